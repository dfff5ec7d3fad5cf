"""All the procedures of one line."""

import json
from math import inf
from typing import Any

from rbc.authority.movement import RefusedError
from rbc.authority.procedure import Procedure
from rbc.line.model import zone_tables as tables
from rbc.line.model.graph import Zone
from rbc.occupancy import stabled
from rbc.occupancy.interface import BERTH
from rbc.outputs import Restriction
from rbc.procedures import speed_restrictions
from rbc.procedures.areas import reversing, switched
from rbc.procedures.areas.coupling import CouplingAreas
from rbc.procedures.areas.exclusions import EoaExclusions
from rbc.procedures.areas.platforms import Platforms
from rbc.procedures.areas.radio_holes import RadioHoles
from rbc.procedures.areas.reversing import Reversing
from rbc.procedures.areas.shunting import Shunting
from rbc.procedures.areas.supervised_manoeuvre import Manoeuvres, NoManoeuvres
from rbc.procedures.areas.switched import Areas
from rbc.procedures.areas.track_description import (
    BrakingDistances,
    NonStoppingAreas,
    RouteSuitabilities,
)
from rbc.procedures.areas.working import WorkingAreas
from rbc.procedures.context import Context, named
from rbc.procedures.level_crossings import closing
from rbc.procedures.level_crossings.authority import CrossingAuthorities
from rbc.procedures.level_crossings.closing import LevelCrossings
from rbc.procedures.level_transitions import LevelTransitions
from rbc.procedures.routes.cancellation import Cancellations
from rbc.procedures.routes.overlaps import RouteEnds
from rbc.procedures.speed_restrictions import SpeedRestrictions
from rbc.procedures.stale_restrictions import StaleRestrictions
from rbc.procedures.track_status import reset, unresolved_objects
from rbc.procedures.track_status.ttd_clearing import TtdClearing
from rbc.procedures.track_status.unresolved_objects import UnresolvedObjects
from rbc.procedures.trains.assigned_places import AssignedPlaces
from rbc.procedures.trains.setting_back import SettingBack
from rbc.procedures.trains.track_ahead_free import TrackAheadFree
from rbc.procedures.trains.train_data import TrainDataCheck
from rbc.procedures.trains.unheard import UnheardMovements


class Operations:
    def __init__(self, context: Context, *last: Procedure) -> None:
        line, settings = context.line, context.line.settings
        self.context = context
        self.stale_restrictions = StaleRestrictions(context)
        self.train_data = TrainDataCheck(context)
        self.places = AssignedPlaces(context)
        self.cancellations = Cancellations(context)
        self.works = WorkingAreas(context)
        self.shunting = Shunting(context)
        self.radio_holes = RadioHoles(context)
        self.clearing = TtdClearing(context)
        self.reversing = Reversing(context)
        self.unheard = UnheardMovements(context, self.reversing)
        self.borders = LevelTransitions(context)
        self.crossings = LevelCrossings(context)
        self.unresolved = UnresolvedObjects(context)
        self.tsrs = SpeedRestrictions(context)
        has = line.zones_of
        ends = (
            r.overlap or (r.danger_point, r.release_speed) != (None, None)
            for r in line.routes.values()
        )
        # Each with whether this line has any use for it. Their constraints are independent. The
        # order is that of their packets in an MA, and of their messages within one event.
        order: list[tuple[Procedure, object]] = [
            (self.stale_restrictions, True),
            (self.train_data, True),
            (self.places, True),
            (SettingBack(context), True),
            (self.cancellations, True),
            (self.works, True),
            (RouteEnds(context), any(ends)),
            (self.shunting, True),
            (Manoeuvres(context, self.tsrs, self.crossings), has(tables.ManoeuvreArea)),
            (NoManoeuvres(context), not has(tables.ManoeuvreArea)),
            (self.clearing, settings.timers.ttd_occupied < inf),
            (CouplingAreas(context), has(tables.CouplingArea)),
            (self.reversing, has(tables.ReversingArea)),
            (Platforms(context), has(tables.Platform)),
            (EoaExclusions(context), has(tables.EoaExclusion)),
            (self.radio_holes, self.radio_holes.zones),
            (self.borders, line.borders),
            (self.crossings, self.crossings.crossings),
            (CrossingAuthorities(context, self.crossings), self.crossings.crossings),
            (self.tsrs, True),
            (self.unresolved, settings.separation.method == "moving_block"),
            (NonStoppingAreas(context), has(tables.NonStoppingArea)),
            (BrakingDistances(context), has(tables.BrakingDistance)),
            (RouteSuitabilities(context), has(tables.RouteSuitability)),
            (TrackAheadFree(context), settings.authority.track_ahead_free),
        ]
        context.authorities.procedures.use([*(each for each, used in order if used), *last])

    def areas(self) -> dict[str, tuple[Areas[Any], Zone[Any]]]:
        kinds: tuple[Areas[Any], ...] = (self.shunting, self.works, self.radio_holes)
        return {name: (kind, zone) for kind in kinds for name, zone in kind.zones.items()}

    def activate_area(self, name: str, track: list[str] | None) -> str:
        if (switched.KIND, name) in self.stale_restrictions.stored:
            raise RefusedError("ID_IN_USE", f"the stored area {name} has to be deactivated first")
        if track is None:
            kind, zone = named(self.areas(), name, "area")
            return kind.activate(zone)
        if name in self.areas():
            raise RefusedError("ID_IN_USE", f'there is an area {name}; leave "track" out for it')
        return self.works.activate(self.works.lay_out(name, track))

    def deactivate_area(self, name: str, free: list[str], train_gone: bool) -> str:
        """Ends an area, and resets the VSS in `free` in the same step (R_01_2_12_09_01).

        So no VSS is free while the area is active.
        """
        if not free and self.stale_restrictions.lift(switched.KIND, name):
            return f"the stored area {name} is lifted"
        kind, zone = named(self.areas(), name, "area")
        kind.check_deactivation(zone)
        chosen = reset.check(self.context, free, ttd_failed=False, train_gone=train_gone)
        closed: list[Zone[Any]] = [*self.shunting.active, *self.works.active]
        for vss in chosen:
            if vss not in zone.vss or kind is self.radio_holes:
                raise RefusedError("BAD_COMMAND", f"free: {name} does not keep {vss} from use")
            for other in closed:
                if other is not zone and vss in other.vss:
                    raise RefusedError("AREA_ACTIVE", f"{vss} is in area {other} too")
        done = kind.deactivate(zone)
        if chosen:
            reset.free(self.context, chosen)
        return done

    def set_tsr(self, name: str, track: list[str], speed: int) -> str:
        if (speed_restrictions.KIND, name) in self.stale_restrictions.stored:
            raise RefusedError("ID_IN_USE", f"the stored TSR {name} has to be revoked first")
        return self.tsrs.set(name, track, speed)

    def revoke_tsr(self, name: str) -> str:
        if self.stale_restrictions.lift(speed_restrictions.KIND, name):
            return f"the stored TSR {name} is lifted"
        return self.tsrs.revoke(name)

    def recall(self, restriction: Restriction) -> None:
        name, data = restriction.id, restriction.data or "{}"
        try:
            if restriction.kind == closing.KIND:
                self.crossings.recall(name)
            elif restriction.kind == unresolved_objects.KIND:
                self.unresolved.recall(name, data)
            elif restriction.kind == BERTH:
                self.context.occupancy.track.recall_berth(name, data)
            elif restriction.kind == stabled.KIND:
                self.context.occupancy.stabled.recall(name, data)
            elif restriction.kind == reversing.KIND:
                self.reversing.recall(name, data)
            elif restriction.kind == speed_restrictions.KIND:
                self.tsrs.recall(name, data)
            elif "track" in (stored := json.loads(data)) and name not in self.areas():
                self.works.recall(self.works.lay_out(name, stored["track"]), stored)
            else:
                kind, zone = named({} if "track" in stored else self.areas(), name, "area")
                kind.recall(zone, stored)
        except RefusedError:
            self.stale_restrictions.add(restriction)
