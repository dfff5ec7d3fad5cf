import gc
import os

import pytest

from rbc.line import LineError, bundled_lines, load_line, parse_line, warnings_for
from tests.line.tables import HEAD, edge, names, problems, ttd

TEXT = '# Zürich\nname = "Zürich"\n' + HEAD + edge()


def load(tmp_path, data):
    (tmp_path / "x.toml").write_bytes(data)
    return load_line(tmp_path / "x.toml")


def test_values_as_people_type_them(tmp_path):
    text = (
        '\ufeffformat\u00a0=\u00a01.0\nname = " a\u00a0# b " \n'
        "\ufeff[ rbc ]\t\n\u3000nid_c = 7.0\nnid_rbc = 1\nsystem_version = 2.0\n"
        '[separation]\nmethod = " VSS "\n[national_values]\nm_nvcontact = "Service Brake"\n'
        '[[edge]]\nid = "main "\nlength = 4000.0\nspeed = 80.0\n'
        '[[balise_group]]\nnid_bg = 5.0\nat = " main @ 20.0 "\n'
        '[[ttd]]\nid = " T"\ntrack = ["main @ 0.0 .. 4000.0 "]\n'
    )
    line = load(tmp_path, text.encode())
    assert (line.name, line.settings.rbc.system_version) == ("a\u00a0# b", "2.0")
    assert line.settings.separation.method == "vss"
    assert line.settings.national_values.m_nvcontact == "service_brake"
    assert str(line.balise_groups[7 * 16384 + 5].place) == "main@20"
    assert names(line.vss["T"].segments) == ["main@0..4000"]


@pytest.mark.parametrize(
    ("written", "name"),
    [
        ("'a\u00a0\"b'", 'a\u00a0"b'),
        ('"a\\"\u00a0b"', 'a"\u00a0b'),
        ('"""a"\n\u00a0b""""', 'a"\n\u00a0b"'),
        ("\x27\x27\x27a\x27\n\u00a0b\x27\x27\x27", "a'\n\u00a0b"),
    ],
)
def test_a_no_break_space_is_a_space_only_outside_quotes(written, name):
    assert parse_line(f"# it's\nname\u00a0= {written}\u00a0\n{HEAD}{edge()}").name == name


def test_a_pipe_or_a_device_is_refused_unread(tmp_path):
    os.mkfifo(tmp_path / "pipe")  # with no writer, opening it would wait for ever
    for path in (tmp_path / "pipe", "/dev/zero"):
        with pytest.raises(LineError, match="a pipe or a device"):
            load_line(path)


def test_a_file_over_the_limit_is_refused(tmp_path):
    with open(tmp_path / "x.toml", "wb") as file:
        file.truncate(128 * 2**20 + 1)
    with pytest.raises(LineError, match="larger than the limit of 128 MiB"):
        load_line(tmp_path / "x.toml")


def test_repeats_cannot_be_so_quick_that_time_stands_still():
    assert problems("[timers]\nacknowledgement = 1e-300\n", edge()) == [
        "[timers]: acknowledgement: must be a number from 0.1, not 1e-300"
    ]


def test_a_short_file_cannot_ask_for_millions_of_vss():
    ttds = [ttd(f"T{n}", f"main@{n}00000..{n + 1}00000", vss_length=1) for n in range(11)]
    assert problems(edge(length=1_100_000), *ttds) == [
        "[[ttd]]: vss_length: together they give over 1000000 VSS"
    ]


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (TEXT.encode("utf-16")[:-1], "not a text file"),
        (b"", "empty"),
        (b"PK\x03\x04\0\0", "not a text file"),
        (b"format = 1\nname = Zurich\n", "line 2, column 8.*put text in quotes"),
        ("name = “x”\n".encode(), "straight quotes"),
        (b"mute = 7,5\n", "decimal point"),
        (b"a = " + b"[" * 5000, "too deep"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unreadable_files(tmp_path, data, words):
    with pytest.raises(LineError, match=rf"x\.toml: .*{words}"):
        load(tmp_path, data)
    assert gc.isenabled()


def test_an_unknown_name_lists_the_bundled_lines():
    with pytest.raises(LineError, match=r"nowhere: no such file.*annex-a, demo"):
        load_line("nowhere")


def test_a_folder_does_not_hide_a_bundled_line(tmp_path, monkeypatch):
    (tmp_path / "demo").mkdir()
    monkeypatch.chdir(tmp_path)
    assert load_line("demo").name == "Demo"


@pytest.mark.parametrize("name", bundled_lines())
def test_bundled_lines_break_no_rule_but_for_the_detection_that_d3_2_saves(name):
    saved = ["EndOfMission-1", "ADD_0016", "SplittingJoining-1"] if name == "regional" else []
    assert [each.rule for each in warnings_for(load_line(name))] == saved


def test_the_sections_of_annex_a():
    ttds = load_line("annex-a").ttds
    assert [names(ttds[name].vss) for name in ("TTD10", "TTD20", "TTD30")] == [
        ["VSS11", "VSS12"],
        ["VSS21", "VSS22", "VSS23"],
        ["VSS31", "VSS32", "VSS33"],
    ]
