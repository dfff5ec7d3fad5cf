"""Whole radio messages: their lengths, and which packets they carry (SUBSET-026 8.4.1, 8.4.4)."""

from collections.abc import Iterable
from typing import Any, NamedTuple, TypeVar

from protocol.etcs.compiler import FAULTS
from protocol.etcs.language import Misfit, Opaque
from protocol.etcs.layout import Layout, MessageLayout, PacketLayout, TrackPacket, TrainPacket
from protocol.etcs.messages import MESSAGES
from protocol.etcs.model import DecodeError, EncodeError, Message, Packet
from protocol.etcs.track_packets import TRACK_PACKETS
from protocol.etcs.train_packets import TRAIN_PACKETS
from protocol.etcs.values import Msg, Version, is_from_train

SHORTEST_MESSAGE = 10  # except for message 38
LONGEST_MESSAGE = 1023
END_OF_INFORMATION = 255
_LONGEST_PACKET = 8191
_BOTH_DIRECTIONS = 2

_L = TypeVar("_L", bound=Layout)


class Direction(NamedTuple):
    """The packets of one direction in one system version."""

    packets: dict[int, PacketLayout]
    unknown: PacketLayout
    header_bits: int


def _index(layouts: Iterable[_L], version: Version) -> dict[int, _L]:
    return {layout.nid: layout for layout in layouts if version in layout.versions}


def _direction(kind: type[PacketLayout], table: Iterable[PacketLayout], v: Version) -> Direction:
    unknown = kind(-1, "Unknown", Opaque(), repeatable=True)
    return Direction(_index(table, v), unknown, sum(var.length for var in kind.header))


def _catalogue(version: Version) -> dict[int, tuple[MessageLayout, Direction]]:
    train = _direction(TrainPacket, TRAIN_PACKETS, version)
    track = _direction(TrackPacket, TRACK_PACKETS, version)
    return {
        nid: (layout, train if layout.from_train else track)
        for nid, layout in _index(MESSAGES, version).items()
    }


CATALOGUE = {version: _catalogue(version) for version in Version}


def message_length(data: bytes | bytearray, start: int = 0) -> int:
    """L_MESSAGE of the message at `start`, which needs its first three bytes."""
    return data[start + 1] << 2 | data[start + 2] >> 6


def header_length(nid_message: int) -> int:
    """The fewest bytes that this message has in any version."""
    return 7 if nid_message == Msg.SESSION_ESTABLISHED_ACK else SHORTEST_MESSAGE


def peek_engine(data: bytes) -> int | None:
    """NID_ENGINE, if the bytes begin with a whole train-to-track header."""
    if len(data) < SHORTEST_MESSAGE or not is_from_train(data[0]):
        return None
    return int.from_bytes(data[6:10]) >> 6 & 0xFFFFFF


def decode(data: bytes, version: Version = Version.V2_1) -> Message:
    """Decodes one whole message of either direction. Raises DecodeError, and nothing else."""
    if len(data) < 3:
        raise DecodeError(f"too short for a message: {len(data)} of {SHORTEST_MESSAGE} bytes")
    nid = data[0]
    entry = CATALOGUE[version].get(nid)
    if entry is None:
        raise DecodeError(f"NID_MESSAGE {nid} is not a message of system version {version}")
    layout, direction = entry
    try:
        if message_length(data) != len(data):
            raise Misfit(f"L_MESSAGE is {message_length(data)}, but it has {len(data)} bytes")
        bits, size = int.from_bytes(data), len(data) * 8
        try:
            fields, left = layout.read(bits, size)
        except FAULTS:
            _trace(layout, bits, size)
            raise
        packets = _read_packets(direction, bits, left)
        _check_content(layout, direction, packets)
    except Misfit as misfit:
        raise DecodeError(f"message {nid}: {misfit}") from None
    return Message(nid, fields, packets)


def _read_packets(direction: Direction, bits: int, left: int) -> list[Packet]:
    layouts, unknown, header_bits = direction
    packets = []
    while left >= 8:  # fewer are padding, of any value
        nid = bits >> left - 8 & 255
        if nid == END_OF_INFORMATION:
            break
        if left < header_bits:
            raise Misfit(f"packet {nid}: the message ends within the packet's header")
        size = bits >> left - header_bits & _LONGEST_PACKET
        if not header_bits <= size <= left:
            raise Misfit(
                f"packet {nid}: L_PACKET is {size}, but its header has {header_bits} bits "
                f"and the message has {left} left"
            )
        left -= size
        layout = layouts.get(nid, unknown)
        body = bits >> left & (1 << size) - 1
        try:
            fields, unread = layout.read(body, size)
        except FAULTS:
            try:
                _trace(layout, body, size)
            except Misfit as misfit:
                raise Misfit(f"packet {nid}: L_PACKET is {size}, so it {misfit}") from None
            raise
        if unread:
            raise Misfit(f"packet {nid}: L_PACKET is {size}, but it has {size - unread} bits")
        packets.append(Packet(nid, fields))
    return packets


def _check_content(layout: MessageLayout, direction: Direction, packets: list[Packet]) -> None:
    """Checks that each mandatory packet is there and none is repeated (8.4.1.4, 8.4.1.5)."""
    nids = [packet.nid for packet in packets]
    for choice in layout.mandatory:
        present = 0
        for nid in choice:
            present += nid in nids
        if not present:
            raise Misfit(f"mandatory packet {' or '.join(map(str, choice))} is missing")
        if present > 1:
            raise Misfit(f"packets {' and '.join(map(str, choice))} exclude each other")
    if len(nids) > 1 and len(set(nids)) < len(nids):
        seen = set()
        for packet in packets:
            if direction.packets.get(packet.nid, direction.unknown).repeatable:
                continue
            q_dir = packet.get("Q_DIR")
            for way in (0, 1) if q_dir == _BOTH_DIRECTIONS else (q_dir,):
                if (packet.nid, way) in seen:
                    raise Misfit(f"packet {packet.nid} comes twice")
                seen.add((packet.nid, way))


def encode(message: Message, version: Version = Version.V2_1) -> bytes:
    """Returns a message's bytes. Raises EncodeError rather than cut or drop anything."""
    entry = CATALOGUE[version].get(message.nid)
    if entry is None:
        raise EncodeError(f"NID_MESSAGE {message.nid} is not a message of system version {version}")
    layout, direction = entry
    try:
        bits, size = _write(layout, message.fields)
        for packet in message.packets:
            body, length = _write_packet(direction, packet)
            bits = bits << length | body
            size += length
        _check_content(layout, direction, message.packets)
        _check_places(layout, direction, message.packets)
        length = (size + 7) // 8
        if length > LONGEST_MESSAGE:
            raise Misfit(f"L_MESSAGE would be {length}, above {LONGEST_MESSAGE}")
    except Misfit as misfit:
        raise EncodeError(f"message {layout.nid}: {misfit}") from None
    header = (layout.nid << 10 | length) << size - 18
    return ((header | bits) << -size % 8).to_bytes(length)


def _write(layout: Layout, fields: dict[str, Any]) -> tuple[int, int]:
    try:
        return layout.write(fields)
    except FAULTS:
        layout.group.build(fields)  # raises the Misfit that names the cause
        raise


def _write_packet(direction: Direction, packet: Packet) -> tuple[int, int]:
    layouts, unknown, header_bits = direction
    nid = packet.nid
    if not 0 <= nid < END_OF_INFORMATION:
        raise Misfit(f"NID_PACKET is {nid}, outside 0 to {END_OF_INFORMATION - 1}")
    try:
        bits, size = _write(layouts.get(nid, unknown), packet.fields)
    except Misfit as misfit:
        raise Misfit(f"packet {nid}: {misfit}") from None
    if size > _LONGEST_PACKET:
        raise Misfit(f"packet {nid}: L_PACKET would be {size}, above {_LONGEST_PACKET}")
    return (nid << header_bits - 8 | size) << size - header_bits | bits, size


def _check_places(layout: MessageLayout, direction: Direction, packets: list[Packet]) -> None:
    """Checks a message to be sent: mandatory packets first (8.4.1.2), then permitted ones."""
    for place, choice in enumerate(layout.mandatory):
        if packets[place].nid not in choice:
            wanted = " or ".join(map(str, choice))
            raise Misfit(f"packet {wanted} must come before packet {packets[place].nid}")
    for packet in packets[len(layout.mandatory) :]:
        if packet.nid not in layout.optional and packet.nid in direction.packets:
            raise Misfit(f"packet {packet.nid} is not one of its optional packets")


def wire_fields(data: bytes, version: Version = Version.V2_1) -> list[tuple[str, int]]:
    """Every variable of a message with its raw, unsigned value, in wire order."""
    message = decode(data, version)
    layout, direction = CATALOGUE[version][message.nid]
    bits, left = int.from_bytes(data), len(data) * 8
    fields = _trace(layout, bits, left)
    left = layout.read(bits, left)[1]
    for packet in message.packets:
        size = bits >> left - direction.header_bits & _LONGEST_PACKET
        left -= size
        fields += _trace(direction.packets.get(packet.nid, direction.unknown), bits >> left, size)
    if left >= 8:
        fields.append(("NID_PACKET", END_OF_INFORMATION))
    return fields


def _trace(layout: Layout, bits: int, size: int) -> list[tuple[str, int]]:
    """Parses the lowest `size` bits with construct. If they run out, `Misfit` says where."""
    trace: list[tuple[str, int]] = []
    layout.group.parse(bytes(map(int, f"{bits:0{size}b}"[-size:])), trace=trace)
    return trace
