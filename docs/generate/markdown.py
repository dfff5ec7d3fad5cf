"""Markdown for the generated pages."""

import re
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path

_TEMPLATES = Path(__file__).parent / "templates"


def from_template(name: str, **parts: str) -> str:
    """The text of templates/NAME, with each `{{ part }}` filled in."""
    template = (_TEMPLATES / name).read_text("utf-8")
    return re.sub(r"\{\{ (\w+) \}\}", lambda match: parts[match[1]], template)


def blocks(*texts: str | None) -> str:
    return "\n\n".join(filter(None, texts))


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [_row(header), "|---" * len(header) + "|", *map(_row, rows)]
    return "\n".join(lines)


def _row(cells: Sequence[str]) -> str:
    return "| " + " | ".join(re.sub(r"`([^`]*)`", _without_bars, cell) for cell in cells) + " |"


def _without_bars(code: re.Match[str]) -> str:
    """GitHub ends a cell at a bar in code unless it is escaped, and MkDocs shows the escape."""
    if "|" not in code[1]:
        return code[0]
    return f"<code>{escape(code[1], quote=False).replace('|', '&#124;')}</code>"


def link(text: str, heading: str) -> str:
    """A link to a heading of the same page."""
    anchor = re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-")
    return f"[{text}](#{anchor})"


def alternatives(texts: Iterable[str]) -> str:
    *others, last = texts
    return f"{', '.join(others)} or {last}" if others else last
