import pytest

from rbc.controller_file import load_controllers
from rbc.line import parse_line
from rbc.line.input.textfile import InputError
from tests.eulynx.kit import FILE, load
from tests.rig import junction
from tests.service.journal.recordings import rbc

LINE = parse_line(junction())


@pytest.mark.parametrize(
    ("old", "new", "problem"),
    [
        ("format = 1", "", "format: missing"),
        ("format = 1", "format = 2", "this version reads format 1"),
        ("format = 1", 'format = 1\nname = "RBC_"', 'name: ends in "_"'),
        ("port = 7921", "prot = 7921", 'TDS1: unknown key "prot"; did you mean "port"?'),
        ("7922", "7921", "W1: port: 7921 of 127.0.0.1 belongs to the controller TDS1"),
        ('"W1"', '"TDS1"', 'id: "TDS1" belongs to'),
        ('"W1"', f'"{"W" * 21}"', "has 21 characters"),
        ("TJ =", "TJJ =", 'no TTD "TJJ"; did you mean "TJ"?'),
        ('"G2"', '"G1"', 'TJ and TL are both named "G1"'),
        ('"P1"', '"P2"', 'no point "P2"'),
        ('point = "P1"', "", "point: missing"),
        ("7922", '7922\nttds = ["TW"]', 'ttds: not for a controller of type "point"'),
        ("7922", '7922\nhost = "localhost:7922"', "without a port"),
        ("7922", '7922\nchecksum = "abc"', "two hex digits"),
        ("7922", "7922\ntimeout = 0", "timeout: must be a number from 0.1"),
        ("7922", '7922\ntls = { key = "k" }', "key: needs a certificate"),
        ("7922", '7922\ntls = { ca = "c", verify = false }', "has no effect"),
    ],
)
def test_a_fault_is_named(tmp_path, old, new, problem):
    with pytest.raises(InputError) as caught:
        load(tmp_path, FILE.replace(old, new), LINE)
    assert len(caught.value.problems) == 1
    assert problem in caught.value.problems[0]


def test_a_ttd_has_one_owner_and_none_with_border_detection(tmp_path):
    with pytest.raises(InputError, match='"TJ" belongs to the controller TDS1'):
        load(tmp_path, FILE + '[[controller]]\nid = "B"\ntype = "tds"\nport = 1\nttds = ["TJ"]')
    with pytest.raises(InputError, match="border_detection"):
        load(tmp_path, FILE, parse_line(junction(separation={"border_detection": True})))


def test_a_file_from_windows_is_read_and_an_empty_tls_table_verifies(tmp_path):
    (tmp_path / "e.toml").write_text(FILE + "tls = {}", "utf-16", newline="\r\n")
    detection, point = load_controllers(tmp_path / "e.toml", LINE).controllers
    assert detection.sections == [("TJ", "G1"), ("TL", "G2"), ("TR", "G3")]
    assert (detection.tls, point.tls.verify) == (None, True)


@pytest.mark.parametrize(
    ("more", "cause"),
    [('host = "oc.invalid"', "is not on loopback"), ("tls = {}", "give --certificate")],
)
def test_the_simulated_controller_refuses_what_it_cannot_play(tmp_path, more, cause):
    result = rbc("controller", load(tmp_path, FILE + more).source, "--duration", 0.1)
    assert (result.exit_code, cause in result.stderr) == (2, True)
