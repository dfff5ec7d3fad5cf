"""Builds what the image holds by the Dockerfile's own steps, and runs the compose file's RBC and
simulator from it, through a crash of the RBC. It needs no container engine, and about 8 minutes.

    python -m tests.docker.rehearse [PYTHON]

Run by root, it takes the image's user, who must be able to run PYTHON. That needs pip 22.3.
"""

import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.docker.stack import ROOT, Stack, fetch, instruction, instructions, wait_for


def build(stack, python, user):
    folder = stack.root
    for word, rest in instructions():
        words = shlex.split(stack.moved(rest))
        if word == "WORKDIR":
            folder = Path(words[0])
            folder.mkdir(exist_ok=True)
        elif word == "COPY" and not words[0].startswith("--from"):  # both stages share one root
            for source in words[:-1]:
                if (ROOT / source).is_dir():
                    skip = shutil.ignore_patterns("__pycache__")
                    shutil.copytree(ROOT / source, folder / words[-1], ignore=skip)
                else:
                    shutil.copy(ROOT / source, folder / words[-1])
        elif word == "RUN":
            if not user and words[0] == "install":  # only root can give a folder away
                words = ["install", "-d", words[-1]]
            command = [python if each == "python" else each for each in words]
            subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)
    source = Path(stack.moved("/src"))
    (installed,) = Path(stack.moved("/opt/rbc")).glob("lib/*/site-packages")
    for file in source.glob("rbc/**/*.*"):
        assert (installed / file.relative_to(source)).exists(), f"{file} is not installed"
    shutil.rmtree(source)


def rehearse(stack):
    def running():
        return any(train["speed"] and train["authority"] for train in stack.state()["trains"])

    def passed():
        return stack.log("simulator").count("\npassed ")

    with stack.service("rbc") as first:
        stack.wait_until_healthy()
        assert fetch(stack.http_port, "/")[0] == 200
        with stack.service("simulator") as simulator:
            wait_for("a train runs", running, 60)
            first.kill()
            first.wait()
            assert stack.health_check().returncode == 1
            with stack.service("rbc") as second:
                stack.wait_until_healthy()
                assert "authority_inherited" in stack.log("rbc")
                print("The RBC was killed under a running train, and is back with its journal.")
                wait_for("a round passes", passed, 420)
                wait_for("a train of the next round runs", running, 60)
                assert simulator.poll() is None
            assert second.returncode == 0
    print("A whole round has passed since, and the next has begun.")


def main():
    python = sys.argv[1] if sys.argv[1:] else sys.executable
    uid, gid = map(int, instruction("USER").split(":"))
    user = {"user": uid, "group": gid, "extra_groups": []} if os.geteuid() == 0 else {}
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o755)
        stack = Stack(Path(folder), **user)
        build(stack, python, user)
        files = [f for f in Path(stack.moved("/opt/rbc")).rglob("*") if not f.is_symlink()]
        size = sum(file.stat().st_size for file in files if file.is_file())
        print(f"Installed {size / 1e6:.0f} MB. Running as user {uid if user else os.geteuid()}.")
        try:
            rehearse(stack)
        except BaseException:
            for log in stack.root.glob("*.log"):
                print(f"{log.name}:\n{log.read_text()[-3000:]}", file=sys.stderr)
            raise


if __name__ == "__main__":
    main()
