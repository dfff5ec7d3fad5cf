"""Radio messages, and the byte streams that carry them."""

from functools import cache
from itertools import pairwise

from protocol.etcs import (
    DecodeError,
    EncodeError,
    Message,
    Msg,
    Version,
    decode,
    encode,
    peek_engine,
    wire_fields,
)
from protocol.euroradio.frames import build_frame
from protocol.radio import Closed, OnboardLink, Received, Refused, Reply, TracksideLink
from tests.fuzz.mutate import damage_bytes, damage_message, dissect
from tests.fuzz.oracles import check_cause, require
from tests.protocol.samples import VECTORS

RBC_ID, ENGINE = 16385, 7
_HEADER = 10  # bytes of a frame


@cache
def samples():
    vectors = [vector for vector in VECTORS if vector["version"] in map(str, Version)]
    return [dissect(bytes.fromhex(v["hex"]), Version.parse(v["version"])) for v in vectors]


@cache
def spare_packets():
    return [packet for parts in samples() for packet in parts[1:]]


def messages(random):
    for _ in range(200):
        data = damage_message(random, random.choice(samples()), spare_packets())
        version = random.choice(list(Version))
        yield data, lambda data=data, version=version: _read_message(data, version, random)


def _read_message(data, version, random):
    engine = peek_engine(data)
    try:
        message = decode(data, version)
    except DecodeError as error:
        check_cause(str(error))
        return False
    require(engine == message.get("NID_ENGINE"), "misread", "its NID_ENGINE is read in two ways")
    if random.random() < 0.05:  # this reader is slow
        start = [("NID_MESSAGE", data[0]), ("L_MESSAGE", len(data))]
        require(wire_fields(data, version)[:2] == start, "misread", "it is listed wrongly")
    try:
        again = encode(message, version)
    except EncodeError:  # packets are taken in places where we would not send them
        return True
    require(decode(again, version) == message, "misread", "it does not survive a round trip")
    return True


def bare_streams(random):
    return _streams(random, "bare", None)


def euroradio_streams(random):
    return _streams(random, "euroradio", None)


def keyed_streams(random):
    return _streams(random, "euroradio", random.randbytes(24))


def _streams(random, framing, key):
    """One input is all that one end hears on a connection."""
    nonces = random.randbytes(8), random.randbytes(8)

    def trackside():
        return TracksideLink(RBC_ID, nonces[0], key and {ENGINE: key})

    def onboard():
        link = OnboardLink(framing, ENGINE, RBC_ID, nonces[1], key)
        return link, link.start()

    rbc, (train, call) = trackside(), onboard()
    up, down = [call] if call else [], []
    while not train.ready:
        down += [event.data for event in rbc.receive(up[-1])]
        up += [event.data for event in train.receive(down[-1])]
    said = list(_messages(random))
    up += [*map(train.frame, said), train.disconnect()]
    down += [*map(rbc.frame if down else bytes, said), rbc.disconnect()]

    for _ in range(40):
        to_rbc = random.random() < 0.75
        stream = _damage_frames(random, up if to_rbc else down, up + down, framing)
        end = trackside if to_rbc else lambda: onboard()[0]
        yield stream, lambda e=end, s=stream: _hear(random, e, s, said if key else None)


def _messages(random):
    stamp = random.choice([0, 1000, 2**32 - 3])
    for _ in range(5):
        stamp = (stamp + random.choice([0, 1, 1, 500])) % 2**32
        fields = {"T_TRAIN": stamp, "NID_ENGINE": ENGINE, "T_TRAIN_REF": random.getrandbits(32)}
        data = encode(Message(Msg.ACK, fields))
        if random.random() < 0.15:  # the holder of a key can seal nonsense too
            data = damage_message(random, dissect(data), spare_packets())[:1023] or data
        yield data


def _damage_frames(random, frames, others, framing):
    frames = list(frames)
    for _ in range(random.choice([1, 1, 2, 3])):
        index = random.randrange(len(frames))
        frame = frames[index]
        match random.randrange(8):
            case 0:
                del frames[index]
            case 1 | 2:
                frames.insert(random.randint(index, len(frames)), frame)
            case 3:
                frames.insert(index, random.choice(others))
            case 4 | 5 | 6 if framing == "euroradio" and len(frame) > _HEADER:  # with a good CRC
                kind = frame[7] if random.random() < 0.8 else random.randrange(6)
                frames[index] = build_frame(kind, index, damage_bytes(random, frame[_HEADER:]))
            case _:
                frames[index] = damage_bytes(random, frame)
    return b"".join(frames)


def _hear(random, new_end, stream, sealed):
    end = new_end()
    events = end.receive(stream)
    cuts = [0, *sorted(random.choices(range(len(stream) + 1), k=3)), len(stream)]
    other = new_end()
    pieces = [e for a, b in pairwise(cuts) for e in other.receive(stream[a:b])]
    require(pieces == events, "misread", f"it is read differently when cut at {cuts}")
    require(Closed not in map(type, events[:-1]), "misread", "events follow the end of the link")
    faults = [e for e in events if type(e) is Refused or (type(e) is Closed and e.fault)]
    for fault in faults:
        check_cause(fault.reason)
    taken = [event.message for event in events if type(event) is Received]
    if sealed is not None:
        require(set(taken) <= set(sealed), "forged", "a message was taken that nobody sealed")
    if sealed is not None and isinstance(end, TracksideLink):
        require(len(set(taken)) == len(taken), "forged", "a message was taken twice")
        require(set(map(peek_engine, taken)) <= {ENGINE}, "forged", "it names another train")
    return not faults and any(type(event) is not Reply for event in events)
