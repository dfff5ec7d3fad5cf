"""What would clear a VSS: the rows from its state that offer a way out and are still open."""

from collections.abc import Iterable, Iterator

from rbc.occupancy.interface import State, WayOut
from rbc.occupancy.vss.rules.additions import the_dispatcher_resets_it
from rbc.occupancy.vss.rules.rule import LASTING, Case, Outlook, Rule
from rbc.occupancy.vss.rules.table_4 import ttd_is_free


def ways_out(case: Case, rows: Iterable[Rule]) -> Iterator[WayOut]:
    """What a train can do comes first, then the dispatcher, and last the TTD."""
    if causes := case.facts.withheld.get(case.vss.vss):
        yield "area", State.FREE, f"it is handed back and then proven free, as {next(iter(causes))}"
        return
    for rule in sorted(
        rows, key=lambda r: (ttd_is_free in r.when, the_dispatcher_resets_it in r.when)
    ):
        if rule.outlook and rule.outlook.about:
            for train in rule.outlook.about(case):
                case.train = train
                yield from _if_open(rule, rule.outlook, case)
        elif rule.outlook:
            yield from _if_open(rule, rule.outlook, case)


def _if_open(rule: Rule, outlook: Outlook, case: Case) -> Iterator[WayOut]:
    lasting = (clause for clause in (*rule.when, *rule.stricter) if clause in LASTING)
    if all(clause(case) for clause in lasting) and (when := outlook.when(case)):
        yield rule.id, rule.target, when
