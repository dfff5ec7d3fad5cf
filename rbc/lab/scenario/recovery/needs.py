"""What the RBC's state shows that a train needs from the dispatcher."""

from collections.abc import Mapping
from itertools import takewhile
from typing import Any

from rbc.line.model.graph import Piece
from rbc.line.model.region import Region
from rbc.sim.invariants.claims import claims_of
from rbc.sim.plan_execution.rbc_view import pieces
from rbc.sim.world import Train, World

State = Mapping[str, Any]
_NOT_ASKED = "it has not asked for one"
_SIGHT = 30_000  # metres
_PAST_THE_GROUP, _PAST_THE_POINTS = 30, 300  # metres


def record_of(state: State, train: Train) -> State | None:
    engine = train.onboard.equipment.nid_engine
    return next((each for each in state["trains"] if each["nid_engine"] == engine), None)


def has_to_sweep(world: World, state: State, train: Train) -> bool:
    """Whether a train's routes lead to track that needs a call-on, short of the next train."""
    record = record_of(state, train)
    under = tuple(f" {s.vss} is unknown" for _, s in train.body.segments() if s.vss)
    if record is None or record["reason"] == _NOT_ASKED:
        return False
    if not record["authority"] and f" {record['reason']}".endswith(under):
        return False  # a train leaves the track that it stands on without one
    found = (each for each in world.railway.obstacles(train.body, _SIGHT) if each.body)
    leader = next((each for each in found if each.body and each.body.name in world.trains), None)
    is_listed = leader and leader.body and record_of(state, world.trains[leader.body.name])
    reach = leader.distance if leader and is_listed else _SIGHT
    way, route_state = [], world.interlocking.route_state
    for segment, low, high, _ in claims_of(world, train, reach):
        if any(route_state(route.id) != "unset" for route in segment.routes):
            way.append(Piece(segment, low, high))
    if any(piece.segment.ttd and piece.segment.ttd.id in state["ttds_to_clear"] for piece in way):
        return True
    if state["method"] == "vss":
        return any(p.segment.vss and state["vss"][p.segment.vss.id] == "unknown" for p in way)
    fouling = world.railway.fouling
    sides = {side.other for piece in way for side, _, _ in fouling.within(*piece)}
    way += (Piece(s, 0, s.length) for side in sides for s in fouling.segments[side])
    if record["position"] and record["reason"].startswith("unresolved object"):
        # The RBC may place the object ahead of the train.
        way += pieces(world.line, record["position"]["interval"])
    objects = (pieces(world.line, each["track"]) for each in state["unresolved"].values())
    return any(Region(track).overlaps(way) for track in objects)


def is_barred_by_doubt(world: World, state: State, train: Train) -> bool:
    """Whether the max safe front end of a train on their other leg keeps this one off points."""
    own = record_of(state, train)
    ahead = [claim.segment for claim in claims_of(world, train, _PAST_THE_POINTS)]
    for other in world.trains.values() if own and state["method"] == "vss" else ():
        record, front = record_of(state, other), other.body.path.last
        if other is train or record is None or front.opposite in ahead or front in ahead:
            continue
        for way in front.exits:
            vss = way.to.vss
            is_doubt = vss and vss is not front.vss and vss.id in record["vss"]
            named = own and own["reason"].endswith(f" is on {vss}")
            if is_doubt and named and any(segment.vss is vss for segment in ahead):
                return True
    return False


def staff_responsible(world: World, record: State, train: Train) -> dict[str, Any] | None:
    """The command that takes a train over its next balise group, if the way leads to one."""
    body, longest = train.body, world.line.settings.authority.sr_distance
    area = world.areas.of(body.path.last)
    way = list(
        takewhile(lambda c: world.areas.of(c.segment) is area, claims_of(world, train, longest - 1))
    )
    groups = (c.ahead + at for c in way for at, _ in c.segment.balise_groups if c.ahead + at > 0)
    if not way:
        return None
    end = min(
        next(groups, _SIGHT * 100) + _PAST_THE_GROUP * 100, way[-1].ahead + way[-1].high - 100
    )
    last = next(claim for claim in way if end <= claim.ahead + claim.high)
    to = str(last.segment.place(end - last.ahead))
    command = {"type": "staff_responsible", "train": record["nid_engine"], "to": to}
    return command if record["position"] else command | {"from": str(body.front_place)}
