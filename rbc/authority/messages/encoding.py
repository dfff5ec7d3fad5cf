"""An authority as radio messages: distances from the LRBG, each rounded to the safe side."""

from bisect import bisect_left
from collections.abc import Hashable, Iterable, Sequence
from math import floor
from typing import Any, TypeVar

from msgspec import Struct

from protocol.etcs import SCALE_CM, Message, Msg, Packet
from rbc.line.model.graph import BaliseGroup
from rbc.line.model.overlay import Overlay, Span
from rbc.line.model.settings import Authorising
from rbc.trains.locate import Position
from rbc.trains.sessions.parameters import REACTIONS
from rbc.trains.train import Authority, Manoeuvre

# SUBSET-040 4.3.2.1. With the first two, an MA with no other packets stays below 500 bytes.
_PROFILE_STEPS = 31  # and one more for the end of the profile
_LINKED_GROUPS = 30
_CONDITIONS = 20
FURTHEST = 32_764  # in 15 bits, leaving room for a profile to end beyond the danger point
# Of the packets that an MA may have, those that message 4 may not (SUBSET-026 8.4.4.4.1).
_NOT_IN_SM = (41, 42, 49, 52, 57, 70, 80, 138, 139)
_RELEASE = {"onboard": 126, "national": 127}

Profile = list[tuple[int, int]]
T = TypeVar("T", bound=Hashable)


class Frame(Struct, frozen=True):
    """The origin and the unit of the distances in one message."""

    position: Position
    origin: int
    scale: int  # Q_SCALE
    unit: int  # in centimetres
    direction: int  # Q_DIR

    @classmethod
    def spanning(cls, position: Position, first: int, last: int) -> "Frame":
        """Gives a frame that reaches from `first` to `last`.

        It counts from the LRBG, or from `first` if that is in rear of the LRBG (SUBSET-026
        3.6.3.2.5).
        """
        lrbg = position.origin
        shift = min(first - lrbg.at, 0)
        scale = 1 if max(-shift, last - lrbg.at - shift) < FURTHEST * SCALE_CM[1] else 2
        unit = SCALE_CM[scale]
        return cls(position, lrbg.at + shift // unit * unit, scale, unit, int(lrbg.nominal))

    def down(self, at: int) -> int:
        return (at - self.origin) // self.unit if at > self.origin else 0

    def up(self, at: int) -> int:
        return -((self.origin - at) // self.unit) if at > self.origin else 0

    def header(self, shifted: bool) -> dict[str, Any]:
        fields = {"NID_LRBG": self.position.origin.group.nid_lrbg}
        if shifted:
            shift = (self.origin - self.position.origin.at) // self.unit
            fields |= {
                "Q_SCALE": self.scale,
                "D_REF": shift if self.position.origin.nominal else -shift,
            }
        return fields

    def packet(self, nid: int, **fields: Any) -> Packet:
        return Packet(nid, {"Q_DIR": self.direction, "Q_SCALE": self.scale, **fields})


class Description:
    """The track from the LRBG up to a limit. `fits_to` is how much of it one message can carry."""

    def __init__(
        self,
        position: Position,
        rear: int,
        limit: int,
        asked: Sequence[tuple[int, int]] = (),
        unlinked_to: int | None = None,
    ) -> None:
        """`asked` are places with the km/h that take the place of the line's (WP13 REQ-0066).

        Balise groups up to `unlinked_to` are left out of the linking.
        """
        # A distance of 0 is rounded, and may be from either side of the group.
        path, behind = position.path, position.front <= position.origin.at
        first = min(max(rear, path.start), position.front) if behind else position.origin.at
        self.frame = frame = Frame.spanning(position, first, limit)
        linked_from = frame.origin if unlinked_to is None else max(frame.origin, unlinked_to)
        speeds: list[tuple[int, int]] = []
        gradients: list[tuple[int, int]] = []
        self.groups: list[tuple[int, BaliseGroup, bool]] = []
        # Most segments only repeat the last value. `_profile` drops any other repeats.
        same_speed: tuple[tuple[int, int], ...] = ()
        same_gradient: tuple[tuple[int, float], ...] = ()
        for start, segment in path.between(frame.origin, limit):
            if segment.speeds != same_speed:
                for at, kmh in segment.speeds:
                    speeds.append((start + at, min(kmh, 600) // 5))
                same_speed = ((0, segment.speeds[-1][1]),)
            if segment.gradients != same_gradient:
                for at, slope in segment.gradients:
                    gradients.append((start + at, floor(slope)))
                same_gradient = ((0, segment.gradients[-1][1]),)
            for at, group in segment.balise_groups:
                # A train in rear of its LRBG has not reached a group further back, or that would
                # be its LRBG. It would wait in vain for one that lies within its doubt.
                if linked_from < start + at < limit and start + at >= position.origin.at:
                    self.groups.append((start + at, group, group.nominal == segment.sign))
        if asked:
            first = next((at for at, _ in reversed(asked) if at <= frame.origin), asked[0][0])
            speeds = [step for step in speeds if step[0] < first]
            speeds += [(at, kmh // 5) for at, kmh in asked if at >= first]
        self.speeds = _profile(speeds, frame, rear, limit)
        self.gradients = _profile(gradients, frame, rear, limit)
        bounds = [limit, frame.origin + FURTHEST * frame.unit]
        for profile in (self.speeds, self.gradients):
            if len(profile) > _PROFILE_STEPS:
                bounds.append(frame.origin + profile[_PROFILE_STEPS][0] * frame.unit)
        if len(self.groups) > _LINKED_GROUPS:
            bounds.append(self.groups[_LINKED_GROUPS][0])
        self.fits_to = min(bounds)
        # What the procedures add. A condition's item is its M_TRACKCOND.
        self.rear, self.limit = rear, limit
        self.packets: list[Packet] = []
        self.conditions: list[Span[int]] = []

    def meets(self, overlay: Overlay[T]) -> list[Span[T]]:
        """What lies under the train or ahead of it, as far as it can be described."""
        run = self.frame.position.path.between(self.rear, self.limit)
        first = max(self.rear, self.frame.origin)
        spans = (span for span in overlay.along(run) if span.start < self.limit)
        return [span._replace(end=min(span.end, self.limit)) for span in spans if span.end > first]

    def at_most(self, count: int, spans: list[Span[T]]) -> list[Span[T]]:
        """Gives the first `count` spans, and has the MA cut in rear of the next."""
        if len(spans) > count:
            self.fits_to = min(self.fits_to, spans[count].start)
        return spans[:count]

    def add_conditions(self, spans: Iterable[Span[int]]) -> None:
        ordered = sorted([*self.conditions, *spans], key=lambda span: span.start)
        self.conditions = self.at_most(_CONDITIONS, ordered)

    def steps(self, spans: list[Span[T]]) -> Profile:
        """Gives for each span its distance from the start of the one before, and its length."""
        frame = self.frame
        starts = [frame.down(span.start) for span in spans]
        return _increments((a, frame.up(s.end) - a) for a, s in zip(starts, spans, strict=True))


def ends_in_rear_of_the_train(limit: int, position: Position) -> bool:
    """Whether a limit is not beyond the max safe front end, which ADD_0015 forbids."""
    return limit <= position.max_front


def _end_is_passed(frame: Frame, authority: Authority) -> bool:
    """Whether the rounded end of authority is in rear of the max safe front end (ADD_0015)."""
    return frame.down(authority.end) * frame.unit + frame.origin < frame.position.max_front


def movement_authority(
    authority: Authority, track: Description, settings: Authorising
) -> Message | None:
    """Message 3 or 33. None if it would end in rear of the max safe front end (ADD_0015)."""
    frame = track.frame
    if _end_is_passed(frame, authority):
        return None
    end = frame.up(authority.limit) + 1
    speeds = [
        {"D_STATIC": distance, "V_STATIC": value, "Q_FRONT": 0, "categories": []}
        for distance, value in _closed(track.speeds, end, 127)
    ]
    gradients = [
        {"D_GRADIENT": distance, "Q_GDIR": int(value >= 0), "G_A": abs(value)}
        for distance, value in _closed(track.gradients, end, 255)
    ]
    packets = [
        _level_2_authority(authority, frame, settings),
        *_linking(track, authority.limit, settings),
        frame.packet(21, items=gradients),
        frame.packet(27, items=speeds),
        *_mode_profile(authority, frame, settings),
        *_track_conditions(track),
        *track.packets,
    ]
    shifted = frame.origin != frame.position.origin.at
    return Message(Msg.MA_SHIFTED if shifted else Msg.MA, frame.header(shifted), packets)


def sm_authorisation(
    ma: Message, authority: Authority, frame: Frame, manoeuvre: Manoeuvre
) -> Message:
    """Turns an MA into message 4.

    That has no mode profile, so if any part would be On Sight, all of it gets the sweeping speed.
    """
    table, front = manoeuvre.area.table, frame.position.min_front
    sweeps = any(end > front for _, end in authority.on_sight)
    fields = {
        "T_TRAIN_REF": manoeuvre.stamp,
        "V_SM": (table.sweeping_speed if sweeps else table.speed) // 5,
    }
    packets = [packet for packet in ma.packets if packet.nid not in _NOT_IN_SM]
    packets.sort(key=lambda packet: packet.nid not in (15, 21, 27))  # the mandatory ones (8.7.2.1)
    return Message(Msg.SM_AUTHORISATION, frame.header(shifted=True) | fields, packets)


def shortening_request(
    authority: Authority, position: Position, settings: Authorising
) -> Message | None:
    """Message 9. None if the place is in rear of the LRBG, since it has no shifted reference."""
    if authority.end <= position.origin.at:
        return None
    # Nor could it say that the track between the train and the LRBG is On Sight.
    if any(start < position.origin.at > position.front < end for start, end in authority.on_sight):
        return None
    frame = Frame.spanning(position, position.origin.at, authority.limit)
    packets = [
        _level_2_authority(authority, frame, settings),
        *_mode_profile(authority, frame, settings),
    ]
    return Message(Msg.SHORTEN_REQUEST, frame.header(shifted=False), packets)


def conditional_stop(position: Position, at: int) -> Message:
    """Message 15, but for its NID_EM."""
    frame = Frame.spanning(position, at, at)
    fields = {"Q_DIR": frame.direction, "D_EMERGENCYSTOP": min(frame.down(at), FURTHEST)}
    return Message(Msg.CONDITIONAL_STOP, frame.header(shifted=True) | fields)


def _level_2_authority(authority: Authority, frame: Frame, settings: Authorising) -> Packet:
    end, ending = frame.down(authority.end), authority.ending
    release = settings.release_speed if ending.release_speed is None else ending.release_speed
    code = _RELEASE[release] if isinstance(release, str) else release // 5
    beyond = frame.down(authority.limit) - end
    supervised = {"Q_DANGERPOINT": 0, "Q_OVERLAP": 0}
    if ending.overlap:
        timer = min(-(-ending.overlap_timer // frame.unit), FURTHEST)
        supervised.update(Q_OVERLAP=1, D_STARTOL=timer, T_OL=1023, D_OL=beyond, V_RELEASEOL=code)
    elif not ending.speed:
        supervised.update(Q_DANGERPOINT=1, D_DP=beyond, V_RELEASEDP=code)
    return frame.packet(
        15,
        V_EMA=ending.speed // 5,
        T_EMA=1023,
        items=[],
        L_ENDSECTION=end,
        Q_SECTIONTIMER=0,  # no timers in Level 3 (SUBSET-040 6.2.1.6)
        Q_ENDTIMER=0,
        **supervised,
    )


def _track_conditions(track: Description) -> list[Packet]:
    if not track.conditions:
        return []
    rows = [
        {"D_TRACKCOND": distance, "L_TRACKCOND": length, "M_TRACKCOND": span.item}
        for span, (distance, length) in zip(
            track.conditions, track.steps(track.conditions), strict=True
        )
    ]
    return [track.frame.packet(68, Q_TRACKINIT=0, items=rows)]


def _linking(track: Description, limit: int, settings: Authorising) -> list[Packet]:
    frame, rows = track.frame, []
    before, country = 0, frame.position.origin.group.nid_c
    for at, group, nominal in track.groups:
        if at >= limit:
            break
        distance, error = divmod(at - frame.origin + frame.unit // 2, frame.unit)
        rounding = -(-abs(error - frame.unit // 2) // 100)
        row = {"D_LINK": distance - before, "Q_NEWCOUNTRY": int(group.nid_c != country)}
        if group.nid_c != country:
            row["NID_C"] = group.nid_c
        row["NID_BG"], row["Q_LINKORIENTATION"] = group.nid_bg, int(nominal)
        row["Q_LINKREACTION"] = REACTIONS[settings.linking_reaction]
        row["Q_LOCACC"] = min(group.accuracy + rounding, 63)
        rows.append(row)
        before, country = distance, group.nid_c
    return [frame.packet(5, items=rows)] if rows else []


def _mode_profile(authority: Authority, frame: Frame, settings: Authorising) -> list[Packet]:
    shunting = authority.ending.shunting
    if not (shunting or authority.on_sight):
        return []
    here = frame.position.min_front
    spans: list[tuple[int, int]] = []
    for start, end in [(here, authority.limit)] if shunting else authority.on_sight:
        if end > frame.origin:
            first, last = frame.down(start), frame.up(end)
            # Rounding outwards must not make two overlap (SUBSET-040 4.2.4.6).
            spans.append((spans.pop()[0] if spans and spans[-1][1] >= first else first, last))
    rows = [
        {
            "D_MAMODE": distance,
            "M_MAMODE": int(shunting),
            "V_MAMODE": 127,  # the national value
            "L_MAMODE": length,
            "L_ACKMAMODE": int(settings.on_sight_window * 100) // frame.unit,
            "Q_MAMODE": 1,  # in Full Supervision it must not run past the beginning
        }
        for distance, length in _increments((first, last - first) for first, last in spans)
    ]
    return [frame.packet(80, items=rows)] if rows else []


def _profile(changes: Iterable[tuple[int, int]], frame: Frame, rear: int, limit: int) -> Profile:
    """Rounds a profile to the frame's units. A lower value begins early, a higher one late."""
    steps: Profile = []
    value_before = None
    for at, value in changes:
        if value == value_before or at >= limit:
            continue
        unit = 0 if value_before is None else frame.down(at)
        lowest = value
        if value_before is not None and frame.up(at) > unit:  # both values hold within this unit
            lowest = min(value, value_before, next(v for u, v in reversed(steps) if u <= unit))
        while steps and steps[-1][0] >= unit:
            steps.pop()
        for step in ((unit, lowest), (unit + 1, value)):
            if not steps or steps[-1][1] != step[1]:
                steps.append(step)
        value_before = value
    # Where the list is too long, what lies in rear of the whole train makes room.
    while len(steps) > _PROFILE_STEPS and steps[1][0] <= frame.down(rear):
        del steps[0]
    return steps


def _closed(profile: Profile, end: int, terminator: int) -> Profile:
    """Ends a profile with its terminator, and gives its distances as increments."""
    count = min(bisect_left(profile, (end,)), _PROFILE_STEPS)
    return _increments((*profile[:count], (end, terminator)))


def _increments(steps: Iterable[tuple[int, int]]) -> Profile:
    before, result = 0, []
    for at, value in steps:
        result.append((at - before, value))
        before = at
    return result
