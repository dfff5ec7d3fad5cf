"""All the sessions of an on-board. It has more than one only around an RBC/RBC handover."""

from collections.abc import Iterator

from protocol.etcs import Msg
from rbc.sim.onboard.radio.session import Session, State
from rbc.sim.physics.stock import Equipment


class Sessions:
    def __init__(self, equipment: Equipment) -> None:
        self.supervising = Session(equipment)
        self.others: list[Session] = []

    def __iter__(self) -> Iterator[Session]:
        return iter((self.supervising, *self.others))

    @property
    def open(self) -> list[Session]:
        return [session for session in self if session.state is State.OPEN]

    def with_rbc(self, rbc: int | None) -> Session:
        """The session with an RBC. A closed one is added if there is none."""
        if (found := next((each for each in self if each.rbc == rbc), None)) is None:
            self.others.append(found := self.supervising.another(rbc))
        return found

    def promote(self, session: Session) -> None:
        """Make one of the other sessions the supervising one."""
        self.supervising.answered(Msg.SH_REQUEST)
        self.supervising.answered(Msg.TRIP_EXIT_RECOGNISED)
        self.others.remove(session)
        self.others.insert(0, self.supervising)
        self.supervising = session

    def end_all_but(self, *kept: Session) -> None:
        for session in self:
            if session not in kept:
                session.wanted = False
                session.terminate()

    def mission_ended(self) -> None:
        """No session is opened again, and the mission's requests are no longer repeated."""
        for session in self:
            session.wanted = False
            for nid in (Msg.TRAIN_DATA, Msg.SH_REQUEST, Msg.SM_REQUEST, Msg.CONSIST_LENGTH):
                session.answered(nid)
