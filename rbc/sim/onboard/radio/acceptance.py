"""What an on-board refuses (SUBSET-026 3.16, 4.8; SUBSET-040 4.2, 4.3), and whose fault it is."""

from itertools import pairwise
from math import inf
from typing import Any, NamedTuple

from protocol.etcs import Message, Mode, Msg, Version
from rbc.sim.onboard.radio.versions import any_level


class Rejection(NamedTuple):
    """`fault` is False for a race: the RBC could not yet know what made its message useless."""

    time: float
    nid_engine: int
    nid_message: int | None  # None for a linking error
    clause: str
    reason: str
    fault: bool

    def __str__(self) -> str:
        subject = "linking" if self.nid_message is None else f"message {self.nid_message}"
        verdict = "fault of the RBC" if self.fault else "race"
        return f"train {self.nid_engine}, {subject}: {self.reason} ({self.clause}; {verdict})"


class Hindsight(NamedTuple):
    """What the radio knows of the moment a message was sent. It decides only the verdict."""

    heard: float = inf  # the time of the latest report that had reached the RBC
    lost: float = -inf  # when a message for the train was last lost
    sent: float = -inf  # when it left the RBC


class Refusal(Exception):
    """It is a race if the RBC had heard nothing `since`, or a message was lost after `owed`."""

    def __init__(self, clause: str, reason: str, since: float = -inf, owed: float = inf) -> None:
        self.clause = clause if clause.startswith("SUBSET") else f"SUBSET-026 {clause}"
        self.reason = reason
        self._since = since
        self._owed = owed

    def is_fault(self, hindsight: Hindsight) -> bool:
        excused = hindsight.lost > -inf and hindsight.lost >= self._owed
        return hindsight.heard >= self._since and not excused


def _modes(names: str) -> frozenset[Mode]:
    return frozenset(Mode[name] for name in names.split())


_WITH_AUTHORITY = _modes("SB FS OS SR PT UN SN")
_ALSO_SM = _WITH_AUTHORITY | {Mode.SM}

# 4.8.4, for the modes that are simulated. What is listed also needs message 6 first in PT [1],
# and an open desk in SB [2]. What is not listed is always accepted.
MESSAGE_MODES: dict[int, frozenset[Mode]] = {
    Msg.SR_AUTHORISATION: _modes("SB SR PT"),
    Msg.MA: _WITH_AUTHORITY,
    Msg.MA_SHIFTED: _WITH_AUTHORITY,
    Msg.TRIP_EXIT_RECOGNISED: _modes("PT"),
    Msg.TRAIN_DATA_ACK: _modes("SB FS OS SR TR PT RV UN SN"),
    Msg.SHORTEN_REQUEST: _modes("FS OS"),
    Msg.CONDITIONAL_STOP: _modes("SM FS OS UN SN"),
    Msg.UNCONDITIONAL_STOP: _modes("SB SM FS OS SR UN SN"),
    Msg.STOP_REVOKED: _modes("SM FS OS PT"),
    Msg.TRAIN_REJECTED: _modes("SB"),
    Msg.TRAIN_ACCEPTED: _modes("SB"),
    Msg.SOM_POSITION_CONFIRMED: _modes("SB"),
    Msg.COORDINATE_SYSTEM: _modes("SB SM SR NL PT UN SN"),
    Msg.SH_REFUSED: _modes("SB SM FS OS SR PT"),
    Msg.SH_AUTHORISED: _modes("SB SM FS OS SR PT"),
    Msg.SM_AUTHORISATION: _modes("SB SM FS OS SR PT"),
    Msg.SM_REFUSED: _modes("SB SM FS OS SR PT"),
    Msg.CONSIST_LENGTH_ACK: _modes("SB SM FS OS SR TR PT"),
    Msg.TAF_REQUEST: _modes("SB SR OS PT"),
}
PACKET_MODES: dict[int, frozenset[Mode]] = {
    3: frozenset(Mode),
    5: _ALSO_SM | {Mode.NL},
    21: _ALSO_SM,
    27: _ALSO_SM,
    41: frozenset(Mode) - {Mode.RV},
    42: frozenset(Mode),
    52: _WITH_AUTHORITY,
    57: _WITH_AUTHORITY,
    58: _ALSO_SM | {Mode.NL, Mode.RV},
    65: _ALSO_SM | {Mode.TR},
    66: _ALSO_SM | {Mode.TR},
    68: _ALSO_SM | {Mode.NL, Mode.TR},
    70: _WITH_AUTHORITY,
    72: _ALSO_SM | {Mode.TR, Mode.RV},
    73: _ALSO_SM | {Mode.TR, Mode.RV},
    88: _ALSO_SM,
    131: frozenset(Mode) - {Mode.UN, Mode.SN, Mode.RV},
    138: _WITH_AUTHORITY | {Mode.RV},
    139: _WITH_AUTHORITY | {Mode.RV},
}
# 4.8.3, in levels 0, NTC and 1: what is accepted, and what waits for an announced transition [2].
PACKETS_IN_ANY_LEVEL = (41, 42, 57, 58)
MESSAGES_IN_ANY_LEVEL = (
    Msg.SYSTEM_VERSION,
    Msg.SESSION_ESTABLISHED_ACK,
    Msg.SESSION_END_ACK,
    Msg.TRAIN_DATA_ACK,
    Msg.COORDINATE_SYSTEM,
)
BUFFERED = (Msg.MA, Msg.MA_SHIFTED, Msg.GENERAL, Msg.CONDITIONAL_STOP, Msg.UNCONDITIONAL_STOP)
# 4.8.2.1 c, from an RBC that does not supervise: what is accepted, and what is never stored.
FROM_ANY_RBC = (
    Msg.SYSTEM_VERSION,
    Msg.SESSION_ESTABLISHED_ACK,
    Msg.SESSION_END_ACK,
    Msg.TRAIN_DATA_ACK,
)
NOT_FROM_ACCEPTING = (Msg.SHORTEN_REQUEST, Msg.STOP_REVOKED)
WITH_CLOSED_DESK = (42,)  # the packets that 4.8.4 does not mark [2] in SB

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
    """What can be wrong with a message whatever the state of the train."""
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
