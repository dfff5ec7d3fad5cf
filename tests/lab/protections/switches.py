"""Each protective rule of the RBC, how to switch it off, and the scenario that then fails.

The product has no such switches. One takes a row or a clause out of a table, or makes a named check
give a fixed answer, for the length of a test. If the row or the clause is gone, it raises.
"""

from typing import NamedTuple

from rbc.authority.issuing import issuer
from rbc.authority.issuing.staff_responsible import StaffResponsible
from rbc.authority.issuing.stops import Stops
from rbc.authority.messages import encoding
from rbc.authority.planning import conflicts, facing
from rbc.authority.planning import vss as vss_planning
from rbc.authority.planning.planner import FULL_SUPERVISION, Planner
from rbc.authority.reservations import Reservations
from rbc.core.links.interlocking import Interlocking
from rbc.handover.border_watch.notices import Notices
from rbc.handover.border_watch.outages import Outages
from rbc.handover.incoming import accepting
from rbc.handover.incoming.approaches import Approaches
from rbc.occupancy import reach
from rbc.occupancy.departures import Departures
from rbc.occupancy.moving_block.lengths import Lengths
from rbc.occupancy.vss.detection import Detection
from rbc.occupancy.vss.location import location, splits, tracking
from rbc.occupancy.vss.location.location import Location
from rbc.occupancy.vss.location.single_berths import SingleBerths
from rbc.occupancy.vss.location.splits import Splits
from rbc.occupancy.vss.location.stored_lengths import StoredLength, StoredLengths
from rbc.occupancy.vss.location.tracking import Tracking
from rbc.occupancy.vss.rules import additions, integrity_events, table_4
from rbc.occupancy.vss.rules.integrity import Integrity
from rbc.procedures.areas import exclusions
from rbc.procedures.areas.reversing import Reversing
from rbc.procedures.areas.shunting import Shunting
from rbc.procedures.areas.working import WorkingAreas
from rbc.procedures.level_crossings import closing
from rbc.procedures.level_transitions import LevelTransitions
from rbc.procedures.routes import overlaps
from rbc.procedures.routes.cancellation import Cancellations
from rbc.procedures.speed_restrictions import SpeedRestrictions
from rbc.procedures.track_status import reset
from rbc.procedures.trains import train_data
from rbc.safety.gate import Gate
from rbc.trains.sessions.fleet import Fleet
from tests.planting import Stale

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


def _change_rows(monkeypatch, name, change):
    tables = [(table_4, "TABLE"), (additions, "TO_TABLE_4")]
    before = [getattr(*table) for table in tables]
    after = [tuple(change(rule) if rule.id == name else rule for rule in each) for each in before]
    if after == before:
        raise Stale(f"no row {name} is changed")
    for table, rows in zip(tables, after, strict=True):
        monkeypatch.setattr(*table, rows)


def row(name):
    """It never holds."""
    return lambda monkeypatch: _change_rows(
        monkeypatch, name, lambda rule: rule._replace(when=(lambda _: False,))
    )


def drop(name, clause):
    """A row loses the clause of this name."""

    def without(rule):
        when, stricter = (
            tuple(each for each in clauses if each.__name__ != clause)
            for clauses in (rule.when, rule.stricter)
        )
        return rule._replace(when=when, stricter=stricter)

    return lambda monkeypatch: _change_rows(monkeypatch, name, without)


def force(check, answer=None):
    """A function gives this answer and does nothing else, wherever it has been imported."""

    def apply(monkeypatch):
        monkeypatch.setattr(check, "__code__", (lambda *_, answer, **__: answer).__code__)
        monkeypatch.setattr(check, "__kwdefaults__", {"answer": answer})

    return apply


def never(event):
    return force(event.when, False)


def _6b_from_ambiguous(monkeypatch):
    (rule,) = (each for each in table_4.TABLE if each.id == "#6B")
    monkeypatch.setattr(table_4, "TABLE", (rule._replace(source=table_4.AMBIGUOUS), *table_4.TABLE))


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
_NO_ESCAPE = force(Detection._escaped)
# A train that runs in SR with no position gets an object of its own, which also stays.
_NO_OBJECT_FOR_SR = force(StaffResponsible._suspect)

# fmt: off
ROWS = [
    off("#1A", "ghost-ahead", FREE),
    off("#1A second look", "hazards/ghost-within-reach", OVER,
        force(Detection.check_expected)),
    off("#1A from the reported speed", "ghost-just-ahead", FREE,
        force(reach._is_held_to_its_reported_speed, False)),
    off("#1A for a TTD that stays occupied", "ghost-on-a-failed-ttd", FREE,
        force(Detection._is_empty, False)),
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
        drop("#2A", "vss_before_was_occupied"), covered_by=_DOUBT),
    off("#2A forwards", "rolls-back-into-free", "VSS21",
        drop("#2A", "vss_before_is_in_rear"), covered_by="the VSS was free"),
    off("#4B unknown for this train alone", "ghost-ahead-of-silent-train", FREE,
        drop("#4B", "unknown_for_this_train_alone")),
    off("#4B in advance of the train", "back-without-integrity", "rules on VSS22",
        drop("#4B", "in_advance_of_the_train"), covered_by="#3A, in the same event"),
    off("#4B Full Supervision", "back-under-a-call-on", "rules on VSS23",
        drop("#4B", "part_of_its_full_supervision_ma"),
        covered_by="it clears only what this train alone made unknown"),
    off("#4B, #12A same length", "back-with-another-length", "VSS23",
        drop("#4B", "it_has_the_same_length"), drop("#12A", "it_has_the_same_length"),
        covered_by="HTD_46 c"),
    off("#4B, #12A valid MA", "back-without-its-ma", "rules on VSS22",
        drop("#4B", "its_ma_is_still_valid"), drop("#12A", "its_ma_is_still_valid"),
        covered_by="they clear only what this train alone made unknown"),
    off("#4C, #4D, #11B stored length", "stabled-train-shortened", FREE,
        force(StoredLengths._has_the_length, True)),
    off("#4C, #4D, #11B stored engine", "another-engine-starts", FREE,
        force(StoredLength.stores, True)),
    off("#4C, #4D, #11B nothing has entered", "ghost-near-stabled-train", FREE,
        force(StoredLengths._watch_for_entries)),
    off("#11B integrity", "stabled-train-loses-a-wagon", FREE,
        drop("#11B", "train_is_complete")),
    # The guard is there twice: in the event, and in the row's starting from occupied only.
    off("#6B integer", "split-train-leaves", FREE,
        drop("#6B", "train_was_treated_as_integer"), _6b_from_ambiguous),
    off("#6B not by backing out", "sweep-given-up", FREE,
        never(integrity_events.BACKED_OUT)),
    off("#11A shadow train timer", "late-shadow", FREE,
        force(location._shadow_train_time, 1e9), _NO_ESCAPE),
    off("#11A TTD in rear free", "late-shadow", FREE,
        drop("#11A", "ttd_in_rear_is_free"), _NO_ESCAPE),
    off("#11A not the TTD in advance", "11a-on-the-ttd-in-advance", "rules on VSS12",
        force(table_4.has_just_left, True),
        covered_by="#8A, once it reports that it has backed out"),
    off("#11A integrity", "integrity-lost-at-border", "rules on VSS11",
        drop("#11A", "train_is_integer_but_for_the_shadow_train_risk"),
        force(Integrity.stop_shadow_timers), covered_by="HTD_46 a or b, at the next report"),
    off("#12A integer when lost", "back-with-a-wagon-in-rear", FREE,
        drop("#12A", "its_vss_was_occupied_when_it_was_lost")),
    off("#12A integrity confirmed", "back-without-integrity", "rules on VSS22",
        drop("#12A", "train_confirms_its_integrity"), covered_by=_DOUBT),
    off("#12A free VSS in rear", "back-with-a-ghost-at-the-border", FREE,
        drop("#12A", "vss_in_rear_is_free")),
    off("#12A unknown for this train alone", "back-with-a-ghost-on-its-vss", FREE,
        drop("#12A", "unknown_for_this_train_alone")),
    off("#12A own timer not expired", "back-too-late", "rules on VSS21",
        drop("#12A", "no_disconnect_timer_of_the_train_has_expired"),
        covered_by="it clears only what this train alone made unknown"),
    off("#12B integer", "ambiguous-train-on-sight", "rules on VSS11",
        drop("#12B", "vss_before_was_occupied"), drop("#12B", "train_is_treated_as_integer"),
        covered_by=_DOUBT),
    off("#12B forwards", "rolls-back-into-unknown", FREE,
        drop("#12B", "vss_before_is_in_rear")),
    off("UC_12_02 lengths add up", "split-in-three", FREE,
        force(Splits._add_up, True)),
    off("UC_12_02 nothing has entered", "split-with-a-ghost-near", FREE,
        force(Splits._nothing_can_have_entered, True)),
    off("UC_12_02 both confirm", "split-part-unconfirmed", "timers",
        force(splits._both_confirm, True), never(integrity_events.NOT_CONFIRMED),
        covered_by="the unconfirmed part stays ambiguous"),
    off("UC_12_02 alone on its VSS", "d15/uc-12-02-splitting-with-both-lengths", "VSS12",
        drop("UC_12_02", "train_is_integer_but_for_the_shadow_train_risk"), covered_by="HTD_46 d"),
    off("R_01_07 on a berth", "split-train-leaves", FREE,
        drop("R_01_07", "alone_on_a_berth")),
    off("R_01_07 no sign of another vehicle", "split-on-a-berth", FREE,
        force(SingleBerths.invalidate)),
    off("UC_04_06 only with the setting", "old-length-confirmed", FREE,
        force(Tracking._allows_recovery, True)),
    off("UC_04_06 no other doubt", "recovery-with-another-length", FREE,
        force(Integrity.end_options)),
]

INTEGRITY = [
    off("HTD_46 a", "lost-wagon-rolls", FREE,
        never(integrity_events.INTEGRITY_LOST)),
    off("HTD_46 b", "lost-wagon-unreported", FREE,
        never(integrity_events.NOT_CONFIRMED)),
    off("HTD_46 c", "split-train-leaves", FREE,
        never(integrity_events.NEW_LENGTH)),
    off("HTD_46 d", "two-trains-on-one-vss", "VSS21",
        never(integrity_events.SHARED_VSS),
        covered_by="#3A and #5A put a train that stays behind back on the VSS"),
    off("HTD_46 e", "stabled-train-rolls", FREE,
        never(integrity_events.UNKNOWN_IN_REAR), _NO_ESCAPE),
    off("HTD_46 f", "ghost-follows", FREE,
        never(integrity_events.GHOST_IN_REAR)),
    off("HTD_46 g", "reversing", "rules on VSS22",
        never(integrity_events.REVERSING), covered_by="#3A or #5A, when it backs into another VSS"),
    off("HTD_12", "d15/uc-13-03-sweeping-in-sr-timer-expires", "VSS11",
        force(tracking._has_linking, True),
        covered_by="a simulated balise group is never out of place"),
    off("rear margin", "roll-back-at-a-border", COLLISION,
        force(Tracking._rear_margin, 0)),
    off("mute timer", "silent-train-in-sr", FREE,
        force(Fleet.fell_mute)),
]

AUTHORITIES = [
    off("stop at an unknown VSS", "ghost-ahead", OVER,
        force(vss_planning._for_an_unknown_vss, FULL_SUPERVISION)),
    off("stop at another train's VSS", "following-train", OVER,
        force(vss_planning._for_a_vss_with_a_train, FULL_SUPERVISION)),
    off("stop at another train's reservation", "track-of-a-silent-train", CONFLICT,
        force(vss_planning._holds_it_already, True)),
    off("ENG-MovSR-1", "full-supervision-against-sr", CONFLICT,
        force(Reservations.claimed_by)),
    off("no authority over the route that tripped it", "authority-over-an-unset-route",
        "authority_without_route",
        force(Planner._may_leave_berth, True)),
    off("ADD_0015", "too-late-for-an-ma", "train 1: messages, among others",
        force(encoding.ends_in_rear_of_the_train, False), force(encoding._end_is_passed, False),
        covered_by="the on-board supervises the shorter MA"),
    off("ADD_0016", "hazards/overrun-into-an-occupied-ttd", COLLISION,
        force(conflicts._is_unseen, False)),
    off("point detection", "point-not-detected", "train 1: end of authority",
        force(Planner._is_detected_for, True),
        covered_by="a simulated point never moves while it is locked"),
    off("On Sight over its own VSS", "vehicle-on-own-vss", OVER,
        force(Location.may_have_a_vehicle_ahead_on, False)),
    off("stop short of a facing train", "facing-trains-on-one-vss", "train 1: end of authority",
        force(facing.facing), covered_by=_ON_SIGHT),
    off("shortening on unsafe track", "ghost-ahead", OVER,
        force(issuer._first_restriction)),
    off("escalation of a rejected stop", "interlocking-lost", OVER,
        force(Stops._escalate)),
    off("reserved until acknowledged", "shortening-on-its-way", CONFLICT,
        force(issuer._has_taken_a_shorter_one, True)),
    off("reserved within braking distance", "route-unset-too-late", COLLISION,
        force(issuer._stands_within, True)),
    off("fall-back without the interlocking", "interlocking-lost", FREE,
        force(Interlocking._fall_back)),
    off("fall-back of the TTDs", "interlocking-lost", FREE,
        force(Detection.unavailable)),
]

PROCEDURES = [
    off("stop at a working area", "closed-areas", "authority_into_area",
        force(WorkingAreas.constraints, ())),
    off("unknown until swept", "closed-areas", "AB.2",
        force(table_4._awaits_a_sweep, False),
        covered_by="a simulated TTD sees all that works leave behind"),
    off("shunting area on call-on only", "route-into-shunting", "train 1: end of authority",
        force(Shunting._is_called_on, True), covered_by="the train enters On Sight"),
    off("no reset under a train", "reset-under-a-silent-train", FREE,
        force(reset._may_be_on, ()), force(reset.check_no_train_was_left)),
    off("no reset under a stabled train", "reset-under-a-stabled-train", FREE,
        force(reset.check_no_train_was_left)),
    off("crossing protected", "failed-crossing", "unprotected_crossing",
        force(closing.Crossing.lets_pass, True)),
    off("crossing proven clear", "wagon-on-a-crossing", "crossing_opened",
        force(closing._has_left_nothing, True)),
    off("TSR in every MA", "speed-restrictions", "missing_tsr",
        force(SpeedRestrictions.describe)),
    off("TSR at once", "speed-restrictions", "missing_tsr",
        force(SpeedRestrictions._send)),
    off("ENG-Generic-2", "train-beyond-a-radio-hole", "end_in_exclusion",
        force(exclusions.keep_out)),
    off("no sweep by a silent train", "wagon-in-a-radio-hole", FREE,
        force(Location.is_only_presumed_on, False)),
    off("overlap on free track", "wagon-in-an-overlap", OVER,
        force(overlaps._is_clear, True)),
    off("no cancellation while reserved", "cancellation-under-a-train", "cancelled_under_authority",
        force(Cancellations._holders, []),
        force(Cancellations._why_reserved)),
    off("ENG-Rev-1 behind a silent train", "reversing-train-falls-silent", "reversing_conflict",
        force(Reversing.moved)),
    off("ENG-Rev-1 at a start of mission", "start-behind-a-reversing-train", "reversing_conflict",
        force(Reversing._ahead)),
    off("ENG-Rev-1 after a restart", "reversing-train-forgotten", "reversing_conflict",
        force(Reversing.recall)),
    off("train data", "start-without-train-data", "train 1: received message 8",
        force(train_data.mismatches, ()), covered_by="the simulated track bears any train"),
    off("border at stop", "exit-at-stop", "train 1: end speed",
        force(LevelTransitions._lets_trains_leave, True),
        covered_by="no signalling is simulated beyond a border"),
]

MOVING_BLOCK = [
    off("REQ-TrackStatus-3 proven association", "object-of-a-twin-deleted", FREE,
        force(Lengths._is_proven, True), _NO_OBJECT_FOR_SR),
    off("REQ-TrackStatus-9 coupled where it stood", "object-deleted-by-recoupling", FREE,
        force(Lengths._stood_under, True)),
    off("REQ-TTD-12 not for a train that is taken off", "leaving-train-blocks-its-follower",
        "train 2",
        force(Departures._cannot_have_run_off, False),
        covered_by="it only keeps track from the follower"),
    off("On Sight short of a facing train", "facing-trains-on-one-ttd", "train 1: end of authority",
        force(facing.facing), covered_by=_ON_SIGHT),
]

BORDERS = [
    off("propagation over an RBC border", "wagon-rolls-over-an-rbc-border", FREE,
        force(Notices.tell_propagation)),
    off("a train that is over an RBC border", "handover/set-back-over-an-rbc-border", OVER,
        force(Notices.tell_overhang)),
    off("an RBC link that is down", "handover/set-back-while-the-link-is-down", OVER,
        force(Outages._begin)),
    off("a start just inside an RBC border", "handover/turn-back-at-an-rbc-border",
        "train 1: front end past main@1500",
        force(Approaches._find), force(accepting._reach_beyond, 0),
        covered_by="the train gets no authority"),
]
# fmt: on

SWITCHES = [*ROWS, *GUARDS, *INTEGRITY, *AUTHORITIES, *PROCEDURES, *MOVING_BLOCK, *BORDERS]
