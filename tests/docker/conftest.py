import shutil
import sys
from pathlib import Path

import pytest

from tests.docker.stack import DOCKER, ROOT, Stack


@pytest.fixture(scope="session")
def make_stack(tmp_path_factory):
    """With this installation in the place of the image's."""

    def make_stack():
        stack = Stack(tmp_path_factory.mktemp("image"))
        Path(stack.moved("/data")).mkdir()
        home = Path(stack.moved("/opt/rbc"))
        (home / "bin").mkdir(parents=True)
        for name, module in {"python": "", "rbc": "-m rbc"}.items():
            command = f'PYTHONPATH="{ROOT}" exec "{sys.executable}" {module} "$@"'
            (home / "bin" / name).write_text(f"#!/bin/sh\n{command}\n")
            (home / "bin" / name).chmod(0o755)
        shutil.copy(DOCKER / "healthcheck.py", home)
        return stack

    return make_stack


@pytest.fixture(scope="module")
def running(make_stack):
    """The compose file's RBC and simulator."""
    stack = make_stack()
    with stack.service("rbc"):
        stack.wait_until_healthy()
        with stack.service("simulator"):
            yield stack
