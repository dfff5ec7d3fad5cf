"""The on-board in Supervised Manoeuvre (SUBSET-026 4.0.0, 4.4.21, 5.21), and its invariants."""

import pytest
from msgspec.structs import replace

from protocol.etcs import Mode, Version
from rbc.lab.scenario.file.load import load_scenario, parse_scenario
from rbc.lab.scenario.player import play
from rbc.lab.scenario.stage import Stage
from rbc.line.input.textfile import InputError
from rbc.sim.physics.stock import KMH, SimulationError
from rbc.sim.trackside.interlocking import Refused
from tests.lab.scenario.kit import HEAD, TRAIN, step
from tests.sim.trackside import ma, packet, track
from tests.sim.wire import Wire

PLACE = ("D_LRBG", "Q_DIRLRBG", "Q_DLRBG")


def consist(rbc=Version.V3_0):
    """An on-board with 40 m in front of its cab and 60 m in rear, each to within 3 m."""
    wire = Wire(Version.V3_0, rbc, consist_length=True, consist_doubt=3, cab=40)
    if rbc >= Version.V2_3:
        wire.tell(38)
        wire.tell(7, T_TRAIN_REF=wire.last(157)["T_TRAIN"])
    return wire


def authorise(wire, q_dir=1, d_ref=0, late=0):
    stamp = wire.last(131)["T_TRAIN"] - late
    speeds, gradients = track(600, q_dir=q_dir)
    packets = (ma(500, q_dir=q_dir), gradients, speeds)
    wire.tell(4, *packets, T_TRAIN_REF=stamp, Q_SCALE=1, D_REF=d_ref, V_SM=4)


def manoeuvring(**how):
    wire = consist()
    wire.cab.request_manoeuvre()
    authorise(wire, **how)
    return wire


def place(wire, nid=136):
    return [wire.last(nid).packet(0)[name] for name in PLACE]


def test_it_starts_with_its_lengths_and_no_train_data():  # 3.18.3.5, 5.4.3.2 A33
    wire = consist()
    assert list(wire.last(157).packet(10).fields.values()) == [1, 40, 37, 43, 60, 57, 63]
    assert 129 not in wire.numbers
    # The group's 2 m, 5 % of the 160 m that the antenna has run, and 3 m (3.6.4.1.5).
    assert (place(wire, 157), wire.last(157).packet(0)["L_DOUBTOVER"]) == ([200, 1, 1], 13)
    wire.cab.confirm_integrity()
    assert wire.last(136).packet(0)["L_TRAININT"] == 13 + 37 + 63  # 3.6.1.7


def test_an_older_rbc_is_told_of_the_engine_alone():  # 6.6.5.5.6 [3]
    wire = consist(Version.V2_2)
    assert (len(wire.last(157).packets), place(wire, 157)[0]) == (1, 160)
    with pytest.raises(SimulationError, match=r"needs an RBC of system version 2\.3"):
        wire.cab.request_manoeuvre()


def test_default_data_go_only_with_a_request_from_another_mode():  # 5.21.2.2 A045
    wire = manoeuvring()
    assert [each.nid for each in wire.last(131).packets] == [0, 10, 12]
    assert (wire.last(136).packet(0)["M_MODE"], wire.onboard.manoeuvre.speed) == (17, 20 * KMH)
    wire.cab.request_manoeuvre()
    assert [each.nid for each in wire.last(131).packets] == [0, 10]


def test_an_unanswered_request_is_repeated_and_the_session_stays():  # 5.21.4.1
    wire = consist()
    wire.cab.request_manoeuvre()
    wire.run(90)
    assert (wire.numbers.count(131), 156 in wire.numbers) == (4, False)


def test_only_outside_the_mode_must_it_answer_the_last_request():  # 4.8.4 [14]
    wire = manoeuvring(late=1)
    assert (wire.onboard.mode, len(wire.refusals)) == (Mode.SB, 1)
    authorise(wire)
    authorise(wire, late=1)
    assert (wire.onboard.mode, len(wire.refusals)) == (Mode.SM, 1)


def test_it_turns_with_its_authority_and_back_at_the_end_of_the_mission():  # 3.6.1.5.1
    wire = manoeuvring(q_dir=0, d_ref=150)
    assert (wire.refusals, place(wire)) == ([], [100, 0, 1])
    assert wire.onboard.authority.eoa - wire.onboard.odometry.front == pytest.approx(450)
    wire.cab.request_manoeuvre()
    assert wire.last(131).packet(10)["L_CONSISTFRONTENGINENOM"] == 40
    wire.cab.close_desk()
    assert place(wire, 150) == [200, 1, 1]


def test_it_does_not_turn_unless_the_profiles_cover_its_new_front_end():  # 3.7.2.3.2
    wire = manoeuvring(q_dir=0, d_ref=90)
    wire.onboard.sender.report()
    assert (wire.onboard.mode, place(wire)) == (Mode.SB, [200, 1, 1])
    assert "does not reach from the front end" in wire.refusals[0]


def test_a_new_length_bars_authorities_and_integrity_until_it_is_acknowledged():  # 4.8.3 [17]
    wire = manoeuvring()
    wire.cab.enter_length(80)
    assert wire.last(133).packet(10)["L_CONSISTREARENGINENOM"] == 40
    authorise(wire)
    wire.onboard.sender.report()
    assert wire.refusals == ["the safe consist length is not acknowledged"]
    assert wire.last(136).packet(0)["Q_INTEGRITY"] == 0
    wire.tell(7, T_TRAIN_REF=wire.last(133)["T_TRAIN"])
    authorise(wire)
    assert (len(wire.refusals), wire.last(136).packet(0)["Q_INTEGRITY"]) == (1, 1)


def test_without_its_length_it_gives_up_its_authority():  # 4.4.21.1.12
    wire = manoeuvring()
    wire.onboard.consist_reports.set_available(False)
    wire.run(1)
    assert wire.last(133).packet(10).fields == {"Q_SAFECONSISTLENGTH": 0}
    assert wire.onboard.authority.eoa == wire.onboard.odometry.front


def test_it_takes_no_ordinary_authority():  # 4.8.4
    wire = manoeuvring()
    wire.tell(3, ma(900), *track(1000))
    wire.tell(24, packet(57, T_MAR=10, T_TIMEOUTRQST=1023, T_CYCRQST=10))
    assert wire.refusals == ["it is not accepted in SM", "packet 57 is not accepted in SM"]


def test_after_a_trip_it_takes_a_tsr_only_with_an_authorisation():  # 4.8.4 [4]
    wire = manoeuvring()
    tsr = packet(65, NID_TSR=1, D_TSR=300, L_TSR=50, Q_FRONT=0, V_TSR=1)
    wire.tell(16, NID_EM=1)
    wire.tell(24, tsr)
    assert wire.refusals == []
    wire.cab.acknowledge()
    wire.tell(6)
    wire.tell(24, tsr)
    assert wire.refusals == ["it needs train data, or to come with an SM authorisation"]


def staged(name, steps):
    scenario, line = load_scenario(f"manoeuvre/{name}")
    scenario = replace(scenario, step=scenario.step[:steps])
    stage = Stage(scenario, line)
    assert all(each.passed for each in play(scenario, stage))
    return stage, stage.train(1)


def broken(stage, seconds):
    for _ in range(2 * seconds):
        stage.lab.step()
    return {violation.invariant for violation in stage.lab.watch.violations}


class TestInvariants:
    def test_only_a_sweep_may_lead_over_a_vehicle(self):
        stage, train = staged("sweep-and-couple", 2)
        train.onboard.manoeuvre.speed = 30 * KMH
        train.onboard.authorities.hold(train.onboard.authority._replace(release_speed=1))
        assert broken(stage, 20) == {"authority_over_vehicle", "collision"}

    @pytest.mark.parametrize(("beyond", "found"), [(0, set()), (5, {"authority_over_vehicle"})])
    def test_a_consist_with_no_room_left_holds_no_track(self, beyond, found):
        stage, train = staged("sweep-and-couple", 2)
        onboard, held = train.onboard, train.onboard.authority
        onboard.odometry.consist_doubt += 15  # the wagons, 10 m on, are now within its doubt
        end = onboard.odometry.front + onboard.odometry.doubt(held.chain) + beyond
        onboard.authorities.hold(held.stopping(end, end))
        onboard.manoeuvre.speed, train.driver.speed = 30 * KMH, 0
        assert broken(stage, 1) == found

    def test_an_authority_must_stay_in_the_area(self):
        stage, train = staged("there-and-back", 2)
        held = train.onboard.authority
        train.onboard.authorities.hold(held.stopping(held.eoa + 50, held.eoa + 50))
        assert broken(stage, 1) == {"authority_into_area"}


def test_the_opposite_route_can_be_set_once_the_old_one_is_unset():
    stage, _ = staged("there-and-back", 2)
    interlocking = stage.world.interlocking
    with pytest.raises(Refused, match="opposes"):
        interlocking.set_route("DOWN")
    interlocking.cancel_route("UP")
    interlocking.set_route("DOWN")
    assert interlocking.route_state("DOWN") == "set"


def test_a_consist_cannot_be_split_off_its_cab():
    stage, train = staged("sweep-and-couple", 1)
    with pytest.raises(SimulationError, match="would lose its cab, 70 m"):
        stage.world.split(train.body, 60, "9")


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("consist_length = true\n", 'needs system_version "2.3" or "3.0"'),
        ("cab = 10\n", "need consist_length = true"),
        ('system_version = "3.0"\nconsist_length = true\ncab = 100\n', "only 100 m long"),
        (step('{do="desk", train=1, action="request_manoeuvre"}'), "needs consist_length"),
        (step('{do="consist_length", train=1, available=false}'), "needs consist_length"),
        (step(expect='sides = {VSS11="L"}'), "manoeuvre_area"),
        (step(expect='sides = {VSS9="L"}'), 'unknown VSS "VSS9"'),
        (step(expect='rules = {VSS11="#SM"}'), "not a rule number"),
    ],
)
def test_a_scenario_that_cannot_work_is_refused(text, problem):
    with pytest.raises(InputError, match=problem):
        parse_scenario(HEAD + TRAIN + text, "s.toml")
