"""The scripted trains of tests/rig.py, over sockets to a service in the same event loop."""

import asyncio
from contextlib import AsyncExitStack, asynccontextmanager, suppress

import aiohttp

from protocol.etcs import decode
from protocol.radio import OnboardLink, Received, Reply
from rbc.line import parse_line
from rbc.service import Service
from tests.rig import Puppet, straight
from tests.service.rig import FREE_PORTS, RBC_ID, Clients, until

PATIENT = {"interlocking_timeout": float("inf")}


class Wired:
    """Enough of a `Rig` for a `Puppet`, which then sends without waiting for answers."""

    def __init__(self, line, service, clients):
        self.line, self.service, self.clients = line, service, clients
        self.links, self.hung_up = {}, set()
        self._connections, self._readers = {}, []

    @property
    def now(self):
        return self.service.now()

    def wait(self, seconds):
        pass

    def handle(self, event):
        client, link = self._connections[event.link]
        client.writer.write(link.frame(event.data))

    async def train(self, engine=1, key=None, **options):
        train = Puppet(self, engine, **options)
        client = await self.clients.connect(self.service.radio_port)
        link = OnboardLink("euroradio" if key else "bare", engine, RBC_ID, bytes(8), key)
        self._connections[train.link] = client, link
        self._readers.append(asyncio.create_task(self._read(train, client, link)))
        client.writer.write(link.start())
        await until(lambda: link.ready)
        return train

    async def authorised(self, engine=1, key=None):
        """At main@400 in On Sight, with an MA over route A that it has acknowledged."""
        self.interlocking = await self.clients.interlocking()
        for name in self.line.ttds:
            state = "occupied" if name == "TTD00" else "free"
            self.interlocking.send(type="ttd", id=name, state=state)
        self.interlocking.send(type="route", id="A", state="set")
        await until(lambda: self.service.state()["routes"]["A"]["state"] == "set")
        train = await self.train(engine, key)
        train.start(400)
        train.request()
        await until(lambda: train.ma and self.state_of(train)["grant"]["status"] == "acknowledged")
        return train

    def state_of(self, train):
        return next(t for t in self.service.state()["trains"] if t["nid_engine"] == train.engine)

    async def _read(self, train, client, link):
        with suppress(ConnectionError):
            while data := await client.reader.read(4096):
                for event in link.receive(data):
                    if isinstance(event, Reply):
                        client.writer.write(event.data)
                    elif isinstance(event, Received):
                        train.inbox.append(decode(event.message))
                        train.react(train.inbox[-1])
        self.hung_up.add(train)

    def close(self):
        for reader in self._readers:
            reader.cancel()
        self.clients.close()


@asynccontextmanager
async def wired(text=None, **options):
    """`options` are those of `Service`."""
    line = parse_line(text or straight(timers=PATIENT))
    async with AsyncExitStack() as stack:
        http = await stack.enter_async_context(aiohttp.ClientSession())
        service = await stack.enter_async_context(Service(line, **FREE_PORTS, **options))
        rig = Wired(line, service, Clients(service, http))
        stack.callback(rig.close)
        yield rig
