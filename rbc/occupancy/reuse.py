"""When the states from before a restart may be used (ENG-TrackInit-1 and -2, UC_01_2_11_03).

Only "free" is ever restored. Wherever a vehicle may be, a propagation timer goes on instead.
"""

from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

from rbc.agenda import Agenda
from rbc.line.model.graph import ByDirection, Line, Ttd, Vss


class StoredStates(NamedTuple):
    """The track as it was when the RBC last ran."""

    downtime: float
    vss: Mapping[str, tuple[str, float]]  # each state, and for how long it had been in doubt
    authorised: Collection[Vss]  # that a train may have run or reversed onto since

    def still_free(self, sections: Collection[Vss]) -> list[Vss]:
        # On an occupied TTD on which nothing was, something has come meanwhile.
        explained = {vss.ttd for vss in sections if self.vss[vss.id][0] != "free"}
        return [
            vss
            for vss in sections
            if self.vss[vss.id][0] == "free"
            and (vss.ttd is None or vss.ttd in explained)
            and vss not in self.authorised
        ]

    def time_left(self, vss: Vss, elapsed: float) -> ByDirection:
        """Gives the time left on the propagation timers of a VSS.

        Which of them were running is not stored, so the shortest counts, from the earliest start.
        """
        state, age = self.vss[vss.id]
        timers = [vss.disconnect_propagation]
        if state != "occupied":
            timers += [
                vss.integrity_loss_propagation,
                *([vss.ttd.ghost_propagation] if vss.ttd else []),
            ]
        run = elapsed + (0 if state in ("free", "occupied") else age)
        shortest = (min(each) for each in zip(*timers, strict=True))
        return ByDirection(*(seconds - run if seconds > run else 0 for seconds in shortest))


class Reuse:
    """Keeps the stored states until they are used, or something outdates them."""

    def __init__(
        self, agenda: Agenda, line: Line, use: Callable[[StoredStates, float], int]
    ) -> None:
        """`use` takes the stored states with their age, and gives the number of VSS freed."""
        self.unreported = set(line.ttds.values())  # since start-up
        self._agenda = agenda
        self._settings = settings = line.settings.restart
        self._use = use
        self._stored: StoredStates | None = None
        self._stopped_at = 0.0  # when the RBC went down, on its clock of today
        self._confirmed = not settings.confirm

    @property
    def awaits_confirmation(self) -> bool:
        return self._stored is not None and not (self._confirmed or self._is_too_old())

    def offer(self, stored: StoredStates) -> None:
        if self._settings.reuse_within:
            self._stored, self._stopped_at = stored, self._agenda.now - stored.downtime
            if self.awaits_confirmation:
                reason = "the stored VSS states need the command confirm_stored_states"
                self._agenda.warn("decision_needed", reason=reason)
            self._use_if_due()

    def ttd_reported(self, ttd: Ttd) -> None:
        if ttd in self.unreported:
            self.unreported.remove(ttd)
            self._use_if_due()

    def ttd_lost(self, ttd: Ttd) -> None:
        if ttd not in self.unreported:
            self.discard(f"the state of {ttd} was lost before they were used")

    def confirm(self) -> None:
        self._confirmed = True
        self._use_if_due()

    def discard(self, reason: str) -> None:
        if self._stored:
            self._stored = None
            self._agenda.warn("stored_states_discarded", reason=reason)

    def _use_if_due(self) -> None:
        if self._stored is None:
            return
        if self._is_too_old():
            self.discard(f"they are over {self._settings.reuse_within:g} s old")
        elif self._confirmed and not self.unreported:
            stored, self._stored = self._stored, None
            elapsed = self._agenda.now - self._stopped_at
            freed = self._use(stored, elapsed)
            self._agenda.note("stored_states_used", freed=freed, age=round(elapsed, 1))

    def _is_too_old(self) -> bool:
        return self._agenda.now - self._stopped_at > self._settings.reuse_within
