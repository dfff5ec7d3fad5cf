"""Shares the time of the event loop, so that no peer and no request holds up the others."""

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable
from time import monotonic

_SHORTEST_TURN, _LONGEST_TURN = 0.001, 0.05  # seconds


class RoundRobin:
    """Works off backlogs in rotation, for a short time in each turn of the loop.

    However many peers flood, together they get that one short time. It grows when the loop is
    busy with other things, so that a backlog gets a third of a saturated RBC and cannot starve.
    """

    def __init__(self) -> None:
        self._steps: deque[Callable[[], bool]] = deque()
        self._due = False

    def add(self, step: Callable[[], bool]) -> None:
        """`step` does a little, and is called again for as long as it returns True."""
        self._steps.append(step)
        if not self._due:
            self._due = True
            asyncio.get_running_loop().call_soon(self._work, monotonic())

    def _work(self, since: float) -> None:
        now = monotonic()
        end = now + min(max((now - since) / 2, _SHORTEST_TURN), _LONGEST_TURN)
        while self._steps and now < end:
            if (step := self._steps.popleft())():
                self._steps.append(step)
            now = monotonic()
        self._due = bool(self._steps)
        if self._due:
            asyncio.get_running_loop().call_soon(self._work, now)


class OnePerTurn:
    """Lets one coroutine continue in each turn of the loop, in the order of arrival."""

    def __init__(self) -> None:
        self._lock = asyncio.Lock()

    async def wait(self) -> None:
        await self._lock.acquire()
        asyncio.get_running_loop().call_soon(self._lock.release)


class SharedAnswer:
    """A costly answer, built once for all who wait. Building takes at most a fifth of the time."""

    def __init__(self, build: Callable[[], Awaitable[bytes]]) -> None:
        self._build = build
        self._lock = asyncio.Lock()
        self._body, self._rest_until = b"", 0.0
        self._begun = self._ended = 0  # the numbers of the latest builds

    async def get(self) -> bytes:
        """Returns an answer that is never older than the call."""
        seen = self._begun
        async with self._lock:
            if self._ended <= seen:
                await asyncio.sleep(self._rest_until - monotonic())
                began = monotonic()
                self._begun += 1
                try:
                    self._body = await self._build()
                finally:
                    self._rest_until = began + 5 * (monotonic() - began)
                self._ended = self._begun
            return self._body
