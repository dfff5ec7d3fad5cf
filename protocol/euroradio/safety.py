"""Safety PDUs (SUBSET-037-2 6.2.5): a header byte ETY:3 MTI:4 DF:1, data, and a MAC."""

from enum import IntEnum

from protocol.euroradio.frames import StreamFault

NONCE_SIZE = 8
_MAC_SIZE = 8
_SAFETY_FEATURE = b"\x01"  # the only one defined, and the answer to any other (6.2.4.2.6)


class Entity(IntEnum):
    """ETY, the type of an ETCS identity."""

    RBC = 1
    ENGINE = 2


class Pdu(IntEnum):
    """MTI (Table 7)."""

    AU1 = 1
    AU2 = 2
    AU3 = 3
    DT = 5
    DI = 8
    AR = 9


# The sizes that a PDU may have (Tables 8 to 12), and the sub-reason for another (Table 32).
_SIZES = {
    Pdu.AU1: (range(13, 14), 1),
    Pdu.AU2: (range(21, 22), 2),
    Pdu.AU3: (range(9, 10), 3),
    Pdu.AR: (range(9, 10), 8),
    Pdu.DT: (range(10, 1033), 5),
}
# The reason to give when another PDU comes in place of this one (Tables 27, 30 and 31).
_OUT_OF_ORDER = {Pdu.AU1: (8, 1), Pdu.AU2: (9, 1), Pdu.AU3: (9, 2), Pdu.AR: (9, 3), Pdu.DT: (5, 1)}


class Keyless:
    """All that concerns the MAC. With no key it is eight zero bytes, and is not checked.

    Keys belong here: a keyed counterpart derives the session key from the identities and random
    numbers in AU1 and AU2 (6.2.3.2.3). Every PDU but DI passes through these two methods.
    """

    def seal(self, kind: Pdu, pdu: bytes) -> bytes:
        return pdu if kind is Pdu.AU1 else pdu + bytes(_MAC_SIZE)

    def unseal(self, kind: Pdu, pdu: bytes) -> bytes:
        return pdu if kind is Pdu.AU1 else pdu[:-_MAC_SIZE]


def header(kind: Pdu, sender: Entity) -> bytes:
    """The RBC is always the responder, so the direction flag is 1 from it."""
    entity = sender if kind in (Pdu.AU1, Pdu.AU2) else 0
    return bytes([entity << 5 | kind << 1 | (sender is Entity.RBC)])


def introduction(identity: int, nonce: bytes) -> bytes:
    """The data of AU1 and of AU2."""
    return identity.to_bytes(3) + _SAFETY_FEATURE + nonce


def out_of_order(found: str, due: Pdu) -> StreamFault:
    return StreamFault(
        f"Euroradio frame out of order: {found} where {due.name} was due", _OUT_OF_ORDER[due]
    )


def check(pdu: bytes, due: Pdu, sender: Entity) -> None:
    """The predicates of Table 17, but for the MAC."""
    if pdu and (kind := pdu[0] >> 1 & 15) != due:
        raise out_of_order(next((p.name for p in Pdu if p == kind), f"MTI {kind}"), due)
    sizes, sub_reason = _SIZES[due]
    if len(pdu) not in sizes:
        raise StreamFault(f"impossible length {len(pdu)} of Euroradio {due.name}", (10, sub_reason))
    if (flag := pdu[0] & 1) != (sender is Entity.RBC):
        raise StreamFault(f"wrong direction flag {flag} in Euroradio {due.name}", (6, 1 + flag))
    if due in (Pdu.AU1, Pdu.AU2) and pdu[0] >> 5 != sender:
        cause = f"Euroradio {due.name} has ETCS ID type {pdu[0] >> 5}, not {sender:d}"
        raise StreamFault(cause, (8, 1))
