"""A service on free loopback ports, and the clients that the tests talk to it with.

TTD10: VSS11 VSS12    TTD20: VSS21
|--------|--------|--------------|
"""

import asyncio
import json
import re

from prometheus_client.parser import text_string_to_metric_families

from protocol.radio import Closed, OnboardLink, Received, Reply
from tests.protocol.samples import pack

HOST = "127.0.0.1"
FREE_PORTS = {"radio_port": 0, "interlocking_port": 0, "http_port": 0}
RBC_ID = 1 * 16384 + 1
PATIENCE = 10  # seconds until a test gives up

LINE = """
format = 1
name = "Test line"
rbc = { nid_c = 1, nid_rbc = 1 }
timers = { interlocking_timeout = 60 }
edge = [{ id = "main", length = 2000, speed = 100 }]
balise_group = [{ nid_bg = 101, at = "main@20" }, { nid_bg = 102, at = "main@1020" }]
ttd = [{ id = "TTD10", track = ["main@0..1000"] }, { id = "TTD20", track = ["main@1000..2000"] }]
vss = [
    { id = "VSS11", track = ["main@0..500"] },
    { id = "VSS12", track = ["main@500..1000"] },
    { id = "VSS21", track = ["main@1000..2000"] },
]
route = [{ id = "R1", track = ["main"] }]
"""

AREAS = """
format = 1
name = "Three areas"
rbc = { nid_c = 1, nid_rbc = 1 }
edge = [{ id = "main", length = 3000, speed = 100 }]
balise_group = [{ nid_bg = 101, at = "main@20" }, { nid_bg = 102, at = "main@1020" }]
ttd = [
    { id = "TTD1", track = ["main@0..1000"] },
    { id = "TTD2", track = ["main@1000..2000"] },
    { id = "TTD3", track = ["main@2000..3000"] },
]
vss = [
    { id = "VSS1", track = ["main@0..1000"] },
    { id = "VSS2", track = ["main@1000..2000"] },
    { id = "VSS3", track = ["main@2000..3000"] },
]
rbc_area = [
    { id = "W", nid_rbc = 1, track = ["main@0..1000"] },
    { id = "M", nid_rbc = 2, track = ["main@1000..2000"] },
    { id = "E", nid_rbc = 3, track = ["main@2000..3000"] },
]
"""


def from_train(nid, engine, stamp=1000):
    """A message that is all header (SUBSET-026 8.4.4.7), such as 155 and 156."""
    return pack((nid, 8), (None, 10), (stamp, 32), (engine, 24))


async def until(condition):
    async with asyncio.timeout(PATIENCE):
        while not condition():  # noqa: ASYNC110
            await asyncio.sleep(0.005)


class Client:
    def __init__(self, reader, writer):
        self.reader, self.writer = reader, writer

    async def rest(self):
        """All that comes until the RBC closes the connection."""
        return await asyncio.wait_for(self.reader.read(), PATIENCE)

    async def answer(self):
        """The status and the JSON of the next HTTP response."""
        async with asyncio.timeout(PATIENCE):
            head = await self.reader.readuntil(b"\r\n\r\n")
            length = int(re.search(rb"Content-Length: (\d+)", head)[1])
            return int(head.split()[1]), json.loads(await self.reader.readexactly(length))


class Interlocking(Client):
    def send(self, **line):
        self.writer.write(json.dumps(line).encode() + b"\n")

    async def expect(self, **wanted):
        """The next line that has these values."""
        async with asyncio.timeout(PATIENCE):
            while True:
                line = json.loads(await self.reader.readline())
                if wanted.items() <= line.items():
                    return line


class Train(Client):
    async def start(self, engine, framing):
        self.engine, self.link = engine, OnboardLink(framing, engine, RBC_ID, bytes(8))
        self._inbox = []
        self.writer.write(self.link.start())
        while not self.link.ready:
            await self._read()

    def send(self, nid, stamp=1000):
        self.writer.write(self.link.frame(from_train(nid, self.engine, stamp)))

    async def receive(self):
        """The next NID_MESSAGE, or the Euroradio disconnect."""
        while not self._inbox:
            await self._read()
        return self._inbox.pop(0)

    async def open_session(self):
        self.send(155)
        assert await self.receive() == 32  # SUBSET-026 3.5.3.7

    async def _read(self):
        data = await asyncio.wait_for(self.reader.read(4096), PATIENCE)
        assert data, "the RBC closed the connection"
        for event in self.link.receive(data):
            match event:
                case Reply(answer):
                    self.writer.write(answer)
                case Received(message):
                    self._inbox.append(message[0])
                case Closed():
                    self._inbox.append(event)


class Clients:
    """`ports` is anything with the three port attributes."""

    def __init__(self, ports, http):
        self.ports, self._http = ports, http
        self._writers = []

    async def connect(self, port, kind=Client):
        reader, writer = await asyncio.open_connection(HOST, port)
        self._writers.append(writer)
        return kind(reader, writer)

    async def train(self, engine, framing="bare"):
        train = await self.connect(self.ports.radio_port, Train)
        await train.start(engine, framing)
        return train

    async def interlocking(self, token=None):
        link = await self.connect(self.ports.interlocking_port, Interlocking)
        if token is not None:
            link.send(type="hello", token=token)
        return link

    async def raw_http(self, data):
        client = await self.connect(self.ports.http_port)
        client.writer.write(data)
        return client

    def request(self, method, path, **options):
        return self._http.request(method, f"http://{HOST}:{self.ports.http_port}{path}", **options)

    async def json(self, method, path, **options):
        async with self.request(method, path, **options) as response:
            return response.status, await response.json()

    async def status(self, path):
        return (await self.json("GET", path))[0]

    async def state(self):
        return (await self.json("GET", "/api/state"))[1]

    async def metric(self, name, **labels):
        async with self.request("GET", "/metrics") as response:
            families = text_string_to_metric_families(await response.text())
        samples = (sample for family in families for sample in family.samples)
        return next((s.value for s in samples if (s.name, s.labels) == (name, labels)), None)

    def close(self):
        for writer in self._writers:
            writer.transport.abort()
