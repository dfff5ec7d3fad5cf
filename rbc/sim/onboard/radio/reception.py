"""What an on-board does with each message from the RBC."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from math import inf

from protocol.etcs import (
    UNKNOWN_LRBG,
    UNKNOWN_TIME,
    DecodeError,
    Message,
    Mode,
    Msg,
    Version,
    decode,
)
from rbc.sim.onboard.position.odometry import Reference
from rbc.sim.onboard.procedures.levels import LEVELS
from rbc.sim.onboard.radio import orders, packets
from rbc.sim.onboard.radio.acceptance import (
    BUFFERED,
    FROM_ANY_RBC,
    MESSAGE_MODES,
    MESSAGES_IN_ANY_LEVEL,
    NOT_FROM_ACCEPTING,
    PACKETS_IN_ANY_LEVEL,
)
from rbc.sim.onboard.radio.delivery import Delivery
from rbc.sim.onboard.radio.form import check_form
from rbc.sim.onboard.radio.refusal import RbcKnowledge, Refusal, Rejection
from rbc.sim.onboard.radio.session import Session, State
from rbc.sim.onboard.unit import Onboard

_INCONSISTENT, _OUT_OF_SEQUENCE = 3, 4  # M_ERROR


def receive(onboard: Onboard, session: Session, data: bytes, rbc_knew: RbcKnowledge) -> None:
    """Obey one message, or record why not."""
    if session.state is State.CLOSED or not data or onboard.lies.ignores(data[0]):
        return
    if session.state is State.CLOSING and data[0] != Msg.SESSION_END_ACK:  # 3.5.5.3
        return
    error: int | None = _INCONSISTENT
    try:
        try:
            message = decode(data, session.version)
        except DecodeError as cause:
            raise Refusal("3.16.1.1", str(cause)) from None
        if "M_ACK" not in message.fields:
            raise Refusal("3.16.1.1", "it is a message from a train")
        onboard.received.append((session.now, message))
        check_form(message, len(data), session.version)
        error = _OUT_OF_SEQUENCE
        time = _check_stamp(session, message)
        error = _INCONSISTENT
        reference = _reference(onboard, session, message)
        error = None
        session.heard(time)
        if message["M_ACK"]:  # 3.16.3.5.1: even for information that is then rejected
            session.send(Msg.ACK, T_TRAIN_REF=message["T_TRAIN"])
        _use(Delivery(onboard, message, reference, rbc_knew, session))
    except Refusal as refusal:
        _record(onboard, data[0], refusal, rbc_knew)
        if error is not None:  # 3.16.3.1.1.2
            onboard.sender.report(error)
    onboard.level_transitions.step()  # 4.8.1.3
    onboard.sender.flush()


def _record(onboard: Onboard, nid: int, refusal: Refusal, rbc_knew: RbcKnowledge) -> None:
    now, engine = onboard.session.now, onboard.equipment.nid_engine
    # A revocation that is ignored for the mode does no harm, so an RBC may always try one.
    harmless = nid == Msg.STOP_REVOKED and refusal.clause.endswith("4.8.4")
    fault = refusal.is_fault(rbc_knew) and not harmless
    onboard.rejections.append(Rejection(now, engine, nid, refusal.clause, refusal.reason, fault))


def _check_stamp(session: Session, message: Message) -> float:
    if message["T_TRAIN"] == UNKNOWN_TIME:
        raise Refusal("3.16.3.3.1", "its time stamp is unknown")
    time = session.time_of(message["T_TRAIN"])
    if time > session.next_time:
        ahead = time - session.now
        raise Refusal("3.16.3.2.2", f"its time stamp is {ahead:.2f} s ahead of the train's clock")
    # Up to SRS 3.6.0, emergency stops may overtake other messages.
    urgent = message.nid in (Msg.CONDITIONAL_STOP, Msg.UNCONDITIONAL_STOP)
    if time <= session.latest and not urgent:
        raise Refusal("3.16.3.3.3", "its time stamp is not above that of the message before")
    return time


def _reference(onboard: Onboard, session: Session, message: Message) -> Reference | None:
    if message.nid in (Msg.SYSTEM_VERSION, Msg.SESSION_END_ACK):
        return None
    if session.state is State.OPENING:
        raise Refusal("3.5.3.7", "it came before the system version", owed=session.opened)
    if "NID_LRBG" not in message.fields:  # 8.7.16
        return None
    if (nid := message["NID_LRBG"]) == UNKNOWN_LRBG:
        if not session.takes_unknown_lrbg:
            raise Refusal("3.6.2.2.2.3", "its LRBG is unknown, after one that was known")
        return None
    reference = onboard.odometry.reported.get(nid)
    if reference is None:
        since = onboard.odometry.forgotten.get(nid, -inf)
        reason = f"its LRBG, balise group {nid & 16383}, is not among the last eight reported"
        raise Refusal("3.6.2.2.2", reason, since)
    if onboard.odometry.status == "valid":
        session.takes_unknown_lrbg = False
    return reference


def _use(delivery: Delivery) -> None:
    onboard, message = delivery.onboard, delivery.message
    if message.nid not in _HANDLERS:
        raise Refusal("4.8.4", "the train has not asked for it, or does not simulate it")
    if delivery.session is not onboard.session and message.nid not in FROM_ANY_RBC:
        _from_another_rbc(delivery)
        return
    waits = onboard.levels.outside and message.nid not in MESSAGES_IN_ANY_LEVEL
    if not waits:
        delivery.check_mode(MESSAGE_MODES.get(message.nid), "it")
    if message.nid in (Msg.SM_AUTHORISATION, Msg.SM_REFUSED) and not waits:  # 4.8.4 [13]
        onboard.manoeuvre.check_answer(message["T_TRAIN_REF"])
    if message.nid == Msg.SM_AUTHORISATION and not waits:
        # This comes first, because it decides in which direction the rest is read.
        orders.manoeuvre_authorised(delivery)
        _take_parameters(
            replace(delivery, reference=onboard.odometry.reported[message["NID_LRBG"]])
        )
        return
    if message.packets:
        _take_parameters(delivery)
    if waits:
        _buffer(delivery)
    else:
        _HANDLERS[message.nid](delivery)


def _without(delivery: Delivery, *nids: int) -> Delivery:
    message = delivery.message
    rest = [packet for packet in message.packets if packet.nid not in nids]
    return replace(delivery, message=Message(message.nid, message.fields, rest))


def _from_another_rbc(delivery: Delivery) -> None:
    """Filter a message from an RBC that does not supervise (3.15.1.3.5, 4.8.2.1 c).

    A refusal is never its fault: it cannot know at what instant the on-board changes its RBC.
    """
    handover, nid = delivery.onboard.handover, delivery.message.nid
    accepting = handover.is_accepting(delivery.session)
    try:
        _manage_session(delivery, may_establish=accepting)
    except Refusal as refusal:  # in PT, which only the supervising RBC's message 6 ends
        raise Refusal(refusal.clause, refusal.reason, since=inf) from None
    rest = _without(delivery, 42, 131)
    if nid == Msg.GENERAL and not rest.message.packets:
        return
    if not accepting:
        raise Refusal("3.15.1.3.5", "it is not from the supervising RBC", since=inf)
    if nid in NOT_FROM_ACCEPTING:
        raise Refusal("4.8.2.1 c", "it is from the accepting RBC", since=inf)
    handover.buffer.add(partial(_release_from_accepting, rest))


def _release_from_accepting(delivery: Delivery) -> None:
    """4.8.5.5"""
    try:
        _use(delivery)
    except Refusal as refusal:
        _record(delivery.onboard, delivery.message.nid, refusal, delivery.rbc_knew)


def _buffer(delivery: Delivery) -> None:
    """Store or refuse a message in a level without an RBC (4.8.3)."""
    levels, nid = delivery.onboard.levels, delivery.message.nid
    rest = [
        packet.nid for packet in delivery.message.packets if packet.nid not in PACKETS_IN_ANY_LEVEL
    ]
    if nid == Msg.GENERAL and not rest:
        return
    if nid not in BUFFERED or not levels.entering:
        subject = f"packet {rest[0]}" if nid == Msg.GENERAL else "it"
        reason = f"{subject} is not accepted in level {LEVELS[levels.level].upper()}"
        if nid in BUFFERED:
            raise Refusal(
                "4.8.3 [2]", f"{reason} with no transition announced", levels.changed_at, 0
            )
        raise Refusal("4.8.3", reason, levels.changed_at)
    levels.buffer.add(partial(_release, _without(delivery, 131)))  # 4.8.3 never stores packet 131


def _release(delivery: Delivery) -> None:
    """4.8.5.5"""
    nid = delivery.message.nid
    try:
        delivery.check_mode(MESSAGE_MODES.get(nid), "it")
        _take_values(delivery)
        _HANDLERS[nid](delivery)
    except Refusal as refusal:
        _record(delivery.onboard, nid, refusal, delivery.rbc_knew)


def _take_values(delivery: Delivery) -> None:
    if packet := delivery.packet(3):
        delivery.onboard.status.values = packets.national_values(packet)
    for packet in delivery.packets(72, 73):
        delivery.onboard.texts.take(packet, delivery.origin, delivery.session.version)


def _manage_session(delivery: Delivery, may_establish: bool = True) -> None:
    handover, session = delivery.onboard.handover, delivery.session
    if (packet := delivery.packet(42)) is None:
        return
    rbc = handover.rbc_in(packet)
    if packet["Q_RBC"]:
        if may_establish and rbc != session.rbc and delivery.onboard.mode != Mode.SM:  # 4.8.4 [12]
            handover.establish(rbc)
        return
    for each in delivery.onboard.sessions:
        if each.rbc == rbc:
            each.wanted = False
            each.terminate()


def _take_parameters(delivery: Delivery) -> None:
    onboard = delivery.onboard
    _manage_session(delivery)
    if not onboard.levels.outside:
        _take_values(delivery)
    if packet := delivery.packet(41):
        onboard.levels.take(packet, delivery.origin, onboard.mode)
    if packet := delivery.packet(57):
        lead = packets.seconds(packet, "T_MAR")
        onboard.requests.lead = None if lead == inf else lead
        onboard.requests.period = packets.seconds(packet, "T_CYCRQST")
    if packet := delivery.packet(58):
        reports, locations = onboard.reports, []
        if packet.rows("items"):
            reference, shift = delivery.origin()
            base = reference.base + shift
            locations = packets.report_locations(packet, reference.chain, base)
        reports.locations = locations
        reports.period = packets.seconds(packet, "T_CYCLOC")
        reports.distance = packets.distance(packet, "D_CYCLOC")
        reports.at_groups = packet["M_LOC"] == 1
        if packet["M_LOC"] == 0:
            onboard.sender.report()


def _trip_exit(delivery: Delivery) -> None:
    delivery.onboard.session.answered(Msg.TRIP_EXIT_RECOGNISED)
    delivery.onboard.status.trip_exit_recognised = True


def _train_data_acknowledged(delivery: Delivery) -> None:
    receipt = delivery.session.receipt
    if not receipt.acknowledge(delivery.message["T_TRAIN_REF"]):
        raise Refusal("8.7.4", "it acknowledges train data that were never sent")
    if receipt.acknowledged:
        delivery.session.answered(Msg.TRAIN_DATA)


def _system_version(delivery: Delivery) -> None:
    session = delivery.session
    opening = session.state is State.OPENING
    if session.establish(delivery.message["M_VERSION"]) and opening:
        delivery.onboard.mission.session_established(session)


def _session_acknowledged(delivery: Delivery) -> None:
    if delivery.session.version < Version.V2_3:  # in 2.0, an RBC opens a session with that number
        raise Refusal("3.5.2.5", "only the on-board opens a session")
    delivery.session.answered(Msg.SESSION_ESTABLISHED)


def _consist_length_acknowledged(delivery: Delivery) -> None:
    delivery.onboard.consist_reports.acknowledge(delivery.message["T_TRAIN_REF"])


def _session_ended(delivery: Delivery) -> None:
    if delivery.session.state is not State.CLOSING:
        raise Refusal("3.5.5.2", "the train has not asked to end the session")
    delivery.session.close()


def _start_answered(delivery: Delivery) -> None:
    """5.4.3.2 A23, A24, A35, A38 to A40"""
    onboard, odometry, nid = delivery.onboard, delivery.onboard.odometry, delivery.message.nid
    if nid == Msg.SOM_POSITION_CONFIRMED and odometry.status == "unknown":
        raise Refusal("5.4.3.2 D33", "it confirms a position that is unknown")
    awaited = onboard.session.answered(Msg.SOM_POSITION_REPORT)
    if odometry.status == "invalid" and nid == Msg.SOM_POSITION_CONFIRMED:
        odometry.status = "valid"
    elif odometry.status == "invalid":
        odometry.delete(onboard.session.next_time)
    if nid == Msg.TRAIN_REJECTED:
        onboard.end_mission()
    elif awaited:
        onboard.mission.position_settled()


def _coordinate_system(delivery: Delivery) -> None:
    """3.4.2.3.3.6"""
    reference = delivery.reference
    if reference is None or (reference.nominal is None and reference.previous is None):
        raise Refusal("3.4.2.3.3.6", "the train has reported no direction reference")
    if reference.nominal is None:
        reference.nominal = reference.passed * (1 if delivery.message["Q_ORIENTATION"] else -1)


_HANDLERS: dict[int, Callable[[Delivery], None]] = {
    Msg.SR_AUTHORISATION: orders.staff_responsible,
    Msg.MA: orders.movement_authority,
    Msg.MA_SHIFTED: orders.movement_authority,
    Msg.TRIP_EXIT_RECOGNISED: _trip_exit,
    Msg.TRAIN_DATA_ACK: _train_data_acknowledged,
    Msg.SHORTEN_REQUEST: orders.shorten,
    Msg.CONDITIONAL_STOP: orders.conditional_stop,
    Msg.UNCONDITIONAL_STOP: orders.unconditional_stop,
    Msg.STOP_REVOKED: orders.stop_revoked,
    Msg.GENERAL: orders.general,
    Msg.SH_REFUSED: orders.shunting_answered,
    Msg.SH_AUTHORISED: orders.shunting_answered,
    Msg.TAF_REQUEST: orders.track_ahead_request,
    Msg.SM_AUTHORISATION: orders.manoeuvre_authorised,
    Msg.SM_REFUSED: orders.manoeuvre_refused,
    Msg.CONSIST_LENGTH_ACK: _consist_length_acknowledged,
    Msg.SESSION_ESTABLISHED_ACK: _session_acknowledged,
    Msg.SYSTEM_VERSION: _system_version,
    Msg.SESSION_END_ACK: _session_ended,
    Msg.TRAIN_REJECTED: _start_answered,
    Msg.TRAIN_ACCEPTED: _start_answered,
    Msg.SOM_POSITION_CONFIRMED: _start_answered,
    Msg.COORDINATE_SYSTEM: _coordinate_system,
}
