"""Track closed for works, and its hand-back (FutuRe D3.2 UC_01_2_11_05).

No TTD sees what the works have left behind, so it stays unknown until it is swept or reset.
"""

from collections.abc import Iterator

from rbc.authority.movement import Movement, RefusedError
from rbc.authority.planning.constraints import (
    Constraint,
    DependsOn,
    Limit,
    Rank,
)
from rbc.authority.planning.plan import Plan
from rbc.authority.reasons import Cause, Reason
from rbc.line.model.graph import Vss, Zone
from rbc.line.model.overlay import vss_under
from rbc.line.model.zone_tables import WorkingArea
from rbc.occupancy.interface import Extent
from rbc.procedures.areas.switched import AreaState, ClosedAreas
from rbc.procedures.context import Context
from rbc.trains.train import Train


class WorkingAreas(ClosedAreas[WorkingArea]):
    kind = "working_area"

    def __init__(self, context: Context) -> None:
        super().__init__(context, WorkingArea)
        self._unswept: dict[Zone[WorkingArea], list[Vss]] = {}

    def lay_out(self, name: str, track: list[str]) -> Zone[WorkingArea]:
        """Makes a working area that the line file does not have.

        It is kept once it is activated.
        """
        pieces = self._context.track(track)
        if outside := next((each.segment for each in pieces if each.segment.vss is None), None):
            raise RefusedError("BAD_COMMAND", f"track: there is no VSS on {outside}")
        return Zone(name, WorkingArea(name, track), pieces, vss_under(pieces))

    def state(self, zone: Zone[WorkingArea]) -> AreaState:
        return "handed_back" if zone in self._unswept else super().state(zone)

    def recall(self, zone: Zone[WorkingArea], stored: dict[str, list[str]]) -> None:
        self._switch_on(zone)
        if "unswept" in stored:
            known = set(stored["unswept"]) <= {vss.id for vss in zone.vss}
            left = [vss for vss in zone.vss if vss.id in stored["unswept"] or not known]
            self._hand_back(zone, left)

    def constraints(self, plan: Plan, movement: Movement, extent: Extent) -> Iterator[Constraint]:
        for hold, zone in self._met(plan)[:1]:
            yield DependsOn([zone])
            yield Limit(
                max(hold.start, plan.start),
                Reason(Cause.AREA, self._cause(zone)),
                Rank.WORKING_AREA,
            )

    def why_unavailable(self, vss: Vss, train: Train | None) -> str | None:
        return self._cause(self._on[vss][0]) if train and vss in self._on else None

    def after_planning(self) -> None:
        for zone, before in list(self._unswept.items()):
            left = [vss for vss in before if self._context.occupancy.awaits_sweep(vss)]
            if left != before:
                self._unswept[zone] = left
                if not left:
                    del self._unswept[zone]
                    if zone.id not in self._context.line.zones_of(WorkingArea):
                        del self.zones[zone.id]
                self._keep(zone)

    def _check_activation(self, zone: Zone[WorkingArea]) -> None:
        super()._check_activation(zone)
        for vss in zone.vss:
            if (engine := self._context.holder(vss)) is not None:
                raise RefusedError("RESERVED", f"{vss} is in the authority of train {engine}")
            for train in self._context.occupancy.trains_on(vss):
                if train.report and train.report.speed:
                    raise RefusedError("OCCUPIED", f"{train} is moving on {vss}")

    def _switch_on(self, zone: Zone[WorkingArea]) -> None:
        self.zones[zone.id] = zone
        self._unswept.pop(zone, None)
        super()._switch_on(zone)

    def _switch_off(self, zone: Zone[WorkingArea]) -> None:
        self._hand_back(zone, list(zone.vss))

    def _hand_back(self, zone: Zone[WorkingArea], unswept: list[Vss]) -> None:
        super()._switch_off(zone)
        self._unswept[zone] = unswept
        occupancy, cause = self._context.occupancy, self._cause(zone)
        occupancy.track.hand_back(unswept, cause, unswept=True)
        occupancy.track.hand_back(
            (vss for vss in zone.vss if vss not in unswept), cause, unswept=False
        )

    def _stored(self, zone: Zone[WorkingArea]) -> dict[str, list[str]] | None:
        stored = super()._stored(zone)
        if zone in self._unswept:
            stored = {"unswept": [vss.id for vss in self._unswept[zone]]}
        if stored is not None and zone.id not in self._context.line.zones_of(WorkingArea):
            stored["track"] = zone.table.track
        return stored
