"""`rbc serve`: the RBC, until it is told to stop."""

import os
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
    RadioPortOption,
)
from rbc.cli.output import FAILED, leave
from rbc.controller_file import load_controllers
from rbc.line import load_line, warnings_for
from rbc.line.keys import load_keys
from rbc.line.textfile import InputError

if TYPE_CHECKING:
    from rbc.service import Service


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
    eulynx: Annotated[
        str | None,
        typer.Option(
            envvar="RBC_EULYNX", metavar="FILE", help="The EULYNX object controllers to call."
        ),
    ] = None,
    keys: KeysOption = None,
    insecure: InsecureOption = False,
    data: DataOption = None,
    journal_size: JournalSizeOption = 1000,
    journal_days: JournalDaysOption = 30,
    log_format: LogFormatOption = LogFormat.console,
    log_level: LogLevelOption = LogLevel.info,
) -> None:
    """Run the RBC on a line, until SIGINT or SIGTERM.

    RBC_TOKEN in the environment guards the interlocking link and commands.
    """
    with _quiet_interruption():
        try:
            railway = load_line(line)
            kmacs = None if keys is None else load_keys(keys)
            controllers = None if eulynx is None else load_controllers(eulynx, railway)
        except InputError as error:
            leave(str(error))

        # Imported here so that the other commands start quickly.
        import asyncio

        from rbc.service import (
            AccessError,
            JournalError,
            PortError,
            Service,
            ServiceFailed,
            configure_logging,
        )
        from rbc.service.log import log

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
                data=data,
                journal_size=journal_size,
                journal_days=journal_days,
                keys=kmacs,
                token=os.environ.get("RBC_TOKEN"),
                insecure=insecure,
                controllers=controllers,
            )
            asyncio.run(_run(service))
        except (AccessError, InputError, PortError, JournalError) as error:
            leave(str(error))
        except ServiceFailed as error:
            leave(str(error), FAILED)


async def _run(service: "Service") -> None:
    import asyncio

    loop, stop = asyncio.get_running_loop(), asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        loop.add_signal_handler(number, stop.set)
    async with service:
        await stop.wait()


@contextmanager
def _quiet_interruption() -> Iterator[None]:
    """For a signal that comes before the event loop takes them over: a long line loads slowly."""
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    except KeyboardInterrupt:
        pass
    finally:
        signal.signal(signal.SIGTERM, previous)
