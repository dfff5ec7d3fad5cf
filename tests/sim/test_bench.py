import pytest

from rbc.authority.issuer import Issuer
from rbc.sim.bench import offline
from rbc.sim.bench.load import percentile_ms
from rbc.sim.bench.session import is_flat, largest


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
