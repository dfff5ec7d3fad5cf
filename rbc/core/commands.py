"""The dispatcher's commands: their JSON form, and who carries each out."""

from collections.abc import Mapping
from typing import Annotated, get_args

import msgspec

from rbc.authority.authorities import Authorities
from rbc.authority.movement import RefusedError
from rbc.line import Line, parse_place
from rbc.line.model import Place
from rbc.trains.train import Train


class _Command(msgspec.Struct, frozen=True, forbid_unknown_fields=True, tag_field="type"):
    train: Annotated[int, msgspec.Meta(ge=0, lt=1 << 24)]


class EmergencyStop(_Command, frozen=True, tag="emergency_stop"):
    pass


class RevokeEmergencyStop(_Command, frozen=True, tag="revoke_emergency_stop"):
    pass


class Shorten(_Command, frozen=True, tag="shorten"):
    to: str


class Authorise(_Command, frozen=True, tag="authorise"):
    pass


class ReleaseAuthority(_Command, frozen=True, tag="release_authority"):
    pass


class StaffResponsible(_Command, frozen=True, tag="staff_responsible"):
    to: str
    start: str | None = msgspec.field(name="from", default=None)


AnyCommand = (
    EmergencyStop | RevokeEmergencyStop | Shorten | Authorise | ReleaseAuthority | StaffResponsible
)
_DECODER = msgspec.json.Decoder(AnyCommand)
_TYPES = ", ".join(kind.__struct_config__.tag for kind in get_args(AnyCommand))


def carry_out(
    data: bytes, line: Line, trains: Mapping[int, Train], authorities: Authorities
) -> str:
    """Gives what was done, or raises RefusedError with nothing changed."""
    command = _read(data)
    train = trains.get(command.train)
    if isinstance(command, RevokeEmergencyStop) and (
        train or command.train in authorities.stopped_by_dispatcher
    ):
        authorities.revoke_emergency_stop(command.train, train)
        return f"the emergency stop of train {command.train} is revoked"
    if train is None:
        raise RefusedError("UNKNOWN_TRAIN", f"no train has NID_ENGINE {command.train}")
    if isinstance(command, Shorten):
        place = _place(line, "to", command.to)
        authorities.shorten(train, place)
        return f"{train} has been asked to accept {place} as its end of authority"
    if isinstance(command, StaffResponsible):
        start = None if command.start is None else _place(line, "from", command.start)
        place = _place(line, "to", command.to)
        authorities.staff_responsible(train, start, place)
        return f"{train} may run to {place} in Staff Responsible"
    if isinstance(command, EmergencyStop):
        authorities.emergency_stop(train)
        if train.session.link is None:
            return f"{train} is not connected; it will be stopped as soon as it is"
        return f"{train} has been ordered to stop"
    if isinstance(command, ReleaseAuthority):
        authorities.release(train)
        return f"the authority of {train} is released"
    authorities.authorise(train)
    return f"{train} may go on"


def _place(line: Line, key: str, text: str) -> Place:
    try:
        return parse_place(line, text)
    except ValueError as error:
        raise RefusedError("BAD_COMMAND", f"{key}: {error}") from None


def _read(data: bytes) -> AnyCommand:
    try:
        command: AnyCommand = _DECODER.decode(data.removeprefix(b"\xef\xbb\xbf"))
    except (ValueError, msgspec.DecodeError, RecursionError) as error:
        cause = str(error)[:200]
        if "type" in cause:
            cause += f". The types are: {_TYPES}"
        raise RefusedError("BAD_COMMAND", cause) from None
    return command
