"""Puts the outputs of an event before the gate, and acts on what it refuses."""

from rbc.agenda import Agenda
from rbc.core.stages import Stages
from rbc.core.views.shapes import GateRefusal


class GateReview:
    def __init__(self, agenda: Agenda, stages: Stages) -> None:
        self.refusals: dict[int, GateRefusal] = {}  # the latest of each train that is still known
        self._agenda = agenda
        self._stages = stages
        self._reviewed = 0  # how many of the event's outputs

    def review(self) -> bool:
        """Has the gate check the new outputs, and gives True if it has withheld a grant.

        That train is then stopped, and plans have to follow.
        """
        agenda, outputs, trains = self._agenda, self._agenda.outputs, self._stages.fleet.trains
        refused = None
        if self._reviewed < len(outputs):
            outputs[self._reviewed :], refused = self._stages.gate.review(outputs[self._reviewed :])
            self._reviewed = len(outputs)
        for engine, check, reason in refused or ():
            agenda.warn("gate_refused", train=engine, check=check, reason=reason)
            time = round(agenda.now, 3)
            self.refusals[engine] = GateRefusal(train=engine, check=check, reason=reason, time=time)
            if train := trains.get(engine):
                self._stages.authorities.reactions.refused(train, reason)
        if self.refusals:
            self.refusals = {n: each for n, each in self.refusals.items() if n in trains}
        return bool(refused)

    def event_ended(self) -> None:
        self._reviewed = 0
