"""Feeds the core valid events in senseless orders, with damaged ones among them.

Pure nonsense never gets a train an MA, or makes it integer. So trains mostly run as real ones do,
with the TTDs following them, and each session has its own share of nonsense. Half of the sessions
enforce the plausibility checks. In the others the trains run faster than any could, to get far.
"""

import json
from collections import Counter
from math import inf

import msgspec

from protocol.etcs import UNKNOWN_LRBG, Integrity, Message, Mode, Msg, decode, encode
from protocol.interlocking import MovePoint
from rbc.core import Rbc, events
from rbc.line import parse_line
from rbc.line.model.path import Path
from rbc.line.model.stretches import track_text
from rbc.line.model.zone_tables import LevelCrossing, RadioHole, ShuntingArea, WorkingArea
from rbc.outputs import CloseRadio, Rejected, SendInterlocking, SendRadio
from tests.fuzz import requests
from tests.fuzz.layouts import METHODS, any_line
from tests.fuzz.moving_block import MovingBlockWitness
from tests.fuzz.mutate import damage_json, damage_message, dissect
from tests.fuzz.radio import spare_packets
from tests.fuzz.witness import Witness
from tests.rig import CONFIRMED, Puppet, Rig

COMMANDS = [
    *("emergency_stop", "revoke_emergency_stop", "revoke_emergency_stop", "authorise", "shorten"),
    *("release_authority", "staff_responsible", "confirm_stored_states", "assign_position"),
]
_SPEED = 150  # km/h
_STOPS = (Msg.CONDITIONAL_STOP, Msg.UNCONDITIONAL_STOP)
seen = Counter()  # what the witness has had to judge, to show that the sessions get deep


def core(method, random, log):
    Session(random, log, any_line(random, method), enforce=random.random() < 0.5).run(150)


def commands(random, log):
    """Damaged commands to an RBC with trains under way. Only the commands are logged."""
    session = Session(random, [], any_line(random, random.choice(list(METHODS))), chaos=0)
    session.run(5)
    for _ in range(400):
        train = random.choice(session.trains)
        if random.random() < 0.05:
            session.run_on(train)
        data = damage_json(random, session.any_command(train))
        log.append([data, None])
        log[-1][1] = Rejected not in map(type, session.handle(events.Command(data)))


class Runner(Puppet):
    """A puppet that knows where it is on any line, in centimetres along `path`."""

    def appear(self, random):
        groups = list(self.rig.line.balise_groups.values())
        self.path = None
        if groups:
            edge, offset = random.choice(groups).place
            first = edge.segment_at(offset, random.choice([1, 1, 1, -1]))
            self.path, self.at = Path(first), abs(offset - first.start)
            self.move(random.choice([30, 80, 200]))

    def move(self, metres):
        if self.path is None:
            return
        path, goal = self.path, self.at + round(metres * 100)
        while not path.reach(goal + 1) and goal >= path.end and path.last.exits:
            legs = [way for way in path.last.exits if self.rig.legs.get(way.point) == way.leg]
            path.append((legs or path.last.exits)[0].to)
        path.reach(goal - self.length * 100)
        self.at = min(max(goal, path.start + 1), path.end)
        passed = [
            (start + distance, group, segment.sign)
            for start, segment in path.between(path.start, self.at)
            for distance, group in segment.balise_groups
            if start + distance <= self.at
        ]
        if passed:
            at, self.group, self.sign = passed[-1]
            self.lrbg = (self.group.nid_bg, min((self.at - at) / 100, 30_000))
        elif self.lrbg:
            self.lrbg = (self.lrbg[0], max(self.lrbg[1] + metres, -30_000))

    def _reference(self):
        return self.group, self.lrbg[1]

    def ttds(self):
        under = self.path.between(self.at - self.length * 100, self.at) if self.path else ()
        return [segment.ttd.id for _, segment in under if segment.ttd]

    def react(self, message):
        super().react(message)
        if self.deaf:
            return
        if message.nid in (Msg.MA, Msg.MA_SHIFTED):
            self.mode = Mode.FS
        elif message.nid in _STOPS:
            conditional = message.nid == Msg.CONDITIONAL_STOP
            self.mode = self.mode if conditional else Mode.TR
            verdict = {"NID_EM": message["NID_EM"], "Q_EMERGENCYSTOP": 0 if conditional else 2}
            self.send(Msg.STOP_ACK, self.position(), pause=0, **verdict)
        elif message.packet(42):
            self.dismissed = True

    def begin(self):
        self.dismissed = False
        self.speed, self.backwards = 0, False
        self.connect()
        self.start(None)
        self.request()


class Session(Rig):
    """One RBC on one line, through its restarts. `log` gets [(time, event), accepted]."""

    def __init__(self, random, log, text, chaos=None, enforce=False):
        self.random, self.enforce = random, enforce
        self.chaos = random.choice([0.05, 0.15, 0.3, 0.7]) if chaos is None else chaos
        self.line = parse_line(text)
        self.rbc, self.witness = Rbc(self.line), Witness(self.line, seen)
        if self.rbc.method == "moving_block":
            self.witness = MovingBlockWitness(self.line, seen, lambda: self.rbc.state(why=False))
        self.planned = self.line.settings.authority.control == "plan_execution"
        self.moves = []  # of points, that the RBC has asked for
        self.now, self.outputs, self.links, self.log = 0.0, [], {}, log
        self.shown, self.legs, self.trains = {}, {}, []
        self._depth = 0
        self.choose()

    def choose(self):
        self.handle(events.PlausibilityChosen(b"enforce" if self.enforce else b"report"))

    def handle(self, event):
        self._depth += 1
        due = self.rbc.next_deadline()
        if due is not None and due <= self.now and type(event) is not events.Tick:
            self.handle(events.Tick())
        entry = [(self.now, event), None]
        self.log.append(entry)
        outputs = self.rbc.handle(event, self.now)
        entry[1] = Rejected not in map(type, outputs)
        self.witness.judge(event, self.now, outputs)
        self._deliver(outputs)
        self._depth -= 1
        return outputs

    def _deliver(self, outputs):
        for output in outputs:
            if type(output) is CloseRadio and self.links[output.link].link == output.link:
                self.links[output.link].dismissed = True
            elif type(output) is SendInterlocking and type(output.line) is MovePoint:
                self.moves.append(output.line)
            elif type(output) is SendRadio:
                train, message = self.links[output.link], decode(output.data)
                train.inbox.append(message)
                if self._depth < 6:
                    train.react(message)

    def wait(self, seconds):
        self.now += seconds

    def run(self, steps):
        random = self.random
        self.greet()
        for engine in range(1, random.choice([2, 2, 3, 4])):
            length, clock = random.choice([20, 100, 100, 400]), random.choice([1000, 2**32 - 3000])
            train = Runner(self, engine, length=length, clock=clock)
            self.trains.append(train)
            self.new_mission(train)
        for _ in range(steps):
            senseless = random.random() < self.chaos
            act = random.choices(_ACTS, _WEIGHTS)[0] if senseless else Session.run_on
            act(self, random.choice(self.trains))
        json.dumps(self.rbc.state(), allow_nan=False)
        self.witness.compare(self.rbc.state())

    # What makes sense

    def greet(self, _=None):
        self.handle(events.InterlockingOpened())
        self.shown.clear()
        self.detect()
        for name, point in self.line.points.items():
            self.legs[point] = self.random.choice(["left", "right"])
            self.tell(type="point", id=name, position=self.legs[point])
        for name in self.line.routes:
            if self.random.random() < 0.9:
                self.tell(type="route", id=name, state="set")
        for name in self.line.borders:
            self.tell(type="border", id=name, state="proceed")

    def detect(self):
        under = {name for train in self.trains for name in train.ttds()}
        for name in sorted(self.line.ttds, key=lambda name: name not in under):
            state = "occupied" if name in under else "free"
            if self.shown.get(name) != state:
                self.shown[name] = state
                self.tell(type="ttd", id=name, state=state)

    def new_mission(self, train):
        train.appear(self.random)
        self.detect()
        train.begin()

    def run_on(self, train):
        random = self.random
        seconds = random.choice([1, 2, 3] if self.enforce else [0.5, 1, 2])
        self.wait(seconds)
        if not self.rbc.interlocking_alive:
            self.greet()
        elif random.random() < 0.3:
            self.tell(type="heartbeat")
        for name in self.line.zones_of(LevelCrossing) if random.random() < 0.3 else ():
            self.tell(type="level_crossing", id=name, state="protected")
        if train.path and train.at == train.path.end and not train.path.last.exits:
            train.end_mission()
            self.new_mission(train)
        elif train.dismissed:
            train.begin()
        elif train.mode is Mode.TR:
            train.report(mode=Mode.PT, speed=0)
            train.request()
        elif self.enforce:
            metres = min(seconds * _SPEED / 3.6, self.room_for(train))
            train.move(metres if train.speed else 0)
            self.detect()
            train.report(speed=_SPEED if metres else 0, backwards=False)
        else:
            train.move(random.choice([20, 60, 120]))
            self.detect()
            train.report(speed=90, backwards=False)
        if random.random() < 0.15:
            train.integrity, train.doubt, train.deaf = CONFIRMED, 5, False
            train.request(reason=2)
        if self.planned:
            self.plan(train)

    def room_for(self, train):
        """Metres to its end of authority. Without one it runs on, as if in Staff Responsible."""
        known = (t for t in self.rbc.state(why=False)["trains"] if t["nid_engine"] == train.engine)
        left = (next(known, {}).get("authority") or {}).get("remaining")
        return inf if left is None else max(left - 10, 0)

    def plan(self, train):
        while self.moves:
            move = self.moves.pop(0)
            self.legs[self.line.points[move.id]] = move.position
            self.tell(type="point", id=move.id, position=move.position)
        if self.random.random() < 0.6:
            ask = requests.permission if self.random.random() < 0.7 else requests.plan_request
            self.handle(events.Command(json.dumps(ask(self, train)).encode()))

    # What need not

    def jump(self, train):
        metres = self.random.choice([-600, -150, -20, 0, 300, 1200, None])
        train.appear(self.random) if metres is None else train.move(metres)
        train.report(speed=self.random.choice([0, 40]), backwards=self.random.random() < 0.5)

    def change(self, train):
        name, values = self.random.choice(
            [
                ("mode", [*list(Mode)[:16], Mode.FS, Mode.OS, Mode.SR, Mode.TR, Mode.PT, Mode.SB]),
                ("integrity", list(Integrity)),
                ("doubt", [0, 60, 300]),
                ("deaf", [True]),
            ]
        )
        train.report(**{name: self.random.choice(values)}, speed=self.random.choice([0, 0, 40]))

    def say_anything(self, train):
        pause = self.random.choice([0, 0, 0.1])
        for _ in range(self.random.choice([1, 1, 1, 1, 2, 14])):
            self.wait(pause)
            self.handle(events.RadioMessage(train.link, self._any_message(train)))

    def _any_message(self, train):
        choice = self.random.choice
        nid = choice([130, 132, 132, 136, 137, 138, 146, 147, 149, 150, 154, 155, 156, 157, 159])
        earlier = choice(train.inbox[-6:] or [Message(0, {"T_TRAIN": 0})])
        answered = {"T_TRAIN_REF": earlier["T_TRAIN"]}
        fields = {
            132: {"Q_MARQSTREASON": choice([1, 2, 8])},
            137: answered,
            138: answered,
            146: answered,
            147: {"NID_EM": earlier.get("NID_EM") or 1, "Q_EMERGENCYSTOP": choice(range(4))},
            157: {"Q_STATUS": choice([0, 1, 1, 2])},
        }.get(nid, {})
        groups = [*self.line.balise_groups, UNKNOWN_LRBG, 99]
        odd = [{"NID_PRVLRBG": choice(groups)}, {"NID_LRBG": choice(groups)}, {"Q_SCALE": 2}]
        packets = [train.position(**choice([*odd, {"M_LEVEL": 2}, *[{}] * 12]))]
        header = {"T_TRAIN": train.stamp, "NID_ENGINE": train.engine}
        return encode(
            Message(nid, header | fields, packets * (nid not in (146, 154, 155, 156, 159)))
        )

    def new_length(self, train):
        train.train_data(self.random.choice([None, 1, 50, 300]))

    def stable(self, train):
        train.report(speed=0)
        train.end_mission()
        self.wait(self.random.choice([1, 25]))
        self.tell(type="heartbeat")
        train.begin()

    def reconnect(self, train):
        if self.random.random() < 0.7:
            train.hang_up()
        self.wait(self.random.choice([0, 1, 13, 13, 35]))
        train.connect()
        if self.random.random() < 0.2:
            train.open_session()
            train.train_data()

    def pass_time(self, _):
        for seconds in self.random.choice([[0], [0.011], [4], [4], [13], [35], [130], [100] * 7]):
            self.wait(seconds)
            self.handle(events.Tick())

    def signal(self, _):
        self.tell(**self._any_line())

    def pester(self, train):
        """So many requests at one instant that the answers must wait for time stamps."""
        for _ in range(15):
            train.send(Msg.MA_REQUEST, train.position(), pause=0, Q_MARQSTREASON=2)
        self.random.choice([self.storage, self.order, self.signal])(train)

    def _any_line(self):
        choice, line = self.random.choice, self.line
        ttd, other = choice(list(line.ttds)), choice(list(line.ttds))
        self.shown.pop(ttd, None)
        route = {"type": "route", "id": choice(list(line.routes))}
        crossing = {"type": "level_crossing", "id": self._any_zone(LevelCrossing)}
        border = {"type": "border", "id": choice([*line.borders, "nowhere"])}
        return choice(
            [
                crossing | {"state": choice(["open", "protected", "degraded", "failed"])},
                border | {"state": choice(["proceed", "stop"])},
                route | {"type": "cancel_route"},
                *[{"type": "ttd", "id": ttd, "state": choice(["free", "occupied"])}] * 4,
                *[route | {"state": choice(["set", "set", "call_on", "unset"])}] * 3,
                {"type": "point", "id": "P1", "position": choice(["left", "right", "unknown"])},
                {"type": "passage", "out_of": ttd, "into": other},
            ]
        )

    def _any_zone(self, *kinds):
        names = [name for kind in kinds for name in self.line.zones_of(kind)]
        return self.random.choice([*names, "new"])

    def drop_interlocking(self, _):
        self.handle(self.random.choice([events.InterlockingClosed, events.InterlockingOpened])())

    def order(self, train):
        self.handle(events.Command(json.dumps(self.any_command(train)).encode()))

    def any_command(self, train):
        random = self.random
        if random.random() < (0.4 if self.planned else 0.02):
            return requests.plan_request(self, train)
        if random.random() < (0.3 if self.rbc.method == "moving_block" else 0.02):
            return requests.object_command(self)
        if random.random() < 0.4:
            return self._track_command()
        command = {"type": random.choice(COMMANDS)}
        if command["type"] != "confirm_stored_states":
            command["train"] = train.engine
        if command["type"] in ("shorten", "staff_responsible"):
            command["to"] = str(train.path.place(train.at + random.randint(-100, 900) * 100))
        if command["type"] == "staff_responsible" and random.random() < 0.5:
            command["from"] = str(train.path.place(train.at))
        if command["type"] == "assign_position":
            command["at"] = str(train.path.place(train.at + random.choice([0, 0, 70_000])))
            command["direction"] = random.choice(["up", "down"])
        return command

    def _track_command(self):
        choice = self.random.choice
        vss = choice(list(self.line.vss.values()))
        track, tsr = track_text(vss.segments), choice(["slow", "slower"])
        area = self._any_zone(ShuntingArea, WorkingArea, RadioHole)
        under = [each.id for each in self.witness.areas.get(area) or [vss]]
        return choice(
            [
                {"type": "set_tsr", "id": tsr, "track": track, "speed": choice([5, 40, 600])},
                {"type": "revoke_tsr", "id": tsr},
                {"type": "activate_area", "id": area} | ({"track": track} if area == "new" else {}),
                {"type": "deactivate_area", "id": area},
                {"type": "deactivate_area", "id": area, "free": under},
                {"type": "reset_vss", "vss": [vss.id], "ttd_failed": choice([True, False])},
                {"type": "release_level_crossing", "id": self._any_zone(LevelCrossing)},
            ]
        )

    def storage(self, _):
        self.handle(
            events.StorageFailed() if self.random.random() < 0.3 else events.StorageRecovered()
        )

    def restart(self, _):
        downtime = self.random.choice([None, 1, 1, 20, 100])
        memory = self.witness.memory(self.now, downtime)
        self.wait(downtime or 0)
        self.rbc = Rbc(self.line)
        self.handle(events.Restart(msgspec.json.encode(memory)))
        self.choose()
        for train in self.trains:
            train.connect()
        if self.random.random() < 0.7:
            self.greet()
            self.handle(events.Command(b'{"type": "confirm_stored_states"}'))

    # What is damaged

    def garble_message(self, train):
        data = damage_message(self.random, dissect(self._any_message(train)), spare_packets())
        speaker = self.random.choice([train, train, *self.trains])
        self.handle(events.RadioMessage(speaker.link, data))

    def garble_line(self, _):
        self.handle(events.InterlockingLine(damage_json(self.random, self._any_line())))

    def garble_command(self, train):
        self.handle(events.Command(damage_json(self.random, self.any_command(train))))


_ACTS, _WEIGHTS = zip(
    (Session.jump, 8),
    (Session.change, 14),
    (Session.say_anything, 14),
    (Session.pester, 1),
    (Session.new_length, 3),
    (Session.new_mission, 2),
    (Session.stable, 4),
    (Session.reconnect, 6),
    (Session.pass_time, 5),
    (Session.signal, 16),
    (Session.greet, 1),
    (Session.drop_interlocking, 1),
    (Session.order, 12),
    (Session.storage, 6),
    (Session.restart, 2),
    (Session.garble_message, 8),
    (Session.garble_line, 6),
    (Session.garble_command, 2),
    strict=True,
)
