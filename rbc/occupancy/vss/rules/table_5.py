"""Table 5 of R2DATO D15.1, row for row: the rules of an area in Supervised Manoeuvre.

Ambiguous is split by where a lost vehicle or another cab may be, as the consists on the VSS face:
in front (L), in rear (R) or both (LR). A consist in L is still integer as to its rear end.

As in rules.py, rows that start from the same state stand in the order of their priority.
docs/supervised-manoeuvre.md gives the reason wherever a condition is not the table's to the letter.
"""

from collections.abc import Callable

from rbc.occupancy.interface import Side, State
from rbc.occupancy.vss.propagation.timers import Kind
from rbc.occupancy.vss.rules import table_4
from rbc.occupancy.vss.rules.facts import Entry, Facts
from rbc.occupancy.vss.rules.table_4 import Match, Rule
from rbc.occupancy.vss.section import Section

_State = tuple[State, Side]
F, O, U = ((state, Side.NONE) for state in (State.FREE, State.OCCUPIED, State.UNKNOWN))  # noqa: E741
L, R, LR = ((State.AMBIGUOUS, side) for side in (Side.FRONT, Side.REAR, Side.BOTH))


# Terms that several rows use


def _in_doubt(v: Section, sides: Side) -> Match | None:
    """These sides, and no other, are those on which its consists can have a vehicle or a cab."""
    found, causes = Side.NONE, []
    for train in v.trains:
        if train.may_have_ahead(v):
            found |= Side.FRONT
            causes.append(f"something may be in front of {train}: {train.doubt_ahead}")
        if not train.integer:
            found |= Side.REAR
            causes.append(f"something may be in rear of {train}: {train.doubt}")
    return Match("; ".join(causes), v.trains[0]) if v.trains and found is sides else None


def _entered_from(v: Section, f: Facts, *sides: Side) -> Entry | None:
    """By a consist with nothing in rear, from a VSS that was occupied (no side) or L."""
    entry = f.step.entered.get(v)
    if entry and entry.from_occupied and entry.location.integer and entry.from_side in sides:
        return entry if table_4._ttd_is_occupied(v, f) else None
    return None


def _left_by_all(v: Section, f: Facts) -> Match | None:
    train = f.step.left.get(v) or f.step.left_by_integer.get(v)
    if train and not v.trains:
        return Match(f"{train} has left it, and a vehicle may be left on it")
    return None


def _left_with_nothing_behind(v: Section, f: Facts) -> Match | None:
    train = f.step.left_by_integer.get(v)
    if train and not v.trains:
        return Match(f"{train}, which has nothing in rear, has left it", train)
    return None


def _last_one_is_lost(v: Section, f: Facts) -> Match | None:
    return None if v.trains else table_4._becomes_memorised(v, f)


def _lengths_add_up(v: Section, f: Facts) -> Match | None:
    train = f.step.counted
    if train and v.trains == [train] and _in_doubt(v, Side.NONE):
        return Match(f"{train} is complete, and the lengths in the area add up", train)
    return None


# The conditions


def _sm1a(v: Section, f: Facts) -> Match | None:
    return table_4._1a(v, f)


def _sm1b(v: Section, f: Facts) -> Match | None:
    return table_4._1b(v, f)


def _sm1c(v: Section, f: Facts) -> Match | None:
    return table_4._propagation(v, f, Kind.DISCONNECT, same_ttd=True)


def _sm1d(v: Section, f: Facts) -> Match | None:
    # Unlike #1D, it does not spare a VSS that is part of an MA. Nor does #SM1F.
    return table_4._propagation(v, f, Kind.DISCONNECT, same_ttd=False)


def _sm1e(v: Section, f: Facts) -> Match | None:
    return table_4._propagation(v, f, Kind.INTEGRITY_LOSS, same_ttd=True)


def _sm1f(v: Section, f: Facts) -> Match | None:
    return table_4._propagation(v, f, Kind.INTEGRITY_LOSS, same_ttd=False)


def _sm1g(v: Section, f: Facts) -> Match | None:
    return table_4._propagation(v, f, Kind.GHOST, same_ttd=False)


def _sm2a(v: Section, f: Facts) -> Match | None:
    if entry := _entered_from(v, f, Side.NONE):
        return Match(f"{entry.location} has entered it from an occupied VSS", entry.location)
    return None


def _sm2b(v: Section, f: Facts) -> Match | None:
    entry = _entered_from(v, f, Side.FRONT)
    if entry and entry.forwards:
        return Match(f"{entry.location} has swept its way into it", entry.location)
    return None


def _sm3a(v: Section, f: Facts) -> Match | None:
    # However the consist has come: no other row would take the VSS from free.
    return table_4._3a(v, f)


def _sm3b(v: Section, f: Facts) -> Match | None:
    entry = f.step.entered.get(v)
    return table_4._3a(v, f) if entry and entry.from_side is Side.BOTH and entry.forwards else None


def _sm4a(v: Section, f: Facts) -> Match | None:
    return table_4._ttd_is_free(v, f)


def _sm5a(v: Section, f: Facts) -> Match | None:
    entry = f.step.entered.get(v)
    if entry and entry.forwards and entry.location is not f.step.reconnected:
        return table_4._train_is_located(v, f) if entry.location.authority else None
    return None


def _sm6a(v: Section, f: Facts) -> Match | None:
    # Also one that reconnects, rolls back or has no authority: no other row is for those.
    for train in v.trains:
        return Match(f"{train} is on it, and vehicles on either side are not ruled out", train)
    return None


def _sm7a(v: Section, f: Facts) -> Match | None:
    return table_4._ttd_is_free(v, f)


def _sm7b(v: Section, f: Facts) -> Match | None:
    return _left_with_nothing_behind(v, f)


def _sm8a(v: Section, f: Facts) -> Match | None:
    return table_4._becomes_memorised(v, f)


def _sm9a(v: Section, f: Facts) -> Match | None:
    return _in_doubt(v, Side.FRONT)


def _sm10a(v: Section, f: Facts) -> Match | None:
    return _in_doubt(v, Side.REAR)


def _sm11a(v: Section, f: Facts) -> Match | None:
    # The table repeats "in front" from #SM12A. From L, it is the rear that is new.
    return _in_doubt(v, Side.BOTH)


def _sm12a(v: Section, f: Facts) -> Match | None:
    return _in_doubt(v, Side.BOTH)


def _sm13a(v: Section, f: Facts) -> Match | None:
    return _in_doubt(v, Side.BOTH)


def _sm14a(v: Section, f: Facts) -> Match | None:
    return _in_doubt(v, Side.REAR)


def _sm15a(v: Section, f: Facts) -> Match | None:
    return _in_doubt(v, Side.FRONT)


def _sm16a(v: Section, f: Facts) -> Match | None:
    return _in_doubt(v, Side.REAR)


def _sm17a(v: Section, f: Facts) -> Match | None:
    return _in_doubt(v, Side.FRONT)


def _sm18a(v: Section, f: Facts) -> Match | None:
    return table_4._ttd_is_free(v, f)


def _sm18b(v: Section, f: Facts) -> Match | None:
    # One that leaves by its front end has not swept it, and is not in `left_by_integer`.
    return _left_with_nothing_behind(v, f)


def _sm19a(v: Section, f: Facts) -> Match | None:
    return table_4._ttd_is_free(v, f)


def _sm20a(v: Section, f: Facts) -> Match | None:
    return table_4._ttd_is_free(v, f)


def _sm21a(v: Section, f: Facts) -> Match | None:
    # In either direction, as #SM22A: no row is for the other.
    return _left_by_all(v, f)


def _sm21b(v: Section, f: Facts) -> Match | None:
    return _last_one_is_lost(v, f)


def _sm22a(v: Section, f: Facts) -> Match | None:
    return _left_by_all(v, f)


def _sm22b(v: Section, f: Facts) -> Match | None:
    return _last_one_is_lost(v, f)


def _sm23a(v: Section, f: Facts) -> Match | None:
    return _left_by_all(v, f)


def _sm23b(v: Section, f: Facts) -> Match | None:
    return _last_one_is_lost(v, f)


def _sm24a(v: Section, f: Facts) -> Match | None:
    return table_4._11a(v, f) if len(v.trains) == 1 else None


def _sm24b(v: Section, f: Facts) -> Match | None:
    return _lengths_add_up(v, f)


def _sm25a(v: Section, f: Facts) -> Match | None:
    entry = _entered_from(v, f, Side.NONE, Side.FRONT)
    if entry and entry.forwards and entry.location is not f.step.reconnected:
        return Match(f"{entry.location}, with nothing in rear, is sweeping it", entry.location)
    return None


def _sm26a(v: Section, f: Facts) -> Match | None:
    return _lengths_add_up(v, f)


def _sm27a(v: Section, f: Facts) -> Match | None:
    return _lengths_add_up(v, f)


def _row(
    name: str, source: _State, target: _State, condition: Callable[[Section, Facts], Match | None]
) -> Rule:
    return Rule(name, source[0], target[0], condition, source[1], target[1])


TABLE = (
    _row("#SM2A", F, O, _sm2a),
    _row("#SM2B", F, O, _sm2b),
    _row("#SM3B", F, R, _sm3b),
    _row("#SM3A", F, R, _sm3a),
    _row("#SM1A", F, U, _sm1a),
    _row("#SM1B", F, U, _sm1b),
    _row("#SM1C", F, U, _sm1c),
    _row("#SM1D", F, U, _sm1d),
    _row("#SM1E", F, U, _sm1e),
    _row("#SM1F", F, U, _sm1f),
    _row("#SM1G", F, U, _sm1g),
    _row("4.3", F, U, table_4._not_connected),
    _row("area", F, U, table_4._in_an_active_area),
    #
    _row("#SM4A", U, F, _sm4a),
    _row("#SM25A", U, O, _sm25a),
    _row("#SM5A", U, R, _sm5a),
    _row("#SM6A", U, LR, _sm6a),
    #
    _row("#SM7A", O, F, _sm7a),
    _row("#SM7B", O, F, _sm7b),
    _row("#SM8A", O, U, _sm8a),
    _row("#SM13A", O, LR, _sm13a),
    _row("#SM9A", O, L, _sm9a),
    _row("#SM10A", O, R, _sm10a),
    #
    _row("#SM18A", L, F, _sm18a),
    _row("#SM23B", L, U, _sm23b),
    _row("#SM18B", L, F, _sm18b),
    _row("#SM23A", L, U, _sm23a),
    _row("#SM11A", L, LR, _sm11a),
    _row("#SM14A", L, R, _sm14a),
    _row("#SM26A", L, O, _sm26a),
    #
    _row("#SM19A", R, F, _sm19a),
    _row("#SM21B", R, U, _sm21b),
    _row("#SM21A", R, U, _sm21a),
    _row("#SM12A", R, LR, _sm12a),
    _row("#SM15A", R, L, _sm15a),
    _row("#SM24A", R, O, _sm24a),
    _row("#SM24B", R, O, _sm24b),
    #
    _row("#SM20A", LR, F, _sm20a),
    _row("#SM22B", LR, U, _sm22b),
    _row("#SM22A", LR, U, _sm22a),
    _row("#SM16A", LR, R, _sm16a),
    _row("#SM17A", LR, L, _sm17a),
    _row("#SM27A", LR, O, _sm27a),
)
