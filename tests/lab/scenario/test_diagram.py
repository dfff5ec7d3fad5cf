import re
from xml.etree import ElementTree

import pytest

from rbc.lab.report.axis import Axis
from rbc.lab.report.diagram import diagram
from rbc.lab.scenario.file.load import load_scenario
from rbc.lab.scenario.outcome import Outcome, play_out
from rbc.lab.scenario.stage import Stage
from rbc.lab.scenario.trace import Trace
from tests.lab.scenario.kit import HEAD, RUN_IN, TRAIN, save, step


def traced(folder, text):
    outcome = Outcome("s", *load_scenario(save(folder, text)))
    stage = Stage(outcome.scenario, outcome.line)
    trace = Trace(stage)
    play_out(outcome, lambda: stage)
    assert outcome.passed
    return outcome, trace


def test_a_train_its_authority_and_the_states_are_drawn_where_they_are(tmp_path):
    figure = ElementTree.fromstring(diagram(*traced(tmp_path, HEAD + TRAIN + step(RUN_IN))))
    svg = figure.find("div/svg")
    heads = {rect.findtext("title"): rect for rect in svg.findall("rect[@class='head']")}
    left, width = (float(heads["TTD00"].get(key)) for key in ("x", "width"))

    def metres(x):
        return pytest.approx((float(x) - left) / width * 600, abs=5)

    corners = [corner.split(",") for corner in svg.find("polygon").get("points").split()]
    times = sorted((y for _, y in corners), key=float)
    assert [metres(x) for x, y in corners if y == times[0]] == [300, 400]
    assert [metres(x) for x, y in corners if y == times[-1]] == [900, 1000]
    authority = svg.find("path[@class='eoa c0']").get("d")
    assert metres(re.findall(r"[ML]([\d.]+)", authority)[-1]) == 5200
    (occupied,) = svg.findall("rect[@class='occupied']")
    assert metres(occupied.get("x")) == 600
    assert occupied.findtext("title").startswith("VSS11: occupied by #11A")
    assert "step 1" in [label.text for label in svg.findall("text")]
    assert "train 1" in "".join(figure.find("figcaption").itertext())


def test_the_way_that_is_travelled_is_one_strip_and_the_other_leg_another(tmp_path):
    text = 'format = 1\nline = "passing-loop"\n[[train]]\nid = 1\nat = "south@400"\n'
    outcome, trace = traced(tmp_path, text + step('{do="wait", seconds=2}'))
    axis = Axis(outcome.line, outcome.shown, trace, 0, 1000)
    west, north, south, east = outcome.line.edges.values()
    assert [axis.drawn_edges[edge].strip for edge in (west, south, east, north)] == [0, 0, 0, 1]
    assert axis.at(west, west.length) == pytest.approx(axis.at(south, 0))
    assert axis.at(south, south.length) == pytest.approx(axis.at(east, east.length))
    assert axis.at(north, north.length) == pytest.approx(1000)
