"""The engineering rules about where things lie. Each search yields the elements that break one."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from heapq import heappop, heappush
from itertools import count, groupby
from math import inf
from operator import attrgetter

from rbc.line.model.graph import UP, Line, Point, Segment, Ttd, Vss, centimetres, format_metres
from rbc.line.model.notation import Stretch
from rbc.line.model.overlay import around

# In metres. The rules leave these figures to each railway, and a line file does not hold them.
SHORTEST_TRAIN = 50
LONGEST_TRAIN = 750
FOULING_DISTANCE = 40  # from a point to where vehicles on its two legs clear each other
SWEPT_DISTANCE = 150  # how much of the other leg a sweeping driver can be taken to see

Rule = tuple[str, str, Callable[[Line], Iterator[str]]]  # its name, the fault, and the search


def train_length(line: Line, otherwise: int) -> int:
    """Returns the line's longest train in centimetres, or `otherwise` if it sets no limit."""
    longest = line.settings.trains.max_length
    return centimetres(otherwise if longest == inf else longest)


def _segments(line: Line) -> Iterator[Segment]:
    for edge in line.edges.values():
        for segment in edge.segments:
            yield segment
            yield segment.opposite


def walk(
    starts: Iterable[Segment], passes: Callable[[int, Segment], bool]
) -> Iterator[tuple[int, Segment]]:
    """Yields each segment reached, nearest first, with its distance.

    The walk goes on only beyond those for which `passes` is true.
    """
    order = count()
    queue = [(0, next(order), segment) for segment in starts]
    seen = set()
    while queue:
        distance, _, segment = heappop(queue)
        if segment not in seen:
            seen.add(segment)
            yield distance, segment
            if passes(distance, segment):
                for way in segment.exits:
                    heappush(queue, (distance + segment.length, next(order), way.to))


def _points(line: Line) -> Iterator[tuple[Point, Segment, list[Segment]]]:
    """Yields each point that touches the area, with the segments at its tip and on its legs."""
    for edge in line.edges.values():
        for tip in (edge.segments[0].opposite, edge.segments[-1]):
            legs = [way.to for way in tip.exits]
            if (
                len(legs) == 2
                and (point := tip.exits[0].point)
                and any(s.vss for s in (tip, *legs))
            ):
                yield point, tip, legs


def _extent(leg: Segment, kind: str, limit: int) -> int | None:
    """Returns how far a leg stays in its section, or None if that is over `limit` metres."""
    section = attrgetter(kind)
    for distance, segment in walk([leg], lambda _, s: section(s) is section(leg)):
        if distance > limit * 100:
            break
        if section(segment) is not section(leg):
            return distance
    return None


def _outside(line: Line) -> Iterator[str]:
    """Yields track with no section, except what lies beyond a [[border]] or in another area."""
    starts = [way.to for border in line.borders.values() for way in border.inward.opposite.exits]
    meant: set[Segment] = set()
    while starts:
        if (segment := starts.pop()) not in meant and not segment.vss:
            meant.add(segment)
            starts += [segment.opposite, *(way.to for way in segment.exits)]
    meant.update(line.foreign)
    for edge in line.edges.values():
        for outside, run in groupby(edge.segments, key=lambda s: not (s.vss or s in meant)):
            if outside:
                segments = list(run)
                yield str(Stretch(edge, segments[0].start, segments[-1].end))


def _no_routes(line: Line) -> Iterator[str]:
    if not line.routes:
        yield "add a [[route]]"


def _stacked_groups(line: Line) -> Iterator[str]:
    places = Counter(group.place for group in line.balise_groups.values())
    return (str(place) for place, groups in places.items() if groups > 1)


def _entries_without_ttd(line: Line) -> Iterator[str]:
    for segment in _segments(line):
        if segment.vss and not segment.ttd and any(not way.to.vss for way in segment.exits):
            yield segment.vss.id


def _exits_without_group(line: Line) -> Iterator[str]:
    far = train_length(line, LONGEST_TRAIN)
    borders = {border.inward.opposite for border in line.borders.values()}
    for segment in _segments(line):
        if not segment.vss or all(way.to.vss for way in segment.exits):
            continue
        room = segment in borders  # a siding too short for the longest train needs no such group
        for distance, beyond in walk((way.to for way in segment.exits), lambda _, s: not s.vss):
            if not beyond.vss:
                if any(distance + at >= far for at, _ in beyond.balise_groups):
                    room = False
                    break
                room |= distance + beyond.length >= far
        if room:
            yield f"{segment.place(segment.length)} ({format_metres(far)} m)"


def _termini(line: Line) -> Iterator[Vss]:
    return (segment.vss for segment in _segments(line) if segment.vss and not segment.exits)


def _termini_without_ttd(line: Line) -> Iterator[str]:
    return (vss.id for vss in _termini(line) if not vss.ttd)


def _termini_without_group(line: Line) -> Iterator[str]:
    for vss in dict.fromkeys(_termini(line)):
        if not any(s.balise_groups or s.opposite.balise_groups for s in vss.segments):
            yield vss.id


def _without_position(line: Line) -> Iterator[str]:
    starts = (segment for segment in _segments(line) if segment.balise_groups)
    reached = {segment.vss for _, segment in walk(starts, lambda _, __: True)}
    return (vss.id for vss in line.vss.values() if vss not in reached)


def _short_vss(line: Line) -> Iterator[str]:
    reporting = line.settings.reporting
    for vss in line.vss.values():
        if not vss.ttd or len(vss.ttd.vss) > 1:
            length = sum(segment.length for segment in vss.segments)
            speed = max(speed for segment in vss.segments for _, speed in segment.speeds)
            step = min(speed * reporting.period / 3.6, reporting.distance)
            if length < round(step * 100):
                yield f"{vss.id} ({format_metres(length)} m, under {step:.0f} m)"


def _slow_ghost_timers(line: Line) -> Iterator[str]:
    national = line.settings.national_values
    speed = max(national.v_nvstff, national.v_nvshunt)
    for ttd in line.ttds.values():
        for length, last in _crossings(ttd) if speed else ():
            timer = ttd.ghost_propagation.up if last.sign == UP else ttd.ghost_propagation.down
            crossing = length * 36 / (speed * 1000)
            if timer > crossing:
                yield f"{ttd.id} ({timer:g} s, crossed in {crossing:.1f} s)"
                break


def _crossings(ttd: Ttd) -> Iterator[tuple[int, Segment]]:
    """Yields each segment that leads out of a TTD into a VSS, with the shortest way across."""
    entries = [
        segment
        for vss in ttd.vss
        for up in vss.segments
        for segment in (up, up.opposite)
        if not segment.opposite.exits or any(w.to.ttd is not ttd for w in segment.opposite.exits)
    ]
    for distance, segment in walk(entries, lambda _, segment: segment.ttd is ttd):
        if segment.ttd is ttd and any(w.to.vss and w.to.ttd is not ttd for w in segment.exits):
            yield distance + segment.length, segment


def _borders_far_from_group(line: Line) -> Iterator[str]:
    def reach(accuracy: int) -> int:  # D15.1 7.1.1.3.4: odometry may err by 5 m and 5 %
        return (SHORTEST_TRAIN - 5 - accuracy) * 20 * 100

    for segment in _segments(line):
        if not (segment.routes and segment.ttd):
            continue
        if all(way.to.ttd is segment.ttd or not way.to.routes for way in segment.exits):
            continue
        for distance, rear in walk([segment.opposite], lambda _, s: not s.balise_groups):
            if rear.balise_groups:
                at, group = rear.balise_groups[0]
                far = distance + at > reach(group.accuracy)
            else:
                far = distance + rear.length > reach(0)
            if far:
                way = "up" if segment.sign == UP else "down"
                yield f"{segment.place(segment.length)} going {way}"
                break


def _limits_on_points(line: Line) -> Iterator[str]:
    for point, tip, legs in _points(line):
        if any(leg.vss is not tip.vss for leg in legs):
            yield point.id


def _limits_near_points(kind: str, line: Line) -> Iterator[str]:
    for point, _, legs in _points(line):
        extents = [_extent(leg, kind, FOULING_DISTANCE) for leg in legs if getattr(leg, kind)]
        if kind == "ttd" and legs[0].ttd is not legs[1].ttd:
            extents.append(0)
        near = [e for e in extents if e is not None and e < FOULING_DISTANCE * 100]
        if near:
            yield f"{point.id} ({format_metres(min(near))} m)"


def _limits_near_diamonds(line: Line) -> Iterator[str]:
    for diamond in line.diamonds.values():
        pieces = (p for at in diamond.places for p in around(at, centimetres(diamond.fouling)))
        if len({piece.segment.vss for piece in pieces}) > 1:
            yield diamond.id


def _long_legs(line: Line) -> Iterator[str]:
    for point, tip, legs in _points(line):
        for distance, segment in walk(legs, partial(_lies_in, tip.vss)):
            if _lies_in(tip.vss, 0, segment) and distance + segment.length > SWEPT_DISTANCE * 100:
                yield point.id
                break


def _lies_in(vss: Vss | None, _: int, segment: Segment) -> bool:
    return vss is not None and segment.vss is vss


def _points_without_own_ttd(line: Line) -> Iterator[str]:
    for point, tip, legs in _points(line):
        if any(not segment.ttd or len(segment.ttd.vss) > 1 for segment in (tip, *legs)):
            yield point.id


def _opposing_routes(line: Line) -> Iterator[str]:
    ends = {route.segments[-1]: route for route in line.routes.values()}
    done = set()
    for last, route in ends.items():
        done.add(last)
        for way in last.exits:
            virtual = way.to.vss is not last.vss and way.to.ttd is last.ttd
            if virtual and way.to.opposite in done:
                yield f"{ends[way.to.opposite].id} and {route.id} at {last.place(last.length)}"


def _routes_ending_within_vss(line: Line) -> Iterator[str]:
    for route in line.routes.values():
        last = route.segments[-1]
        if any(way.to.vss is last.vss and way.to is not route.segments[0] for way in last.exits):
            yield f"{route.id} at {last.place(last.length)}"


def _drawn_apart(line: Line) -> Iterator[str]:
    for edge in line.edges.values():
        for last in (edge.segments[0].opposite, edge.segments[-1]):
            across = [way.to.opposite for way in last.exits]
            if len(across) == 1 and len(across[0].exits) == 2:
                continue  # a leg: the point is judged from its tip
            ends = {
                f"{s.edge.id}.{'end' if s.end else 'start'}": s.edge.draw[-1 if s.end else 0]
                for s in (last, *across)
                if s.edge.draw
            }
            if len(set(ends.values())) > 1:
                yield " and ".join(
                    f"{e} [{x:.12g}, {y:.12g}]" for e, (x, y) in sorted(ends.items())
                )


LAYOUT_RULES: tuple[Rule, ...] = (
    (
        "GhostTrainPropagationTimer-1",
        "a vehicle at the SR or shunting speed crosses a TTD before ghost_propagation runs out",
        _slow_ghost_timers,
    ),
    (
        "ShadowTrainTimer-2",
        f"the last balise group is too far in rear of a TTD border for a {SHORTEST_TRAIN} m train",
        _borders_far_from_group,
    ),
    ("VSS-2", "a train at line speed can pass a whole VSS between two reports", _short_vss),
    (
        "StartOfMission-1",
        "no balise group leads to a VSS, so no train is located",
        _without_position,
    ),
    ("StartOfMission-1", "a VSS at an end of the line has no balise group", _termini_without_group),
    ("EndOfMission-1", "a VSS at an end of the line has no TTD", _termini_without_ttd),
    ("LevelTransition-1", "a VSS at an entry to the area has no TTD", _entries_without_ttd),
    (
        "ENG-Generic-14",
        "no balise group lies the longest train's length beyond a border of the area",
        _exits_without_group,
    ),
    ("ENG-FVB-1", "the tip and the legs of a point are not in one VSS", _limits_on_points),
    (
        "ENG-FVB-1",
        f"a VSS limit is less than {FOULING_DISTANCE} m along a leg of a point",
        partial(_limits_near_points, "vss"),
    ),
    (
        "ENG-TTD-1",
        f"a TTD limit is less than {FOULING_DISTANCE} m along a leg of a point",
        partial(_limits_near_points, "ttd"),
    ),
    ("ENG-PTS-2", "a VSS limit lies where a vehicle fouls a diamond", _limits_near_diamonds),
    (
        "ENG-PTS-3",
        f"a point's VSS runs over {SWEPT_DISTANCE} m along a leg, which a train that sweeps "
        "the other leg frees unseen",
        _long_legs,
    ),
    ("ADD_0016", "a point is not in a TTD of one VSS", _points_without_own_ttd),
    ("ADD_0016", "opposing routes end at a VSS limit that is no TTD limit", _opposing_routes),
    ("ENG-Generic-6", "a route ends within a VSS", _routes_ending_within_vss),
    ("area", "track with no section is outside the area of the RBC", _outside),
    ("balises", "several balise groups lie at one place", _stacked_groups),
    ("draw", "ends that are connected are drawn apart", _drawn_apart),
    ("routes", "the line has no route, so no train gets a movement authority", _no_routes),
)
