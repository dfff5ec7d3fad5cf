"""Co-operative shortening of an MA, for the dispatcher or the interlocking (SUBSET-026 3.8.6)."""

from collections.abc import Callable

from msgspec.structs import replace

from protocol.etcs import Message, Msg
from rbc.agenda import Agenda
from rbc.authority.issuing.issuer import SHORTENING, Issuer
from rbc.authority.messages.encoding import shortening_request
from rbc.authority.movement import MA, Movement, RefusedError
from rbc.authority.reasons import Cause
from rbc.line.model.graph import Place, centimetres
from rbc.line.model.settings import Authorising
from rbc.trains.locate import Position
from rbc.trains.sessions.session import PendingMessage
from rbc.trains.train import PLAIN, Authority

_REPEATS = 5

Request = tuple[Authority, Message]


def propose(
    agenda: Agenda,
    settings: Authorising,
    movement: Movement,
    to: Place,
    request_replan: Callable[[], None],
) -> None:
    authority, position = _ready(movement)
    train = movement.train
    at = authority.path.find(to, position.max_front + 1, authority.end - 1)
    if at is None:
        front, end = authority.path.place(position.max_front), authority.path.place(authority.end)
        raise RefusedError(
            "NOT_ON_AUTHORITY",
            f"{to} is not between the front of {train}, {front}, and its end of authority, {end}",
        )
    # The new end has a danger point like any other (R2DATO WP13 REQ-0068, REQ-0051).
    limit = min(at + centimetres(settings.danger_point), authority.without_overlap)
    send(agenda, movement, prepare(settings, movement, at, limit), request_replan)


def _ready(movement: Movement) -> tuple[Authority, Position]:
    train = movement.train
    authority, position = train.authority, train.position
    if authority is None or not train.supervised:
        raise RefusedError("NO_AUTHORITY", f"{train} is not running under an authority")
    if train.manoeuvre:  # SUBSET-026 4.8.4
        raise RefusedError(
            "NO_AUTHORITY", f"{train} is in Supervised Manoeuvre, and takes no request"
        )
    placed = position is not None and position.path is authority.path and train.takes_directions
    if not (train.reachable and position and placed):
        raise RefusedError("NOT_CONNECTED", f"{train} is not connected and located")
    if not train.session.has_train_data:  # it would drop the request (SUBSET-026 4.8.3)
        raise RefusedError("NOT_CONNECTED", f"{train} has no acknowledged train data")
    if movement.stops or movement.grant.is_restricting or movement.proposal:
        raise RefusedError("BUSY", f"{train} is already being stopped, or its authority shortened")
    return authority, position


def prepare(settings: Authorising, movement: Movement, end: int, limit: int) -> Request:
    """Builds a request to shorten, and changes nothing. Raises RefusedError if it cannot."""
    authority, position = _ready(movement)
    if limit > authority.limit:  # the track beyond is held only for its braking distance
        raise RefusedError("BUSY", f"{movement.train} may yet overrun its shortened authority")
    end = min(end, authority.end)
    on_sight = tuple((a, min(b, limit)) for a, b in authority.on_sight if a < limit)
    proposal = replace(authority, end=end, limit=limit, on_sight=on_sight, ending=PLAIN)
    message = shortening_request(proposal, position, settings)
    if message is None:
        text = f"{movement.train} has not yet passed its last balise group"
        raise RefusedError("NOT_ENCODABLE", text)
    return proposal, message


def send(
    agenda: Agenda, movement: Movement, request: Request, request_replan: Callable[[], None]
) -> None:
    train, (proposal, message) = movement.train, request
    movement.propose(proposal)
    # A repeat of the longer MA would undo the shortening.
    if train.session.withdraw(MA):
        movement.tell_again()
    else:
        movement.told()
    repeats = iter(range(_REPEATS))

    def overdue() -> None:
        if next(repeats, None) is not None:
            train.session.post(SHORTENING, PendingMessage(message, overdue=overdue), again=True)
            return
        give_up(agenda, movement)
        request_replan()

    train.session.post(SHORTENING, PendingMessage(message, overdue=overdue))
    agenda.note(
        "shortening_requested", train=train.engine, to=str(proposal.path.place(proposal.end))
    )


def give_up(agenda: Agenda, movement: Movement) -> None:
    """Gives up a request that has not been answered.

    An on-board that lacks the track description drops the request in silence (4.8.3).
    """
    if movement.proposal:
        movement.train.session.withdraw(SHORTENING)
        movement.drop_proposal()
        movement.tell_again()
        agenda.warn("shortening_unanswered", train=movement.train.engine)


def answered(agenda: Agenda, issuer: Issuer, movement: Movement, message: Message) -> None:
    """Take message 137 or 138."""
    train, proposal = movement.train, movement.proposal
    pending = train.session.unanswered(SHORTENING)
    if not (proposal and pending and message["T_TRAIN_REF"] in pending.stamps):
        return
    train.session.withdraw(SHORTENING)
    movement.drop_proposal()
    if message.nid == Msg.SHORTEN_GRANTED:
        issuer.shortened(movement, proposal)
        agenda.note("shortening_granted", train=train.engine, cause=Cause.DISPATCHER.value)
    else:
        agenda.warn("shortening_rejected", train=train.engine)
