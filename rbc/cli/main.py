"""The `rbc` command."""

from typing import Annotated

import typer

from rbc.cli.bench import bench
from rbc.cli.campaign import campaign
from rbc.cli.check import check
from rbc.cli.controller import controller
from rbc.cli.decode import decode
from rbc.cli.demo import demo
from rbc.cli.headway import headway
from rbc.cli.import_ import import_
from rbc.cli.journal import journal
from rbc.cli.replay import replay
from rbc.cli.run import run
from rbc.cli.schema import schema
from rbc.cli.serve import serve
from rbc.cli.sim import sim

# No rich markup: errors quote what the user typed.
app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_COMMANDS = (
    serve,
    demo,
    run,
    sim,
    controller,
    campaign,
    bench,
    headway,
    check,
    decode,
    journal,
    replay,
    schema,
)
for _command in _COMMANDS:
    app.command()(_command)
app.add_typer(import_, name="import")


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        typer.echo(f"rbc {version('etcs-rbc')}")
        raise typer.Exit


@app.callback()
def _rbc(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """An ETCS Radio Block Centre for Hybrid Level 3, for signalling labs."""


def main() -> None:
    app(prog_name="rbc")
