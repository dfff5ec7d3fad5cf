"""Route suitability (SUBSET-026 3.12.2)."""

from typing import Any

from protocol.etcs import Packet
from rbc.line.model.settings import AXLE_LOADS, GAUGES, VOLTAGES
from rbc.sim.onboard.position.odometry import Origin, Span
from rbc.sim.onboard.radio.packets import unit
from rbc.sim.physics.stock import Stock

_GAUGE, _AXLE_LOAD = 0, 1  # Q_SUITABILITY


class Suitability:
    def __init__(self, stock: Stock) -> None:
        self._stock = stock
        self._unsuitable: list[tuple[int, Span]] = []

    @property
    def stops(self) -> list[Span]:
        """3.12.2.4"""
        return [span for _, span in self._unsuitable]

    def take(self, packet: Packet, origin: Origin) -> None:
        """Packet 70 (3.7.3.1 h to j, 3.7.3.2 d)."""
        scale, at = unit(packet), 0.0
        if packet["Q_TRACKINIT"]:
            self.cut(origin.at + packet["D_TRACKINIT"] * scale)
            return
        rows = packet.rows("items")
        replaced = {row["Q_SUITABILITY"] for row in rows}
        self._unsuitable = [each for each in self._unsuitable if each[0] not in replaced]
        for row in rows:
            at += row["D_SUITABILITY"] * scale
            if not self._suits(row):
                self._unsuitable.append((row["Q_SUITABILITY"], origin.span(at)))

    def cut(self, at: float) -> None:
        self._unsuitable = [each for each in self._unsuitable if each[1].start < at]

    def _suits(self, row: dict[str, Any]) -> bool:
        """3.12.2.3. In system version 2, the axle load is the highest that is permitted."""
        stock = self._stock
        if row["Q_SUITABILITY"] == _GAUGE:
            return bool(row["M_LINEGAUGE"] >> GAUGES.index(stock.loading_gauge) & 1)
        if "M_LINEAXLELOADCAT" in row:
            return bool(row["M_LINEAXLELOADCAT"] >> AXLE_LOADS.index(stock.axle_load) & 1)
        if row["Q_SUITABILITY"] == _AXLE_LOAD:
            return bool(AXLE_LOADS.index(stock.axle_load) <= row["M_AXLELOADCAT"])
        if not stock.traction or "none" in stock.traction:  # 3.12.2.3.1
            return True
        accepted = [(VOLTAGES.index(voltage), stock.nid_ctraction) for voltage in stock.traction]
        return (row["M_VOLTAGE"], row.get("NID_CTRACTION")) in accepted
