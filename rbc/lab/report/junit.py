"""Outcomes as JUnit XML: a test case for each scenario."""

from collections.abc import Sequence
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from rbc.lab.report.table import Table, problems, summary
from rbc.lab.scenario.outcome import Outcome
from rbc.line.input.textfile import InputError, printable


def junit_xml(results: Sequence[tuple[Outcome | InputError, float]]) -> str:
    """Each result comes with the seconds that it took. A file that cannot be used is an error."""
    root = Element("testsuites")
    suite = SubElement(root, "testsuite", name="rbc run")
    for result, seconds in results:
        name = printable(result.source)
        case = SubElement(suite, "testcase", classname="scenario", name=name, time=f"{seconds:.3f}")
        if isinstance(result, InputError):
            SubElement(case, "error", message=result.problems[0]).text = str(result)
            continue
        if not result.passed:
            failure = SubElement(case, "failure", message=summary(result))
            failure.text = "\n".join(problems(result.steps[-1]))
        SubElement(case, "system-out").text = "\n".join(Table(result).lines())
    for element in (root, suite):
        element.set("tests", str(len(results)))
        element.set("failures", str(len(suite.findall("*/failure"))))
        element.set("errors", str(len(suite.findall("*/error"))))
        element.set("time", f"{sum(seconds for _, seconds in results):.3f}")
    indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, "unicode")}\n'
