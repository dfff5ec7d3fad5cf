"""What an open page and Prometheus ask of the RBC. The answers are read, and not parsed."""

import asyncio
from time import monotonic

from aiohttp import ClientSession, ClientTimeout

_SCRAPE_EVERY = 5  # seconds


async def watch(url: str) -> None:
    """Until it is cancelled."""
    timeout = ClientTimeout(total=None)
    async with ClientSession(url, raise_for_status=True, timeout=timeout) as http:
        await asyncio.gather(_poll(http), _get(http, "/api/events"), _scrape(http))


async def _poll(http: ClientSession) -> None:
    """At the pace of the page's link.js."""
    await _get(http, "/api/line")
    while True:
        began = monotonic()
        await _get(http, "/api/state?why=false")
        await asyncio.sleep(min(max(0.25, 8 * (monotonic() - began)), 1))


async def _scrape(http: ClientSession) -> None:
    while True:
        await _get(http, "/metrics")
        await asyncio.sleep(_SCRAPE_EVERY)


async def _get(http: ClientSession, path: str) -> None:
    async with http.get(path) as response:
        async for _ in response.content.iter_any():
            pass
