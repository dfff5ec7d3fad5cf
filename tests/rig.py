"""Drives the core in memory, in bytes, with trains that report exactly what a test says.

The default line, with a balise group every 250 m from main@20 and route UP over all of it:

    0     600    1100   1600   2100   2600   3100   3600   4100   4600   5200
    | 01  |  11  :  12  |  21  :  22  :  23  |  31  :  32  :  33  |  41  |
     TTD00     TTD10            TTD20                TTD30         TTD40
"""

import json
from dataclasses import dataclass
from itertools import accumulate

from protocol.etcs import (
    SCALE_CM,
    STANDSTILL,
    UNKNOWN_LRBG,
    Integrity,
    Message,
    Mode,
    Msg,
    Packet,
    Version,
    decode,
    encode,
)
from rbc.core import Rbc, events
from rbc.line import parse_line
from rbc.outputs import (
    CloseRadio,
    CommandAnswer,
    Note,
    Rejected,
    SendInterlocking,
    SendRadio,
    VssChanged,
)

CONFIRMED, LOST, SILENT = Integrity.BY_DEVICE, Integrity.LOST, Integrity.NO_INFORMATION
BORDERS = [0, *range(600, 4601, 500), 5200]
NAMES = ["01", "11", "12", "21", "22", "23", "31", "32", "33", "41"]
TTDS = {"00": (0, 600), "10": (600, 1600), "20": (1600, 3100), "30": (3100, 4600)}
TTDS["40"] = (4600, 5200)


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(toml, value)) + "]"
    return "inf" if value == float("inf") else json.dumps(value)


def line_text(**tables):
    tables = {"format": 1, "name": "test", "rbc": {"nid_c": 1, "nid_rbc": 1}, **tables}
    return "\n".join(f"{key} = {toml(value)}" for key, value in tables.items())


def straight(without_ttd=(), own_timers=None, speed=160, gradient=0, **tables):
    def section(name, start, end):
        timers = {"timers": own_timers[name]} if name in (own_timers or {}) else {}
        return {"id": name, "track": [f"main@{start}..{end}"], **timers}

    layout = {
        "edge": [{"id": "main", "length": 5200, "speed": speed, "gradient": gradient}],
        "balise_group": [
            {"nid_bg": 101 + n, "at": f"main@{20 + 250 * n}", "reversed": n % 3 == 2}
            for n in range(21)
        ],
        "ttd": [section(f"TTD{n}", *span) for n, span in TTDS.items() if n not in without_ttd],
        "vss": [section(f"VSS{n}", *BORDERS[i : i + 2]) for i, n in enumerate(NAMES)],
        "route": [
            {"id": "UP", "track": ["main@0..5200"]},
            {"id": "DOWN", "track": ["main@5200..0"]},
            {"id": "A", "track": ["main@600..1600"]},
            {"id": "B", "track": ["main@1600..3100"]},
            {"id": "C", "track": ["main@3100..4600"]},
        ],
    }
    return line_text(**(layout | tables))


def junction(one_ttd=False, **tables):
    """W is main@0..600, J is 100 m of each leg of P1, and every other VSS is 300 m or 450 m.

                               left  /--: L1 :  L2 |
    main |  W  |  M  :  J ======== P1
                               right \\--: R1 :  R2 |   (drawn from its far end)
    """
    vss = {
        "W": ["main@0..600"],
        "M": ["main@600..900"],
        "J": ["main@900..1000", "left@0..100", "right@900..1000"],
        "L1": ["left@100..550"],
        "L2": ["left@550..1000"],
        "R1": ["right@450..900"],
        "R2": ["right@0..450"],
    }
    groups = (
        {"TW": ["W"], "TM": ["M", "J", "L1", "L2", "R1", "R2"]}
        if one_ttd
        else {"TW": ["W"], "TM": ["M"], "TJ": ["J"], "TL": ["L1", "L2"], "TR": ["R1", "R2"]}
    )
    places = {1: "main@20", 2: "main@700", 3: "left@300", 4: "right@700", 5: "right@100"}
    layout = {
        "edge": [
            {"id": "main", "length": 1000, "speed": 120},
            {"id": "left", "length": 1000, "speed": 100},
            {"id": "right", "length": 1000, "speed": 40, "gradient": 8},
        ],
        "point": [{"id": "P1", "tip": "main.end", "left": "left.start", "right": "right.end"}],
        "balise_group": [{"nid_bg": n, "at": at} for n, at in places.items()],
        "ttd": [{"id": t, "track": [s for v in vs for s in vss[v]]} for t, vs in groups.items()],
        "vss": [{"id": name, "track": track} for name, track in vss.items()],
        "route": [
            {"id": "TO_LEFT", "track": ["main", "left"]},
            {"id": "TO_RIGHT", "track": ["main", "right@1000..0"]},
            {"id": "FROM_RIGHT", "track": ["right@0..1000", "main@1000..0"]},
            {"id": "UP_TO_J", "track": ["right@0..900"]},
        ],
    }
    return line_text(**(layout | tables))


class Rig:
    def __init__(self, text=None, occupied=(), first=None, area=None, enforce=False, **tables):
        """Unless `enforce`, its trains may jump, and the findings are only listed."""
        self.line = parse_line(text or straight(**tables), area=area)
        self.rbc = Rbc(self.line)
        self.now = 0.0
        self.outputs = []
        self.links = {}
        self.heartbeats = True
        self.faulty = False  # a fault has been planted in the RBC, so its gate may refuse
        if first:
            self.handle(first)
        if not enforce:
            self.handle(events.PlausibilityChosen(b"report"))
        self.handle(events.InterlockingOpened())
        for name in self.line.ttds:
            self.tell(type="ttd", id=name, state="occupied" if name in occupied else "free")

    def handle(self, event):
        outputs = self.rbc.handle(event, self.now)
        self.outputs += outputs
        refused = [o for o in outputs if type(o) is Note and o.event == "gate_refused"]
        assert self.faulty or not refused
        sent = [(self.links[o.link], o.data) for o in outputs if type(o) is SendRadio]
        mail = [(train, decode(data, train.format)) for train, data in sent]
        for train, message in mail:
            train.inbox.append(message)
        for train, message in mail:
            train.react(message)
        return outputs

    def wait(self, seconds, *reporting):
        """Let time pass. The trains named repeat their last report every second."""
        end = self.now + seconds
        while self.now < end:
            second = min(self.now + 1, end)
            while (due := self.rbc.next_deadline()) is not None and due < second:
                self.now = max(self.now, due)
                self.handle(events.Tick())
            self.now = second
            self.tell(type="heartbeat") if self.heartbeats else self.handle(events.Tick())
            for train in reporting:
                train.report(pause=0)

    def tell(self, **line):
        return self.handle(events.InterlockingLine(json.dumps(line).encode()))

    def occupy(self, *names):
        for name in names:
            self.tell(type="ttd", id=name, state="occupied")

    def free(self, *names):
        for name in names:
            self.tell(type="ttd", id=name, state="free")

    def route(self, name, state="set"):
        self.tell(type="route", id=name, state=state)
        self.wait(0.1)

    def point(self, name, position):
        self.tell(type="point", id=name, position=position)
        self.wait(0.1)

    def command(self, kind, **fields):
        outputs = self.handle(events.Command(json.dumps({"type": kind, **fields}).encode()))
        (answer,) = [output for output in outputs if type(output) is CommandAnswer]
        self.wait(0.1)
        return answer

    @property
    def states(self):
        """Initials by TTD, such as "F FO FFF FFF F" on the default line."""
        state, text, before = self.rbc.state()["vss"], "", None
        for name, vss in self.line.vss.items():
            text += " " * (bool(text) and vss.ttd is not before) + state[name][0].upper()
            before = vss.ttd
        return text

    def state(self, vss):
        return self.rbc.state()["vss"][vss]

    def rules(self, vss):
        """The rules applied to a VSS since `forget`."""
        return [change.rule for change in self.of(VssChanged) if change.vss == vss]

    def timers(self):
        return {
            (timer["timer"].split()[0], timer["section"]) for timer in self.rbc.state()["timers"]
        }

    def of(self, kind):
        return [output for output in self.outputs if type(output) is kind]

    def notes(self, event):
        return [note.details for note in self.of(Note) if note.event == event]

    def rejected(self):
        return [rejection.cause for rejection in self.of(Rejected)]

    def told(self, kind):
        return [sent.line for sent in self.of(SendInterlocking) if type(sent.line) is kind]

    def closed(self):
        return [close.link for close in self.of(CloseRadio)]

    def forget(self):
        self.outputs.clear()

    def train(self, engine=1, **options):
        return Puppet(self, engine, **options)

    def parked(self, front, engine=1, **options):
        """A train that has started its mission where it stands, on a TTD that is occupied."""
        train = self.train(engine, **options)
        train.start(front)
        return train

    def running(self, front, engine=1, route="UP", **options):
        """An integer train under Full Supervision that has run from TTD00 to `front`."""
        self.route(route)
        self.occupy("TTD00")
        train = self.parked(400, engine, **options)
        train.request()
        train.mode = Mode.OS
        train.drive(600 + train.length + 50)
        train.mode = Mode.FS
        train.drive(front)
        self.forget()
        return train


@dataclass
class Granted:
    """An MA in metres along the edge that the train is on, read back from its packets."""

    end: float
    danger_point: float
    on_sight: list
    message: Message


class Puppet:
    """Acknowledges what asks for it, unless `deaf`, and otherwise does only what it is told.

    `version` is the highest that it supports. A `speed` of 1 to 4 is reported as V_TRAIN 0.
    """

    def __init__(
        self,
        rig,
        engine,
        length=100,
        sign=1,
        doubt=5,
        edge="main",
        clock=1000,
        level=4,
        data=None,
        version="2.1",
    ):
        self.level, self.data, self.version = level, data or {}, Version.parse(version)
        self.rig, self.engine, self.length, self.sign = rig, engine, length, sign
        self.doubt, self.edge, self.clock = doubt, edge, clock
        self.front = None
        self.lrbg = None  # (NID_BG, metres from it) to overrule the nearest group in rear
        self.mode, self.speed, self.integrity, self.backwards = Mode.SB, 0, CONFIRMED, False
        self.inbox = []
        self.deaf = False
        self.connect()

    def connect(self):
        self.link = len(self.rig.links)
        self.rig.links[self.link] = self

    def hang_up(self):
        self.rig.handle(events.RadioClosed(self.link))

    @property
    def format(self):
        return min(self.version, Version.parse(self.rig.line.settings.rbc.system_version))

    @property
    def stamp(self):
        return (self.clock + int(self.rig.now * 100)) % 2**32

    def send(self, nid, *packets, pause=0.1, **fields):
        self.rig.wait(pause)
        header = {"T_TRAIN": self.stamp, "NID_ENGINE": self.engine}
        data = encode(Message(nid, header | fields, list(packets)), self.format)
        self.rig.handle(events.RadioMessage(self.link, data))

    def react(self, message):
        if message["M_ACK"] and not self.deaf:
            self.acknowledge(message)

    def acknowledge(self, message):
        self.send(Msg.ACK, pause=0, T_TRAIN_REF=message["T_TRAIN"])

    def position(self, **overrides):
        fields = {
            "Q_SCALE": 1,
            "NID_LRBG": UNKNOWN_LRBG,
            "D_LRBG": 32767,
            "Q_DIRLRBG": 2,
            "Q_DLRBG": 2,
            "L_DOUBTOVER": self.doubt,
            "L_DOUBTUNDER": self.doubt,
            "Q_INTEGRITY": int(self.integrity),
            "V_TRAIN": self.speed // 5,
            "Q_DIRTRAIN": 2,
            "M_MODE": int(self.mode),
            "M_LEVEL": self.level,
        }
        if self.format >= Version.V2_3 and not self.speed:
            fields["V_TRAIN"] = STANDSTILL
        if self.format is Version.V3_0:
            fields["M_LEVEL"] = min(self.level, 3)
        if self.level == 1:
            fields["NID_NTC"] = 0
        if self.integrity in (Integrity.BY_DEVICE, Integrity.BY_DRIVER):
            fields["L_TRAININT"] = self.length + self.doubt
        if self.front is not None or self.lrbg:
            group, distance = self._reference()
            nominal = int(group.nominal == self.sign)
            fields |= {
                "NID_LRBG": group.nid_lrbg,
                "D_LRBG": abs(round(distance)),
                "Q_DIRLRBG": nominal,
                "Q_DLRBG": nominal if distance >= 0 else 1 - nominal,
                "Q_DIRTRAIN": 1 - nominal if self.backwards else nominal,
            }
        fields |= overrides
        return Packet(1 if "NID_PRVLRBG" in fields else 0, fields)

    def _reference(self):
        groups = self.rig.line.balise_groups
        if self.lrbg:
            return groups[16384 + self.lrbg[0]], self.lrbg[1]
        passed = [
            (self.sign * (self.front - group.place.offset / 100), group.nid_lrbg)
            for group in groups.values()
            if group.place.edge.id == self.edge
        ]
        distance, nid = min(pair for pair in passed if pair[0] >= 0)
        return groups[nid], distance

    def open_session(self):
        self.send(Msg.SESSION_START)
        self.establish()

    def establish(self):
        versions = [{"M_VERSION": int(each)} for each in reversed(Version) if each <= self.version]
        packet = Packet(2, {"items": versions}) if len(versions) > 1 else Packet(3, {"items": []})
        self.send(Msg.SESSION_ESTABLISHED, packet)

    def start(self, front, status=1):
        self.front, self.mode = front, Mode.SB
        self.open_session()
        integrity, self.integrity = self.integrity, SILENT
        self.send(Msg.SOM_POSITION_REPORT, self.position(), Q_STATUS=status)
        self.train_data()
        self.integrity = integrity
        self.report()

    def train_data(self, length=None):
        self.length = length or self.length
        self.send(Msg.TRAIN_DATA, self.position(), self.validated())

    def validated(self):
        fields = dict.fromkeys(["NC_CDTRAIN", "NC_TRAIN", "M_LOADINGGAUGE", "M_AXLELOADCAT"], 0)
        fields |= {"L_TRAIN": self.length, "V_MAXTRAIN": 32, "M_AIRTIGHT": 0, "N_AXLE": 16}
        return Packet(11, fields | {"traction": [], "ntcs": []} | self.data)

    def report(self, front=None, pause=0.1, wire=None, **changes):
        self.front = self.front if front is None else front
        vars(self).update(changes)
        self.send(Msg.POSITION_REPORT, self.position(**wire or {}), pause=pause)

    def request(self, reason=1):
        self.send(Msg.MA_REQUEST, self.position(), Q_MARQSTREASON=reason)
        self.rig.wait(0.1)

    def end_mission(self):
        self.mode, self.speed, self.integrity = Mode.SB, 0, SILENT
        desk = {"Q_DESK": 0} if self.format >= Version.V2_3 else {}
        self.send(Msg.END_OF_MISSION, self.position(), **desk)
        self.send(Msg.SESSION_END)
        self.hang_up()

    def drive(self, to, keep=()):
        """Run along the default line at 25 m a second, with the TTDs following, and stand at `to`.

        A TTD in `keep` stays occupied behind it, as does one with another train on it.
        """
        rig = self.rig
        others = [t for t in dict.fromkeys(rig.links.values()) if t is not self and t.front]
        while self.front != to:
            before = self._ttds()
            self.front += self.sign * min(25, abs(to - self.front))
            rig.wait(0.9, *(t for t in others if t.mode is not Mode.SB and not t.deaf))
            rig.occupy(*(self._ttds() - before))
            rig.free(*before - self._ttds() - set(keep).union(*(t._ttds() for t in others)))
            self.report(speed=90)
        self.report(speed=0)

    def _ttds(self):
        low, high = sorted((self.front, self.front - self.sign * self.length))
        under = {f"TTD{name}" for name, (a, b) in TTDS.items() if low < b and high > a}
        return under & set(self.rig.line.ttds)

    def received(self, *nids):
        return [message for message in self.inbox if message.nid in nids]

    @property
    def authorities(self):
        return self.received(Msg.MA, Msg.MA_SHIFTED)

    @property
    def ma(self):
        return self.read(self.authorities[-1]) if self.authorities else None

    def origin(self, message):
        group = self.rig.line.balise_groups[message["NID_LRBG"]]
        shift = (message.get("D_REF") or 0) * SCALE_CM[message.get("Q_SCALE") or 0]
        return (group.place.offset + group.nominal * shift) / 100

    def read(self, message):
        origin, packet = self.origin(message), message.packet(15)
        unit = self.sign * SCALE_CM[packet["Q_SCALE"]] / 100
        end = origin + packet["L_ENDSECTION"] * unit
        rows = message.packet(80).rows("items") if message.packet(80) else []
        starts = accumulate(row["D_MAMODE"] for row in rows)
        on_sight = [
            (origin + start * unit, origin + (start + row["L_MAMODE"]) * unit)
            for start, row in zip(starts, rows, strict=True)
        ]
        return Granted(
            end, end + (packet.get("D_DP") or packet.get("D_OL") or 0) * unit, on_sight, message
        )

    def answer_stop(self, verdict):
        nid_em = self.received(Msg.CONDITIONAL_STOP, Msg.UNCONDITIONAL_STOP)[-1]["NID_EM"]
        self.send(Msg.STOP_ACK, self.position(), NID_EM=nid_em, Q_EMERGENCYSTOP=verdict)
        self.rig.wait(0.1)

    @property
    def state(self):
        return next(t for t in self.rig.rbc.state()["trains"] if t["nid_engine"] == self.engine)
