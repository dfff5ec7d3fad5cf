"""Each invariant fires on a staged case, and not on its near miss.

The line is annex-a: VSS21, VSS22 and VSS23 lie on TTD20, from 1600 to 3100 m in steps of 500.
The RBC is sound, so a test forges what it is to have said, or alters what an on-board holds.
"""

import msgspec
import pytest

from protocol.etcs import Mode
from rbc.lab.scenario.actions import perform
from rbc.lab.scenario.file.format import Action, Scenario
from rbc.lab.scenario.file.load import line_of
from rbc.lab.scenario.stage import Stage
from rbc.outputs import Note, VssChanged
from rbc.sim.invariants.allowance import REACTION_TIME
from rbc.sim.onboard.radio.refusal import Rejection
from rbc.sim.onboard.track.authority import Area, Authority


class Staged:
    def __init__(self, *trains, line="annex-a", **settings):
        # With any hazard named, a broken invariant does not end the run.
        tables = {"format": 1, "line": line, "train": trains, "hazard": "unsettled", "step": []}
        scenario = msgspec.convert(tables | {"settings": settings}, Scenario)
        self.stage = Stage(scenario, line_of(scenario, "test"))
        self.world, self.watch = self.stage.world, self.stage.lab.watch

    def do(self, do, **keys):
        perform(self.stage, msgspec.convert({"do": do, **keys}, Action))

    def wait(self, seconds):
        self.stage.run(seconds)

    def start(self, train, to=None, routes=("UP",)):
        for route in routes:
            self.do("route", id=route)
        self.do("desk", train=train, action="start_mission")
        self.do("drive", train=train, to=to) if to else self.wait(10)

    def forge(self, vss, *states, rule="#6B"):
        self.watch.event([VssChanged(vss, "unknown", state, rule, "forged") for state in states])

    def authorise(self, train, metres, on_sight=None):
        """Make an on-board's authority end `metres` ahead, and let only the watch see that."""
        onboard = self.stage.train(train).onboard
        front = onboard.odometry.front
        areas = (Area(front, front + on_sight, True, 8, 0, False),) if on_sight else ()
        end = front + metres
        onboard.supervision.authority = onboard.authority._replace(eoa=end, svl=end, areas=areas)
        self.watch.step()

    def grant(self, train, metres):
        """As `authorise`, by an MA that has just come."""
        onboard = self.stage.train(train).onboard
        onboard.granted_at += 1e-3 + max(self.world.now - onboard.granted_at, 0)
        if onboard.authority is None:
            onboard.supervision.authority = Authority(onboard.odometry.lrbg.chain, 0, 0, 0)
        self.authorise(train, metres)

    @property
    def broken(self):
        return [violation.invariant for violation in self.watch.violations]


def train(number, at=None, **keys):
    return {"id": number, "at": at, **keys}


def wagon(at=None):
    return train(9, at, onboard=False)


def only(invariant, fires):
    return [invariant] if fires else []


def running(*others, to="main@2400", **settings):
    """Train 1 is integer, and stands at `to`."""
    staged = Staged(train(1, "main@400"), *others, **settings)
    staged.start(1, to)
    return staged


# vehicle_on_free_track


@pytest.mark.parametrize(("front", "fires"), [("main@2101", True), ("main@2099", False)])
def test_a_vehicle_that_reaches_into_a_vss_which_is_declared_free(front, fires):
    staged = Staged(wagon(front))
    staged.wait(2)
    staged.forge("VSS22", "free")
    assert staged.broken == only("vehicle_on_free_track", fires)


@pytest.mark.parametrize(("last", "fires"), [("free", True), ("ambiguous", False)])
def test_only_the_state_in_which_an_event_leaves_a_vss_counts(last, fires):
    staged = Staged(wagon("main@2400"))
    staged.wait(2)
    staged.forge("VSS22", "free", last)
    assert staged.broken == only("vehicle_on_free_track", fires)


def test_a_vss_that_is_freed_in_the_name_of_its_ttd_is_judged_at_the_end_of_the_step():
    staged = Staged(wagon("main@2400"))
    staged.wait(2)
    staged.forge("VSS22", "free", rule="#4A")
    assert staged.broken == []
    staged.wait(0.5)
    assert staged.broken == ["vehicle_on_free_track"]


@pytest.mark.parametrize(("seconds", "fires"), [(12, True), (8, False)])
def test_a_vehicle_is_excused_while_the_report_of_its_ttd_is_delayed(seconds, fires):
    staged = Staged(wagon())
    staged.wait(2)
    staged.do("ttd", id="TTD20", delay=10)
    staged.do("place", train=9, at="main@2400")
    staged.wait(seconds)
    staged.forge("VSS22", "free")
    assert staged.broken == only("vehicle_on_free_track", fires)


@pytest.mark.parametrize(("radio", "fires"), [("up", True), ("silent", False)])
def test_a_train_in_its_authority_is_excused_until_it_has_reported(radio, fires):
    staged = running(to="main@2080")
    staged.do("radio", train=1, state=radio)
    staged.do("drive", train=1, to="main@2130")
    staged.forge("VSS22", "free")
    assert staged.broken == only("vehicle_on_free_track", fires)


@pytest.mark.parametrize(("beyond", "fires"), [(2, True), (-7, False)])
def test_a_silent_train_without_an_authority_is_excused_for_its_mute_timer(beyond, fires):
    staged = running(to="main@2080")
    staged.do("desk", train=1, action="override")
    staged.wait(6)
    staged.do("radio", train=1, state="silent")  # at most 5 s after its last report
    end = staged.world.now + staged.world.line.settings.timers.mute + REACTION_TIME + beyond
    staged.do("drive", train=1, to="main@2130")
    staged.wait(end - staged.world.now)
    assert staged.broken == only("vehicle_on_free_track", fires)


@pytest.mark.parametrize(("beyond", "fires"), [(2, True), (-7, False)])
def test_a_silent_train_within_its_authority_is_excused_no_longer(beyond, fires):
    staged = running(to="main@2080")
    staged.do("radio", train=1, state="silent")  # at most 5 s after its last report
    end = staged.world.now + staged.world.line.settings.timers.mute + REACTION_TIME + beyond
    staged.do("drive", train=1, to="main@2130")
    staged.wait(end - staged.world.now)
    staged.forge("VSS22", "free")
    assert staged.broken == only("vehicle_on_free_track", fires)


def test_a_wagon_that_rolls_back_does_not_share_the_excuse_of_its_silent_train():
    staged = running(wagon())
    staged.do("radio", train=1, state="silent")
    staged.do("split", train=1, keep=50, rest=9)
    assert staged.broken == []
    staged.do("move", train=9, metres=-300, speed=80)
    assert staged.broken == ["vehicle_on_free_track"]


# authority_over_vehicle


def behind_a_wagon(seconds=REACTION_TIME + 5):
    """Train 1, with a wagon whose rear end is 1300 m ahead of it."""
    staged = running(wagon(), to="main@1000")
    staged.do("place", train=9, at="main@2400")
    staged.wait(seconds)
    return staged


@pytest.mark.parametrize(("metres", "fires"), [(1306, True), (1297, False)])
def test_full_supervision_that_reaches_a_vehicle(metres, fires):
    staged = behind_a_wagon()
    staged.authorise(1, metres)
    assert staged.broken == only("authority_over_vehicle", fires)


@pytest.mark.parametrize(("on_sight", "fires"), [(1290, True), (1500, False)])
def test_on_sight_must_reach_as_far_as_the_vehicle(on_sight, fires):
    staged = behind_a_wagon()
    staged.authorise(1, 1500, on_sight)
    assert staged.broken == only("authority_over_vehicle", fires)


@pytest.mark.parametrize(("beyond", "fires"), [(2, True), (-2, False)])
def test_the_rbc_has_its_reaction_time_for_a_vehicle_that_appears(beyond, fires):
    staged = behind_a_wagon(REACTION_TIME + beyond)
    staged.authorise(1, 1500)
    assert staged.broken == only("authority_over_vehicle", fires)


@pytest.mark.parametrize(("on_sight", "fires"), [(1600, True), (2000, False)])
def test_a_second_vehicle_beyond_the_one_that_is_approached_on_sight(on_sight, fires):
    staged = running(wagon(), train(8, onboard=False), to="main@1000")
    staged.do("place", train=9, at="main@2400")
    staged.do("place", train=8, at="main@2900")
    staged.wait(REACTION_TIME + 5)
    staged.authorise(1, 2000, on_sight)
    assert staged.broken == only("authority_over_vehicle", fires)


def test_a_vehicle_that_keeps_rolling_does_not_renew_the_reaction_time():
    staged = behind_a_wagon()
    staged.do("move", train=9, metres=100, speed=5, wait=False)
    staged.wait(5)
    staged.authorise(1, 1500)
    assert staged.broken == ["authority_over_vehicle"]


@pytest.mark.parametrize(("seconds", "fires"), [(REACTION_TIME + 8, True), (REACTION_TIME, False)])
def test_a_train_that_sets_back_into_an_authority_that_never_changes(seconds, fires):
    staged = running(
        train(2), separation={"method": "moving_block"}, national_values={"m_nvcontact": "none"}
    )
    staged.do("place", train=2, at="main@400")
    staged.start(2, "main@1000")
    staged.do("command", command={"type": "emergency_stop", "train": 1})
    staged.wait(REACTION_TIME + 5)
    staged.do("radio", train=2, state="silent")  # so that it hears of no shortening
    staged.do("move", train=1, metres=-70, wait=False)
    assert staged.stage.run(30, lambda: staged.stage.body(1).rear_place.offset < 2270_00)
    staged.wait(seconds - 4)
    assert staged.broken == only("authority_over_vehicle", fires)


# conflicting_authorities


def test_a_train_that_appears_in_the_authority_of_a_silent_train_gets_none_there():
    staged = running(train(2), to="main@1000")
    staged.do("radio", train=1, state="silent")
    staged.do("place", train=2, at="main@5000")
    staged.start(2)
    assert staged.stage.train(2).onboard.authority is None
    staged.do("radio", train=1, state="up")
    staged.wait(8)
    assert staged.stage.train(2).onboard.authority is not None
    assert staged.broken == []


@pytest.mark.parametrize(("metres", "fires"), [(1010, True), (990, False)])
def test_authorities_that_meet_head_on(metres, fires):
    staged = Staged(train(1, "main@400"), train(2, "main@4800", direction="down"))
    staged.start(2, routes=["DOWN"])
    staged.do("command", command={"type": "shorten", "train": 2, "to": "main@4000"})
    staged.wait(5)
    staged.do("radio", train=2, state="silent")
    # The interlocking would refuse the opposing route, so train 1 borrows an authority.
    first, second = staged.stage.train(1).onboard, staged.stage.train(2).onboard
    first.supervision.authority = second.authority._replace(chain=first.odometry.lrbg.chain)
    first.status.mode = second.mode
    staged.authorise(1, 2600 + metres)
    assert staged.broken == only("conflicting_authorities", fires)


@pytest.mark.parametrize(("on_sight", "fires"), [(2200, True), (2700, False)])
def test_a_follower_shares_track_with_its_leader_only_on_sight(on_sight, fires):
    staged = running(train(2))
    staged.do("place", train=2, at="main@400")
    staged.start(2)
    staged.authorise(2, 2700, on_sight)
    assert staged.broken == only("conflicting_authorities", fires)


@pytest.mark.parametrize(("metres", "fires"), [(210, True), (190, False)])
def test_an_authority_over_points_that_lie_the_other_way(metres, fires):
    staged = Staged(train(1, "north@600"), line="passing-loop")  # P2 lies for the south track
    staged.start(1, routes=["N-east"])
    staged.authorise(1, metres)
    assert staged.broken == only("conflicting_authorities", fires)


def in_sr(staged, number, metres):
    """Give an on-board an SR authorisation, and let the watch alone see that."""
    onboard = staged.stage.train(number).onboard
    onboard.sr.authorise(metres * 1.05, None)  # the on-board takes its doubt off
    onboard.status.mode = Mode.SR
    staged.watch.step()


def facing_an_authority():
    """Train 1 holds an authority that ends 1000 m from train 2, which faces it."""
    staged = Staged(train(1, "main@400"), train(2, "main@4800", direction="down"))
    staged.start(1)
    staged.wait(REACTION_TIME)
    staged.authorise(1, 3400)
    return staged


@pytest.mark.parametrize(("metres", "fires"), [(1010, True), (990, False)])
def test_an_sr_authorisation_against_an_ma(metres, fires):
    staged = facing_an_authority()
    in_sr(staged, 2, metres)
    assert staged.broken == only("conflicting_authorities", fires)


def test_an_sr_authorisation_ends_at_a_balise_group_that_is_not_in_its_list():
    staged = facing_an_authority()
    onboard = staged.stage.train(2).onboard
    onboard.sr.authorise(3000, frozenset())
    onboard.status.mode = Mode.SR
    staged.watch.step()
    assert staged.broken == []


def test_an_override_is_the_drivers_own_act():
    staged = facing_an_authority()
    staged.start(2, routes=[])
    staged.do("desk", train=2, action="override")
    staged.wait(2)
    assert staged.stage.train(2).onboard.sr_left > 1000
    assert staged.broken == []


@pytest.mark.parametrize(("direction", "fires"), [("down", True), ("up", False)])
def test_two_sr_authorisations_share_track_only_if_one_follows_the_other(direction, fires):
    staged = Staged(train(1, "main@400"), train(2, "main@1000", direction=direction))
    staged.wait(REACTION_TIME + 1)
    in_sr(staged, 1, 800)
    in_sr(staged, 2, 300)
    assert staged.broken == only("conflicting_authorities", fires)


# authority_without_route


@pytest.mark.parametrize(("metres", "fires"), [(210, True), (190, False)])
def test_an_authority_with_no_route_beyond_the_vss_in_which_the_train_starts(metres, fires):
    staged = running()  # 200 m from the end of VSS22
    staged.do("desk", train=1, action="end_mission")
    staged.do("route", id="UP", state="unset")
    staged.wait(10)
    staged.grant(1, metres)
    assert staged.broken == only("authority_without_route", fires)


@pytest.mark.parametrize(("set_again", "fires"), [(False, True), (True, False)])
def test_an_authority_over_a_route_that_was_unset_under_the_train(set_again, fires):
    staged = running()
    staged.do("route", id="UP", state="unset")
    staged.wait(10)
    staged.grant(1, 0)
    if set_again:
        staged.do("route", id="UP")
    staged.grant(1, 190)
    assert staged.broken == only("authority_without_route", fires)


# gate_refusal and false_finding


def blame(staged, code="position_jump", engine=1):
    details = {"train": engine, "code": code, "clause": "3.6.4.1", "message": "forged"}
    staged.watch.event([Note("finding", details)])


def test_any_refusal_of_the_gate():
    staged = running()
    staged.watch.event([Note("gate_refused", {"train": 1, "check": "route", "reason": "forged"})])
    assert staged.broken == ["gate_refusal"]


@pytest.mark.parametrize(("engine", "fires"), [(1, False), (2, True), (3, False), (None, False)])
def test_a_finding_is_false_for_a_simulated_train_that_has_told_no_lie(engine, fires):
    staged = running(train(2, "main@4800"))
    staged.do("lie", train=1, kind="clock")
    staged.wait(60)
    blame(staged, engine=engine)
    assert staged.broken == only("false_finding", fires)


@pytest.mark.parametrize(("delay", "fires"), [(6, True), (7, False)])
def test_a_finding_may_be_the_fault_of_a_ttd_that_was_too_slow(delay, fires):
    staged = running(to="main@1580")
    staged.do("ttd", id="TTD20", delay=delay)
    staged.do("drive", train=1, to="main@1650")
    blame(staged, "position_on_free_ttd")
    assert staged.broken == only("false_finding", fires)


def test_a_radio_that_has_lost_messages_explains_no_finding():
    staged = running()
    staged.do("radio", train=1, state="silent")
    staged.wait(6)
    blame(staged, "other")
    assert staged.broken == only("false_finding", True)


# collision


@pytest.mark.parametrize(("metres", "fires"), [(1, True), (-2, False)])
def test_a_wagon_that_rolls_into_a_train_under_full_supervision(metres, fires):
    staged = running(wagon(), to="main@1000")
    staged.do("place", train=9, at="main@1800")
    staged.do("drive", train=1, to="main@1550")
    gap = staged.world.railway.obstacle(staged.stage.body(1), 200).distance
    staged.do("move", train=9, metres=-gap - metres)
    assert ("collision" in staged.broken) == fires


def test_a_collision_on_sight_is_the_drivers_affair():
    staged = Staged(train(1, "main@200"), wagon("main@500"))
    staged.start(1)
    staged.do("move", train=9, metres=-250)
    assert [accident.kind for accident in staged.world.railway.accidents] == ["collision"]
    assert staged.broken == []


@pytest.mark.parametrize(("routes", "fires"), [(["N-east"], True), ([], False)])
def test_running_through_a_point_counts_for_a_train_with_an_authority(routes, fires):
    staged = Staged(train(1, "north@600"), line="passing-loop")
    staged.start(1, routes=routes)
    if routes:
        staged.do("radio", train=1, state="silent")
        staged.authorise(1, 400)
    staged.do("move", train=1, metres=250)
    assert [accident.kind for accident in staged.world.railway.accidents] == ["run through"]
    assert ("collision" in staged.broken) == fires


# The rest


@pytest.mark.parametrize(("changes", "fires"), [(9, True), (8, False)])
def test_a_vss_that_keeps_changing_within_one_event(changes, fires):
    staged = Staged()
    staged.forge("VSS22", *(["occupied", "ambiguous"] * 5)[:changes])
    assert staged.broken == only("unsettled", fires)


@pytest.mark.parametrize("fault", [True, False])
def test_a_rejected_message_counts_unless_it_was_a_race(fault):
    staged = Staged()
    staged.world.rejections.append(Rejection(0, 1, 3, "SUBSET-026 4.8.4", "wrong mode", fault))
    staged.wait(1)
    assert staged.broken == only("rejected_message", fault)


@pytest.mark.parametrize(("within", "fires"), [(60, True), (900, False)])
def test_traffic_that_does_not_finish_in_time(within, fires):
    staged = Staged(train(1, "main@400"))
    staged.do("journey", train=1, legs=[["UP"]])
    staged.do("desk", train=1, action="start_mission")
    staged.do("recover", within=within)
    assert staged.broken == only("no_recovery", fires)
