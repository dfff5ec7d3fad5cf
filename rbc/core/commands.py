"""The dispatcher's commands: their JSON form, and who carries each out."""

import json
from collections.abc import Mapping
from typing import Annotated, ClassVar

import msgspec

from rbc.authority.authorities import Authorities
from rbc.authority.movement import RefusedError
from rbc.line import Line, parse_place
from rbc.line.model import Place
from rbc.line.textfile import printable
from rbc.line.validation import read_struct
from rbc.occupancy.vss.stored import Reuse
from rbc.trains.train import Train


class _Command(msgspec.Struct, frozen=True, forbid_unknown_fields=True, tag_field="type"):
    danger: ClassVar[str | None] = None  # what the dispatcher is asked to confirm, on the page


class _ForTrain(_Command, frozen=True):
    train: Annotated[int, msgspec.Meta(ge=0, lt=1 << 24)]


class EmergencyStop(_ForTrain, frozen=True, tag="emergency_stop"):
    """Stop a train unconditionally. It gets no authority until the stop is revoked."""

    danger = "The train is tripped at once, with its emergency brake."


class RevokeEmergencyStop(_ForTrain, frozen=True, tag="revoke_emergency_stop"):
    """Revoke the dispatcher's emergency stop of a train."""

    danger = "The train may move again. Make sure that the cause of the stop is gone."


class Shorten(_ForTrain, frozen=True, tag="shorten"):
    """Ask a train to accept a nearer end of authority. It may decline."""

    to: str


class Authorise(_ForTrain, frozen=True, tag="authorise"):
    """Let a train go on, after a shortening or where the line file leaves it to the dispatcher."""

    danger = "The train may be let onto track that is not proven clear."


class ReleaseAuthority(_ForTrain, frozen=True, tag="release_authority"):
    """Give up the track of a train whose session has ended."""

    danger = "Its track can be given to other trains. You vouch that this train stands still."


class StaffResponsible(_ForTrain, frozen=True, tag="staff_responsible"):
    """Let a train run to a place in Staff Responsible. If it has no position, estimate `from`."""

    danger = "No track is reserved for the train. The driver alone keeps it clear of others."
    to: str
    start: str | None = msgspec.field(name="from", default=None)


class ConfirmStoredStates(_Command, frozen=True, tag="confirm_stored_states"):
    """Reuse the VSS states from before the restart."""

    danger = "VSS become free on your word that no vehicle has moved while the RBC was down."


AnyCommand = (
    ConfirmStoredStates
    | EmergencyStop
    | RevokeEmergencyStop
    | Shorten
    | Authorise
    | ReleaseAuthority
    | StaffResponsible
)
_MOST_KEYS = 20  # each unknown one costs a search for what was meant
_LONGEST_CAUSE = 500


class _Request(msgspec.Struct):
    command: AnyCommand


def carry_out(
    data: bytes, line: Line, trains: Mapping[int, Train], authorities: Authorities, reuse: Reuse
) -> str:
    """Gives what was done, or raises RefusedError with nothing changed."""
    command = _read(data)
    if authorities.halted and not isinstance(command, EmergencyStop):
        raise RefusedError("NOT_STORED", "the journal cannot be written, so only a stop is taken")
    if isinstance(command, ConfirmStoredStates):
        if not reuse.awaits_confirmation:
            raise RefusedError("NOTHING_TO_DECIDE", "no stored states are waiting to be confirmed")
        reuse.confirm()
        return "the stored states are confirmed"
    engine, train = command.train, trains.get(command.train)
    inherited = engine in authorities.inherited.held
    stopped = engine in authorities.stopped_by_dispatcher
    if isinstance(command, EmergencyStop) and (train or inherited or stopped):
        authorities.emergency_stop(engine, train)
        if train is None or train.session.link is None:
            return f"train {engine} is not connected; it will be stopped as soon as it is"
        return f"{train} has been ordered to stop"
    if isinstance(command, RevokeEmergencyStop) and (train or stopped):
        authorities.revoke_emergency_stop(engine, train)
        return f"the emergency stop of train {engine} is revoked"
    if isinstance(command, ReleaseAuthority) and (train or inherited):
        authorities.release(engine, train)
        return f"the authority of train {engine} is released"
    if train is None:
        raise RefusedError("UNKNOWN_TRAIN", f"no train has NID_ENGINE {engine}")
    if isinstance(command, Shorten):
        place = _place(line, "to", command.to)
        authorities.shorten(train, place)
        return f"{train} has been asked to accept {place} as its end of authority"
    if isinstance(command, StaffResponsible):
        start = None if command.start is None else _place(line, "from", command.start)
        place = _place(line, "to", command.to)
        authorities.staff_responsible(train, start, place)
        return f"{train} may run to {place} in Staff Responsible"
    authorities.authorise(train)
    return f"{train} may go on"


def addressee(data: bytes) -> int | None:
    """The train that a command is for, if it is readable and has one."""
    try:
        command = _read(data)
    except RefusedError:
        return None
    return command.train if isinstance(command, _ForTrain) else None


def _place(line: Line, key: str, text: str) -> Place:
    try:
        return parse_place(line, text)
    except ValueError as error:
        raise _bad(f"{key}: {error}") from None


def _read(data: bytes) -> AnyCommand:
    try:
        raw = json.loads(data, object_pairs_hook=_object)  # which detects UTF-16 and a mark
    except UnicodeDecodeError as error:
        raise _bad(f"the command is not {error.encoding.upper()} (byte {error.start})") from None
    except json.JSONDecodeError as error:
        raise _bad(f"the command is not JSON: {error}") from None
    except (ValueError, RecursionError):
        raise _bad("the command holds a value that is too long or too deep") from None
    if not isinstance(raw, dict):
        raise _bad('the command is JSON, but not an object with a "type"')
    problems: list[str] = []
    request = read_struct({"command": raw}, _Request, "", problems)
    if request is None:
        raise _bad("; ".join(problem.removeprefix("command: ") for problem in problems))
    return request.command


def _object(pairs: list[tuple[str, object]]) -> dict[str, object]:
    """JSON lets the last of two equal keys win, which could turn a stop into its revocation."""
    if len(pairs) > _MOST_KEYS:
        raise _bad(f"the command has over {_MOST_KEYS} keys")
    found: dict[str, object] = {}
    for key, value in pairs:
        if found.setdefault(key, value) is not value and found[key] != value:
            raise _bad(f'"{key}" is given twice, with different values')
    return found


def _bad(cause: str) -> RefusedError:
    return RefusedError("BAD_COMMAND", printable(cause[:_LONGEST_CAUSE]))
