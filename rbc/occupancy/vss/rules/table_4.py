"""Table 4 of R2DATO D15.1, row for row.

A VSS is free, occupied by an integer train, ambiguous (a train is on it, and perhaps something in
rear of that train) or unknown. It changes state only through a row of `TABLE`. Each row's
condition is a function here, named by its number, that gives the cause if the condition holds.

Rows that start from the same state stand in the order of their priority, and the first that holds
is taken. The machine judges all VSS on the same facts before it changes any, so the order in
which they are visited makes no difference.

A VSS with no TTD reads as one whose TTD is always occupied, and shares its TTD with no other.
docs/vss-rules.md gives the reason wherever a condition is not the table's to the letter.
"""

from collections.abc import Callable
from typing import NamedTuple

from protocol.etcs import Mode
from rbc.occupancy.interface import Side, State
from rbc.occupancy.vss.location.location import Location
from rbc.occupancy.vss.propagation.timers import Kind
from rbc.occupancy.vss.rules.facts import Facts
from rbc.occupancy.vss.section import Section
from rbc.trains.train import SUPERVISED

F, O, A, U = State.FREE, State.OCCUPIED, State.AMBIGUOUS, State.UNKNOWN  # noqa: E741


class Match(NamedTuple):
    cause: str
    train: Location | None = None  # the train that the condition speaks of (HTD_58)


class Rule(NamedTuple):
    id: str
    source: State
    target: State
    condition: Callable[[Section, Facts], Match | None]
    source_side: Side = Side.NONE  # in Table 5
    target_side: Side = Side.NONE


# Terms that several rows use


def _ttd_is_free(v: Section, f: Facts) -> Match | None:
    return Match(f"{v.vss.ttd} is free") if v.vss.ttd in f.wayside.free else None


def _ttd_is_occupied(v: Section, f: Facts) -> bool:
    return v.vss.ttd not in f.wayside.free


def _train_is_located(v: Section, f: Facts) -> Match | None:
    for train in v.trains:
        return Match(f"{train} is on it, and a vehicle in rear of it is not ruled out", train)
    return None


def _is_part_of_an_ma(v: Section, f: Facts) -> bool:
    return bool(f.holders.over(v.vss))


def _propagation(v: Section, f: Facts, kind: Kind, same_ttd: bool) -> Match | None:
    """TTD occupied, AND only free or unknown VSS between here and the expired timer."""
    wave = f.step.wave
    if not (wave and wave.kind is kind and v in wave.reached and _ttd_is_occupied(v, f)):
        return None
    on_same_ttd = v.vss.ttd is not None and v.vss.ttd is wave.ttd
    return Match(wave.cause) if on_same_ttd == same_ttd else None


def _becomes_memorised(v: Section, f: Facts) -> Match | None:
    if f.step.lost:
        train, cause = f.step.lost
        if v in train.sections:
            return Match(f"{train} was on it: {cause}", train)
    return None


def _is_back_with_its_ma(train: Location) -> bool:
    """The MA is still valid, and the train's length shows it to be the one that was lost."""
    same = train.data.length == train.length_when_lost
    return same and train.authority is not None and train.train.mode in SUPERVISED


# The conditions


def _1a(v: Section, f: Facts) -> Match | None:
    # "No MA" and "could not have reached" are judged once for the whole TTD, in ghosts.py.
    if f.step.unexplained and f.step.unexplained[0] is v.vss.ttd:
        return Match(f.step.unexplained[1])
    return None


def _1b(v: Section, f: Facts) -> Match | None:
    if _ttd_is_occupied(v, f):
        # An MA begins at the memorised rear end (HTD_1), so nothing in rear of that is part of it.
        for holder in f.holders.over(v.vss):
            train = f.locations.get(holder)
            if train and not train.connected and train.authority:
                return Match(f"it is in the authority of {train}, which is not connected", train)
    return None


def _1c(v: Section, f: Facts) -> Match | None:
    return _propagation(v, f, Kind.DISCONNECT, same_ttd=True)


def _1d(v: Section, f: Facts) -> Match | None:
    match = _propagation(v, f, Kind.DISCONNECT, same_ttd=False)
    return match if match and not _is_part_of_an_ma(v, f) else None


def _1e(v: Section, f: Facts) -> Match | None:
    return _propagation(v, f, Kind.INTEGRITY_LOSS, same_ttd=True)


def _1f(v: Section, f: Facts) -> Match | None:
    match = _propagation(v, f, Kind.INTEGRITY_LOSS, same_ttd=False)
    return match if match and not _is_part_of_an_ma(v, f) else None


def _1g(v: Section, f: Facts) -> Match | None:
    # A wave does not cross a border at which detection excludes that the ghost has passed.
    return _propagation(v, f, Kind.GHOST, same_ttd=False)


def _not_connected(v: Section, f: Facts) -> Match | None:
    # Not in Table 4, which takes for granted that such a VSS is unknown already.
    cause = f.step.unlocated.get(v)
    return Match(cause) if cause and _ttd_is_occupied(v, f) else None


def _in_an_active_area(v: Section, f: Facts) -> Match | None:
    # Not in Table 4: FutuRe D3.2 R_01_2_11_05_02 and R_01_2_12_01_02.
    causes = f.withheld.get(v.vss)
    return Match(next(iter(causes))) if causes else None


def _2a(v: Section, f: Facts) -> Match | None:
    entry = f.step.entered.get(v)
    if entry and _ttd_is_occupied(v, f) and entry.from_occupied and entry.forwards:
        return Match(f"{entry.location} has entered it from an occupied VSS", entry.location)
    return None


def _3a(v: Section, f: Facts) -> Match | None:
    return _train_is_located(v, f) if _ttd_is_occupied(v, f) else None


def _4b(v: Section, f: Facts) -> Match | None:
    train = f.step.reconnected
    if not (
        train and train.authority and _is_back_with_its_ma(train) and v.unknown_only_for(train)
    ):
        return None
    at = f.holders.over(v.vss).get(train.train)
    if at is None or at >= train.authority.limit or train.authority.is_on_sight(at):
        return None
    if at >= train.reach and not v.trains:
        return Match(f"{train} has reconnected in rear of it, and its MA is still valid", train)
    return None


def _4c(v: Section, f: Facts) -> Match | None:
    berth = f.step.restored
    if berth and berth.accounts_for(v):
        return Match(f"{berth.claimant}, whose end of mission made it unknown, is found complete")
    return None


def _4d(v: Section, f: Facts) -> Match | None:
    berth = f.step.claimed
    if berth and berth.accounts_for(v) and v in berth.ahead:
        return Match(f"{berth.claimant}, whose end of mission made it unknown, is in rear of it")
    return None


def _6b(v: Section, f: Facts) -> Match | None:
    train = f.step.left_by_integer.get(v)
    return Match(f"{train}, which is integer, has left it", train) if train else None


def _8a(v: Section, f: Facts) -> Match | None:
    for train in v.trains:
        if not train.integer:
            return Match(f"{train} is not treated as integer: {train.doubt}", train)
    return None


def _8b(v: Section, f: Facts) -> Match | None:
    for train in v.trains:
        if train.train.mode is Mode.RV:
            return Match(f"{train} reports Reversing mode", train)
    return None


def _10a(v: Section, f: Facts) -> Match | None:
    train = f.step.left.get(v)
    if train and not v.trains:
        return Match(f"{train} has left it, but is not treated as integer")
    return None


def _10b(v: Section, f: Facts) -> Match | None:
    return None if v.trains else _becomes_memorised(v, f)


def _11a(v: Section, f: Facts) -> Match | None:
    # Judged for the train as a whole: the TTD in rear is the one in rear of its rear end.
    for train in v.trains:
        for ttd, timer in train.shadow_timers.items():
            if (
                ttd in f.wayside.free
                and train.intact
                and timer.deadline >= f.agenda.now
                and train.is_next_after(ttd, timer.max_rear)
            ):
                return Match(f"{ttd} became free within the shadow train timer of {train}", train)
    return None


def _11b(v: Section, f: Facts) -> Match | None:
    for train in v.trains:
        if f.berths.awaits_integrity_of(train) and train.complete and train.intact:
            return Match(f"{train} is complete, with the length stored at end of mission", train)
    return None


def _parts_add_up(v: Section, f: Facts) -> Match | None:
    # Not in Table 4. While the two parts share a VSS, HTD_46 d keeps both from being intact.
    for train in v.trains:
        if train.vouched and train.intact:
            return Match(f"{train} and its other part have the length of the whole train", train)
    return None


def _alone_on_a_berth(v: Section, f: Facts) -> Match | None:
    # Not in Table 4.
    for train in v.trains:
        if train.intact and train.complete and f.single.holds_only(v, train):
            return Match(f"{train} is complete, on a berth that takes one train only", train)
    return None


def _has_recovered(v: Section, f: Facts) -> Match | None:
    # Not in Table 4, and nor is the next.
    for train in v.trains:
        if train.has_recovered:
            return Match(f"{train} confirms its integrity again, with the same length", train)
    return None


def _left_by_a_recovered_train(v: Section, f: Facts) -> Match | None:
    train = f.step.recovered
    return Match(f"{train} had left it complete") if train and v.left_by is train else None


def _12a(v: Section, f: Facts) -> Match | None:
    train = f.step.reconnected
    if not (train and v.trains == [train] and _is_back_with_its_ma(train)):
        return None
    # Occupied when the connection was lost, AND treated as integer now.
    if not (train.integer_when_lost and train.complete):
        return None
    # ADD_0019: nothing may have been propagated onto it, or from it.
    if train.propagated or not v.unknown_only_for(train):
        return None
    in_rear = train.vss_in_rear()
    if in_rear and f.sections[in_rear].state is F:
        return Match(f"{train} has reconnected, integer, with {in_rear} free in rear", train)
    return None


def _12b(v: Section, f: Facts) -> Match | None:
    entry = f.step.entered.get(v)
    if not (entry and entry.from_occupied and entry.forwards):
        return None
    if entry.location is not f.step.reconnected and entry.location.integer:
        return Match(f"{entry.location}, which is integer, is sweeping it", entry.location)
    return None


TABLE = (
    Rule("#2A", F, O, _2a),
    Rule("#3A", F, A, _3a),
    Rule("#1A", F, U, _1a),
    Rule("#1B", F, U, _1b),
    Rule("#1C", F, U, _1c),
    Rule("#1D", F, U, _1d),
    Rule("#1E", F, U, _1e),
    Rule("#1F", F, U, _1f),
    Rule("#1G", F, U, _1g),
    Rule("4.3", F, U, _not_connected),
    Rule("area", F, U, _in_an_active_area),
    #
    Rule("#4A", U, F, _ttd_is_free),
    Rule("#4B", U, F, _4b),
    Rule("#4C", U, F, _4c),
    Rule("#4D", U, F, _4d),
    Rule("UC_04_06", U, F, _left_by_a_recovered_train),
    Rule("#12A", U, O, _12a),
    Rule("#12B", U, O, _12b),
    Rule("#5A", U, A, _train_is_located),
    #
    Rule("#6A", O, F, _ttd_is_free),
    Rule("#6B", O, F, _6b),
    Rule("#7A", O, U, _becomes_memorised),
    Rule("#8B", O, A, _8b),
    Rule("#8A", O, A, _8a),
    #
    Rule("#9A", A, F, _ttd_is_free),
    Rule("#10B", A, U, _10b),
    Rule("#10A", A, U, _10a),
    Rule("#11A", A, O, _11a),
    Rule("#11B", A, O, _11b),
    Rule("UC_12_02", A, O, _parts_add_up),
    Rule("R_01_07", A, O, _alone_on_a_berth),
    Rule("UC_04_06", A, O, _has_recovered),
)
