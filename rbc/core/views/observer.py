"""Puts the RBC's state together: all of it on request, and what has changed for Plan Execution."""

from typing import Any, NamedTuple, TypeVar

from rbc.core.views import moving_block_view, operations_view, shapes, snapshot
from rbc.line.model.graph import Point, Route, Ttd, Vss
from rbc.occupancy.moving_block.engine import MovingBlock
from rbc.outputs import Note, Output, StateReport
from rbc.plan_execution.execution import Execution
from rbc.procedures.operations import Operations
from rbc.trains.train import Train

_VSS_IN_A_PART, _TRAINS_IN_A_PART = 400, 10
_FEWEST_PARTS = 5  # a shorter state is given whole, and so as of one moment
_T = TypeVar("_T")


class Part(NamedTuple):
    """A share of the lists that have thousands of entries on a long line."""

    vss: list[Vss]
    ttds: list[Ttd]
    routes: list[Route]
    trains: list[int]


class Observer:
    def __init__(self, operations: Operations, execution: Execution | None) -> None:
        self._operations = operations
        self._context = operations.context
        self._execution = execution
        occupancy = self._context.occupancy
        objects = occupancy.unresolved if isinstance(occupancy, MovingBlock) else None
        self._utos = objects.all if objects else {}
        self._touched_utos = objects.touched if objects else {}
        self._read: tuple[list[Output], int] = ([], 0)  # the outputs, and how many of them

    def whole(self) -> Part:
        line, engines = self._context.line, sorted(self._context.fleet.trains)
        return Part([*line.vss.values()], [*line.ttds.values()], [*line.routes.values()], engines)

    def parts(self) -> list[Part]:
        """Shares of the whole that are each described in about a millisecond."""
        vss, ttds, routes, trains = self.whole()
        count = max(len(vss) // _VSS_IN_A_PART, len(trains) // _TRAINS_IN_A_PART)
        count = count if count >= _FEWEST_PARTS else 1

        def share(items: list[_T], index: int) -> list[_T]:
            return items[index * len(items) // count : (index + 1) * len(items) // count]

        return [
            Part(share(vss, n), share(ttds, n), share(routes, n), share(trains, n))
            for n in range(count)
        ]

    def lists(self, part: Part, why: bool) -> dict[str, Any]:
        context = self._context
        wayside, trains = context.wayside, context.fleet.trains
        sections = context.occupancy.sections
        lists: dict[str, Any] = {
            "vss": {vss.id: str(sections[vss].state) for vss in part.vss},
            "ttd": {ttd.id: "free" if ttd in wayside.free else "occupied" for ttd in part.ttds},
            "routes": {
                route.id: {
                    "state": wayside.routes.get(route, "unset"),
                    "reserved": context.reservations.is_reserved(route),
                }
                for route in part.routes
            },
            "trains": [self._train(trains[engine]) for engine in part.trains if engine in trains],
        }
        if why:
            lists["why"] = {vss.id: snapshot.why(sections[vss]) for vss in part.vss}
        return lists

    def state(self, interlocking: bool, why: bool, part: Part) -> shapes.State:
        context, now = self._context, self._context.agenda.now
        line, wayside, occupancy = context.line, context.wayside, context.occupancy
        return {
            "line": line.name,
            "method": line.settings.separation.method,
            "control": line.settings.authority.control,
            "time": round(now, 3),
            "interlocking": interlocking,
            "journal_failed": context.authorities.issuer.halted,
            **self.lists(part, why),  # type: ignore[typeddict-item]
            **operations_view.procedures(self._operations),
            "points": {name: wayside.points.get(p, "unknown") for name, p in line.points.items()},
            "unresolved": {
                name: moving_block_view.unresolved(uto, now) for name, uto in self._utos.items()
            },
            "points_moving": {point.id: leg for point, leg in wayside.moving.items()},
            "stopped": sorted(context.authorities.stopped_by_dispatcher),
            "inherited": [
                {"nid_engine": engine, "vss": None if held.vss is None else list(held.vss)}
                for engine, held in sorted(context.authorities.inherited.held.items())
            ],
            "stored_states_await_confirmation": occupancy.reuse.awaits_confirmation,
            "timers": snapshot.timers(occupancy, now),
        }

    def report_changes(self) -> None:
        """Tells Plan Execution what has changed (R2DATO WP13 REQ-0001)."""
        wayside, agenda = self._context.wayside, self._context.agenda
        if self._execution:
            report = agenda.outputs.append
            self._execution.touched.update(dict.fromkeys(self._noted()))
            for train in self._execution.touched:
                known = self._context.fleet.trains.get(train.engine) is train
                report(
                    StateReport("train", str(train.engine), self._train(train) if known else None)
                )
            self._execution.touched.clear()
            for name in self._touched_utos:
                uto = self._utos.get(name)
                state = moving_block_view.unresolved(uto, agenda.now) if uto else None
                report(StateReport("unresolved", name, state))
            for each in wayside.touched:
                if isinstance(each, Point):
                    lies = (
                        "moving" if each in wayside.moving else wayside.points.get(each, "unknown")
                    )
                    report(StateReport("point", each.id, lies))
                else:
                    report(
                        StateReport("ttd", each.id, "free" if each in wayside.free else "occupied")
                    )
        self._touched_utos.clear()
        wayside.touched.clear()

    def _noted(self) -> list[Train]:
        """Gives the trains with a new log event, such as a session, a stop or an MA (REQ-0094)."""
        outputs, trains = self._context.agenda.outputs, self._context.fleet.trains
        first = self._read[1] if self._read[0] is outputs else 0
        self._read = (outputs, len(outputs))
        engines = (each.details.get("train") for each in outputs[first:] if isinstance(each, Note))
        return [trains[each] for each in engines if isinstance(each, int) and each in trains]

    def _train(self, train: Train) -> shapes.TrainState:
        context = self._context
        granted = self._execution.permission_of(train) if self._execution else None
        return snapshot.train_state(
            train,
            context.authorities.movements.get(train),
            context.occupancy.view.status(train),
            self._operations.train_data.refused.get(train),
            moving_block_view.permission(granted) if granted else None,
            context.line.settings.timers,
            context.agenda.now,
        )
