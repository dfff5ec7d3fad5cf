"""Passes what the trains do to the occupancy and the authorities, in the right order."""

from protocol.etcs import Message
from rbc.authority.authorities import Authorities
from rbc.line.model.graph import Piece
from rbc.occupancy.interface import Occupancy
from rbc.procedures.operations import Operations
from rbc.safety.gate import Gate
from rbc.trains.report import Report, TrainData
from rbc.trains.sessions.fleet import Fleet
from rbc.trains.train import Train


class Relay:
    fleet: Fleet
    authorities: Authorities
    operations: Operations
    gate: Gate

    def __init__(self, occupancy: Occupancy) -> None:
        self._occupancy = occupancy

    def reported(self, train: Train) -> None:
        self._occupancy.trains.reported(train)
        if (position := train.position) and train.data and not train.trust.unseen:
            rear = min(position.max_front - train.data.length, position.min_front - 1)
            whole = bool(train.report and train.report.confirmed_length is not None)
            self.gate.located(
                train.engine, position.path, rear, position.min_front, train.reported_at, whole
            )
        else:
            self.gate.lost(train.engine)
        self.authorities.reported(train)

    def said(self, train: Train, message: Message) -> None:
        self.authorities.said(train, message)

    def accepts(self, train: Train, data: TrainData) -> bool:
        return self.operations.train_data.accepts(train, data)

    def mission_ended(self, train: Train, cause: str) -> None:
        self.authorities.mission_ended(train, cause)
        self.lost(train, cause)

    def turned_away(self, train: Train, report: Report | None) -> None:
        self.authorities.turned_away(train, report)

    def reported_while_ending(self, train: Train) -> None:
        if movement := self.authorities.movements.get(train):
            movement.stops.send_held()

    def lost(self, train: Train, cause: str) -> None:
        self._occupancy.trains.lost(train, cause)
        self.authorities.lost(train)
        self.gate.lost(train.engine)

    def distrusted(self, train: Train, may_be_on: tuple[Piece, ...], stop: bool) -> None:
        self.lost(train, train.unplaced)
        self._occupancy.trains.reported(train)
        if may_be_on:
            self._occupancy.track.suspect_track(
                may_be_on, f"{train} may be on it, and is not believed"
            )
        self.authorities.distrusted(train, stop)

    def detected(self, train: Train) -> None:
        self.authorities.wake(self.authorities.movements.get(train))

    def session_ended(self, train: Train, cause: str) -> None:
        self.authorities.session_ended(train)
        self.lost(train, cause)
        self.forget(train)

    def forget(self, train: Train) -> None:
        if self.fleet.forget(train):
            self.authorities.forget(train)
            self._occupancy.trains.forget(train)
            self.gate.forget(train.engine)
