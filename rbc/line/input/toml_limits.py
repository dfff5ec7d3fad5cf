"""The limits that keep the time and memory for parsing a TOML file in step with its size."""

import re
from typing import Any

# tomllib takes time and memory by the square of a key's parts, and a kilobyte for each part. It
# compares a header again for every key below it, and takes over 100 bytes for a number's digit.
MOST_PARTS, MOST_DOTS, LONGEST_WORD = 8, 100_000, 1000
DEEPEST = 100  # tables and arrays within each other


QUOTED_OR_COMMENT = re.compile(
    r"""( "{3} (?:[^"\\] | \\. | "(?!""))*+ "{0,5} | '{3} (?:[^'] | '(?!''))*+ '{0,5}
        | " (?:[^"\\\r\n] | \\.)*+ "? | ' [^'\r\n]* '? | \# [^\r\n]* )""",
    re.VERBOSE | re.DOTALL,
)
_PART = re.compile(r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')""")
_NEXT_PART = rf"(?:[ \t]*+\.[ \t]*+{_PART.pattern})"
# A number or a time has at most one dot, so three parts are always a key.
_COSTLY = re.compile(
    rf"""(?P<key> (?<![\w-]) {_PART.pattern} {_NEXT_PART}{{2,}}+ )
        | (?P<word> (?<![\w-]) [\w-]{{{LONGEST_WORD + 1},}}+ )
        | ^[ \t]*+ \[\[? [ \t]*+ (?= (?P<header> {_PART.pattern} {_NEXT_PART}*+ ) [ \t]*+ \] )
        | {QUOTED_OR_COMMENT.pattern}""",
    re.VERBOSE | re.DOTALL | re.MULTILINE,
)


def size_problem(text: str) -> str | None:
    """Says where a key or a number exceeds a limit. Call it before the text is parsed."""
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


def is_too_deep(document: dict[str, Any]) -> bool:
    """With dotted keys, tomllib builds more levels than Python can print or compare."""
    level: list[Any] = [document]
    for _ in range(DEEPEST + 1):
        values = (
            value for each in level for value in (each.values() if type(each) is dict else each)
        )
        level = [value for value in values if type(value) in (dict, list)]
    return bool(level)
