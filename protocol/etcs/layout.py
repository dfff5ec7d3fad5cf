"""A table entry: one packet or message, in a range of system versions (SUBSET-026 7.3.3, 8.4.4)."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

from protocol.etcs.compiler import Reader, Writer, compile_reader, compile_writer
from protocol.etcs.language import Derived, Group, Members, Var
from protocol.etcs.values import Version, is_from_train

_MESSAGE = (Derived("NID_MESSAGE", 8), Derived("L_MESSAGE", 10), Var("T_TRAIN", 32))
_TRAIN_MESSAGE = (_MESSAGE, Var("NID_ENGINE", 24))
SHORT_HEADER = (_MESSAGE, Var("M_ACK", 1))  # of message 38 alone (8.7.16)
_TRACK_MESSAGE = (SHORT_HEADER, Var("NID_LRBG", 24))
_TRAIN_PACKET = (Derived("NID_PACKET", 8), Derived("L_PACKET", 13))
_TRACK_PACKET = (Derived("NID_PACKET", 8), Var("Q_DIR", 2), Derived("L_PACKET", 13))


class Layout:
    """`since` and `until` are inclusive. Without one, the range is open at that end."""

    def __init__(
        self, nid: int, title: str, members: Any, since: Version | None, until: Version | None
    ) -> None:
        self.nid = int(nid)
        self.title = title
        self.versions = [v for v in Version if (since or v) <= v <= (until or v)]
        self._members = members

    @cached_property
    def group(self) -> Group:
        return Group(self._members)

    @cached_property
    def read(self) -> Reader:
        return compile_reader(self.group)

    @cached_property
    def write(self) -> Writer:
        return compile_writer(self.group)


class PacketLayout(Layout):
    """A `repeatable` packet may come more than once in a message for one direction (8.4.1.4)."""

    header: tuple[Var, ...]

    def __init__(
        self,
        nid: int,
        title: str,
        *members: Any,
        repeatable: bool = False,
        since: Version | None = None,
        until: Version | None = None,
    ) -> None:
        super().__init__(nid, title, (self.header, members), since, until)
        self.repeatable = repeatable


class TrainPacket(PacketLayout):
    header = _TRAIN_PACKET


class TrackPacket(PacketLayout):
    header = _TRACK_PACKET


class MessageLayout(Layout):
    """Each element of `mandatory` lists the packets of which the message carries one."""

    def __init__(
        self,
        nid: int,
        title: str,
        *members: Any,
        mandatory: Iterable[tuple[int, ...]] = (),
        optional: Iterable[int] = (),
        header: Members = (),
        since: Version | None = None,
        until: Version | None = None,
    ) -> None:
        self.from_train = is_from_train(nid)
        header = header or (_TRAIN_MESSAGE if self.from_train else _TRACK_MESSAGE)
        super().__init__(nid, title, (header, members), since, until)
        self.mandatory = tuple(mandatory)
        self.optional = frozenset(optional)
