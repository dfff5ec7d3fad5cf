import json

import pytest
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
    monkeypatch.setattr("rbc.authority.issuing.issuer.Issuer._send", lambda *_, **__: None)
    monkeypatch.setattr("rbc.lab.campaign.run._MOST_TRIALS", 2)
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


def test_exhaustive_counts_its_sequences_and_takes_the_filters(tmp_path):
    def runs(*options):
        result = rbc(
            "campaign", "--exhaustive", 1, "--jobs", 1, "--json", *options, "--out", tmp_path
        )
        counts = json.loads(result.stdout)
        assert counts.pop("events") > 0 and counts.pop("violations") == 0
        return counts.pop("runs")

    assert runs("--method", "vss") == 3 * runs("--handover", "--method", "vss") > 0


def test_exhaustive_writes_the_shortest_failures_for_rbc_run(tmp_path, monkeypatch):
    monkeypatch.setattr("rbc.authority.issuing.issuer.Issuer._send", lambda *_, **__: None)
    options = ("--exhaustive", 1, "--handover", "--method", "vss", "--jobs", 1)
    result = rbc("campaign", *options, "--out", tmp_path)
    assert result.exit_code == 1
    assert "border line, vss: train 1 starts, at" in result.stderr
    assert "no_recovery" in rbc("run", tmp_path / "border-vss-1.toml").stdout


@pytest.mark.parametrize(
    "options", [("--runs", 5), ("--seed", 0), ("--line", "annex-a"), ("--method", "plan_execution")]
)
def test_exhaustive_refuses_what_does_not_go_with_it(options):
    result = rbc("campaign", "--exhaustive", 1, *options)
    assert result.exit_code == 2
    assert result.stderr.count("--exhaustive: ") == 1 and options[0] in result.stderr
