"""Holds the open connections, and sends each output of the core on the one that it is for."""

from collections import Counter

from protocol import handover
from protocol.interlocking import encode_line
from rbc.outputs import (
    CloseController,
    CloseNeighbour,
    CloseRadio,
    Output,
    SendInterlocking,
    SendNeighbour,
    SendRadio,
    SendTelegram,
)
from rbc.service.hub import NOT_SENT
from rbc.service.links.controllers import ControllerConnection
from rbc.service.links.interlocking import InterlockingLink
from rbc.service.links.neighbours import NeighbourPeer
from rbc.service.links.radio import RadioPeer


class Router:
    """Each connection enters itself in the table of its kind, and removes itself when it ends."""

    def __init__(self, speed: float) -> None:
        self.radios: dict[int, RadioPeer] = {}  # by link number
        self.interlocking = InterlockingLink(speed)
        self.controllers: dict[int, ControllerConnection] = {}  # by link number
        self.neighbours: dict[str, NeighbourPeer] = {}  # by area

    def radio_connections(self) -> int:
        return len(self.radios)

    def send(self, outputs: list[Output], radio_sent: Counter[int]) -> None:
        lines = []
        for output in outputs:
            if type(output) in NOT_SENT:
                continue
            if isinstance(output, SendRadio):
                if (peer := self.radios.get(output.link)) and peer.send(output.data):
                    radio_sent[output.data[0]] += 1
            elif isinstance(output, SendInterlocking):
                lines.append(encode_line(output.line))
            elif isinstance(output, CloseRadio) and (peer := self.radios.get(output.link)):
                peer.close(output.reason)
            elif isinstance(output, SendTelegram) and output.link in self.controllers:
                self.controllers[output.link].send(output.data)
            elif isinstance(output, CloseController) and output.link in self.controllers:
                self.controllers[output.link].close()
            elif isinstance(output, SendNeighbour) and output.area in self.neighbours:
                self.neighbours[output.area].write(handover.encode_line(output.line))
            elif isinstance(output, CloseNeighbour) and output.area in self.neighbours:
                self.neighbours[output.area].close(output.reason)
        if lines and self.interlocking.holder:
            self.interlocking.holder.write(b"".join(lines))
