"""A server in a process of its own, and what it costs. Linux only."""

import asyncio
import ctypes
import json
import os
import re
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

HOST = "127.0.0.1"
_START_TIMEOUT = 120  # seconds, for the longest line to load
_PR_SET_PDEATHSIG = 1


class BenchError(Exception):
    """Nothing could be measured."""


class Server:
    def __init__(self, process: "subprocess.Popen[bytes]", log: Path) -> None:
        self._process, self._log = process, log
        self._began = time.monotonic()
        self.ports: dict[str, int] = {}

    async def listening(self) -> float:
        """Wait until the server listens. Returns the seconds since its process was started."""
        while (waited := time.monotonic() - self._began) < _START_TIMEOUT:
            if found := re.search(r'^.*"event": "listening".*\n', self._log.read_text(), re.M):
                self.ports = {k: v for k, v in json.loads(found[0]).items() if k.endswith("_port")}
                return waited
            self._check_alive()
            await asyncio.sleep(0.01)
        raise BenchError(f"the server did not listen within {_START_TIMEOUT} s")

    def cpu(self) -> float:
        """The CPU seconds, user and system, of all its threads, by clock_getcpuclockid(3)."""
        self._check_alive()
        return time.clock_gettime(~self._process.pid << 3 | 2)

    def peak_megabytes(self) -> float:
        self._check_alive()
        status = Path(f"/proc/{self._process.pid}/status").read_text()
        return int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e6

    def _check_alive(self) -> None:
        if (status := self._process.poll()) is not None:
            last = self._log.read_text()[-1000:].strip()
            raise BenchError(f"the server ended with status {status}: {last}")


@contextmanager
def started(log: Path, module: str, *arguments: str) -> Iterator[Server]:
    """Start a server. It ends with the block, or with this process if that is killed."""
    prctl = ctypes.CDLL(None).prctl
    with log.open("wb") as out:
        process = subprocess.Popen(
            [sys.executable, "-m", module, *arguments],
            stdin=subprocess.DEVNULL,
            stdout=out,
            stderr=out,
            # The user's settings for a real RBC must not open this one to the network.
            env={name: value for name, value in os.environ.items() if not name.startswith("RBC_")},
            start_new_session=True,
            preexec_fn=lambda: prctl(_PR_SET_PDEATHSIG, signal.SIGKILL),
        )
    try:
        yield Server(process, log)
    finally:
        process.terminate()
        try:
            process.wait(10)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
