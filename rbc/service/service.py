"""Starts and stops the service: its ports, its journal and its calls to other systems."""

import asyncio
import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import AsyncExitStack, closing
from itertools import count
from math import inf
from typing import Any, Self, cast, get_args

from aiohttp import web

from rbc.controller_file import ControllerFile
from rbc.core.events import ControllersAssigned, PlausibilityChosen
from rbc.core.links.controllers import assignments
from rbc.core.views.shapes import PlausibilityMode
from rbc.line.model.graph import Line
from rbc.service.access import Token, check_call, check_exposure, is_loopback
from rbc.service.http.connection import HttpSocket
from rbc.service.http.server import application
from rbc.service.http.site import Fault, Site
from rbc.service.hub import Hub, Observer
from rbc.service.journal.store import DAYS, MEGABYTES, Journal
from rbc.service.links.controllers import controller_clients
from rbc.service.links.interlocking import InterlockingPeer
from rbc.service.links.neighbours import Addresses, NeighbourLinks, NeighbourPeer, check_addresses
from rbc.service.links.radio import RadioPeer
from rbc.service.links.router import Router
from rbc.service.monitoring.log import log
from rbc.service.ports import accept, connection_limits, listen, resolve, tune_radio_listener

_HTTP_GRACE = 0.25  # seconds for requests under way at a stop


class ServiceFailed(Exception):
    """An internal error stopped the service."""


class Service:
    """An RBC that listens for as long as its `async with` block runs.

    Its clock runs `speed` times as fast as the real one. `observer` gets the outputs of each event.
    With `data`, it keeps a journal in that folder, and takes up what an earlier run left there.
    `keys` guard the radio, and `token` the interlocking link and commands. Beyond loopback it
    needs both, or `insecure`, and otherwise raises `AccessError` on entry.
    `plausibility` takes the place of the line's `[safety] plausibility`.
    It calls the object `controllers`; TLS files of theirs that cannot be used raise `InputError`.
    For one area of a line, it listens on `neighbour_port` too, and calls the `neighbours`. An
    address that is not a neighbour's raises `NeighbourError`.
    An internal error closes every connection and ends the block with `ServiceFailed`.
    """

    def __init__(
        self,
        line: Line,
        host: str = "127.0.0.1",
        radio_port: int = 7911,
        interlocking_port: int = 7912,
        http_port: int = 8080,
        speed: float = 1.0,
        observer: Observer | None = None,
        *,
        data: str | os.PathLike[str] | None = None,
        journal_size: float = MEGABYTES,
        journal_days: float = DAYS,
        keys: Mapping[int, bytes] | None = None,
        token: str | None = None,
        insecure: bool = False,
        faults: Sequence[Fault] = (),
        controllers: ControllerFile | None = None,
        neighbour_port: int = 7913,
        neighbours: Addresses | None = None,
        plausibility: PlausibilityMode | None = None,
    ) -> None:
        if not 0 < speed < inf:
            raise ValueError(f"the speed is {speed}; it must be a finite number above 0")
        if plausibility not in (None, *get_args(PlausibilityMode)):
            raise ValueError(f"plausibility is {plausibility!r}; use 'enforce' or 'report'")
        self.host = host
        self.radio_port = radio_port
        self.interlocking_port = interlocking_port
        self.http_port = http_port
        self.neighbour_port = neighbour_port if line.area else None
        self._neighbours = dict(neighbours or {})
        check_addresses(line, self._neighbours)
        self._line = line
        self._router = Router(speed)
        self._hub = Hub(line, speed, self._router, observer, self._interrupt)
        self._speed = speed
        self._data, self._retention = data, (journal_size, journal_days)
        self._keys, self._token, self._insecure = keys, Token(token), insecure
        self._faults, self._plausibility = faults, plausibility
        self._controllers = controllers
        self._controller_clients = (
            controller_clients(self._hub, self._router.controllers, controllers)
            if controllers
            else []
        )
        self._used = False
        self._block: asyncio.Task[Any] | None = None
        self._interrupted = False

    def now(self) -> float:
        """Returns the seconds on the RBC's clock since it began to listen."""
        return self._hub.now()

    def hold_clock(self, clock_limit: Callable[[], float]) -> None:
        """Makes the clock wait at `clock_limit()`, for a simulator that cannot keep up."""
        self._hub.clock_limit = clock_limit

    def state(self) -> dict[str, Any]:
        """Returns what /api/state shows, as of the last event."""
        self._hub.flush()  # nothing is shown before it is stored
        return dict(self._hub.core.state())

    async def __aenter__(self) -> Self:
        if self._used:
            raise RuntimeError("a Service runs once; make a new one")
        for port, limit in connection_limits(self._line.area is not None).items():
            self._hub.connection_limits[port].limit = limit
        async with AsyncExitStack() as stack:
            await self._listen(stack)
            self._raise_failure()
            self._stack = stack.pop_all()
        self._block = asyncio.current_task()
        area = self._line.area
        log.info(
            "listening",
            line=self._line.name,
            host=self.host,
            radio_port=self.radio_port,
            interlocking_port=self.interlocking_port,
            http_port=self.http_port,
            **({"area": area.id, "neighbour_port": self.neighbour_port} if area else {}),
            radio_connections=self._hub.connection_limits["radio"].limit,
        )
        return self

    async def __aexit__(self, *_: object) -> None:
        block, self._block = self._block, None
        try:
            await self._stack.aclose()
        finally:
            log.info("stopped")
            if block and self._interrupted:
                block.uncancel()
            self._raise_failure()

    async def _listen(self, stack: AsyncExitStack) -> None:
        ports = {
            "--radio-port": self.radio_port,
            "--interlocking-port": self.interlocking_port,
            "--http-port": self.http_port,
        }
        if self.neighbour_port is not None:
            ports["--neighbour-port"] = self.neighbour_port
        address, keys, token = resolve(self.host), self._keys, self._token
        if missing := check_exposure(
            address.where[0],
            keys=keys is not None,
            token=token.required,
            insecure=self._insecure,
            neighbours=self.neighbour_port is not None,
        ):
            log.warning("insecure", host=self.host, missing=" and ".join(missing))
        for area, (host, _) in self._neighbours.items():
            if check_call(area, host, token=token.required, insecure=self._insecure):
                log.warning("insecure", host=host, missing=f"RBC_TOKEN (for neighbour {area})")
        journal = None
        if self._data is not None:
            journal = stack.enter_context(closing(Journal(self._data, *self._retention)))
        radio, interlocking, http, *neighbour = map(stack.enter_context, listen(address, ports))
        tune_radio_listener(radio)
        self._used = True
        self.radio_port = radio.getsockname()[1]
        self.interlocking_port = interlocking.getsockname()[1]
        self.http_port = http.getsockname()[1]

        hub, router = self._hub, self._router
        runner = web.AppRunner(
            application(Site(hub, token, self.host, is_loopback(address.where[0]), self._faults)),
            handler_cancellation=True,
            shutdown_timeout=_HTTP_GRACE,
        )
        await runner.setup()
        stack.push_async_callback(runner.cleanup)
        stack.push_async_callback(asyncio.sleep, 0)  # transports close on the loop's next turn
        stack.callback(hub.stop)
        if journal:
            journal.begin(self._line, self._speed)
        hub.start(journal)
        if self._plausibility:
            hub.handle(PlausibilityChosen(self._plausibility.encode()))
        if hub.core.plausibility == "report":
            message = "reports that cannot be true are listed as findings, and believed"
            log.warning("plausibility_not_enforced", message=message)
        if self._controllers:
            hub.handle(ControllersAssigned(assignments(self._controllers)))
        for client in self._controller_clients:
            stack.callback(asyncio.create_task(client.run()).cancel)

        rbc_id, numbers = self._line.settings.rbc.etcs_id, count(1)
        site = cast(web.Server, runner.server)
        for sock, peer in (
            (radio, lambda: RadioPeer(hub, router.radios, rbc_id, next(numbers), keys)),
            (interlocking, lambda: InterlockingPeer(hub, router.interlocking, token)),
            (http, lambda: HttpSocket(site, hub)),
        ):
            stack.callback((await accept(sock, peer)).close)
        if neighbour:
            self.neighbour_port = neighbour[0].getsockname()[1]
            links = NeighbourLinks(hub, router.neighbours, token)
            stack.callback((await accept(neighbour[0], lambda: NeighbourPeer(links))).close)
            for area, where in self._neighbours.items():
                stack.callback(asyncio.create_task(links.keep_calling(area, *where)).cancel)

    def _interrupt(self) -> None:
        if self._block:
            self._interrupted = self._block.cancel()

    def _raise_failure(self) -> None:
        if error := self._hub.failure:
            raise ServiceFailed(f"the RBC stopped on an internal error: {error!r}") from error
