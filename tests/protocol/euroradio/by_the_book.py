"""SUBSET-037-2 written out step by step in single DES, sharing no code with `protocol`."""

from binascii import crc_hqx

from cryptography.hazmat.decrepit.ciphers.algorithms import TripleDES
from cryptography.hazmat.primitives.ciphers import Cipher, modes

ANNEX_B_KEY = bytes.fromhex("01020407080B0D0E 10131516191A1C1F 20232526292A2C2F")  # B.1.1.9


def des(key, block):
    return Cipher(TripleDES(key * 3), modes.ECB()).encryptor().update(block)


def undo_des(key, block):
    return Cipher(TripleDES(key * 3), modes.ECB()).decryptor().update(block)


def cbc_mac(key, m):
    """6.2.2"""
    k1, k2, k3 = key[:8], key[8:16], key[16:]
    while len(m) % 8:
        m += b"\0"
    h = Cipher(TripleDES(k1 * 3), modes.CBC(bytes(8))).encryptor().update(m)[-8:]
    return des(k3, undo_des(k2, h))


def ksmac(kmac, ra, rb):
    """6.2.3.2.3.15"""
    k1, k2, k3 = kmac[:8], kmac[8:16], kmac[16:]
    ks1 = des(k3, undo_des(k2, des(k1, ra[:4] + rb[:4])))
    ks2 = des(k3, undo_des(k2, des(k1, ra[4:] + rb[4:])))
    ks3 = des(k1, undo_des(k2, des(k3, ra[:4] + rb[:4])))
    return ks1 + ks2 + ks3


def frame(kind, body, sequence=0):
    header = (len(body) + 8).to_bytes(2) + bytes([0, 16, *sequence.to_bytes(2), 1, kind])
    return header + crc_hqx(header, 0xFFFF).to_bytes(2) + body


class Dialogue:
    """The frames between B, a calling train, and A, the RBC (Figure 6, Tables 8 to 12)."""

    def __init__(self, kmac, engine, rbc_id, ra, rb):
        self._ks = ksmac(kmac, ra, rb)
        a, b = self._a, self._b = rbc_id.to_bytes(3), engine.to_bytes(3)
        text1, text2 = b"\x42" + b + b"\x01", b"\x25" + a + b"\x01"
        text3, text5 = b"\x00\x1b" + b + text2, b"\x00\x14" + a + b"\x06"
        self.au1 = frame(1, b"\x02" + b + b"\x01" + a + b"\x00" + text1 + rb)
        self.au2 = frame(2, b"\x01" + a + text2 + ra + cbc_mac(self._ks, text3 + ra + rb + b))
        self.au3 = frame(3, b"\x06" + cbc_mac(self._ks, text5 + rb + ra), 1)
        self.ar = frame(3, b"\x13" + cbc_mac(self._ks, b"\x00\x04" + b + b"\x13"), 1)

    def up(self, message, header=b"\x0a"):
        return self._data(self._a, header + message)

    def down(self, message):
        return self._data(self._b, b"\x0b" + message)

    def _data(self, da, m):
        return frame(3, m + cbc_mac(self._ks, len(da + m).to_bytes(2) + da + m), 2)
