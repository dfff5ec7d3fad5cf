"""The radio port with keys, over loopback."""

import asyncio
from contextlib import suppress

import pytest

from protocol.etcs import Mode, Msg
from protocol.euroradio.frames import cut_frame
from protocol.radio import OnboardLink, Reply
from rbc.core import Rbc
from rbc.core.events import RadioClosed, RadioMessage
from rbc.line import load_line
from rbc.service import Service
from rbc.sim.physics.stock import Equipment
from rbc.sim.transport.network import Network
from rbc.sim.world import World
from tests.protocol.euroradio.by_the_book import ANNEX_B_KEY, frame
from tests.service.rig import FREE_PORTS, HOST, PATIENCE, RBC_ID, Clients, Train, from_train, until
from tests.service.wired import wired

KEYS = {5: ANNEX_B_KEY, 6: ANNEX_B_KEY[::-1]}
SPEED = 15


@pytest.fixture
def heard(monkeypatch):
    """Every event from the radio that reaches the core."""
    events, handle = [], Rbc.handle

    def listening(self, event, now):
        if isinstance(event, RadioMessage | RadioClosed):
            events.append(event)
        return handle(self, event, now)

    monkeypatch.setattr(Rbc, "handle", listening)
    return events


class Caller(Train):
    async def call(self, engine, key, rbc_id=RBC_ID):
        """Goes as far with the handshake as the two ends let it."""
        self.engine, self._inbox = engine, []
        self.link = OnboardLink("euroradio", engine, rbc_id, bytes(8), key)
        self.writer.write(self.link.start())
        while not (self.link.ready or self._inbox):
            await self._read()
        return self


async def caller(clients, *identity):
    return await (await clients.connect(clients.ports.radio_port, Caller)).call(*identity)


class Tap:
    """Sits in one connection to the RBC, records its frames, and can add to them."""

    def __init__(self, clients):
        self.up, self.down, self._clients = [], [], clients

    async def relay(self, reader, writer):
        self.rbc = await self._clients.connect(self._clients.ports.radio_port)
        await asyncio.gather(
            self._pass(reader, self.rbc.writer, self.up),
            self._pass(self.rbc.reader, writer, self.down),
        )

    async def _pass(self, reader, writer, frames):
        with suppress(asyncio.IncompleteReadError, ConnectionError):
            while True:
                length = await reader.readexactly(2)
                frames.append(length + await reader.readexactly(int.from_bytes(length)))
                writer.write(frames[-1])
        writer.close()


async def test_a_train_runs_undisturbed_while_strangers_try_each_refusal(logged, heard):
    line = load_line("demo")
    rbc_id, world = line.settings.rbc.etcs_id, World(line)
    world.interlocking.set_route("R1")
    train = world.add_train("T", "main@380", Equipment(5))
    train.cab.open_desk()
    refusals = []

    async def refused(cause, words):
        refusals.append(cause)
        await until(lambda: len(logged("rejected")) >= len(refusals))
        assert [entry["cause"] for entry in logged("rejected")] == refusals
        assert words in logged("rejected")[-1]["message"]

    async def stranger(data):
        client = await clients.connect(service.radio_port)
        client.writer.write(data)
        return await client.rest()

    async def intrude():
        await until(lambda: train.onboard.mode == Mode.OS)
        newer = int(world.now * 100) + 10**6

        assert await stranger(from_train(156, 5, newer)) == b""
        await refused("bare_framing", "bare messages are refused")
        await caller(clients, 9, KEYS[6], rbc_id)
        await refused("no_key", "no key for train 9")
        await caller(clients, 5, None, rbc_id)
        await refused("wrong_mac", "AU3 from train 5: it is zero")
        await caller(clients, 5, KEYS[6], rbc_id)
        await refused("not_authenticated", "train 5 gave no AU3, so the keys may differ")
        assert (await stranger(b"".join(tap.up))).endswith(b"\x11\x04\x03")  # Table 26
        await refused("wrong_mac", "a recorded connection")

        other = await caller(clients, 6, KEYS[6], rbc_id)
        for nid in (155, 156):
            other.writer.write(other.link.frame(from_train(nid, 5, newer)))
            await refused("wrong_engine", f"{nid} of train 6 has the NID_ENGINE of train 5")
        other.writer.write(tap.up[-1])
        await refused("wrong_mac", "from another connection")
        other.writer.close()

        opening = tap.up[2]
        assert opening[11] == 155
        tap.rbc.writer.write(opening)
        await refused("replay", "message 155 of train 5")
        tap.rbc.writer.write(tap.up[-1])
        await refused("replay", "has come before")
        tap.rbc.writer.write(tap.down[-1])
        await refused("wrong_mac", "reflected")
        tap.rbc.writer.write(frame(3, b"\x0a" + from_train(156, 5, newer) + opening[-8:]))
        await refused("wrong_mac", "altered, forged")

        sent, received = len(heard), len(tap.down)
        await until(lambda: len(heard) > sent and len(tap.down) > received and train.body.speed)

    async with Service(line, **FREE_PORTS, speed=SPEED, keys=KEYS) as service:
        clients = Clients(service, None)
        tap = Tap(clients)
        async with await asyncio.start_server(tap.relay, HOST, 0) as relay:
            ports = relay.sockets[0].getsockname()[1], service.interlocking_port
            async with Network(world, HOST, *ports, SPEED, service.now, keys=KEYS) as network:
                intrusion = asyncio.create_task(intrude())
                try:
                    while not intrusion.done():
                        await network.step()
                    await intrusion
                    assert [known["nid_engine"] for known in service.state()["trains"]] == [5]
                    # The core has heard what the train sent, once each, and nothing else.
                    own = [RadioMessage(1, cut_frame(f, 0)[1][1:-8]) for f in tap.up[2:]]
                    assert heard == own[: len(heard)]
                finally:
                    intrusion.cancel()
                    clients.close()
    assert train.radio.link == 1
    assert world.rejections == []
    assert logged("session_ended") == logged("train_mute") == []
    assert [entry["train"] for entry in logged("radio_authenticated")] == [5, 6]


async def test_a_replayed_termination_does_not_end_the_next_session(running, logged):
    async with running(keys=KEYS) as rbc:
        train = await caller(rbc, 5, KEYS[5])
        await train.open_session()
        termination = train.link.frame(from_train(156, 5, 1100))
        train.writer.write(termination)
        assert await train.receive() == 39
        train.writer.write(termination)
        train.send(155, 1200)
        assert await train.receive() == 32
        train.writer.write(termination)
        await until(lambda: len(logged("rejected")) == 2)
        assert await rbc.metric("rbc_rejected_total", source="radio", cause="replay") == 2
        assert len(logged("session_ended")) == 1


async def test_a_message_held_back_on_an_earlier_connection_comes_too_late(running, logged, heard):
    async with running(keys=KEYS) as rbc:
        given_up, bystander = await caller(rbc, 5, KEYS[5]), await caller(rbc, 6, KEYS[6])
        held_back = given_up.link.frame(from_train(155, 5, 500))
        train = await caller(rbc, 5, KEYS[5])
        await train.open_session()
        given_up.writer.write(held_back)
        given_up.writer.write_eof()
        assert (await given_up.rest()).endswith(b"\x11\x00\x00")
        await bystander.open_session()
        assert [event.link for event in heard] == [3, 2]
        assert logged("session_ended") == []


async def test_a_second_on_board_with_the_key_does_not_cut_the_train_off(logged):
    async with wired(keys=KEYS) as rig:
        train = await rig.authorised(5, KEYS[5])
        other = await rig.train(5, KEYS[5])
        other.start(3800)
        await until(lambda: any(message.packet(42) for message in other.inbox))
        assert [entry["code"] for entry in logged("finding")] == ["duplicate_engine"]
        rig.interlocking.send(type="route", id="B", state="set")
        await until(lambda: train.ma.end == 3100)
        assert (rig.hung_up, logged("connection_lost")) == (set(), [])


async def test_a_train_that_calls_again_closes_its_earlier_connections_once_it_is_known(logged):
    async with wired(keys=KEYS) as rig:
        first = await rig.authorised(5, KEYS[5])
        unused, again = await rig.train(5, KEYS[5]), await rig.train(5, KEYS[5])
        again.open_session()
        await until(lambda: again.received(Msg.SYSTEM_VERSION))
        assert rig.hung_up == set()
        again.report(400)
        await until(lambda: rig.hung_up == {first, unused})
        for held_back in (first, unused):
            held_back.send(Msg.SESSION_START)
        again.train_data()
        await until(lambda: again.received(Msg.TRAIN_DATA_ACK))
        assert (len(logged("session_ended")), logged("finding")) == (1, [])


async def test_an_au3_that_was_held_back_displaces_nobody(running):
    async with running(keys=KEYS) as rbc:
        late = await rbc.connect(rbc.ports.radio_port)
        link = OnboardLink("euroradio", 5, RBC_ID, bytes(8), KEYS[5])
        late.writer.write(link.start())
        [au3] = link.receive(await asyncio.wait_for(late.reader.readexactly(35), PATIENCE))
        assert isinstance(au3, Reply)
        train = await caller(rbc, 5, KEYS[5])
        await train.open_session()
        late.writer.write(au3.data)
        await asyncio.wait_for(late.reader.readexactly(19), PATIENCE)  # AR
        train.send(156, 1100)
        assert await train.receive() == 39


async def test_only_an_authenticated_message_meets_the_deadline(running, logged, monkeypatch):
    monkeypatch.setattr("rbc.service.limits.FIRST_MESSAGE", 0.5)
    async with running(keys=KEYS) as rbc:
        train = await caller(rbc, 5, KEYS[5])
        await train.open_session()
        poser = await caller(rbc, 6, KEYS[6])
        poser.writer.write(poser.link.frame(from_train(155, 5)))
        await poser.rest()
        assert [entry["cause"] for entry in logged("rejected")] == ["wrong_engine", "too_slow"]
        train.send(156, 1100)
        assert await train.receive() == 39
