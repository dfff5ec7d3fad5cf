"""Reading a TOML file however its author's editor saved it."""

import codecs
import os
import re
import tomllib
from pathlib import Path
from typing import Any

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "UTF-32"),
    (codecs.BOM_UTF32_BE, "UTF-32"),
    (codecs.BOM_UTF16_LE, "UTF-16"),
    (codecs.BOM_UTF16_BE, "UTF-16"),
)
_UNDECODED = re.compile("[\udc80-\udcff]")  # what "surrogateescape" leaves of a byte
_HINTS = (
    (re.compile("[\u201c\u201d\u201e\u2018\u2019]"), 'use straight quotes ("), not curly ones'),
    (re.compile("[\u00a0\u202f\u3000\u200b]"), "it holds a no-break or other special space"),
    (re.compile("[\u2212\u2013]"), "write a minus sign as -"),
    (re.compile(r"=\s*-?\d+,\d+\s*$"), "write a number with a decimal point and no comma"),
    (re.compile(r"=\s*-?\d[\d.]*\s*[A-Za-z/]+\s*$"), "write a number without its unit"),
    (re.compile(r"(?i)=\s*(true|false|inf)\s*$"), "write true, false and inf in lower case"),
    (re.compile(r"=\s*[A-Za-z]"), "put text in quotes"),
)


def printable(text: str) -> str:
    """The text with escapes for whatever could steer a terminal or break a line."""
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
    """A file's text. Bytes of a legacy code page are kept as escapes, for `parse_toml` to judge."""
    source = os.fspath(path)
    try:
        data = Path(path).read_bytes()
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(source, [f"cannot read the file: {cause}"]) from None
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and data[:2].count(0) == 1:  # TOML begins with an ASCII character
        encoding = "UTF-16-LE" if data[0] else "UTF-16-BE"
    if encoding is None:
        return data.decode("utf-8", "surrogateescape")
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        problem = f"begins as {encoding} text but is damaged at byte {error.start}"
        raise InputError(source, [f"{problem}; save it as UTF-8"]) from None


def parse_toml(text: str, source: str) -> dict[str, Any]:
    text = re.sub(r"\r+\n?", "\n", text.lstrip("\ufeff").rstrip("\x1a"))
    if "\0" in text:
        raise InputError(source, ["not a text file: it holds NUL bytes"])
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(source, [_syntax_problem(str(error), text)]) from None
    except (RecursionError, ValueError):
        raise InputError(source, ["not valid TOML: a value is too long or too deep"]) from None
    # In a comment the code page does not matter. In a value it would have to be guessed.
    if _UNDECODED.search(text) and repr(document) != repr(tomllib.loads(_UNDECODED.sub("?", text))):
        raise InputError(source, [_encoding_problem(text)])
    return document


def _syntax_problem(message: str, text: str) -> str:
    match = re.fullmatch(r"(.*) \(at line (\d+), column (\d+)\)", message, re.DOTALL)
    if not match:
        return f"not valid TOML: {message}"
    line = text.split("\n")[int(match[2]) - 1].strip(" \t")
    code = line.partition("#")[0]
    if _UNDECODED.search(code):
        return _encoding_problem(text)
    hints = () if match[1].startswith("Cannot") else _HINTS  # "Cannot": a key or table repeats
    hint = next((f" ({hint})" for pattern, hint in hints if pattern.search(code)), "")
    return f"line {match[2]}, column {match[3]}: not valid TOML: {match[1]}: {line[:80]}{hint}"


def _encoding_problem(text: str) -> str:
    _, number, byte = min(
        ("#" in line[: match.start()], number, ord(match[0]) - 0xDC00)
        for number, line in enumerate(text.split("\n"), 1)
        if (match := _UNDECODED.search(line))
    )
    return (
        f"line {number}: byte 0x{byte:02X} is not UTF-8, so the file is in a legacy code page "
        "such as Windows-1252; save it as UTF-8"
    )
