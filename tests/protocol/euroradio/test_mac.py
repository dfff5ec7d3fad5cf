"""The worked example of SUBSET-037-2 Annex B, and the formulas of 6.2.3.2.3.15."""

import pytest

from protocol.euroradio.mac import CbcMac, session_key
from tests.protocol.euroradio.by_the_book import ANNEX_B_KEY, cbc_mac, ksmac

ANNEX_B_MESSAGE = bytes(range(0x15))  # B.1.1.1
ANNEX_B_MAC = bytes.fromhex("36 1D 43 1E D3 96 C1 75")  # B.1.1.10, step 7


def test_the_mac_of_annex_b():
    mac = CbcMac(ANNEX_B_KEY)
    assert mac(ANNEX_B_MESSAGE) == ANNEX_B_MAC
    assert mac(ANNEX_B_MESSAGE) == ANNEX_B_MAC  # nothing is carried from one message to the next
    assert cbc_mac(ANNEX_B_KEY, ANNEX_B_MESSAGE) == ANNEX_B_MAC


def test_whole_blocks_get_no_padding():
    assert CbcMac(ANNEX_B_KEY)(ANNEX_B_MESSAGE + bytes(3)) == ANNEX_B_MAC  # 6.2.2.3


@pytest.mark.parametrize(
    ("size", "ciphertext"),
    [(8, "0C61B5504B5CFC5C"), (16, "E01356595B867531"), (21, "DF5EBC6395680A93")],
)
def test_the_steps_of_annex_b(size, ciphertext):
    """With K2 = K3, the last two steps cancel out and show the ciphertexts before them."""
    key = ANNEX_B_KEY[:16] + ANNEX_B_KEY[8:16]
    assert CbcMac(key)(ANNEX_B_MESSAGE[:size]) == bytes.fromhex(ciphertext)


def test_parity_bits_make_no_difference():
    assert CbcMac(bytes(byte ^ 1 for byte in ANNEX_B_KEY))(ANNEX_B_MESSAGE) == ANNEX_B_MAC


def test_each_part_of_the_session_key_takes_its_own_halves_and_order_of_keys():
    """Steps 5 to 7 of Annex B take XOR3 to the MAC through K1, K2 and K3, as a derivation does."""
    high, low, other = bytes.fromhex("F002444A"), bytes.fromhex("4F867531"), bytes(4)
    backwards = ANNEX_B_KEY[16:] + ANNEX_B_KEY[8:16] + ANNEX_B_KEY[:8]
    assert session_key(ANNEX_B_KEY, high + other, low + other)[:8] == ANNEX_B_MAC
    assert session_key(ANNEX_B_KEY, other + high, other + low)[8:16] == ANNEX_B_MAC
    assert session_key(backwards, high + other, low + other)[16:] == ANNEX_B_MAC
    ra, rb = bytes(range(8)), bytes(range(100, 108))
    assert session_key(ANNEX_B_KEY, ra, rb) == ksmac(ANNEX_B_KEY, ra, rb)


@pytest.mark.parametrize("size", [8, 16, 25])
def test_a_key_of_another_size_is_refused(size):
    with pytest.raises(ValueError, match=f"{size} bytes, not 24"):
        session_key(bytes(size), bytes(8), bytes(8))
