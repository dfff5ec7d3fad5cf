"""One running RBC, followed over HTTP."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import groupby
from typing import Any

from rbc.lab.scenario.remote.client import Client
from rbc.line.model.graph import RbcArea
from rbc.outputs import VssChanged
from rbc.sim.staff.overview import when_down
from rbc.sim.transport.network import Address, NoRbc

Event = tuple[float, list[VssChanged]]  # on the world's clock
_RETRY_AFTER = 5  # seconds after it was lost


class RunningRbc:
    """The RBC of an area may be lost and come back. Losing a line's only RBC raises NoRbc."""

    def __init__(self, area: RbcArea | None, address: Address, token: str | None) -> None:
        self.area = area
        self.address = address
        self.client = Client(address.host, address.http_port, token)
        self.state: dict[str, Any] = {}
        self.lost: str | None = None
        self._origin = self._look_at = 0.0

    async def follow(self, now: float) -> list[VssChanged]:
        """Begin to follow the RBC. Returns a change for each VSS that is free from the start."""
        self.state, self.lost = await self.client.follow(), None
        self._origin = self.state["time"] - now
        return [VssChanged(name, "unknown", "free", "", "") for name in self._free()]

    async def catch_up(self, now: float, head_start: bool) -> list[Event]:
        if self.lost:
            if now >= self._look_at:
                self._look_at = now + _RETRY_AFTER
                with suppress(NoRbc):
                    return [(now, await self.follow(now))]
            return []
        try:
            if head_start:  # an extra request gives the RBC time to read its other sockets
                await self.client.state()
            state = await self.client.state()
            if state["time"] < self.state["time"]:  # it restarted between two requests
                raise NoRbc("it has been restarted")
            changes = await self.client.changes(state)
        except NoRbc as error:
            if self.area is None:
                raise
            gone = [
                VssChanged(name, "free", "unknown", "HTD_54", "the RBC is down")
                for name in self._free()
            ]
            self.state, self.lost, self._look_at = when_down(self.state), str(error), now
            return [(now, gone)]
        self.state = state
        return list(self._events(changes))

    def _events(self, changes: list[tuple[float, VssChanged]]) -> Iterator[Event]:
        for time, together in groupby(changes, key=lambda change: change[0]):
            yield max(time - self._origin, 0), [change for _, change in together]

    def _free(self) -> list[str]:
        return [name for name, state in self.state["vss"].items() if state == "free"]
