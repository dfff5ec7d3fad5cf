"""A running RBC's HTTP routes: its state, its changes and its commands."""

import asyncio
from typing import Any, Self

import aiohttp
import msgspec

from rbc.outputs import VssChanged
from rbc.sim.transport.network import NoRbc, no_answer

_TIMEOUT = 5  # seconds
_STATE_KEYS = {"line", "time", "interlocking", "vss", "why", "ttd", "points", "routes", "trains"}


class Client:
    """Raises NoRbc whenever the RBC does not answer as one."""

    def __init__(self, host: str, port: int, token: str | None = None) -> None:
        self._host = host
        self._port = port
        self._base = f"http://{f'[{host}]' if ':' in host else host}:{port}/api/"
        self._credentials = {"Authorization": f"Bearer {token}"} if token else {}
        self._changes: list[tuple[float, VssChanged]] = []
        self._latest: dict[str, float] = {}  # by VSS, the time of the last change that has come
        self._news = asyncio.Event()
        self._reading: asyncio.Task[None] | None = None

    async def __aenter__(self) -> Self:
        self._session = aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(total=None))
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._stop_reading()
        await self._session.close()

    async def _stop_reading(self) -> None:
        if self._reading:
            self._reading.cancel()
            await asyncio.gather(self._reading, return_exceptions=True)

    async def state(self) -> dict[str, Any]:
        state = await self._ask("GET", "state")
        if not state.keys() >= _STATE_KEYS:
            raise self._not_an_rbc()
        return state

    async def command(self, command: dict[str, Any]) -> tuple[str | None, str]:
        answer = await self._ask("POST", "commands", msgspec.json.encode(command))
        return answer.get("error"), answer.get("message", "")

    async def follow(self) -> dict[str, Any]:
        """Begin to collect VSS changes. Returns the state that they start from."""
        await self._stop_reading()
        self._changes, self._latest = [], {}
        try:
            async with asyncio.timeout(_TIMEOUT):
                response = await self._session.get(self._base + "events", allow_redirects=False)
        except (aiohttp.ClientError, TimeoutError):
            raise self._not_an_rbc() from None
        self._reading = asyncio.create_task(self._read(response))
        self._reading.add_done_callback(lambda _: self._news.set())
        state = await self.state()
        for name, why in state["why"].items():
            self._latest.setdefault(name, why["time"])
        return state

    async def changes(self, state: dict[str, Any]) -> list[tuple[float, VssChanged]]:
        """The new VSS changes up to a state, each with its time on the RBC's clock."""
        try:
            async with asyncio.timeout(_TIMEOUT):
                while any(self._latest[name] < why["time"] for name, why in state["why"].items()):
                    if self._reading is None or self._reading.done():
                        raise TimeoutError
                    self._news.clear()
                    await self._news.wait()
        except TimeoutError:
            raise NoRbc(f"the events from {self._host}:{self._port} have stopped") from None
        due = [change for change in self._changes if change[0] <= state["time"]]
        del self._changes[: len(due)]
        return due

    async def _read(self, response: aiohttp.ClientResponse) -> None:
        unfinished = b""
        async with response:
            async for chunk in response.content.iter_any():
                *events, unfinished = (unfinished + chunk).split(b"\n\n")
                for event in events:
                    if event.startswith(b"event: vss\n"):
                        fields = msgspec.json.decode(event.partition(b"data:")[2])
                        self._changes.append((fields["time"], msgspec.convert(fields, VssChanged)))
                        self._latest[fields["vss"]] = fields["time"]
                self._news.set()

    async def _ask(self, method: str, route: str, body: bytes | None = None) -> dict[str, Any]:
        headers = self._credentials if method == "POST" else {}
        try:
            async with (
                asyncio.timeout(_TIMEOUT),
                self._session.request(
                    method, self._base + route, data=body, headers=headers, allow_redirects=False
                ) as response,
            ):
                return msgspec.json.decode(await response.read(), type=dict[str, Any])
        except aiohttp.ClientConnectorError as error:
            raise no_answer(self._host, self._port, error.os_error) from None
        except (aiohttp.InvalidURL, UnicodeError):
            raise NoRbc(f'"{self._host}" is not a host name or an address') from None
        except TimeoutError:
            raise NoRbc(f"{self._host}:{self._port} gives no answer in {_TIMEOUT} s") from None
        except (aiohttp.ClientError, msgspec.DecodeError):
            raise self._not_an_rbc() from None

    def _not_an_rbc(self) -> NoRbc:
        return NoRbc(f"{self._host}:{self._port} does not answer as the HTTP port of an RBC")
