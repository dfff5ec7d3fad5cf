"""What an on-board does with the messages that say where it may run."""

from contextlib import suppress
from dataclasses import replace
from math import inf

from protocol.etcs import Mode, Msg, Packet
from rbc.sim.onboard.position.odometry import Origin
from rbc.sim.onboard.radio import packets
from rbc.sim.onboard.radio.delivery import Delivery
from rbc.sim.onboard.radio.refusal import Refusal
from rbc.sim.onboard.radio.reporting import PERTURBATION, START
from rbc.sim.onboard.status import SUPERVISED
from rbc.sim.onboard.track import description
from rbc.sim.onboard.track.authority import Authority, Element, covers, overlay
from rbc.sim.onboard.unit import Onboard

_EOA_CHANGED, _EOA_UNCHANGED, _UNCONDITIONAL, _ALREADY_PASSED = range(4)  # Q_EMERGENCYSTOP


def _relocate_by_linking(delivery: Delivery, linking: Packet, origin: Origin) -> None:
    """If the linking names the train's LRBG, its distance replaces the odometer's (4.8.1.6)."""
    reference, lrbg = origin.reference, delivery.onboard.odometry.lrbg
    if lrbg is None or lrbg.chain is reference.chain or not lrbg.is_behind:
        return
    for link in packets.links(linking, reference.nid, origin.shift):
        if link.nid == lrbg.nid:
            reference.chain, reference.base = lrbg.chain, lrbg.base - link.base
            lrbg.nominal = lrbg.nominal or link.nominal


def _describe(delivery: Delivery, origin: Origin) -> None:
    onboard, reference = delivery.onboard, origin.reference
    if linking := delivery.packet(5):
        links = packets.links(linking, reference.nid, reference.base + origin.shift)
        lrbg = onboard.odometry.lrbg
        if lrbg and lrbg.is_behind:  # it expects none that it has read already
            names = [link.nid for link in links]
            links = links[names.index(lrbg.nid) + 1 :] if lrbg.nid in names else links
        onboard.linking.announce(reference.chain, links)
    onboard.supervision.describe(
        packets.profile(delivery.packet(27), origin.at),
        packets.profile(delivery.packet(21), origin.at),
    )


def _check_ready(delivery: Delivery) -> None:
    delivery.check_train_data()
    if stops := delivery.onboard.status.emergency_stops:
        raise Refusal(
            "3.10.2.4", "an emergency stop has not been revoked", owed=min(stops.values())
        )


def _proposal(delivery: Delivery) -> tuple[Authority, Origin]:
    """The authority in a message 3, 4, 9 or 33, once it has passed 4.8.3 [3], [4] and [5]."""
    onboard, supervision = delivery.onboard, delivery.onboard.supervision
    _check_ready(delivery)
    origin, packet = delivery.origin(), delivery.packet(15)
    if packet is None:
        raise delivery.wrong_way()
    if linking := delivery.packet(5):
        _relocate_by_linking(delivery, linking, origin)
    chain = origin.reference.chain
    authority = packets.authority(
        packet, delivery.packet(80), chain, origin.at, onboard.status.values
    )
    held = (supervision.speeds, supervision.gradients)
    _check_cover(delivery, authority, onboard.odometry.front, *held)
    return authority, origin


def _check_cover(
    delivery: Delivery,
    authority: Authority,
    front: float,
    speeds: list[Element],
    slopes: list[Element],
) -> None:
    onboard, origin, front = delivery.onboard, delivery.origin(), min(front, authority.svl)
    for nid, name, held in ((27, "speed", speeds), (21, "gradient", slopes)):
        new = packets.profile(delivery.packet(nid), origin.at)
        if not covers(overlay(held, new), front, authority.svl):
            reason = f"the {name} profile does not reach from the front end to the SvL"
            if new and new[-1].end < authority.svl - 1e-3:
                raise Refusal("3.7.2.3", reason)
            since = max(onboard.status.description_changed_at, onboard.mode_reported_from)
            raise Refusal("3.7.2.3", reason, since, inf if new else onboard.mode_reported_from)


def _restrict(delivery: Delivery) -> None:
    for packet in delivery.packets(*description.PACKETS):
        delivery.check_train_data()
        delivery.onboard.description.take(packet, delivery.origin)
    for packet in delivery.packets(131):
        delivery.check_train_data()
        handover, metres = delivery.onboard.handover, packet["D_RBCTR"] * packets.unit(packet)
        if (rbc := handover.rbc_in(packet)) is not None:
            handover.take(rbc, delivery.origin().span(metres), at_once=not metres)


def general(delivery: Delivery) -> None:
    if any(delivery.packets(5, 21, 27)):
        delivery.check_train_data()
        _describe(delivery, delivery.origin())
    _restrict(delivery)
    if delivery.message.packets and delivery.onboard.mode in SUPERVISED:
        delivery.onboard.check_authority()


def movement_authority(delivery: Delivery) -> None:
    try:
        authority, origin = _proposal(delivery)
    except Refusal:
        with suppress(Refusal):  # each piece of information is filtered on its own
            _restrict(delivery)
        raise
    delivery.onboard.granted_at, delivery.onboard.granted_by = (
        delivery.rbc_knew.sent,
        delivery.session.rbc,
    )
    _take(delivery, authority, origin)


def _take(delivery: Delivery, authority: Authority, origin: Origin) -> None:
    onboard = delivery.onboard
    onboard.authorities.hold(authority)
    _describe(delivery, origin)
    _restrict(delivery)
    area = next((area for area in authority.areas if area.shunting), None)
    onboard.shunting.grant.groups = delivery.groups(49) if area else None  # 3.12.4.4
    onboard.shunting.grant.speed = area.speed if area else None
    onboard.authorities.received(authority)
    onboard.check_authority()


def manoeuvre_authorised(delivery: Delivery) -> None:
    """5.21.2.2 E115"""
    onboard, odometry, message = delivery.onboard, delivery.onboard.odometry, delivery.message
    packet = next(each for each in message.packets if each.nid == 15)
    turns = not delivery.faces(packet["Q_DIR"])
    if turns and delivery.reference:  # 3.6.3.1.3.2, 3.7.2.3.2
        _check_ready(delivery)
        turned = replace(delivery, reference=odometry.mirrored(delivery.reference))
        origin = turned.origin()
        proposed = packets.authority(
            packet, None, origin.reference.chain, origin.at, onboard.status.values
        )
        _check_cover(turned, proposed, onboard.consist.length - odometry.front, [], [])
    else:
        _proposal(delivery)
    _begin_manoeuvre(onboard, message["V_SM"] * packets.SPEED, turns)
    movement_authority(replace(delivery, reference=odometry.reported[message["NID_LRBG"]]))


def _begin_manoeuvre(onboard: Onboard, speed: float, turns: bool) -> None:
    """5.21.2.2 A050, A075, A095"""
    onboard.manoeuvre.authorised(speed)
    if onboard.mode != Mode.SM:
        onboard.session.answered(Msg.TRAIN_DATA)
        onboard.supervision.authority = None  # 4.10
        onboard.requests.applies(PERTURBATION, False)
        onboard.modes.enter(Mode.SM)
    if turns:
        onboard.orientation.turn_in_manoeuvre()
    onboard.reports.pending = True


def manoeuvre_refused(delivery: Delivery) -> None:
    delivery.onboard.manoeuvre.refused()


def shorten(delivery: Delivery) -> None:
    """3.8.6"""
    onboard = delivery.onboard
    authority, origin = _proposal(delivery)
    granted = onboard.supervision.can_stop(authority, abs(onboard.status.speed))
    if granted:
        _take(delivery, authority, origin)
    answer = Msg.SHORTEN_GRANTED if granted else Msg.SHORTEN_REJECTED
    onboard.sender.send(answer, T_TRAIN_REF=delivery.message["T_TRAIN"])


def staff_responsible(delivery: Delivery) -> None:
    onboard = delivery.onboard
    delivery.check_train_data()
    onboard.sr.authorise(packets.distance(delivery.message, "D_SR"), delivery.groups(63))
    onboard.requests.applies(START, False)
    if onboard.mode != Mode.SR:
        onboard.status.to_acknowledge = Mode.SR


def conditional_stop(delivery: Delivery) -> None:
    """3.10.2.2"""
    onboard, message, odometry = delivery.onboard, delivery.message, delivery.onboard.odometry
    origin, held = delivery.origin(), onboard.authority
    if not delivery.faces(message["Q_DIR"]) or held is None:
        raise delivery.wrong_way()
    stop = origin.at + message["D_EMERGENCYSTOP"] * packets.unit(message)
    doubt = odometry.doubt(origin.reference.chain)
    answer = _ALREADY_PASSED
    if odometry.front - doubt <= stop:
        onboard.status.emergency_stops[message["NID_EM"]] = onboard.session.now
        if held.end_speed:  # a limit of authority becomes an end
            stop = min(stop, held.eoa)
        answer = _EOA_CHANGED if stop <= held.eoa else _EOA_UNCHANGED
        if stop <= held.svl:
            svl = stop - max(doubt - odometry.doubt(held.chain), 0)
            onboard.authorities.hold(held.stopping(min(held.eoa, stop), svl))
            onboard.check_authority()
    onboard.sender.send(Msg.STOP_ACK, NID_EM=message["NID_EM"], Q_EMERGENCYSTOP=answer)


def unconditional_stop(delivery: Delivery) -> None:
    onboard, nid_em = delivery.onboard, delivery.message["NID_EM"]
    onboard.status.emergency_stops[nid_em] = onboard.session.now
    onboard.modes.trip("unconditional emergency stop")
    onboard.sender.send(Msg.STOP_ACK, NID_EM=nid_em, Q_EMERGENCYSTOP=_UNCONDITIONAL)


def stop_revoked(delivery: Delivery) -> None:
    delivery.onboard.status.emergency_stops.pop(delivery.message["NID_EM"], None)


def shunting_answered(delivery: Delivery) -> None:
    """5.6.2.2 S050"""
    onboard = delivery.onboard
    if onboard.data.valid:
        delivery.check_train_data()
    awaited = onboard.shunting.answered(delivery.message["T_TRAIN_REF"])
    if (
        awaited and delivery.message.nid == Msg.SH_AUTHORISED and not onboard.status.speed
    ):  # 4.6.3 [6]
        onboard.shunting.grant.groups, onboard.shunting.grant.speed = delivery.groups(49), None
        onboard.shunting.begin()


def track_ahead_request(delivery: Delivery) -> None:
    delivery.check_train_data()
    if not delivery.faces(delivery.message["Q_DIR"]):
        raise delivery.wrong_way()
    delivery.onboard.track_ahead.take(delivery.message, delivery.origin())
