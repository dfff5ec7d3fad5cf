import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from typer.testing import CliRunner

from rbc.cli.main import app

COMMANDS = ["serve", "demo", "run", "sim", "campaign", "journal", "replay", "check", "decode"]
COMMANDS += ["controller"]


def run(*arguments):
    return CliRunner().invoke(app, arguments)


def test_the_version_is_the_project_s():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    command = [sys.executable, "-m", "rbc", "--version"]
    assert subprocess.check_output(command, text=True) == f"rbc {project['version']}\n"


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_is_listed_and_has_help(command):
    assert f"\n  {command} " in run().output
    result = run(command, "--help")
    assert result.exit_code == 0
    assert f"{command} [OPTIONS]" in result.stdout


@pytest.mark.parametrize("arguments", [["[/bold]"], ["--fly"], ["decode", "--fly"]])
def test_a_wrong_word_is_quoted_as_typed(arguments):
    result = run(*arguments)
    assert result.exit_code == 2
    assert arguments[-1] in result.stderr


def test_only_a_running_service_needs_its_libraries():
    code = "import sys, rbc.cli.main; print({'aiohttp', 'prometheus_client'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
