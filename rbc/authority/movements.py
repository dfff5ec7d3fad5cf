"""The movement of each train, and the emergency stops that outlast one."""

from collections.abc import Callable, Mapping
from functools import partial

from rbc.agenda import Agenda, Timer
from rbc.authority.issuing.answer import Answer, Status
from rbc.authority.issuing.stops import Stops
from rbc.authority.issuing.unrevoked import Unrevoked
from rbc.authority.movement import MA, Movement
from rbc.authority.reasons import Cause, Reason
from rbc.authority.reservations import Reservations
from rbc.line.model.graph import Line
from rbc.trains.plausibility.findings import Findings
from rbc.trains.train import Train

_REPEATS_BEFORE_ALARM = 2
_ORDERED = Reason(Cause.DISPATCHER, "the dispatcher has ordered it")


class Movements:
    def __init__(
        self,
        agenda: Agenda,
        line: Line,
        by_train: dict[Train, Movement],
        trains: Mapping[int, Train],
        reservations: Reservations,
        findings: Findings,
        request_replan: Callable[[Movement | None], None],
        lapse: Callable[[Train, str], None],
    ) -> None:
        self.by_train = by_train
        # By NID_ENGINE, so that a train cannot shed the stop by starting a new mission.
        self.stopped_by_dispatcher: set[int] = set()
        self.unrevoked = Unrevoked(self.touch)
        self._agenda = agenda
        self._trains = trains
        self._reservations = reservations
        self._findings = findings
        self._answer_timeout = _REPEATS_BEFORE_ALARM * line.settings.timers.acknowledgement
        self._request_replan = request_replan
        self._lapse = lapse

    def of(self, train: Train) -> Movement:
        """Gives the movement of a train, which is made when it is first needed."""
        if movement := self.by_train.get(train):
            return movement

        def request_replan() -> None:
            self._request_replan(self.by_train.get(train))

        agenda, unrevoked = self._agenda, self.unrevoked.take(train.engine)
        touch = partial(self.touch, train.engine)
        movement = self.by_train[train] = Movement(
            train,
            Stops(
                agenda,
                train,
                request_replan,
                touch,
                unrevoked,
                self._answer_timeout,
                self._findings,
            ),
            Answer(agenda, self._answer_timeout, partial(self._unanswered, train)),
            pause=Timer(agenda, request_replan),
            lapse=Timer(agenda, partial(self._lapse, train, "it has had time to stop")),
            session=train.session,
        )
        if train.engine in self.stopped_by_dispatcher:
            self.stop_by_command(movement)
        return movement

    def stops_of(self, engine: int) -> tuple[int, ...]:
        """The NID_EM that an on-board may hold."""
        train = self._trains.get(engine)
        movement = self.by_train.get(train) if train else None
        return tuple(movement.stops if movement else self.unrevoked.of(engine))

    def touch(self, engine: int) -> None:
        """Notes that what is stored of a train for a restart may have changed."""
        self._reservations.touched[engine] = None

    def stop_by_command(self, movement: Movement) -> None:
        movement.stops.order_unconditional(_ORDERED, by_dispatcher=True)
        movement.train.session.withdraw(MA)
        movement.tell_again()  # in case the stop is revoked before it has arrived
        self._request_replan(movement)

    def _unanswered(self, train: Train, status: Status) -> None:
        if not train.supervised_by:
            self._agenda.warn("authority_unanswered", train=train.engine, status=status)
