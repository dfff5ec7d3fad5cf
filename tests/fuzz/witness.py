"""Judges the core by its inputs and outputs alone. It shares the line and the codec with it.

A report or an MA gives a distance from a balise group. Where that leads over facing points the
witness allows either leg, so it errs only towards finding a reason.
"""

import json
from collections import defaultdict
from dataclasses import dataclass, field
from math import inf

from protocol.etcs import SCALE_CM, Integrity, Mode, Msg, decode
from rbc.core import events
from rbc.core.memory import Memory
from rbc.line import parse_track
from rbc.line.model.zone_tables import ShuntingArea, WorkingArea
from rbc.outputs import (
    CommandAnswer,
    Keep,
    Note,
    RadioAccepted,
    Rejected,
    Restriction,
    SendRadio,
    VssChanged,
)
from tests.fuzz.oracles import Violation, check_cause, require

_NO_RELEASE = (Mode.SR, Mode.SL, Mode.NL, Mode.RV)  # HTD_12, HTD_46 g
FAR = 1_000_000  # centimetres


def ways(group, sign, start, end):
    """Each way over the line, as (distance of its beginning, segment), from a group to `end`.

    It runs in the direction `sign`, and distances may be negative. Only what reaches beyond
    `start` is listed.
    """
    edge, offset = group.place
    first = edge.segment_at(offset, sign)
    begins = -abs(offset - first.start)
    found = []
    for behind in _runs(first.opposite, begins + first.length - start):
        for ahead in _runs(first, end - begins):
            segments = [segment.opposite for segment in behind[:0:-1]] + ahead
            at, way = begins - sum(segment.length for segment in behind[1:]), []
            for segment in segments:
                if at < end and at + segment.length > start:
                    way.append((at, segment))
                at += segment.length
            found.append(way)
    return found


def _runs(first, length):
    stack = [([first], first.length)]
    while stack:
        run, covered = stack.pop()
        while covered < length and (exits := run[-1].exits):
            stack += [([*run, way.to], covered + way.to.length) for way in exits[1:]]
            run.append(exits[0].to)
            covered += run[-1].length
        yield run


class Place:
    """A position report, in centimetres ahead of its LRBG."""

    def __init__(self, line, packet):
        unit = SCALE_CM[packet["Q_SCALE"]]
        self.group = line.balise_groups[packet["NID_LRBG"]]
        facing = self.group.nominal * (1 if packet["Q_DIRLRBG"] == 1 else -1)
        self.signs = (facing, -facing) if packet.nid == 1 else (facing,)
        side = 1 if packet["Q_DLRBG"] == packet["Q_DIRLRBG"] else -1
        self.front = side * packet["D_LRBG"] * unit
        self.min_front = self.front - packet["L_DOUBTOVER"] * unit
        self.max_front = self.front + packet["L_DOUBTUNDER"] * unit
        self.mode, self.integrity = Mode(packet["M_MODE"]), Integrity(packet["Q_INTEGRITY"])
        self.length = (packet.get("L_TRAININT") or 0) * 100

    def stretches(self, start, end):
        """The VSS between two distances, for each way that it may be on."""
        found = (way for sign in self.signs for way in ways(self.group, sign, start, end))
        return [{segment.vss for _, segment in way} for way in found]

    def may_be_on(self, vss, start, end):
        return any(vss in stretch for stretch in self.stretches(start, end))

    def is_on(self, vss, start, end):
        return all(vss in stretch for stretch in self.stretches(start, end))


@dataclass
class _Train:
    place: Place | None = None
    length: int = 0
    heard: float = -inf
    confirmed: bool = False  # its integrity, and no report has said since that it is lost
    away: bool = False  # it has been mute, out of session or unplaced since its last position
    has_stabled: bool = False
    shortened: bool = False  # by its latest train data
    granted: list = field(default_factory=list)  # the ways of its latest MA, each with its end
    ever_granted: set = field(default_factory=set)
    cleared: set = field(default_factory=set)  # the TTDs that have become free in its time


class Witness:
    """It outlasts a restart, as the journal and the railway do."""

    def __init__(self, line, seen):
        self.line, self.seen = line, seen
        self.kept, self.stopped = {}, set()
        self.restrictions, self.tsrs = {}, set()
        self._enforced = True
        self.areas = {}  # the VSS of each that a command has closed or given to shunting
        self._begin(0)

    def _begin(self, now):
        self.vss = dict.fromkeys(self.line.vss, ("unknown", now))
        self._trains = defaultdict(_Train)
        self._free, self._heard, self._halted = set(), -inf, False
        self._stored, self._stored_until, self._confirmed = set(), -inf, False

    def memory(self, now, downtime):
        states = {name: (state, now - since) for name, (state, since) in self.vss.items()}
        states = states if downtime is not None else {}
        restrictions = [each for each in self.restrictions.values() if each.data is not None]
        return Memory(list(self.kept.values()), downtime, states, restrictions)

    def compare(self, state):
        """What has been ordered is in force, through any number of restarts."""
        active = {name for name, area in state["areas"].items() if area["state"] == "active"}
        require(state["tsrs"].keys() == self.tsrs, "restriction lost", f"TSRs {state['tsrs']}")
        require(self.areas.keys() <= active, "restriction lost", f"only {active} are active")

    def judge(self, event, now, outputs):
        """Timers that were due before the event must have been given a Tick of their own."""
        rejections = [output for output in outputs if type(output) is Rejected]
        for rejection in rejections:
            check_cause(rejection.message)
        self._judge_notes(event, outputs)
        self._vouched = ()
        reporter = self._take(event, now, outputs, rejections)
        self.kept |= {output.train: output for output in outputs if type(output) is Keep}
        self.restrictions |= {(o.kind, o.id): o for o in outputs if type(o) is Restriction}
        for output in outputs:
            if type(event) is events.Tick and _is_link_down(output):
                self._free.clear()
            elif type(output) is VssChanged:
                self.vss[output.vss] = (output.state, now)
                if output.state == "free":
                    self._freed(output, now, reporter, rejections)
            elif type(output) is SendRadio and output.data[0] in (Msg.MA, Msg.MA_SHIFTED):
                excused = rejections and self._is_used(event, outputs, rejections[0], output.train)
                self._granted(output.train, decode(output.data), rejections, excused)
            elif type(output) is SendRadio and output.data[0] == Msg.SR_AUTHORISATION:
                text = f"train {output.train} gets an SR authorisation"
                require(output.train not in self.stopped, "stopped train", text)
        if reporter and reporter.place:
            reporter.away = False

    # Inputs

    def _take(self, event, now, outputs, rejections):
        """Gives the train that has reported its position, if one has."""
        silent = now - self._heard > self.line.settings.timers.interlocking_timeout + 1e-6
        in_turn = type(event) is events.Tick and any(map(_is_link_down, outputs))
        if silent and not in_turn:  # within a tick, other timers may be due before that one
            self._free.clear()
        match event:
            case events.RadioMessage(_, data):
                if RadioAccepted in map(type, outputs):
                    return self._message(decode(data), now, placed=not rejections)
            case events.InterlockingLine(data):
                self._heard = now
                self._interlocking(_loosely(data), rejections)
            case events.InterlockingOpened() | events.InterlockingClosed():
                self._heard = now
                self._free.clear()
            case events.Command(data):
                answers = [output for output in outputs if type(output) is CommandAnswer]
                require(len(answers) == 1, "no answer", f"the command has {len(answers)} answers")
                if answers[0].error is None:
                    self._command(_loosely(data))
            case events.StorageFailed() | events.StorageRecovered():
                self._halted = type(event) is events.StorageFailed
            case events.PlausibilityChosen(data):
                self._enforced = data == b"enforce"
            case events.Restart(data):
                self._restart(json.loads(data), now)
        return None

    def _message(self, message, now, placed):
        train = self._trains[message["NID_ENGINE"]]
        timers = self.line.settings.timers
        train.away |= now - train.heard >= min(timers.mute, timers.session) - 1e-6
        train.away |= message.nid in (Msg.SESSION_START, Msg.SESSION_END)
        train.heard = now
        packet = message.packet(0) or message.packet(1)
        if packet is None:
            return None
        if message.nid == Msg.TRAIN_DATA:
            before, train.length = train.length, message.packet(11)["L_TRAIN"] * 100
            train.shortened = train.length < before
        known = placed and packet["NID_LRBG"] in self.line.balise_groups
        known &= 32767 not in (packet["D_LRBG"], packet["L_DOUBTOVER"], packet["L_DOUBTUNDER"])
        train.place = Place(self.line, packet) if known else None
        train.away |= not known
        train.has_stabled |= packet["M_MODE"] == Mode.SB
        integrity = Integrity(packet["Q_INTEGRITY"])
        train.confirmed = self._confirms(integrity) or (
            train.confirmed and integrity is not Integrity.LOST
        )
        return train

    def _confirms(self, integrity):
        by_driver = self.line.settings.separation.driver_integrity
        return integrity is Integrity.BY_DEVICE or (by_driver and integrity is Integrity.BY_DRIVER)

    def _interlocking(self, said, rejections):
        ttd = self.line.ttds.get(str(said.get("id")).strip())
        if ttd and _word(said.get("type")) == "ttd" and not rejections:
            if _word(said.get("state")) != "free":
                self._free.discard(ttd)
            elif ttd not in self._free:
                self._free.add(ttd)
                for train in self._trains.values():
                    train.cleared.add(ttd)

    @staticmethod
    def _kind(command):
        return _word(command["type"])

    def _command(self, said):
        kind = self._kind(said)
        if kind == "emergency_stop":
            self.stopped.add(int(said["train"]))
        elif kind == "revoke_emergency_stop":
            self.stopped.discard(int(said["train"]))
        elif kind in ("set_tsr", "revoke_tsr"):
            (self.tsrs.add if kind == "set_tsr" else self.tsrs.discard)(said["id"].strip())
        elif kind == "activate_area":
            self._activate(said["id"].strip(), said.get("track"))
        elif kind == "deactivate_area":
            self.areas.pop(said["id"].strip(), None)
        self._vouched = [name.strip() for name in said.get("vss") or said.get("free") or ()]
        self._confirmed |= kind == "confirm_stored_states"

    def _activate(self, name, track):
        zones = self.line.zones_of(ShuntingArea) | self.line.zones_of(WorkingArea)
        if name in zones:
            self.areas[name] = zones[name].vss
        elif track:
            self.areas[name] = [
                segment.vss
                for stretch in parse_track(self.line, track)
                for segment in stretch.edge.segments
                if segment.vss and segment.start < stretch.high and stretch.low < segment.end
            ]

    def _restart(self, memory, now):
        self._begin(now)
        settings = self.line.settings.restart
        self._confirmed = not settings.confirm
        if memory["downtime"] is not None:
            self._stored_until = now - memory["downtime"] + settings.reuse_within + 1e-6
            self._stored = {name for name, (state, _) in memory["vss"].items() if state == "free"}
            for kept in self.kept.values():
                self._stored.difference_update(kept.held.vss if kept.held else ())

    # Outputs

    def _judge_notes(self, event, outputs):
        for note in (output for output in outputs if type(output) is Note):
            said = note.details
            if note.event == "gate_refused":
                raise Violation(f"gate refusal ({said['check']})", said["reason"])
            if note.event == "finding" and self._enforced:
                self.seen[f"finding: {said['code']}"] += 1
                if type(event) is events.RadioMessage:
                    self._disbelieved(said, outputs)

    def _disbelieved(self, finding, outputs):
        for output in outputs:
            if type(output) is VssChanged and output.state == "free":
                text = f"{output.vss} becomes free by {output.rule}, on {finding['code']}"
                detected = self.line.vss[output.vss].ttd in self._free
                require(detected, "implausible input frees", text)

    def _freed(self, change, now, reporter, rejections):
        text = f"{change.vss} becomes free by {change.rule}: {change.cause}"
        require(not rejections, "rejected input frees", text)
        closed = (vss.id for area in self.areas.values() for vss in area)
        require(change.vss not in closed, "active area freed", text)
        reason = self._why_free(self.line.vss[change.vss], change.previous, now, reporter)
        require(reason, "free without a reason", text)
        self.seen[f"VSS freed: {reason}"] += 1

    def _why_free(self, vss, previous, now, train):
        if vss.ttd in self._free:
            return "its TTD is free"
        if vss.id in self._vouched:
            return "the dispatcher vouches for it"
        if vss.id in self._stored and self._confirmed and now <= self._stored_until:
            self._stored.remove(vss.id)
            return "stored as free"
        return self._why_left(vss, previous, train)

    def _why_left(self, vss, previous, train):
        place = train.place if train else None
        if place is None:
            return None
        rear = place.front - max(place.length, train.length)
        if place.is_on(vss, min(rear, place.min_front - 1), place.min_front):
            return None
        releases = self._confirms(place.integrity) and place.mode not in _NO_RELEASE
        if releases and place.may_be_on(vss, min(rear, 0) - FAR, rear):
            return "a confirmed rear end is beyond it"
        ahead = place.may_be_on(vss, place.min_front, place.min_front + FAR)
        if ahead and train.away and vss in train.ever_granted:
            return "a train is back in rear of it, with an MA over it"
        if ahead and train.confirmed and previous == "occupied":
            return "an integer train has backed out of it"
        optional = self.line.settings.separation.optional_transitions and train.has_stabled
        beside = vss.ttd.vss if vss.ttd and optional else ()
        if any(place.may_be_on(other, place.front - 1, place.front) for other in beside):
            return "a stabled train starts on its TTD"
        return None

    def _is_used(self, event, outputs, rejection, engine):
        """Four inputs are rejected and yet acted on, which can let `engine` go further."""
        if rejection.source == "interlocking":
            # The TTD counts as occupied, and so bears out a train that has reported from it.
            changes = [(o.previous, o.state) for o in outputs if type(o) is VssChanged]
            if ("free", "ambiguous") in changes or ("free", "occupied") in changes:
                return True
            # The route counts as unset, so another that is set over the same track governs it.
            route = self.line.routes.get(str(_loosely(event.data).get("id")).strip())
            return route is not None and any(len(s.routes) > 1 for s in route.segments)
        if rejection.source != "radio" or rejection.train == engine:
            return False
        if rejection.cause == "no_session":  # its sender shows that it holds no MA any more
            return any(type(o) is Keep and o.train == rejection.train for o in outputs)
        # A report that cannot be placed makes its train a lost one, which others may sweep.
        return RadioAccepted in map(type, outputs)

    def _granted(self, engine, message, rejections, excused):
        self.seen["MAs"] += 1
        text = f"train {engine} gets an MA"
        require(engine not in self.stopped, "stopped train", text)
        require(not self._halted, "storage has failed", text)
        train, packet = self._trains[engine], message.packet(15)
        group = self.line.balise_groups[message["NID_LRBG"]]
        direction = 1 if packet["Q_DIR"] == 1 else -1
        unit = SCALE_CM[packet["Q_SCALE"]]
        start = direction * (message.get("D_REF") or 0) * unit
        end = (
            start
            + (packet["L_ENDSECTION"] + (packet.get("D_DP") or packet.get("D_OL") or 0)) * unit
        )
        found = ways(group, direction * group.nominal, start, end)
        if rejections and not excused:
            longer = not any(_ends_within(way, end, train.granted, unit) for way in found if way)
            require(not longer, "rejected input lengthens", f"{text} on {rejections[0].cause}")
        train.granted = [(way, end) for way in found]
        train.ever_granted.update(segment.vss for way in found for _, segment in way)
        held = self.kept.get(engine, Keep(engine)).held
        kept = held and any(_is_kept(way, train, held.vss) for way in found)
        require(kept, "not kept", f"{text} over {[s for _, s in found[0]]}, with {held}")


def _is_link_down(output):
    return type(output) is Note and output.event == "interlocking_down"


def _ends_within(way, end, earlier, rounding):
    at, last = way[-1]
    return any(
        segment is last and end - at <= other_end - begins + rounding
        for other, other_end in earlier
        for begins, segment in other
    )


def _is_kept(way, train, names):
    """An MA counts from the LRBG, and what the train has left behind need not be kept."""
    ahead = way[-1:]
    if place := train.place:
        beyond = place.stretches(place.max_front, place.max_front + 1)
        under = [i for i, (_, s) in enumerate(way) if any(s.vss in each for each in beyond)]
        ahead = way[under[-1] :] if under else ahead
    while ahead and ahead[0][1].ttd in train.cleared:  # HTD_13
        ahead = ahead[1:]
    return all(segment.vss is None or segment.vss.id in names for _, segment in ahead)


def _loosely(data):
    for text in (data, data.decode("utf-8-sig", "replace").strip()):
        try:
            said = json.loads(text)
        except (ValueError, RecursionError):
            continue
        return said if isinstance(said, dict) else {}
    return {}


def _word(value):
    return "_".join(str(value).lower().replace("-", " ").split())
