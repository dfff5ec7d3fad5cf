"""Works one train's timetable. It yields what the train waits for, once for each step."""

from collections.abc import Iterator
from math import inf

from rbc.lab.scenario.expectations.expect import mismatches
from rbc.lab.scenario.file import format as do
from rbc.lab.scenario.stage import Stage
from rbc.line import parse_place
from rbc.sim.onboard.radio.session import State
from rbc.sim.physics.stock import SimulationError
from rbc.sim.world import Train

_CLOSING_TIME = 60  # seconds that a driver waits for a session to end
_CHECK_PERIOD = 2  # seconds between looks at a condition


def work(stage: Stage, timetable: do.Timetable) -> Iterator[str]:
    for number, call in enumerate(timetable.calls, 1):
        for reason in _call(stage, timetable, call, first=number == 1):
            yield f"call {number}: {reason}"


def _call(stage: Stage, timetable: do.Timetable, call: do.Call, first: bool) -> Iterator[str]:
    world = stage.world
    yield from _pause(stage, call.not_before - world.now, f"not before {call.not_before:g} s")
    while call.when and (reason := _unmet(stage, call.when)):
        yield from _pause(stage, _CHECK_PERIOD, reason)
    while str(timetable.train) not in world.trains:
        try:
            if not (first and timetable.at):
                raise SimulationError("it is not on the track")
            stage.place(timetable.train, timetable.at, timetable.direction)
        except SimulationError as cause:
            yield str(cause)
    train = stage.train(timetable.train)
    if call.routes or call.to or call.join is not None:
        yield from _run(stage, train, call)
    if call.split:
        rest = world.split(train.body, call.split.keep, str(call.split.rest))
        stage.equip(call.split.rest, rest)
    if call.then != "stay":
        train.cab.close_desk()
        stage.routes.give_up(train)
        end = world.now + _CLOSING_TIME
        while train.onboard.session.state is not State.CLOSED and world.now < end:
            yield "its session has yet to end"
        if call.then == "turn_back":
            world.change_cab(train)
    yield from _pause(stage, call.dwell, "it dwells")
    if call.then == "leave":
        world.remove(train.body)


def _run(stage: Stage, train: Train, call: do.Call) -> Iterator[str]:
    world, driver, body = stage.world, train.driver, train.body
    if not train.onboard.desk_open:
        driver.presses_start = True
        train.cab.open_desk()
    if call.routes:
        routes = [world.line.routes[name] for name in call.routes]
        request = stage.routes.request(train, routes, call.call_on)
        while request.objection:
            yield request.objection
    if not call.to and call.join is None:
        return
    goal = driver.stop_at = parse_place(world.line, call.to) if call.to else None
    driver.speed = inf if call.speed is None else call.speed
    driver.couple, driver.backwards = call.join is not None, False
    while call.join is not None and not _touches(stage, train, call.join):
        yield f"on its way to train {call.join}"
    while (
        call.join is None and goal and (body.speed or not stage.is_at(body, goal, call.tolerance))
    ):
        yield f"on its way to {goal}"
    driver.speed = 0
    if call.join is not None:
        world.join(body, stage.body(call.join))


def _touches(stage: Stage, train: Train, other: int) -> bool:
    found = None if train.body.speed else stage.world.railway.obstacle(train.body, 1)
    return bool(found and found.body and found.body.name == str(other) and not found.body.speed)


def _pause(stage: Stage, seconds: float, reason: str) -> Iterator[str]:
    end = stage.world.now + seconds - 1e-9
    while stage.world.now < end:
        yield reason


def _unmet(stage: Stage, condition: do.Expectation) -> str | None:
    try:
        found = next(mismatches(stage, condition), None)
    except SimulationError as cause:  # a train that it names may yet come
        return str(cause)
    return found and f"{found.subject} should be {found.expected}, and is {found.actual}"
