import pytest
import typer
from typer.testing import CliRunner

from rbc.cli.check import check
from tests.line.tables import HEAD, edge, table, ttd
from tests.service.rig import AREAS


def run(*arguments):
    app = typer.Typer()
    app.command()(check)
    return CliRunner().invoke(app, list(map(str, arguments)))


def test_a_sound_line():
    result = run("annex-a", "--strict")
    assert result.exit_code == 0
    assert result.stdout == (
        "Annex A: 5.2 km of track, 0 points, 5 TTDs, 10 VSS, 21 balise groups, 2 routes; "
        "0 warnings\n"
    )


@pytest.mark.parametrize(("options", "status"), [([], 0), (["--strict"], 1)])
def test_warnings(tmp_path, options, status):
    (tmp_path / "x.toml").write_text('name = "[red]\\u001b[2J"\n' + HEAD + edge())
    result = run(tmp_path / "x.toml", *options)
    assert result.exit_code == status
    assert result.stdout.startswith("[red]\\x1b[2J: 1.0 km")
    assert "\nwarning: area: " in result.stdout


def test_errors(tmp_path):
    (tmp_path / "x.toml").write_text(HEAD + edge(speed=-1) + ttd("T", "mian"))
    result = run(tmp_path / "x.toml")
    assert (result.exit_code, result.stdout) == (2, "")
    first, speed, track = result.stderr.splitlines()
    assert first.endswith("x.toml: 2 errors")
    assert "[[edge]] main: speed" in speed
    assert "[[ttd]] T: track" in track


def test_zones_and_borders_are_counted(tmp_path):
    zones = [table(kind, id="Z", track=["main@0..90"]) for kind in ("platform", "radio_hole")]
    text = edge() + ttd("T", "main@0..500") + table("border", id="B", at="main@500")
    (tmp_path / "x.toml").write_text(HEAD + text + "".join(zones))
    assert "0 routes, 2 zones, 1 border; " in run(tmp_path / "x.toml").stdout


def test_areas_are_listed_with_their_borders(tmp_path):
    (tmp_path / "x.toml").write_text(AREAS)
    west, middle, _ = run(tmp_path / "x.toml").stdout.splitlines()[1:4]
    assert west.startswith("area W: NID_C 1, NID_RBC 1, ")
    assert west.endswith("1.0 km; borders M at main@1000")
    assert middle.endswith("borders W at main@1000 and E at main@2000")
