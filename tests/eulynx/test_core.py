import random

import pytest

from protocol.interlocking import MovePoint
from rbc.core import events
from rbc.core.links.controllers import assignments
from rbc.outputs import CloseController, SendTelegram, StateReport
from tests.eulynx.kit import FILE, PLANNED, load
from tests.protocol.eulynx.wire import point, raw, section, tds
from tests.rig import Rig, junction

TDS, POINT = 1, 2
VACANT = [section(name, 1) for name in ("G1", "G2", "G3")]


class Yard(Rig):
    def __init__(self, folder, file=FILE, **tables):
        first = events.ControllersAssigned(assignments(load(folder, file)))
        super().__init__(junction(**tables), first=first)
        self.forget()

    def hear(self, link, *telegrams):
        for data in telegrams:
            self.handle(events.ControllerTelegram(link, data))

    def start(self, link, *statuses, complete=True):
        make = tds if link == TDS else point
        self.handle(events.ControllerOpened(link))
        self.hear(link, make(0x25, "02 01 00"), make(0x22), *statuses, *[make(0x23)] * complete)

    def up(self):
        self.start(TDS, *VACANT)
        self.start(POINT, point(0x0B, "01 ff"))
        self.forget()
        return self

    def move(self, position):
        return self.command("request_point", id="P1", position=position).error

    @property
    def clear(self):
        return " ".join(name for name, is_ in self.rbc.state()["ttd"].items() if is_ == "free")

    @property
    def lies(self):
        state = self.rbc.state()
        return "moving" if state["points_moving"] else state["points"]["P1"]

    @property
    def sent(self):
        return [each.data for each in self.of(SendTelegram)]


@pytest.fixture
def yard(tmp_path):
    return Yard(tmp_path, **PLANNED).up()


def test_status_counts_only_once_the_initialisation_is_complete(tmp_path):
    yard = Yard(tmp_path)
    yard.start(TDS, section("G1", 1), section("G2", 1), section("G2", 2), complete=False)
    assert yard.sent == [raw(0x20, 0x24, "RBC", "TDS1", "01"), raw(0x20, 0x21, "RBC", "TDS1")]
    assert (yard.clear, yard.rbc.state()["controllers"]["TDS1"]["link"]) == ("TW TM", "starting")
    yard.hear(TDS, tds(0x23))
    assert (yard.clear, yard.rbc.controllers_up()) == ("TW TM TJ", {"TDS1": True, "W1": False})
    assert yard.notes("sections_unreported") == [{"controller": "TDS1", "names": "G3"}]


@pytest.mark.parametrize(
    ("telegrams", "cause", "code"),
    [
        ([tds(0x25, "01 01 00")], "other_version", "05"),
        ([tds(0x25, "02 02 01 ab")], "other_version", "05"),
        ([tds(0x25, "02 01 01 ac")], "checksum", "07"),
        ([tds(0x25, "02 01 01 ab"), tds(0x23)], "protocol_error", "01"),
        ([tds(0x25, "02 01 01 ab"), section("G1", 1)], "protocol_error", "01"),
        ([tds(0x25, "02 01 01 ab", sender="TDS2")], "content_error", "03"),
        ([tds(0x25, "02 01 01 ab"), tds(0x22), section("G1", 1)], "timeout", "06"),
    ],
)
def test_a_start_up_that_goes_wrong_frees_nothing(tmp_path, telegrams, cause, code):
    yard = Yard(tmp_path, FILE.replace("port = 7921", 'port = 7921\nchecksum = "AB"'))
    yard.handle(events.ControllerOpened(TDS))
    yard.hear(TDS, *telegrams)
    yard.wait(10.5)
    yard.hear(TDS, tds(0x23))
    assert (yard.rejected(), yard.sent[-1]) == ([cause], raw(0x20, 0x27, "RBC", "TDS1", code))
    assert (yard.clear, len(yard.of(CloseController))) == ("TW TM", 1)


@pytest.mark.parametrize("tables", [{}, PLANNED])
@pytest.mark.parametrize(
    "status", [*(section("G2", n) for n in range(2, 7)), section("G2", 1, "02")]
)
def test_anything_but_vacant_is_occupied(tmp_path, tables, status):
    yard = Yard(tmp_path, **tables).up()
    yard.hear(TDS, status)
    yard.wait(10)
    assert (yard.clear, yard.state("L1")) == ("TW TM TJ TR", "unknown")
    yard.hear(TDS, section("G2", 1))
    assert yard.state("L1") == "free"


@pytest.mark.parametrize(
    "event",
    [
        events.ControllerClosed(TDS, "cut"),
        events.ControllerOpened(TDS),
        *(
            events.ControllerTelegram(TDS, data)
            for data in (
                section("G1", 9),
                section("G1", 1)[:-1],
                raw(0x20, 0x07, "G1", "OTHER", "01 01 ffff ff ff ff"),
                point(0x0B, "01 ff"),
                tds(0x22),
                tds(0x01, "01"),
                tds(0x27, "04"),
                tds(0x2A),
                tds(0x2B, "01"),
            )
        ),
    ],
)
def test_a_lost_or_faulty_link_occupies_its_own_ttds_at_once(yard, event):
    yard.handle(event)
    assert (yard.clear, yard.lies, yard.state("J")) == ("TW TM", "right", "unknown")
    assert len(yard.notes("controller_down")) == 1
    yard.hear(TDS, *VACANT)
    assert yard.clear == "TW TM"
    yard.start(TDS, *VACANT)
    assert yard.clear == "TW TM TJ TL TR"


def test_what_is_not_ours_is_discarded_and_the_link_stays(yard):
    yard.hear(TDS, section("TW", 2), tds(0x0B, "02 01", "DP7"), tds(0x26))
    assert (yard.rejected(), yard.clear) == (["unknown_id"], "TW TM TJ TL TR")


def test_the_interlocking_link_cannot_touch_a_controller_s_elements(yard):
    yard.hear(TDS, section("G3", 2))
    yard.free("TR")
    yard.point("P1", "left")
    yard.tell(type="passage", out_of="TM", into="TJ")
    yard.tell(type="ttd", id="TJ", state="?")
    yard.tell(type="point", id="P1", position="?")
    assert yard.rejected() == ["not_owner"] * 3 + ["bad_line"] * 2
    assert (yard.clear, yard.lies) == ("TW TM TJ TL", "right")
    assert yard.move("left") is None
    yard.handle(events.InterlockingClosed())
    assert (yard.clear, yard.lies) == ("TJ TL", "moving")


def test_a_point_counts_only_where_it_was_sent(yard):
    assert yard.move("left") is None
    assert (yard.sent, yard.told(MovePoint)) == ([raw(0x40, 0x01, "RBC", "W1", "02")], [])
    yard.hear(POINT, point(0x0B, "01 ff"), point(0x0B, "03 ff"))
    assert yard.lies == "moving"
    yard.hear(POINT, point(0x0B, "02 03"))
    assert yard.lies == "left"


def test_a_point_without_a_controller_is_moved_by_the_interlocking(tmp_path):
    yard = Yard(tmp_path, FILE.rpartition("[[controller]]")[0], **PLANNED)
    yard.start(TDS, *VACANT)
    yard.forget()
    assert yard.move("left") is None
    assert (yard.sent, yard.told(MovePoint)) == ([], [MovePoint("P1", "left")])


@pytest.mark.parametrize("payload", ["03 ff", "04 ff", "03 01", "01 01", "01 02"])
def test_a_doubtful_position_is_unknown(yard, payload):
    yard.hear(POINT, point(0x0B, payload))
    assert yard.lies == "unknown"


@pytest.mark.parametrize(
    ("event", "again"),
    [
        (events.ControllerTelegram(POINT, point(0x0C)), None),
        (events.ControllerClosed(POINT, "cut"), "DPS_GROUP_NOT_READY"),
    ],
)
def test_a_failed_movement_or_a_lost_link_ends_the_wait(yard, event, again):
    yard.move("left")
    assert StateReport("point", "P1", "unknown") in yard.handle(event)
    assert (yard.lies, yard.move("left")) == ("unknown", again)


def test_a_failure_that_no_request_explains_leaves_the_point_unknown(yard):
    yard.hear(POINT, point(0x0C))
    assert yard.lies == "unknown"


def test_a_point_takes_requests_only_while_it_is_up_and_able(tmp_path):
    yard = Yard(tmp_path, **PLANNED)
    yard.start(TDS, *VACANT)
    assert yard.move("left") == "DPS_GROUP_NOT_READY"
    yard.start(POINT, point(0x0B, "01 ff"), point(0x0D, "02"))
    assert (yard.move("left"), yard.lies) == ("DPS_GROUP_NOT_READY", "right")
    yard.hear(POINT, point(0x0D, "01"))
    assert yard.move("left") is None


def test_the_vss_mode_gives_an_authority_over_controllers_and_takes_it_back(tmp_path):
    yard = Yard(tmp_path).up()
    yard.occupy("TW")
    yard.route("TO_RIGHT")
    train = yard.parked(400)
    train.request()
    assert yard.notes("authority")[-1]["end"].startswith("right@")
    yard.handle(events.ControllerClosed(TDS, "cut"))
    yard.wait(0.2)
    assert yard.notes("authority")[-1]["kind"] == "shortened"
    assert yard.notes("authority")[-1]["end"].startswith("main@")


@pytest.mark.parametrize(("disturbance", "clear"), [("01", True), ("02", False), ("ff", True)])
def test_vacant_with_a_technical_disturbance_is_not_believed(yard, disturbance, clear):
    yard.hear(TDS, tds(0x07, f"01 01 ffff 01 {disturbance} ff", "G1"))
    assert ("TJ" in yard.clear) == clear


def test_a_controller_that_begins_afresh_is_no_longer_believed(yard):
    yard.handle(events.ControllerOpened(TDS))
    yard.hear(TDS, tds(0x29), tds(0x25, "02 01 00"), tds(0x22), *VACANT, tds(0x23))
    assert yard.clear == "TW TM TJ TL TR"
    yard.hear(TDS, tds(0x29))
    assert yard.clear == "TW TM"


@pytest.mark.parametrize(("order", "lies"), [("FPF", "unknown"), ("PFP", "right")])
def test_the_last_word_of_an_initialisation_holds(yard, order, lies):
    said = {"F": point(0x0C), "P": point(0x0B, "01 ff")}
    yard.start(POINT, *map(said.get, order))
    assert yard.lies == lies


def mutated(rng, telegram):
    data = bytearray(telegram)
    for _ in range(rng.choice([0, 1, 1, 2])):
        at = rng.choice([rng.randrange(3), rng.randrange(43), rng.randrange(43, 50), 43])
        byte = bytes([rng.choice([1, 2, 3, 255, rng.randrange(256)])])
        data[at : at + rng.choice([1, 1, 1, 1, 0, 50])] = rng.choice([byte, byte, byte, b""])
    return bytes(data)


@pytest.mark.parametrize("tables", [{}, PLANNED], ids=["vss", "planned"])
def test_mutated_telegrams_raise_nothing_and_only_their_own_bytes_free_track(tmp_path, tables):
    rng, yard = random.Random(0), Yard(tmp_path, **tables).up()
    names = {"TJ": "G1", "TL": "G2", "TR": "G3"}
    seeds = {
        TDS: [*VACANT, *(section(name, 2) for name in names.values()), tds(0x0B, "02 01")],
        POINT: [point(0x0B, "01 ff"), point(0x0B, "02 03"), point(0x0C), point(0x0D, "01")],
    }
    last = {each[:43]: each for each in [*VACANT, seeds[POINT][0]]}  # by header
    lost = 0
    for _ in range(2000):
        link = rng.choice([TDS, POINT])
        data = mutated(rng, rng.choice(seeds[link]))
        yard.hear(link, data)
        last[data[:43]] = data
        state = yard.rbc.state(why=False)
        up = {name: each["link"] == "up" for name, each in state["controllers"].items()}
        for ttd, name in names.items():
            if state["ttd"][ttd] == "free":
                assert up["TDS1"] and last[section(name, 1)[:43]][43] == 1, data
        if code := {"right": 1, "left": 2}.get(state["points"]["P1"]):
            assert up["W1"] and last[point(0x0B)][43] == code, data
        assert all(each[1] != 0x01 for each in yard.sent), data  # no move, and no force clear
        if not all(up.values()):
            lost += 1
            again = VACANT if link == TDS else seeds[POINT][:1]
            yard.start(link, *again)
            last |= {each[:43]: each for each in again}
        yard.forget()
    assert 200 < lost < 1800
