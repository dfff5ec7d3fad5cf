"""Carries out a scenario's actions."""

from collections.abc import Callable
from math import inf

from protocol.etcs import Mode
from rbc.line import parse_place
from rbc.sim.fringe import entry_ahead
from rbc.sim.scenario import format as do
from rbc.sim.scenario import timetable
from rbc.sim.scenario.expect import Mismatch, mismatches
from rbc.sim.scenario.stage import MemoryLab, Stage
from rbc.sim.scenario.standstill import end_standstill, reset_works_at_borders
from rbc.sim.session import State
from rbc.sim.stock import SimulationError
from rbc.sim.world import Train

_LONGEST_RUN = 3600  # seconds that an action waits for a train
_ANSWER_TIME = 2  # seconds
_AT_SIGNAL = 50  # metres


class Unmet(Exception):
    """What an action waited for has not come about."""

    def __init__(self, found: list[Mismatch]) -> None:
        super().__init__(found)
        self.mismatches = found


def perform(stage: Stage, action: do.Action) -> None:
    """Raises Unmet, Broken, or SimulationError for what cannot physically be done."""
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
            areas = list(stage.lab.join.cores) if action.area is None else [action.area]
            for area in areas:
                stage.lab.join.crash(area)
            stage.run(action.down)
            for area in areas:
                stage.lab.join.restart(area)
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
                _await(stage, action.train, "at the end of its move", lambda: not body.on_errand)
        case do.SetRadio():
            _radio(stage, action)
        case do.SetIntegrity():
            train = stage.train(action.train)
            train.onboard.integrity.working = action.state != "silent"
            train.onboard.integrity.withdraw()
            train.body.intact = action.state != "lost"
        case do.SetConsistLength():
            stage.train(action.train).onboard.consist.set_available(action.available)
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
            _recover(stage, action.within)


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
            interlocking.ttd_delays[action.id] = action.delay
        if action.failed is not None:
            interlocking.fail_ttd(action.id, action.failed)
    else:
        if action.occupied_delay is not None:
            interlocking.occupied_delay = action.occupied_delay
        if action.free_delay is not None:
            interlocking.free_delay = action.free_delay
        if action.connected is not None:
            interlocking.reconnect() if action.connected else interlocking.disconnect()


def _desk(stage: Stage, action: do.Desk) -> None:
    train = stage.train(action.train)
    cab = train.cab
    if action.action == "start_mission":
        train.driver.presses_start = action.presses_start
        train.driver.confirms_track_ahead = action.confirms_track_ahead
        cab.open_desk(action.level, action.train_data)
    elif action.action == "request_manoeuvre":
        cab.request_manoeuvre()
        train.driver.speed, train.driver.stop_at = 0, None  # the answer may turn the consist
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
            "report": train.onboard.report,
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


def _link(stage: Stage, action: do.SetLink) -> None:
    if not isinstance(stage.lab, MemoryLab):
        raise SimulationError("only `rbc run` can disturb the link between two RBCs")
    trunk = stage.lab.join.cores[action.between[0]].trunks[action.between[1]]
    if action.delay is not None:
        trunk.delay = action.delay
    if action.state:
        trunk.set_condition(action.state, stage.world.now)


def _recover(stage: Stage, within: float) -> None:
    world, journeys = stage.world, stage.signaller.journeys
    interlocking = world.interlocking
    for trunk in stage.lab.join.trunks if isinstance(stage.lab, MemoryLab) else ():
        trunk.set_condition("up", world.now)
    interlocking.reconnect()
    interlocking.occupied_delay = interlocking.free_delay = 0
    interlocking.ttd_delays.clear()
    for name in world.line.ttds:
        interlocking.fail_ttd(name, False)
    for name in world.line.points:
        interlocking.lose_detection(name, False)
    for crossing in interlocking.crossings.values():
        crossing.fault = "none"
    for train in world.trains.values():
        train.radio.restore()
        train.radio.loss, train.onboard.integrity.working = 0, True
        train.driver.speed, train.driver.couple = inf, False
    deadline, moved_at, places = world.now + within, world.now, list[int]()
    while (world.railway.bodies or _is_busy(stage)) and world.now < deadline:
        _clear_away(stage)
        for train in list(world.trains.values()):
            engine, onboard = train.onboard.equipment.nid_engine, train.onboard
            for kind in ("revoke_emergency_stop", "authorise"):
                stage.lab.command({"type": kind, "train": engine})
            finishing = getattr(journeys.get(train.body.name), "finishing", True)
            idle = onboard.session.state is State.CLOSED and not onboard.session.calling
            idle |= onboard.mode is Mode.PT and not onboard.data.valid
            idle |= onboard.session.state is not State.OPEN and onboard.in_radio_hole
            if idle and not finishing and not train.body.speed and onboard.mode is not Mode.TR:
                train.cab.close_desk()
                # At the entry signal, no balise is left to order a session.
                waits = onboard.levels.outside and entry_ahead(
                    world.railway, train.body, _AT_SIGNAL
                )
                train.cab.open_desk("3" if waits else None)
            elif not finishing and _is_stranded_at_exit(stage, train):
                train.cab.override()
        state = stage.lab.state()
        for record in (*state["trains"], *state["inherited"]):
            if str(record["nid_engine"]) not in world.trains:
                stage.lab.command({"type": "release_authority", "train": record["nid_engine"]})
        before, places = places, [body.front for body in world.railway.bodies.values()]
        moved_at = moved_at if places == before else world.now
        end_standstill(stage, world.now - moved_at)
        stage.run(20)
    reset_works_at_borders(stage)
    reasons = {str(train["nid_engine"]): train["reason"] for train in stage.lab.state()["trains"]}
    for name in journeys:
        place, reason = world.trains[name].body.front_place, reasons.get(name, "it is not known")
        plan = stage.execution.plans.get(int(name)) if stage.execution else None
        if plan and (cause := plan.rejection or plan.objection):
            reason += f"; Plan Execution: {cause}"
        stage.lab.watch.report("no_recovery", f"train {name} is stuck at {place}; RBC: {reason}")
    if not journeys and _is_busy(stage):
        stage.lab.watch.report(
            "no_recovery", "the line is empty, but the RBC does not come to rest"
        )
    stage.step()


def _is_stranded_at_exit(stage: Stage, train: Train) -> bool:
    """With its max safe front end beyond the border, no MA can be given (ADD_0015)."""
    onboard, body = train.onboard, train.body
    waits = onboard.mode in (Mode.SB, Mode.PT) and onboard.data.acknowledged and not body.speed
    ahead = stage.world.railway.track_ahead(body, _AT_SIGNAL)
    leaves = onboard.mode is Mode.PT or any(segment.vss for _, segment in body.segments())
    return waits and leaves and any(s.vss is None for _, s in ahead)


def _clear_away(stage: Stage) -> None:
    """Take away what has no journey, once it stands and has ended its mission."""
    world = stage.world
    for body in list(world.railway.bodies.values()):
        train = world.trains.get(body.name)
        if body.name in stage.signaller.journeys or int(body.name) in stage.timetables:
            continue
        if train is None or not train.onboard.desk_open:
            world.remove(body)
        elif body.speed or train.onboard.mode is Mode.TR:
            train.driver.speed = 0
        else:
            train.cab.close_desk()


def _is_busy(stage: Stage) -> bool:
    state = stage.lab.state()
    reserved = any(route["reserved"] for route in state["routes"].values())
    return bool(reserved or state["timers"])
