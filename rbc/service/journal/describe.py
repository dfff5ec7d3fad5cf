"""Records as one line of text, and as JSON."""

import json
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import Any

import msgspec

from protocol import etcs
from protocol.etcs.listing import title
from protocol.etcs.meanings import meaning
from protocol.eulynx import telegrams
from rbc.line.input.textfile import printable
from rbc.service.journal.entries import Entry, neighbour_line
from rbc.service.journal.reader import Record, Run

HEADING = f" record run    seconds  {'local time':<23}  way     {'kind':<19} link    train"
# The variables that are shown in a message's one-line summary.
_SUMMARY_VARIABLES = frozenset(
    "M_VERSION Q_STATUS Q_MARQSTREASON NID_LRBG D_LRBG V_TRAIN M_MODE Q_INTEGRITY L_TRAININT "  # noqa: SIM905
    "L_TRAIN V_MAXTRAIN M_ERROR D_REF L_SECTION L_ENDSECTION D_DP M_MAMODE D_MAMODE L_MAMODE D_SR "
    "NID_EM D_EMERGENCYSTOP Q_EMERGENCYSTOP Q_ORIENTATION NID_TSR V_TSR "
    "NID_LX Q_LXSTATUS D_OL M_LEVELTR".split()
)


def local_time(wall: float) -> str:
    return f"{_instant(wall).astimezone():%Y-%m-%d %H:%M:%S.%f}"[:-3]


def record_line(record: Record, version: etcs.Version) -> str:
    head = f"{record.id:>7} {record.run:>3} {record.time:>10.3f}  {local_time(record.wall)}"
    return f"{head}  {entry_line(record.entry, version)}"


def entry_line(entry: Entry, version: etcs.Version) -> str:
    link, train = ("-" if number is None else number for number in (entry.link, entry.train))
    content = _message(entry.data, version) if entry.kind == "radio" else _text(entry)
    line = f"{entry.direction:<7} {entry.kind:<19} {link:>4} {train:>8}  {content}"
    return printable(line).rstrip()


def record_json(record: Record, version: etcs.Version) -> str:
    """The result is ASCII, so that it cannot steer a terminal."""
    found: dict[str, object] = record._asdict() | {"wall": _utc(record.wall)}
    del found["data"]
    if record.kind == "radio":
        found["hex"] = record.data.hex()
        try:
            found["fields"] = etcs.wire_fields(record.data, etcs.format_of(record.data, version))
        except etcs.DecodeError as error:
            found["error"] = str(error)
    elif record.kind == "telegram":
        found |= {"hex": record.data.hex(), "text": _telegram(record.data)}
    elif record.kind == "neighbour":
        area, line = neighbour_line(record.entry)
        found |= {"area": area, "text": line.decode(errors="backslashreplace")}
    elif (details := _details(record.entry)) is not None:
        found["data"] = details
    elif record.data:
        try:
            found["text"] = record.data.decode()
        except UnicodeDecodeError:
            found["hex"] = record.data.hex()
    return json.dumps(found)


def run_line(run: Run) -> str:
    kept = "no records"
    if run.first and run.last:
        kept = f"records {run.first.id} to {run.last.id}, "
        kept += f"{run.first.time:.3f} to {run.last.time:.3f} s"
        kept += ", trimmed" if run.trimmed else ""
    began = f"run {run.id}  {local_time(run.started)}  rbc {run.release}"
    area = f"  area {run.area}" if run.area else ""
    return printable(f'{began}  line "{run.line_name}" ({run.digest[:8]}){area}  {kept}')


def run_json(run: Run) -> str:
    return json.dumps(
        {
            "run": run.id,
            "started": _utc(run.started),
            "release": run.release,
            "line": run.line_name,
            "digest": run.digest,
            **({"area": run.area} if run.area else {}),
            "records": run.size,
            "from": run.first and run.first.time,
            "until": run.last and run.last.time,
            "trimmed": run.trimmed,
        }
    )


def _instant(wall: float) -> datetime:
    return datetime.fromtimestamp(0, UTC) + timedelta(milliseconds=round(wall * 1000))


def _utc(wall: float) -> str:
    return f"{_instant(wall):%Y-%m-%dT%H:%M:%S.%f}"[:-3] + "Z"


def _message(data: bytes, version: etcs.Version) -> str:
    version = etcs.format_of(data, version)
    try:
        message = etcs.decode(data, version)
    except etcs.DecodeError as error:
        return f"undecodable {data.hex()}: {error}"
    text = f"{message.nid} {title(message.nid, version)}"
    if message.packets:
        text += f" [{' '.join(str(packet.nid) for packet in message.packets)}]"
    values = [
        value
        for fields in (message.fields, *(packet.fields for packet in message.packets))
        for value in _summary_values(fields, fields.get("Q_SCALE"), version)
    ]
    return f"{text}: {'; '.join(values)}" if values else text


def _telegram(data: bytes) -> str:
    try:
        return str(telegrams.decode(data))
    except telegrams.BadTelegram as error:
        return f"undecodable {data.hex()}: {error}"


def _summary_values(
    fields: dict[str, Any], q_scale: int | None, version: etcs.Version
) -> Iterator[str]:
    for name, value in fields.items():
        if isinstance(value, list):
            for row in value:
                yield from _summary_values(row, q_scale, version)
        elif name in _SUMMARY_VARIABLES:
            raw = value & 0xFFFF if name == "D_REF" else value  # the only one with a sign
            yield f"{name} {meaning(name, raw, q_scale, version) or value}"


def _details(entry: Entry) -> dict[str, Any] | None:
    """Decodes JSON that the RBC wrote itself. What a peer sent is shown as it came."""
    if entry.direction == "in" and entry.kind != "restart":
        return None
    try:
        return msgspec.json.decode(entry.data, type=dict[str, Any])
    except (ValueError, msgspec.DecodeError, RecursionError):
        return None


def _text(entry: Entry) -> str:
    if entry.kind == "telegram":
        return _telegram(entry.data)
    if entry.kind == "neighbour":
        area, line = neighbour_line(entry)
        way = "from" if entry.direction == "in" else "to"
        return f"{way} {area}: {line.decode(errors='backslashreplace')}"
    details = _details(entry)
    if details is None:
        return entry.data.decode(errors="backslashreplace")
    match entry.kind, details:
        case "vss", {"vss": vss, "previous": old, "state": new, "rule": rule, "cause": cause}:
            return f"{vss} {old} -> {new} by {rule}: {cause}"
        case "note", {"event": event, "details": dict(pairs), "warning": warning}:
            return f"{'warning: ' if warning else ''}{event} {_pairs(pairs, entry)}"
        case "restriction", {"kind": kind, "id": name, "data": data}:
            return f"{kind} {name} {'lifted' if data is None else data}"
        case "interlocking", _:
            return entry.data.decode()
    return _pairs(details, entry)


def _pairs(details: dict[str, Any], entry: Entry) -> str:
    columns = (("train", entry.train), ("link", entry.link))
    return " ".join(
        f"{key}={json.dumps(value, ensure_ascii=False, separators=(',', ':'))}"
        for key, value in details.items()
        if (key, value) not in columns
    )
