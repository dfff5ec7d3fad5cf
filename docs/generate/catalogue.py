"""The catalogue of the bundled scenarios, from their files.

An entry has the scenario's `name`, its `description` and its notes. A note is a comment that
begins with "Differs:" or "Staging:", and runs to the next note or the end of the comment.
"""

import re
import tomllib
from pathlib import Path

from docs.generate import DOCS
from rbc.lab.scenario.file.load import find_scenarios

SCENARIOS = DOCS.parent / "config/scenarios"

INTRODUCTION = """\
# The bundled scenarios

These {count} scenarios ship with the RBC, in `config/scenarios/`. `rbc run` takes the name of a
scenario or of a folder, and `rbc run --bundled` plays them all.

```sh
rbc run d15/uc-13-01-sweeping
rbc run --quiet d15
```

In a published use case, a step's name begins with the numbers of its events. *Before* steps bring
the precondition about, and *After* steps show what follows. The expected values are model-labelled
from the text, and the layouts, lengths and timer values are this project's own. **Differs** marks
where the RBC departs from the published text, and **Staging** how a scenario is set up. Rules and
HTD_ numbers are those of R2DATO D15.1.
"""

# By folder: its heading, and what its scenarios have in common.
FOLDERS = {
    "annex-a": (
        "Annex A of EUG 16E042",
        """\
Each scenario has the eight numbered steps of Annex A. A row of states is VSS 11 12, 21 22 23 and
31 32 33, each free, occupied, ambiguous or unknown. Annex A gives no lengths or times. Trains here
mostly stop between steps, so a file that stages a gap in the reports lengthens a timer.""",
    ),
    "d15": (
        "The use cases of R2DATO D15.1",
        """\
These are all the use cases of chapter 8. Where a requirement of D15.1 gives another outcome than
the text of a use case, the RBC follows the requirement.""",
    ),
    "d32": (
        "The use cases of FutuRe D3.2",
        """\
Where the text does not number its events, its sentences are counted.
[Conformance](conformance.md) accounts for the use cases that have no scenario here. Families 13 to
15 run in [moving block](../explanation/moving-block.md), with a TTD at each end of the line and an
L3 margin of 50 m. An Occupied Track Status Area of the text is a train location with integrity
confirmed. An Unknown one is a location without it, or an unresolved object. "The same train" means
the same NID_ENGINE and the same length.""",
    ),
    "hazards": (
        "Hazards",
        "Each passes only if it breaks the invariant that it names. See [Hazards](hazards.md).",
    ),
    "protections": (
        "Protections",
        "Each passes, and fails if [a protective rule is switched off](hazards.md).",
    ),
    "plausibility": (
        "Plausibility",
        "In each, an on-board says [what cannot be true](../explanation/safety.md).",
    ),
    "procedures": (
        "Procedures",
        "These show [the procedures](../explanation/procedures.md) where no use case does.",
    ),
    "handover": ("Handover", "These run [several RBCs](../explanation/handover.md)."),
    "manoeuvre": (
        "Supervised Manoeuvre",
        "In these, a consist [shunts under an authority](../explanation/supervised-manoeuvre.md).",
    ),
    "moving-block": (
        "Moving block",
        "These run in [moving block](../explanation/moving-block.md), under an interlocking.",
    ),
    "plan-execution": (
        "Plan Execution",
        "In these, [Plan Execution](../explanation/plan-execution.md) asks for each movement.",
    ),
    "versions": ("System versions", "These mix the [system versions](../reference/radio.md)."),
    "regional": ("The regional line", "This is a whole timetable."),
    "demo": ("The demo", "This runs on the line of `rbc demo`."),
}

_NOTE = re.compile(r"^# (Differs|Staging): (.*(?:\n# (?!Differs: |Staging: ).*)*)", re.MULTILINE)


def notes(source: str) -> list[tuple[str, str]]:
    """The kind and the text of each note in a scenario file."""
    return [(kind, text.replace("\n# ", " ")) for kind, text in _NOTE.findall(source)]


def _row(path: Path) -> str:
    name = path.relative_to(SCENARIOS).with_suffix("").as_posix()
    source = path.read_text("utf-8")
    scenario = tomllib.loads(source)
    parts = [f"{scenario['name']}.", scenario.get("description", "")]
    if "hazard" in scenario:
        parts.append(f"It breaks `{scenario['hazard']}`.")
    parts += [f"**{kind}:** {text}" for kind, text in notes(source)]
    return f"| `{name}` | {' '.join(' '.join(parts).split())} |"


def pages() -> dict[str, str]:
    paths = [Path(each) for each in find_scenarios(str(SCENARIOS))]
    rows: dict[str, list[str]] = {folder: [] for folder in FOLDERS}
    for path in paths:
        rows[path.parent.name].append(_row(path))
    lines = [INTRODUCTION.format(count=len(paths))]
    for folder, (heading, introduction) in FOLDERS.items():
        lines += [f"## {heading}\n", f"{introduction}\n", "| Scenario | What it shows |\n|---|---|"]
        lines += [*rows[folder], ""]
    return {"assurance/scenarios.md": "\n".join(lines)}
