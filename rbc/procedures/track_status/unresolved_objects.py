"""The operator's unresolved objects, and removing any (REQ-TrackStatus-22 to -24, REQ-TTD-11)."""

import json

from rbc.authority.movement import RefusedError
from rbc.authority.procedure import Procedure
from rbc.line.model.graph import Piece, centimetres
from rbc.line.model.region import Region
from rbc.line.model.stretches import pieces_text
from rbc.occupancy.moving_block.engine import MovingBlock
from rbc.occupancy.moving_block.objects import Origin, TrainLocation, Uto
from rbc.procedures.context import Context, named
from rbc.procedures.track_status import reset

KIND = "unresolved"
_CAUSE = "the operator has marked it"


def _answers_for_it(train: TrainLocation, length: int) -> bool:
    """Whether an object's train may still run on it unheard, or resolve it by a confirmation."""
    return train.length == length if train.connected else train.train.authority is not None


class UnresolvedObjects(Procedure):
    def __init__(self, context: Context) -> None:
        self._context = context
        self._kept: dict[str, Uto] = {}

    def create(self, name: str, track: list[str], sweepable: bool) -> str:
        if name in self._occupancy.unresolved.all or name.startswith("#"):
            raise RefusedError(
                "ID_IN_USE", f"{name} is taken, or begins with # as the RBC's own do"
            )
        pieces = self._track(track)
        shortest = self._context.line.settings.separation.min_unresolved
        if sweepable and Region(pieces).length <= centimetres(shortest):
            raise RefusedError(
                "BAD_COMMAND", f"track: a sweepable object needs over {shortest:g} m"
            )
        return f"{self._keep(self._make(name, pieces, sweepable))} is created"

    def extend(self, name: str, track: list[str]) -> str:
        """Adds track to an object.

        The RBC's own objects may be resolved at any time, so for those the track goes into a second
        object that stays.
        """
        unresolved = self._occupancy.unresolved
        uto, pieces = named(unresolved.all, name, "unresolved object"), self._track(track)
        own = self._kept.get(name) or self._kept.get(f"{name}+")
        if own:
            own.sweepable &= uto.sweepable
            unresolved.grow(own, pieces, Origin.OPERATOR)
        own = self._keep(own or self._make(f"{name}+", pieces, uto.sweepable))
        return f"{own} covers that track"

    def remove(
        self, name: str, track: list[str] | None, despite_length: bool, ttd_failed: bool
    ) -> str:
        occupancy = self._occupancy
        uto = named(occupancy.unresolved.all, name, "unresolved object")
        gone = Region(self._track(track) if track else uto.region)
        left = Region(uto.region)
        if not left.remove(gone):
            raise RefusedError("NOTHING_TO_DECIDE", f"{uto} is not on that track")
        if Origin.AREA in uto.origins and not uto.sweepable:
            raise RefusedError("AREA_ACTIVE", uto.cause)
        if uto.owner and _answers_for_it(*uto.owner):
            raise RefusedError(
                "RESERVED", f"{uto.owner[0]} may be on it, or may have lost part of itself"
            )
        if (uto.length or 0) > left.length and not despite_length:
            text = f"a train of {(uto.length or 0) / 100:g} m is recorded in it"
            raise RefusedError("OCCUPIED", f'{text}; say "despite_length" if that has gone')
        for vss in () if despite_length else gone.vss():
            others = (
                t for t in occupancy.vss_index.occupants[vss] if isinstance(t, Uto) and t is not uto
            )
            if vss in uto.region.vss() and vss not in left.vss() and not any(others):
                reset.check_no_train_was_left(self._context, vss, "despite_length")
        bare = [
            ttd
            for ttd in dict.fromkeys(vss.ttd for vss in uto.region.vss() if vss.ttd)
            if ttd not in self._context.wayside.free
            and occupancy.vss_index.near(ttd.vss) == [uto]
            and not any(vss.ttd is ttd for vss in left.vss())
        ]
        for ttd in bare:
            reset.check_failed(self._context, ttd, ttd_failed, 'say "ttd_failed" if it is at fault')
        occupancy.ttds.failed.update(bare)
        occupancy.unresolved.shrink(uto, gone)
        if name in self._kept and uto.region:
            self._keep(uto)
        self._context.agenda.warn("unresolved_removed", id=name, whole=not uto.region)
        return f"{uto} is {'reduced' if uto.region else 'removed'}"

    def recall(self, name: str, data: str) -> None:
        track, sweepable = json.loads(data)
        self._kept[name] = self._make(name, self._track(track), sweepable)

    def after_planning(self) -> None:
        """Lifts the stored objects that have gone. A sweep is not stored until it is complete."""
        for name in [name for name, uto in self._kept.items() if not uto.region]:
            del self._kept[name]
            self._context.keep(KIND, name, None)

    @property
    def _occupancy(self) -> MovingBlock:
        if not isinstance(self._context.occupancy, MovingBlock):
            raise RefusedError("WRONG_METHOD", 'that needs method = "moving_block"')
        return self._context.occupancy

    def _track(self, track: list[str]) -> tuple[Piece, ...]:
        pieces = self._context.track(track)
        if outside := next((each.segment for each in pieces if each.segment.vss is None), None):
            raise RefusedError("BAD_COMMAND", f"track: {outside} is outside the area")
        return pieces

    def _make(self, name: str, pieces: tuple[Piece, ...], sweepable: bool) -> Uto:
        unresolved = self._occupancy.unresolved
        uto = unresolved.create(pieces, Origin.OPERATOR, _CAUSE, name, detectable=False)
        assert uto
        uto.sweepable = sweepable
        return uto

    def _keep(self, uto: Uto) -> Uto:
        self._kept[uto.id] = uto
        self._context.keep(KIND, uto.id, json.dumps([pieces_text(uto.region), uto.sweepable]))
        return uto
