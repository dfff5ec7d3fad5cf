"""Watches this RBC's side of each border, for what the neighbour has to be told."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from protocol import handover as wire
from protocol.etcs import Mode
from rbc.authority.movement import Movement
from rbc.authority.procedure import Procedure
from rbc.handover.border_watch.notices import Notices
from rbc.handover.borders import Border, Borders
from rbc.handover.links import Link
from rbc.handover.outgoing.departure import Departure
from rbc.occupancy.interface import Extent, State
from rbc.procedures.context import Context
from rbc.procedures.trains.setting_back import furthest_back
from rbc.trains.locate import Position
from rbc.trains.train import Train

_IN_DOUBT = (State.UNKNOWN, State.AMBIGUOUS)


@dataclass(slots=True)
class _LastReport:
    """Where a train was at its latest report, and which borders are near that."""

    position: Position
    length: int
    # It was handed over, and has only run forwards. So the RBC in rear knows where its rear end is.
    is_expected: bool
    near: list[Border] = field(default_factory=list)


class BorderMonitor(Procedure):
    def __init__(
        self,
        context: Context,
        borders: Borders,
        notices: Notices,
        departures: dict[Train, Departure],
    ) -> None:
        self._context = context
        self._borders = borders
        self._notices = notices
        self._departures = departures
        self._set_back = furthest_back(context.line.settings)
        self._last_reports: dict[Train, _LastReport] = {}
        self._near: dict[Border, dict[Train, None]] = {border: {} for border in borders}
        self._sent: dict[Border, wire.Nearby] = {}  # since the link came up

    def moved(self, movement: Movement, extent: Extent | None) -> None:
        train, last = movement.train, self._last_reports.get(movement.train)
        position, length = train.position, train.data.length if train.data else 0
        if position and not (last and last.position is position and last.length >= length):
            length = length or (last.length if last else 0)  # as at its end of mission
            expected = bool(train.supervised_by) or (last is not None and _runs_on(train, last))
            self._leave(train)
            self._last_reports[train] = latest = _LastReport(position, length, expected)
            self._check_borders(train, latest)
        status = self._context.occupancy.view.status(train)
        if not (status and status.connected):
            self._leave(train)

    def sets_back(self, train: Train, reach: int) -> None:
        if latest := self._last_reports.get(train):
            position = latest.position
            furthest = position.min_front - latest.length - reach
            for border, at, inward in self._borders.on_any_way(
                position.path, furthest, position.max_front + 1
            ):
                if inward:
                    self._notices.tell_overhang(border, train.engine, at - furthest)

    def _check_borders(self, train: Train, latest: _LastReport) -> None:
        position, departure = latest.position, self._departures.get(train)
        rear = position.min_front - latest.length
        for border, at, inward in self._borders_at(position, rear):
            if inward and position.max_front > at:
                latest.near.append(border)
                self._near[border][train] = None
            if inward and rear < at and not latest.is_expected:
                self._notices.tell_overhang(border, train.engine, at - rear)
            is_announced = train.supervised_by or (departure and departure.entry is border.outward)
            if not inward and position.front > at and not is_announced:
                self._notices.tell_overhang(border, train.engine, position.max_front - at)

    def _borders_at(self, position: Position, rear: int) -> Iterator[tuple[Border, int, bool]]:
        """Gives the borders that a train is on or could set back to.

        A train that is beyond a border counts however far off it is.
        """
        path = position.path
        start, end = rear - self._set_back, position.max_front + 1
        path.reach(start)
        if path.at(position.front)[1] in self._context.line.foreign:
            start, end = path.start, path.end
        for border, at, inward in self._borders.on_any_way(path, start, end):
            if not inward or at > rear - self._set_back:
                yield border, at, inward

    def _leave(self, train: Train) -> None:
        if latest := self._last_reports.get(train):
            while latest.near:
                del self._near[latest.near.pop()][train]

    def forget(self, train: Train) -> None:
        if not train.in_session:
            self._leave(train)
            self._last_reports.pop(train, None)

    def features_known(self, link: Link) -> None:
        for border in self._borders.of(link):
            self._sent.pop(border, None)

    def after_planning(self) -> None:
        sections = self._context.occupancy.sections
        for border, trains in self._near.items():
            if border.link.knows_borders and (ttd := border.inward.ttd):
                near = list(trains)[: wire.MOST_ENGINES]
                line = wire.Nearby(
                    border.number,
                    tuple(train.engine for train in near),
                    tuple(train.engine for train in near if train.mode in (Mode.TR, Mode.PT)),
                    any(sections[vss].state in _IN_DOUBT for vss in ttd.vss),
                )
                if self._sent.get(border) != line:
                    self._sent[border] = line
                    border.link.send(line)


def _runs_on(train: Train, last: _LastReport) -> bool:
    """Whether an expected train has only run forwards since its last report.

    A new balise group may shift its place, within the confidence interval (HTD_10).
    """
    position, before, report = train.position, last.position, train.report
    assert position and report
    if not last.is_expected or position.path is not before.path:
        return False
    rolled = position.lrbg == before.lrbg and position.front < before.front
    longer = train.data is not None and train.data.length > last.length
    return not (report.backwards or rolled or longer or position.max_front < before.min_front)
