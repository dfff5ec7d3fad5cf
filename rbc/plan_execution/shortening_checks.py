"""The checks of a co-operative shortening request, as REQ-SAFETY-COOPERATIVE lists them."""

from protocol.etcs import Mode
from rbc.authority.issuing import shortening
from rbc.authority.movement import RefusedError
from rbc.line.model.graph import centimetres
from rbc.line.model.region import Region
from rbc.plan_execution import permission_checks
from rbc.plan_execution.operational_state import Check
from rbc.plan_execution.permission import Permission
from rbc.plan_execution.permission_checks import Fault, coop_pending, to_exists, topo2
from rbc.plan_execution.request import ShorteningRequest

# The speeds stay as they were granted, and a shorter risk buffer is one purpose (see REQ-0053).
_NOT_OF_THE_BUFFER = ("REQ-SC_RB_SPEED", "REQ-SC_RB_SHORTER")


def _limit(r: ShorteningRequest, permission: Permission) -> int:
    return permission.limit(centimetres(r.state.line.settings.separation.rear_margin))


def needs_no_message(r: ShorteningRequest) -> bool:
    """Whether the train has no MA, or one that a procedure has ended at or in rear of the stop.

    Message 9 has to propose a nearer end of authority (SUBSET-026 3.8.6.1 a).
    """
    train = r.movement.train
    if train not in r.state.occupancy.locations or r.stop_at is None:
        return False
    authority = train.authority
    if authority is None:
        return True
    ends_early = r.current is not None and authority.end < r.current.end
    within = ends_early and authority.end <= r.stop_at and train.held_to <= _limit(r, r.permission)
    return within and authority.path is r.location.position.path


def _fs_or_os(r: ShorteningRequest) -> Fault:
    train = r.movement.train
    takes_it = train.mode in (Mode.FS, Mode.OS) or needs_no_message(r)
    return None if takes_it else f"{train} is neither in FS nor in OS"


def _in_rear_of_eoa(r: ShorteningRequest) -> Fault:
    located = r.movement.train in r.state.occupancy.locations
    inside = located and r.stop_at is not None
    return None if inside else f"{r.place()} is not within the permission"


def message(r: ShorteningRequest) -> shortening.Request:
    """Builds the request to shorten. It keeps within an MA that is shorter than the permission."""
    authority, limit = r.movement.train.authority, _limit(r, r.permission)
    limit = min(limit, authority.limit) if authority else limit
    return shortening.prepare(r.state.line.settings.authority, r.movement, r.permission.end, limit)


def _translate(r: ShorteningRequest) -> Fault:
    permission, current = r.permission, r.current
    assert current
    if permission.end < r.location.position.min_front:
        return f"{r.movement.train} has passed {r.place()}"
    if _limit(r, permission) > _limit(r, current):
        return "its danger point would lie beyond the one granted"
    try:
        if not (r.movement.proposal or needs_no_message(r)):  # the first has a check of its own
            message(r)
    except RefusedError as refusal:
        return str(refusal)
    return None


def _topo4(r: ShorteningRequest) -> Fault:
    new, asked = r.permission, r.pieces(r.risk_buffer)
    way = new.pieces(new.end, new.buffer_end)
    follows = Region(way).covers(asked) and (not asked or asked[0].segment is way[0].segment)
    return None if follows else "the risk buffer does not follow the granted track from the stop"


CHECKS: tuple[Check[ShorteningRequest], ...] = (
    Check("REQ-TOPO1", "INVALID_TOPOLOGY", ShorteningRequest.unknown_element),
    Check("REQ-TOPO2", "INVALID_TOPOLOGY", topo2),
    Check("REQ-COOP_TO_EXIST", "COOP_TO_NOT_EXISTENT", to_exists),
    Check("REQ-COOP_FS_OS", "COOP_INVALID_MODE", _fs_or_os),
    Check("REQ-STOP_LOCATION_IN_REAR_OF_EOA", "COOP_NOT_IN_REAR", _in_rear_of_eoa),
    Check("REQ-COOP_TRANSLATE", "COOP_MA_CONSTRUCTION_FAILED", _translate),
    # REQ-COOP_RISK_BUFFER
    Check("REQ-TOPO4", "INVALID_TOPOLOGY", _topo4),
    *(
        Check[ShorteningRequest](*check)
        for check in permission_checks.CHECKS
        if check.requirement.startswith("REQ-SC_RB_")
        and check.requirement not in _NOT_OF_THE_BUFFER
    ),
    Check("REQ-COOP_PENDING", "COOP_PENDING", coop_pending),
)
