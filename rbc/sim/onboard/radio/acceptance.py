"""The messages and packets that an on-board accepts in each mode and level (SUBSET-026 4.8)."""

from protocol.etcs import Mode, Msg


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
