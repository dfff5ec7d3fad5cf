"""Speeds and gradients along a track section. Neither is less restrictive than the layout's."""

from bisect import bisect_left
from itertools import groupby
from math import ceil, floor

from rbc.line.importers.railjson.document import SpeedSection, TrackSection
from rbc.line.importers.railjson.notes import Notes, Unusable
from rbc.line.model.graph import centimetres

Range = tuple[float, float, float]  # from and to in metres, and a value
Profile = list[tuple[int, float]]  # from so many centimetres, a value
_Span = tuple[int, int, float]

_SLOWEST, _FASTEST = 5, 600  # km/h: V_STATIC, whose step is also 5
_STEEPEST = 254  # per mille: G_A


def speed_of(section: SpeedSection, categories: bool, notes: Notes) -> float | None:
    """Returns one limit in km/h, since a line's speeds have no direction, route or category."""
    general, by_tag = section.speed_limit or section.speed, section.speed_limit_by_tag
    if not categories:
        notes.leave_out("speed limits for a category of train", section.id, len(by_tag))
        by_tag = {}
    limit = min([*by_tag.values(), *([general] if general else [])], default=None)
    if limit is None:
        return None
    if limit != general:
        notes.assume("speed limits of a category, applied to all (see --no-categories)", section.id)
    higher = sum(each > limit for each in by_tag.values())
    notes.leave_out("higher speed limits for a category of train", section.id, higher)
    if section.on_routes or any(r.applicable_directions != "BOTH" for r in section.track_ranges):
        notes.assume("speed limits of one direction or route, applied to all", section.id)
    speed = floor(round(limit * 36, 2)) / 10  # 300 km/h has no exact value in m/s
    if speed < _SLOWEST:
        raise Unusable(
            f'speed section "{section.id}": {limit:g} m/s is below {_SLOWEST} km/h, '
            "the lowest speed that a line can have"
        )
    if speed > _FASTEST:
        notes.assume(f"speed limits cut to {_FASTEST} km/h", section.id)
    elif speed % _SLOWEST > _SLOWEST - 0.5:
        notes.assume("speed limits just under a multiple of 5 km/h, so sent 5 less", section.id)
    return min(speed, _FASTEST)


def speeds(name: str, length: int, limits: list[Range], default: float, notes: Notes) -> Profile:
    """Returns the lowest limit at each place. Limits are widened to whole centimetres."""
    spans = [
        (floor(round(min(ends) * 100, 3)), ceil(round(max(ends) * 100, 3)), speed)
        for *ends, speed in sorted(limits, key=lambda limit: -limit[2])
    ]
    steps = _steps(length, _on_track(name, length, spans, "speed limits", notes))
    if any(speed is None for _, speed in steps):
        notes.assume(f"tracks with {default:g} km/h where they have no limit", name)
    return _filled(steps, default)


def gradients(section: TrackSection, length: int, notes: Notes) -> Profile:
    """As in OSRD: a slope rises from `begin` to `end`, and the last that is not level holds."""
    spans = []
    for slope in section.slopes:
        if abs(slope.gradient) > _STEEPEST:
            raise Unusable(
                f'track section "{section.id}": its slope of {slope.gradient:g} per mille is '
                f"beyond {_STEEPEST}, the steepest that a line can have"
            )
        if slope.gradient:
            low, high = sorted(map(centimetres, (slope.begin, slope.end)))
            spans.append((low, high, slope.gradient * (-1 if slope.begin > slope.end else 1)))
    spans = _on_track(section.id, length, spans, "slopes", notes)
    steps = _steps(length, spans)
    if steps != _steps(length, spans[::-1]):
        notes.assume("tracks whose slopes overlap, where the last one holds", section.id)
    return _filled(steps, 0)


def _on_track(name: str, length: int, spans: list[_Span], kind: str, notes: Notes) -> list[_Span]:
    clipped = ((max(low, 0), min(high, length), value) for low, high, value in spans)
    kept = [span for span in clipped if span[0] < span[1]]
    notes.leave_out(f"{kind} with no length on their track", name, len(spans) - len(kept))
    return kept


def _steps(length: int, spans: list[_Span]) -> list[tuple[int, float | None]]:
    """Where spans overlap, the last one holds."""
    cuts = sorted({0, *(at for low, high, _ in spans for at in (low, high))} - {length})
    values: list[float | None] = [None] * len(cuts)
    for low, high, value in spans:
        first, last = bisect_left(cuts, low), bisect_left(cuts, high)
        values[first:last] = [value] * (last - first)
    return list(zip(cuts, values, strict=True))


def _filled(steps: list[tuple[int, float | None]], default: float) -> Profile:
    filled = ((at, default if value is None else value) for at, value in steps)
    return [next(same) for _, same in groupby(filled, key=lambda step: step[1])]
