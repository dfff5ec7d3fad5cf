"""What dispatchers and drivers do during `recover`. docs/scenarios.md gives the reason for each.

They do what the RBC asks for or shows as needed, and end no standstill that it ought to end itself.
"""

from typing import Any

from protocol.etcs import Mode
from rbc.line import parse_track
from rbc.line.model import Piece
from rbc.line.overlay import pieces_of, vss_under
from rbc.line.region import Region
from rbc.line.stretches import pieces_text
from rbc.sim.fringe import entry_ahead
from rbc.sim.plan_execution.picture import Picture
from rbc.sim.plan_execution.plan import Plan
from rbc.sim.scenario import needs
from rbc.sim.scenario.needs import State
from rbc.sim.scenario.stage import Stage
from rbc.sim.session import State as SessionState
from rbc.sim.world import Train

_AT_SIGNAL = 50  # metres
_PATIENCE = 120  # seconds
_SHORTENED = "the dispatcher has shortened it"
_BARS = ("AS_OCCUPIED", "DPS_OCCUPIED", "RP_TERMINATION_INSUFFICIENT")


class Staff:
    def __init__(self, stage: Stage) -> None:
        self._stage = stage
        self._world = stage.world
        self._forgiven: set[Train] = set()

    def work(self, state: State, still_for: float) -> None:
        """`still_for` are the seconds since any vehicle has moved."""
        stage, world = self._stage, self._world
        for engine in state["stopped"]:
            self._command("revoke_emergency_stop", train=engine)
        for record in (*state["trains"], *state["inherited"]):
            if str(record["nid_engine"]) not in world.trains:
                self._command("release_authority", train=record["nid_engine"])
        journeys = [each for each in stage.signaller.journeys.values() if not each.finishing]
        waiting = [journey.train for journey in journeys if not journey.train.body.speed]
        sweeping = {train for train in waiting if needs.has_to_sweep(world, state, train)}
        if stage.execution is None:
            stage.staff_acts["call_on"] += len(sweeping - (stage.signaller.called_on or set()))
            stage.signaller.called_on = sweeping
        for train in list(world.trains.values()):
            if record := needs.record_of(state, train):
                self._answer(train, record)
        for train in waiting:
            if train.onboard.mode is not Mode.TR and not train.body.on_errand:
                self._drive(train, state)
        if stage.execution and still_for >= _PATIENCE:
            for plan in stage.execution.plans.values():
                if (plan.rejection or "").startswith(_BARS):
                    self._inspect(Picture(world.line, state), plan)
                    break

    def finish(self) -> None:
        """No train is integer on its first TTD in an area, so none sweeps a working area there."""
        stage, world = self._stage, self._world
        stage.signaller.called_on = None
        if not world.line.areas or world.railway.bodies:
            return
        for area in stage.lab.state()["areas"].values():
            if area["state"] == "handed_back":
                for vss in vss_under(pieces_of(parse_track(world.line, area["track"]))):
                    if vss.ttd and world.areas.is_at_a_border(vss.ttd):
                        self._command("reset_vss", vss=[vss.id])

    def _command(self, kind: str, **keys: Any) -> None:
        error, _ = self._stage.lab.command({"type": kind, **keys})
        self._stage.staff_acts[kind] += error is None

    def _answer(self, train: Train, record: State) -> None:
        if record["decision_needed"] or record["reason"] == _SHORTENED:
            self._command("authorise", train=record["nid_engine"])
        journey = self._stage.signaller.journeys.get(train.body.name)
        if record["needs_staff_responsible"] and journey and journey.claimed:
            command = needs.staff_responsible(self._world, record, train)
            if command:
                self._command(command.pop("type"), **command)

    def _drive(self, train: Train, state: State) -> None:
        """For one that stands."""
        onboard = train.onboard
        if cause := self._cause_to_start_again(train, state):
            self._stage.staff_acts[f"start_{cause}"] += 1
            train.cab.close_desk()
            # At the entry signal, no balise is left to order a session.
            railway = self._world.railway
            waits = onboard.levels.outside and entry_ahead(railway, train.body, _AT_SIGNAL)
            train.cab.open_desk("3" if waits else None)
        elif self._is_stranded_at_exit(train):
            self._stage.staff_acts["override_at_exit"] += 1
            train.cab.override()

    def _cause_to_start_again(self, train: Train, state: State) -> str | None:
        onboard, session = train.onboard, train.onboard.session
        if not onboard.desk_open:
            return "after_stabling"
        if session.state is SessionState.CLOSED and not session.wanted:
            return "without_session"
        if session.state is not SessionState.OPEN and onboard.in_radio_hole:  # 3.5.4.4
            return "in_radio_hole"
        if onboard.mode is Mode.PT and not onboard.data.valid:  # 5.11.2.2
            return "without_train_data"
        engine = onboard.equipment.nid_engine
        blamed = onboard.lies.told and any(f["train"] == engine for f in state.get("findings", ()))
        if blamed and onboard.authority is None and train not in self._forgiven:
            self._forgiven.add(train)
            return "after_a_finding"
        return None

    def _is_stranded_at_exit(self, train: Train) -> bool:
        """With its max safe front end beyond the border, no MA can be given (ADD_0015)."""
        onboard, body = train.onboard, train.body
        waits = onboard.mode in (Mode.SB, Mode.PT) and onboard.data.acknowledged
        ahead = self._world.railway.track_ahead(body, _AT_SIGNAL)
        leaves = onboard.mode is Mode.PT or any(segment.vss for _, segment in body.segments())
        return waits and leaves and any(s.vss is None for _, s in ahead)

    def _inspect(self, picture: Picture, plan: Plan) -> None:
        """Remove the objects that no vehicle is on, but for what the train can sweep.

        No permission leads past one that fouls points or threatens a flank, not even on sight
        (REQ-SC_MP_UTO_AS, REQ-SC_DPS_UTO, REQ-SC_RP_TERM).
        """
        railway = self._world.railway
        kept = Region(Piece(s, 0, s.length) for route in plan.claimed for s in route.segments)
        fouling = (s for each in railway.fouling.segments.values() for s in each)
        kept.remove(Piece(s, 0, s.length) for s in fouling)
        for body in railway.bodies.values():
            if int(body.name) not in picture.trains:
                kept.add(Piece(s, 0, s.length) for _, s in body.segments())
        for name, (_, region) in picture.unresolved.items():
            region.remove(kept)
            if region:
                track = pieces_text(region)
                self._command("remove_unresolved", id=name, despite_length=True, track=track)
