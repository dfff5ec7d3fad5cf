"""Everything that can happen to the RBC. Events carry raw bytes, so a recording is exact."""

from msgspec import Struct


class RadioMessage(Struct):
    """One unframed message from a connection. A `link` number is never used twice."""

    link: int
    data: bytes


class RadioClosed(Struct):
    link: int


class InterlockingOpened(Struct):
    pass


class InterlockingLine(Struct):
    data: bytes


class InterlockingClosed(Struct):
    pass


class ControllersAssigned(Struct):
    """The object controllers, as JSON. They are links 1, 2 and so on, and none is open yet."""

    data: bytes


class ControllerOpened(Struct):
    link: int


class ControllerTelegram(Struct):
    """One unframed EULYNX telegram."""

    link: int
    data: bytes


class ControllerClosed(Struct):
    link: int
    reason: str


class NeighbourOpened(Struct):
    """The RBC of that area has connected, and shown the token."""

    area: str


class NeighbourLine(Struct):
    area: str
    data: bytes


class NeighbourClosed(Struct):
    area: str


class Command(Struct):
    """A dispatcher's command, as JSON."""

    data: bytes


class Restart(Struct):
    """What was stored before, as the JSON of a `Memory`. If it comes, it is the first event."""

    data: bytes


class PlausibilityChosen(Struct):
    """`enforce` or `report`, in place of the line's setting. It comes before any link opens."""

    data: bytes


class StorageFailed(Struct):
    """What the RBC asks to keep is not being stored."""


class StorageRecovered(Struct):
    pass


class Tick(Struct):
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
    | PlausibilityChosen
    | StorageFailed
    | StorageRecovered
    | Tick
)
