"""Whether a train still holds its authority, going by its mode (SUBSET-026 4.10)."""

from collections.abc import Callable

from protocol.etcs import Message, Mode, Msg
from rbc.authority.issuing.issuer import SHORTENING, Issuer
from rbc.authority.movement import MA, Movement
from rbc.authority.reasons import Cause, Reason
from rbc.trains.sessions.session import Letter
from rbc.trains.train import SUPERVISED

_FLUSH = "nothing in flight"  # a subject of its own, as a stop withdraws that of the MA
_ASTRAY = Reason(Cause.OFF_PATH, "it is not on the track of its authority")


def follow_mode(movement: Movement, issuer: Issuer, wake: Callable[[Movement], None]) -> None:
    train, report = movement.train, movement.train.report
    assert train.authority and report
    astray = train.position is not None and train.position.path is not train.authority.path
    if train.supervised:
        if movement.dropped:  # an MA was still on its way
            movement.dropped, movement.send_again, movement.overridden = False, True, None
            wake(movement)
        movement.taken = True
        if astray:
            movement.stops.order_unconditional(_ASTRAY)
        return
    if not movement.dropped and (movement.taken or astray or report.mode is Mode.TR):
        drop(
            movement, tripped=report.mode is Mode.TR or (movement.taken and report.mode is Mode.PT)
        )
        wake(movement)
    movement.nothing_in_flight |= report.mode is Mode.TR  # it takes none until after message 6
    if movement.dropped and movement.nothing_in_flight:
        passed = train.position and not astray and train.position.min_front > train.held_to
        # A driver who selects another level (3.18.4.2.4) stays in a mode that keeps the MA.
        keeps_it = report.mode in SUPERVISED and movement.taken and not train.authority.ending.speed
        if (report.speed == 0 and not keeps_it) or passed:
            issuer.release(movement, f"it is in mode {report.mode.name}")


def drop(movement: Movement, tripped: bool) -> None:
    """It shows no MA. `tripped` if that has happened since the latest one was sent."""
    session = movement.train.session
    movement.dropped, movement.proposal = True, None
    movement.wanted &= not tripped  # after a trip, the driver has to ask again
    if movement.train.authority and movement.train.mode is Mode.SR:
        movement.overridden = movement.train.authority.without_overlap
    session.withdraw(SHORTENING)
    unanswered = session.withdraw(MA) or session.unanswered(_FLUSH) or movement.stops
    movement.nothing_in_flight = tripped or not unanswered
    if not movement.nothing_in_flight:
        # An on-board takes messages only in order, so one that it acknowledges shuts out
        # every earlier one (SUBSET-026 3.16.3.3.3).
        def heard() -> None:
            movement.nothing_in_flight = True

        session.post(_FLUSH, Letter(Message(Msg.GENERAL, {}), heard))
