"""An on-board with no railway, in session with an RBC of any version that a test plays.

Its front end is 200 m beyond balise group 1, which faces its way.
"""

from protocol.etcs import Message, decode, encode
from rbc.sim.onboard.cab import Cab
from rbc.sim.onboard.radio.reception import receive
from rbc.sim.onboard.radio.refusal import RbcKnowledge
from rbc.sim.onboard.unit import Onboard
from rbc.sim.physics.stock import Equipment, Stock

LRBG = 16385


class Wire:
    def __init__(self, own, rbc, train_data="in_session", stock=None, **equipment):
        self.version = rbc
        self.onboard = onboard = Onboard(stock or Stock(), Equipment(1, version=own, **equipment))
        onboard.odometry.recall(LRBG, 1, 200, 2)
        self.cab = Cab(onboard)
        self.cab.open_desk(train_data=train_data)
        self.run(1)
        onboard.connection_made(onboard.session)
        self.tell(32, M_VERSION=int(rbc))

    @property
    def sent(self):
        return [data for _, data in self.onboard.session.outbox]

    @property
    def numbers(self):
        return [data[0] for data in self.sent]

    @property
    def refusals(self):
        return [rejection.reason for rejection in self.onboard.rejections]

    def last(self, nid):
        return decode([data for data in self.sent if data[0] == nid][-1], self.version)

    def run(self, seconds):
        for _ in range(seconds):
            self.onboard.step(self.onboard.session.now + 1)

    def tell(self, nid, *packets, **fields):
        self.run(1)
        session = self.onboard.session
        head = {"T_TRAIN": round(session.now * 100), "M_ACK": 0}
        head |= {} if nid == 38 else {"NID_LRBG": LRBG}
        data = encode(Message(nid, head | fields, list(packets)), self.version)
        receive(self.onboard, session, data, RbcKnowledge())
