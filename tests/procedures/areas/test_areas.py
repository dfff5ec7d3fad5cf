"""Shunting and working areas, and the reset of VSS (D15.1 UC_11; FutuRe D3.2 families 11, 12)."""

import pytest

from protocol.etcs import Mode, Msg
from tests.procedures.kit import general, refuses, restarted, zone
from tests.rig import SILENT, Rig


def yard(**keys):
    return Rig(shunting_area=[zone("Y", 3100, 4600, **keys)])


def ask(train):
    train.send(Msg.SH_REQUEST, train.position())
    train.rig.wait(0.1)
    return train.received(Msg.SH_REFUSED, Msg.SH_AUTHORISED)[-1]


def listed(message):
    return sorted(row["NID_BG"] for row in message.packet(49).rows("items"))


def enter(rig, to=3500, **options):
    for name in "AB":
        rig.route(name)
    train = rig.running(2900, route="A", **options)
    rig.route("C", "call_on")
    train.mode = Mode.OS
    train.drive(to)
    return train


class TestShunting:
    def test_an_active_area_is_unknown_on_a_free_ttd_until_it_is_deactivated(self):
        rig = yard()
        rig.command("activate_area", id="Y")
        assert rig.states == "F FF FFF UUU F"
        rig.occupy("TTD30")
        rig.free("TTD30")
        assert rig.states == "F FF FFF UUU F"
        rig.command("deactivate_area", id="Y")
        assert rig.states == "F FF FFF FFF F"

    def test_it_is_entered_only_on_a_call_on_route(self):
        rig = Rig(
            shunting_area=[zone("Y", 3100, 4600, permanent=True)],
            authority={"unknown_ahead": "on_sight", "call_on": "where_needed"},
        )
        train = rig.running(2000)
        assert train.ma.end == 3100
        rig.route("C", "call_on")
        assert train.ma.on_sight == [(3100, 4600)]

    def test_nor_in_staff_responsible_without_one(self):
        rig = yard(permanent=True)
        rig.occupy("TTD20")
        train = rig.train()
        train.start(None, status=2)
        train.request()
        assert "shunting area Y is active" in train.state["reason"]
        order = {"train": 1, "to": "main@3300", "from": "main@2900"}
        refuses(rig, "AREA_ACTIVE", "staff_responsible", **order)
        assert not train.received(Msg.SR_AUTHORISATION)
        rig.route("C", "call_on")
        assert rig.command("staff_responsible", **order).error is None

    @pytest.mark.parametrize("state", ["set", "unset"])
    @pytest.mark.parametrize(("front", "is_stopped"), [(None, True), (3050, True), (3250, False)])
    def test_sr_into_it_lasts_as_long_as_the_call_on(self, state, front, is_stopped):
        rig = yard(permanent=True)
        rig.occupy("TTD20", "TTD30")
        rig.route("C", "call_on")
        train = rig.train()
        train.start(None, status=2)
        rig.command("staff_responsible", **{"train": 1, "to": "main@3300", "from": "main@2900"})
        train.report(front, mode=Mode.SR)
        rig.route("C", state)
        assert bool(train.received(Msg.UNCONDITIONAL_STOP)) == is_stopped

    @pytest.mark.parametrize("ends", [["main@3300"], ["main@3300", "main@3050"]])
    @pytest.mark.parametrize("speed", [0, 20])
    def test_so_does_one_that_the_train_may_hold_without_an_answer(self, ends, speed):
        rig = yard(permanent=True)
        rig.occupy("TTD20")
        rig.route("C", "call_on")
        train = rig.parked(2900)
        train.deaf = True
        for end in ends:
            assert rig.command("staff_responsible", train=1, to=end).error is None
        train.report(2910, mode=Mode.SR, speed=speed)
        rig.route("C", "unset")
        rig.wait(12, train)
        assert train.received(Msg.UNCONDITIONAL_STOP) and not rig.notes("gate_refused")

    def test_a_train_that_can_only_be_inside_or_far_away_gets_sr_unasked(self):
        rig = yard(permanent=True)
        rig.occupy("TTD00")
        train = rig.train()
        train.start(None, status=2)
        train.request()
        assert train.received(Msg.SR_AUTHORISATION)

    def test_what_a_train_passes_inside_does_not_become_free(self):
        rig = yard(permanent=True)
        enter(rig, 4300)
        assert rig.states == "F FF FFF UUO F"

    def test_shunting_is_granted_only_wholly_inside(self):
        rig = yard(permanent=True)
        train = enter(rig, 3190)
        assert ask(train).nid == Msg.SH_REFUSED
        train.drive(3300)
        answer = ask(train)
        assert (answer.nid, listed(answer)) == (Msg.SH_AUTHORISED, list(range(114, 120)))
        train.report(mode=Mode.SH)
        assert general(train, 42) and rig.state("VSS31") == "unknown"

    def test_not_in_an_inactive_area(self):
        assert ask(yard().running(3500)).nid == Msg.SH_REFUSED

    def test_without_integrity_the_ttd_in_rear_must_be_free(self):  # UC_11_01
        rig = yard(permanent=True)
        train = enter(rig, 2950)
        train.integrity = SILENT
        train.drive(3500, keep=["TTD20"])
        assert ask(train).nid == Msg.SH_REFUSED
        rig.free("TTD20")
        assert ask(train).nid == Msg.SH_AUTHORISED

    def test_facing_a_yard(self):  # R_01_2_12_05_03
        rig = yard(permanent=True, approach=100)
        train = rig.running(2990)
        assert ask(train).nid == Msg.SH_REFUSED
        train.drive(3010)
        assert listed(ask(train)) == list(range(113, 120))
        rig = yard(permanent=True, approach=100)
        rig.occupy("TTD20")
        assert ask(rig.parked(3010, sign=-1)).nid == Msg.SH_REFUSED

    def test_by_order_when_it_is_activated_around_a_train(self):  # UC_11_02
        rig = yard(entry="order")
        for name in "ABC":
            rig.route(name)
        train = rig.running(3500, route="A")
        assert rig.command("activate_area", id="Y").error is None
        (profile,) = train.ma.message.packet(80).rows("items")
        assert profile["M_MAMODE"] == 1 and train.ma.on_sight[0][0] <= 3500
        assert listed(train.ma.message) == list(range(114, 120))

    def behind_a_deaf_train(self, **keys):
        """Both stand inside. The first has not acknowledged losing its Full Supervision."""
        rig = yard(**keys)
        for name in "ABC":
            rig.route(name)
        first = rig.running(4300, route="A")
        assert first.ma.end == 4600 and all(end < 3100 for _, end in first.ma.on_sight)
        first.deaf = True
        second = rig.parked(3400, engine=2)
        assert rig.command("activate_area", id="Y").error is None
        return rig, first, second

    def test_not_until_another_train_has_given_up_its_full_supervision(self):
        _, first, second = self.behind_a_deaf_train()
        assert ask(second).nid == Msg.SH_REFUSED
        first.acknowledge(first.authorities[-1])
        assert ask(second).nid == Msg.SH_AUTHORISED

    def test_nor_is_it_ordered_until_then(self):
        def profile(train):
            return [row["M_MAMODE"] for row in train.ma.message.packet(80).rows("items")]

        _, first, second = self.behind_a_deaf_train(entry="order")
        second.request()
        second.report(mode=Mode.OS)
        assert profile(second) == [0]
        first.acknowledge(first.authorities[-1])
        second.report()
        assert profile(second) == [1]

    def test_activation_is_refused_in_the_way_of_a_train(self):
        rig = yard()
        rig.running(2000)
        assert "train 1" in refuses(rig, "RESERVED", "activate_area", id="Y")

    def test_hand_back_by_command(self):  # UC_01_2_12_09
        rig = yard()
        rig.command("activate_area", id="Y")
        rig.occupy("TTD30")
        rig.parked(4400)
        refuses(rig, "AREA_ACTIVE", "reset_vss", vss=["VSS31"])
        refuses(rig, "OCCUPIED", "deactivate_area", id="Y", free=["VSS31", "VSS33"])
        refuses(rig, "BAD_COMMAND", "deactivate_area", id="Y", free=["VSS11"])
        rig.command("deactivate_area", id="Y", free=["VSS31", "VSS32"])
        assert rig.states == "F FF FFF FFA F"

    def test_what_names_nothing_or_changes_nothing_is_refused(self):
        rig = yard(permanent=True)
        refuses(rig, "UNKNOWN_AREA", "activate_area", id="Z")
        refuses(rig, "NOTHING_TO_DECIDE", "activate_area", id="Y")
        refuses(rig, "PERMANENT", "deactivate_area", id="Y")
        refuses(rig, "ID_IN_USE", "activate_area", id="Y", track=["main@1..2"])

    def test_it_survives_a_restart(self):
        rig = yard()
        rig.command("activate_area", id="Y")
        assert restarted(rig).states == "F FF FFF UUU F"


class TestWorks:
    def close(self, rig):
        return rig.command("activate_area", id="W", track=["main@2200..2700"])

    def test_no_train_is_let_in_by_any_means(self):
        rig = Rig(authority={"unknown_ahead": "on_sight"})
        self.close(rig)
        rig.route("B", "call_on")
        train = rig.running(1900)
        assert (rig.states, train.ma.end) == ("F FF OUU FFF F", 2100)
        train.report(mode=Mode.SR)
        refuses(rig, "AREA_ACTIVE", "staff_responsible", train=1, to="main@2150")

    def test_it_is_refused_under_an_authority(self):
        rig = Rig()
        rig.running(1000)
        refuses(rig, "RESERVED", "activate_area", id="W", track=["main@2200..2700"])

    def test_a_free_ttd_does_not_hand_it_back_even_after_a_restart_but_a_sweep_does(self):
        rig = Rig(authority={"unknown_ahead": "on_sight"})
        self.close(rig)
        assert restarted(rig).rbc.state()["areas"]["W"]["state"] == "active"
        rig.command("deactivate_area", id="W")
        rig = restarted(rig)
        assert rig.states == "F FF FUU FFF F"
        train = rig.running(1900)
        assert train.ma.on_sight[-1] == (2100, 3100)
        train.drive(3300)
        assert (rig.states, rig.rbc.state()["areas"]) == ("F FF FFF OFF F", {})

    def test_or_a_reset(self):
        rig = Rig()
        self.close(rig)
        rig.command("deactivate_area", id="W", free=["VSS22"])
        assert restarted(rig).states == rig.states == "F FF FFU FFF F"
        rig.command("reset_vss", vss=["VSS23"])
        assert restarted(rig).states == rig.states == "F FF FFF FFF F"


class TestReset:
    def test_track_with_no_ttd(self):
        rig = Rig(without_ttd=["20"])
        train = rig.running(1000)
        assert train.ma.end == 1600
        rig.command("reset_vss", vss=["VSS21", "VSS22", "VSS23", "VSS31"])
        assert (rig.rules("VSS21"), train.ma.end, train.ma.on_sight) == (["reset"], 5200, [])

    def test_never_under_a_train_or_where_a_lost_one_may_be(self):
        rig = Rig()
        train = rig.running(1900)
        refuses(rig, "OCCUPIED", "reset_vss", vss=["VSS21"], ttd_failed=True)
        train.hang_up()
        rig.wait(40)
        for vss in ("VSS21", "VSS23"):
            refuses(rig, "OCCUPIED", "reset_vss", vss=[vss], ttd_failed=True)

    def test_on_a_free_ttd_where_a_lost_train_was_last_heard(self):  # D15.1 Pre 9
        rig = Rig(working_area=[zone("W", 1600, 2100)], authority={"unknown_ahead": "on_sight"})
        rig.command("activate_area", id="W")
        rig.command("deactivate_area", id="W")
        train = rig.running(1900)
        train.send(Msg.SESSION_END)
        train.hang_up()
        rig.occupy("TTD30")
        rig.free("TTD20")
        assert rig.state("VSS21") == "unknown"
        assert rig.command("reset_vss", vss=["VSS21"], train_gone=True).error is None
        assert rig.state("VSS21") == "free"

    def test_an_occupied_ttd_must_be_explained_or_called_failed(self):
        rig = Rig()
        rig.occupy("TTD10")
        refuses(rig, "UNKNOWN_VSS", "reset_vss", vss=["VSS11", "VSS13"])
        refuses(rig, "TTD_OCCUPIED", "reset_vss", vss=["VSS11", "VSS12"])
        rig.command("reset_vss", vss=["VSS11", "VSS12"], ttd_failed=True)
        rig.wait(200)
        assert rig.states == "F FF FFF FFF F"


def test_an_order_to_shunt_is_not_repeated_once_the_area_is_deactivated():
    rig = yard(entry="order")
    for name in "ABC":
        rig.route(name)
    train = rig.running(3500, route="A")
    train.deaf = True
    rig.command("activate_area", id="Y")
    rig.command("deactivate_area", id="Y")
    rig.wait(5, train)
    assert train.ma.message.packet(49) is None
    assert train.ma.message.packet(80).rows("items")[0]["M_MAMODE"] == 0


def test_no_area_is_activated_ahead_of_a_train_that_was_sent_there_in_sr():
    rig = Rig(occupied=["TTD20"])
    rig.parked(1900)
    rig.command("staff_responsible", train=1, to="main@2800")
    refuses(rig, "RESERVED", "activate_area", id="W", track=["main@2200..2500"])


def test_a_train_that_starts_beyond_the_works_does_not_sweep_them():
    rig = Rig()
    rig.command("activate_area", id="W", track=["main@2620..2900"])
    rig.command("deactivate_area", id="W")
    rig.occupy("TTD20")
    rig.route("C")
    train = rig.parked(3080)
    train.request()
    train.report(mode=Mode.OS, speed=30)
    train.drive(3300)
    assert rig.states == "F FF FFU OFF F"
