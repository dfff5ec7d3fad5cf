"""Follows each tutorial, from its code blocks.

A block with a title is saved as that file, or added to it. An `sh` block is a server, which runs
until the page ends. A `console` block is a command and its output, in which `...` is any text.
Only the ports are changed, to free ones.
"""

import doctest
import os
import re
import shlex
import shutil
import subprocess
import sys
import time
from contextlib import ExitStack

import pytest

from docs.generate import DOCS
from tests.docker.stack import fetch, free_ports, process, wait_for

TUTORIALS = sorted((DOCS / "tutorials").glob("*.md"))
BLOCK = re.compile(r'^```(\w*)(?: title="(.+?)")?\n(.*?)^```$', re.DOTALL | re.MULTILINE)
DEFAULT_PORTS = {"RBC_RADIO_PORT": 7911, "RBC_INTERLOCKING_PORT": 7912, "RBC_HTTP_PORT": 8080}
PROGRAMS = {"rbc": [sys.executable, "-m", "rbc"], "python": [sys.executable]}
PATIENCE = 30  # seconds, for each command


class Reader:
    """Does what a tutorial says, in an empty folder."""

    def __init__(self, folder, servers):
        self._folder, self._servers = folder, servers
        self._ports = dict(zip(DEFAULT_PORTS, free_ports(3), strict=True))
        inherited = {name: text for name, text in os.environ.items() if not name.startswith("RBC_")}
        own = {"PYTHONPATH": DOCS.parent, "COLUMNS": 100, "no_proxy": "*", **self._ports}
        environment = inherited | {name: str(value) for name, value in own.items()}
        self._options = {"cwd": folder, "env": environment}

    def follow(self, language, title, text):
        for name, default in DEFAULT_PORTS.items():
            text = re.sub(rf"\b{default}\b", str(self._ports[name]), text)
        if title:
            with open(self._folder / title, "a", encoding="utf-8") as file:
                file.write(text)
        elif language == "sh":
            self._start(text)
        else:
            assert language == "console"
            command, _, output = text.removeprefix("$ ").partition("\n")
            self._check(command, output)

    def _start(self, command):
        log = self._folder / "servers.log"
        self._servers.enter_context(process(arguments(command), log, **self._options))
        # The RBC alone is not ready, as it has no interlocking yet.
        path = "/healthz" if command.startswith("rbc serve") else "/readyz"
        port = self._ports["RBC_HTTP_PORT"]
        wait_for(command, lambda: fetch(port, path)[0] == 200, PATIENCE)

    def _check(self, command, expected):
        """A request is repeated, since a reader is slower than the railway that answers it."""
        deadline = time.monotonic() + (PATIENCE if command.startswith("curl") else 0)
        while not matches(expected, output := self._run(command)):
            assert time.monotonic() < deadline, f"$ {command}\n{output}"
            time.sleep(0.2)

    def _run(self, command):
        result = subprocess.run(
            arguments(command), capture_output=True, text=True, timeout=PATIENCE, **self._options
        )
        assert result.returncode == 0, result.stdout + result.stderr
        return result.stdout


def arguments(command):
    program, *rest = shlex.split(command)
    return [*PROGRAMS.get(program, [program]), *rest]


def matches(expected, output):
    return doctest.OutputChecker().check_output(expected.strip(), output.strip(), doctest.ELLIPSIS)


@pytest.mark.parametrize("page", TUTORIALS, ids=lambda page: page.stem)
def test_the_commands_of_a_tutorial_print_what_it_shows(page, tmp_path):
    text = page.read_text("utf-8")
    if "$ curl" in text and not shutil.which("curl"):
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("curl is not installed")
    blocks = BLOCK.findall(text)
    assert 0 < len(blocks) == text.count("```") / 2
    with ExitStack() as servers:
        reader = Reader(tmp_path, servers)
        for block in blocks:
            reader.follow(*block)
