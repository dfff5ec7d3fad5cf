"""The interlocking's TCP connection. One at a time holds the link."""

from protocol.interlocking import LinkError, encode_line
from rbc.core.events import InterlockingClosed, InterlockingLine, InterlockingOpened, Tick
from rbc.service.hub import Hub
from rbc.service.log import log
from rbc.service.peer import Peer

_LONGEST_LINE = 64 * 1024


class InterlockingPeer(Peer):
    source = "interlocking"

    def __init__(self, hub: Hub) -> None:
        super().__init__(hub, hub.backlog)
        self._line = bytearray()
        self._skipping = False  # the rest of a line that is too long

    def opened(self) -> None:
        hub = self.hub
        if holder := hub.interlocking:
            hub.handle(Tick())  # its time may have run out this instant
            if holder.open and hub.core.interlocking_alive:
                refusal = f"another interlocking is connected, from {holder.address}"
                self._refuse("already_connected", refusal)
                self.close(refusal)
                return
            reason = f"this link fell silent, and one from {self.address} replaces it"
            holder.write(encode_line(LinkError(reason)))
            holder.close(reason)
            holder.closed(reason)  # now: the core must forget its reports before it hears ours
        hub.interlocking = self
        log.info("interlocking_opened", peer=self.address)
        hub.handle(InterlockingOpened())

    def data_received(self, data: bytes) -> None:
        *whole, rest = data.split(b"\n")
        for piece in whole:
            self._extend(piece)
            self._end_line()
        self._extend(rest)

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
        if len(self._line) > _LONGEST_LINE:
            self._line.clear()
            self._skipping = True
            self._refuse("line_too_long", f"the line is longer than {_LONGEST_LINE} bytes")

    def _end_line(self) -> None:
        if self.open and not self._skipping and self._line:
            self.hub.handle(InterlockingLine(bytes(self._line)))
        self._line.clear()
        self._skipping = False

    def _refuse(self, cause: str, message: str) -> None:
        self.write(encode_line(LinkError(message)))
        self.reject(cause, message)
