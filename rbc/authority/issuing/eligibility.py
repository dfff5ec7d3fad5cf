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


class TrainSituation(NamedTuple):
    line: Line
    train: Train
    movement: Movement
    extent: Extent
    plan: Plan
    halted: bool  # the journal cannot be written
    stopped_by_dispatcher: bool = False
    link_is_down: bool = False  # to the RBC that supervises it


class Inhibition(NamedTuple):
    """Something that keeps a train from more track. Each text is the reason that is shown."""

    holds: Callable[[TrainSituation], object]
    ma: str | None = None  # None if it does not inhibit an MA
    offer: str | None = None  # None if it does not inhibit an offer
    repeat: bool = False  # the train is not even told again what it has
    withdraws: Cause | None = None  # an offer is not only kept as it is, but taken back


def _is_outside(s: TrainSituation) -> bool:
    return not (s.extent.located or (s.train.position and s.movement.entering))


def _is_unplaced(s: TrainSituation) -> bool:
    offered = s.plan.holds and s.plan.holds[0].segment in s.line.foreign  # 3.15.1.2.8
    return _is_outside(s) and not (s.train.position and offered)


def _takes_no_ma(s: TrainSituation) -> bool:
    if s.train.report is None or not s.train.report.by_radio:
        return not s.movement.entering
    return not (s.train.mode in _TAKES_AN_MA or s.train.manoeuvring)


def _is_overridden(s: TrainSituation) -> bool:
    return s.movement.overridden is not None and s.plan.without_overlap <= s.movement.overridden


def _lacks_integrity(s: TrainSituation) -> bool:
    """Whether unconfirmed integrity keeps the train from more track (ENG-Generic-9)."""
    allowed = s.line.settings.authority.without_integrity == "allow"
    return not (allowed or s.extent.integrity_confirmed or INTEGRITY in s.movement.approved)


_STOPPED, _NO_JOURNAL = "it is under an emergency stop", "the journal cannot be written"
_UNCONFIRMED = "its integrity is not confirmed"

# The first that holds gives the reason.
# fmt: off
WITHOUT_INTEGRITY = Inhibition(_lacks_integrity, ma=_UNCONFIRMED, offer=_UNCONFIRMED)
INHIBITIONS = (
    Inhibition(lambda s: not s.movement.wanted, ma="it has not asked for one"),
    Inhibition(lambda s: s.stopped_by_dispatcher, offer=_STOPPED, withdraws=Cause.DISPATCHER),
    Inhibition(lambda s: s.halted, ma=_NO_JOURNAL, offer=_NO_JOURNAL, repeat=True,
        withdraws=Cause.JOURNAL),
    Inhibition(lambda s: s.movement.stops, ma=_STOPPED, repeat=True),
    Inhibition(lambda s: s.link_is_down, offer="the link to {train.supervised_by} is down"),
    Inhibition(lambda s: s.train.trust.distrusted or s.train.trust.unseen,
        offer="its reports are in doubt"),
    Inhibition(lambda s: s.train.session.mute, offer="its reports have stopped"),
    Inhibition(lambda s: not s.train.reachable, ma="it is not connected", repeat=True),
    Inhibition(lambda s: s.train.session.ending, ma="its session is ending", repeat=True),
    Inhibition(lambda s: not s.train.session.has_train_data, ma="it has not sent its train data",
        offer="its train data do not suit the line", repeat=True),
    Inhibition(_is_unplaced, ma="it is not located on any VSS"),
    Inhibition(_is_outside, repeat=True),
    Inhibition(lambda s: s.train.trust.unseen, ma="{train.trust.unseen} does not show it yet"),
    Inhibition(_takes_no_ma, ma="it is in a mode or level that takes no authority"),
    Inhibition(lambda s: not s.train.takes_directions,
        ma="it does not know the direction of its last balise", repeat=True),
    Inhibition(_is_overridden, ma="the driver has overridden it"),
    Inhibition(lambda s: s.movement.proposal or s.movement.grant.is_restricting,
        ma="a shortening has not been answered", repeat=True),
    WITHOUT_INTEGRITY,
)
# fmt: on


def ma_inhibition(situation: TrainSituation) -> Inhibition | None:
    for inhibition in INHIBITIONS:
        if inhibition.ma and inhibition.holds(situation):
            return inhibition
    return None


def offer_inhibition(situation: TrainSituation) -> Inhibition | None:
    return next(
        (
            inhibition
            for inhibition in INHIBITIONS
            if inhibition.offer and inhibition.holds(situation)
        ),
        None,
    )


def may_repeat(situation: TrainSituation) -> bool:
    return not any(inhibition.repeat and inhibition.holds(situation) for inhibition in INHIBITIONS)


def is_too_short(plan: Plan, gain: int, line: Line) -> bool:
    """Whether an extension is too short to be sent (ENG-Generic-1).

    The last step to the end of the route is given, however short. So is a step to a place where
    nothing changes until the train has come.
    """
    last = plan.route_ends or plan.reason.cause in (Cause.LEVEL_CROSSING, Cause.AREA)
    return gain < centimetres(line.settings.authority.min_extension) and not last
