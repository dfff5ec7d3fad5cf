"""Radio holes and their timer (D15.1 7.1.3.1.5, UC_08_01 and UC_08_02; ENG-RadioHole-1 and -2)."""

from rbc.agenda import Timer
from rbc.authority.messages.encoding import Description
from rbc.authority.movement import Movement
from rbc.authority.planning.plan import Plan
from rbc.line.model.graph import CM_PER_SECOND, Zone
from rbc.line.model.overlay import Span
from rbc.line.model.zone_tables import RadioHole
from rbc.occupancy.interface import Extent
from rbc.procedures.areas.exclusions import keep_out
from rbc.procedures.areas.switched import Areas
from rbc.procedures.context import Context
from rbc.trains.train import Train

Hole = Zone[RadioHole]
_RADIO_HOLE = 4  # M_TRACKCOND
_SLOWER = 0.8  # than permitted, for acceleration and braking (ENG-RadioHole-2)
_LONGEST_SILENCE = 300  # seconds, where the timers are switched off


class RadioHoles(Areas[RadioHole]):
    kind = "radio_hole"

    def __init__(self, context: Context) -> None:
        super().__init__(context, RadioHole)
        self._overlay = context.overlay(RadioHole)
        # An on-board keeps a hole that it has been told of, also after that is deactivated.
        self._told: dict[Train, set[Hole]] = {}
        self._overdue: dict[Train, Timer] = {}  # until a report is missed

    def avoid(self, plan: Plan, movement: Movement, extent: Extent) -> None:
        spans = [span for span in self._overlay.along(plan.run()) if span.item in self.active]
        plan.obstacles += (span.item for span in spans)
        keep_out(self._context, plan, movement.train, extent, spans)

    def describe(self, track: Description, plan: Plan, movement: Movement) -> None:
        spans = [span for span in track.meets(self._overlay) if span.item in self.active]
        if spans:
            self._told.setdefault(movement.train, set()).update(span.item for span in spans)
            track.add_conditions(Span(_RADIO_HOLE, start, end) for _, start, end in spans)

    def moved(self, movement: Movement, extent: Extent | None) -> None:
        train, context = movement.train, self._context
        if train not in self._told:
            return
        if train.silent_until and train.session.mute:
            context.agenda.warn("radio_hole_overdue", train=train.engine)
        span = self._coming(train, extent) if extent and extent.located else None
        if extent is None or span is None:
            self._stop(train)
            return
        settings = context.line.settings
        context.fleet.allow_silence(
            train, train.reported_at + self._time_to_pass(train, extent, span)
        )
        missed = train.reported_at + settings.reporting.period + settings.timers.report_delay
        timer = self._overdue.setdefault(train, Timer(context.agenda, lambda: self._presume(train)))
        timer.start(max(missed - context.agenda.now, 0))

    def forget(self, train: Train) -> None:
        self._told.pop(train, None)
        self._stop(train)

    def _stop(self, train: Train) -> None:
        if timer := self._overdue.pop(train, None):
            timer.stop()
            self._context.fleet.allow_silence(train, 0)

    def _coming(self, train: Train, extent: Extent) -> Span[Hole] | None:
        """The hole that a train is in, or could reach before its mute timer expired."""
        authority, position, line = train.authority, extent.position, self._context.line
        if not (authority and authority.path is position.path and train.supervised and train.data):
            return None
        speed = min(train.data.max_speed, line.max_speed) * CM_PER_SECOND
        near = position.max_front + round(speed * self._silence)
        for span in self._overlay.along(position.path.between(position.min_front, authority.end)):
            inside = span.start < min(near, authority.end) and span.end > position.min_front
            if inside and span.item in self._told[train]:
                return span
        return None

    @property
    def _silence(self) -> float:
        """How long a train may be silent anywhere."""
        timers = self._context.line.settings.timers
        return min(timers.mute, timers.session, _LONGEST_SILENCE)

    def _time_to_pass(self, train: Train, extent: Extent, span: Span[Hole]) -> float:
        assert train.data and train.authority
        front, values = extent.position.front, self._context.line.settings.national_values
        track = extent.position.path.between(min(front, span.end - 1), span.end)
        speeds = [train.data.max_speed, *(kmh for _, each in track for _, kmh in each.speeds)]
        if any(start < span.end and end > front for start, end in train.authority.on_sight):
            speeds.append(values.v_nvonsight)
        speed = max(min(speeds), 5) * _SLOWER * CM_PER_SECOND
        approach = max(span.start - front, 0) / speed
        if span.item.table.timer:
            return approach + span.item.table.timer
        inside = max(span.end - max(span.start, front), 0) / speed
        return approach + inside + self._silence  # the last for connecting again

    def _presume(self, train: Train) -> None:
        """Lets the VSS in a hole follow their TTDs, as if the train reported (UC_08_01 step 3)."""
        extent = self._context.occupancy.extent(train)
        if extent and train.authority and (span := self._coming(train, extent)):
            self._context.occupancy.trains.presume(train, min(span.end, train.authority.end))

    def activate(self, zone: Hole) -> str:
        done, context = super().activate(zone), self._context
        for train in dict.fromkeys(t for vss in zone.vss for t in context.reservations.over(vss)):
            context.authorities.repeat(context.authorities.movements[train])
        return done
