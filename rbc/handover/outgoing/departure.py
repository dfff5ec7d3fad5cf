"""One handover, as the handing over RBC keeps it."""

from dataclasses import dataclass, field

from protocol import handover as wire
from rbc.handover.links import Link
from rbc.line.model.graph import Line, Piece, Segment, centimetres
from rbc.line.model.path import Path


@dataclass(slots=True, eq=False)
class Departure:
    link: Link
    number: int
    path: Path
    border: int
    entry: Segment  # the first one beyond it
    approach: list[Segment] = field(default_factory=list)
    wanted: bool = True  # by the train's latest plan
    route: wire.RouteInformation | None = None
    offered: list[Piece] = field(default_factory=list)
    tsrs: dict[int, int] = field(default_factory=dict)
    untold: bool = False  # no MA has described the latest route information
    announced: bool = False
    taken_over: bool = False
    sent: dict[type, wire.OfHandover] = field(default_factory=dict)  # since the link came up


def rear_margin(line: Line) -> int:
    """How far short of a border an authority ends, while the track beyond is not offered."""
    separation = line.settings.separation
    return centimetres(separation.rear_margin) if separation.method == "moving_block" else 0
