"""The checks of a movement permission request, as REQ-SAFETY of 6.11.4 lists them.

REQ-SYNTAX comes first, as the request is read. The manual gives the reason wherever a check departs
from its requirement.
"""

from bisect import bisect_right
from collections.abc import Callable
from copy import copy
from itertools import pairwise

from msgspec.structs import replace

from protocol.etcs import Mode
from rbc.authority.messages import encoding
from rbc.line.model.graph import centimetres
from rbc.line.model.region import Region
from rbc.plan_execution.operational_state import Check
from rbc.plan_execution.permission import Steps
from rbc.plan_execution.request import Request, break_in

_TAKES_AN_MA = (Mode.SB, Mode.FS, Mode.OS, Mode.SR, Mode.PT)
_MOST_ON_SIGHT = 3  # SUBSET-040 4.3.2.1 c
Fault = str | None


# General


def to_exists(r: Request) -> Fault:
    known = r.known is not None and r.known.train.in_session
    return None if known else f"there is no train object for {r.engine}"


def _to_ready(r: Request) -> Fault:
    train, extent = r.movement.train, r.state.occupancy.extent(r.movement.train)
    if not train.session.has_train_data:
        return f"{train} has no acknowledged train data"
    if r.movement.entering:
        return f"{train} is outside the area, and Plan Execution cannot bring it over a border"
    if not (extent and extent.located and train.reachable and train.takes_directions):
        return f"{train} is not connected and located"
    off_path = train.authority is not None and train.authority.path is not extent.position.path
    if (
        r.movement.stops
        or r.movement.grant.is_restricting
        or r.movement.grant.is_dropped
        or off_path
    ):
        return f"{train} is being stopped"
    return None if train.mode in _TAKES_AN_MA else f"{train} is in a mode that takes no MA"


def topo2(r: Request) -> Fault:
    return next(filter(None, (break_in(r.pieces(track)) for track in r.tracks())), None)


def _topo3(r: Request) -> Fault:
    extent, buffer = r.pieces(r.extent), r.pieces(r.risk_buffer)
    modes = Region(piece for each in r.modes for piece in r.pieces(each.track))
    speeds = Region(piece for each in r.speeds for piece in r.pieces(each.track))
    if modes and not modes.covers(extent):
        return "the modes do not cover the extent"
    if speeds and not speeds.covers((*extent, *buffer)):
        return "the speeds do not cover the extent and the risk buffer"
    return None


def _topo4(r: Request) -> Fault:
    fault = break_in((*r.pieces(r.extent), *r.pieces(r.risk_buffer)))
    return fault and f"the risk buffer does not continue the extent: {fault}"


def _topo5(r: Request) -> Fault:
    location, position = r.location, r.location.position
    if r.placed:
        (_, start, end), diverges_at = r.placed, r.leaves_path_at()
        under = position.path.between(max(location.rear, position.path.start), location.front)
        inside = next((at for at, segment in under if segment.vss), start)  # REQ-TOPO1
        covers = start <= max(location.rear, inside) and location.front <= end
        if covers and (diverges_at is None or diverges_at >= position.min_front):
            return None
    rear, front = position.path.place(location.rear), position.path.place(location.front)
    return f"the extent does not run over all of {location}, from {rear} to {front}"


def _translate(r: Request) -> Fault:
    permission, position = r.permission, r.location.position
    path = copy(position.path)
    path.follow(permission.run(position.min_front, permission.buffer_end))
    limit = permission.limit(centimetres(r.state.line.settings.separation.rear_margin))
    track = encoding.Description(
        replace(position, path=path), r.location.rear, limit, permission.speeds
    )
    frame = track.frame
    if track.fits_to < limit:
        return f"the track beyond {path.place(track.fits_to)} does not fit into one MA"
    if sum(end > position.min_front for _, end in permission.on_sight) > _MOST_ON_SIGHT:
        return f"an MA holds {_MOST_ON_SIGHT} On Sight sections"
    if frame.origin + frame.down(permission.end) * frame.unit < position.max_front:
        return "it would end in rear of the max safe front end"
    return _closed_area(r)


def _closed_area(r: Request) -> Fault:
    """Refuses an MA into a closed area, even On Sight. An MA may lead out of one."""
    run = r.permission.run(r.location.position.front - 1, r.permission.end)
    for before, vss in pairwise(segment.vss for _, segment in run if segment.vss):
        if r.state.occupancy.is_withheld(vss) and not r.state.occupancy.is_withheld(before):
            return f"{vss} is in an active shunting or working area, which no MA may enter"
    return None


# Speed and mode


def _faster(speeds: Steps, than: Steps, start: int, end: int) -> int | None:
    """The first place within start..end at which one profile is above another."""

    def at(steps: Steps, place: int) -> int:
        return steps[max(bisect_right(steps, place, key=lambda step: step[0]) - 1, 0)][1]

    places = sorted({start, *(place for place, _ in (*speeds, *than) if start < place < end)})
    return next((p for p in places if start < end and at(speeds, p) > at(than, p)), None)


def _where(r: Request, at: int) -> str:
    return str(next(s.place(at - start) for start, s in r.permission.run(at, at + 1)))


def _above_line_speed(r: Request, start: int, end: int) -> Fault:
    at = _faster(r.permission.speeds, r.line_speeds, start, end)
    return None if at is None else f"the speed at {_where(r, at)} is above that of the line"


def _mp_speed(r: Request) -> Fault:
    return _above_line_speed(r, max(r.location.rear, r.permission.holds[0].start), r.permission.end)


def _rb_speed(r: Request) -> Fault:
    return _above_line_speed(r, r.permission.end, r.permission.buffer_end)


def _speed_lower(r: Request) -> Fault:
    if r.current is None:
        return None
    new, diverges_at = r.permission, r.leaves_path_at()
    end = min(
        r.current.buffer_end, new.buffer_end, new.buffer_end if diverges_at is None else diverges_at
    )
    start = max(r.location.rear, r.current.holds[0].start, new.holds[0].start)
    at = _faster(r.current.speeds, new.speeds, start, end)
    return None if at is None else f"the speed at {_where(r, at)} is below the one granted"


def _mode(r: Request) -> Fault:
    wrong = any(each.mode.upper() not in ("FS", "OS") for each in r.modes)
    return "a mode is neither FS nor OS" if wrong else None


def _mode_mismatch(r: Request) -> Fault:
    new = r.permission
    on_sight = (piece for span in new.on_sight for piece in new.pieces(*span))
    changed = r.current and r.current.under_full_supervision.overlaps(on_sight)
    return "it is On Sight where Full Supervision has been granted" if changed else None


def _mp_shorter(r: Request) -> Fault:
    current, diverges_at, train = r.current, r.leaves_path_at(), r.movement.train
    if current and r.permission.end < current.end:
        return "its extent is shorter than the one granted"
    if diverges_at is not None and train.authority and diverges_at < train.held_to:
        return f"it leaves the track that has been granted, at {_where(r, diverges_at)}"
    return None


def _rb_shorter(r: Request) -> Fault:
    current, new = r.current, r.permission
    shorter = current and new.end == current.end and new.buffer_end < current.buffer_end
    return "its risk buffer is shorter than the one granted" if shorter else None


# Vehicles and movements. Each check is a question to the operational state, about some track.

Track = Callable[[Request], Region]
Question = Callable[[Request, Region], Fault]


def _full_supervision(r: Request) -> Region:
    return r.permission.under_full_supervision


def _ahead(r: Request) -> Region:
    return r.permission.ahead


def _buffer(r: Request) -> Region:
    return r.permission.buffer


def _clear_buffer(r: Request) -> Region:
    checked = r.state.line.settings.permissions.clear_risk_buffer
    return _buffer(r) if checked and not r.permission.ends_on_sight else Region()


def _exclusive_buffer(r: Request) -> Region:
    return _buffer(r) if r.state.line.settings.permissions.exclusive_risk_buffer else Region()


def _beside(track: Track) -> Track:
    return lambda r: r.state.excluded_by(track(r))


def _extent(r: Request) -> Region:
    return r.permission.extent


def _train(r: Request, track: Region) -> Fault:
    return r.state.train_on(track, r.location)


def _uto(r: Request, track: Region) -> Fault:
    return r.state.uto_on(track)


def _permission(r: Request, track: Region) -> Fault:
    return r.state.extent_on(track, r.location)


def _moving_permission(r: Request, track: Region) -> Fault:
    return r.state.extent_on(track, r.location, moving=True)


def _risk_buffer(r: Request, track: Region) -> Fault:
    return r.state.buffer_on(track, r.location)


def _risk_path(r: Request, track: Region) -> Fault:
    return r.state.risk_path_on(track, r.location)


def _meets(track: Track, question: Question) -> Callable[[Request], Fault]:
    def fault(r: Request) -> Fault:
        found = question(r, track(r))
        return found and f"{found} is in the way"

    return fault


def _rb_size(r: Request) -> Fault:
    """Refuses a risk buffer that is too short, except at a border.

    That is the one place where the RBC has no track for it.
    """
    line, new = r.state.line, r.permission
    exits = [border.inward.opposite for border in line.borders.values()]
    leaves = any(hold.end == new.end and hold.segment in exits for hold in new.holds)
    least = line.settings.permissions.min_risk_buffer
    short = new.buffer_end - new.end < centimetres(least)
    return f"a risk buffer needs {least:g} m" if short and not leaves else None


# Points, flank protection, and a shortening that is under way


def _mp_dps(r: Request) -> Fault:
    return r.state.point_not_set(r.permission.extent)


def _rb_dps(r: Request) -> Fault:
    return r.state.point_not_set(r.permission.buffer)


def _rp_term(r: Request) -> Fault:
    """Gives the first fault of a risk path. REQ-RP_SEARCH builds them, and rejects nothing."""
    return next((path.fault for path in r.risk_paths if path.fault), None)


def coop_pending(r: Request) -> Fault:
    return "a co-operative shortening is pending" if r.movement.proposal else None


# fmt: off
CHECKS: tuple[Check[Request], ...] = (
    Check("REQ-TO_EXISTS", "INCONSISTENT_WITH_TO", to_exists),
    Check("REQ-TO_READY", "TO_NOT_READY", _to_ready),
    Check("REQ-TOPO1", "INVALID_TOPOLOGY", Request.unknown_element),
    Check("REQ-TOPO2", "INVALID_TOPOLOGY", topo2),
    Check("REQ-TOPO3", "INVALID_TOPOLOGY", _topo3),
    Check("REQ-TOPO4", "INVALID_TOPOLOGY", _topo4),
    Check("REQ-TOPO5", "INVALID_TOPOLOGY", _topo5),
    Check("REQ-TRANSLATE", "MA_CONSTRUCTION_FAILED", _translate),
    Check("REQ-SC_MP_SPEED", "SPEED_PROFILE", _mp_speed),
    Check("REQ-SC_RB_SPEED", "SPEED_PROFILE", _rb_speed),
    Check("REQ-SC_MP_SPEED_LOWER", "SPEED_LOWER", _speed_lower),
    Check("REQ-SC_MODE", "SAFETY_RESPONSIBILITY_PROFILE_INVALID", _mode),
    Check("REQ-SC_MP_MODE_MISMATCH", "SAFETY_RESPONSIBILITY_PROFILE_MISMATCH", _mode_mismatch),
    Check("REQ-SC_MP_SHORTER", "MP_SHORTER", _mp_shorter),
    Check("REQ-SC_RB_SHORTER", "MP_SHORTER", _rb_shorter),
    Check("REQ-SC_MP_TO", "PATH_OCCUPIED", _meets(_full_supervision, _train)),
    Check("REQ-SC_MP_UTO", "PATH_OCCUPIED", _meets(_full_supervision, _uto)),
    Check("REQ-SC_RB_TO", "RISK_BUFFER_OCCUPIED", _meets(_clear_buffer, _train)),
    Check("REQ-SC_RB_UTO", "RISK_BUFFER_OCCUPIED", _meets(_clear_buffer, _uto)),
    Check("REQ-SC_MP_TO_AS", "AS_OCCUPIED", _meets(_beside(_extent), _train)),
    Check("REQ-SC_MP_UTO_AS", "AS_OCCUPIED", _meets(_beside(_extent), _uto)),
    Check("REQ-SC_RB_TO_AS", "AS_OCCUPIED", _meets(_beside(_buffer), _train)),
    Check("REQ-SC_RB_UTO_AS", "AS_OCCUPIED", _meets(_beside(_buffer), _uto)),
    Check("REQ-SC_MP_MP", "EXTENT_CONFLICT", _meets(_ahead, _moving_permission)),
    Check("REQ-SC_MP_RB", "EXTENT_CONFLICT", _meets(_extent, _risk_buffer)),
    Check("REQ-SC_MP_RP", "EXTENT_CONFLICT", _meets(_extent, _risk_path)),
    Check("REQ-SC_MP_MP_AS", "EXTENT_AS_CONFLICT", _meets(_beside(_extent), _permission)),
    Check("REQ-SC_MP_RB_AS", "EXTENT_AS_CONFLICT", _meets(_beside(_extent), _risk_buffer)),
    Check("REQ-SC_RB_MP", "RISK_BUFFER_CONFLICT", _meets(_buffer, _moving_permission)),
    Check("REQ-SC_RB_RB", "RISK_BUFFER_CONFLICT", _meets(_exclusive_buffer, _risk_buffer)),
    Check("REQ-SC_RB_RP", "EXTENT_CONFLICT", _meets(_buffer, _risk_path)),
    Check("REQ-SC_RB_MP_AS", "RISK_BUFFER_AS_CONFLICT", _meets(_beside(_buffer), _permission)),
    Check("REQ-SC_RB_RB_AS", "RISK_BUFFER_AS_CONFLICT",
          _meets(_beside(_exclusive_buffer), _risk_buffer)),
    Check("REQ-SC_RB_SIZE", "RISK_BUFFER_TOO_SHORT", _rb_size),
    Check("REQ-SC_MP_DPS", "DPS_INVALID_STATE", _mp_dps),
    Check("REQ-SC_RB_DPS", "RISK_BUFFER_DPS_INVALID_STATE", _rb_dps),
    Check("REQ-SC_RP_TERM", "RP_TERMINATION_INSUFFICIENT", _rp_term),
    Check("REQ-COOP_PENDING", "COOP_PENDING", coop_pending),
)
# fmt: on
