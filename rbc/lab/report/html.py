"""Outcomes as one HTML page that needs no other file and runs no script."""

from collections.abc import Iterator, Sequence

from rbc.lab.report.diagram import diagram, text
from rbc.lab.report.table import by_ttd, hazards, problems, prose, rules_by_vss, summary
from rbc.lab.scenario.outcome import Outcome
from rbc.lab.scenario.player import StepResult
from rbc.lab.scenario.trace import Trace
from rbc.line.input.textfile import InputError

_HEAD = """<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>Scenario report</title>
<style>
:root {
  color-scheme: light dark;
  --page: #fff; --ink: #1c2026; --soft: #59616d; --rule: #d3d7de; --head: #f1f3f6;
  --good: #17692f; --bad: #b3261e;
  --occupied: #f5c4bf; --ambiguous: #fdf0c8; --hatch: #d3a530; --unknown: #e2e4e9; --dot: #7d8592;
  --c0: #1558c0; --c1: #0b7a55; --c2: #8a35b5; --c3: #a84a00; --c4: #00758c; --c5: #b01e6a;
}
@media screen and (prefers-color-scheme: dark) {
  :root {
    --page: #15181d; --ink: #e4e7ec; --soft: #a0a8b5; --rule: #39404b; --head: #20252d;
    --good: #6fd38a; --bad: #ff8f86;
    --occupied: #63302e; --ambiguous: #3b3318; --hatch: #96792a; --unknown: #2c313a; --dot: #8891a0;
    --c0: #74b0ff; --c1: #55d6a5; --c2: #d59bf5; --c3: #ffab66; --c4: #5fd4ea; --c5: #ff8fc4;
  }
}
body { margin: 0 auto; padding: 16px 24px 48px; max-width: 1160px; background: var(--page);
  color: var(--ink); font: 15px/1.45 system-ui, sans-serif; overflow-wrap: break-word; }
h1 { font-size: 24px; } h2 { font-size: 19px; margin-bottom: 4px; }
section { border-top: 1px solid var(--rule); margin-top: 32px; }
a { color: var(--c0); }
.good { color: var(--good); } .bad { color: var(--bad); } .soft { color: var(--soft); }
.prose { max-width: 80ch; }
.scroll { overflow-x: auto; }
table { border-collapse: collapse; font-size: 13px; margin: 12px 0; }
th, td { border: 1px solid var(--rule); padding: 3px 8px; text-align: left; vertical-align: top; }
thead th { background: var(--head); }
.states td { text-align: center; white-space: nowrap; }
.states tbody th { font-weight: normal; min-width: 12em; }
.states thead th { text-align: center; }
.states .first { border-left: 2px solid var(--soft); }
.states small { display: block; font-size: 11px; }
td.occupied { background: var(--occupied); } td.ambiguous { background: var(--ambiguous); }
td.unknown { background: var(--unknown); }
td.wrong { outline: 2px solid var(--bad); outline-offset: -2px; }
summary { cursor: pointer; }
figure { margin: 16px 0; }
figcaption { display: flex; flex-wrap: wrap; gap: 4px 18px; font-size: 13px; }
figcaption svg { vertical-align: -2px; }
.diagram { display: block; width: 100%; min-width: 820px; }
text { font-size: 11px; fill: var(--soft); pointer-events: none; }
text.name { fill: var(--ink); } text.bad { fill: var(--bad); font-weight: bold; }
text.vehicle { fill: var(--ink); font-size: 13px; font-weight: bold;
  stroke: var(--page); stroke-width: 4; stroke-linejoin: round; paint-order: stroke; }
rect.free { fill: var(--page); } rect.occupied { fill: var(--occupied); }
rect.ambiguous { fill: url(#ambiguous); } rect.unknown { fill: url(#unknown); }
rect.vss { fill: none; stroke: var(--rule); }
rect.ttd, .tick { fill: none; stroke: var(--soft); }
rect.head { fill: var(--head); stroke: var(--soft); }
.step { stroke: var(--ink); stroke-dasharray: 1 3; }
.step.failed { stroke: var(--bad); stroke-width: 2; stroke-dasharray: none; }
.band { fill: currentColor; fill-opacity: .8; stroke: currentColor; stroke-linejoin: round; }
.band.mute { fill-opacity: .2; stroke-width: 1.5; }
.eoa { fill: none; stroke: currentColor; stroke-width: 2; stroke-dasharray: 7 3; }
.c0 { color: var(--c0); } .c1 { color: var(--c1); } .c2 { color: var(--c2); }
.c3 { color: var(--c3); } .c4 { color: var(--c4); } .c5 { color: var(--c5); }
</style>
<svg width="0" height="0" style="position: absolute" aria-hidden="true">
<pattern id="ambiguous" width="7" height="7" patternUnits="userSpaceOnUse"
  patternTransform="rotate(45)"><path d="M0 0h7v7h-7z" style="fill: var(--ambiguous)"/>
<path d="M3 0v7" style="stroke: var(--hatch); stroke-width: 1.5"/></pattern>
<pattern id="unknown" width="7" height="7" patternUnits="userSpaceOnUse">
<path d="M0 0h7v7h-7z" style="fill: var(--unknown)"/>
<circle cx="3.5" cy="3.5" r="1" style="fill: var(--dot)"/></pattern>
</svg>
<h1>Scenario report</h1>"""


def html_report(results: Sequence[tuple[Outcome | InputError, Trace | None]]) -> str:
    parts = [_HEAD]
    if len(results) > 1:
        parts += _index([result for result, _ in results])
    for number, (result, trace) in enumerate(results, 1):
        parts.append(f'<section id="s{number}">')
        parts += _bad_file(result) if isinstance(result, InputError) else _scenario(result, trace)
        parts.append("</section>")
    return "\n".join([*parts, "</html>\n"])


def _verdict(result: Outcome | InputError) -> str:
    if isinstance(result, InputError):
        return '<b class="bad">bad file</b>'
    return '<b class="good">passed</b>' if result.passed else '<b class="bad">FAILED</b>'


def _index(results: list[Outcome | InputError]) -> Iterator[str]:
    passed = sum(isinstance(result, Outcome) and result.passed for result in results)
    yield f"<p>{passed} of {len(results)} passed.</p><table>"
    for number, result in enumerate(results, 1):
        words = result.problems[0] if isinstance(result, InputError) else summary(result)
        link = f'<a href="#s{number}">{text(result.source)}</a>'
        yield f"<tr><td>{_verdict(result)}</td><td>{link}</td><td>{text(words)}</td></tr>"
    yield "</table>"


def _bad_file(error: InputError) -> Iterator[str]:
    yield f"<h2>{text(error.source)}</h2><p>{_verdict(error)}</p>"
    yield _list(error.problems, "bad")


def _list(items: list[str], kind: str = "") -> str:
    inside = "".join(f"<li>{text(item)}</li>" for item in items)
    return f'<ul class="{kind}">{inside}</ul>' if items else ""


def _scenario(outcome: Outcome, trace: Trace | None) -> Iterator[str]:
    scenario = outcome.scenario
    yield f"<h2>{text(prose(scenario.name) or outcome.source)}</h2>"
    where = text(f"{outcome.source}, on the line {outcome.line.name}")
    yield f'<p>{_verdict(outcome)} <span class="soft">{where}</span></p>'
    for paragraph in filter(str.strip, scenario.description.split("\n\n")):
        yield f'<p class="prose">{text(prose(paragraph))}</p>'
    if not outcome.passed:
        last = outcome.steps[-1]
        yield _list([f"Step {last.number}: {problem}" for problem in problems(last)], "bad")
    yield _list([f"It {hazard}" for hazard in hazards(outcome)])
    yield from _states(outcome)
    if trace:
        yield diagram(outcome, trace)
    yield from _causes(outcome)


def _states(outcome: Outcome) -> Iterator[str]:
    groups = by_ttd(outcome)
    firsts = {names[0]: "first" for _, names in groups}
    yield '<div class="scroll"><table class="states"><thead><tr>'
    yield '<th rowspan="2">Step</th><th rowspan="2">Ends at</th>'
    for ttd, names in groups:
        yield f'<th class="first" colspan="{len(names)}">{text(ttd)}</th>'
    yield "</tr><tr>"
    for name in outcome.shown:
        yield f'<th class="{firsts.get(name, "")}">{text(name)}</th>'
    yield "</tr></thead><tbody>"
    for step in outcome.steps:
        failed = "" if step.passed else ' <b class="bad">FAILED</b>'
        yield f"<tr><th><b>{step.number}.</b> {text(prose(step.name))}{failed}</th>"
        yield f"<td>{step.time:g} s</td>{''.join(_cells(step, firsts))}</tr>"
    yield "</tbody></table></div>"


def _cells(step: StepResult, firsts: dict[str, str]) -> Iterator[str]:
    rules = rules_by_vss(step)
    expected = {mismatch.subject: mismatch.expected for mismatch in step.mismatches}
    for name, state in step.states.items():
        notes = "".join(f"<small>{text(rule)}</small>" for rule in rules.get(name, ()))
        kinds = f"{state} {firsts.get(name, '')}"
        if name in expected:
            kinds += " wrong"
            notes += f'<small class="bad">expected<br>{text(expected[name])}</small>'
        yield f'<td class="{kinds}" title="{state}"><b>{state[0].upper()}</b>{notes}</td>'


def _causes(outcome: Outcome) -> Iterator[str]:
    headings = ("Step", "Time", "VSS", "From", "To", "Rule", "Cause")
    yield "<details><summary>Each change and its cause</summary><table><thead><tr>"
    yield "".join(f"<th>{heading}</th>" for heading in headings) + "</tr></thead>"
    for step in outcome.steps:
        for time, c in step.changes:
            cells = (str(step.number), f"{time:.1f} s", c.vss, c.previous, c.state, c.rule, c.cause)
            yield f"<tr>{''.join(f'<td>{text(cell)}</td>' for cell in cells)}</tr>"
    yield "</table></details>"
