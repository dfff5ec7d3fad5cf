"""What is known of one VSS (D15.1 4.1.3)."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from rbc.line.model.graph import Vss
from rbc.occupancy.interface import Side, State

if TYPE_CHECKING:
    from rbc.occupancy.vss.location.location import Location


# Among a section's suspects: a vehicle that is not a known train which lost its connection.
STRANGER = None
START_UP = "HTD_54"


@dataclass(slots=True, eq=False, repr=False)
class Section:
    vss: Vss
    state: State = State.UNKNOWN
    rule: str = START_UP
    cause: str = "every VSS is unknown at start-up"
    since: float = 0.0
    trains: list["Location"] = field(default_factory=list)  # the connected trains located on it
    # While unknown: who may be on it. A train's return clears only what it alone made unknown.
    suspects: set["Location | None"] = field(default_factory=lambda: {STRANGER})
    left_by: "Location | None" = None  # unknown only as a train that may recover has left it
    manoeuvre: bool = False  # Table 5 is in force
    side: Side = Side.NONE  # which makes ambiguous L, R or LR

    def __repr__(self) -> str:
        return self.vss.id

    @property
    def certain(self) -> bool:
        """Whether no unknown vehicle can be on it."""
        return self.state in (State.FREE, State.OCCUPIED)

    def suspect(self, locations: Iterable["Location | None"]) -> None:
        self.left_by = None
        self.suspects.update(locations)
        if STRANGER in self.suspects or len(self.suspects) > 2:  # no rule can clear it any more
            self.suspects = {STRANGER}

    def unknown_only_for(self, *locations: "Location") -> bool:
        return self.state is State.UNKNOWN and self.suspects.issubset(locations)
