"""Kills a real `rbc serve` under traffic, again and again: `python -m tests.crash --kills 100`.

On each of three tracks an owner's MA grows route by route, while other trains are stopped and let
go by command. After each restart a rival asks for the same track from the far end.

    owner >  |    |    |    |    |    |    |    |    |    |  < rival      (500 m each)
"""

import argparse
import json
import select
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from random import Random

from protocol.etcs import Msg, decode
from protocol.radio import OnboardLink, Received
from rbc.core import events
from rbc.line import parse_line
from tests.rig import Puppet, line_text

HOST, PATIENCE = "127.0.0.1", 30
TRACKS, SECTIONS, STOPPED = ("a", "b", "c"), range(12), (21, 22, 23)
RBC = [sys.executable, "-c", "from rbc.cli.main import main; main()"]


def crash_line():
    tables = {kind: [] for kind in ("edge", "balise_group", "ttd", "route")}
    for number, edge in enumerate((*TRACKS, "yard")):
        tables["edge"].append({"id": edge, "length": 6000, "speed": 100})
        for end, at in enumerate((20, 5980)):
            tables["balise_group"].append({"nid_bg": 2 * number + end, "at": f"{edge}@{at}"})
        tables["route"].append({"id": f"{edge} down", "track": [f"{edge}@6000..0"]})
        for n in SECTIONS:
            track = [f"{edge}@{500 * n}..{500 * n + 500}"]
            tables["ttd"].append({"id": f"{edge}{n}", "track": track})
            tables["route"].append({"id": f"{edge} up {n}", "track": track})
    return line_text(timers={"interlocking_timeout": 60}, **tables)


class Life:
    """One process, and enough of a `Rig` over sockets for a `Puppet`."""

    def __init__(self, line, folder, speed=1):
        self.line, self.links, self._sockets, self._speed = line, {}, {}, speed
        ports = [f"--{name}-port=0" for name in ("radio", "interlocking", "http")]
        self._log = folder / "log"
        with self._log.open("w") as log:
            arguments = ["serve", folder / "line.toml", "--data", folder / "data", *ports]
            arguments += [f"--speed={speed}", "--log-format=json"]
            self.process = subprocess.Popen([*RBC, *arguments], stdout=log)

    def log(self):
        return [json.loads(line) for line in self._log.read_text().split("\n")[:-1]]

    def connect(self):
        def listening():
            assert self.process.poll() is None, "the RBC did not start"
            return next((e for e in self.log() if e["event"] == "listening"), None)

        self._ports = self.until(listening)
        self._http = HTTPConnection(HOST, self._ports["http_port"], timeout=PATIENCE)
        self._sockets[None] = (self._dial("interlocking_port"), None)

    def _dial(self, port):
        return socket.create_connection((HOST, self._ports[port]), PATIENCE)

    @property
    def now(self):
        return time.monotonic() * self._speed

    def handle(self, event):
        if event.link not in self._sockets:
            self._sockets[event.link] = (
                self._dial("radio_port"),
                OnboardLink("bare", 0, 0, bytes(8)),
            )
        if isinstance(event, events.RadioMessage):
            self._sockets[event.link][0].sendall(event.data)

    def tell(self, **line):
        self._sockets[None][0].sendall(json.dumps(line).encode() + b"\n")

    def wait(self, seconds):
        """At least a tick of the trains' clocks, in which they read what has come."""
        if seconds:
            time.sleep(0.011)
            self.read()

    def pause(self, seconds):
        """On the RBC's clock."""
        time.sleep(seconds / self._speed)
        self.read()

    def read(self, answering=True):
        for number, (sock, link) in list(self._sockets.items()):
            try:
                data = sock.recv(1 << 20) if select.select([sock], [], [], 0)[0] else b""
            except ConnectionError:
                continue
            received = link.receive(data) if link and data else ()
            messages = [decode(each.message) for each in received if isinstance(each, Received)]
            for message in messages:
                self.links[number].inbox.append(message)
            for message in messages if answering else ():
                self.links[number].react(message)

    def until(self, condition):
        end = time.monotonic() + PATIENCE
        while not (found := condition()):
            assert time.monotonic() < end, "the RBC did not do what was waited for"
            self.wait(1)
        return found

    def request(self, path, body=None):
        self._http.request("POST" if body else "GET", path, body and json.dumps(body))
        response = self._http.getresponse()
        return response.status, json.load(response)

    def state(self):
        return self.request("/api/state")[1]

    def close(self):
        self.process.kill()
        self.process.wait()
        self.read(answering=False)
        for sock, _ in self._sockets.values():
            sock.close()
        if self._sockets:
            self._http.close()


class Trial:
    def __init__(self, folder, seed, patient=False):
        self.patient = patient  # no kill before there is something to lose
        self.folder, self.random, self.counts = folder, Random(seed), Counter()
        (folder / "line.toml").write_text(crash_line())
        self.line = parse_line(crash_line())
        self.stopped = {}  # by the last answer of 200. Left out while an answer is due
        self.owners = {}

    def run(self, kills):
        for number in range(kills + 1):
            life = Life(self.line, self.folder)
            try:
                if number < kills and number % 10 == 9:
                    time.sleep(self.random.uniform(0.1, 1.0))
                    self.counts["kills during the start"] += 1
                    continue
                life.connect()
                self.check(life)
                if number < kills:
                    self.traffic(life)
            finally:
                life.close()
        return self.counts

    def check(self, life):
        state = life.state()
        assert set(state["vss"].values()) == {"unknown"}  # HTD_54
        for name in self.line.ttds:
            occupied = name[1:] in ("0", "11") or name.startswith("yard")
            life.tell(type="ttd", id=name, state="occupied" if occupied else "free")
        for engine, stopped in self.stopped.items():
            assert (engine in state["stopped"]) == stopped, f"the command for {engine} is lost"
            self.counts["commands checked"] += 1
        for number, engine in enumerate(STOPPED):
            train = Puppet(life, engine, edge="yard")
            train.start(400 + 500 * number)
            if self.stopped.get(engine):
                life.until(lambda train=train: train.received(Msg.UNCONDITIONAL_STOP))
        for number, edge in enumerate(TRACKS):
            owner = self.owners.get(edge)
            if owner and owner.ma:
                self.challenge(life, Puppet(life, 11 + number, sign=-1, edge=edge), owner.ma.end)

    def challenge(self, life, rival, held_to):
        life.tell(type="route", id=f"{rival.edge} down", state="call_on")
        rival.start(5600)
        rival.request()
        life.until(lambda: rival.ma)
        assert rival.ma.end >= held_to, f"{rival.edge}@{held_to} is in two authorities"
        self.counts["authorities checked"] += 1
        life.tell(type="route", id=f"{rival.edge} down", state="unset")
        rival.end_mission()

    def traffic(self, life):
        random = self.random
        killer = threading.Timer(random.uniform(0, 0.6), life.process.kill)
        try:
            if not self.patient:
                killer.start()
            for number, edge in enumerate(TRACKS):
                self.owners[edge] = Puppet(life, 1 + number, edge=edge)
                self.owners[edge].start(400)
                self.owners[edge].request()
                life.tell(type="route", id=f"{edge} up 1", state="set")
            if self.patient:
                life.until(lambda: all(owner.ma for owner in self.owners.values()))
                self.command(life, STOPPED[0])
                killer.start()
            routes = [f"{edge} up {n}" for n in range(2, 11) for edge in TRACKS]
            while True:
                if routes:
                    life.tell(type="route", id=routes.pop(0), state="set")
                random.choice(list(self.owners.values())).report()
                for engine in STOPPED:
                    self.command(life, engine)
        except (OSError, HTTPException):
            assert life.process.wait(PATIENCE) == -9, "the RBC ended by itself"
            self.counts["kills under traffic"] += 1
        finally:
            killer.cancel()

    def command(self, life, engine):
        stop = not self.stopped.pop(engine, False)
        kind = "emergency_stop" if stop else "revoke_emergency_stop"
        status, answer = life.request("/api/commands", {"type": kind, "train": engine})
        assert status == 200, answer
        self.stopped[engine] = stop
        self.counts["commands answered"] += 1

    def replay(self):
        return subprocess.run(
            [*RBC, "replay", self.folder / "data"], capture_output=True, text=True
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        trial = Trial(Path(folder), options.seed)
        print(", ".join(f"{n:,} {name}" for name, n in sorted(trial.run(options.kills).items())))
        replayed = trial.replay()
    print(*replayed.stdout.splitlines()[-1:], replayed.stderr)
    sys.exit(replayed.returncode)


if __name__ == "__main__":
    main()
