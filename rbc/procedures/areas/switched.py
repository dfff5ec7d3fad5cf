"""What the zones have in common that the dispatcher switches on and off."""

import json
from typing import ClassVar, Generic, Literal

from rbc.authority.movement import RefusedError
from rbc.authority.planning.plan import Plan
from rbc.authority.procedure import Procedure
from rbc.authority.reservations import Hold
from rbc.line.model.graph import Vss, Z, Zone
from rbc.procedures.context import Context

KIND = "area"
AreaState = Literal["active", "inactive", "handed_back"]


class Areas(Procedure, Generic[Z]):
    kind: ClassVar[str]

    def __init__(self, context: Context, table: type[Z]) -> None:
        self.zones = dict(context.line.zones_of(table))
        self.active: dict[Zone[Z], None] = {}
        self._context = context
        self._permanent = [z for z in self.zones.values() if getattr(z.table, "permanent", False)]
        for zone in self._permanent:
            self._switch_on(zone)

    def state(self, zone: Zone[Z]) -> AreaState:
        return "active" if zone in self.active else "inactive"

    def activate(self, zone: Zone[Z]) -> str:
        if zone in self.active:
            raise RefusedError("NOTHING_TO_DECIDE", f"{self._name(zone)} is active already")
        self._check_activation(zone)
        self._switch_on(zone)
        self._keep(zone)
        self._context.agenda.note("area_activated", id=zone.id, kind=self.kind)
        return f"{self._name(zone)} is active"

    def check_deactivation(self, zone: Zone[Z]) -> None:
        if zone in self._permanent:
            raise RefusedError("PERMANENT", f"{self._name(zone)} is permanent")
        if zone not in self.active:
            raise RefusedError("NOTHING_TO_DECIDE", f"{self._name(zone)} is not active")

    def deactivate(self, zone: Zone[Z]) -> str:
        self._switch_off(zone)
        self._keep(zone)
        self._context.authorities.changed(zone)
        self._context.agenda.note("area_deactivated", id=zone.id, kind=self.kind)
        return f"{self._name(zone)} is no longer active"

    def recall(self, zone: Zone[Z], stored: dict[str, list[str]]) -> None:
        if zone not in self.active:
            self._switch_on(zone)

    def _check_activation(self, zone: Zone[Z]) -> None:
        """Raises RefusedError if the area may not be activated now."""

    def _switch_on(self, zone: Zone[Z]) -> None:
        self.active[zone] = None

    def _switch_off(self, zone: Zone[Z]) -> None:
        del self.active[zone]

    def _stored(self, zone: Zone[Z]) -> dict[str, list[str]] | None:
        return {} if zone in self.active else None

    def _keep(self, zone: Zone[Z]) -> None:
        stored = self._stored(zone)
        self._context.keep(KIND, zone.id, None if stored is None else json.dumps(stored))

    def _name(self, zone: Zone[Z]) -> str:
        return f"{self.kind.replace('_', ' ')} {zone}"


class ClosedAreas(Areas[Z]):
    """Areas that take their VSS out of service."""

    def __init__(self, context: Context, table: type[Z]) -> None:
        self._on: dict[Vss | None, list[Zone[Z]]] = {}  # the active ones
        super().__init__(context, table)

    def _check_activation(self, zone: Zone[Z]) -> None:
        """Refuses an area that a train may enter with no MA, by reversing or in SR."""
        context = self._context
        for vss in zone.vss:
            if cause := context.why_unavailable(vss, None):
                raise RefusedError("RESERVED", cause)
        for train in context.authorities.movements:
            for vss in context.reservations.sr_way(train):
                if vss in zone.vss and train not in context.occupancy.trains_on(vss):
                    raise RefusedError("RESERVED", f"{train} has been sent onto {vss} in SR")

    def _switch_on(self, zone: Zone[Z]) -> None:
        super()._switch_on(zone)
        for vss in zone.vss:
            self._on.setdefault(vss, []).append(zone)
        self._context.occupancy.track.withhold(zone.vss, self._cause(zone))

    def _switch_off(self, zone: Zone[Z]) -> None:
        super()._switch_off(zone)
        for vss in zone.vss:
            self._on[vss].remove(zone)
            if not self._on[vss]:
                del self._on[vss]

    def _met(self, plan: Plan) -> list[tuple[Hold, Zone[Z]]]:
        holds = plan.holds if self._on else ()
        return [(h, self._on[h.segment.vss][0]) for h in holds if h.segment.vss in self._on]

    def _cause(self, zone: Zone[Z]) -> str:
        return f"{self._name(zone)} is active"
