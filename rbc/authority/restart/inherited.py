"""Authorities that were given before a restart, and that their trains may still hold.

The RBC cannot supervise these. It only keeps their track from every train until each is known to
be given up (HTD_1), or its train has had time to stop (HTD_25).
"""

from collections.abc import Callable
from math import inf

from protocol.etcs import Mode
from rbc.agenda import Agenda, Timer
from rbc.authority.reservations import Reservations
from rbc.line.model.graph import Line
from rbc.outputs import Held
from rbc.trains.report import Report
from rbc.trains.train import SUPERVISED


class Inherited:
    def __init__(
        self,
        agenda: Agenda,
        line: Line,
        reservations: Reservations,
        in_session: Callable[[int], bool],
    ) -> None:
        self.held: dict[int, Held] = {}  # by NID_ENGINE
        self._agenda = agenda
        self._line = line
        self._reservations = reservations
        self._in_session = in_session
        self._lapses: dict[int, Timer] = {}

    def take(self, engine: int, held: Held) -> None:
        line = self._line
        self.held[engine] = held
        sections = None if held.vss is None else [line.vss[name] for name in held.vss]
        routes = [line.routes[name] for name in held.routes if name in line.routes]
        self._reservations.inherit(engine, sections, routes)
        self._lapses[engine] = Timer(self._agenda, lambda: self._lapse(engine))
        self.fell_silent(engine)
        self._agenda.warn("authority_inherited", train=engine, whole_line=sections is None)

    def reported(self, engine: int, report: Report | None) -> None:
        if engine in self.held and report and not report.speed:
            under_sr = report.mode is Mode.SR and self.held[engine].staff_responsible
            if not (under_sr or report.mode in (*SUPERVISED, Mode.SM)):
                self.release(engine, f"it stands in mode {report.mode.name}")

    def fell_silent(self, engine: int) -> None:
        """Starts the time that a train needs to stop.

        T_NVCONTACT runs from the last message that the RBC has sent it.
        """
        if held := self.held.get(engine):
            self._lapses[engine].start(inf if held.stops_within is None else held.stops_within)

    def release(self, engine: int, reason: str) -> None:
        del self.held[engine]
        self._lapses.pop(engine).stop()
        self._reservations.release_inherited(engine, self._line.vss.values())
        self._agenda.note("authority_released", train=engine, reason=reason, inherited=True)

    def _lapse(self, engine: int) -> None:
        if not self._in_session(engine):
            self.release(engine, "it has had time to stop")
