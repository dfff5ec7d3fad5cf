"""The operations of which a sequence is made. docs/campaign.md lists them.

Those that may begin a train's day bring it onto the line first, so that few of them go a long way.
"""

from collections.abc import Callable, Iterator
from functools import partial

from protocol.etcs import Mode
from rbc.lab.campaign.exhaustive.railways import ENTRY, TRAINS, UNIT, WAGON, Direction
from rbc.lab.campaign.exhaustive.working import Impossible, Working, number_of, require
from rbc.lab.scenario.file import format as do
from rbc.sim.onboard.status import SUPERVISED
from rbc.sim.world import Train

Operation = Callable[[Working], None]

_SET_BACK = 130  # metres
_ROLL = 300  # metres
_WAGON_PLACES = (980, 780, 1500)  # metres up the line
_TO_REPORT = 8  # seconds


def _place(work: Working, number: int, direction: Direction = "up", wagon: bool = False) -> Train:
    """Train 2 comes second, as the two are alike."""
    ever = work.stage.trains_ever
    require(number not in ever and all(n in ever for n in TRAINS if n < number))
    way = work.railway.ways(direction)[0]
    if direction == "down":  # nothing is put on a route that is set against it
        work.unset_all_but({n for each in work.on_missions() for n in work.routes_of(each.body)})
    work.do(do.Place(train=number, at=way.place(ENTRY), direction=direction))
    if wagon:  # they come together, so the wagon is no ghost
        work.recording.insist(
            do.Place(train=WAGON, at=way.place(ENTRY - UNIT), direction=direction)
        )
        work.recording.insist(do.Join(train=number, other=WAGON))
    return work.stage.train(number)


def _is_there(work: Working, number: int) -> bool:
    return str(number) in work.world.railway.bodies


def _on_mission(work: Working, number: int) -> Train:
    require(_is_there(work, number) and work.stage.train(number).onboard.desk_open)
    return work.stage.train(number)


def _started(work: Working, number: int, direction: Direction = "up", wagon: bool = False) -> Train:
    """As it is if it is on a mission. Otherwise it starts one, where it stands or at the entry."""
    there = _is_there(work, number)
    train = work.stage.train(number) if there else _place(work, number, direction, wagon)
    if not train.onboard.desk_open:
        work.do(do.Desk(train=number, action="start_mission"))
    return train


def _start_again(work: Working, number: int) -> None:
    train = _started(work, number)
    work.set_routes(train)
    work.await_start(train)


def _timers_run_out(work: Working) -> None:
    timers = work.world.line.settings.timers
    work.wait(timers.disconnect_propagation + 4)


def _start(number: int, direction: Direction, work: Working) -> None:
    there = _is_there(work, number)
    require(not there or (direction == "up" and not work.stage.train(number).onboard.desk_open))
    train = _started(work, number, direction)
    work.run(train, max(work.railway.stops[0], work.distance_of(train.body)))


def _start_in_sr(number: int, direction: Direction, work: Working) -> None:
    """With no position. It takes its SR authorisation, and stays where it is."""
    there = _is_there(work, number)
    require(not there or (direction == "up" and not work.stage.train(number).onboard.desk_open))
    train = work.stage.train(number) if there else _place(work, number, direction)
    work.do(do.Desk(train=number, action="start_mission", position="unknown"))
    work.await_start(train)
    if train.onboard.mode is not Mode.SR and work.assist(train):
        work.await_start(train)


def _run(number: int, stop: int, work: Working) -> None:
    train = _on_mission(work, number) if _is_there(work, number) else _started(work, number)
    before, goal = work.distance_of(train.body), work.railway.stops[stop]
    require(before < goal - 10)
    work.run(train, goal)
    require(work.distance_of(train.body) > before)


def _stable(number: int, work: Working) -> None:
    if not _is_there(work, number):
        work.run(_started(work, number), work.railway.stops[-1])
    _on_mission(work, number)
    work.do(do.Desk(train=number, action="end_mission"))
    _timers_run_out(work)


def _split(number: int, work: Working) -> None:
    """It leaves the wagon, or else its rear half, and enters its new length."""
    require(not _is_there(work, WAGON))
    if not _is_there(work, number):
        work.run(_started(work, number, wagon=True), work.railway.stops[0] + UNIT)
    keep = _on_mission(work, number).body.length // 200
    work.do(do.Split(train=number, keep=keep, rest=WAGON, broken=True))
    work.wait(4)
    work.do(do.Desk(train=number, action="enter_length"))
    work.wait(_TO_REPORT)


def _join(number: int, work: Working) -> None:
    """What touches its rear, within the mission; or else what stands ahead, between two."""
    train, railway = _on_mission(work, number), work.world.railway
    if (behind := railway.obstacle(train.body, 1.5, -1)) and behind.body:
        work.do(do.Join(train=number, other=int(behind.body.name)))
        work.wait(_TO_REPORT)
        return
    ahead = railway.obstacle(train.body, 1000)
    if not (ahead and ahead.body) or ahead.body in (each.body for each in work.on_missions()):
        raise Impossible
    work.set_routes(train, call_on=True)
    work.do(do.Drive(train=number, couple=True, wait=False))
    work.come_to_rest(train)
    work.do(
        do.Drive(train=number, speed=0, wait=False), do.Desk(train=number, action="end_mission")
    )
    work.wait(4)
    work.do(do.Join(train=number, other=int(ahead.body.name)))
    _start_again(work, number)


def _set_back(number: int, work: Working) -> None:
    """The dispatcher trips it, and revokes that afterwards."""
    train = _on_mission(work, number)
    require(not train.radio.out_of_order)
    work.command("emergency_stop", train)
    work.wait(_TO_REPORT)
    require(train.onboard.mode is Mode.PT)
    work.do(do.Move(train=number, metres=-_SET_BACK, speed=30))
    work.wait(_TO_REPORT)
    work.command("revoke_emergency_stop", train)
    work.await_start(train)


def _turn_back(number: int, work: Working) -> None:
    require(_is_there(work, number))
    work.do(do.Desk(train=number, action="change_cab"))
    work.wait(_TO_REPORT)
    _start_again(work, number)


def _move_off(work: Working, train: Train) -> None:
    require(train.onboard.mode in (*SUPERVISED, Mode.SR))
    work.do(do.Drive(train=number_of(train), speed=40, wait=False))
    work.wait(10)


def _lose_radio(number: int, work: Working) -> None:
    """It runs on unheard for a while."""
    train = _on_mission(work, number)
    require(not train.radio.out_of_order)
    work.do(do.SetRadio(train=number, state="silent"))
    _move_off(work, train)
    work.wait(work.world.line.settings.timers.mute - 8)
    work.do(do.Drive(train=number, speed=0, wait=False))
    _timers_run_out(work)


def _regain_radio(number: int, work: Working) -> None:
    require(_is_there(work, number) and work.stage.train(number).radio.out_of_order)
    work.do(do.SetRadio(train=number, state="up"))
    work.wait(2 * _TO_REPORT)


def _unset_route(number: int, work: Working) -> None:
    """The one under its front end, as it moves off."""
    train = _on_mission(work, number)
    _move_off(work, train)
    is_set = work.world.interlocking.is_wanted
    name = next((route.id for route in train.body.path.last.routes if is_set(route.id)), None)
    if name is None or not train.body.speed:
        raise Impossible
    work.do(do.SetRoute(id=name, state="unset"))
    work.withdrawn = name
    work.wait(_TO_REPORT)
    work.do(do.Drive(train=number, speed=0, wait=False))
    work.come_to_rest(train)


def _set_route(work: Working) -> None:
    if work.withdrawn is None:
        raise Impossible
    work.do(do.SetRoute(id=work.withdrawn))
    work.withdrawn = None
    work.wait(_TO_REPORT)


def _restart(work: Working) -> None:
    require(work.world.railway.bodies)
    work.do(do.Restart(down=4))
    work.wait(2 * _TO_REPORT)


def _wagon_appears(work: Working) -> None:
    require(not _is_there(work, WAGON))
    places = (work.railway.ways("up")[-1].place(metres) for metres in _WAGON_PLACES)
    require(any(work.recording.attempt(do.Place(train=WAGON, at=at)) for at in places))
    _timers_run_out(work)
    work.wait(_TO_REPORT)


def _wagon_rolls(metres: int, work: Working) -> None:
    require(_is_there(work, WAGON))
    work.do(do.Move(train=WAGON, metres=metres, speed=40))
    _timers_run_out(work)


def _of_train(number: int) -> Iterator[tuple[str, Operation]]:
    yield "starts", partial(_start, number, "up")
    yield "starts in SR", partial(_start_in_sr, number, "up")
    if number != TRAINS[0]:  # the line is the same from either end
        yield "starts from the other end", partial(_start, number, "down")
        yield "starts in SR from the other end", partial(_start_in_sr, number, "down")
    yield "runs to stop 2", partial(_run, number, 1)
    yield "runs to stop 3", partial(_run, number, 2)
    yield "is stabled", partial(_stable, number)
    yield "splits", partial(_split, number)
    yield "joins", partial(_join, number)
    yield "sets back", partial(_set_back, number)
    yield "turns back", partial(_turn_back, number)
    yield "loses its radio", partial(_lose_radio, number)
    yield "regains its radio", partial(_regain_radio, number)
    yield "has its route unset", partial(_unset_route, number)


OPERATIONS: dict[str, Operation] = {
    **{f"train {n} {name}": operation for n in TRAINS for name, operation in _of_train(n)},
    "the route is set again": _set_route,
    "the RBC restarts": _restart,
    "a wagon appears": _wagon_appears,
    "the wagon rolls on": partial(_wagon_rolls, _ROLL),
    "the wagon rolls back": partial(_wagon_rolls, -_ROLL),
}
