"""What an import tells its user, and the ids that it gives."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from rbc.line.input.textfile import printable

_NAMED = 3
_LONGEST_ID = 120


class Unusable(Exception):
    """The layout cannot be imported."""


@dataclass(slots=True)
class Note:
    count: int = 0
    examples: list[str] = field(default_factory=list)
    more: bool = False  # there are others


@dataclass(slots=True)
class Notes:
    left_out: dict[str, Note] = field(default_factory=dict)
    assumed: dict[str, Note] = field(default_factory=dict)

    def leave_out(self, kind: str, example: str | None = None, count: int = 1) -> None:
        _add(self.left_out, kind, example, count)

    def assume(self, kind: str, example: str | None = None) -> None:
        _add(self.assumed, kind, example, 1)

    def rows(self) -> Iterator[str]:
        for title, notes in (("Left out:", self.left_out), ("Changed or assumed:", self.assumed)):
            if notes:
                yield title
            for kind, note in notes.items():
                names = note.examples + ["..."] * note.more
                examples = f" ({', '.join(names)})" if note.examples else ""
                yield printable(f"  {kind[:_LONGEST_ID]}: {note.count}{examples}")


def _add(notes: dict[str, Note], kind: str, example: str | None, count: int) -> None:
    if count:
        note = notes.setdefault(kind, Note())
        note.count += count
        if example is not None and len(note.examples) < _NAMED:
            note.examples.append(example[:_LONGEST_ID])
        else:
            note.more = True


class Ids:
    """Gives out the ids of one kind of table, each once."""

    def __init__(self, notes: Notes, forbidden: str = "") -> None:
        self._notes = notes
        self._forbidden = forbidden
        self._taken: dict[str, int] = {}

    def keep(self, given: list[str]) -> dict[str, str]:
        """Maps the layout's ids to valid ones. An id that is valid already is never changed."""
        ids = {}
        for name in sorted(given, key=lambda name: self._clean(name) != name):
            ids[name] = self.make(name)
            if ids[name] != name:
                self._notes.assume("ids rewritten", f'"{name}" as "{ids[name]}"')
        return ids

    def make(self, wanted: str) -> str:
        name = stem = self._clean(wanted)
        while name in self._taken:
            self._taken[stem] += 1
            name = f"{stem}~{self._taken[stem]}"
        self._taken[name] = 1
        return name

    def _clean(self, name: str) -> str:
        kept = (c if c.isprintable() and c not in self._forbidden else "_" for c in name.strip())
        return "".join(kept)[:_LONGEST_ID].strip() or "_"
