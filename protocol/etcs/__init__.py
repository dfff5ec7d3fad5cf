"""SUBSET-026 radio messages, in both directions."""

from protocol.etcs.codec import decode, encode, peek_engine, wire_fields
from protocol.etcs.fallback import format_of
from protocol.etcs.model import DecodeError, EncodeError, Message, Packet
from protocol.etcs.values import (
    SCALE_CM,
    STANDSTILL,
    UNKNOWN_DISTANCE,
    UNKNOWN_LRBG,
    UNKNOWN_TIME,
    Integrity,
    Mode,
    Msg,
    Version,
)

__all__ = [
    "SCALE_CM",
    "STANDSTILL",
    "UNKNOWN_DISTANCE",
    "UNKNOWN_LRBG",
    "UNKNOWN_TIME",
    "DecodeError",
    "EncodeError",
    "Integrity",
    "Message",
    "Mode",
    "Msg",
    "Packet",
    "Version",
    "decode",
    "encode",
    "format_of",
    "peek_engine",
    "wire_fields",
]
