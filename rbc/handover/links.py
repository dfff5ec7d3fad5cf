"""The links to the neighbours: when one counts as up, and its signs of life."""

from collections.abc import Callable
from functools import partial

from protocol import handover as wire
from rbc.agenda import Agenda, Timer
from rbc.line.input.textfile import printable
from rbc.line.model.graph import Line, RbcArea
from rbc.outputs import CloseNeighbour, Rejected, SendNeighbour


class Link:
    """The link to one neighbour.

    A line that is lost or cannot be used could have taken track back, so it ends the link.
    """

    def __init__(
        self,
        agenda: Agenda,
        line: Line,
        area: RbcArea,
        changed: Callable[["Link"], None],
        features_known: Callable[["Link"], None],
    ) -> None:
        """`changed` is called when `up` changes.

        `features_known` is called once `knows_borders` is set.
        """
        assert line.area
        self.area = area
        self.up = False
        self.fault = "it has not connected"  # why it is not up
        # Whether it tells what comes over the border. None until its line after the agreement.
        self.knows_borders: bool | None = None
        self._agenda = agenda
        self._changed = partial(changed, self)
        self._features_known = partial(features_known, self)
        self._timeout = line.settings.timers.neighbour_timeout
        both = (line.area, area)
        self._agreement = wire.Agreement(
            {each.id: each.fingerprint for each in both}, {each.id: each.share for each in both}
        )
        self._open = False
        self._silence = Timer(agenda, self._fell_silent)
        self._idle = Timer(agenda, lambda: self._write(wire.Heartbeat()))

    def __str__(self) -> str:
        return f"RBC {self.area}"

    def opened(self) -> None:
        self.closed("it has connected again")
        self._open = True
        self._silence.start(self._timeout)
        self._write(self._agreement)
        self._write(wire.KNOWS_BORDERS)

    def closed(self, reason: str) -> None:
        self._silence.stop()
        self._idle.stop()
        if self._open:
            self._open, self.fault = False, reason
        if self.up:
            self.up, self.knows_borders = False, None
            self._agenda.warn("neighbour_down", area=self.area.id, reason=reason)
            self._changed()

    def read(self, data: bytes) -> wire.OfHandover | wire.AboutBorders | None:
        """Decodes a line, and gives it unless it is only for the link itself.

        Raises BadLine if it cannot be used.
        """
        if not self._open:
            return None
        self._silence.start(self._timeout)
        line = wire.decode_line(data)
        if self.up and self.knows_borders is None:
            self._set_features(line == wire.KNOWS_BORDERS)
        if isinstance(line, wire.Agreement) and not self.up:
            if line != self._agreement:
                raise wire.BadLine("its line file differs from this one in one of the two areas")
            self.up, self.fault = True, ""
            self._agenda.note("neighbour_up", area=self.area.id)
            self._changed()
        elif isinstance(line, wire.OfHandover | wire.AboutBorders) and self.up:
            return line
        elif not isinstance(line, wire.Heartbeat):
            raise wire.BadLine(f"{line.__struct_config__.tag} is out of turn")
        return None

    def _set_features(self, knows_borders: bool) -> None:
        self.knows_borders = knows_borders
        if not knows_borders:
            reason = "it neither tells nor hears what comes back over the border"
            self._agenda.warn("neighbour_outdated", area=self.area.id, reason=reason)
        self._features_known()

    def refuse(self, cause: str) -> None:
        text = printable(cause[:300])
        self._agenda.outputs.append(Rejected("neighbour", "bad_line", f"{self}: {text}"))
        self._hang_up(text)

    def send(self, line: wire.ToNeighbour, grants: bool = False) -> None:
        """Sends a line if the link is up.

        Nothing is queued: each side repeats all when it comes up.
        """
        if self.up:
            self._write(line, grants)

    def _write(self, line: wire.ToNeighbour, grants: bool = False) -> None:
        self._agenda.outputs.append(SendNeighbour(self.area.id, line, grants))
        self._idle.start(self._timeout / 3)

    def _fell_silent(self) -> None:
        self._hang_up(f"nothing was heard for {self._timeout:g} s")

    def _hang_up(self, reason: str) -> None:
        self._agenda.outputs.append(CloseNeighbour(self.area.id, reason))
        self.closed(reason)
