"""Train data, and how far the RBC has acknowledged them (SUBSET-026 3.18.3)."""

from math import ceil, inf

from protocol.etcs import Packet
from rbc.line.settings import AXLE_LOADS, GAUGES, VOLTAGES
from rbc.sim.stock import Stock


class TrainData:
    def __init__(self, stock: Stock) -> None:
        self._stock = stock
        self.length = stock.length
        self.valid = False
        self.acknowledged = False  # these very data
        self.ever_acknowledged = False  # any, in this session (4.8.3 [3])
        self.first_sent = inf
        self._stamps: dict[int, bool] = {}  # of each message 129, and whether it is still true

    def new_session(self) -> None:
        self.acknowledged = self.ever_acknowledged = False
        self.first_sent, self._stamps = inf, {}

    def invalidate(self) -> None:
        self.valid = False
        self.changed()

    def changed(self) -> None:
        self.acknowledged = False
        self._stamps = dict.fromkeys(self._stamps, False)

    def sent(self, now: float, stamp: int) -> None:
        self.first_sent = min(self.first_sent, now)
        self._stamps[stamp] = True

    def acknowledge(self, stamp: int) -> bool:
        """False if no train data were sent with this stamp."""
        if stamp not in self._stamps:
            return False
        self.ever_acknowledged = True
        self.acknowledged |= self._stamps[stamp]
        return True

    def packet(self) -> Packet:
        """A passenger train of the lowest cant deficiency."""
        stock = self._stock
        traction = [
            {"M_VOLTAGE": code} | ({"NID_CTRACTION": stock.nid_ctraction} if code else {})
            for code in map(VOLTAGES.index, stock.traction)
        ]
        fields = {
            "NC_CDTRAIN": 0,
            "NC_TRAIN": 4,
            "L_TRAIN": ceil(self.length),
            "V_MAXTRAIN": stock.max_speed // 5,
            "M_LOADINGGAUGE": GAUGES.index(stock.loading_gauge) + 1,
            "M_AXLELOADCAT": AXLE_LOADS.index(stock.axle_load),
            "M_AIRTIGHT": 0,
            "N_AXLE": 1023,
            "traction": traction,
            "ntcs": [],
        }
        return Packet(11, fields)
