"""Telegrams on a TCP stream, each after its length. An empty frame is a sign of life.

This is the project's own: in EULYNX, RaSTA marks the telegrams off and supervises the link.
"""

from collections.abc import Iterator

from construct import GreedyBytes, Int16ul, Prefixed

from protocol.eulynx.telegrams import HEADER_SIZE

_FRAME = Prefixed(Int16ul, GreedyBytes)
_LONGEST = HEADER_SIZE + 3 + 255  # a version answer with the longest checksum


class BadFrame(ValueError):
    """The stream cannot be followed any further."""


def frame(telegram: bytes) -> bytes:
    return bytes(_FRAME.build(telegram))


HEARTBEAT = frame(b"")


class Deframer:
    def __init__(self) -> None:
        self._buffer = bytearray()

    def feed(self, data: bytes) -> Iterator[bytes]:
        """Yields each telegram that is now complete, and b"" for each heartbeat."""
        buffer = self._buffer
        buffer += data
        while len(buffer) >= 2:
            size = Int16ul.parse(buffer[:2])
            if size and not HEADER_SIZE <= size <= _LONGEST:
                raise BadFrame(
                    f"a frame begins with {buffer[:2].hex(' ')}, a length of {size}; it must be "
                    f"0, or from {HEADER_SIZE} to {_LONGEST}, with the low byte first"
                )
            if len(buffer) < 2 + size:
                return
            telegram = bytes(buffer[2 : 2 + size])
            del buffer[: 2 + size]
            yield telegram
