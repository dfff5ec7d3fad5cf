"""The interlocking's TCP connection. One at a time holds the link."""

from time import monotonic

from protocol.interlocking import BadLine, Hello, LinkError, decode_from_interlocking, encode_line
from rbc.core.events import InterlockingClosed, InterlockingLine, InterlockingOpened, Tick
from rbc.line.model.graph import Line
from rbc.service import limits
from rbc.service.access import Token
from rbc.service.hub import Hub
from rbc.service.links.peer import Peer
from rbc.service.monitoring.log import log
from rbc.service.redaction import WITHHELD, line_for_core
from rbc.service.sharing import Turns

_NO_HELLO = 'a token is set, so the first line must be {"type": "hello", "token": "..."}'
_RECOVERY = 4  # seconds of being behind for which one second without input makes good


class InterlockingPeer(Peer):
    """`links` is shared: each new link costs a list of every VSS, and each lost one a fall-back."""

    source = "interlocking"
    read_size = 16 * 1024

    def __init__(self, hub: Hub, railway: Line, token: Token, links: limits.Allowance) -> None:
        super().__init__(hub, hub.backlog)
        self._railway, self._token, self._links = railway, token, links
        self._line = bytearray()
        self._skipping = False  # the rest of a line that is too long
        self._greeting = 0  # bytes that came before it held the link
        self._read_at = self._used_at = monotonic()
        self._behind = 0.0  # seconds

    def opened(self) -> None:
        if not self._token.required:
            self._take_link()

    def explanation(self, reason: str) -> bytes:
        return encode_line(LinkError(reason))

    def piece_end(self, buffer: bytearray, start: int, end: int) -> int:
        return buffer.find(b"\n", start, end) + 1 or end

    def buffer_updated(self, nbytes: int) -> None:
        """Back-pressure loses no report, but makes them old while the link still seems alive."""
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
        if self.hub.interlocking is not self:
            self._greeting += len(data)
            if self._greeting > limits.LONGEST_GREETING:
                self.refuse("unauthorised", _NO_HELLO)
        self._extend(data.removesuffix(b"\n"))
        if data.endswith(b"\n"):
            self._end_line()
        self._used_at = monotonic()

    def eof_received(self) -> None:
        self._end_line()
        super().eof_received()

    def closed(self, reason: str) -> None:
        if self.hub.interlocking is self:
            self.hub.interlocking = None
            log.info("interlocking_closed", peer=self.address, reason=reason)
            self.hub.handle(InterlockingClosed())

    def _extend(self, piece: bytes) -> None:
        if self._skipping or not self.open:
            return
        self._line += piece
        if len(self._line) > limits.LONGEST_LINE:
            self._line.clear()
            self._skipping = True
            self._object("line_too_long", f"the line is longer than {limits.LONGEST_LINE} bytes")

    def _end_line(self) -> None:
        line, self._skipping = bytes(self._line), False
        self._line.clear()
        if not (self.open and line):
            return
        if self.hub.interlocking is self:
            line, withheld = line_for_core(line, self._token, self._railway)
            self.hub.handle(InterlockingLine(line))
            if withheld:
                self._object("bad_line", f"the line cannot be used; {WITHHELD}")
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
        if holder := hub.interlocking:
            hub.handle(Tick())  # its time may have run out this instant
            if holder.open and hub.core.interlocking_alive:
                refusal = f"another interlocking is connected, from {holder.address}"
                self.refuse("already_connected", refusal)
                return
        if not self._links.take():
            self.refuse("too_fast", f"more new links than {self._links.rate}")
            return
        if holder:
            reason = f"this link fell silent, and one from {self.address} replaces it"
            holder.write(self.explanation(reason))
            holder.close(reason)
            holder.closed(reason)  # now: the core must forget its reports before it hears ours
        hub.interlocking = self
        self.greeted()
        self.turns = Turns()  # its reports do not queue with anybody's flood
        log.info("interlocking_opened", peer=self.address)
        hub.handle(InterlockingOpened())

    def _object(self, cause: str, message: str) -> None:
        """The link stays up."""
        self.write(self.explanation(message))
        self.reject(cause, message)
