"""The link between two RBCs: one JSON object a line.

It carries what SUBSET-026 3.15.1 asks for, but is not SUBSET-039. Distances are centimetres, and
count from the border in the direction of the train, unless they are part of a position report.
"""

from typing import Annotated, Literal

import msgspec
from msgspec import Meta, Struct

from protocol.etcs import Integrity, Mode

VERSION = 1
_FURTHEST = 100_000_000

Engine = Annotated[int, Meta(ge=0, lt=1 << 24)]
Count = Annotated[int, Meta(ge=0, lt=1 << 53)]
Distance = Annotated[int, Meta(ge=0, le=_FURTHEST)]
Speed = Annotated[int, Meta(ge=0, le=600, multiple_of=5)]
Sign = Literal[-1, 0, 1]
Text = Annotated[str, Meta(max_length=500)]
Track = Annotated[list[Text], Meta(max_length=2000)]  # stretches, as in a line file
MOST_ENGINES = 1000
Engines = Annotated[tuple[Engine, ...], Meta(max_length=MOST_ENGINES)]
# A propagation timer that has expired, or a TTD that has fallen free with no train leaving it.
StrayKind = Literal["disconnect", "integrity_loss", "ghost", "ttd_cleared"]


class BadLine(ValueError):
    """A line that cannot be used, with the cause."""


class _Part(Struct, frozen=True, forbid_unknown_fields=True):
    pass


class Report(_Part, frozen=True):
    """Packet 0 or 1. Directions are 1 for nominal, -1 for reverse and 0 for unknown."""

    lrbg: Engine
    previous_lrbg: Engine | None
    distance: Distance | None
    side: Sign
    orientation: Sign
    doubt_over: Distance
    doubt_under: Distance
    integrity: Integrity
    confirmed_length: Distance | None
    speed: Speed
    backwards: bool
    mode: Mode
    level: Annotated[int, Meta(ge=0, le=7)]

    def __post_init__(self) -> None:
        confirmed = self.integrity in (Integrity.BY_DEVICE, Integrity.BY_DRIVER)
        if confirmed != (self.confirmed_length is not None):
            raise ValueError("confirmed_length goes with confirmed integrity, and only with that")


class TrainData(_Part, frozen=True):
    length: Distance
    max_speed: Speed
    loading_gauge: Count
    axle_load: Count
    traction: Annotated[tuple[tuple[Count, Count], ...], Meta(max_length=31)]


class _Span(_Part, frozen=True):
    start: Distance
    end: Distance

    def __post_init__(self) -> None:
        if self.end <= self.start:
            raise ValueError("end must lie beyond start")


class OnSight(_Span, frozen=True):
    pass


class Condition(_Span, frozen=True):
    kind: Annotated[int, Meta(ge=0, le=10)]  # M_TRACKCOND


class Tsr(_Span, frozen=True):
    number: Annotated[int, Meta(ge=127, le=254)]
    speed: Speed


class Crossing(_Span, frozen=True):
    number: Annotated[int, Meta(ge=127, le=255)]
    speed: Speed | None = None  # None if it is protected
    stopping_area: Distance | None = None  # L_STOPLX


class _Line(Struct, frozen=True, forbid_unknown_fields=True, tag_field="type"):
    pass


class Hello(_Line, frozen=True, tag="hello"):
    """The first line from each side."""

    area: Text
    token: str = ""
    version: int = VERSION


class Agreement(_Line, frozen=True, tag="agreement"):
    """The second line. It says what the sender's line file has for each of the two areas."""

    track: dict[Text, Text]  # a fingerprint
    numbers: dict[Text, tuple[Count, Count]]  # its part of NID_TSR and NID_LX, of how many


class Heartbeat(_Line, frozen=True, tag="heartbeat"):
    pass


class OfHandover(_Line, frozen=True):
    train: Engine
    handover: Count  # chosen by the handing over RBC, so that no line is taken for a later one's


class PreAnnouncement(OfHandover, frozen=True, tag="pre_announcement"):
    """The pre-announcement (3.15.1.2.1) and the request of 3.15.1.2.3.

    It is repeated until it is answered.
    """

    track: Track  # from in rear of the train and its LRBG to the border
    data: TrainData
    stamp: Count  # T_TRAIN
    report: Report
    stops_unheard: bool  # it is known to stop when it hears no RBC (T_NVCONTACT)


class Progress(OfHandover, frozen=True, tag="progress"):
    stamp: Count
    report: Report
    data: TrainData


class RouteInformation(OfHandover, frozen=True, tag="route_information"):
    """The offer of track (3.15.1.2.3.1). Each replaces the last. No track shuts the border."""

    serial: Count
    reason: Text  # why it ends where it does
    track: Track = []  # from the border to the supervised location
    danger_point: Distance = 0  # from the end of authority to that
    release_speed: Speed | Literal["onboard", "national"] | None = None
    on_sight: Annotated[list[OnSight], Meta(max_length=100)] = []
    conditions: Annotated[list[Condition], Meta(max_length=100)] = []
    tsrs: Annotated[list[Tsr], Meta(max_length=100)] = []
    crossings: Annotated[list[Crossing], Meta(max_length=100)] = []


class Confirmation(OfHandover, frozen=True, tag="confirmation"):
    """The train holds nothing that this route information forbids, and can get to `reach`."""

    serial: Count
    reach: Distance
    at_border: bool = False  # so it has ignored its shorter MA, if it has called the next RBC


class Approach(OfHandover, frozen=True, tag="approach"):
    """How the train may run up to the border, for the MA that follows the taking over."""

    full_supervision: bool


class Stops(OfHandover, frozen=True, tag="stops"):
    """The emergency stops that the next RBC has to keep up, or to revoke."""

    by_dispatcher: bool
    held: Annotated[list[Annotated[int, Meta(ge=0, le=15)]], Meta(max_length=16)]  # NID_EM


class Announcement(OfHandover, frozen=True, tag="announcement"):
    """The announcement of 3.15.1.2.6."""


class TakingOver(OfHandover, frozen=True, tag="taking_over"):
    """The accepting RBC has taken over the train (3.15.1.4.2)."""


class Cancellation(OfHandover, frozen=True, tag="cancellation"):
    """Cancels a handover (3.15.1.2.9).

    The train is known to hold no authority beyond the border.
    """


class NotHandingOver(OfHandover, frozen=True, tag="not_handing_over"):
    """The sender knows nothing of this handover, nor what the train holds."""


class NotAccepting(OfHandover, frozen=True, tag="not_accepting"):
    """The sender knows nothing of this handover, and keeps no track for it."""


class OfBorder(_Line, frozen=True):
    """These go only to a neighbour that sent `KNOWS_BORDERS`. Any other would end the link."""

    border: Count  # an index into the shared borders, ordered by the receiver's first segments


class Nearby(OfBorder, frozen=True, tag="nearby"):
    """What could come over the border while the link is down. Each replaces the one before."""

    trains: Engines  # that can set back over it in Post Trip
    tripped: Engines  # those of them that may set back at any moment
    doubt: bool  # the sender's TTD at the border may hold a vehicle that nobody reports


class Overhang(OfBorder, frozen=True, tag="overhang"):
    """A train has reported from the receiver's track, where no handover has brought it."""

    serial: Count
    train: Engine
    distance: Distance


class Strays(OfBorder, frozen=True, tag="strays"):
    """A vehicle that nobody reports may have rolled over the border."""

    serial: Count
    kind: StrayKind
    propagation: tuple[Count, Count, Count]  # the RBC where it began, its clock, and a number
    spared: Engines  # the trains that have just left the TTD where it began (HTD_41)


class Noted(_Line, frozen=True, tag="noted"):
    """Acknowledges an `Overhang` or `Strays` line, which is repeated until this comes."""

    serial: Count


# Follows the agreement. No handover has number 0, so an older RBC ignores it.
KNOWS_BORDERS = NotAccepting(train=0, handover=0)

ToAccepting = (
    PreAnnouncement
    | Progress
    | Confirmation
    | Approach
    | Stops
    | Announcement
    | Cancellation
    | NotHandingOver
)
ToHandingOver = RouteInformation | TakingOver | NotAccepting
AboutBorders = Nearby | Overhang | Strays | Noted
ToNeighbour = Hello | Agreement | Heartbeat | ToAccepting | ToHandingOver | AboutBorders

_DECODER = msgspec.json.Decoder(ToNeighbour)


def encode_line(line: ToNeighbour) -> bytes:
    return msgspec.json.encode(line) + b"\n"


def decode_line(data: bytes) -> ToNeighbour:
    try:
        line: ToNeighbour = _DECODER.decode(data)
    except (msgspec.MsgspecError, RecursionError, UnicodeError) as error:
        raise BadLine(str(error)[:200]) from None
    return line
