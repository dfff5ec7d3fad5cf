"""The balise groups that an on-board expects (SUBSET-026 3.4.4, 3.16.2.3)."""

from typing import NamedTuple

from rbc.sim.onboard.position.odometry import Chain, Odometry

TRIP, SERVICE_BRAKE = 0, 1  # Q_LINKREACTION and M_NVCONTACT


class Link(NamedTuple):
    nid: int
    base: float  # its location, less the chain's shift
    nominal: int
    reaction: int
    accuracy: int


class LinkingError(NamedTuple):
    reaction: int
    reason: str


class Linking:
    def __init__(self, odometry: Odometry) -> None:
        self._odometry = odometry
        self.chain = Chain(0, 0)
        self.expected: list[Link] = []
        self.brakes = False  # a linking error has commanded the service brake

    def announce(self, chain: Chain, links: list[Link]) -> None:
        """3.7.3.1 m, 3.4.4.4.5.1"""
        self.chain = chain
        self.expected = [link for link in links if not self._left_behind(link)]

    def cut(self, at: float) -> None:
        self.expected = [link for link in self.expected if link.base + self.chain.shift <= at]

    def missed(self) -> LinkingError | None:
        """3.16.2.3.1 b"""
        if not self._left_behind(self.expected[0]):
            return None
        link = self.expected.pop(0)
        return LinkingError(link.reaction, f"{_name(link)} was not found where it was announced")

    def find(
        self, nid: int, nominal: int | None, at: float, run: float
    ) -> tuple[Link | None, LinkingError | None]:
        """Match a group with its announcement. Returns the link, if any, and the error, if any."""
        index = next((i for i, link in enumerate(self.expected) if link.nid == nid), None)
        if index is None:  # 3.4.4.4.2
            return None, None
        first, link = self.expected[0], self.expected[index]
        del self.expected[: index + 1]
        off = at - link.base - self.chain.shift
        if abs(off) > self._odometry.doubt(self.chain, run) + link.accuracy + 1e-6:
            reason = f"{_name(link)} lies {off:+.0f} m from where it was announced"
            return None, LinkingError(link.reaction, reason)
        if nominal not in (None, link.nominal):  # 4.6.3 [66]
            return None, LinkingError(TRIP, f"{_name(link)} lies the other way round")
        if index:
            return link, LinkingError(first.reaction, f"{_name(link)} came before {_name(first)}")
        return link, None

    def _left_behind(self, link: Link) -> bool:
        odometry = self._odometry
        hindmost = odometry.front - odometry.antenna - odometry.doubt(self.chain)
        return hindmost > link.base + self.chain.shift + link.accuracy


def _name(link: Link) -> str:
    return f"balise group {link.nid & 16383}"
