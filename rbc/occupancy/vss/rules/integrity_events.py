"""The events after which a train is not treated as integer (HTD_46), and those that we add."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, ParamSpec

from protocol.etcs import Integrity, Mode
from rbc.occupancy.vss.location.location import Location, Section
from rbc.occupancy.vss.propagation.spread import Contact, Spread
from rbc.occupancy.vss.propagation.timers import Kind
from rbc.occupancy.vss.rules.facts import Facts
from rbc.trains.locate import Position

P = ParamSpec("P")


@dataclass(frozen=True)
class Event(Generic[P]):
    id: str | None  # None for one of our own
    when: Callable[P, bool]
    reason: str
    may_be_a_split: bool = False  # it also stops the wait integrity timer (HTD_28)
    recoverable: bool = False  # by UC_04_06


def reports_integrity_lost(train: Location, facts: Facts) -> bool:
    """The train reports its integrity lost."""
    return train.train.report is not None and train.train.report.integrity is Integrity.LOST


def wait_integrity_timer_has_expired(train: Location, facts: Facts) -> bool:
    """A report with no integrity information comes after the wait integrity timer has expired.

    The timer does not act while the train is excused in a radio hole (UC_08_01).
    """
    integrity, now = train.integrity, facts.agenda.now
    if integrity.complete or now < train.train.silent_until:
        return False
    if not (integrity.is_confirmed or integrity.parts_add_up):  # it is in doubt already
        return False
    since = integrity.confirmed_at
    return since is None or now - since >= facts.line.settings.timers.wait_integrity


def train_length_has_changed(train: Location, before: int) -> bool:
    """The train reports another train length.

    Train data that have to be validated again, as in Stand By, end the mission. The train is then
    lost, and in doubt when it is next located.
    """
    return train.data.length != before


def another_train_is_on_its_vss(section: Section) -> bool:
    """Another train is located on one of its VSS.

    Both stop being integer, on all their VSS. The first to leave would otherwise free it under the
    second (open point OP1).
    """
    return len(section.trains) > 1


def unknown_spreads_up_to_its_rear(train: Location, contact: Contact, spread: Spread) -> bool:
    """Unknown spreads from a disconnect or integrity loss timer up to the VSS of its rear end.

    Events e and f both come to this, so we divide them by the kind of timer. A free TTD or another
    train in between shields the train.
    """
    return spread.kind is not Kind.GHOST and contact.is_in_rear_of(train)


def a_ghost_may_be_in_rear(train: Location, contact: Contact, spread: Spread) -> bool:
    """Unknown spreads from a ghost train timer up to the VSS of its rear end.

    The propagation spares a train that was on the ghost's TTD when that became free, or whose
    shadow train timer for it runs: it is the vehicle that left. Any train that starts its mission
    after #1A would otherwise miss #11A.
    """
    return spread.kind is Kind.GHOST and contact.is_in_rear_of(train)


def reports_reversing(train: Location, facts: Facts) -> bool:
    """The train reports Reversing mode (ADD_0011)."""
    return train.train.mode is Mode.RV


def is_beyond_the_end_of_the_line(train: Location, facts: Facts) -> bool:
    """Under an MA, it reports a place beyond the end of the line, to which no MA leads."""
    beyond = train.position.min_front > train.path.end and not train.path.last.exits
    return beyond and train.train.supervised


def backs_out_of_a_vss_not_swept(train: Location, position: Position) -> bool:
    """It moves back while on a VSS that it had not found free, and so sweeps nothing by #6B."""
    return bool(train.unproven) and train.has_reversed(position)


def was_presumed_over_a_possible_vehicle(train: Location, position: Position, facts: Facts) -> bool:
    """After a radio hole, it proves not to have reached a VSS on which a vehicle may be.

    That VSS was not free before the train was presumed on it, or no train accounts for its TTD.
    """
    presumed = train.only_presumed(position)
    for section in presumed:
        if section in train.unproven:
            return True
        if ttd := section.vss.ttd:
            beside = (facts.sections[vss] for vss in ttd.vss)
            if not any(len(each.trains) > (each in presumed) for each in beside):
                return True
    return False


def reconnects_unconfirmed(train: Location) -> bool:
    """It reconnects, and its first report does not confirm its integrity."""
    return not train.integrity.complete


def front_may_be_on_either_leg(train: Location) -> bool:
    """Its front end reaches beyond facing points at which its way is not known."""
    return train.front is not None and train.front > train.path.end


# fmt: off
INTEGRITY_LOST = Event("a", reports_integrity_lost, "it reports its integrity lost",
                       may_be_a_split=True, recoverable=True)
NOT_CONFIRMED = Event("b", wait_integrity_timer_has_expired, "the wait integrity timer has expired",
                      recoverable=True)
NEW_LENGTH = Event("c", train_length_has_changed, "its train length has changed",
                   may_be_a_split=True)
SHARED_VSS = Event("d", another_train_is_on_its_vss, "another train is on {vss} too")
UNKNOWN_IN_REAR = Event("e", unknown_spreads_up_to_its_rear, "in rear of it, {cause}")
GHOST_IN_REAR = Event("f", a_ghost_may_be_in_rear, "in rear of it, {cause}")
REVERSING = Event("g", reports_reversing, "it reports Reversing mode")

OFF_THE_LINE = Event(None, is_beyond_the_end_of_the_line,
                     "it reports a place beyond the end of the line")
BACKED_OUT = Event(None, backs_out_of_a_vss_not_swept,
                   "it has backed out of a VSS that it had not swept")
WRONGLY_PRESUMED = Event(None, was_presumed_over_a_possible_vehicle,
                         "a vehicle may be where it was presumed to be")
BACK_UNCONFIRMED = Event(None, reconnects_unconfirmed,
                         "it reconnected without confirming its integrity")
EITHER_LEG = Event(None, front_may_be_on_either_leg,
                   "its front end may be on either leg of a point")

HTD_46 = (INTEGRITY_LOST, NOT_CONFIRMED, NEW_LENGTH, SHARED_VSS, UNKNOWN_IN_REAR, GHOST_IN_REAR,
          REVERSING)
ADDITIONS = (OFF_THE_LINE, BACKED_OUT, WRONGLY_PRESUMED, BACK_UNCONFIRMED, EITHER_LEG)
# fmt: on

# Of each group, the first that holds is taken.
ON_A_REPORT = (REVERSING, INTEGRITY_LOST, OFF_THE_LINE, NOT_CONFIRMED)
ON_PROPAGATION = (UNKNOWN_IN_REAR, GHOST_IN_REAR)
