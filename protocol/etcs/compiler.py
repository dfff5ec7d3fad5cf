"""Turns a declaration into two plain Python functions of shifts and masks.

construct's own compiler still reads a stream field by field. Here a message is one integer, and
each run of unconditional variables costs one shift of it. The functions only notice an error,
by raising one of `FAULTS`; the declaration itself then says what it is. Their source is made from
the declarations alone, never from a message.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count, groupby
from typing import Any

from protocol.etcs.language import Conditional, Group, Opaque, Repeated, Var

Reader = Callable[[int, int], tuple[dict[str, Any], int]]
"""(bits, how many of the lowest are unread) -> (fields, how many are still unread)"""
Writer = Callable[[dict[str, Any]], tuple[int, int]]
"""fields -> (bits, how many)"""

FAULTS = (ValueError, KeyError, TypeError)


def compile_reader(group: Group) -> Reader:
    source = _ReaderSource("def run(bits, left):")
    source.add(f"return {source.group(group)}, left")
    reader: Reader = source.function()
    return reader


def compile_writer(group: Group) -> Writer:
    source = _WriterSource("def run(fields):")
    source.add("bits = size = 0")
    source.group(group, "fields")
    source.add("return bits, size")
    writer: Writer = source.function()
    return writer


def _kind(member: Any) -> object:
    """Returns a key by which adjacent members are grouped and handled together."""
    if isinstance(member, Conditional):
        return member.qualifier, member.values
    return Var if isinstance(member, Var) else id(member)


class _Source:
    """The walk over a declaration. Each variable's value is in a local named by its key."""

    def __init__(self, signature: str) -> None:
        self._lines = [signature]
        self._depth = 1
        self._serial = count()

    def add(self, line: str) -> None:
        self._lines.append("    " * self._depth + line)

    @contextmanager
    def block(self, header: str) -> Iterator[None]:
        self.add(header)
        self._depth += 1
        yield
        self._depth -= 1

    def local(self, stem: str) -> str:
        return f"{stem}{next(self._serial)}"

    def function(self) -> Any:
        namespace: dict[str, Any] = {}
        exec(compile("\n".join(self._lines), "<etcs layout>", "exec"), namespace)
        return namespace["run"]

    def members(self, members: list[Any], row: str) -> None:
        for _, neighbours in groupby(members, _kind):
            run = list(neighbours)
            first = run[0]
            if isinstance(first, Var):
                self.variables(run, row)
            elif isinstance(first, Conditional):
                with self.block(f"if {first.qualifier} in {set(first.values)}:"):
                    self.optional([member.thensubcon for member in run], row)
            elif isinstance(first, Repeated):
                self.repeated(first, row)
            elif isinstance(first, Opaque):
                self.opaque(first, row)
            else:
                raise NotImplementedError(f"no code for {first!r}")

    def optional(self, members: list[Any], row: str) -> None:
        self.members(members, row)

    def variables(self, run: list[Var], row: str) -> None:
        raise NotImplementedError

    def repeated(self, member: Repeated, row: str) -> None:
        raise NotImplementedError

    def opaque(self, member: Opaque, row: str) -> None:
        raise NotImplementedError


class _ReaderSource(_Source):
    """Reading past the end makes `left` negative, and a negative shift raises ValueError."""

    def group(self, group: Group) -> str:
        row = self.local("row")
        self.add(f"{row} = {{}}")
        self.members(group.subcons, row)
        return row

    def variables(self, run: list[Var], row: str) -> None:
        shift = sum(var.length for var in run)
        self.add(f"left -= {shift}")
        self.add(f"run = bits >> left & {(1 << shift) - 1}")
        for var in run:
            shift -= var.length
            if var.name:
                value = f"{_shifted('run', '>>', shift)} & {(1 << var.length) - 1}"
                if var.signed:
                    value = f"(({value}) ^ {-var.lowest}) - {-var.lowest}"
                self.add(f"{row}[{var.name!r}] = {var.name} = {value}")

    def repeated(self, member: Repeated, row: str) -> None:
        rows = self.local("rows")
        self.add(f"{row}[{member.name!r}] = {rows} = []")
        for _ in range(member.leading):
            self.add(f"{rows}.append({self.group(member.subcon)})")
        self.add(f"left -= {member.counter.length}")
        with self.block(f"for _ in range(bits >> left & {member.counter.highest}):"):
            self.add(f"{rows}.append({self.group(member.subcon)})")

    def opaque(self, member: Opaque, row: str) -> None:
        self.add(f"{row}[{member.name!r}] = bin(bits & (1 << left) - 1 | 1 << left)[3:]")
        self.add("left = 0")


class _WriterSource(_Source):
    """Counts the keys that it uses, so that a field which would not be sent is a fault."""

    def group(self, group: Group, row: str) -> None:
        self.add(f"{row}_keys = {_unconditional(group.subcons)}")
        self.members(group.subcons, row)
        self.add(f"if len({row}) != {row}_keys: raise KeyError")

    def optional(self, members: list[Any], row: str) -> None:
        self.add(f"{row}_keys += {_unconditional(members)}")
        self.members(members, row)

    def variables(self, run: list[Var], row: str) -> None:
        size = shift = sum(var.length for var in run)
        by_length: dict[int, list[str]] = {}
        parts = []
        for var in run:
            shift -= var.length
            if var.name:
                self.add(f"{var.name} = {row}[{var.name!r}]")
                offset = f"({var.name} + {-var.lowest})" if var.signed else var.name
                by_length.setdefault(var.length, []).append(offset)
                raw = f"({var.name} & {(1 << var.length) - 1})" if var.signed else var.name
                parts.append(_shifted(raw, "<<", shift))
        # A negative number shifts to -1, so this finds both ends of the range.
        if excess := [f"({' | '.join(values)}) >> {bits}" for bits, values in by_length.items()]:
            self.add(f"if {' or '.join(excess)}: raise ValueError")
        self.add(f"bits = bits << {size} | ({' | '.join(parts) or 0})")
        self.add(f"size += {size}")

    def repeated(self, member: Repeated, row: str) -> None:
        rows, element = self.local("rows"), self.local("row")
        self.add(f"{rows} = {row}[{member.name!r}]")
        self.add(f"if not isinstance({rows}, (list, tuple)): raise TypeError")
        self.add(f"if not {member.leading} <= len({rows}) <= {member.most}: raise ValueError")
        for index in range(member.leading):
            self.add(f"{element} = {rows}[{index}]")
            self.group(member.subcon, element)
        self.add(f"bits = bits << {member.counter.length} | len({rows}) - {member.leading}")
        self.add(f"size += {member.counter.length}")
        rest = f"{rows}[{member.leading}:]" if member.leading else rows
        with self.block(f"for {element} in {rest}:"):
            self.group(member.subcon, element)

    def opaque(self, member: Opaque, row: str) -> None:
        self.add(f"rest = {row}[{member.name!r}]")
        self.add("if str.strip(rest, '01'): raise ValueError")
        self.add("bits = bits << len(rest) | int('0' + rest, 2)")
        self.add("size += len(rest)")


def _shifted(value: str, operator: str, bits: int) -> str:
    return f"{value} {operator} {bits}" if bits else value


def _unconditional(members: list[Any]) -> int:
    return sum(1 for member in members if member.name and not isinstance(member, Conditional))
