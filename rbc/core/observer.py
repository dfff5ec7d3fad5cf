"""Puts the RBC's state together: all of it on request, and what has changed for Plan Execution."""

from rbc.core import moving_block_view, operations_view, snapshot, views
from rbc.line.model import Point
from rbc.occupancy.moving_block.engine import MovingBlock
from rbc.outputs import Note, Output, StateReport
from rbc.permissions.execution import Execution
from rbc.procedures.operations import Operations
from rbc.trains.train import Train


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

    def state(self, interlocking: bool, why: bool) -> views.State:
        context, now = self._context, self._context.agenda.now
        line, wayside, occupancy = context.line, context.wayside, context.occupancy
        state: views.State = {
            # mypy takes this to be able to hold any key, why too.
            **operations_view.procedures(self._operations),  # type: ignore[typeddict-item]
            "line": line.name,
            "method": line.settings.separation.method,
            "control": line.settings.authority.control,
            "time": round(now, 3),
            "interlocking": interlocking,
            "journal_failed": context.authorities.halted,
            "vss": {vss.id: section.state.value for vss, section in occupancy.sections.items()},
            "ttd": {
                name: "free" if ttd in wayside.free else "occupied"
                for name, ttd in line.ttds.items()
            },
            "points": {name: wayside.points.get(p, "unknown") for name, p in line.points.items()},
            "routes": {
                name: {
                    "state": wayside.routes.get(route, "unset"),
                    "reserved": context.reservations.is_reserved(route),
                }
                for name, route in line.routes.items()
            },
            "trains": [self._train(train) for _, train in sorted(context.fleet.trains.items())],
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
        if why:
            state["why"] = {vss.id: snapshot.why(each) for vss, each in occupancy.sections.items()}
        return state

    def report_changes(self) -> None:
        """R2DATO WP13 REQ-0001."""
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
        """Those that something new has been logged of, as a session, a stop or an MA (REQ-0094)."""
        outputs, trains = self._context.agenda.outputs, self._context.fleet.trains
        first = self._read[1] if self._read[0] is outputs else 0
        self._read = (outputs, len(outputs))
        engines = (each.details.get("train") for each in outputs[first:] if isinstance(each, Note))
        return [trains[each] for each in engines if isinstance(each, int) and each in trains]

    def _train(self, train: Train) -> views.TrainState:
        context = self._context
        granted = self._execution.permission_of(train) if self._execution else None
        return snapshot.train_state(
            train,
            context.authorities.movements.get(train),
            context.occupancy.status(train),
            self._operations.train_data.refused.get(train),
            moving_block_view.permission(granted) if granted else None,
            context.line.settings.timers,
            context.agenda.now,
        )
