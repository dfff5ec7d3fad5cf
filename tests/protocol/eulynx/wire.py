"""Telegrams put together by offset, from the layouts of eulynx-live/subsystems, Baseline 4."""


def raw(protocol, kind, sender, receiver, payload=""):
    names = (sender.ljust(20, "_") + receiver.ljust(20, "_")).encode("latin-1")
    return bytes([protocol, kind & 0xFF, kind >> 8]) + names + bytes.fromhex(payload)


def tds(kind, payload="", sender="TDS1"):
    return raw(0x20, kind, sender, "RBC", payload)


def point(kind, payload=""):
    return raw(0x40, kind, "W1", "RBC", payload)


def section(name, state, power="ff"):
    return tds(0x07, f"{state:02x} 01 ffff {power} ff ff", name)


def framed(*telegrams):
    return b"".join(bytes([len(each) % 256, len(each) // 256]) + each for each in telegrams)
