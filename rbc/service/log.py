"""The log: one line an entry on standard output, for people or as JSON."""

import json
import logging
import math
import os
import re
import sys

import structlog
from aiohttp.http import HttpProcessingError
from aiohttp.web import RequestPayloadError
from structlog.typing import EventDict, FilteringBoundLogger

from rbc.outputs import Note, Rejected, VssChanged

log: FilteringBoundLogger = structlog.get_logger()

_OWN_KEYS = frozenset({"timestamp", "level", "event", "exception"})
_PLAIN = re.compile(r"[\w#@.:/+-]+", re.ASCII)


def configure_logging(format: str, level: str = "info") -> None:
    """`format` is "console" or "json"; `level` is "debug", "info", "warning" or "error"."""
    if format not in ("console", "json"):
        raise ValueError(f"the log format is {format!r}; use 'console' or 'json'")
    if level not in ("debug", "info", "warning", "error"):
        raise ValueError(f"the log level is {level!r}; use 'debug', 'info', 'warning' or 'error'")
    structlog.configure(
        processors=[
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper(fmt="iso"),
            structlog.processors.format_exc_info,
            _as_json if format == "json" else _as_text,
        ],
        wrapper_class=structlog.make_filtering_bound_logger(logging.getLevelName(level.upper())),
        logger_factory=_Stdout,
    )
    for name in ("aiohttp", "asyncio"):
        library = logging.getLogger(name)
        library.handlers, library.propagate = [_Libraries(logging.WARNING)], False


def log_output(output: VssChanged | Rejected | Note) -> None:
    match output:
        case VssChanged(vss, previous, state, rule, cause):
            log.info("vss_changed", vss=vss, previous=previous, state=state, rule=rule, cause=cause)
        case Rejected(source, cause, message, train):
            who = {} if train is None else {"train": train}
            log.warning("rejected", source=source, cause=cause, **who, message=message)
        case Note(event, details, warning):
            fields = {f"{k}_" if k in _OWN_KEYS else k: value for k, value in details.items()}
            (log.warning if warning else log.info)(event, **fields)


def _as_json(_logger: object, _method: str, entry: EventDict) -> str:
    ordered = {key: entry.pop(key) for key in ("timestamp", "level", "event")}
    for key, value in entry.items():
        # JSON has no word for the inf of a timer that is switched off.
        ordered[key] = None if isinstance(value, float) and not math.isfinite(value) else value
    return json.dumps(ordered, default=str)


def _as_text(_logger: object, _method: str, entry: EventDict) -> str:
    head = f"{entry.pop('timestamp')} {entry.pop('level'):<7} {_word(entry.pop('event'))}"
    traceback = entry.pop("exception", "").splitlines()
    line = " ".join([head, *(f"{_word(key)}={_word(value)}" for key, value in entry.items())])
    return "\n    ".join([line, *(row if row.isprintable() else repr(row) for row in traceback)])


def _word(value: object) -> str:
    """Quoted and escaped unless plain, so that no sender can forge a line or steer a terminal."""
    text = str(value)
    return text if _PLAIN.fullmatch(text) else repr(text)


class _Stdout:
    """A log that cannot be written must not stop the trains."""

    def _write(self, line: str) -> None:
        out = sys.stdout
        if out is None:
            return
        encoding = getattr(out, "encoding", None) or "utf-8"
        try:
            out.write(line.encode(encoding, "backslashreplace").decode(encoding) + "\n")
            out.flush()
        except BrokenPipeError:
            # The reader has gone for good. Python's last flush would spoil the exit status.
            with open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), out.fileno())
        except OSError:
            pass

    debug = info = warning = error = critical = _write


class _Libraries(logging.Handler):
    """Brings what aiohttp and asyncio have to say into the same format."""

    def emit(self, record: logging.LogRecord) -> None:
        error = record.exc_info[1] if record.exc_info else None
        if isinstance(error, HttpProcessingError | RequestPayloadError):
            log.warning("bad_http_request", message=" ".join(str(error).split())[:200])
        else:
            write = log.error if record.levelno >= logging.ERROR else log.warning
            write("library", name=record.name, message=record.getMessage(), exc_info=error)
