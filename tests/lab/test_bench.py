import asyncio
from collections import Counter

import pytest
from aiohttp import web
from aiohttp.test_utils import RawTestServer

from protocol.etcs import Message, Packet
from rbc.authority.issuing.issuer import Issuer
from rbc.lab.bench import offline, watchers
from rbc.lab.bench.load import percentile_ms
from rbc.lab.bench.ring import GROUP_AT, Ring
from rbc.lab.bench.session import is_flat, largest
from rbc.lab.bench.trains import _TRAIN_DATA, SPEED, Traffic
from tests.service.rig import until


@pytest.mark.parametrize("method", ["vss", "moving_block"])
def test_trains_come_and_go_for_an_hour_without_a_stop(method):
    day = offline.day(method, hours=1)
    assert (day.faults, day.missions, len(day.hourly_bytes)) == ([], 18, 1)


def test_the_load_notices_an_rbc_that_extends_nothing(monkeypatch):
    extend = Issuer._extend
    monkeypatch.setattr(Issuer, "_extend", lambda *given: given[-1] or extend(*given))
    faults = " ".join(offline.day("vss", hours=1).faults)
    assert "had to stop" in faults
    assert "no extension (3 times)" in faults


def test_reports_in_a_burst_move_a_train_no_faster_than_it_says():
    now = 0
    train = Traffic(Ring(2, 20, "vss"), lambda: now, lambda _: None).trains[0]
    train.has_data, train.end, start, run = True, 10**6, train.front, []
    for now in (1, 2, 5, 5, 5.5, 6.5):  # noqa: B007
        train.run(1)
        run.append(train.front - start)
    assert run == [0, 40, 80, 80, 100, 140]


def test_a_finding_is_a_fault_of_the_load(monkeypatch):
    monkeypatch.setitem(_TRAIN_DATA, "L_TRAIN", 0)
    assert "the RBC has a finding: train_length_zero" in offline.day("vss", hours=1).faults


@pytest.mark.parametrize(("method", "seconds"), [("vss", 5), ("moving_block", 1)])
def test_an_extension_that_is_skipped_counts_as_latency(method, seconds):
    now = 0
    traffic = Traffic(Ring(2, 20, method), lambda: now, lambda _: None)
    follower, leader = traffic.trains
    leader.has_data, leader.end = True, 10**6
    leader._speed = SPEED
    leader.front = 1105 + traffic.ring.margin  # which leaves room up to 1000
    follower.front, follower.end = 500, 1000
    for _ in range(2 * seconds):
        now += 1
        leader.run(1)
    ring, end = traffic.ring, 1000 + 80 * seconds
    fields = {"Q_SCALE": 1, "items": [], "L_ENDSECTION": end - GROUP_AT}
    authority = Packet(15, fields)
    follower.heard_at = now
    follower._take(Message(3, {"NID_LRBG": ring.lrbg(0)}, [authority]), authority)
    assert (traffic.latencies, traffic.faults) == ([seconds], {})


async def test_a_page_that_is_not_served_is_a_fault(monkeypatch):
    async def answer(request):
        return web.Response() if request.path == "/api/events" else await asyncio.Future()

    monkeypatch.setattr(watchers, "_TIMEOUT", 0.05)
    faults = Counter()
    async with RawTestServer(answer) as server:
        task = asyncio.create_task(watchers.watch(str(server.make_url("")), faults))
        await until(lambda: len(faults) == 4)
        task.cancel()
        await asyncio.gather(task, return_exceptions=True)
    assert {"the stream of events ended", "/metrics was not answered in full"} < set(faults)


def test_memory_that_only_a_closure_keeps_is_counted():
    kept = []
    before = offline.size_of(lambda: kept)
    kept.append(bytes(10_000))
    after = offline.size_of(lambda: kept)
    assert after - before > 10_000
    assert not is_flat([before, after])
    assert is_flat([100, 120, 120, 100])


@pytest.mark.parametrize("limit", [0, 2, 700, 1000, 3000, 10_000])
def test_the_search_ends_within_an_eighth_below_the_limit(limit):
    assert limit * 7 / 8 <= largest(1000, limit >= 1000, lambda trains: trains <= limit) <= limit


def test_percentiles_are_by_nearest_rank():
    seconds = [each / 1000 for each in range(1, 201)]
    assert [percentile_ms(seconds, share) for share in (0.5, 0.99, 1)] == [100, 198, 200]
