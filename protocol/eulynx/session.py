"""The interlocking's end of one connection to an object controller, without I/O.

VersionCheck           ->                              checking
                       <-  VersionAnswer
InitialisationRequest  ->                              requested
                       <-  InitialisationStarted       initialising
                       <-  the status of each element
                       <-  InitialisationCompleted     up
"""

from dataclasses import dataclass
from typing import Literal

from protocol.eulynx import telegrams as t

_STATUS = (t.OccupancyStatus, t.PointPosition, t.AbilityToMove, t.MovementFailed)
_IGNORED = (
    t.DetectionPointStatus,
    t.CommandRejected,
    t.FcpFailed,
    t.FcpaFailed,
    t.AdditionalInformation,
    t.StatusReportCompleted,
)
_DUE = {
    "checking": "VersionAnswer",
    "requested": "InitialisationStarted",
    "initialising": "a status or InitialisationCompleted",
    "up": "a status",
}
_MOST_HELD = 100_000  # statuses in one initialisation


@dataclass(frozen=True, slots=True)
class Send:
    data: bytes


@dataclass(frozen=True, slots=True)
class Established:
    """`statuses` are the latest of each kind from each sender, in their order of arrival."""

    statuses: list[t.Telegram]


@dataclass(frozen=True, slots=True)
class Status:
    telegram: t.Telegram


@dataclass(frozen=True, slots=True)
class Ended:
    """`fault` is the reason that the controller was given, unless it ended the session itself."""

    message: str
    fault: t.CloseReason | None = None


Happening = Send | Established | Status | Ended


class Session:
    def __init__(
        self, protocol: t.Protocol, own: str, peer: str, version: int, checksum: bytes | None = None
    ) -> None:
        self._protocol, self._own, self._peer = protocol, own, peer
        self._version, self._checksum = version, checksum
        self._phase: Literal["checking", "requested", "initialising", "up", "ended"] = "checking"
        self._held: dict[tuple[str, type], t.Telegram] = {}

    @property
    def up(self) -> bool:
        return self._phase == "up"

    def start(self) -> Send:
        return self.send(t.VersionCheck(self._version))

    def send(self, body: t.Body) -> Send:
        return Send(t.encode(t.Telegram(self._protocol, self._own, self._peer, body)))

    def close(self, reason: t.CloseReason, message: str) -> list[Happening]:
        self._phase = "ended"
        return [self.send(t.Close(reason)), Ended(message, reason)]

    def receive(self, data: bytes) -> list[Happening]:
        if self._phase == "ended":
            return []
        try:
            telegram = t.decode(data)
        except t.BadTelegram as error:
            return self.close("formal_error", f"a telegram cannot be read: {error}")
        if fault := self._misaddressed(telegram):
            return self.close("content_error", fault)
        body, phase = telegram.body, self._phase
        match phase, body:
            case _, t.Close() | t.Reset() | t.NotAvailable():
                self._phase = "ended"
                return [Ended(f"the controller sent {body}")]
            case "checking", t.Available():  # later, it means that the controller began afresh
                return []
            case "checking", t.VersionAnswer() as answer:
                return self._check(answer)
            case "requested", t.InitialisationStarted():
                self._phase = "initialising"
                return []
            case "initialising", t.InitialisationCompleted():
                self._phase, held, self._held = "up", self._held, {}
                return [Established(list(held.values()))]
            case "initialising", _ if isinstance(body, _STATUS):
                key = telegram.sender, type(body)
                self._held.pop(key, None)  # so that they stay in their order of arrival
                self._held[key] = telegram
                if len(self._held) > _MOST_HELD:
                    return self.close("content_error", f"it reports over {_MOST_HELD} elements")
                return []
            case "up", _ if isinstance(body, _STATUS):
                return [Status(telegram)]
            case "initialising" | "up", _ if isinstance(body, _IGNORED):
                return []
        return self.close("protocol_error", f"{type(body).__name__} came in place of {_DUE[phase]}")

    def _misaddressed(self, telegram: t.Telegram) -> str | None:
        if telegram.protocol != self._protocol:
            return f"it speaks {t.TITLES[telegram.protocol]}, not {t.TITLES[self._protocol]}"
        if telegram.receiver != self._own:
            return f"a telegram is for {telegram.receiver!r}, and this is {self._own!r}"
        of_a_part = isinstance(telegram.body, (t.OccupancyStatus, *_IGNORED))
        if telegram.sender != self._peer and not of_a_part:
            return f"a telegram is from {telegram.sender!r}, not from {self._peer!r}"
        return None

    def _check(self, answer: t.VersionAnswer) -> list[Happening]:
        if not answer.match or answer.version != self._version:
            verdict = "a match" if answer.match else "no match"
            said = f"asked for version {self._version}, it has {answer.version} and says {verdict}"
            return self.close("other_version", said)
        if self._checksum not in (None, answer.checksum):
            found = answer.checksum.hex() or "empty"
            return self.close("checksum", f"its checksum is {found}, not the one configured")
        self._phase = "requested"
        return [self.send(t.InitialisationRequest())]
