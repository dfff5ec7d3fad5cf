import csv
from xml.etree import ElementTree

import pytest
from typer.testing import CliRunner

from rbc.cli.main import app
from rbc.line import load_line

QUICK = ("--vss", "line", "--periods", 10, "--shares", 100)


def rbc(*arguments):
    return CliRunner().invoke(app, ["headway", *map(str, arguments)])


def test_table_csv_and_chart_agree_and_keep_names_as_text(tmp_path):
    name = "[bold]<b>&"
    text = load_line("demo").text.replace('"Demo"', f'"{name}\\u001b"').replace('"main', '"=main')
    (tmp_path / "line.toml").write_text(text)
    files = ("--csv", tmp_path / "h.csv", "--svg", tmp_path / "h.svg")
    result = rbc(tmp_path / "line.toml", *QUICK, "--speed", 108, "--braking", 0.5, *files)
    assert result.exit_code == 0
    assert result.stdout.startswith(f"{name}\\x1b:")
    assert "braking distance B is 900 m" in result.stdout
    rows = list(csv.DictReader((tmp_path / "h.csv").read_text().splitlines()))
    assert [row["layout"] for row in rows] == ["ttd", "vss", "moving_block"]
    chart = ElementTree.parse(tmp_path / "h.svg").getroot()
    assert chart.findtext("{*}title").startswith(name)
    bars = chart.findall("{*}g/{*}rect")
    scale = float(bars[0].get("width")) / float(rows[0]["headway_s"])
    for row, bar in zip(rows, bars, strict=True):
        seconds = int(row["headway_s"])
        assert float(row["trains_an_hour"]) == pytest.approx(3600 / seconds, abs=1e-3)
        assert float(row["headway_b"]) == pytest.approx(seconds * 30 / 900, abs=1e-3)
        assert row["binds_at"].startswith("'=main@")
        assert f" {seconds}.0 s" in result.stdout
        assert float(bar.get("width")) == pytest.approx(seconds * scale, abs=0.2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--vss", "500,"], '--vss: "" is not a number from 10'),
        (["--periods", "2.5"], '--periods: "2.5" is not a whole number from 1 to 254'),
        (["--shares", "101"], '--shares: "101" is not a number from 0 to 100'),
        (["--braking", "nan"], '--braking: "nan" is not a number'),
        (["--length", "\x1b[2J"], '--length: "\\x1b[2J" is not a number'),
        (["--route", "DOWN"], 'no route "DOWN"; it has UP'),
        (["passing-loop", "--route", "W-N", "--route", "S-east"], "after it can come N-east"),
        (["passing-loop", "--route", "N-east"], "the course N-east is too short"),
        (["passing-loop", "--length", 4000], "give a shorter --length"),
        (["regional", "--route", "a1-east"], "has no TTD"),
        (["regional", "--length", 241, *QUICK], "the leader stays at"),
        (["--csv", "."], "--csv .: name a file"),
        (["--csv", "same", "--svg", "./same"], "that is the file of --csv"),
    ],
)
def test_bad_input_gets_one_message(arguments, message):
    result = rbc(*arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
    assert result.stderr.count("\n") == 1


def test_the_line_file_is_not_overwritten(tmp_path):
    path = tmp_path / "line.toml"
    path.write_text(text := load_line("demo").text)
    assert rbc(path, "--svg", path).exit_code == 2
    assert path.read_text() == text
