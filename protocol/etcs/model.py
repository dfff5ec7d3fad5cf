"""Messages and packets as data: raw wire values under their SRS names."""

from typing import Any

from msgspec import Struct, field


class DecodeError(ValueError):
    """The bytes are not a radio message of this system version."""


class EncodeError(ValueError):
    """The message cannot be put on the wire as it stands."""


class _Record(Struct):
    nid: int
    fields: dict[str, Any]

    def __getitem__(self, name: str) -> int:
        value: int = self.fields[name]
        return value

    def get(self, name: str) -> int | None:
        """The value of a conditional field, or None where it is absent."""
        return self.fields.get(name)

    def rows(self, name: str) -> list[dict[str, Any]]:
        """The elements of a repeated group, the first included."""
        rows: list[dict[str, Any]] = self.fields[name]
        return rows


class Packet(_Record):
    """A packet. Bits with no known layout are in `fields["opaque"]`, as a string of 0 and 1."""


class Message(_Record):
    """A radio message with all its packets, mandatory ones too, in wire order."""

    packets: list[Packet] = field(default_factory=list)

    def packet(self, nid: int) -> Packet | None:
        """The first packet with this NID_PACKET."""
        for packet in self.packets:
            if packet.nid == nid:
                return packet
        return None
