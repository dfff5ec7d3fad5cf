"""The track that an SR authorisation lets a train run over (ENG-MovSR-1)."""

from collections.abc import Iterable, Iterator
from heapq import heapify, heappop, heappush
from itertools import count

from rbc.line.model.graph import Line, Place, Segment, Vss
from rbc.line.model.overlay import pieces_beyond, vss_under
from rbc.occupancy.interface import Occupancy, State
from rbc.occupancy.wayside import Wayside
from rbc.trains.locate import Position
from rbc.trains.train import Train

_IN_DOUBT = (State.UNKNOWN, State.AMBIGUOUS)
Way = list[tuple[int, Segment]]  # each segment with the distance to its beginning


def over_detected_points(
    wayside: Wayside, start: Place, sign: int, reach: int
) -> Iterator[tuple[int, Segment]]:
    segment = start.edge.segment_at(start.offset, sign)
    at = -abs(start.offset - segment.start)
    while at <= reach:
        yield at, segment
        onward = [
            x.to for x in segment.exits if not x.point or wayside.points.get(x.point) == x.leg
        ]
        if not onward:
            return
        at, segment = at + segment.length, onward[0]


def ahead_of(position: Position, reach: int) -> tuple[Vss, ...]:
    """Gives the VSS within `reach` ahead, by every leg of points where the way is not known."""
    return vss_under(pieces_beyond(position.path, position.min_front - 1, position.front + reach))


def passed(position: Position, reach: int, occupancy: Occupancy) -> list[Vss]:
    """Gives the VSS between a train that has just been located and its furthest origin."""
    start, own = position.path.at(position.front - 1)
    at = position.front - start - own.length
    behind = [
        s.vss for _, s in _spread([(at, own.opposite)], reach) if s.vss and s.vss is not own.vss
    ]
    while behind and occupancy.sections[behind[-1]].state not in _IN_DOUBT:
        behind.pop()
    return behind


def from_its_front(position: Position, reach: int) -> Iterator[tuple[int, Segment]]:
    start, segment = position.path.at(position.front - 1)
    return _spread([(start - position.front, segment)], reach)


def beyond_its_group(line: Line, train: Train) -> tuple[Place, int, int] | None:
    """Gives a train's balise group, its direction and how far beyond the group it is.

    This is for a train that would be placed, but for the leg that it took at some points.
    """
    report = train.report
    group = line.balise_groups.get(report.lrbg) if report else None
    if not (report and group and report.distance) or train.session.lrbg != report.lrbg:
        return None
    if report.previous_lrbg is not None or report.side * report.orientation <= 0:
        return None
    return (
        None
        if train.trust.distrusted
        else (group.place, group.nominal * report.orientation, report.distance)
    )


def from_its_group(
    place: Place, sign: int, beyond: int, doubt: int, reach: int
) -> Iterator[tuple[int, Segment]]:
    segment = place.edge.segment_at(place.offset, sign)
    way = _spread([(-abs(place.offset - segment.start) - beyond, segment)], reach)
    return ((at, each) for at, each in way if at + each.length >= -doubt)


def possible_places(line: Line, occupancy: Occupancy) -> list[Vss]:
    """Where a train without a position may be. With no VSS in doubt, that is anywhere."""
    found = [vss for vss, section in occupancy.sections.items() if section.state in _IN_DOUBT]
    return found or list(line.vss.values())


def around(places: Iterable[Vss], reach: int) -> Iterator[tuple[int, Segment]]:
    """Gives these VSS and the track within `reach`, either way and by every leg, nearest first."""
    own = (each for vss in places for s in vss.segments for each in (s, s.opposite))
    return _spread(((-segment.length, segment) for segment in own), reach)


def _spread(starts: Iterable[tuple[int, Segment]], reach: int) -> Iterator[tuple[int, Segment]]:
    order = count()
    queue = [(at, next(order), segment) for at, segment in starts]
    heapify(queue)
    seen: set[Segment] = set()
    while queue:
        at, _, segment = heappop(queue)
        if segment not in seen:
            seen.add(segment)
            yield at, segment
            if at + segment.length < reach:
                for way in segment.exits:
                    heappush(queue, (at + segment.length, next(order), way.to))
