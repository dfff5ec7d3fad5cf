"""Reads what an earlier run has stored, and makes the `Memory` that a new run starts with."""

import sqlite3
from hashlib import sha256

import msgspec
from msgspec.structs import replace

from rbc.core.memory import Memory
from rbc.line.model.graph import Line, Route, Vss
from rbc.outputs import Keep, Restriction
from rbc.service.monitoring.log import log

CERTAIN = ("free", "occupied")


def text_digest(text: str) -> str:
    return sha256(text.encode(errors="replace")).hexdigest()


def line_key(text: str, line: Line) -> str:
    """Returns the key in the table `lines`. Each area of a file counts as a line of its own."""
    return text_digest(text) + (f"/{line.area.id}" if line.area else "")


def split_key(key: str) -> tuple[str, str | None]:
    """Returns the digest of the line's text, and the area."""
    digest, _, area = key.partition("/")
    return digest, area or None


def track_digest(line: Line) -> str:
    """The digest stays the same as long as each VSS and route keeps its name and its track."""
    named: tuple[Vss | Route, ...] = (*line.vss.values(), *line.routes.values())
    track = sorted(
        (type(each).__name__, each.id, [(s.edge.id, s.start, s.end) for s in each.segments])
        for each in named
    )
    return sha256(msgspec.json.encode(track)).hexdigest()


def restart_state(
    database: sqlite3.Connection, line: Line, digest: str, track: str, now: float
) -> Memory:
    """Restrictions are restored even on a changed line. The core judges whether they fit."""
    memory = _trains_and_states(database, line, digest, track, now)
    return replace(memory, restrictions=stored_restrictions(database))


def stored_trains(database: sqlite3.Connection) -> list[Keep]:
    rows = database.execute("SELECT CAST(kept AS BLOB) FROM trains ORDER BY train")
    return [msgspec.json.decode(kept or b"", type=Keep) for (kept,) in rows]


def stored_restrictions(database: sqlite3.Connection) -> list[Restriction]:
    restrictions = []
    for row in database.execute("SELECT kind, id, data FROM restrictions ORDER BY kind, id"):
        kind, name, data = msgspec.convert(row, tuple[str, str, str])
        msgspec.json.decode(data)  # damage refuses the start, as it does in a train's row
        restrictions.append(Restriction(kind, name, data))
    return restrictions


def _trains_and_states(
    database: sqlite3.Connection, line: Line, digest: str, track: str, now: float
) -> Memory:
    trains = stored_trains(database)
    before = database.execute(
        "SELECT line_name, digest, track FROM runs JOIN lines ON line = digest ORDER BY id DESC"
    ).fetchone()
    if before is None:
        return Memory(trains)
    name, old_digest, old_track = before
    if old_digest != digest:
        areas = {"area_before": split_key(old_digest)[1], "area_now": split_key(digest)[1]}
        details = {"track_changed": old_track != track, **(areas if any(areas.values()) else {})}
        log.warning("line_changed", before=name, now=line.name, **details)
        return Memory(trains if old_track == track else [without_vss(kept) for kept in trains])
    last = _last_alive(database)
    if last is None or not line.settings.restart.reuse_within:
        return Memory(trains)
    if last > now:
        log.warning("stored_states_discarded", reason="the clock has been put back")
        return Memory(trains)
    rows = database.execute("SELECT id, state, since FROM vss")
    states = {vss: (state, max(last - since, 0)) for vss, state, since in rows}
    return (
        Memory(trains, now - last, states) if states.keys() == line.vss.keys() else Memory(trains)
    )


def in_doubt_since(database: sqlite3.Connection) -> dict[str, float]:
    """Returns since when each VSS is in doubt, so that no restart resets a propagation timer."""
    last = _last_alive(database)
    rows = database.execute("SELECT id, state, since FROM vss")
    return {
        vss: since if last is None or state not in CERTAIN else last for vss, state, since in rows
    }


def _last_alive(database: sqlite3.Connection) -> float | None:
    row = database.execute("SELECT wall FROM records ORDER BY id DESC LIMIT 1").fetchone()
    return None if row is None else float(row[0])


def without_vss(kept: Keep) -> Keep:
    """On a changed line the stored VSS may mean other track, so the train may be anywhere."""
    return replace(kept, held=replace(kept.held, vss=None)) if kept.held else kept
