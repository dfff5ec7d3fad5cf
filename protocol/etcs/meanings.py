"""What raw values mean, in words and units (SUBSET-026 7.5, with the exceptions of 6.5.2.3)."""

from collections.abc import Callable

from protocol.etcs.values import (
    SCALE_CM,
    STANDSTILL,
    UNKNOWN_DISTANCE,
    UNKNOWN_LRBG,
    UNKNOWN_TIME,
    Mode,
    Version,
    version_name,
)

_SPARE = "spare"
_Meaning = Callable[[int], str]


def _codes(text: str) -> _Meaning:
    """`text` has the meanings of 0, 1, 2 and so on, between semicolons. Others are spare."""
    words = text.split("; ")
    return lambda value: words[value] if value < len(words) else _SPARE


def _flags(text: str) -> _Meaning:
    word = _codes(text)
    return lambda value: (
        ", ".join(dict.fromkeys(word(bit) for bit in range(16) if value >> bit & 1)) or "none"
    )


def _unit(step: float, unit: str = "") -> _Meaning:
    return lambda value: f"{value * step:g} {unit}".rstrip()


def _digits(count: int) -> _Meaning:
    """Binary coded decimal, filled with F."""
    return lambda value: f"digits {f'{value:0{count}X}'.rstrip('F') or 'none'}"


def _mode(value: int) -> str:
    return f"{Mode(value).name}, {_MODE_NAMES(value)}"


_MODE_NAMES = _codes(
    "Full Supervision; On Sight; Staff Responsible; Shunting; Unfitted; Sleeping; Stand By; Trip; "
    "Post Trip; System Failure; Isolation; Non Leading; Limited Supervision; National System; "
    "Reversing; Passive Shunting; Automatic Driving; Supervised Manoeuvre"
)
_LEVELS = "level 0; level NTC; level 1; level 2; level 3"
_TEXT_MODES = (0, 1, 2, 4, 6, 7, 8, 12, 14)
_CATEGORIES = "freight train braked in P; freight train braked in G; passenger train"
_AXLE_LOADS = "A; HS17; B1; B2; C2; C3; C4; D2; D3; D4; D4XL; E4; E5"
_CANT_MM = (80, 100, 130, 150, 165, 180, 210, 225, 245, 275, 300)
_KR_LENGTHS = (0, 25, 50, 75, 100, 150, *range(200, 2701, 100))

# Names that share a meaning share a row.
_MEANINGS: dict[str, _Meaning] = {
    "L_MESSAGE": _unit(1, "bytes"),
    "L_PACKET": _unit(1, "bits"),
    "L_TEXT": _unit(1, "characters"),
    "X_TEXT": lambda value: ascii(chr(value)),
    "T_TRAIN": lambda value: f"{value // 100}.{value % 100:02} s",
    "L_TRAININT L_TRAIN Q_LOCACC Q_NVLOCACC": _unit(1, "m"),
    "L_CONSISTFRONTENGINENOM L_CONSISTFRONTENGINEMIN L_CONSISTFRONTENGINEMAX": _unit(1, "m"),
    "L_CONSISTREARENGINENOM L_CONSISTREARENGINEMIN L_CONSISTREARENGINEMAX": _unit(1, "m"),
    "L_NVKRINT": lambda value: f"{_KR_LENGTHS[value]} m",
    "G_A G_PBDSR": _unit(1, "per mille"),
    "NID_LRBG NID_PRVLRBG NID_LTRBG": lambda value: f"NID_C {value >> 14}, NID_BG {value & 16383}",
    "NID_RADIO": _digits(16),
    "NID_OPERATIONAL": _digits(8),
    "NID_MN": _digits(6),
    "M_VERSION": version_name,
    "M_ACK": _codes("no acknowledgement required; acknowledgement required"),
    "Q_SCALE": _codes("10 cm; 1 m; 10 m"),
    "Q_DIR": _codes("reverse; nominal; both directions"),
    "Q_DIRLRBG Q_DLRBG Q_DIRTRAIN": _codes("reverse; nominal; unknown"),
    "Q_ORIENTATION Q_LINKORIENTATION": _codes("reverse; nominal"),
    "Q_INTEGRITY": _codes("no information; confirmed by device; confirmed by driver; lost"),
    "M_MODE": lambda value: _mode(value) if value <= Mode.PS else _SPARE,
    "M_MODETEXTDISPLAY": lambda value: _mode(value) if value in _TEXT_MODES else _SPARE,
    "M_LEVEL M_LEVELTR": _codes(_LEVELS),
    "M_LEVELTEXTDISPLAY": _codes(f"{_LEVELS}; no condition"),
    "Q_MARQSTREASON": _flags(
        "Start selected by the driver; perturbation location reached; timer about to expire; "
        "track description deleted; track ahead free up to the level transition"
    ),
    "Q_STATUS": _codes("invalid; valid; unknown"),
    "Q_DESK": _codes("desks closed; a desk is open"),
    "Q_SAFECONSISTLENGTH": _codes("not available; follows"),
    "Q_NETWORKTYPE": _codes("FRMCS; FRMCS and GSM-R; GSM-R"),
    "Q_TEXT": _codes("level crossing not protected; acknowledgement"),
    "Q_SUITABILITY": _codes("loading gauge; axle load; traction system"),
    "Q_EMERGENCYSTOP": _codes(
        "accepted, EOA changed; accepted, EOA unchanged; unconditional stop; rejected"
    ),
    "M_ERROR": _codes(
        "linking consistency; linked group's message; unlinked group's message; "
        "radio message consistency; radio sequence; safe radio connection; safety-critical fault; "
        "double linking error; double repositioning error"
    ),
    "Q_SECTIONTIMER Q_ENDTIMER Q_DANGERPOINT Q_OVERLAP Q_NVKINT": _codes("none; follows"),
    "Q_NEWCOUNTRY": _codes("same country; NID_C follows"),
    "Q_TRACKINIT": _codes("profile follows; initial state resumes"),
    "Q_FRONT": _codes("train length delay; no train length delay"),
    "Q_GDIR": _codes("downhill; uphill"),
    "Q_LINKREACTION M_NVCONTACT": _codes("train trip; service brake; no reaction"),
    "Q_RBC": _codes("terminate the session; establish a session"),
    "Q_SLEEPSESSION": _codes("sleeping units ignore it; sleeping units obey"),
    "Q_INFILL": _codes("enter; exit"),
    "M_LOC": _codes("now; at every LRBG; not at LRBGs"),
    "Q_LGTLOC": _codes("min safe rear end; max safe front end"),
    "M_MAMODE": _codes("On Sight; Shunting; Limited Supervision"),
    "Q_MAMODE": _codes("SvL from the MA; the profile's start is the SvL"),
    "Q_DIFF": _codes("cant deficiency; other category, replacing it; other category, besides it"),
    "Q_PBDSR": _codes("emergency brake; service brake"),
    "Q_LXSTATUS": _codes("protected; not protected"),
    "Q_TEXTCLASS": _codes("auxiliary; important"),
    "Q_TEXTDISPLAY": _codes("on any condition; on all conditions"),
    "Q_TEXTCONFIRM": _codes(
        "not required; required; required, else service brake; required, else emergency brake"
    ),
    "Q_CONFTEXTDISPLAY": _codes("acknowledgement ends the display; it is one more condition"),
    "M_TRACKCOND": _codes(
        "non-stopping area; tunnel stopping area; sound horn; lower pantograph; radio hole; "
        "air tightness; no regenerative brake; no eddy current service brake; "
        "no magnetic shoe brake; main switch off; no eddy current emergency brake"
    ),
    "NC_CDTRAIN NC_CDDIFF": _codes("; ".join(f"{mm} mm" for mm in _CANT_MM)),
    "NC_TRAIN": _flags(_CATEGORIES),
    "NC_DIFF": _codes(_CATEGORIES),
    "M_LOADINGGAUGE": _codes("none; G1; GA; GB; GC"),
    "M_LINEGAUGE": _flags("G1; GA; GB; GC"),
    "M_AXLELOADCAT": _codes(_AXLE_LOADS),
    "M_LINEAXLELOADCAT": _flags(_AXLE_LOADS),
    "M_AIRTIGHT": _codes("not fitted; fitted"),
    "M_VOLTAGE": _codes("none; 25 kV AC; 15 kV AC; 3 kV DC; 1.5 kV DC; 600/750 V DC"),
    "A_NVP12 A_NVP23 A_NVMAXREDADH1 A_NVMAXREDADH2 A_NVMAXREDADH3": _unit(0.05, "m/s2"),
    "M_NVAVADH M_NVKRINT M_NVKTINT": _unit(0.05),
    "M_NVKVINT": _unit(0.02),
    "M_NVEBCL": _codes("; ".join(["50 %", *(f"{100 - 100 / 10**n:.9g} %" for n in range(1, 10))])),
    "Q_NVKVINTSET": _codes("freight trains; passenger trains"),
}

_SPECIAL_VALUES: dict[str, dict[int, str]] = {
    "T_TRAIN": {UNKNOWN_TIME: "unknown"},
    "NID_LRBG NID_PRVLRBG": {UNKNOWN_LRBG: "unknown"},
    "D_LRBG L_DOUBTOVER L_DOUBTUNDER": {UNKNOWN_DISTANCE: "unknown"},
    "D_SR D_REVERSE D_NVROLL D_NVSTFF L_MAMODE": {32767: "infinite"},
    "D_LEVELTR D_VALIDNV": {32767: "now"},
    "D_CYCLOC": {32767: "no distance cycle"},
    "D_TEXTDISPLAY L_TEXTDISPLAY": {32767: "no condition"},
    "M_MODETEXTDISPLAY": {15: "no condition"},
    "V_STATIC": {127: "end of the profile"},
    "G_A": {255: "end of the profile"},
    "V_RELEASEDP V_RELEASEOL": {126: "computed on board", 127: "national value"},
    "V_MAMODE": {127: "national value"},
    "V_MAIN": {0: "trip order"},
    "T_EMA T_SECTIONTIMER T_ENDTIMER T_OL T_TEXTDISPLAY": {1023: "infinite"},
    "T_CYCLOC T_NVCONTACT": {255: "infinite"},
    "T_MAR T_CYCRQST": {255: "off"},
    "T_TIMEOUTRQST": {1023: "off"},
    "NID_BG": {16383: "unknown"},
    "NID_RBC": {16383: "the last known RBC"},
    "NID_RADIO": {2**64 - 1: "the stored short number"},
    "NID_TSR": {255: "not revocable"},
    "N_AXLE": {1023: "unknown"},
    "A_NVMAXREDADH1 A_NVMAXREDADH2 A_NVMAXREDADH3": {
        61: "no limit, with target information",
        62: "no limit, with time to indication",
        63: "no limit",
    },
}

# What changes with each version. Everything above is as in 2.0.
_SINCE: dict[Version, dict[str, dict[int, str]]] = {
    Version.V2_2: {
        "M_MODE": {Mode.AD: _mode(Mode.AD)},
        "M_MODETEXTDISPLAY": {3: _mode(Mode.AD)},
        "M_ERROR": {
            9: "odometer accuracy impaired",
            10: "odometer accuracy at the safety threshold",
        },
    },
    Version.V2_3: {
        "M_MODE": {Mode.SM: _mode(Mode.SM)},
        "M_MODETEXTDISPLAY": {5: _mode(Mode.SM)},
        "V_TRAIN": {STANDSTILL: "standstill"},
    },
    Version.V3_0: {
        "M_LEVEL": {4: _SPARE},
        "M_LEVELTR": {4: _SPARE},
        "M_LEVELTEXTDISPLAY": {4: "no condition", 5: _SPARE},
    },
}

_MEANING = {name: row for names, row in _MEANINGS.items() for name in names.split()}
_SPECIAL = {name: row for names, row in _SPECIAL_VALUES.items() for name in names.split()}


def meaning(name: str, value: int, q_scale: int | None, version: Version = Version.V2_1) -> str:
    """Returns what a raw value means under this Q_SCALE, or nothing if the number says it all."""
    for since, changes in _SINCE.items():
        if version >= since and (changed := changes.get(name, {}).get(value)):
            return changed
    if special := _SPECIAL.get(name, {}).get(value):
        return special
    if name in _MEANING:
        return _MEANING[name](value)
    if name.startswith("V_"):
        return f"{value * 5} km/h" if value <= 120 else _SPARE
    if name.startswith("T_"):
        return f"{value} s"
    if name.startswith(("D_", "L_")):
        if q_scale is None or q_scale >= len(SCALE_CM):
            return "no unit, as Q_SCALE is spare"
        if name == "D_REF" and value >> 15:
            value -= 1 << 16
        return f"{value * SCALE_CM[q_scale] / 100:g} m"
    return ""
