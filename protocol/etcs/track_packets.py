"""Packets from the track to the train (SUBSET-026 7.4.2)."""

from typing import Any

from protocol.etcs.language import Members, Var, each, first_and_each, when
from protocol.etcs.layout import TrackPacket
from protocol.etcs.national_values import NATIONAL_VALUES
from protocol.etcs.values import Version

_Q_SCALE = Var("Q_SCALE", 2)
_BALISE_GROUP = (
    Var("Q_NEWCOUNTRY", 1),
    when("Q_NEWCOUNTRY", 1, Var("NID_C", 10)),
    Var("NID_BG", 14),
)
_RBC = (Var("NID_C", 10), Var("NID_RBC", 14), Var("NID_RADIO", 64), Var("Q_SLEEPSESSION", 1))
_FRMCS_RBC = (Var("NID_C", 10), Var("NID_RBC", 14), Var("Q_SLEEPSESSION", 1))
_SECTION_TIMER = (
    Var("Q_SECTIONTIMER", 1),
    when("Q_SECTIONTIMER", 1, Var("T_SECTIONTIMER", 10), Var("D_SECTIONTIMERSTOPLOC", 15)),
)
_AUTHORITY = (
    Var("V_EMA", 7),
    Var("T_EMA", 10),
    each("items", Var("L_SECTION", 15), _SECTION_TIMER),
    Var("L_ENDSECTION", 15),
    _SECTION_TIMER,
    Var("Q_ENDTIMER", 1),
    when("Q_ENDTIMER", 1, Var("T_ENDTIMER", 10), Var("D_ENDTIMERSTARTLOC", 15)),
    Var("Q_DANGERPOINT", 1),
    when("Q_DANGERPOINT", 1, Var("D_DP", 15), Var("V_RELEASEDP", 7)),
    Var("Q_OVERLAP", 1),
    when(
        "Q_OVERLAP",
        1,
        Var("D_STARTOL", 15),
        Var("T_OL", 10),
        Var("D_OL", 15),
        Var("V_RELEASEOL", 7),
    ),
)


def _profile_or_initial_state(*members: Any) -> Members:
    return (
        _Q_SCALE,
        Var("Q_TRACKINIT", 1),
        when("Q_TRACKINIT", 1, Var("D_TRACKINIT", 15)),
        when("Q_TRACKINIT", 0, first_and_each("items", members)),
    )


def _mode_and_level(suffix: str) -> Members:
    level = f"M_LEVELTEXTDISPLAY{suffix}"
    return (
        Var("M_MODETEXTDISPLAY", 4, key=f"M_MODETEXTDISPLAY{suffix}"),
        Var("M_LEVELTEXTDISPLAY", 3, key=level),
        when(level, 1, Var("NID_NTC", 8, key=f"NID_NTC{suffix}")),
    )


def _suitability(axle_load: Var) -> Members:
    return _profile_or_initial_state(
        Var("D_SUITABILITY", 15),
        Var("Q_SUITABILITY", 2),
        when("Q_SUITABILITY", 0, Var("M_LINEGAUGE", 8)),
        when("Q_SUITABILITY", 1, axle_load),
        when(
            "Q_SUITABILITY",
            2,
            Var("M_VOLTAGE", 4),
            when("M_VOLTAGE", range(1, 16), Var("NID_CTRACTION", 10)),
        ),
    )


_TEXT_CONDITIONS = (
    _Q_SCALE,
    Var("Q_TEXTCLASS", 2),
    Var("Q_TEXTDISPLAY", 1),
    Var("D_TEXTDISPLAY", 15),
    _mode_and_level(""),
    Var("L_TEXTDISPLAY", 15),
    Var("T_TEXTDISPLAY", 10),
    _mode_and_level("_END"),
    Var("Q_TEXTCONFIRM", 2),
    when(
        "Q_TEXTCONFIRM",
        (1, 2, 3),
        Var("Q_CONFTEXTDISPLAY", 1),
        Var("Q_TEXTREPORT", 1),
        when("Q_TEXTREPORT", 1, Var("NID_TEXTMESSAGE", 8), Var("NID_C", 10), Var("NID_RBC", 14)),
    ),
)
_PLAIN_TEXT = (_TEXT_CONDITIONS, each("items", Var("X_TEXT", 8), counter=Var("L_TEXT", 8)))
_FIXED_TEXT = (_TEXT_CONDITIONS, Var("Q_TEXT", 8))

TRACK_PACKETS = (
    NATIONAL_VALUES,
    TrackPacket(
        5,
        "Linking",
        _Q_SCALE,
        first_and_each(
            "items",
            Var("D_LINK", 15),
            _BALISE_GROUP,
            Var("Q_LINKORIENTATION", 1),
            Var("Q_LINKREACTION", 2),
            Var("Q_LOCACC", 6),
        ),
    ),
    TrackPacket(12, "Level 1 movement authority", _Q_SCALE, Var("V_MAIN", 7), _AUTHORITY),
    TrackPacket(15, "Level 2/3 movement authority", _Q_SCALE, _AUTHORITY),
    TrackPacket(
        21,
        "Gradient profile",
        _Q_SCALE,
        first_and_each("items", Var("D_GRADIENT", 15), Var("Q_GDIR", 1), Var("G_A", 8)),
    ),
    TrackPacket(
        27,
        "International static speed profile",
        _Q_SCALE,
        first_and_each(
            "items",
            Var("D_STATIC", 15),
            Var("V_STATIC", 7),
            Var("Q_FRONT", 1),
            each(
                "categories",
                Var("Q_DIFF", 2),
                when("Q_DIFF", 0, Var("NC_CDDIFF", 4)),
                when("Q_DIFF", (1, 2), Var("NC_DIFF", 4)),
                Var("V_DIFF", 7),
            ),
        ),
    ),
    TrackPacket(
        31,
        "RBC transition order, FRMCS only",
        _Q_SCALE,
        Var("D_RBCTR", 15),
        _FRMCS_RBC,
        since=Version.V2_3,
    ),
    TrackPacket(
        32, "Session management, FRMCS only", Var("Q_RBC", 1), _FRMCS_RBC, since=Version.V2_3
    ),
    TrackPacket(
        41,
        "Level transition order",
        _Q_SCALE,
        Var("D_LEVELTR", 15),
        first_and_each(
            "items",
            Var("M_LEVELTR", 3),
            when("M_LEVELTR", 1, Var("NID_NTC", 8)),
            Var("L_ACKLEVELTR", 15),
        ),
    ),
    TrackPacket(42, "Session management", Var("Q_RBC", 1), _RBC),
    TrackPacket(45, "Radio network registration", Var("NID_MN", 24), until=Version.V2_3),
    TrackPacket(
        45,
        "Radio network transition order",
        Var("Q_NETWORKTYPE", 2),
        when("Q_NETWORKTYPE", (1, 2), Var("NID_MN", 24)),
        since=Version.V3_0,
    ),
    TrackPacket(49, "List of balises for SH area", each("items", _BALISE_GROUP)),
    TrackPacket(
        51,
        "Axle load speed profile",
        _profile_or_initial_state(
            Var("D_AXLELOAD", 15),
            Var("L_AXLELOAD", 15),
            Var("Q_FRONT", 1),
            each("categories", Var("M_AXLELOADCAT", 7), Var("V_AXLELOAD", 7)),
        ),
    ),
    TrackPacket(
        52,
        "Permitted braking distance information",
        _profile_or_initial_state(
            Var("D_PBD", 15),
            Var("Q_GDIR", 1),
            Var("G_PBDSR", 8),
            Var("Q_PBDSR", 1),
            Var("D_PBDSR", 15),
            Var("L_PBDSR", 15),
        ),
    ),
    TrackPacket(
        57, "MA request parameters", Var("T_MAR", 8), Var("T_TIMEOUTRQST", 10), Var("T_CYCRQST", 8)
    ),
    TrackPacket(
        58,
        "Position report parameters",
        _Q_SCALE,
        Var("T_CYCLOC", 8),
        Var("D_CYCLOC", 15),
        Var("M_LOC", 3),
        each("items", Var("D_LOC", 15), Var("Q_LGTLOC", 1)),
    ),
    TrackPacket(63, "List of balises in SR authority", each("items", _BALISE_GROUP)),
    TrackPacket(64, "Inhibition of revocable TSRs from balises"),
    TrackPacket(
        65,
        "Temporary speed restriction",
        _Q_SCALE,
        Var("NID_TSR", 8),
        Var("D_TSR", 15),
        Var("L_TSR", 15),
        Var("Q_FRONT", 1),
        Var("V_TSR", 7),
        repeatable=True,
    ),
    TrackPacket(66, "Temporary speed restriction revocation", Var("NID_TSR", 8), repeatable=True),
    TrackPacket(
        68,
        "Track condition",
        _profile_or_initial_state(
            Var("D_TRACKCOND", 15), Var("L_TRACKCOND", 15), Var("M_TRACKCOND", 4)
        ),
    ),
    TrackPacket(
        70, "Route suitability data", _suitability(Var("M_AXLELOADCAT", 7)), until=Version.V2_3
    ),
    TrackPacket(
        70, "Route suitability data", _suitability(Var("M_LINEAXLELOADCAT", 16)), since=Version.V3_0
    ),
    TrackPacket(72, "Plain text message", _PLAIN_TEXT, until=Version.V2_1),
    TrackPacket(73, "Plain text message", _PLAIN_TEXT, since=Version.V2_2),
    TrackPacket(74, "Fixed text message", _FIXED_TEXT, since=Version.V2_2),
    TrackPacket(76, "Fixed text message", _FIXED_TEXT, until=Version.V2_1),
    TrackPacket(
        80,
        "Mode profile",
        _Q_SCALE,
        first_and_each(
            "items",
            Var("D_MAMODE", 15),
            Var("M_MAMODE", 2),
            Var("V_MAMODE", 7),
            Var("L_MAMODE", 15),
            Var("L_ACKMAMODE", 15),
            Var("Q_MAMODE", 1),
        ),
    ),
    TrackPacket(
        88,
        "Level crossing information",
        _Q_SCALE,
        Var("NID_LX", 8),
        Var("D_LX", 15),
        Var("L_LX", 15),
        Var("Q_LXSTATUS", 1),
        when(
            "Q_LXSTATUS",
            1,
            Var("V_LX", 7),
            Var("Q_STOPLX", 1),
            when("Q_STOPLX", 1, Var("L_STOPLX", 15)),
        ),
        repeatable=True,
    ),
    TrackPacket(131, "RBC transition order", _Q_SCALE, Var("D_RBCTR", 15), _RBC),
    TrackPacket(136, "Infill location reference", _BALISE_GROUP),
    TrackPacket(
        138,
        "Reversing area information",
        _Q_SCALE,
        Var("D_STARTREVERSE", 15),
        Var("L_REVERSEAREA", 15),
    ),
    TrackPacket(
        139,
        "Reversing supervision information",
        _Q_SCALE,
        Var("D_REVERSE", 15),
        Var("V_REVERSE", 7),
    ),
    TrackPacket(
        245, "Radio network type", Var("Q_NETWORKTYPE", 2), since=Version.V2_3, until=Version.V2_3
    ),
)
