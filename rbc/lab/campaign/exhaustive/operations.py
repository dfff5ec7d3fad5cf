"""The operations of which a sequence is made. docs/assurance/campaign.md describes them.

Several of them first place their train on the line, so that a short sequence reaches more.
"""

from collections.abc import Callable, Iterator
from functools import partial

from protocol.etcs import Mode
from rbc.lab.campaign.exhaustive.operator import Impossible, Operator, number_of, require
from rbc.lab.campaign.exhaustive.railways import ENTRY, TRAINS, UNIT, WAGON, Direction
from rbc.lab.scenario.file import format as do
from rbc.sim.onboard.status import SUPERVISED
from rbc.sim.world import Train

Operation = Callable[[Operator], None]

_SET_BACK = 130  # metres
_ROLL = 300  # metres
_WAGON_PLACES = (980, 780, 1500)  # metres up the line
_TO_REPORT = 8  # seconds


def _place(
    operator: Operator, number: int, direction: Direction = "up", wagon: bool = False
) -> Train:
    """Place a train. The two are alike, so train 2 is never placed before train 1."""
    ever = operator.stage.trains_ever
    require(number not in ever and all(n in ever for n in TRAINS if n < number))
    way = operator.railway.ways(direction)[0]
    if direction == "down":  # nothing is put on a route that is set against it
        operator.unset_all_but(
            {n for each in operator.on_missions() for n in operator.routes_of(each.body)}
        )
    operator.do(do.Place(train=number, at=way.place(ENTRY), direction=direction))
    if wagon:  # they come together, so the wagon is no ghost
        operator.recording.carry_out(
            do.Place(train=WAGON, at=way.place(ENTRY - UNIT), direction=direction)
        )
        operator.recording.carry_out(do.Join(train=number, other=WAGON))
    return operator.stage.train(number)


def _is_there(operator: Operator, number: int) -> bool:
    return str(number) in operator.world.railway.bodies


def _on_mission(operator: Operator, number: int) -> Train:
    require(_is_there(operator, number) and operator.stage.train(number).onboard.desk_open)
    return operator.stage.train(number)


def _started(
    operator: Operator, number: int, direction: Direction = "up", wagon: bool = False
) -> Train:
    """The train, on a mission. If need be, it is first placed at the entry and started."""
    there = _is_there(operator, number)
    train = operator.stage.train(number) if there else _place(operator, number, direction, wagon)
    if not train.onboard.desk_open:
        operator.do(do.Desk(train=number, action="start_mission"))
    return train


def _start_again(operator: Operator, number: int) -> None:
    train = _started(operator, number)
    operator.set_routes(train)
    operator.await_start(train)


def _timers_run_out(operator: Operator) -> None:
    timers = operator.world.line.settings.timers
    operator.wait(timers.disconnect_propagation + 4)


def _start(number: int, direction: Direction, operator: Operator) -> None:
    there = _is_there(operator, number)
    require(not there or (direction == "up" and not operator.stage.train(number).onboard.desk_open))
    train = _started(operator, number, direction)
    operator.run(train, max(operator.railway.stops[0], operator.distance_of(train.body)))


def _start_in_sr(number: int, direction: Direction, operator: Operator) -> None:
    """The train starts with no position, takes its SR authorisation, and stays where it is."""
    there = _is_there(operator, number)
    require(not there or (direction == "up" and not operator.stage.train(number).onboard.desk_open))
    train = operator.stage.train(number) if there else _place(operator, number, direction)
    operator.do(do.Desk(train=number, action="start_mission", position="unknown"))
    operator.await_start(train)
    if train.onboard.mode is not Mode.SR and operator.assist(train):
        operator.await_start(train)


def _run(number: int, stop: int, operator: Operator) -> None:
    train = (
        _on_mission(operator, number) if _is_there(operator, number) else _started(operator, number)
    )
    before, goal = operator.distance_of(train.body), operator.railway.stops[stop]
    require(before < goal - 10)
    operator.run(train, goal)
    require(operator.distance_of(train.body) > before)


def _stable(number: int, operator: Operator) -> None:
    if not _is_there(operator, number):
        operator.run(_started(operator, number), operator.railway.stops[-1])
    _on_mission(operator, number)
    operator.do(do.Desk(train=number, action="end_mission"))
    _timers_run_out(operator)


def _split(number: int, operator: Operator) -> None:
    """The train leaves the wagon, or else its rear half, and enters its new length."""
    require(not _is_there(operator, WAGON))
    if not _is_there(operator, number):
        operator.run(_started(operator, number, wagon=True), operator.railway.stops[0] + UNIT)
    keep = _on_mission(operator, number).body.length // 200
    operator.do(do.Split(train=number, keep=keep, rest=WAGON, broken=True))
    operator.wait(4)
    operator.do(do.Desk(train=number, action="enter_length"))
    operator.wait(_TO_REPORT)


def _join(number: int, operator: Operator) -> None:
    """The train joins what touches its rear. Or it joins what is ahead, and starts again."""
    train, railway = _on_mission(operator, number), operator.world.railway
    if (behind := railway.obstacle(train.body, 1.5, -1)) and behind.body:
        operator.do(do.Join(train=number, other=int(behind.body.name)))
        operator.wait(_TO_REPORT)
        return
    ahead = railway.obstacle(train.body, 1000)
    if not (ahead and ahead.body) or ahead.body in (each.body for each in operator.on_missions()):
        raise Impossible
    operator.set_routes(train, call_on=True)
    operator.do(do.Drive(train=number, couple=True, wait=False))
    operator.come_to_rest(train)
    operator.do(
        do.Drive(train=number, speed=0, wait=False), do.Desk(train=number, action="end_mission")
    )
    operator.wait(4)
    operator.do(do.Join(train=number, other=int(ahead.body.name)))
    _start_again(operator, number)


def _set_back(number: int, operator: Operator) -> None:
    """The dispatcher trips the train, it sets back, and the stop is revoked."""
    train = _on_mission(operator, number)
    require(not train.radio.out_of_order)
    operator.command("emergency_stop", train)
    operator.wait(_TO_REPORT)
    require(train.onboard.mode is Mode.PT)
    operator.do(do.Move(train=number, metres=-_SET_BACK, speed=30))
    operator.wait(_TO_REPORT)
    operator.command("revoke_emergency_stop", train)
    operator.await_start(train)


def _turn_back(number: int, operator: Operator) -> None:
    require(_is_there(operator, number))
    operator.do(do.Desk(train=number, action="change_cab"))
    operator.wait(_TO_REPORT)
    _start_again(operator, number)


def _move_off(operator: Operator, train: Train) -> None:
    require(train.onboard.mode in (*SUPERVISED, Mode.SR))
    operator.do(do.Drive(train=number_of(train), speed=40, wait=False))
    operator.wait(10)


def _lose_radio(number: int, operator: Operator) -> None:
    """The train loses its radio, and runs on for a while."""
    train = _on_mission(operator, number)
    require(not train.radio.out_of_order)
    operator.do(do.SetRadio(train=number, state="silent"))
    _move_off(operator, train)
    operator.wait(operator.world.line.settings.timers.mute - 8)
    operator.do(do.Drive(train=number, speed=0, wait=False))
    _timers_run_out(operator)


def _regain_radio(number: int, operator: Operator) -> None:
    require(_is_there(operator, number) and operator.stage.train(number).radio.out_of_order)
    operator.do(do.SetRadio(train=number, state="up"))
    operator.wait(2 * _TO_REPORT)


def _unset_route(number: int, operator: Operator) -> None:
    """The route under the front end is unset as the train moves off."""
    train = _on_mission(operator, number)
    _move_off(operator, train)
    is_set = operator.world.interlocking.is_wanted
    name = next((route.id for route in train.body.path.last.routes if is_set(route.id)), None)
    if name is None or not train.body.speed:
        raise Impossible
    operator.do(do.SetRoute(id=name, state="unset"))
    operator.withdrawn = name
    operator.wait(_TO_REPORT)
    operator.do(do.Drive(train=number, speed=0, wait=False))
    operator.come_to_rest(train)


def _set_route(operator: Operator) -> None:
    if operator.withdrawn is None:
        raise Impossible
    operator.do(do.SetRoute(id=operator.withdrawn))
    operator.withdrawn = None
    operator.wait(_TO_REPORT)


def _restart(operator: Operator) -> None:
    require(operator.world.railway.bodies)
    operator.do(do.Restart(down=4))
    operator.wait(2 * _TO_REPORT)


def _wagon_appears(operator: Operator) -> None:
    require(not _is_there(operator, WAGON))
    places = (operator.railway.ways("up")[-1].place(metres) for metres in _WAGON_PLACES)
    require(any(operator.recording.attempt(do.Place(train=WAGON, at=at)) for at in places))
    _timers_run_out(operator)
    operator.wait(_TO_REPORT)


def _wagon_rolls(metres: int, operator: Operator) -> None:
    require(_is_there(operator, WAGON))
    operator.do(do.Move(train=WAGON, metres=metres, speed=40))
    _timers_run_out(operator)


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
