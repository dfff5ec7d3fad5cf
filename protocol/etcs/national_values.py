"""Packet 3 from the track to the train (SUBSET-026 7.4.2.1.1)."""

from protocol.etcs.language import Var, first_and_each, when
from protocol.etcs.layout import TrackPacket

_CORRECTION_FACTORS = (
    first_and_each(
        "kv_sets",
        Var("Q_NVKVINTSET", 2),
        when("Q_NVKVINTSET", 1, Var("A_NVP12", 6), Var("A_NVP23", 6)),
        first_and_each(
            "steps",
            Var("V_NVKVINT", 7),
            Var("M_NVKVINT", 7),
            when("Q_NVKVINTSET", 1, Var("M_NVKVINT", 7, key="M_NVKVINT_2")),
        ),
    ),
    first_and_each("kr_steps", Var("L_NVKRINT", 5), Var("M_NVKRINT", 5)),
    Var("M_NVKTINT", 5),
)

NATIONAL_VALUES = TrackPacket(
    3,
    "National values",
    Var("Q_SCALE", 2),
    Var("D_VALIDNV", 15),
    first_and_each("countries", Var("NID_C", 10)),
    Var("V_NVSHUNT", 7),
    Var("V_NVSTFF", 7),
    Var("V_NVONSIGHT", 7),
    Var("V_NVLIMSUPERV", 7),
    Var("V_NVUNFIT", 7),
    Var("V_NVREL", 7),
    Var("D_NVROLL", 15),
    Var("Q_NVSBTSMPERM", 1),
    Var("Q_NVEMRRLS", 1),
    Var("Q_NVGUIPERM", 1),
    Var("Q_NVSBFBPERM", 1),
    Var("Q_NVINHSMICPERM", 1),
    Var("V_NVALLOWOVTRP", 7),
    Var("V_NVSUPOVTRP", 7),
    Var("D_NVOVTRP", 15),
    Var("T_NVOVTRP", 8),
    Var("D_NVPOTRP", 15),
    Var("M_NVCONTACT", 2),
    Var("T_NVCONTACT", 8),
    Var("M_NVDERUN", 1),
    Var("D_NVSTFF", 15),
    Var("Q_NVDRIVER_ADHES", 1),
    Var("A_NVMAXREDADH1", 6),
    Var("A_NVMAXREDADH2", 6),
    Var("A_NVMAXREDADH3", 6),
    Var("Q_NVLOCACC", 6),
    Var("M_NVAVADH", 5),
    Var("M_NVEBCL", 4),
    Var("Q_NVKINT", 1),
    when("Q_NVKINT", 1, _CORRECTION_FACTORS),
)
