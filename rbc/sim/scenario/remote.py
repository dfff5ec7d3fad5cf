"""A scenario played against a running RBC, over TCP and in real time."""

import asyncio
from collections.abc import Callable, Coroutine, Mapping
from contextlib import AsyncExitStack, suppress
from dataclasses import dataclass, field
from itertools import groupby
from math import inf
from threading import Event
from typing import Any, Self, TypeVar

from rbc.outputs import VssChanged
from rbc.sim.invariants import Watch
from rbc.sim.network import SOCKET_LAG, Network, NoRbc
from rbc.sim.scenario.client import Client
from rbc.sim.scenario.leave_out import Remainder, Side, leave_out
from rbc.sim.scenario.outcome import Interrupted, Outcome, play_out
from rbc.sim.scenario.player import StepResult
from rbc.sim.scenario.served import ServedLine
from rbc.sim.scenario.stage import Broken, Stage
from rbc.sim.scenario.stand_ins import TheirInterlocking, TheirTrains
from rbc.sim.scenario.table import Table
from rbc.sim.world import World

_T = TypeVar("_T")
_TOO_FAR_BEHIND = 2  # seconds of the RBC's clock


@dataclass(frozen=True, slots=True)
class Rig:
    """Where the RBC is, and what the lab plays itself."""

    host: str
    radio_port: int
    interlocking_port: int
    http_port: int
    without: Side | None = None
    duration: float = inf  # seconds of the RBC's clock
    speed: float = 1  # of that clock
    stop: Event = field(default_factory=Event)
    keys: Mapping[int, bytes] | None = field(default=None, repr=False, kw_only=True)
    token: str | None = field(default=None, repr=False, kw_only=True)


def play_remote(outcome: Outcome, rig: Rig, table: Table, say: Callable[[str], None]) -> None:
    """Fills in the outcome, and says the table as it grows.

    Raises NoRbc if there is no RBC to play against, and Interrupted if it goes after the last step.
    """
    whole = outcome.scenario
    served = ServedLine(whole, outcome.line, outcome.source)
    rest = leave_out(whole, rig.without) if rig.without else Remainder(whole, {})
    outcome.scenario = rest.scenario

    def note(text: str) -> None:
        for line in table.note(text):
            say(line)

    def announce(number: int) -> None:
        if said := rest.notes.get(number):
            note(f"step {number}: {'; '.join(said)}")

    def on_step(step: StepResult) -> None:
        for line in () if lab.unreachable else table.step(step):
            say(line)
        if step.passed:
            announce(step.number + 1)

    def join(world: World) -> RemoteLab:
        stand_in: TheirTrains | TheirInterlocking | None = None
        if rig.without == "trains":
            stand_in = TheirTrains(world, [t for t in whole.train if t not in rest.scenario.train])
        elif rig.without:
            stand_in = TheirInterlocking(world)
        return lab.join(world, stand_in.follow if stand_in else lambda _: None)

    with RemoteLab(rig) as lab:
        state = lab.state()
        if objection := served.objection(state) or _link_taken(state, rig):
            raise NoRbc(objection)
        for line in table.heading():
            say(line)
        for warning in _warnings(state, rig):
            note(warning)
        announce(1)
        stage = Stage(rest.scenario, outcome.line, join)
        if rig.without:
            _tell_changes(stage, note)
        play_out(outcome, lambda: stage, on_step)
        if rig.without == "trains" and not lab.over:
            note("the steps are over; the interlocking runs on until Ctrl-C or --duration")
            _run_on(stage)
        if lab.unreachable:
            raise lab.unreachable
        if lab.most_behind > _TOO_FAR_BEHIND:
            note(f"the simulation fell up to {lab.most_behind:.0f} s behind the RBC's clock")
        if lab.lost and outcome.passed:
            raise Interrupted(lab.lost)


def _link_taken(state: dict[str, Any], rig: Rig) -> str | None:
    if state["interlocking"] and rig.without != "interlocking":
        return "another interlocking is connected to the RBC; give --no-interlocking to use it"
    return None


def _warnings(state: dict[str, Any], rig: Rig) -> list[str]:
    found = []
    if rig.without == "interlocking" and not state["interlocking"]:
        found.append("no interlocking is connected to the RBC yet")
    if rig.without != "trains" and state["trains"]:
        engines = ", ".join(str(train["nid_engine"]) for train in state["trains"])
        found.append(f"the RBC knows trains already ({engines}); a scenario expects a fresh one")
    return found


def _tell_changes(stage: Stage, note: Callable[[str], None]) -> None:
    """As they come, for a step may wait long for the lab's own equipment."""
    told = 0

    def tell() -> None:
        nonlocal told
        for time, change in stage.lab.changes[told:]:
            note(f"{time:.1f} s {change.vss} {change.state}, {change.rule}")
        told = len(stage.lab.changes)

    stage.after_step.append(tell)


def _run_on(stage: Stage) -> None:
    with suppress(Interrupted):
        while True:
            with suppress(Broken):  # the verdict is in
                stage.step()


class RemoteLab:
    """The `Lab` of a running RBC. It has an event loop of its own, which runs during each call."""

    world: World
    watch: Watch

    def __init__(self, rig: Rig) -> None:
        self.changes: list[tuple[float, VssChanged]] = []
        self.unreachable: NoRbc | None = None  # a port that has never answered, or let a caller in
        self.lost: str | None = None
        self.most_behind = 0.0
        self._rig = rig
        self._runner = asyncio.Runner()
        self._stack = AsyncExitStack()
        self._client = Client(rig.host, rig.http_port, rig.token)

    def __enter__(self) -> Self:
        try:
            self._runner.run(self._stack.enter_async_context(self._client))
            self._state = self._runner.run(self._client.state())
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        with self._runner:
            self._runner.run(self._stack.aclose())

    def join(self, world: World, follow: Callable[[dict[str, Any]], None]) -> Self:
        """The world's time starts now. `follow` gets each state of the RBC."""
        rig, self.world, self.watch, self._follow = self._rig, world, Watch(world), follow
        self._state = self._runner.run(self._client.follow())
        self._origin = self._state["time"]
        radio = None if rig.without == "trains" else rig.radio_port
        interlocking = None if rig.without == "interlocking" else rig.interlocking_port
        self._network = Network(
            world, rig.host, radio, interlocking, rig.speed, keys=rig.keys, token=rig.token
        )
        self._runner.run(self._stack.enter_async_context(self._network))
        follow(self._state)
        free = [name for name, state in self._state["vss"].items() if state == "free"]
        self.watch.event([VssChanged(name, "unknown", "free", "", "") for name in free])
        return self

    @property
    def over(self) -> bool:
        rig = self._rig
        return bool(self.lost) or rig.stop.is_set() or self.world.now >= rig.duration

    def step(self) -> None:
        if self.over:
            cause = "it was told to stop" if self._rig.stop.is_set() else "--duration is over"
            raise Interrupted(self.lost or f"not finished: {cause}")
        self._call(self._step())

    def state(self) -> dict[str, Any]:
        """As it was at the end of the last step or command."""
        return self._state

    def command(self, command: dict[str, Any], area: str | None = None) -> tuple[str | None, str]:
        return self._call(self._command(command))

    def _call(self, work: Coroutine[Any, Any, _T]) -> _T:
        try:
            return self._runner.run(work)
        except NoRbc as error:
            self.lost = f"the RBC is lost: {error}"
            if error is self._network.failure:
                self.unreachable = error
            raise Interrupted(self.lost) from None

    async def _step(self) -> None:
        violations = self.watch.violations
        known = len(violations)
        await self._network.step()
        self.most_behind = max(self.most_behind, self._network.behind)
        await self._catch_up()
        self.watch.step()
        hasty = [v for v in violations[known:] if v.invariant == "vehicle_on_free_track"]
        if hasty:  # what tells the RBC of that vehicle may still be in a socket
            violations.remove(hasty[0])
            # No heartbeat leaves meanwhile, so the pause is short on the RBC's clock too.
            await asyncio.sleep(min(SOCKET_LAG, 1 / self._rig.speed))
            await self._catch_up()
            self.watch.step()

    async def _command(self, command: dict[str, Any]) -> tuple[str | None, str]:
        await self._catch_up()
        answer = await self._client.command(command)
        if answer[0] is None:
            self.watch.command(command)
        await self._catch_up()
        return answer

    async def _catch_up(self) -> None:
        if await self._network.flush():
            # Nothing orders one socket after another, so it gets a round trip's head start.
            await self._client.state()
        state = await self._client.state()
        if state["time"] < self._state["time"]:  # between two requests, so that none has failed
            raise NoRbc("it has been restarted")
        changes = await self._client.changes(state)
        self._state = state
        self._follow(state)
        for time, together in groupby(changes, key=lambda change: change[0]):
            event = [change for _, change in together]
            self.changes += [(max(time - self._origin, 0), change) for change in event]
            self.watch.event([*event])
