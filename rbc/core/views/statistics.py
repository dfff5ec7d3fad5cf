"""The RBC in numbers. Taking them visits each train and unresolved object, and no free VSS."""

from collections.abc import Iterable
from dataclasses import dataclass

from protocol.etcs import Integrity, Mode
from rbc.authority.authorities import Authorities
from rbc.line.model.region import Region
from rbc.occupancy.interface import Occupancy, Status
from rbc.occupancy.moving_block.engine import MovingBlock
from rbc.plan_execution.execution import Execution
from rbc.procedures.operations import Operations
from rbc.trains.train import Train

_INTEGRITY = ("integer", "confirmed", "unconfirmed", "lost")
_LINKS = ("connected", "mute", "radio_hole", "no_link", "no_session")
_DECISIONS = ("integrity", "occupied", "unknown", "staff_responsible", "stored_states")
_AREAS = ("shunting_area", "working_area", "radio_hole")
_CROSSINGS = ("open", "protected", "degraded", "failed")


@dataclass(slots=True, frozen=True)
class Statistics:
    """Counts of trains, authorities and decisions. Each mapping always has all its keys."""

    unknown_since: list[float]  # for each unknown VSS, in rising order
    modes: dict[str, int]
    integrity: dict[str, int]
    links: dict[str, int]
    authorities: dict[str, int]
    stopped: int
    unanswered: dict[str, int]  # orders whose answer is overdue
    distrusted: int
    decisions: dict[str, int]


@dataclass(slots=True, frozen=True)
class Restrictions:
    """Counts of what restricts the track. Each mapping always has all its keys."""

    tsrs: int
    areas: dict[str, int]  # that are active
    crossings: dict[str, int]
    crossings_held: dict[str, int]
    withheld_since: list[float]  # of the unknown VSS that no sweep can free
    unresolved: dict[str, int]  # by whether they are sweepable
    unresolved_metres: dict[str, float]
    permissions: int  # that Plan Execution holds


def restrictions(
    operations: Operations, occupancy: Occupancy, execution: Execution | None
) -> Restrictions:
    areas, crossings = dict.fromkeys(_AREAS, 0), dict.fromkeys(_CROSSINGS, 0)
    held = {"train": 0, "unproven": 0}
    for kind in (operations.shunting, operations.works, operations.radio_holes):
        areas[kind.kind] = len(kind.active)
    for crossing in operations.crossings.crossings.values():
        crossings[crossing.state] += 1
        held["train" if crossing.trains else "unproven"] += crossing.closed
    closed = [z.vss for z in operations.shunting.active] + [z.vss for z in operations.works.active]
    utos = occupancy.unresolved.all.values() if isinstance(occupancy, MovingBlock) else ()
    kinds = {"yes": [u for u in utos if u.sweepable], "no": [u for u in utos if not u.sweepable]}
    track = {kind: Region(p for uto in some for p in uto.region) for kind, some in kinds.items()}
    sections = (occupancy.sections[vss] for vss in set(track["no"].vss()).union(*closed))
    since = [section.since for section in sections if section.state.value == "unknown"]
    trains = operations.context.fleet.trains.values()
    return Restrictions(
        tsrs=len(operations.tsrs.in_force),
        areas=areas,
        crossings=crossings,
        crossings_held=held,
        withheld_since=since,
        unresolved={kind: len(some) for kind, some in kinds.items()},
        unresolved_metres={kind: region.length / 100 for kind, region in track.items()},
        permissions=sum(bool(execution.permission_of(each)) for each in trains) if execution else 0,
    )


def take(trains: Iterable[Train], occupancy: Occupancy, authorities: Authorities) -> Statistics:
    modes: dict[Mode | None, int] = dict.fromkeys((*Mode, None), 0)
    integrity, links = dict.fromkeys(_INTEGRITY, 0), dict.fromkeys(_LINKS, 0)
    held = {"full_supervision": 0, "on_sight": 0, "inherited": len(authorities.inherited.held)}
    distrusted = 0
    for train in trains:
        modes[train.mode] += 1
        integrity[_integrity(train, occupancy.view.status(train))] += 1
        links[_link(train)] += 1
        distrusted += train.trust.distrusted is not None
        if authority := train.authority:
            spans, position = authority.on_sight, train.position
            ahead = spans and (position is None or spans[-1][1] > position.min_front)
            held["on_sight" if ahead else "full_supervision"] += 1

    decisions, stopped = dict.fromkeys(_DECISIONS, 0), 0
    decisions["stored_states"] = int(occupancy.reuse.awaits_confirmation)
    unanswered = {"stop": 0, "authority": 0}
    for train, movement in authorities.movements.items():
        if movement.question:
            decisions[movement.question.about] += 1
        elif movement.needs_sr and train.in_session:
            decisions["staff_responsible"] += 1
        if stops := movement.stops:
            stopped += stops.unconditional or stops.conditional
            unanswered["stop"] += sum(stop.overdue for stop in stops.states())
        if movement.answer.overdue and train.is_authorised and not train.supervised_by:
            unanswered["authority"] += 1
    return Statistics(
        unknown_since=occupancy.view.unknown_since(),
        modes={"none" if mode is None else mode.name: count for mode, count in modes.items()},
        integrity=integrity,
        links=links,
        authorities=held,
        stopped=stopped,
        unanswered=unanswered,
        distrusted=distrusted,
        decisions=decisions,
    )


def _integrity(train: Train, location: Status | None) -> str:
    if location and location.connected and location.intact:
        return "integer" if location.integer else "confirmed"
    return "lost" if train.report and train.report.integrity is Integrity.LOST else "unconfirmed"


def _link(train: Train) -> str:
    if not train.in_session:
        return "no_session"
    if train.session.link is None:
        return "radio_hole" if train.silent_until and not train.session.mute else "no_link"
    return "mute" if train.session.mute else "connected"
