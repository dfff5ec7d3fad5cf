"""The measurements that need no server: loading the line, decoding, and a day in memory."""

import gc
import sys
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import count
from time import process_time
from timeit import Timer
from types import FunctionType, ModuleType

from construct import BitsInteger, Bitwise, Padding, Struct

from protocol.etcs import decode, wire_fields
from protocol.etcs.codec import CATALOGUE
from protocol.etcs.language import Conditional
from protocol.etcs.values import Version
from protocol.interlocking import Heartbeat, encode_line
from rbc.core import Rbc, events
from rbc.lab.bench.process import BenchError
from rbc.lab.bench.ring import Method, Ring
from rbc.lab.bench.trains import Traffic, objections
from rbc.line import parse_line
from rbc.outputs import SendRadio

_PERIOD = 4  # seconds between reports, in the day
# Seconds. A train runs whole TTDs in it, so each new one starts at the same place in a TTD.
_MISSION = 600


@dataclass(frozen=True, slots=True)
class Decoding:
    ours_us: float
    plain_us: float


@dataclass(frozen=True, slots=True)
class Day:
    missions: int
    hourly_bytes: list[int]
    faults: list[str]


def load_seconds(ring: Ring) -> float:
    text, began = ring.text(), process_time()
    parse_line(text)
    return round(process_time() - began, 2)


def sample_report() -> bytes:
    return Traffic(Ring(2, 20, "vss"), lambda: 0, len).trains[0].sample_report()


def decoding() -> Decoding:
    """Time our decoder and a plain one. That has only this report's variables, and no checks."""
    data = sample_report()
    layout, direction = CATALOGUE[Version.V2_1][data[0]]
    members = [*layout.group.subcons, *direction.packets[0].group.subcons]
    variables = [each.thensubcon if isinstance(each, Conditional) else each for each in members]
    bits, fields = {each.variable: each.length for each in variables}, wire_fields(data)
    padding = Padding(-sum(bits[name] for name, _ in fields) % 8)
    plain = Bitwise(Struct(*(name / BitsInteger(bits[name]) for name, _ in fields), padding))
    parsed = plain.parse(data)
    if any(parsed[name] != value for name, value in fields):
        raise BenchError("the two decoders disagree")
    return Decoding(_microseconds(lambda: decode(data)), _microseconds(lambda: plain.parse(data)))


def _microseconds(action: Callable[[], object]) -> float:
    return round(min(Timer(action, timer=process_time).repeat(5, 200)) / 200 * 1e6, 2)


def day(method: Method, hours: int = 24) -> Day:
    """Run three trains for a day. Each ends its mission and session, and a new one replaces it."""
    ring, now = Ring(3, 30, method), 0.0
    core = Rbc(parse_line(ring.text(_PERIOD)))
    waiting: deque[events.Event] = deque([events.InterlockingOpened()])
    traffic = Traffic(ring, lambda: now, lambda line: waiting.append(events.InterlockingLine(line)))
    engines, sizes = count(1), []

    def radio(link: int, data: bytes) -> None:
        waiting.append(events.RadioMessage(link, data))

    def pass_time(seconds: int) -> None:
        nonlocal now
        waiting.append(events.InterlockingLine(encode_line(Heartbeat())))
        while waiting:
            for output in core.handle(waiting.popleft(), now):
                if isinstance(output, SendRadio) and output.link in trains:
                    trains[output.link].receive(output.data)
        now += seconds

    for mission in range(1, hours * 3600 // _MISSION + 1):
        trains = {next(engines): train for train in traffic.trains}
        for engine, train in trains.items():
            train.engine, train.send = engine, partial(radio, engine)
            train.start_mission()
        pass_time(1)
        if mission == 1:
            traffic.set_routes()
        pass_time(1)
        traffic.reset()
        for _ in range(1 + _MISSION // _PERIOD):
            for train in traffic.trains:
                train.run(_PERIOD)
            pass_time(_PERIOD)
        objected = objections(core.state(why=False))
        for train in traffic.trains:
            train.end_mission()
        pass_time(1)
        pass_time(1)
        waiting.extend(map(events.RadioClosed, trains))
        if faults := traffic.check() + objected:
            break
        if mission * _MISSION % 3600 == 0:
            sizes.append(size_of(core))
    return Day(next(engines) - 1, sizes, faults)


def size_of(root: object) -> int:
    """The bytes of all the data that an object keeps alive."""
    seen, stack, size = {id(root)}, [root], 0
    while stack:
        each = stack.pop()
        size += sys.getsizeof(each)
        inner = each.__closure__ or () if isinstance(each, FunctionType) else gc.get_referents(each)
        for other in inner:
            if id(other) not in seen and not isinstance(other, type | ModuleType):
                seen.add(id(other))
                stack.append(other)
    return size
