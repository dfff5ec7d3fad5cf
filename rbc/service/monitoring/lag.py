"""Measures how long a message or a timer waits for the event loop."""

import asyncio
from collections.abc import Callable

_PERIOD = 0.1  # real seconds


class LagProbe:
    def __init__(self, observe: Callable[[float], None]) -> None:
        self._observe = observe
        self._timer: asyncio.TimerHandle | None = None

    def start(self) -> None:
        loop = asyncio.get_running_loop()
        due = loop.time() + _PERIOD

        def woken() -> None:
            self._observe(max(loop.time() - due, 0))
            self.start()

        self._timer = loop.call_at(due, woken)

    def stop(self) -> None:
        if self._timer:
            self._timer.cancel()
