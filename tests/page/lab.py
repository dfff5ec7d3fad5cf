"""An RBC, a simulated railway and a browser page, in one event loop."""

import asyncio
from contextlib import AsyncExitStack
from urllib.parse import urlsplit

from playwright.async_api import expect

from rbc.line.file.loader import line_text, parse_line
from rbc.service import Service
from rbc.sim.physics.stock import Equipment
from rbc.sim.transport.network import Network
from rbc.sim.world import World

expect.set_options(timeout=20_000)


class Lab:
    def __init__(self, page):
        self.page, self.errors, self.hosts, self.port = page, [], set(), 0
        self._stack = AsyncExitStack()
        page.on("pageerror", lambda error: self.errors.append(error.stack))
        page.on("request", lambda request: self.hosts.add(urlsplit(request.url).netloc))

    async def start(self, world, speed=10, each_step=(), **options):
        """A second start takes the HTTP port of the first."""
        self.world = world
        ports = {"radio_port": 0, "interlocking_port": 0, "http_port": self.port}
        service = Service(world.line, speed=speed, **ports, **options)
        self.rbc = rbc = await self._stack.enter_async_context(service)
        self.port = rbc.http_port
        to = (rbc.radio_port, rbc.interlocking_port)
        network = Network(world, rbc.host, *to, speed, rbc.now, token=options.get("token"))
        await self._stack.enter_async_context(network)
        rbc.hold_clock(network.horizon)

        async def play():
            while True:
                await network.step()
                for step in each_step:
                    step()

        self._stack.callback(asyncio.create_task(play()).cancel)

    async def stop(self):
        await self._stack.aclose()

    async def open(self):
        async with self.page.expect_response("**/api/events"):  # or an early event is missed
            await self.page.goto(f"http://127.0.0.1:{self.port}/")
        await expect(self.page.locator("#link")).to_have_text("Live")

    def drawn(self, kind, name):
        return self.page.locator(f'#scene :not(text)[data-kind="{kind}"][data-id="{name}"]')

    async def click(self, element):
        """A level line has no height, so Playwright's own click takes it for hidden."""
        x, y = await element.evaluate(
            "e => { const b = e.getBoundingClientRect(); return [b.x + b.width / 2, b.y + b.height / 2] }"  # noqa: E501
        )
        await self.page.mouse.click(x, y)

    def button(self, name, within="body"):
        return self.page.locator(within).get_by_role("button", name=name, exact=True)


def station():
    """`passing-loop`, with train 7 standing at the West terminus and routes set into the loop."""
    patient = "[timers]\ninterlocking_timeout = 120\n"  # a busy machine is no lost link
    world = World(parse_line(line_text("passing-loop")[0].replace("[timers]\n", patient)))
    train = world.add_train("7", "west@350", Equipment(nid_engine=7))
    train.driver.speed = 0
    train.cab.open_desk()
    for route in ("W-N", "N-east"):
        world.interlocking.set_route(route)
    return world
