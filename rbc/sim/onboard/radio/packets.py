"""Packets from the track, turned into odometer readings, metres, seconds and m/s (7.4.2)."""

from dataclasses import dataclass
from math import inf

from protocol.etcs import SCALE_CM, Message, Packet
from rbc.sim.onboard.position.linking import Link
from rbc.sim.onboard.position.odometry import Chain
from rbc.sim.onboard.radio.reporting import ReportLocation
from rbc.sim.onboard.track.authority import Area, Authority, Element, Overlap
from rbc.sim.physics.stock import KMH

SPEED = 5 * KMH
_NO_DISTANCE = 32_767
_NO_TIME = 255
_NO_TIMEOUT = 1023


@dataclass(frozen=True, slots=True)
class NationalValues:
    """The national values that the simulation uses, with the defaults of A.3.2."""

    shunting: float = 30 * KMH
    staff_responsible: float = 40 * KMH
    on_sight: float = 30 * KMH
    unfitted: float = 100 * KMH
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
    """A distance in metres. The variable's highest value gives infinity."""
    return inf if record[name] == _NO_DISTANCE else record[name] * unit(record)


def seconds(packet: Packet, name: str) -> float:
    return inf if packet[name] == _NO_TIME else packet[name]


def national_values(packet: Packet) -> NationalValues:
    return NationalValues(
        shunting=packet["V_NVSHUNT"] * SPEED,
        staff_responsible=packet["V_NVSTFF"] * SPEED,
        on_sight=packet["V_NVONSIGHT"] * SPEED,
        unfitted=packet["V_NVUNFIT"] * SPEED,
        release=packet["V_NVREL"] * SPEED,
        allow_override=packet["V_NVALLOWOVTRP"] * SPEED,
        override=packet["V_NVSUPOVTRP"] * SPEED,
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
    """Packets 15 and 80. Of the timers, only that of the overlap is supervised."""
    scale = unit(packet)
    sections = sum(row["L_SECTION"] for row in packet.rows("items")) + packet["L_ENDSECTION"]
    eoa = origin + sections * scale
    areas = _areas(profile, origin, values) if profile else ()
    if packet["V_EMA"]:  # 3.8.4.5.2
        return Authority(chain, eoa, eoa, 0.0, areas, end_speed=packet["V_EMA"] * SPEED)
    special = {126: None, 127: values.release}
    beyond, code, overlap = 0.0, 0, None
    if packet["Q_DANGERPOINT"]:
        beyond, code = packet["D_DP"] * scale, packet["V_RELEASEDP"]
    if packet["Q_OVERLAP"]:  # 3.8.4.5.1
        timeout = inf if packet["T_OL"] == _NO_TIMEOUT else packet["T_OL"]
        release = special.get(code, code * SPEED)
        overlap = Overlap(packet["D_STARTOL"] * scale, timeout, beyond, release)
        beyond, code = packet["D_OL"] * scale, packet["V_RELEASEOL"]
    return Authority(chain, eoa, eoa + beyond, special.get(code, code * SPEED), areas, overlap)


def _areas(packet: Packet, at: float, values: NationalValues) -> tuple[Area, ...]:
    scale, areas = unit(packet), []
    for row in packet.rows("items"):
        at += row["D_MAMODE"] * scale
        on_sight, shunting = row["M_MAMODE"] == 0, row["M_MAMODE"] == 1
        endless = shunting or row["L_MAMODE"] == _NO_DISTANCE  # 3.12.4.2
        end = inf if endless else at + row["L_MAMODE"] * scale
        national = values.shunting if shunting else values.on_sight
        speed = national if row["V_MAMODE"] == 127 else row["V_MAMODE"] * SPEED
        window = row["L_ACKMAMODE"] * scale
        areas.append(Area(at, end, on_sight, speed, window, bool(row["Q_MAMODE"]), shunting))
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
            elements.append(Element(at, inf, row["V_STATIC"] * SPEED, not row["Q_FRONT"]))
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
