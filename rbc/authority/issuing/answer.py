"""How far an order to a train has got, with an alarm if it goes unanswered."""

from collections.abc import Callable
from typing import Literal

from rbc.agenda import Agenda, Timer

# It stays "ordered" while there is no connection, or the train would ignore it.
Status = Literal["ordered", "sent", "acknowledged"]


class Answer:
    def __init__(self, agenda: Agenda, seconds: float, alarm: Callable[[Status], None]) -> None:
        self.status: Status = "ordered"
        self.overdue = False
        self._seconds = seconds
        self._alarm = alarm
        self._timer = Timer(agenda, self._expired)

    def ordered(self, again: bool = False) -> None:
        """Starts the wait for an answer, which runs on while any order is unanswered.

        With `again` the order repeats the one before.
        """
        if not again or self.status == "acknowledged":
            self.status = "ordered"
        if not (self._timer.running or self.overdue):
            self._timer.start(self._seconds)

    def sent(self) -> None:
        self.status = "sent"

    def acknowledged(self) -> None:
        self.given_up()
        self.status = "acknowledged"

    def withheld(self) -> None:
        """Notes that the order has not left after all."""
        self.given_up()
        self.status = "ordered"

    def given_up(self) -> None:
        """No answer is awaited any more."""
        self.overdue = False
        self._timer.stop()

    def _expired(self) -> None:
        self.overdue = True
        self._alarm(self.status)
