"""The three propagation timers (HTD_33 to HTD_44), and how far "unknown" spreads from one."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from enum import StrEnum
from math import inf
from typing import NamedTuple

from rbc.agenda import Agenda, Timer
from rbc.line.model.graph import DOWN, UP, ByDirection, Segment, Ttd, Vss
from rbc.occupancy.interface import State
from rbc.occupancy.vss.location.location import Location
from rbc.occupancy.vss.section import STRANGER, Section
from rbc.occupancy.wayside import Wayside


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


class Contact(NamedTuple):
    """A wave has come up against a VSS with a train on it."""

    source: Section
    section: Section
    segment: Segment  # the way in which it arrives

    def is_in_rear_of(self, train: Location) -> bool:
        return self.section is train.sections[0] and self.segment.opposite not in train.path

    def is_ahead_of(self, train: Location) -> bool:
        return self.section is train.sections[-1] and self.segment not in train.path


@dataclass(slots=True)
class Wave:
    """The track that an expired timer can reach over free and unknown VSS on occupied TTDs."""

    kind: Kind
    ttd: Ttd | None
    cause: str
    origin: list[Section]
    suspects: list[Location | None]
    reached: dict[Section, None] = field(default_factory=dict)
    passed: list[Segment] = field(default_factory=list)  # the ways that it has taken over those
    contacts: list[Contact] = field(default_factory=list)
    exits: list[Segment] = field(default_factory=list)  # the first ones outside the area


class Propagation:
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
        """One that is running already is not started again (HTD_34)."""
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

    def is_running(self, kind: Kind, origin: Vss | Ttd) -> bool:
        return (kind, origin) in self._running

    def runs_both_ways(self, kind: Kind, origin: Vss | Ttd) -> bool:
        return sum(len(each.signs) for each in self._running.get((kind, origin), ())) > 1

    def stop(self, kind: Kind, origin: Vss | Ttd) -> list[Countdown]:
        """Gives those that were running."""
        countdowns = list(self._running.get((kind, origin), ()))
        for countdown in countdowns:
            self._remove(countdown)
        return countdowns

    def excuse(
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


def spread(
    countdown: Countdown,
    sections: dict[Vss, Section],
    wayside: Wayside,
    barriers: Collection[Ttd | None],
    closed: Collection[Ttd | None],
    done: Collection[Segment],
) -> Wave:
    """Follow the track away from a timer's section, until a free TTD or a train.

    It enters no unknown VSS of a TTD in `barriers`, and goes from its origin into none in `closed`.
    It has nothing to do beyond a segment in `done`.
    """
    source = countdown.origin
    ttd, members = (source, source.vss) if isinstance(source, Ttd) else (source.ttd, (source,))
    if countdown.entry:
        ttd, members = None, ()
    cause = countdown.cause or f"the {countdown.kind} timer of {source} has expired"
    wave = Wave(countdown.kind, ttd, cause, [sections[vss] for vss in members], [STRANGER])
    if countdown.kind is Kind.DISCONNECT and countdown.owners:
        wave.suspects = list(countdown.owners)
    origin = set(members)
    stack = [
        (segment if sign == UP else segment.opposite, sections[vss])
        for vss in members
        for segment in vss.segments
        for sign in countdown.signs
    ]
    if (entry := countdown.entry) and entry.vss:  # what lies beyond counts as an unknown VSS
        stack = [(way.to.opposite, Section(entry.vss)) for way in entry.opposite.exits]
    seen = {segment for segment, _ in stack}
    while stack:
        segment, behind = stack.pop()
        for onward in wayside.ways_on(segment):
            if onward in seen or onward in done:
                continue
            if segment.ttd in countdown.ends_on and onward.ttd is not segment.ttd:
                continue
            seen.add(onward)
            if onward.vss is None:
                wave.exits.append(onward)
                continue
            section = sections[onward.vss]
            if onward.vss not in origin:
                barred = onward.ttd in barriers and section.state is State.UNKNOWN
                shut = onward.ttd in closed and segment.vss in origin
                if onward.ttd in wayside.free or barred or shut:
                    continue
                if section.trains:
                    wave.contacts.append(Contact(behind, section, onward))
                    continue
                wave.reached[section] = None
                wave.passed.append(onward)
            stack.append((onward, section))
    return wave
