"""The three propagation timers (HTD_33 to HTD_44), as countdowns for each direction."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from enum import StrEnum
from math import inf

from rbc.agenda import Agenda, Timer
from rbc.line.model.graph import DOWN, UP, ByDirection, Segment, Ttd, Vss
from rbc.occupancy.vss.location.location import Location


class Kind(StrEnum):
    DISCONNECT = "disconnect propagation"
    GHOST = "ghost train propagation"
    INTEGRITY_LOSS = "integrity loss propagation"


@dataclass(slots=True, eq=False)
class Countdown:
    """One running timer, for one direction or for both."""

    kind: Kind
    origin: Vss | Ttd
    signs: tuple[int, ...]
    timer: Timer = field(init=False)
    # The trains for which it was started, each with the length that must be confirmed to stop it.
    owners: dict[Location, int | None] = field(default_factory=dict)
    # For one that never ran, and only acts: why, and the TTDs that it does not spread beyond.
    cause: str | None = None
    ends_on: Collection[Ttd | None] = ()
    entry: Segment | None = None  # by which it comes from another area, onto its `origin`


class PropagationTimers:
    def __init__(self, agenda: Agenda, expired: Callable[[Countdown], None]) -> None:
        self._agenda = agenda
        self._expired = expired
        self._running: dict[tuple[Kind, Vss | Ttd], list[Countdown]] = {}
        self._by_engine: dict[int, dict[Countdown, None]] = {}

    def __iter__(self) -> Iterator[Countdown]:
        for countdowns in self._running.values():
            yield from countdowns

    def start(
        self,
        kind: Kind,
        origin: Vss | Ttd,
        seconds: ByDirection,
        owner: Location | None = None,
        length: int | None = None,
    ) -> None:
        """Starts a timer, unless it is running already (HTD_34)."""
        ways: dict[tuple[int, ...], float] = {(UP,): seconds.up, (DOWN,): seconds.down}
        if seconds.up == seconds.down:
            ways = {(UP, DOWN): seconds.up}
        for signs, duration in ways.items():
            if duration == inf:
                continue
            running = self._running.setdefault((kind, origin), [])
            countdown = next((other for other in running if other.signs == signs), None)
            if countdown is None:
                countdown = self._create(kind, origin, signs, duration)
                running.append(countdown)
            if owner:
                countdown.owners.setdefault(owner, length)
                self._by_engine.setdefault(owner.train.engine, {})[countdown] = None

    def start_disconnect(self, vss: Vss, owner: Location | None) -> None:
        """Starts the disconnect propagation timer of a VSS (HTD_36)."""
        self.start(Kind.DISCONNECT, vss, vss.disconnect_propagation, owner)

    def is_running(self, kind: Kind, origin: Vss | Ttd) -> bool:
        return (kind, origin) in self._running

    def runs_both_ways(self, kind: Kind, origin: Vss | Ttd) -> bool:
        return sum(len(each.signs) for each in self._running.get((kind, origin), ())) > 1

    def stop(self, kind: Kind, origin: Vss | Ttd) -> list[Countdown]:
        """Stops a timer, and gives the countdowns that were running."""
        countdowns = list(self._running.get((kind, origin), ()))
        for countdown in countdowns:
            self._remove(countdown)
        return countdowns

    def stop_accounted_for(
        self, kind: Kind, engine: int, accounted_for: Callable[[Location, int | None], bool]
    ) -> None:
        """Stop the timers all of whose trains are now accounted for (HTD_37 a, HTD_44 a)."""
        for countdown in list(self._by_engine.get(engine, ())):
            if countdown.kind is kind:
                waiting = {
                    owner: length
                    for owner, length in countdown.owners.items()
                    if owner.train.engine != engine or not accounted_for(owner, length)
                }
                if not waiting:
                    self._remove(countdown)
                elif all(owner.train.engine != engine for owner in waiting):
                    self._unlist(engine, countdown)
                countdown.owners = waiting

    def _create(
        self, kind: Kind, origin: Vss | Ttd, signs: tuple[int, ...], duration: float
    ) -> Countdown:
        def expire() -> None:
            self._remove(countdown)  # it acts once (HTD_33)
            self._expired(countdown)

        countdown = Countdown(kind, origin, signs)
        countdown.timer = Timer(self._agenda, expire)
        countdown.timer.start(duration)
        return countdown

    def _remove(self, countdown: Countdown) -> None:
        countdown.timer.stop()
        key = (countdown.kind, countdown.origin)
        self._running[key].remove(countdown)
        if not self._running[key]:
            del self._running[key]
        for owner in countdown.owners:
            self._unlist(owner.train.engine, countdown)

    def _unlist(self, engine: int, countdown: Countdown) -> None:
        listed = self._by_engine.get(engine, {})
        listed.pop(countdown, None)
        if not listed:
            self._by_engine.pop(engine, None)
