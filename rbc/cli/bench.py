"""`rbc bench`: how fast a real `rbc serve` is under load."""

import signal
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import msgspec
import typer

from rbc.cli.output import FAILED, fail, print_line

if TYPE_CHECKING:
    from rbc.lab.bench.load import Run
    from rbc.lab.bench.session import Result

_INTERRUPTED = 130


def bench(
    trains: Annotated[
        int,
        typer.Option(
            min=2, max=10_000, metavar="N", help="The number of trains. Each reports once a second."
        ),
    ] = 1000,
    vss: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="The number of VSS in all: 10 (the default) to 100 times the number of trains.",
        ),
    ] = None,
    method: Annotated[
        Literal["vss", "moving_block", "both"], typer.Option(help="The method of train separation.")
    ] = "both",
    duration: Annotated[
        int, typer.Option(min=6, max=3600, metavar="SECONDS", help="How long each run is measured.")
    ] = 20,
    macs: Annotated[bool, typer.Option("--macs", help="Use Euroradio, with keys.")] = False,
    page: Annotated[
        bool, typer.Option("--page", help="Add an open page and a Prometheus scrape.")
    ] = False,
    reconnect: Annotated[
        bool, typer.Option("--reconnect", help="Afterwards, all trains reconnect at once.")
    ] = False,
    reference: Annotated[bool, typer.Option(help="Compare with 100 trains on 1,000 VSS.")] = True,
    day: Annotated[bool, typer.Option("--day", help="Follow memory over a simulated day.")] = False,
    search: Annotated[
        bool,
        typer.Option("--search", help="Find the most trains for which the latency target is met."),
    ] = False,
    keep: Annotated[
        str | None,
        typer.Option(metavar="DIR", help="Keep the line, log and journal, in DIR/METHOD."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the figures as JSON.")] = False,
    speed: Annotated[float, typer.Option(hidden=True, min=1, max=100)] = 1.0,  # for tests
) -> None:
    """Load a real RBC with moving trains, and measure it.

    Exits with 1 if the trains were not kept moving. A missed target is only reported.
    """
    if not sys.platform.startswith("linux"):
        fail("rbc bench needs Linux, to read the server's processor time and memory")
    from rbc.lab.bench import session
    from rbc.lab.bench.load import Options
    from rbc.lab.bench.process import BenchError
    from rbc.lab.bench.ring import Method, Ring

    methods: tuple[Method, ...] = ("vss", "moving_block") if method == "both" else (method,)
    try:
        rings = [Ring(trains, 10 * trains if vss is None else vss, each) for each in methods]
    except ValueError as error:
        fail(f"--vss: {error}")
    folders = {each: _new_folder(Path(keep, each)) for each in methods if keep is not None}
    options, results = Options(duration, macs, page, reconnect, speed), []
    # A shell starts a background job with SIGINT ignored, and asyncio winds down only on that.
    on_int = signal.signal(signal.SIGINT, signal.default_int_handler)
    on_term = signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))
    try:
        for ring in rings:
            result = session.bench(
                ring,
                options,
                lambda step: typer.echo(f"measuring {step}", err=True),
                reference=reference,
                day=day,
                search=search,
                keep=folders.get(ring.method),
            )
            results.append(result)
            if not as_json:
                print_line(_text(result))
    except (BenchError, OSError) as error:
        fail(f"nothing could be measured: {error}", FAILED)
    except KeyboardInterrupt:
        fail("interrupted", _INTERRUPTED)
    finally:
        signal.signal(signal.SIGINT, on_int)
        signal.signal(signal.SIGTERM, on_term)
    if as_json:
        print_line(msgspec.json.format(msgspec.json.encode(results)).decode())
    if faults := [f"{each.method}: {fault}" for each in results for fault in each.faults]:
        fail("\n".join(["the load failed its own checks", *faults]), FAILED)


def _new_folder(path: Path) -> Path:
    try:
        path.mkdir(parents=True)
    except OSError as error:
        fail(f"--keep: cannot make {path}: {error.strerror}")
    return path.absolute()


def _text(result: "Result") -> str:
    run, decoding = result.run, result.decoding
    lines = [_summary(each) for each in (run, result.reference, *result.search) if each]
    lines += [
        f"{run.reports} reports and {run.extensions} extensions; listening after {run.start_s} s",
        f"floor {result.floor_us} us an exchange; "
        f"decoding {decoding.ours_us} us, plain {decoding.plain_us} us",
    ]
    if result.largest_held is not None:
        lines.append(f"largest number of trains held: {result.largest_held}")
    for target in result.targets:
        lines.append(f"{'met' if target.met else 'MISSED':<7}{target.name}: {target.measured}")
    return "\n  ".join([result.method + ", with MACs" * result.options.macs, *lines])


def _summary(run: "Run") -> str:
    return (
        f"{run.trains} trains, {run.vss} VSS: p50 {run.p50_ms}, p99 {run.p99_ms}, "
        f"max {run.max_ms} ms; CPU {run.cpu_us_per_report} us a report"
    ) + "".join(f"; {fault}" for fault in run.faults)
