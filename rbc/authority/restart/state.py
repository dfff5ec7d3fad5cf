"""The authorities and stops to store for a restart, and taking them back after one."""

from collections.abc import Mapping
from math import inf

from rbc.agenda import Agenda
from rbc.authority.movements import Movements
from rbc.authority.reservations import Reservations
from rbc.authority.restart.inherited import Inherited
from rbc.line.model.graph import Line
from rbc.line.model.zone_tables import RadioHole
from rbc.outputs import Held, Keep
from rbc.trains.train import Train

_TIME_TO_STOP = 180  # seconds of braking once T_NVCONTACT has run out


class RestartState:
    def __init__(
        self,
        agenda: Agenda,
        line: Line,
        reservations: Reservations,
        movements: Movements,
        trains: Mapping[int, Train],
    ) -> None:
        self.inherited = Inherited(agenda, line, reservations, self._is_supervised_here)
        self._stored: dict[int, Keep] = {}  # by NID_ENGINE
        self._movements = movements
        self._trains = trains
        self._agenda = agenda
        self._values = line.settings.national_values
        self._reservations = reservations
        self._holes = {vss for zone in line.zones_of(RadioHole).values() for vss in zone.vss}

    def recall(self, kept: Keep) -> None:
        engine = kept.train
        self._stored[engine] = kept
        if kept.stopped:
            self._movements.stopped_by_dispatcher.add(engine)
            self._agenda.warn("emergency_stop_inherited", train=engine)
        if kept.stops:
            self._movements.unrevoked.keep(engine, kept.stops)
        if kept.held:
            self.inherited.take(engine, kept.held)

    def store_changes(self) -> None:
        for engine in self._reservations.touched:
            train, held = self._trains.get(engine), self.inherited.held.get(engine)
            if train and train.is_authorised:
                held = self._held(train, held)
            stopped = engine in self._movements.stopped_by_dispatcher
            self._store(Keep(engine, stopped, self._movements.stops_of(engine), held))
        self._reservations.touched.clear()

    def _is_supervised_here(self, engine: int) -> bool:
        train = self._trains.get(engine)
        return train is not None and train.in_session and not train.supervised_by

    def _store(self, keep: Keep) -> None:
        nothing = Keep(keep.train)
        if keep != self._stored.pop(keep.train, nothing):
            self._agenda.outputs.append(keep)
        if keep != nothing:
            self._stored[keep.train] = keep

    def _held(self, train: Train, inherited: Held | None) -> Held:
        vss = [each.id for each in self._reservations.held_by(train)]
        vss += (each.id for each in self._reservations.sr_way(train))
        routes = [each.id for each in self._reservations.routes_of(train)]
        if inherited:
            vss, routes = [*vss, *(inherited.vss or ())], [*routes, *inherited.routes]
        stops_within = None if train.has_sr else self.stops_within(train)
        return Held((*dict.fromkeys(vss),), (*dict.fromkeys(routes),), stops_within, train.has_sr)

    def stops_within(self, train: Train) -> float | None:
        """Gives the seconds of silence after which an on-board has stopped its train (HTD_25).

        Gives None if silence does not stop it.
        """
        if self._holes and not self._holes.isdisjoint(self._reservations.held_by(train)):
            return None  # there it does not supervise T_NVCONTACT (SUBSET-026 3.16.3.4)
        values = self._values
        reacts = train.has_national_values and values.m_nvcontact != "none"
        return values.t_nvcontact + _TIME_TO_STOP if reacts and values.t_nvcontact < inf else None
