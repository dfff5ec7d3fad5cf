"""Moving block under an interlocking: an authority runs up to whatever is ahead, less a margin.

FutuRe D3.2 families 13 to 15. The margin is the L3 margin of ENG-Generic-5.
"""

from msgspec.structs import replace

from rbc.authority.movement import Movement
from rbc.authority.planning.facing import facing, may_join
from rbc.authority.planning.obstructions import Obstruction, Obstructions, is_in_rear
from rbc.authority.planning.plan import Plan
from rbc.authority.planning.planner import Planner, Verdict
from rbc.authority.procedure import Procedures
from rbc.authority.reasons import Cause, Reason
from rbc.authority.reservations import Hold, Reservations
from rbc.line.model.allocation import Allocation
from rbc.line.model.graph import Line, Piece, Segment, centimetres
from rbc.line.model.region import Region
from rbc.occupancy.moving_block.engine import MovingBlock
from rbc.occupancy.moving_block.objects import TrainLocation, Uto
from rbc.occupancy.wayside import Wayside
from rbc.trains.train import Train


class MovingBlockPlanner(Planner):
    def __init__(
        self,
        line: Line,
        wayside: Wayside,
        occupancy: MovingBlock,
        reservations: Reservations,
        procedures: Procedures,
    ) -> None:
        super().__init__(line, wayside, reservations, procedures)
        self.allocation = Allocation(line)
        self._locations = occupancy.locations
        self._obstructions = Obstructions(occupancy, reservations, self.allocation)
        self._margin = centimetres(line.settings.separation.rear_margin)

    def _is_clear(self, train: Train, at: int, segment: Segment) -> bool:
        return self._obstructions.is_clear(train, segment)

    def _goes_on(self, plan: Plan, movement: Movement, hold: Hold) -> bool:
        if self._obstructions.is_clear(movement.train, hold.segment):
            return True
        own = self._locations[movement.train]
        joined: Train | None = None
        goes_on = True
        plan.obstacles += self._obstructions.beside(hold)
        for found in self._obstructions.on(own, hold.start, hold.segment):
            if found.start >= plan.limit or not self._matters(found, own, hold, plan, joined):
                continue
            self._watch(plan, found)
            verdict = self._judge_one(found, movement, hold, plan)
            if verdict.refusal:
                if isinstance(found.what, Train):  # what it holds already, it keeps
                    found = replace(found, start=max(found.start, min(plan.granted, found.end)))
                self._stop_short(plan, found, verdict.refusal)
                self._refuse(plan, movement, verdict, hold.segment, hold.route)
                goes_on = False  # but what begins in rear of the cut is still to be judged
                continue
            assert verdict.on_sight
            plan.add_on_sight(self._short_of(found, plan), found.end, verdict.on_sight)
            if isinstance(found.what, TrainLocation):
                joined = found.what.train
                if (end := _end_of_approach(found, found.what, own, hold, plan)) is not None:
                    plan.cut(end, reason_for(found))
                    if goes_on:
                        plan.reason, goes_on = reason_for(found), False
        return goes_on

    def _walked(self, plan: Plan, movement: Movement) -> None:
        """Keeps the margin also from what lies just beyond the end (UC_01_2_13_04)."""
        own, last = self._locations[movement.train], plan.holds[-1] if plan.holds else None
        stack = [(last.end, way.to) for way in last.segment.exits] if last else []
        for at, segment in stack:
            if at >= plan.limit + self._margin:
                continue
            hold = Hold(at, segment, None)
            for found in self._obstructions.on(own, at, segment):
                if not plan.ends_on_sight and self._matters(found, own, hold, plan, None):
                    self._watch(plan, found)
                    self._stop_short(plan, found, reason_for(found))
            stack += [(hold.end, way.to) for way in segment.exits]

    def _matters(
        self, found: Obstruction, own: TrainLocation, hold: Hold, plan: Plan, joined: Train | None
    ) -> bool:
        what, train = found.what, own.train
        if isinstance(what, Uto):
            return True
        if isinstance(what, TrainLocation):
            return bool(found.beside) or not is_in_rear(plan, what, own, hold)
        held = train.authority is not None and max(found.start, plan.start) < train.held_to
        if held and (found.end <= train.held_to or found.beside):
            return False  # it is the other that has to give way
        theirs = self._locations.get(what)
        assert what.authority
        if found.beside or theirs is None or not theirs.connected:
            return True
        begins = what.authority.path.start_of(hold.segment, theirs.position.front)
        if begins is None:
            return True
        if is_in_rear(plan, theirs, own, hold):
            # One that has appeared in another's authority waits until that is taken back.
            start, end = (begins + at - hold.start for at in (found.start, found.end))
            start = max(start, begins + plan.start - hold.start)
            return not any(a <= start and end <= b for a, b in self.movements[what].known_on_sight)
        return what is not joined

    def _judge_one(self, found: Obstruction, movement: Movement, hold: Hold, plan: Plan) -> Verdict:
        what, reason = found.what, reason_for(found)
        here = Hold(max(found.start, hold.start), hold.segment, hold.route)
        if isinstance(what, Train) or (found.beside and isinstance(what, TrainLocation)):
            return Verdict(reason)
        if isinstance(what, TrainLocation):
            if facing(hold, what.position, what.rear):
                allowed = may_join(hold, what.train, self._wayside)
            else:
                allowed = self._may_go_on_sight(movement, here, plan.start, unknown=False)
            return Verdict(on_sight=reason.cause) if allowed else Verdict(reason, policy="occupied")
        inside = _starts_in(self._locations[movement.train], what, plan.start)
        if (inside and what.sweepable) or self._may_go_on_sight(
            movement, here, plan.start, unknown=what.sweepable
        ):
            return Verdict(on_sight=reason.cause)
        return Verdict(reason, policy="unknown" if what.sweepable else None)

    def _short_of(self, found: Obstruction, plan: Plan) -> int:
        """Gives the place one margin short of an obstruction.

        What has crept into the margin is no reason to take an authority back.
        """
        short = found.start - self._margin
        return max(short, plan.granted) if plan.granted <= found.start else short

    def _stop_short(self, plan: Plan, found: Obstruction, reason: Reason) -> None:
        plan.cut(max(self._short_of(found, plan), plan.start), reason)

    @staticmethod
    def _watch(plan: Plan, found: Obstruction) -> None:
        what = found.what
        plan.obstacles.append(what.train if isinstance(what, TrainLocation) else what)


def _starts_in(own: TrainLocation, uto: Uto, start: int) -> bool:
    """Whether a train has to sweep an object to get away, as at a start of mission.

    An object that it has only run up to, or that has spread to it, must not lengthen its authority.
    """
    position, current = own.position, own.train.authority
    is_awaited = own.train.supervised_by and not own.train.supervised  # and holds no MA yet
    if current is None or is_awaited or uto.belongs_to(own):
        return uto.region.overlaps(Region.along(position.path, start, position.max_front + 1))
    under = Region.along(position.path, start, start + 1)
    return current.is_on_sight(start) and uto.region.overlaps(under)


def _end_of_approach(
    found: Obstruction, other: TrainLocation, own: TrainLocation, hold: Hold, plan: Plan
) -> int | None:
    """Where On Sight towards another train ends, unless that is beyond this segment."""
    if theirs := facing(hold, other.position, other.rear):
        # To touch the other, it has to take its own max safe front end beyond the real one.
        end = theirs.min_front + own.position.max_front - own.position.min_front
        if end < plan.granted <= theirs.rear:  # a balise group has narrowed that interval
            end = plan.granted
        if end <= found.end:
            return end
    return found.end if found.end < hold.end or not _continues(other, hold) else None


def _continues(other: TrainLocation, hold: Hold) -> bool:
    """Whether the other train's location goes on beyond this segment, within the area.

    Beyond the area it does not count: the next RBC would lead the follower through it.
    """
    return other.region.overlaps(Piece(x.to, 0, 1) for x in hold.segment.exits if x.to.vss)


def reason_for(found: Obstruction) -> Reason:
    what = found.what
    where = f"fouls the track from {found.beside}" if found.beside else "is ahead"
    if isinstance(what, Train):
        return Reason(Cause.OTHER_AUTHORITY, f"the authority of {what} {where}")
    return Reason(
        Cause.UNKNOWN_VSS if isinstance(what, Uto) else Cause.TRAIN_AHEAD, f"{what} {where}"
    )
