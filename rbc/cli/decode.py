"""`rbc decode`: radio messages, field by field."""

import json
import re
import sys
from codecs import getincrementaldecoder
from collections.abc import Iterator
from io import IncrementalNewlineDecoder
from typing import Annotated

import typer

from protocol import etcs
from protocol.etcs.codec import SHORTEST_MESSAGE, header_length
from protocol.etcs.listing import listing
from rbc.cli.output import BAD_INPUT, fail
from rbc.line.input.encoding import find_encoding

_LONGEST_LINE = 65_536


def decode(
    messages: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[HEX]...",
            help="Messages in hexadecimal. With none, one a line from standard input.",
            show_default=False,
        ),
    ] = None,
    system_version: Annotated[
        str, typer.Option(help=f"The system version: one of {', '.join(map(str, etcs.Version))}.")
    ] = str(etcs.Version.V2_1),
    as_json: Annotated[
        bool,
        typer.Option(
            "--json", help="Print a JSON line for each message: raw values in wire order."
        ),
    ] = False,
) -> None:
    """Show radio messages, field by field."""
    try:
        version = etcs.Version.parse(system_version)
    except ValueError as error:
        fail(f"--system-version: {error}")
    failed = False
    for place, text in _inputs(messages):
        try:
            data = _from_hex(text)
            fields = etcs.wire_fields(data, version)
        except ValueError as error:
            typer.echo(f"{place}: {error}", err=True)
            failed = True
            continue
        if as_json:
            typer.echo(json.dumps({"fields": fields}))
        else:
            typer.echo("\n".join(listing(data, version)) + "\n")
    if failed:
        raise typer.Exit(BAD_INPUT)


def _inputs(arguments: list[str] | None) -> Iterator[tuple[str, str]]:
    """Yields each message's place, for errors, and its text."""
    if not arguments:
        yield from _standard_input()
    elif len(arguments) > 1 and all(_is_fragment(text) for text in arguments):
        yield "arguments", " ".join(arguments)  # spaced hex that the shell took apart
    else:
        for number, text in enumerate(arguments, 1):
            yield f"argument {number}", text


def _standard_input() -> Iterator[tuple[str, str]]:
    for number, line in enumerate(_lines(), 1):
        place = f"standard input, line {number}"
        if len(line) > _LONGEST_LINE:
            fail(f"{place}: over {_LONGEST_LINE} characters, which no message has")
        if text := line.replace("\ufeff", "").rstrip("\x1a").strip():
            yield place, text


def _lines() -> Iterator[str]:
    """Yields each line as soon as it is complete, in the encoding of the first line."""
    stream = sys.stdin.buffer
    data = stream.read(4) + stream.readline(_LONGEST_LINE)
    # The line may end within a unit of UTF-16 or UTF-32. If it is not text, the next may be.
    encoding = find_encoding(data[: len(data) // 4 * 4]) or "utf-8"
    decoder = IncrementalNewlineDecoder(getincrementaldecoder(encoding)("replace"), translate=True)
    rest = ""
    while data and len(rest) <= _LONGEST_LINE:
        *whole, rest = (rest + decoder.decode(data)).split("\n")
        yield from whole
        data = stream.readline(_LONGEST_LINE)
    yield from (rest + decoder.decode(data, final=True)).split("\n")


def _is_fragment(text: str) -> bool:
    digits = "".join(_groups(text))
    first = re.match("[0-9a-fA-F]{2}", digits)
    return 0 < len(digits) < 2 * (header_length(int(first[0], 16)) if first else SHORTEST_MESSAGE)


def _groups(text: str) -> list[str]:
    """Returns the runs of digits. One digit after 0x is a byte, as C and Python print it."""
    groups = re.findall(r"(0[xX])?((?:(?!0[xX])[^\s:,])*)", text)
    return [digits.zfill(2) if prefix and digits else digits for prefix, digits in groups]


def _from_hex(text: str) -> bytes:
    groups = _groups(text)
    for group in groups:
        if stray := re.search("[^0-9a-fA-F]", group):
            raise ValueError(f"{stray.group()!a} is not a hexadecimal digit")
        if len(group) % 2:
            raise ValueError(f"an odd number of hexadecimal digits ({len(group)}); a byte has two")
    data = bytes.fromhex("".join(groups))
    if len(data) > 10 and data[0] == 0 and int.from_bytes(data[:2]) == len(data) - 2:
        raise ValueError(
            "this looks like a Euroradio frame; "
            "the message in a data frame lies between its first 11 and its last 8 bytes"
        )
    return data
