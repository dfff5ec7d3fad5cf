"""Reversing areas (SUBSET-026 3.15.4; D15.1 UC_10_01; ENG-Rev-1).

A train that escapes backwards holds no authority for where it goes. So all the track that it can
reach takes one train at a time. That outlasts the train's session and a restart, as an on-board
reverses without the RBC.
"""

import json
from collections.abc import Callable, Iterator
from functools import partial
from itertools import takewhile
from math import inf

from protocol.etcs import Mode
from rbc.authority.messages.encoding import Description
from rbc.authority.movement import Movement
from rbc.authority.planning.conflicts import Bearing, bearing
from rbc.authority.planning.constraints import (
    Constraint,
    DependsOn,
    Limit,
    Rank,
)
from rbc.authority.planning.plan import Plan
from rbc.authority.procedure import Procedure
from rbc.authority.reasons import Cause, Reason
from rbc.authority.reservations import Hold
from rbc.line.file.zones import reversing_track
from rbc.line.model.graph import Vss, Zone, centimetres
from rbc.line.model.zone_tables import ReversingArea
from rbc.occupancy.interface import Extent
from rbc.procedures.context import Context
from rbc.trains.train import SUPERVISED, Train

Area = Zone[ReversingArea]
KIND = "reversing"
_KEEPS_AN_AREA = (*SUPERVISED, Mode.RV)  # the modes from which a train can reverse (4.6.2)


class Reversing(Procedure):
    def __init__(self, context: Context) -> None:
        self._context = context
        self._areas = context.overlay(ReversingArea, directed=True)
        self._reach = {
            zone: list(dict.fromkeys(each.vss for each in reversing_track(zone) if each.vss))
            for zone in context.line.zones_of(ReversingArea).values()
        }
        self._within: dict[Vss | None, list[Area]] = {}
        for zone, reach in self._reach.items():
            for vss in reach:
                self._within.setdefault(vss, []).append(zone)
        self._given: dict[Train, set[Area]] = {}
        self._reversing: dict[Area, Train] = {}  # also once it is lost, and holds no authority
        self._next_after: dict[Train, int] = {}  # where the next area in its MA can be sent
        # By NID_ENGINE: the areas from which it can reverse, as stored; and of those trains, the
        # ones that the RBC no longer has a record of.
        self._kept: dict[int, list[Area]] = {}
        self._unheard: dict[int, None] = {}

    def may_reverse(self, engine: int) -> bool:
        return engine in self._kept

    @property
    def unheard(self) -> list[int]:
        return sorted(self._unheard)

    def track_at_risk(self) -> set[Vss]:
        """Gives all the VSS that any train may reverse onto."""
        return {vss for zones in self._kept.values() for zone in zones for vss in self._reach[zone]}

    def backs_onto(self, vss: Vss) -> Train | str | None:
        """A train that is reversing towards a VSS, or may be and is not heard."""
        zones = self._within.get(vss, ())
        found = (self._reversing.get(zone) or self._silent_in(zone) for zone in zones)
        return next(filter(None, found), None)

    def _silent_in(self, zone: Area) -> Train | str | None:
        silent = (t for t, zones in self._given.items() if zone in zones and not t.reachable)
        at_it = (train for train in silent if self._is_at(zone, train))
        return next(at_it, None) or self._unheard_in(zone, None)

    def release(self, engine: int) -> None:
        """Releases the areas of a train that is known to reverse no more."""
        if engine in self._unheard:
            del self._unheard[engine]
            for zone in self._kept[engine]:
                self._context.authorities.changed(self._reach[zone][0])
        self._keep(engine, [])

    def recall(self, name: str, data: str) -> None:
        """Takes back the stored areas of a train.

        If the line file no longer has one of them, the train may be in any area.
        """
        engine, names = int(name), json.loads(data)
        zones = [zone for zone in self._reach if zone.id in names]
        if self._reach:
            self._kept[engine] = zones if len(zones) == len(names) else list(self._reach)
            self._lose(engine)
        else:
            self._context.keep(KIND, name, None)

    def _keep(self, engine: int, zones: list[Area]) -> None:
        if zones != self._kept.pop(engine, []):
            names = json.dumps([zone.id for zone in zones]) if zones else None
            self._context.keep(KIND, str(engine), names)
        if zones:
            self._kept[engine] = zones

    def constraints(self, plan: Plan, movement: Movement, extent: Extent) -> Iterator[Constraint]:
        train, seen = movement.train, set[Area]()
        for hold in plan.holds:
            for zone in self._within.get(hold.segment.vss, ()):
                if zone in seen or hold.start < max(plan.granted, extent.position.front):
                    seen.add(zone)  # it is on that track already, as after a start of mission
                    new = hold.end > plan.granted
                    other = self._ahead(zone, hold, train, extent) if new else None
                else:
                    other = self._may_reverse(zone, train, partial(self._follows, plan, extent))
                if other:
                    yield DependsOn(self._reach[zone])
                    text = f"{other} may reverse from {zone}"
                    yield Limit(
                        max(hold.start, plan.granted), Reason(Cause.AREA, text), Rank.REVERSING
                    )
                    return

    def describe(self, track: Description, plan: Plan, movement: Movement) -> None:
        frame, train = track.frame, movement.train
        if train.supervised_by:  # route information has no reversing areas
            return
        spans = [s for s in track.meets(self._areas) if s.end > frame.position.min_front]
        if len(spans) > 1:  # an on-board holds one area
            self._next_after[train] = spans[0].end
        for zone, start, end in spans[:1]:
            last = zone.pieces[-1]
            begins = frame.position.path.start_of(last.segment, end)
            if any(self._context.other_user(vss, train) for vss in self._behind(zone, plan)):
                return
            self._given.setdefault(train, set()).add(zone)
            if zone not in (kept := self._kept.get(train.engine, [])):
                self._keep(train.engine, [*kept, zone])
            first, length = frame.up(start), max(frame.down(end) - frame.up(start), 0)
            # D_REVERSE counts from the end that is sent, which an MA may cut short.
            short = begins + last.end - end if begins is not None else _length(zone)
            distance = centimetres(zone.table.distance) - short - frame.unit
            if distance > 0:
                track.packets += [
                    frame.packet(138, D_STARTREVERSE=first, L_REVERSEAREA=length),
                    frame.packet(
                        139, D_REVERSE=distance // frame.unit, V_REVERSE=zone.table.speed // 5
                    ),
                ]

    def moved(self, movement: Movement, extent: Extent | None) -> None:
        train = movement.train
        if extent and extent.position.min_front > self._next_after.get(train, inf):
            del self._next_after[train]
            self._context.authorities.repeat(movement)
        if train.engine in self._kept and train.report:
            self._follow(train, extent)
        if train.mode is not Mode.RV:
            self._release(train)
            return
        for zone in self._given.get(train, ()):
            if self._is_at(zone, train):
                self._reversing[zone] = train
                self._context.occupancy.track.suspect(self._reach[zone], f"{train} is reversing")

    def _follow(self, train: Train, extent: Extent | None) -> None:
        engine = train.engine
        gets_no_ma = train.authority is None or train.supervised_by
        if (train.mode not in _KEEPS_AN_AREA and gets_no_ma) or _is_leaving(train):
            self.release(engine)
        elif engine not in self._unheard and extent and extent.located:
            self._keep(engine, [zone for zone in self._kept[engine] if self._is_at(zone, train)])

    def after_planning(self) -> None:
        """Releases an unheard train once all the track that it can reverse onto is free.

        It is not on free track, and without an authority it does not get there.
        """
        context = self._context
        for engine in list(self._unheard):
            track = (vss for zone in self._kept[engine] for vss in self._reach[zone])
            authorised = engine in context.authorities.inherited.held
            if not authorised and all(map(context.occupancy.is_free, track)):
                self.release(engine)

    def why_unavailable(self, vss: Vss, train: Train | None) -> str | None:
        for zone in self._within.get(vss, ()):
            in_rear = partial(self._is_in_rear, zone, vss) if train else _never
            if other := self._may_reverse(zone, train, in_rear):
                return f"{other} may reverse from {zone} onto {vss}"
        return None

    def _is_in_rear(self, zone: Area, vss: Vss, other: Train) -> bool:
        """Whether `other` is in rear of a VSS, and so would reverse away from it.

        If it holds that VSS, only a follower shares it.
        """
        occupancy, reservations = self._context.occupancy, self._context.reservations
        beyond = list(takewhile(lambda each: each is not vss, self._reach[zone]))
        if any(other in occupancy.trains_on(each) for each in beyond):
            return False
        if other in reservations.over(vss):
            return True
        held = (reservations.over(each) for each in beyond)
        return not any(other in trains for trains in (occupancy.trains_on(vss), *held))

    def forget(self, train: Train) -> None:
        self._given.pop(train, None)
        self._next_after.pop(train, None)
        self._release(train)
        engine = train.engine
        if train.in_session:  # so it has said itself that its mission has ended
            self.release(engine)
        elif engine in self._kept and engine not in self._unheard:
            if train.mode in _KEEPS_AN_AREA:
                self._lose(engine)
            else:
                self.release(engine)

    def _lose(self, engine: int) -> None:
        self._unheard[engine] = None
        self._context.agenda.warn("may_reverse_unheard", train=engine)

    def _unheard_in(self, zone: Area, train: Train | None) -> str | None:
        engines = (each for each in self._unheard if train is None or each != train.engine)
        return next((f"train {each}" for each in engines if zone in self._kept[each]), None)

    def _release(self, train: Train) -> None:
        for zone in [zone for zone, other in self._reversing.items() if other is train]:
            del self._reversing[zone]
            self._context.authorities.changed(self._reach[zone][0])

    def _behind(self, zone: Area, plan: Plan) -> list[Vss]:
        """Gives the area's VSS from the end of the plan backwards.

        A train beyond that end is ahead, and out of the way.
        """
        reach, last = self._reach[zone], plan.holds[-1].segment.vss
        return reach[reach.index(last) :] if last in reach else reach

    def _is_at(self, zone: Area, train: Train) -> bool:
        context = self._context
        return any(
            train in context.reservations.over(vss) or train in context.occupancy.trains_on(vss)
            for vss in self._reach[zone]
        )

    def _ahead(self, zone: Area, hold: Hold, train: Train, extent: Extent) -> Train | str | None:
        """Gives a train that may reverse onto a hold. A train in rear would run away from it."""
        if unheard := self._unheard_in(zone, train):
            return unheard
        reach = self._reach[zone]
        for other, zones in self._given.items():
            theirs = self._context.occupancy.extent(other)
            if other is train or zone not in zones or theirs is None:
                continue
            front = theirs.position.path.at(theirs.position.front - 1)[1].vss
            if front is hold.segment.vss:
                if bearing(extent.position, [hold], theirs.position) is not Bearing.BEHIND:
                    return other
            elif front and front in takewhile(lambda vss: vss is not hold.segment.vss, reach):
                return other
        return None

    def _follows(self, plan: Plan, extent: Extent, other: Train) -> bool:
        theirs = self._context.occupancy.extent(other)
        if not (theirs and theirs.located and plan.holds[0].segment in theirs.position.path):
            return False
        return bearing(extent.position, plan.holds[:1], theirs.position) is Bearing.BEHIND

    def _may_reverse(
        self, zone: Area, train: Train | None, harmless: Callable[[Train], bool]
    ) -> Train | str | None:
        context = self._context
        if (other := self._reversing.get(zone)) not in (None, train):
            return other
        if unheard := self._unheard_in(zone, train):
            return unheard
        for vss in self._reach[zone]:
            for other in (*context.occupancy.trains_on(vss), *context.reservations.over(vss)):
                if (
                    other is not train
                    and zone in self._given.get(other, ())
                    and not harmless(other)
                ):
                    return other
            if (earlier_holder := context.reservations.inherited_by(vss)) is not None:
                return f"train {earlier_holder}"
        return None


def _is_leaving(train: Train) -> bool:
    """Whether a train has none of this RBC's track ahead, and so can reverse no more.

    It reverses only with its front end in an area.
    """
    position, authority = train.position, train.authority
    if not (train.supervised and position and authority and position.path is authority.path):
        return False
    end = max(train.held_to, position.max_front + 1)
    return not any(each.vss for _, each in position.path.between(position.min_front, end))


def _never(_: Train) -> bool:
    return False


def _length(zone: Area) -> int:
    return sum(piece.end - piece.start for piece in zone.pieces)
