"""Radio records as a packet capture. The journal holds only the messages; the rest is made up.

A segment holds one bare message, as the RBC takes it on its radio port and as the dissector
kosztadani/etcs-wireshark wants it. That dissector reads only UDP, so UDP is offered too.
"""

from collections.abc import Iterable, Iterator
from struct import pack

from rbc.service.journal.reader import Record

# Microseconds, version 2.4, no zone, the snapshot length, Ethernet.
FILE_HEADER = pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 1)
_RBC = (bytes([192, 0, 2, 1]), 7911)  # an address for documentation (RFC 5737)
_FIRST_PORT, _PORTS = 49152, 16384  # the dynamic range (RFC 6335)
_TCP, _UDP = 6, 17
_FIN, _SYN, _PSH, _ACK = 1, 2, 8, 16


def capture(records: Iterable[Record], udp: bool = False) -> Iterator[bytes]:
    """Yields the file's header and then its packets. Only radio records are used."""
    yield FILE_HEADER
    run, streams, closed = None, dict[int, _Stream](), set[int]()
    for record in records:
        if record.run != run:
            run, streams, closed = record.run, {}, set()
        link, from_train = record.link, record.direction == "in"
        if link is None or link in closed:  # what the core says to a closed link is never sent
            continue
        frames = []
        if record.kind == "radio":
            if link not in streams:
                streams[link] = (_Stream if udp else _TcpStream)(record.run, link)
                frames += streams[link].open()
            frames += streams[link].carry(from_train, record.data)
        elif record.kind == "radio_closed":
            closed.add(link)
            if stream := streams.pop(link, None):
                frames += stream.close(from_train)
        seconds, microseconds = divmod(round(record.wall * 1e6), 10**6)
        for frame in frames:
            yield pack("<IIII", seconds, microseconds, len(frame), len(frame)) + frame


class _Stream:
    """UDP datagrams between the RBC and a train, whose address encodes the run and the link."""

    def __init__(self, run: int, link: int) -> None:
        block, port = divmod(link, _PORTS)
        self._train = (pack(">BHB", 10, run & 0xFFFF, 1 + block % 254), _FIRST_PORT + port)

    def open(self) -> list[bytes]:
        return []

    def carry(self, from_train: bool, data: bytes) -> list[bytes]:
        return [self._frame(from_train, _UDP, pack(">H", 8 + len(data)), data)]

    def close(self, by_train: bool) -> list[bytes]:
        return []

    def _frame(self, from_train: bool, protocol: int, before: bytes, after: bytes) -> bytes:
        """`before` lies between the ports and the checksum, and `after` follows that."""
        ends = (self._train, _RBC) if from_train else (_RBC, self._train)
        (source, source_port), (target, target_port) = ends
        head = pack(">HH", source_port, target_port) + before
        length = len(head) + 2 + len(after)
        pseudo_header = source + target + pack(">HH", protocol, length)
        checksum = _checksum(pseudo_header + head + after)
        if protocol == _UDP and checksum == bytes(2):  # which would mean "none" (RFC 768)
            checksum = b"\xff\xff"
        # Version 4 with no options, "don't fragment", 64 hops (RFC 791).
        ip = pack(">BBHHHBB", 0x45, 0, 20 + length, 0, 0x4000, 64, protocol)
        ip += _checksum(ip + source + target) + source + target
        ethernet = b"\x02\x00" + target + b"\x02\x00" + source + b"\x08\x00"  # local addresses
        return ethernet + ip + head + checksum + after


class _TcpStream(_Stream):
    """A TCP connection as in RFC 9293."""

    def __init__(self, run: int, link: int) -> None:
        super().__init__(run, link)
        self._next = {True: 0, False: 0}  # sequence numbers, of the train and of the RBC

    def open(self) -> list[bytes]:
        return [self._send(True, _SYN), self._send(False, _SYN | _ACK), self._send(True, _ACK)]

    def carry(self, from_train: bool, data: bytes) -> list[bytes]:
        """Each segment is acknowledged at once, so that no sender overruns the window."""
        return [self._send(from_train, _PSH | _ACK, data), self._send(not from_train, _ACK)]

    def close(self, by_train: bool) -> list[bytes]:
        steps = ((by_train, _FIN | _ACK), (not by_train, _FIN | _ACK), (by_train, _ACK))
        return [self._send(sender, flags) for sender, flags in steps]

    def _send(self, from_train: bool, flags: int, data: bytes = b"") -> bytes:
        sequence, expected = self._next[from_train], self._next[not from_train]
        self._next[from_train] = (sequence + len(data) + bool(flags & (_SYN | _FIN))) % 2**32
        header = pack(">IIBBH", sequence, expected, 5 << 4, flags, 65535)
        return self._frame(from_train, _TCP, header, bytes(2) + data)


def _checksum(data: bytes) -> bytes:
    """RFC 1071. As 2**16 is 1 modulo 65535, that remainder is the sum of the 16-bit words."""
    return (-int.from_bytes(data + bytes(len(data) % 2)) % 0xFFFF).to_bytes(2)
