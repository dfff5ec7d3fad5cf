"""Reads the procedures' packets back into metres on the default line, and restarts an RBC."""

from itertools import accumulate

import msgspec

from protocol.etcs import Msg
from rbc.core import events
from rbc.core.memory import Memory
from rbc.outputs import Keep, Restriction
from tests.rig import Rig, straight


def zone(name, start, end, **keys):
    return {"id": name, "track": [f"main@{start}..{end}"], **keys}


def packets(message, nid):
    return [packet for packet in message.packets if packet.nid == nid]


def spans(train, message, rows, distance, length):
    """Of rows whose distances each count from the start of the one before."""
    starts = accumulate(row[distance] for row in rows)
    origin = train.origin(message)
    return [
        (origin + train.sign * start, origin + train.sign * (start + row[length]))
        for start, row in zip(starts, rows, strict=True)
    ]


def general(train, nid):
    """The messages 24 that have this packet."""
    return [message for message in train.received(Msg.GENERAL) if message.packet(nid)]


def restarted(rig, occupied=(), **tables):
    """A new RBC that is given what the rig's has asked to keep. The rig must not have forgotten."""
    kept = {(each.kind, each.id): each for each in rig.of(Restriction)}
    trains = {each.train: each for each in rig.of(Keep)}
    memory = Memory(list(trains.values()), restrictions=[r for r in kept.values() if r.data])
    text = straight(**tables) if tables else rig.line.text
    return Rig(text, occupied, first=events.Restart(msgspec.json.encode(memory)))


def refuses(rig, code, kind, **fields):
    before, kept = rig.rbc.state(), len(rig.of(Restriction))
    outputs = rig.handle(events.Command(msgspec.json.encode({"type": kind, **fields})))
    assert [type(each).__name__ for each in outputs] == ["Rejected", "CommandAnswer"]
    assert (outputs[1].error, rig.rbc.state(), len(rig.of(Restriction))) == (code, before, kept)
    return outputs[1].message
