"""One run: a server, and the trains that load it over loopback."""

import asyncio
import gc
import os
from collections.abc import Callable, Sequence
from contextlib import AsyncExitStack
from dataclasses import dataclass
from functools import partial
from math import ceil
from pathlib import Path
from time import monotonic

from aiohttp import ClientError, ClientSession

from protocol.interlocking import Heartbeat, encode_line
from rbc.lab.bench.connections import Radio, Socket, connect, pace
from rbc.lab.bench.process import HOST, BenchError, Server, started
from rbc.lab.bench.ring import Ring
from rbc.lab.bench.trains import Traffic, Train, objections
from rbc.lab.bench.watchers import watch

# Seconds
_SHORTEST = 6  # in which every train passes a VSS border
_WARM_UP = 10  # for every train to leave the TTD in which it started
_TIMEOUT = 30

_LEAST_SENT = 0.95  # of the reports that were due


@dataclass(frozen=True, slots=True)
class Options:
    duration: int = 20
    macs: bool = False
    page: bool = False
    reconnect: bool = False
    speed: float = 1.0  # of both clocks, for tests


@dataclass(frozen=True, slots=True)
class Run:
    trains: int
    vss: int
    reports: int
    extensions: int
    p50_ms: float | None
    p99_ms: float | None
    max_ms: float | None
    cpu_us_per_report: float
    start_s: float
    peak_mb: float
    faults: list[str]
    reconnect_s: float | None
    reconnect_faults: list[str] | None


async def measure(ring: Ring, options: Options, folder: Path) -> Run:
    """Measure one run. The line, the log and the journal stay in `folder`."""
    keys = {number + 1: os.urandom(24) for number in range(ring.trains) if options.macs}
    with started(folder / "log", "rbc", *_prepare(ring, keys, options.speed, folder)) as server:
        start = await server.listening()
        async with AsyncExitStack() as stack:
            return await _Load(ring, options, keys, server, stack).run(start)


def _prepare(ring: Ring, keys: dict[int, bytes], speed: float, folder: Path) -> list[str]:
    (folder / "ring.toml").write_text(ring.text())
    arguments = ["serve", str(folder / "ring.toml"), f"--data={folder}", f"--speed={speed}"]
    arguments += [f"--{port}-port=0" for port in ("radio", "interlocking", "http")]
    if keys:
        tables = (f'[[key]]\nnid_engine = {n}\nkmac = "{key.hex()}"\n' for n, key in keys.items())
        (folder / "keys.toml").touch(0o600)
        (folder / "keys.toml").write_text("format = 1\n" + "".join(tables))
        arguments.append(f"--keys={folder / 'keys.toml'}")
    return [*arguments, f"--host={HOST}", "--log-format=json"]


class _Load:
    def __init__(
        self,
        ring: Ring,
        options: Options,
        keys: dict[int, bytes],
        server: Server,
        stack: AsyncExitStack,
    ) -> None:
        self._ring, self._options, self._keys = ring, options, keys
        self._server, self._stack = server, stack
        self._url = f"http://{HOST}:{server.ports['http_port']}"
        self._interlocking = Socket()
        self._radios: list[Socket] = []
        self._tasks: list[asyncio.Task[None]] = []
        began = monotonic()
        self._traffic = Traffic(
            ring, lambda: (monotonic() - began) * options.speed, self._interlocking.write
        )

    async def run(self, start: float) -> Run:
        traffic, options, server = self._traffic, self._options, self._server
        await self._warm_up()
        traffic.reset()
        cpu = server.cpu()
        await self._wait(options.duration)
        cpu, reports, latencies = server.cpu() - cpu, traffic.reports, sorted(traffic.latencies)
        faults = traffic.check()
        if reports < _LEAST_SENT * options.duration * self._ring.trains:
            faults.append(f"the load fell behind, and sent only {reports} reports")
        faults += await self._check_state()
        back, lost = await self._reconnect() if options.reconnect else (None, None)
        return Run(
            self._ring.trains,
            self._ring.vss,
            reports,
            len(latencies),
            percentile_ms(latencies, 0.5),
            percentile_ms(latencies, 0.99),
            percentile_ms(latencies, 1),
            round(cpu / max(reports, 1) * 1e6, 1),
            round(start, 2),
            round(server.peak_megabytes(), 1),
            faults,
            back,
            lost,
        )

    async def _warm_up(self) -> None:
        traffic, trains = self._traffic, self._traffic.trains
        self._stack.push_async_callback(self._close)
        await connect(self._server.ports["interlocking_port"], self._interlocking)
        self._every_second([partial(self._interlocking.write, encode_line(Heartbeat()))])
        if self._options.page:
            self._tasks.append(asyncio.create_task(watch(self._url, traffic.faults)))
        for train in trains:
            await self._call(train, train.start_mission)
        await self._until(lambda: all(train.has_data for train in trains))
        self._every_second([partial(train.run, 1) for train in trains])
        traffic.set_routes()
        await self._until(lambda: all(train.end for train in trains))
        gc.freeze()  # a full collection in this process would count as the server's latency
        self._stack.callback(gc.unfreeze)
        await self._wait(_WARM_UP)

    async def _reconnect(self) -> tuple[float, list[str]]:
        """Reconnect every train. Returns the seconds until all are answered, and the faults."""
        traffic, trains = self._traffic, self._traffic.trains
        for train, radio in zip(trains, self._radios, strict=True):
            train.send = None
            radio.transport.abort()
        traffic.faults.clear()
        traffic.reset()
        began = traffic.clock()
        await asyncio.gather(*(self._call(train, partial(train.run, 0)) for train in trains))
        await self._until(lambda: all(train.heard_at > began for train in trains))
        seconds = round(traffic.clock() - began, 2)
        await self._wait(_SHORTEST)
        return seconds, traffic.check() + await self._check_state()

    async def _check_state(self) -> list[str]:
        try:
            async with asyncio.timeout(_TIMEOUT), ClientSession(raise_for_status=True) as http:
                state = await (await http.get(f"{self._url}/api/state?why=false")).json()
        except (ClientError, TimeoutError):
            return ["the RBC did not give its state"]
        held = sum(
            bool(train["connected"] and train["integrity_confirmed"] and train["authority"])
            and train["mode"] == "FS"
            for train in state["trains"]
        )
        missing = self._ring.trains - held
        faults = [f"{missing} trains are not located in Full Supervision"] if missing else []
        return faults + objections(state)

    async def _call(self, train: Train, ready: Callable[[], None]) -> None:
        radio = Radio(train, self._keys.get(train.engine), ready)
        await connect(self._server.ports["radio_port"], radio)
        self._radios.append(radio)

    def _every_second(self, actions: Sequence[Callable[[], None]]) -> None:
        self._tasks.append(asyncio.create_task(pace(actions, 1 / self._options.speed)))

    async def _wait(self, seconds: float) -> None:
        timeout = seconds / self._options.speed
        ended, _ = await asyncio.wait(self._tasks, timeout=timeout, return_when="FIRST_COMPLETED")
        for task in ended:
            raise BenchError(f"the load broke down: {task.exception()!r}")

    async def _until(self, done: Callable[[], bool]) -> None:
        """Wait until `done`, or for the timeout. After a timeout, the checks say what is wrong."""
        deadline = self._traffic.clock() + _TIMEOUT
        while not done() and self._traffic.clock() < deadline:
            await self._wait(0.02)

    async def _close(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
        for each in (*self._radios, self._interlocking):
            if hasattr(each, "transport"):
                each.transport.abort()


def percentile_ms(ordered: Sequence[float], share: float) -> float | None:
    """A percentile by nearest rank, in milliseconds."""
    return round(ordered[ceil(share * len(ordered)) - 1] * 1000, 2) if ordered else None
