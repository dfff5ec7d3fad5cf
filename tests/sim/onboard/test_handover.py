"""The on-board in a handover (SUBSET-026 3.15.1.3), against two RBCs that each test writes."""

from dataclasses import replace

import pytest

from protocol.etcs import UNKNOWN_LRBG, Message, Mode, decode, encode
from rbc.line import parse_line
from rbc.sim.physics.stock import Equipment
from rbc.sim.transport.outbox import INTERLOCKING, Connect, Send
from rbc.sim.world import World
from tests.sim.trackside import COUNTRY, ma, national_values, packet, plain_line, reporting, track

OLD, NEW = COUNTRY + 1, COUNTRY + 2
BORDER = 1000  # which is 900 m beyond group 1
AREAS = """
[[ttd]]
id = "U"
track = ["main@1000..6000"]
[[rbc_area]]
id = "W"
nid_rbc = 1
track = ["main@0..1000"]
[[rbc_area]]
id = "E"
nid_rbc = 2
track = ["main@1000..6000"]
"""


def named(rbc):
    return {"NID_C": 1, "NID_RBC": rbc - COUNTRY, "NID_RADIO": 2**64 - 1, "Q_SLEEPSESSION": 0}


def transition(metres=BORDER - 100):
    return packet(131, D_RBCTR=metres, **named(NEW))


def session_order(rbc, establish=False):
    return packet(42, 2, Q_RBC=int(establish), **named(rbc))


class Two:
    """Both RBCs answer 155, 129 and 156, and nothing else. The train is in FS, at 300 m."""

    def __init__(self, *packets, radios=2):
        text = plain_line().text.replace('track = ["main"]', 'track = ["main@0..1000"]')
        self.world = World(parse_line(text + AREAS))
        self.train = self.world.add_train("T", "main@300", replace(Equipment(7), radios=radios))
        self.onboard, self.train.radio.delay, self.train.driver.speed = self.train.onboard, 0, 0
        self.heard, self.links, self._rbcs, self._stamp = {OLD: [], NEW: []}, {}, {}, 0
        self.train.cab.open_desk()
        self.run(3)
        self.send(OLD, 3, ma(3000), *track(5800), reporting(), *packets)
        self.run(3)
        assert self.onboard.mode is Mode.FS

    def nids(self, rbc):
        return [message.nid for message in self.heard[rbc]]

    def post(self, rbc, nid, *packets, **fields):
        self._stamp = max(self._stamp + 1, round(self.world.now * 100))
        header = {"T_TRAIN": self._stamp, "M_ACK": 0, "NID_LRBG": COUNTRY + 1}
        data = encode(Message(nid, header | fields, list(packets)))
        self.world.from_rbc(self.links[rbc], data, self.world.now)

    def send(self, *message, **fields):
        self.post(*message, **fields)
        self.run(1)

    def run(self, seconds):
        world = self.world
        for _ in range(round(seconds * 2)):
            world.step()
            while world.outbox.next_due < world.now + 0.2:
                item = world.outbox.take(world.now)
                if item.link > INTERLOCKING and isinstance(item, Connect):
                    self.links[item.rbc], self._rbcs[item.link] = item.link, item.rbc
                elif item.link > INTERLOCKING and isinstance(item, Send):
                    self._answer(self._rbcs[item.link], decode(item.data))

    def _answer(self, rbc, message):
        self.heard[rbc].append(message)
        if message.nid == 155:
            self.post(rbc, 32, M_VERSION=33, NID_LRBG=UNKNOWN_LRBG)
        elif message.nid == 129:
            lrbg = message.packets[0]["NID_LRBG"]
            self.post(rbc, 8, T_TRAIN_REF=message["T_TRAIN"], NID_LRBG=lrbg)
        elif message.nid == 156:
            self.post(rbc, 39)

    def drive(self, metres):
        self.train.driver.speed = 18
        while self.train.body.front_place.offset < metres * 100 and self.world.now < 900:
            self.run(0.5)

    @property
    def end(self):
        return round(self.train.body.front / 100 + self.train.metres_to(self.onboard.authority.eoa))


def test_the_order_opens_a_second_session_with_a_report_and_train_data():
    assert Two(transition()).nids(NEW) == [155, 159, 136, 129]  # 3.15.1.3.3


def test_both_rbcs_get_the_same_report_when_the_max_safe_front_end_passes():
    two = Two(transition())
    two.drive(900)
    before = len(two.heard[OLD])
    two.drive(990)
    (report,) = two.heard[OLD][before:]
    position = report.packets[0]
    assert position == two.heard[NEW][-1].packets[0]
    assert 0 <= 600 + position["D_LRBG"] + position["L_DOUBTUNDER"] - BORDER < 5
    assert (two.onboard.session.rbc, two.onboard.handover.contact) == (NEW, OLD)
    two.drive(1005)
    assert two.onboard.handover.contact == NEW  # 3.15.1.3.7


def test_what_the_accepting_rbc_says_waits_and_then_only_termination_counts_from_the_other():
    two = Two(transition())
    two.send(NEW, 3, ma(4000), *track(5800))
    two.send(NEW, 9, ma(2000))
    assert (two.end, len(two.onboard.handover.buffer)) == (3100, 1)  # 4.8.2.1 c
    two.drive(1010)
    assert two.end == 4100
    two.send(OLD, 16, NID_EM=1)
    assert two.onboard.mode is Mode.FS  # 3.15.1.3.5
    two.send(OLD, 24, session_order(OLD))
    assert (two.nids(OLD)[-1], 156 in two.nids(NEW), two.world.faults) == (156, False, [])


def test_with_no_termination_order_the_report_is_repeated_three_times():
    two = Two(transition())
    two.drive(1105)
    before = len(two.heard[OLD])
    two.run(70)
    assert two.nids(OLD)[before:] == [136] * 4 + [156]  # 3.15.1.3.9, A.3.1
    assert 156 not in two.nids(NEW)


def test_one_radio_calls_the_accepting_rbc_only_after_the_termination():
    two = Two(transition(), radios=1)
    two.drive(1120)
    assert (two.nids(NEW), two.onboard.session.rbc) == ([], OLD)
    two.send(OLD, 24, session_order(OLD))
    two.run(4)
    assert (two.nids(NEW), two.onboard.session.rbc) == ([155, 159, 136, 129], NEW)


def test_the_mission_ends_with_both():
    two = Two(transition())
    two.train.cab.close_desk()
    two.run(1)
    assert (two.nids(OLD)[-1], two.nids(NEW)[-1]) == (150, 150)  # 3.15.1.3.4.1


@pytest.mark.parametrize(("length", "kept"), [(899, False), (900, True)])
def test_a_shorter_ma_deletes_an_order_beyond_its_svl(length, kept):
    two = Two(transition())
    two.send(OLD, 3, ma(length))
    assert two.onboard.handover.announced is kept  # A.3.4.1.3
    assert 156 not in two.nids(NEW)


def test_the_balises_at_the_border_hand_over_a_train_that_was_never_told():
    two = Two()
    two.drive(995)
    assert two.nids(NEW) == []
    two.drive(1030)
    assert two.onboard.session.rbc == NEW  # 5.15.1.3


def test_an_order_to_establish_a_session_ends_the_one_that_there_is():
    two = Two()
    two.send(OLD, 24, session_order(NEW, establish=True))
    two.run(3)
    assert (two.nids(OLD)[-1], two.nids(NEW)[0]) == (156, 155)  # 3.5.3.5.2
    assert two.onboard.handover.contact == NEW


def test_from_the_border_on_the_contact_with_the_accepting_rbc_is_supervised():
    two = Two(transition(), national_values(T_NVCONTACT=60, M_NVCONTACT=0))
    for metres in range(400, 1000, 100):
        two.drive(metres)
        two.send(OLD, 24)
    assert two.onboard.mode is Mode.FS
    two.drive(1000)
    assert two.onboard.status.trip_reason == "T_NVCONTACT ran out"  # 3.16.3.4.1.2
