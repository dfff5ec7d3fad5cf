"""The key file: one KMAC for each on-board (SUBSET-037-2 6.2.3.2.3).

A key can stand anywhere in a faulty file, so no message quotes any text of it.
"""

import os
import re
from collections.abc import Mapping
from itertools import combinations
from types import MappingProxyType
from typing import Any

from rbc.line.input.textfile import InputError, parse_toml, read_text

FORMAT = 1

_DIGITS = 48  # 6.2.3.2.3.8
_ENGINES = 1 << 24
_SEPARATORS = re.compile(r"(?i)\b0x|[\s:|-]")
# The four weak and the twelve semi-weak DES keys: enciphering under one undoes another.
_WEAK = """
    0101010101010101 FEFEFEFEFEFEFEFE 1F1F1F1F0E0E0E0E E0E0E0E0F1F1F1F1
    01FE01FE01FE01FE FE01FE01FE01FE01 1FE01FE00EF10EF1 E01FE01FF10EF10E
    01E001E001F101F1 E001E001F101F101 1FFE1FFE0EFE0EFE FE1FFE1FFE0EFE0E
    011F011F010E010E 1F011F010E010E01 E0FEE0FEF1FEF1FE FEE0FEE0FEF1FEF1
"""


class _Secret(bytes):
    """Bytes whose value does not show in a log or a traceback."""

    def __repr__(self) -> str:
        return "<KMAC>"

    __str__ = __repr__


def load_keys(path: str | os.PathLike[str]) -> Mapping[int, bytes]:
    """Returns the 24 bytes of each KMAC, by NID_ENGINE. Raises `InputError`."""
    source, problems = os.fspath(path), list[str]()
    document = _document(source)
    if isinstance(document, InputError):
        raise document
    keys = _read_keys(document, problems)
    del document  # a traceback may show local variables
    if problems:
        raise InputError(source, problems)
    return MappingProxyType(keys)


def _document(source: str) -> dict[str, Any] | InputError:
    """Returns errors in place of raising them, so that none that quotes the file is chained."""
    try:
        text = read_text(source)
    except InputError as error:
        if re.search("[0-9A-Fa-f]{48}", _SEPARATORS.sub("", source)):
            return InputError("the key file", [f"{error.problems[0]}; its name looks like a key"])
        return InputError(source, error.problems)
    try:
        return parse_toml(text, source)
    except InputError as error:
        return InputError(source, [_unquoted(error.problems[0])])


def _unquoted(problem: str) -> str:
    if problem.startswith("not a text file"):
        return "not a text file: it holds NUL bytes"
    place = re.match(r"line \d+, column \d+: ", problem)
    return (
        f"{place[0] if place else ''}not valid TOML; each on-board takes three lines, "
        '[[key]], nid_engine = 1 and kmac = "...", with straight quotes'
    )


def _read_keys(document: dict[str, Any], problems: list[str]) -> dict[int, bytes]:
    number = _whole(document.get("format"), 1000)
    if number is not None and number > FORMAT:
        problems.append(
            f"format: the file is in format {number}, but this version reads format {FORMAT}"
        )
        return {}
    if number != FORMAT:
        problems.append(f'format: begin the file with "format = {FORMAT}"')
    if document.keys() - {"format", "key"}:
        problems.append("something other than format and [[key]] tables is in the file")
    tables = document.get("key", [])
    if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        problems.append("key: write each as a table [[key]], in double brackets")
        return {}
    if not tables:
        problems.append("[[key]]: missing; with no key, no train could connect")

    keys: dict[int, bytes] = {}
    engines: set[int] = set()
    holders: dict[bytes, str] = {}
    for position, table in enumerate(tables, 1):
        engine = _whole(table.get("nid_engine"), _ENGINES)
        where = f"[[key]] number {position}" + ("" if engine is None else f" (train {engine})")
        if table.keys() - {"nid_engine", "kmac"}:
            problems.append(f"{where}: holds something other than nid_engine and kmac")
        if engine is None:
            problems.append(f"{where}: nid_engine: must be a number from 0 to {_ENGINES - 1}")
        elif engine in engines:
            problems.append(f"{where}: nid_engine: this train has a key already")
        else:
            engines.add(engine)
        kmac = _kmac(table.get("kmac"))
        if isinstance(kmac, str):
            problems.append(f"{where}: kmac: {kmac}")
        elif (holder := holders.setdefault(_effective(kmac), where)) != where:
            problems.append(f"{where}: kmac: the same as {holder}, so each could pose as the other")
        elif engine is not None:
            keys[engine] = kmac
    return keys


def _whole(value: object, limit: int) -> int | None:
    if isinstance(value, bool) or not isinstance(value, int | float):
        return None
    return int(value) if 0 <= value < limit and value == int(value) else None


def _kmac(value: object) -> bytes | str:
    """Returns the key, or a text that says what is wrong with it."""
    if not isinstance(value, str):
        return "missing" if value is None else f"must be {_DIGITS} hex digits in quotes"
    digits = _SEPARATORS.sub("", value)
    if stray := re.search("[^0-9A-Fa-f]", digits):
        return f"digit {stray.start() + 1} is not one of 0 to 9 and A to F"
    if len(digits) != _DIGITS:
        return f"has {len(digits)} hex digits, and a KMAC has {_DIGITS}"
    kmac = _Secret.fromhex(digits)
    parts = {f"K{n + 1}": _effective(kmac[8 * n : 8 * n + 8]) for n in range(3)}
    for name, part in parts.items():
        if part in _WEAK_KEYS:
            return f"its part {name} is a weak DES key; make a random one"
    for one, other in combinations(parts, 2):
        if parts[one] == parts[other]:
            return f"its parts {one} and {other} are the same DES key; make a random one"
    return kmac


def _effective(key: bytes) -> bytes:
    """Clears the parity bits, which DES does not use."""
    return bytes(byte & 0xFE for byte in key)


_WEAK_KEYS = {_effective(bytes.fromhex(key)) for key in _WEAK.split()}
