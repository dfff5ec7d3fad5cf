"""`rbc sim` against three `rbc serve` processes."""

import json
import os
import signal
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from threading import Timer

import pytest
from typer.testing import CliRunner

from rbc.cli.main import app
from rbc.lab.report.table import Table
from rbc.lab.scenario.file.load import load_scenario
from rbc.lab.scenario.outcome import Outcome
from rbc.lab.scenario.remote.play import Rig, play_remote
from rbc.sim.transport.network import Address
from tests.lab.scenario.kit import save, step

HOST, SPEED, AREA = "127.0.0.1", 25, 800  # metres


def tables(rows):
    return "[" + ", ".join(f"{{ {row} }}" for row in rows) + "]"


def track(number, length):
    return f'track = ["main@{number * length}..{(number + 1) * length}"]'


# From 100 km/h the train needs 480 m to stop, so an MA that ended at a border would show.
# The timers are long, so that a busy machine does not look like a lost link.
SCENARIO = f"""format = 1
[line]
format = 1
name = "Short"
rbc = {{ nid_c = 1, nid_rbc = 1 }}
timers = {{ interlocking_timeout = 120, neighbour_timeout = 120, mute = inf }}
national_values = {{ t_nvcontact = 200 }}
edge = [{{ id = "main", length = {4 * AREA}, speed = 100 }}]
rbc_area = [
  {{ id = "A", nid_rbc = 1, {track(0, AREA)} }},
  {{ id = "B", nid_rbc = 2, {track(1, AREA)} }},
  {{ id = "C", nid_rbc = 3, track = ["main@{2 * AREA}..{4 * AREA}"] }},
]
route = {tables(f'id = "R{n}", {track(n, AREA)}' for n in range(4))}
ttd = {tables(f'id = "T{n}", {track(n, AREA // 4)}' for n in range(16))}
balise_group = {tables(f'nid_bg = {n}, at = "main@{n * 100}"' for n in range(1, 32))}
[[train]]
id = 1
at = "main@150"
acceleration = 2
framing = "euroradio"
"""


def until(facts):
    return f'{{do="wait_until", until.trains=[{{id=1, {facts}}}], within=300}}'


READY = step(
    '{do="wait_until", until.linked={B=["A", "C"]}, within=300},'
    + "".join(f'{{do="route", id="R{n}"}},' for n in range(4))
    + '{do="desk", train=1, action="start_mission"}, {do="drive", train=1, to="main@350"},'
    + until('end_of_authority="main@1600", sessions=["A", "B"], mode="FS"')
)


@contextmanager
def three_rbcs(source, speed=SPEED):
    """Each one's process and address, by its area."""
    line = os.path.join(os.path.dirname(source), "line.toml")
    assert CliRunner().invoke(app, ["sim", source, "--write-line", line]).exit_code == 0
    environment = {k: v for k, v in os.environ.items() if not k.startswith("RBC_")}
    free = [f"--{side}-port=0" for side in ("radio", "interlocking", "http", "neighbour")]

    def start(area, *options):
        command = [sys.executable, "-c", "from rbc.cli.main import main; main()", "serve", line]
        command += [f"--area={area}", f"--host={HOST}", f"--speed={speed}", *free, *options]
        env = environment | {"RBC_LOG_FORMAT": "json"}
        process = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, env=env))
        stack.callback(process.kill)
        watchdog = Timer(100, process.kill)
        watchdog.start()
        stack.callback(watchdog.cancel)
        return process

    def listening(process):
        return next(e for e in map(json.loads, process.stdout) if e["event"] == "listening")

    with ExitStack() as stack:
        processes = {area: start(area) for area in "AC"}
        ports = {area: listening(process) for area, process in processes.items()}
        dial = [f"--neighbour={area}={HOST}:{ports[area]['neighbour_port']}" for area in "AC"]
        processes["B"] = start("B", *dial)
        ports["B"] = listening(processes["B"])
        sides = ("radio_port", "interlocking_port", "http_port")
        yield processes, {a: Address(HOST, *(ports[a][side] for side in sides)) for a in ports}


def test_a_train_runs_across_three_processes_without_slowing_down(tmp_path):
    text = SCENARIO + READY
    text += step(
        '{do="drive", train=1},' + until('passed="main@600"'),
        'trains=[{id=1, supervised_by="A", highest_speed=100}]',
    )
    text += step(
        until('passed="main@1200"'), 'trains=[{id=1, supervised_by="B", speed_at_least=100}]'
    )
    text += step(until('passed="main@2100"'), 'trains=[{id=1, sessions=["C"], speed_at_least=100}]')
    source = save(tmp_path, text)
    for speed in (SPEED, 4):  # to the train, a machine that cannot keep up is a slow radio
        with three_rbcs(source, speed) as (_, addresses):
            areas = [f"--area={a}={','.join(map(str, at[1:]))}" for a, at in addresses.items()]
            result = CliRunner().invoke(app, ["sim", source, f"--speed={speed}", *areas])
            swapped = [areas[0].replace("=A=", "=C="), areas[1].replace("=C=", "=A="), areas[2]]
            wrong = CliRunner().invoke(app, ["sim", source, *swapped])
        if result.exit_code == 0 or "behind the RBC's clock" not in result.stdout:
            break
    assert (result.exit_code, "4 steps" in result.stdout) == (0, True), result.output
    assert (wrong.exit_code, "runs area C, and not area A" in wrong.stderr) == (2, True)


def test_the_authority_is_cut_back_to_the_border_when_the_accepting_rbc_is_killed(tmp_path):
    text = SCENARIO + READY
    text += step(
        '{do="drive", train=1, speed=30},' + until('passed="main@400"'),
        'trains=[{id=1, end_of_authority="main@1600", handover={A="route_given"}}]',
    )
    text += step(until('end_of_authority="main@800"'), "linked={A=[]}")
    text += step(
        until("standing=true"),
        'trains=[{id=1, supervised_by="A", mode="FS", passed="main@700", located_on=["T3"]}]',
    )
    source = save(tmp_path, text)
    outcome, said = Outcome(source, *load_scenario(source)), []
    with three_rbcs(source) as (processes, addresses):

        def say(line):
            said.append(line)
            if line.startswith("Step 2"):
                os.kill(processes["B"].pid, signal.SIGKILL)

        play_remote(outcome, Rig(HOST, 0, 0, 0, speed=SPEED, areas=addresses), Table(outcome), say)
        assert processes["B"].wait(10) == -signal.SIGKILL
    assert [each.passed for each in outcome.steps] == [True] * 4, "\n".join(said)
    assert outcome.violations == []
    assert any("RBC B is lost" in line for line in said)


@pytest.mark.parametrize(
    ("areas", "words"),
    [
        ([], "give --area A=RADIO,INTERLOCKING,HTTP"),
        (["A=1,2,3"], "give --area B="),
        (["A=1,2"], "write ID=RADIO,INTERLOCKING,HTTP"),
        (["X=1,2,3"], "the line's areas are A, B, C"),
        (["A=1,2,3", "A=4,5,6"], "given twice"),
        (["A=1,2,70000"], "from 1 to 65535"),
    ],
)
def test_areas_that_cannot_work_are_refused_before_anything_is_called(tmp_path, areas, words):
    options = [f"--area={area}" for area in areas]
    result = CliRunner().invoke(app, ["sim", save(tmp_path, SCENARIO + READY), *options])
    assert (result.exit_code, words in result.stderr) == (2, True)
