"""Train data (SUBSET-026 3.18.3)."""

from math import ceil

from protocol.etcs import Mode, Packet
from rbc.line.model.settings import AXLE_LOADS, GAUGES, VOLTAGES
from rbc.sim.onboard.radio.sessions import Sessions
from rbc.sim.physics.stock import Stock


class TrainData:
    def __init__(self, stock: Stock, sessions: Sessions) -> None:
        self._stock = stock
        self._sessions = sessions
        self.length = stock.length
        self.valid = False
        self.sent_as_zero = False  # a lie

    @property
    def acknowledged(self) -> bool:
        return self._sessions.supervising.receipt.acknowledged

    def invalidate(self) -> None:
        self.valid = False
        for session in self._sessions:
            session.receipt.changed()

    def entered(self, mode: Mode) -> None:
        """4.10"""
        if mode in (Mode.SB, Mode.SH, Mode.NL, Mode.SM):
            self.invalidate()

    def packet(self) -> Packet:
        """Packet 11, for a passenger train of the lowest cant deficiency."""
        stock = self._stock
        traction = [
            {"M_VOLTAGE": code} | ({"NID_CTRACTION": stock.nid_ctraction} if code else {})
            for code in map(VOLTAGES.index, stock.traction)
        ]
        fields = {
            "NC_CDTRAIN": 0,
            "NC_TRAIN": 4,
            "L_TRAIN": 0 if self.sent_as_zero else ceil(self.length),
            "V_MAXTRAIN": stock.max_speed // 5,
            "M_LOADINGGAUGE": GAUGES.index(stock.loading_gauge) + 1,
            "M_AXLELOADCAT": AXLE_LOADS.index(stock.axle_load),
            "M_AIRTIGHT": 0,
            "N_AXLE": 1023,
            "traction": traction,
            "ntcs": [],
        }
        return Packet(11, fields)

    def defaults(self) -> Packet:
        """Packet 12: the default train data for Supervised Manoeuvre (3.18.3.9)."""
        fields = self.packet().fields
        return Packet(12, {k: v for k, v in fields.items() if k not in ("L_TRAIN", "ntcs")})
