"""What dispatchers and drivers do during `recover`. docs/reference/scenario-file.md says why.

They do what the RBC asks for or shows as needed. They do not end a standstill that the RBC ought to
end by itself.
"""

import re
from typing import Any

from protocol.etcs import Mode
from rbc.lab.scenario.recovery import needs
from rbc.lab.scenario.recovery.needs import State
from rbc.lab.scenario.stage import Stage
from rbc.line import parse_track
from rbc.line.model.graph import Piece
from rbc.line.model.overlay import pieces_of, vss_under
from rbc.line.model.region import Region
from rbc.line.model.stretches import pieces_text
from rbc.sim.invariants.claims import claims_of
from rbc.sim.onboard.radio.session import State as SessionState
from rbc.sim.plan_execution.plan import Plan
from rbc.sim.plan_execution.rbc_view import RbcView, pieces
from rbc.sim.staff.overview import Answer, absent
from rbc.sim.trackside.areas import identity
from rbc.sim.trackside.border_equipment import entry_ahead
from rbc.sim.world import Train

_JUST_AHEAD, _AT_SIGNAL, _CLOSE, _SIGHT = 5, 50, 100, 30_000  # metres
_WAIT_AFTER_A_LIE, _INTERVENE_AFTER = 30, 120  # seconds
_SHORTENED = "the dispatcher has shortened it"
_NO_MANOEUVRE = "it has not asked for another manoeuvre"
_TOO_FAR_ON = "ADD_0015"
_ANOTHER_RBC = "is for the RBC of"
_TOO_CLOSE = ("EXTENT_CONFLICT", "RISK_BUFFER_CONFLICT", "PATH_OCCUPIED")
_BARS = ("AS_OCCUPIED", "DPS_OCCUPIED", "RP_TERMINATION_INSUFFICIENT")


def _names(text: str, train: Train) -> bool:
    return re.search(rf"\btrain {train.body.name}\b", text) is not None


class Staff:
    def __init__(self, stage: Stage) -> None:
        self._stage = stage
        self._world = stage.world
        self.refusals: dict[Train, str] = {}  # the refusal of the last command for each train
        self._asked: set[tuple[Train, Train]] = set()  # a train, and a follower shortened for it
        self._unfinished: Plan | None = None  # a plan whose inspection waits for a mission to end

    def work(self, state: State, still_for: float) -> None:
        """Help the trains that wait. `still_for` is the seconds since any vehicle has moved."""
        stage, world = self._stage, self._world
        moving = any(body.in_scripted_move for body in world.railway.bodies.values())
        held_up = _INTERVENE_AFTER <= still_for < 2 * _INTERVENE_AFTER
        for engine in () if moving or held_up else state["stopped"]:
            self._command("revoke_emergency_stop", train=engine)
        for engine in (*(each["nid_engine"] for each in state["trains"]), *absent(state)):
            if str(engine) not in world.trains:
                self._command("release_authority", train=engine)
        journeys = [each for each in stage.signaller.journeys.values() if not each.finishing]
        waiting = [journey.train for journey in journeys if not journey.train.body.speed]
        sweeping = {train for train in waiting if needs.has_to_sweep(world, state, train)}
        if stage.execution is None:
            stage.staff_acts["call_on"] += len(sweeping - (stage.signaller.called_on or set()))
            stage.signaller.called_on = sweeping
        for record in state["trains"]:
            train = world.trains.get(str(record["nid_engine"]))
            if train and record["needs_staff_responsible"]:
                self._send_in_sr(train, record, state)
        for record in state["trains"]:
            if record["decision_needed"] or record["reason"] == _SHORTENED:
                self._command("authorise", train=record["nid_engine"])
        if held_up:
            self._trip_those_in_the_way(state)
            self._asked.clear()  # its MA may have been extended before the SR could be given
        for train in waiting:
            if train.onboard.mode is not Mode.TR and not train.body.in_scripted_move:
                self._drive(train, state, still_for)
        if unfinished := self._unfinished:
            self._inspect(RbcView(world.line, state), unfinished)
            self._unfinished = None
        elif stage.execution and still_for >= _INTERVENE_AFTER:
            plans = stage.execution.plans.values()
            for plan in plans:
                self._make_room(plan)
            for plan in (each for each in plans if (each.rejection or "").startswith(_BARS)):
                if self._inspect(RbcView(world.line, state), plan):
                    break

    def finish(self) -> None:
        """Reset the VSS of handed-back working areas at the borders between RBCs.

        No train is integer on its first TTD in an area, so none can sweep them.
        """
        stage, world = self._stage, self._world
        stage.signaller.called_on = None
        if not world.line.areas or world.railway.bodies:
            return
        for area in stage.lab.state()["areas"].values():
            if area["state"] == "handed_back":
                for vss in vss_under(pieces_of(parse_track(world.line, area["track"]))):
                    if vss.ttd and world.areas.is_at_a_border(vss.ttd):
                        self._command("reset_vss", vss=[vss.id], train_gone=True)

    def _command(self, kind: str, **keys: Any) -> Answer:
        answer = self._stage.lab.command({"type": kind, **keys})
        self._stage.staff_acts[kind] += answer[0] is None
        return answer

    def _send_in_sr(self, train: Train, record: State, state: State) -> None:
        """Give a train SR. A follower whose MA leads through it is shortened to make room."""
        world, journey = self._world, self._stage.signaller.journeys.get(train.body.name)
        command = needs.staff_responsible(world, record, train)
        if not (command and journey and journey.claimed):
            return
        error, message = self._command(command.pop("type"), **command)
        self.refusals[train] = f"staff_responsible: {message}" if error else ""
        for other in world.trains.values() if error == "RESERVED" else ():
            authority, seen = other.onboard.authority, needs.record_of(state, other)
            if other.body.speed or (train, other) in self._asked or not _names(message, other):
                continue
            if not (authority and seen and seen["position"]):
                continue
            reach = self._metres(seen["position"]["interval"]) + _JUST_AHEAD
            if reach < other.metres_to(authority.eoa) - _JUST_AHEAD:
                last = claims_of(world, other, reach)[-1]
                to = str(last.segment.place(last.high))
                if self._command("shorten", train=seen["nid_engine"], to=to)[0] is None:
                    self._asked.add((train, other))

    def _metres(self, track: list[str]) -> float:
        return Region(pieces(self._world.line, track)).length / 100

    def _trip_those_in_the_way(self, state: State) -> None:
        """Trip a train that cannot use its SR, or is too close to be shortened for another's SR.

        An RBC cannot tell which of two trains leads, and only a trip ends an SR authorisation.
        """
        plans = self._stage.execution.plans.values() if self._stage.execution else ()
        refusals = " ".join(self.refusals.values())
        texts = [*(each["reason"] for each in state["trains"]), refusals]
        reasons = " ".join([*texts, *(plan.rejection or "" for plan in plans)])
        for train in self._world.trains.values():
            onboard = train.onboard
            by_sr = onboard.mode is Mode.SR and onboard.sr.granted and _names(reasons, train)
            if by_sr or (onboard.authority and _names(refusals, train)):
                self._command("emergency_stop", train=onboard.equipment.nid_engine)

    def _drive(self, train: Train, state: State, still_for: float) -> None:
        """Do what the driver of a standing train can do: start again, or select override."""
        if cause := self._cause_to_start_again(train, state, still_for):
            self._start_again(train, cause)
        elif self._is_stranded_at_exit(train, state):
            self._stage.staff_acts["override_at_exit"] += 1
            train.cab.override()
        elif still_for >= _INTERVENE_AFTER and self._has_no_place_at_a_border(train, state):
            self._stage.staff_acts["override_at_border"] += 1
            train.cab.override()
        elif still_for >= _INTERVENE_AFTER and needs.is_barred_by_doubt(self._world, state, train):
            self._stage.staff_acts["override_at_points"] += 1
            train.cab.override()
        elif still_for >= _INTERVENE_AFTER and _ANOTHER_RBC in self.refusals.get(train, ""):
            area = self._world.areas.nearest(self._world.railway, train.body)
            train.onboard.handover.contact, self.refusals[train] = identity(area), ""
            self._start_again(train, "with_its_rbc")

    def _start_again(self, train: Train, cause: str) -> None:
        self._stage.staff_acts[f"start_{cause}"] += 1
        train.cab.close_desk()
        # At the entry signal, no balise is left to order a session.
        railway = self._world.railway
        waits = train.onboard.levels.outside and entry_ahead(railway, train.body, _AT_SIGNAL)
        train.cab.open_desk("3" if waits else None)

    def _cause_to_start_again(self, train: Train, state: State, still_for: float) -> str | None:
        onboard, session, railway = train.onboard, train.onboard.session, self._world.railway
        if not onboard.desk_open:
            return "after_stabling"
        if session.state is SessionState.CLOSED and not session.wanted:
            approaches = onboard.levels.outside and entry_ahead(railway, train.body, _SIGHT)
            if not approaches or entry_ahead(railway, train.body, _AT_SIGNAL):
                return "without_session"
        if session.state is not SessionState.OPEN and onboard.in_radio_hole:  # 3.5.4.4
            return "in_radio_hole"
        if onboard.mode is Mode.PT and not onboard.data.valid:  # 5.11.2.2
            return "without_train_data"
        record = needs.record_of(state, train)
        if onboard.mode is Mode.PT and record and record["reason"] == _NO_MANOEUVRE:
            return "without_train_data"
        unbelieved = record is None or record["distrusted"]
        if onboard.lies.ever_told and unbelieved and still_for >= _WAIT_AFTER_A_LIE:
            return "after_a_lie"
        if record and still_for >= _INTERVENE_AFTER and self._rear_end_lags(record):
            return "without_integrity"
        return None

    def _rear_end_lags(self, record: State) -> bool:
        """Whether a train's location reaches far behind it, where it may hold up others.

        In moving block, only a confirmation or a TTD moves a rear end on (REQ-TrainLoc-8).
        """
        confirms = record["integer"] and record["mode"] != "SR"
        if len(self._stage.signaller.journeys) < 2 or confirms or not record["position"]:
            return False
        location, doubt = map(self._metres, (record["location"], record["position"]["interval"]))
        # A new mission leaves the confidence interval as it is.
        return location - (record["length"] or 0) > max(_CLOSE, doubt + _JUST_AHEAD)

    def _is_stranded_at_exit(self, train: Train, state: State) -> bool:
        """Whether it can get no MA, as its max safe front end is beyond the exit (ADD_0015)."""
        onboard, body = train.onboard, train.body
        record = needs.record_of(state, train)
        waits = onboard.mode in (Mode.SB, Mode.PT) and onboard.data.acknowledged
        waits |= bool(onboard.authority and record and _TOO_FAR_ON in record["reason"])
        ahead = self._world.railway.track_ahead(body, _AT_SIGNAL)
        leaves = onboard.mode is Mode.PT or any(segment.vss for _, segment in body.segments())
        return waits and leaves and any(s.vss is None for _, s in ahead)

    def _has_no_place_at_a_border(self, train: Train, state: State) -> bool:
        """Whether a train needs SR into another RBC's area, which no RBC gives (UC_02_02)."""
        record, areas = needs.record_of(state, train), self._world.areas
        if not (record and record["needs_staff_responsible"] and train.onboard.mode is Mode.SR):
            return False
        ahead = self._world.railway.track_ahead(train.body, _JUST_AHEAD)
        return any(s.vss and areas.of(s) is not areas.of(train.body.path.last) for _, s in ahead)

    def _make_room(self, plan: Plan) -> None:
        """End a mission when a follower stands too close for its leader to get a permission.

        If the follower's risk buffer lies under the leader, no shortening can take that back, and
        REQ-SC_MP_RB lets the leader have nothing. If its confidence interval reaches into the
        leader's Full Supervision, no request can change that.
        """
        rejection, leader = plan.rejection or "", self._world.trains.get(str(plan.engine))
        if leader is None or not rejection.startswith(_TOO_CLOSE):
            return
        behind = self._world.railway.obstacle(leader.body, _CLOSE, -1)
        follower = self._world.trains.get(behind.body.name) if behind and behind.body else None
        if not (follower and _names(rejection, follower)):
            return
        if rejection.startswith("PATH_OCCUPIED"):
            if leader.onboard.authority:
                self._start_again(leader, "close_ahead")
        elif follower.onboard.authority:
            self._stage.staff_acts["end_mission_close_behind"] += 1
            follower.cab.close_desk()

    def _inspect(self, view: RbcView, plan: Plan) -> bool:
        """Remove the unresolved objects that no vehicle is on and the train cannot sweep.

        No permission leads past one that fouls points or threatens a flank, not even on sight
        (REQ-SC_MP_UTO_AS, REQ-SC_DPS_UTO, REQ-SC_RP_TERM). Returns True if it has removed any, or
        must wait for a mission to end.
        """
        railway = self._world.railway
        kept = Region(Piece(s, 0, s.length) for route in plan.claimed for s in route.segments)
        fouling = (s for each in railway.fouling.segments.values() for s in each)
        kept.remove(Piece(s, 0, s.length) for s in fouling)
        for body in railway.bodies.values():
            if int(body.name) not in view.trains:
                kept.add(Piece(s, 0, s.length) for _, s in body.segments())
        removed = False
        owners = set[Train]()
        for name, (_, region) in view.unresolved.items():
            region.remove(kept)
            if region:
                track = pieces_text(region)
                error, message = self._command(
                    "remove_unresolved", id=name, despite_length=True, track=track
                )
                removed |= error is None
                if error == "RESERVED":
                    owners.update(t for t in self._world.trains.values() if _names(message, t))
        if not (removed or self._unfinished):
            # What a train without integrity may have lost is its own until its mission ends.
            for engine, seen in view.trains.items():
                train = self._world.trains.get(str(engine))
                if train and train in owners and not seen.record["integer"]:
                    self._start_again(train, "without_integrity")
                    self._unfinished = plan
        return removed or self._unfinished is not None
