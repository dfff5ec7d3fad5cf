"""Two RBCs on the default line, with their border at main@3100 and a link without delay."""

import msgspec

from protocol.etcs import Msg
from protocol.handover import encode_line
from rbc.core import events
from rbc.core.memory import Memory
from rbc.outputs import CloseNeighbour, Keep, Restriction, SendNeighbour
from tests.rig import Puppet, Rig, straight

BORDER = 3100
AREAS = [
    {"id": "W", "nid_rbc": 1, "track": ["main@0..3100"], "nid_radio": "0041"},
    {"id": "E", "nid_rbc": 2, "track": ["main@3100..5200"], "nid_radio": "0042"},
]
ROUTES = [
    {"id": "UP", "track": ["main@0..3100"]},
    {"id": "ON", "track": ["main@3100..5200"]},
    {"id": "BACK", "track": ["main@5200..3100"]},
    {"id": "DOWN", "track": ["main@3100..0"]},
]


def two_areas(**tables):
    return straight(**{"rbc_area": AREAS, "route": ROUTES, **tables})


class Side(Rig):
    pair = None
    memory = Memory()  # with which it has started

    def handle(self, event):
        outputs = super().handle(event)
        if self.pair:
            self.pair.carry(self, outputs)
        return outputs

    def wait(self, seconds, *reporting):
        """Time passes for both."""
        while seconds > 1e-9:
            step = min(seconds, 1)
            seconds -= step
            sides = (self.pair.west, self.pair.east)
            for side in sides:
                side.now += step
            for side in sides:
                side.tell(type="heartbeat")
            for train in reporting:
                train.report(pause=0)

    def tell(self, **line):
        """A TTD's state goes to the RBC that has it."""
        foreign = line["type"] == "ttd" and line["id"] not in self.line.ttds
        return self.pair.other(self).tell(**line) if foreign else super().tell(**line)

    def said(self, kind):
        return [sent.line for sent in self.of(SendNeighbour) if type(sent.line) is kind]


class Pair:
    def __init__(self, **tables):
        self.text = two_areas(**tables)
        self.west, self.east = (Side(self.text, area=name) for name in "WE")
        self.west.pair = self.east.pair = self
        self.linked = False
        self.held = False  # lines wait in `under_way`
        self.under_way = []
        self.connect()

    def other(self, side):
        return self.east if side is self.west else self.west

    def connect(self):
        self.linked = self.held = True
        self.west.handle(events.NeighbourOpened("E"))
        self.east.handle(events.NeighbourOpened("W"))
        self.deliver()

    def cut(self):
        self.linked, self.under_way = False, []
        self.west.handle(events.NeighbourClosed("E"))
        self.east.handle(events.NeighbourClosed("W"))

    def restart(self, side):
        """With its journal. The link is down afterwards."""
        self.cut()
        trains = {each.train: each for each in (*side.memory.trains, *side.of(Keep))}
        stored = {(r.kind, r.id): r for r in (*side.memory.restrictions, *side.of(Restriction))}
        memory = Memory([*trains.values()], restrictions=[r for r in stored.values() if r.data])
        first = events.Restart(msgspec.json.encode(memory))
        new = Side(self.text, ("TTD20",), first, side.line.area.id)
        new.pair, new.now, new.memory = self, side.now, memory
        setattr(self, "west" if side is self.west else "east", new)

    def carry(self, side, outputs):
        if self.linked:
            self.under_way += [
                (side, o) for o in outputs if type(o) in (SendNeighbour, CloseNeighbour)
            ]
            if not self.held:
                self.deliver()

    def deliver(self):
        self.held = True
        while self.under_way:
            side, output = self.under_way.pop(0)
            if type(output) is CloseNeighbour:
                self.cut()
            else:
                line = events.NeighbourLine(side.line.area.id, encode_line(output.line))
                self.other(side).handle(line)
        self.held = False

    def approaching(self, front=2000, **options):
        """An integer train under Full Supervision, with routes set to the end of the line."""
        self.east.route("ON")
        train = self.west.running(front, **options)
        self.west.wait(0.2)
        return train

    def second_radio(self, train):
        """The same on-board, in a session with the east RBC (SUBSET-026 3.15.1.3.3)."""
        twin = Puppet(self.east, train.engine, length=train.length, clock=train.clock)
        twin.front, twin.mode, twin.speed = train.front, train.mode, train.speed
        twin.open_session()
        twin.train_data()
        return twin

    def run(self, to, *radios):
        """25 m a second, with a report on each radio whose session is open."""
        train = radios[0]
        while train.front < to:
            before = _ttds(train)
            front = min(train.front + 25, to)
            for radio in radios:
                radio.front, radio.speed = front, 90 if front < to else 0
            self.west.wait(0.8)
            self.west.occupy(*_ttds(train) - before)
            self.west.free(*before - _ttds(train))
            for radio in radios:
                if not is_dismissed(radio):
                    radio.report()


def _ttds(train):
    bounds = {"TTD10": (600, 1600), "TTD20": (1600, 3100), "TTD30": (3100, 4600)}
    return {n for n, (a, b) in bounds.items() if train.front - train.length < b and train.front > a}


def is_dismissed(radio):
    return any(message.packet(42) for message in radio.received(Msg.GENERAL))
