"""The two ends of a safe connection (SUBSET-037-2 6.2.4, Table 20).

on-board   AU1 ->        AU3 ->        DT <->   DI ->
RBC              <- AU2        <- AR   DT <->   <- DI
"""

from collections.abc import Mapping

from protocol.euroradio import safety
from protocol.euroradio.frames import FrameType, StreamFault, build_frame
from protocol.euroradio.safety import Entity, Party, Pdu

NORMAL_RELEASE = (0, 0)
_UNKNOWN_RBC = 0x3FFF  # Table 21
_CLASS_OF_SERVICE = b"\x00"

# The frame that carries each PDU, and how many bytes of addresses come before the PDU.
_CARRIER = {
    Pdu.AU1: (FrameType.CONNECT, 9),
    Pdu.AU2: (FrameType.CONNECT_REPLY, 4),
    Pdu.AU3: (FrameType.DATA, 0),
    Pdu.AR: (FrameType.DATA, 0),
    Pdu.DT: (FrameType.DATA, 0),
}
_KEY_REASONS = {  # Tables 25 and 26
    (3, 2): ": it has no key for this connection",
    (3, 4): ": its key is not valid at present",
    (4, 2): ": it found a wrong MAC in AU2",
    (4, 3): ": it found a wrong MAC in AU3",
    (4, 4): ": it found a wrong MAC in AR",
}


def release_reason(body: bytes) -> str:
    """Describes the reason in the body of a disconnect frame, which need not hold a DI."""
    if len(body) < 3 or body[1] == NORMAL_RELEASE[0]:
        return "the peer disconnected"
    meaning = _KEY_REASONS.get((body[1], body[2]), "")
    return f"the peer disconnected with Euroradio reason {body[1]}, sub-reason {body[2]}{meaning}"


def _address(entity: Entity, identity: int) -> bytes:
    if not 0 <= identity < 1 << 24:
        raise ValueError(f"the {entity.name} identity {identity} does not fit 24 bits")
    return bytes([entity]) + identity.to_bytes(3)


class Connection:
    def __init__(self, own: Entity, peer: Entity, identity: int, nonce: bytes, due: Pdu) -> None:
        if len(nonce) != safety.NONCE_SIZE:
            raise ValueError(f"the nonce has {len(nonce)} bytes, not {safety.NONCE_SIZE}")
        self._own, self._peer = own, peer
        self._address = _address(own, identity)
        self._party = Party(own, identity, nonce)
        self._introduction = safety.introduction(self._party)
        self._due = due
        self._keys: safety.Keyless | safety.Keyed = safety.Keyless()
        self._sequence = 0
        self.ready = False

    def open(self, kind: int, body: bytes) -> bytes:
        """Returns a frame's data: input for `answer` in the handshake, and then a radio message."""
        carrier, addresses = _CARRIER[self._due]
        if kind != carrier:
            raise safety.out_of_order(f"a frame of type {kind}", self._due)
        pdu = body[addresses:]
        safety.check_form(pdu, self._due)
        if self._due is Pdu.AU2:
            self._derive_key(pdu)  # its MAC depends on what it says (6.2.3.2.1.15)
        data = self._keys.unseal(self._due, pdu)[1:]
        safety.check_sender(pdu, self._due, self._peer)
        if self._due is Pdu.AU1:
            self._derive_key(pdu)
        return data

    def _derive_key(self, pdu: bytes) -> None:
        """Derives the session key, if there are keys, from the peer's AU1 or AU2."""
        raise NotImplementedError

    def answer(self, data: bytes) -> bytes:
        """Takes the next step of the handshake, and returns the frame for it, if any."""
        raise NotImplementedError

    def send(self, kind: Pdu, data: bytes = b"", addresses: bytes = b"") -> bytes:
        pdu = self._keys.seal(kind, safety.header(kind, self._own) + data)
        return self._frame(_CARRIER[kind][0], addresses + pdu)

    def release(self, code: tuple[int, int]) -> bytes:
        return self._frame(FrameType.DISCONNECT, safety.header(Pdu.DI, self._own) + bytes(code))

    def _frame(self, kind: FrameType, body: bytes) -> bytes:
        frame = build_frame(kind, self._sequence, body)
        self._sequence += 1
        return frame


class Responder(Connection):
    """The RBC's end. It answers under its own identity, and the caller checks that."""

    def __init__(self, rbc_id: int, nonce: bytes, kmacs: Mapping[int, bytes] | None) -> None:
        super().__init__(Entity.RBC, Entity.ENGINE, rbc_id, nonce, Pdu.AU1)
        self._kmacs = kmacs
        self.caller: int | None = None  # the train whose key is in use, proven once `ready`

    def _derive_key(self, pdu: bytes) -> None:
        if self._kmacs is None:
            return
        caller = safety.introduced(Entity.ENGINE, pdu)
        if caller.identity not in self._kmacs:
            raise StreamFault(f"there is no key for {caller}", (3, 2), "no_key")
        self._keys = safety.Keyed(self._kmacs[caller.identity], self._party, caller)
        self.caller = caller.identity

    def answer(self, data: bytes) -> bytes:
        if self._due is Pdu.AU1:
            self._due = Pdu.AU3
            return self.send(Pdu.AU2, self._introduction, self._address)
        self._due, self.ready = Pdu.DT, True
        return self.send(Pdu.AR)


class Initiator(Connection):
    """The on-board's end."""

    def __init__(self, nid_engine: int, rbc_id: int, nonce: bytes, kmac: bytes | None) -> None:
        super().__init__(Entity.ENGINE, Entity.RBC, nid_engine, nonce, Pdu.AU2)
        self._kmac = kmac
        self._rbc_id = rbc_id
        self._addresses = self._address + _address(Entity.RBC, rbc_id) + _CLASS_OF_SERVICE

    def call(self) -> bytes:
        return self.send(Pdu.AU1, self._introduction, self._addresses)

    def release(self, code: tuple[int, int]) -> bytes:
        if self._kmac is not None and self._due is Pdu.AU2:  # Table 20, note 1
            return self._frame(FrameType.DISCONNECT, b"")
        return super().release(code)

    def _derive_key(self, pdu: bytes) -> None:
        if self._kmac is not None:
            safety.check_feature(pdu)
            self._keys = safety.Keyed(self._kmac, self._party, safety.introduced(Entity.RBC, pdu))

    def answer(self, data: bytes) -> bytes:
        if self._due is Pdu.AR:
            self._due, self.ready = Pdu.DT, True
            return b""
        responder = int.from_bytes(data[:3])
        if responder != self._rbc_id and self._rbc_id & _UNKNOWN_RBC != _UNKNOWN_RBC:
            raise StreamFault(f"RBC {responder} answered a call to RBC {self._rbc_id}", (8, 4))
        self._due = Pdu.AR
        return self.send(Pdu.AU3)
