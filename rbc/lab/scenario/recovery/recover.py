"""The action `recover`: every fault ends, and all traffic must then finish."""

from math import inf

from protocol.etcs import Mode
from rbc.lab.scenario.lab import MemoryLab
from rbc.lab.scenario.recovery.staff import Staff
from rbc.lab.scenario.stage import Stage

_CHECK_PERIOD = 10  # seconds
_LONGEST_WAIT = 400  # seconds beyond the RBC's longest timer, for which nothing has moved


def recover(stage: Stage, within: float) -> None:
    world, staff = stage.world, Staff(stage)
    _end_faults(stage)
    timers = world.line.settings.timers
    waits = (timers.session, timers.disconnect_propagation, timers.integrity_loss_propagation)
    longest_standstill = max(wait for wait in (0, *waits) if wait < inf) + _LONGEST_WAIT
    deadline, moved_at, places = world.now + within, world.now, list[int]()
    timers_end = world.now + longest_standstill
    while True:
        _clear_away(stage)
        state = stage.lab.state()
        busy = bool(state["timers"]) or any(r["reserved"] for r in state["routes"].values())
        before, places = places, [body.front for body in world.railway.bodies.values()]
        if places != before or stage.timetables:
            moved_at, timers_end = world.now, world.now + longest_standstill
        elif state["timers"] and world.now < timers_end:  # a train's reports may restart one
            moved_at = world.now
        if not (busy or world.railway.bodies) or world.now >= min(
            deadline, moved_at + longest_standstill
        ):
            break
        staff.work(state, world.now - moved_at)
        stage.run(_CHECK_PERIOD)
    staff.finish()
    _report_stuck(stage, staff, busy)
    stage.step()


def _end_faults(stage: Stage) -> None:
    world = stage.world
    interlocking = world.interlocking
    for rbc_link in stage.lab.in_memory.rbc_links if isinstance(stage.lab, MemoryLab) else ():
        rbc_link.set_condition("up", world.now)
    interlocking.reconnect()
    interlocking.detection.occupied_delay = interlocking.detection.free_delay = 0
    interlocking.detection.ttd_delays.clear()
    for name in world.line.ttds:
        interlocking.fail_ttd(name, False)
    for name in world.line.points:
        interlocking.lose_detection(name, False)
    for crossing in interlocking.crossings.values():
        crossing.fault = "none"
    for train in world.trains.values():
        world.lie(train, None)
        train.radio.restore()
        train.radio.loss, train.onboard.integrity.working = 0, True
        train.driver.speed, train.driver.couple, train.driver.backwards = inf, False, False
        train.driver.presses_start = True


def _clear_away(stage: Stage) -> None:
    """Remove each vehicle that has no journey, once it stands and has ended its mission."""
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


def _report_stuck(stage: Stage, staff: Staff, busy: bool) -> None:
    world, watch, journeys = stage.world, stage.lab.watch, stage.signaller.journeys
    reasons = {str(train["nid_engine"]): train["reason"] for train in stage.lab.state()["trains"]}
    stuck = []
    for name in journeys:
        place, reason = world.trains[name].body.front_place, reasons.get(name, "it is not known")
        plan = stage.execution.plans.get(int(name)) if stage.execution else None
        if plan and (cause := plan.rejection or plan.objection):
            reason += f"; Plan Execution: {cause}"
        if refusal := staff.refusals.get(world.trains[name]):
            reason += f"; {refusal}"
        stuck.append(f"train {name} is stuck at {place}; RBC: {reason}")
    if stuck:
        watch.report("no_recovery", ". ".join(stuck))
    elif busy:
        watch.report("no_recovery", "the line is empty, but the RBC does not come to rest")
