"""Reusing the VSS states from before a restart (ENG-TrackInit-1 and -2, UC_01_2_11_03).

Only "free" is ever restored. Wherever a vehicle may be, a propagation timer goes on instead.
"""

from collections.abc import Callable, Mapping

from rbc.line.model import ByDirection, Vss
from rbc.line.settings import Restart
from rbc.occupancy.interface import StoredStates
from rbc.occupancy.vss.facts import Facts
from rbc.occupancy.vss.machine import Machine
from rbc.occupancy.vss.propagation import Kind, Propagation
from rbc.occupancy.vss.section import START_UP, Section, State


class Reuse:
    """The stored states are on offer until they are used, or something outdates them."""

    def __init__(
        self,
        settings: Restart,
        facts: Facts,
        machine: Machine,
        timers: Propagation,
        every_ttd_is_reported: Callable[[], bool],
    ) -> None:
        self._settings = settings
        self._facts = facts
        self._machine = machine
        self._timers = timers
        self._ready = every_ttd_is_reported
        self._stored: StoredStates | None = None
        self._stopped_at = 0.0  # when the RBC went down, on its clock of today
        self._confirmed = not settings.confirm

    @property
    def awaits_confirmation(self) -> bool:
        return self._stored is not None and not (self._confirmed or self._is_too_old())

    def offer(self, stored: StoredStates) -> None:
        if self._settings.reuse_within:
            self._stored, self._stopped_at = stored, self._facts.agenda.now - stored.downtime
            if self.awaits_confirmation:
                reason = "the stored VSS states need the command confirm_stored_states"
                self._facts.agenda.warn("decision_needed", reason=reason)
            self.use_if_due()

    def confirm(self) -> None:
        self._confirmed = True
        self.use_if_due()

    def discard(self, reason: str) -> None:
        if self._stored:
            self._stored = None
            self._facts.agenda.warn("stored_states_discarded", reason=reason)

    def use_if_due(self) -> None:
        if self._stored is None:
            return
        if self._is_too_old():
            self.discard(f"they are over {self._settings.reuse_within:g} s old")
        elif self._confirmed and self._ready():
            stored, self._stored = self._stored, None
            self._use(stored)

    def _is_too_old(self) -> bool:
        return self._facts.agenda.now - self._stopped_at > self._settings.reuse_within

    def _use(self, stored: StoredStates) -> None:
        facts, elapsed = self._facts, self._facts.agenda.now - self._stopped_at
        # On an occupied TTD on which nothing was, something has come meanwhile.
        explained = {vss.ttd for vss in facts.sections if stored.vss[vss.id][0] != State.FREE}
        freed: list[Section] = []
        for vss, section in facts.sections.items():
            if (
                section.rule == START_UP
                and stored.vss[vss.id][0] == State.FREE
                and (vss.ttd is None or vss.ttd in explained)
                and vss not in stored.authorised
                and not facts.holders.over(vss)
            ):
                freed.append(section)
        self._machine.restore(freed, f"it was stored as free {elapsed:.0f} s ago, under no MA")
        for vss, section in facts.sections.items():
            if not section.certain:
                self._timers.start(Kind.DISCONNECT, vss, _time_left(vss, stored.vss, elapsed))
        facts.agenda.note("stored_states_used", freed=len(freed), age=round(elapsed, 1))


def _time_left(vss: Vss, stored: Mapping[str, tuple[str, float]], elapsed: float) -> ByDirection:
    """Which timers were running is not stored, so the shortest counts, from the earliest start."""
    state, age = stored[vss.id]
    timers = [vss.disconnect_propagation]
    if state != State.OCCUPIED:
        timers += [
            vss.integrity_loss_propagation,
            *([vss.ttd.ghost_propagation] if vss.ttd else []),
        ]
    run = elapsed + (0 if state in (State.FREE, State.OCCUPIED) else age)
    shortest = (min(each) for each in zip(*timers, strict=True))
    return ByDirection(*(seconds - run if seconds > run else 0 for seconds in shortest))
