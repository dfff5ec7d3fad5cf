"""What a new core makes of what an old one asked to keep. The line is that of tests/rig.py."""

import msgspec
import pytest

from protocol.etcs import Mode, Msg
from protocol.interlocking import RouteReserved
from rbc.core import Rbc, events
from rbc.core.memory import Memory
from rbc.outputs import Held, Keep, Restriction
from rbc.procedures.areas import reversing
from rbc.trains.sessions import fleet
from tests.lab.restarts import crashing_run
from tests.rig import NAMES, Rig, straight

TIME_TO_STOP = 20 + 180  # T_NVCONTACT, and braking


class Restarted(Rig):
    def __init__(self, *trains, downtime=None, vss=None, occupied=(), **tables):
        super().__init__(**tables)
        self.rbc, self.outputs = Rbc(self.line), []
        states = dict.fromkeys(self.line.vss, ("free", 0)) | (vss or {})
        self.handle(events.Restart(msgspec.json.encode(Memory(list(trains), downtime, states))))
        self.handle(events.InterlockingOpened())
        for name in self.line.ttds:
            self.tell(type="ttd", id=name, state="occupied" if name in occupied else "free")


def kept(rig):
    return list({keep.train: keep for keep in rig.of(Keep)}.values())


def holding(*vss, stops_within=TIME_TO_STOP, engine=7):
    return Keep(engine, held=Held(tuple(f"VSS{n}" for n in vss), ("B",), stops_within))


def asking(rig, engine=1):
    rig.route("UP")
    rig.occupy("TTD00")
    train = rig.parked(400, engine)
    train.request()
    return train


def returning(rig, mode, speed=0):
    train = rig.train(7)
    train.report(1700, mode=mode, speed=speed)
    return train


class TestWhatIsKept:
    def test_the_track_of_an_ma_is_given_out_in_the_event_that_sends_it(self):
        rig = Rig()
        train = rig.running(900, route="A")
        outputs = rig.tell(type="route", id="B", state="set")
        (keep,) = [output for output in outputs if type(output) is Keep]
        assert train.ma.end == 3100
        assert keep.held == Held(
            ("VSS11", "VSS12", "VSS21", "VSS22", "VSS23"), ("A", "B"), TIME_TO_STOP
        )

    def test_nothing_is_left_after_the_end_of_mission(self):
        rig = Rig()
        rig.running(900).end_mission()
        assert kept(rig) == [Keep(1)]

    def test_silence_is_not_relied_on_if_it_does_not_stop_a_train(self):
        rig = Rig(national_values={"m_nvcontact": "none"})
        asking(rig)
        assert kept(rig)[0].held.stops_within is None

    def test_a_stop_and_its_revocation(self):
        rig = Rig()
        rig.running(900)
        rig.command("emergency_stop", train=1)
        assert kept(rig)[0].stopped
        rig.command("revoke_emergency_stop", train=1)
        assert not kept(rig)[0].stopped


class TestAnEmergencyStop:
    def test_reaches_a_train_that_comes_back_in_its_old_session_before_that_is_ended(self):
        rig = Restarted(Keep(7, stopped=True))
        train = returning(rig, Mode.FS, speed=100)
        rig.wait(0.1)
        assert [message.nid for message in train.inbox] == [Msg.UNCONDITIONAL_STOP, Msg.GENERAL]

    def test_holds_through_a_new_mission_until_it_is_revoked(self):
        rig = Restarted(Keep(1, stopped=True))
        train = asking(rig)
        assert train.received(Msg.UNCONDITIONAL_STOP) and train.ma is None
        rig.command("revoke_emergency_stop", train=1)
        train.request()
        assert train.ma.end == 5200

    def test_can_be_ordered_for_a_train_that_has_not_come_back(self):
        rig = Restarted(holding(21))
        assert rig.command("emergency_stop", train=7).error is None
        assert kept(rig) == [Keep(7, True, (), holding(21).held)]

    def test_that_the_rbc_gave_by_itself_is_revoked(self):  # or no MA is taken: SUBSET-026 3.10.2.4
        rig = Restarted(Keep(7, stops=(5,)))
        train = rig.train(7)
        train.open_session()
        train.report(1700, mode=Mode.PT)
        rig.wait(0.1)
        assert [message["NID_EM"] for message in train.received(Msg.STOP_REVOKED)] == [5]


class TestAnInheritedAuthority:
    def test_goes_to_no_other_train_even_on_a_call_on_route(self):
        rig = Restarted(holding(21, 22))
        train = asking(rig)
        rig.route("UP", "call_on")
        assert train.ma.end == 1600
        assert "train 7" in train.state["reason"]
        assert rig.told(RouteReserved)[0] == RouteReserved("B", True)

    def test_nor_does_a_vss_that_its_train_could_overrun_into_unseen(self):  # ADD_0016
        assert asking(Restarted(holding(23))).ma.end == 2100

    def test_nor_in_staff_responsible(self):
        rig = Restarted(holding(11), occupied=["TTD00"])
        rig.parked(400)
        assert rig.command("staff_responsible", train=1, to="main@700").error == "RESERVED"

    def test_on_a_changed_track_may_be_anywhere(self):
        rig = Restarted(Keep(7, held=Held(None, ("gone",), None)))
        train = asking(rig)
        assert train.ma is None
        rig.command("release_authority", train=7)
        assert train.ma.end == 5200

    @pytest.mark.parametrize(
        ("mode", "speed", "end"),
        [(Mode.FS, 0, 3100), (Mode.OS, 0, 3100), (Mode.TR, 40, 3100), (Mode.TR, 0, 5200),
         (Mode.SB, 0, 5200)],
    )  # fmt: skip
    def test_ends_when_its_train_stands_in_a_mode_without_an_ma(self, mode, speed, end):  # 4.10
        rig = Restarted(holding(31))
        train = asking(rig)
        returning(rig, mode, speed)
        assert train.ma.end == end
        assert (RouteReserved("B", False) in rig.told(RouteReserved)) == (end == 5200)

    def test_ends_when_its_train_has_had_time_to_stop(self):  # HTD_25
        rig = Restarted(holding(31), holding(41, engine=8, stops_within=None))
        train = asking(rig)
        rig.wait(TIME_TO_STOP - 5, train)
        assert train.ma.end == 3100
        rig.wait(10, train)
        assert train.ma.end == 4600
        assert Keep(7) in kept(rig)

    def test_each_word_to_its_train_starts_that_time_again(self):
        rig = Restarted(holding(31))
        rig.wait(100)
        train = returning(rig, Mode.FS, speed=100)
        train.send(Msg.SESSION_END)
        rig.wait(TIME_TO_STOP - 5)
        assert rig.rbc.state()["inherited"] == [{"nid_engine": 7, "vss": ["VSS31"]}]
        rig.wait(10)
        assert rig.rbc.state()["inherited"] == []


class TestStoredStates:  # UC_01_2_11_03
    STORED = {"VSS21": ("occupied", 0)}  # noqa: RUF012

    def restarted(self, *trains, downtime=10, vss=STORED, confirm=False, within=60, **options):
        options = {
            "occupied": ["TTD20"],
            "restart": {"reuse_within": within, "confirm": confirm},
        } | options
        return Restarted(*trains, downtime=downtime, vss=vss, **options)

    def test_what_was_free_is_free_again_but_for_what_was_under_an_ma(self):  # R_01_2_11_03_02
        rig = self.restarted(holding(21, 22))
        assert rig.states == "F FF UUF FFF F"
        assert rig.rules("VSS23") == ["TrackInit"]

    @pytest.mark.parametrize(
        "options", [{"within": 0, "downtime": 0}, {"downtime": 61}, {"downtime": None}]
    )
    def test_otherwise_all_start_unknown(self, options):  # HTD_54, ENG-TrackInit-1
        assert self.restarted(**options).states == "F FF UUU FFF F"

    def test_a_ttd_that_has_become_occupied_meanwhile_is_unknown(self):
        assert self.restarted(occupied=["TTD20", "TTD30"]).states == "F FF UFF UUU F"

    def test_track_without_a_ttd(self):
        assert self.restarted(without_ttd=["20"], occupied=[]).states == "F FF UFF FFF F"

    @pytest.mark.parametrize(
        ("stored", "left"),
        [(("occupied", 500), 300 - 10), (("ambiguous", 50), 120 - 50 - 10)],
        ids=["the disconnect timer, from the crash", "the shortest timer, from the first doubt"],
    )
    def test_unknown_spreads_again_as_if_the_timers_had_run_on(self, stored, left):
        rig = self.restarted(vss={"VSS21": stored}, timers={"ghost_propagation": 120})
        rig.wait(left - 1)
        assert rig.states == "F FF UFF FFF F"
        rig.wait(2)
        assert rig.states == "F FF UUU FFF F"

    def test_they_wait_for_the_dispatcher(self):  # ENG-TrackInit-2
        rig = self.restarted(confirm=True)
        assert rig.states == "F FF UUU FFF F"
        assert rig.command("confirm_stored_states").error is None
        assert rig.states == "F FF UFF FFF F"
        assert rig.command("confirm_stored_states").error == "NOTHING_TO_DECIDE"

    @pytest.mark.parametrize(
        "meanwhile",
        [
            lambda rig: rig.wait(51),
            lambda rig: rig.handle(events.InterlockingClosed()),
            lambda rig: (rig.free("TTD20"), rig.occupy("TTD20")),
        ],
        ids=["too late", "link lost", "another vehicle"],
    )
    def test_a_confirmation_frees_nothing_that_is_outdated(self, meanwhile):
        rig = self.restarted(confirm=True)
        meanwhile(rig)
        rig.command("confirm_stored_states")
        assert rig.state("VSS23") == "unknown"


class TestWhileStorageFails:
    def test_no_ma_is_sent_until_it_works_again(self):
        rig = Rig()
        train = rig.running(900, route="A")
        rig.handle(events.StorageFailed())
        train.inbox.clear()
        rig.route("B")
        train.request()
        assert train.ma is None
        assert "journal" in train.state["reason"]
        rig.handle(events.StorageRecovered())
        rig.wait(0.1)
        assert train.ma.end == 3100

    def test_nor_one_that_was_waiting_for_a_time_stamp(self):
        rig = Rig()
        train = rig.running(900, route="A")
        for _ in range(15):  # uses up the time stamps of this instant
            train.send(Msg.MA_REQUEST, train.position(), pause=0, Q_MARQSTREASON=2)
        rig.tell(type="route", id="B", state="set")
        rig.handle(events.StorageFailed())
        rig.wait(5, train)
        assert train.ma.end == 1600
        rig.handle(events.StorageRecovered())
        rig.wait(5, train)
        assert train.ma.end == 3100

    def test_track_is_still_taken_back(self):
        rig = Rig()
        train = rig.running(900)
        rig.handle(events.StorageFailed())
        train.inbox.clear()
        rig.occupy("TTD30")
        rig.wait(0.1)
        assert [message.nid for message in train.inbox] == [Msg.CONDITIONAL_STOP]

    def test_a_train_whose_shortened_ma_may_have_been_withheld_is_stopped_at_once(self):
        rig = Rig()
        train = rig.running(900)
        train.deaf = True
        rig.occupy("TTD30")
        rig.handle(events.StorageFailed())
        rig.wait(0.1)
        assert train.inbox[-1].nid == Msg.UNCONDITIONAL_STOP

    def test_of_the_commands_only_a_stop_is_taken(self):
        rig = Rig()
        rig.running(900)
        rig.handle(events.StorageFailed())
        assert rig.command("emergency_stop", train=1).error is None
        assert rig.command("revoke_emergency_stop", train=1).error == "NOT_STORED"


def test_a_train_beyond_the_limit_is_refused_and_the_known_ones_are_not(monkeypatch):
    monkeypatch.setattr(fleet, "MOST_TRAINS", 2)
    rig = Rig()
    trains = [rig.train(engine) for engine in (1, 2, 3, 1)]
    for train in trains:
        train.send(Msg.SESSION_START)
    rig.wait(0.1)
    assert [bool(train.inbox) for train in trains] == [True, True, False, True]
    assert rig.rejected() == ["too_many_trains"]


@pytest.mark.parametrize("seed", range(15))
def test_random_traffic_stays_safe_through_crashes(seed):
    assert crashing_run(seed).violation is None


def test_it_does_not_without_what_was_kept():
    assert any(crashing_run(seed, forgetful=True).violation for seed in range(60))


@pytest.mark.parametrize("method", ["vss", "moving_block"])
@pytest.mark.parametrize(("front", "mode"), [(1300, Mode.PT), (None, Mode.PT), (1300, Mode.FS)])
def test_a_train_that_comes_back_does_not_leave_over_an_unset_route(method, front, mode):
    rig = Restarted(holding(12, 21), occupied=["TTD10"], separation={"method": method})
    rig.route("A")
    rig.route("B")
    rig.route("A", "unset")
    train = rig.train(7)
    train.front, train.mode = front, mode
    train.open_session()
    train.train_data()
    train.report()
    if mode is Mode.FS:
        train.report(mode=Mode.TR)
        train.answer_stop(2)
    train.report(1300, mode=Mode.PT)
    rig.wait(2, train)
    train.request()
    assert train.ma is None
    rig.route("A")
    train.request()
    assert train.ma.end > 3000


@pytest.mark.parametrize("method", ["vss", "moving_block"])
@pytest.mark.parametrize(("zones", "state"), [(None, "free"), ('["tunnel"]', "unknown")])
def test_track_that_a_train_may_reverse_onto_is_not_restored_as_free(method, zones, state):
    area = {"id": "tunnel", "track": ["main@2700..3000"], "distance": 700, "margin": 150}
    text = straight(
        separation={"method": method},
        reversing_area=[area],
        restart={"reuse_within": 60, "confirm": False},
    )
    states = {f"VSS{n}": ("occupied" if n == "23" else "free", 0) for n in NAMES}
    stored = [Restriction(reversing.KIND, "7", zones)] if zones else []
    memory = Memory([holding(23)], 5, states, restrictions=stored)
    rig = Rig(text, ["TTD20"], first=events.Restart(msgspec.json.encode(memory)))
    assert rig.state("VSS22") == state
