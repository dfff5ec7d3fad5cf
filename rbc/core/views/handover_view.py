"""The links to the neighbours, and the handovers under way, as plain data."""

from typing import Literal, NotRequired, TypedDict

from rbc.handover.neighbours import Neighbours


class NeighbourState(TypedDict):
    up: bool
    fault: str | None
    outdated: NotRequired[bool]  # only for one that does not tell what comes over the border


class HandoverState(TypedDict):
    train: int
    role: Literal["handing_over", "accepting"]
    neighbour: str
    border: str
    phase: Literal["pre_announced", "route_given", "announced", "taken_over"]


def links(neighbours: Neighbours) -> dict[str, NeighbourState]:
    found: dict[str, NeighbourState] = {}
    for name, link in neighbours.links.items():
        found[name] = {"up": link.up, "fault": link.fault or None}
        if link.knows_borders is False:
            found[name]["outdated"] = True
    return found


def handovers(neighbours: Neighbours) -> list[HandoverState]:
    found: list[HandoverState] = []
    for train, each in neighbours.handing_over.departures.items():
        found.append(
            {
                "train": train.engine,
                "role": "handing_over",
                "neighbour": each.link.area.id,
                "border": str(each.entry.place(0)),
                "phase": _phase(bool(each.offered), each.announced, each.taken_over),
            }
        )
    for engine, arrival in neighbours.accepting.arrivals.items():
        offer = arrival.offer
        found.append(
            {
                "train": engine,
                "role": "accepting",
                "neighbour": offer.link.area.id,
                "border": str(offer.path.place(offer.border)),
                "phase": _phase(bool(offer.sent), arrival.announced, False),
            }
        )
    return found


def _phase(
    given: bool, announced: bool, taken_over: bool
) -> Literal["pre_announced", "route_given", "announced", "taken_over"]:
    if taken_over:
        return "taken_over"
    return "announced" if announced else "route_given" if given else "pre_announced"
