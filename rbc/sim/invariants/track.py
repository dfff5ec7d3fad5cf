"""The invariants of restricted track, judged on the dispatcher's commands and the line file."""

from collections.abc import Iterator
from contextlib import suppress
from math import inf
from typing import Any, NamedTuple

from rbc.line import parse_track
from rbc.line.model.graph import Piece, Zone
from rbc.line.model.overlay import Overlay, pieces_of
from rbc.line.model.zone_tables import EoaExclusion, RadioHole, ShuntingArea, WorkingArea, ZoneTable
from rbc.sim.invariants.names import Report
from rbc.sim.onboard.radio.session import State
from rbc.sim.onboard.track.authority import Authority, Element, covers
from rbc.sim.physics.stock import KMH
from rbc.sim.trackside.areas import identity
from rbc.sim.world import TOLERANCE, Train, World

TSR_TIME = 10  # seconds for a TSR to reach a train, beyond one repeat and the radio's delay
_CHECK_PERIOD = 2  # seconds


class _InForce(NamedTuple):
    kind: str
    id: str
    since: float
    pieces: tuple[Piece, ...]
    speed: float = inf


class TrackRules:
    def __init__(self, world: World, report: Report) -> None:
        self._world = world
        self._report = report
        self._areas: dict[str, _InForce] = {}  # every area that a command can name
        self._active: dict[tuple[bool, str], _InForce] = {}  # by whether it is a TSR, and its id
        self._overlay: Overlay[_InForce] = Overlay()
        self._granted: dict[Train, tuple[Authority | None, float, float]] = {}
        self._missing_since: dict[tuple[Train, _InForce], float] = {}
        self._end_chosen_at: dict[str, float] = {}
        self._length_at_rbc: dict[str, float] = {}
        self._ends: dict[str, object] = {}
        self._length_at_choice: dict[str, float] = {}
        self._next = 0.0
        kinds: dict[str, type[ZoneTable]] = {
            "working area": WorkingArea,
            "shunting area": ShuntingArea,
            "radio hole": RadioHole,
        }
        for kind, table in kinds.items():
            for name, zone in world.line.zones_of(table).items():
                area = self._areas[name] = _InForce(kind, name, -inf, zone.pieces)
                if getattr(zone.table, "permanent", False):
                    self._overlay.add(area, area.pieces)
        for name, excluded in world.line.zones_of(EoaExclusion).items():
            self._overlay.add(_InForce("exclusion area", name, -inf, ()), excluded.pieces)

    def command(self, kind: str, name: str, command: dict[str, Any]) -> None:
        """Record a dispatcher's command that the RBC has carried out."""
        if kind not in ("set_tsr", "revoke_tsr", "activate_area", "deactivate_area"):
            return
        key, now = (kind.endswith("tsr"), name), self._world.now
        if old := self._active.pop(key, None):
            self._overlay.remove(old, old.pieces)
        new = self._areas.get(name) if kind == "activate_area" else None
        with suppress(KeyError, ValueError):  # the command names no track
            pieces = pieces_of(parse_track(self._world.line, command["track"] or ()))
            what = "TSR" if kind == "set_tsr" else "working area"
            new = _InForce(what, name, now, pieces, float(command.get("speed", inf)) * KMH)
        if new:
            new = self._active[key] = new._replace(since=now)
            self._overlay.add(new, new.pieces)
            if kind == "activate_area":  # a later command may activate it by its id alone
                self._areas[name] = new

    def is_active(self, zone: Zone[ShuntingArea]) -> bool:
        return zone.table.permanent or (False, zone.id) in self._active

    def end_chosen(self, train: str, shortened: bool, end: object = None) -> None:
        """Record when the RBC chose the end of a train's authority.

        A repeated MA keeps its old end, and a shortened one may have to end anywhere. A train that
        has missed the MA before cannot tell either from a new one.
        """
        before, self._ends[train] = self._ends.get(train), end
        if (
            end and end == before and self._end_chosen_at[train] == -inf
        ):  # only its modes have changed
            return
        self._end_chosen_at[train] = -inf if shortened else self._world.now
        self._length_at_choice[train] = self._length_at_rbc.get(train, inf)

    def length_received(self, train: str, length: float) -> None:
        self._length_at_rbc[train] = length

    def step(self) -> None:
        if not self._overlay:
            return
        world = self._world
        periodic = world.now >= self._next
        if periodic:
            self._next = world.now + _CHECK_PERIOD
        for train in world.trains.values():
            authority, granted = train.onboard.authority, train.onboard.granted_at
            seen, known, before = self._granted.get(train, (None, -inf, -inf))
            if (
                train.onboard.manoeuvre.begun and train.onboard.status.turned_at > known
            ):  # the train has turned, so its distances count the other way
                seen, before = None, -inf
            if authority is None:
                self._granted[train] = (None, granted, -inf)
            elif granted != known:
                end = train.body.front / 100 + train.metres_to(authority.eoa)
                self._granted[train] = (authority, granted, end)
                self._check_areas(train, authority)
                self._check_tsrs(train, authority)
                # A shortening may have to end anywhere.
                if not authority.end_speed and (seen is None or end > before + TOLERANCE):
                    self._check_end(train, authority, max(before - train.body.front / 100, 0))
            elif periodic:
                self._check_tsrs(train, authority)

    def _restrictions_between(
        self, train: Train, low: float, high: float
    ) -> Iterator[tuple[_InForce, float, float]]:
        spans = (
            self._world.railway.meets(train.body, self._overlay, low, high) if low < high else ()
        )
        for item, start, end in spans:
            yield item, max(start / 100, low), min(end / 100, high)

    def _known_from(self, train: Train, item: _InForce) -> float:
        """The time from which the RBC that gave the train its MA must know of a restriction.

        For a neighbour's restriction, that includes the timeout of their link.
        """
        world = self._world
        owners = {identity(world.areas.of(piece.segment)) for piece in item.pieces}
        own = owners <= {train.onboard.granted_by}
        return item.since if own else item.since + world.line.settings.timers.neighbour_timeout

    def _check_areas(self, train: Train, authority: Authority) -> None:
        eoa, svl = (train.metres_to(at) - TOLERANCE for at in (authority.eoa, authority.svl))
        ordered = [
            Element(train.metres_to(a.start) - TOLERANCE, train.metres_to(a.end) + TOLERANCE, 0)
            for a in authority.areas
        ]
        for area, start, end in self._restrictions_between(train, TOLERANCE, svl):
            if train.onboard.granted_at <= self._known_from(train, area):
                continue
            in_full = start < eoa and not covers(ordered, start, min(end, eoa))
            in_full &= not train.driver.sweeps
            if area.kind == "working area" or (area.kind == "shunting area" and in_full):
                given = "an authority" if area.kind == "working area" else "Full Supervision"
                text = f"train {train.body.name} was given {given} into {area.kind} {area.id}"
                self._report("authority_into_area", text)

    def _check_end(self, train: Train, authority: Authority, before: float) -> None:
        """Check that the train does not stop in an exclusion area or a radio hole.

        `before` is how far its previous authority reached, which may be into the area already.
        """
        eoa, length = train.metres_to(authority.eoa), train.body.length / 100
        rear = eoa - min(length, self._length_at_choice.get(train.body.name, inf))
        chosen_at = min(train.onboard.granted_at, self._end_chosen_at.get(train.body.name, inf))
        already = [
            area
            for area, _, _ in self._restrictions_between(train, before - length, before - TOLERANCE)
        ]
        for area, _, _ in self._restrictions_between(train, rear + TOLERANCE, eoa - TOLERANCE):
            if (
                area.kind in ("exclusion area", "radio hole")
                and chosen_at > self._known_from(train, area)
                and area not in already
            ):
                text = f"the authority of train {train.body.name} ends with it in {area.kind}"
                self._report("end_in_exclusion", f"{text} {area.id}")

    def _check_tsrs(self, train: Train, authority: Authority) -> None:
        world, onboard, radio = self._world, train.onboard, train.radio
        eoa = train.metres_to(authority.eoa) - TOLERANCE
        missing = [
            tsr
            for tsr, start, end in self._restrictions_between(train, TOLERANCE, eoa)
            if tsr.kind == "TSR" and not covers(_tsrs_on_board(train, tsr.speed), start, end)
        ]
        for tsr in missing:
            if onboard.granted_at > self._known_from(train, tsr):
                text = f"train {train.body.name} was given an authority without TSR {tsr.id}"
                self._report("missing_tsr", text)
        reachable = (
            radio.is_working and onboard.session.state is State.OPEN and onboard.data.acknowledged
        )
        waiting = [(train, tsr) for tsr in missing if reachable]
        self._missing_since = {
            k: t for k, t in self._missing_since.items() if k[0] is not train or k in waiting
        }
        allowed = TSR_TIME + world.line.settings.timers.acknowledgement
        for key in waiting:
            waited = world.now - self._missing_since.setdefault(key, world.now)
            if waited > allowed + 2 * (radio.delay + radio.jitter):
                text = f"train {train.body.name} has not been told of TSR {key[1].id}"
                self._report("missing_tsr", f"{text} for {waited:.0f} s")


def _tsrs_on_board(train: Train, speed: float) -> list[Element]:
    """Where a train holds a TSR of this speed or less, in metres from its front end."""
    odometry, found = train.onboard.odometry, []
    for span, value, _ in train.onboard.description.tsrs.limits:
        if value <= speed + 1e-6:
            start, end = (train.metres_to(at, span.chain) for at in (span.start, span.end))
            slack = TOLERANCE + odometry.doubt(span.chain) * (odometry.gain != 1)
            found.append(Element(start - slack, end + slack, value))
    return sorted(found)
