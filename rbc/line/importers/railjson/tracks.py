"""Track sections as edges, with their speeds and gradients. Distances are whole centimetres."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from rbc.line.importers.railjson.document import Infra, TrackEnd
from rbc.line.importers.railjson.notes import Ids, Notes, Unusable
from rbc.line.importers.railjson.profiles import Profile, Range, gradients, speed_of, speeds
from rbc.line.model.graph import centimetres, format_metres

SHORTEST = 10  # of an edge


@dataclass(slots=True, eq=False)
class Track:
    id: str
    length: int
    speeds: Profile
    gradients: Profile = field(default_factory=lambda: [(0, 0)])
    geo: Any = None

    def table(self) -> dict[str, Any]:
        table = {"id": self.id, "length": self.length / 100, "speed": _written(self.speeds)}
        gradient = _written(self.gradients)
        return table | {"gradient": gradient} if gradient else table


class Spot(NamedTuple):
    track: Track
    at: int

    @property
    def end(self) -> str:
        return f"{self.track.id}.{'end' if self.at else 'start'}"

    @property
    def gradient_outwards(self) -> float:
        """The gradient for a train that leaves the track at this end."""
        return self.track.gradients[-1][1] if self.at else 0 - self.track.gradients[0][1]

    @property
    def inwards(self) -> "Span":
        """The whole track, starting from this end."""
        return Span(self.track, self.at, self.track.length - self.at)


class Span(NamedTuple):
    track: Track
    start: int
    stop: int

    @property
    def length(self) -> int:
        return abs(self.stop - self.start)

    @property
    def reverse(self) -> "Span":
        return Span(self.track, self.stop, self.start)

    def offset(self, distance: int) -> int:
        return self.start + (distance if self.stop > self.start else -distance)

    def __str__(self) -> str:
        return f"{self.track.id}@{format_metres(self.start)}..{format_metres(self.stop)}"


class Tracks:
    def __init__(self, infra: Infra, default_speed: float, categories: bool, notes: Notes) -> None:
        self._ids = Ids(notes, forbidden="@")
        ids = self._ids.keep([section.id for section in infra.track_sections])
        self._by_id = {
            each.id: Track(ids[each.id], max(centimetres(each.length), SHORTEST), [], geo=each.geo)
            for each in infra.track_sections
        }
        self.all = list(self._by_id.values())
        limits = self._limits(infra, categories, notes)
        for section, track in zip(infra.track_sections, self.all, strict=True):
            own = limits.get(track, [])
            if centimetres(section.length) < SHORTEST:
                notes.assume(f"tracks lengthened to {format_metres(SHORTEST)} m", section.id)
                own = [(0, SHORTEST / 100, speed) for _, _, speed in own]
            track.speeds = speeds(section.id, track.length, own, default_speed, notes)
            track.gradients = gradients(section, track.length, notes)

    def find(self, name: str, user: str) -> Track:
        if name not in self._by_id:
            raise Unusable(f'{user}: there is no track section "{name}"')
        return self._by_id[name]

    def end(self, end: TrackEnd, user: str) -> Spot:
        track = self.find(end.track, user)
        return Spot(track, track.length if end.endpoint == "END" else 0)

    def add_short(self, name: str, speed: float, gradient: float) -> Track:
        self.all.append(Track(self._ids.make(name), SHORTEST, [(0, speed)], [(0, gradient)]))
        return self.all[-1]

    def _limits(self, infra: Infra, categories: bool, notes: Notes) -> dict[Track, list[Range]]:
        limits: dict[Track, list[Range]] = {}
        for section in infra.speed_sections:
            if speed := speed_of(section, categories, notes):
                for each in section.track_ranges:
                    track = self.find(each.track, f'speed section "{section.id}"')
                    limits.setdefault(track, []).append((each.begin, each.end, speed))
        return limits


def _written(profile: Profile) -> float | list[list[float]]:
    return profile[0][1] if len(profile) == 1 else [[at / 100, value] for at, value in profile]
