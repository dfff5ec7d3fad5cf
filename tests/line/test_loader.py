import gc

import pytest

from rbc.line import LineError, bundled_lines, load_line, warnings_for
from tests.line.tables import HEAD, edge, names

TEXT = '# Zürich\nname = "Zürich"\n' + HEAD + edge()


def load(tmp_path, data):
    (tmp_path / "x.toml").write_bytes(data)
    return load_line(tmp_path / "x.toml")


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_encodings(tmp_path, encoding, newline):
    assert load(tmp_path, TEXT.replace("\n", newline).encode(encoding)).name == "Zürich"


def test_a_code_page_in_a_comment_does_not_matter(tmp_path):
    assert load(tmp_path, ("# Zürich\n" + HEAD + edge()).encode("cp1252")).name == "x"


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (TEXT.encode("cp1252"), "line 2: byte 0xFC is not UTF-8"),
        (TEXT.encode("utf-16")[:-1], "damaged"),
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
def test_bundled_lines_break_no_rule(name):
    assert warnings_for(load_line(name)) == []


def test_the_sections_of_annex_a():
    ttds = load_line("annex-a").ttds
    assert [names(ttds[name].vss) for name in ("TTD10", "TTD20", "TTD30")] == [
        ["VSS11", "VSS12"],
        ["VSS21", "VSS22", "VSS23"],
        ["VSS31", "VSS32", "VSS33"],
    ]
