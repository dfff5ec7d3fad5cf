import io
import json
import os
import sys
from datetime import UTC, datetime
from math import inf

import pytest

from rbc.outputs import Note, Rejected, VssChanged
from rbc.service import configure_logging, limits
from rbc.service.monitoring.log import log_output
from rbc.service.monitoring.log_pipe import LogPipe

ODD = "a\nb\r\x1b[2J\x9b\u2028\u202e[red]%s\ud800"


def printed(capsys, output, level="info"):
    configure_logging("console", level)
    log_output(output)
    return capsys.readouterr().out


def test_a_change_is_one_readable_line(capsys):
    line = printed(capsys, VssChanged("VSS11", "free", "occupied", "#2A", "train 1 is on it"))
    assert line.split(maxsplit=1)[1] == (
        "info    vss_changed vss=VSS11 previous=free state=occupied rule=#2A "
        "cause='train 1 is on it'\n"
    )


@pytest.mark.parametrize(
    "output",
    [
        VssChanged(ODD, "free", "unknown", "#1A", ODD),
        Rejected("radio", "x", ODD),
        Note("x", {"a": ODD}),
    ],
    ids=["change", "rejection", "note"],
)
def test_text_from_outside_stays_text(capsys, logged, output):
    line = printed(capsys, output)
    assert line[:-1].isprintable()
    assert r"a\nb\r\x1b[2J" in line
    configure_logging("json")
    log_output(output)
    [entry] = logged("vss_changed") + logged("rejected") + logged("x")
    assert ODD in entry.values()


@pytest.mark.parametrize("text", ["a\nb\x1b", "\x7f", "\x9b", "Zürich", "\u2028", "\ud800"])
def test_a_json_line_is_printable_ascii(capsys, text):
    configure_logging("json")
    log_output(Note("x", {"a": text, "timer": inf}))
    line = capsys.readouterr().out.removesuffix("\n")
    assert line.isascii() and line.isprintable()
    entry = json.loads(line)
    assert list(entry) == ["timestamp", "level", "event", "a", "timer"]
    assert (entry["a"], entry["timer"]) == (text, None)
    assert datetime.fromisoformat(entry["timestamp"]).tzinfo is UTC


def test_the_level_filters(capsys):
    assert printed(capsys, Note("quiet", {}), "warning") == ""
    assert "warning loud" in printed(capsys, Note("loud", {}, warning=True), "warning")


def test_details_neither_hide_the_fixed_keys_nor_break_json(logged):
    log_output(Note("odd", {"event": 1, "level": 2, "timer": inf}))
    [entry] = logged("odd")
    assert {"level": "info", "event_": 1, "level_": 2, "timer": None}.items() <= entry.items()


def test_a_terminal_that_lacks_a_letter_gets_its_escape(monkeypatch):
    configure_logging("console")
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", out := io.TextIOWrapper(io.BytesIO(), "ascii"))
        log_output(Note("place", {"name": "Zürich"}))
    assert rb"name='Z\xfcrich'" in out.buffer.getvalue()


@pytest.mark.parametrize(("arguments", "named"), [(["xml"], "xml"), (["json", "loud"], "loud")])
def test_unknown_settings_are_named(arguments, named):
    with pytest.raises(ValueError, match=named):
        configure_logging(*arguments)


def test_a_flood_of_one_entry_is_thinned_out_and_hides_no_other(logged, monkeypatch):
    now = 0
    monkeypatch.setattr(limits, "monotonic", lambda: now)
    monkeypatch.setattr(limits, "LOGGED_ABOUT_PEERS", limits.Rate(2, 1))
    configure_logging("json")
    for now in (0, 0, 0, 0, 0, 1):  # noqa: B007
        log_output(Rejected("radio", "malformed", ""))
        log_output(Note("emergency_stop", {}))
    log_output(Rejected("radio", "time_stamp", ""))
    assert [entry.get("skipped") for entry in logged("rejected")] == [None, None, 3, None]
    assert len(logged("emergency_stop")) == 6


@pytest.mark.parametrize("blocking", [True, False])
def test_a_stalled_reader_gets_what_fitted_and_then_the_count_of_the_rest(monkeypatch, blocking):
    monkeypatch.setattr(limits, "LOG_BACKLOG", 100_000)
    ours, theirs = os.pipe()
    os.set_blocking(theirs, blocking)
    pipe = LogPipe(theirs, lambda count: b"dropped %d\n" % count)
    for number in range(1000):
        pipe.write(b"%999d\n" % number)
    with os.fdopen(ours, "rb") as reader:
        expected = 0
        while expected < 1000:
            words = reader.readline().split()
            if words[0] == b"dropped":
                expected += int(words[1])
            else:
                assert int(words[0]) == expected
                expected += 1
        assert expected == 1000
        assert pipe.dropped > 800  # the pipe itself holds 64 KiB
        pipe.write(b"again\n")
        assert reader.readline() == b"again\n"
    os.close(theirs)
