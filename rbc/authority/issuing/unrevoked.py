"""The emergency stops that may be in force on trains which the RBC no longer follows."""

from collections.abc import Callable, Iterable

_MOST_TRAINS = 10_000  # a forgotten one takes MAs again after a start of mission


class Unrevoked:
    def __init__(self, changed: Callable[[int], None]) -> None:
        self._changed = changed
        self._stops: dict[int, tuple[int, ...]] = {}  # each NID_EM, by NID_ENGINE

    def of(self, engine: int) -> tuple[int, ...]:
        return self._stops.get(engine, ())

    def keep(self, engine: int, stops: Iterable[int]) -> None:
        self._stops[engine] = tuple(stops)
        if len(self._stops) > _MOST_TRAINS:
            oldest = next(iter(self._stops))
            del self._stops[oldest]
            self._changed(oldest)

    def take(self, engine: int) -> tuple[int, ...]:
        """Removes and gives the stops of a train that is back."""
        return self._stops.pop(engine, ())
