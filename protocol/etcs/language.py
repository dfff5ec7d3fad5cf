"""The ETCS language (SUBSET-026 7.3) as constructs: variables, qualifiers and iterations.

They work on a stream of one byte per bit. construct runs them to list a message's variables
and to say what is wrong with one; `compiler` turns the same objects into shifts for the rest.
"""

from collections.abc import Iterable, Iterator
from typing import IO, Any

from construct import BitsInteger, Construct, IfThenElse, Pass, StreamError, Struct, Subconstruct

Stream = IO[bytes]
Members = Iterable[Any]
"""Constructs, and sequences of them to any depth: a shared run of variables is a tuple."""


class Misfit(ValueError):
    """Bits or values that do not match a declaration."""


class Var(BitsInteger):  # type: ignore[misc]
    """A variable. `key` tells it from an earlier one of the same name in its group."""

    def __init__(self, variable: str, bits: int, *, signed: bool = False, key: str = "") -> None:
        super().__init__(bits, signed=signed)
        self.variable = variable
        self.name: str | None = key or variable
        self.flagbuildnone = True  # so that _build sees a missing value, and names it
        self.lowest = -(1 << bits - 1) if signed else 0
        self.highest = self.lowest + (1 << bits) - 1

    def _parse(self, stream: Stream, context: Any, path: str) -> int:
        try:
            value: int = super()._parse(stream, context, path)
        except StreamError:
            raise Misfit(f"ends before {self.variable} is complete") from None
        context._params.trace.append((self.variable, value % (1 << self.length)))
        return value

    def _build(self, obj: Any, stream: Stream, context: Any, path: str) -> Any:
        if obj is None:
            raise Misfit(f"{self.name} is missing")
        if not isinstance(obj, int):
            raise Misfit(f"{self.name} is {obj!r}, not an integer")
        if not self.lowest <= obj <= self.highest:
            raise Misfit(f"{self.name} is {obj:d}, outside {self.lowest} to {self.highest}")
        return super()._build(obj, stream, context, path)


class Derived(Var):
    """An identifier or a length in a header. It is built as 0, and the codec fills it in."""

    def __init__(self, variable: str, bits: int) -> None:
        super().__init__(variable, bits)
        self.name = None

    def _build(self, obj: Any, stream: Stream, context: Any, path: str) -> Any:
        return super()._build(0, stream, context, path)


class Opaque(Construct):  # type: ignore[misc]
    """The rest of a packet, as a string of 0 and 1."""

    def __init__(self) -> None:
        super().__init__()
        self.name = "opaque"
        self.flagbuildnone = True

    def _parse(self, stream: Stream, context: Any, path: str) -> str:
        return "".join(map(str, stream.read()))

    def _build(self, obj: Any, stream: Stream, context: Any, path: str) -> Any:
        if obj is None:
            raise Misfit('has no layout here, so it needs its bits in "opaque"')
        if not isinstance(obj, str) or obj.strip("01"):
            raise Misfit(f"opaque is {obj!r}, not a string of 0 and 1")
        stream.write(bytes(map(int, obj)))
        return obj


class Group(Struct):  # type: ignore[misc]
    """Members in wire order, held in one dict. An absent member has no key."""

    def __init__(self, *members: Any) -> None:
        super().__init__(*_flatten(members))
        self.keys = [member.name for member in self.subcons if member.name]

    def _parse(self, stream: Stream, context: Any, path: str) -> dict[str, Any]:
        found = super()._parse(stream, context, path)
        return {key: found[key] for key in self.keys if found[key] is not None}

    def _build(self, obj: Any, stream: Stream, context: Any, path: str) -> Any:
        if not isinstance(obj, dict):
            raise Misfit(f"expected a dict of fields, not {obj!r}")
        for key, value in obj.items():
            if key not in self.keys:
                raise Misfit(f"{key!r} is not one of its fields ({', '.join(self.keys)})")
            if value is None:
                raise Misfit(f"{key} is None; give a value, or leave the key out")
        return super()._build(obj, stream, context, path)


class Conditional(IfThenElse):  # type: ignore[misc]
    """A member that is present only for some values of an earlier qualifier."""

    def __init__(self, qualifier: str, values: tuple[int, ...], member: Any) -> None:
        super().__init__(lambda context: self._qualifier(context) in values, member, Pass)
        self.qualifier = qualifier
        self.values = values
        self.name = member.name

    def _qualifier(self, context: Any) -> Any:
        while self.qualifier not in context:
            context = context._
        return context[self.qualifier]

    def _build(self, obj: Any, stream: Stream, context: Any, path: str) -> Any:
        if obj is not None and not self.condfunc(context):
            value = self._qualifier(context)
            raise Misfit(f"{self.name} is given, but {self.qualifier} = {value} leaves it out")
        return super()._build(obj, stream, context, path)


class Repeated(Subconstruct):  # type: ignore[misc]
    """A list of groups: `leading` of them, a counter, then as many more as it says."""

    def __init__(self, key: str, members: Members, leading: int, counter: Var) -> None:
        super().__init__(Group(members))
        self.name = key
        self.flagbuildnone = True
        self.leading = leading
        self.counter = counter
        self.most = leading + counter.highest

    def _parse(self, stream: Stream, context: Any, path: str) -> list[dict[str, Any]]:
        rows = [self.subcon._parse(stream, context, path) for _ in range(self.leading)]
        count = self.counter._parse(stream, context, path)
        return rows + [self.subcon._parse(stream, context, path) for _ in range(count)]

    def _build(self, obj: Any, stream: Stream, context: Any, path: str) -> Any:
        if obj is None:
            raise Misfit(f"{self.name} is missing")
        if not isinstance(obj, list | tuple):
            raise Misfit(f"{self.name} is {obj!r}, not a list")
        if not self.leading <= len(obj) <= self.most:
            raise Misfit(f"{self.name} has {len(obj)} rows, outside {self.leading} to {self.most}")
        for index in range(len(obj) + 1):
            if index == self.leading:
                self.counter._build(len(obj) - index, stream, context, path)
            if index < len(obj):
                try:
                    self.subcon._build(obj[index], stream, context, path)
                except Misfit as misfit:
                    raise Misfit(f"{self.name}[{index}]: {misfit}") from None
        return obj


def when(qualifier: str, values: int | Iterable[int], *members: Any) -> list[Conditional]:
    """Members that are present only while the qualifier has one of these values."""
    chosen = (values,) if isinstance(values, int) else tuple(values)
    return [Conditional(qualifier, chosen, member) for member in _flatten(members)]


def each(key: str, *members: Any, counter: Var | None = None) -> Repeated:
    """N_ITER, then the members that many times."""
    return Repeated(key, members, 0, counter or Var("N_ITER", 5))


def first_and_each(key: str, *members: Any) -> Repeated:
    """The members once, N_ITER, then the members that many times more."""
    return Repeated(key, members, 1, Var("N_ITER", 5))


def _flatten(members: Members) -> Iterator[Any]:
    for member in members:
        if isinstance(member, Construct):
            yield member
        else:
            yield from _flatten(member)
