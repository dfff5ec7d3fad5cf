"""What an open page and Prometheus ask of the RBC. The answers are read, and not parsed."""

import asyncio
from collections import Counter
from collections.abc import Awaitable, Callable
from time import monotonic

from aiohttp import ClientError, ClientSession, ClientTimeout

_SCRAPE_EVERY = 5  # seconds
_TIMEOUT = 8  # as the page has

_Get = Callable[[str], Awaitable[None]]


async def watch(url: str, faults: Counter[str]) -> None:
    """Ask as a page and Prometheus do, until cancelled."""
    async with ClientSession(url, raise_for_status=True) as http:

        async def get(path: str, seconds: float | None = _TIMEOUT) -> None:
            try:
                async with http.get(path, timeout=ClientTimeout(seconds)) as response:
                    async for _ in response.content.iter_any():
                        pass
            except (ClientError, TimeoutError):
                faults[f"{path} was not answered in full"] += 1

        async def listen() -> None:
            await get("/api/events", seconds=None)
            faults["the stream of events ended"] += 1

        await asyncio.gather(_poll(get), listen(), _scrape(get))


async def _poll(get: _Get) -> None:
    """Ask for the state at the pace of the page's link.js."""
    await get("/api/line")
    while True:
        began = monotonic()
        await get("/api/state?why=false")
        await asyncio.sleep(min(max(0.25, 8 * (monotonic() - began)), 1))


async def _scrape(get: _Get) -> None:
    while True:
        await get("/metrics")
        await asyncio.sleep(_SCRAPE_EVERY)
