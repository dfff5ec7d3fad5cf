"""What a command prints and writes, and its exit status."""

import os
import shutil
import sys
from pathlib import Path
from typing import NoReturn

import typer

from rbc.line.input.textfile import printable

FAILED, BAD_INPUT = 1, 2


def leave(message: str, status: int = BAD_INPUT) -> NoReturn:
    typer.echo("\n".join(map(printable, message.split("\n"))), err=True)
    raise typer.Exit(status)


def say(text: str) -> None:
    """A reader that leaves early, as `head` does, costs neither the files nor the exit status."""
    try:
        typer.echo(text)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def width() -> int:
    """The terminal's, or 100 for a pipe."""
    return shutil.get_terminal_size((100, 24)).columns


def check_writable(option: str, path: str) -> None:
    """Before the work, so that a slip does not cost its result."""
    if not path or os.path.isdir(path):
        leave(f"{option} {path}: name a file, not a folder")
    try:
        Path(path).parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        leave(f"{option} {path}: cannot make its folder: {error.strerror}")


def save(option: str, path: str, text: str) -> None:
    try:
        Path(path).write_text(text, "utf-8")
    except OSError as error:
        leave(f"{option} {path}: cannot write the file: {error.strerror}")
