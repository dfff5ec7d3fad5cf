"""Random shunting beside a record of where every vehicle really is."""

import random

import pytest

from protocol.etcs import Msg
from tests.procedures.manoeuvring import VSS, yard
from tests.rig import CONFIRMED, LOST

LIMITS = dict(zip(VSS, [(1600, 2100), (2100, 2600), (2600, 3100)], strict=True))


class Shunter:
    """Drives to its end of authority or a wagon, turns, drops wagons and picks them up."""

    def __init__(self, seed):
        self.random = chance = random.Random(seed)
        self.rig = yard(timers={"integrity_loss_propagation": chance.choice([5, 300])})
        self.wagons = []
        if seed % 2:
            self.train = self.rig.arrived(2350, ahead=80, behind=120)
        else:
            self.wagons = [
                (at, at + 20) for at in chance.sample([1700, 2090, 2500, 2900], seed % 3)
            ]
            self.train = self.rig.consist(2350, ahead=80, behind=120)
        self.train.doubt = 2

    def gap(self):
        front, sign = self.train.front, self.train.sign
        gaps = ((min(sign * a, sign * b) - sign * front, (a, b)) for a, b in self.wagons)
        return min((each for each in gaps if each[0] >= 0), default=(9999, None))

    def drive(self):
        train = self.train
        if train.state["authority"] and train.received(Msg.SM_AUTHORISATION):
            end = float(train.state["authority"]["end"].split("@")[1])
            room = min(train.sign * (end - train.front) - 3, self.gap()[0])
            left = int(min(room, self.random.choice([30, 200, 2000])))
            while left > 0:
                step = min(left, 60)
                left -= step
                train.report(train.front + train.sign * step, pause=0.5, speed=10 * (left > 0))
                self.check()

    def turn(self):
        self.rig.route("DOWN", "unset")
        self.rig.route("UP", "unset")
        self.answer()
        self.rig.route(self.random.choice(["UP", "DOWN"]))
        self.train.ask()

    def answer(self):
        if self.train.state["emergency_stop"]:
            self.train.answer_stop(0)

    def resize(self, leading, metres):
        train = self.train
        ahead = metres if leading == (train.sign > 0) else 0
        front = train.front + train.sign * metres * leading
        train.becomes(train.ahead + ahead, train.behind + metres - ahead, front)
        train.report()

    def drop(self):
        train, leading = self.train, self.random.random() < 0.5
        if (train.ahead if leading == (train.sign > 0) else train.behind) > 20:
            end = train.front - train.sign * train.length * (not leading)
            inwards = -train.sign if leading else train.sign
            self.wagons.append(tuple(sorted((end, end + 20 * inwards))))
            self.resize(leading, -20)

    def pick_up(self):
        gap, wagon = self.gap()
        if gap == 0:
            self.wagons.remove(wagon)
            self.resize(True, 20)

    def falter(self):
        self.train.report(integrity=LOST)
        self.train.report(integrity=CONFIRMED)

    def wait(self):
        self.rig.wait(6, self.train)

    def check(self):
        train, states = self.train, self.rig.rbc.state()["vss"]
        own = tuple(sorted((train.front, train.front - train.sign * train.length)))
        for name, (start, end) in LIMITS.items():
            if any(a < end and b > start for a, b in (own, *self.wagons)):
                assert states[name] != "free", (name, own, self.wagons)
        gap, _ = self.gap()
        if (
            train.state["authority"]
            and train.received(Msg.SM_AUTHORISATION)
            and not train.state["emergency_stop"]
        ):
            end, speed = train.granted
            reserved = float(train.state["authority"]["end"].split("@")[1])
            if end == reserved and gap < train.sign * (end - train.front):
                assert speed == 10, (own, self.wagons)


@pytest.mark.parametrize("seed", range(12))
def test_no_vehicle_is_on_a_free_vss_or_met_at_full_speed(seed):
    shunter = Shunter(seed)
    steps = ["drive"] * 4 + ["turn"] * 3 + ["drop", "pick_up", "pick_up", "falter", "wait"]
    for step in shunter.random.choices(steps, k=40):
        getattr(shunter, step)()
        shunter.answer()
        shunter.rig.wait(0.1)
        shunter.check()
    assert shunter.rig.rejected() == []
    assert shunter.train.received(Msg.SM_AUTHORISATION)
