"""What the RBC asks its surroundings to do, and what it tells them."""

from typing import Any, Literal

from msgspec import Struct

from protocol.handover import ToNeighbour
from protocol.interlocking import FromRbc

Detail = str | int | float | bool | None


class SendRadio(Struct):
    """One radio message, unframed, for a connection."""

    link: int
    data: bytes
    train: int


class CloseRadio(Struct):
    link: int
    reason: str


class SendInterlocking(Struct):
    line: FromRbc


class SendTelegram(Struct):
    """One EULYNX telegram, unframed, for an object controller."""

    link: int
    data: bytes


class CloseController(Struct):
    link: int
    reason: str


# The id of an area that fits no line, and so holds every train back in a salvaged journal.
JOURNAL_LOSS = "journal-loss"


class CommandAnswer(Struct):
    """The one answer to a command. `error` is None if it was carried out."""

    error: str | None
    message: str


class RadioAccepted(Struct):
    """A message from a train was decoded and used."""

    train: int
    nid_message: int


class VssChanged(Struct):
    vss: str
    previous: str
    state: Literal["free", "occupied", "ambiguous", "unknown"]
    rule: str
    cause: str


class Rejected(Struct):
    """Input that could not be used. `cause` is one of a few fixed words; `message` is free text."""

    source: Literal["radio", "interlocking", "controller", "neighbour", "command"]
    cause: str
    message: str
    train: int | None = None


class Note(Struct):
    """Anything else worth a line in the log. `event` is one of a few fixed words."""

    event: str
    details: dict[str, Detail]
    warning: bool = False


class Held(Struct, frozen=True, omit_defaults=True):
    """The track that a train may hold an authority for."""

    vss: tuple[str, ...] | None  # None for the whole line
    routes: tuple[str, ...]
    stops_within: float | None  # seconds after the last message; None if silence does not stop it
    staff_responsible: bool = False  # it may hold an SR authorisation


class Keep(Struct, frozen=True):
    """All that must outlast a restart for one train. Store it before anything is sent."""

    train: int
    stopped: bool = False  # by the dispatcher
    stops: tuple[int, ...] = ()  # the NID_EM that its on-board may hold
    held: Held | None = None


class Restriction(Struct, frozen=True):
    """Something in force on the track that must outlast a restart. Store it as a `Keep` is."""

    kind: str
    id: str
    data: str | None  # JSON; None once it is lifted


class SendNeighbour(Struct, frozen=True):
    """One line for the RBC of another area. If it `grants` track, it is stored first, as an MA."""

    area: str
    line: ToNeighbour
    grants: bool = False


class CloseNeighbour(Struct, frozen=True):
    area: str
    reason: str


class StateReport(Struct, frozen=True):
    """For Plan Execution (R2DATO WP13 REQ-0001). `state` is None once the object is gone."""

    kind: Literal["train", "unresolved", "point", "ttd"]
    id: str
    state: Any


Output = (
    SendRadio
    | CloseRadio
    | SendInterlocking
    | SendTelegram
    | CloseController
    | SendNeighbour
    | CloseNeighbour
    | CommandAnswer
    | RadioAccepted
    | VssChanged
    | Rejected
    | Note
    | Keep
    | Restriction
    | StateReport
)
