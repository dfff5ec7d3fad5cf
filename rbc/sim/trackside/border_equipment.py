"""What stands at a border of the area: balises with fixed orders, and the entry signal."""

from math import inf

from protocol.etcs import Mode, Version
from rbc.line.model.graph import Border, Line, Segment
from rbc.sim.onboard.procedures.levels import LEVELS, Order
from rbc.sim.onboard.radio.versions import level_code
from rbc.sim.onboard.unit import Onboard
from rbc.sim.physics.body import Body
from rbc.sim.physics.railway import Railway, undirected
from rbc.sim.trackside.areas import Areas, identity
from rbc.sim.trackside.interlocking import Interlocking

SHORT_OF_SIGNAL = 10  # metres
_CALL_AHEAD = 500  # metres in rear of a border's approach, where the RBC is called


def entry_ahead(railway: Railway, body: Body, metres: float) -> tuple[float, Border] | None:
    """The next border by which a body would enter the area, with the metres to it."""
    borders = railway.line.borders.values()
    for start, segment in railway.track_ahead(body, metres):
        if start >= 0 and (found := next((b for b in borders if b.inward is segment), None)):
            return start / 100, found
    return None


class BorderEquipment:
    def __init__(self, line: Line, areas: Areas) -> None:
        self._areas = areas
        self._rbc = line.settings.rbc
        self._borders = {undirected(border.inward): border for border in line.borders.values()}
        self._reach = max((b.table.approach for b in line.borders.values()), default=0)
        self._under_front: dict[Body, Segment] = {}
        self._called: dict[Body, Border] = {}

    def hold_unfitted(self, railway: Railway, interlocking: Interlocking) -> None:
        for body in railway.bodies.values():
            if body.heeds_signals and body.in_scripted_move:
                metres, border = entry_ahead(railway, body, 30_000) or (inf, None)
                barred = border is not None and not interlocking.borders[border.id].entry
                short = metres - SHORT_OF_SIGNAL
                body.held_at = body.front + round(short * 100) if barred else None

    def read_balises(self, railway: Railway, body: Body, onboard: Onboard) -> None:
        segment = body.path.at(body.front - 1)[1]
        before, self._under_front[body] = self._under_front.get(body, segment), segment
        crossed = body.moved and (before.vss is None) != (segment.vss is None)
        if crossed and onboard.desk_open and (body.moved > 0 or onboard.mode == Mode.SH):
            self._order_level(body, onboard, before, inward=segment.vss is not None)
        if onboard.levels.outside and onboard.mode == onboard.levels.mode_outside:
            self._order_session(railway, body, onboard)
        else:
            self._called.pop(body, None)

    def _order_level(self, body: Body, onboard: Onboard, before: Segment, inward: bool) -> None:
        """5.10.1.4"""
        near = (before, *(segment for _, segment in reversed(list(body.segments()))))
        border = next(filter(None, (self._borders.get(undirected(s)) for s in near)), None)
        if border is None:
            return
        levels, table = onboard.levels, border.table
        if not inward:
            levels.store(Order(LEVELS.index(table.level), table.nid_ntc * (table.level == "ntc")))
        elif levels.outside or onboard.mode == Mode.SH:
            area = self._areas.of(border.inward)
            version = Version.parse((area.identity if area else self._rbc).system_version)
            levels.store(Order(level_code(LEVELS.index("3"), version)))

    def _order_session(self, railway: Railway, body: Body, onboard: Onboard) -> None:
        """Order a session, once on a train's way in (5.10.3.2.1)."""
        found = entry_ahead(railway, body, self._reach + _CALL_AHEAD)
        if found and self._called.get(body) is not found[1]:
            metres, border = found
            if metres <= border.table.approach + _CALL_AHEAD:
                self._called[body], onboard.session.wanted = border, True
                onboard.handover.contact = identity(self._areas.of(border.inward))
