"""The reference of the scenario file."""

from docs.generate.keys import by_tag, key_table, sections
from docs.generate.markdown import from_template
from rbc.lab.scenario.file.expected import Expectation, TrainExpectation, UnresolvedExpectation
from rbc.lab.scenario.file.format import Action, Call, Parting, Scenario, Step, TrainTable

_TOP_LEVEL = {TrainTable: "`[[train]]`", Step: "`[[step]]`"}
_ACTIONS = by_tag(Action) | {Call: "A call of a timetable", Parting: "A split at a call"}
_EXPECTATIONS = {
    Expectation: "`expect`",
    TrainExpectation: "Expected of a train",
    UnresolvedExpectation: "Expected of an unresolved object",
}
TABLES = _TOP_LEVEL | _ACTIONS | _EXPECTATIONS


def pages() -> dict[str, str]:
    page = from_template(
        "scenario-file.md",
        keys=key_table(Scenario, TABLES),
        tables=sections(_TOP_LEVEL, TABLES),
        actions=sections(_ACTIONS, TABLES),
        expectations=sections(_EXPECTATIONS, TABLES),
    )
    return {"reference/scenario-file.md": page}
