"""What a grant gives, read from its fields as an on-board would (SUBSET-026 3.8, 7.4.2)."""

from collections.abc import Iterable
from typing import NamedTuple

from protocol import handover
from protocol.etcs import SCALE_CM, Message, Msg
from rbc.line.model.graph import Line, Piece
from rbc.line.model.notation import parse_track
from rbc.line.model.overlay import pieces_of
from rbc.safety.facts import Whereabouts

Spans = list[tuple[int, int]]
_ON_SIGHT, _SHUNTING = 0, 1  # M_MAMODE. Limited Supervision counts as Full Supervision.


class Refusal(Exception):
    def __init__(self, check: str, text: str) -> None:
        super().__init__(text)
        self.check = check


class Grant(NamedTuple):
    """An authority, as coordinates on its train's path."""

    end: int
    limit: int  # the supervised location
    on_sight: Spans
    unit: int  # to which its distances are rounded
    has_overlap: bool = False  # from the end to the limit
    leaves: bool = False  # it ends with a speed above 0
    shunting: bool = False


def origin(line: Line, message: Message, where: Whereabouts, direction: int) -> int:
    """Where the distances of a message count from."""
    at, nominal = where.groups.get(message["NID_LRBG"]) or _passed(line, message["NID_LRBG"], where)
    if direction != nominal:
        raise Refusal("form", "it is not for the way that the train faces")
    shift: int = message["D_REF"] * SCALE_CM[message["Q_SCALE"]] if "D_REF" in message.fields else 0
    return at + shift if nominal else at - shift


def _passed(line: Line, nid_lrbg: int, where: Whereabouts) -> tuple[int, bool]:
    """Finds a balise group that the train has passed before its latest.

    A message that has waited for its time stamp may have been overtaken by a report.
    """
    group, latest = line.balise_groups.get(nid_lrbg), max(at for at, _ in where.groups.values())
    for start, segment in reversed([*where.path.between(where.path.start, latest)]):
        for offset, each in segment.balise_groups:
            if each is group and start + offset < latest:
                return start + offset, each.nominal == segment.sign
    raise Refusal("form", "it counts from a balise group that the train has not reported")


def of_message(line: Line, message: Message, where: Whereabouts) -> Grant:
    """Reads the grant in message 3, 4, 9 or 33."""
    packet = message.packet(15)
    if packet is None:
        raise Refusal("form", "it has no packet 15")
    start, unit = origin(line, message, where, packet["Q_DIR"]), SCALE_CM[packet["Q_SCALE"]]
    sections = sum(row["L_SECTION"] for row in packet.rows("items"))
    end = start + (sections + packet["L_ENDSECTION"]) * unit
    limit = end + max(packet.get("D_DP") or 0, packet.get("D_OL") or 0) * unit
    on_sight, shunting = [], False
    profile = message.packet(80)
    # An on-board ignores a profile for the other direction, and would run in Full Supervision.
    if profile and profile["Q_DIR"] == packet["Q_DIR"] and message.nid != Msg.SM_AUTHORISATION:
        for row in profile.rows("items"):
            start += row["D_MAMODE"] * SCALE_CM[profile["Q_SCALE"]]
            if row["M_MAMODE"] in (_ON_SIGHT, _SHUNTING):
                on_sight.append((start, start + row["L_MAMODE"] * SCALE_CM[profile["Q_SCALE"]]))
            shunting |= row["M_MAMODE"] == _SHUNTING
    return Grant(
        end, limit, on_sight, unit, bool(packet["Q_OVERLAP"]), packet["V_EMA"] > 0, shunting
    )


def offered_track(line: Line, offer: handover.RouteInformation) -> tuple[Piece, ...]:
    return pieces_of(parse_track(line, offer.track))


def of_offer(offer: handover.RouteInformation, track: tuple[Piece, ...], start: int) -> Grant:
    """Reads the grant in an offer to a neighbour, whose track begins at `start`."""
    limit = start + sum(piece.end - piece.start for piece in track)
    on_sight = [(start + each.start, start + each.end) for each in offer.on_sight]
    return Grant(limit - offer.danger_point, limit, on_sight, 0)


def without(spans: Spans, others: Iterable[tuple[int, int]]) -> Spans:
    spans = [(a, b) for a, b in spans if a < b]
    for low, high in others:
        if low >= high:  # it would double every span that it lies in
            continue
        parts = (part for a, b in spans for part in ((a, min(b, low)), (max(a, high), b)))
        spans = [(a, b) for a, b in parts if a < b]
    return spans
