"""The dispatcher's commands, and their JSON form."""

import json
from typing import Annotated, ClassVar, Literal

import msgspec

from rbc.authority.movement import RefusedError
from rbc.line.input.textfile import printable
from rbc.line.input.validation import read_struct
from rbc.plan_execution.request import ModeSection, Names, SpeedSection, Track

_Id = Annotated[str, msgspec.Meta(min_length=1, max_length=200)]
_Track = Annotated[list[str], msgspec.Meta(min_length=1, max_length=100)]


class _Command(msgspec.Struct, frozen=True, forbid_unknown_fields=True, tag_field="type"):
    danger: ClassVar[str | None] = None  # what the dispatcher is asked to confirm, on the page


class ForTrain(_Command, frozen=True):
    train: Annotated[int, msgspec.Meta(ge=0, lt=1 << 24)]


class EmergencyStop(ForTrain, frozen=True, tag="emergency_stop"):
    """Stop a train unconditionally. It gets no authority until the stop is revoked."""

    danger = "The train is tripped at once, with its emergency brake."


class RevokeEmergencyStop(ForTrain, frozen=True, tag="revoke_emergency_stop"):
    """Revoke the dispatcher's emergency stop of a train."""

    danger = "The train may move again. Make sure that the cause of the stop is gone."


class Shorten(ForTrain, frozen=True, tag="shorten"):
    """Ask a train to accept a nearer end of authority. It may decline."""

    to: str


class Authorise(ForTrain, frozen=True, tag="authorise"):
    """Let a train go on, after a shortening, past a platform, or where the line file asks."""

    danger = "The train may be let onto track that is not proven clear."


class ReleaseAuthority(ForTrain, frozen=True, tag="release_authority"):
    """Give up the track of a train whose session has ended."""

    danger = "Its track can be given to other trains. You vouch that this train stands still."


class StaffResponsible(ForTrain, frozen=True, tag="staff_responsible"):
    """Let a train run to a place in Staff Responsible. If it has no position, estimate `from`."""

    danger = "Its way is reserved, but not proven clear. The driver has to look out."
    to: str
    start: str | None = msgspec.field(name="from", default=None)


class ConfirmStoredStates(_Command, frozen=True, tag="confirm_stored_states"):
    """Reuse the VSS states from before the restart."""

    danger = "VSS become free on your word that no vehicle has moved while the RBC was down."


class AssignPosition(ForTrain, frozen=True, tag="assign_position"):
    """Say where the front of a train without a position is, and which way it faces on that edge."""

    at: str
    direction: Literal["up", "down"]


class SetTsr(_Command, frozen=True, tag="set_tsr"):
    """Set a temporary speed restriction, for both directions. It replaces one with the same id."""

    id: _Id
    track: _Track
    speed: Annotated[int, msgspec.Meta(ge=5, le=600, multiple_of=5)]


class RevokeTsr(_Command, frozen=True, tag="revoke_tsr"):
    """Revoke a temporary speed restriction."""

    danger = "Trains may run at line speed there at once."
    id: _Id


class ActivateArea(_Command, frozen=True, tag="activate_area"):
    """Activate a shunting area, working area or radio hole. With `track`, a new working area."""

    id: _Id
    track: _Track | None = None


class DeactivateArea(_Command, frozen=True, tag="deactivate_area"):
    """Hand an area back. The VSS in `free` are reset with it."""

    danger = "Trains may be let in again. You vouch that all work or shunting there has ended."
    id: _Id
    free: list[str] = []
    train_gone: bool = False


class ResetVss(_Command, frozen=True, tag="reset_vss"):
    """Free unknown VSS, despite a TTD with `ttd_failed`, or a stabled train with `train_gone`."""

    danger = "Trains will run over them at full speed. You vouch that no vehicle is on them."
    vss: Annotated[list[str], msgspec.Meta(min_length=1)]
    ttd_failed: bool = False
    train_gone: bool = False


class ReleaseLevelCrossing(_Command, frozen=True, tag="release_level_crossing"):
    """Let a level crossing open that is not proven clear behind a train."""

    danger = "The road is opened. You vouch that no vehicle is on the crossing."
    id: _Id


class CreateUnresolved(_Command, frozen=True, tag="create_unresolved"):
    """In moving block: mark track as not clear. No TTD lifts that, and a sweep only if allowed."""

    id: _Id
    track: _Track
    sweepable: bool = True


class ExtendUnresolved(_Command, frozen=True, tag="extend_unresolved"):
    """In moving block: add track to an unresolved object."""

    id: _Id
    track: _Track


class RemoveUnresolved(_Command, frozen=True, tag="remove_unresolved"):
    """In moving block: remove an unresolved object, or with `track` that part of it."""

    danger = "Trains will run over that track at full speed. You vouch that no vehicle is on it."
    id: _Id
    track: _Track | None = None
    despite_length: bool = False
    ttd_failed: bool = False


class RequestPermission(ForTrain, frozen=True, tag="request_permission"):
    """For Plan Execution: a movement permission, from the rear end of the train on."""

    extent: Track
    risk_buffer: Names = []
    speeds: Annotated[list[SpeedSection], msgspec.Meta(max_length=200)] = []
    modes: Annotated[list[ModeSection], msgspec.Meta(max_length=200)] = []
    no_flank_protection_by: Names = []


class RequestShortening(ForTrain, frozen=True, tag="request_shortening"):
    """For Plan Execution: ask a train to accept a nearer stop location."""

    stop: str
    risk_buffer: Names = []


class RequestPoint(_Command, frozen=True, tag="request_point"):
    """For Plan Execution: move a point, to a `position` or by the state of its `sections`."""

    id: _Id
    position: Literal["left", "right"] | None = None
    sections: dict[str, Literal["FULL", "NONE"]] | None = None


PlanRequest = RequestPermission | RequestShortening | RequestPoint
AnyCommand = (
    ConfirmStoredStates
    | EmergencyStop
    | RevokeEmergencyStop
    | Shorten
    | Authorise
    | ReleaseAuthority
    | StaffResponsible
    | AssignPosition
    | SetTsr
    | RevokeTsr
    | ActivateArea
    | DeactivateArea
    | ResetVss
    | ReleaseLevelCrossing
    | CreateUnresolved
    | ExtendUnresolved
    | RemoveUnresolved
    | PlanRequest
)
_MOST_KEYS = 20  # each unknown one costs a search for what was meant
_LONGEST_CAUSE = 500
_SYNTAX = {  # the first check of each list of R2DATO WP13
    "request_permission": "REQ-SYNTAX",
    "request_shortening": "REQ-SYNTAX",
    "request_point": "REQ-SC_SYNTAX",
}


class _Request(msgspec.Struct):
    command: AnyCommand


def addressee(data: bytes) -> int | None:
    """The train that a command is for, if it is readable and has one."""
    try:
        command = read(data)
    except RefusedError:
        return None
    return command.train if isinstance(command, ForTrain) else None


def read(data: bytes) -> AnyCommand:
    try:
        raw = json.loads(data, object_pairs_hook=_object)  # which detects UTF-16 and a mark
    except UnicodeDecodeError as error:
        raise bad(f"the command is not {error.encoding.upper()} (byte {error.start})") from None
    except json.JSONDecodeError as error:
        raise bad(f"the command is not JSON: {error}") from None
    except (ValueError, RecursionError):
        raise bad("the command holds a value that is too long or too deep") from None
    if not isinstance(raw, dict):
        raise bad('the command is JSON, but not an object with a "type"')
    problems: list[str] = []
    request = read_struct({"command": raw}, _Request, "", problems)
    if request and not getattr(request.command, "id", "").isprintable():
        problems.append("id: holds a control or invisible character")
    if request is None or problems:
        fault = bad("; ".join(problem.removeprefix("command: ") for problem in problems))
        requirement = _SYNTAX.get(str(raw.get("type")).strip().lower())
        raise RefusedError("SYNTAX", f"{requirement}: {fault}") if requirement else fault
    return request.command


def _object(pairs: list[tuple[str, object]]) -> dict[str, object]:
    """JSON lets the last of two equal keys win, which could turn a stop into its revocation."""
    if len(pairs) > _MOST_KEYS:
        raise bad(f"the command has over {_MOST_KEYS} keys")
    found: dict[str, object] = {}
    for key, value in pairs:
        if found.setdefault(key, value) is not value and found[key] != value:
            raise bad(f'"{key}" is given twice, with different values')
    return found


def bad(cause: str) -> RefusedError:
    return RefusedError("BAD_COMMAND", printable(cause[:_LONGEST_CAUSE]))
