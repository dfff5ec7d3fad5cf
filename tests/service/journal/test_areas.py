import pytest

from rbc.core import Rbc
from tests.handover.kit import Pair
from tests.service.journal.recordings import rbc, recording


def record(folder, monkeypatch, side, to):
    """What one of two RBCs is told while a train runs towards their border."""
    told, handle = [], Rbc.handle
    with monkeypatch.context() as patch:
        patch.setattr(Rbc, "handle", lambda *args: told.append(args) or handle(*args))
        pair = Pair()
        train = pair.approaching()
        pair.run(to, train, pair.second_radio(train))
    rig = getattr(pair, side)
    with recording(folder, pair.text, area=rig.line.area.id) as again:
        for core, event, now in told:
            if core is rig.rbc:
                again(now + 1, event)
    return pair


@pytest.mark.parametrize(("side", "way"), [("west", "from E"), ("east", "to W")])
def test_a_handover_is_described_and_replayed(tmp_path, monkeypatch, side, way):
    record(tmp_path, monkeypatch, side, 3250)
    assert f'{way}: {{"type":"taking_over"' in rbc("journal", tmp_path, "--train", 1).stdout
    result = rbc("replay", tmp_path)
    assert (result.exit_code, "no difference" in result.stdout) == (0, True)


def test_track_that_was_offered_stays_reserved_after_a_restart(tmp_path, monkeypatch):
    pair = record(tmp_path, monkeypatch, "east", 2100)
    with recording(tmp_path, pair.text, area="E") as restarted:
        state = restarted.core.state()
    assert [each["nid_engine"] for each in state["inherited"]] == [1]
    assert state["routes"]["ON"]["reserved"]
