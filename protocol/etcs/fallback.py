"""The version whose formats an RBC and one on-board use together (SUBSET-026 6.5.2.3)."""

from collections.abc import Sequence

from protocol.etcs.codec import CATALOGUE, decode
from protocol.etcs.model import DecodeError, Message
from protocol.etcs.values import Version

# 2.0 is left out: between an RBC of a later version and any on-board, its formats are 2.1's.
_FORMATS = {
    Version.V2_2: (Version.V2_2, Version.V2_1),
    Version.V2_3: (Version.V2_3, Version.V2_2, Version.V2_1),
}


def supported_versions(established: Message) -> tuple[int, ...]:
    """The M_VERSION that message 159 offers. Only a 2.0 on-board names none (6.5.2.3.3.1)."""
    packet = established.packet(2)
    return tuple(row["M_VERSION"] for row in packet.rows("items")) if packet else (Version.V2_0,)


def common_version(operated: Version, supported: Sequence[int]) -> Version | None:
    """The RBC's version, or the on-board's highest if that is lower. None if they share no X."""
    if all(version >> 4 != operated >> 4 for version in supported):
        return None
    return Version(min(operated, max(supported)))


def format_of(data: bytes, operated: Version) -> Version:
    """The version to decode by, for a message to or from an RBC whose session is not known.

    It is the highest that fits. A position report is one bit longer from 2.2, so it cannot be
    misread, but one of 2.2 also fits 2.3. Bytes that fit none get the RBC's own version.
    """
    with_unknown_packets = None
    for version in _FORMATS.get(operated, ()):
        try:
            message = decode(data, version)
        except DecodeError:
            continue
        known = CATALOGUE[version][message.nid][1].packets
        if all(packet.nid in known for packet in message.packets):
            return version
        with_unknown_packets = with_unknown_packets or version
    return with_unknown_packets or operated
