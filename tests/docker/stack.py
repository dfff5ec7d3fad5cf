"""The command lines of the Dockerfile and the compose file, run on loopback without a container."""

import json
import os
import shlex
import shutil
import socket
import subprocess
import time
from contextlib import ExitStack, closing, contextmanager, suppress
from http.client import HTTPConnection, HTTPException
from pathlib import Path

import pytest
import yaml

ROOT = Path(__file__).parents[2]
DOCKER = ROOT / "docker"
HOST = "127.0.0.1"
SERVICES = yaml.safe_load((DOCKER / "compose.yaml").read_text())["services"]


def program(name):
    if found := shutil.which(name):
        return found
    missing = f"{name} is not installed; Debian has it in the package prometheus"
    return (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(missing)


def instructions():
    lines = (ROOT / "Dockerfile").read_text().replace("\\\n", " ").splitlines()
    return [tuple(line.split(maxsplit=1)) for line in lines if line and not line.startswith("#")]


def instruction(word):
    return dict(instructions())[word]


def image_environment():
    return dict(pair.split("=", 1) for pair in shlex.split(instruction("ENV")))


def free_ports(count):
    with ExitStack() as stack:
        sockets = [stack.enter_context(socket.create_server((HOST, 0))) for _ in range(count)]
        return [each.getsockname()[1] for each in sockets]


def fetch(port, path, body=None, headers=None):
    with closing(HTTPConnection(HOST, port, timeout=10)) as connection:
        connection.request("POST" if body else "GET", path, body, headers or {})
        response = connection.getresponse()
        return response.status, response.read().decode()


def wait_for(what, condition, seconds=40):
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with suppress(OSError, HTTPException):
            if condition():
                return
        time.sleep(0.1)
    raise AssertionError(f"not within {seconds} s: {what}")


@contextmanager
def process(command, log, **options):
    with open(log, "a") as file:
        child = subprocess.Popen(command, stdout=file, stderr=subprocess.STDOUT, **options)
    try:
        yield child
    finally:
        child.terminate()
        try:
            child.wait(10)
        finally:
            child.kill()


class Stack:
    """`root` stands for the image's `/`. Only the host, the ports and the paths are replaced."""

    def __init__(self, root, **options):
        self.root, self._options = root, options
        names = ("RBC_RADIO_PORT", "RBC_INTERLOCKING_PORT", "RBC_HTTP_PORT")
        ports = dict(zip(names, free_ports(3), strict=True))
        self.http_port = ports["RBC_HTTP_PORT"]
        self.environment = {
            **{name: self.moved(value) for name, value in image_environment().items()},
            **{name: str(port) for name, port in ports.items()},
            "RBC_HOST": HOST,
        }
        self.environment["PATH"] = self.environment["PATH"].replace("$PATH", os.defpath)

    def moved(self, text):
        for folder in ("/opt/rbc", "/data", "/src"):
            text = text.replace(folder, f"{self.root}{folder}")
        return text

    def _settings(self):
        return {"env": self.environment, "cwd": self.moved(instruction("WORKDIR")), **self._options}

    def service(self, name):
        words = [HOST if word in SERVICES else word for word in SERVICES[name]["command"]]
        command = json.loads(instruction("ENTRYPOINT")) + words
        return process(command, self.root / f"{name}.log", **self._settings())

    def log(self, name):
        return (self.root / f"{name}.log").read_text()

    def health_check(self):
        command = json.loads(self.moved(instruction("HEALTHCHECK").partition("CMD")[2]))
        return subprocess.run(command, capture_output=True, text=True, **self._settings())

    def wait_until_healthy(self):
        wait_for("the RBC is healthy", lambda: self.health_check().returncode == 0)

    def state(self):
        return json.loads(fetch(self.http_port, "/api/state")[1])
