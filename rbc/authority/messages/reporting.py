"""Position report parameters chosen for one train (D15.1 UC_17_01 and UC_17_02)."""

from itertools import pairwise

from protocol.etcs import Message, Msg
from rbc.authority.messages.encoding import Frame
from rbc.authority.movement import Movement
from rbc.line.model.graph import CM_PER_SECOND, Line, centimetres
from rbc.occupancy.interface import Extent
from rbc.trains.sessions.parameters import position_report_parameters
from rbc.trains.sessions.session import PendingMessage
from rbc.trains.train import SUPERVISED

_MOST_LOCATIONS = 15  # SUBSET-040 4.3.2.1 g
_REAR, _FRONT = 0, 1  # Q_LGTLOC
_TOGETHER = 2  # seconds within which one report will do for two places
_SUBJECT = "reporting"
_UNKNOWN = (0, None, None)  # parameters that went unanswered, so the next report renews them


def forget_reporting(movement: Movement) -> None:
    """Forgets a train's own parameters, as a new session begins with those of the line."""
    movement.reporting = None


def adjust_reporting(line: Line, movement: Movement, extent: Extent) -> None:
    """Send packet 58 if the period that suits a train, or its list of places, has changed."""
    train, settings = movement.train, line.settings.reporting
    authority, position = train.authority, extent.position
    set_up = train.has_national_values and train.session.has_train_data
    usable = train.reachable and set_up and train.takes_directions
    has_ma = train.mode in SUPERVISED or train.manoeuvring
    if not (authority and authority.path is position.path and usable and has_ma):
        if train.session.withdraw(_SUBJECT):
            movement.reporting = _UNKNOWN
        return
    period = settings.period
    if settings.border_period and _is_clearing_a_border(line, movement, extent):
        period = settings.border_period
    listed_for = authority if settings.at_borders else None
    before = movement.reporting or (settings.period, None, None)
    used_up = before[2] is not None and position.max_front >= before[2]
    if (period, listed_for) == before[:2] and not used_up:
        return
    places = _places(line, movement, extent) if listed_for else []
    # A list that was cut short is renewed before its last place comes due.
    renew_at = places[_MOST_LOCATIONS - 1][0] if len(places) > _MOST_LOCATIONS else None
    movement.reporting = (period, listed_for, renew_at)
    frame = Frame.spanning(position, position.origin.at, authority.limit)
    distances = [(0, _REAR)] + [(frame.up(at), end) for at, end in places[:_MOST_LOCATIONS]]
    items = [{"D_LOC": b - a, "Q_LGTLOC": end} for (a, _), (b, end) in pairwise(distances)]
    packet = position_report_parameters(settings, period, frame.scale, frame.direction, items)

    def overdue() -> None:
        train.session.withdraw(_SUBJECT)
        movement.reporting = _UNKNOWN

    message = Message(Msg.GENERAL, frame.header(shifted=False), [packet])
    train.session.post(_SUBJECT, PendingMessage(message, overdue=overdue))


def _is_clearing_a_border(line: Line, movement: Movement, extent: Extent) -> bool:
    """Whether #11A is within reach, and depends on a late report with the rear end in the TTD."""
    report, position = movement.train.report, extent.position
    if report is None or extent.integer or not extent.integrity_confirmed:
        return False
    soon = round(report.speed * CM_PER_SECOND * 2 * line.settings.reporting.period)
    track = [
        segment for _, segment in position.path.between(extent.rear, position.max_front + soon)
    ]
    return any(a.ttd is not None and a.ttd is not b.ttd for a, b in pairwise(track))


def _places(line: Line, movement: Movement, extent: Extent) -> list[tuple[int, int]]:
    """Where a report would show the front end on a new VSS, or the rear end off an old one."""
    train, position, settings = movement.train, extent.position, line.settings
    assert train.authority and train.data
    limit, length = train.authority.limit, train.data.length
    fronts, rears = [], []
    for (_, behind), (border, ahead) in pairwise(position.path.between(extent.rear, limit)):
        if behind.vss is not ahead.vss:
            speed = min(ahead.speeds[0][1], train.data.max_speed) * CM_PER_SECOND
            # The confirmed rear end trails the train by up to one cycle of its integrity monitor.
            lag = (
                settings.separation.rear_margin + speed / 100 * settings.reporting.integrity_period
            )
            rears.append(border + centimetres(lag))
            if border >= position.max_front:
                fronts.append((border + 100, speed * _TOGETHER))
    places = [(at, _REAR) for at in rears if position.origin.at < at < limit]
    places += [
        (at, _FRONT)
        for at, near in fronts
        if at > position.origin.at and not any(0 <= rear + length - at <= near for rear in rears)
    ]
    return sorted(places)
