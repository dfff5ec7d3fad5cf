import json
import os
import subprocess
import sys

import pytest

from rbc.core import events
from tests.service.journal.recordings import (
    DATA,
    EVC,
    EVC_ENGINE,
    contents,
    rbc,
    record_session,
    recording,
    sql,
)
from tests.service.rig import LINE, from_train

COMMAND = [sys.executable, "-m", "rbc", "journal"]


@pytest.fixture
def kept(tmp_path):
    folder = tmp_path / "data"
    folder.mkdir()
    sql(folder, (DATA / "journal-format-1.sql").read_text())
    return folder


def exported(folder, *options):
    result = rbc("journal", folder, "--json", *options)
    assert result.exit_code == 0
    return [json.loads(line) for line in result.stdout.splitlines()]


def test_a_record_is_one_line_and_a_radio_message_is_decoded(kept):
    rows = [" ".join(row.split()) for row in rbc("journal", kept).stdout.splitlines()]
    assert len(rows) == 1 + 41
    assert rows[8].endswith("out vss - - VSS21 unknown -> free by #4A: TTD20 is free")
    assert rows[13].startswith("13 1 4.000 2026-03-0")
    assert rows[13].endswith(  # M_VERSION 17 and 33
        "in radio 1 4436737 159 Session established [2]: M_VERSION 1.1; M_VERSION 2.1"
    )
    assert "undecodable ff0280001f8e50ecc040: NID_MESSAGE 255 is not a message" in rows[40]


def test_field_by_field_is_what_rbc_decode_shows(kept):
    shown = rbc("journal", kept, "--fields", "--from=5", "--until=5", "--direction=IN").stdout
    decoded = rbc("decode", EVC[2]["message"]).stdout.strip().splitlines()
    assert [row[8:] for row in shown.splitlines()[2:]] == decoded


def test_json_lines_hold_the_bytes_and_the_fields(tmp_path):
    with recording(tmp_path) as handle:
        for number, frame in enumerate(EVC, 1):
            handle(number, events.RadioMessage(1, bytes.fromhex(frame["message"])))
    found = exported(tmp_path, "--kind=radio", "--direction=in", f"--train={EVC_ENGINE}")
    assert [(each["hex"], each["fields"]) for each in found] == [
        (frame["message"], frame["fields"]) for frame in EVC
    ]


def test_json_lines_of_other_kinds(kept):
    records = exported(kept)
    assert records[21] == {
        "id": 22,
        "run": 1,
        "time": 6,
        "wall": "2026-03-01T14:00:06.000Z",
        "direction": "in",
        "kind": "command",
        "link": None,
        "train": EVC_ENGINE,
        "text": '{"type": "emergency_stop", "train": 4436737}',
    }
    assert records[7]["data"]["rule"] == "#4A"
    assert "fields" not in records[39] and "NID_MESSAGE 255" in records[39]["error"]


def test_each_run_is_decoded_by_the_system_version_of_its_line(tmp_path):
    for version in ("2.0", "2.1"):
        text = LINE.replace("nid_rbc = 1", f'nid_rbc = 1, system_version = "{version}"')
        with recording(tmp_path, text) as handle:
            handle(1, events.RadioMessage(1, from_train(38, 0)))  # a message of 2.0 alone
    old, new = exported(tmp_path, "--kind=radio")
    assert old["fields"][0] == ["NID_MESSAGE", 38]
    assert "not a message of system version 2.1" in new["error"]


@pytest.mark.parametrize(
    ("options", "ids"),
    [
        (["--run=2"], [38, 39, 40, 41]),
        (["--kind=Command, answer", "--kind=tick"], [22, 26, 29]),
        (["--direction=service"], [28]),
        (["--train=4436737", "--from=8.5"], [30, 31, 33, 34]),
        (["--until=0.5"], [1, 38, 39]),
        (["--from=2026-03-01T15:00:10+01:00", "--until=2026-03-01 14:01Z"], [35, 36, 37]),
        (["--train=0"], []),
    ],
)
def test_filters(kept, options, ids):
    assert [record["id"] for record in exported(kept, *options)] == ids


def test_a_time_as_shown_finds_its_record(tmp_path):
    with recording(tmp_path) as handle:
        handle(1.2344, events.Command(b"down"))
        handle(2.3456, events.Command(b"up"))
    rows = rbc("journal", tmp_path, "--kind=command").stdout.splitlines()[1:]
    assert len(rows) == 2
    for number, _, seconds, day, hour, *_ in map(str.split, rows):
        for time in (seconds, f"{day} {hour}"):
            assert exported(tmp_path, "--from", time, "--until", time)[0]["id"] == int(number)


def test_the_runs_are_listed(kept):
    sql(kept, "DELETE FROM records WHERE id < 7")
    first, second = rbc("journal", kept, "--runs").stdout.splitlines()
    assert first.endswith("records 7 to 37, 2.000 to 10.000 s, trimmed")
    assert 'line "Test line"' in second and second.endswith("0.001 to 1.000 s")
    (run,) = exported(kept, "--runs", "--run=2")
    assert (run["started"], run["records"]) == ("2026-03-01T14:01:00.000Z", 4)


@pytest.mark.parametrize("options", [[], ["--json"], ["--runs"], ["--runs", "--json"]])
def test_recorded_text_stays_text(tmp_path, options):
    hostile = "\x1b[2J\r\n\x7f\x9b\u202e[/bold]"
    with recording(tmp_path, LINE.replace("Test line", json.dumps(hostile)[1:-1])) as handle:
        handle(1, events.InterlockingOpened())
        handle(1, events.InterlockingLine(hostile.encode() + b"\xff"))
        handle(2, events.Command(json.dumps({"type": hostile}).encode()))
    rows = rbc("journal", tmp_path, *options).stdout_bytes.decode().split("\n")
    assert all(row.isprintable() for row in rows)
    assert any("[2J" in row and "[/bold]" in row for row in rows)


def test_bytes_that_are_no_text_are_exported_in_hex(tmp_path):
    with recording(tmp_path) as handle:
        handle(1, events.Command(b"\xff{"))
    assert exported(tmp_path, "--kind=command")[0]["hex"] == "ff7b"


def test_a_capture_goes_to_a_file_or_a_pipe_and_may_replace_an_earlier_one(kept, tmp_path):
    file = tmp_path / "out" / "radio.pcap"
    assert "the capture is empty" in rbc("journal", kept, "--train=0", "--pcap", file).stderr
    assert rbc("journal", kept, "--run=1", "--pcap", file).exit_code == 0
    assert file.read_bytes() == rbc("journal", kept, "--run=1", "--pcap=-").stdout_bytes
    assert bytes.fromhex(EVC[2]["message"]) in file.read_bytes()
    assert bytes.fromhex("ff0280001f8e50ecc040") not in file.read_bytes()


@pytest.mark.parametrize(
    "name",
    ["data/journal.sqlite3", "data/new/x.pcap", "alias/x", "soft", "hard", "journal.sqlite3-wal"],
)
def test_an_export_touches_no_journal(kept, tmp_path, name):
    (tmp_path / "alias").symlink_to(kept)
    (tmp_path / "soft").symlink_to(kept / "journal.sqlite3-wal")
    (tmp_path / "hard").hardlink_to(kept / "journal.sqlite3")
    before = contents(kept)
    result = rbc("journal", kept, "--pcap", tmp_path / name)
    assert result.exit_code == 2 and result.stderr.startswith("--pcap")
    assert contents(kept) == before


def test_a_closed_pipe_ends_it_quietly(kept):
    reading, writing = os.pipe()
    os.close(reading)
    result = subprocess.run([*COMMAND, kept], stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (result.returncode, result.stderr) == (0, b"")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--kind=radi0"], "'radi0' is no kind of record; the kinds are accepted, answer"),
        (["--direction=up"], "'up' is not one of"),
        (["--run=1", "--run=3"], "it has no run 3; it holds runs 1 to 2"),
        (["--from=noon"], "--from: 'noon' is not a time"),
        (["--until=nan"], "--until: 'nan' is not a time"),
        (["--from=9", "--until=2"], "--from 9 is after --until 2"),
        (["--json", "--pcap=-"], "--pcap cannot be combined"),
        (["--udp"], "--udp needs --pcap"),
        (["--runs", "--train=1"], "--runs takes only"),
        (["--pcap="], "name a file"),
        (["--salvage=new", "--json"], "--salvage takes no other option"),
        (["--salvage=."], "name a folder that does not exist yet"),
        (["--salvage=no/such/folder"], "cannot make it: No such file"),
    ],
)
def test_a_bad_option_is_named(kept, options, message):
    result = rbc("journal", kept, *options)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


@pytest.mark.parametrize("command", ["journal", "replay"])
@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda file: file.unlink(), "it holds no journal.sqlite3"),
        (lambda file: file.write_bytes(b""), "it has been emptied"),
        (lambda file: file.write_text("notes\n" * 99), "it is not a journal"),
        (lambda file: os.truncate(file, 9000), "it is damaged"),
        ("PRAGMA application_id = 7", "not a journal of this RBC"),
        ("PRAGMA user_version = 4", "it has format 4, and this release reads 1 to 3"),
        ("DROP TABLE records", "it is damaged: no such table"),
        ("DELETE FROM runs WHERE id = 1", "records that belong to none of its runs"),
        ("UPDATE lines SET text = text || ' '", "the line of run 1 is missing or has been changed"),
        ("UPDATE records SET wall = 1e99 WHERE id = 3", "it is damaged: record 3"),
        ("UPDATE records SET data = 'AAAA' WHERE id = 3", "it is damaged: record 3"),
        ("UPDATE records SET link = NULL WHERE kind = 'radio'", "no radio message of a link"),
    ],
)
def test_a_journal_that_cannot_be_used_is_named_with_the_cause(tmp_path, command, spoil, message):
    record_session(tmp_path)
    record_session(tmp_path)
    if isinstance(spoil, str):
        sql(tmp_path, spoil)
    else:
        spoil(tmp_path / "journal.sqlite3")
    before = contents(tmp_path)
    result = rbc(command, tmp_path)
    assert result.exit_code == 2
    assert result.stderr.startswith(str(tmp_path)) and message in result.stderr
    assert contents(tmp_path) == before


def test_the_folder_must_be_one(kept):
    assert "no such folder" in rbc("journal", kept / "missing").stderr
    assert "it is a file; name the folder" in rbc("journal", kept / "journal.sqlite3").stderr


def test_restrictions(tmp_path):
    sql(tmp_path, (DATA / "journal-format-2.sql").read_text())
    tsr, area, lifted = rbc("journal", tmp_path, "--kind=restriction").stdout.splitlines()[1:]
    assert ("tsr slow " in tsr and "main@200..700" in tsr, "main@1000..1100" in area) == (
        True,
        True,
    )
    assert lifted.endswith("tsr slow lifted")
    last = exported(tmp_path, "--kind=restriction")[-1]
    assert last["data"] == {"kind": "tsr", "id": "slow", "data": None}
