"""Whether a train can account for a TTD that has become occupied (#1A)."""

from rbc.line.model import Line, Ttd
from rbc.occupancy.interface import could_reach
from rbc.occupancy.vss.facts import Facts
from rbc.occupancy.vss.location import Location


def is_located_on(ttd: Ttd, facts: Facts) -> bool:
    return any(facts.sections[vss].trains for vss in ttd.vss)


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
    for train, entry in entries.items():
        if could_reach(train.train, train.position, entry, now - train.reported_at, line):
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
        elif facts.agenda.now - since > line.settings.timers.report_delay:
            del train.expected[ttd]
            ttds.append(ttd)
    return ttds
