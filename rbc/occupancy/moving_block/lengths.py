"""Accounting for the recorded train length of an unresolved object (REQ-TrackStatus-3 to -13)."""

from protocol.etcs import Mode
from rbc.agenda import Agenda
from rbc.line.model.graph import Line, centimetres
from rbc.line.model.region import Region
from rbc.occupancy.moving_block.objects import Origin, TrainLocation, Uto
from rbc.occupancy.moving_block.unresolved import Unresolved
from rbc.occupancy.moving_block.vss_index import VssIndex


class Lengths:
    def __init__(
        self, agenda: Agenda, line: Line, vss_index: VssIndex, unresolved: Unresolved
    ) -> None:
        self._agenda = agenda
        self._vss_index = vss_index
        self._unresolved = unresolved
        self._tolerance = centimetres(line.settings.separation.length_tolerance)

    def associate(self, train: TrainLocation) -> None:
        """Associates a train with the object under it, on its first data (REQ-TrackStatus-3)."""
        position, engine = train.position, train.train.engine
        here = self._vss_index.utos_in(
            Region.surely_along(position.path, position.min_front - 1, position.min_front)
        )
        own = [uto for uto in here if uto.engine == engine]
        candidates = own if len(own) == 1 else here
        if len(candidates) == 1 and (uto := candidates[0]).length and engine not in uto.accounted:
            others = self._vss_index.trains_near(uto.region.vss())
            taken = uto.is_of_another(train) or any(other.associated is uto for other in others)
            if not taken and self._is_proven(train, uto):
                train.associated = uto
        train.coupled = self._standing_under(train, train.envelope())

    def _is_proven(self, train: TrainLocation, uto: Uto) -> bool:
        """Whether a train is proven to be what an object has recorded.

        A length that fits is not enough, as an object can spread over any other train.
        """
        if uto.engine == train.train.engine:  # REQ-TrackStatus-27, guidance b and c
            return True
        if train.train.mode is not Mode.SB:
            return False
        # An area's object only counts lengths (REQ-TrackStatus-13).
        return not uto.sweepable or self._stood_under(uto, train.envelope(), train.length or 0)

    def _stood_under(self, uto: Uto, envelope: Region, length: int) -> bool:
        """Whether the shorter of a train and the recorded vehicles fits where both of them are."""
        beside = Region(uto.stood)
        beside.remove(envelope)
        shared = uto.stood.length - beside.length
        return shared > 0 and shared + self._tolerance >= min(uto.length or 0, length)

    def _standing_under(self, train: TrainLocation, envelope: Region) -> list[Uto]:
        utos = (uto for uto in self._vss_index.utos_in(envelope) if not uto.is_of_another(train))
        return [u for u in utos if u.length and self._stood_under(u, envelope, u.length)]

    def changed(self, train: TrainLocation, length: int) -> None:
        """Accounts for a new train length, before the location takes it."""
        assert train.length is not None
        position, train.coupled = train.position, []
        if length < train.length:  # REQ-TrackStatus-25
            left = Region.along(position.path, train.rear, position.max_front - length)
            if uto := self._unresolved.create(left, Origin.SPLIT, f"{train} has become shorter"):
                uto.length = train.length if train.confirmed else None
                train.associated = uto
                if train.train.report and train.train.report.speed:  # so that part is moving too
                    self._unresolved.propagate(uto)
                else:
                    uto.stood = Region(uto.region)
            return
        gained = Region.along(position.path, position.min_front - length, position.max_front)
        train.coupled = self._standing_under(train, gained)
        if not any(uto.length for uto in self._vss_index.utos_in(gained)):  # REQ-TrackStatus-8
            self._agenda.warn("length_unexplained", train=train.train.engine, length=length / 100)

    def confirmed(self, train: TrainLocation, by_driver: bool, owned: list[Uto]) -> None:
        assert train.length is not None
        length, uto = train.length, train.associated
        if by_driver:  # REQ-TrackStatus-12. All else waits for an external source.
            if uto and length + self._tolerance < (uto.length or 0):
                self._take_off(train, uto)
            return
        for own in owned:
            if own.owner == (train, length):
                self._resolve(own, train)
        coupled = [each for each in train.coupled if each is not uto]
        train.associated, train.coupled = None, []
        proven, train.proven_length = train.proven_length, length
        if uto and uto.length and self._unresolved.exists(uto):
            self._account(train, uto, coupled)
        elif proven and length > proven:
            self._replace(train, coupled, length - proven)

    def _account(self, train: TrainLocation, uto: Uto, coupled: list[Uto]) -> None:
        assert train.length is not None and uto.length is not None
        if uto.sweepable:  # REQ-TrackStatus-9
            if self._replace(train, [uto], train.length):
                return
            if self._replace(train, [uto, *coupled], train.length):
                return
        if train.length <= uto.length:  # REQ-TrackStatus-10 and -13
            self._take_off(train, uto)
            if uto.sweepable:
                path, front = train.position.path, train.position.min_front
                self._unresolved.shrink(uto, Region.surely_along(path, train.max_rear, front))

    def _take_off(self, train: TrainLocation, uto: Uto) -> None:
        assert train.length is not None and uto.length is not None
        uto.length, uto.owner, train.associated = uto.length - train.length or None, None, None
        uto.accounted.add(train.train.engine)
        if uto.engine == train.train.engine:
            uto.engine = None
        if self._unresolved.exists(uto):
            self._unresolved.touched[uto.id] = None

    def _replace(self, train: TrainLocation, utos: list[Uto], length: int) -> bool:
        recorded = [u for u in utos if u.length and u.sweepable and self._unresolved.exists(u)]
        total = sum(uto.length or 0 for uto in recorded)
        if not recorded or abs(total - length) > self._tolerance:
            return False
        for uto in recorded:
            self._resolve(uto, train)
        return True

    def _resolve(self, uto: Uto, train: TrainLocation) -> None:
        """Deletes an object whose length is accounted for.

        A TTD that it has grown onto keeps an object, as a second vehicle may be there.
        """
        left = [piece for piece in uto.region if piece.segment.ttd in uto.guessed]
        self._unresolved.delete(uto)
        self._unresolved.create(left, Origin.TTD_OCCUPIED, f"{train} does not explain its TTD")
