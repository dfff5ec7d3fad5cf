"""What an on-board does with each message from the RBC."""

from collections.abc import Callable
from math import inf
from typing import NamedTuple

from protocol.etcs import (
    UNKNOWN_LRBG,
    UNKNOWN_TIME,
    DecodeError,
    Message,
    Mode,
    Msg,
    Packet,
    decode,
)
from rbc.sim import packets
from rbc.sim.acceptance import (
    MESSAGE_MODES,
    PACKET_MODES,
    WITH_CLOSED_DESK,
    Hindsight,
    Refusal,
    Rejection,
    check_form,
)
from rbc.sim.odometry import Reference
from rbc.sim.onboard import Onboard
from rbc.sim.reporting import DESCRIPTION_DELETED, START
from rbc.sim.session import State
from rbc.sim.supervision import Authority, covers, overlay

_INCONSISTENT, _OUT_OF_SEQUENCE = 3, 4  # M_ERROR
_BOTH = 2  # Q_DIR
_EOA_CHANGED, _EOA_UNCHANGED, _UNCONDITIONAL, _ALREADY_PASSED = range(4)  # Q_EMERGENCYSTOP
_ALL_KNOWN = Hindsight()


def receive(onboard: Onboard, data: bytes, hindsight: Hindsight = _ALL_KNOWN) -> None:
    """Obey one message, or record why not."""
    session = onboard.session
    if session.state is State.CLOSED or not data:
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
        check_form(message, len(data))
        error = _OUT_OF_SEQUENCE
        time = _check_stamp(onboard, message)
        error = _INCONSISTENT
        reference = _reference(onboard, message)
        error = None
        session.heard(time)
        if message["M_ACK"]:  # 3.16.3.5.1: even for information that is then rejected
            session.send(Msg.ACK, T_TRAIN_REF=message["T_TRAIN"])
        _Reception(onboard, message, reference).use()
    except Refusal as refusal:
        now, engine = session.now, onboard.equipment.nid_engine
        # A revocation that is ignored for the mode does no harm, so an RBC may always try one.
        harmless = data[0] == Msg.STOP_REVOKED and refusal.clause.endswith("4.8.4")
        fault = refusal.is_fault(hindsight) and not harmless
        onboard.rejections.append(
            Rejection(now, engine, data[0], refusal.clause, refusal.reason, fault)
        )
        if error is not None:  # 3.16.3.1.1.2
            onboard.report(error)
    onboard.flush()


def _check_stamp(onboard: Onboard, message: Message) -> float:
    session = onboard.session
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


def _reference(onboard: Onboard, message: Message) -> Reference | None:
    nid = message["NID_LRBG"]
    if message.nid in (Msg.SYSTEM_VERSION, Msg.SESSION_END_ACK):
        return None
    if onboard.session.state is State.OPENING:
        raise Refusal("3.5.3.7", "it came before the system version", owed=onboard.session.opened)
    if nid == UNKNOWN_LRBG:
        if not onboard.takes_unknown_lrbg:
            raise Refusal("3.6.2.2.2.3", "its LRBG is unknown, after one that was known")
        return None
    reference = onboard.odometry.reported.get(nid)
    if reference is None:
        since = onboard.odometry.forgotten.get(nid, -inf)
        reason = f"its LRBG, balise group {nid & 16383}, is not among the last eight reported"
        raise Refusal("3.6.2.2.2", reason, since)
    if onboard.odometry.status == "valid":
        onboard.takes_unknown_lrbg = False
    return reference


class _Origin(NamedTuple):
    """Where the distances of a message count from."""

    reference: Reference
    shift: float

    @property
    def at(self) -> float:
        return self.reference.at + self.shift


class _Reception:
    def __init__(self, onboard: Onboard, message: Message, reference: Reference | None) -> None:
        self.onboard = onboard
        self.message = message
        self.reference = reference

    def use(self) -> None:
        message = self.message
        self._check_mode(MESSAGE_MODES.get(message.nid), "it")
        handler = _HANDLERS.get(message.nid)
        if handler is None:
            raise Refusal("4.8.4", "the train has not asked for it, or does not simulate it")
        if message.packets:
            self._take_parameters()
        handler(self)

    # Filters

    def _check_mode(self, modes: frozenset[Mode] | None, subject: str, cab: bool = True) -> None:
        onboard = self.onboard
        if modes is None:
            return
        if onboard.mode not in modes or (onboard.mode == Mode.SB and cab and not onboard.desk_open):
            reason = f"{subject} is not accepted in {onboard.mode.name}"
            raise Refusal("4.8.4", reason, onboard.mode_since)
        exempt = self.message.nid in (Msg.TRIP_EXIT_RECOGNISED, Msg.TRAIN_DATA_ACK)
        if onboard.mode == Mode.PT and not onboard.trip_exit_recognised and not exempt:
            reason = f"{subject} came in PT before message 6"
            raise Refusal("4.8.4 [1]", reason, onboard.mode_since, onboard.mode_since)

    def _check_train_data(self) -> None:
        data = self.onboard.data
        if not data.valid or not data.ever_acknowledged:
            raise Refusal("4.8.3 [3]", "the train data are not acknowledged", owed=data.first_sent)

    def _faces(self, q_dir: int) -> bool:
        """3.6.3.1.3, 3.6.3.1.4"""
        if q_dir == _BOTH:
            return True
        if self.reference is None or self.reference.nominal is None:
            reason = "it is for one direction, and the train has no co-ordinate system"
            raise Refusal("3.6.3.1.4", reason, owed=0 if self.reference else inf)
        return q_dir == (self.reference.nominal == 1)

    def _packet(self, nid: int) -> Packet | None:
        for packet in self.message.packets:
            if packet.nid == nid and self._faces(packet["Q_DIR"]):
                self._check_mode(
                    PACKET_MODES.get(nid), f"packet {nid}", nid not in WITH_CLOSED_DESK
                )
                return packet
        return None

    def _origin(self) -> _Origin:
        message, reference = self.message, self.reference
        if reference is None:
            raise Refusal("3.6.2.2.1", "it has distances, and no LRBG to count them from")
        if not message.get("D_REF"):
            return _Origin(reference, 0)
        if reference.nominal is None:
            raise Refusal("SUBSET-040 4.2.4.15", "it shifts an LRBG with no co-ordinate system")
        return _Origin(reference, message["D_REF"] * packets.unit(message) * reference.nominal)

    def _wrong_way(self) -> Refusal:
        reason = "it is not for the direction that the train faces"
        return Refusal("3.6.3.1.3", reason, self.onboard.facing_since)

    # Packets

    def _take_parameters(self) -> None:
        onboard = self.onboard
        if (packet := self._packet(42)) and not packet["Q_RBC"]:
            onboard.session.wanted = False
            onboard.session.terminate()
        if packet := self._packet(3):
            onboard.values = packets.national_values(packet)
        if packet := self._packet(57):
            lead = packets.seconds(packet, "T_MAR")
            onboard.requests.lead = None if lead == inf else lead
            onboard.requests.period = packets.seconds(packet, "T_CYCRQST")
        if packet := self._packet(58):
            reports, locations = onboard.reports, []
            if packet.rows("items"):
                reference, shift = self._origin()
                base = reference.base + shift
                locations = packets.report_locations(packet, reference.chain, base)
            reports.locations = locations
            reports.period = packets.seconds(packet, "T_CYCLOC")
            reports.distance = packets.distance(packet, "D_CYCLOC")
            reports.at_groups = packet["M_LOC"] == 1
            if packet["M_LOC"] == 0:
                onboard.report()

    def _groups_in_sr(self) -> frozenset[int] | None:
        """A first group with no NID_C has that of the message's LRBG, even of an unknown one."""
        packet, nid_c, groups = self._packet(63), self.message["NID_LRBG"] >> 14, set()
        if packet is None:
            return None
        for row in packet.rows("items"):
            nid_c = row["NID_C"] if row["Q_NEWCOUNTRY"] else nid_c
            groups.add(nid_c << 14 | row["NID_BG"])
        return frozenset(groups)

    def _link_back(self, linking: Packet, origin: _Origin) -> None:
        """If the linking names the train's LRBG, its distance replaces the odometer's (4.8.1.6)."""
        reference, lrbg = origin.reference, self.onboard.odometry.lrbg
        if lrbg is None or lrbg.chain is reference.chain or not lrbg.is_behind:
            return
        for link in packets.links(linking, reference.nid, origin.shift):
            if link.nid == lrbg.nid:
                reference.chain, reference.base = lrbg.chain, lrbg.base - link.base
                lrbg.nominal = lrbg.nominal or link.nominal

    def _describe(self, origin: _Origin) -> None:
        onboard, reference = self.onboard, origin.reference
        if linking := self._packet(5):
            links = packets.links(linking, reference.nid, reference.base + origin.shift)
            lrbg = onboard.odometry.lrbg
            if lrbg and lrbg.is_behind:  # it expects none that it has read already
                names = [link.nid for link in links]
                links = links[names.index(lrbg.nid) + 1 :] if lrbg.nid in names else links
            onboard.linking.announce(reference.chain, links)
        onboard.supervision.describe(
            packets.profile(self._packet(27), origin.at),
            packets.profile(self._packet(21), origin.at),
        )

    def _proposal(self) -> tuple[Authority, _Origin]:
        """The authority in a message 3, 9 or 33, once it has passed 4.8.3 [3], [4] and [5]."""
        onboard, supervision = self.onboard, self.onboard.supervision
        self._check_train_data()
        if onboard.emergency_stops:
            owed = min(onboard.emergency_stops.values())
            raise Refusal("3.10.2.4", "an emergency stop has not been revoked", owed=owed)
        origin, packet = self._origin(), self._packet(15)
        if packet is None:
            raise self._wrong_way()
        if linking := self._packet(5):
            self._link_back(linking, origin)
        chain = origin.reference.chain
        authority = packets.authority(packet, self._packet(80), chain, origin.at, onboard.values)
        front = min(onboard.odometry.front, authority.svl)
        for nid, name, held in (
            (27, "speed", supervision.speeds),
            (21, "gradient", supervision.gradients),
        ):
            new = packets.profile(self._packet(nid), origin.at)
            if not covers(overlay(held, new), front, authority.svl):
                reason = f"the {name} profile does not reach from the front end to the SvL"
                if new and new[-1].end < authority.svl - 1e-3:
                    raise Refusal("3.7.2.3", reason)
                since = max(onboard.description_since, onboard.mode_since)
                raise Refusal("3.7.2.3", reason, since, inf if new else onboard.mode_since)
        return authority, origin

    # Messages

    def general(self) -> None:
        given = self.message.packets
        if any(packet.nid in (5, 21, 27) and self._packet(packet.nid) for packet in given):
            self._check_train_data()
            self._describe(self._origin())

    def authority(self) -> None:
        self._take(*self._proposal())

    def _take(self, authority: Authority, origin: _Origin) -> None:
        onboard = self.onboard
        onboard.hold(authority)
        self._describe(origin)
        onboard.requests.applies(START | DESCRIPTION_DELETED, False)
        onboard.check_authority()

    def shorten(self) -> None:
        """3.8.6"""
        onboard = self.onboard
        authority, origin = self._proposal()
        granted = onboard.supervision.can_stop(authority, abs(onboard.speed))
        if granted:
            self._take(authority, origin)
        answer = Msg.SHORTEN_GRANTED if granted else Msg.SHORTEN_REJECTED
        onboard.send(answer, T_TRAIN_REF=self.message["T_TRAIN"])

    def staff_responsible(self) -> None:
        onboard = self.onboard
        self._check_train_data()
        onboard.sr.authorise(packets.distance(self.message, "D_SR"), self._groups_in_sr())
        onboard.requests.applies(START, False)
        if onboard.mode != Mode.SR:
            onboard.to_acknowledge = Mode.SR

    def conditional_stop(self) -> None:
        """3.10.2.2"""
        onboard, message, odometry = self.onboard, self.message, self.onboard.odometry
        origin, held = self._origin(), onboard.authority
        if not self._faces(message["Q_DIR"]) or held is None:
            raise self._wrong_way()
        stop = origin.at + message["D_EMERGENCYSTOP"] * packets.unit(message)
        doubt = odometry.doubt(origin.reference.chain)
        answer = _ALREADY_PASSED
        if odometry.front - doubt <= stop:
            onboard.emergency_stops[message["NID_EM"]] = onboard.session.now
            answer = _EOA_CHANGED if stop <= held.eoa else _EOA_UNCHANGED
            if stop <= held.svl:
                svl = stop - max(doubt - odometry.doubt(held.chain), 0)
                onboard.hold(held._replace(eoa=min(held.eoa, stop), svl=svl, release_speed=0.0))
                onboard.check_authority()
        onboard.send(Msg.STOP_ACK, NID_EM=message["NID_EM"], Q_EMERGENCYSTOP=answer)

    def unconditional_stop(self) -> None:
        onboard, nid_em = self.onboard, self.message["NID_EM"]
        onboard.emergency_stops[nid_em] = onboard.session.now
        onboard.trip("unconditional emergency stop")
        onboard.send(Msg.STOP_ACK, NID_EM=nid_em, Q_EMERGENCYSTOP=_UNCONDITIONAL)

    def stop_revoked(self) -> None:
        self.onboard.emergency_stops.pop(self.message["NID_EM"], None)

    def trip_exit(self) -> None:
        self.onboard.session.answered(Msg.TRIP_EXIT_RECOGNISED)
        self.onboard.trip_exit_recognised = True

    def train_data_acknowledged(self) -> None:
        onboard = self.onboard
        if not onboard.data.acknowledge(self.message["T_TRAIN_REF"]):
            raise Refusal("8.7.4", "it acknowledges train data that were never sent")
        if onboard.data.acknowledged:
            onboard.session.answered(Msg.TRAIN_DATA)

    def system_version(self) -> None:
        session = self.onboard.session
        opening = session.state is State.OPENING
        if session.establish(self.message["M_VERSION"]) and opening:
            self.onboard.session_established()

    def session_ended(self) -> None:
        if self.onboard.session.state is not State.CLOSING:
            raise Refusal("3.5.5.2", "the train has not asked to end the session")
        self.onboard.session.close()

    def start_answered(self) -> None:
        """5.4.3.2 A23, A24, A35, A38 to A40"""
        onboard, odometry, nid = self.onboard, self.onboard.odometry, self.message.nid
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
            onboard.enter_train_data()

    def coordinate_system(self) -> None:
        """3.4.2.3.3.6"""
        reference = self.reference
        if reference is None or (reference.nominal is None and reference.previous is None):
            raise Refusal("3.4.2.3.3.6", "the train has reported no direction reference")
        if reference.nominal is None:
            reference.nominal = reference.passed * (1 if self.message["Q_ORIENTATION"] else -1)


_HANDLERS: dict[int, Callable[[_Reception], None]] = {
    Msg.SR_AUTHORISATION: _Reception.staff_responsible,
    Msg.MA: _Reception.authority,
    Msg.MA_SHIFTED: _Reception.authority,
    Msg.TRIP_EXIT_RECOGNISED: _Reception.trip_exit,
    Msg.TRAIN_DATA_ACK: _Reception.train_data_acknowledged,
    Msg.SHORTEN_REQUEST: _Reception.shorten,
    Msg.CONDITIONAL_STOP: _Reception.conditional_stop,
    Msg.UNCONDITIONAL_STOP: _Reception.unconditional_stop,
    Msg.STOP_REVOKED: _Reception.stop_revoked,
    Msg.GENERAL: _Reception.general,
    Msg.SYSTEM_VERSION: _Reception.system_version,
    Msg.SESSION_END_ACK: _Reception.session_ended,
    Msg.TRAIN_REJECTED: _Reception.start_answered,
    Msg.TRAIN_ACCEPTED: _Reception.start_answered,
    Msg.SOM_POSITION_CONFIRMED: _Reception.start_answered,
    Msg.COORDINATE_SYSTEM: _Reception.coordinate_system,
}
