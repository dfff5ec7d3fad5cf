"""Checks the size and the values of a message (SUBSET-026 3.16.1; SUBSET-040 4.2, 4.3)."""

from itertools import pairwise
from typing import Any

from protocol.etcs import Message, Msg, Version
from rbc.sim.onboard.radio.refusal import Refusal
from rbc.sim.onboard.radio.versions import any_level

_LONGEST_MESSAGE = 500  # SUBSET-040 4.2.2.1
# SUBSET-040 4.3.2.1 a, b, c, g, i: elements in a packet, the one before N_ITER included.
_MOST_ELEMENTS = {15: 5, 49: 15, 63: 15, 80: 3, 58: 15, 5: 30}

# 7.5.1: the highest value that is not spare. For a speed it is 120.
_HIGHEST = {
    **dict.fromkeys(("Q_SCALE", "Q_DIR", "Q_LINKREACTION", "M_NVCONTACT", "M_LOC"), 2),
    **dict.fromkeys(("M_MAMODE", "Q_DIFF", "NC_DIFF"), 2),
    "M_TRACKCOND": 10,
    "Q_SUITABILITY": 2,
    "M_NVEBCL": 9,
    "M_NVAVADH": 20,
    "NC_CDDIFF": 10,
    "Q_NVKVINTSET": 1,
}
_SPECIAL_SPEEDS = {
    "V_STATIC": (127,),
    "V_MAMODE": (127,),
    "V_RELEASEDP": (126, 127),
    "V_RELEASEOL": (126, 127),
}


def check_form(message: Message, size: int, version: Version) -> None:
    """Refuse a message that is wrong whatever the state of the train."""
    if size > _LONGEST_MESSAGE:
        raise Refusal("SUBSET-040 4.2.2.1", f"it has {size} bytes, above {_LONGEST_MESSAGE}")
    text = any_level(version)
    levels = {"M_LEVELTR": text - 1, "M_LEVELTEXTDISPLAY": text, "M_LEVELTEXTDISPLAY_END": text}
    highest = _HIGHEST | levels
    _check_values(message.fields, highest)
    if message.nid == Msg.SESSION_END_ACK and message["M_ACK"]:
        raise Refusal("8.7.17", "it asks for an acknowledgement")
    for packet in message.packets:
        _check_values(packet.fields, highest)
        most = _MOST_ELEMENTS.get(packet.nid)
        if most and (count := len(packet.rows("items"))) > most:
            reason = f"packet {packet.nid} has {count} elements, above {most}"
            raise Refusal("SUBSET-040 4.3.2.1", reason)
        if packet.nid == 80:
            for first, second in pairwise(packet.rows("items")):
                if second["D_MAMODE"] < first["L_MAMODE"]:
                    raise Refusal("SUBSET-040 4.2.4.6.1", "its mode profile areas overlap")


def _check_values(fields: dict[str, Any], limits: dict[str, int]) -> None:
    for name, value in fields.items():
        if type(value) is list:
            for row in value:
                _check_values(row, limits)
            continue
        highest = 120 if name[0] == "V" else limits.get(name)
        if highest and value > highest and value not in _SPECIAL_SPEEDS.get(name, ()):
            raise Refusal("3.16.1.1", f"{name} has the spare value {value}")
