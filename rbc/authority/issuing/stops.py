"""One train's emergency stops, from the order to its revocation (SUBSET-026 3.10).

An on-board refuses every MA while it holds a stop that is not revoked. So a stop that the RBC gave
by itself is revoked as soon as it has done its work; the dispatcher's waits for the dispatcher.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from enum import Enum, auto
from functools import partial
from math import inf
from typing import NamedTuple

from protocol.etcs import UNKNOWN_LRBG, Message, Mode, Msg
from rbc.agenda import Agenda
from rbc.authority.issuing.answer import Answer, Status
from rbc.authority.reasons import Cause, Reason
from rbc.trains.plausibility.findings import Code, Findings
from rbc.trains.sessions.session import AUTOMATIC_STOP, DISPATCHERS_STOP, PendingMessage
from rbc.trains.train import MAY_RUN, SUPERVISED, Train

# NID_EM. An answer names only this, so each conditional stop gets a new one.
_CONDITIONAL = range(3, 16)
_UNCONDITIONAL, _REJECTED = 2, 3  # Q_EMERGENCYSTOP; the second if it had passed the place
_TIME_TO_TRIP = 2  # seconds after its answer
_TRIPPED = (Mode.TR, Mode.PT)
_PASSED = Reason(Cause.STOP_PASSED, "it had passed the place of a conditional stop")


class _Phase(Enum):
    ORDERED = auto()
    IN_FORCE = auto()
    HELD = auto()  # the on-board is in a mode that ignores it (4.8.4), so it is due again after
    REVOKING = auto()
    TO_REVOKE = auto()  # an on-board in Trip mode ignores a revocation (4.8.4)


@dataclass(slots=True)
class _Stop:
    order: Callable[[], Message]  # but for its NID_EM; a place is given from the latest LRBG
    accepted: Callable[[], None] | None = None
    phase: _Phase = _Phase.ORDERED
    answer: Answer | None = None  # None for one from an earlier session, or another RBC
    answered_at: float = inf  # by the clock of the on-board


class StopState(NamedTuple):
    nid_em: int
    conditional: bool
    status: Status
    overdue: bool


class Stops:
    def __init__(
        self,
        agenda: Agenda,
        train: Train,
        request_replan: Callable[[], None],
        changed: Callable[[], None],
        unrevoked: Iterable[int],
        answer_timeout: float,
        findings: Findings,
    ) -> None:
        """`unrevoked` are the NID_EM that the on-board may hold from an earlier session.

        `answer_timeout` is the seconds for which a stop may go unanswered without an alarm.
        """
        self._answer_timeout = answer_timeout
        self._findings = findings
        self._changed = changed  # called when the NID_EM that it may hold change
        self._agenda = agenda
        self._train = train
        self._request_replan = request_replan
        self._stops = {
            nid_em: _Stop(_unconditional, phase=_Phase.TO_REVOKE) for nid_em in unrevoked
        }
        self.reason = "it was ordered before the restart"  # for the latest one
        self._count = 0
        self._unsure: list[int] = []  # revoked, but perhaps only after a trip not yet reported

    def __bool__(self) -> bool:
        """Whether the on-board may hold a stop, and so refuse an MA."""
        return bool(self._stops)

    def __iter__(self) -> Iterator[int]:
        return iter(self._stops)

    @property
    def unconditional(self) -> bool:
        return any(self._is_unrevoked(nid_em) for nid_em in (DISPATCHERS_STOP, AUTOMATIC_STOP))

    @property
    def conditional(self) -> bool:
        return any(self._is_unrevoked(nid_em) for nid_em in self._stops if nid_em in _CONDITIONAL)

    def states(self) -> Iterator[StopState]:
        """Gives the state of each stop that this RBC has ordered and is not revoking."""
        for nid_em, stop in self._stops.items():
            if stop.answer and self._is_unrevoked(nid_em):
                yield StopState(
                    nid_em, bool(stop.accepted), stop.answer.status, stop.answer.overdue
                )

    def forget(self) -> None:
        for stop in self._stops.values():
            _stop_waiting(stop)

    def order_conditional(
        self, order: Callable[[], Message], reason: Reason, accepted: Callable[[], None]
    ) -> None:
        nid_em = _CONDITIONAL[self._count % len(_CONDITIONAL)]
        self._count += 1
        if self._is_unrevoked(nid_em):
            self.order_unconditional(reason)
            return
        self._order(nid_em, _Stop(order, accepted), "conditional", reason)

    def order_unconditional(self, reason: Reason, by_dispatcher: bool = False) -> None:
        nid_em = DISPATCHERS_STOP if by_dispatcher else AUTOMATIC_STOP
        if by_dispatcher or not self._is_unrevoked(nid_em):
            self._order(nid_em, _Stop(_unconditional), "unconditional", reason)

    def adopt(self, unrevoked: Iterable[int]) -> None:
        """Notes stops that the on-board may hold from another RBC, so that they are revoked."""
        for nid_em in unrevoked:
            self._stops.setdefault(nid_em, _Stop(_unconditional, phase=_Phase.TO_REVOKE))
        self._changed()

    def revoke_dispatchers(self) -> None:
        if self._is_unrevoked(DISPATCHERS_STOP):
            self._revoke(DISPATCHERS_STOP)

    def revoke_automatic(self) -> None:
        """Revokes all stops but the dispatcher's, once there is no authority left to stop."""
        for nid_em in list(self._stops):
            if nid_em != DISPATCHERS_STOP and self._is_unrevoked(nid_em):
                self._train.session.withdraw(_subject(nid_em))
                self._stops[nid_em].phase = _Phase.TO_REVOKE
                _stop_waiting(self._stops[nid_em])
        self.reported()

    def answered(self, nid_em: int, verdict: int) -> None:
        """Take message 147."""
        stop = self._stops.get(nid_em)
        if stop is None or stop.phase not in (_Phase.ORDERED, _Phase.HELD):
            return
        if stop.answer and (stop.accepted is None or verdict != _UNCONDITIONAL):
            stop.answer.acknowledged()
        if stop.accepted is None:
            stop.answered_at = self._train.session.clock.latest
            stop.phase = _Phase.HELD if self._is_ignored(stop) else _Phase.IN_FORCE
            self._train.session.withdraw(_subject(nid_em))
        elif verdict == _REJECTED:
            self._train.session.withdraw(_subject(nid_em))
            del self._stops[nid_em]
            self._escalate()
        elif verdict in (0, 1):
            stop.accepted()
            self._revoke(nid_em)

    def _escalate(self) -> None:
        self.order_unconditional(_PASSED)

    def reported(self) -> None:
        mode = self._mode
        for nid_em in self._unsure if mode in _TRIPPED else ():
            self._stops.setdefault(nid_em, _Stop(_unconditional, phase=_Phase.TO_REVOKE))
            self._changed()
        self._unsure.clear()
        for nid_em, stop in list(self._stops.items()):
            in_vain = stop.phase is _Phase.REVOKING and self._train.refuses_stops
            if in_vain or (stop.phase is _Phase.TO_REVOKE and mode is not Mode.TR):
                self._revoke(nid_em)
            elif self._is_unrevoked(nid_em) and self._is_ignored(stop) != (
                stop.phase is _Phase.HELD
            ):
                self._post(nid_em, stop)
            elif stop.phase is _Phase.IN_FORCE and mode is not None and mode in MAY_RUN:
                self._check_obeyed(nid_em, stop, mode)
        if mode is Mode.PT and self._is_unrevoked(AUTOMATIC_STOP):
            self._revoke(AUTOMATIC_STOP)

    def send_held(self) -> None:
        """Sends the stops that the train's mode no longer ignores."""
        for nid_em, stop in self._stops.items():
            if stop.phase is _Phase.HELD and not self._is_ignored(stop):
                self._post(nid_em, stop)

    def _check_obeyed(self, nid_em: int, stop: _Stop, mode: Mode) -> None:
        train = self._train
        if (seconds := train.session.clock.latest - stop.answered_at) > _TIME_TO_TRIP:
            text = f"it reports {mode.name} {seconds:.1f} s after acknowledging a stop"
            self._findings.add(train.engine, Code.STOP_NOT_OBEYED, text)
            if self._findings.enforced:
                self._post(nid_em, stop)

    def desk_closed(self) -> None:
        if self._is_unrevoked(DISPATCHERS_STOP):
            self._stops[DISPATCHERS_STOP].phase = _Phase.HELD
            _stop_waiting(self._stops[DISPATCHERS_STOP])
            self._train.session.withdraw(_subject(DISPATCHERS_STOP))

    def repeat_all(self) -> None:
        """Sends every stop and revocation again, as a new session cannot rely on the old one."""
        for nid_em, stop in list(self._stops.items()):
            if self._is_unrevoked(nid_em):
                stop.phase = _Phase.ORDERED
                self._post(nid_em, stop)
            else:
                self._revoke(nid_em)

    @property
    def _mode(self) -> Mode | None:
        """The mode that counts for stops. A report that is not believed spares no train a stop."""
        train = self._train
        if report := train.trust.set_aside:
            return report.mode if report.mode in MAY_RUN else None
        return train.mode if train.session.ending_in is None else train.session.ending_in

    def _is_unrevoked(self, nid_em: int) -> bool:
        stop = self._stops.get(nid_em)
        return stop is not None and stop.phase not in (_Phase.REVOKING, _Phase.TO_REVOKE)

    def _order(self, nid_em: int, stop: _Stop, kind: str, reason: Reason) -> None:
        if earlier := self._stops.get(nid_em):
            _stop_waiting(earlier)
        self._stops[nid_em], self.reason = stop, reason.text
        stop.answer = Answer(self._agenda, self._answer_timeout, partial(self._unanswered, nid_em))
        self._changed()
        announce(self._agenda, self._train, kind, reason)
        self._post(nid_em, stop)

    def _unanswered(self, nid_em: int, status: Status) -> None:
        if not self._train.supervised_by:  # else it only keeps the train out of this area
            engine = self._train.engine
            self._agenda.warn("stop_unanswered", train=engine, nid_em=nid_em, status=status)

    def _is_ignored(self, stop: _Stop) -> bool:
        session, mode = self._train.session, self._mode
        if stop.accepted:
            return (
                not (mode in SUPERVISED or self._train.manoeuvring) or session.lrbg == UNKNOWN_LRBG
            )
        # A stop that is held in Stand By waits for the next session: the desk has been closed.
        closed = session.ending or (mode is Mode.SB and stop.phase is _Phase.HELD)
        return mode in _TRIPPED or (closed and mode is Mode.SB) or self._train.refuses_stops

    def _post(self, nid_em: int, stop: _Stop) -> None:
        if self._is_ignored(stop):
            stop.phase = _Phase.HELD
            self._train.session.withdraw(_subject(nid_em))
            if stop.answer and self._train.refuses_stops:  # it runs on, so the wait goes on
                stop.answer.ordered(again=True)
            else:
                _stop_waiting(stop)
            return
        stop.phase, order = _Phase.ORDERED, stop.order()
        order.fields["NID_EM"] = nid_em
        pending = PendingMessage(order, overdue=lambda: self._post(nid_em, stop), restrictive=True)
        if stop.answer:
            stop.answer.ordered(again=True)
            pending.sent = stop.answer.sent
        self._train.session.post(_subject(nid_em), pending)

    def _revoke(self, nid_em: int) -> None:
        stop, session = self._stops[nid_em], self._train.session
        _stop_waiting(stop)

        def revoked() -> None:
            if self._train.mode is Mode.TR or session.unanswered("trip"):
                stop.phase = _Phase.TO_REVOKE
            else:
                del self._stops[nid_em]
                self._changed()
                if self._train.mode is not Mode.PT:
                    self._unsure.append(nid_em)
                self._agenda.note("emergency_stop_revoked", train=self._train.engine, nid_em=nid_em)
                self._request_replan()

        if session.ending and self._train.report is None:  # it is being turned away
            stop.phase = _Phase.TO_REVOKE
            return
        stop.phase = _Phase.REVOKING
        if self._train.refuses_stops:  # it would refuse the revocation too
            session.withdraw(_subject(nid_em))
            revoked()
            return
        revocation = Message(Msg.STOP_REVOKED, {"NID_EM": nid_em})
        session.post(_subject(nid_em), PendingMessage(revocation, revoked))


def announce(agenda: Agenda, train: Train, kind: str, reason: Reason) -> None:
    cause = reason.cause.value
    agenda.warn("emergency_stop", train=train.engine, kind=kind, reason=reason.text, cause=cause)


def _stop_waiting(stop: _Stop) -> None:
    if stop.answer:
        stop.answer.given_up()


def _unconditional() -> Message:
    return Message(Msg.UNCONDITIONAL_STOP, {})


def _subject(nid_em: int) -> str:
    return f"stop {nid_em}"
