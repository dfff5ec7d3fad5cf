"""Non-stopping areas, permitted braking distances and route suitability.

The RBC only describes these; the on-board acts on them (FutuRe D3.2 UC_01_2_12_10 to _13).
"""

from math import floor

from rbc.authority.messages.encoding import Description
from rbc.authority.movement import Movement
from rbc.authority.planning.plan import Plan
from rbc.authority.procedure import Procedure
from rbc.line.model.graph import Piece, Zone, centimetres
from rbc.line.model.overlay import Overlay, Span, pieces_beyond
from rbc.line.model.settings import AXLE_LOADS, GAUGES, VOLTAGES
from rbc.line.model.zone_tables import BrakingDistance, NonStoppingArea, RouteSuitability
from rbc.procedures.context import Context

_NON_STOPPING = 0  # M_TRACKCOND
_MOST_DISTANCES = 6  # SUBSET-040 4.3.2.1


class NonStoppingAreas(Procedure):
    def __init__(self, context: Context) -> None:
        self._zones = context.overlay(NonStoppingArea)

    def describe(self, track: Description, plan: Plan, movement: Movement) -> None:
        track.add_conditions(Span(_NON_STOPPING, a, b) for _, a, b in track.meets(self._zones))


class BrakingDistances(Procedure):
    def __init__(self, context: Context) -> None:
        self._zones = context.overlay(BrakingDistance)

    def describe(self, track: Description, plan: Plan, movement: Movement) -> None:
        spans, frame = track.at_most(_MOST_DISTANCES, track.meets(self._zones)), track.frame
        rows = []
        for (zone, start, end), (step, length) in zip(spans, track.steps(spans), strict=True):
            distance = centimetres(zone.table.distance)
            slope = _lowest_gradient(pieces_beyond(frame.position.path, start, end + distance))
            rows.append(
                {
                    "D_PBD": distance // frame.unit,
                    "Q_GDIR": int(slope >= 0),
                    "G_PBDSR": abs(slope),
                    "Q_PBDSR": int(zone.table.brake == "service"),
                    "D_PBDSR": step,
                    "L_PBDSR": length,
                }
            )
        if rows:
            track.packets.append(frame.packet(52, Q_TRACKINIT=0, items=rows))


def _lowest_gradient(pieces: list[Piece]) -> int:
    """Gives the lowest gradient on this track.

    One value has to serve wherever the train may brake (SUBSET-026 3.11.11.2).
    """
    slopes = []
    for segment, start, end in pieces:
        ends = [at for at, _ in segment.gradients[1:]] + [segment.length]
        steps = zip(segment.gradients, ends, strict=True)
        slopes += [slope for (at, slope), until in steps if at < end and until > start]
    return floor(min(slopes))


class RouteSuitabilities(Procedure):
    def __init__(self, context: Context) -> None:
        self._zones: Overlay[Zone[RouteSuitability]] = context.overlay(RouteSuitability)

    def describe(self, track: Description, plan: Plan, movement: Movement) -> None:
        front = track.frame.position.min_front  # a train that is inside is let out
        spans = [span for span in track.meets(self._zones) if span.start >= front]
        first: dict[int, tuple[Span[Zone[RouteSuitability]], dict[str, int]]] = {}
        for span in spans:
            for row in _demands(span.item.table):
                # An on-board has room for one of each type (SUBSET-040 4.3.2.1).
                if first.setdefault(row["Q_SUITABILITY"], (span, row))[1] != row:
                    track.fits_to = min(track.fits_to, span.start)
        demands = list(first.values())
        steps = zip(track.steps([span for span, _ in demands]), demands, strict=True)
        rows = [{"D_SUITABILITY": step, **row} for (step, _), (_, row) in steps]
        if rows:
            track.packets.append(track.frame.packet(70, Q_TRACKINIT=0, items=rows))


def _demands(table: RouteSuitability) -> list[dict[str, int]]:
    rows = []
    if table.loading_gauges:
        bits = sum(1 << GAUGES.index(name) for name in set(table.loading_gauges))
        rows.append({"Q_SUITABILITY": 0, "M_LINEGAUGE": bits})
    if table.axle_load:
        rows.append({"Q_SUITABILITY": 1, "M_AXLELOADCAT": AXLE_LOADS.index(table.axle_load)})
    if table.voltage:
        voltage = VOLTAGES.index(table.voltage)
        system = {"NID_CTRACTION": table.nid_ctraction} if voltage else {}
        rows.append({"Q_SUITABILITY": 2, "M_VOLTAGE": voltage, **system})
    return rows
