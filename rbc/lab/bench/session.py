"""All the runs for one method of separation, and whether they meet the targets."""

import asyncio
import resource
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory

from rbc.lab.bench import offline
from rbc.lab.bench.floor_load import measure_floor
from rbc.lab.bench.load import Options, Run, measure
from rbc.lab.bench.process import BenchError
from rbc.lab.bench.ring import VSS_PER_TTD, Method, Ring

MOST_TRAINS = 10_000  # that an RBC takes
_P99_MS = 20
_FLOOR_SECONDS = 5
_SPARE_FILES = 200
_RESOLUTION = 0.125  # of the search

Tell = Callable[[str], None]


@dataclass(frozen=True, slots=True)
class Target:
    name: str
    measured: str
    met: bool


@dataclass(slots=True)
class Result:
    method: Method
    options: Options
    run: Run
    floor_us: float
    load_s: float
    decoding: offline.Decoding
    reference: Run | None = None
    day: offline.Day | None = None
    search: list[Run] = field(default_factory=list)
    largest_held: int | None = None
    targets: list[Target] = field(default_factory=list)

    @property
    def faults(self) -> list[str]:
        """The faults that the load has found. Those of a search are left out: it expects some."""
        others = [*(self.reference.faults if self.reference else ())]
        others += self.day.faults if self.day else ()
        return [*self.run.faults, *(self.run.reconnect_faults or ()), *others]


def bench(
    ring: Ring,
    options: Options,
    tell: Tell,
    *,
    reference: bool = True,
    day: bool = False,
    search: bool = False,
    keep: Path | None = None,
) -> Result:
    run = _run(ring, options, tell, keep)
    tell("the floor")
    with TemporaryDirectory(prefix="rbc-bench-") as folder:
        seconds = _FLOOR_SECONDS / options.speed
        floor = asyncio.run(
            measure_floor(offline.sample_report(), ring.trains, seconds, Path(folder))
        )
    result = Result(
        ring.method, options, run, floor, offline.load_seconds(ring), offline.decoding()
    )
    options = replace(options, reconnect=False)
    # With no page, which would weigh more on fewer reports and improve the ratio.
    if reference:
        result.reference = _run(Ring(100, 1000, ring.method), replace(options, page=False), tell)
    if day:
        tell("a day in memory")
        result.day = offline.day(ring.method)
    if search:

        def holds(trains: int) -> bool:
            vss = ring.vss // ring.trains // VSS_PER_TTD * VSS_PER_TTD * trains
            try:
                result.search.append(_run(Ring(trains, vss, ring.method), options, tell))
            except BenchError as error:
                tell(f"{trains} trains failed: {error}")
                return False
            return is_held(result.search[-1])

        result.largest_held = largest(ring.trains, is_held(run), holds)
    result.targets = list(_targets(result, options))
    return result


def _run(ring: Ring, options: Options, tell: Tell, keep: Path | None = None) -> Run:
    tell(f"{ring.trains} trains on {ring.vss} VSS")
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    needed = 2 * ring.trains + _SPARE_FILES
    if 0 <= hard < needed:
        raise BenchError(f"{ring.trains} trains need {needed} open files; the limit is {hard}")
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, needed), hard))
    with TemporaryDirectory(prefix="rbc-bench-") as folder:
        return asyncio.run(measure(ring, options, keep or Path(folder)))


def is_held(run: Run) -> bool:
    return not run.faults and run.p99_ms is not None and run.p99_ms < _P99_MS


def largest(first: int, held: bool, holds: Callable[[int], bool]) -> int:
    """The most trains that are held, by doubling and then bisecting. 0 if not even two are."""
    low, high = (first, MOST_TRAINS + 1) if held else (1, first)
    while high - low > max(1, low * _RESOLUTION):
        trains = min(2 * low, MOST_TRAINS) if high > MOST_TRAINS else (low + high) // 2
        low, high = (trains, high) if holds(trains) else (low, trains)
    return low if low > 1 else 0


def is_flat(sizes: list[int]) -> bool:
    """Whether memory is level. It compares the peaks of two halves, as timers are purged rarely."""
    half = len(sizes) // 2
    return half > 0 and max(sizes[half:]) <= 1.05 * max(sizes[:half])


def _targets(result: Result, options: Options) -> Iterator[Target]:
    run, cpu, faultless = result.run, result.run.cpu_us_per_report, not result.run.faults
    watched = ", with a page and a scrape" if options.page else ""
    yield Target(f"p99 under {_P99_MS} ms{watched}", f"{run.p99_ms} ms", is_held(run))
    ratio = cpu / result.floor_us
    yield Target("CPU at most 6 times the floor", f"{ratio:.2f} times", faultless and ratio <= 6)
    if small := result.reference:
        ratio = cpu / small.cpu_us_per_report
        met = faultless and not small.faults and ratio <= 1.3
        yield Target("CPU at most 1.3 times that of 100 trains", f"{ratio:.2f} times", met)
    yield Target("The line loads in under 2 s", f"{result.load_s} s", result.load_s < 2)
    yield Target("Under 250 MB", f"{run.peak_mb} MB", run.peak_mb < 250)
    if run.reconnect_faults is not None:
        back = f"back in {run.reconnect_s} s"
        yield Target("No train is lost as all reconnect", back, not run.reconnect_faults)
    ratio = result.decoding.plain_us / result.decoding.ours_us
    yield Target("Decoding at least 5 times as fast as plain", f"{ratio:.1f} times", ratio >= 5)
    if day := result.day:
        sizes = day.hourly_bytes or [0]
        measured = f"{sizes[0] / 1000:.0f} kB to {sizes[-1] / 1000:.0f} kB"
        yield Target("Memory flat over a day", measured, not day.faults and is_flat(sizes))
