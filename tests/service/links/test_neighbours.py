import asyncio
import json
import socket
from contextlib import AsyncExitStack, asynccontextmanager

import pytest

from protocol import handover as wire
from rbc.core.events import Tick
from rbc.line import parse_line
from rbc.outputs import SendNeighbour
from rbc.service import AccessError, NeighbourError, Service, limits
from rbc.service.access import check_call, check_exposure
from rbc.service.journal import describe
from rbc.service.journal.reader import Recording, Selection
from rbc.service.journal.replay import Replay
from rbc.service.journal.store import Journal
from tests.service.rig import AREAS, FREE_PORTS, HOST, Clients, Interlocking, until

TOKEN = "s3cret-of-the-lab"


def rbc_of(area, port=0, calls=None, **options):
    neighbours = {name: (HOST, number) for name, number in (calls or {}).items()}
    line = parse_line(AREAS, area=area)
    return Service(line, **FREE_PORTS, neighbour_port=port, neighbours=neighbours, **options)


def is_up(service, area):
    return service.state()["neighbours"][area]["up"]


def free_ports(count):
    sockets = [socket.create_server((HOST, 0)) for _ in range(count)]
    ports = [each.getsockname()[1] for each in sockets]
    for each in sockets:
        each.close()
    return ports


@asynccontextmanager
async def calling(service, **hello):
    clients = Clients(service, None)
    try:
        link = await clients.connect(service.neighbour_port, Interlocking)
        link.send(**{"type": "hello", "area": "W", **hello})
        yield link
    finally:
        clients.close()


async def agree(link):
    """What both line files say is the same, so the RBC's own words will do."""
    link.send(**await link.expect(type="agreement"))


async def test_a_link_comes_up_comes_back_and_is_replayed(tmp_path, logged):
    (port,) = free_ports(1)
    async with rbc_of("W", calls={"M": port}, token=TOKEN, data=tmp_path) as west:
        await until(lambda: logged("neighbour_unreachable"))
        for _ in range(2):
            async with rbc_of("M", port, token=TOKEN) as middle:
                await until(lambda: is_up(west, "M") and is_up(middle, "W"))
                assert not is_up(middle, "E")
            await until(lambda: not is_up(west, "M"))
    assert logged("neighbour_unreachable")[0]["reason"] == "Connection refused"
    assert logged("listening")[1].items() >= {"area": "M", "neighbour_port": port}.items()
    assert not any(TOKEN.encode() in file.read_bytes() for file in tmp_path.iterdir())
    with Recording(tmp_path) as recording:
        run = recording.run(1)
        assert "  area W  " in describe.run_line(run)
        version = recording.system_version(1)
        text = "\n".join(describe.record_line(r, version) for r in recording.records(Selection()))
        assert text.count('from M: {"type":"agreement"') == 2
        assert text.count('to M: {"type":"agreement"') == 2
        replay = Replay(recording, run)
        replay.compare()
        assert replay.difference is None
        assert replay.inputs >= 7


@pytest.mark.parametrize("together", [True, False])
async def test_if_both_call_one_link_is_opened(together, logged):
    one, other = free_ports(2)
    west, middle = rbc_of("W", one, {"M": other}), rbc_of("M", other, {"W": one})
    async with AsyncExitStack() as stack:
        if together:
            await asyncio.gather(*map(stack.enter_async_context, (west, middle)))
        else:
            for service in west, middle:
                await stack.enter_async_context(service)
        await until(lambda: is_up(west, "M") and is_up(middle, "W"))
        await asyncio.sleep(0.6)  # past the first repeated call
        assert sorted(entry["called"] for entry in logged("neighbour_opened")) == [False, True]
        assert logged("neighbour_closed") == logged("rejected") == []


@pytest.mark.parametrize(("own", "other", "keeps_its_call"), [("M", "W", True), ("W", "M", False)])
async def test_of_calls_that_cross_the_lower_id_wins(own, other, keeps_its_call):
    calls = asyncio.Queue()
    server = await asyncio.start_server(lambda *ends: calls.put_nowait(Interlocking(*ends)), HOST)
    async with server, rbc_of(own, calls={other: server.sockets[0].getsockname()[1]}) as service:
        its = await calls.get()
        await its.expect(type="hello", area=own)
        async with calling(service, area=other) as ours:
            winner, loser = (its, ours) if keeps_its_call else (ours, its)
            assert await loser.rest() == b""
            if keeps_its_call:
                its.send(type="hello", area=other)
            await agree(winner)
            await until(lambda: is_up(service, other))
        its.writer.close()


async def test_a_restarted_neighbour_replaces_its_half_open_connection(logged):
    async with rbc_of("M") as middle, calling(middle) as old:
        await agree(old)
        await until(lambda: is_up(middle, "W"))
        async with rbc_of("W", calls={"M": middle.neighbour_port}) as west:
            await until(lambda: is_up(west, "M") and is_up(middle, "W"))
            await old.rest()
            assert ["replaces it" in e["reason"] for e in logged("neighbour_closed")] == [True]


@pytest.mark.parametrize(
    ("hello", "cause", "words"),
    [
        ({"token": "guess"}, "unauthorised", "the token is wrong"),
        ({"token": ""}, "unauthorised", "the token is missing"),
        ({"type": "heartbeat"}, "unauthorised", "the first line must be"),
        ({"area": "x" * 9000}, "unauthorised", "the first line must be"),
        ({"version": 2, "news": 1}, "version", "version 2, and ours 1"),
        ({"area": "X"}, "wrong_area", "the line has no area 'X'"),
        ({"area": TOKEN}, "wrong_area", "no such area"),
        ({"area": "W"}, "wrong_area", "own area"),
        ({"area": "E"}, "wrong_area", "area 'E' has no border with W"),
    ],
)
async def test_a_wrong_caller_is_told_nothing(hello, cause, words, logged):
    hello = {"area": "M", "token": TOKEN, **hello}
    async with rbc_of("W", token=TOKEN) as west, calling(west, **hello) as link:
        assert await link.rest() == b""
    (entry,) = logged("rejected")
    assert (entry["source"], entry["cause"]) == ("neighbour", cause)
    assert words in entry["message"]
    assert TOKEN not in entry["message"]


async def test_the_one_who_answers_is_checked_too(logged):
    async with rbc_of("M") as middle:
        async with rbc_of("W", calls={"M": middle.neighbour_port}, token=TOKEN) as west:
            await until(lambda: logged("neighbour_unreachable"))
            assert not is_up(west, "M")
        assert logged("neighbour_unreachable")[0]["reason"] == "the token is missing"
        async with rbc_of("W") as west, rbc_of("M", calls={"E": west.neighbour_port}):
            await until(lambda: any("of W, not of E" in e["message"] for e in logged("rejected")))


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (json.dumps({"type": "hello", "area": "W", "token": TOKEN}), "bad_line"),
        (json.dumps({"type": TOKEN}), "bad_line"),
        (json.dumps({"type": "agreement", "track": {TOKEN: ""}, "numbers": {}}), "bad_line"),
        ("nonsense", "bad_line"),
        ("x" * 70_000, "line_too_long"),
        ('{"type":"heartbeat"}\n' * 200, "too_fast"),
    ],
    ids=range(6),
)
async def test_a_line_that_is_not_used_ends_the_link(data, cause, tmp_path, logged, monkeypatch):
    monkeypatch.setattr(limits, "NEIGHBOUR_LINES", limits.Rate(20, 1))
    async with rbc_of("M", token=TOKEN, data=tmp_path) as rbc, calling(rbc, token=TOKEN) as link:
        await agree(link)
        await until(lambda: is_up(rbc, "W"))
        link.writer.write(data.encode() + b"\n")
        await link.rest()
        await until(lambda: not is_up(rbc, "W"))
    assert [entry["cause"] for entry in logged("rejected")] == [cause]
    assert TOKEN not in str(logged("rejected"))
    assert not any(TOKEN.encode() in file.read_bytes() for file in tmp_path.iterdir())


async def test_track_that_is_not_stored_is_not_offered(tmp_path, add_outputs, monkeypatch):
    offer = wire.RouteInformation(1, 1, 1, "", ["main@1000..2000"])
    async with rbc_of("M", data=tmp_path) as middle, calling(middle) as link:
        await agree(link)
        await until(lambda: is_up(middle, "W"))
        add_outputs([SendNeighbour("W", offer, grants=True)])
        middle._hub.handle(Tick())
        await link.expect(type="route_information")
        monkeypatch.setattr(Journal, "commit", lambda *_: False)
        add_outputs([SendNeighbour("W", wire.TakingOver(2, 1)), SendNeighbour("W", offer, True)])
        middle._hub.handle(Tick())
        rest = await link.rest()
        assert b"taking_over" in rest
        assert b"route_information" not in rest
        await until(lambda: not is_up(middle, "W"))


async def test_the_folder_of_another_area_is_noticed(tmp_path, logged):
    for area in "WWM":
        async with rbc_of(area, data=tmp_path):
            pass
    (entry,) = logged("line_changed")
    assert (entry["area_before"], entry["area_now"], entry["track_changed"]) == ("W", "M", True)
    with Recording(tmp_path) as recording:
        assert [list(recording.line(run).vss) for run in recording.runs.values()] == [
            ["VSS1"],
            ["VSS1"],
            ["VSS2"],
        ]


async def test_the_radio_has_the_identity_of_the_area(monkeypatch):
    monkeypatch.setattr("tests.service.rig.RBC_ID", 1 * 16384 + 2)
    async with rbc_of("M") as middle:
        clients = Clients(middle, None)
        await (await clients.train(7, "euroradio")).open_session()
        clients.close()


def test_addresses_are_checked():
    with pytest.raises(NeighbourError, match="no border with W; the neighbours of W are: M"):
        rbc_of("W", calls={"E": 1})
    with pytest.raises(NeighbourError, match="from 1 to 65535"):
        rbc_of("W", calls={"M": 0})
    with pytest.raises(NeighbourError, match="needs --area"):
        Service(parse_line(AREAS), neighbours={"M": (HOST, 1)})
    assert Service(parse_line(AREAS)).neighbour_port is None


def test_beyond_loopback_a_neighbour_needs_the_token():
    with pytest.raises(AccessError, match="needs RBC_TOKEN"):
        check_call("M", "192.0.2.1", token=False, insecure=False)
    assert check_call("M", "192.0.2.1", token=False, insecure=True)
    assert not check_call("M", "192.0.2.1", token=True, insecure=False)
    with pytest.raises(AccessError, match="interlocking, neighbours and commands"):
        check_exposure("192.0.2.1", keys=True, token=False, insecure=False, neighbours=True)
