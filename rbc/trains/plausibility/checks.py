"""Whether a position report can be true, before any rule sees it.

A train whose report cannot be true is distrusted: it counts as lost where it was last believed. It
is believed again on a report that passes every check and does not go on from a false place.
"""

from collections.abc import Callable
from enum import Enum, auto
from math import inf
from typing import NamedTuple, Protocol

from msgspec import Struct
from msgspec.structs import replace

from protocol.etcs import Integrity, Message, Mode, Msg
from rbc.agenda import Agenda, Timer
from rbc.line.model.graph import CM_PER_SECOND, Line, Piece, Ttd, centimetres
from rbc.line.model.overlay import pieces_beyond, vss_under
from rbc.line.model.region import Region
from rbc.trains.locate import Position, UnplaceableError, locate
from rbc.trains.plausibility import faults
from rbc.trains.plausibility.faults import UNDER_AN_MA, Fault, apart, at
from rbc.trains.plausibility.findings import Code, Findings
from rbc.trains.plausibility.reach import Motion, Reach
from rbc.trains.report import VALID, Report, TrainData, read_consist
from rbc.trains.sessions.clock import TOLERANCE
from rbc.trains.train import MAY_RUN, SUPERVISED, Train, Trust

_OVERSPEED = 15  # km/h above the ceiling before the emergency brake acts (SUBSET-026 A.3.1)
_POSITION_AGE = 1  # seconds by which a position may be older than its message (SUBSET-041 5.3.1.3)
_TRIPPED = (Mode.TR, Mode.PT)


class Listener(Protocol):
    def distrusted(self, train: Train, may_be_on: tuple[Piece, ...], stop: bool) -> None:
        """A report has been set aside. `stop` if the train may be moving."""

    def detected(self, train: Train) -> None:
        """A TTD that the train has reported from now shows occupied."""


class Use(Enum):
    ALL = auto()
    MODE = auto()  # all but the place
    NOTHING = auto()


class Verdict(Struct, frozen=True):
    use: Use
    report: Report  # as the rules are to see it
    position: Position | None = None  # of that report, if it has been worked out


class _Wait(NamedTuple):
    """A wait for TTDs to show a train that has reported from them."""

    ttds: dict[Ttd, float]  # each with since when
    timer: Timer


class Plausibility:
    def __init__(
        self,
        agenda: Agenda,
        line: Line,
        findings: Findings,
        free_since: Callable[[Ttd], float],
        listener: Listener,
    ) -> None:
        """`free_since` gives the time at which a TTD became free, or inf if it is not free."""
        self._agenda = agenda
        self._line = line
        self._findings = findings
        self._free_since = free_since
        self._listener = listener
        self._tolerance = centimetres(line.settings.safety.position_tolerance)
        self._waits: dict[Train, _Wait] = {}

    def judge(
        self,
        train: Train,
        message: Message,
        report: Report,
        data: TrainData | None,
        previous: Position | None,
        valid: bool,
    ) -> Verdict:
        """Checks a report, and says how much of it may be used.

        If its position is `valid`, it is fitted to `previous`.
        """
        trust, motion = train.trust, self._motion(train, message, report)
        trust.set_aside, trust.checked = None, self._findings.enforced
        _note_furthest(train)
        end = previous.path.end if previous else 0
        position = self._place(report, previous) if valid else None
        # Beyond points that no MA has led it over, only the distance is known.
        rough = position or (self._place(report, previous, any_leg=True) if valid else None)
        since = _since(train, message, rough)
        rough = (
            rough if position or (since and rough and rough.path is since.position.path) else None
        )
        reach = self._widened(train, since, motion) if since else None
        if reach and not report.speed:
            reach = reach.lengthened(_gain(train, message, data))
        slack = self._slack(train, since, motion)
        if data:
            trust.without_length = not data.length

        fault = None
        if rough and since and reach and reach.misses(rough, slack, _length(train)):
            fault = faults.jump(since, reach, rough)
        elif position and trust.false_place:
            fault = self._goes_on_from_false_place(train, position, motion, slack)
        is_reachable = fault is None
        unseen = self._free_ttds(position, since, motion) if position and is_reachable else []
        if not fault and trust.without_length:
            fault = Fault(Code.TRAIN_LENGTH_ZERO, "its train data have L_TRAIN = 0")
        elif position and unseen and trust.distrusted:
            fault = self._free_fault(position, unseen)
        fault = fault or faults.of_supervision(self._line, train, report, rough, slack)
        fault = fault or faults.of_change(train, report, position, since, motion)

        if fault:
            self._findings.add(train.engine, *fault)
        if fault and self._findings.enforced:
            trust.reach = reach
            if rough and not is_reachable:
                trust.false_place = Reach.of(rough, motion)
            may_be_on = _may_be_on(train, since, rough, is_reachable) if rough else ()
            if rough and since and not is_reachable and rough.path is since.position.path:
                may_be_on += _given_up(train, since.position, rough.max_front)
            if previous and not is_reachable:
                previous.path.drop_after(end)  # it has not come that way
            return Verdict(self._distrust(train, report, fault.text, may_be_on), report)

        self._await(train, unseen)
        trust.without_length = False
        if position is None:
            trust.reach = reach
            return Verdict(self._use_without_place(train, report), report)
        trust.distrusted = trust.false_place = None
        if trust.unseen:
            trust.reach = reach
            return Verdict(Use.ALL, _with_rear_kept(report, position, since), position)
        trust.reach = (
            reach.narrowed(position) if reach and not fault else Reach.of(position, motion)
        )
        return Verdict(Use.ALL, report, position)

    def is_another(self, train: Train, message: Message, report: Report) -> bool | None:
        """Whether a report on another connection is from where the train cannot be.

        Gives None if the train or the report has no place.
        """
        trust = train.trust
        if trust.reach is None or not self._findings.enforced:
            return None
        known = trust.reach.position
        end, position = known.path.end, self._place(report, known)
        if position is None or message.get("Q_STATUS") not in (None, VALID):
            known.path.drop_after(end)
            return None
        motion = self._motion(train, message, report)
        slack = self._slack(train, trust.reach, motion)
        fits = any(
            not self._widened(train, each, motion).misses(position, slack, _length(train))
            for each in (trust.reach, trust.false_place)
            if each
        )
        if not fits:
            what = "starts a mission" if message.nid == Msg.SOM_POSITION_REPORT else "reports"
            text = f"a second connection {what} under this NID_ENGINE at {at(position)}"
            text += f", {apart(position, known)} the train at {at(known)}"
            self._findings.add(train.engine, Code.DUPLICATE_ENGINE, text)
        known.path.drop_after(end)
        return not fits

    def moved(self, train: Train, position: Position) -> None:
        """Follows a report that was just believed onto another path."""
        if reach := train.trust.reach:
            train.trust.reach = Reach.of(position, reach.motion)

    def forget(self, train: Train) -> None:
        """Forgets a train whose mission has ended. Its next start is believed, as the first was."""
        self._await(train, [])
        train.trust = Trust()

    def ttd_occupied(self, ttd: Ttd) -> None:
        for train, wait in list(self._waits.items()):
            if ttd in wait.ttds:
                self._await(train, [each for each in wait.ttds if each is not ttd])
                self._listener.detected(train)

    # The place

    def _place(
        self, report: Report, previous: Position | None, any_leg: bool = False
    ) -> Position | None:
        if not report.has_position:
            return None
        try:
            return locate(self._line, report, previous, any_leg)
        except UnplaceableError:
            return None

    def _motion(self, train: Train, message: Message, report: Report) -> Motion:
        stamp, now = message["T_TRAIN"], self._agenda.now
        age = train.session.clock.greatest_age(stamp, now) + TOLERANCE
        may_back = report.backwards or report.mode not in SUPERVISED
        return Motion(stamp, now, age, report.speed, may_back)

    def _widened(self, train: Train, reach: Reach, motion: Motion) -> Reach:
        acceleration = self._line.settings.separation.max_acceleration
        return reach.widened(motion, acceleration, self._top_speed(train))

    def _top_speed(self, train: Train) -> int:
        return max(train.data.max_speed if train.data else 0, self._line.max_speed) + _OVERSPEED

    def _slack(self, train: Train, since: Reach | None, motion: Motion) -> int:
        speed = min(max(motion.speed, since.motion.speed if since else 0), self._top_speed(train))
        return self._tolerance + int(speed * CM_PER_SECOND * _POSITION_AGE)

    def _goes_on_from_false_place(
        self, train: Train, position: Position, motion: Motion, slack: int
    ) -> Fault | None:
        """Finds fault with a report that continues from a false place.

        In time any place is within reach, so only another balise group can confirm this one.
        """
        false_place = train.trust.false_place
        assert false_place
        if train.authority is None and position.lrbg.group is not false_place.position.lrbg.group:
            return None
        if self._widened(train, false_place, motion).misses(position, slack, 0):
            return None
        return Fault(Code.POSITION_JUMP, f"it goes on from a false place, at {at(position)}")

    # The TTDs

    def _free_ttds(self, position: Position, since: Reach | None, motion: Motion) -> list[Ttd]:
        """Gives the TTDs that the train says it has been on, and that were free all the while."""
        path, here = position.path, position.min_front - self._tolerance
        under = [segment.ttd for _, segment in path.between(here, position.max_front + 1)]
        taken = motion.arrived - motion.age + TOLERANCE - _POSITION_AGE
        taken = taken if since or motion.speed else inf
        found = [ttd for ttd in under if ttd and self._free_since(ttd) < taken]
        if len(found) < len(under) or here < path.start or position.max_front > path.end:
            found = []
        if since and since.position.path is path and since.position.max_front < here:
            before = since.placed.arrived - since.placed.age
            passed = (s.ttd for _, s in path.between(since.position.max_front, here))
            found += (ttd for ttd in passed if ttd and self._free_since(ttd) < before)
        return list(dict.fromkeys(found)) if found else found

    def _await(self, train: Train, ttds: list[Ttd]) -> None:
        if not (ttds or train in self._waits):
            return
        now, before = self._agenda.now, self._waits.pop(train, None)
        train.trust.unseen = ttds[0] if ttds and self._findings.enforced else None
        if before:
            before.timer.stop()
        if ttds:
            since = {ttd: before.ttds.get(ttd, now) if before else now for ttd in ttds}
            timer = Timer(self._agenda, lambda: self._stayed_free(train))
            timer.start(min(since.values()) + self._line.settings.safety.ttd_delay - now)
            self._waits[train] = _Wait(since, timer)

    def _stayed_free(self, train: Train) -> None:
        ttds, position = list(self._waits[train].ttds), train.position
        self._await(train, [])
        if position and train.report:
            fault, enforced = self._free_fault(position, ttds), self._findings.enforced
            self._findings.add(train.engine, *fault)
            may_be_on = _given_up(train, position)
            if enforced and self._distrust(train, train.report, fault.text, may_be_on) is Use.MODE:
                train.lose_place(_unplaced(fault.text))
                self._listener.distrusted(train, (), stop=False)

    def _free_fault(self, position: Position, ttds: list[Ttd]) -> Fault:
        ttd = min(ttds, key=self._free_since)
        seconds = self._agenda.now - self._free_since(ttd)
        text = f"it reports {at(position)}, but {ttd} has been free for {seconds:.1f} s"
        return Fault(Code.POSITION_ON_FREE_TTD, text)

    # What follows from a fault

    def _distrust(
        self, train: Train, report: Report, text: str, may_be_on: tuple[Piece, ...]
    ) -> Use:
        is_new, train.trust.distrusted = not train.trust.distrusted, text
        self._await(train, [])
        may_move = train.is_authorised or report.speed or {report.mode, train.mode} & set(MAY_RUN)
        if is_new and may_move:
            return self._set_aside(train, report, may_be_on)
        return self._use_without_place(train, report, may_be_on)

    def _use_without_place(
        self, train: Train, report: Report, may_be_on: tuple[Piece, ...] = ()
    ) -> Use:
        """Says how much of a report may be used whose place is missing or not believed.

        A distrusted train gives its authority up only by being tripped.
        """
        if not train.trust.distrusted:
            return Use.ALL
        if report.mode in UNDER_AN_MA or (train.authority and report.mode not in _TRIPPED):
            return self._set_aside(train, report, may_be_on)
        train.lose_place(_unplaced(train.trust.distrusted))
        if may_be_on:
            self._listener.distrusted(train, may_be_on, stop=False)
        return Use.MODE

    def _set_aside(self, train: Train, report: Report, may_be_on: tuple[Piece, ...]) -> Use:
        assert train.trust.distrusted
        train.trust.set_aside = report
        train.lose_place(_unplaced(train.trust.distrusted))
        self._listener.distrusted(train, may_be_on, stop=True)
        return Use.NOTHING


def _since(train: Train, message: Message, position: Position | None) -> Reach | None:
    """Gives the reach that a report must fit, if any.

    With no train length, a change of cab may move the front end any distance.
    """
    reach = train.trust.reach
    if train.data or train.is_authorised:
        return reach
    goes_on = train.session.has_started and message.nid != Msg.SOM_POSITION_REPORT
    return (
        reach if goes_on and reach and position and position.path is reach.position.path else None
    )


def _may_be_on(
    train: Train, since: Reach | None, position: Position, is_reachable: bool
) -> tuple[Piece, ...]:
    """Gives the VSS from where the train was believed to be to where it says that it is.

    It does so after a jump backwards too, for then the earlier reports may have been the false
    ones.
    """
    start, end = position.min_front - max(_length(train), 1), position.max_front
    before = since.position if since and since.position.path is position.path else None
    if not (is_reachable or (before and position.front < before.front)):
        return ()
    if before:
        start, end = min(start, before.min_front), max(end, before.max_front)
    position.path.reach(start)
    return tuple(Region.of_vss(vss_under(pieces_beyond(position.path, start, end))))


def _note_furthest(train: Train) -> None:
    authority, before = train.authority, train.trust.furthest
    if authority and not (before and before[0] is authority.path and before[1] >= train.held_to):
        train.trust.furthest = authority.path, train.held_to


def _given_up(train: Train, believed: Position, up_to: float = inf) -> tuple[Piece, ...]:
    """Gives the track that was taken from the train's MAs on reports that may be false too."""
    if not train.trust.furthest or train.trust.furthest[0] is not believed.path:
        return ()
    start = max(believed.max_front, train.held_to) if train.authority else believed.max_front
    end = int(min(train.trust.furthest[1], up_to))
    return tuple(pieces_beyond(believed.path, start, end)) if start < end else ()


def _with_rear_kept(report: Report, position: Position, since: Reach | None) -> Report:
    """Changes a report so that it frees no track in rear, until its TTD shows the train."""
    if report.confirmed_length is None:
        return report
    if since is None or since.position.path is not position.path:
        return replace(report, integrity=Integrity.NO_INFORMATION, confirmed_length=None)
    run = max(position.front - since.position.front, 0)
    return replace(report, confirmed_length=report.confirmed_length + run)


def _gain(train: Train, message: Message, data: TrainData | None) -> int:
    """Gives how far the front end may have moved without the train moving.

    Joining moves it, and so does a change from the engine's front end to the consist's.
    """
    known = train.data.consist if train.data else None
    stated = (packet := message.packet(10)) and read_consist(packet)
    ahead = max((each.front.most for each in (known, stated) if each), default=0)
    return ahead + (max(data.length - _length(train), 0) if data else 0)


def _length(train: Train) -> int:
    return train.data.length if train.data else 0


def _unplaced(text: str) -> str:
    return f"its report is not believed: {text}"
