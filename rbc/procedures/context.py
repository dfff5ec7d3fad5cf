"""The parts of the RBC that a procedure works with."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeVar

from protocol.interlocking import FromRbc
from rbc.agenda import Agenda
from rbc.authority.authorities import Authorities
from rbc.authority.movement import RefusedError
from rbc.authority.reservations import Reservations
from rbc.line.input.textfile import printable
from rbc.line.input.validation import did_you_mean
from rbc.line.model.graph import Line, Piece, Vss, Z, Zone
from rbc.line.model.notation import parse_track
from rbc.line.model.overlay import Overlay, pieces_of
from rbc.occupancy.interface import Occupancy
from rbc.occupancy.wayside import Wayside
from rbc.outputs import Restriction, SendInterlocking
from rbc.trains.sessions.fleet import Fleet
from rbc.trains.train import Train

T = TypeVar("T")
_LONGEST_QUOTE = 200


@dataclass(slots=True, frozen=True)
class Context:
    agenda: Agenda
    line: Line
    wayside: Wayside
    occupancy: Occupancy
    reservations: Reservations
    authorities: Authorities
    fleet: Fleet

    def overlay(self, kind: type[Z], directed: bool = False) -> Overlay[Zone[Z]]:
        zones = self.line.zones_of(kind).values()
        return Overlay(((zone, zone.pieces) for zone in zones), directed)

    def tell(self, line: FromRbc) -> None:
        self.agenda.outputs.append(SendInterlocking(line))

    def keep(self, kind: str, name: str, data: str | None) -> None:
        """Store a restriction for a restart, or with None lift it."""
        self.agenda.outputs.append(Restriction(kind, name, data))

    def track(self, track: list[str]) -> tuple[Piece, ...]:
        try:
            pieces = pieces_of(parse_track(self.line, track))
        except ValueError as error:
            cause = printable(str(error)[:_LONGEST_QUOTE])
            raise RefusedError("BAD_COMMAND", f"track: {cause}") from None
        for segment, _, _ in pieces:
            if area := self.line.foreign.get(segment):
                raise RefusedError("BAD_COMMAND", f"track: {segment} is for the RBC of {area}")
        return pieces

    def holder(self, vss: Vss, but: Train | None = None) -> int | None:
        """Gives the NID_ENGINE of a train that may hold an authority over a VSS.

        The SR authorisation of `but` does not count.
        """
        engines = (train.engine for train in self.reservations.over(vss))
        return next(engines, self.reservations.claimed_by(vss, but))

    def why_unavailable(self, vss: Vss, train: Train | None) -> str | None:
        causes = (ask(vss, train) for ask in self.authorities.procedures.why_unavailable)
        return next(filter(None, causes), None)

    def other_user(self, vss: Vss, train: Train) -> str | None:
        """Another train that is on a VSS, or may hold an authority over it."""
        for other in (*self.occupancy.trains_on(vss), *self.reservations.over(vss)):
            if other is not train:
                return str(other)
        claimant = self.reservations.claimed_by(vss, but=train)
        return None if claimant is None else f"train {claimant}"


def named(known: Mapping[str, T], name: str, kind: str) -> T:
    """Looks up what a command names, or refuses it with the code UNKNOWN_ and the kind."""
    if name not in known:
        quoted = printable(name[:_LONGEST_QUOTE])
        text = f'there is no {kind} "{quoted}"{did_you_mean(quoted, known)}'
        raise RefusedError(f"UNKNOWN_{kind.upper().replace(' ', '_')}", text)
    return known[name]
