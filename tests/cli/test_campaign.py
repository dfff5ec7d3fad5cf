import json

from typer.testing import CliRunner

from rbc.cli.main import app


def rbc(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)))


def test_json_has_the_three_counts_and_a_clean_campaign_writes_nothing(tmp_path):
    result = rbc("campaign", "--runs", 2, "--jobs", 1, "--json", "--out", tmp_path / "out")
    counts = json.loads(result.stdout)
    assert counts.pop("events") > 0
    assert counts == {"runs": 2, "violations": 0}
    assert result.exit_code == 0
    assert not (tmp_path / "out").exists()


def test_a_failure_is_named_and_its_file_fails_in_rbc_run(tmp_path, monkeypatch):
    monkeypatch.setattr("rbc.authority.issuer.Issuer._send", lambda *_, **__: None)
    monkeypatch.setattr("rbc.sim.campaign.run._MOST_TRIALS", 2)
    result = rbc("campaign", "--runs", 1, "--seed", 5, "--out", tmp_path)
    assert result.exit_code == 1
    assert "1 runs from seed 5" in result.stdout
    assert "no_recovery" in result.stderr
    assert rbc("run", tmp_path / "seed-5.toml").exit_code == 1


def test_a_file_as_the_folder_is_refused_before_any_run(tmp_path):
    (tmp_path / "taken").write_text("mine")
    result = rbc("campaign", "--out", tmp_path / "taken")
    assert result.exit_code == 2
    assert "not a folder" in result.stderr
