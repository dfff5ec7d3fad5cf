"""What is shown of the train locations, the unresolved objects and their timers."""

from collections.abc import Iterator

from rbc.line.model.graph import Vss
from rbc.line.model.region import Region
from rbc.occupancy.interface import (
    RunningTimer,
    State,
    Status,
    WayOut,
)
from rbc.occupancy.moving_block.objects import TrainLocation, Uto
from rbc.occupancy.moving_block.unresolved import Unresolved
from rbc.occupancy.moving_block.vss_index import VssIndex
from rbc.trains.train import Train


class View:
    def __init__(
        self, vss_index: VssIndex, unresolved: Unresolved, locations: dict[Train, TrainLocation]
    ) -> None:
        self._vss_index = vss_index
        self._unresolved = unresolved
        self._locations = locations

    def counts(self) -> dict[str, int]:
        return {state.value: self._vss_index.counts[state] for state in State}

    def unknown_since(self) -> list[float]:
        return list(self._vss_index.unknown.values())

    def status(self, train: Train) -> Status | None:
        found = self._locations.get(train)
        if found is None:
            return None
        timers = {"wait integrity": found.wait_integrity, "roll-away": found.roll_away}
        return Status(
            connected=found.connected,
            path=found.position.path,
            rear=found.rear,
            vss=self._vss_index.sections_of(found),
            intact=found.confirmed,
            integer=found.confirmed,
            doubt=found.doubt,
            deadlines={name: timer.deadline for name, timer in timers.items()},
            location=found.region,
        )

    def running_timers(self) -> Iterator[RunningTimer]:
        for uto in self._unresolved.all.values():
            if uto.timer.running and not uto.region.covers(_sections_under(uto)):
                yield RunningTimer(
                    "propagation", uto.region.vss()[0].id, (1, -1), uto.timer.deadline
                )

    def ways_out(self, vss: Vss) -> Iterator[WayOut]:
        for occupant in self._vss_index.occupants[vss]:
            if isinstance(occupant, TrainLocation):
                yield "clear", State.FREE, f"{occupant} reports its confirmed rear end beyond it"
                continue
            ways = ["the dispatcher removes it"]
            if occupant.sweepable:
                ways.insert(0, "a train sweeps it")
            if occupant.detectable and vss.ttd:
                ways.insert(0, f"{vss.ttd} falls clear")
            if occupant.length and occupant.sweepable:
                ways.insert(
                    0, f"a train of {occupant.length / 100:g} m confirms its integrity in it"
                )
            yield "clear", State.FREE, f"{occupant} goes: {', or '.join(ways)}"


def _sections_under(uto: Uto) -> Region:
    return Region.of_vss(v for vss in uto.region.vss() for v in (vss.ttd.vss if vss.ttd else [vss]))
