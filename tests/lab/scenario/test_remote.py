"""With a side left out. The lab's own equipment is played by a second simulator."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from rbc.lab.report.table import Table, problems
from rbc.lab.scenario.file.format import TrainTable
from rbc.lab.scenario.file.load import load_scenario
from rbc.lab.scenario.outcome import Interrupted, Outcome
from rbc.lab.scenario.remote.leave_out import leave_out
from rbc.lab.scenario.remote.play import Rig, play_remote
from rbc.lab.scenario.remote.served import ServedLine
from rbc.lab.scenario.remote.stand_ins import ExternalInterlocking, ExternalTrains
from rbc.line import load_line, parse_line
from rbc.outputs import VssChanged
from rbc.sim.invariants.watch import Watch
from rbc.sim.transport.network import NoRbc
from rbc.sim.world import World
from tests.lab.scenario.kit import HEAD, TRAIN, WAGONS, save, serving, step

SPEED = 40
# So that a busy machine does not look like a lost link.
PATIENT = "[settings.timers]\ninterlocking_timeout = 60\nmute = 120\n"


class Player:
    def __init__(self, source):
        self.outcome = Outcome(source, *load_scenario(source))
        served = ServedLine(self.outcome.scenario, self.outcome.line, source)
        self.line, self.said = parse_line(served.text()), []

    def aim(self, service, without):
        ports = service.radio_port, service.interlocking_port, service.http_port
        self.rig = Rig(service.host, *ports, without, 600, SPEED)

    def play(self, say=None):
        play_remote(self.outcome, self.rig, Table(self.outcome, 200), say or self.said.append)


def test_trains_alone_and_an_interlocking_alone_make_a_railway(tmp_path):
    text = 'format = 1\nline = "passing-loop"\n' + PATIENT
    text += '[[train]]\nid = 1\nat = "west@3180"\nlength = 30\n'
    text += step('{do="route", id="W-S"}, {do="route", id="S-east"}, {do="wait", seconds=6}')
    text += step(
        '{do="desk", train=1, action="start_mission"}, {do="drive", train=1, to="south@170"}',
        'ttd={W="free", P1="free", S="occupied", N="free"}, trains=[{id=1, cleared="south@100"}]',
    )
    trains, interlocking = Player(save(tmp_path, text)), Player(save(tmp_path, text))
    with serving(trains.line, SPEED) as service, ThreadPoolExecutor(1) as pool:
        trains.aim(service, "interlocking")
        interlocking.aim(service, "trains")

        def say(line):
            interlocking.said.append(line)
            if line.startswith("Step 1"):  # the point now lies to the south
                running.append(pool.submit(trains.play))
            elif "the steps are over" in line:
                running[0].add_done_callback(lambda _: interlocking.rig.stop.set())

        running = []
        interlocking.play(say)
        running[0].result()
    for player in (trains, interlocking):
        assert [problems(each) for each in player.outcome.steps] == [[], []]
    assert "note: step 1: actions 1 (route), 2 (route) left to your interlocking" in trains.said
    assert (
        "note: step 2: actions 1 (desk), 2 (drive) left to your trains; facts on board and on "
        "the track are not checked; waiting for what it expects"
    ) in interlocking.said


def test_an_rbc_that_goes_away_fails_the_step(tmp_path):
    player = Player(save(tmp_path, HEAD + PATIENT + step() + step('{do="wait", seconds=500}')))
    with serving(player.line, SPEED) as service:
        player.aim(service, "interlocking")
        player.play(lambda line: line == "Step 1" and service.halt())
    assert player.outcome.steps[-1].error.startswith("the RBC is lost: ")


def test_an_rbc_that_goes_away_after_the_last_step_is_reported_too(tmp_path):
    player = Player(save(tmp_path, HEAD + PATIENT + step('{do="wait", seconds=2}')))
    with serving(player.line, SPEED) as service:
        player.aim(service, "trains")
        with pytest.raises(Interrupted, match="the RBC is lost"):
            player.play(lambda line: line == "Step 1" and service.halt())


def test_a_vehicle_without_an_on_board_stays_when_the_trains_are_left_out(tmp_path):
    moves = '{do="move", train=1, metres=5}, {do="move", train=2, metres=5}'
    scenario, _ = load_scenario(save(tmp_path, HEAD + TRAIN + WAGONS + step(moves)))
    rest, notes = leave_out(scenario, "trains")
    assert [table.id for table in rest.train] == [2]
    assert rest.step[0].actions[1] == scenario.step[0].actions[1]
    assert notes == {1: ["action 1 (move) left to your trains"]}


def test_ttds_follow_reported_positions_and_a_silent_train_stays():
    line = load_line("annex-a")
    railway = ExternalTrains(World(line), [TrainTable(id=1, at="main@400")])

    def occupied_after(*trains):
        railway.follow({"trains": list(trains)})
        return [name for name, ttd in line.ttds.items() if railway.occupied(ttd)]

    def report(front, direction="up"):
        position = front and {"front": front, "direction": direction}
        return {"nid_engine": 77, "length": 200, "position": position}

    assert occupied_after() == occupied_after(report("main@410")) == ["TTD00"]
    assert occupied_after(report("main@799")) == ["TTD00", "TTD10"]
    assert occupied_after(report("main@801")) == ["TTD10"]
    assert occupied_after(report(None)) == occupied_after() == ["TTD10"]
    assert occupied_after(report("main@1500", "down")) == ["TTD10", "TTD20"]
    with pytest.raises(NoRbc, match="its line is not the scenario's"):
        occupied_after(report("main@9000"))


@pytest.mark.parametrize(
    ("shown", "broken"), [("occupied", ["vehicle_on_free_track"]), ("free", [])]
)
def test_a_vehicle_on_a_free_vss_counts_once_the_labs_interlocking_shows_it(shown, broken):
    world = World(load_line("annex-a"))
    theirs, watch = ExternalInterlocking(world), Watch(world)
    world.add_vehicle("9", "main@2400")
    world.step()
    theirs.follow({"ttd": {"TTD20": shown}, "points": {}, "routes": {}})
    watch.event([VssChanged("VSS22", "unknown", "free", "#6B", "forged")])
    assert [violation.invariant for violation in watch.violations] == broken
