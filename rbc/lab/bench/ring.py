"""The generated line: a ring, so that trains can follow each other for any length of time."""

from dataclasses import dataclass
from typing import Literal

import tomli_w

Method = Literal["vss", "moving_block"]

# Metres. Each TTD is an edge and a route, and has one balise group.
VSS_LENGTH = 200
VSS_PER_TTD = 5
TTD_LENGTH = VSS_LENGTH * VSS_PER_TTD
GROUP_AT = 20
RBC_ID = 1
# With fewer, no free TTD parts the trains at the start. With more, no leader ends an authority.
VSS_PER_TRAIN = range(10, 101)
_GROUPS_PER_COUNTRY = 16_000


@dataclass(frozen=True, slots=True)
class Ring:
    trains: int
    vss: int
    method: Method

    def __post_init__(self) -> None:
        least, most = VSS_PER_TRAIN[0] * self.trains, VSS_PER_TRAIN[-1] * self.trains
        if not least <= self.vss <= most or self.vss % VSS_PER_TTD:
            raise ValueError(
                f"{self.trains} trains need {least} to {most} VSS, "
                f"in a multiple of {VSS_PER_TTD}, and not {self.vss}"
            )

    @property
    def ttds(self) -> int:
        return self.vss // VSS_PER_TTD

    @property
    def length(self) -> int:
        return self.ttds * TTD_LENGTH

    @property
    def margin(self) -> int:
        return 50 if self.method == "moving_block" else 0

    @property
    def least_extension(self) -> int:
        return 1 if self.method == "moving_block" else VSS_LENGTH

    def start(self, train: int) -> int:
        """A train's first place: in the last VSS of a TTD, so that trains pass borders in turn."""
        ttd = train * self.ttds // self.trains
        return (ttd + 1) * TTD_LENGTH - 10 - train * 67 % (VSS_LENGTH - 20)

    def lrbg(self, ttd: int) -> int:
        nid_c, nid_bg = divmod(ttd % self.ttds, _GROUPS_PER_COUNTRY)
        return nid_c << 14 | nid_bg

    def place_of(self, lrbg: int) -> int:
        return ((lrbg >> 14) * _GROUPS_PER_COUNTRY + (lrbg & 0x3FFF)) * TTD_LENGTH + GROUP_AT

    def text(self, period: int = 1) -> str:
        ttds = range(self.ttds)
        groups = (divmod(ttd, _GROUPS_PER_COUNTRY) for ttd in ttds)
        separation = {"method": self.method, "rear_margin": self.margin, "max_authority": 25000}
        line = {
            "format": 1,
            "name": f"Ring of {self.vss} VSS",
            "rbc": {"nid_c": 0, "nid_rbc": RBC_ID},
            "separation": separation,
            "reporting": {"period": period},
            "edge": [{"id": f"e{n}", "length": TTD_LENGTH, "speed": 160} for n in ttds],
            "join": [{"ends": [f"e{n}.end", f"e{(n + 1) % self.ttds}.start"]} for n in ttds],
            "balise_group": [
                {"nid_c": nid_c, "nid_bg": nid_bg, "at": f"e{n}@{GROUP_AT}"}
                for n, (nid_c, nid_bg) in enumerate(groups)
            ],
            "ttd": [{"id": f"T{n}", "track": [f"e{n}"], "vss_length": VSS_LENGTH} for n in ttds],
            "route": [{"id": f"R{n}", "track": [f"e{n}"]} for n in ttds],
        }
        return tomli_w.dumps(line)
