"""Packets of the adaptation layer, which carry safety PDUs over TCP (SUBSET-037-1 6.4)."""

from binascii import crc_hqx
from enum import IntEnum
from struct import Struct

# length, version, application, sequence, flag, type; then the CRC of those
_HEADER = Struct(">HBBHBB")
_HEADER_SIZE = _HEADER.size + 2
_LENGTH_SIZE = 2  # the length counts the bytes after itself
_LONGEST_BODY = 1 + 1023 + 8  # Figure 15
_APPLICATION_RBC = 16
_NORMAL_LINK = 1

UNKNOWN_REASON = (127, 127)


class FrameType(IntEnum):
    CONNECT = 1
    CONNECT_REPLY = 2
    DATA = 3
    DISCONNECT = 4


class StreamFault(Exception):
    """The connection must end. `code` is the reason and sub-reason to give the peer."""

    def __init__(
        self, reason: str, code: tuple[int, int] = UNKNOWN_REASON, cause: str = "framing"
    ) -> None:
        super().__init__(reason)
        self.code, self.cause = code, cause


class Discard(Exception):
    """One frame is dropped, and the connection goes on."""

    def __init__(self, reason: str, cause: str) -> None:
        super().__init__(reason)
        self.cause = cause


def build_frame(kind: FrameType, sequence: int, body: bytes) -> bytes:
    length = _HEADER_SIZE - _LENGTH_SIZE + len(body)
    header = _HEADER.pack(length, 0, _APPLICATION_RBC, sequence & 0xFFFF, _NORMAL_LINK, kind)
    return header + crc_hqx(header, 0xFFFF).to_bytes(2) + body


def cut_frame(data: bytes, start: int) -> tuple[int, bytes, int] | None:
    """The type, body and end of the frame at `start`, or None until all of it is there.

    The sequence number serves redundant links. One TCP connection keeps its own order.
    """
    body = start + _HEADER_SIZE
    if len(data) < body:
        return None
    header = data[start : start + _HEADER.size]
    sent, computed = int.from_bytes(data[body - 2 : body]), crc_hqx(header, 0xFFFF)
    if sent != computed:
        raise StreamFault(f"bad CRC in a Euroradio frame header: {sent:04x}, not {computed:04x}")
    length, _, _, _, _, kind = _HEADER.unpack(header)
    end = start + _LENGTH_SIZE + length
    if not 0 <= end - body <= _LONGEST_BODY:
        raise StreamFault(f"impossible length {length} in a Euroradio frame header")
    return (kind, data[body:end], end) if end <= len(data) else None
