"""Who may be granted more track: by an MA, or by an offer to the RBC that hands the train over."""

from collections.abc import Callable
from typing import NamedTuple

from protocol.etcs import Mode
from rbc.authority.movement import Movement
from rbc.authority.planning.plan import Plan, Question
from rbc.authority.reasons import Cause
from rbc.line.model.graph import Line, centimetres
from rbc.occupancy.interface import Extent
from rbc.trains.train import SUPERVISED, Train

_TAKES_AN_MA = (*SUPERVISED, Mode.SB, Mode.SR, Mode.PT)  # SUBSET-026 4.8.4
INTEGRITY = Question("integrity")
TOO_SHORT = "a further extension would be too short"


class Applicant(NamedTuple):
    line: Line
    train: Train
    movement: Movement
    extent: Extent
    plan: Plan
    halted: bool  # the journal cannot be written
    stopped_by_dispatcher: bool = False
    link_is_down: bool = False  # to the RBC that supervises it


class Bar(NamedTuple):
    """Something that keeps a train from more track. Each text is the reason that is shown."""

    holds: Callable[[Applicant], object]
    ma: str | None = None  # None if it does not inhibit an MA
    offer: str | None = None  # None if it does not inhibit an offer
    repeat: bool = False  # the train is not even told again what it has
    withdraws: Cause | None = None  # an offer is not only kept as it is, but taken back


def _is_unplaced(a: Applicant) -> bool:
    offered = a.plan.holds and a.plan.holds[0].segment in a.line.foreign  # 3.15.1.2.8
    return not (a.extent.located or (a.train.position and (a.movement.entering or offered)))


def _is_outside(a: Applicant) -> bool:
    return not (a.extent.located or (a.train.position and a.movement.entering))


def _takes_no_ma(a: Applicant) -> bool:
    if a.train.report is None or not a.train.report.by_radio:
        return not a.movement.entering
    return not (a.train.mode in _TAKES_AN_MA or a.train.manoeuvring)


def _is_overridden(a: Applicant) -> bool:
    return a.movement.overridden is not None and a.plan.without_overlap <= a.movement.overridden


def _lacks_integrity(a: Applicant) -> bool:
    """Whether unconfirmed integrity keeps the train from more track (ENG-Generic-9)."""
    allowed = a.line.settings.authority.without_integrity == "allow"
    return not (allowed or a.extent.integrity_confirmed or INTEGRITY in a.movement.approved)


_STOPPED, _NO_JOURNAL = "it is under an emergency stop", "the journal cannot be written"
_UNCONFIRMED = "its integrity is not confirmed"

# The first that holds gives the reason.
# fmt: off
WITHOUT_INTEGRITY = Bar(_lacks_integrity, ma=_UNCONFIRMED, offer=_UNCONFIRMED)
BARS = (
    Bar(lambda a: not a.movement.wanted, ma="it has not asked for one"),
    Bar(lambda a: a.stopped_by_dispatcher, offer=_STOPPED, withdraws=Cause.DISPATCHER),
    Bar(lambda a: a.halted, ma=_NO_JOURNAL, offer=_NO_JOURNAL, repeat=True,
        withdraws=Cause.JOURNAL),
    Bar(lambda a: a.movement.stops, ma=_STOPPED, repeat=True),
    Bar(lambda a: a.link_is_down, offer="the link to {train.supervised_by} is down"),
    Bar(lambda a: a.train.trust.distrusted or a.train.trust.unseen,
        offer="its reports are in doubt"),
    Bar(lambda a: a.train.session.mute, offer="its reports have stopped"),
    Bar(lambda a: not a.train.reachable, ma="it is not connected", repeat=True),
    Bar(lambda a: a.train.session.ending, ma="its session is ending", repeat=True),
    Bar(lambda a: not a.train.session.has_train_data, ma="it has not sent its train data",
        offer="its train data do not suit the line", repeat=True),
    Bar(_is_unplaced, ma="it is not located on any VSS"),
    Bar(_is_outside, repeat=True),
    Bar(lambda a: a.train.trust.unseen, ma="{train.trust.unseen} does not show it yet"),
    Bar(_takes_no_ma, ma="it is in a mode or level that takes no authority"),
    Bar(lambda a: not a.train.takes_directions,
        ma="it does not know the direction of its last balise", repeat=True),
    Bar(_is_overridden, ma="the driver has overridden it"),
    Bar(lambda a: a.movement.proposal or a.movement.grant.is_restricting,
        ma="a shortening has not been answered", repeat=True),
    WITHOUT_INTEGRITY,
)
# fmt: on


def bar_to_an_ma(applicant: Applicant) -> Bar | None:
    for bar in BARS:
        if bar.ma and bar.holds(applicant):
            return bar
    return None


def bar_to_an_offer(applicant: Applicant) -> Bar | None:
    return next((bar for bar in BARS if bar.offer and bar.holds(applicant)), None)


def may_repeat(applicant: Applicant) -> bool:
    return not any(bar.repeat and bar.holds(applicant) for bar in BARS)


def is_too_short(plan: Plan, gain: int, line: Line) -> bool:
    """Whether an extension is too short to be sent (ENG-Generic-1).

    The last step to the end of the route is given, however short. So is a step to a place where
    nothing changes until the train has come.
    """
    last = plan.route_ends or plan.reason.cause in (Cause.LEVEL_CROSSING, Cause.AREA)
    return gain < centimetres(line.settings.authority.min_extension) and not last
