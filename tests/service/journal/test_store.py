"""The journal of a running service: what it stores, and what happens when it cannot."""

import asyncio
import json
import time
from contextlib import closing

import msgspec
import pytest
from msgspec.structs import replace

from protocol.etcs import Msg
from rbc.core import Rbc, events
from rbc.core.memory import Memory
from rbc.line import parse_line
from rbc.outputs import Keep, SendRadio, VssChanged
from rbc.service import JournalError, Service, ServiceFailed, hub
from rbc.service.journal import store
from rbc.service.journal.store import Journal
from tests.service.journal.recordings import (
    DATA,
    HELD,
    REUSING,
    TSR,
    begun,
    leave,
    memory,
    query,
    sql,
    stored,
)
from tests.service.rig import FREE_PORTS, LINE, from_train, until


def stop(rbc, kind="emergency_stop"):
    return rbc.json("POST", "/api/commands", json={"type": kind, "train": 5})


async def test_inputs_and_outputs_are_stored_in_order_with_their_line(running, tmp_path):
    async with running(data=tmp_path / "new" / "data") as rbc:
        await (await rbc.train(5)).open_session()
    folder = tmp_path / "new" / "data"
    rows = query(folder, "SELECT direction, kind, train, data FROM records ORDER BY id")
    assert [row[:3] for row in rows[:4]] == [
        ("in", "restart", None), ("in", "radio", 5), ("out", "accepted", 5), ("out", "radio", 5)
    ]  # fmt: skip
    assert (rows[1][3], rows[3][3][0]) == (from_train(155, 5), 32)
    assert query(folder, "SELECT text FROM lines") == [(LINE,)]
    assert query(folder, "PRAGMA user_version") == [(3,)]


async def test_the_event_that_crashes_the_core_is_the_last_on_record(
    running, tmp_path, monkeypatch
):
    with pytest.raises(ServiceFailed):
        async with running(data=tmp_path) as rbc:
            monkeypatch.setattr(Rbc, "handle", lambda *_: 1 / 0)
            (await rbc.train(5)).send(155)
            await asyncio.sleep(10)
    assert query(tmp_path, "SELECT kind FROM records")[-2:] == [("radio",), ("crash",)]


class TestRefusals:
    async def test_a_second_rbc_on_the_same_folder(self, running, line, tmp_path):
        async with running(data=tmp_path):
            with pytest.raises(JournalError, match="another RBC is using this folder"):
                async with Service(line, **FREE_PORTS, data=tmp_path):
                    pass
        assert query(tmp_path, "SELECT count(*) FROM runs") == [(1,)]
        assert memory(tmp_path).trains == []

    @pytest.mark.parametrize(
        ("spoil", "cause"),
        [
            (lambda folder: query(folder, "PRAGMA user_version = 4"), "it has format 4"),
            (lambda folder: query(folder, "UPDATE restrictions SET data = '{'"), "checksum"),
            (lambda folder: query(folder, "UPDATE restrictions SET id = x'00'"), "checksum"),
            (lambda folder: query(folder, "PRAGMA application_id = 0"), "not a journal"),
            (lambda folder: query(folder, "UPDATE trains SET kept = '{'"), "checksum"),
            (
                lambda folder: (folder / "journal.sqlite3").write_text("x" * 5000),
                "no SQLite database",
            ),
        ],
    )
    def test_a_file_that_cannot_be_used_is_left_as_it_is(self, tmp_path, spoil, cause):
        leave(tmp_path, HELD, TSR)
        spoil(tmp_path)
        before = (tmp_path / "journal.sqlite3").read_bytes()
        with pytest.raises(JournalError, match=cause), closing(Journal(tmp_path, 1, 1)) as journal:
            journal.begin(parse_line(LINE), 1)
        assert (tmp_path / "journal.sqlite3").read_bytes() == before

    @pytest.mark.parametrize(
        ("name", "size", "days", "cause"),
        [("file", 1, 1, "not a folder"), ("file/in", 1, 1, "Not a directory"),
         ("d", 0.5, 1, "at least 1"), ("d", float("nan"), 1, "at least 1"), ("d", 1, 0, "above 0")],
    )  # fmt: skip
    def test_bad_options(self, tmp_path, name, size, days, cause):
        (tmp_path / "file").touch()
        with pytest.raises(JournalError, match=cause):
            Journal(tmp_path / name, size, days)


class TestMemory:
    def test_what_is_kept_outlasts_any_number_of_restarts_until_it_is_given_up(self, tmp_path):
        leave(tmp_path, HELD)
        assert memory(tmp_path).trains == memory(tmp_path).trains == [HELD]
        leave(tmp_path, Keep(7))
        assert memory(tmp_path).trains == []

    def test_states_come_with_the_downtime_and_the_age_of_their_doubt(self, tmp_path, monkeypatch):
        monkeypatch.setattr(store, "time", lambda: 1000)
        with begun(tmp_path, REUSING) as journal:
            for now, before, after in [
                (1, "unknown", "free"), (5, "free", "ambiguous"), (9, "ambiguous", "unknown")
            ]:  # fmt: skip
                stored(journal, now, events.Tick(), [VssChanged("VSS11", before, after, "", "")])
        monkeypatch.setattr(store, "time", lambda: 1030)
        found = memory(tmp_path, REUSING)
        assert (found.downtime, found.vss["VSS11"]) == (21, ("unknown", 4))
        monkeypatch.setattr(store, "time", lambda: 1040)
        again = memory(tmp_path, REUSING)
        assert (again.downtime, again.vss["VSS11"]) == (10, ("unknown", 25))

    def test_a_vss_that_was_occupied_is_in_doubt_from_the_first_crash(self, tmp_path, monkeypatch):
        monkeypatch.setattr(store, "time", lambda: 1000)
        leave(tmp_path, VssChanged("VSS11", "unknown", "occupied", "", ""), text=REUSING)
        monkeypatch.setattr(store, "time", lambda: 1050)
        memory(tmp_path, REUSING)
        assert memory(tmp_path, REUSING).vss["VSS11"] == ("unknown", 50)

    def test_no_states_after_the_clock_was_put_back(self, tmp_path, monkeypatch):
        leave(tmp_path, text=REUSING)
        monkeypatch.setattr(store, "time", lambda: time.time() - 100)
        assert memory(tmp_path, REUSING).downtime is None

    @pytest.mark.parametrize(
        ("old", "new", "vss"), [("speed = 100", "speed = 80", ("VSS12",)), ("500", "600", None)]
    )
    def test_a_changed_line_is_noticed(self, tmp_path, logged, old, new, vss):
        leave(tmp_path, HELD, text=REUSING)
        found = memory(tmp_path, REUSING.replace(old, new))
        assert (found.downtime, found.trains[0].stopped) == (None, True)
        assert found.trains[0].held.vss == vss
        assert logged("line_changed")[0]["track_changed"] == (vss is None)
        assert memory(tmp_path, REUSING.replace(old, new)).trains[0].held.vss == vss


class TestRestrictions:
    def test_each_lasts_until_it_is_replaced_or_lifted(self, tmp_path):
        area, slower = replace(TSR, kind="area"), replace(TSR, data='{"speed": 20}')
        leave(tmp_path, TSR, area)
        assert memory(tmp_path).restrictions == memory(tmp_path).restrictions == [area, TSR]
        leave(tmp_path, slower, replace(area, data=None))
        assert memory(tmp_path).restrictions == [slower]

    @pytest.mark.parametrize("text", [REUSING, LINE.replace("main", "other")])
    def test_whatever_becomes_of_the_line(self, tmp_path, text):
        leave(tmp_path, TSR, text=REUSING)
        assert memory(tmp_path, text).restrictions == [TSR]

    def test_only_their_transactions_wait_for_the_disk(self, tmp_path):
        with begun(tmp_path) as journal:
            said = []
            journal._database.set_trace_callback(said.append)
            stored(journal, 1, events.Tick(), [HELD])
            assert "PRAGMA synchronous = FULL" not in said
            said.clear()
            stored(journal, 2, events.Tick(), [TSR])
            assert (said[0], said[-2]) == ("PRAGMA synchronous = FULL", "COMMIT")


class TestFormat1:
    @pytest.fixture
    def old(self, tmp_path):
        sql(tmp_path, (DATA / "journal-format-1.sql").read_text())
        return tmp_path

    def test_it_is_taken_up_with_nothing_lost(self, old):
        before = [query(old, f"SELECT * FROM {table}") for table in ("records", "runs")]
        with begun(old, days=float("inf")) as journal:
            found = msgspec.json.decode(journal.memory, type=Memory)
            stored(journal, 1, events.Tick(), [TSR])
        assert (found.trains, found.restrictions) == ([Keep(4436737, True, (1,))], [])
        after = [query(old, "SELECT * FROM records")[:41], query(old, "SELECT * FROM runs")[:2]]
        assert (after, query(old, "PRAGMA user_version")) == (before, [(3,)])
        assert memory(old).restrictions == [TSR]

    def test_it_ends_up_with_the_tables_of_a_new_one(self, old):
        for folder in (old, old / "new"):
            leave(folder)
        tables = "SELECT sql FROM sqlite_master ORDER BY name"
        assert query(old, tables) == query(old / "new", tables)

    def test_a_start_that_fails_leaves_it_in_format_1(self, old):
        query(old, "UPDATE trains SET kept = '{'")
        with pytest.raises(JournalError, match="--salvage"), closing(Journal(old, 1, 1)) as journal:
            journal.begin(parse_line(LINE), 1)
        assert query(old, "PRAGMA user_version") == [(1,)]
        assert query(old, "SELECT 1 FROM sqlite_master WHERE name = 'restrictions'") == []


class TestFormats2And3:
    @pytest.fixture(params=[2, 3])
    def old(self, request, tmp_path):
        sql(tmp_path, (DATA / f"journal-format-{request.param}.sql").read_text())
        if request.param == 3:
            end = bytes.fromhex((DATA / "journal-format-3.end.hex").read_text())
            (tmp_path / "journal.end").write_bytes(end)
        return tmp_path

    def test_it_is_taken_up_with_nothing_lost(self, old):
        records = query(old, "SELECT * FROM records")
        for _ in range(2):
            with begun(old, days=float("inf")) as journal:
                found = msgspec.json.decode(journal.memory, type=Memory)
            assert [each.id for each in found.restrictions] == ["works"]
        assert query(old, "SELECT * FROM records")[:-2] == records
        assert query(old, "PRAGMA user_version") == [(3,)]

    def test_from_then_on_damage_is_noticed(self, old):
        leave(old)
        query(old, "DELETE FROM restrictions")
        with pytest.raises(JournalError, match="restrictions does not match its checksum"):
            leave(old)


class TestRetention:
    def test_the_file_stays_near_its_size_and_keeps_the_latest(self, tmp_path, logged):
        with begun(tmp_path, megabytes=1) as journal:
            stored(journal, 0, events.Tick(), [HELD, TSR])
            for number in range(6000):
                assert stored(journal, number, events.InterlockingLine(b"x" * 1000), [])
        assert (tmp_path / "journal.sqlite3").stat().st_size < 1.3e6
        ((first, last),) = query(tmp_path, "SELECT min(time), max(time) FROM records")
        assert (5000 < first < 5700, last) == (True, 5999)
        assert len(logged("journal_trimmed")) == 1
        assert memory(tmp_path) == Memory([HELD], restrictions=[TSR])

    def test_old_runs_go_with_their_lines(self, tmp_path, monkeypatch):
        for day, name in enumerate(("first", "second", "third")):
            monkeypatch.setattr(store, "time", lambda day=day: day * 86_400)
            with begun(tmp_path, LINE.replace("Test line", name), days=1.5):
                pass
        assert query(tmp_path, "SELECT line_name FROM runs") == [("second",), ("third",)]
        assert query(tmp_path, "SELECT count(*) FROM lines") == [(2,)]


class TestAFullDisk:
    @pytest.fixture
    def disk(self, monkeypatch):
        """Sets how many pages the file may have. SQLite then fails as on a full disk."""
        journals, begin = [], Journal.begin
        monkeypatch.setattr(Journal, "begin", lambda *a: (journals.append(a[0]), begin(*a)))
        monkeypatch.setattr(hub, "_RETRY", 0.01)
        return lambda pages: journals[0]._database.execute(f"PRAGMA max_page_count = {pages}")

    async def test_raises_an_alarm_sends_only_stops_and_recovers(
        self, running, tmp_path, disk, add_outputs, logged
    ):
        async with running(data=tmp_path) as rbc:
            train, link = await rbc.train(5), await rbc.interlocking()
            await train.open_session()
            await link.expect(type="vss")
            disk(1)
            padding = Keep(9, stops=tuple(range(9000)))
            grants = [SendRadio(1, bytes([nid, 1, 0, 0]), 5) for nid in (Msg.MA, Msg.SH_AUTHORISED)]
            add_outputs([*grants, padding])
            status, answer = await stop(rbc)
            assert (status, answer["error"]) == (507, "NOT_STORED")
            assert await train.receive() == Msg.UNCONDITIONAL_STOP
            assert "full" in logged("journal_failed")[0]["cause"]
            assert (await rbc.status("/readyz"), await rbc.metric("rbc_journal_failed")) == (503, 1)
            assert (await stop(rbc, "revoke_emergency_stop"))[0] == 507
            assert (
                await rbc.metric("rbc_radio_messages_total", direction="out", message="3") is None
            )

            disk(100_000)
            await until(lambda: logged("journal_recovered"))
            assert (await rbc.status("/readyz"), await rbc.metric("rbc_journal_failed")) == (200, 0)
        kinds = [
            kind for (kind,) in query(tmp_path, "SELECT kind FROM records WHERE direction = 'in'")
        ]
        assert [kind for kind in kinds if kind != "tick"][-4:] == [
            "command", "storage_failed", "command", "storage_recovered"
        ]  # fmt: skip
        assert memory(tmp_path).trains[0].stopped
        withheld = query(tmp_path, "SELECT data FROM records WHERE kind = 'withheld'")
        assert [json.loads(data)["kind"] for (data,) in withheld] == ["answer", "radio", "radio"]

    @pytest.mark.parametrize("first", [0, 1])
    async def test_a_restriction_is_carried_out_and_stored_later(
        self, running, tmp_path, disk, add_outputs, logged, first
    ):
        commands = [
            {"type": "set_tsr", "id": "slow", "track": ["main@0..500"], "speed": 40},
            {"type": "activate_area", "id": "works", "track": ["main@1000..1100"]},
        ]
        async with running(data=tmp_path) as rbc:
            disk(1)
            add_outputs([replace(TSR, id="x" * 30_000, data=None)])  # more than the pages hold
            for body in commands[first], commands[1 - first], {"type": "revoke_tsr", "id": "slow"}:
                status, answer = await rbc.json("POST", "/api/commands", json=body)
                assert (status, answer["error"]) == (507, "NOT_STORED")
                assert ("a restart may undo it" in answer["message"]) == (body in commands)
            disk(100_000)
            await until(lambda: logged("journal_recovered"))
        async with running(data=tmp_path) as rbc:
            state = await rbc.state()
        assert (list(state["tsrs"]), state["areas"]["works"]["state"]) == (["slow"], "active")

    def test_what_waits_is_bounded_and_the_gap_is_recorded(self, tmp_path, disk, monkeypatch):
        monkeypatch.setattr(store, "_MOST_WAITING", 100_000)
        with begun(tmp_path) as journal:
            disk(1)
            for now in range(100):
                assert not stored(journal, now, events.InterlockingLine(b"x" * 10_000), [])
            stored(journal, 100, events.Tick(), [HELD, TSR])
            disk(100_000)
            assert journal.retry()
        *_, before, (kind, data) = rows = query(tmp_path, "SELECT kind, data FROM records")
        assert (len(rows), before[0], kind) == (12, "interlocking", "gap")
        assert "full" in json.loads(data)["cause"]
        assert memory(tmp_path) == Memory([HELD], restrictions=[TSR])
