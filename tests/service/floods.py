"""Measures what floods cost another train: `python -m tests.service.floods [NAME...]`. Linux only.

For each flood it starts an RBC of its own on loopback, with a journal and 10,000 VSS, and floods it
from a second process. Meanwhile a train sends message 155 and times the answer, 50 times a second.
"""

import asyncio
import json
import os
import re
import resource
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from pathlib import Path

from tests.service.rig import HOST, from_train

SECONDS, RUNS, TOKEN, TTDS = 4, 3, "sesame", 2000
LINE = f"""
format = 1
name = "Long line"
rbc = {{ nid_c = 1, nid_rbc = 1 }}
edge = [{{ id = "main", length = {TTDS * 1000}, speed = 100 }}]
balise_group = [{{ nid_bg = 1, at = "main@20" }}]
""" + "".join(
    f'[[ttd]]\nid = "T{n}"\ntrack = ["main@{n * 1000}..{n * 1000 + 1000}"]\nvss_length = 200\n'
    for n in range(TTDS)
)
HELLO = b'{"type": "hello", "token": "%b"}\n' % TOKEN.encode()
REPORTS = b"".join(
    b'{"type": "ttd", "id": "T%d", "state": "%b"}\n' % (n, state)
    for state in (b"free", b"occupied")
    for n in range(TTDS)
)
STATE = b"GET /api/state HTTP/1.1\r\nHost: localhost\r\n\r\n"
COMMAND = b"POST /api/commands HTTP/1.1\r\nHost: localhost\r\nContent-Length: 2\r\n\r\n{}"

# The port, the connections, what each sends first and then over and over, and whether it reads.
# A connection that is closed calls again at once.
FLOODS = {
    "none": ("radio", 0, b"", b"", True),
    "radio": ("radio", 1, b"", from_train(155, 2) * 5000, True),
    "radio-50": ("radio", 50, b"", from_train(136, 2) * 5000, False),
    "radio-reconnect": ("radio", 50, b"\x88\x00\x00", b"", True),
    "radio-silent": ("radio", 10_000, b"", b"", True),
    "reports": ("interlocking", 1, HELLO, REPORTS, True),
    "reports-unread": ("interlocking", 1, HELLO, REPORTS, False),
    "bad-lines": ("interlocking", 1, HELLO, b"x\n" * 30_000, True),
    "strangers": ("interlocking", 50, HELLO.replace(b"ses", b"x"), b"", True),
    "state": ("http", 50, b"", STATE, True),
    "state-unread": ("http", 500, STATE * 10, b"", False),
    "commands": ("http", 50, b"", COMMAND * 500, True),
    "log-unread": ("interlocking", 1, HELLO, REPORTS, True),
}


async def flood(name, port):
    _, connections, first, again, reads = FLOODS[name]

    async def send(writer):
        with suppress(OSError):
            writer.write(first)
            while again:
                writer.write(again)
                await writer.drain()
                await asyncio.sleep(0.001)
            await writer.wait_closed()

    async def call():
        while True:
            with suppress(OSError), ExitStack() as stack:
                reader, writer = await asyncio.open_connection(HOST, port)
                stack.callback(writer.transport.abort)
                sending = asyncio.create_task(send(writer))
                stack.callback(sending.cancel)
                while reads and await reader.read(2**20):
                    pass
                if not reads:
                    await sending

    calls = [asyncio.create_task(call()) for _ in range(connections)]
    await asyncio.sleep(0)
    print(len(calls), flush=True)
    await asyncio.sleep(SECONDS + 1)
    os._exit(0)


def megabytes(pid, key):
    return int(re.search(rf"{key}:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) / 1000


def answer_times(train):
    times, start = [], time.monotonic()
    while (sent := time.monotonic()) < start + SECONDS:
        train.sendall(from_train(155, 1))
        assert train.recv(4096)[0] == 32
        times.append(1000 * (time.monotonic() - sent))
        time.sleep(0.02)
    return sorted(times)


def run(name, folder):
    """The median, 99th percentile and longest answer in ms; RSS before, peak and journal in MB."""
    (folder / "line.toml").write_text(LINE)
    command = [sys.executable, "-c", "from rbc.cli.main import main; main()", "serve"]
    command += [folder / "line.toml", "--data", folder / "data", "--log-format", "json"]
    command += [f"--{port}-port=0" for port in ("radio", "interlocking", "http")]
    with ExitStack() as stack:

        def start(*command, **options):
            child = stack.enter_context(subprocess.Popen(command, **options))
            stack.callback(child.kill)
            return child

        rbc = start(*command, stdout=subprocess.PIPE, env={"RBC_TOKEN": TOKEN})
        ports = next(e for e in map(json.loads, rbc.stdout) if e["event"] == "listening")
        if name != "log-unread":
            start("cat", stdin=rbc.stdout, stdout=subprocess.DEVNULL)
        train = stack.enter_context(socket.create_connection((HOST, ports["radio_port"]), 10))
        before, port = megabytes(rbc.pid, "VmRSS"), ports[f"{FLOODS[name][0]}_port"]
        flooder = (sys.executable, "-m", __spec__.name, "--flood", name, str(port))
        start(*flooder, stdout=subprocess.PIPE).stdout.readline()
        times = answer_times(train)
        answers = times[len(times) // 2], times[len(times) * 99 // 100], times[-1]
        journal = sum(file.stat().st_size for file in (folder / "data").iterdir()) / 1e6
        return *answers, before, megabytes(rbc.pid, "VmHWM"), journal


def main(names):
    print("flood            median ms   p99 ms   max ms   RSS MB  peak MB  journal MB")
    for name in names or FLOODS:
        runs = []
        for _ in range(RUNS):
            with tempfile.TemporaryDirectory() as folder:
                runs.append(run(name, Path(folder)))
        best = min(runs, key=lambda figures: figures[2])
        print(f"{name:<17}" + "".join(f"{figure:9.1f}" for figure in best), flush=True)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--flood"]:
        hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
        resource.setrlimit(resource.RLIMIT_NOFILE, (hard, hard))
        asyncio.run(flood(sys.argv[2], int(sys.argv[3])))
    else:
        main(sys.argv[1:])
