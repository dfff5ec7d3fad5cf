"""Brings a train's authority in line with its plan: extends it, shortens it or stops the train.

Track is reserved before the message that grants it leaves, and stays reserved until the train is
known to have taken a shorter authority.
"""

from collections.abc import Callable
from math import inf

from msgspec.structs import replace

from protocol.etcs import Message, Mode
from rbc.agenda import Agenda
from rbc.authority.messages import encoding
from rbc.authority.messages.composer import Composer
from rbc.authority.movement import MA, Movement, Question
from rbc.authority.planning.plan import Plan
from rbc.authority.procedure import Procedures
from rbc.authority.reasons import Cause, Reason
from rbc.authority.reservations import Reservations
from rbc.line.model.graph import Line, centimetres
from rbc.occupancy.interface import Extent, Occupancy
from rbc.occupancy.reach import run_to_a_stand
from rbc.trains.sessions.session import Letter
from rbc.trains.train import PLAIN, SUPERVISED, Authority

SHORTENING = "shortening"  # the subject of a request to shorten
_TAKES_AN_MA = (*SUPERVISED, Mode.SB, Mode.SR, Mode.PT)  # SUBSET-026 4.8.4


class Issuer:
    def __init__(
        self,
        agenda: Agenda,
        line: Line,
        occupancy: Occupancy,
        reservations: Reservations,
        procedures: Procedures,
        wake: Callable[[Movement], None],
    ) -> None:
        self._agenda = agenda
        self._settings = line.settings.authority
        self._line = line
        self._occupancy = occupancy
        self._reservations = reservations
        self._procedures = procedures
        self._composer = Composer(line, procedures)
        self._wake = wake
        self.halted = False  # an MA could not be stored, so none is sent

    def follow(self, movement: Movement, extent: Extent, plan: Plan) -> None:
        current = None if movement.dropped else movement.train.authority
        if movement.cap is not None:
            if plan.route_ends and plan.limit <= movement.cap:
                movement.cap = None  # the route beyond has been cancelled, as was the purpose
            else:
                plan.cut(movement.cap, Reason(Cause.DISPATCHER, "the dispatcher has shortened it"))
                if current and plan.limit == movement.cap > current.limit:  # it is extended again
                    self._procedures.avoid_all(plan, movement, extent)
        movement.reason, movement.question = plan.reason.text, plan.question
        movement.replan_at, movement.replan_after = plan.replan_at, None
        if current:
            # A route that takes over from a cancelled one is reserved in its place.
            self._reservations.extend(movement.train, plan.holds_before(movement.train.held_to))
            hazard = _first_restriction(current, plan)
            due = hazard is not None or (movement.restricted and movement.send_again)
            if due and self._restrict(movement, extent, plan, current, hazard):
                return
            report, stops = movement.train.report, movement.stops
            further = plan.limit > max(current.limit, extent.position.max_front)
            if further and stops.conditional and report and not report.by_radio:
                # It never answers a stop in another level. A new MA takes the place of the old.
                stops.revoke_automatic()
                movement.restricted = False
        if refusal := self._why_no_more(movement, extent, plan):
            if current is None or plan.limit > current.limit:
                movement.reason = refusal
            if current is None or plan.limit > current.limit or movement.send_again:
                movement.replan_at = -inf  # any report may change it
            if current is None or not self._may_repeat(movement, extent):
                return
            plan.keep_within(current, Reason(plan.reason.cause, movement.reason))
        self._extend(movement, extent, plan, current)

    def confirmed(self, movement: Movement, authority: Authority, can_stop: bool = False) -> None:
        """The train has taken this authority."""
        if movement.train.authority is authority:
            if movement.restricted:
                self._wake(movement)
                # A train ahead may have waited for it to be On Sight.
                self._reservations.changed |= dict.fromkeys(
                    self._reservations.held_by(movement.train)
                )
            movement.restricted, movement.acknowledged = False, True
            movement.answer.acknowledged()
            self.give_up_overrun(movement, can_stop)

    def give_up_overrun(self, movement: Movement, can_stop: bool = False) -> None:
        """Release the track beyond a shortened authority that the train cannot run onto."""
        train = movement.train
        authority, position, report = train.authority, train.position, train.report
        if not (authority and position and report and position.path is authority.path):
            return
        if not (movement.unconfirmed and movement.acknowledged):
            return
        age = self._agenda.now - train.reported_at
        if can_stop or (report.speed == age == 0 and position.min_front <= authority.limit):
            reach = authority.limit
        else:
            run = run_to_a_stand(report.speed, age, self._line)
            reach = max(position.max_front + run, authority.limit)
        if reach < train.held_to:
            self.hold_to(movement, reach)

    def hold_to(self, movement: Movement, reach: int) -> None:
        """The train is known to get no further."""
        train = movement.train
        if reach < train.held_to:
            train.held_to = reach
            self._reservations.release_after(train, reach)
            self._wake(movement)
        self._trim_path(movement)

    def drop_overlap(self, movement: Movement) -> None:
        """The on-board has given it up by itself (SUBSET-026 3.8.4.4.3)."""
        train = movement.train
        assert train.authority
        ending = PLAIN._replace(release_speed=train.authority.ending.release_speed)
        train.authority = replace(train.authority, limit=train.authority.end, ending=ending)
        self.give_up_overrun(movement, can_stop=True)

    def release(self, movement: Movement, reason: str) -> None:
        """The train is known to hold no authority."""
        train = movement.train
        if train.authority:
            movement.train.held_to = train.authority.path.start
            self._trim_path(movement)
            self._reservations.release_all(train)
            self._agenda.note("authority_released", train=train.engine, reason=reason)
            movement.unaccounted = True
            for released in self._procedures.released:
                released(train)
        train.authority = movement.proposal = movement.cap = None
        movement.taken = movement.dropped = movement.restricted = False
        movement.lapse.stop()
        movement.answer.given_up()
        train.session.withdraw(MA)
        train.session.withdraw(SHORTENING)
        movement.stops.revoke_automatic()
        self._wake(movement)

    def _why_no_more(self, movement: Movement, extent: Extent, plan: Plan) -> str | None:
        train = movement.train
        if not movement.wanted:
            return "it has not asked for one"
        if self.halted:
            return "the journal cannot be written"
        if movement.stops:
            return "it is under an emergency stop"
        if not train.reachable:
            return "it is not connected"
        if train.session.ending:  # its reports are no longer read
            return "its session is ending"
        if not train.session.has_train_data:
            return "it has not sent its train data"
        offered = plan.holds and plan.holds[0].segment in self._line.foreign  # 3.15.1.2.8
        if not (extent.located or (train.position and (movement.entering or offered))):
            return "it is not located on any VSS"
        if train.trust.unseen:
            return f"{train.trust.unseen} does not show it yet"
        by_radio = train.report is not None and train.report.by_radio
        takes_one = train.mode in _TAKES_AN_MA or train.manoeuvring
        if not (takes_one if by_radio else movement.entering):
            return "it is in a mode or level that takes no authority"
        if not train.takes_directions:
            return "it does not know the direction of its last balise"
        if movement.overridden is not None and plan.without_overlap <= movement.overridden:
            return "the driver has overridden it"
        if movement.proposal or movement.restricted:
            return "a shortening has not been answered"
        policy, question = self._settings.without_integrity, Question("integrity")
        if not (policy == "allow" or extent.integrity_confirmed or question in movement.approved):
            movement.question = question if policy == "ask" else None
            return "its integrity is not confirmed"  # ENG-Generic-9
        return None

    def _may_repeat(self, movement: Movement, extent: Extent) -> bool:
        """Whether a train that may not have more can still be told again what it has."""
        train = movement.train
        ready = train.reachable and train.takes_directions and train.session.has_train_data
        busy = self.halted or movement.stops or movement.proposal or movement.restricted
        placed = extent.located or (movement.entering and train.position is not None)
        return movement.send_again and ready and placed and not (busy or train.session.ending)

    def _extend(
        self, movement: Movement, extent: Extent, plan: Plan, current: Authority | None
    ) -> None:
        if current and not movement.send_again:
            gain = plan.limit - current.limit
            if gain <= 0 and _reads_alike(plan, current, plan.start):
                return
            # ENG-Generic-1. The last step to the end of the route is given, however short, and so
            # is one to a place where nothing changes until the train has come.
            last = plan.route_ends or plan.reason.cause in (Cause.LEVEL_CROSSING, Cause.AREA)
            if 0 < gain < centimetres(self._settings.min_extension) and not last:
                if plan.reason.cause is not Cause.DISPATCHER:  # who has to know that it waits
                    movement.reason = "a further extension would be too short"
                return
            if movement.pause.running:
                return
        if plan.limit <= extent.position.max_front or not self._send(movement, extent, plan):
            if plan.ending.speed or (current is None and plan.limit > extent.position.max_front):
                movement.reason = "it would end in rear of the max safe front end (ADD_0015)"
            movement.replan_after = (
                extent.position.lrbg.group
            )  # the next group narrows the interval
            if current and movement.send_again:
                movement.train.session.withdraw(MA)
        movement.send_again = False

    def _restrict(
        self, movement: Movement, extent: Extent, plan: Plan, current: Authority, hazard: int | None
    ) -> bool:
        """False if the train has no track left to take away."""
        position, train = extent.position, movement.train
        if movement.stops.unconditional:
            return True
        at = current.limit if hazard is None else hazard
        if at <= position.min_front:
            at = min(position.max_front, current.limit)
        untold = movement.restricted and movement.send_again and not movement.stops.conditional
        if at == current.limit and not untold:
            return False
        movement.proposal, movement.send_again = None, False
        train.session.withdraw(SHORTENING)
        if hazard is not None:
            movement.restricted_for = plan.cause_at(hazard)
        reason = Reason(movement.restricted_for, plan.reason.text)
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
        movement.restricted, movement.acknowledged = True, False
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
        if plan.limit <= max(position.max_front, plan.start):
            return False
        before = train.authority
        for hold in plan.holds[len(plan.holds_before(path.end)) :]:
            path.append(hold.segment)
        authority, message = self._composer.compose(movement, extent, plan)
        same = before is not None and _is_same(before, authority, plan.start)
        if same and not (restrictive or movement.send_again or movement.dropped):
            message = None
        if message:
            authority = before if same and before else authority
            was_taken = movement.acknowledged
            self._grant(movement, extent, plan, authority)
            if self._settings.min_interval and not (same or restrictive):
                movement.pause.start(self._settings.min_interval)
            movement.restricted |= restrictive or (movement.unconfirmed and not was_taken)
            letter = Letter(
                message,
                answered=lambda: self.confirmed(movement, authority),
                overdue=lambda: self._overdue(movement),
                sent=movement.answer.sent,
                restrictive=movement.restricted,
            )
            movement.answer.ordered(again=same)
            train.session.post(MA, letter, again=same)
            if not same:
                self._note(movement, authority, before, restrictive)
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
        movement.acknowledged &= authority is train.authority
        train.authority = authority
        movement.train.held_to = max(movement.train.held_to, authority.limit)
        movement.dropped, movement.taken = False, train.supervised
        movement.overridden = movement.needs_sr = None
        if movement.approved:
            movement.approved = {asked for asked in movement.approved if asked.about != "unknown"}

    def _overdue(self, movement: Movement) -> None:
        movement.send_again = True
        self._wake(movement)

    def _trim_path(self, movement: Movement) -> None:
        """Beyond its authority and its location, a train's way at facing points is open again."""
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
        self, movement: Movement, authority: Authority, before: Authority | None, restrictive: bool
    ) -> None:
        kind = "first" if before is None else "shortened" if restrictive else "extended"
        note = self._agenda.warn if restrictive else self._agenda.note
        note(
            "authority",
            train=movement.train.engine,
            kind=kind,
            end=str(authority.path.place(authority.end)),
            on_sight=bool(authority.on_sight),
            reason=movement.reason,
            **({"cause": movement.restricted_for.value} if kind == "shortened" else {}),
        )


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
