"""The state of one train's movement authority."""

from dataclasses import dataclass, field
from math import inf

from rbc.agenda import Timer
from rbc.authority.issuing.answer import Answer
from rbc.authority.issuing.grant import Grant
from rbc.authority.issuing.stops import Stops
from rbc.authority.planning.plan import Obstacle, Question
from rbc.line.model.graph import BaliseGroup, Place, Route, Segment, Vss
from rbc.line.model.path import Path
from rbc.trains.sessions.session import Session
from rbc.trains.train import Authority, Train

MA = "authority"  # the subject of the pending message that carries an MA or an SR authorisation


class RefusedError(Exception):
    """A command that cannot be carried out. Nothing has changed."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code


@dataclass(slots=True, eq=False)
class SrAuthorisation:
    metres: int
    way: tuple[Vss, ...]
    estimate: tuple[Place, int] | None  # where that begins and which way, unless it is any way
    called_on: set[Segment]  # where only a call-on lets it, or one before, into a shunting area
    earlier: tuple[Vss, ...] = ()  # the ways of those before, until it has answered this one
    to_a_place: bool = False  # it, or one of those, leads over points as they lay
    taken: bool = False  # the train has been seen to use it
    is_located: bool = False  # and so its way is no more than what lies ahead of it
    is_suspected: bool = False  # its way has been made unknown


@dataclass(slots=True, eq=False)
class Movement:
    """A train's authority.

    The comment over each group of fields names who writes it. Anyone else uses the methods.
    """

    train: Train
    stops: Stops
    answer: Answer  # to its latest MA or SR authorisation
    pause: Timer  # the least interval between extensions
    lapse: Timer  # until a train without a session has surely stopped
    grant: Grant = field(default_factory=Grant)

    # Written by the methods below
    wanted: bool = False  # it has asked for an MA in this mission
    send_again: bool = False
    overridden: int | None = None  # the limit of an authority that the driver has overridden
    cap: int | None = None  # the limit that a co-operative shortening has set
    # Any MA that it shows is one that the RBC does not know: none has been seen to be deleted at
    # a start of mission, or the RBC has released it since.
    unaccounted: bool = True
    proposal: Authority | None = None  # of a co-operative shortening
    needs_sr: str | None = None  # why it has to wait for the command staff_responsible
    lost_routes: set[Route] = field(default_factory=set)  # unset while it held them
    approved: set[Question] = field(default_factory=set)

    # Written by issuing/issuer.py
    ever_granted: bool = False  # by this RBC, since it started
    berth_end: int = 0  # in rear of this it started, and needs no route

    # Written by issuing/reactions.py
    session: Session | None = None  # the one in which the messages so far were sent
    reported_at: float = 0.0

    # Written by planning/replanning.py, from its latest plan
    reason: str = "it has not asked for one"  # why the authority ends where it does
    question: Question | None = None
    obstacles: list[Obstacle] = field(default_factory=list)
    replan_at: float = inf
    replan_after: BaliseGroup | None = None

    # Written by one module each
    sr: SrAuthorisation | None = None  # the latest, while it may still hold one
    assigned: tuple[Place, int] | None = None  # the dispatcher's estimate, and the way it faces
    nears_level_border: bool = False
    nears_rbc_border: bool = False
    unlinked: tuple[Path, int] | None = None  # up to where its MAs link no balise group
    # Its own packet 58: the period, the authority whose borders it lists, and when to list more.
    reporting: tuple[int, Authority | None, int | None] | None = None

    @property
    def entering(self) -> bool:
        """Whether the train is outside the area, on the approach to a border."""
        return self.nears_level_border or self.nears_rbc_border

    @property
    def known_on_sight(self) -> tuple[tuple[int, int], ...]:
        """The spans in which the train is known to be On Sight.

        There are none until it has taken a restriction, as it may still have Full Supervision
        there.
        """
        authority = self.train.authority
        return authority.on_sight if authority and not self.grant.is_restricting else ()

    @property
    def unconfirmed(self) -> bool:
        """Whether it may still get further than its latest authority."""
        train = self.train
        return train.authority is not None and train.held_to > train.authority.limit

    # Whether it wants an MA, and has to be told its own again

    def request(self, despite_override: bool = False) -> None:
        self.wanted = self.send_again = True
        if despite_override:
            self.overridden = None

    def assume_request(self) -> None:
        self.wanted = True

    def withdraw_request(self) -> None:
        """Forgets the request for an MA, so that the driver has to ask again."""
        self.wanted = False

    def tell_again(self) -> None:
        self.send_again = True

    def told(self) -> None:
        self.send_again = False

    def override(self, limit: int | None) -> None:
        self.overridden = limit

    def wait_for_sr(self, reason: str | None) -> None:
        self.needs_sr = reason

    # Co-operative shortening

    def propose(self, shorter: Authority) -> None:
        self.proposal = shorter

    def drop_proposal(self) -> None:
        self.proposal = None

    def set_cap(self, limit: int | None) -> None:
        self.cap = limit

    # The life of an authority

    def granted(self) -> None:
        self.overridden = self.needs_sr = None
        if self.approved:
            self.approved = {asked for asked in self.approved if asked.about != "unknown"}

    def released(self, held_one: bool) -> None:
        self.unaccounted |= held_one
        self.proposal = self.cap = None
        self.grant.released()
        self.lapse.stop()
        self.answer.given_up()

    def account_for_its_ma(self) -> None:
        self.unaccounted = False

    def mission_ended(self) -> None:
        self.wanted = self.unaccounted = False
        self.overridden = self.needs_sr = None
        self.lost_routes.clear()
        self.approved.clear()
