"""The witness for moving block. It also reads the state, as a VSS is too coarse there."""

from rbc.core import events
from rbc.line import parse_track
from rbc.outputs import Rejected
from tests.fuzz.oracles import require
from tests.fuzz.witness import FAR, Witness


class MovingBlockWitness(Witness):
    def __init__(self, line, seen, state):
        """`state` gives that of the RBC."""
        super().__init__(line, seen)
        self._state, self._before = state, state()
        self._barred = {}  # the track of each object that a command has made not sweepable

    def judge(self, event, now, outputs):
        self._event = event
        for train in self._trains.values():  # a lost train is on no free TTD (REQ-TTD-7)
            if train.away or now - train.heard >= self.line.settings.timers.mute:
                train.cleared |= self._free
        super().judge(event, now, outputs)
        before, self._before = self._before, self._state()
        if Rejected in map(type, outputs):
            freed = _less(self._taken(before), self._taken(self._before))
            require(not freed, "rejected input frees", f"{freed} is no longer taken")
            if type(event) is events.Command:
                same = _permissions(before) == _permissions(self._before)
                require(same, "rejected input lengthens", "a permission has changed")
        # A restarted RBC may have a tick before it is given its memory.
        for name, track in self._barred.items() if type(event) is not events.Tick else ():
            left = self._before["unresolved"].get(name, {}).get("track", [])
            gone = _less(track, self._spans(left))
            require(not gone, "restriction lost", f"object {name} is no longer on {gone}")

    def _spans(self, track):
        stretches = parse_track(self.line, track) if track else ()
        return [(each.edge.id, each.low, each.high) for each in stretches]

    def _taken(self, state):
        """By a train or an object. What is outside the area, or on a free TTD, does not count."""
        tracks = [each["track"] for each in state["unresolved"].values()]
        tracks += [each["location"] for each in state["trains"]]
        clear = [
            (segment.edge.id, segment.start, segment.end)
            for edge in self.line.edges.values()
            for segment in edge.segments
            if segment.vss is None or segment.ttd in self._free
        ]
        return _less([span for track in tracks for span in self._spans(track)], clear)

    def _command(self, said):
        super()._command(said)
        kind, name = self._kind(said), str(said.get("id")).strip()
        track = self._spans(said.get("track")) if kind.endswith("_unresolved") else None
        if kind == "create_unresolved" and said.get("sweepable") is False:
            self._barred[name] = track
        elif kind == "extend_unresolved" and name in self._barred:
            self._barred[name] += track
        elif kind == "remove_unresolved":
            track = track or self._spans(self._before["unresolved"][name]["track"])
            self._barred[name] = _less(self._barred.get(name, []), track)
            if not self._barred[name]:
                del self._barred[name]
            self._vouched = [
                segment.vss.id
                for edge, low, high in track
                for segment in self.line.edges[edge].segments
                if segment.vss and segment.start < high and low < segment.end
            ]
        if kind.startswith("request_") or kind.endswith("_unresolved"):
            self.seen[f"carried out: {kind}"] += 1

    def _freed(self, change, now, reporter, rejections):
        """A train that claims to be on a free TTD leaves no object there when it is lost."""
        detected = self.line.vss[change.vss].ttd in self._free
        claimed = detected and change.previous != "unknown"
        super()._freed(change, now, reporter, [] if claimed else rejections)

    def _why_left(self, vss, previous, train):
        held_a_train = previous in ("occupied", "ambiguous")
        if type(self._event) is events.InterlockingLine:
            return held_a_train and self._free and "a free TTD shortens a train location"
        place = train.place if train else None
        if place is None:
            return None
        if place.is_on(
            vss, min(place.max_front - train.length, place.min_front - 1), place.min_front
        ):
            return None
        if self._confirms(place.integrity):
            return "a train has confirmed its rear end, or a recorded length"
        if held_a_train and train.cleared:
            return "a free TTD shortens a train location"
        if held_a_train and train.shortened:
            return "a train has become shorter"
        ahead = place.may_be_on(vss, place.min_front, place.min_front + FAR)
        if ahead and (held_a_train or train.away):
            return "a train reports from in rear of it"
        return None


def _permissions(state):
    return {each["nid_engine"]: each["permission"] for each in state["trains"]}


def _less(spans, others):
    for edge, start, end in others:
        spans = [
            part
            for name, low, high in spans
            for part in (
                [(name, low, min(high, start)), (name, max(low, end), high)]
                if name == edge
                else [(name, low, high)]
            )
            if part[1] < part[2]
        ]
    return spans
