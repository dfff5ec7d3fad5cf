"""A second connection under the NID_ENGINE of a train. It has an on-board, and no vehicle."""

from dataclasses import replace

from protocol.etcs import Mode
from rbc.sim.onboard.cab import Cab
from rbc.sim.onboard.lies import Lie
from rbc.sim.onboard.radio.session import State
from rbc.sim.onboard.unit import Onboard
from rbc.sim.physics.stock import Stock
from rbc.sim.transport.channel import Channel


class Impostor:
    """An impostor lasts for as long as the lie of the `real` on-board does."""

    def __init__(self, real: Onboard, stock: Stock, lie: Lie, radio: Channel) -> None:
        assert lie.group
        self.real = real
        self._onboard = onboard = Onboard(stock, replace(real.equipment, level="3"))
        self._cab = Cab(onboard)
        self.radio = radio.for_another(onboard)
        group, nominal, behind = lie.group
        onboard.session.rbc = onboard.handover.contact = real.session.rbc
        onboard.step(real.session.now)
        onboard.odometry.recall(group.nid_lrbg, nominal, behind, group.accuracy)
        if lie.kind == "second_start":
            self._cab.open_desk()
        else:  # as a train that has lost its connection, and calls again
            onboard.session.state, onboard.session.version = State.OPEN, real.session.version
            onboard.status.desk_open, onboard.reports.period = True, real.reports.period
            onboard.lying.begin(Lie("mode", mode=Mode.FS))

    def step(self, now: float) -> None:
        self._cab.acknowledge()
        if self._cab.can_start:
            self._cab.start()
        self._onboard.step(now)
        self.radio.step(now)
