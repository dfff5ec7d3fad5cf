import msgspec
import pytest

from rbc.core import Rbc, events
from rbc.outputs import Rejected
from rbc.service.journal.reader import Moment, Recording
from rbc.service.journal.replay import NotReplayable, Replay
from rbc.service.journal.schema import JournalError
from tests.service.journal.recordings import FREE, record_session, recording, sql
from tests.service.rig import from_train, until

ANSWER_TO_7 = "direction = 'out' AND kind = 'radio' AND time = 3"


def replayed(folder, run=1):
    with Recording(folder) as journal:
        replay = Replay(journal, journal.run(run))
        replay.compare()
        return replay


def state_at(folder, moment):
    with Recording(folder) as journal:
        replay = Replay(journal, journal.run(1))
        seconds = replay.seconds_at(moment)
        replay.compare(seconds)
        return replay.state(seconds)


def break_core(patch, error):
    handle = Rbc.handle

    def broken(self, event, now):
        if isinstance(event, events.Command):
            raise error()
        return handle(self, event, now)

    patch.setattr(Rbc, "handle", broken)


async def test_a_service_replays_to_the_state_that_it_served(running, tmp_path):
    async with running(data=tmp_path / "data", speed=20) as rbc:
        interlocking, train = await rbc.interlocking(), await rbc.train(7)
        interlocking.send(type="ttd", id="TTD20", state="free")
        await interlocking.expect(id="VSS21", state="free")
        await train.open_session()
        await rbc.json("POST", "/api/commands", json={"type": "emergency_stop", "train": 7})
        began = rbc.ports.now()
        await until(lambda: rbc.ports.now() > began + 4)
        served = await rbc.state()
        await until(lambda: rbc.ports.now() > served["time"] + 0.01)
        await rbc.json("POST", "/api/commands", json={"type": "revoke_emergency_stop", "train": 7})
    replay = replayed(tmp_path / "data")
    assert replay.difference is None and replay.inputs >= 6
    state = state_at(tmp_path / "data", Moment("time", served["time"]))
    state = msgspec.json.decode(msgspec.json.encode(state))
    assert state["stopped"] == [7]
    for each in (state, served, *state["trains"], *served["trains"]):
        del each["timers"]  # which round their time anew
    assert state == served


def test_a_later_run_starts_from_what_it_inherited(tmp_path):
    record_session(tmp_path)
    record_session(tmp_path)
    sql(tmp_path, "DELETE FROM trains")
    replay = replayed(tmp_path, 2)
    assert (replay.difference, replay.inputs) == (None, 7)


@pytest.mark.parametrize("change", ["data = x'20'", "link = 2", "train = 8", "kind = 'note'"])
def test_any_part_of_an_output_counts(tmp_path, change):
    record_session(tmp_path)
    sql(tmp_path, f"UPDATE records SET {change} WHERE {ANSWER_TO_7}")
    difference = replayed(tmp_path).difference
    assert difference.input.data == from_train(155, 7)
    assert difference.replayed[0].data[0] == 32  # SUBSET-026 3.5.3.7
    assert difference.recorded[0] != difference.replayed[0]


def test_an_output_too_few_or_too_many_at_the_very_end_is_a_difference(tmp_path):
    record_session(tmp_path)
    columns = "run, time, wall, direction, kind, link, train, data"
    last = "WHERE id = (SELECT max(id) FROM records)"
    sql(tmp_path, f"INSERT INTO records SELECT NULL, {columns} FROM records {last}")
    extra = replayed(tmp_path).difference
    assert (extra.input.kind, len(extra.recorded), extra.replayed) == ("radio_closed", 1, [])
    sql(tmp_path, f"DELETE FROM records {last}; DELETE FROM records {last}")
    missing = replayed(tmp_path).difference
    assert (missing.recorded, missing.replayed) == ([], extra.recorded)


def test_what_the_service_refused_is_not_replayed(tmp_path):
    with recording(tmp_path) as handle:
        handle.journal.record_refusal(1, Rejected("radio", "framing", "bad CRC"))
        handle(2, events.InterlockingOpened())
    replay = replayed(tmp_path)
    assert (replay.difference, replay.inputs) == (None, 2)


def test_a_gap_ends_what_can_be_compared_and_known(tmp_path):
    record_session(tmp_path)
    sql(tmp_path, "UPDATE records SET direction = 'service', kind = 'gap' WHERE time = 4")
    replay = replayed(tmp_path)
    assert (replay.difference, replay.inputs, replay.gap.time) == (None, 4, 4)
    assert state_at(tmp_path, Moment("time", 3.9))["vss"]["VSS21"] == "free"
    with pytest.raises(NotReplayable, match=r"gap at 4\.000 s"):
        state_at(tmp_path, Moment("time", 4))


def test_a_recorded_error_must_recur_and_no_other_may_come(tmp_path, monkeypatch):
    record_session(tmp_path / "sound")
    kept = []  # so that no two have the same address

    def error():
        kept.append(object())
        return KeyError(kept[-1])

    with monkeypatch.context() as patch:
        break_core(patch, error)
        record_session(tmp_path / "broken")
        again, new = replayed(tmp_path / "broken"), replayed(tmp_path / "sound")
        with pytest.raises(NotReplayable, match="KeyError"):
            state_at(tmp_path / "broken", Moment("time", 5))
    assert (again.difference, again.crashed_on.time) == (None, 5)
    assert [entry.kind for entry in new.difference.replayed] == ["crash"]
    mended = replayed(tmp_path / "broken")
    assert ([entry.kind for entry in mended.difference.recorded], mended.error) == (["crash"], None)
    break_core(monkeypatch, ZeroDivisionError)
    assert replayed(tmp_path / "broken").difference.input.time == 5


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("DELETE FROM records WHERE id = 4", "record 4 is missing"),
        ("UPDATE records SET kind = 'vss' WHERE id = 2", "record 2: 'vss' is no kind of input"),
        ("UPDATE records SET direction = 'out' WHERE id = 1", "record 1 follows no input"),
    ],
)
def test_damage_is_not_taken_for_a_difference(tmp_path, script, message):
    record_session(tmp_path)
    sql(tmp_path, script)
    with pytest.raises(JournalError, match=f"it is damaged: {message}"):
        replayed(tmp_path)


def test_a_run_that_is_trimmed_during_the_replay_cannot_be_replayed(tmp_path):
    record_session(tmp_path)
    with Recording(tmp_path) as journal:
        replay = Replay(journal, journal.run(1))
        sql(tmp_path, "DELETE FROM records WHERE time < 1")
        with pytest.raises(NotReplayable, match="removed its oldest records meanwhile"):
            replay.compare()


def test_the_state_includes_the_timers_and_a_date_follows_the_speed_of_the_run(tmp_path):
    with recording(tmp_path, speed=10) as handle:
        handle(1, events.InterlockingOpened())
        handle(2, events.InterlockingLine(FREE))
        handle(100, events.InterlockingLine(FREE))
    with Recording(tmp_path) as journal:
        started = journal.run(1).started
    # The line's interlocking_timeout is 60 s.
    for seconds, ttd in ((0, "occupied"), (2, "free"), (61.9, "free"), (62.1, "occupied")):
        for moment in (Moment("time", seconds), Moment("wall", started + seconds / 10)):
            state = state_at(tmp_path, moment)
            assert (state["time"], state["ttd"]["TTD20"]) == (max(seconds, 0.001), ttd)
