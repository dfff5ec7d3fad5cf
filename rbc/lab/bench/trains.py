"""Scripted trains and their TTDs, with no I/O. Places are metres along the ring, lap after lap.

They have no brake and no speed limit. Each report moves a train on, if its authority lets it,
but never further than it can have run since the last.
"""

from collections import Counter, deque
from collections.abc import Callable, Mapping
from typing import Any

from protocol.etcs import SCALE_CM, Message, Mode, Msg, Packet, Version, decode, encode
from protocol.interlocking import RouteReport, TtdReport, encode_line
from rbc.lab.bench.ring import GROUP_AT, TTD_LENGTH, Ring

SPEED = 40  # m/s
LENGTH = 100
_DOUBT = 5
_LEVEL_3 = 4
_STOPS = (Msg.CONDITIONAL_STOP, Msg.UNCONDITIONAL_STOP)
_TRAIN_DATA = {
    "NC_CDTRAIN": 0,
    "NC_TRAIN": 4,
    "L_TRAIN": LENGTH,
    "V_MAXTRAIN": 32,
    "M_LOADINGGAUGE": 1,
    "M_AXLELOADCAT": 0,
    "M_AIRTIGHT": 0,
    "N_AXLE": 16,
    "traction": [],
    "ntcs": [],
}

Send = Callable[[bytes], object]


def objections(state: Mapping[str, Any]) -> list[str]:
    """What the RBC's own checks have found, each kind once. These trains give it no cause."""
    found = {f"the RBC has a finding: {each['code']}" for each in state["findings"]}
    found |= {f"the gate has refused a grant: {each['check']}" for each in state["gate_refusals"]}
    return sorted(found)


class Traffic:
    """All the trains, the interlocking under them, and what they have seen of the RBC."""

    def __init__(self, ring: Ring, clock: Callable[[], float], interlocking: Send) -> None:
        self.ring, self.clock, self._interlocking = ring, clock, interlocking
        self.reports = 0
        self.latencies: list[float] = []  # from a leader's report to its follower's authority
        self.faults: Counter[str] = Counter()
        self.trains = [Train(self, number + 1, ring.start(number)) for number in range(ring.trains)]
        for train, leader in zip(self.trains, [*self.trains[1:], self.trains[0]], strict=True):
            train.leader = leader

    def set_routes(self) -> None:
        """Set them after the trains are located, or the TTDs would hold ghosts (D15.1 UC_14_01)."""
        occupied = {train.front // TTD_LENGTH for train in self.trains}
        for ttd in range(self.ring.ttds):
            self.detect(ttd, ttd in occupied)
        for ttd in reversed(range(self.ring.ttds)):  # so that a first authority comes whole
            self._interlocking(encode_line(RouteReport(f"R{ttd}", "set")))

    def detect(self, ttd: int, occupied: bool) -> None:
        report = TtdReport(f"T{ttd % self.ring.ttds}", "occupied" if occupied else "free")
        self._interlocking(encode_line(report))

    def reset(self) -> None:
        self.reports, self.latencies = 0, []
        for train in self.trains:
            train.extensions = 0

    def check(self) -> list[str]:
        """The signs that the RBC has not done its work since `reset`."""
        idle = sum(not train.extensions for train in self.trains)
        faults = self.faults + Counter({"a train got no extension": idle})
        return [f"{what} ({count} times)" for what, count in faults.items()]


class Train:
    def __init__(self, traffic: Traffic, engine: int, front: int) -> None:
        self.engine, self.front = engine, front
        self.leader = self
        self.send: Send | None = None  # None without a connection
        self.end: int | None = None  # of its authority
        self.extensions = 0
        self.heard_at = 0.0
        self._traffic, self._ring = traffic, traffic.ring
        self._mode, self._speed, self._stamp = Mode.SB, 0, 0
        self._on_sight_to = 0
        self._ran_at = traffic.clock()
        self.has_data = False
        self._rears: deque[tuple[int, float]] = deque(maxlen=64)  # as reported, and when

    def start_mission(self) -> None:
        self._say(Msg.SESSION_START)

    def end_mission(self) -> None:
        self._mode, self._speed, self.end, self.has_data = Mode.SB, 0, None, False
        self._say(Msg.END_OF_MISSION, self._position())

    def run(self, seconds: int) -> None:
        """Move on by this time, and report. A load that is behind calls this in bursts."""
        traffic, before = self._traffic, self.front
        if not self.has_data:
            return
        now = traffic.clock()
        metres, self._ran_at = round(SPEED * min(seconds, now - self._ran_at)), now
        if self.end is not None:
            goes = self.front + metres + _DOUBT < self.end
            if not goes:
                traffic.faults["a train had to stop at its end of authority"] += 1
            self.front += metres if goes and self._speed else 0  # it reports its speed first
            self._speed = SPEED if goes else 0
            self._mode = Mode.OS if self.front - _DOUBT < self._on_sight_to else Mode.FS
        if self.front // TTD_LENGTH > before // TTD_LENGTH:
            traffic.detect(self.front // TTD_LENGTH, occupied=True)
        rear = self.front - LENGTH - _DOUBT
        self._rears.append((rear, now))
        traffic.reports += self.send is not None
        self._say(Msg.POSITION_REPORT, self._position())
        if rear // TTD_LENGTH > (before - LENGTH - _DOUBT) // TTD_LENGTH:
            traffic.detect(rear // TTD_LENGTH - 1, occupied=False)

    def receive(self, data: bytes) -> None:
        self.heard_at = self._traffic.clock()
        message = decode(data)
        if message["M_ACK"]:
            self._say(Msg.ACK, T_TRAIN_REF=message["T_TRAIN"])
        if authority := message.packet(15):
            self._take(message, authority)
        elif message.nid == Msg.SYSTEM_VERSION:
            versions = Packet(2, {"items": [{"M_VERSION": int(Version.V2_1)}]})
            self._say(Msg.SESSION_ESTABLISHED, versions)
            self._say(Msg.SOM_POSITION_REPORT, self._position(), Q_STATUS=1)
            self._say(Msg.TRAIN_DATA, self._position(), Packet(11, _TRAIN_DATA))
        elif message.nid == Msg.TRAIN_DATA_ACK and not self.has_data:
            self.has_data = True
            self._say(Msg.MA_REQUEST, self._position(), Q_MARQSTREASON=1)
        elif message.packet(42):
            if self.has_data:
                self._traffic.faults["a train was told to end its session"] += 1
            self._say(Msg.SESSION_END)
        elif message.nid in _STOPS:
            self._traffic.faults["a train got an emergency stop"] += 1
        elif message.nid == Msg.SR_AUTHORISATION:
            self._traffic.faults["a train was not located"] += 1

    def _take(self, message: Message, authority: Packet) -> None:
        ring, scale = self._ring, SCALE_CM[authority["Q_SCALE"]]
        origin = self.front - (self.front - ring.place_of(message["NID_LRBG"])) % ring.length
        if message.nid == Msg.MA_SHIFTED:
            origin += message["D_REF"] * SCALE_CM[message["Q_SCALE"]] // 100
        sections = sum(row["L_SECTION"] for row in authority.rows("items"))
        before, self.end = self.end, origin + (sections + authority["L_ENDSECTION"]) * scale // 100
        self._on_sight_to = 0
        if profile := message.packet(80):
            first = profile.rows("items")[0]
            reach = (first["D_MAMODE"] + first["L_MAMODE"]) * SCALE_CM[profile["Q_SCALE"]]
            self._on_sight_to = origin + reach // 100
        if before is None or self.end == before:
            return
        if self.end < before:
            self._traffic.faults["an authority was shortened"] += 1
            return
        self.extensions += 1
        lap = ring.length if self.leader.front < self.front else 0
        room = [(rear + lap - ring.margin, at) for rear, at in self.leader._rears]
        if not room or room[-1][0] < self.end:
            self._traffic.faults["an authority reached beyond the leader's rear end"] += 1
            return
        # From the first report that left room for any extension, so that a skipped one counts.
        least = min(before + ring.least_extension, self.end)
        self._traffic.latencies.append(self.heard_at - next(at for to, at in room if to >= least))

    def _position(self) -> Packet:
        ttd, distance = divmod(self.front - GROUP_AT, TTD_LENGTH)
        fields = {
            "Q_SCALE": 1,
            "NID_LRBG": self._ring.lrbg(ttd),
            "D_LRBG": distance,
            "Q_DIRLRBG": 1,
            "Q_DLRBG": 1,
            "L_DOUBTOVER": _DOUBT,
            "L_DOUBTUNDER": _DOUBT,
            "Q_INTEGRITY": 0,
            "V_TRAIN": round(self._speed * 3.6 / 5),
            "Q_DIRTRAIN": 1,
            "M_MODE": int(self._mode),
            "M_LEVEL": _LEVEL_3,
        }
        if self.has_data:
            fields |= {"Q_INTEGRITY": 1, "L_TRAININT": LENGTH + _DOUBT}
        return Packet(0, fields)

    def sample_report(self) -> bytes:
        return self._encode(Msg.POSITION_REPORT, (self._position(),), {})

    def _say(self, nid: Msg, *packets: Packet, **fields: int) -> None:
        if self.send:
            self.send(self._encode(nid, packets, fields))

    def _encode(self, nid: Msg, packets: tuple[Packet, ...], fields: dict[str, int]) -> bytes:
        self._stamp = max(self._stamp + 1, int(self._traffic.clock() * 100))
        header = {"T_TRAIN": self._stamp, "NID_ENGINE": self.engine}
        return encode(Message(nid, header | fields, list(packets)))
