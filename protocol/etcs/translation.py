"""Track-to-train packets written for version 2.1, in the form that a later version gives them.

These are the translations that an on-board of SRS 4.0.0 applies itself (SUBSET-026 6.6.5.2).
"""

from typing import Any

from protocol.etcs.model import Packet
from protocol.etcs.values import Version

_TEXTS = {72: 73, 76: 74}
_LEVELS = {4: 3}  # [21]: level 3 has become part of level 2
_TEXT_LEVELS = {4: 3, 5: 4}  # [22]: and "no condition" has moved down


def translated(packets: list[Packet], version: Version) -> list[Packet]:
    """Returns new packets, and changes none. It covers only the packets that this RBC sends."""
    if version <= Version.V2_1:
        return packets
    if version >= Version.V3_0:
        packets = [_for_3_0(packet) for packet in packets]
    return [Packet(_TEXTS.get(packet.nid, packet.nid), packet.fields) for packet in packets]


def _for_3_0(packet: Packet) -> Packet:
    fields = packet.fields
    changes: dict[str, Any]
    if packet.nid == 41:
        changes = {"items": [_level(row) for row in packet.rows("items")]}
    elif packet.nid == 70 and "items" in fields:
        changes = {"items": [_axle_loads(row) for row in packet.rows("items")]}
    elif packet.nid in _TEXTS:
        names = ("M_LEVELTEXTDISPLAY", "M_LEVELTEXTDISPLAY_END")
        changes = {name: _TEXT_LEVELS.get(fields[name], fields[name]) for name in names}
    else:
        return packet
    return Packet(packet.nid, fields | changes)


def _level(row: dict[str, int]) -> dict[str, int]:
    return row | {"M_LEVELTR": _LEVELS.get(row["M_LEVELTR"], row["M_LEVELTR"])}


def _axle_loads(row: dict[str, int]) -> dict[str, int]:
    """[18]: the highest category becomes a bit for each category up to it."""
    row = dict(row)
    if "M_AXLELOADCAT" in row:
        row["M_LINEAXLELOADCAT"] = (2 << row.pop("M_AXLELOADCAT")) - 1
    return row
