"""Consists that report what a test says, on the default line with a manoeuvre area on TTD20.

1100      1600    2100    2600    3100      3600
  |  12   |  21   :  22   :  23   |   31    |       TTD10, TTD20 and TTD30
"""

from protocol.etcs import Mode, Msg, Packet
from rbc.occupancy.interface import side_of
from tests.procedures.kit import zone
from tests.rig import CONFIRMED, SILENT, Puppet, Rig

VSS = ["VSS21", "VSS22", "VSS23"]


def yard(occupied=("TTD20",), area=None, **tables):
    rbc = {"nid_c": 1, "nid_rbc": 1, "system_version": "3.0"}
    tables = {"manoeuvre_area": [area or zone("YARD", 1600, 3100)], "rbc": rbc} | tables
    tables.setdefault("separation", {"optional_transitions": True})
    return Yard(occupied=occupied, **tables)


class Yard(Rig):
    @property
    def sides(self):
        """The states of VSS21 to VSS23, by the letters of Table 5."""
        return " ".join(map(self.letter, VSS))

    def letter(self, name):
        state = self.rbc.state()
        if state["vss"][name] != "ambiguous":
            return state["vss"][name][0].upper()
        section = self.rbc._occupancy.sections[self.line.vss[name]]
        return side_of(section) or "A"

    def only(self, name):
        for other in {"UP", "DOWN"} - {name}:
            self.route(other, "unset")
        self.route(name)

    def consist(self, front, engine=1, **options):
        train = Consist(self, engine, **options)
        train.start(front)
        return train

    def arrived(self, front, ahead=0, behind=100, ask=True):
        """It has come in integer under an MA, and has asked for a manoeuvre in its direction."""
        self.free("TTD20")
        self.route("UP")
        self.occupy("TTD00")
        train = Consist(self, 1, ahead=0, behind=ahead + behind)
        Puppet.start(train, 400)
        train.request()
        train.mode = Mode.OS
        train.drive(600 + train.length + 50)
        train.mode = Mode.FS
        train.drive(front)
        if ahead:  # it starts anew from a cab further back, and the lengths add up (#SM27A)
            train.end_mission()
            train.front = None
            train = self.consist(front, ahead=ahead, behind=behind)
        if ask:
            train.ask()
        self.forget()
        return train


class Consist(Puppet):
    """`ahead` and `behind` are the metres on either side of its cab, which does not turn."""

    def __init__(self, rig, engine, ahead=40, behind=60, slack=0, **options):
        super().__init__(rig, engine, length=ahead + behind, **{"version": "3.0"} | options)
        self.ahead, self.behind, self.slack = ahead, behind, slack
        self.obeys = True

    def lengths(self):
        fields = {"Q_SAFECONSISTLENGTH": 1}
        for side, metres in (("FRONT", self.ahead), ("REAR", self.behind)):
            name, slack = f"L_CONSIST{side}ENGINE", self.slack * bool(metres)
            fields |= {f"{name}NOM": metres, f"{name}MIN": metres - slack}
            fields[f"{name}MAX"] = metres + slack
        return Packet(10, fields)

    def start(self, front, status=1):
        self.front, self.mode, self.integrity = front, Mode.SB, SILENT
        self.open_session()
        self.send(Msg.SOM_POSITION_REPORT, self.position(), self.lengths(), Q_STATUS=status)
        self.report(integrity=CONFIRMED)

    def ask(self, **defaults):
        """SUBSET-026 5.21.2, A045 to A095. Gives the answer."""
        fields = {k: v for k, v in self.validated().fields.items() if k not in ("L_TRAIN", "ntcs")}
        extra = [] if self.mode is Mode.SM else [Packet(12, fields | defaults)]
        seen = len(self.inbox)
        self.send(Msg.SM_REQUEST, self.position(), self.lengths(), *extra)
        self.asked = self.stamp
        self.rig.wait(0.1)
        if any(message.nid == Msg.CONDITIONAL_STOP for message in self.inbox[seen:]):
            self.answer_stop(0)
            self.rig.wait(0.1)
        answers = [m for m in self.inbox[seen:] if m.nid in (Msg.SM_AUTHORISATION, Msg.SM_REFUSED)]
        if answers and answers[-1].nid == Msg.SM_AUTHORISATION and self.obeys:
            self.take(answers[-1])
        return answers[-1] if answers else None

    def take(self, message):
        group = self.rig.line.balise_groups[message["NID_LRBG"]]
        sign = group.nominal if message.packet(15)["Q_DIR"] else -group.nominal
        if sign != self.sign:  # 4.4.21.1.7
            self.sign, self.front = sign, self.front + sign * self.length
            self.lrbg = (group.nid_bg, sign * (self.front - group.place.offset / 100))
        self.report(mode=Mode.SM, integrity=SILENT)
        self.report(integrity=CONFIRMED)
        self.lrbg = None

    def becomes(self, ahead, behind, front=None):
        """Message 133, after a split or a join."""
        self.ahead, self.behind, self.length = ahead, behind, ahead + behind
        self.front, self.integrity = front or self.front, SILENT
        self.send(Msg.CONSIST_LENGTH, self.position(), self.lengths())
        self.integrity = CONFIRMED

    @property
    def granted(self):
        """The end of its latest SM authorisation, and the speed in km/h."""
        message = self.received(Msg.SM_AUTHORISATION)[-1]
        return self.read(message).end, message["V_SM"] * 5
