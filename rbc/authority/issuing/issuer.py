"""Brings a train's authority in line with its plan: extends it, shortens it or stops the train.

Track is reserved before the message that grants it leaves, and stays reserved until the train is
known to have taken a shorter authority.
"""

from collections.abc import Callable
from math import inf

from msgspec.structs import replace

from protocol.etcs import Message
from rbc.agenda import Agenda
from rbc.authority.issuing import eligibility
from rbc.authority.issuing.eligibility import Inhibition, TrainSituation
from rbc.authority.messages import encoding
from rbc.authority.messages.composer import Composer
from rbc.authority.movement import MA, Movement
from rbc.authority.planning.plan import Plan
from rbc.authority.procedure import Procedures
from rbc.authority.reasons import Cause, Reason
from rbc.authority.reservations import Reservations
from rbc.line.model.graph import Line
from rbc.line.model.path import Path
from rbc.occupancy.interface import Extent, Occupancy
from rbc.occupancy.reach import run_to_a_stand
from rbc.trains.locate import Position
from rbc.trains.sessions.session import PendingMessage
from rbc.trains.train import PLAIN, Authority

SHORTENING = "shortening"  # the subject of a request to shorten


class Issuer:
    def __init__(
        self,
        agenda: Agenda,
        line: Line,
        occupancy: Occupancy,
        reservations: Reservations,
        procedures: Procedures,
        request_replan: Callable[[Movement], None],
    ) -> None:
        self._agenda = agenda
        self._settings = line.settings.authority
        self._line = line
        self._occupancy = occupancy
        self._reservations = reservations
        self._procedures = procedures
        self._composer = Composer(line, procedures)
        self._request_replan = request_replan
        self.halted = False  # an MA could not be stored, so none is sent

    def follow(self, movement: Movement, extent: Extent, plan: Plan) -> None:
        train, grant = movement.train, movement.grant
        current = None if grant.is_dropped else train.authority
        if movement.cap is not None:
            self._keep_to_cap(movement, extent, plan, current, movement.cap)
        if current:
            # A route that takes over from a cancelled one is reserved in its place.
            self._reservations.extend(train, plan.holds_before(train.held_to))
            hazard = _first_restriction(current, plan)
            due = hazard is not None or (grant.is_restricting and movement.send_again)
            if due and self._restrict(movement, extent, plan, current, hazard):
                return
            further = plan.limit > max(current.limit, extent.position.max_front)
            if (
                further
                and movement.stops.conditional
                and train.report
                and not train.report.by_radio
            ):
                # It never answers a stop in another level. A new MA takes the place of the old.
                movement.stops.revoke_automatic()
                grant.restriction_given_up()
        situation = TrainSituation(self._line, train, movement, extent, plan, self.halted)
        if inhibition := eligibility.ma_inhibition(situation):
            self._explain(inhibition, situation, current)
            if not (current and movement.send_again and eligibility.may_repeat(situation)):
                return
            plan.keep_within(current, Reason(plan.reason.cause, plan.shown))
        self._extend(movement, extent, plan, current)

    def _keep_to_cap(
        self, movement: Movement, extent: Extent, plan: Plan, current: Authority | None, cap: int
    ) -> None:
        if plan.route_ends and plan.limit <= cap:
            movement.set_cap(None)  # the route beyond has been cancelled, as was the purpose
            return
        plan.cut(cap, Reason(Cause.DISPATCHER, "the dispatcher has shortened it"))
        if current and plan.limit == cap > current.limit:  # it is extended again
            self._procedures.avoid_all(plan, movement, extent)
        plan.shown = plan.reason.text

    def _explain(
        self, inhibition: Inhibition, situation: TrainSituation, current: Authority | None
    ) -> None:
        plan = situation.plan
        if inhibition is eligibility.WITHOUT_INTEGRITY:
            asks = self._settings.without_integrity == "ask"
            plan.question = eligibility.INTEGRITY if asks else None
        keeps_it_back = current is None or plan.limit > current.limit
        if keeps_it_back and inhibition.ma:
            plan.shown = inhibition.ma.format(train=situation.train)
        if keeps_it_back or situation.movement.send_again:
            plan.replan_at = -inf  # any report may change it

    def await_at(self, movement: Movement, path: Path, border: int, reach: int) -> None:
        """Gives an announced train an authority up to the border. It may get to `reach` already."""
        movement.train.authority, movement.train.held_to = (
            Authority(path, border, border, ()),
            reach,
        )
        movement.berth_end = border
        movement.assume_request()

    def reserve_offer(
        self, movement: Movement, extent: Extent, plan: Plan, offer: Authority
    ) -> None:
        train = movement.train
        self._reservations.extend(train, plan.holds_before(offer.limit))
        self._reservations.follow_rear(train, offer.path, extent.rear, offer.limit)
        train.authority, train.held_to = offer, max(train.held_to, offer.limit)
        self._trim_path(movement)

    def shortened(self, movement: Movement, proposal: Authority) -> None:
        """Takes the shorter authority, as the train has granted a request to shorten."""
        movement.train.authority = proposal
        movement.set_cap(proposal.limit)
        movement.told()
        self.confirmed(movement, proposal, can_stop=True)

    def confirmed(self, movement: Movement, authority: Authority, can_stop: bool = False) -> None:
        """Notes that the train has taken this authority, and releases what it cannot reach."""
        if movement.train.authority is authority:
            if movement.grant.is_restricting:
                self._request_replan(movement)
                # A train ahead may have waited for it to be On Sight.
                self._reservations.changed |= dict.fromkeys(
                    self._reservations.held_by(movement.train)
                )
            movement.grant.acknowledged()
            movement.answer.acknowledged()
            self.give_up_overrun(movement, can_stop)

    def give_up_overrun(self, movement: Movement, can_stop: bool = False) -> None:
        """Release the track beyond a shortened authority that the train cannot run onto."""
        train = movement.train
        authority, position, report = train.authority, train.position, train.report
        if not (authority and position and report and position.path is authority.path):
            return
        if not _has_taken_a_shorter_one(movement):
            return
        age, reach = self._agenda.now - train.reported_at, authority.limit
        if not (can_stop or _stands_within(authority, position, report.speed, age)):
            reach = max(position.max_front + run_to_a_stand(report.speed, age, self._line), reach)
        if reach < train.held_to:
            self.hold_to(movement, reach)

    def hold_to(self, movement: Movement, reach: int) -> None:
        """Releases the track beyond `reach`, as the train is known to get no further."""
        train = movement.train
        if reach < train.held_to:
            train.held_to = reach
            self._reservations.release_after(train, reach)
            self._request_replan(movement)
        self._trim_path(movement)

    def drop_overlap(self, movement: Movement) -> None:
        """Releases an overlap that the on-board has given up by itself (SUBSET-026 3.8.4.4.3)."""
        train = movement.train
        assert train.authority
        ending = PLAIN._replace(release_speed=train.authority.ending.release_speed)
        train.authority = replace(train.authority, limit=train.authority.end, ending=ending)
        self.give_up_overrun(movement, can_stop=True)

    def release(self, movement: Movement, reason: str) -> None:
        """Releases all the track of a train that is known to hold no authority."""
        train = movement.train
        if train.authority:
            train.held_to = train.authority.path.start
            self._trim_path(movement)
            self._reservations.release_all(train)
            self._agenda.note("authority_released", train=train.engine, reason=reason)
            for released in self._procedures.released:
                released(train)
        movement.released(held_one=train.authority is not None)
        train.authority = None
        train.session.withdraw(MA)
        train.session.withdraw(SHORTENING)
        movement.stops.revoke_automatic()
        self._request_replan(movement)

    def _extend(
        self, movement: Movement, extent: Extent, plan: Plan, current: Authority | None
    ) -> None:
        if current and not movement.send_again:
            gain = plan.limit - current.limit
            if gain <= 0 and _reads_alike(plan, current, plan.start):
                return
            if gain > 0 and eligibility.is_too_short(plan, gain, self._line):
                if plan.reason.cause is not Cause.DISPATCHER:  # the dispatcher must see that reason
                    plan.shown = eligibility.TOO_SHORT
                return
            if movement.pause.running:
                return
        if plan.limit <= extent.position.max_front or not self._send(movement, extent, plan):
            if plan.ending.speed or (current is None and plan.limit > extent.position.max_front):
                plan.shown = "it would end in rear of the max safe front end (ADD_0015)"
            plan.replan_after = extent.position.lrbg.group  # the next one narrows the interval
            if current and movement.send_again:
                movement.train.session.withdraw(MA)
        movement.told()

    def _restrict(
        self, movement: Movement, extent: Extent, plan: Plan, current: Authority, hazard: int | None
    ) -> bool:
        """Takes track back, by a shorter MA or a stop. False if there is none left to take."""
        position, train = extent.position, movement.train
        if movement.stops.unconditional:
            return True
        at = current.limit if hazard is None else hazard
        if at <= position.min_front:
            at = min(position.max_front, current.limit)
        untold = (
            movement.grant.is_restricting and movement.send_again and not movement.stops.conditional
        )
        if at == current.limit and not untold:
            return False
        movement.drop_proposal()
        movement.told()
        train.session.withdraw(SHORTENING)
        if hazard is not None:
            movement.grant.restricted_for = plan.cause_at(hazard)
        reason = Reason(movement.grant.restricted_for, plan.reason.text)
        if not train.takes_directions:
            movement.stops.order_unconditional(reason)
            return True
        plan.keep_within(current, plan.reason)
        # Even a shorter MA would set a tripped train going again, from a place that is in doubt.
        would_start = train.trust.distrusted and not train.supervised
        refuses = movement.stops or not train.session.has_train_data
        takes_one = not (refuses or would_start or self.halted)
        if takes_one and self._send(movement, extent, plan, restrictive=True):
            return True
        if train.manoeuvre and (train.turning or not train.manoeuvring):
            # Had it missed message 4, it would never answer a stop for that direction or mode.
            movement.stops.order_unconditional(reason)
            train.session.withdraw(MA)
            return True
        # Too late for an MA, or the on-board would refuse one.
        cut = tuple((start, min(end, at)) for start, end in current.on_sight if start < at)
        stopped = train.authority = replace(current, end=at, limit=at, on_sight=cut, ending=PLAIN)
        movement.grant.cut_by_a_stop()
        movement.answer.given_up()  # the stop has its own
        train.session.withdraw(MA)

        def order() -> Message:
            latest = train.position if train.takes_directions else None
            usable = latest if latest and latest.path is position.path else position
            return encoding.conditional_stop(usable, at)

        movement.stops.order_conditional(
            order,
            reason,
            accepted=lambda: self.confirmed(movement, stopped),
        )
        return True

    def _send(
        self, movement: Movement, extent: Extent, plan: Plan, restrictive: bool = False
    ) -> bool:
        train, position, path = movement.train, extent.position, extent.position.path
        if plan.limit <= plan.start or encoding.ends_in_rear_of_the_train(plan.limit, position):
            return False
        before = train.authority
        for hold in plan.holds[len(plan.holds_before(path.end)) :]:
            path.append(hold.segment)
        authority, message = self._composer.compose(movement, extent, plan)
        same = before is not None and _is_same(before, authority, plan.start)
        if same and not (restrictive or movement.send_again or movement.grant.is_dropped):
            message = None
        if message:
            authority = before if same and before else authority
            was_taken, is_new = movement.grant.is_acknowledged, authority is not before
            self._grant(movement, extent, plan, authority)
            if self._settings.min_interval and not (same or restrictive):
                movement.pause.start(self._settings.min_interval)
            restricts = restrictive or (movement.unconfirmed and not was_taken)
            movement.grant.sent(is_new, restricts, in_use=train.supervised)
            pending = PendingMessage(
                message,
                answered=lambda: self.confirmed(movement, authority),
                overdue=lambda: self._overdue(movement),
                sent=movement.answer.sent,
                restrictive=movement.grant.is_restricting,
            )
            movement.answer.ordered(again=same)
            train.session.post(MA, pending, again=same)
            if not same:
                self._note(movement, plan, authority, before, restrictive)
        self._trim_path(movement)
        return message is not None

    def _grant(self, movement: Movement, extent: Extent, plan: Plan, authority: Authority) -> None:
        train = movement.train
        if train.authority is None:
            first, train.held_to = plan.holds[0], plan.start
            onward = (h.route for h in plan.holds if h.segment.vss is not first.segment.vss)
            needs_it = first.route and next(onward, None) in (None, first.route)
            movement.berth_end = first.start if needs_it else plan.start
            movement.lost_routes.clear()
            movement.ever_granted = True
        if plan.holds[0].route is None and plan.first_route:
            movement.berth_end = plan.first_route[0]
        self._reservations.extend(train, plan.holds)
        self._reservations.follow_rear(train, authority.path, extent.rear, authority.limit)
        train.authority = authority
        train.held_to = max(train.held_to, authority.limit)
        movement.granted()

    def _overdue(self, movement: Movement) -> None:
        movement.tell_again()
        self._request_replan(movement)

    def _trim_path(self, movement: Movement) -> None:
        """Cuts a train's path at the first facing points beyond its authority and its location."""
        extent, authority = self._occupancy.extent(movement.train), movement.train.authority
        if extent is None or (authority and authority.path is not extent.position.path):
            return
        position = extent.position
        certain = max(position.min_front, position.lrbg.at + 1, extent.rear + 1)
        if authority:
            certain = max(certain, movement.train.held_to)
        for start, segment in position.path.between(certain - 1, position.path.end):
            if len(segment.exits) > 1:
                position.path.drop_after(start + segment.length)
                return

    def _note(
        self,
        movement: Movement,
        plan: Plan,
        authority: Authority,
        before: Authority | None,
        restrictive: bool,
    ) -> None:
        kind = "first" if before is None else "shortened" if restrictive else "extended"
        note = self._agenda.warn if restrictive else self._agenda.note
        note(
            "authority",
            train=movement.train.engine,
            kind=kind,
            end=str(authority.path.place(authority.end)),
            on_sight=bool(authority.on_sight),
            reason=plan.shown,
            **({"cause": movement.grant.restricted_for.value} if kind == "shortened" else {}),
        )


def _has_taken_a_shorter_one(movement: Movement) -> bool:
    return movement.unconfirmed and movement.grant.is_acknowledged


def _stands_within(authority: Authority, position: Position, speed: int, age: float) -> bool:
    return speed == age == 0 and position.min_front <= authority.limit


def _on_sight_from(
    start: int, spans: list[tuple[int, int]] | tuple[tuple[int, int], ...]
) -> list[tuple[int, int]]:
    return [(max(first, start), last) for first, last in spans if last > start]


def _is_same(one: Authority, other: Authority, start: int) -> bool:
    return (one.end, one.limit) == (other.end, other.limit) and _reads_alike(one, other, start)


def _reads_alike(one: Authority | Plan, other: Authority, start: int) -> bool:
    if not (one.on_sight or other.on_sight):
        return one.ending == other.ending
    own, theirs = _on_sight_from(start, one.on_sight), _on_sight_from(start, other.on_sight)
    return own == theirs and one.ending == other.ending


def _first_restriction(current: Authority, plan: Plan) -> int | None:
    """The first place at which the plan allows less than the authority does."""
    for first, last in _on_sight_from(plan.start, plan.on_sight) if plan.on_sight else ():
        at = next((end for start, end in current.on_sight if start <= first < end), first)
        if at < min(last, current.without_overlap):
            return at
    return plan.limit if plan.limit < current.limit else None
