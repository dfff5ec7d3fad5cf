"""The CBC-MAC (SUBSET-037-2 6.2.2) and the session key (6.2.3.2.3)."""

from cryptography.hazmat.decrepit.ciphers.algorithms import TripleDES
from cryptography.hazmat.primitives.ciphers import Cipher, CipherContext, modes

KEY_SIZE = 24
_BLOCK = 8


def _triple_des(key: bytes) -> CipherContext:
    """Enciphers with K1, deciphers with K2 and enciphers with K3, a block at a time."""
    if len(key) != KEY_SIZE:
        raise ValueError(f"the key has {len(key)} bytes, not {KEY_SIZE}")
    return Cipher(TripleDES(key), modes.ECB()).encryptor()


class CbcMac:
    """Single DES with the modified MAC algorithm 3, under one triple key."""

    def __init__(self, key: bytes) -> None:
        self._last = _triple_des(key).update
        self._single = _triple_des(key[:_BLOCK] * 3).update  # the first two steps cancel out

    def __call__(self, message: bytes) -> bytes:
        padded = message + bytes(-len(message) % _BLOCK)
        last, chained = len(padded) - _BLOCK, bytes(_BLOCK)
        for start in range(0, len(padded), _BLOCK):  # 6.2.2.7
            block = int.from_bytes(chained) ^ int.from_bytes(padded[start : start + _BLOCK])
            chained = (self._last if start == last else self._single)(block.to_bytes(_BLOCK))
        return chained


def session_key(kmac: bytes, ra: bytes, rb: bytes) -> bytes:
    """KSMAC, from the responder's random number RA and the initiator's RB (6.2.3.2.3.15).

    Its parity bits are left as they come, since it never leaves the equipment (6.2.3.2.3.16).
    """
    left, right = ra[:4] + rb[:4], ra[4:] + rb[4:]
    backwards = kmac[16:] + kmac[8:16] + kmac[:8]
    return _triple_des(kmac).update(left + right) + _triple_des(backwards).update(left)
