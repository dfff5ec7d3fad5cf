"""Whether a train still holds its authority, going by its mode (SUBSET-026 4.10)."""

from collections.abc import Callable

from protocol.etcs import Message, Mode, Msg
from rbc.authority.issuing.grant import Use
from rbc.authority.issuing.issuer import SHORTENING, Issuer
from rbc.authority.movement import MA, Movement
from rbc.authority.reasons import Cause, Reason
from rbc.trains.sessions.session import PendingMessage
from rbc.trains.train import SUPERVISED

_FLUSH = "nothing in flight"  # a subject of its own, as a stop withdraws that of the MA
_OFF_PATH = Reason(Cause.OFF_PATH, "it is not on the track of its authority")


def follow_mode(
    movement: Movement, issuer: Issuer, request_replan: Callable[[Movement], None]
) -> None:
    train, report, grant = movement.train, movement.train.report, movement.grant
    assert train.authority and report
    off_path = train.position is not None and train.position.path is not train.authority.path
    if train.supervised:
        if grant.is_dropped:  # an MA was still on its way
            movement.tell_again()
            movement.override(None)
            request_replan(movement)
        grant.seen_in_use()
        if off_path:
            movement.stops.order_unconditional(_OFF_PATH)
        return
    in_use = grant.use is Use.IN_USE
    if not grant.is_dropped and (in_use or off_path or report.mode is Mode.TR):
        drop(movement, tripped=report.mode is Mode.TR or (in_use and report.mode is Mode.PT))
        request_replan(movement)
    if report.mode is Mode.TR:  # it takes none until after message 6
        grant.nothing_is_on_its_way()
    if grant.use is Use.DELETED:
        passed = train.position and not off_path and train.position.min_front > train.held_to
        # A driver who selects another level (3.18.4.2.4) stays in a mode that keeps the MA.
        keeps_it = report.mode in SUPERVISED and grant.was_used and not train.authority.ending.speed
        if (report.speed == 0 and not keeps_it) or passed:
            issuer.release(movement, f"it is in mode {report.mode.name}")


def drop(movement: Movement, tripped: bool) -> None:
    """Notes that a train's mode shows no MA.

    `tripped` says that it has been tripped since the latest one was sent.
    """
    session, grant = movement.train.session, movement.grant
    grant.dropped()
    movement.drop_proposal()
    if tripped:
        movement.withdraw_request()
    if movement.train.authority and movement.train.mode is Mode.SR:
        movement.override(movement.train.authority.without_overlap)
    session.withdraw(SHORTENING)
    unanswered = session.withdraw(MA) or session.unanswered(_FLUSH) or movement.stops
    if tripped or not unanswered:
        grant.nothing_is_on_its_way()
    else:
        # An on-board takes messages only in order, so one that it acknowledges shuts out
        # every earlier one (SUBSET-026 3.16.3.3.3).
        session.post(_FLUSH, PendingMessage(Message(Msg.GENERAL, {}), grant.nothing_is_on_its_way))
