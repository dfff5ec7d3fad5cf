"""Carries out a scenario's actions."""

from collections.abc import Callable
from math import inf

from protocol.etcs import Mode
from rbc.lab.scenario import timetable
from rbc.lab.scenario.expectations.expect import Mismatch, mismatches
from rbc.lab.scenario.file import format as do
from rbc.lab.scenario.lab import MemoryLab
from rbc.lab.scenario.recovery.recover import recover
from rbc.lab.scenario.stage import Stage
from rbc.line import parse_place
from rbc.line.model.graph import DOWN, UP
from rbc.sim.onboard.lies import Lie, usual_amount
from rbc.sim.physics.stock import SimulationError

_LONGEST_RUN = 3600  # seconds that an action waits for a train
_ANSWER_TIME = 2  # seconds


class Unmet(Exception):
    """What an action waited for has not come about."""

    def __init__(self, found: list[Mismatch]) -> None:
        super().__init__(found)
        self.mismatches = found


def perform(stage: Stage, action: do.Action) -> None:
    """Carry out an action. Raises Unmet, Broken, or SimulationError if it is impossible."""
    world = stage.world
    match action:
        case do.Wait():
            stage.run(action.seconds)
        case do.WaitUntil():
            if not stage.run(action.within, lambda: not any(mismatches(stage, action.until))):
                raise Unmet(list(mismatches(stage, action.until)))
        case do.SetRoute(state="set" | "call_on") if stage.execution:
            stage.execution.restore(world.line.routes[action.id])
        case do.SetRoute() | do.CancelRoute() if stage.execution:
            stage.execution.cancel(world.line.routes[action.id], world.now)
        case do.SetRoute() | do.SetPoint() | do.SetTtd() | do.SetInterlocking():
            _signal(stage, action)
        case do.CancelRoute():
            world.interlocking.ask_for_route(action.id)
        case do.SetCrossing():
            crossing = world.interlocking.crossings[action.id]
            crossing.fault = action.fault or crossing.fault
            if action.closing_time is not None:
                crossing.closing_time = action.closing_time
        case do.SetBorder():
            world.interlocking.borders[action.id].set_exit(action.state)
        case do.SetRadioHole():
            (world.radio_holes.add if action.active else world.radio_holes.discard)(action.id)
        case do.Restart():
            if not isinstance(stage.lab, MemoryLab):
                raise SimulationError("only `rbc run` can restart the RBC")
            areas = list(stage.lab.in_memory.cores) if action.area is None else [action.area]
            for area in areas:
                stage.lab.in_memory.crash(area)
            stage.run(action.down)
            for area in areas:
                stage.lab.in_memory.restart(area)
        case do.SetLink():
            _link(stage, action)
        case do.Timetable():
            if action.train in stage.timetables:
                raise SimulationError(f"train {action.train} has not finished its timetable")
            stage.timetables[action.train] = timetable.work(stage, action)
            stage.waiting[action.train] = "it has not begun"
        case do.Command():
            error, message = stage.lab.command(action.command, action.area)
            if action.refused not in (error, "maybe"):
                actual = f"{error}: {message}" if error else "carried out"
                raise Unmet([Mismatch("the command", action.refused or "carried out", actual)])
        case do.Place():
            stage.place(action.train, action.at, action.direction)
        case do.Desk():
            _desk(stage, action)
        case do.Drive():
            _drive(stage, action)
        case do.Move():
            body = stage.body(action.train)
            body.move(action.metres, action.speed, action.signals)
            if action.wait:
                _await(
                    stage, action.train, "at the end of its move", lambda: not body.in_scripted_move
                )
        case do.SetRadio():
            _radio(stage, action)
        case do.SetIntegrity():
            train = stage.train(action.train)
            train.onboard.integrity.working = action.state != "silent"
            train.onboard.integrity.withdraw()
            train.body.intact = action.state != "lost"
        case do.Lie():
            _lie(stage, action)
        case do.SetConsistLength():
            stage.train(action.train).onboard.consist_reports.set_available(action.available)
        case do.Split():
            part = world.break_coupling if action.broken else world.split
            stage.equip(action.rest, part(stage.body(action.train), action.keep, str(action.rest)))
        case do.Join():
            world.join(stage.body(action.train), stage.body(action.other))
        case do.Remove():
            world.remove(stage.body(action.train))
        case do.Journey():
            train = stage.train(action.train)
            legs = [[world.line.routes[name] for name in leg] for leg in action.legs]
            stage.signaller.begin(train, legs, leaves=action.then == "leave")
            train.driver.speed = train.driver.speed or inf
        case do.Recover():
            recover(stage, action.within)


def _await(stage: Stage, train: int, what: str, done: Callable[[], object]) -> None:
    if not stage.run(_LONGEST_RUN, done):
        raise Unmet([Mismatch(f"train {train}", what, f"at {stage.body(train).front_place}")])


def _signal(
    stage: Stage, action: do.SetRoute | do.SetPoint | do.SetTtd | do.SetInterlocking
) -> None:
    interlocking = stage.world.interlocking
    if isinstance(action, do.SetRoute):
        if action.state == "unset":
            interlocking.cancel_route(action.id)
            stage.signaller.cancelled(stage.world.line.routes[action.id])
        else:
            interlocking.set_route(action.id, call_on=action.state == "call_on")
    elif isinstance(action, do.SetPoint):
        if action.position:
            interlocking.move_point(action.id, action.position)
        if action.detected is not None:
            interlocking.lose_detection(action.id, not action.detected)
    elif isinstance(action, do.SetTtd):
        if action.delay is not None:
            interlocking.detection.ttd_delays[action.id] = action.delay
        if action.failed is not None:
            interlocking.fail_ttd(action.id, action.failed)
    else:
        if action.occupied_delay is not None:
            interlocking.detection.occupied_delay = action.occupied_delay
        if action.free_delay is not None:
            interlocking.detection.free_delay = action.free_delay
        if action.connected is not None:
            interlocking.reconnect() if action.connected else interlocking.disconnect()


def _desk(stage: Stage, action: do.Desk) -> None:
    train = stage.train(action.train)
    cab = train.cab
    if action.action == "start_mission":
        train.driver.presses_start = action.presses_start
        train.driver.confirms_track_ahead = action.confirms_track_ahead
        cab.open_desk(action.level, action.train_data)
        if action.position:
            stage.world.store_position(train, action.position)
    elif action.action == "request_manoeuvre":
        cab.request_manoeuvre()
        train.driver.speed = 0
        if train.body.name not in stage.signaller.journeys:
            train.driver.stop_at = None  # the answer may turn the consist
    elif action.action == "change_cab":
        stage.world.change_cab(train)
    elif action.action == "enter_length":
        stage.world.enter_length(train.body)
    elif action.action.isupper():
        cab.select(Mode[action.action])
    else:
        simple: dict[str, Callable[[], None]] = {
            "end_mission": cab.close_desk,
            "select_start": cab.start,
            "override": cab.override,
            "confirm_integrity": cab.confirm_integrity,
            "report": train.onboard.sender.report,
            "request_shunting": cab.request_shunting,
            "exit_shunting": cab.exit_shunting,
            "reverse": cab.reverse,
            "confirm_track_ahead": cab.confirm_track_ahead,
        }
        simple[action.action]()


def _drive(stage: Stage, action: do.Drive) -> None:
    train, railway = stage.train(action.train), stage.world.railway
    body, driver = train.body, train.driver
    goal = parse_place(stage.world.line, action.to) if action.to else None
    driver.speed, driver.couple = inf if action.speed is None else action.speed, action.couple
    driver.backwards, driver.heeds_signals = action.backwards, action.signals
    if goal or train.body.name not in stage.signaller.journeys:
        driver.stop_at = goal

    def arrived() -> bool:
        if body.speed:
            return False
        if goal is None:
            return (
                action.speed == 0
                or railway.obstacle(body, 1, -1 if action.backwards else 1) is not None
            )
        return stage.is_at(body, goal)

    if action.wait and (goal or action.couple or action.speed == 0):
        _await(stage, action.train, f"standing at {goal}" if goal else "standing", arrived)
        stage.run(_ANSWER_TIME)  # for the report of its standstill to take effect


def _radio(stage: Stage, action: do.SetRadio) -> None:
    radio = stage.train(action.train).radio
    if action.delay is not None:
        radio.delay = action.delay
    if action.jitter is not None:
        radio.jitter = action.jitter
    if action.loss is not None:
        radio.loss = action.loss
    if action.state == "up":
        radio.restore()
    elif action.state:
        radio.fail(drop_connection=action.state == "down")


def _lie(stage: Stage, action: do.Lie) -> None:
    world, train = stage.world, stage.train(action.train)
    if action.kind == "none":
        world.lie(train, None)
        return
    group = None
    if action.at:
        direction = UP if action.direction == "up" else DOWN
        group = world.railway.group_at(parse_place(world.line, action.at), direction)
        if group is None:
            raise SimulationError(f"there is no balise group from which to report {action.at}")
    amount, mute = action.seconds or action.metres, world.line.settings.timers.mute
    if amount is None:
        amount = usual_amount(action.kind, mute)
    if amount == inf:
        raise SimulationError('the mute timer is switched off, so a backlog needs "seconds"')
    lasts = inf if action.lasts is None else action.lasts
    world.lie(train, Lie(action.kind, amount, lasts, Mode[action.mode], group, mute))


def _link(stage: Stage, action: do.SetLink) -> None:
    if not isinstance(stage.lab, MemoryLab):
        raise SimulationError("only `rbc run` can disturb the link between two RBCs")
    rbc_link = stage.lab.in_memory.cores[action.between[0]].rbc_links[action.between[1]]
    if action.delay is not None:
        rbc_link.delay = action.delay
    if action.state:
        rbc_link.set_condition(action.state, stage.world.now)
