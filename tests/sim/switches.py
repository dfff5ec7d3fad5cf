"""Each protective rule of the RBC, how to switch it off, and the scenario that then fails.

The product has no such switches. One is a row taken out of the table, or a few words replaced in
a function's source for the length of a test. If the row or the words are gone, it raises.
"""

import ast
import inspect
import textwrap
from types import CodeType
from typing import NamedTuple

from rbc.authority.issuing.issuer import Issuer
from rbc.authority.issuing.stops import Stops
from rbc.authority.messages import encoding
from rbc.authority.messages.composer import Composer
from rbc.authority.planning import conflicts, facing
from rbc.authority.planning.planner import Planner
from rbc.authority.planning.vss import VssPlanner
from rbc.authority.reservations import Reservations
from rbc.core.links.elements import Elements
from rbc.core.links.interlocking import Interlocking
from rbc.handover.border_watch.notices import Notices
from rbc.handover.border_watch.outages import Outages
from rbc.handover.incoming.accepting import Accepting
from rbc.handover.incoming.approaches import Approaches
from rbc.occupancy import reach
from rbc.occupancy.departures import Departures
from rbc.occupancy.moving_block.lengths import Lengths
from rbc.occupancy.vss.detection import Detection
from rbc.occupancy.vss.engine import VssOccupancy
from rbc.occupancy.vss.location.location import Location
from rbc.occupancy.vss.location.single_berths import SingleBerths
from rbc.occupancy.vss.location.splits import Splits
from rbc.occupancy.vss.location.stored_lengths import Berths
from rbc.occupancy.vss.location.tracking import Tracking
from rbc.occupancy.vss.propagation.effects import Waves
from rbc.occupancy.vss.rules import machine, table_4
from rbc.occupancy.vss.rules.machine import Machine
from rbc.procedures import level_crossings
from rbc.procedures.areas import exclusions
from rbc.procedures.areas.reversing import Reversing
from rbc.procedures.areas.shunting import Shunting
from rbc.procedures.areas.working import WorkingAreas
from rbc.procedures.level_crossings import LevelCrossings
from rbc.procedures.level_transitions import Borders
from rbc.procedures.routes import overlaps
from rbc.procedures.routes.cancellation import Cancellations
from rbc.procedures.speed_restrictions import SpeedRestrictions
from rbc.procedures.track_status import reset
from rbc.procedures.trains.train_data import TrainDataCheck
from rbc.safety.gate import Gate
from rbc.trains.sessions.fleet import Fleet

FREE = "vehicle_on_free_track"
OVER = "authority_over_vehicle"
CONFLICT = "conflicting_authorities"
COLLISION = "collision"
PHYSICAL = (
    *(FREE, OVER, CONFLICT, COLLISION),
    *("unprotected_crossing", "crossing_opened", "missing_tsr", "authority_into_area"),
    *("end_in_exclusion", "reversing_conflict", "cancelled_under_authority"),
    "authority_without_route",
)


class Stale(Exception):
    """A switch no longer fits the product."""


def row(name):
    def apply(monkeypatch):
        rest = tuple(rule for rule in machine.TABLE if rule.id != name)
        if len(rest) != len(machine.TABLE) - 1:
            raise Stale(f"the table has no single row {name}")
        monkeypatch.setattr(machine, "TABLE", rest)

    return apply


def edit(function, old, new):
    """Swaps the code within the function, so that every reference to it is changed too."""

    def apply(monkeypatch):
        source = inspect.getsource(function)
        if source.count(old) != 1:
            raise Stale(f"{function.__qualname__} has {old!r} {source.count(old)} times")
        tree = ast.parse(textwrap.dedent(source.replace(old, new)))
        module = compile(tree, f"<{function.__qualname__}, edited>", "exec")
        (code,) = (
            each
            for each in module.co_consts
            if isinstance(each, CodeType) and each.co_name == function.__name__
        )
        monkeypatch.setattr(function, "__code__", code)

    return apply


class Switch(NamedTuple):
    name: str
    scenario: str
    failure: str  # one of PHYSICAL, or the subject of the first expectation that fails
    patches: tuple
    covered_by: str  # for an expectation: what still keeps the trains safe

    def turn_off(self, monkeypatch):
        """The gate goes too, so that it is the rule alone that is tried."""
        monkeypatch.setattr(Gate, "review", lambda _, outputs: (list(outputs), []))
        for patch in self.patches:
            patch(monkeypatch)


def off(name, scenario, failure, *patches, covered_by=""):
    scenario = scenario if "/" in scenario else f"protections/{scenario}"
    return Switch(name, scenario, failure, patches or (row(name),), covered_by)


_NO_TRAIN = "no authority leads into a VSS that is not free"
_DOUBT = "#8A, in the same event"
_ON_SIGHT = "both drivers run on sight"
# A vehicle that another rule has let slip is also found when its TTD falls free.
_NO_ESCAPE = edit(Detection._becomes_free, "self._escaped(ttd)", "pass")
_IN_REAR = "if contact.is_in_rear_of(train)"

# fmt: off
ROWS = [
    off("#1A", "ghost-ahead", FREE),
    off("#1A second look", "hazards/ghost-within-reach", OVER,
        edit(VssOccupancy.reported, "if known.expected:", "if False:")),
    off("#1A from the reported speed", "ghost-just-ahead", FREE,
        edit(reach.could_reach, "run = min(run, ", "min(run, ")),
    off("#1A for a TTD that stays occupied", "ghost-on-a-failed-ttd", FREE,
        edit(Detection.vacated, "self._is_empty(ttd)", "False")),
    off("#1B", "silent-train-runs-on", FREE),
    off("#1C", "stabled-train-rolls", FREE),
    off("#1D", "stabled-train-rolls", FREE),
    off("#1E", "lost-wagon-rolls", FREE),
    off("#1F", "lost-wagon-unreported", FREE),
    off("#1G", "ghost-follows", FREE),
    off("#1G for a TTD that no train has left", "hazards/ttd-clears-with-no-train-leaving", OVER,
        _NO_ESCAPE),
    off("4.3", "start-without-train-data", FREE),
    off("area", "works-vehicle", FREE),
    off("#3A", "split-train-leaves", FREE),
    off("#5A", "back-with-a-wagon-in-rear", "VSS22", covered_by="the VSS stays unknown"),
    off("#7A", "silent-train-in-sr", "VSS21", covered_by=_NO_TRAIN),
    off("#8A", "split-train-leaves", "VSS22",
        covered_by="#6B asks whether the train is integer"),
    off("#8B", "reversing", "rules on VSS22", covered_by="HTD_46 g and #8A"),
    off("#10A", "split-train-leaves", "VSS22", covered_by=_NO_TRAIN),
    off("#10B", "back-with-a-wagon-in-rear", "VSS22", covered_by=_NO_TRAIN),
]

GUARDS = [
    off("#2A from occupied", "split-train-leaves", "rules on VSS23",
        edit(table_4._2a, " and entry.from_occupied", ""), covered_by=_DOUBT),
    off("#2A forwards", "rolls-back-into-free", "VSS21",
        edit(table_4._2a, " and entry.forwards", ""), covered_by="the VSS was free"),
    off("#4B unknown for this train alone", "ghost-ahead-of-silent-train", FREE,
        edit(table_4._4b, " and v.unknown_only_for(train)", "")),
    off("#4B in advance of the train", "back-without-integrity", "rules on VSS22",
        edit(table_4._4b, "if at >= train.reach and not v.trains:", "if True:"),
        covered_by="#3A, in the same event"),
    off("#4B Full Supervision", "back-under-a-call-on", "rules on VSS23",
        edit(table_4._4b, " or train.authority.is_on_sight(at)", ""),
        covered_by="it clears only what this train alone made unknown"),
    off("#4B, #12A same length", "back-with-another-length", "VSS23",
        edit(table_4._is_back_with_its_ma, "return same and ", "return "), covered_by="HTD_46 c"),
    off("#4B, #12A valid MA", "back-without-its-ma", "rules on VSS22",
        edit(table_4._is_back_with_its_ma, " and train.train.mode in SUPERVISED", ""),
        covered_by="they clear only what this train alone made unknown"),
    off("#4C, #4D, #11B stored length", "stabled-train-shortened", FREE,
        edit(Berths.claim, "abs(location.data.length - berth.length) > self._tolerance", "False")),
    off("#4C, #4D, #11B stored engine", "another-engine-starts", FREE,
        edit(Berths.starting, "not berth.stores(engine)", "False")),
    off("#4C, #4D, #11B nothing has entered", "ghost-near-stabled-train", FREE,
        edit(Berths.changed, "if not section.certain:", "if False:")),
    off("#11B integrity", "stabled-train-loses-a-wagon", FREE,
        edit(table_4._11b, " and train.complete and train.intact", "")),
    # The guard is there twice: in the event, and in the row's starting from occupied only.
    off("#6B integer", "split-train-leaves", FREE,
        edit(Tracking._leave, "if integer else", "if True else"),
        lambda monkeypatch: monkeypatch.setattr(
            machine, "TABLE",
            (*machine.TABLE, table_4.Rule("#6B", table_4.A, table_4.F, table_4._6b)))),
    off("#6B not by backing out", "sweep-given-up", FREE,
        edit(VssOccupancy.reported, "known.has_reversed(position)", "False")),
    off("#11A shadow train timer", "late-shadow", FREE,
        edit(Location.start_shadow_timer, "settings.timers.shadow_train", "1e9"), _NO_ESCAPE),
    off("#11A TTD in rear free", "late-shadow", FREE,
        edit(table_4._11a, "ttd in f.wayside.free", "True"), _NO_ESCAPE),
    off("#11A not the TTD in advance", "11a-on-the-ttd-in-advance", "rules on VSS12",
        edit(Location.is_next_after, "return False", "pass"),
        covered_by="#8A, once it reports that it has backed out"),
    off("#11A integrity", "integrity-lost-at-border", "rules on VSS11",
        edit(table_4._11a, "and train.intact", ""),
        edit(Machine.doubt, "train.shadow_timers.clear()", "pass"),
        covered_by="HTD_46 a or b, at the next report"),
    off("#12A integer when lost", "back-with-a-wagon-in-rear", FREE,
        edit(table_4._12a, "train.integer_when_lost and ", "")),
    off("#12A integrity confirmed", "back-without-integrity", "rules on VSS22",
        edit(table_4._12a, " and train.complete", ""), covered_by=_DOUBT),
    off("#12A free VSS in rear", "back-with-a-ghost-at-the-border", FREE,
        edit(table_4._12a, " and f.sections[in_rear].state is F", "")),
    off("#12A unknown for this train alone", "back-with-a-ghost-on-its-vss", FREE,
        edit(table_4._12a, " or not v.unknown_only_for(train)", "")),
    off("#12A own timer not expired", "back-too-late", "rules on VSS21",
        edit(table_4._12a, "train.propagated or ", ""),
        covered_by="it clears only what this train alone made unknown"),
    off("#12B integer", "ambiguous-train-on-sight", "rules on VSS11",
        edit(table_4._12b, "entry.from_occupied and entry.forwards):\n        return None\n"
             "    if entry.location is not f.step.reconnected and entry.location.integer:",
             "entry.forwards):\n        return None\n"
             "    if entry.location is not f.step.reconnected:"),
        covered_by=_DOUBT),
    off("#12B forwards", "rolls-back-into-unknown", FREE,
        edit(table_4._12b, " and entry.forwards", "")),
    off("UC_12_02 lengths add up", "split-in-three", FREE,
        edit(Splits.parts_with, "missing > ", "0 > ")),
    off("UC_12_02 nothing has entered", "split-with-a-ghost-near", FREE,
        edit(Splits.parts_with, " and self._is_sealed(under, whole)", "")),
    off("UC_12_02 both confirm", "split-part-unconfirmed", "timers",
        edit(Splits.parts_with, "(confirmed and ", "("),
        edit(Tracking._update_rear, "(train.intact or train.vouched)", "train.intact"),
        covered_by="the unconfirmed part stays ambiguous"),
    off("UC_12_02 alone on its VSS", "d15/uc-12-02-splitting-with-both-lengths", "VSS12",
        edit(table_4._parts_add_up, " and train.intact", ""), covered_by="HTD_46 d"),
    off("R_01_07 on a berth", "split-train-leaves", FREE,
        edit(table_4._alone_on_a_berth, " and f.single.holds_only(v, train)", "")),
    off("R_01_07 no sign of another vehicle", "split-on-a-berth", FREE,
        edit(SingleBerths.disturb, "self._note(section, None)", "pass")),
    off("UC_04_06 only with the setting", "old-length-confirmed", FREE,
        edit(Tracking._is_recoverable, "self._settings.separation.integrity_recovery and ", "")),
    off("UC_04_06 no other doubt", "recovery-with-another-length", FREE,
        edit(Machine.doubt, "train.vouched = train.recoverable = ", "train.vouched = ")),
]

INTEGRITY = [
    off("HTD_46 a", "lost-wagon-rolls", FREE,
        edit(Tracking._update_rear, "report.integrity is Integrity.LOST", "False")),
    off("HTD_46 b", "lost-wagon-unreported", FREE,
        edit(Tracking._update_rear, "self._is_overdue(train)", "False")),
    off("HTD_46 c", "split-train-leaves", FREE,
        edit(Tracking.advance, "if data.length != length:", "if False:")),
    off("HTD_46 d", "two-trains-on-one-vss", "VSS21",
        edit(Tracking.relocate, "self._check_company(train)", "pass"),
        covered_by="#3A and #5A put a train that stays behind back on the VSS"),
    off("HTD_46 e", "stabled-train-rolls", FREE,
        edit(Waves._meet, _IN_REAR, f"{_IN_REAR} and wave.kind is Kind.GHOST"), _NO_ESCAPE),
    off("HTD_46 f", "ghost-follows", FREE,
        edit(Waves._meet, _IN_REAR, f"{_IN_REAR} and wave.kind is not Kind.GHOST")),
    off("HTD_46 g", "reversing", "rules on VSS22",
        edit(Tracking._update_rear, "report.mode is Mode.RV", "False"),
        covered_by="#3A or #5A, when it backs into another VSS"),
    off("HTD_12", "d15/uc-13-03-sweeping-in-sr-timer-expires", "VSS11",
        edit(Tracking._update_rear, "report.mode not in NO_LINKING", "True"),
        covered_by="a simulated balise group is never out of place"),
    off("rear margin", "roll-back-at-a-border", COLLISION,
        edit(Tracking._update_rear, "self._margin", "0")),
    off("mute timer", "silent-train-in-sr", FREE,
        edit(Fleet.fell_mute, "self._observer.lost(", "slice(")),
]

AUTHORITIES = [
    off("stop at an unknown VSS", "ghost-ahead", OVER,
        edit(VssPlanner._judge, "elif clearance is Clearance.CLEAR",
             "elif clearance in (Clearance.CLEAR, Clearance.UNKNOWN)")),
    off("stop at another train's VSS", "following-train", OVER,
        edit(VssPlanner._judge, "plan.obstacles.append(vss)", "return FULL_SUPERVISION")),
    off("stop at another train's reservation", "track-of-a-silent-train", CONFLICT,
        edit(VssPlanner._judge, "elif not held:", "elif False:")),
    off("ENG-MovSR-1", "full-supervision-against-sr", CONFLICT,
        edit(Reservations.claimed_by, "if holder and holder", "if False and holder")),
    off("no authority over the route that tripped it", "authority-over-an-unset-route",
        "authority_without_route",
        edit(Planner._may_leave_berth, "not movement.lost_routes.intersection(under)", "True")),
    off("ADD_0015", "too-late-for-an-ma", "train 1: messages, among others",
        edit(Issuer._send, "max(position.max_front, plan.start)", "plan.start"),
        edit(Composer.compose, "plan.limit <= position.max_front", "False"),
        edit(encoding.movement_authority, "< frame.position.max_front", "< -1e12"),
        covered_by="the on-board supervises the shorter MA"),
    off("ADD_0016", "hazards/overrun-into-an-occupied-ttd", COLLISION,
        edit(conflicts._is_unseen, "return approach", "return False and approach")),
    off("point detection", "point-not-detected", "train 1: end of authority",
        edit(Planner._way_on, "self._wayside.points.get(point) == way.leg", "True"),
        covered_by="a simulated point never moves while it is locked"),
    off("On Sight over its own VSS", "vehicle-on-own-vss", OVER,
        edit(VssOccupancy.clearance, "section in location.unproven", "False")),
    off("stop short of a facing train", "facing-trains-on-one-vss", "train 1: end of authority",
        edit(facing.facing, "if begins is None:", "if True:"), covered_by=_ON_SIGHT),
    off("shortening on unsafe track", "ghost-ahead", OVER,
        edit(Issuer.follow, "_first_restriction(current, plan)", "None")),
    off("escalation of a rejected stop", "interlocking-lost", OVER,
        edit(Stops.answered, "self.order_unconditional(", "str(")),
    off("reserved until acknowledged", "shortening-on-its-way", CONFLICT,
        edit(Issuer.give_up_overrun, " and movement.acknowledged", "")),
    off("reserved within braking distance", "route-unset-too-late", COLLISION,
        edit(Issuer.give_up_overrun, "if can_stop or", "if True or")),
    off("fall-back without the interlocking", "interlocking-lost", FREE,
        edit(Interlocking._fall_back, "if not self.alive:", "if True:")),
    off("fall-back of the TTDs", "interlocking-lost", FREE,
        edit(Elements.ttd_lost, "self._context.occupancy.ttds.unavailable(ttd)", "pass")),
]

PROCEDURES = [
    off("stop at a working area", "closed-areas", "authority_into_area",
        edit(WorkingAreas.bound, "self._met(plan)[:1]", "()")),
    off("unknown until swept", "closed-areas", "AB.2",
        edit(Machine._is_kept_unknown, "section.vss in self._facts.unswept", "False"),
        covered_by="a simulated TTD sees all that works leave behind"),
    off("shunting area on call-on only", "route-into-shunting", "train 1: end of authority",
        edit(Shunting.bound, "if enters and", "if False and"),
        covered_by="the train enters On Sight"),
    off("no reset under a train", "reset-under-a-silent-train", FREE,
        edit(reset.check, "in _may_be_on(context, train)", "in ()"),
        edit(reset.check_no_train_was_left, "is not None", "is False")),
    off("no reset under a stabled train", "reset-under-a-stabled-train", FREE,
        edit(reset.check, "if not train_gone:", "if False:")),
    off("crossing protected", "failed-crossing", "unprotected_crossing",
        edit(LevelCrossings.bound, 'claimed and crossing.state == "protected"', "claimed"),
        edit(level_crossings._packet, 'crossing.state == "protected" and ', "")),
    off("crossing proven clear", "wagon-on-a-crossing", "crossing_opened",
        edit(LevelCrossings._follow, "extent.integer and length >= was", "True")),
    off("TSR in every MA", "speed-restrictions", "missing_tsr",
        edit(SpeedRestrictions.describe, "if not self._overlay:", "if True:")),
    off("TSR at once", "speed-restrictions", "missing_tsr",
        edit(SpeedRestrictions._send, "if not (told.due and", "if not (False and")),
    off("ENG-Generic-2", "train-beyond-a-radio-hole", "end_in_exclusion",
        edit(exclusions.keep_out, "and rear < end", "and False")),
    off("no sweep by a silent train", "wagon-in-a-radio-hole", FREE,
        edit(Machine._change, "if not (train and section in", "if not (False and section in")),
    off("overlap on free track", "wagon-in-an-overlap", OVER,
        edit(overlaps._is_clear, "is not Clearance.CLEAR", "is None")),
    off("no cancellation while reserved", "cancellation-under-a-train", "cancelled_under_authority",
        edit(Cancellations.ask, "context.reservations.on(route)", "()"),
        edit(Cancellations.settled, "context.reservations.is_reserved(route)", "False")),
    off("ENG-Rev-1 behind a silent train", "reversing-train-falls-silent", "reversing_conflict",
        edit(Reversing.moved, "self._reversing[zone] = train", "pass")),
    off("ENG-Rev-1 at a start of mission", "start-behind-a-reversing-train", "reversing_conflict",
        edit(Reversing.bound, "new = hold.end > plan.granted", "new = False")),
    off("ENG-Rev-1 after a restart", "reversing-train-forgotten", "reversing_conflict",
        edit(Reversing.recall, "if self._reach:", "if False:")),
    off("train data", "start-without-train-data", "train 1: received message 8",
        edit(TrainDataCheck.accepts, "if not cause:", "if True:"),
        covered_by="the simulated track bears any train"),
    off("border at stop", "exit-at-stop", "train 1: end speed",
        edit(Borders.finish, "if border in self.proceed:", "if True:"),
        covered_by="no signalling is simulated beyond a border"),
]

MOVING_BLOCK = [
    off("REQ-TrackStatus-3 proven association", "object-of-a-twin-deleted", FREE,
        edit(Lengths.associate, " and self._is_proven(train, uto)", "")),
    off("REQ-TrackStatus-9 coupled where it stood", "object-deleted-by-recoupling", FREE,
        edit(Lengths._stood_under, "return shared > 0 and", "return True or")),
    off("REQ-TTD-12 not for a train that is taken off", "leaving-train-blocks-its-follower",
        "train 2", edit(Departures.fell_free, "if last and", "if False and"),
        covered_by="it only keeps track from the follower"),
    off("On Sight short of a facing train", "facing-trains-on-one-ttd", "train 1: end of authority",
        edit(facing.facing, "if begins is None:", "if True:"), covered_by=_ON_SIGHT),
]

BORDERS = [
    off("propagation over an RBC border", "wagon-rolls-over-an-rbc-border", FREE,
        edit(Notices.tell_strays, "self._post(border, escape.kind, line)", "pass")),
    off("a train that is over an RBC border", "handover/set-back-over-an-rbc-border", OVER,
        edit(Notices.tell_overhang, "self._post(border, engine, line)", "pass")),
    off("an RBC link that is down", "handover/set-back-while-the-link-is-down", OVER,
        edit(Outages.link_changed, "self._begin(border)", "pass")),
    off("a start just inside an RBC border", "handover/turn-back-at-an-rbc-border",
        "train 1: front end past main@1500",
        edit(Approaches._find, "if inward and", "if False and"),
        edit(Accepting._await, "line.report.mode not in SUPERVISED", "False"),
        covered_by="the train gets no authority"),
]
# fmt: on

SWITCHES = [*ROWS, *GUARDS, *INTEGRITY, *AUTHORITIES, *PROCEDURES, *MOVING_BLOCK, *BORDERS]
