"""The on-board's side of each recording of an outside on-board, played to the core at its times.

The notes of a recording give the routes, commands and restarts, and the TTDs follow the reports.
An answer is made to name the stamp of our message of that kind, in place of the recorded one's.
"""

import ast
import json
import re
from pathlib import Path

import pytest

from protocol.etcs import Msg, Version, decode, encode
from protocol.handover import encode_line
from rbc.core import Rbc, events
from rbc.line import parse_line
from rbc.outputs import Note, RadioAccepted, Rejected, SendNeighbour, SendRadio

FOLDER = Path(__file__).parents[1] / "data/evc"
START, LENGTH = 430, 100  # of the train in every recording


class Playback:
    def __init__(self, name):
        self.recording = json.loads((FOLDER / f"{name}.json").read_text("utf-8"))
        whole = parse_line(self.recording["line"])
        self.whole, self.now, self.outputs, self.link, self.fed = whole, 0.0, [], 0, 0
        self.lines = {
            area: parse_line(self.recording["line"], area=area or None)
            for area in whole.areas or [""]
        }
        self.routes, self.ghosts, self.links, self.asked = {}, set(), {}, {}
        shown = re.search(r"front at (\d+)", self.recording["notes"][0]["note"])
        self.front = int(shown[1]) if shown else START
        self.start()
        entries = [*self.recording["notes"], *self.recording["frames"]]
        for entry in sorted(entries, key=lambda each: each["time"]):
            while self.now + 1 < entry["time"]:
                self.now += 1
                self.tell(type="heartbeat")
            self.now = entry["time"]
            if "note" in entry:
                self.note(entry["note"])
            elif entry["from"] == "on-board" and "message" in entry:
                self.frame(entry)
            elif fields := dict(reversed(entry.get("fields", []))):
                self.asked[fields["T_TRAIN"]] = fields["NID_MESSAGE"]

    def start(self):
        self.cores = {area: Rbc(line) for area, line in self.lines.items()}
        self.mail = []
        for area, line in self.lines.items():
            self.handle(area, events.InterlockingOpened())
            for other in line.area.neighbours if line.area else ():
                self.handle(area, events.NeighbourOpened(other.id), deliver=False)
        self.show_ttds()
        for name, state in self.routes.items():
            self.tell(type="route", id=name, state=state)

    def handle(self, area, event, deliver=True):
        outputs = self.cores[area].handle(event, self.now)
        self.outputs += outputs
        self.mail += [(area, each) for each in outputs if type(each) is SendNeighbour]
        while deliver and self.mail and not isinstance(event, events.InterlockingOpened):
            source, sent = self.mail.pop(0)
            self.handle(sent.area, events.NeighbourLine(source, encode_line(sent.line)), False)

    def tell(self, **line):
        for area, own in self.lines.items():
            if "id" not in line or line["id"] in (*own.ttds, *own.routes):
                self.handle(area, events.InterlockingLine(json.dumps(line).encode()))

    def show_ttds(self):
        low, high = (self.front - LENGTH) * 100, self.front * 100
        for name, ttd in self.whole.ttds.items():
            under = any(s.start < high and low < s.end for vss in ttd.vss for s in vss.segments)
            self.tell(
                type="ttd", id=name, state="occupied" if under or name in self.ghosts else "free"
            )

    def note(self, text):
        if found := re.match(r"interlocking: routes (\(.*\)) (\w+)", text):
            for name in ast.literal_eval(found[1]):
                self.routes[name] = found[2]
                self.tell(type="route", id=name, state=found[2])
        elif found := re.match(r"interlocking: (\w+) (occupied|free)", text):
            self.ghosts ^= {found[1]}
            self.show_ttds()
        elif found := re.match(r"command (\w+) (\{.*?\}) =>", text):
            command = json.dumps({"type": found[1], **ast.literal_eval(found[2])})
            self.handle(next(iter(self.cores)), events.Command(command.encode()))
        elif found := re.match(r"TCP connection to RBC(\w*) opens", text):
            self.link += 1
            self.links[found[1]] = self.link
        elif text.startswith("RBC is killed"):
            self.start()

    def frame(self, entry):
        fields = dict(reversed(entry.get("fields", [])))
        if group := self.whole.balise_groups.get(fields.get("NID_LRBG")):
            side = group.nominal if fields["Q_DLRBG"] else -group.nominal
            self.front = group.place.offset / 100 + side * fields["D_LRBG"]
            self.show_ttds()
        area = entry.get("to", "RBC").removeprefix("RBC")
        self.fed += 1
        data, link = bytes.fromhex(entry["message"]), self.links[area]
        stamps = [value for name, value in entry.get("fields", []) if name == "T_TRAIN"]
        if len(stamps) > 1:
            data = self.answering(data, link, self.asked.get(stamps[1]))
        self.handle(area, events.RadioMessage(link, data))

    def answering(self, data, link, nid):
        version, kinds = Version.parse(self.whole.settings.rbc.system_version), {nid}
        kinds |= {Msg.MA, Msg.MA_SHIFTED} if nid in (Msg.MA, Msg.MA_SHIFTED) else set()
        answer = decode(data, version)
        for sent in self.of(SendRadio):
            if sent.link == link and sent.data[0] in kinds:
                answer.fields["T_TRAIN_REF"] = decode(sent.data, version)["T_TRAIN"]
        return encode(answer, version)

    def of(self, kind):
        return [each for each in self.outputs if type(each) is kind]

    def notes(self, *names):
        return [each for each in self.of(Note) if each.event in names]

    def sent(self):
        return [each.data[0] for each in self.of(SendRadio)]


REJECTED = {
    "restart-train-runs-on": ["no_session"],
    "restart-train-stranded": ["no_session"],
    "restart-with-stop-recovers": ["no_session"],
    "version-2.0-bad-159": ["malformed"],  # its L_MESSAGE is 21, for 10 bytes of content
}


@pytest.mark.parametrize("name", sorted(path.stem for path in FOLDER.glob("*.json")))
def test_every_message_is_understood_with_no_false_alarm(name):
    played = Playback(name)
    assert not played.notes("finding", "gate_refused")
    rejected = [each.cause for each in played.of(Rejected) if each.source == "radio"]
    assert rejected == REJECTED.get(name, [])
    assert len(played.of(RadioAccepted)) == played.fed - len(rejected)
    assert Msg.MA in played.sent() or name == "redirected-in-sr-no-ma"


@pytest.mark.parametrize("name", ["restart-train-runs-on", "restart-train-stranded"])
def test_after_a_restart_the_train_is_stopped_before_it_is_sent_away(name):
    sent = Playback(name).sent()
    at = sent.index(Msg.UNCONDITIONAL_STOP)
    assert sent[at : at + 3] == [Msg.UNCONDITIONAL_STOP, Msg.GENERAL, Msg.SESSION_END_ACK]


def test_a_stop_that_the_on_board_ignores_raises_an_alarm():
    (alarm,) = Playback("handover-stop-ignored").notes("stop_unanswered")
    assert alarm.warning and alarm.details["status"] == "sent"
