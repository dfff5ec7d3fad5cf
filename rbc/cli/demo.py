"""`rbc demo`: the RBC with a simulated interlocking and trains, over real sockets."""

import os
import signal
from collections.abc import Callable
from contextlib import AsyncExitStack, suppress
from enum import StrEnum, auto
from functools import partial
from math import inf
from typing import TYPE_CHECKING, Annotated

import typer

from rbc.cli.options import (
    HostOption,
    HttpPortOption,
    InsecureOption,
    InterlockingPortOption,
    RadioPortOption,
)
from rbc.cli.output import BAD_INPUT, FAILED
from rbc.line import Line, load_line

# What is slow to load is imported where it is used, so that the other commands start quickly.
if TYPE_CHECKING:
    from rbc.cli.demo_view import DemoView
    from rbc.lab.demo.traffic import Traffic
    from rbc.lab.scenario.remote.client import Client
    from rbc.service import Service
    from rbc.sim.world import World

_FRAME = 0.2  # wall seconds between two pictures
_LOOPBACK_OF = {"0.0.0.0": "127.0.0.1", "::": "::1"}


class Method(StrEnum):
    VSS = auto()
    MOVING_BLOCK = auto()
    PLAN_EXECUTION = auto()


def _positive(value: float) -> float:
    if not 0 < value < inf:
        raise typer.BadParameter(f"{value:g} is not a finite number above 0")
    return value


def demo(
    context: typer.Context,
    host: HostOption = "127.0.0.1",
    radio_port: RadioPortOption = 7911,
    interlocking_port: InterlockingPortOption = 7912,
    http_port: HttpPortOption = 8080,
    duration: Annotated[
        float, typer.Option(metavar="S", callback=_positive, help="How long to run, in seconds.")
    ] = 300,
    speed: Annotated[
        float,
        typer.Option(
            metavar="FACTOR", callback=_positive, help="Simulated seconds per real second."
        ),
    ] = 5,
    method: Annotated[
        Method, typer.Option(help="How trains are separated. plan_execution is moving block too.")
    ] = Method.VSS,
    insecure: InsecureOption = False,
) -> None:
    """Show two trains following each other within one TTD. The page injects faults."""
    ports = {
        "radio_port": radio_port,
        "interlocking_port": interlocking_port,
        "http_port": http_port,
    }
    sources = {name: context.get_parameter_source(name) for name in ports}
    defaults = [name for name, source in sources.items() if source and "DEFAULT" in source.name]
    try:
        import asyncio

        from rbc.service import AccessError, PortError, ServiceFailed
        from rbc.sim.physics.stock import SimulationError

        try:
            safe = asyncio.run(
                _run(_line(method), host, insecure, ports, defaults, duration, speed)
            )
        except (AccessError, PortError, ServiceFailed, SimulationError) as error:
            typer.echo(str(error), err=True)
            if isinstance(error, AccessError) and "--keys" in str(error):
                typer.echo("The demo has no keys, so it always needs --insecure there.", err=True)
            bad_input = isinstance(error, AccessError | PortError)
            raise typer.Exit(BAD_INPUT if bad_input else FAILED) from None
    except KeyboardInterrupt:  # before the event loop has taken the signal over
        return
    if not safe:
        raise typer.Exit(FAILED)


def _line(method: Method) -> Line:
    from rbc.lab.scenario.file.format import FORMAT, Scenario
    from rbc.lab.scenario.file.load import line_of

    if method is Method.VSS:
        return load_line("demo")
    control = "plan_execution" if method is Method.PLAN_EXECUTION else "interlocking"
    settings: dict[str, dict[str, object]] = {
        "separation": {"method": "moving_block"},
        "authority": {"control": control, "min_extension": 100},
    }
    return line_of(Scenario(format=FORMAT, line="demo", settings=settings), "demo")


async def _execute_plans(traffic: "Traffic", client: "Client") -> None:
    """The simulated Plan Execution uses HTTP, as a real one would."""
    execution, now = traffic.execution, traffic.world.now
    if execution and execution.is_due(now):
        dialogue = execution.look(await client.state(), now)
        with suppress(StopIteration):
            command = next(dialogue)
            while True:
                command = dialogue.send(await client.command(command))


async def _run(
    line: Line,
    host: str,
    insecure: bool,
    ports: dict[str, int],
    defaults: list[str],
    duration: float,
    speed: float,
) -> bool:
    import asyncio

    from rich.console import Console
    from rich.live import Live

    from rbc.cli.demo_view import LEGEND, DemoView
    from rbc.lab.demo.faults import DemoFaults
    from rbc.lab.demo.traffic import Traffic
    from rbc.lab.scenario.remote.client import Client
    from rbc.service import Service, configure_logging
    from rbc.sim.transport.network import Network
    from rbc.sim.world import World

    loop, stop = asyncio.get_running_loop(), asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        loop.add_signal_handler(number, stop.set)
    loop.call_later(duration, stop.set)
    configure_logging("console", "error")
    console = Console()
    world = World(line)
    traffic, view = Traffic(world), DemoView(world)
    faults = DemoFaults(traffic)
    token = os.environ.get("RBC_TOKEN")
    make = partial(
        Service,
        line,
        host,
        speed=speed,
        observer=view.observe,
        token=token,
        insecure=insecure,
        faults=faults.all,
    )

    async def play(network: Network, client: Client, live: Live | None) -> None:
        drawn = -inf
        while True:
            await network.step()
            faults.step()
            traffic.step()
            await _execute_plans(traffic, client)
            view.watch_trains()
            if live is None:
                view.print_events()
            elif loop.time() - drawn > _FRAME:
                live.update(view.picture(), refresh=True)
                drawn = loop.time()

    async with AsyncExitStack() as stack:
        service = await _listen(stack, make, ports, defaults)
        local_host = _LOOPBACK_OF.get(host, host)
        site = f"[{local_host}]" if ":" in local_host else local_host
        typer.echo(
            f"RBC on {service.host}: radio port {service.radio_port}, interlocking port "
            f"{service.interlocking_port}.\n"
            f"Watch it, and inject faults, at http://{site}:{service.http_port}/\n"
            f"{duration:g} s at {speed:g} times real time. Ctrl-C ends it."
        )
        network = Network(
            world,
            local_host,
            service.radio_port,
            service.interlocking_port,
            speed,
            service.now,
            token=token,
        )
        await stack.enter_async_context(network)
        service.hold_clock(network.horizon)
        client = await stack.enter_async_context(Client(local_host, service.http_port, token))
        live = None
        if console.is_terminal and not console.is_dumb_terminal:
            live = stack.enter_context(Live(console=console, auto_refresh=False))
        else:
            typer.echo(f"VSS by TTD ({'|'.join(line.ttds)}):  {LEGEND}")
        playing = asyncio.create_task(play(network, client, live))
        playing.add_done_callback(lambda _: stop.set())
        stack.callback(playing.cancel)
        await stop.wait()
        if playing.done():
            playing.result()
    return _summarise(world, traffic, view)


async def _listen(
    stack: AsyncExitStack,
    make: Callable[..., "Service"],
    ports: dict[str, int],
    defaults: list[str],
) -> "Service":
    """Starts the service. If a default port is busy, a free one is used in its place."""
    from rbc.service import PortError

    options = {name: "--" + name.replace("_", "-") for name in defaults}
    while True:
        try:
            return await stack.enter_async_context(make(**ports))
        except PortError as error:
            busy = next((n for n in defaults if ports[n] and options[n] in str(error)), None)
            if busy is None:
                raise
            typer.echo(f"Port {ports[busy]} ({options[busy]}) is busy; using a free one.")
            ports = {**ports, busy: 0}


def _summarise(world: "World", traffic: "Traffic", view: "DemoView") -> bool:
    faults, accidents = world.faults, world.railway.accidents
    together = "Two trains were not yet in TTD C together."
    if traffic.seconds_together:
        together = (
            f"Two trains were in TTD C together, under Full Supervision, for "
            f"{traffic.seconds_together:.0f} s; the least gap was {traffic.least_gap:.0f} m."
        )
    lines = [
        f"\nRailway time: {world.now:.0f} s. Trains started: {traffic.started}.",
        together,
        f"Messages rejected by on-boards: {len(world.rejections)} "
        f"(faults of the RBC: {len(faults)}). Inputs rejected by the RBC: {view.rejected}. "
        f"Collisions: {len(accidents)}.",
        f"Findings: {view.findings}. Grants refused by the gate: {view.refusals}.",
        *map(str, faults),
        *(f"train {a.body.name}: {a.kind} at {a.place}, {a.kmh:.0f} km/h" for a in accidents),
    ]
    typer.echo("\n".join(lines))
    return not (faults or accidents or view.refusals)
