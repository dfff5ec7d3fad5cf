"""`rbc controller`: simulated EULYNX object controllers, worked from standard input."""

import os
import signal
from collections.abc import Callable
from contextlib import suppress
from math import inf
from threading import Thread
from typing import TYPE_CHECKING, Annotated

import typer

from rbc.cli.output import fail, print_line
from rbc.controller_file import load_controllers
from rbc.line.input.textfile import InputError, printable

if TYPE_CHECKING:
    from ssl import SSLContext

    from rbc.sim.trackside.object_controller import ObjectControllers

_LONGEST_ORDER = 1024  # bytes


def controller(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="The file that `rbc serve --eulynx` takes.")
    ],
    duration: Annotated[float, typer.Option(metavar="SECONDS", help="Stop after so long.")] = 3600,
    move_time: Annotated[
        float, typer.Option(metavar="SECONDS", help="How long a point takes to move.")
    ] = 3,
    certificate: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="The PEM certificate for controllers with TLS."),
    ] = None,
    key: Annotated[str | None, typer.Option(metavar="FILE", help="The certificate's key.")] = None,
    client_ca: Annotated[
        str | None, typer.Option(metavar="FILE", help="Require a client certificate from this CA.")
    ] = None,
) -> None:
    """Simulate EULYNX object controllers on loopback.

    Type orders, one a line: occupy, free or disturb and a TTD; jam, trail, disable or repair and
    a point; drop or mute and a controller.
    """
    # Imported here so that the other commands start quickly.
    import asyncio

    from rbc.sim.trackside.object_controller import ObjectControllers, SimulationError

    for option, seconds in (("--duration", duration), ("--move-time", move_time)):
        if not 0 < seconds < inf:
            fail(f"{option} is {seconds:g}; it must be a finite number of seconds above 0")
    if certificate is None and (key or client_ca):
        fail("--key and --client-ca need --certificate")
    tls = None if certificate is None else _server_context(certificate, key, client_ca)
    try:
        devices = ObjectControllers(
            load_controllers(file), move_time, tls, lambda text: print_line(printable(text))
        )
        asyncio.run(_run(devices, duration))
    except (InputError, SimulationError) as error:
        fail(str(error))


def _server_context(certificate: str, key: str | None, client_ca: str | None) -> "SSLContext":
    import ssl

    for option, path in (
        ("--certificate", certificate),
        ("--key", key),
        ("--client-ca", client_ca),
    ):
        if path is not None and not os.path.isfile(path):
            fail(f"{option} {path}: it is not a file")
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        context.load_cert_chain(certificate, key, password="")  # so it never prompts
    except OSError:
        fail(f"--certificate {certificate}: it must be in PEM, with a --key without a password")
    if client_ca:
        try:
            context.load_verify_locations(client_ca)
        except OSError:
            fail(f"--client-ca {client_ca}: it is no readable PEM certificate")
        context.verify_mode = ssl.CERT_REQUIRED
    return context


async def _run(devices: "ObjectControllers", duration: float) -> None:
    import asyncio

    from rbc.sim.trackside.object_controller import SimulationError

    async def obey(text: str) -> None:
        try:
            devices.order(text)
        except SimulationError as error:
            typer.echo(printable(str(error)), err=True)

    def pass_on(text: str) -> None:
        asyncio.run_coroutine_threadsafe(obey(text), loop).result()

    loop, stop = asyncio.get_running_loop(), asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        loop.add_signal_handler(number, stop.set)
    signal.signal(signal.SIGTTIN, signal.SIG_IGN)  # a background job runs on, without orders
    loop.call_later(duration, stop.set)
    async with devices:
        Thread(target=_read_orders, args=(pass_on,), daemon=True).start()
        await stop.wait()


def _read_orders(pass_on: Callable[[str], None]) -> None:
    """Reads unbuffered, because a thread waiting in sys.stdin would hold its lock at the exit."""
    from concurrent.futures import CancelledError

    with (
        suppress(OSError, RuntimeError, CancelledError),  # no input, or the loop has stopped
        open(0, "rb", buffering=0, closefd=False) as orders,
    ):
        while line := orders.readline(_LONGEST_ORDER):
            if text := line.decode("utf-8-sig", "replace").strip():
                pass_on(text)
