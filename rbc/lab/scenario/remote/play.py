"""A scenario played against a running RBC, over TCP and in real time."""

import asyncio
from collections.abc import Callable, Coroutine, Mapping
from contextlib import AsyncExitStack, suppress
from dataclasses import dataclass, field
from math import inf
from threading import Event
from typing import Any, Self, TypeVar

from rbc.lab.report.table import Table
from rbc.lab.scenario.outcome import Interrupted, Outcome, play_out
from rbc.lab.scenario.player import StepResult
from rbc.lab.scenario.remote.leave_out import Remainder, Side, leave_out
from rbc.lab.scenario.remote.running import Running
from rbc.lab.scenario.remote.served import ServedLine
from rbc.lab.scenario.remote.stand_ins import TheirInterlocking, TheirTrains
from rbc.lab.scenario.stage import Broken, Stage
from rbc.line import Line
from rbc.outputs import VssChanged
from rbc.sim.invariants.watch import Watch
from rbc.sim.staff import overview
from rbc.sim.trackside.areas import identity
from rbc.sim.transport.network import SOCKET_LAG, Address, Network, NoRbc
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
    areas: Mapping[str, Address] = field(default_factory=dict, kw_only=True)  # if it has several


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

    with RemoteLab(rig, outcome.line, note) as lab:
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


def _check_area(rbc: Running) -> None:
    found, wanted = rbc.state.get("rbc_area"), rbc.area.id if rbc.area else None
    if found != wanted:
        has, needs = (f"area {name}" if name else "a whole line" for name in (found, wanted))
        where = f"{rbc.address.host}:{rbc.address.http_port}"
        raise NoRbc(f"the RBC at {where} runs {has}, and not {needs}")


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
    """The `Lab` of running RBCs. It has an event loop of its own, which runs during each call."""

    world: World
    watch: Watch

    def __init__(self, rig: Rig, line: Line, note: Callable[[str], None]) -> None:
        self.changes: list[tuple[float, VssChanged]] = []
        self.unreachable: NoRbc | None = None  # a port that has never answered, or let a caller in
        self.lost: str | None = None
        self.most_behind = 0.0
        self._rig = rig
        self._runner = asyncio.Runner()
        self._stack = AsyncExitStack()
        self._note = note
        only = Address(rig.host, rig.radio_port, rig.interlocking_port, rig.http_port)
        self._rbcs = {
            name: Running(area, rig.areas[name], rig.token) for name, area in line.areas.items()
        } or {"": Running(None, only, rig.token)}

    def __enter__(self) -> Self:
        try:
            for rbc in self._rbcs.values():
                self._runner.run(self._stack.enter_async_context(rbc.client))
                rbc.state = self._runner.run(rbc.client.state())
                _check_area(rbc)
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
        for rbc in self._rbcs.values():
            self.watch.event([*self._runner.run(rbc.follow(world.now))], rbc.area)
        addresses = {identity(rbc.area): rbc.address for rbc in self._rbcs.values()}
        radio = None if rig.without == "trains" else rig.radio_port
        interlocking = None if rig.without == "interlocking" else rig.interlocking_port
        self._network = Network(
            world,
            rig.host,
            radio,
            interlocking,
            rig.speed,
            keys=rig.keys,
            token=rig.token,
            addresses=addresses,
        )
        self._runner.run(self._stack.enter_async_context(self._network))
        follow(self.state())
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
        states = self._states()
        return states[""] if "" in states else overview.merged(states)

    def _states(self) -> dict[str, overview.State]:
        return {name: rbc.state for name, rbc in self._rbcs.items()}

    def command(self, command: dict[str, Any], area: str | None = None) -> tuple[str | None, str]:
        return self._call(self._command(command, area))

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

    async def _command(self, command: dict[str, Any], area: str | None) -> overview.Answer:
        await self._catch_up()
        areas = [area or ""]
        if self.world.line.areas and area is None:
            areas = overview.concerned(self.world.line, self._states(), command)
        answers = [
            ("NO_RBC", "the RBC is down") if rbc.lost else await rbc.client.command(command)
            for rbc in (self._rbcs[name] for name in areas)
        ]
        answer = overview.best(answers)
        if answer[0] is None:
            self.watch.command(command)
        await self._catch_up()
        return answer

    async def _catch_up(self) -> None:
        network, events = self._network, []
        sent = await network.flush()
        unanswered, network.unanswered = network.unanswered, {}
        for name, rbc in self._rbcs.items():
            was_lost = rbc.lost
            events += [(rbc.area, *event) for event in await rbc.catch_up(self.world.now, sent)]
            if rbc.lost != was_lost:
                self._note(f"RBC {name} is lost: {rbc.lost}" if rbc.lost else f"RBC {name} is back")
            elif rbc.area and not rbc.lost and (error := unanswered.get(rbc.area.identity.etcs_id)):
                network.failure = error
                raise error
        if all(causes := [rbc.lost for rbc in self._rbcs.values()]):
            raise NoRbc(causes[0])
        self._follow(self.state())
        for area, time, changes in events:
            self.changes += [(time, change) for change in changes]
            self.watch.event([*changes], area)
