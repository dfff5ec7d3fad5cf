"""Lets a grant leave only if its checks pass, and keeps the ledger from what it has seen.

It never lengthens anything. A message that gives no more than the one before always passes.
"""

from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

from msgspec.structs import replace

from protocol import handover
from protocol.etcs import SCALE_CM, DecodeError, Message, Msg, decode
from rbc.line.model.graph import Line, Ttd
from rbc.line.model.path import Path
from rbc.outputs import Keep, Note, Output, SendNeighbour, SendRadio
from rbc.safety import grants
from rbc.safety.checks import Checks
from rbc.safety.facts import Facts, Whereabouts
from rbc.safety.grants import Grant, Refusal
from rbc.safety.ledger import Body, Holding, Ledger, Run

_AUTHORITIES = (Msg.MA, Msg.MA_SHIFTED, Msg.SM_AUTHORISATION, Msg.SHORTEN_REQUEST)
GRANTS = frozenset((*_AUTHORITIES, Msg.SR_AUTHORISATION, Msg.SH_AUTHORISED))
_STOPS = (Msg.CONDITIONAL_STOP, Msg.UNCONDITIONAL_STOP, Msg.STOP_REVOKED)
_ANSWERS = (Msg.ACK, Msg.SHORTEN_GRANTED, Msg.STOP_ACK)
_ALREADY_PASSED = 3  # Q_EMERGENCYSTOP
_UNANSWERED_KEPT = 32


class Refused(NamedTuple):
    train: int
    check: str
    reason: str


class Gate:
    def __init__(self, line: Line, facts: Facts) -> None:
        self._line = line
        self._facts = facts
        self._ledger = Ledger()
        self._checks = Checks(line, facts, self._ledger)
        self._planned = line.settings.authority.control == "plan_execution"

    # What is about to leave

    def review(self, outputs: Iterable[Output]) -> tuple[list[Output], list[Refused]]:
        """Gives the outputs that may leave, and what it has taken out of them."""
        passed: list[Output] = []
        refused = []
        for output in outputs:
            try:
                if type(output) is SendRadio:
                    engine = output.train
                    self._radio(output)
                elif type(output) is Note:
                    self._note(output)
                elif (
                    type(output) is SendNeighbour and type(output.line) is handover.RouteInformation
                ):
                    engine = output.line.train
                    self._offer(output.line)
            except Refusal as refusal:
                refused.append(Refused(engine, refusal.check, str(refusal)))
                if type(output) is SendNeighbour:  # the offer before must not stand either
                    passed.append(_without_track(output, str(refusal)))
            else:
                passed.append(output)
        return passed, refused

    def _radio(self, output: SendRadio) -> None:
        engine, nid = output.train, output.data[0]
        if nid in GRANTS:
            try:
                message = decode(output.data, self._facts.version(engine))
            except DecodeError as error:
                raise Refusal("form", str(error)) from None
            if nid == Msg.SH_AUTHORISED:
                self._checks.shunting(engine)
            elif nid == Msg.SR_AUTHORISATION:
                self._staff_responsible(engine, message)
            else:
                self._authority(engine, message)
        elif nid in _STOPS and self._facts.is_own_link(engine, output.link):
            with suppress(DecodeError, Refusal):  # a stop leaves, whatever it says
                self._stop(engine, decode(output.data, self._facts.version(engine)))

    def _authority(self, engine: int, message: Message) -> None:
        where = self._whereabouts(engine)
        grant = grants.of_message(self._line, message, where)
        speed = message["V_SM"] * 5 if message.nid == Msg.SM_AUTHORISATION else None
        holding = self._grant(engine, where, grant, speed, message.nid != Msg.SHORTEN_REQUEST)
        if holding.by_stamp or self._reach(grant) < holding.held:
            holding.by_stamp[message["T_TRAIN"]] = grant
            if len(holding.by_stamp) > _UNANSWERED_KEPT:
                del holding.by_stamp[next(iter(holding.by_stamp))]

    def _offer(self, offer: handover.RouteInformation) -> None:
        """Checks and records an offer to a neighbour.

        The neighbour answers for the train, so what is taken back is not held any longer.
        """
        engine = offer.train
        if not offer.track:
            self._ledger.hold(engine, None)
            return
        where, track = self._whereabouts(engine), grants.offered_track(self._line, offer)
        start = where.path.start_of(track[0].segment, where.front)
        if start is None:
            raise Refusal("form", "its track does not begin on the way of the train")
        grant = grants.of_offer(offer, track, start + track[0].start)
        self._grant(engine, where, grant, None, binding=True).held = self._reach(grant)

    def _grant(
        self, engine: int, where: Whereabouts, grant: Grant, speed: int | None, binding: bool
    ) -> Holding:
        """Checks a grant, and enters it in the ledger.

        `speed` is that of a manoeuvre. A request to shorten is not `binding`.
        """
        own = self._ledger.holdings.get(engine)
        own = own if own and own.path is where.path else None
        run = self._checks.way(engine, where, grant.limit, own)
        if speed is not None:
            grant = self._checks.manoeuvre(run, grant, speed)
        if grant.shunting:
            self._checks.shunting(engine)
        self._checks.authority(engine, where, grant, run, own.latest if own else None)
        holding = own or Holding(where.path, run, grant, self._reach(grant), run[0][0])
        if own and own.latest.limit < grant.limit <= own.latest.limit + grant.unit:
            grant = grant._replace(limit=own.latest.limit)  # or rounding could add up, unchecked
        if own:  # what this takes away, it may still hold in the mode that it was given
            beyond = [(max(a, grant.limit), b) for a, b in own.latest.on_sight if b > grant.limit]
            grant = grant._replace(on_sight=grant.on_sight + beyond)
        holding.run, holding.held = run, max(holding.held, self._reach(grant))
        holding.latest = grant if binding else holding.latest
        self._ledger.hold(engine, holding)
        return holding

    def _staff_responsible(self, engine: int, message: Message) -> None:
        ledger, distance = self._ledger, message["D_SR"] * SCALE_CM[message["Q_SCALE"]]
        stamps = ledger.sr_unanswered.get(engine, [])
        if self._facts.start(engine) or not (stamps and ledger.sr_distances[engine] == distance):
            ledger.sr_ways.put(engine, self._checks.staff_responsible(engine, distance))
        ledger.sr_distances[engine] = distance
        ledger.sr_unanswered[engine] = [*stamps[-_UNANSWERED_KEPT:], message["T_TRAIN"]]

    def _stop(self, engine: int, message: Message) -> None:
        ledger, nid_em = self._ledger, message["NID_EM"]
        if message.nid == Msg.STOP_REVOKED:
            ledger.stops.get(engine, {}).pop(nid_em, None)
            return
        ledger.stops.setdefault(engine, {})[nid_em] = message.nid == Msg.UNCONDITIONAL_STOP
        if message.nid == Msg.CONDITIONAL_STOP and (holding := ledger.holdings.get(engine)):
            at = grants.origin(self._line, message, self._whereabouts(engine), message["Q_DIR"])
            at += message["D_EMERGENCYSTOP"] * SCALE_CM[message["Q_SCALE"]]
            holding.by_stop[nid_em] = at
            holding.latest = holding.latest._replace(limit=min(holding.latest.limit, at))

    def _note(self, note: Note) -> None:
        engine, ledger = note.details.get("train"), self._ledger
        if not isinstance(engine, int):
            return
        if note.event == "authority_released" and note.details.get("inherited"):
            del ledger.inherited[engine]
        elif note.event == "authority_released":
            ledger.hold(engine, None)
        elif note.event == "staff_responsible_ended":
            ledger.end_sr(engine)
        elif note.event == "emergency_stop_revoked":
            ledger.stops.get(engine, {}).pop(int(note.details["nid_em"] or 0), None)

    def _whereabouts(self, engine: int) -> Whereabouts:
        if where := self._facts.whereabouts(engine):
            return where
        raise Refusal("form", "the train has no place")

    def _reach(self, grant: Grant) -> int:
        """Gives how far a grant keeps other trains out.

        An on-board gives an overlap up by itself, and risk buffers may be shared.
        """
        return grant.end if grant.has_overlap or self._planned else grant.limit

    # What has come in

    def recall(self, kept: Keep) -> None:
        if held := kept.held:
            sections = None if held.vss is None else {self._line.vss[name] for name in held.vss}
            self._ledger.inherited[kept.train] = sections

    def received(self, engine: int, data: bytes) -> None:
        """Updates the ledger from an answer that the RBC has accepted."""
        holding, stops = self._ledger.holdings.get(engine), self._ledger.stops.get(engine)
        sr_stamps = self._ledger.sr_unanswered.get(engine)
        if data[0] not in _ANSWERS or not (stops or sr_stamps or (holding and holding.by_stamp)):
            return
        message = decode(data, self._facts.version(engine))
        if message.nid != Msg.STOP_ACK:
            if sr_stamps and message["T_TRAIN_REF"] in sr_stamps:
                sr_stamps.clear()
            if holding and message["T_TRAIN_REF"] in holding.by_stamp:
                self._taken(holding, message["T_TRAIN_REF"], message.nid == Msg.SHORTEN_GRANTED)
        elif message["Q_EMERGENCYSTOP"] == _ALREADY_PASSED:
            (stops or {}).pop(message["NID_EM"], None)
        elif holding and (at := holding.by_stop.pop(message["NID_EM"], None)) is not None:
            holding.held = min(holding.held, at)

    def _taken(self, holding: Holding, stamp: int, by_request: bool) -> None:
        stamps = list(holding.by_stamp)
        since = [holding.by_stamp[each] for each in stamps[stamps.index(stamp) :]]
        holding.held = max(map(self._reach, since))
        holding.latest = since[0] if by_request and len(since) == 1 else holding.latest
        for each in stamps[: stamps.index(stamp) + 1]:
            del holding.by_stamp[each]

    def located(
        self, engine: int, path: Path, rear: int, front: int, now: float, whole: bool
    ) -> None:
        """A plausible report has shown the train to be on all from `rear` to `front`."""
        ledger, run = self._ledger, list(path.between(rear, front))
        ledger.stand(engine, Body(run, rear, front, now, self._left(engine, run, whole)))
        if (holding := ledger.holdings.get(engine)) and holding.path is path:
            holding.rear = rear
        for other in list(ledger.stood_on.others(path.at(front - 1)[1], engine)):
            if other in ledger.bodies and ledger.bodies[other].lost:  # this one may be sweeping
                ledger.stand(other, None)
        if (distance := ledger.sr_distances.get(engine)) is not None:
            ahead = (segment for _, segment in path.between(front, front + distance))
            ledger.sr_ways.put(engine, ledger.sr_ways.of(engine).intersection(ahead))

    def _left(self, engine: int, run: Run, whole: bool) -> tuple[Ttd, ...]:
        """Gives the TTDs under a train's rear, by its length, that have been seen to be free.

        A train that has lost vehicles reports its old length, but does not confirm it.
        """
        before = None if whole else self._ledger.bodies.get(engine)
        left = []
        for _, segment in run:
            ttd = segment.ttd
            if ttd is run[-1][1].ttd:
                break
            if ttd and (self._facts.is_free(ttd) or (before and ttd in before.left)):
                left.append(ttd)
        return tuple(left)

    def lost(self, engine: int) -> None:
        """Keeps a lost train's last place while it holds an MA.

        Then the occupancy answers for it.
        """
        body = self._ledger.bodies.get(engine) if engine in self._ledger.holdings else None
        self._ledger.stand(engine, body and body._replace(lost=True))

    def forget(self, engine: int) -> None:
        self._ledger.stops.pop(engine, None)


def _without_track(output: SendNeighbour, reason: str) -> SendNeighbour:
    offer = output.line
    assert isinstance(offer, handover.RouteInformation)
    empty = handover.RouteInformation(offer.train, offer.handover, offer.serial, reason[:400])
    return replace(output, line=empty, grants=False)
