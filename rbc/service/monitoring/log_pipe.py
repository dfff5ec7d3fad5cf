"""Writes the log to a pipe or a terminal without ever waiting for its reader."""

import atexit
import os
import select
import threading
from collections.abc import Callable

from rbc.service import limits

_BATCH = 0.01  # seconds for lines to gather, so that the thread seldom takes the GIL
_EXIT_TIMEOUT = 1.0  # seconds without progress after which an exit leaves the rest unwritten


class LogPipe:
    """A thread writes the lines. Past the backlog they are dropped, and `notice` says how many."""

    def __init__(self, descriptor: int, notice: Callable[[int], bytes]) -> None:
        self.dropped = 0
        self._descriptor, self._notice = descriptor, notice
        self._lines: list[bytes] = []
        self._unwritten = 0  # bytes, with those that the thread holds
        self._newly_dropped = 0  # lines dropped since the last notice
        self._changed = threading.Condition()
        self._ending = threading.Event()
        threading.Thread(target=self._run, name="log", daemon=True).start()
        atexit.register(self._finish)

    def write(self, line: bytes) -> None:
        with self._changed:
            if self._newly_dropped or self._unwritten > limits.LOG_BACKLOG:
                self._newly_dropped += 1
                self.dropped += 1
            else:
                self._queue(line)

    def _queue(self, line: bytes) -> None:
        self._lines.append(line)
        self._unwritten += len(line)
        self._changed.notify_all()

    def _finish(self) -> None:
        self._ending.set()
        with self._changed:
            while self._unwritten and self._changed.wait(_EXIT_TIMEOUT):
                pass

    def _run(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._lines)
                rest, self._lines = memoryview(b"".join(self._lines)), []
            while rest:
                done = self._write(rest[: 64 * 1024])
                rest = rest[done:]
                with self._changed:
                    self._unwritten -= done
                    if self._newly_dropped and self._unwritten <= limits.LOG_BACKLOG // 2:
                        self._queue(self._notice(self._newly_dropped))
                        self._newly_dropped = 0
                    self._changed.notify_all()
            self._ending.wait(_BATCH)

    def _write(self, data: memoryview) -> int:
        try:
            return os.write(self._descriptor, data)
        except BlockingIOError:
            select.select([], [self._descriptor], [])
            return 0
        except OSError:  # the reader has gone
            return len(data)
