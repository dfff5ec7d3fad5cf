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
    """The NID_ENGINE of the train."""


class EmergencyStop(ForTrain, frozen=True, tag="emergency_stop"):
    """Stop a train unconditionally. It gets no authority until the stop is revoked."""

    danger = "The train is tripped at once, with its emergency brake."


class RevokeEmergencyStop(ForTrain, frozen=True, tag="revoke_emergency_stop"):
    """Revoke the dispatcher's emergency stop of a train."""

    danger = "The train may move again. Make sure that the cause of the stop is gone."


class Shorten(ForTrain, frozen=True, tag="shorten"):
    """Ask a train to accept a nearer end of authority. It may decline."""

    to: str
    """The place of the new end of authority. The on-board's answer is logged as
    `shortening_granted` or `shortening_rejected`.
    """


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
    """The place up to which the train may run. It is sent the balise groups on the way, and the way
    is reserved.
    """
    start: str | None = msgspec.field(name="from", default=None)
    """Where the train is thought to be. It is given only for a train with no position."""


class ConfirmStoredStates(_Command, frozen=True, tag="confirm_stored_states"):
    """Reuse the VSS states from before the restart."""

    danger = "VSS become free on your word that no vehicle has moved while the RBC was down."


class AssignPosition(ForTrain, frozen=True, tag="assign_position"):
    """Say where the front of a train without a position is, and which way it faces on that edge."""

    at: str
    """The place of its front end."""
    direction: Literal["up", "down"]
    """The way that it faces on that edge."""


class SetTsr(_Command, frozen=True, tag="set_tsr"):
    """Set a temporary speed restriction, for both directions. It replaces one with the same id."""

    id: _Id
    """A name for the restriction."""
    track: _Track
    """The stretches that it covers."""
    speed: Annotated[int, msgspec.Meta(ge=5, le=600, multiple_of=5)]
    """The speed limit, in km/h."""


class RevokeTsr(_Command, frozen=True, tag="revoke_tsr"):
    """Revoke a temporary speed restriction."""

    danger = "Trains may run at line speed there at once."
    id: _Id
    """The name of the restriction."""


class ActivateArea(_Command, frozen=True, tag="activate_area"):
    """Activate a shunting area, working area or radio hole. With `track`, a new working area."""

    id: _Id
    """The name of an area in the line file, or a name for a new working area."""
    track: _Track | None = None
    """The stretches of a new working area."""


class DeactivateArea(_Command, frozen=True, tag="deactivate_area"):
    """Hand an area back. The VSS in `free` are reset with it."""

    danger = "Trains may be let in again. You vouch that all work or shunting there has ended."
    id: _Id
    """The name of the area."""
    free: list[str] = []
    """The VSS that are reset to free as it is handed back."""
    train_gone: bool = False
    """Whether a train that was left on those VSS has gone."""


class ResetVss(_Command, frozen=True, tag="reset_vss"):
    """Free unknown VSS, despite a TTD with `ttd_failed`, or a stabled train with `train_gone`."""

    danger = "Trains will run over them at full speed. You vouch that no vehicle is on them."
    vss: Annotated[list[str], msgspec.Meta(min_length=1)]
    """The ids of the VSS."""
    ttd_failed: bool = False
    """Whether their TTD shows occupied only because it is faulty."""
    train_gone: bool = False
    """Whether a train that was left on them has gone."""


class ReleaseLevelCrossing(_Command, frozen=True, tag="release_level_crossing"):
    """Let a level crossing open that is not proven clear behind a train."""

    danger = "The road is opened. You vouch that no vehicle is on the crossing."
    id: _Id
    """The name of the level crossing."""


class CreateUnresolved(_Command, frozen=True, tag="create_unresolved"):
    """In moving block: mark track as not clear. No TTD lifts that, and a sweep only if allowed."""

    id: _Id
    """A name for the object."""
    track: _Track
    """The stretches that it covers."""
    sweepable: bool = True
    """Whether a train that runs over it removes it."""


class ExtendUnresolved(_Command, frozen=True, tag="extend_unresolved"):
    """In moving block: add track to an unresolved object."""

    id: _Id
    """The name of the object."""
    track: _Track
    """The stretches to add."""


class RemoveUnresolved(_Command, frozen=True, tag="remove_unresolved"):
    """In moving block: remove an unresolved object, or with `track` that part of it."""

    danger = "Trains will run over that track at full speed. You vouch that no vehicle is on it."
    id: _Id
    """The name of the object."""
    track: _Track | None = None
    """The stretches to remove. The default is all of it."""
    despite_length: bool = False
    """Whether to overrule the train length that is recorded for it."""
    ttd_failed: bool = False
    """Whether a TTD under it shows occupied only because it is faulty."""


class RequestPermission(ForTrain, frozen=True, tag="request_permission"):
    """For Plan Execution: a movement permission, from the rear end of the train on."""

    extent: Track
    """The track from the train's `position.rear`, or from anywhere in rear of that, to the end of
    authority. An extension repeats all of it.
    """
    risk_buffer: Names = []
    """The track that goes on from there, for at least `min_risk_buffer`."""
    speeds: Annotated[list[SpeedSection], msgspec.Meta(max_length=200)] = []
    """Speeds in km/h over the extent and the risk buffer, each as `{"track": [...], "speed": 80}`.
    The default is the line speed. Where two overlap, the lower holds.
    """
    modes: Annotated[list[ModeSection], msgspec.Meta(max_length=200)] = []
    """The mode `FS` or `OS` over the extent, each as `{"track": [...], "mode": "OS"}`. The default
    is `FS`. Where two overlap, `OS` holds.
    """
    no_flank_protection_by: Names = []
    """The points that must not end a risk path, so that they stay free to move."""


class RequestShortening(ForTrain, frozen=True, tag="request_shortening"):
    """For Plan Execution: ask a train to accept a nearer stop location."""

    stop: str
    """A place within the extent."""
    risk_buffer: Names = []
    """Granted track that goes on from there."""


class RequestPoint(_Command, frozen=True, tag="request_point"):
    """For Plan Execution: move a point, to a `position` or by the state of its `sections`."""

    id: _Id
    """The name of the point."""
    position: Literal["left", "right"] | None = None
    """The position to move it to."""
    sections: dict[str, Literal["FULL", "NONE"]] | None = None
    """The same in the specification's terms, such as `{"P1.left": "NONE", "P1.right": "FULL"}`."""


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
