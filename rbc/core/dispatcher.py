"""Who carries out each of the dispatcher's commands."""

from rbc.authority.movement import RefusedError
from rbc.core import commands
from rbc.line import Line, parse_place
from rbc.line.model.graph import DOWN, UP, Place
from rbc.plan_execution.execution import Execution
from rbc.plan_execution.point_checks import PointRequest, sections_for
from rbc.plan_execution.request import Request, ShorteningRequest
from rbc.procedures.operations import Operations
from rbc.procedures.track_status import reset, unresolved_objects

_RESTRICTIVE = (
    commands.EmergencyStop,
    commands.SetTsr,
    commands.ActivateArea,
    commands.CreateUnresolved,
    commands.ExtendUnresolved,
)


def carry_out(data: bytes, operations: Operations, execution: Execution | None) -> str:
    """Carries out a command and says what was done, or raises RefusedError with nothing changed."""
    command = commands.read(data)
    if operations.context.authorities.issuer.halted and not _only_restricts(command, operations):
        text = "the journal cannot be written, so only a stop or a new restriction is taken"
        raise RefusedError("NOT_STORED", text)
    match command:
        case commands.ConfirmStoredStates():
            reuse = operations.context.occupancy.reuse
            if not reuse.awaits_confirmation:
                raise RefusedError(
                    "NOTHING_TO_DECIDE", "no stored states are waiting to be confirmed"
                )
            reuse.confirm()
            return "the stored states are confirmed"
        case commands.SetTsr():
            return operations.set_tsr(command.id, command.track, command.speed)
        case commands.RevokeTsr():
            return operations.revoke_tsr(command.id)
        case commands.ActivateArea():
            return operations.activate_area(command.id, command.track)
        case commands.DeactivateArea():
            return operations.deactivate_area(command.id, command.free, command.train_gone)
        case commands.ResetVss():
            flags = command.ttd_failed, command.train_gone
            return reset.reset(operations.context, command.vss, *flags)
        case commands.ReleaseLevelCrossing():
            return operations.crossings.release(command.id)
        case commands.CreateUnresolved():
            return operations.unresolved.create(command.id, command.track, command.sweepable)
        case commands.ExtendUnresolved():
            return operations.unresolved.extend(command.id, command.track)
        case commands.RemoveUnresolved():
            if operations.stale_restrictions.lift(unresolved_objects.KIND, command.id):
                return f"the stored object {command.id} is lifted"
            flags = command.despite_length, command.ttd_failed
            return operations.unresolved.remove(command.id, command.track, *flags)
        case commands.RequestPermission() | commands.RequestShortening() | commands.RequestPoint():
            if execution is None:
                raise RefusedError("WRONG_METHOD", 'that needs control = "plan_execution"')
            return _for_plan(command, execution)
    return _for_train(command, operations)


def _for_plan(command: commands.PlanRequest, execution: Execution) -> str:
    state = execution.state
    if isinstance(command, commands.RequestPoint):
        if (command.position is None) == (command.sections is None):
            raise RefusedError("SYNTAX", 'REQ-SC_SYNTAX: give either "position" or "sections"')
        sections = (
            sections_for(command.id, command.position) if command.position else command.sections
        )
        return execution.request_point(PointRequest(state, command.id, dict(sections or {})))
    train = (state, command.train, execution.movement(command.train))
    if isinstance(command, commands.RequestShortening):
        shorter = ShorteningRequest(*train, [], command.risk_buffer, stop=command.stop)
        return execution.request_shortening(shorter)
    details = (command.speeds, command.modes, command.no_flank_protection_by)
    return execution.request_permission(
        Request(*train, command.extent, command.risk_buffer, *details)
    )


def _only_restricts(command: commands.AnyCommand, operations: Operations) -> bool:
    replaces = isinstance(command, commands.SetTsr) and command.id in operations.tsrs.in_force
    return isinstance(command, _RESTRICTIVE) and not replaces


def _for_train(command: commands.ForTrain, operations: Operations) -> str:
    line, authorities = operations.context.line, operations.context.authorities
    engine, train = command.train, operations.context.fleet.trains.get(command.train)
    inherited = engine in authorities.inherited.held
    stopped = engine in authorities.stopped_by_dispatcher
    if isinstance(command, commands.EmergencyStop) and (train or inherited or stopped):
        authorities.orders.emergency_stop(engine, train)
        if train and train.supervised_by:
            return f"{train} is kept out of this area; only {train.supervised_by} can stop it now"
        if train is None or train.session.link is None:
            return f"train {engine} is not connected; it will be stopped as soon as it is"
        if train.refuses_stops:
            return f"{train} is reversing or in another level; it will be stopped when that ends"
        return f"{train} has been ordered to stop"
    if isinstance(command, commands.RevokeEmergencyStop) and (train or stopped):
        authorities.orders.revoke_emergency_stop(engine, train)
        return f"the emergency stop of train {engine} is revoked"
    reverses = operations.reversing.may_reverse(engine)
    if isinstance(command, commands.ReleaseAuthority) and (train or inherited or reverses):
        authorities.orders.release(engine, train)
        operations.reversing.release(engine)
        return f"the authority of train {engine} is released"
    if train is None:
        raise RefusedError("UNKNOWN_TRAIN", f"no train has NID_ENGINE {engine}")
    if isinstance(command, commands.Shorten):
        place = _place(line, "to", command.to)
        authorities.orders.shorten(train, place)
        return f"{train} has been asked to accept {place} as its end of authority"
    if isinstance(command, commands.StaffResponsible):
        start = None if command.start is None else _place(line, "from", command.start)
        place = _place(line, "to", command.to)
        authorities.orders.staff_responsible(train, start, place)
        warning = operations.crossings.warning(authorities.movements[train])
        return f"{train} may run to {place} in Staff Responsible{warning}"
    if isinstance(command, commands.AssignPosition):
        place = _place(line, "at", command.at)
        return operations.places.assign(train, place, UP if command.direction == "up" else DOWN)
    authorities.orders.authorise(train)
    return f"{train} may go on"


def _place(line: Line, key: str, text: str) -> Place:
    try:
        return parse_place(line, text)
    except ValueError as error:
        raise commands.bad(f"{key}: {error}") from None
