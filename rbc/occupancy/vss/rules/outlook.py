"""What would clear a VSS: the rows of its table that are still open to it, in plain words."""

from collections.abc import Iterator

from rbc.occupancy.interface import Side, State, WayOut
from rbc.occupancy.vss.location.location import Location
from rbc.occupancy.vss.rules.facts import Facts
from rbc.occupancy.vss.section import Section

_BY_TTD = {State.UNKNOWN: "#4A", State.OCCUPIED: "#6A", State.AMBIGUOUS: "#9A"}
_ON_SIGHT = {"on_sight": "", "ask": ", on a call-on route or by the command authorise"}


def ways_out(section: Section, facts: Facts, unknown_ahead: str) -> Iterator[WayOut]:
    """`unknown_ahead` is the setting of that name."""
    if section.vss in facts.withheld:
        cause = next(iter(facts.withheld[section.vss]))
        yield "area", State.FREE, f"it is handed back and then proven free, as {cause}"
        return
    if section.manoeuvre:
        yield from _under_table_5(section, facts)
        return
    if section.state is State.OCCUPIED:
        for train in section.trains:
            yield "#6B", State.FREE, f"{train} reports its confirmed rear end beyond it"
    elif section.state is State.AMBIGUOUS:
        for train in section.trains:
            yield from _from_ambiguous(section, train, facts)
    elif section.state is State.UNKNOWN:
        yield from _from_unknown(section, facts)
        sweep = "an integer train comes from an occupied VSS and sweeps it On Sight"
        how = _ON_SIGHT.get(unknown_ahead, ", on a call-on route")
        yield "#12B", State.OCCUPIED, f"{sweep}{how}; it is free behind that train"
        yield "reset", State.FREE, "the dispatcher has had it checked, and resets it"
        if section.vss in facts.unswept:
            return
    if section.vss.ttd and section.state is not State.FREE:
        yield _BY_TTD[section.state], State.FREE, f"the interlocking reports {section.vss.ttd} free"


def _under_table_5(section: Section, facts: Facts) -> Iterator[WayOut]:
    by_ttd = None
    if section.state is State.OCCUPIED:
        by_ttd = "#SM7A"
        yield "#SM7B", State.FREE, "its train reports its confirmed rear end beyond it"
    elif section.state is State.UNKNOWN:
        by_ttd = None if section.vss in facts.unswept else "#SM4A"
        yield "#SM25A", State.OCCUPIED, "a consist with nothing in rear sweeps it"
        yield "reset", State.FREE, "the dispatcher has had it checked, and resets it"
    elif section.side is Side.FRONT:
        by_ttd = "#SM18A"
        yield "#SM18B", State.FREE, "its consist sweeps the rest of it, and leaves it complete"
    elif section.side is Side.REAR:
        by_ttd = "#SM19A"
        when = "its consist clears a TTD, which falls free within the shadow train timer"
        yield "#SM24A", State.OCCUPIED, when
        when = "its consist sweeps up to free track, and is then authorised the other way"
        yield "#SM15A", State.AMBIGUOUS, when
    elif section.side is Side.BOTH:
        by_ttd = "#SM20A"
        yield "#SM16A", State.AMBIGUOUS, "a consist that is alone on it sweeps it up to its end"
    if by_ttd and section.vss.ttd:
        yield by_ttd, State.FREE, f"the interlocking reports {section.vss.ttd} free"


def _from_ambiguous(section: Section, train: Location, facts: Facts) -> Iterator[WayOut]:
    if facts.berths.awaits_integrity_of(train):
        yield "#11B", State.OCCUPIED, f"{train} confirms its integrity, with the stored length"
    if facts.single.holds_only(section, train):
        yield "R_01_07", State.OCCUPIED, f"{train} confirms its integrity"
    if train.recoverable:
        yield "UC_04_06", State.OCCUPIED, f"{train} confirms its integrity, with the same length"
    ttd, timers = train.path.at(train.rear)[1].ttd, train.shadow_timers.items()
    if ttd and ttd is not section.vss.ttd:  # it has to be on this VSS when it has left that TTD
        first = "" if train.intact else "is alone on its VSS, confirms its integrity, "
        when = f"{train} {first}leaves {ttd}, and that falls free within the shadow train timer"
        yield "#11A", State.OCCUPIED, when
    elif behind := [t for t, at in timers if train.is_next_after(t, at.max_rear)]:
        when = f"{behind[-1]} falls free within the shadow train timer of {train}"
        yield "#11A", State.OCCUPIED, when


def _from_unknown(section: Section, facts: Facts) -> Iterator[WayOut]:
    lost = next(iter(section.suspects)) if len(section.suspects) == 1 else None
    if lost and not lost.connected and lost.authority:
        back = f"{lost} reconnects with the same length and its MA"
        at = facts.holders.over(section.vss).get(lost.train)
        if at is not None and at >= lost.reach and not lost.authority.is_on_sight(at):
            yield "#4B", State.FREE, f"{back}, in rear of it"
        if at is not None and lost.integer_when_lost and not lost.propagated:
            yield "#12A", State.OCCUPIED, f"{back}, on it and integer, with a free VSS in rear"
    if section.left_by and section.left_by.recoverable:
        when = f"{section.left_by} confirms its integrity, with the same length"
        yield "UC_04_06", State.FREE, when
    berth = facts.berths.of(section)
    if berth and berth.accounts_for(section):
        start = f"the train stabled on {berth.ttd} starts a mission with its stored length"
        yield "#4D", State.FREE, f"{start}, facing it"
        yield "#4C", State.FREE, f"{start}, and confirms its integrity"
