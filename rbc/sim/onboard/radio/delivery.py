"""A message that has reached an on-board, and the filters it must pass (SUBSET-026 4.8)."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import inf

from protocol.etcs import Message, Mode, Msg, Packet
from rbc.sim.onboard.position.odometry import Origin, Reference
from rbc.sim.onboard.radio.acceptance import PACKET_MODES, WITH_CLOSED_DESK
from rbc.sim.onboard.radio.packets import unit
from rbc.sim.onboard.radio.refusal import RbcKnowledge, Refusal
from rbc.sim.onboard.radio.session import Session
from rbc.sim.onboard.unit import Onboard

_BOTH = 2  # Q_DIR


@dataclass(frozen=True, slots=True)
class Delivery:
    onboard: Onboard
    message: Message
    reference: Reference | None
    rbc_knew: RbcKnowledge
    session: Session

    def check_mode(self, modes: frozenset[Mode] | None, subject: str, cab: bool = True) -> None:
        onboard = self.onboard
        if modes is None:
            return
        exempt = self.message.nid == Msg.CONSIST_LENGTH_ACK
        closed = onboard.mode == Mode.SB and cab and not (onboard.desk_open or exempt)
        if onboard.mode not in modes or closed:
            reason = f"{subject} is not accepted in {onboard.mode.name}"
            raise Refusal("4.8.4", reason, onboard.mode_reported_from)
        exempt |= self.message.nid in (Msg.TRIP_EXIT_RECOGNISED, Msg.TRAIN_DATA_ACK)
        if onboard.mode == Mode.PT and not onboard.status.trip_exit_recognised and not exempt:
            reason = f"{subject} came in PT before message 6"
            raise Refusal(
                "4.8.4 [1]", reason, onboard.mode_reported_from, onboard.mode_reported_from
            )

    def check_train_data(self) -> None:
        told = self.session.receipt
        if self.message.nid not in (Msg.SR_AUTHORISATION, Msg.SH_AUTHORISED, Msg.SH_REFUSED):
            self.onboard.consist_reports.check_acknowledged()
        if self.onboard.mode == Mode.SM or self.message.nid == Msg.SM_AUTHORISATION:  # 4.8.4 [4]
            return
        if self.onboard.manoeuvre.begun:
            if self.onboard.mode == Mode.TR:
                return
            reason = "it needs train data, or to come with an SM authorisation"
            raise Refusal("4.8.4 [4]", reason, self.onboard.mode_reported_from)
        if not self.onboard.data.valid or not told.ever_acknowledged:
            raise Refusal("4.8.3 [3]", "the train data are not acknowledged", owed=told.first_sent)

    def faces(self, q_dir: int) -> bool:
        """3.6.3.1.3, 3.6.3.1.4"""
        if q_dir == _BOTH:
            return True
        if self.reference is None or self.reference.nominal is None:
            reason = "it is for one direction, and the train has no co-ordinate system"
            raise Refusal("3.6.3.1.4", reason, owed=0 if self.reference else inf)
        return q_dir == (self.reference.nominal == 1)

    def packets(self, *nids: int) -> Iterator[Packet]:
        """The packets with these numbers that apply to the train's direction."""
        for packet in self.message.packets:
            if (nid := packet.nid) in nids and self.faces(packet["Q_DIR"]):
                self.check_mode(PACKET_MODES.get(nid), f"packet {nid}", nid not in WITH_CLOSED_DESK)
                yield packet

    def packet(self, nid: int) -> Packet | None:
        return next(self.packets(nid), None)

    def groups(self, nid: int) -> frozenset[int] | None:
        """The balise groups that a packet lists. NID_C defaults to that of the message's LRBG."""
        packet, nid_c, groups = self.packet(nid), self.message["NID_LRBG"] >> 14, set()
        if packet is None:
            return None
        for row in packet.rows("items"):
            nid_c = row["NID_C"] if row["Q_NEWCOUNTRY"] else nid_c
            groups.add(nid_c << 14 | row["NID_BG"])
        return frozenset(groups)

    def origin(self) -> Origin:
        message, reference = self.message, self.reference
        if reference is None:
            raise Refusal("3.6.2.2.1", "it has distances, and no LRBG to count them from")
        if not message.get("D_REF"):
            return Origin(reference, 0)
        if reference.nominal is None:
            raise Refusal("SUBSET-040 4.2.4.15", "it shifts an LRBG with no co-ordinate system")
        return Origin(reference, message["D_REF"] * unit(message) * reference.nominal)

    def wrong_way(self) -> Refusal:
        reason = "it is not for the direction that the train faces"
        return Refusal("3.6.3.1.3", reason, self.onboard.status.turned_at)
