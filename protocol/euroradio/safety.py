"""Safety PDUs (SUBSET-037-2 6.2.5): a header byte ETY:3 MTI:4 DF:1, data, and a MAC."""

from enum import IntEnum
from hmac import compare_digest
from typing import NamedTuple

from protocol.euroradio.frames import Discard, StreamFault
from protocol.euroradio.mac import CbcMac, session_key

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
_WRONG_MAC = {Pdu.AU2: (4, 2), Pdu.AU3: (4, 3), Pdu.AR: (4, 4)}  # Table 26


class Party(NamedTuple):
    """One end of a connection, as it introduces itself in AU1 or AU2."""

    entity: Entity
    identity: int
    nonce: bytes

    def __str__(self) -> str:
        return f"{'RBC' if self.entity is Entity.RBC else 'train'} {self.identity}"


class Keyless:
    """With no key the MAC is eight zero bytes, and is not checked."""

    def seal(self, kind: Pdu, pdu: bytes) -> bytes:
        return pdu if kind is Pdu.AU1 else pdu + bytes(_MAC_SIZE)

    def unseal(self, kind: Pdu, pdu: bytes) -> bytes:
        return pdu if kind is Pdu.AU1 else pdu[:-_MAC_SIZE]


class Keyed:
    """The MAC under the session key of one connection (6.2.3.2.1), for each PDU after AU1."""

    def __init__(self, kmac: bytes, own: Party, peer: Party) -> None:
        self._own, self._peer = own, peer
        called, calling = (own, peer) if own.entity is Entity.RBC else (peer, own)
        self._mac = CbcMac(session_key(kmac, called.nonce, calling.nonce))
        # What the MAC covers beyond the bytes that are sent (6.2.3.2.1.9 and 6.2.3.2.1.10).
        self._unsent = {
            Pdu.AU2: calling.nonce + calling.identity.to_bytes(3),
            Pdu.AU3: calling.nonce + called.nonce,
        }

    def seal(self, kind: Pdu, pdu: bytes) -> bytes:
        return pdu + self._compute(kind, pdu, self._peer)

    def unseal(self, kind: Pdu, pdu: bytes) -> bytes:
        pdu, mac = pdu[:-_MAC_SIZE], pdu[-_MAC_SIZE:]
        if compare_digest(mac, self._compute(kind, pdu, self._own)):
            return pdu
        found = f"wrong MAC in Euroradio {kind.name} from {self._peer}"
        if not any(mac):
            why = "it is zero, as from a sender without keys"
        elif kind is not Pdu.DT:
            why = "the keys differ, or a recorded connection is being replayed"
        elif pdu[0] & 1 == (self._own.entity is Entity.RBC):
            why = "its direction flag is that of a reflected frame"
        else:
            why = "the frame is altered, forged or from another connection"
        if kind is Pdu.DT:  # Table 20, Pre5
            raise Discard(f"{found}: {why}", "wrong_mac")
        raise StreamFault(f"{found}: {why}", _WRONG_MAC[kind], "wrong_mac")

    def _compute(self, kind: Pdu, pdu: bytes, receiver: Party) -> bytes:
        covered = receiver.identity.to_bytes(3) + pdu + self._unsent.get(kind, b"")
        return self._mac(len(covered).to_bytes(2) + covered)


def header(kind: Pdu, sender: Entity) -> bytes:
    """The RBC is always the responder, so the direction flag is 1 from it."""
    entity = sender if kind in (Pdu.AU1, Pdu.AU2) else 0
    return bytes([entity << 5 | kind << 1 | (sender is Entity.RBC)])


def introduction(party: Party) -> bytes:
    """The data of AU1 and of AU2."""
    return party.identity.to_bytes(3) + _SAFETY_FEATURE + party.nonce


def introduced(entity: Entity, pdu: bytes) -> Party:
    """Returns the sender that an AU1 or an AU2 claims to have."""
    return Party(entity, int.from_bytes(pdu[1:4]), pdu[5 : 5 + NONCE_SIZE])


def check_feature(au2: bytes) -> None:
    if au2[4:5] != _SAFETY_FEATURE:
        raise StreamFault(f"unknown safety feature {au2[4]} in Euroradio AU2", (3, 29))


def out_of_order(found: str, due: Pdu) -> StreamFault:
    return StreamFault(
        f"Euroradio frame out of order: {found} where {due.name} was due", _OUT_OF_ORDER[due]
    )


def check_form(pdu: bytes, due: Pdu) -> None:
    """Checks the predicates of Table 17 without which the MAC cannot be found."""
    if pdu and (kind := pdu[0] >> 1 & 15) != due:
        raise out_of_order(next((p.name for p in Pdu if p == kind), f"MTI {kind}"), due)
    sizes, sub_reason = _SIZES[due]
    if len(pdu) not in sizes:
        raise StreamFault(f"impossible length {len(pdu)} of Euroradio {due.name}", (10, sub_reason))


def check_sender(pdu: bytes, due: Pdu, sender: Entity) -> None:
    """Checks the predicates of Table 17 that come after the MAC (6.3.3.5.6)."""
    if (flag := pdu[0] & 1) != (sender is Entity.RBC):
        raise StreamFault(f"wrong direction flag {flag} in Euroradio {due.name}", (6, 1 + flag))
    if due in (Pdu.AU1, Pdu.AU2) and pdu[0] >> 5 != sender:
        cause = f"Euroradio {due.name} has ETCS ID type {pdu[0] >> 5}, not {sender:d}"
        raise StreamFault(cause, (8, 1))
