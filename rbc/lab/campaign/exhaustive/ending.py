"""How every sequence ends: the trains use what they have been given, and must then finish."""

from rbc.lab.campaign.exhaustive.operator import Operator, number_of
from rbc.lab.campaign.exhaustive.railways import LENGTH
from rbc.lab.scenario.file import format as do
from rbc.sim.world import Train

_TO_RECONNECT, _TO_FINISH = 8, 600  # seconds


def finish(operator: Operator) -> None:
    recording, trains = operator.recording, list(operator.world.trains.values())
    recording.begin("Every train runs as far as it is authorised")
    for train in trains:
        if train.radio.out_of_order:
            recording.carry_out(do.SetRadio(train=number_of(train), state="up"))
            operator.wait(_TO_RECONNECT)
        if train.onboard.desk_open:
            recording.carry_out(do.Drive(train=number_of(train), wait=False))
    operator.come_to_rest(*trains)
    for train in trains:
        recording.carry_out(do.Drive(train=number_of(train), speed=0, wait=False))

    recording.begin("Every train that has a way completes its journey")
    if len(trains) > 1 and _block_each_other(operator, *trains):
        trains = sorted(trains, key=lambda train: not train.onboard.desk_open)[:1]
    legs = {train: _legs(operator, train) for train in trains}
    one_way = len({operator.way_of(train.body) for train in trains}) == 1
    operator.unset_all_but(
        {name for train in trains for name in operator.routes_of(train.body) if one_way}
    )
    for train in trains:
        recording.carry_out(do.Journey(train=number_of(train), legs=legs[train]))
    recording.carry_out(do.Recover(within=_TO_FINISH))


def _legs(operator: Operator, train: Train) -> list[list[str]]:
    """A train's routes in legs. In a loop they are cut where it can wait for the other train."""
    way, routes = operator.way_of(train.body), operator.routes_of(train.body)
    before = [name for name in routes if name in way.routes[:3]]
    legs = [before, routes[len(before) :]] if way.track else [routes]
    return [leg for leg in legs if leg]


def _block_each_other(operator: Operator, one: Train, other: Train) -> bool:
    """Whether two trains need opposing routes, and cannot pass each other in the loop."""
    ways = [operator.way_of(train.body) for train in (one, other)]
    starts = (ways[0].limits[-len(operator.routes_of(train.body)) - 1] for train in (one, other))
    if ways[0].direction == ways[1].direction or sum(starts) >= LENGTH:
        return False
    furthest = max(operator.distance_of(train.body) for train in (one, other))
    return ways[0].track == ways[1].track or furthest > ways[0].limits[3]
