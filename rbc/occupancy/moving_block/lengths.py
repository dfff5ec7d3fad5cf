"""Accounting for the recorded train length of an unresolved object (REQ-TrackStatus-3 to -13)."""

from rbc.agenda import Agenda
from rbc.line.model import Line, centimetres
from rbc.line.region import Region
from rbc.occupancy.moving_block.chart import Chart
from rbc.occupancy.moving_block.objects import Origin, TrainLocation, Uto
from rbc.occupancy.moving_block.unresolved import Unresolved


class Lengths:
    def __init__(self, agenda: Agenda, line: Line, chart: Chart, unresolved: Unresolved) -> None:
        self._agenda = agenda
        self._chart = chart
        self._unresolved = unresolved
        self._tolerance = centimetres(line.settings.separation.length_tolerance)

    def associate(self, train: TrainLocation) -> None:
        """REQ-TrackStatus-3. Of several objects, the one that this engine has left is taken."""
        position, engine = train.position, train.train.engine
        here = self._chart.utos_in(
            Region.surely_along(position.path, position.min_front - 1, position.min_front)
        )
        own = [uto for uto in here if uto.engine == engine and uto.length]
        candidates = own if len(own) == 1 else here
        if len(candidates) == 1 and (uto := candidates[0]).length and engine not in uto.accounted:
            if uto.is_of_another(train) or (uto.guessed and uto.engine != engine):
                return
            others = self._chart.trains_near(uto.region.vss())
            if not any(other.associated is uto for other in others):
                train.associated = uto

    def changed(self, train: TrainLocation, length: int) -> None:
        """New train data, before the location takes them."""
        assert train.length is not None
        position = train.position
        if length < train.length:  # REQ-TrackStatus-25
            left = Region.along(position.path, train.rear, position.max_front - length)
            if uto := self._unresolved.create(left, Origin.SPLIT, f"{train} has become shorter"):
                uto.length = train.length if train.confirmed else None
                train.associated = uto
                if train.train.report and train.train.report.speed:  # so that part is moving too
                    self._unresolved.propagate(uto)
            return
        gained = Region.along(position.path, position.min_front - length, position.max_front)
        if not any(uto.length for uto in self._chart.utos_in(gained)):  # REQ-TrackStatus-8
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
        train.associated = None
        proven, train.proven_length = train.proven_length, length
        if uto and uto.length and self._unresolved.exists(uto):
            self._account(train, uto)
        elif proven and length > proven:  # it has coupled what was left there
            self._replace(train, self._chart.utos_in(train.region), length - proven)

    def _account(self, train: TrainLocation, uto: Uto) -> None:
        assert train.length is not None and uto.length is not None
        if uto.sweepable:  # REQ-TrackStatus-9
            if self._replace(train, [uto], train.length):
                return
            if self._replace(train, self._chart.utos_in(uto.region), train.length):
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
        recorded = [u for u in utos if u.length and u.sweepable and not u.is_of_another(train)]
        total = sum(uto.length or 0 for uto in recorded)
        if not recorded or abs(total - length) > self._tolerance:
            return False
        for uto in recorded:
            self._resolve(uto, train)
        return True

    def _resolve(self, uto: Uto, train: TrainLocation) -> None:
        """Its length is accounted for. That does not explain a TTD on which the train is not."""
        under = {piece.segment.ttd for piece in train.body()}
        left = [piece for piece in uto.region if piece.segment.ttd in uto.guessed - under]
        self._unresolved.delete(uto)
        self._unresolved.create(left, Origin.TTD_OCCUPIED, f"it was not {train} that occupied it")
