"""The interlocking's TCP connection. Only one connection at a time holds the link."""

from time import monotonic

from protocol.interlocking import BadLine, Hello, LinkError, decode_from_interlocking, encode_line
from rbc.core.events import InterlockingClosed, InterlockingLine, InterlockingOpened, Tick
from rbc.service import limits
from rbc.service.access import Token
from rbc.service.hub import Hub
from rbc.service.links.peer import Peer
from rbc.service.monitoring.log import log
from rbc.service.redaction import WITHHELD, line_for_core
from rbc.service.scheduling import RoundRobin

_NO_HELLO = 'a token is set, so the first line must be {"type": "hello", "token": "..."}'
_RECOVERY = 4  # seconds of backlog that one second without input cancels


class InterlockingLink:
    """Which connection holds the link, and how often that may change."""

    def __init__(self, speed: float) -> None:
        self.holder: InterlockingPeer | None = None
        # Each new link costs a list of every VSS, and each lost one a fall-back.
        self.renewals = limits.TokenBucket(limits.INTERLOCKING_LINKS, speed)


class InterlockingPeer(Peer):
    source = "interlocking"
    read_size = 16 * 1024

    def __init__(self, hub: Hub, link: InterlockingLink, token: Token) -> None:
        super().__init__(hub, hub.backlog)
        self._link, self._token = link, token
        self._line = bytearray()
        self._skipping = False  # the rest of a line that is too long
        self._hello_bytes = 0  # received before it held the link
        self._read_at = self._used_at = monotonic()
        self._behind = 0.0  # seconds

    def opened(self) -> None:
        if not self._token.required:
            self._take_link()

    def refusal_bytes(self, reason: str) -> bytes:
        return encode_line(LinkError(reason))

    def piece_end(self, buffer: bytearray, start: int, end: int) -> int:
        return buffer.find(b"\n", start, end) + 1 or end

    def buffer_updated(self, nbytes: int) -> None:
        """Refuses a sender that stays ahead of the RBC.

        Back-pressure loses no report, but it makes reports old while the link still seems alive.
        """
        now = monotonic()
        # A full read shows that lines piled up while the last were used. A short one does not
        # show the opposite, as TCP reopens its window in steps: only a pause does.
        busy = self._used_at - self._read_at if nbytes == self.read_size else 0.0
        self._behind = max(self._behind + busy - _RECOVERY * (now - self._used_at), 0.0)
        self._read_at = now
        if self._behind > limits.INTERLOCKING_BEHIND:
            seconds = limits.INTERLOCKING_BEHIND
            self.refuse("too_fast", f"for {seconds:g} s, lines have come faster than they are used")
        super().buffer_updated(nbytes)

    def data_received(self, data: bytes) -> None:
        if self._link.holder is not self:
            self._hello_bytes += len(data)
            if self._hello_bytes > limits.LONGEST_HELLO:
                self.refuse("unauthorised", _NO_HELLO)
        self._extend(data.removesuffix(b"\n"))
        if data.endswith(b"\n"):
            self._end_line()
        self._used_at = monotonic()

    def eof_received(self) -> None:
        self._end_line()
        super().eof_received()

    def closed(self, reason: str) -> None:
        if self._link.holder is self:
            self._link.holder = None
            log.info("interlocking_closed", peer=self.address, reason=reason)
            self.hub.handle(InterlockingClosed())

    def _extend(self, piece: bytes) -> None:
        if self._skipping or not self.open:
            return
        self._line += piece
        if len(self._line) > limits.LONGEST_LINE:
            self._line.clear()
            self._skipping = True
            self._answer_and_reject(
                "line_too_long", f"the line is longer than {limits.LONGEST_LINE} bytes"
            )

    def _end_line(self) -> None:
        line, self._skipping = bytes(self._line), False
        self._line.clear()
        if not (self.open and line):
            return
        if self._link.holder is self:
            line, withheld = line_for_core(line, self._token, self.hub.line)
            self.hub.handle(InterlockingLine(line))
            if withheld:
                self._answer_and_reject("bad_line", f"the line cannot be used; {WITHHELD}")
        elif line.strip():
            self._check_hello(line)

    def _check_hello(self, line: bytes) -> None:
        try:
            hello = decode_from_interlocking(line)
        except BadLine:  # its text may quote a token
            hello = None
        if not isinstance(hello, Hello):
            self.refuse("unauthorised", _NO_HELLO)
        elif not self._token.matches(hello.token):
            self.refuse("unauthorised", "the token is wrong")
        else:
            self._take_link()

    def _take_link(self) -> None:
        hub = self.hub
        hub.flush()  # what is waiting was not meant for this link
        if holder := self._link.holder:
            hub.handle(Tick())  # its time may have run out this instant
            if holder.open and hub.core.interlocking_alive:
                refusal = f"another interlocking is connected, from {holder.address}"
                self.refuse("already_connected", refusal)
                return
        if not self._link.renewals.take():
            self.refuse("too_fast", f"more new links than {self._link.renewals.rate}")
            return
        if holder:
            reason = f"this link fell silent, and one from {self.address} replaces it"
            holder.write(self.refusal_bytes(reason))
            holder.close(reason)
            holder.closed(reason)  # at once, so that the core forgets its reports first
        self._link.holder = self
        self.first_message_accepted()
        self.round_robin = RoundRobin()  # so that no other peer's flood delays its reports
        log.info("interlocking_opened", peer=self.address)
        hub.handle(InterlockingOpened())

    def _answer_and_reject(self, cause: str, message: str) -> None:
        """Tells the peer and the log, and keeps the link up."""
        self.write(self.refusal_bytes(message))
        self.reject(cause, message)
