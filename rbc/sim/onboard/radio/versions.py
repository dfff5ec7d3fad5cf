"""How an on-board speaks to an RBC of an older system version (SUBSET-026 4.0.0, 3.17, 6.6.5).

It builds every message for the latest version, except that it keeps a code for level 3, and then
adapts the message to the session's version.
"""

from protocol.etcs import STANDSTILL, Message, Msg, Packet, Version

_LEVEL_2 = 3  # M_LEVEL


def operated_version(own: Version, m_version: int) -> Version | None:
    """The version of a session. None if the on-board lacks the RBC's X (3.5.3.7 d)."""
    if not min(Version) >> 4 <= m_version >> 4 <= own >> 4:
        return None
    return max(version for version in Version if version <= min(m_version, own))


def version_packets(own: Version, session: Version) -> list[Packet]:
    """The packets of message 159."""
    if own == Version.V2_0:
        return []
    if own > Version.V2_1 and session == Version.V2_0:  # 6.6.5.3.2; it has no telephone number
        return [Packet(3, {"items": []})]
    rows = [{"M_VERSION": int(version)} for version in reversed(Version) if version <= own]
    return [Packet(2, {"items": rows})]


def level_code(level: int, version: Version) -> int:
    """The M_LEVEL to send. From version 3.0, level 3 is sent as level 2 (6.6.3.4.5 [1b])."""
    return min(level, _LEVEL_2) if version >= Version.V3_0 else level


def any_level(version: Version) -> int:
    """The M_LEVELTEXTDISPLAY that sets no condition. It follows the last level."""
    return _LEVEL_2 + (1 if version >= Version.V3_0 else 2)


def adapted_to(version: Version, message: Message) -> Message:
    """6.6.5.3.7, 6.6.5.4.6, 6.6.5.5.6, 6.6.5.6.3"""
    if message.nid == Msg.END_OF_MISSION and version < Version.V2_3:
        del message.fields["Q_DESK"]
    for index, packet in enumerate(message.packets):
        if packet.nid in (0, 1):
            fields = packet.fields | {"M_LEVEL": level_code(packet["M_LEVEL"], version)}
            if fields["V_TRAIN"] == STANDSTILL and version < Version.V2_3:
                fields["V_TRAIN"] = 0
            message.packets[index] = Packet(packet.nid, fields)
    return message
