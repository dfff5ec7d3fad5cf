"""Everything that can happen to the RBC. Events carry raw bytes, so a recording is exact."""

from dataclasses import dataclass


@dataclass(slots=True)
class RadioMessage:
    """One unframed message from a connection. A `link` number is never used twice."""

    link: int
    data: bytes


@dataclass(slots=True)
class RadioClosed:
    link: int


@dataclass(slots=True)
class InterlockingOpened:
    pass


@dataclass(slots=True)
class InterlockingLine:
    data: bytes


@dataclass(slots=True)
class InterlockingClosed:
    pass


@dataclass(slots=True)
class ControllersAssigned:
    """The object controllers, as JSON. It comes before any link opens. They are links 1, 2, ..."""

    data: bytes


@dataclass(slots=True)
class ControllerOpened:
    link: int


@dataclass(slots=True)
class ControllerTelegram:
    """One unframed EULYNX telegram."""

    link: int
    data: bytes


@dataclass(slots=True)
class ControllerClosed:
    link: int
    reason: str


@dataclass(slots=True)
class NeighbourOpened:
    """The RBC of that area has connected, and shown the token."""

    area: str


@dataclass(slots=True)
class NeighbourLine:
    area: str
    data: bytes


@dataclass(slots=True)
class NeighbourClosed:
    area: str


@dataclass(slots=True)
class Command:
    """A dispatcher's command, as JSON."""

    data: bytes


@dataclass(slots=True)
class Restart:
    """What was stored before, as the JSON of a `Memory`. If it comes, it is the first event."""

    data: bytes


@dataclass(slots=True)
class StorageFailed:
    """What the RBC asks to keep is not being stored."""


@dataclass(slots=True)
class StorageRecovered:
    pass


@dataclass(slots=True)
class Tick:
    """Nothing but the passing of time."""


Event = (
    RadioMessage
    | RadioClosed
    | InterlockingOpened
    | InterlockingLine
    | InterlockingClosed
    | ControllersAssigned
    | ControllerOpened
    | ControllerTelegram
    | ControllerClosed
    | NeighbourOpened
    | NeighbourLine
    | NeighbourClosed
    | Command
    | Restart
    | StorageFailed
    | StorageRecovered
    | Tick
)
