"""Table 4 of R2DATO D15.1: each row below its clauses. Search for RULE_6B, for example.

A VSS is free, occupied by an integer train, ambiguous (a train is on it, and perhaps something in
rear of that train) or unknown. It changes state only through a row, of this table or of
additions.py.

A row holds if all its clauses do. `when` has the specification's, and `stricter` what we ask beyond
them. `about` gives the trains that "the train" can be. A clause's docstring says what it asks, and
then how we read the specification where it is open, or where we join or leave out clauses of its.
`c.vss` is the VSS that is judged, and `c.step` what the event in hand has brought.

Of the rows from one state, the first in `TABLE` that holds is taken. The machine judges all VSS on
the same facts before it changes any, so the order in which they are visited makes no difference.

A VSS with no TTD reads as one whose TTD is always occupied, and shares its TTD with no other.
"""

from collections.abc import Iterable, Iterator
from math import inf

from protocol.etcs import Mode
from rbc.line.model.graph import Ttd
from rbc.occupancy.interface import State
from rbc.occupancy.reach import could_reach
from rbc.occupancy.vss.location.location import Location
from rbc.occupancy.vss.location.stored_lengths import StoredLength
from rbc.occupancy.vss.propagation.timers import Kind
from rbc.occupancy.vss.rules.facts import Facts
from rbc.occupancy.vss.rules.rule import Case, Outlook, Rule, lasting
from rbc.occupancy.vss.section import Then
from rbc.trains.train import SUPERVISED

FREE, OCCUPIED, AMBIGUOUS, UNKNOWN = State.FREE, State.OCCUPIED, State.AMBIGUOUS, State.UNKNOWN


# The trains that a row can speak of


def trains_on_it(c: Case) -> Iterable[Location]:
    return c.vss.trains


def train_that_has_entered(c: Case) -> Iterable[Location]:
    entry = c.step.entered.get(c.vss)
    return (entry.train,) if entry else ()


def trains_that_have_left(c: Case) -> Iterable[Location]:
    return reversed(c.step.left[c.vss]) if c.vss in c.step.left else ()


def trains_with_an_ma_over_it(c: Case) -> Iterable[Location]:
    trains = map(c.facts.locations.get, c.facts.holders.over(c.vss.vss))
    return (train for train in trains if train and train.authority)


def train_just_lost(c: Case) -> Iterable[Location]:
    return (c.step.lost.train,) if c.step.lost else ()


def train_just_back(c: Case) -> Iterable[Location]:
    return (c.step.reconnected,) if c.step.reconnected else ()


def lost_trains_with_an_ma_over_it(c: Case) -> Iterable[Location]:
    return (train for train in trains_with_an_ma_over_it(c) if not train.connected)


# Clauses that many rows have


def ttd_is_free(c: Case) -> bool:
    """Its TTD is free."""
    return c.ttd in c.facts.wayside.free


def ttd_is_occupied(c: Case) -> bool:
    """Its TTD is occupied."""
    return c.ttd not in c.facts.wayside.free


def train_is_located_on_it(c: Case) -> bool:
    """The train is located on it."""
    return c.train in c.vss.trains


def no_other_train_is_located_on_it(c: Case) -> bool:
    """No other train is located on it."""
    return not c.vss.trains


def train_is_treated_as_integer(c: Case) -> bool:
    """The train is treated as integer."""
    return c.train.integrity.is_integer


def train_is_not_treated_as_integer(c: Case) -> bool:
    """The train is not treated as integer."""
    return not c.train.integrity.is_integer


@lasting
def no_area_keeps_it_unknown(c: Case) -> bool:
    """It is in no active shunting or working area, and awaits no sweep after works."""
    return c.vss.vss not in c.facts.withheld and not _awaits_a_sweep(c)


def _awaits_a_sweep(c: Case) -> bool:
    return c.vss.vss in c.facts.unswept


# Causes and outlooks that several rows have


def free_ttd(c: Case) -> str:
    return f"{c.ttd} is free"


def train_with_doubt_in_rear(c: Case) -> str:
    return f"{c.train} is on it, and a vehicle in rear of it is not ruled out"


def _a_train_sweeps_it(c: Case) -> str:
    hows = {"on_sight": "", "ask": ", on a call-on route or by the command authorise"}
    how = hows.get(c.facts.line.settings.authority.unknown_ahead, ", on a call-on route")
    sweep = "an integer train comes from an occupied VSS and sweeps it On Sight"
    return f"{sweep}{how}; it is free behind that train"


BY_TTD = Outlook(lambda c: f"the interlocking reports {c.ttd} free" if c.ttd else None)
_RECONNECTS = "reconnects with the same length and its MA"


# The rows that need no other clause

RULE_3A = Rule(
    "#3A", FREE, AMBIGUOUS, about=trains_on_it,
    when=(ttd_is_occupied, train_is_located_on_it),
    cause=train_with_doubt_in_rear)  # fmt: skip

RULE_4A = Rule(
    "#4A", UNKNOWN, FREE,
    when=(ttd_is_free,),
    stricter=(no_area_keeps_it_unknown,),
    cause=free_ttd, outlook=BY_TTD)  # fmt: skip

RULE_5A = Rule(
    "#5A", UNKNOWN, AMBIGUOUS, about=trains_on_it,
    when=(train_is_located_on_it,),
    cause=train_with_doubt_in_rear)  # fmt: skip

RULE_6A = Rule(
    "#6A", OCCUPIED, FREE,
    when=(ttd_is_free,),
    stricter=(no_area_keeps_it_unknown,),
    cause=free_ttd, outlook=BY_TTD)  # fmt: skip

RULE_8A = Rule(
    "#8A", OCCUPIED, AMBIGUOUS, about=trains_on_it,
    when=(train_is_located_on_it, train_is_not_treated_as_integer),
    cause=lambda c: f"{c.train} is not treated as integer: {c.train.integrity.doubt}")  # fmt: skip

RULE_9A = Rule(
    "#9A", AMBIGUOUS, FREE,
    when=(ttd_is_free,),
    stricter=(no_area_keeps_it_unknown,),
    cause=free_ttd, outlook=BY_TTD)  # fmt: skip


# #1A. When it holds, detection.py also starts the TTD's ghost train timer (HTD_39).


def ttd_becomes_occupied(c: Case) -> bool:
    """Its TTD becomes occupied."""
    return c.ttd is not None and c.ttd is c.step.became_occupied


def no_ma_covers_the_ttd_or_its_train_could_not_have_reached_it(c: Case) -> bool:
    """No MA covers the TTD, or no train that has one could have reached it since its last report.

    An MA over any VSS of the TTD counts, from where it enters. So does an On Sight MA, or every
    call-on over a free TTD would raise a ghost. A train could have reached the TTD if it can from
    its reported speed at `max_acceleration`, with `report_delay` added to the time. With
    `plausibility = "report"` only its top speed counts.
    """
    assert c.ttd
    return not any(trains_that_could_have_reached(c.ttd, c.facts))


def no_train_is_located_on_the_ttd(c: Case) -> bool:
    """No train is located on the TTD."""
    assert c.ttd
    return not any(c.facts.sections[vss].trains for vss in c.ttd.vss)


def trains_authorised_into(ttd: Ttd, facts: Facts) -> dict[Location, int]:
    """Each with where it would enter. One that has left the TTD since its last report is not."""
    entries: dict[Location, int] = {}
    for vss in ttd.vss:
        for holder, at in facts.holders.over(vss).items():
            train = facts.locations.get(holder)
            if train and train.authority:
                entries[train] = min(at, entries.get(train, at))
    last_freed = facts.wayside.freed_at.get(ttd, -inf)
    return {
        train: entry
        for train, entry in entries.items()
        if entry >= train.position.min_front or train.reported_at >= last_freed
    }


def trains_that_could_have_reached(ttd: Ttd, facts: Facts) -> Iterator[tuple[Location, int]]:
    for train, entry in trains_authorised_into(ttd, facts).items():
        since_its_report = facts.agenda.now - train.reported_at
        if could_reach(train.train, train.position, entry, since_its_report, facts.line):
            yield train, entry


def _why_it_is_a_ghost(c: Case) -> str:
    assert c.ttd
    for train in trains_authorised_into(c.ttd, c.facts):
        return f"{c.ttd} became occupied before {train} could have reached it"
    return f"{c.ttd} became occupied with no train on it or authorised into it"


RULE_1A = Rule(
    "#1A", FREE, UNKNOWN, whole_ttd=True,
    when=(ttd_becomes_occupied,
          no_ma_covers_the_ttd_or_its_train_could_not_have_reached_it,
          no_train_is_located_on_the_ttd),
    cause=_why_it_is_a_ghost)  # fmt: skip


# #1B to #1G


def part_of_the_ma_of_a_lost_train(c: Case) -> bool:
    """It is part of the MA of a train that is not connected, in advance of its memorised location.

    What is reserved for an MA begins at the train's rear end (HTD_1), and the VSS of the memorised
    location are unknown already. So any free VSS of that MA is in advance.
    """
    return not c.train.connected and c.train.train in c.facts.holders.over(c.vss.vss)


def only_free_or_unknown_up_to_an_expired_disconnect_timer(c: Case) -> bool:
    """Only free or unknown VSS lie between it and a disconnect propagation timer that expires."""
    return _is_reached_from(c, Kind.DISCONNECT)


def only_free_or_unknown_up_to_an_expired_integrity_loss_timer(c: Case) -> bool:
    """Only free or unknown VSS lie between it and an integrity loss timer that expires."""
    return _is_reached_from(c, Kind.INTEGRITY_LOSS)


def only_free_or_unknown_up_to_an_expired_ghost_timer(c: Case) -> bool:
    """Only free or unknown VSS lie between it and a ghost train timer that expires.

    The way from the timer crosses no TTD border at which detection excludes that the ghost has
    passed. With `border_detection`, a passage that is reported after the expiry makes the timer
    act again, and a ghost that was not seen to appear is never excluded.
    """
    return _is_reached_from(c, Kind.GHOST)


def on_the_ttd_of_the_timer(c: Case) -> bool:
    """It is on the TTD of that timer."""
    return c.ttd is not None and c.step.spread is not None and c.ttd is c.step.spread.ttd


def not_on_the_ttd_of_the_timer(c: Case) -> bool:
    """It is not on the TTD of that timer."""
    return not on_the_ttd_of_the_timer(c)


def not_part_of_an_ma(c: Case) -> bool:
    """It is not part of an MA."""
    return not c.facts.holders.over(c.vss.vss)


def _is_reached_from(c: Case, kind: Kind) -> bool:
    spread = c.step.spread
    return spread is not None and spread.kind is kind and c.vss in spread.reached


def expired_timer(c: Case) -> str:
    assert c.step.spread
    return c.step.spread.cause


RULE_1B = Rule(
    "#1B", FREE, UNKNOWN, about=trains_with_an_ma_over_it,
    when=(ttd_is_occupied, part_of_the_ma_of_a_lost_train),
    then=Then.AWAIT_THE_LOST_TRAIN,
    cause=lambda c: f"it is in the authority of {c.train}, which is not connected")  # fmt: skip

RULE_1C = Rule(
    "#1C", FREE, UNKNOWN,
    when=(ttd_is_occupied, only_free_or_unknown_up_to_an_expired_disconnect_timer,
          on_the_ttd_of_the_timer),
    then=Then.KEEP_A_STORED_LENGTH,
    cause=expired_timer)  # fmt: skip

RULE_1D = Rule(
    "#1D", FREE, UNKNOWN,
    when=(ttd_is_occupied, only_free_or_unknown_up_to_an_expired_disconnect_timer,
          not_on_the_ttd_of_the_timer, not_part_of_an_ma),
    cause=expired_timer)  # fmt: skip

RULE_1E = Rule(
    "#1E", FREE, UNKNOWN,
    when=(ttd_is_occupied, only_free_or_unknown_up_to_an_expired_integrity_loss_timer,
          on_the_ttd_of_the_timer),
    cause=expired_timer)  # fmt: skip

RULE_1F = Rule(
    "#1F", FREE, UNKNOWN,
    when=(ttd_is_occupied, only_free_or_unknown_up_to_an_expired_integrity_loss_timer,
          not_on_the_ttd_of_the_timer, not_part_of_an_ma),
    cause=expired_timer)  # fmt: skip

RULE_1G = Rule(
    "#1G", FREE, UNKNOWN,
    when=(ttd_is_occupied, only_free_or_unknown_up_to_an_expired_ghost_timer,
          not_on_the_ttd_of_the_timer),
    cause=expired_timer)  # fmt: skip


# #2A and #12B


def vss_before_was_occupied(c: Case) -> bool:
    """The VSS on which the train was located before was occupied.

    That is asked of the train, as whether it was integer when it moved on. A train's VSS are
    occupied exactly while it is, and a free TTD may have freed them already (HTD_52).
    """
    return c.step.entered[c.vss].was_integer


def vss_before_is_in_rear(c: Case) -> bool:
    """The VSS on which the train was located before is in rear of it."""
    return c.step.entered[c.vss].forwards


def train_is_not_reconnecting(c: Case) -> bool:
    """The train is not reconnecting."""
    return c.train is not c.step.reconnected


RULE_2A = Rule(
    "#2A", FREE, OCCUPIED, about=train_that_has_entered,
    when=(ttd_is_occupied, train_is_located_on_it,
          vss_before_was_occupied, vss_before_is_in_rear),
    cause=lambda c: f"{c.train} has entered it from an occupied VSS")  # fmt: skip

RULE_12B = Rule(
    "#12B", UNKNOWN, OCCUPIED, about=train_that_has_entered,
    when=(train_is_located_on_it, vss_before_was_occupied, vss_before_is_in_rear,
          train_is_not_reconnecting, train_is_treated_as_integer),
    cause=lambda c: f"{c.train}, which is integer, is sweeping it",
    outlook=Outlook(_a_train_sweeps_it))  # fmt: skip


# #4B and #12A


def train_reconnects_with_the_same_orientation(c: Case) -> bool:
    """The train reconnects with the same orientation.

    One that is found facing the other way, or off its path, is taken for a new train. Its old
    location stays unknown.
    """
    return c.train is c.step.reconnected


@lasting
def part_of_its_full_supervision_ma(c: Case) -> bool:
    """It is part of the Full Supervision MA of that train."""
    at, authority = c.facts.holders.over(c.vss.vss).get(c.train.train), c.train.authority
    return bool(
        authority and at is not None and at < authority.limit and not authority.is_on_sight(at)
    )


@lasting
def in_advance_of_the_train(c: Case) -> bool:
    """It is in advance of the VSS on which the train is located."""
    at = c.facts.holders.over(c.vss.vss).get(c.train.train, -inf)
    return at >= c.train.reach and not c.vss.trains


def its_ma_is_still_valid(c: Case) -> bool:
    """The train's MA is still valid: the RBC holds it, and the train is in a mode that has one."""
    return c.train.authority is not None and c.train.train.mode in SUPERVISED


def it_has_the_same_length(c: Case) -> bool:
    """The train has the length that it had when it was lost."""
    return c.train.data.length == c.train.length_when_lost


@lasting
def unknown_for_this_train_alone(c: Case) -> bool:
    """It is unknown on account of that train alone."""
    return c.vss.unknown_only_for(c.train)


@lasting
def its_vss_was_occupied_when_it_was_lost(c: Case) -> bool:
    """The VSS on which the train was lost was occupied."""
    return c.train.integer_when_lost


def train_confirms_its_integrity(c: Case) -> bool:
    """The train's latest report confirms its integrity.

    That stands for "treated as integer", which no lost train is until this row has made it so.
    """
    return c.train.integrity.complete


def vss_in_rear_is_free(c: Case) -> bool:
    """The VSS in rear of the train is free.

    That covers a free TTD too, since all its VSS are free. The specification also looks past VSS
    that the loss has made unknown. We do not, so a train that has run on unheard stays ambiguous.
    """
    in_rear = c.train.vss_in_rear()
    return in_rear is not None and c.facts.sections[in_rear].state is FREE


def train_is_alone_on_it(c: Case) -> bool:
    """No second train is located on it."""
    return len(c.vss.trains) == 1


@lasting
def no_disconnect_timer_of_the_train_has_expired(c: Case) -> bool:
    """None of the train's disconnect propagation timers has expired (ADD_0019)."""
    return not c.train.propagated


RULE_4B = Rule(
    "#4B", UNKNOWN, FREE, about=train_just_back,
    when=(train_reconnects_with_the_same_orientation, part_of_its_full_supervision_ma,
          in_advance_of_the_train, its_ma_is_still_valid),
    stricter=(it_has_the_same_length, unknown_for_this_train_alone, no_area_keeps_it_unknown),
    cause=lambda c: f"{c.train} has reconnected in rear of it, and its MA is still valid",
    outlook=Outlook(lambda c: f"{c.train} {_RECONNECTS}, in rear of it",
                    lost_trains_with_an_ma_over_it))  # fmt: skip

RULE_12A = Rule(
    "#12A", UNKNOWN, OCCUPIED, about=train_just_back,
    when=(train_reconnects_with_the_same_orientation, its_vss_was_occupied_when_it_was_lost,
          train_confirms_its_integrity, vss_in_rear_is_free, train_is_located_on_it,
          its_ma_is_still_valid),
    stricter=(it_has_the_same_length, train_is_alone_on_it, unknown_for_this_train_alone,
              no_disconnect_timer_of_the_train_has_expired),
    then=Then.RULE_OUT_A_SHADOW_TRAIN,
    cause=lambda c:
       f"{c.train} has reconnected, integer, with {c.train.vss_in_rear()} free in rear",
    outlook=Outlook(
       lambda c: f"{c.train} {_RECONNECTS}, on it and integer, with a free VSS in rear",
       lost_trains_with_an_ma_over_it))  # fmt: skip


# #4C, #4D and #11B, which `optional_transitions` allows


def transition_11b_is_performed_on_its_ttd(c: Case) -> bool:
    """Transition #11B is performed on its TTD."""
    return c.step.restored is not None and c.vss.vss in c.step.restored.inside


@lasting
def unknown_by_1c_for_the_stored_train(c: Case) -> bool:
    """It became unknown by #1C, on account of nothing but the train whose length is stored."""
    stored = _stored(c)
    return stored is not None and stored.accounts_for(c.vss)


def stored_train_is_connected_again(c: Case) -> bool:
    """That train starts a mission, with its NID_ENGINE and its length.

    Its cab must be at an extremity. After a change of cab, the max safe front end has to reach the
    stored rear end. After a join, only the two outer ends count. The cab that led a train to its
    place is taken to have been at its head.
    """
    return c.step.claimed is not None


def in_advance_of_the_stored_train(c: Case) -> bool:
    """It is in advance of the VSS on which that train is located."""
    return c.step.claimed is not None and c.vss in c.step.claimed.ahead


@lasting
def wait_first_integrity_timer_runs(c: Case) -> bool:
    """The wait first integrity confirmation timer of the train runs."""
    return c.facts.stored_lengths.awaits_integrity_of(c.train)


def train_is_complete(c: Case) -> bool:
    """The train is complete: it confirms its integrity, and no other train shares its VSS."""
    return c.train.integrity.complete and c.train.integrity.is_confirmed


def _stored(c: Case) -> StoredLength | None:
    return c.step.restored or c.step.claimed or c.facts.stored_lengths.of(c.vss)


def _stored_train(c: Case) -> str:
    stored = _stored(c)
    return f"{stored and stored.claimant}, whose end of mission made it unknown,"


def _stored_train_starts(c: Case) -> str:
    stored = _stored(c)
    return f"the train stabled on {stored and stored.ttd} starts a mission with its stored length"


RULE_4C = Rule(
    "#4C", UNKNOWN, FREE,
    when=(transition_11b_is_performed_on_its_ttd, unknown_by_1c_for_the_stored_train),
    stricter=(no_area_keeps_it_unknown,),
    cause=lambda c: f"{_stored_train(c)} is found complete",
    outlook=Outlook(
        lambda c: f"{_stored_train_starts(c)}, and confirms its integrity"))  # fmt: skip

RULE_4D = Rule(
    "#4D", UNKNOWN, FREE,
    when=(unknown_by_1c_for_the_stored_train, stored_train_is_connected_again,
          in_advance_of_the_stored_train),
    stricter=(no_area_keeps_it_unknown,),
    cause=lambda c: f"{_stored_train(c)} is in rear of it",
    outlook=Outlook(lambda c: f"{_stored_train_starts(c)}, facing it"))  # fmt: skip

RULE_11B = Rule(
    "#11B", AMBIGUOUS, OCCUPIED, about=trains_on_it,
    when=(wait_first_integrity_timer_runs, train_is_located_on_it, train_is_complete),
    then=Then.RULE_OUT_A_SHADOW_TRAIN | Then.USE_THE_STORED_LENGTH,
    cause=lambda c: f"{c.train} is complete, with the length stored at end of mission",
    outlook=Outlook(lambda c: f"{c.train} confirms its integrity, with the stored length",
                    trains_on_it))  # fmt: skip


# #6B and #10A


def train_has_left_it(c: Case) -> bool:
    """The train has left it: no part of its location is on it any more.

    The rear end of an integer train is the confirmed one, less `rear_margin`. That of any other
    is the assumed one.
    """
    return c.train in c.step.left.get(c.vss, ())


def train_was_treated_as_integer(c: Case) -> bool:
    """The train was treated as integer as it left."""
    return c.step.left[c.vss][c.train].was_integer


def train_was_not_treated_as_integer(c: Case) -> bool:
    """The train has left by its assumed rear end, as it was not treated as integer."""
    return not c.step.left[c.vss][c.train].was_integer


RULE_6B = Rule(
    "#6B", OCCUPIED, FREE, about=trains_that_have_left,
    when=(train_has_left_it, train_was_treated_as_integer),
    stricter=(no_area_keeps_it_unknown,),
    cause=lambda c: f"{c.train}, which is integer, has left it",
    outlook=Outlook(lambda c: f"{c.train} reports its confirmed rear end beyond it",
                    trains_on_it))  # fmt: skip

RULE_10A = Rule(
    "#10A", AMBIGUOUS, UNKNOWN, about=trains_that_have_left,
    when=(train_has_left_it, train_was_not_treated_as_integer,
          no_other_train_is_located_on_it),
    then=Then.REMEMBER_WHO_LEFT_IT,
    cause=lambda c: f"{c.train} has left it, but is not treated as integer")  # fmt: skip


# #7A, #8B and #10B


def train_is_lost(c: Case) -> bool:
    """The train's mute timer or radio hole timer expires, or its session or its mission ends.

    A report that cannot be placed or believed counts as well.
    """
    return c.step.lost is not None and c.step.lost.train is c.train


def part_of_its_memorised_location(c: Case) -> bool:
    """It becomes part of the train's memorised location."""
    return c.vss in c.train.sections


def train_reports_reversing(c: Case) -> bool:
    """The train reports Reversing mode."""
    return c.train.train.mode is Mode.RV


def lost_train(c: Case) -> str:
    assert c.step.lost
    return f"{c.train} was on it: {c.step.lost.cause}"


RULE_7A = Rule(
    "#7A", OCCUPIED, UNKNOWN, about=train_just_lost,
    when=(train_is_lost, part_of_its_memorised_location),
    then=Then.AWAIT_THE_LOST_TRAIN | Then.ADD_IT_TO_A_STORED_LENGTH,
    cause=lost_train)  # fmt: skip

RULE_8B = Rule(
    "#8B", OCCUPIED, AMBIGUOUS, about=trains_on_it,
    when=(train_reports_reversing,),
    cause=lambda c: f"{c.train} reports Reversing mode")  # fmt: skip

RULE_10B = Rule(
    "#10B", AMBIGUOUS, UNKNOWN, about=train_just_lost,
    when=(train_is_lost, part_of_its_memorised_location, no_other_train_is_located_on_it),
    then=Then.AWAIT_THE_LOST_TRAIN,
    cause=lost_train)  # fmt: skip


# #11A


def ttd_in_rear_is_free(c: Case) -> bool:
    """The TTD in rear is free.

    It is the one in rear of the train's rear end, for all the VSS of the train. Otherwise a train
    on two TTDs would be occupied and ambiguous at once. There is none for a train in Post Trip, or
    one that reports a movement backwards, as it may have left the TTD the other way (HTD_29).
    """
    return ttd_in_rear(c.train) in c.facts.wayside.free


def train_is_integer_but_for_the_shadow_train_risk(c: Case) -> bool:
    """The train is treated as integer, but for the risk of a shadow train.

    It has confirmed its integrity since the last event of HTD_46. To ask for more would be
    circular, since this row is what rules the shadow train out.
    """
    return c.train.integrity.is_confirmed


def shadow_train_timer_has_not_expired(c: Case) -> bool:
    """The train's shadow train timer for that TTD, and for this direction, has not expired.

    No timer starts for a TTD that is free, as a late report would hide a shadow train.
    """
    ttd = ttd_in_rear(c.train)
    return ttd is not None and c.train.integrity.shadow_timers[ttd].deadline >= c.facts.agenda.now


def ttd_in_rear(train: Location) -> Ttd | None:
    """The TTD that the train has last left forwards, if it has had a shadow train timer there."""
    timers = reversed(train.integrity.shadow_timers.items())
    return next((ttd for ttd, timer in timers if has_just_left(train, ttd, timer.max_rear)), None)


def has_just_left(train: Location, ttd: Ttd, since: int) -> bool:
    """Whether its rear end has run from `since`, on `ttd`, forwards onto the very next TTD."""
    report = train.train.report
    if since > train.rear or report is None or report.backwards or report.mode is Mode.PT:
        return False
    own = train.path.at(train.rear)[1].ttd
    passed = (segment.ttd for _, segment in train.path.between(since, train.rear))
    return own is not ttd and all(other is ttd or other is own for other in passed)


def _a_ttd_is_cleared_in_time(c: Case) -> str | None:
    train, ttd = c.train, c.train.path.at(c.train.rear)[1].ttd
    if ttd and ttd is not c.ttd:  # it has to be on this VSS when it has left that TTD
        confirmed = train.integrity.is_confirmed
        first = "" if confirmed else "is alone on its VSS, confirms its integrity, "
        return f"{train} {first}leaves {ttd}, and that falls free within the shadow train timer"
    behind = ttd_in_rear(train)
    return f"{behind} falls free within the shadow train timer of {train}" if behind else None


RULE_11A = Rule(
    "#11A", AMBIGUOUS, OCCUPIED, about=trains_on_it,
    when=(ttd_in_rear_is_free, train_is_integer_but_for_the_shadow_train_risk,
          shadow_train_timer_has_not_expired, train_is_located_on_it),
    then=Then.RULE_OUT_A_SHADOW_TRAIN,
    cause=lambda c:
       f"{ttd_in_rear(c.train)} became free within the shadow train timer of {c.train}",
    outlook=Outlook(_a_ttd_is_cleared_in_time, trains_on_it))  # fmt: skip


# The rows from each state, in the order of their priority
TABLE = (
    *(RULE_2A, RULE_3A, RULE_1A, RULE_1B, RULE_1C, RULE_1D, RULE_1E, RULE_1F, RULE_1G),  # free
    *(RULE_4A, RULE_4B, RULE_4C, RULE_4D, RULE_12A, RULE_12B, RULE_5A),  # unknown
    *(RULE_6A, RULE_6B, RULE_7A, RULE_8B, RULE_8A),  # occupied
    *(RULE_9A, RULE_10B, RULE_10A, RULE_11A, RULE_11B),  # ambiguous
)
