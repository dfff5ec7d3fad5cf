"""The dialogue of SUBSET-026 4.0.0 5.21, and the use cases of D15.1 8.18."""

import pytest

from protocol.etcs import Mode, Msg, Packet
from rbc.line import LineError
from rbc.line.checks.engineering import warnings_for
from rbc.outputs import Keep, SendRadio
from tests.procedures.kit import restarted, zone
from tests.procedures.manoeuvring import VSS, Consist, yard
from tests.rig import CONFIRMED, LOST, SILENT, Puppet, junction

STOPS = (Msg.CONDITIONAL_STOP, Msg.UNCONDITIONAL_STOP)
NO_LENGTH = Packet(10, {"Q_SAFECONSISTLENGTH": 0})


def refusal(train, **defaults):
    answer = train.ask(**defaults)
    assert (answer.nid, answer["T_TRAIN_REF"]) == (Msg.SM_REFUSED, train.asked)
    return train.rig.notes("manoeuvre_refused")[-1]["reason"]


class TestTheLength:
    def test_it_is_acknowledged_in_157_and_133(self):  # 3.18.3.10.1
        train = yard().consist(2300)
        assert len(train.received(7)) == 1
        train.becomes(40, 30)
        assert (train.inbox[-1].nid, train.inbox[-1]["T_TRAIN_REF"]) == (7, train.stamp)
        assert train.state["length"] == 70

    def test_outside_an_area_it_is_acknowledged_and_locates_nothing(self):
        train = yard(["TTD10"]).consist(900)
        assert (len(train.received(7)), train.state["vss"]) == (1, [])

    def test_it_gives_no_ordinary_authority(self):
        rig = yard()
        rig.route("UP")
        train = rig.consist(2300)
        train.request()
        assert not train.received(Msg.MA, Msg.MA_SHIFTED, Msg.SM_AUTHORISATION)

    @pytest.mark.parametrize(
        "wrong", [{"L_CONSISTREARENGINEMIN": 61}, {"L_CONSISTFRONTENGINEMAX": 39}]
    )
    def test_one_that_contradicts_itself_is_rejected(self, wrong):
        train = yard().consist(2300)
        train.send(133, train.position(), Packet(10, train.lengths().fields | wrong))
        assert (train.rig.rejected(), len(train.received(7))) == (["spare_value"], 1)

    def test_without_it_a_consist_in_stand_by_is_lost(self):  # 3.6.1.3.4
        train = yard().consist(2300)
        train.front = 2260
        train.send(133, train.position(), NO_LENGTH)
        assert (train.rig.sides, train.state["length"]) == ("U U U", None)

    def test_without_it_a_manoeuvre_is_stopped(self):  # 4.4.21.1.12
        train = yard().arrived(2300)
        train.send(133, train.position(), NO_LENGTH)
        train.rig.wait(0.1)
        assert (len(train.received(15)), train.rig.sides) == (2, "F LR F")


class TestTheAuthorisation:
    def test_on_the_wire(self):  # 8.7.2.1
        rig = yard(gradient=4)
        rig.route("UP")
        train = rig.consist(2300)
        message = train.ask()
        data = next(o.data for o in rig.of(SendRadio) if o.data[0] == 4)
        bits = "".join(f"{byte:08b}" for byte in data)
        head, at = [], 0
        for width in (8, 10, 32, 1, 24, 32, 2, 16, 7, 8):
            head.append(int(bits[at : at + width], 2))
            at += width
        del head[2]
        assert head == [4, len(data), 1, 16384 + 110, train.asked, 1, 0, 2, 15]
        assert [packet.nid for packet in message.packets] == [15, 21, 27, 5]
        assert message.packet(15)["L_ENDSECTION"] == 3100 - 2270
        assert message.packet(21).rows("items")[0]["G_A"] == 4

    def test_against_the_orientation_it_begins_in_rear_of_the_new_front(self):  # 4.6.3 [69]
        rig = yard()
        rig.route("DOWN")
        train = rig.consist(2450)
        message = train.ask()
        assert message.packet(15)["Q_DIR"] == message.packet(27)["Q_DIR"] == 0
        assert train.origin(message) >= 2450
        assert (train.front, train.granted, train.state["vss"]) == (2350, (1600, 10), ["VSS22"])
        assert train.state["position"]["front"] == "main@2350"

    def test_until_the_on_board_has_turned_its_reports_are_mirrored(self):  # 4.4.21.1.7
        rig = yard()
        rig.route("DOWN")
        train = rig.consist(2450, slack=2)
        train.obeys, train.deaf = False, True
        first = train.ask()
        train.report()
        place = train.state["position"]
        ends = [place[key] for key in ("min_front", "front", "max_front")]
        assert ends == ["main@2355", "main@2350", "main@2345"]
        rig.route("UP")  # the first may yet arrive, so this does not turn it back
        again = train.ask()
        assert (again["T_TRAIN_REF"], again.packet(15)) == (train.asked, first.packet(15))

    def test_over_free_track_it_has_the_speed_of_the_area_and_ends_with_it(self):
        train = yard().arrived(1800)
        assert (train.granted, train.rig.sides) == ((3100, 30), "O F F")
        assert train.state["authority"]["reserved_to"] == "main@3100"

    def test_it_follows_the_routes_and_is_stored(self):
        routes = [zone("UP", 2100, 2600), zone("ON", 2600, 3600)]
        rig = yard(route=routes)
        rig.route("UP")
        train = rig.consist(1900)
        train.ask()
        assert train.granted[0] == 2600
        rig.route("ON")
        assert (train.granted[0], rig.of(Keep)[-1].held.routes) == (3100, ("UP", "ON"))
        rig.route("ON", "unset")
        assert train.granted[0] == 2600
        rig.route("UP", "unset")
        assert train.granted[0] == 2100
        assert not train.received(Msg.MA, Msg.MA_SHIFTED)

    def test_when_track_ahead_becomes_unknown_it_slows_to_a_sweep(self):
        rig = yard()
        train = rig.arrived(1800, ahead=40, behind=60)
        train.becomes(10, 60, front=1770)
        rig.wait(0.1)
        assert train.granted == (3100, 10)

    def test_it_carries_a_tsr_in_either_direction(self):
        rig = yard()
        rig.command("set_tsr", id="T", track=["main@2250..2400"], speed=5)
        train = rig.consist(2350)
        for route in ("UP", "DOWN"):
            rig.only(route)
            if train.received(Msg.CONDITIONAL_STOP):
                train.answer_stop(0)
            assert train.ask().packet(65)["V_TSR"] == 1

    def test_it_is_not_given_against_the_authority_of_another(self):
        rig = yard()
        rig.route("UP")
        first = rig.consist(1800)
        second = rig.consist(2900, 2, sign=-1)
        first.ask()
        assert first.granted == (3100, 10)
        rig.route("DOWN")
        second.ask()
        assert second.state["authority"] is None or second.granted[0] >= 2600

    def test_before_a_turn_the_old_authority_is_known_to_be_given_up(self):
        rig = yard()
        train = rig.arrived(2300)
        rig.route("DOWN")
        train.send(131, train.position(), train.lengths())
        rig.wait(2, train)
        assert (train.granted[0], train.state["authority"]["reserved_to"]) == (3100, "main@3100")
        train.answer_stop(0)
        rig.wait(0.1)
        assert [m.nid for m in train.inbox if m.nid != 24][-2:] == [18, 4]
        train.take(train.received(4)[-1])
        assert (train.granted, rig.sides) == ((1600, 30), "F O F")

    def test_after_a_turn_it_takes_the_other_leg_of_points_in_rear(self):
        rbc = {"nid_c": 1, "nid_rbc": 1, "system_version": "2.3"}
        area = {"id": "Y", "track": ["main@600..1000", "left", "right"]}
        rig = type(yard())(junction(True, rbc=rbc, manoeuvre_area=[area]), ["TM"])
        rig.point("P1", "left")
        train = Consist(rig, 1, sign=-1)
        train.lrbg = (3, 650)  # it has come from left@300, and stands at main@650..750
        train.start(650)
        rig.point("P1", "right")
        rig.route("TO_RIGHT")
        train.obeys = False
        assert train.ask().nid == Msg.SM_AUTHORISATION
        assert train.state["authority"]["end"] == "right@0"

    def test_one_that_may_not_have_arrived_is_taken_back_by_an_unconditional_stop(self):
        rig = yard(route=[zone("DOWN", 3100, 1600)])
        rig.route("DOWN")
        train = rig.consist(2203)  # its rear end is too near to main@2100 for a shorter one
        train.obeys, train.deaf = False, True
        train.ask()
        rig.route("DOWN", "unset")
        assert [message.nid for message in train.received(*STOPS)] == [Msg.UNCONDITIONAL_STOP]
        assert train.state["authority"]["reserved_to"] == "main@1600"

    def test_it_takes_stops_and_no_request_to_shorten(self):  # 4.8.4
        rig = yard()
        train = rig.arrived(1800)
        assert rig.command("shorten", train=1, to="main@2600").error == "NO_AUTHORITY"
        rig.command("emergency_stop", train=1)
        assert train.received(Msg.UNCONDITIONAL_STOP)
        train.report(mode=Mode.TR)
        assert train.state["authority"] is None
        rig.command("revoke_emergency_stop", train=1)
        train.report(mode=Mode.PT)
        rig.wait(1, train)
        assert train.ask().nid == Msg.SM_AUTHORISATION

    def test_after_a_trip_only_a_new_request_brings_one(self):  # 4.8.4 [14], 5.21.2
        rig = yard()
        train = rig.arrived(1800)
        train.report(mode=Mode.TR)
        train.report(mode=Mode.PT)
        train.inbox.clear()
        train.becomes(train.ahead, train.behind)
        train.request()
        rig.wait(3, train)
        assert not train.received(Msg.SM_AUTHORISATION, Msg.MA, Msg.MA_SHIFTED)
        assert train.ask()["T_TRAIN_REF"] == train.asked
        assert train.granted[0] == 3100


class TestRefusals:
    def test_from_a_place_that_the_ttds_have_moved_it_on_from(self):
        rig = yard(["TTD10"], area=zone("YARD", 600, 3100))
        rig.route("DOWN")
        train = rig.consist(1550)
        rig.occupy("TTD20")
        rig.free("TTD10")
        assert "not wholly inside" in refusal(train)

    def test_with_no_route(self):
        rig = yard()
        train = rig.consist(2300)
        assert "no route" in refusal(train)
        rig.route("UP")
        assert not train.received(Msg.SM_AUTHORISATION)

    def test_a_refused_turn_leaves_it_facing_as_it_did(self):
        rig = yard()
        rig.route("DOWN")
        train = rig.consist(1703)
        refusal(train)
        train.report()
        assert (train.state["position"]["direction"], train.state["vss"]) == ("up", ["VSS21"])

    @pytest.mark.parametrize("front", [1650, 1400])
    def test_not_wholly_inside(self, front):
        rig = yard(["TTD10", "TTD20"])
        rig.route("UP")
        assert "manoeuvre area" in refusal(rig.consist(front))

    def test_while_moving(self):
        rig = yard()
        rig.route("UP")
        train = rig.consist(2300)
        train.speed = 5
        assert "standstill" in refusal(train)

    def test_default_data_that_do_not_suit(self):
        rig = yard(trains={"axle_load": "A"})
        rig.route("UP")
        assert "axle load" in refusal(rig.consist(2300), M_AXLELOADCAT=9)

    def test_in_that_mode_unauthorised_it_is_stopped(self):
        train = yard().consist(2300)
        train.report(mode=Mode.SM)
        assert (len(train.received(16)), train.rig.sides) == (1, "U U U")


class TestNoVehicleIsLostFromThePicture:
    def test_the_end_of_a_mission_in_the_orientation_of_the_cab(self):  # 3.6.1.5.1
        rig = yard()
        train = rig.arrived(2300)
        rig.route("DOWN")
        train.ask()
        train.sign, train.front = 1, 2300
        train.end_mission()
        assert (rig.sides, rig.rbc.state()["trains"]) == ("F U F", [])

    @pytest.mark.parametrize("mode", [Mode.SH, Mode.NL])
    def test_a_mode_that_reports_the_engine_frees_nothing_in_front(self, mode):
        rig = yard()
        train = rig.arrived(2130, ahead=60, behind=40)
        train.report(2070, mode=mode)
        assert rig.sides.startswith("U U")

    def test_a_lost_connection_keeps_its_authority_unknown(self):  # HDA_0003
        rig = yard(separation={})
        train = rig.arrived(2300)
        assert train.received(24)[0].packet(3)["T_NVCONTACT"] == 20
        train.deaf = True
        rig.wait(31)
        assert (rig.sides, train.state["authority"]["end"]) == ("F U U", "main@3100")
        train.report(deaf=False)
        assert rig.sides == "F LR U"

    def test_train_data_in_place_of_a_length_in_front_of_the_cab(self):  # HDA_0005 a
        rig = yard()
        train = rig.arrived(2130, ahead=80, behind=60, ask=False)
        train.front = 2050  # main@2050..2130 is left standing
        train.train_data(60)
        train.report()
        train.request()
        assert (rig.sides, train.ma.end) == ("A U F", 2100)
        assert train.ma.on_sight[0][1] == 2100

    def test_nor_does_a_reconnection_free_what_was_in_front(self):  # #4B
        rig = yard()
        train = rig.arrived(2130, ahead=80, behind=60)
        train.deaf = True
        rig.wait(31)
        train.front, train.deaf, train.mode = 2050, False, Mode.FS
        train.train_data(140)
        assert rig.letter("VSS22") == "U"

    def test_a_first_length_with_the_same_sum(self):  # HDA_0006 a
        rig = yard(separation={})
        train = rig.arrived(2280, behind=200, ask=False)
        train.ahead, train.behind, train.front = 40, 160, 2320  # main@2080..2120 is left standing
        train.send(Msg.SM_REQUEST, train.position(), train.lengths())
        assert rig.sides == "U LR F"

    def test_the_table_changes_once_as_a_consist_leaves(self):
        rig = yard()
        train = rig.arrived(2900, ask=False)
        train.becomes(0, 100)
        train.drive(3202)  # TTD20 is free, and its min safe rear end is still in the area
        rig.wait(3, train)
        train.drive(3300)
        assert [note["table"] for note in rig.notes("manoeuvre_table")] == [5, 4]

    def test_an_ordinary_train_keeps_its_doubt_in_front_under_either_table(self):
        rig = yard(timers={"integrity_loss_propagation": 5})
        consist = rig.arrived(2900)
        rig.occupy("TTD00")
        train = Consist(rig, 2, ahead=0, behind=100)
        Puppet.start(train, 400)
        train.request()
        train.mode = Mode.OS
        train.drive(750)
        train.mode = Mode.FS
        train.drive(2300)
        assert (rig.sides, train.state["authority"]["on_sight"]) == ("F O O", [])
        consist.becomes(0, 60)
        rig.wait(7, consist, train)
        assert (rig.sides, train.ma.on_sight[-1][1]) == ("F L R", 2600)  # HDA_0005 d
        consist.end_mission()
        assert (rig.sides, train.ma.on_sight[-1][1]) == ("F A U", 2600)

    def test_a_restart_after_a_turn(self):
        old = yard()
        train = old.arrived(2300)
        old.route("DOWN")
        train.ask()
        rig = restarted(old, ["TTD20"])
        rig.route("UP")
        rig.occupy("TTD10")
        other = Consist(rig, 2, ahead=0, behind=100)
        Puppet.start(other, 1400)
        other.request()
        assert other.ma.end == 1600  # the consist may still run to there
        again = Consist(rig, 1, sign=-1)
        again.open_session()
        again.report(2200, mode=Mode.SM)
        assert again.received(Msg.UNCONDITIONAL_STOP)
        assert [rig.state(vss) for vss in VSS] == ["unknown"] * 3

    def test_a_turn_half_way_through_a_sweep(self):
        rig = yard()
        train = rig.arrived(1800)
        rig.rbc._occupancy.track.suspect([rig.line.vss["VSS22"]], "a wagon is said to be there")
        train.drive(2400)
        assert rig.sides == "F O F"
        rig.route("DOWN")
        train.ask()
        train.drive(1900)
        assert rig.sides == "R U F"

    def test_a_turn_just_short_of_an_unknown_vss(self):
        rig = yard()
        rig.route("UP")
        train = rig.consist(2300, doubt=2)
        train.ask()
        train.drive(2597)
        rig.route("DOWN")
        train.ask()
        assert rig.sides == "U LR U"


def test_uc_18_02_start_of_mission():
    rig = yard()
    train = rig.consist(2300, doubt=2)
    assert (rig.sides, rig.rules("VSS22")) == ("U LR U", ["#SM6A"])  # step 1
    rig.route("UP")
    train.ask()
    train.drive(2597)
    assert (rig.sides, rig.rules("VSS22")[1:], train.granted) == ("U R U", ["#SM16A"], (3100, 10))
    rig.forget()
    train.drive(3097)  # step 3
    assert (rig.sides, rig.rules("VSS22"), rig.rules("VSS23")) == ("U U R", ["#SM21A"], ["#SM5A"])
    rig.forget()
    rig.route("DOWN")
    train.ask()  # step 4
    assert (rig.sides, rig.rules("VSS23"), train.granted) == ("U U L", ["#SM15A"], (1600, 10))
    rig.forget()
    train.drive(2400)  # step 5
    assert (rig.sides, rig.rules("VSS22"), rig.rules("VSS23")) == ("U O F", ["#SM25A"], ["#SM18B"])


def three_consists(third=100, **tables):
    """A train of 300 m has been stabled, and parted into three, which face up, down and up."""
    timers = {"integrity_loss_propagation": 20, "disconnect_propagation": float("inf")}
    rig = yard(timers=timers, **tables)
    whole = rig.arrived(2350, behind=300, ask=False)
    whole.end_mission()
    whole.front = None
    c2 = rig.consist(2150, 2, sign=-1)
    c3 = rig.consist(2270 + third, 3, behind=third - 40)
    return rig, rig.consist(2050, 4), c2, c3


def join(train, other):
    other.end_mission()
    other.front = None
    train.report(integrity=LOST)
    train.becomes(train.ahead + other.length, train.behind, train.front + other.length)
    train.report(integrity=CONFIRMED)


def test_uc_18_01_joining():
    rig, c1, c2, c3 = three_consists()
    rig.wait(2, c1, c2, c3)
    assert rig.sides == "O R F"
    rig.forget()
    rig.wait(20, c1, c2, c3)  # the precondition
    assert (rig.sides, rig.rules("VSS21"), rig.rules("VSS23")) == ("L LR U", ["#SM9A"], ["#SM1E"])
    rig.forget()
    c1.ask()
    assert c1.granted == (2600, 10)
    c1.drive(2150)  # step 1; its rear end is still on VSS21
    assert rig.sides == "L LR U"
    c2.report(2230), c3.report(2450), c1.drive(2230)
    assert (rig.sides, rig.rules("VSS21")) == ("F LR U", ["#SM18B"])
    join(c1, c2)  # step 2
    rig.wait(2, c1, c3)
    assert rig.sides == "F LR U"
    c1.drive(2350)
    rig.forget()
    join(c1, c3)  # step 3
    assert (rig.sides, rig.rules("VSS22")) == ("F O U", ["#SM27A"])


class TestTheSumOfTheLengths:
    def test_with_a_vehicle_missing_nothing_is_occupied(self):
        rig, *trains = three_consists(third=90)
        rig.wait(2, *trains)
        assert rig.sides == "LR LR F"

    def test_it_needs_the_optional_transitions(self):
        rig, *trains = three_consists(separation={})
        rig.wait(2, *trains)
        assert rig.sides == "LR LR F"

    def stabled(self):
        rig = yard()
        rig.arrived(2350, behind=200, ask=False).end_mission()
        return rig

    @pytest.mark.parametrize(("ttd", "state"), [("TTD00", "O"), ("TTD10", "LR"), ("TTD30", "LR")])
    def test_it_is_forgotten_when_a_ttd_beside_the_area_is_occupied(self, ttd, state):
        rig = self.stabled()
        rig.occupy(ttd)
        rig.tell(type="heartbeat")
        rig.free(ttd)
        rig.consist(2350, 2, behind=160)
        assert rig.letter("VSS22") == state

    def test_two_cabs_of_one_consist_do_not_add_up(self):
        rig = self.stabled()
        cabs = rig.consist(2350, 2), rig.consist(2250, 3, sign=-1)
        rig.wait(2, *cabs)
        cabs[1].end_mission()
        cabs[0].report()
        assert (rig.sides, cabs[0].state["integer"]) == ("F LR F", False)

    def test_it_waits_for_the_confirmation_of_integrity(self):
        rig = self.stabled()
        train = Consist(rig, 2, behind=160)
        train.front, train.integrity = 2350, SILENT
        train.open_session()
        train.send(157, train.position(), train.lengths(), Q_STATUS=1)
        assert rig.sides == "F LR F"
        train.report(integrity=CONFIRMED)
        assert rig.sides == "F O F"


class TestTheLineFile:
    @pytest.mark.parametrize(
        ("tables", "problem"),
        [
            ({"rbc": {"nid_c": 1, "nid_rbc": 1, "system_version": "2.2"}}, "system_version"),
            ({"separation": {"method": "moving_block"}}, 'method = "vss"'),
            ({"national_values": {"m_nvcontact": "none"}}, "HDA_0003"),
            ({"national_values": {"t_nvcontact": float("inf")}}, "HDA_0003"),
            ({"area": zone("YARD", 1600, 3000)}, "only part of VSS23"),
            ({"area": zone("YARD", 1600, 3100, speed=5)}, "sweeping_speed"),
            ({"radio_hole": [zone("H", 1700, 1800)]}, "shares VSS21 with [[radio_hole]] H"),
            ({"braking_distance": [zone("B", 1700, 1800, distance=50)]}, "shares VSS21"),
            ({"manoeuvre_area": [zone("A", 1600, 2600), zone("B", 2100, 3100)]}, "shares VSS22"),
        ],
    )
    def test_errors(self, tables, problem):
        with pytest.raises(LineError) as error:
            yard(**tables)
        assert problem in str(error.value)

    @pytest.mark.parametrize(("version", "loads"), [("2.3", True), ("2.1", False)])
    def test_the_version_is_that_of_its_own_rbc(self, version, loads):
        areas = [
            zone("W", 0, 3100, nid_rbc=1, system_version=version),
            zone("E", 3100, 5200, nid_rbc=2),
        ]
        try:
            yard(rbc_area=areas, route=[zone("UP", 0, 3100)])
        except LineError as error:
            assert not loads and "system_version" in str(error)
        else:
            assert loads

    def test_a_warning_where_no_short_ttd_guards_it(self):  # D15.1 7.1.2.1.7
        def warned(area):
            found = warnings_for(yard(area=area).line)
            return [each.message for each in found if each.rule == "SupervisedManoeuvre-1"]

        assert warned(zone("Y", 600, 4600)) == []
        (message,) = warned(zone("Y", 600, 3100))
        assert "Y at main@3100" in message


def test_the_safe_consist_length_may_differ_from_the_train_length():  # SUBSET-026 3.18.3.2 b
    train = yard().arrived(2400, behind=200, ask=False)
    train.behind = train.length = 195
    train.ask()
    assert train.received(4) and not train.received(5)


def test_a_new_request_is_answered_with_its_own_stamp_only():  # SUBSET-026 4.8.4 [14]
    train = yard().arrived(2400)
    earlier = train.received(4)[-1]["T_TRAIN_REF"]
    train.inbox.clear()
    train.ask()
    assert {each["T_TRAIN_REF"] == earlier for each in train.received(4)} == {False}


def test_a_tripped_consist_is_sent_no_tsr_by_itself():  # SUBSET-026 4.8.4 [4]
    rig = yard()
    train = rig.arrived(2400)
    train.report(mode=Mode.TR)
    train.report(mode=Mode.PT)
    rig.command("set_tsr", id="x", track=["main@2300..2500"], speed=5)
    assert not any(each.packet(65) for each in train.received(Msg.GENERAL))


@pytest.mark.parametrize("mode", [Mode.RV, Mode.TR])
def test_no_refusal_is_sent_in_a_mode_that_rejects_it(mode):  # SUBSET-026 4.8.4
    train = yard().arrived(2400, ask=False)
    train.send(Msg.SM_REQUEST, train.position(), train.lengths())
    train.report(mode=mode)
    assert train.rig.notes("manoeuvre_refused") and not train.received(Msg.SM_REFUSED)


def test_packet_57_waits_until_the_manoeuvre_is_over():  # SUBSET-026 4.8.4
    def parameters():
        sent = ([packet.nid for packet in each.packets] for each in train.received(Msg.GENERAL))
        return [nids for nids in sent if {3, 57} & set(nids)]

    train = yard().arrived(2400)
    train.send(156)
    train.hang_up()
    train.inbox.clear()
    train.open_session()
    train.report()
    assert parameters() == [[3, 58]]
    train.report(mode=Mode.TR)
    train.report(mode=Mode.PT)
    assert parameters() == [[3, 58], [57]]
