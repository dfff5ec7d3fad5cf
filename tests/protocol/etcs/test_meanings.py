"""Expected values are from SUBSET-026 7.5."""

import pytest

from protocol.etcs.meanings import meaning


@pytest.mark.parametrize(
    ("name", "value", "q_scale", "expected"),
    [
        ("D_LRBG", 32766, 0, "3276.6 m"),
        ("D_LRBG", 32766, 2, "327660 m"),
        ("D_LRBG", 5, 3, "no unit, as Q_SCALE is spare"),
        ("D_LRBG", 32767, 1, "unknown"),
        ("D_REF", 65536 - 20, 2, "-200 m"),
        ("L_TRAININT", 200, 2, "200 m"),
        ("L_NVKRINT", 31, 0, "2700 m"),
        ("V_TRAIN", 120, 1, "600 km/h"),
        ("V_TRAIN", 121, 1, "spare"),
        ("V_RELEASEDP", 126, 1, "computed on board"),
        ("T_TRAIN", 4294967205, None, "42949672.05 s"),
        ("T_NVOVTRP", 255, 1, "255 s"),
        ("T_NVCONTACT", 255, 1, "infinite"),
        ("M_MODE", 15, 1, "PS, Passive Shunting"),
        ("M_LEVEL", 5, 1, "spare"),
        ("M_NVEBCL", 9, 1, "99.9999999 %"),
        ("Q_MARQSTREASON", 9, None, "Start selected by the driver, track description deleted"),
        ("NID_OPERATIONAL", 0x1234FFFF, None, "digits 1234"),
        ("X_TEXT", 27, 1, r"'\x1b'"),
        ("NID_ENGINE", 7, None, ""),
    ],
)
def test_meaning(name, value, q_scale, expected):
    assert meaning(name, value, q_scale) == expected
