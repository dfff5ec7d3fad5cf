"""What a driver can do at the desk (SUBSET-026 5.4 to 5.9, 5.11, 5.13)."""

from typing import Literal

from protocol.etcs import Integrity, Mode, Msg, Version
from rbc.sim.onboard.position.odometry import Chain
from rbc.sim.onboard.procedures.levels import LEVELS
from rbc.sim.onboard.radio.reporting import START
from rbc.sim.onboard.radio.session import State
from rbc.sim.onboard.status import SUPERVISED
from rbc.sim.onboard.unit import Onboard
from rbc.sim.physics.stock import Level, SimulationError

DataEntry = Literal["in_session", "first", "none"]  # "first" is before the session opens

_AT_SR_LIMIT = 2  # metres
_AT_THE_DESK = (*SUPERVISED, Mode.SR, Mode.SB, Mode.PT, Mode.UN, Mode.SN)


class Cab:
    def __init__(self, onboard: Onboard) -> None:
        self._onboard = onboard

    def open_desk(self, level: Level | None = None, train_data: DataEntry = "in_session") -> None:
        """Start of mission: the on-board calls the RBC, and sends its position and train data."""
        onboard = self._onboard
        if onboard.mode != Mode.SB:
            raise SimulationError(f"a mission starts in SB, not in {onboard.mode.name}")
        for session in onboard.sessions:  # 5.4.1.4
            session.terminate()
        if level is not None:
            onboard.levels.level = LEVELS.index(level)
        onboard.status.desk_open, onboard.session.wanted = True, not onboard.levels.outside
        onboard.mission.driver_enters_data = train_data != "none"
        if train_data == "first" or (onboard.levels.outside and train_data != "none"):
            onboard.mission.enter_train_data()
        if onboard.levels.outside and onboard.data.valid:  # 5.4.3.2 S22, S23
            onboard.modes.enter(onboard.levels.mode_outside)

    def close_desk(self) -> None:
        """End of mission. It also leaves SH, SL, NL and RV."""
        self._require_standstill("close the desk")
        onboard = self._onboard
        if onboard.mode == Mode.TR:
            raise SimulationError("a trip must be acknowledged before the mission can end")
        onboard.end_mission()

    @property
    def can_start(self) -> bool:
        """Whether Start is what a driver would select now (5.4.3.2 S20, 5.11.2)."""
        onboard = self._onboard
        if onboard.mode in SUPERVISED or onboard.requests.reasons & START:
            return False
        if onboard.status.speed or onboard.status.to_acknowledge is not None:
            return False
        if onboard.session.state is not State.OPEN or not onboard.data.acknowledged:
            return False
        if onboard.mode == Mode.PT:
            return onboard.status.trip_exit_recognised and not onboard.status.emergency_stops
        return onboard.desk_open if onboard.mode == Mode.SB else onboard.sr_left < _AT_SR_LIMIT

    def start(self) -> None:
        onboard = self._onboard
        if onboard.mode not in (Mode.SB, Mode.SR, Mode.PT):
            raise SimulationError(f"Start cannot be selected in {onboard.mode.name}")
        onboard.requests.applies(START)
        onboard.sender.flush()

    def acknowledge(self) -> None:
        """Acknowledge the mode that is shown. A trip can be acknowledged only at a standstill."""
        onboard, mode = self._onboard, self._onboard.status.to_acknowledge
        if mode is None or (mode == Mode.TR and onboard.status.speed):
            return
        if mode == Mode.SH != onboard.mode:
            onboard.shunting.begin()
        elif mode != Mode.TR:
            onboard.modes.enter(mode)
        elif onboard.levels.outside:  # 4.6.3 [62], [63], [68]
            onboard.modes.enter(onboard.levels.mode_outside if onboard.data.valid else Mode.SH)
        else:  # 5.11.4
            onboard.modes.enter(Mode.PT)
            onboard.session.ask(Msg.TRIP_EXIT_RECOGNISED, onboard.sender.report)
        onboard.sender.flush()

    def override(self) -> None:
        """5.8.2.1"""
        onboard = self._onboard
        if onboard.mode not in _AT_THE_DESK or onboard.mode == Mode.SM:
            raise SimulationError(f"override cannot be selected in {onboard.mode.name}")
        if not onboard.data.valid:
            raise SimulationError("override needs train data")
        if abs(onboard.status.speed) > onboard.status.values.allow_override:
            raise SimulationError("the train is too fast for override (V_NVALLOWOVTRP)")
        self._begin_override()
        onboard.sender.flush()

    def _begin_override(self) -> None:
        """5.8.3"""
        onboard = self._onboard
        odometry, values, former_eoa = onboard.odometry, onboard.status.values, None
        if onboard.authority and onboard.mode in SUPERVISED:
            former_eoa = (onboard.authority.eoa, onboard.authority.chain)
        elif onboard.mode != Mode.SR and not onboard.levels.outside:
            former_eoa = (odometry.front, Chain(0, odometry.run))
        if not onboard.levels.outside:
            onboard.modes.enter(Mode.SR)
        until = onboard.session.now + values.override_time
        onboard.sr.override(former_eoa, values.sr_distance, until, values.override_distance)

    def request_shunting(self) -> None:
        """5.6.2.2"""
        self._require_standstill("select Shunting")
        onboard = self._onboard
        if onboard.mode not in _AT_THE_DESK or not onboard.desk_open:
            raise SimulationError(f"Shunting needs an open desk, and not {onboard.mode.name}")
        if onboard.levels.outside:
            onboard.shunting.begin()
        elif onboard.session.state is State.OPEN:
            onboard.shunting.request()
        else:
            raise SimulationError("Shunting cannot be requested without a session")

    def request_manoeuvre(self) -> None:
        """5.21.2.2 S0, 6.6.4.3.1"""
        self._require_standstill("select Supervised Manoeuvre")
        onboard, session = self._onboard, self._onboard.session
        needs = {
            "a session": session.state is State.OPEN and onboard.desk_open,
            "an RBC of system version 2.3 or later": session.version >= Version.V2_3,
            f"another mode than {onboard.mode.name}": onboard.mode in _AT_THE_DESK,
            "level 2": not onboard.levels.outside,
            "a valid position": onboard.odometry.status == "valid",
            "the safe consist length": onboard.consist.available,
            "that no handover is announced": not onboard.handover.announced,
        }
        for need, met in needs.items():
            if not met:
                raise SimulationError(f"Supervised Manoeuvre needs {need}")
        onboard.manoeuvre.request()

    def exit_shunting(self) -> None:
        """4.6.3 [19]. The desk stays open, so a start of mission follows."""
        if self._onboard.mode != Mode.SH:
            raise SimulationError(f"the train is in {self._onboard.mode.name}, not in SH")
        self.close_desk()
        self.open_desk()

    def reverse(self) -> None:
        """4.6.3 [59]"""
        self._require_standstill("begin to reverse")
        onboard = self._onboard
        if onboard.mode not in SUPERVISED or not onboard.description.reversing.permitted:
            raise SimulationError("the on-board knows of no reversing area here")
        if onboard.shunting.requested:
            raise SimulationError("the request for Shunting has not been answered")
        onboard.modes.enter(Mode.RV)
        onboard.sender.flush()

    def confirm_track_ahead(self) -> None:
        """3.15.5.4"""
        onboard = self._onboard
        if not onboard.track_ahead.shown:
            raise SimulationError("no request for track ahead free is shown")
        onboard.track_ahead.window = None
        onboard.sender.send(Msg.TAF_GRANTED)

    def acknowledge_texts(self) -> None:
        """3.12.3.5.2"""
        onboard = self._onboard
        while onboard.texts.to_report and onboard.session.state is State.OPEN:
            onboard.sender.send(Msg.TEXT_ACK, NID_TEXTMESSAGE=onboard.texts.to_report.pop(0))

    def select(self, mode: Mode) -> None:
        """Force SH, SL, NL or RV with no procedure, and report it."""
        if mode not in (Mode.SH, Mode.SL, Mode.NL, Mode.RV):
            raise SimulationError(f"{mode.name} cannot be selected; use SH, SL, NL or RV")
        self._require_standstill(f"enter {mode.name}")
        onboard = self._onboard
        onboard.status.desk_open = mode != Mode.SL
        onboard.lies.ever_told |= mode in (Mode.SH, Mode.RV)  # these need the RBC's consent
        onboard.session.wanted = True  # 3.5.3.4 c
        onboard.modes.enter(mode)
        onboard.sender.flush()

    def confirm_integrity(self) -> None:
        """3.6.5.2.5 [2]"""
        self._require_standstill("have its integrity confirmed")
        onboard = self._onboard
        if not onboard.length_is_agreed:
            raise SimulationError("integrity can be confirmed once train data are acknowledged")
        onboard.integrity.confirm(Integrity.BY_DRIVER)
        onboard.sender.report()

    def enter_length(self, metres: float) -> None:
        onboard = self._onboard
        if not 1 <= metres <= 4095:
            raise SimulationError(f"the length is {metres:g}; L_TRAIN holds 1 to 4095 m")
        if onboard.equipment.consist_length:
            onboard.consist.measure(onboard.odometry.antenna, metres)
            onboard.consist_reports.changed()
        else:
            onboard.data.length = onboard.supervision.length = metres
            onboard.integrity.withdraw()
        if onboard.data.valid:
            onboard.mission.enter_train_data()

    def _require_standstill(self, action: str) -> None:
        if self._onboard.status.speed:
            engine = self._onboard.equipment.nid_engine
            raise SimulationError(f"train {engine} must stand to {action}")
