"""The packets that set an on-board up for this line, and the one that sends it away."""

from protocol.etcs import SCALE_CM, UNKNOWN_DISTANCE, Packet
from rbc.line.model.graph import BaliseGroup, Line
from rbc.line.model.settings import Identity, Reaction, Reporting

BOTH_DIRECTIONS = 2
REACTIONS: dict[Reaction, int] = {"trip": 0, "service_brake": 1, "none": 2}
_METRES = 1  # Q_SCALE
_NOW = 32767  # D_VALIDNV


def line_parameters(line: Line) -> list[Packet]:
    return [_national_values(line), *reporting_parameters(line.settings.reporting)]


def reporting_parameters(reporting: Reporting) -> list[Packet]:
    """Packets 57 and 58: when to ask for an MA, and when to report."""
    ma_request = {
        "Q_DIR": BOTH_DIRECTIONS,
        "T_MAR": reporting.ma_request_lead,
        "T_TIMEOUTRQST": 1023,  # our MAs have no section timers
        "T_CYCRQST": reporting.ma_request_period,
    }
    reports = position_report_parameters(reporting, reporting.period, _METRES, BOTH_DIRECTIONS, [])
    return [Packet(57, ma_request), reports]


def position_report_parameters(
    reporting: Reporting, period: int, scale: int, direction: int, places: list[dict[str, int]]
) -> Packet:
    fields = {
        "Q_DIR": direction,
        "Q_SCALE": scale,
        "T_CYCLOC": period,
        "D_CYCLOC": _distance(max(reporting.distance * 100 / SCALE_CM[scale], 1)),
        "M_LOC": 1,  # at every balise group
        "items": places,
    }
    return Packet(58, fields)


def balise_list(nid_packet: int, groups: list[BaliseGroup]) -> Packet:
    """Packet 49 or 63. Each group names its country, as an unknown LRBG has none to go by."""
    items = [{"Q_NEWCOUNTRY": 1, "NID_C": g.nid_c, "NID_BG": g.nid_bg} for g in groups]
    return Packet(nid_packet, {"Q_DIR": BOTH_DIRECTIONS, "items": items})


def session_order(rbc: Identity, nid_radio: int | None = None) -> Packet:
    """Packet 42: the order to terminate a session or, with `nid_radio`, to establish one."""
    fields = {
        "Q_DIR": BOTH_DIRECTIONS,
        "Q_RBC": int(nid_radio is not None),
        "NID_C": rbc.nid_c,
        "NID_RBC": rbc.nid_rbc,
        "NID_RADIO": (1 << 64) - 1 if nid_radio is None else nid_radio,
        "Q_SLEEPSESSION": 1,
    }
    return Packet(42, fields)


def _distance(metres: float) -> int:
    return int(min(metres, UNKNOWN_DISTANCE))  # all ones stands for infinite


def _national_values(line: Line) -> Packet:
    values = line.settings.national_values
    # The values lapse at a balise group of a country that is not listed (SUBSET-026 3.18.2.5).
    countries = [line.settings.rbc.nid_c, *(g.nid_c for g in line.balise_groups.values())]
    fields = {
        "Q_DIR": BOTH_DIRECTIONS,
        "Q_SCALE": _METRES,
        "D_VALIDNV": _NOW,
        "countries": [{"NID_C": nid_c} for nid_c in dict.fromkeys(countries)][:32],
        "V_NVSHUNT": values.v_nvshunt // 5,
        "V_NVSTFF": values.v_nvstff // 5,
        "V_NVONSIGHT": values.v_nvonsight // 5,
        "V_NVLIMSUPERV": values.v_nvlimsuperv // 5,
        "V_NVUNFIT": values.v_nvunfit // 5,
        "V_NVREL": values.v_nvrel // 5,
        "D_NVROLL": _distance(values.d_nvroll),
        "V_NVALLOWOVTRP": values.v_nvallowovtrp // 5,
        "V_NVSUPOVTRP": values.v_nvsupovtrp // 5,
        "D_NVOVTRP": _distance(values.d_nvovtrp),
        "T_NVOVTRP": values.t_nvovtrp,
        "D_NVPOTRP": _distance(values.d_nvpotrp),
        "M_NVCONTACT": REACTIONS[values.m_nvcontact],
        "T_NVCONTACT": int(min(values.t_nvcontact, 255)),
        "D_NVSTFF": _distance(values.d_nvstff),
        "Q_NVLOCACC": values.q_nvlocacc,
        # The rest are the default values of SUBSET-026 A.3.2.
        "Q_NVSBTSMPERM": 1,
        "Q_NVEMRRLS": 0,
        "Q_NVGUIPERM": 0,
        "Q_NVSBFBPERM": 0,
        "Q_NVINHSMICPERM": 0,
        "M_NVDERUN": 1,
        "Q_NVDRIVER_ADHES": 0,
        "A_NVMAXREDADH1": 20,
        "A_NVMAXREDADH2": 14,
        "A_NVMAXREDADH3": 14,
        "M_NVAVADH": 0,
        "M_NVEBCL": 9,
        "Q_NVKINT": 0,
    }
    return Packet(3, fields)
