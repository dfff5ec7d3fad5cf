"""Track sections as edges, with their speeds and gradients. Distances are whole centimetres."""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any, NamedTuple

from rbc.line.model import centimetres, format_metres
from rbc.line.railjson.document import Infra, TrackEnd, TrackSection
from rbc.line.railjson.notes import Ids, Notes, Unusable

SHORTEST = 10  # of an edge

_Range = tuple[float, float, float]  # from and to in metres, and a value
_Profile = list[tuple[int, float]]


@dataclass(slots=True, eq=False)
class Track:
    id: str
    length: int
    speeds: _Profile
    gradients: _Profile = field(default_factory=lambda: [(0, 0)])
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
    def inwards(self) -> "Span":
        """From an end, the whole track."""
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
    def __init__(self, infra: Infra, default_speed: float, notes: Notes) -> None:
        self._notes = notes
        self._default_speed = default_speed
        self._ids = Ids(notes, forbidden="@")
        ids = self._ids.keep([section.id for section in infra.track_sections])
        self._by_id = {
            each.id: Track(ids[each.id], max(centimetres(each.length), SHORTEST), [], geo=each.geo)
            for each in infra.track_sections
        }
        self.all = list(self._by_id.values())
        limits = self._limits(infra)
        for section, track in zip(infra.track_sections, self.all, strict=True):
            self._profile(section, track, limits.get(track, []))

    def find(self, name: str, user: str) -> Track:
        if name not in self._by_id:
            raise Unusable(f'{user}: there is no track section "{name}"')
        return self._by_id[name]

    def end(self, end: TrackEnd, user: str) -> Spot:
        track = self.find(end.track, user)
        return Spot(track, track.length if end.endpoint == "END" else 0)

    def add_short(self, name: str, speed: float) -> Track:
        self.all.append(Track(self._ids.make(name), SHORTEST, [(0, speed)]))
        return self.all[-1]

    def _limits(self, infra: Infra) -> dict[Track, list[_Range]]:
        limits: dict[Track, list[_Range]] = {}
        notes = self._notes
        for section in infra.speed_sections:
            by_tag = len(section.speed_limit_by_tag)
            notes.leave_out("speed limits for a category of train", count=by_tag)
            limit = section.speed_limit or section.speed
            if limit is None:
                continue
            speed = round(limit * 3.6, 1)  # so that 83.33 m/s is 300 km/h, and is not sent as 295
            if not 5 <= speed <= 600:
                notes.assume("speed limits brought within 5 to 600 km/h", section.id)
            ranges = section.track_ranges
            if section.on_routes or any(r.applicable_directions != "BOTH" for r in ranges):
                notes.assume("speed limits of one direction or route, applied to all", section.id)
            for each in ranges:
                track = self.find(each.track, f'speed section "{section.id}"')
                limits.setdefault(track, []).append((each.begin, each.end, min(max(speed, 5), 600)))
        return limits

    def _profile(self, section: TrackSection, track: Track, limits: list[_Range]) -> None:
        notes, default = self._notes, self._default_speed
        if centimetres(section.length) < SHORTEST:
            notes.assume(f"tracks lengthened to {format_metres(SHORTEST)} m", section.id)
            limits = [(0, SHORTEST / 100, speed) for _, _, speed in limits]
        speeds = _steps(track.length, limits, lambda speed: -speed)
        if any(speed is None for _, speed in speeds):
            notes.assume(f"tracks with {default:g} km/h where they have no limit", section.id)
        track.speeds = _filled(speeds, default)
        if any(abs(slope.gradient) > 254 for slope in section.slopes):
            notes.assume("tracks with a slope cut to 254 per mille", section.id)
        slopes = [(s.begin, s.end, min(max(s.gradient, -254), 254)) for s in section.slopes]
        track.gradients = _filled(_steps(track.length, slopes, abs), 0)


def _steps(
    length: int, ranges: list[_Range], rank: Callable[[float], float]
) -> list[tuple[int, float | None]]:
    """Where ranges overlap, the value of the highest rank holds."""
    spans = [
        (*sorted(min(max(centimetres(metres), 0), length) for metres in ends), value)
        for *ends, value in sorted(ranges, key=lambda each: rank(each[2]))
    ]
    cuts = sorted({0, *(int(at) for span in spans for at in span[:2])} - {length})
    values: list[float | None] = [None] * len(cuts)
    for low, high, value in spans:
        first, last = bisect_left(cuts, low), bisect_left(cuts, high)
        values[first:last] = [value] * (last - first)
    return list(zip(cuts, values, strict=True))


def _filled(steps: list[tuple[int, float | None]], default: float) -> _Profile:
    filled = ((at, default if value is None else value) for at, value in steps)
    return [next(same) for _, same in groupby(filled, key=lambda step: step[1])]


def _written(profile: _Profile) -> float | list[list[float]]:
    return profile[0][1] if len(profile) == 1 else [[at / 100, value] for at, value in profile]
