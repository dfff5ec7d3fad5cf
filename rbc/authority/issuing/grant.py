"""The state of the latest MA that a train has been sent."""

from enum import Enum, auto

from rbc.authority.reasons import Cause


class Delivery(Enum):
    """How far the MA has got, going by the train's answers."""

    NONE = auto()  # it holds no MA from this RBC
    SENT = auto()
    RESTRICTING = auto()  # sent, and it takes back something that the train may still be using
    ACKNOWLEDGED = auto()


class Use(Enum):
    """Whether the train runs under the MA, going by its modes (SUBSET-026 4.10)."""

    AWAITED = auto()  # it has not been seen to run under it
    IN_USE = auto()
    DROPPED = auto()  # it shows no MA, but one may still be on its way
    DELETED = auto()  # it shows none, and every one has arrived or is lost


class Grant:
    def __init__(self) -> None:
        self.delivery = Delivery.NONE
        self.use = Use.AWAITED
        self.was_used = False  # before it was dropped
        self.restricted_for = Cause.EXTENT  # of the latest restriction, which may be told again

    @property
    def is_acknowledged(self) -> bool:
        return self.delivery is Delivery.ACKNOWLEDGED

    @property
    def is_restricting(self) -> bool:
        return self.delivery is Delivery.RESTRICTING

    @property
    def is_dropped(self) -> bool:
        return self.use is Use.DROPPED or self.use is Use.DELETED

    def sent(self, is_new: bool, restricts: bool, in_use: bool) -> None:
        if restricts:
            self.delivery = Delivery.RESTRICTING
        elif is_new and not self.is_restricting:
            self.delivery = Delivery.SENT
        self.use = Use.IN_USE if in_use else Use.AWAITED

    def cut_by_a_stop(self) -> None:
        self.delivery = Delivery.RESTRICTING

    def restriction_given_up(self) -> None:
        if self.is_restricting:
            self.delivery = Delivery.SENT

    def acknowledged(self) -> None:
        self.delivery = Delivery.ACKNOWLEDGED

    def taken_over(self, restricts: bool, cause: Cause) -> None:
        """Notes that the train runs under an MA that a neighbour made from this RBC's offer."""
        self.delivery = Delivery.RESTRICTING if restricts else Delivery.SENT
        self.use, self.restricted_for = Use.IN_USE, cause

    def seen_in_use(self) -> None:
        self.use = Use.IN_USE

    def dropped(self) -> None:
        self.use, self.was_used = Use.DROPPED, self.use is Use.IN_USE

    def nothing_is_on_its_way(self) -> None:
        if self.use is Use.DROPPED:
            self.use = Use.DELETED

    def released(self) -> None:
        self.delivery, self.use = Delivery.NONE, Use.AWAITED
