import shutil
import subprocess
from struct import iter_unpack, unpack, unpack_from
from typing import NamedTuple

import pytest

from rbc.service.journal.pcap import capture
from rbc.service.journal.reader import Record
from tests.service.journal.recordings import EVC

FIN, SYN, PSH, ACK = 1, 2, 8, 16
MESSAGES = [bytes.fromhex(frame["message"]) for frame in EVC]


class Packet(NamedTuple):
    time: tuple[int, int]
    source: tuple[bytes, int]
    target: tuple[bytes, int]
    segment: bytes


def record(direction, data=b"", run=1, link=1, kind="radio", wall=1e9):
    return Record(0, run, 0, wall, direction, kind, link, None, data)


def word_sum(data):
    """RFC 1071, by its end-around carry."""
    total = sum(word for (word,) in iter_unpack(">H", data + bytes(len(data) % 2)))
    while total >> 16:
        total = (total & 0xFFFF) + (total >> 16)
    return total


def packets(records, udp=False):
    data, at = b"".join(capture(records, udp)), 24
    assert data[:8].hex() == "d4c3b2a102000400" and data[20:24].hex() == "01000000"
    while at < len(data):
        *time, kept, length = unpack_from("<IIII", data, at)
        frame, at = data[at + 16 : at + 16 + kept], at + 16 + kept
        ip, segment = frame[14:34], frame[34:]
        assert (len(frame), frame[12:15].hex()) == (length, "080045")
        assert (int.from_bytes(ip[2:4]), ip[9]) == (length - 14, 17 if udp else 6)
        assert word_sum(ip) == 0xFFFF
        assert word_sum(ip[12:] + bytes([0, ip[9]]) + len(segment).to_bytes(2) + segment) == 0xFFFF
        ports = unpack(">HH", segment[:4])
        yield Packet(tuple(time), (ip[12:16], ports[0]), (ip[16:], ports[1]), segment)


def test_a_link_is_a_whole_tcp_connection():
    records = [
        record("in", bytes(10)),
        record("out", bytes(11)),
        record("out", kind="radio_closed"),
        record("out", bytes(12)),
        record("in", kind="radio_closed"),
    ]
    found = [
        (packet.source[1] == 7911, *unpack(">IIxB", packet.segment[4:14]), len(packet.segment) - 20)
        for packet in packets(records)
    ]
    assert found == [  # RFC 9293 3.5 and 3.6: SYN and FIN each take one sequence number
        (False, 0, 0, SYN, 0),
        (True, 0, 1, SYN | ACK, 0),
        (False, 1, 1, ACK, 0),
        (False, 1, 1, PSH | ACK, 10),
        (True, 1, 11, ACK, 0),
        (True, 1, 11, PSH | ACK, 11),
        (False, 11, 12, ACK, 0),
        (True, 12, 11, FIN | ACK, 0),
        (False, 11, 13, FIN | ACK, 0),
        (True, 13, 12, ACK, 0),
    ]


def test_each_link_of_each_run_has_its_own_stream():
    ends = [(1, 1), (1, 2), (1, 16385), (2, 1), (257, 1)]
    records = [record("in", MESSAGES[0], run, link) for run, link in ends for _ in range(2)]
    records.insert(6, record("in", kind="radio_closed"))
    calls = [packet for packet in packets(records) if packet.segment[13] == SYN]
    assert len({call.source for call in calls}) == len(calls) == len(ends)
    assert {call.target[1] for call in calls} == {7911}


def test_a_datagram_is_one_bare_message_with_its_time():
    records = [record("in", message, wall=1e9 + 0.9999999) for message in MESSAGES]
    found = list(packets([*records, record("out", b"{}", link=None, kind="note")], udp=True))
    assert [packet.segment[8:] for packet in found] == MESSAGES
    assert [int.from_bytes(p.segment[4:6]) for p in found] == [len(m) + 8 for m in MESSAGES]
    assert found[0].time == (10**9 + 1, 0)


def test_a_udp_checksum_is_never_zero():
    (plain,) = packets([record("in", bytes(2))], udp=True)
    (zero,) = packets([record("in", plain.segment[6:8])], udp=True)
    assert zero.segment[6:8] == b"\xff\xff"  # RFC 768


@pytest.mark.skipif(not shutil.which("tshark"), reason="tshark is not installed")
def test_tshark_finds_every_message_and_no_fault():
    records = [record("in", message, link=n % 2) for n, message in enumerate(MESSAGES)]
    records += [record("out", bytes(1023))] * 70 + [record("in", kind="radio_closed")]
    fields = "ip.checksum.status tcp.checksum.status tcp.analysis.flags tcp.stream tcp.payload"
    command = ["tshark", "-r", "-", "-T", "fields", *(f"-e{name}" for name in fields.split())]
    command += ["-oip.check_checksum:TRUE", "-otcp.check_checksum:TRUE"]
    output = subprocess.check_output(command, input=b"".join(capture(records)))
    rows = [row.split("\t") for row in output.decode().splitlines()]
    assert {tuple(row[:3]) for row in rows} == {("1", "1", "")}
    carried = [(int(row[3]), bytes.fromhex(row[4])) for row in rows if row[4]]
    assert carried == [(each.link, each.data) for each in records[:-1]]
