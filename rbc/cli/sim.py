"""`rbc sim`: a scenario against an RBC that is already running."""

import os
import re
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from math import inf
from threading import Event
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rbc.cli.options import CausesOption
from rbc.cli.output import FAILED, check_writable, fail, print_line, save, width
from rbc.line.input.textfile import InputError, printable

if TYPE_CHECKING:
    from rbc.line import Line
    from rbc.sim.transport.network import Address

_AREA = re.compile(r"(.+)=(?:(.+):)?([0-9]{1,5}),([0-9]{1,5}),([0-9]{1,5})")


def _port(envvar: str, user: str) -> Any:
    text = f"The RBC's port for {user}."
    return typer.Option(envvar=envvar, min=1, max=65535, metavar="PORT", help=text)


def _positive(value: float | None) -> float | None:
    if value is not None and not 0 < value < inf:
        raise typer.BadParameter("it must be a number above 0")
    return value


def sim(
    scenario: Annotated[
        str, typer.Argument(metavar="SCENARIO", help="A file, or the name of a bundled scenario.")
    ],
    host: Annotated[str, typer.Option(help="Where the RBC runs.")] = "127.0.0.1",
    radio_port: Annotated[int, _port("RBC_RADIO_PORT", "on-boards")] = 7911,
    interlocking_port: Annotated[int, _port("RBC_INTERLOCKING_PORT", "the interlocking")] = 7912,
    http_port: Annotated[int, _port("RBC_HTTP_PORT", "HTTP")] = 8080,
    area: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ID=RADIO,INTERLOCKING,HTTP",
            help="The ports of an area's RBC, with HOST: before them if need be. Once for each.",
        ),
    ] = None,
    no_interlocking: Annotated[
        bool, typer.Option("--no-interlocking", help="Your own interlocking is connected.")
    ] = False,
    no_trains: Annotated[
        bool, typer.Option("--no-trains", help="Your own on-boards are connected.")
    ] = False,
    duration: Annotated[
        float | None,
        typer.Option(metavar="S", callback=_positive, help="End after so many seconds, at most."),
    ] = None,
    repeat: Annotated[
        bool, typer.Option("--repeat", help="Play it again and again, until Ctrl-C or --duration.")
    ] = False,
    write_line: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Only write the scenario's line, for `rbc serve FILE`."),
    ] = None,
    causes: CausesOption = False,
    keys: Annotated[
        str | None,
        typer.Option(envvar="RBC_KEYS", metavar="FILE", help="The on-boards' Euroradio keys."),
    ] = None,
    # The RBC's clock must run equally fast.
    speed: Annotated[float, typer.Option(hidden=True, callback=_positive)] = 1,
) -> None:
    """Play a scenario against a running RBC, in real time. RBC_TOKEN, if set, is sent to it."""
    # Imported here so that the other commands start quickly.
    from rbc.lab.report.table import Table
    from rbc.lab.scenario.file.load import load_scenario
    from rbc.lab.scenario.outcome import Interrupted, Outcome
    from rbc.lab.scenario.remote.leave_out import Side
    from rbc.lab.scenario.remote.play import Rig, play_remote
    from rbc.lab.scenario.remote.rounds import play_rounds
    from rbc.lab.scenario.remote.served import ServedLine
    from rbc.line.keys import load_keys
    from rbc.sim.physics.stock import SimulationError

    if no_interlocking and no_trains:
        fail("with both --no-interlocking and --no-trains there is nothing to simulate")
    if repeat and no_trains:
        fail("with --no-trains the interlocking runs on by itself, so leave out --repeat")
    if os.path.isdir(scenario):
        fail(f"{scenario}: a folder; rbc sim plays one scenario")
    try:
        outcome = Outcome(scenario, *load_scenario(scenario))
    except InputError as error:
        fail(str(error))
    if write_line is not None:
        _write(
            write_line,
            ServedLine(outcome.scenario, outcome.line, scenario).text(),
            bool(outcome.line.areas),
        )
        return

    side: Side | None = "trains" if no_trains else "interlocking" if no_interlocking else None
    try:
        kmacs = None if keys is None else load_keys(keys)
    except InputError as error:
        fail(str(error))
    ports = radio_port, interlocking_port, http_port
    areas = _addresses(area or [], host, outcome.line)
    rig = Rig(host, *ports, side, duration or inf, speed, keys=kmacs, token=_token(), areas=areas)
    table = Table(outcome, width(), causes)
    try:
        with _stopped_by_signals(rig.stop):
            if repeat:
                passed = play_rounds(
                    outcome, rig, lambda each: Table(each, width(), causes), print_line
                )
                raise typer.Exit(0 if passed else FAILED)
            play_remote(outcome, rig, table, print_line)
    except SimulationError as error:
        fail(f"{scenario}: {error}")
    except Interrupted as error:
        fail(str(error), FAILED)
    print_line("\n".join(table.ending()))
    raise typer.Exit(0 if outcome.passed else FAILED)


def _addresses(given: list[str], host: str, line: "Line") -> dict[str, "Address"]:
    from rbc.sim.transport.network import Address

    found: dict[str, Address] = {}
    for text in given:
        where = printable(f"--area {text}")
        if not (match := _AREA.fullmatch(text)):
            fail(f"{where}: write ID=RADIO,INTERLOCKING,HTTP, as in A=7911,7912,8080")
        name, own_host, *digits = match.groups()
        ports = [int(port) for port in digits]
        if name not in line.areas:
            fail(f"{where}: the line's areas are {', '.join(line.areas) or 'none'}")
        if name in found:
            fail(f"{where}: that area is given twice")
        if not all(0 < port < 65536 for port in ports):
            fail(f"{where}: a port is from 1 to 65535")
        found[name] = Address((own_host or host).strip("[]"), *ports)
    if missing := [name for name in line.areas if name not in found]:
        fail(f"the line has an RBC for each area; give --area {missing[0]}=RADIO,INTERLOCKING,HTTP")
    return found


def _token() -> str | None:
    from rbc.service.access import AccessError, Token

    token = os.environ.get("RBC_TOKEN")
    try:
        Token(token)  # no RBC would take one that fails here
    except AccessError as error:
        fail(str(error))
    return token


def _write(path: str, text: str, has_areas: bool) -> None:
    """Overwrites only files that it wrote itself, as another may be someone's only copy."""
    mark = "# Written by rbc sim --write-line, which may overwrite it.\n"
    check_writable("--write-line", path)
    if os.path.isfile(path) and os.path.getsize(path) and not _begins_with(path, mark):
        fail(f"--write-line {path}: the file exists; name another, or delete it")
    save("--write-line", path, mark + text)
    which, option = ("each RBC", " --area ID") if has_areas else ("the RBC", "")
    print_line(printable(f"Written. Start {which} with: rbc serve {path}{option}"))


def _begins_with(path: str, line: str) -> bool:
    try:
        with open(path, encoding="utf-8", errors="replace") as file:
            return file.read(len(line)) == line
    except OSError:
        return False


@contextmanager
def _stopped_by_signals(stop: Event) -> Iterator[None]:
    numbers = (signal.SIGINT, signal.SIGTERM)
    previous = [signal.signal(number, lambda *_: stop.set()) for number in numbers]
    try:
        yield
    finally:
        for number, handler in zip(numbers, previous, strict=True):
            signal.signal(number, handler)
