"""Packets from the track, turned into odometer readings, metres, seconds and m/s (7.4.2)."""

from dataclasses import dataclass
from math import inf

from protocol.etcs import SCALE_CM, Message, Packet
from rbc.sim.linking import Link
from rbc.sim.odometry import Chain
from rbc.sim.reporting import ReportLocation
from rbc.sim.stock import KMH
from rbc.sim.supervision import Area, Authority, Element

_SPEED = 5 * KMH
_NO_DISTANCE = 32_767
_NO_TIME = 255


@dataclass(frozen=True, slots=True)
class NationalValues:
    """Those that the simulation uses, with the defaults of A.3.2."""

    shunting: float = 30 * KMH
    staff_responsible: float = 40 * KMH
    on_sight: float = 30 * KMH
    release: float = 40 * KMH
    allow_override: float = 0
    override: float = 30 * KMH
    roll_away: float = 2
    override_distance: float = 200
    override_time: float = 60
    post_trip_distance: float = 200
    sr_distance: float = inf
    contact_time: float = inf
    contact_reaction: int = 2
    accuracy: int = 12


def unit(record: Message | Packet) -> float:
    return SCALE_CM[record["Q_SCALE"]] / 100


def distance(record: Message | Packet, name: str) -> float:
    """Of a variable whose highest value means infinite, or none."""
    return inf if record[name] == _NO_DISTANCE else record[name] * unit(record)


def seconds(packet: Packet, name: str) -> float:
    return inf if packet[name] == _NO_TIME else packet[name]


def national_values(packet: Packet) -> NationalValues:
    return NationalValues(
        shunting=packet["V_NVSHUNT"] * _SPEED,
        staff_responsible=packet["V_NVSTFF"] * _SPEED,
        on_sight=packet["V_NVONSIGHT"] * _SPEED,
        release=packet["V_NVREL"] * _SPEED,
        allow_override=packet["V_NVALLOWOVTRP"] * _SPEED,
        override=packet["V_NVSUPOVTRP"] * _SPEED,
        roll_away=distance(packet, "D_NVROLL"),
        override_distance=packet["D_NVOVTRP"] * unit(packet),
        override_time=packet["T_NVOVTRP"],
        post_trip_distance=packet["D_NVPOTRP"] * unit(packet),
        sr_distance=distance(packet, "D_NVSTFF"),
        contact_time=seconds(packet, "T_NVCONTACT"),
        contact_reaction=packet["M_NVCONTACT"],
        accuracy=packet["Q_NVLOCACC"],
    )


def authority(
    packet: Packet, profile: Packet | None, chain: Chain, origin: float, values: NationalValues
) -> Authority:
    """Packets 15 and 80. A limit of authority is taken as an end; timers are not supervised."""
    scale = unit(packet)
    sections = sum(row["L_SECTION"] for row in packet.rows("items")) + packet["L_ENDSECTION"]
    eoa = origin + sections * scale
    beyond, code = 0, 0
    if packet["Q_OVERLAP"]:  # 3.8.4.5.1
        beyond, code = packet["D_OL"], packet["V_RELEASEOL"]
    elif packet["Q_DANGERPOINT"]:
        beyond, code = packet["D_DP"], packet["V_RELEASEDP"]
    release = {126: None, 127: values.release}.get(code, code * _SPEED)
    areas = _areas(profile, origin, values) if profile else ()
    return Authority(chain, eoa, eoa + beyond * scale, release, areas)


def _areas(packet: Packet, at: float, values: NationalValues) -> tuple[Area, ...]:
    scale, areas = unit(packet), []
    for row in packet.rows("items"):
        at += row["D_MAMODE"] * scale
        end = inf if row["L_MAMODE"] == _NO_DISTANCE else at + row["L_MAMODE"] * scale
        speed = values.on_sight if row["V_MAMODE"] == 127 else row["V_MAMODE"] * _SPEED
        window = row["L_ACKMAMODE"] * scale
        areas.append(Area(at, end, row["M_MAMODE"] == 0, speed, window, bool(row["Q_MAMODE"])))
    return tuple(areas)


def profile(packet: Packet | None, at: float) -> list[Element] | None:
    """Packet 27 or 21 (3.6.3.2.2). The train belongs to no category with a speed of its own."""
    if packet is None:
        return None
    scale, speeds = unit(packet), packet.nid == 27
    elements: list[Element] = []
    for row in packet.rows("items"):
        at += row["D_STATIC" if speeds else "D_GRADIENT"] * scale
        if elements:
            start, _, value, delayed = elements[-1]
            elements[-1] = Element(start, at, value, delayed)
        if row["V_STATIC"] == 127 if speeds else row["G_A"] == 255:
            break
        if speeds:
            elements.append(Element(at, inf, row["V_STATIC"] * _SPEED, not row["Q_FRONT"]))
        else:
            elements.append(Element(at, inf, row["G_A"] if row["Q_GDIR"] else -row["G_A"]))
    return elements


def links(packet: Packet, nid_lrbg: int, base: float) -> list[Link]:
    scale, nid_c, found = unit(packet), nid_lrbg >> 14, []
    for row in packet.rows("items"):
        base += row["D_LINK"] * scale
        nid_c = row["NID_C"] if row["Q_NEWCOUNTRY"] else nid_c
        nominal = 1 if row["Q_LINKORIENTATION"] else -1
        nid = nid_c << 14 | row["NID_BG"]
        found.append(Link(nid, base, nominal, row["Q_LINKREACTION"], row["Q_LOCACC"]))
    return found


def report_locations(packet: Packet, chain: Chain, base: float) -> list[ReportLocation]:
    locations = []
    for row in packet.rows("items"):
        base += row["D_LOC"] * unit(packet)
        locations.append(ReportLocation(chain, base, bool(row["Q_LGTLOC"])))
    return locations
