"""The pages on the rules of train separation, from the tables that the RBC runs on."""

import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import groupby
from typing import Any

from docs.generate import state_diagram
from docs.generate.markdown import blocks, from_template, table
from rbc.occupancy.interface import Side, State
from rbc.occupancy.moving_block.requirements import SECTIONS, Requirement
from rbc.occupancy.vss.rules import additions, integrity_events, table_4, table_5
from rbc.occupancy.vss.rules.integrity import HTD_45
from rbc.occupancy.vss.rules.rule import Rule

# The centre of each state in its diagram, in pixels.
_TABLE_4_PLACES = {
    "free": (110, 60),
    "occupied": (530, 60),
    "unknown": (110, 320),
    "ambiguous": (530, 320),
}
_TABLE_5_PLACES = {
    "free": (250, 50),
    "occupied": (590, 50),
    "unknown": (80, 310),
    "R": (760, 310),
    "LR": (250, 570),
    "L": (590, 570),
}


def pages() -> dict[str, str]:
    events = (*integrity_events.HTD_46, *integrity_events.ADDITIONS)
    rows = (*table_4.TABLE, *additions.TO_TABLE_4, *table_5.TABLE)
    changes = (
        (before.value, change.value, after.value) for (before, change), after in HTD_45.items()
    )
    return {
        "reference/vss-rules.md": from_template(
            "vss-rules.md",
            table_4=_rows(table_4.TABLE),
            additions=_rows(additions.TO_TABLE_4),
            htd_45=table(("From", "When", "To"), changes),
            htd_46=table(
                ("HTD_46", "Event"), ((e.id or "Ours", " ".join(_words(e.when))) for e in events)
            ),
            table_5=_rows(table_5.TABLE),
            readings=_readings(rows),
        ),
        "reference/table-4.svg": _diagram(table_4.TABLE, _TABLE_4_PLACES),
        "reference/table-5.svg": _diagram(table_5.TABLE, _TABLE_5_PLACES),
        "reference/moving-block-requirements.md": from_template(
            "moving-block-requirements.md",
            sections=blocks(*(_section(*each) for each in SECTIONS.items())),
        ),
    }


def _words(function: Callable[..., Any]) -> tuple[str, str]:
    """What a clause asks, and how it is read."""
    asks, _, reading = (inspect.getdoc(function) or "").partition("\n\n")
    if not asks:
        raise ValueError(f"{function.__name__} has no docstring")
    return asks, " ".join(reading.split())


def _state(state: State, side: Side) -> str:
    return side.letters or state.value


def _ends(rule: Rule) -> tuple[str, str]:
    return _state(rule.source, rule.source_side), _state(rule.target, rule.target_side)


def _rows(rules: Iterable[Rule]) -> str:
    def cells(rule: Rule) -> Sequence[str]:
        when, stricter = (
            " ".join(_words(c)[0] for c in each) for each in (rule.when, rule.stricter)
        )
        return rule.id, *_ends(rule), when, stricter

    return table(("Rule", "From", "To", "When all this holds", "We also ask"), map(cells, rules))


def _diagram(rules: Iterable[Rule], places: Mapping[str, tuple[int, int]]) -> str:
    arrows: dict[tuple[str, str], list[str]] = {}
    for rule in rules:
        arrows.setdefault(_ends(rule), []).append(rule.id.removeprefix("#").removeprefix("SM"))
    return state_diagram.draw(places, {ends: _label(ids) for ends, ids in arrows.items()})


def _label(ids: Iterable[str]) -> str:
    """Ids such as 4A and 4B, written as 4AB."""
    rows = groupby(sorted(ids), key=lambda id: id[:-1])
    return " ".join(number + "".join(id[-1] for id in same) for number, same in rows)


def _readings(rules: Iterable[Rule]) -> str:
    used_by: dict[tuple[str, str], dict[str, None]] = {}
    for rule in rules:
        for words in map(_words, (*rule.when, *rule.stricter)):
            if words[1]:
                used_by.setdefault(words, {})[rule.id] = None
    return blocks(*(f"**{asks}** ({', '.join(ids)}) {how}" for (asks, how), ids in used_by.items()))


def _section(title: str, requirements: Iterable[Requirement]) -> str:
    rows = (
        (each.id, each.effect, each.stricter, f"`{each.carried_out_by.__qualname__}`")
        for each in requirements
    )
    return blocks(f"## {title}", table(("Requirement", "What happens", "Beyond it", "Code"), rows))
