"""The options that commands share. Those of `rbc serve` also read RBC_<OPTION>."""

from enum import StrEnum
from typing import Annotated, Any, Literal

import typer


class LogFormat(StrEnum):
    console = "console"
    json = "json"


class LogLevel(StrEnum):
    debug = "debug"
    info = "info"
    warning = "warning"
    error = "error"


def _port(envvar: str, user: str) -> Any:
    text = f"The TCP port for {user}; 0 picks a free one."
    return typer.Option(envvar=envvar, min=0, max=65535, metavar="PORT", help=text)


HostOption = Annotated[str, typer.Option(envvar="RBC_HOST", help="The address to listen on.")]
RadioPortOption = Annotated[int, _port("RBC_RADIO_PORT", "on-boards")]
InterlockingPortOption = Annotated[int, _port("RBC_INTERLOCKING_PORT", "the interlocking")]
NeighbourPortOption = Annotated[
    int | None,
    typer.Option(
        envvar="RBC_NEIGHBOUR_PORT",
        min=0,
        max=65535,
        metavar="PORT",
        show_default="7913",
        help="With --area: the TCP port for other RBCs; 0 picks a free one.",
    ),
]
HttpPortOption = Annotated[int, _port("RBC_HTTP_PORT", "HTTP")]
LogFormatOption = Annotated[
    LogFormat,
    typer.Option(envvar="RBC_LOG_FORMAT", case_sensitive=False, help="How the log is written."),
]
LogLevelOption = Annotated[
    LogLevel,
    typer.Option(
        envvar="RBC_LOG_LEVEL", case_sensitive=False, help="The lowest level that is logged."
    ),
]
DataOption = Annotated[
    str | None,
    typer.Option(
        envvar="RBC_DATA",
        metavar="DIR",
        help="The folder for the journal; without it, nothing is stored.",
    ),
]
JournalSizeOption = Annotated[
    float,
    typer.Option(
        envvar="RBC_JOURNAL_SIZE",
        metavar="MB",
        help="The journal's size limit. The oldest records go first.",
    ),
]
JournalDaysOption = Annotated[
    float,
    typer.Option(
        envvar="RBC_JOURNAL_DAYS", metavar="DAYS", help="How long the journal keeps a record."
    ),
]
KeysOption = Annotated[
    str | None,
    typer.Option(
        envvar="RBC_KEYS",
        metavar="FILE",
        help="A file with a KMAC for each on-board. All others are refused.",
    ),
]
InsecureOption = Annotated[
    bool,
    typer.Option(
        "--insecure",
        envvar="RBC_INSECURE",
        help="Listen beyond loopback without keys and RBC_TOKEN.",
    ),
]
PlausibilityOption = Annotated[
    Literal["enforce", "report"] | None,
    typer.Option(
        envvar="RBC_PLAUSIBILITY",
        case_sensitive=False,
        show_default="as the line file says",
        help="With report, an implausible report is listed and believed: for scripted trains.",
    ),
]
CausesOption = Annotated[
    bool, typer.Option("--causes", help="List each change of a VSS, with its cause.")
]
