"""The RBC's state as plain data, in metres, seconds and km/h."""

from typing import Any

from rbc.authority.movement import Movement
from rbc.occupancy.vss.engine import VssOccupancy
from rbc.trains.train import Train


def why(occupancy: VssOccupancy) -> dict[str, Any]:
    return {
        vss.id: {"rule": section.rule, "cause": section.cause, "time": round(section.since, 3)}
        for vss, section in occupancy.sections.items()
    }


def timers(occupancy: VssOccupancy, now: float) -> list[dict[str, Any]]:
    return [
        {
            "timer": countdown.kind.value,
            "section": countdown.origin.id,
            "directions": ["up" if sign > 0 else "down" for sign in countdown.signs],
            "remaining": round(countdown.timer.deadline - now, 3),
        }
        for countdown in occupancy.timers
    ]


def train_state(train: Train, movement: Movement | None, occupancy: VssOccupancy) -> dict[str, Any]:
    report, position, location = train.report, train.position, occupancy.location(train)
    located = location if location and location.connected else None
    state: dict[str, Any] = {
        "nid_engine": train.engine,
        "connected": train.reachable,
        "mode": report.mode.name if report else None,
        "speed": report.speed if report else None,
        "length": train.data.length / 100 if train.data else None,
        "position": None,
        "unplaced": None if position else train.unplaced,
        "vss": [section.vss.id for section in located.sections] if located else [],
        "integrity": report.integrity.name.lower() if report else None,
        "integer": bool(located and located.integer),
        "authority": _authority(train, movement) if movement else None,
        "reason": movement.reason if movement else "it has not asked for one",
        "decision_needed": bool(movement and movement.question),
        "emergency_stop": bool(
            movement and (movement.stops.unconditional or movement.stops.conditional)
        ),
    }
    if position:
        place = position.path.place
        state["position"] = {
            "lrbg": position.lrbg.group.nid_bg,
            "front": str(place(position.front)),
            "min_front": str(place(position.min_front)),
            "max_front": str(place(position.max_front)),
            "rear": str(place(located.rear)) if located else None,
            "direction": "up" if position.path.at(position.front - 1)[1].sign > 0 else "down",
        }
    return state


def _authority(train: Train, movement: Movement) -> dict[str, Any] | None:
    authority = train.authority
    if authority is None:
        return None
    place = authority.path.place
    return {
        "end": str(place(authority.end)),
        "danger_point": str(place(authority.limit)),
        "reserved_to": str(place(train.held_to)),
        "on_sight": [
            [str(place(start)), str(place(end))]
            for start, end in authority.on_sight
            if train.position is None or end > train.position.min_front
        ],
        "shortening_to": str(place(movement.proposal.end)) if movement.proposal else None,
    }
