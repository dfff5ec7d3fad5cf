"""What an on-board supervises in Staff Responsible, and override (SUBSET-026 4.4.11, 5.8)."""

from math import inf
from typing import NamedTuple

from protocol.etcs import Mode
from rbc.sim.onboard.position.odometry import Chain, Odometry


class _Override(NamedTuple):
    until: float
    run: float


class StaffResponsible:
    def __init__(self, odometry: Odometry) -> None:
        self._odometry = odometry
        self.granted = False  # the distance is the RBC's, and not that of an override
        self._distance = inf
        self._groups: frozenset[int] | None = None  # with no list, any group may be passed
        self._start = 0.0  # the odometer's reading where the distance counts from
        self._chain = Chain(0, 0)
        self._override: _Override | None = None
        self._former_eoa: tuple[float, Chain] | None = None

    @property
    def overriding(self) -> bool:
        return self._override is not None

    @property
    def left(self) -> float:
        """The metres that the train may yet run."""
        odometry = self._odometry
        return self._distance - (odometry.front - self._start) - odometry.doubt(self._chain)

    def authorise(self, metres: float, groups: frozenset[int] | None) -> None:
        """A new distance replaces or deletes the list of balise groups (4.4.11.1.6.6)."""
        self._distance, self._groups, self.granted = metres, groups, True
        self.count_from_here()

    def count_from_here(self) -> None:
        """3.6.7.5"""
        self._start, self._chain = self._odometry.front, Chain(0, self._odometry.run)

    def entered(self, mode: Mode) -> None:
        """4.10"""
        if mode != Mode.SR:
            self._groups = self._override = self._former_eoa = None
            self.granted = False

    def override(
        self, former_eoa: tuple[float, Chain] | None, metres: float, until: float, within: float
    ) -> None:
        """Begin an override (5.8.3). With no `former_eoa`, that of an earlier override stands."""
        self.authorise(metres, self._groups)
        self.granted = False
        self._former_eoa = former_eoa or self._former_eoa
        self._override = _Override(until, self._odometry.run + within)

    def may_pass(self, group: int) -> bool:
        """4.6.3 [36]"""
        return self._groups is None or group in self._groups or self.overriding

    def supervise(self, now: float) -> str | None:
        """Returns the reason for a trip, if there is one."""
        odometry, former = self._odometry, self._former_eoa
        passed = former is not None and odometry.front - odometry.doubt(former[1]) > former[0]
        if self._override:  # 5.8.4.1
            if passed:
                self._former_eoa = None
            if passed or now > self._override.until or odometry.run > self._override.run:
                self._override = None
        elif passed:  # [43]
            return "the former end of authority was passed"
        elif odometry.front - self._start > self._distance:  # [42]
            return "the SR distance was passed"
        return None
