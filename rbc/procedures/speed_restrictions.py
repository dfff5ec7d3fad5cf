"""Temporary speed restrictions (SUBSET-026 3.11.5; FutuRe D3.2 UC_01_2_07_01 and _02).

Every MA carries those on its track. A change is also sent by itself, since the train that it
touches may be one that takes no MA just then.
"""

import json
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

from protocol.etcs import Message, Mode, Msg, Packet
from rbc.authority.messages.encoding import FURTHEST, Description, Frame
from rbc.authority.movement import Movement, RefusedError
from rbc.authority.planning.constraints import (
    Constraint,
    Limit,
    Rank,
)
from rbc.authority.planning.plan import Plan
from rbc.authority.procedure import Procedure
from rbc.authority.reasons import Cause, Reason
from rbc.line.model.graph import Exit, Piece, centimetres
from rbc.line.model.overlay import Overlay, Run, Span, vss_under
from rbc.occupancy.interface import Extent
from rbc.procedures.context import Context, named
from rbc.trains.sessions.parameters import BOTH_DIRECTIONS
from rbc.trains.sessions.session import PendingMessage
from rbc.trains.train import Train

KIND = "tsr"
_NUMBERS = range(127, 255)  # NID_TSR: revocable, and an RBC's
_MOST_IN_A_MESSAGE = 10  # SUBSET-040 4.3.2.1
_MOST_TOGETHER = 4  # on one segment, so that a message always has room for some track ahead
_SUBJECT = "speed restrictions"


@dataclass(slots=True, eq=False, frozen=True)
class Tsr:
    id: str
    number: int
    track: list[str]
    speed: int
    pieces: tuple[Piece, ...]


@dataclass(slots=True)
class _Told:
    """What one train has been told of the TSRs, by NID_TSR."""

    sent: dict[int, int] = field(default_factory=dict)  # it may hold these, each up to a place
    taken: dict[int, int] = field(default_factory=dict)  # and has acknowledged these, likewise
    due: dict[int, None] = field(default_factory=dict)  # changes that it has not acknowledged


class SpeedRestrictions(Procedure):
    def __init__(self, context: Context) -> None:
        self.in_force: dict[str, Tsr] = {}
        self._context = context
        self._overlay = Overlay[Tsr]()
        self._told: dict[Train, _Told] = {}

    def set(self, name: str, track: list[str], speed: int) -> str:
        """Puts a TSR in force, in place of any with the same id."""
        pieces, before = self._context.track(track), self.in_force.get(name)
        others = [tsr for tsr in self.in_force.values() if tsr is not before]
        taken = {tsr.number for tsr in others}
        numbers = self._context.line.own_numbers(_NUMBERS)
        number = before.number if before else next((n for n in numbers if n not in taken), None)
        if number is None:
            raise RefusedError("TOO_MANY", f"{len(numbers)} TSRs are in force, which is the most")
        tsr_count = Counter(s for tsr in others for s in {piece.segment for piece in tsr.pieces})
        for segment, _, _ in pieces:
            if tsr_count[segment] + tsr_count[segment.opposite] >= _MOST_TOGETHER:
                raise RefusedError("TOO_MANY", f"{segment} has {_MOST_TOGETHER} TSRs already")
        if before:
            self._overlay.remove(before, before.pieces)
        self._add(Tsr(name, number, track, speed, pieces))
        self._context.keep(KIND, name, json.dumps([number, track, speed]))
        self._context.agenda.note("tsr_set", id=name, speed=speed)
        return f"TSR {name} is in force{self._announce(self.in_force[name])}"

    def revoke(self, name: str) -> str:
        tsr = named(self.in_force, name, "TSR")
        del self.in_force[name]
        self._overlay.remove(tsr, tsr.pieces)
        self._context.keep(KIND, name, None)
        self._context.agenda.note("tsr_revoked", id=name)
        return f"TSR {name} is revoked{self._announce(tsr)}"

    def recall(self, name: str, data: str) -> None:
        number, track, speed = json.loads(data)
        self._add(Tsr(name, number, track, speed, self._context.track(track)))

    def unacknowledged(self, tsr: Tsr) -> list[int]:
        return sorted(train.engine for train, told in self._told.items() if tsr.number in told.due)

    def constraints(self, plan: Plan, movement: Movement, extent: Extent) -> Iterator[Constraint]:
        """Ends the plan short of a TSR that the train cannot be told of.

        A train whose data are refused ignores a TSR (SUBSET-026 4.8.3).
        """
        train = movement.train
        if train in self._told and not train.session.has_train_data and train.data:
            for tsr, start, _ in self._spans(plan.run(), plan.start, plan.limit):
                if tsr.number in self._told[train].due:
                    text = f"it cannot be told of TSR {tsr.id}"
                    yield Limit(max(start, plan.start), Reason(Cause.AREA, text), Rank.TSR)

    def describe(self, track: Description, plan: Plan, movement: Movement) -> None:
        if not self._overlay:
            return
        train, told = movement.train, self._told.setdefault(movement.train, _Told())
        position = track.frame.position
        spans = self._spans(position.path.between(track.rear, track.limit), track.rear, track.limit)
        in_rear = [span for span in spans if span.end <= track.frame.origin]
        # One that it holds is kept on board, and would only grow if it were told from here.
        if not train.supervised_by:  # a neighbour revokes what is left out
            spans = [s for s in spans if s not in in_rear or s.item.number not in told.sent]
        if len(spans) > _MOST_IN_A_MESSAGE and train.authority and movement.grant.is_acknowledged:
            held = train.authority.limit
            spans = [span for span in spans if span.end >= held or span.item.number in told.due]
        for span in track.at_most(_MOST_IN_A_MESSAGE, spans):
            track.packets.append(_packet(track.frame, span))
            told.sent[span.item.number] = span.end
            if span.end <= track.frame.origin:  # this MA may be lost, and the next leaves it out
                told.due[span.item.number] = None

    def moved(self, movement: Movement, extent: Extent | None) -> None:
        train = movement.train
        if self._overlay and train.mode is Mode.SR:
            told = self._told.setdefault(train, _Told())
            for tsr, _, end in self._touching(train):
                if tsr.number not in told.taken or end > told.taken[tsr.number]:
                    told.due[tsr.number] = None
        if train in self._told and not train.session.unanswered(_SUBJECT):
            self._send(movement)

    def forget(self, train: Train) -> None:
        self._told.pop(train, None)
        train.session.withdraw(_SUBJECT)

    def _add(self, tsr: Tsr) -> None:
        self.in_force[tsr.id] = tsr
        self._overlay.add(tsr, tsr.pieces)

    def _announce(self, tsr: Tsr) -> str:
        """Tells the trains that a TSR touches.

        Gives the end of the answer to the command, which names those that cannot be reached.
        """
        earlier_holders = map(self._context.reservations.inherited_by, vss_under(tsr.pieces))
        unreachable = [
            f"train {earlier_holder}"
            for earlier_holder in dict.fromkeys(earlier_holders)
            if earlier_holder is not None
        ]
        number = tsr.number
        for train, movement in self._context.authorities.movements.items():
            told = self._told.get(train, _Told())
            if number in told.sent or any(s.item.number == number for s in self._touching(train)):
                self._told[train] = told
                told.due[number] = None
                told.taken.pop(number, None)
                self._send(movement)
                position = train.position
                # Only message 33 reaches back from the LRBG.
                if not _takes_a_general_message(train) or (
                    position and position.front < position.origin.at
                ):
                    self._context.authorities.repeat(movement)
                relayed = train.supervised_by and train.supervised and not train.session.mute
                by_ma = (movement.entering and train.reachable) or relayed
                if not (by_ma or (train.reachable and _takes_a_general_message(train))):
                    unreachable.append(str(train))
        return f"; {', '.join(unreachable)} cannot be reached" if unreachable else ""

    def _touching(self, train: Train) -> list[Span[Tsr]]:
        extent = self._context.occupancy.extent(train)
        if extent is None or train.data is None:
            return []
        path, end = extent.position.path, extent.position.max_front
        if train.mode is Mode.SR:
            end += centimetres(self._context.line.settings.authority.sr_distance)
            path.reach(end)
        if train.authority and train.authority.path is path:
            end = max(end, train.held_to)
        run = list(path.between(extent.rear, end))
        while train.mode is Mode.SR and run and run[-1][0] + run[-1][1].length < end:
            at, last = run[-1]  # beyond facing points, by the leg that is detected
            ways = (way.to for way in last.exits if self._lies(way))
            if (onward := next(ways, None)) is None:
                break
            run.append((at + last.length, onward))
        return self._spans(run, extent.rear, end)

    def _lies(self, way: Exit) -> bool:
        return way.point is None or self._context.wayside.points.get(way.point) == way.leg

    def _spans(self, run: Run, start: int, end: int) -> list[Span[Tsr]]:
        """Gives one span for each TSR, from where it is first met to where it is last left."""
        whole: dict[Tsr, Span[Tsr]] = {}
        for span in self._overlay.along(run):
            if span.end > start and span.start < end:
                whole[span.item] = whole.get(span.item, span)._replace(end=span.end)
        return list(whole.values())

    def _send(self, movement: Movement) -> None:
        train = movement.train
        told, session, position = self._told[train], train.session, train.position
        session.withdraw(_SUBJECT)
        if not (told.due and position and _takes_a_general_message(train)):
            return
        spans = {span.item.number: span for span in self._touching(train)}
        due = list(told.due)
        if train.authority and position.front < position.origin.at:
            # Message 24 cannot reach back from the LRBG, and would cut short what the MA has said.
            due = [n for n in due if n not in spans or spans[n].start >= position.origin.at]
        if not (batch := due[:_MOST_IN_A_MESSAGE]):
            return
        furthest = max([position.front, *(span.end for span in spans.values())])
        frame = Frame.spanning(position, position.origin.at, furthest)
        packets = []
        for number in batch:
            if span := spans.get(number):
                packets.append(_packet(frame, span))
                told.sent[number] = span.end
            else:
                packets.append(Packet(66, {"Q_DIR": BOTH_DIRECTIONS, "NID_TSR": number}))

        def answered() -> None:
            if session.unanswered("train data"):  # it has ignored them (SUBSET-026 4.8.3)
                return
            for number in batch:
                told.due.pop(number, None)
                if number in spans:
                    told.taken[number] = spans[number].end
                else:
                    told.sent.pop(number, None)
                    told.taken.pop(number, None)
            self._send(movement)

        message = Message(Msg.GENERAL, frame.header(shifted=False), packets)
        pending = PendingMessage(
            message, answered, overdue=lambda: self._send(movement), restrictive=True
        )
        session.post(_SUBJECT, pending)


def _takes_a_general_message(train: Train) -> bool:
    """Whether a train can be sent TSRs in message 24.

    Before a level transition, that would push the MA out of the buffer (SUBSET-026 4.8.5).
    """
    if train.mode is Mode.RV or train.supervised_by:  # the first refuses them (SUBSET-026 4.8.4)
        return False
    if train.manoeuvre and train.mode is not Mode.SM:  # only in an authorisation (4.8.4 [4])
        return False
    placed = train.position is not None and train.takes_directions
    return placed and train.session.has_train_data and bool(train.report and train.report.by_radio)


def _packet(frame: Frame, span: Span[Tsr]) -> Packet:
    start = min(frame.down(span.start), FURTHEST)
    return frame.packet(
        65,
        NID_TSR=span.item.number,
        D_TSR=start,
        L_TSR=min(max(frame.up(span.end) - start, 1), FURTHEST),
        Q_FRONT=0,  # it holds until the rear end has left it
        V_TSR=span.item.speed // 5,
    )
