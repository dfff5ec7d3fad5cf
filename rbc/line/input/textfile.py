"""Reads a text file, and parses TOML, however an editor saved it."""

import os
import re
import stat
import tomllib
from typing import Any

from rbc.line.input.encoding import find_encoding
from rbc.line.input.toml_limits import DEEPEST, QUOTED_OR_COMMENT, is_too_deep, size_problem

LARGEST_FILE = 128 << 20  # bytes
_QUOTED_OR_COMMENT_BYTES = re.compile(QUOTED_OR_COMMENT.pattern.encode(), re.VERBOSE | re.DOTALL)
# Spaces that come with text pasted from a page or a word processor, and the marks of joined files.
_ODD_SPACE = re.compile("[\u00a0\u2000-\u200b\u202f\u205f\u3000\ufeff]")
_HINTS = (
    (re.compile("[\u201c\u201d\u201e\u2018\u2019]"), 'use straight quotes ("), not curly ones'),
    (re.compile("[\u2212\u2013]"), "write a minus sign as -"),
    (re.compile(r"=\s*-?\d+,\d+\s*$"), "write a number with a decimal point and no comma"),
    (re.compile(r"=\s*-?\d[\d.]*\s*[A-Za-z/]+\s*$"), "write a number without its unit"),
    (re.compile(r"(?i)=\s*(true|false|inf)\s*$"), "write true, false and inf in lower case"),
    (re.compile(r"=\s*[A-Za-z]"), "put text in quotes"),
)


def printable(text: str) -> str:
    """Escapes every character that could steer a terminal or break a line."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


class InputError(ValueError):
    """Everything that is wrong with one file."""

    def __init__(self, source: str, problems: list[str]) -> None:
        super().__init__(source, problems)
        self.source = source
        self.problems = [printable(problem) for problem in problems]

    def __str__(self) -> str:
        source = printable(self.source)
        if len(self.problems) == 1:
            return f"{source}: {self.problems[0]}"
        return "\n  ".join([f"{source}: {len(self.problems)} errors", *self.problems])


def read_text(path: str | os.PathLike[str]) -> str:
    """Returns the text of a file in UTF-8, UTF-16, UTF-32 or Windows-1252."""
    source = os.fspath(path)
    try:
        data = _read_bytes(source)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(source, [f"cannot read the file: {cause}"]) from None
    return decode_text(data, source)


def _read_bytes(path: str) -> bytes:
    # The type is checked first, because opening a pipe waits for a writer.
    mode = os.stat(path).st_mode
    if not (stat.S_ISREG(mode) or stat.S_ISDIR(mode)):
        raise ValueError("it is a pipe or a device, which may never end; save its text as a file")
    data = bytearray()
    with open(path, "rb") as file:
        while piece := file.read(1 << 20):
            data += piece
            if len(data) > LARGEST_FILE:
                raise ValueError(f"it is larger than the limit of {LARGEST_FILE >> 20} MiB")
    return bytes(data)


def decode_text(data: bytes, source: str) -> str:
    """A comment may be in any code page. Those of its bytes that do not fit become U+FFFD."""
    encoding = find_encoding(_without_comments(data))
    if encoding is None:
        raise InputError(
            source, ["not text in UTF-8, UTF-16, UTF-32 or Windows-1252; save it as UTF-8"]
        )
    return data.decode(encoding, "replace")


def _without_comments(data: bytes) -> bytes:
    if b"\0" in data:  # in UTF-16 and UTF-32, the byte of "#" may be part of another character
        return data
    return _QUOTED_OR_COMMENT_BYTES.sub(lambda m: b"#" if m[0].startswith(b"#") else m[0], data)


def parse_toml(text: str, source: str) -> dict[str, Any]:
    text = re.sub(r"\r+\n?", "\n", text.lstrip("\ufeff").rstrip("\x1a"))
    if "\0" in text:
        raise InputError(source, ["not a text file: it holds NUL bytes"])
    if _ODD_SPACE.search(text):
        pieces = QUOTED_OR_COMMENT.split(text)
        pieces[::2] = [_ODD_SPACE.sub(" ", piece) for piece in pieces[::2]]
        text = "".join(pieces)
    if problem := size_problem(text):
        raise InputError(source, [problem])
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(source, [_syntax_problem(str(error), text)]) from None
    except (RecursionError, ValueError):
        raise InputError(source, ["not valid TOML: a value is too long or too deep"]) from None
    if is_too_deep(document):
        raise InputError(source, [f"a value is too deep; the limit is {DEEPEST} levels"])
    return document


def _syntax_problem(message: str, text: str) -> str:
    match = re.fullmatch(r"(.*) \(at line (\d+), column (\d+)\)", message, re.DOTALL)
    if not match:
        return f"not valid TOML: {message}"
    line = text.split("\n")[int(match[2]) - 1].strip(" \t")
    code = line.partition("#")[0]
    hints = () if match[1].startswith("Cannot") else _HINTS  # "Cannot": a key or table repeats
    hint = next((f" ({hint})" for pattern, hint in hints if pattern.search(code)), "")
    return f"line {match[2]}, column {match[3]}: not valid TOML: {match[1]}: {line[:80]}{hint}"
