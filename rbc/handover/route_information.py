"""Route related information (SUBSET-026 3.15.1.2.3.1): out of one RBC's MA, and into the other's.

Speeds, gradients and linking are not in it. Both line files have them, and the link comes up only
if they agree.
"""

from itertools import pairwise
from typing import Any

from protocol import handover as wire
from protocol.etcs import Packet
from rbc.authority.messages.encoding import Description
from rbc.line.model.graph import Line, Piece, RbcArea, Segment
from rbc.line.model.notation import parse_track
from rbc.line.model.overlay import Span, pieces_of
from rbc.line.model.stretches import path_text
from rbc.trains.sessions.parameters import BOTH_DIRECTIONS
from rbc.trains.train import Authority

_TSR, _REVOCATION, _CROSSING = 65, 66, 88
_MOST_OF_A_KIND = 10  # in one message (SUBSET-040 4.3.2.1)


def beyond(border: int, authority: Authority, track: Description | None) -> dict[str, Any]:
    """The fields that describe an authority from the border on."""
    limit = authority.limit
    if limit <= border or track is None:
        return {}
    frame = track.frame

    def span(start: int, end: int) -> tuple[int, int] | None:
        return (max(start - border, 0), end - border) if end > max(start, border) else None

    def place(packet: Packet, name: str) -> tuple[int, int] | None:
        start = frame.origin + packet[f"D_{name}"] * frame.unit
        return span(start, start + max(packet[f"L_{name}"], 1) * frame.unit)

    def crossing(packet: Packet, at: tuple[int, int]) -> wire.Crossing:
        speed, area = packet.fields.get("V_LX"), packet.fields.get("L_STOPLX")
        return wire.Crossing(*at, packet["NID_LX"], speed and speed * 5, area and area * frame.unit)

    return {
        "track": path_text(authority.path, border, limit),
        "danger_point": limit - min(authority.end, limit),
        "release_speed": authority.ending.release_speed,
        "on_sight": [wire.OnSight(*at) for each in authority.on_sight if (at := span(*each))],
        "conditions": [
            wire.Condition(*at, kind) for kind, *each in track.conditions if (at := span(*each))
        ],
        "tsrs": [
            wire.Tsr(*at, each["NID_TSR"], each["V_TSR"] * 5)
            for each in track.packets
            if each.nid == _TSR and (at := place(each, "TSR"))
        ],
        "crossings": [
            crossing(each, at)
            for each in track.packets
            if each.nid == _CROSSING and (at := place(each, "LX"))
        ],
    }


def run_of(line: Line, track: list[str]) -> list[Piece]:
    """Parses track. Raises BadLine unless a train can run over it from one end to the other."""
    try:
        pieces = list(pieces_of(parse_track(line, track))) if track else []
    except ValueError as error:
        raise wire.BadLine(f"track: {error}") from None
    for one, other in pairwise(pieces):
        leads = any(way.to is other.segment for way in one.segment.exits)
        if not (leads and one.end == one.segment.length and other.start == 0):
            raise wire.BadLine(f"track: no way leads from {one.segment} to {other.segment}")
    return pieces


def offered(line: Line, track: list[str], area: RbcArea, entry: Segment) -> list[Piece]:
    pieces = run_of(line, track)
    if pieces and pieces[0][:2] != (entry, 0):
        raise wire.BadLine(f"track: it does not begin at {entry.place(0)}")
    for segment, _, _ in pieces:
        if line.foreign.get(segment) is not area:
            raise wire.BadLine(f"track: {segment} is not in area {area}")
    return pieces


def describe(
    track: Description, border: int, route: wire.RouteInformation, told: dict[int, int]
) -> None:
    """Adds the neighbour's conditions, TSRs and level crossings to an MA.

    `told` has the start of each of the neighbour's TSRs that the train may hold.
    """
    frame = track.frame

    def spans(items: list[Any]) -> list[Span[Any]]:
        met = (Span(each, border + each.start, border + each.end) for each in items)
        return sorted((s for s in met if s.start < track.limit), key=lambda span: span.start)

    def room(nid: int) -> int:
        return max(_MOST_OF_A_KIND - sum(each.nid == nid for each in track.packets), 0)

    conditions = (span for span in spans(route.conditions) if span.end > frame.origin)
    track.add_conditions(Span(item.kind, a, min(b, track.limit)) for item, a, b in conditions)
    for tsr, start, end in track.at_most(room(_TSR), spans(route.tsrs)):
        at = frame.down(start)
        length = max(frame.up(min(end, track.limit)) - at, 1)
        fields = {"D_TSR": at, "L_TSR": length, "Q_FRONT": 0, "V_TSR": tsr.speed // 5}
        track.packets.append(frame.packet(_TSR, NID_TSR=tsr.number, **fields))
        told[tsr.number] = start
    # Beyond a shortened authority one is kept, since the train may overrun.
    gone = told.keys() - {tsr.number for tsr in route.tsrs}
    for number in sorted(n for n in gone if told[n] < track.limit)[:_MOST_OF_A_KIND]:
        track.packets.append(Packet(_REVOCATION, {"Q_DIR": BOTH_DIRECTIONS, "NID_TSR": number}))
    ahead = [span for span in spans(route.crossings) if span.start >= frame.position.min_front]
    for crossing, start, end in track.at_most(room(_CROSSING), ahead):
        at, speed, area = frame.down(start), crossing.speed, crossing.stopping_area
        fields = {"NID_LX": crossing.number, "D_LX": at, "Q_LXSTATUS": int(speed is not None)}
        fields["L_LX"] = max(frame.up(min(end, track.limit)) - at, 0)
        if speed is not None:
            fields |= {"V_LX": speed // 5, "Q_STOPLX": int(area is not None)}
            fields |= {} if area is None else {"L_STOPLX": min(area // frame.unit, 32_767)}
        track.packets.append(frame.packet(_CROSSING, **fields))
