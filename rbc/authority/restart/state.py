"""Tells the surroundings what must outlast a restart, whenever it changes."""

from math import inf

from rbc.agenda import Agenda
from rbc.authority.reservations import Reservations
from rbc.line.model.graph import Line
from rbc.line.model.zone_tables import RadioHole
from rbc.outputs import Held, Keep
from rbc.trains.train import Train

_TIME_TO_STOP = 180  # seconds of braking once T_NVCONTACT has run out


class Keeper:
    def __init__(self, agenda: Agenda, line: Line, reservations: Reservations) -> None:
        self.given: dict[int, Keep] = {}  # by NID_ENGINE
        self._agenda = agenda
        self._values = line.settings.national_values
        self._reservations = reservations
        self._holes = {vss for zone in line.zones_of(RadioHole).values() for vss in zone.vss}

    def give(self, keep: Keep) -> None:
        nothing = Keep(keep.train)
        if keep != self.given.pop(keep.train, nothing):
            self._agenda.outputs.append(keep)
        if keep != nothing:
            self.given[keep.train] = keep

    def held(self, train: Train, inherited: Held | None) -> Held:
        vss = [each.id for each in self._reservations.held_by(train)]
        vss += (each.id for each in self._reservations.sr_way(train))
        routes = [each.id for each in self._reservations.routes_of(train)]
        if inherited:
            vss, routes = [*vss, *(inherited.vss or ())], [*routes, *inherited.routes]
        stops_within = None if train.has_sr else self.stops_within(train)
        return Held((*dict.fromkeys(vss),), (*dict.fromkeys(routes),), stops_within, train.has_sr)

    def stops_within(self, train: Train) -> float | None:
        """HTD_25: an on-board that hears nothing for so long will have stopped its train."""
        if self._holes and not self._holes.isdisjoint(self._reservations.held_by(train)):
            return None  # there it does not supervise T_NVCONTACT (SUBSET-026 3.16.3.4)
        values = self._values
        reacts = train.has_national_values and values.m_nvcontact != "none"
        return values.t_nvcontact + _TIME_TO_STOP if reacts and values.t_nvcontact < inf else None
