"""From a position report to a place on the line (SUBSET-026 3.6).

A report is a distance from a balise group, which says nothing of the way taken at facing points.
So a train keeps one `Path`, in the direction it faces, for as long as its reports fit it. Only an
authority, or a balise group read beyond, carries that path past a facing point.
"""

from msgspec import Struct

from protocol.etcs import UNKNOWN_LRBG
from rbc.line.model.graph import DOWN, UP, BaliseGroup, Line, Segment
from rbc.line.model.path import Path
from rbc.trains.report import Report

# Bounds on the search for the track between two groups that a train reports in turn.
_SEARCH = 3_300_000
_MISSED_GROUPS = 8
_SEARCH_STEPS = 5000


class UnplaceableError(Exception):
    """A report that names no single place. `cause` is a fixed word, for counting."""

    def __init__(self, cause: str, message: str) -> None:
        super().__init__(message)
        self.cause = cause


class Reference(Struct, frozen=True):
    """A balise group on a train's path."""

    group: BaliseGroup
    at: int
    nominal: bool  # the train faces the group's nominal direction


class Position(Struct):
    """A report as coordinates on a path. Only `max_front` may lie off the path, past a fork."""

    path: Path
    lrbg: Reference
    # What messages to the train count from: the LRBG, unless it cannot tell that one's direction.
    origin: Reference
    front: int
    min_front: int
    max_front: int


def locate(
    line: Line, report: Report, previous: Position | None, any_leg: bool = False
) -> Position:
    """Places a report that `has_position`, on the path of the previous one if it fits there.

    With `any_leg`, the whole position may lie off the path, and then tells only how far the train
    has run.
    """
    assert report.distance is not None
    group = _group(line, report.lrbg)
    if report.orientation == 0 or (report.side == 0 and report.distance > 0):
        raise UnplaceableError(
            "ambiguous_position", f"the direction from balise group {group.nid_bg} is unknown"
        )
    reference = group.nominal if report.previous_lrbg is None else _passed(line, report)
    facing = reference * report.orientation
    path, lrbg_at = _anchor(group, facing, previous)
    front = lrbg_at + report.distance * report.side * report.orientation
    min_front, max_front = front - report.doubt_over, front + report.doubt_under
    # Only the estimate may overshoot a fork: a train that waits there is still in rear of it.
    if not path.reach(min_front if front > path.end else front) and not any_leg:
        _check_end(path, min_front > path.end, group)
    path.reach(min_front)
    path.reach(max_front)
    lrbg = Reference(group, lrbg_at, facing == group.nominal)
    return Position(path, lrbg, lrbg, front, min_front, max_front)


def _check_end(path: Path, ahead: bool, group: BaliseGroup) -> None:
    exits = (path.last if ahead else path.first.opposite).exits
    if exits:
        point = exits[0].point
        raise UnplaceableError(
            "ambiguous_position",
            f"seen from balise group {group.nid_bg}, it may be on either leg of point {point!r}",
        )
    if not ahead:
        raise UnplaceableError(
            "position_off_line", f"it lies beyond the end of the line at {path.place(path.start)}"
        )
    # Running off the far end is how a train leaves the area (HTD_50).


def _group(line: Line, nid_lrbg: int) -> BaliseGroup:
    group = line.balise_groups.get(nid_lrbg)
    if group is None:
        nid_c, nid_bg = divmod(nid_lrbg, 16384)
        raise UnplaceableError(
            "unknown_balise_group", f"balise group {nid_bg} of NID_C {nid_c} is not on this line"
        )
    return group


def _anchor(group: BaliseGroup, facing: int, previous: Position | None) -> tuple[Path, int]:
    """The path to use, and the coordinate of the group on it."""
    segment, distance = _segment_of(group, facing)
    if previous:
        path = previous.path
        if previous.lrbg.group is group and previous.lrbg.nominal == (facing == group.nominal):
            return path, previous.lrbg.at
        # On a ring a path can hold a group twice, so look ahead of the last one first.
        for begins, candidate in path.between(previous.lrbg.at, path.end):
            if candidate is segment:
                return path, begins + distance
        passed = path.start_of(segment, previous.front)
        if way := _only_way(path.last, segment):
            # On a ring it has either backed up to the group, or come round to it: the nearer.
            begins = path.end + sum(step.length for step in way[:-1])
            if passed is None or (begins + passed) / 2 + distance < previous.front:
                for step in way:
                    path.append(step)
                return path, begins + distance
        if passed is not None:
            return path, passed + distance
    return Path(segment), distance


def _passed(line: Line, report: Report) -> int:
    """Gives the way, UP or DOWN, in which a move from the previous group meets the LRBG.

    Packet 1 counts its directions from that.
    """
    group = line.balise_groups[report.lrbg]
    if report.previous_lrbg is None or report.previous_lrbg == UNKNOWN_LRBG:
        raise UnplaceableError(
            "ambiguous_position", f"single balise {group.nid_bg} is reported without a previous one"
        )
    before = _group(line, report.previous_lrbg)
    for missed in (0, _MISSED_GROUPS):
        signs = [sign for sign in (UP, DOWN) if _comes_from(before, group, sign, missed)]
        if len(signs) == 1:
            return signs[0]
    raise UnplaceableError(
        "ambiguous_position",
        f"no single way leads from balise group {before.nid_bg} to {group.nid_bg}",
    )


def _comes_from(before: BaliseGroup, group: BaliseGroup, sign: int, missed: int) -> bool:
    """Whether a move that meets `group` in direction `sign` can have read `before` last."""
    first, origin = _segment_of(group, -sign)
    stack = [(first, -origin, 0)]
    for _ in range(_SEARCH_STEPS):
        if not stack:
            break
        segment, begins, between = stack.pop()
        for distance, other in segment.balise_groups:
            if other is not group and begins + distance >= 0:
                if other is before and between <= missed:
                    return True
                between += 1
        if between <= missed and begins + segment.length < _SEARCH:
            stack += [(way.to, begins + segment.length, between) for way in segment.exits]
    return False


def _segment_of(group: BaliseGroup, sign: int) -> tuple[Segment, int]:
    segment = group.place.edge.segment_at(group.place.offset, sign)
    return segment, (group.place.offset - segment.start) * sign


def _only_way(start: Segment, goal: Segment) -> tuple[Segment, ...] | None:
    """The segments that lead on from `start` to `goal`, if there is just one such run."""
    found = None
    stack: list[tuple[tuple[Segment, ...], int, int]] = [((goal,), 0, 0)]
    for _ in range(_SEARCH_STEPS):
        if not stack:
            return found
        run, length, between = stack.pop()
        for way_back in run[0].opposite.exits:
            earlier = way_back.to.opposite
            if earlier is start:
                if found:
                    return None
                found = run
            elif length < _SEARCH and between <= _MISSED_GROUPS:
                groups = between + len(earlier.balise_groups)
                stack.append(((earlier, *run), length + earlier.length, groups))
    return None
