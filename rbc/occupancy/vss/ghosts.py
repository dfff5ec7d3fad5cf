"""Whether a train can account for a TTD that has become occupied (#1A)."""

from math import inf

from rbc.line.model.graph import Line, Ttd
from rbc.occupancy.interface import State
from rbc.occupancy.reach import could_reach
from rbc.occupancy.vss.location.location import Location
from rbc.occupancy.vss.rules.facts import Facts
from rbc.trains.locate import Position


def is_located_on(ttd: Ttd, facts: Facts) -> bool:
    return any(facts.sections[vss].trains for vss in ttd.vss)


def may_hold_a_stray(ttd: Ttd, facts: Facts) -> bool:
    """Whether a vehicle may be on it that neither reports nor is bound by an authority."""
    sections = (facts.sections[vss] for vss in ttd.vss)
    suspects = (each for s in sections if s.state is State.UNKNOWN for each in s.suspects)
    return any(each is None or each.authority is None for each in suspects)


def is_expected_on(ttd: Ttd, facts: Facts) -> bool:
    """A train can run over a short TTD between two reports."""
    holders = (facts.locations.get(each) for vss in ttd.vss for each in facts.holders.over(vss))
    return any(train and train.connected and ttd in train.expected for train in holders)


def why_unexplained(ttd: Ttd, facts: Facts, line: Line) -> str | None:
    """None if a train is on it, or may be: that train is then expected to report so."""
    if is_located_on(ttd, facts):
        return None
    now, entries = facts.agenda.now, dict[Location, int]()
    for vss in ttd.vss:
        for holder, at in facts.holders.over(vss).items():
            train = facts.locations.get(holder)
            if train and train.authority:
                entries[train] = min(at, entries.get(train, at))
    freed_at = facts.wayside.freed_at.get(ttd, -inf)
    for train, entry in list(entries.items()):
        if entry < train.position.min_front and train.reported_at < freed_at:
            del entries[train]  # it was last heard on this TTD or beyond, and has left it since
        elif could_reach(train.train, train.position, entry, now - train.reported_at, line):
            train.expected[ttd] = (now, entry)
            return None
    for train in entries:
        return f"{ttd} became occupied before {train} could have reached it"
    return f"{ttd} became occupied with no train on it or authorised into it"


def disowned(train: Location, facts: Facts, line: Line) -> list[Ttd]:
    """The TTDs that were put down to a train, and that its report now shows it had not reached."""
    ttds = []
    for ttd, (since, entry) in list(train.expected.items()):
        if ttd in facts.wayside.free or train.reach > entry:
            del train.expected[ttd]
        elif not could_reach(train.train, train.position, entry, since - facts.agenda.now, line):
            del train.expected[ttd]
            ttds.append(ttd)
    return ttds


def is_hidden_by(train: Location, position: Position, facts: Facts) -> bool:
    """Whether a vehicle may be on a VSS that a silent train was wrongly presumed to have entered.

    That VSS was not free before, or no train accounts for its TTD.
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
