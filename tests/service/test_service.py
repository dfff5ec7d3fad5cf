import asyncio
import errno
import socket

import pytest

from protocol.radio import Closed
from rbc.core import Rbc
from rbc.core.events import Command, Tick
from rbc.outputs import RadioAccepted
from rbc.service import PortError, Service, ServiceFailed
from tests.service.rig import FREE_PORTS, HOST, PATIENCE, Clients

DISCONNECT = Closed("the peer disconnected", fault=False)


def assert_released(*ports):
    for port in ports:
        socket.create_server((HOST, port)).close()


async def test_it_logs_its_real_ports_and_releases_them(line, logged):
    async with Service(line, **FREE_PORTS) as service:
        ports = {name: getattr(service, name) for name in FREE_PORTS}
        [entry] = logged("listening")
        assert ports.items() <= entry.items()
        assert len(set(ports.values()) - {0}) == 3
    assert_released(*ports.values())
    with pytest.raises(RuntimeError, match="runs once"):
        await service.__aenter__()


async def test_a_stop_says_goodbye_and_a_restart_gets_the_same_ports(line):
    async with Service(line, **FREE_PORTS) as service:
        clients = Clients(service, None)
        train, link = await clients.train(1, "euroradio"), await clients.interlocking()
        await link.expect(id="VSS21")
    assert await train.receive() == DISCONNECT
    await link.rest()
    clients.close()
    async with Service(line, **{name: getattr(service, name) for name in FREE_PORTS}):
        await (await clients.train(1)).open_session()
        clients.close()


@pytest.mark.parametrize("name", FREE_PORTS)
async def test_a_port_in_use_is_named_and_nothing_stays_open(line, logged, monkeypatch, name):
    opened, create = [], socket.create_server

    def remember(*arguments, **options):
        opened.append(create(*arguments, **options))
        return opened[-1]

    with create((HOST, 0)) as other:
        port = other.getsockname()[1]
        monkeypatch.setattr(socket, "create_server", remember)
        with pytest.raises(PortError, match=rf"{port} \(--{name.replace('_', '-')}\).*in use"):
            await Service(line, **{**FREE_PORTS, name: port}).__aenter__()
    assert [sock.fileno() for sock in opened] == [-1] * list(FREE_PORTS).index(name)
    assert logged("listening") == []


async def test_one_port_for_two_options(line):
    with socket.create_server((HOST, 0)) as probe:
        port = probe.getsockname()[1]
    with pytest.raises(PortError, match=r"--http-port.*--radio-port has the same port"):
        await Service(line, radio_port=port, interlocking_port=0, http_port=port).__aenter__()
    assert_released(port)


@pytest.mark.parametrize("host", ["", "a..b", "nowhere"])
async def test_a_bad_host(line, monkeypatch, host):
    def unknown(*arguments, **options):
        raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")

    monkeypatch.setattr(socket, "getaddrinfo", unknown)
    with pytest.raises(PortError, match=r"--host.*not an address"):
        await Service(line, host, **FREE_PORTS).__aenter__()


@pytest.mark.parametrize(
    ("number", "cause"),
    [(errno.EACCES, "privileges"), (errno.EADDRNOTAVAIL, "not an address of this machine")],
)
async def test_other_causes_are_put_plainly(line, monkeypatch, number, cause):
    def refuse(*arguments, **options):
        raise OSError(number, "refused")

    monkeypatch.setattr(socket, "create_server", refuse)
    with pytest.raises(PortError, match=cause):
        await Service(line, **FREE_PORTS).__aenter__()


@pytest.mark.parametrize("speed", [0, -1, float("inf"), float("nan")])
def test_the_clock_must_run(line, speed):
    with pytest.raises(ValueError, match="speed"):
        Service(line, **FREE_PORTS, speed=speed)


async def test_two_services_share_no_metrics(running):
    async with running() as one, running() as two:
        await (await one.train(1)).open_session()
        assert [await rbc.metric("rbc_trains") for rbc in (one, two)] == [1, 0]


async def test_the_observer_sees_the_outputs_and_may_read_the_state(running):
    seen = []

    def observe(outputs):
        if RadioAccepted(7, 155) in outputs:
            seen.append(rbc.ports.state()["trains"][0]["nid_engine"])

    async with running(observer=observe) as rbc:
        await (await rbc.train(7)).open_session()
    assert seen == [7]


async def test_timers_fire_one_after_another_with_few_wake_ups(running, monkeypatch):
    events, handle = [], Rbc.handle

    def remember(self, event, now):
        events.append((event, now))
        return handle(self, event, now)

    monkeypatch.setattr(Rbc, "handle", remember)
    async with running(speed=50) as rbc:
        link = await rbc.interlocking()  # its timer is later than the train's
        await link.expect(id="VSS21")
        train = await rbc.train(1)
        await train.open_session()
        assert [await train.receive(), await train.receive()] == [24, 24]  # keep-alives
    times = [now for _, now in events]
    assert times == sorted(times)
    assert sum(isinstance(event, Tick) for event, _ in events) < 10


async def test_an_error_in_the_core_stops_everything_at_once(line, logged, monkeypatch):
    after, handle = [], Rbc.handle

    def fail_on_commands(self, event, now):
        if after or isinstance(event, Command):
            after.append(event)
            raise KeyError("half-way")
        return handle(self, event, now)

    monkeypatch.setattr(Rbc, "handle", fail_on_commands)
    with pytest.raises(ServiceFailed, match="half-way"):
        async with Service(line, **FREE_PORTS) as service:
            clients = Clients(service, None)
            train, http = (
                await clients.train(1, "euroradio"),
                await clients.connect(service.http_port),
            )
            await train.open_session()
            http.writer.write(b"POST /api/commands HTTP/1.1\r\nHost: [::1]\r\n\r\n")
            await asyncio.sleep(PATIENCE)
            pytest.fail("the block went on")
    assert asyncio.current_task().cancelling() == 0
    assert await train.receive() == DISCONNECT
    assert b" 503 " in await http.rest()
    assert after == [Command(b"")]
    assert "KeyError: 'half-way'" in logged("internal_error")[0]["exception"]
    clients.close()
    assert_released(service.radio_port, service.interlocking_port, service.http_port)


async def test_an_error_in_the_first_event_is_raised_on_entry(line, logged, monkeypatch):
    monkeypatch.setattr(Rbc, "handle", lambda self, event, now: 1 / 0)
    service = Service(line, **FREE_PORTS)
    with pytest.raises(ServiceFailed, match="ZeroDivisionError"):
        await service.__aenter__()
    assert logged("listening") == []
    assert_released(service.radio_port, service.interlocking_port, service.http_port)
