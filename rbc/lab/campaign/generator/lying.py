"""Proposes lies for the on-boards of a random run. `LieRules` allows those that can be noticed."""

from collections.abc import Iterator
from random import Random
from typing import Literal, get_args

from rbc.lab.scenario.file import format as do
from rbc.line.model.graph import Vss
from rbc.sim.invariants.allowance import REACTION_TIME
from rbc.sim.invariants.claims import claims_of
from rbc.sim.onboard.lies import Kind
from rbc.sim.world import Train, World

_AT_THE_START: tuple[Kind, ...] = ("place", "mode")
_SELDOM_POSSIBLE: tuple[Kind, ...] = ("frozen", "overrun", "decimetres")
_DIRECTIONS: tuple[Literal["up", "down"], ...] = ("up", "down")
_SEEMS_TO_STAND = 30  # seconds


def random_kinds(random: Random) -> list[Kind]:
    """The kinds of lie for a run: a few or none, so that the rarely possible ones get a chance."""
    kinds = random.sample([*get_args(Kind), *_SELDOM_POSSIBLE], 3)
    return kinds if random.random() < 0.4 else []


class Lying:
    def __init__(self, random: Random, world: World, sections: list[Vss]) -> None:
        self._random = random
        self._world = world
        self._sections = sections
        self._shortened: set[Train] = set()
        self._kinds = random_kinds(random)

    def at_the_start(self, number: int) -> list[do.Action]:
        """A start of mission, which may go with a lie."""
        start = do.Desk(train=number, action="start_mission")
        kinds = [kind for kind in self._kinds if kind in _AT_THE_START]
        if not kinds or self._random.random() < 0.5:
            return [start]
        if self._random.choice(kinds) == "place":
            return [start, *(self._elsewhere(number, "place", 20) for _ in range(4))]
        return [
            do.Desk(train=number, action="start_mission", presses_start=False),
            do.Wait(seconds=8),
            do.Lie(train=number, kind="mode", mode=self._random.choice(["FS", "OS"]), lasts=10),
            do.Wait(seconds=11 + REACTION_TIME),
            do.Desk(train=number, action="end_mission"),
            start,
        ]

    def each_turn(self) -> Iterator[do.Action]:
        for kind in self._kinds:
            share = 1 if kind in _SELDOM_POSSIBLE else 0.1
            for name, train in list(self._world.trains.items()):
                ready = train.onboard.authority and not train.onboard.lies.ever_told
                if ready and kind not in _AT_THE_START and self._random.random() < share:
                    yield from self._tell(int(name), train, kind)

    def _tell(self, number: int, train: Train, kind: Kind) -> Iterator[do.Action]:
        random = self._random
        lasts = random.randint(5, 40)
        match kind:
            case "jump":
                metres = random.choice([-600, 300, 600, 1300])
                yield do.Lie(train=number, kind=kind, metres=metres, lasts=lasts)
            case "small_jumps":
                yield do.SetIntegrity(train=number, state="silent")
                yield do.Lie(train=number, kind=kind, lasts=random.randint(2, 4))
                yield do.Wait(seconds=5)
                yield do.SetIntegrity(train=number, state="confirming")
            case "second_report" | "second_start":
                yield self._elsewhere(number, kind, lasts)
            case "ignores_stops":
                yield do.Lie(train=number, kind=kind, lasts=lasts)
                if train.onboard.lies.kind:
                    stop = {"type": "emergency_stop", "train": number}
                    yield do.Command(command=stop, refused="maybe")
            case "clock":
                yield do.Lie(train=number, kind=kind, seconds=random.choice([600, 10_713_600]))
            case "decimetres" | "backlog":
                yield do.Lie(train=number, kind=kind, lasts=random.randint(2, 8))
            case "overrun" if train not in self._shortened:  # so that there is track beyond its end
                self._shortened.add(train)
                for last in claims_of(self._world, train, 150 + train.body.speed**2)[-1:]:
                    to = str(last.segment.place(last.high))
                    order = {"type": "shorten", "train": number, "to": to}
                    yield do.Command(command=order, refused="maybe")
            case "frozen" | "overrun":
                yield do.Lie(train=number, kind=kind, lasts=_SEEMS_TO_STAND)
            case _:
                yield do.Lie(train=number, kind=kind, lasts=lasts)

    def _elsewhere(self, number: int, kind: Kind, lasts: int) -> do.Lie:
        segment = self._random.choice(self._sections).segments[0]
        at = str(segment.place(segment.length // 200 * 100))
        direction = self._random.choice(_DIRECTIONS)
        return do.Lie(train=number, kind=kind, at=at, direction=direction, lasts=lasts)
