"""The log: one line an entry on standard output, for people or as JSON."""

import json
import logging
import math
import os
import re
import stat
import sys
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from typing import TextIO

import msgspec
import structlog
from aiohttp.http import HttpProcessingError
from aiohttp.web import RequestPayloadError
from structlog.typing import EventDict, FilteringBoundLogger

from rbc.outputs import Note, Rejected, VssChanged
from rbc.service import limits
from rbc.service.monitoring.log_pipe import LogPipe

log: FilteringBoundLogger = structlog.get_logger()

_OWN_KEYS = frozenset({"timestamp", "level", "event", "exception"})
_PLAIN = re.compile(r"[\w#@.:/+-]+", re.ASCII)
# Entries that a peer can cause at will.
_ABOUT_PEERS = ("rejected", "finding", "radio_opened", "radio_closed", "bad_http_request")
_pipes: dict[int, LogPipe] = {}  # by descriptor; each has a thread for as long as the process runs
_json = msgspec.json.Encoder(enc_hook=str).encode

_Render = Callable[[str, str, EventDict], str]  # from the time stamp, the level and the entry


def configure_logging(format: str, level: str = "info") -> None:
    """`format` is "console" or "json"; `level` is "debug", "info", "warning" or "error"."""
    if format not in ("console", "json"):
        raise ValueError(f"the log format is {format!r}; use 'console' or 'json'")
    if level not in ("debug", "info", "warning", "error"):
        raise ValueError(f"the log level is {level!r}; use 'debug', 'info', 'warning' or 'error'")
    render = _as_json if format == "json" else _as_text
    out = _Stdout(render)
    throttle = limits.Throttle(limits.LOGGED_ABOUT_PEERS)

    def line(logger: object, level: str, entry: EventDict) -> str:
        if entry["event"] in _ABOUT_PEERS:
            _throttle(throttle, entry)
        if "exc_info" in entry:
            entry = structlog.processors.format_exc_info(logger, level, entry)
        return render(_timestamp(), level, entry)

    structlog.configure(
        processors=[line],
        wrapper_class=structlog.make_filtering_bound_logger(logging.getLevelName(level.upper())),
        logger_factory=lambda: out,
    )
    for name in ("aiohttp", "asyncio"):
        library = logging.getLogger(name)
        library.handlers, library.propagate = [_LibraryHandler(logging.WARNING)], False


def log_output(output: VssChanged | Rejected | Note, log: FilteringBoundLogger = log) -> None:
    if isinstance(output, Note):
        fields = output.details
        if not _OWN_KEYS.isdisjoint(fields):
            fields = {f"{k}_" if k in _OWN_KEYS else k: value for k, value in fields.items()}
        (log.warning if output.warning else log.info)(output.event, **fields)
    elif isinstance(output, VssChanged):
        log.info(
            "vss_changed",
            vss=output.vss,
            previous=output.previous,
            state=output.state,
            rule=output.rule,
            cause=output.cause,
        )
    else:
        who = {} if output.train is None else {"train": output.train}
        cause, message = output.cause, output.message
        log.warning("rejected", source=output.source, cause=cause, **who, message=message)


class _OneWrite:
    """The entries of a `with` block reach a file in one write."""

    def __init__(self) -> None:
        self.depth = 0
        self.unflushed: TextIO | None = None

    def __enter__(self) -> None:
        self.depth += 1

    def __exit__(self, *_: object) -> None:
        self.depth -= 1
        self.flush()

    def flush(self) -> None:
        if self.unflushed and not self.depth:
            out, self.unflushed = self.unflushed, None
            with suppress(OSError):
                out.flush()


in_one_write = _OneWrite()


def dropped_entries() -> int:
    """Returns how many entries were dropped because the log's reader did not keep up."""
    return sum(pipe.dropped for pipe in _pipes.values())


def _throttle(throttle: limits.Throttle, entry: EventDict) -> None:
    skipped = throttle.admit(tuple(map(entry.get, ("event", "source", "cause", "code"))))
    if skipped is None:
        raise structlog.DropEvent
    if skipped:
        entry["skipped"] = skipped


def _timestamp() -> str:
    return _json(datetime.now(UTC))[1:-1].decode()  # RFC 3339, and quicker than isoformat


def _as_json(timestamp: str, level: str, entry: EventDict) -> str:
    """The result is ASCII. The inf of a timer that is switched off becomes null."""
    ordered = {"timestamp": timestamp, "level": level, "event": entry["event"], **entry}
    try:
        line = msgspec.json.format(_json(ordered), indent=0).decode("ascii")
    except UnicodeError:
        line = None
    if line and "\x7f" not in line:
        return line
    # json is slower than msgspec, but escapes whatever is not printable ASCII.
    for key, value in ordered.items():
        ordered[key] = None if isinstance(value, float) and not math.isfinite(value) else value
    return json.dumps(ordered, default=str)


def _as_text(timestamp: str, level: str, entry: EventDict) -> str:
    head = f"{timestamp} {level:<7} {_word(entry.pop('event'))}"
    traceback = entry.pop("exception", "").splitlines()
    line = " ".join([head, *(f"{_word(key)}={_word(value)}" for key, value in entry.items())])
    return "\n    ".join([line, *(row if row.isprintable() else repr(row) for row in traceback)])


def _word(value: object) -> str:
    """Quotes all but plain text, so that no sender can forge a line or steer a terminal."""
    text = str(value)
    return text if _PLAIN.fullmatch(text) else repr(text)


class _Stdout:
    """Writes the log and ignores write errors, which must not stop the trains."""

    def __init__(self, render: _Render) -> None:
        self._render = render
        self._out: object = None  # sys.stdout, which a caller may replace
        self._pipe: LogPipe | None = None

    def _write(self, line: str) -> None:
        out = sys.stdout
        if out is None:
            return
        if self._out is not sys.stdout:
            self._out, self._pipe = out, self._pipe_behind_stdout()
        encoding = getattr(out, "encoding", None) or "utf-8"
        data = (line + "\n").encode(encoding, "backslashreplace")
        if self._pipe:
            self._pipe.write(data)
        else:
            try:
                out.write(data.decode(encoding))
            except OSError:
                return
            in_one_write.unflushed = out
            in_one_write.flush()

    def _pipe_behind_stdout(self) -> LogPipe | None:
        """Returns None for a file. A file never blocks, so it is written directly."""
        try:
            descriptor = sys.stdout.fileno()
            if stat.S_ISREG(os.fstat(descriptor).st_mode):
                return None
        except (AttributeError, OSError, ValueError):
            return None
        if descriptor not in _pipes:
            _pipes[descriptor] = LogPipe(descriptor, self._notice)
        return _pipes[descriptor]

    def _notice(self, count: int) -> bytes:
        entry = {"event": "log_dropped", "entries": count}
        return self._render(_timestamp(), "warning", entry).encode() + b"\n"

    debug = info = warning = error = critical = _write


class _LibraryHandler(logging.Handler):
    """Writes the log records of aiohttp and asyncio in the same format."""

    def emit(self, record: logging.LogRecord) -> None:
        error = record.exc_info[1] if record.exc_info else None
        if isinstance(error, HttpProcessingError | RequestPayloadError):
            # Its text quotes the request, perhaps with a token.
            log.warning("bad_http_request", message=type(error).__name__)
        else:
            write = log.error if record.levelno >= logging.ERROR else log.warning
            write("library", name=record.name, message=record.getMessage(), exc_info=error)
