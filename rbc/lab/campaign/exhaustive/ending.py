"""How every sequence ends: the trains use what they have been given, and must then finish."""

from rbc.lab.campaign.exhaustive.railways import LENGTH
from rbc.lab.campaign.exhaustive.working import Working, number_of
from rbc.lab.scenario.file import format as do
from rbc.sim.world import Train

_TO_RECONNECT, _TO_FINISH = 8, 600  # seconds


def settle(work: Working) -> None:
    recording, trains = work.recording, list(work.world.trains.values())
    recording.begin("Every train runs as far as it is authorised")
    for train in trains:
        if train.radio.out_of_order:
            recording.insist(do.SetRadio(train=number_of(train), state="up"))
            work.wait(_TO_RECONNECT)
        if train.onboard.desk_open:
            recording.insist(do.Drive(train=number_of(train), wait=False))
    work.come_to_rest(*trains)
    for train in trains:
        recording.insist(do.Drive(train=number_of(train), speed=0, wait=False))

    recording.begin("Every train that has a way completes its journey")
    if len(trains) > 1 and _block_each_other(work, *trains):
        trains = sorted(trains, key=lambda train: not train.onboard.desk_open)[:1]
    legs = {train: _legs(work, train) for train in trains}
    one_way = len({work.way_of(train.body) for train in trains}) == 1
    work.unset_all_but({name for train in trains for name in work.routes_of(train.body) if one_way})
    for train in trains:
        recording.insist(do.Journey(train=number_of(train), legs=legs[train]))
    recording.insist(do.Recover(within=_TO_FINISH))


def _legs(work: Working, train: Train) -> list[list[str]]:
    """In a loop it can wait for the other train."""
    way, routes = work.way_of(train.body), work.routes_of(train.body)
    before = [name for name in routes if name in way.routes[:3]]
    legs = [before, routes[len(before) :]] if way.track else [routes]
    return [leg for leg in legs if leg]


def _block_each_other(work: Working, one: Train, other: Train) -> bool:
    """They need routes against each other, and cannot pass in the loop."""
    ways = [work.way_of(train.body) for train in (one, other)]
    starts = (ways[0].limits[-len(work.routes_of(train.body)) - 1] for train in (one, other))
    if ways[0].direction == ways[1].direction or sum(starts) >= LENGTH:
        return False
    furthest = max(work.distance_of(train.body) for train in (one, other))
    return ways[0].track == ways[1].track or furthest > ways[0].limits[3]
