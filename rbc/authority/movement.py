"""Where the RBC stands with one train's authority."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from math import inf
from typing import TYPE_CHECKING, Literal, NamedTuple

from rbc.agenda import Timer
from rbc.authority.issuing.answer import Answer
from rbc.authority.issuing.stops import Stops
from rbc.authority.reasons import Cause
from rbc.line.model.graph import BaliseGroup, Place, Route, Segment, Vss
from rbc.line.model.path import Path
from rbc.occupancy.interface import Extent
from rbc.trains.sessions.session import Session
from rbc.trains.train import Authority, Train

if TYPE_CHECKING:
    from rbc.authority.planning.plan import Plan

Obstacle = Hashable  # a VSS, a route, a point, or something of a procedure's

MA = "authority"  # the subject of the letter that carries an MA or an SR authorisation


class RefusedError(Exception):
    """A command that cannot be carried out. Nothing has changed."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code


class Question(NamedTuple):
    """Something that the settings leave to the dispatcher."""

    about: Literal["integrity", "occupied", "unknown"]
    route: Route | None = None


@dataclass(slots=True, eq=False)
class SrAuthorisation:
    metres: int
    way: tuple[Vss, ...]
    estimate: tuple[Place, int] | None  # where that begins and which way, unless it is any way
    called_on: set[Segment]  # where only a call-on lets it, or one before, into a shunting area
    taken: bool = False  # the train has been seen to use it
    is_located: bool = False  # and so its way is no more than what lies ahead of it
    is_suspected: bool = False  # its way has been made unknown


@dataclass(slots=True, eq=False)
class Movement:
    train: Train
    stops: Stops
    session: Session  # the one in which the messages so far were sent
    answer: Answer = field(init=False)  # to its latest MA or SR authorisation
    pause: Timer = field(init=False)  # the least interval between extensions
    lapse: Timer = field(init=False)  # until a train without a session has surely stopped

    wanted: bool = False  # it has asked for an MA in this mission
    ever_granted: bool = False  # by this RBC, since it started
    send_again: bool = False
    reason: str = "it has not asked for one"  # why the authority ends where it does
    acknowledged: bool = False  # it has taken the latest authority
    restricted: bool = False  # the latest MA restricts the one before, and is not yet confirmed
    restricted_for: Cause = Cause.EXTENT  # of the latest restriction, which may be told again
    entering: bool = False  # it is outside the area, on the approach to a border
    # While another RBC supervises it, this takes its plans in place of the issuer.
    delegate: "Callable[[Movement, Extent, Plan], None] | None" = None
    berth_end: int = 0  # in rear of this it started, and needs no route
    unlinked: tuple[Path, int] | None = None  # up to where its MAs link no balise group

    reported_at: float = 0.0
    taken: bool = False  # it has been seen running under this authority
    dropped: bool = False  # and has since left the modes in which it can hold one
    nothing_in_flight: bool = False  # every MA sent before that has arrived or is lost
    # Any MA that it shows is one that the RBC does not know: none has been seen to be deleted at
    # a start of mission, or the RBC has released it since.
    unaccounted: bool = True
    overridden: int | None = None  # the limit of an authority that the driver has overridden

    proposal: Authority | None = None  # of a co-operative shortening
    cap: int | None = None  # the limit that such a shortening has set
    question: Question | None = None
    needs_sr: str | None = None  # why it has to wait for the command staff_responsible
    assigned: tuple[Place, int] | None = None  # the dispatcher's estimate, and the way it faces
    sr: SrAuthorisation | None = None  # the latest, while it may still hold one
    lost_routes: set[Route] = field(default_factory=set)  # unset while it held them
    approved: set[Question] = field(default_factory=set)

    # Its own packet 58: the period, the authority whose borders it lists, and when to list more.
    reporting: tuple[int, Authority | None, int | None] | None = None

    # What makes it worth planning again.
    obstacles: list[Obstacle] = field(default_factory=list)
    replan_at: float = inf  # a place of the front end
    replan_after: BaliseGroup | None = None

    @property
    def known_on_sight(self) -> tuple[tuple[int, int], ...]:
        """Until it has taken a restriction, it may have Full Supervision there."""
        authority = self.train.authority
        return authority.on_sight if authority and not self.restricted else ()

    @property
    def unconfirmed(self) -> bool:
        """Whether it may still get further than its latest authority."""
        train = self.train
        return train.authority is not None and train.held_to > train.authority.limit
