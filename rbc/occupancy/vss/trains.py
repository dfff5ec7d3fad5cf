"""Takes what happens to a train through the sequence of HTD_51."""

from protocol.etcs import Mode
from rbc.line.model.graph import Vss
from rbc.occupancy.interface import (
    PATH_KEPT,
    State,
)
from rbc.occupancy.stabled import Stabled
from rbc.occupancy.vss.detection import Detection
from rbc.occupancy.vss.location.doubts import Doubts
from rbc.occupancy.vss.location.location import Location
from rbc.occupancy.vss.location.tracking import Tracking
from rbc.occupancy.vss.manoeuvres import Manoeuvres
from rbc.occupancy.vss.rules import integrity_events as events
from rbc.occupancy.vss.rules.facts import Facts, Loss
from rbc.occupancy.vss.rules.machine import Machine
from rbc.occupancy.vss.track import Track
from rbc.trains.consist import Turn
from rbc.trains.locate import Position
from rbc.trains.report import Report, TrainData
from rbc.trains.train import SUPERVISED, Train


class Trains:
    def __init__(
        self,
        facts: Facts,
        machine: Machine,
        doubts: Doubts,
        tracking: Tracking,
        detection: Detection,
        track: Track,
        stabled: Stabled,
        manoeuvres: Manoeuvres | None,
    ) -> None:
        self._facts = facts
        self._machine = machine
        self._doubts = doubts
        self._tracking = tracking
        self._detection = detection
        self._track = track
        self._stabled = stabled
        self._manoeuvres = manoeuvres

    def reported(self, train: Train) -> None:
        facts, report, position, data = self._facts, train.report, train.position, train.data
        known, manoeuvres = facts.locations.get(train), self._manoeuvres
        facts.moved[train] = None
        if report is None or position is None:
            self._unplaced(train, known)
            return
        if known and not (known.path is position.path and self._fits(known, position)):
            self.lost(train, "it reports a place that it cannot have run to")
            known = None
        if manoeuvres and data and data.consist:
            manoeuvres.activate(train, position, data)
        if data is None:
            self._without_train_data(train, report, position)
        elif known is None:
            self._stabled.located(train, data.length)
            known = facts.locations[train] = Location(train, position, data)
            self._tracking.appear(known, report)
        else:
            self._advance(known, report, position, data)
        rear = known.rear if known and data else position.min_front
        if manoeuvres and known and known.connected:
            manoeuvres.follow(known)
        if known and known.connected and rear < position.path.start:
            self._track.mark_unlocated(known.beyond_fork(), f"the rear of {train} may be on it")
        position.path.drop_before(min(rear, position.lrbg.at, position.origin.at) - PATH_KEPT)

    def lost(self, train: Train, cause: str) -> None:
        facts = self._facts
        location = facts.locations.get(train)
        if location is None and train.position:  # it never had train data
            vss = train.position.path.at(train.position.front - 1)[1].vss
            self._stabled.lost(
                train, 0, [vss] if vss and facts.sections[vss].state is not State.FREE else [], ()
            )
        if location is None or not location.connected:
            return
        under = (section.vss for section in location.sections)
        self._stabled.lost(train, location.data.length, under, facts.holders.held_by(train))
        self._facts.moved[train] = None
        self._tracking.memorise(location)
        facts.step.lost = Loss(location, cause)
        self._facts.visit(location.sections)
        if location.authority:
            self._facts.visit(facts.sections[vss] for vss in facts.holders.held_by(train))
        self._machine.run()
        facts.step.lost = None
        if location.authority is None:
            self._detection.stop_expecting(location)
            if location.integer_when_lost and not (train.session.mute or location.data.consist):
                facts.stored_lengths.store(location)

    def forget(self, train: Train) -> None:
        self._facts.locations.pop(train, None)

    def turn(self, train: Train, turn: Turn) -> None:
        assert self._manoeuvres
        location = self._facts.locations[train]
        self._detection.stop_expecting(location)
        self._manoeuvres.turn(location, turn)
        self._machine.run()
        self._tracking.relocate(location)
        self._machine.run()
        self._facts.moved[train] = None

    def seen_clear_ahead(self, train: Train, vss: Vss) -> None:
        self._facts.locations[train].unproven.discard(self._facts.sections[vss])
        self._facts.changed[vss] = None

    def presume(self, train: Train, front: int) -> None:
        location = self._facts.locations.get(train)
        if location and location.connected and front > location.reach:
            location.presume(front)
            self._tracking.relocate(location)
            self._machine.run()

    def _without_train_data(self, train: Train, report: Report, position: Position) -> None:
        """Takes the report of a train that has no train data, and so is not yet connected."""
        if vss := position.path.at(position.front - 1)[1].vss:
            self._facts.stored_lengths.starting(train.engine, self._facts.sections[vss])
        if report.mode not in (Mode.SL, Mode.NL):  # those are part of another's train
            under = position.path.between(position.min_front - 1, position.front)
            cause = f"{train} reports from it, and has no train data"
            self._track.mark_unlocated([segment.vss for _, segment in under if segment.vss], cause)

    def _advance(
        self, train: Location, report: Report, position: Position, data: TrainData
    ) -> None:
        compared = self._manoeuvres is not None and self._manoeuvres.compare(train, data)
        shorter = data.length < train.data.length
        if train.connected:  # a consist that has parted takes its front end back without moving
            self._check_falling_back(train, position, has_parted=compared and shorter)
        train.move_front(position)
        train.reported_at = self._facts.agenda.now
        if train.expected:
            self._detection.check_expected(train)
        if not train.connected:
            self._stabled.located(train.train, data.length)
            self._tracking.reinstate(train, position)
        elif shorter:
            self._stabled.parted(train.train, (section.vss for section in train.sections))
        self._tracking.advance(train, report, data, compared)

    def _check_falling_back(self, train: Location, position: Position, has_parted: bool) -> None:
        """Doubts a train whose front end falls back, before its location is moved.

        The machine must see the doubt while the train is still on the VSS that it is leaving.
        """
        if not has_parted and events.BACKED_OUT.when(train, position):
            self._doubts.add(train, events.BACKED_OUT.reason)
        elif events.WRONGLY_PRESUMED.when(train, position, self._facts):
            self._doubts.add(train, events.WRONGLY_PRESUMED.reason)
        else:
            return
        self._machine.run()

    def _fits(self, known: Location, position: Position) -> bool:
        """Whether a report fits the location.

        It does not if the TTDs have moved the train on, and a fresh report contradicts them.
        """
        if position.max_front > known.rear or known.pushed_at is None:
            return True
        return (
            self._facts.agenda.now - known.pushed_at
            <= self._facts.line.settings.timers.report_delay
        )

    def _unplaced(self, train: Train, known: Location | None) -> None:
        if known is None:
            return
        self.lost(train, f"its report cannot be placed ({train.unplaced})")
        report = train.report
        if report and report.speed and not (known.authority and report.mode in SUPERVISED):
            # No MA bounds this train and it is moving, so there is no time to wait.
            self._track.propagate_at_once(known.sections)
