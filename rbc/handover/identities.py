"""Whether a train that a neighbour names is this RBC's own, or another with its NID_ENGINE."""

from rbc.authority.movement import Movement
from rbc.authority.procedure import Procedure
from rbc.handover.borders import Border, Borders
from rbc.occupancy.interface import Extent
from rbc.procedures.context import Context
from rbc.procedures.trains.setting_back import furthest_back
from rbc.trains.train import Train


class Identities(Procedure):
    """Knows which trains are at each border.

    A train is the one that the neighbour means once it has been on or beyond that border, and until
    it is out of reach.
    """

    def __init__(self, context: Context, borders: Borders) -> None:
        self._context = context
        self._borders = borders
        self._reach = furthest_back(context.line.settings)
        self._at: dict[Train, set[Border]] = {}

    def is_at(self, train: Train, border: Border) -> bool:
        return border in self._at.get(train, ())

    def follows(self, engine: int, border: Border) -> bool:
        """Whether this RBC has the train's place from its reports, and so needs no notice."""
        train = self._context.fleet.trains.get(engine)
        if not (train and train.position and self.is_at(train, border)):
            return False
        status = self._context.occupancy.view.status(train)
        return bool(status and status.connected)

    def moved(self, movement: Movement, extent: Extent | None) -> None:
        train, position = movement.train, movement.train.position
        if position is None:
            return
        path, before = position.path, self._at.pop(train, ())
        rear = position.min_front - (train.data.length if train.data else 0)
        found = {
            border
            for border, at, _ in self._borders.on(
                path, rear - self._reach, position.max_front + self._reach
            )
            if rear <= at <= position.max_front or border in before
        }
        if area := self._context.line.foreign.get(path.at(position.front)[1]):
            found.update(border for border in self._borders if border.link.area is area)
        if found:
            self._at[train] = found

    def forget(self, train: Train) -> None:
        if not train.in_session:
            self._at.pop(train, None)
