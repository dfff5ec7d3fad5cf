"""The RBC's state as plain data."""

from collections.abc import Iterable, Iterator

from rbc.authority.issuing.stops import StopState
from rbc.authority.movement import Movement
from rbc.authority.reservations import Reservations
from rbc.core.views import shapes
from rbc.line.model.graph import Vss
from rbc.line.model.settings import Timers
from rbc.line.model.stretches import path_text, pieces_text
from rbc.occupancy.interface import Occupancy, Status, Summary, side_of
from rbc.trains.locate import Position
from rbc.trains.plausibility.findings import CLAUSES, Finding
from rbc.trains.train import Train


def why(section: Summary) -> shapes.Why:
    time = round(section.since, 3)
    found: shapes.Why = {"rule": section.rule, "cause": section.cause, "time": time}
    if side := side_of(section):
        found["side"] = side
    return found


def account(vss: Vss, occupancy: Occupancy, reservations: Reservations) -> shapes.VssAccount:
    section = occupancy.sections[vss]
    return {
        "id": vss.id,
        "state": section.state.value,
        **why(section),
        "ttd": vss.ttd.id if vss.ttd else None,
        "trains": [train.engine for train in occupancy.trains_on(vss)],
        "authorities": [train.engine for train in reservations.over(vss)],
        "cleared_by": [
            {"rule": rule, "to": state.value, "when": when}
            for rule, state, when in occupancy.view.ways_out(vss)
        ],
    }


def timers(occupancy: Occupancy, now: float) -> list[shapes.PropagationTimer]:
    return [
        {
            "timer": countdown.kind,
            "section": countdown.section,
            "directions": ["up" if sign > 0 else "down" for sign in countdown.signs],
            "remaining": round(countdown.deadline - now, 3),
        }
        for countdown in occupancy.view.running_timers()
    ]


def findings(found: Iterable[Finding]) -> list[shapes.Finding]:
    return [
        {
            "train": each.train,
            "code": each.code.value,
            "clause": CLAUSES[each.code],
            "message": each.message,
            "count": each.count,
            "first": round(each.first, 3),
            "last": round(each.last, 3),
            "enforced": each.enforced,
        }
        for each in sorted(found, key=lambda each: each.first)
    ]


def train_state(
    train: Train,
    movement: Movement | None,
    location: Status | None,
    refused: str | None,
    permission: shapes.PermissionState | None,
    settings: Timers,
    now: float,
) -> shapes.TrainState:
    report, position = train.report, train.position
    located = location if location and location.connected else None
    stopped = movement and (movement.stops.unconditional or movement.stops.conditional)
    return {
        "nid_engine": train.engine,
        "connected": train.reachable,
        "in_session": train.in_session,
        "mode": report.mode_name if report else None,
        "system_version": str(train.version) if train.version else None,
        "speed": report.speed if report else None,
        "length": train.data.length / 100 if train.data else None,
        "report_age": round(now - train.reported_at, 3) if report else None,
        "position": _position(position, location) if position else None,
        "unplaced": None if position else train.unplaced,
        "assigned": str(movement.assigned[0]) if movement and movement.assigned else None,
        "distrusted": train.trust.distrusted,
        "refused": refused,
        "vss": [vss.id for vss in located.vss] if located else [],
        "location": pieces_text(located.location) if located else [],
        "integrity": report.integrity.name.lower() if report else None,
        "integrity_confirmed": bool(located and located.intact),
        "integer": bool(located and located.integer),
        "doubt": location.doubt if location and not location.integer else None,
        "authority": _authority(train, movement) if movement else None,
        "permission": permission,
        "reason": (movement.needs_sr or movement.reason)
        if movement
        else "it has not asked for one",
        "decision_needed": bool(movement and movement.question),
        "needs_staff_responsible": bool(movement and movement.needs_sr and train.in_session),
        "staff_responsible": movement.sr.metres
        if movement and movement.sr and not train.authority
        else None,
        "staff_responsible_way": [vss.id for vss in movement.sr.way]
        if movement and movement.sr
        else [],
        "grant": _grant(movement)
        if movement and train.is_authorised and not train.supervised_by
        else None,
        "stops": [_stop(each) for each in movement.stops.states()] if movement else [],
        "emergency_stop": bool(stopped),
        "stopped_for": movement.stops.reason if movement and stopped else None,
        "timers": list(_train_timers(train, located, settings, now)),
    }


def _grant(movement: Movement) -> shapes.Order:
    return {"status": movement.answer.status, "unanswered": movement.answer.overdue}


def _stop(stop: StopState) -> shapes.Stop:
    return {
        "nid_em": stop.nid_em,
        "kind": "conditional" if stop.conditional else "unconditional",
        "status": stop.status,
        "unanswered": stop.overdue,
    }


def _position(position: Position, location: Status | None) -> shapes.TrainPosition:
    path = position.path
    rear = location.rear if location and location.path is path else position.min_front
    return {
        "lrbg": position.lrbg.group.nid_bg,
        "front": str(path.place(position.front)),
        "min_front": str(path.place(position.min_front)),
        "max_front": str(path.place(position.max_front)),
        "rear": str(path.place(rear)) if location and location.connected else None,
        "direction": "up" if path.at(position.front - 1)[1].sign > 0 else "down",
        "track": path_text(path, rear, position.front),
        "interval": path_text(path, position.min_front, position.max_front),
        "off_line": 0 if path.last.exits else max(position.front - path.end, 0) / 100,
    }


def _authority(train: Train, movement: Movement) -> shapes.TrainAuthority | None:
    authority, position = train.authority, train.position
    if authority is None:
        return None
    path, place = authority.path, authority.path.place
    on_path = position if position and position.path is path else None
    front = on_path.front if on_path else path.start
    return {
        "end": str(place(authority.end)),
        "remaining": (authority.end - front) / 100 if on_path else None,
        "danger_point": str(place(authority.limit)),
        "overlap": authority.ending.overlap,
        "end_speed": authority.ending.speed,
        "reserved_to": str(place(train.held_to)),
        "on_sight": [
            [str(place(start)), str(place(end))]
            for start, end in authority.on_sight
            if position is None or end > position.min_front
        ],
        "shortening_to": str(place(movement.proposal.end)) if movement.proposal else None,
        "track": path_text(path, front, authority.end),
        "on_sight_track": [
            stretch
            for start, end in authority.on_sight
            for stretch in path_text(path, max(start, front), min(end, authority.end))
        ],
    }


def _train_timers(
    train: Train, located: Status | None, settings: Timers, now: float
) -> Iterator[shapes.TrainTimer]:
    deadlines: list[shapes.TrainTimer] = []
    if train.in_session and train.silent_until:
        deadlines.append({"timer": "radio hole", "remaining": train.silent_until})
    elif train.in_session:
        deadlines.append({"timer": "mute", "remaining": train.heard_at + settings.mute})
    for name, due in located.deadlines.items() if located else ():
        deadlines.append({"timer": name, "remaining": due})
    for each in deadlines:
        if now <= each["remaining"] < float("inf"):
            yield {"timer": each["timer"], "remaining": round(each["remaining"] - now, 3)}
