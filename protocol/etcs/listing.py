"""A message as text, a line for each variable."""

from collections.abc import Iterator

from protocol.etcs.codec import CATALOGUE, END_OF_INFORMATION, decode, wire_fields
from protocol.etcs.meanings import meaning
from protocol.etcs.values import Version


def title(nid_message: int, version: Version) -> str:
    return CATALOGUE[version][nid_message][0].title


def listing(data: bytes, version: Version) -> Iterator[str]:
    message, fields = decode(data, version), wire_fields(data, version)
    layout, direction = CATALOGUE[version][message.nid]
    way = "train to track" if layout.from_train else "track to train"
    yield f"Message {message.nid}: {layout.title} ({way})"
    starts = [index for index, (name, _) in enumerate(fields) if name == "NID_PACKET"]
    header, *parts = (fields[a:b] for a, b in zip([0, *starts], [*starts, None], strict=True))
    yield from _rows(header, "  ", version)
    for packet, part in zip(message.packets, parts, strict=False):
        yield f"  Packet {packet.nid}: {direction.packets.get(packet.nid, direction.unknown).title}"
        yield from _rows(part, "    ", version)
        if bits := packet.fields.get("opaque"):
            yield f"    {len(bits)} more bits: {bits}"
    if len(parts) > len(message.packets):
        yield f"  Packet {END_OF_INFORMATION}: End of information"


def _rows(fields: list[tuple[str, int]], indent: str, version: Version) -> Iterator[str]:
    q_scale = dict(fields).get("Q_SCALE")
    for name, value in fields:
        label, words = indent + name, meaning(name, value, q_scale, version)
        yield f"{label} {value:>{35 - len(label)}}  {words}".rstrip()
