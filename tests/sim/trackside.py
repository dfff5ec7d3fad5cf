"""One train on a plain line, and a trackside whose messages each test writes itself.

0   100   600   1100  1600 ...  5600   6000
|----1-----2-----3-----4-- ... --12------|     balise groups; 3 is reversed
        ^ the front end starts at 300
"""

from functools import cache

from protocol.etcs import UNKNOWN_LRBG, Message, Mode, Packet, decode, encode
from rbc.line import parse_line
from rbc.sim.physics.stock import Equipment, Stock
from rbc.sim.transport.outbox import INTERLOCKING, Send
from rbc.sim.world import World

COUNTRY = 1 << 14


@cache
def plain_line(gradient=0):
    groups = "".join(
        f'[[balise_group]]\nnid_bg = {n + 1}\nat = "main@{100 + 500 * n}"\n'
        f"reversed = {str(n == 2).lower()}\n"
        for n in range(12)
    )
    return parse_line(f"""
format = 1
name = "Plain"
[rbc]
nid_c = 1
nid_rbc = 1
[[edge]]
id = "main"
length = 6000
speed = 160
gradient = {gradient}
[[ttd]]
id = "T"
track = ["main"]
{groups}""")


def packet(nid, q_dir=1, **fields):
    scale = {} if nid in (42, 57) else {"Q_SCALE": 1}
    return Packet(nid, {"Q_DIR": q_dir, **scale, **fields})


def ma(length, danger_point=None, release=126, sections=(), q_dir=1):
    danger = {} if danger_point is None else {"D_DP": danger_point, "V_RELEASEDP": release}
    items = [{"L_SECTION": metres, "Q_SECTIONTIMER": 0} for metres in sections]
    return packet(
        15, q_dir, V_EMA=0, T_EMA=1023, items=items, L_ENDSECTION=length, Q_SECTIONTIMER=0,
        Q_ENDTIMER=0, Q_DANGERPOINT=int(bool(danger)), **danger, Q_OVERLAP=0,
    )  # fmt: skip


def speeds(*steps, q_dir=1, q_front=0):
    """Steps of (increment, km/h); None ends the profile."""
    items = [
        {"D_STATIC": d, "V_STATIC": 127 if v is None else v // 5, "Q_FRONT": q_front}
        | {"categories": []}
        for d, v in steps
    ]
    return packet(27, q_dir, items=items)


def gradients(length, per_mille=0, q_dir=1):
    items = [
        {"D_GRADIENT": 0, "Q_GDIR": int(per_mille >= 0), "G_A": abs(per_mille)},
        {"D_GRADIENT": length, "Q_GDIR": 1, "G_A": 255},
    ]
    return packet(21, q_dir, items=items)


def track(length, kmh=100, q_dir=1):
    return speeds((0, kmh), (length, None), q_dir=q_dir), gradients(length, q_dir=q_dir)


def linking(*links, reaction=1):
    """Links of (increment, NID_BG, Q_LINKORIENTATION)."""
    items = [
        {"D_LINK": d, "Q_NEWCOUNTRY": 0, "NID_BG": nid, "Q_LINKORIENTATION": way}
        | {"Q_LINKREACTION": reaction, "Q_LOCACC": 2}
        for d, nid, way in links
    ]
    return packet(5, items=items)


def on_sight(*areas):
    items = [
        {"D_MAMODE": d, "M_MAMODE": 0, "V_MAMODE": 127, "L_MAMODE": length}
        | {"L_ACKMAMODE": 300, "Q_MAMODE": 0}
        for d, length in areas
    ]
    return packet(80, items=items)


def reporting(period=255, distance=32767, m_loc=2, locations=(), q_dir=2):
    items = [{"D_LOC": d, "Q_LGTLOC": end} for d, end in locations]
    return packet(58, q_dir, T_CYCLOC=period, D_CYCLOC=distance, M_LOC=m_loc, items=items)


def national_values(**changes):
    values = dict.fromkeys(
        (
            *("Q_NVSBTSMPERM", "Q_NVEMRRLS", "Q_NVGUIPERM", "Q_NVSBFBPERM", "Q_NVINHSMICPERM"),
            *("V_NVALLOWOVTRP", "M_NVDERUN", "Q_NVDRIVER_ADHES", "M_NVAVADH", "Q_NVKINT"),
            *("A_NVMAXREDADH1", "A_NVMAXREDADH2", "A_NVMAXREDADH3", "D_VALIDNV"),
        ),
        0,
    ) | {
        "V_NVSHUNT": 6, "V_NVSTFF": 8, "V_NVONSIGHT": 6, "V_NVLIMSUPERV": 20, "V_NVUNFIT": 20,
        "V_NVREL": 8, "D_NVROLL": 2, "V_NVSUPOVTRP": 6, "D_NVOVTRP": 200, "T_NVOVTRP": 60,
        "D_NVPOTRP": 200, "M_NVCONTACT": 2, "T_NVCONTACT": 255, "D_NVSTFF": 32767,
        "Q_NVLOCACC": 12, "M_NVEBCL": 9, "countries": [{"NID_C": 1}],
    }  # fmt: skip
    return packet(3, 2, **values | changes)


class Trackside:
    def __init__(self, front="main@300", direction=1, stock=None, gradient=0, **equipment):
        self.world = World(plain_line(gradient))
        self.equipment = Equipment(7, **equipment)
        self.train = self.world.add_train("T", front, self.equipment, direction, stock or Stock())
        self.train.radio.delay = 0
        self.body, self.onboard = self.train.body, self.train.onboard
        self.cab, self.driver = self.train.cab, self.train.driver
        self.heard = []  # messages from the train
        self.links = []  # its connections and disconnections
        self.lrbg = UNKNOWN_LRBG
        self.last_stamp = None

    @property
    def front(self):
        return self.body.front_place.offset / 100

    @property
    def kmh(self):
        return self.body.speed * 3.6

    @property
    def rejections(self):
        return [(r.clause.removeprefix("SUBSET-026 "), r.fault) for r in self.world.rejections]

    def run(self, seconds, until=None, each=None):
        end = self.world.now + seconds
        while self.world.now < end and not (until and until()):
            self.world.step()
            self.listen()
            if each:
                each()
        assert until is None or until(), "it did not happen in time"

    def listen(self):
        outbox = self.world.outbox
        while outbox.next_due < self.world.now + 0.2:
            item = outbox.take(self.world.now)
            if item.link == INTERLOCKING:
                continue
            if not isinstance(item, Send):
                self.links.append(type(item).__name__)
                continue
            message = decode(item.data)
            self.heard.append(message)
            if message.packets and message.packets[0].nid in (0, 1):
                self.lrbg = message.packets[0]["NID_LRBG"]

    def all(self, nid):
        return [message for message in self.heard if message.nid == nid]

    def last(self, nid):
        return self.all(nid)[-1]

    def post(self, nid, *packets, **fields):
        self.last_stamp = (self.equipment.clock + round(self.world.now * 100)) % 2**32
        header = {"T_TRAIN": self.last_stamp, "M_ACK": 0, "NID_LRBG": self.lrbg}
        self.post_bytes(encode(Message(nid, header | fields, list(packets))))

    def post_bytes(self, data):
        self.world.from_rbc(self.train.radio.link, data, self.world.now)

    def send(self, nid, *packets, **fields):
        self.post(nid, *packets, **fields)
        self.run(0.5)

    def connect(self):
        self.cab.open_desk()
        self.run(0.5)
        self.send(32, M_VERSION=33, NID_LRBG=UNKNOWN_LRBG)
        return self

    def start(self):
        """Start the mission, up to the MA request."""
        self.connect()
        if self.onboard.odometry.status != "valid":
            self.send(41, NID_LRBG=UNKNOWN_LRBG)
            self.lrbg = UNKNOWN_LRBG
        self.send(8, T_TRAIN_REF=self.last(129)["T_TRAIN"])
        self.run(0.5)
        return self

    def authorise(self, length=3000, *more, **options):
        """Full Supervision from group 1, which lies at 100 m."""
        self.start()
        self.send(3, ma(length, **options), *track(5800), *more)
        assert self.onboard.mode == Mode.FS
        return self

    def stand(self):
        self.run(600, until=lambda: self.body.speed)
        self.run(600, until=lambda: not self.body.speed)
        self.run(5)
