"""What a command prints and writes, and its exit status."""

import os
import shutil
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import NoReturn

import typer

from rbc.line.input.textfile import printable

FAILED, BAD_INPUT = 1, 2


def fail(message: str, status: int = BAD_INPUT) -> NoReturn:
    typer.echo("\n".join(map(printable, message.split("\n"))), err=True)
    raise typer.Exit(status)


def print_line(text: str) -> None:
    """If the reader leaves early, as `head` does, the files and the exit status are kept."""
    try:
        typer.echo(text)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def print_lines(lines: Iterable[str]) -> None:
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    write_chunks(f"{line}\n".encode(encoding, "backslashreplace") for line in lines)


def write_chunks(chunks: Iterable[bytes]) -> int | None:
    """Returns how many chunks were written, or None if the reader left early."""
    if sys.stdout is None:
        fail("cannot write the output: standard output is closed")
    out = sys.stdout.buffer
    try:
        try:
            return sum(1 for _ in map(out.write, chunks))
        finally:
            out.flush()
    except OSError as error:
        with open(os.devnull, "wb") as nowhere:  # so that Python's last flush does not fail too
            os.dup2(nowhere.fileno(), out.fileno())
        if not isinstance(error, BrokenPipeError):
            fail(f"cannot write the output: {error.strerror}")
    return None


def width() -> int:
    """Returns the terminal's width, or 100 for a pipe."""
    return shutil.get_terminal_size((100, 24)).columns


def check_writable(option: str, path: str) -> None:
    """Call it before the work, so that a mistyped path does not cost the result."""
    if not path or os.path.isdir(path):
        fail(f"{option} {path}: name a file, not a folder")
    try:
        Path(path).parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        fail(f"{option} {path}: cannot make its folder: {error.strerror}")


def save(option: str, path: str, text: str) -> None:
    try:
        Path(path).write_text(text, "utf-8")
    except OSError as error:
        fail(f"{option} {path}: cannot write the file: {error.strerror}")
