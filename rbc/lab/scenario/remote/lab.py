"""A world joined over TCP to one or more running RBCs."""

import asyncio
from collections.abc import Callable, Coroutine, Mapping
from contextlib import AsyncExitStack
from dataclasses import dataclass, field
from math import inf
from threading import Event
from typing import Any, Self, TypeVar

from rbc.lab.scenario.outcome import Interrupted
from rbc.lab.scenario.remote.leave_out import Side
from rbc.lab.scenario.remote.running_rbc import RunningRbc
from rbc.line import Line
from rbc.outputs import VssChanged
from rbc.sim.invariants.watch import Watch
from rbc.sim.staff import overview
from rbc.sim.trackside.areas import identity
from rbc.sim.transport.network import SOCKET_LAG, Address, Network, NoRbc
from rbc.sim.world import World

_T = TypeVar("_T")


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
    areas: Mapping[str, Address] = field(default_factory=dict, kw_only=True)  # for several RBCs


class RemoteLab:
    """The `Lab` of running RBCs. It has an event loop of its own, which runs during each call."""

    world: World
    watch: Watch

    def __init__(self, rig: Rig, line: Line, note: Callable[[str], None]) -> None:
        self.changes: list[tuple[float, VssChanged]] = []
        self.unreachable: NoRbc | None = None  # a port has never answered, or never let a caller in
        self.lost: str | None = None
        self.most_behind = 0.0
        self._rig = rig
        self._runner = asyncio.Runner()
        self._stack = AsyncExitStack()
        self._note = note
        only = Address(rig.host, rig.radio_port, rig.interlocking_port, rig.http_port)
        self._rbcs = {
            name: RunningRbc(area, rig.areas[name], rig.token) for name, area in line.areas.items()
        } or {"": RunningRbc(None, only, rig.token)}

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
        """Connect a world, whose time starts now. `follow` is called with each state of the RBC."""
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
        """The RBC's state at the end of the last step or command."""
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
        premature = [v for v in violations[known:] if v.invariant == "vehicle_on_free_track"]
        if premature:  # what tells the RBC of that vehicle may still be in a socket
            violations.remove(premature[0])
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


def _check_area(rbc: RunningRbc) -> None:
    found, wanted = rbc.state.get("rbc_area"), rbc.area.id if rbc.area else None
    if found != wanted:
        has, needs = (f"area {name}" if name else "a whole line" for name in (found, wanted))
        where = f"{rbc.address.host}:{rbc.address.http_port}"
        raise NoRbc(f"the RBC at {where} runs {has}, and not {needs}")
