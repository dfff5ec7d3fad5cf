"""One on-board's TCP connection."""

import os

from protocol.euroradio.safety import NONCE_SIZE
from protocol.radio import Received, Reply, TracksideLink
from rbc.core.events import RadioClosed, RadioMessage
from rbc.service.hub import Hub
from rbc.service.log import log
from rbc.service.peer import Peer

_BACKLOG = 64 * 1024  # bytes: over a hundred of the longest authorities


class RadioPeer(Peer):
    source = "radio"

    def __init__(self, hub: Hub, rbc_id: int, number: int) -> None:
        super().__init__(hub, _BACKLOG)
        self._number = number
        self._link = TracksideLink(rbc_id, os.urandom(NONCE_SIZE))

    def opened(self) -> None:
        self.hub.radios[self._number] = self
        log.info("radio_opened", link=self._number, peer=self.address)

    def data_received(self, data: bytes) -> None:
        for event in self._link.receive(data):
            if not self.open:
                return
            if isinstance(event, Received):
                self.hub.handle(RadioMessage(self._number, event.message))
            elif isinstance(event, Reply):
                self.write(event.data)
            else:
                if event.fault:
                    self.reject("framing", event.reason)
                self.close(event.reason)

    def send(self, message: bytes) -> bool:
        return self.write(self._link.frame(message))

    def farewell(self) -> bytes:
        return self._link.disconnect()

    def closed(self, reason: str) -> None:
        del self.hub.radios[self._number]
        log.info("radio_closed", link=self._number, peer=self.address, reason=reason)
        self.hub.handle(RadioClosed(self._number))
