"""The invariants of the RBC's own checks: its gate refuses nothing, and no finding is false."""

from math import inf

from rbc.outputs import Note
from rbc.sim.invariants.allowance import REACTION_TIME
from rbc.sim.invariants.names import Report
from rbc.sim.onboard.radio.refusal import Rejection
from rbc.sim.onboard.radio.session import State
from rbc.sim.world import Train, World


class FindingRules:
    def __init__(self, world: World, report: Report) -> None:
        self._world = world
        self._report = report
        self._trains: dict[int, Train] = {}  # by NID_ENGINE, also those that have been taken away
        self._excused: set[int] = set()  # for the fault of an earlier train with that number
        self._undetected: dict[Train, float] = {}  # until when a TTD under each reported too late

    def step(self) -> None:
        late = self._world.interlocking.detection.late_until
        for train in self._world.trains.values():
            engine = train.onboard.equipment.nid_engine
            earlier = self._trains.get(engine, train)
            # A train that is taken away and placed elsewhere seems to have jumped.
            if earlier is not train:
                lifted = earlier.onboard.desk_open or earlier.onboard.session.state is State.OPEN
                if lifted or self._is_at_fault(earlier):
                    self._excused.add(engine)
            self._trains[engine] = train
            for _, segment in train.body.segments() if late else ():
                if segment.ttd in late:
                    until = max(self._undetected.get(train, -inf), late[segment.ttd])
                    self._undetected[train] = until

    def note(self, note: Note) -> None:
        details = note.details
        if note.event == "gate_refused":
            text = f"the gate has refused a grant to train {details['train']}"
            self._report("gate_refusal", f"{text} ({details['check']}): {details['reason']}")
        elif note.event == "finding":
            self.step()
            engine, code = details["train"], str(details["code"])
            if isinstance(engine, int) and self._is_honest(engine):
                text = f"train {engine} is sound, and has the finding {code}"
                self._report("false_finding", f"{text}: {details['message']}")

    def answers_a_lie(self, rejection: Rejection) -> bool:
        """Whether the refused message may be the RBC's answer to a lie of that on-board."""
        train = self._trains.get(rejection.nid_engine)
        return train is not None and rejection.time < train.onboard.lies.until + REACTION_TIME

    def _is_honest(self, engine: int) -> bool:
        """Whether a finding against this train must be false. An unknown train may be faulty."""
        train = self._trains.get(engine)
        if train is None or engine in self._excused or self._is_at_fault(train):
            return False
        return self._world.now > self._undetected.get(train, -inf) + REACTION_TIME

    def _is_at_fault(self, train: Train) -> bool:
        """Whether the train has lied, or its radio has delayed a report beyond the mute timer."""
        mute = self._world.line.settings.timers.mute
        return train.onboard.lies.ever_told or train.radio.longest_wait > mute
