"""Where an on-board believes that it is, and how it reports that (SUBSET-026 3.4.2, 3.6).

Every location on board is a reading of the odometer: measured metres, which grow in the direction
that the train faces.
"""

from dataclasses import dataclass
from math import ceil
from typing import Any, Literal, NamedTuple

from protocol.etcs import SCALE_CM, UNKNOWN_DISTANCE, UNKNOWN_LRBG
from rbc.sim.physics.stock import Equipment

_REMEMBERED = 8  # 3.6.2.2.2 c
_UNKNOWN_DIRECTION = 2


@dataclass(slots=True, eq=False)
class Chain:
    """Balise groups whose distances are known by linking. They share one confidence interval."""

    accuracy: float  # of the latest group
    run: float  # the odometer's total when that group was passed
    shift: float = 0.0  # what relocation has added to every location since (3.6.4.2)
    turned: float = 0.0  # how much of the run since then a change of cab or reversing has cancelled


@dataclass(slots=True, eq=False)
class Reference:
    """A balise group that was passed. Directions are 1 the way the train faces, else -1."""

    nid: int
    chain: Chain
    base: float
    nominal: int | None  # None for a single balise with no co-ordinate system
    passed: int = 1
    previous: int | None = None
    reread: int = 0  # the direction of the last passage, if any; `passed` keeps the first

    @property
    def is_behind(self) -> bool:
        return (self.reread or self.passed) > 0

    @property
    def at(self) -> float:
        return self.base + self.chain.shift


class Span(NamedTuple):
    """Track that a packet names. It is relocated with its chain."""

    chain: Chain
    base: float
    length: float = 0.0

    @property
    def start(self) -> float:
        return self.base + self.chain.shift

    @property
    def end(self) -> float:
        return self.start + self.length

    def up_to(self, at: float) -> "Span":
        return self._replace(length=min(self.length, at - self.start))


class Origin(NamedTuple):
    """Where the distances of a message count from."""

    reference: Reference
    shift: float

    @property
    def at(self) -> float:
        return self.reference.at + self.shift

    def span(self, distance: float, length: float = 0.0) -> Span:
        return Span(self.reference.chain, self.reference.base + self.shift + distance, length)


class Odometry:
    def __init__(self, equipment: Equipment) -> None:
        self.gain = 1 + equipment.odometry_error
        self.rate = equipment.odometry_doubt
        self._q_scale = equipment.q_scale
        self.front = 0.0  # the estimated front end
        self.antenna = 0.0  # how far in rear of that the groups are read
        self.consist_doubt = 0.0  # the doubt in the safe consist length in front (3.6.4.1.5)
        self.run = 0.0  # the total, in both directions
        self.direction = 1  # of the latest movement
        self.status: Literal["valid", "invalid", "unknown"] = "unknown"
        self.lrbg: Reference | None = None
        self.reported: dict[int, Reference] = {}
        self.forgotten: dict[int, float] = {}  # when each left `reported`

    def doubt(self, chain: Chain, run: float | None = None) -> float:
        """Half the confidence interval: now, or when the total stood at `run`."""
        since = abs((self.run if run is None else run) - chain.run)
        return chain.accuracy + self.rate * since + self.consist_doubt

    def run_forwards(self, chain: Chain) -> float:
        """The metres run since a chain's latest group, the way that the train faces now."""
        return self.run - chain.run - chain.turned

    def move(self, metres: float) -> None:
        self.front += metres * self.gain
        self.run += abs(metres) * self.gain
        self.direction = 1 if metres > 0 else -1
        if metres < 0 and self.lrbg:
            self.lrbg.chain.turned -= 2 * metres * self.gain

    def recall(self, nid: int, nominal: int, behind: float, accuracy: float) -> None:
        """Take the position that an earlier mission left stored."""
        self.lrbg, self.status = self.stored(nid, nominal, behind, accuracy), "valid"

    def stored(self, nid: int, nominal: int, behind: float, accuracy: float) -> Reference:
        """A reference to a group that lies `behind` true metres in rear of the front end."""
        behind = (behind - self.antenna) * self.gain
        chain = Chain(accuracy, self.run - abs(behind))
        return Reference(nid, chain, self.front - self.antenna - behind, nominal)

    def adopt(self, nid: int, chain: Chain, at: float, nominal: int | None) -> None:
        """Make a group that was just passed the LRBG."""
        old = self.lrbg if self.status == "valid" else None
        new = self.lrbg = Reference(nid, chain, at - chain.shift, nominal, self.direction)
        if old and old.nid == nid:  # 3.4.2.3.3.5
            new.passed, new.previous, new.nominal = old.passed, old.previous, nominal or old.nominal
            new.reread = self.direction
        elif old and old.passed == self.direction:  # 3.4.2.3.3.4
            new.previous = old.nid
        self.status = "valid"

    def turn(self, length: float) -> None:
        """Make the other end, `length` metres away, the front end."""
        self.front = length - self.front
        self.direction = -self.direction
        self.lrbg = self.lrbg and self.mirrored(self.lrbg)

    def turn_in_session(self, length: float) -> None:
        """Turn, and keep the reported groups, which the RBC may still name (4.4.21.1.7)."""
        old = self.lrbg
        self.turn(length)
        for nid, each in self.reported.items():
            self.reported[nid] = self.lrbg if self.lrbg and each is old else self.mirrored(each)

    def mirrored(self, old: Reference) -> Reference:
        """The same group, as seen by a train that faces the other way."""
        turned = self.run - old.chain.run + self.run_forwards(old.chain)
        chain = Chain(old.chain.accuracy, old.chain.run, turned=turned)
        nominal = old.nominal and -old.nominal
        return Reference(old.nid, chain, -old.at, nominal, -old.passed, old.previous, -old.reread)

    def delete(self, now: float) -> None:
        self.status, self.lrbg = "unknown", None
        self.forgotten.update(dict.fromkeys(self.reported, now))
        self.reported.clear()

    def report(self, now: float, of_engine: bool = False) -> tuple[int, dict[str, Any], float]:
        """Returns NID_PACKET, the fields that locate the train, and its rounded front end."""
        lrbg = self.lrbg
        if lrbg is None:
            return 0, _unknown_position(self._q_scale), self.front
        self._remember(lrbg, now)
        distance, doubt = self.front - lrbg.at, self.doubt(lrbg.chain)
        if of_engine:  # and not of the consist (3.6.1.3.4)
            distance, doubt = distance - self.antenna, doubt - self.consist_doubt
        for q_scale in range(self._q_scale, len(SCALE_CM)):
            unit = SCALE_CM[q_scale] / 100
            if max(abs(distance), doubt) / unit < UNKNOWN_DISTANCE - 2:
                break
        else:
            return 0, _unknown_position(self._q_scale), self.front
        side = 1 if distance >= 0 else -1
        count = round(abs(distance) / unit)
        excess = side * count * unit - distance  # rounding must not narrow the interval
        nominal = lrbg.nominal or (lrbg.passed if lrbg.previous is not None else None)
        fields = {
            "Q_SCALE": q_scale,
            "NID_LRBG": lrbg.nid,
            "D_LRBG": count,
            "Q_DIRLRBG": _direction(1, nominal),
            "Q_DLRBG": _direction(side, nominal),
            "L_DOUBTOVER": max(ceil((doubt + excess) / unit - 1e-9), 0),
            "L_DOUBTUNDER": max(ceil((doubt - excess) / unit - 1e-9), 0),
            "Q_DIRTRAIN": _direction(self.direction, nominal),
        }
        if lrbg.nominal is None:
            fields["NID_PRVLRBG"] = UNKNOWN_LRBG if lrbg.previous is None else lrbg.previous
        return int(lrbg.nominal is None), fields, self.front + excess

    def _remember(self, lrbg: Reference, now: float) -> None:
        reported = self.reported
        if reported.get(lrbg.nid) is not lrbg:
            reported.pop(lrbg.nid, None)
            reported[lrbg.nid] = lrbg
            if len(reported) > _REMEMBERED:
                oldest = next(iter(reported))
                del reported[oldest]
                self.forgotten[oldest] = now


def _direction(way: int, nominal: int | None) -> int:
    return _UNKNOWN_DIRECTION if nominal is None else int(way == nominal)


def _unknown_position(q_scale: int) -> dict[str, Any]:
    return {
        "Q_SCALE": q_scale,
        "NID_LRBG": UNKNOWN_LRBG,
        **dict.fromkeys(("D_LRBG", "L_DOUBTOVER", "L_DOUBTUNDER"), UNKNOWN_DISTANCE),
        **dict.fromkeys(("Q_DIRLRBG", "Q_DLRBG", "Q_DIRTRAIN"), _UNKNOWN_DIRECTION),
    }
