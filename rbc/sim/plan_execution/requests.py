"""The requests that Plan Execution makes to the RBC for one train, at one check."""

from collections.abc import Collection, Generator, Iterator
from typing import Any

from rbc.line.model.graph import Leg, Point, Route, Segment, centimetres
from rbc.line.model.region import Region
from rbc.sim.plan_execution.plan import Plan
from rbc.sim.plan_execution.rbc_view import RbcView
from rbc.sim.plan_execution.way import Passing, Span, Way, joined, without

Answer = tuple[str | None, str]  # the error, if any, and the message
Dialogue = Generator[dict[str, Any], Answer, None]

_RETRY = 4  # seconds after a rejection
_ON_SIGHT_AFTER = 10  # seconds that a train stands before it is sent on sight
_WAIT_FOR_UNLOCATED = 100  # seconds for which it waits for a train that has no position
_METRE = 100  # centimetres, as are all below
_LEAST_CHANGE = 5000  # the least change that is asked for while the track ahead is still clearing
_DANGER_POINT = 1000  # beyond the end of a permission
_ROUNDING = 1000  # by which a report may put the max safe front end too far on (Q_SCALE 2)
_ONE_SWEEP = 10_000  # objects that are nearer to each other share an On Sight section
_MOST_ON_SIGHT = 3  # sections in an MA


class Requests:
    """`plans` are those of all trains, and `withheld` the routes that have been cancelled."""

    def __init__(
        self,
        plan: Plan,
        plans: dict[int, Plan],
        withheld: Collection[Route],
        view: RbcView,
        now: float,
    ) -> None:
        self._plan = plan
        self._plans = plans
        self._view = view
        self._now = now
        self._settings = settings = view.line.settings
        self._train = train = view.trains[plan.engine]
        self._others = [other for other in view.trains.values() if other is not train]
        self._way = way = Way(view, train, plan.claimed)
        self._passings = [each for each in way.passings() if each.end > way.rear]
        self._least_buffer = max(centimetres(settings.permissions.min_risk_buffer), _METRE)
        self._buffer = max(
            self._least_buffer, centimetres(settings.separation.rear_margin) + _DANGER_POINT
        )
        starts = (way.start_of(route) for route in withheld if route in plan.claimed)
        self._cancelled = [at for at in starts if at is not None and at > way.max_front]
        self._leaders = [each for each in self._others if not way.is_followed_by(each)]
        self._trains_ahead = [span for each in self._leaders for span in self._ahead(each.location)]

    def make(self) -> Dialogue:
        authority, way = self._train.record["authority"], self._way
        if authority and authority["shortening_to"]:
            return
        # A train that is found within the permission cannot move until that has been taken back.
        found = () if self._plan.call_on else (start for start, _ in self._trains_ahead)
        barred = min((*self._cancelled, *found), default=None)
        if barred is not None and barred < way.granted_buffer_end:
            yield from self._shorten(barred)
            return
        limit = min([way.path.end, *self._cancelled])
        for passing in self._passings:
            wrong = self._view.points[passing.point.id] != passing.leg
            if wrong and way.min_front < passing.at <= limit:
                yield from self._move(passing.point, passing.leg)
        yield from self._extend(*self._find_reach(limit))

    def _ask(self, kind: str, **keys: object) -> Generator[dict[str, Any], Answer, str | None]:
        error, message = yield {"type": kind, **keys}
        if error:
            self._plan.rejection = f"{error}: {message}"
            self._plan.retry_at = self._now + _RETRY
        return error

    def _move(self, point: Point, leg: Leg) -> Dialogue:
        if self._view.points_moving.get(point.id) != leg:
            yield from self._ask("request_point", id=point.id, position=leg)

    def _shorten(self, barred: int) -> Dialogue:
        way = self._way
        stop = max(min(barred - self._buffer, way.granted_end - _METRE), way.max_front + _METRE)
        if stop < way.granted_end:
            yield from self._ask(
                "request_shortening",
                train=self._plan.engine,
                stop=str(way.path.place(stop)),
                risk_buffer=way.text(stop, max(barred, stop + self._least_buffer)),
            )
            self._plan.retry_at = self._now + _RETRY  # the train may decline

    def _ahead(self, region: Region) -> list[Span]:
        return [span for span in self._way.spans(region) if span[1] > self._way.front]

    def _find_reach(self, limit: int) -> tuple[int, list[Span]]:
        """How far a risk buffer may reach, and what has to be run on sight up to there."""
        way, plan, record = self._way, self._plan, self._train.record
        stops = [limit, way.front + centimetres(self._settings.separation.max_authority)]
        stops += (
            each.start
            for each in self._passings
            if each.at > way.min_front and self._view.points[each.point.id] != each.leg
        )
        swept = list(self._trains_ahead) if plan.call_on else []
        # The doubt of a train that stands close behind may reach past this one's front end.
        for other in self._others:
            reach = way.path.end if other not in self._leaders else way.front
            swept += (s for s in way.spans(other.location) if way.min_front < s[1] <= reach)
        if not plan.call_on:
            stops += (start for start, _ in self._trains_ahead)
            locked = (span for other in self._others for span in self._ahead(other.locked))
            stops += (start for start, _ in locked if start > way.min_front)
        stood = self._now - plan.moved_at
        willing = stood >= _ON_SIGHT_AFTER or record["mode"] != "FS"
        for uto, region in self._view.unresolved.values():
            # The object of a silent train that still has a plan is most likely that train.
            silent = uto["train"] in self._plans and uto["train"] not in self._view.trains
            if uto["train"] in self._view.unplaced:  # it may be waiting behind this one
                silent &= stood < _WAIT_FOR_UNLOCATED
            sweeps = plan.call_on or (willing and uto["sweepable"] and not silent)
            for start, end in way.spans(region):
                if end > way.min_front:
                    if sweeps or start < way.granted_end:
                        swept.append((start, end))
                    if not sweeps:
                        stops.append(start)
        padded = ((max(a - self._buffer - _METRE, way.rear), b + _METRE) for a, b in swept)
        in_full = without([(way.min_front, way.granted_end)], self._granted_on_sight())
        on_sight = without(joined(padded, _ONE_SWEEP), in_full)
        on_sight = [span for span in on_sight if span[1] > way.min_front]
        reach = min(stops + [start for start, _ in on_sight[_MOST_ON_SIGHT:]])
        for each in reversed(self._passings):  # the train must not wait on points
            waits = each.start < reach < min(each.end + self._buffer, limit)
            if waits and way.granted_buffer_end <= each.start:
                reach = each.start
        return reach, on_sight[:_MOST_ON_SIGHT]

    def _granted_on_sight(self) -> list[Span]:
        return self._way.spans(Region(self._train.granted("on_sight")))

    def _extend(self, reach: int, on_sight: list[Span]) -> Dialogue:
        """Ask for the whole reach. If that fails, ask up to each point, from the last one back."""
        way, plan = self._way, self._plan
        aim = str(way.path.place(reach))
        step, plan.aimed_at = _METRE if aim == plan.aimed_at else _LEAST_CHANGE, aim
        least = max(way.granted_end + step, way.max_front + _METRE)
        unprotected = False
        for passing in (None, *(each for each in self._passings[::-1] if each.start < reach)):
            until = passing.start if passing else reach
            error = None
            while self._end_for(until) >= least:
                error = yield from self._permit(self._end_for(until), until, on_sight)
                if error != "MA_CONSTRUCTION_FAILED":
                    break
                until = (until + way.front) // 2
            was, unprotected = unprotected, error == "RP_TERMINATION_INSUFFICIENT"
            if passing and was and not unprotected:
                yield from self._protect(passing)
            if error is None:
                if self._end_for(until) >= least:
                    return
                break
        if self._is_outdated(on_sight):
            until = max(way.granted_buffer_end, way.granted_end + self._least_buffer)
            yield from self._permit(way.granted_end, until, on_sight)

    def _end_for(self, until: int) -> int:
        """The end of a permission whose risk buffer ends at `until`. At an exit it needs none."""
        path, borders = self._way.path, self._view.line.borders.values()
        leaves = until == path.end and any(b.inward.opposite is path.last for b in borders)
        return until if leaves else until - self._buffer

    def _is_outdated(self, on_sight: list[Span]) -> bool:
        """Whether the train lacks its MA, or is kept on sight where nothing is left to sweep."""
        way = self._way
        if way.granted_end <= way.max_front:
            return False
        needless = without(self._granted_on_sight(), [(0, way.max_front), *on_sight])
        return not self._train.record["authority"] or any(
            b - a > _LEAST_CHANGE for a, b in needless
        )

    def _permit(
        self, end: int, until: int, on_sight: list[Span]
    ) -> Generator[dict[str, Any], Answer, str | None]:
        way, plan, until = self._way, self._plan, self._clear_of_points(end, until)
        slow = [(each.start, each.end) for each in self._passings if each.point in plan.slow]
        kmh = self._settings.flank_protection.max_speed_at_unresolved
        error = yield from self._ask(
            "request_permission",
            train=plan.engine,
            extent=way.text(way.rear, end),
            risk_buffer=way.text(end, until),
            modes=way.modes(end, on_sight),
            speeds=way.speeds(until, slow, kmh) if slow else [],
        )
        if error == "SPEED_LOWER":
            plan.slow.clear()
        return error

    def _clear_of_points(self, end: int, until: int) -> int:
        """Where to end a risk buffer, so that a train at its danger point is short of points."""
        gap = _ROUNDING - centimetres(self._settings.separation.rear_margin)
        clear = (each.start - gap for each in self._passings if until <= each.start)
        least = max(end + self._least_buffer, self._way.granted_buffer_end)
        return min(until, max(min(clear, default=until), least))

    def _protect(self, passing: Passing) -> Dialogue:
        """Ask for flank protection of a point. Where there can be none, pass it slowly."""
        planned = {
            point for plan in self._plans.values() for r in plan.claimed for point, _ in r.points
        }
        moving = False
        for point, leg in self._flank_points(passing):
            if point not in planned and self._view.points[point.id] != leg:
                refused = yield from self._ask("request_point", id=point.id, position=leg)
                moving |= not refused or point.id in self._view.points_moving
        if not moving:
            self._plan.slow.add(passing.point)

    def _flank_points(self, passing: Passing) -> Iterator[tuple[Point, Leg]]:
        """The first trailing points beyond a point's other leg, each with the lie that protects."""
        path = self._way.path
        tip = path.at(passing.at - 1)[1]
        if passing.start < passing.at:
            tip = path.at(passing.at)[1].opposite
        reach = self._settings.flank_protection.max_search_distance + passing.point.fouling
        stack = [(way.to, centimetres(reach)) for way in tip.exits if way.leg != passing.leg]
        seen = set[Segment]()
        for segment, left in stack:
            for way in segment.exits if segment.length <= left and segment not in seen else ():
                if len(segment.exits) == 1 and way.point and way.leg:
                    yield way.point, "right" if way.leg == "left" else "left"
                else:
                    stack.append((way.to, left - segment.length))
            seen.add(segment)
