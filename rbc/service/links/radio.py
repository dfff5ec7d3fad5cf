"""One on-board's TCP connection."""

import os
from collections.abc import Mapping
from itertools import count

from protocol.euroradio.safety import NONCE_SIZE
from protocol.radio import Closed, Received, Refused, Reply, TracksideLink
from rbc.core.events import RadioClosed, RadioMessage
from rbc.outputs import Output, RadioAccepted, SendRadio
from rbc.service.hub import Hub
from rbc.service.links.peer import Peer
from rbc.service.monitoring.log import log

_BACKLOG = 64 * 1024  # bytes: over a hundred of the longest authorities
_HANDSHAKE_NUMBERS = count(1)


class RadioPeer(Peer):
    """With `keys`, the core hears nothing of a connection before an authenticated message."""

    source = "radio"

    def __init__(
        self,
        hub: Hub,
        radios: dict[int, "RadioPeer"],
        rbc_id: int,
        number: int,
        keys: Mapping[int, bytes] | None = None,
    ) -> None:
        super().__init__(hub, _BACKLOG)
        self._radios, self._number = radios, number
        self._link = TracksideLink(rbc_id, os.urandom(NONCE_SIZE), keys)
        self._known_to_core = keys is None
        self._accepted = False  # the core has taken a message on it as a train's
        self._handshake_number = 0  # in the order in which handshakes were completed
        self._refused = False

    def opened(self) -> None:
        self._radios[self._number] = self
        log.info("radio_opened", link=self._number, peer=self.address)

    def data_received(self, data: bytes) -> None:
        events = self._link.receive(data)
        if self._link.authenticated and not self._handshake_number:
            self._handshake_number = next(_HANDSHAKE_NUMBERS)
            log.info("radio_authenticated", link=self._number, train=self._link.caller)
        for event in events:
            if not self.within_rate():
                return
            match event:
                case Received(message):
                    self._deliver(message)
                case Reply(reply):
                    self.write(reply)
                case Refused(reason, cause):
                    self.reject(cause, reason)
                case Closed(reason, fault, cause):
                    self._refused = fault
                    if fault:
                        self.reject(cause, reason)
                    self.close(reason)

    def _deliver(self, message: bytes) -> None:
        first, self._known_to_core = not self._known_to_core, True
        outputs = self.hub.handle_with_others(RadioMessage(self._number, message))
        if self._accepted:
            return
        self._accepted = RadioAccepted in map(type, outputs)
        # The core answers a second caller under a train's NID_ENGINE long before it may accept it.
        if first or self._accepted or any(map(self._is_answer, outputs)):
            self.first_message_accepted()
        if self._accepted and self._handshake_number:
            self._close_earlier()

    def _is_answer(self, output: Output) -> bool:
        return type(output) is SendRadio and output.link == self._number

    def _close_earlier(self) -> None:
        """Closes this train's earlier connections, once the core has accepted this one.

        A message that was held back on an abandoned connection still has a good MAC. If it were let
        through later, a message 155 would end the session that has followed. The key alone does not
        show that this caller is that train, so this waits for the core.
        """
        for peer in self._radios.values():
            if (
                peer._link.caller == self._link.caller
                and 0 < peer._handshake_number < self._handshake_number
            ):
                peer.close("the train has connected again")

    def send(self, message: bytes) -> bool:
        return self.write(self._link.frame(message))

    def disconnect_bytes(self) -> bytes:
        return self._link.disconnect()

    def closed(self, reason: str) -> None:
        del self._radios[self._number]
        caller = self._link.caller
        if (
            caller is not None
            and not (self._handshake_number or self._refused)
            and self.hub.running
        ):
            # An on-board with another key finds the MAC of AU2 wrong, and just disconnects.
            text = f"a caller as train {caller} gave no AU3, so the keys may differ: {reason}"
            self.reject("not_authenticated", text)
        log.info("radio_closed", link=self._number, peer=self.address, reason=reason)
        if self._known_to_core:
            self.hub.handle(RadioClosed(self._number))
