"""What procedures, the dispatcher, neighbours and a restart say of the track."""

from collections.abc import Collection, Iterable

from rbc.line.model.graph import Line, Piece, Ttd, Vss
from rbc.line.model.region import Region
from rbc.occupancy.interface import (
    Escape,
    Holders,
)
from rbc.occupancy.moving_block.detection import Detection
from rbc.occupancy.moving_block.objects import Origin, Uto
from rbc.occupancy.moving_block.unresolved import Unresolved
from rbc.occupancy.moving_block.vss_index import VssIndex
from rbc.occupancy.reuse import StoredStates
from rbc.occupancy.wayside import Wayside


class Track:
    def __init__(
        self,
        wayside: Wayside,
        holders: Holders,
        vss_index: VssIndex,
        unresolved: Unresolved,
        detection: Detection,
    ) -> None:
        self._free = wayside.free
        self._holders = holders
        self._vss_index = vss_index
        self._unresolved = unresolved
        self._detection = detection
        self._areas: dict[str, Uto] = {}  # by cause

    def start_up(self, line: Line) -> None:
        """Covers all track with unresolved objects (REQ-0028)."""
        for section in dict.fromkeys(vss.ttd or vss for vss in line.vss.values()):
            track = Region.of_vss(section.vss if isinstance(section, Ttd) else [section])
            self._unresolved.create(track, Origin.START_UP, "all track is unresolved at start-up")

    def withhold(self, vss: Iterable[Vss], cause: str) -> None:
        if uto := self._unresolved.create(Region.of_vss(vss), Origin.AREA, cause, detectable=False):
            uto.sweepable, self._areas[cause] = False, uto

    def hand_back(self, vss: Iterable[Vss], cause: str, unswept: bool) -> None:
        track, area = Region.of_vss(vss), self._areas.get(cause)
        if area:
            self._unresolved.shrink(area, track)
            if not area.region:
                del self._areas[cause]
        after = f"it has not been cleared since {cause.removesuffix(' is active')} was active"
        self._unresolved.create(track, Origin.AREA, after, detectable=not unswept)

    def reset(self, vss: Collection[Vss], cause: str) -> None:
        """Takes these VSS out of the sweepable objects, on the operator's word (REQ-TTD-11)."""
        track = Region.of_vss(vss)
        for uto in self._vss_index.utos_in(track):
            if uto.sweepable:
                self._unresolved.shrink(uto, track)
        for ttd in (each.ttd for each in vss if each.ttd and each.ttd not in self._free):
            if not self._vss_index.near(ttd.vss):
                self._detection.failed.add(ttd)

    def suspect(self, vss: list[Vss], cause: str) -> None:
        self.suspect_track(Region.of_vss(vss), cause)

    def admit(self, escape: Escape, cause: str) -> None:
        self._unresolved.admit(escape, cause)

    def suspect_foreign_train(self, pieces: list[Piece], cause: str, reported: bool) -> None:
        for ttd in (piece.segment.ttd for piece in pieces if piece.segment.ttd and reported):
            self._detection.departures.seen_on(ttd)
        self.suspect_track(pieces, cause)

    def suspect_track(self, pieces: Iterable[Piece], cause: str) -> None:
        track = Region(pieces)
        known = (uto for uto in self._vss_index.utos_in(track) if uto.cause == cause)
        if uto := next(known, None):
            self._unresolved.grow(uto, track, Origin.SUSPECTED)
        else:
            self._unresolved.create(track, Origin.SUSPECTED, cause)

    def recall_berth(self, name: str, data: str) -> None:
        """Does nothing: moving block goes by recorded lengths, and assumes nothing of a berth."""

    def use_stored(self, stored: StoredStates, elapsed: float) -> int:
        """Frees the VSS that were stored as free (REQ-0029), and gives their number."""
        free = stored.still_free(self._vss_index.summaries)
        freed = [vss for vss in free if not self._holders.over(vss)]
        track = Region.of_vss(freed)
        for uto in self._vss_index.utos_in(track):
            if uto.origins.keys() == {Origin.START_UP}:
                self._unresolved.shrink(uto, track)
                if left := [min(stored.time_left(vss, elapsed)) for vss in uto.region.vss()]:
                    uto.timer.start(min(left))
        return sum(not self._vss_index.occupants[vss] for vss in freed)
