"""Reading a TOML file however its author's editor saved it."""

import codecs
import os
import re
import stat
import tomllib
from typing import Any

LARGEST_FILE = 128 << 20  # bytes
# tomllib takes time and memory by the square of a key's parts, and a kilobyte for each part. It
# compares a header again for every key below it, and takes over 100 bytes for a number's digit.
MOST_PARTS, MOST_DOTS, LONGEST_WORD = 8, 100_000, 1000
DEEPEST = 100  # tables and arrays within each other

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "UTF-32"),
    (codecs.BOM_UTF32_BE, "UTF-32"),
    (codecs.BOM_UTF16_LE, "UTF-16"),
    (codecs.BOM_UTF16_BE, "UTF-16"),
)
_UNDECODED = re.compile("[\udc80-\udcff]")  # what "surrogateescape" leaves of a byte
# Spaces that come with text pasted from a page or a word processor, and the marks of joined files.
_ODD_SPACE = re.compile("[\u00a0\u2000-\u200b\u202f\u205f\u3000\ufeff]")
_QUOTED_OR_COMMENT = re.compile(
    r"""( "{3} (?:[^"\\] | \\. | "(?!""))*+ "{0,5} | '{3} (?:[^'] | '(?!''))*+ '{0,5}
        | " (?:[^"\\\n] | \\.)*+ "? | ' [^'\n]* '? | \# [^\n]* )""",
    re.VERBOSE | re.DOTALL,
)
_PART = re.compile(r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')""")
_NEXT_PART = rf"(?:[ \t]*+\.[ \t]*+{_PART.pattern})"
# A number or a time has at most one dot, so three parts are always a key.
_COSTLY = re.compile(
    rf"""(?P<key> (?<![\w-]) {_PART.pattern} {_NEXT_PART}{{2,}}+ )
        | (?P<word> (?<![\w-]) [\w-]{{{LONGEST_WORD + 1},}}+ )
        | ^[ \t]*+ \[\[? [ \t]*+ (?= (?P<header> {_PART.pattern} {_NEXT_PART}*+ ) [ \t]*+ \] )
        | {_QUOTED_OR_COMMENT.pattern}""",
    re.VERBOSE | re.DOTALL | re.MULTILINE,
)
_HINTS = (
    (re.compile("[\u201c\u201d\u201e\u2018\u2019]"), 'use straight quotes ("), not curly ones'),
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
        data = _read_bytes(source)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(source, [f"cannot read the file: {cause}"]) from None
    return decode_text(data, source)


def _read_bytes(path: str) -> bytes:
    # Asked before it is opened, since opening a pipe waits for a writer.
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


def wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32, if the first four bytes show it. Without a mark, ASCII must come first."""
    marked = next((name for mark, name in _MARKS if head.startswith(mark)), None)
    if marked or head[:4].count(0) == 3:
        return marked or ("UTF-32-LE" if head[0] else "UTF-32-BE")
    if head[:2].count(0) == 1:
        return "UTF-16-LE" if head[0] else "UTF-16-BE"
    return None


def decode_text(data: bytes, source: str) -> str:
    encoding = wide_encoding(data)
    if encoding is None:
        return data.decode("utf-8", "surrogateescape")
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        problem = f"begins as {encoding} text but is damaged at byte {error.start}"
        raise InputError(source, [f"{problem}; save it as UTF-8"]) from None


def as_unicode(text: str) -> str:
    """With U+FFFD for each byte of a legacy code page, so that it can be stored and sent."""
    return _UNDECODED.sub("\ufffd", text)


def parse_toml(text: str, source: str) -> dict[str, Any]:
    text = re.sub(r"\r+\n?", "\n", text.lstrip("\ufeff").rstrip("\x1a"))
    if "\0" in text:
        raise InputError(source, ["not a text file: it holds NUL bytes"])
    if _ODD_SPACE.search(text):
        pieces = _QUOTED_OR_COMMENT.split(text)
        pieces[::2] = [_ODD_SPACE.sub(" ", piece) for piece in pieces[::2]]
        text = "".join(pieces)
    if problem := _size_problem(text):
        raise InputError(source, [problem])
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(source, [_syntax_problem(str(error), text)]) from None
    except (RecursionError, ValueError):
        raise InputError(source, ["not valid TOML: a value is too long or too deep"]) from None
    if _is_too_deep(document):
        raise InputError(source, [f"a value is too deep; the limit is {DEEPEST} levels"])
    # In a comment the code page does not matter. In a value it would have to be guessed.
    if problem := _encoding_problem(text):
        raise InputError(source, [problem])
    return document


def _size_problem(text: str) -> str | None:
    dots = 0
    for match in _COSTLY.finditer(text):
        if (kind := match.lastgroup) is None:  # a string or a comment
            continue
        parts = _PART.subn("", match[kind])[1]
        dots += parts - 1 if kind == "key" else 0
        if parts > MOST_PARTS:
            problem = f"a key has {parts:,} dotted parts; the limit is {MOST_PARTS}"
        elif len(match[kind]) > LONGEST_WORD:
            problem = f"a key or a number is far too long; the limit is {LONGEST_WORD:,} characters"
        elif dots > MOST_DOTS:
            problem = f"keys of three or more parts pass the limit of {MOST_DOTS:,} dots in all"
        else:
            continue
        start = match.start(kind)
        line, column = text.count("\n", 0, start) + 1, start - text.rfind("\n", 0, start)
        return f"line {line}, column {column}: {problem}"
    return None


def _is_too_deep(document: dict[str, Any]) -> bool:
    """With dotted keys, tomllib builds more levels than Python can print or compare."""
    level: list[Any] = [document]
    for _ in range(DEEPEST + 1):
        values = (
            value for each in level for value in (each.values() if type(each) is dict else each)
        )
        level = [value for value in values if type(value) in (dict, list)]
    return bool(level)


def _syntax_problem(message: str, text: str) -> str:
    match = re.fullmatch(r"(.*) \(at line (\d+), column (\d+)\)", message, re.DOTALL)
    if not match:
        return f"not valid TOML: {message}"
    line = text.split("\n")[int(match[2]) - 1].strip(" \t")
    code = line.partition("#")[0]
    if _UNDECODED.search(code) and (problem := _encoding_problem(text)):
        return problem
    hints = () if match[1].startswith("Cannot") else _HINTS  # "Cannot": a key or table repeats
    hint = next((f" ({hint})" for pattern, hint in hints if pattern.search(code)), "")
    return f"line {match[2]}, column {match[3]}: not valid TOML: {match[1]}: {line[:80]}{hint}"


def _encoding_problem(text: str) -> str | None:
    if not _UNDECODED.search(text):
        return None
    code = "".join(piece for piece in _QUOTED_OR_COMMENT.split(text) if not piece.startswith("#"))
    match = _UNDECODED.search(code)
    if match is None:
        return None
    number, byte = code.count("\n", 0, match.start()) + 1, ord(match[0]) - 0xDC00
    return (
        f"line {number}: byte 0x{byte:02X} is not UTF-8, so the file is in a legacy code page "
        "such as Windows-1252; save it as UTF-8"
    )
