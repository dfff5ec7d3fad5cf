import socket

import pytest

from protocol.etcs import Mode
from rbc.line import load_line
from rbc.service import Service
from rbc.sim.physics.stock import Equipment, SimulationError
from rbc.sim.transport.network import Network
from rbc.sim.world import World

SPEED = 25


async def run(network, until):
    end = network.world.now + 200
    while not until():
        assert network.world.now < end
        await network.step()


@pytest.mark.parametrize("framing", ["bare", "euroradio"])
async def test_a_train_gets_its_authority_and_comes_back_after_a_dropped_connection(framing):
    line = load_line("demo")
    world = World(line)
    world.interlocking.set_route("R1")
    train = world.add_train("T", "main@380", Equipment(5, framing=framing))
    train.cab.open_desk()
    async with Service(line, "127.0.0.1", 0, 0, 0, SPEED) as service:
        ports = service.radio_port, service.interlocking_port
        async with Network(world, service.host, *ports, SPEED, service.now) as network:
            await run(network, lambda: train.onboard.mode == Mode.OS)
            first_link = train.radio.link
            train.radio.hang_up()
            train.onboard.received.clear()
            await run(network, lambda: train.onboard.received)
            assert [known["nid_engine"] for known in service.state()["trains"]] == [5]
    assert train.radio.link != first_link
    assert 32 not in [message.nid for _, message in train.onboard.received]
    assert world.interlocking.vss["D.2"] == "free"
    assert world.faults == []


async def test_no_rbc_is_an_error_that_names_the_port():
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        port = deaf.getsockname()[1]
        async with Network(World(load_line("demo")), "127.0.0.1", None, port, SPEED) as network:
            with pytest.raises(SimulationError, match=f"no RBC answers at 127.0.0.1:{port}"):
                await run(network, lambda: False)
