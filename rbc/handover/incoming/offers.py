"""Brings the route information for an awaited train in line with its plan.

As with an MA, track is reserved before it is offered, and stays so until the neighbour confirms
that the train cannot get there.
"""

from dataclasses import dataclass, field
from math import inf
from typing import Any

from protocol import handover as wire
from rbc.authority.issuing import eligibility
from rbc.authority.issuing.eligibility import TrainSituation
from rbc.authority.messages.composer import Composer
from rbc.authority.messages.encoding import Description
from rbc.authority.movement import Movement
from rbc.authority.planning.plan import Plan
from rbc.authority.procedure import Procedure
from rbc.authority.reasons import Cause, Reason
from rbc.handover import route_information
from rbc.handover.links import Link
from rbc.line.model.path import Path
from rbc.occupancy.interface import Extent
from rbc.procedures.context import Context
from rbc.trains.train import Authority, Ending, Train

_LONGEST_REASON = 400


@dataclass(slots=True, eq=False)
class Offer:
    link: Link
    number: int  # of the handover
    path: Path
    border: int
    serial: int = 0
    sent: dict[str, Any] | None = field(default=None)  # since the neighbour last asked
    narrowed: bool = False  # and that has not been confirmed
    cause: Cause = Cause.NEIGHBOUR  # of the latest narrowing


class Offers(Procedure):
    """Makes the offers. It is the last procedure to describe the track, so it sees all packets."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._composer = Composer(context.line, context.authorities.procedures)
        self._described: Description | None = None

    def describe(self, track: Description, plan: Plan, movement: Movement) -> None:
        self._described = track

    def restate(self, train: Train, offer: Offer) -> None:
        offer.sent = None
        self._context.authorities.request_replan(self._context.authorities.movement(train))

    def withdraw(self, train: Train, offer: Offer, reason: str) -> None:
        offer.narrowed |= bool(offer.sent)
        self._send(train, offer, {}, reason)

    def confirmed(self, movement: Movement, offer: Offer, line: wire.Confirmation) -> None:
        train, authorities = movement.train, self._context.authorities
        if line.serial == offer.serial and offer.sent is not None and train.authority:
            offer.narrowed = False
            authorities.issuer.hold_to(
                movement, max(offer.border + line.reach, train.authority.limit)
            )
            # One at the border may have been taken over before the restart.
            if not (line.at_border or line.reach) and train.engine in authorities.inherited.held:
                authorities.inherited.release(train.engine, f"{offer.link} holds it short")

    def follow(self, offer: Offer, movement: Movement, extent: Extent, plan: Plan) -> None:
        train, path, border = movement.train, offer.path, offer.border
        before = train.authority
        if before is None or extent.position.path is not path:
            plan.shown, plan.question = movement.reason, movement.question
            return
        self._restrain(offer, movement, extent, plan, before)
        plan.shown = plan.reason.text
        if plan.reason.cause is Cause.NEIGHBOUR:
            plan.replan_at = -inf
        movement.told()
        path.follow(plan.run())
        self._described = None
        authority = self._composer.compose(movement, extent, plan)[0] if plan.holds else before
        if plan.limit <= max(border, plan.start):
            approach = tuple((a, min(b, border)) for a, b in plan.on_sight if a < border)
            authority = Authority(path, border, border, approach)
        self._context.authorities.issuer.reserve_offer(movement, extent, plan, authority)
        if _narrows(before, authority, max(border, plan.start)):
            offer.narrowed, offer.cause = True, plan.reason.cause
        fields = route_information.beyond(border, authority, self._described)
        self._send(train, offer, fields, plan.shown)

    def _restrain(
        self, offer: Offer, movement: Movement, extent: Extent, plan: Plan, before: Authority
    ) -> None:
        train = movement.train
        if plan.end is not None and (plan.ending.overlap or plan.ending.speed):
            end, reason, release = plan.end, plan.reason, plan.ending.release_speed
            plan.cut(end, reason)  # those come with the first MA after the taking over
            plan.route_ends, plan.ending = True, Ending(release_speed=release)
        authorities, line = self._context.authorities, self._context.line
        stopped, halted = (
            train.engine in authorities.stopped_by_dispatcher,
            authorities.issuer.halted,
        )
        situation = TrainSituation(
            line, train, movement, extent, plan, halted, stopped, not offer.link.up
        )
        if (inhibition := eligibility.offer_inhibition(situation)) and inhibition.offer:
            reason = Reason(
                inhibition.withdraws or Cause.NEIGHBOUR, inhibition.offer.format(train=train)
            )
            plan.cut(plan.start if inhibition.withdraws else before.limit, reason)
        gain = plan.limit - before.limit
        if before.limit > offer.border and eligibility.is_too_short(plan, gain, line):
            plan.cut(before.limit, Reason(Cause.EXTENT, eligibility.TOO_SHORT))

    def _send(self, train: Train, offer: Offer, fields: dict[str, Any], reason: str) -> None:
        if offer.link.up and offer.sent != fields:
            offer.serial, offer.sent = offer.serial + 1, fields
            about = (train.engine, offer.number, offer.serial, reason[:_LONGEST_REASON])
            offer.link.send(wire.RouteInformation(*about, **fields), grants=bool(fields))


def _narrows(before: Authority, now: Authority, start: int) -> bool:
    spans = ((max(a, start), min(b, before.limit)) for a, b in now.on_sight)
    new = (a < b and not any(c <= a and b <= d for c, d in before.on_sight) for a, b in spans)
    return now.limit < before.limit or any(new)
