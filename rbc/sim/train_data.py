"""Train data, and how far the RBC has acknowledged them (SUBSET-026 3.18.3)."""

from math import ceil, inf

from protocol.etcs import Packet
from rbc.sim.stock import Stock


class TrainData:
    def __init__(self, stock: Stock) -> None:
        self._max_speed = stock.max_speed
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
        """A passenger train of the lowest categories, with no electric traction."""
        fields = {
            "NC_CDTRAIN": 0,
            "NC_TRAIN": 4,
            "L_TRAIN": ceil(self.length),
            "V_MAXTRAIN": self._max_speed // 5,
            "M_LOADINGGAUGE": 1,
            "M_AXLELOADCAT": 0,
            "M_AIRTIGHT": 0,
            "N_AXLE": 1023,
            "traction": [],
            "ntcs": [],
        }
        return Packet(11, fields)
