"""Switches of any kind, as points, joins and short edges.

A kind is a set of connections between ports. A port with several gets a point for each but the
first. Where two points would meet leg to leg, or leg to tip, a short edge lies between them.
"""

from cmath import isfinite, phase
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from rbc.line.importers.railjson.document import Infra, Switch
from rbc.line.importers.railjson.notes import Ids, Notes, Unusable
from rbc.line.importers.railjson.tracks import Span, Spot, Track, Tracks

_Kind = dict[str, list[tuple[str, str]]]  # the connections of each group

_STRAIGHT = [("A1", "B1"), ("A2", "B2")]
_BUILT_IN: dict[str, _Kind] = {
    "link": {"STATIC": [("A", "B")]},
    "point_switch": {"A_B1": [("A", "B1")], "A_B2": [("A", "B2")]},
    "crossing": {"STATIC": _STRAIGHT},
    "single_slip_switch": {"STATIC": _STRAIGHT, "A1_B2": [("A1", "B2")]},
    "double_slip_switch": {f"{a}_{b}": [(a, b)] for a in ("A1", "A2") for b in ("B1", "B2")},
}


class Way(NamedTuple):
    """A way through a switch, to the end of another track."""

    to: Spot
    over: list[Span]
    switch: str
    groups: set[str]  # the switch positions that give this way


@dataclass(slots=True, eq=False)
class Junction:
    """A switch that is more than a joint in plain track."""

    id: str
    inner: list[Track] = field(default_factory=list)


class _Leg(NamedTuple):
    point: dict[str, Any]
    side: str
    over: list[Span]  # from the port to this leg


class Switches:
    def __init__(self, infra: Infra, tracks: Tracks, notes: Notes) -> None:
        self.points: list[dict[str, Any]] = []
        self.joins: list[dict[str, Any]] = []
        self.ways: dict[Spot, list[Way]] = {}
        self.junctions: dict[Spot, Junction] = {}
        self._tracks = tracks
        self._ids = Ids(notes)
        self._names = self._ids.keep([switch.id for switch in infra.switches])
        self._users: dict[Spot, str] = {}
        kinds = _BUILT_IN | {
            kind.id: {name: [(c.src, c.dst) for c in group] for name, group in kind.groups.items()}
            for kind in (*infra.switch_types, *infra.extended_switch_types)
        }
        for kind in (*infra.switch_types, *infra.extended_switch_types):
            if not all(each.bidirectional for group in kind.groups.values() for each in group):
                notes.assume("kinds of switch whose one-way connections lead both ways", kind.id)
        for switch in infra.switches:
            if switch.switch_type not in kinds:
                raise Unusable(
                    f'switch "{switch.id}": its kind "{switch.switch_type}" is neither built in '
                    'nor in "extended_switch_types"'
                )
            self._add(switch, kinds[switch.switch_type], notes)
        for link in infra.track_section_links:
            one, other = (tracks.end(end, f'link "{link.id}"') for end in (link.src, link.dst))
            # Early versions also list each way through a switch as a link.
            if not any(way.to == other for way in self.ways.get(one, ())):
                switch = Switch(link.id, "link", {"A": link.src, "B": link.dst})
                self._add(switch, _BUILT_IN["link"], notes)

    def _add(self, switch: Switch, kind: _Kind, notes: Notes) -> None:
        user = f'switch "{switch.id}"'
        ends = {port: self._tracks.end(end, user) for port, end in switch.ports.items()}
        groups: dict[tuple[str, str], set[str]] = {}
        for group, connections in kind.items():
            for one, other in map(sorted, connections):
                for port in (one, other):
                    if port not in ends:
                        raise Unusable(f'{user}: its port "{port}" is missing')
                if one == other:
                    notes.leave_out("connections of a port to itself", switch.id)
                else:
                    groups.setdefault((one, other), set()).add(group)
        across: dict[str, list[str]] = {}
        for one, other in sorted(groups):
            across.setdefault(one, []).append(other)
            across.setdefault(other, []).append(one)
        for port, end in ends.items():
            if port not in across:
                notes.leave_out("ports that lead nowhere", f"{switch.id} {port}")
            elif end in self._users:
                raise Unusable(f"{user}: {end.end} is already used by {self._users[end]}")
            else:
                self._users[end] = user
        junction = Junction(self._names.get(switch.id, switch.id))
        if len(groups) > 1:
            self.junctions |= {ends[port]: junction for port in across}
        legs = self._add_points(junction, ends, across, notes)
        for (one, other), names in groups.items():
            over = self._connect(junction, ends, legs, one, other)
            back = [span.reverse for span in reversed(over)]
            self.ways.setdefault(ends[one], []).append(Way(ends[other], over, switch.id, names))
            self.ways.setdefault(ends[other], []).append(Way(ends[one], back, switch.id, names))

    def _add_points(
        self, junction: Junction, ends: dict[str, Spot], across: dict[str, list[str]], notes: Notes
    ) -> dict[tuple[str, str], _Leg]:
        """Adds the points at each port, and returns the leg that leads to each other port."""
        legs = {}
        alone = sum(len(others) - 1 for others in across.values()) == 1
        for port, others in across.items():
            if ordered := _left_to_right(others, ends):
                others = ordered
            elif len(others) > 1:
                notes.assume("points whose left and right the map does not show", junction.id)
            tip, over = ends[port], list[Span]()
            for number, other in enumerate(others[:-1], 1):
                name = f"{junction.id}.{port}" + f".{number}" * (len(others) > 2)
                point = {"id": junction.id if alone else self._ids.make(name), "tip": tip.end}
                self.points.append(point)
                legs[port, other] = _Leg(point, "left", over)
                if other == others[-2]:
                    legs[port, others[-1]] = _Leg(point, "right", over)
                else:
                    short = self._short(junction, name, ends, port)
                    point["right"] = Spot(short.track, 0).end
                    tip, over = Spot(short.track, short.stop), [*over, short]
        return legs

    def _connect(
        self,
        junction: Junction,
        ends: dict[str, Spot],
        legs: dict[tuple[str, str], _Leg],
        one: str,
        other: str,
    ) -> list[Span]:
        """Returns the short edges on the way from one port to the other."""
        near, far = legs.get((one, other)), legs.get((other, one))
        near_end, far_end = ends[one], ends[other]
        over = list(near.over) if near else []
        if near and far:
            short = self._short(junction, f"{junction.id}.{one}-{other}", ends, one)
            far_end, near_end = Spot(short.track, 0), Spot(short.track, short.stop)
            over.append(short)
        if near:
            near.point[near.side] = far_end.end
        if far:
            far.point[far.side] = near_end.end
            over += [span.reverse for span in reversed(far.over)]
        if not (near or far):
            self.joins.append({"ends": [near_end.end, far_end.end]})
        return over

    def _short(self, junction: Junction, name: str, ends: dict[str, Spot], port: str) -> Span:
        """Adds a short edge that leads away from the port and continues its gradient."""
        speed = min(end.track.speeds[-1 if end.at else 0][1] for end in ends.values())
        junction.inner.append(self._tracks.add_short(name, speed, ends[port].gradient_outwards))
        return Spot(junction.inner[-1], 0).inwards


def _left_to_right(ports: list[str], ends: dict[str, Spot]) -> list[str] | None:
    """Orders ports by the map, since RailJSON has no left and right.

    Returns None if the map does not show the order.
    """
    try:
        headings = {port: _heading(ends[port]) for port in ports}
        turns = {port: heading / headings[ports[0]] for port, heading in headings.items()}
    except (LookupError, TypeError, ValueError, ArithmeticError):
        return None
    angles = {port: round(phase(turn), 9) for port, turn in turns.items()}
    told = all(map(isfinite, turns.values())) and len(set(angles.values())) == len(ports)
    return sorted(ports, key=lambda port: -angles[port]) if told else None


def _heading(end: Spot) -> complex:
    line = end.track.geo["coordinates"]
    first, *rest = (
        complex(float(each[0]), float(each[1])) for each in line[:: -1 if end.at else 1]
    )
    return [place - first for place in rest if place != first][0]  # noqa: RUF015
