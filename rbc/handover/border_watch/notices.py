"""What may have come over a border: said to the neighbour until it has answered, and acted on.

A handover tells the next RBC of a train that runs forwards under its authority. These lines tell
it of all else, which its TTD at the border cannot show while that is occupied already.
"""

from itertools import count

from msgspec.structs import replace

from protocol import handover as wire
from rbc.authority.procedure import Procedure
from rbc.handover.borders import Border, Borders
from rbc.handover.identities import Identities
from rbc.handover.links import Link
from rbc.occupancy.interface import Escape
from rbc.procedures.context import Context

_MOST_REMEMBERED = 10_000  # propagations
_CAUSES: dict[wire.StrayKind, str] = {
    "disconnect": "a disconnect propagation timer has expired",
    "integrity_loss": "an integrity loss propagation timer has expired",
    "ghost": "a ghost train propagation timer has expired",
    "ttd_cleared": "a TTD became free, and no train has left it",
}
_Propagation = tuple[int, int, int]


class Notices(Procedure):
    def __init__(self, context: Context, borders: Borders, identities: Identities) -> None:
        self._context = context
        self._borders = borders
        self._identities = identities
        self._serials = count(1)
        # The latest for each border, and train or kind.
        self._unanswered: dict[tuple[Border, int | str], wire.Overhang | wire.Strays] = {}
        self._admitted: dict[tuple[Border, _Propagation, str], None] = {}

    # To the neighbour

    def tell_overhang(self, border: Border, engine: int, distance: int) -> None:
        earlier = self._unanswered.get((border, engine))
        if isinstance(earlier, wire.Overhang):
            distance = max(distance, earlier.distance)
        line = wire.Overhang(border.number, next(self._serials), engine, distance)
        self._post(border, engine, line)

    def tell_propagation(self, escape: Escape, propagation: _Propagation) -> None:
        border, spared = self._borders.by_outward[escape.onto], escape.spared[: wire.MOST_ENGINES]
        line = wire.Strays(border.number, next(self._serials), escape.kind, propagation, spared)
        if (border, escape.kind) in self._unanswered:  # it stands for that one too
            line = replace(line, spared=())
        self._post(border, escape.kind, line)

    def after_planning(self) -> None:
        if self._context.occupancy.escapes:
            rbc, now = self._context.line.settings.rbc.etcs_id, self._context.agenda.now
            self._pass_on((rbc, round(now * 1000), next(self._serials)))

    def features_known(self, link: Link) -> None:
        for (border, _), line in self._unanswered.items():
            if border.link is link and link.knows_borders:
                link.send(line)

    def _pass_on(self, propagation: _Propagation) -> None:
        escapes = self._context.occupancy.escapes
        for escape in dict.fromkeys(escapes):
            self.tell_propagation(escape, propagation)
        escapes.clear()

    def _post(self, border: Border, subject: int | str, line: wire.Overhang | wire.Strays) -> None:
        self._unanswered.pop((border, subject), None)
        self._unanswered[border, subject] = line
        if len(self._unanswered) > _MOST_REMEMBERED:
            del self._unanswered[next(iter(self._unanswered))]
        if border.link.knows_borders:
            border.link.send(line)

    # From the neighbour

    def take(self, link: Link, line: wire.Overhang | wire.Strays | wire.Noted) -> None:
        """Takes a neighbour's notice or its answer to one. Raises BadLine if it cannot be used."""
        if isinstance(line, wire.Noted):
            for key, sent in list(self._unanswered.items()):
                if key[0].link is link and sent.serial == line.serial:
                    del self._unanswered[key]
            return
        border = self._borders.named(link, line)
        if isinstance(line, wire.Strays):
            self._admit(border, line)
        elif not self._identities.follows(line.train, border):
            cause = f"{link} says that train {line.train} is over the border at {border}"
            self.suspect_foreign_train(border, line.train, line.distance, cause, reported=True)
        link.send(wire.Noted(line.serial))

    def suspect_foreign_train(
        self, border: Border, engine: int, distance: int, cause: str, reported: bool
    ) -> None:
        track = border.track(distance)
        own = [piece for piece, _ in track if piece.segment.vss]
        self._context.occupancy.track.suspect_foreign_train(own, cause, reported)
        for piece, start in track if reported else ():  # it is longer than this area
            if beyond := self._borders.by_outward.get(piece.segment):
                self.tell_overhang(beyond, engine, distance - start)

    def _admit(self, border: Border, line: wire.Strays) -> None:
        """Carries on a neighbour's propagation.

        That is done once for each border, or it would go round a ring of areas for ever.
        """
        key = (border, line.propagation, line.kind)
        if key in self._admitted:
            return
        self._admitted[key] = None
        if len(self._admitted) > _MOST_REMEMBERED:
            del self._admitted[next(iter(self._admitted))]
        cause = f"{border.link} says that beyond the border at {border}, {_CAUSES[line.kind]}"
        self._context.occupancy.track.admit(Escape(border.inward, line.kind, line.spared), cause)
        self._pass_on(line.propagation)
