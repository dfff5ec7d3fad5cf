"""Damages valid samples: as bytes, as JSON or TOML values, and as radio messages."""

import copy
import json
import re
from math import inf, nan

from protocol.etcs import Version
from protocol.etcs.codec import CATALOGUE

TOKENS = [
    *(bytes([byte]) for byte in b"\0\n\r\t \"'#,.:=@[\\]{}-09e\x1b\x7f\x80\xc3\xfc\xff"),
    *(text.encode() for text in ("\ufeff", "\u00a0", "\u201c", "\u2028", '"""', "..", "1e999")),
    *(b"null", b"inf", b"0x", b"\\u0000", b"\\ud800", b"1979-05-27", b"07:32:00"),
    *(b"[" * 1200, b"9" * 5000, b"0x" + b"f" * 5000),
]
NUMBERS = [0, -1, 1, 0.5, 0.004, 1e-300, 254, 255, 16383, 32767, 1 << 24, 1 << 63, 1e308, inf, nan]
OTHERS = [True, "", " ", "\0", "\x1b[2J", "\ud800", "a@", "@..", "x" * 3000, [], [[]], [{}], {}]


def damage_bytes(random, data):
    data = bytearray(data)
    for _ in range(random.choice([1, 1, 1, 2, 5])):
        at = random.randint(0, len(data))
        span = slice(at, at + random.choice([1, 1, 2, 8, 60]))
        match random.randrange(7):
            case 0 | 1 if at < len(data):
                data[at] ^= 1 << random.randrange(8)
            case 2:
                del data[span]
            case 3:
                data[at:at] = data[span]
            case 4:
                del data[at:]
            case 5:
                data[span] = random.choice(TOKENS)
            case _:
                data[at:at] = random.choice(TOKENS)
    return bytes(data)


def damage_values(random, document):
    """A copy with a few of its keys or values changed, most of them to something nearly right."""
    document = copy.deepcopy(document)
    for _ in range(random.choice([1, 1, 1, 2, 4])):
        if not (slots := list(_slots(document))):
            break
        (holder, key), (other, other_key) = random.choice(slots), random.choice(slots)
        match random.randrange(10):
            case 0:
                del holder[key]
            case 1 if isinstance(holder, list):
                holder.insert(random.randrange(len(holder)), copy.deepcopy(holder[key]))
            case 1:
                holder[random.choice([_near_text(random, key), str(other_key)])] = holder.pop(key)
            case 2:
                holder[key] = copy.deepcopy(other[other_key])
            case 3:
                holder[key] = copy.deepcopy(random.choice(NUMBERS + OTHERS))
            case 4:
                holder[key] = copy.deepcopy(random.choice([h[k] for h, k in slots if k == key]))
            case _:
                holder[key] = _near(random, holder[key])
    return document


def _slots(holder):
    for key in holder if isinstance(holder, dict) else range(len(holder)):
        yield holder, key
        if isinstance(holder[key], dict | list):
            yield from _slots(holder[key])


def _near(random, value):
    if isinstance(value, bool):
        return not value
    if isinstance(value, int | float):
        close = [value + 1, value - 1, value * 10, value / 2, -value, float(value)]
        return random.choice(close if random.random() < 0.6 else NUMBERS)
    if isinstance(value, str):
        return _near_text(random, value)
    if isinstance(value, list):
        return random.choice([value[::-1], value[1:], value + copy.deepcopy(value)])
    return [value]


def _near_text(random, text):
    numbers = list(re.finditer(r"[0-9]{1,9}", text))
    if numbers and random.random() < 0.6:
        found = random.choice(numbers)
        return f"{text[: found.start()]}{_near(random, int(found[0]))}{text[found.end() :]}"
    at = random.randint(0, len(text))
    turned = re.sub(r"(\d+)\.\.(\d+)", r"\2..\1", text)
    return random.choice(
        [text.swapcase(), f" {text} ", text[:at], text[:at] + "é" + text[at:], turned]
    )


def saved(random, text):
    """As some editor or tool would write it, and now and then damaged after that."""
    if random.random() < 0.1:
        text = text.replace("\n", "\r\n")
    usual = random.random() < 0.9
    encoding = "utf-8" if usual else random.choice(["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
    data = text.encode(encoding, "replace")
    return damage_bytes(random, data) if random.random() < 0.25 else data


def damage_json(random, document):
    text = json.dumps(damage_values(random, document), ensure_ascii=random.random() < 0.5)
    if random.random() < 0.1:  # keys that come twice
        text = f"{text[:-1]}, {json.dumps(document)[1:]}"
    return saved(random, text)


def dissect(data, version=Version.V2_1):
    """A valid message as strings of bits: its own variables, then each packet."""
    layout, direction = CATALOGUE[version][data[0]]
    size = len(data) * 8
    bits = f"{int.from_bytes(data):0{size}b}"
    at = size - layout.read(int.from_bytes(data), size)[1]
    parts = [bits[:at]]
    while size - at >= direction.header_bits:
        length = int(bits[at : at + direction.header_bits][-13:], 2)
        parts.append(bits[at : at + length])
        at += length
    return parts


def damage_message(random, parts, spare_packets):
    """L_PACKET and L_MESSAGE are mostly put right, so that the damage reaches what lies within."""
    parts = list(parts)
    header = 21 if parts[0][0] == "1" else 23
    for _ in range(random.choice([1, 1, 2, 3])):
        index = random.randrange(len(parts))
        part = parts[index]
        at, run = random.randrange(len(part) + 1), random.choice([1, 2, 5, 15, 24])
        match random.randrange(10):
            case 0 if index:
                del parts[index]
                continue
            case 1:
                parts.insert(index + 1, random.choice([*parts[1:], random.choice(spare_packets)]))
                continue
            case 2:
                part = part[:at] + part[at + run :]
            case 3:
                part = part[:at] + _bits(random, run) + part[at:]
            case _:
                part = (part[:at] + _bits(random, run) + part[at + run :])[: len(part)]
        if index and header <= len(part) < 8192 and random.random() < 0.9:
            part = f"{part[: header - 13]}{len(part):013b}{part[header:]}"
        parts[index] = part
    bits = "".join(parts)
    bits += "0" * (-len(bits) % 8)
    if len(bits) >= 24 and random.random() < 0.95:
        bits = f"{bits[:8]}{len(bits) // 8 % 1024:010b}{bits[18:]}"
    return int(bits or "0", 2).to_bytes(len(bits) // 8)


def _bits(random, count):
    return random.choice(["0" * count, "1" * count, f"{random.getrandbits(count):0{count}b}"])
