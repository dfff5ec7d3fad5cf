"""`rbc serve`: the RBC, until it is told to stop."""

import gc
import math
import os
import re
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

from rbc.cli.options import (
    DataOption,
    HostOption,
    HttpPortOption,
    InsecureOption,
    InterlockingPortOption,
    JournalDaysOption,
    JournalSizeOption,
    KeysOption,
    LogFormat,
    LogFormatOption,
    LogLevel,
    LogLevelOption,
    NeighbourPortOption,
    PlausibilityOption,
    RadioPortOption,
)
from rbc.cli.output import FAILED, fail
from rbc.controller_file import load_controllers
from rbc.line import load_line, warnings_for
from rbc.line.input.textfile import InputError
from rbc.line.keys import load_keys

if TYPE_CHECKING:
    from rbc.service import Service

_ADDRESS = re.compile(r"(.+)=(?:\[([^\]]+)\]|([^:\[\]]+)):([0-9]{1,9})")


def serve(
    line: Annotated[
        str,
        typer.Argument(
            metavar="LINE", envvar="RBC_LINE", help="A line file, or the name of a bundled line."
        ),
    ],
    host: HostOption = "127.0.0.1",
    radio_port: RadioPortOption = 7911,
    interlocking_port: InterlockingPortOption = 7912,
    http_port: HttpPortOption = 8080,
    area: Annotated[
        str | None,
        typer.Option(
            envvar="RBC_AREA", metavar="ID", help="Run only this RBC area, and hand trains over."
        ),
    ] = None,
    neighbour_port: NeighbourPortOption = None,
    neighbour: Annotated[
        list[str] | None,
        typer.Option(
            envvar="RBC_NEIGHBOUR",
            metavar="ID=HOST:PORT",
            help="With --area: a neighbour to call. May be given several times.",
        ),
    ] = None,
    eulynx: Annotated[
        str | None,
        typer.Option(
            envvar="RBC_EULYNX", metavar="FILE", help="The EULYNX object controllers to call."
        ),
    ] = None,
    plausibility: PlausibilityOption = None,
    keys: KeysOption = None,
    insecure: InsecureOption = False,
    data: DataOption = None,
    journal_size: JournalSizeOption = 1000,
    journal_days: JournalDaysOption = 30,
    log_format: LogFormatOption = LogFormat.console,
    log_level: LogLevelOption = LogLevel.info,
    speed: Annotated[float, typer.Option(hidden=True)] = 1.0,  # of the clock, for a simulator
) -> None:
    """Run the RBC on a line, until SIGINT or SIGTERM.

    RBC_TOKEN in the environment guards the interlocking link, the neighbours' and commands.
    """
    if area is None and (neighbour or neighbour_port is not None):
        option = "--neighbour" if neighbour else "--neighbour-port"
        fail(f"{option} needs --area: one RBC for the whole line has no neighbours")
    if not 0 < speed < math.inf:
        fail(f"--speed is {speed:g}; it must be a finite number above 0")
    addresses = _addresses(neighbour or [])
    with _quiet_interruption():
        try:
            railway = load_line(line, area)
            kmacs = None if keys is None else load_keys(keys)
            controllers = None if eulynx is None else load_controllers(eulynx, railway)
        except InputError as error:
            fail(str(error))

        # Imported here so that the other commands start quickly.
        import asyncio

        from rbc.service import (
            AccessError,
            JournalError,
            NeighbourError,
            PortError,
            Service,
            ServiceFailed,
            configure_logging,
        )
        from rbc.service.monitoring.log import log

        configure_logging(log_format, log_level)
        for finding in warnings_for(railway):
            log.warning("line_warning", rule=finding.rule, message=finding.message)
        try:
            service = Service(
                railway,
                host,
                radio_port,
                interlocking_port,
                http_port,
                speed,
                data=data,
                journal_size=journal_size,
                journal_days=journal_days,
                keys=kmacs,
                token=os.environ.get("RBC_TOKEN"),
                insecure=insecure,
                controllers=controllers,
                neighbour_port=7913 if neighbour_port is None else neighbour_port,
                neighbours=addresses,
                plausibility=plausibility,
            )
            asyncio.run(_run(service))
        except (AccessError, InputError, NeighbourError, PortError, JournalError) as error:
            fail(str(error))
        except ServiceFailed as error:
            fail(str(error), FAILED)


def _addresses(given: list[str]) -> dict[str, tuple[str, int]]:
    addresses: dict[str, tuple[str, int]] = {}
    for text in given:
        if not (match := _ADDRESS.fullmatch(text)):
            fail(
                f"--neighbour {text!r}: write ID=HOST:PORT, as in E=127.0.0.1:7913 or E=[::1]:7913"
            )
        if match[1] in addresses:
            fail(f"--neighbour: {match[1]!r} is given twice")
        addresses[match[1]] = (match[2] or match[3], int(match[4]))
    return addresses


async def _run(service: "Service") -> None:
    import asyncio

    loop, stop = asyncio.get_running_loop(), asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        loop.add_signal_handler(number, stop.set)
    async with service:
        with _rare_collections():
            await stop.wait()


@contextmanager
def _rare_collections() -> Iterator[None]:
    """Makes garbage collection rare, because it holds up every train.

    The line never becomes garbage, and reports leave no reference cycles.
    """
    thresholds = gc.get_threshold()
    gc.freeze()
    gc.set_threshold(30_000, 1, 1)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)
        gc.unfreeze()


@contextmanager
def _quiet_interruption() -> Iterator[None]:
    """Ends quietly on a signal that comes before the event loop runs, as a line loads."""
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    except KeyboardInterrupt:
        pass
    finally:
        signal.signal(signal.SIGTERM, previous)
