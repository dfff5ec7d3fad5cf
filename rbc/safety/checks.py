"""What must be so for track to be granted. Each check raises `Refusal`.

These say a few of the planner's rules a second time, and on purpose share no code with it.
"""

from collections.abc import Iterator, Sequence

from rbc.line.model.graph import Exit, Line, Piece, Segment, centimetres
from rbc.line.model.zone_tables import ManoeuvreArea
from rbc.safety.facts import Facts, Whereabouts
from rbc.safety.grants import Grant, Refusal, Spans, without
from rbc.safety.ledger import Holding, Ledger, Run

CHECKS = ("form", "stop", "route", "point", "occupied", "train", "conflict", "area")
_REPORT_AGE = 10  # seconds before its arrival from which a TTD can have overtaken a report


class Checks:
    def __init__(self, line: Line, facts: Facts, ledger: Ledger) -> None:
        self._line = line
        self._facts = facts
        self._ledger = ledger
        self._planned = line.settings.authority.control == "plan_execution"
        self._crossings: dict[Segment, list[tuple[int, Segment, int]]] = {}
        for diamond in line.diamonds.values():
            for own, other in (diamond.places, diamond.places[::-1]):
                across = other.edge.segment_at(other.offset, 1)
                for sign in (1, -1):
                    segment = own.edge.segment_at(own.offset, sign)
                    entry = (abs(own.offset - segment.start), across, other.offset - across.start)
                    self._crossings.setdefault(segment, []).append(entry)

    def no_stop(self, engine: int, unconditional_only: bool = False) -> None:
        sent = self._ledger.stops.get(engine, {}).values()
        if self._facts.is_stopped(engine) or (any(sent) if unconditional_only else sent):
            raise Refusal("stop", "an emergency stop is in force")

    # Movement authorities

    def way(self, engine: int, where: Whereabouts, limit: int, own: Holding | None) -> Run:
        """Gives the track from a train to a limit: first as it holds it, then as the points lie."""
        run = list(where.path.between(min(where.start, where.front - 1), where.front))
        run = run or [where.path.at(where.front)]
        if own and run[-1] in own.run:
            ahead = own.run[own.run.index(run[-1]) + 1 :]
            run += (each for each in ahead if each[0] < own.held)
        at = run[-1][0] + run[-1][1].length
        while at < limit:
            run.append((at, self._way_on(engine, run[-1][1], at < where.max_front, where, at).to))
            at += run[-1][1].length
        return run

    def _way_on(self, engine: int, last: Segment, under: bool, where: Whereabouts, at: int) -> Exit:
        if not last.exits:
            raise Refusal("route", f"the line ends at {last.place(last.length)}")
        offer = self._facts.offer(engine) if last.exits[0].to in self._line.foreign else None
        for way in last.exits:
            if way.point is None or self._facts.lies(way.point) == way.leg:
                return way
            if offer and way.to in offer.segments:  # the neighbour's points
                return way
            if way.to.vss is None and where.path.at(at) == (at, way.to):  # no RBC's points
                return way
            if under and len(last.exits) == 1:
                return way
        raise Refusal("point", f"point {last.exits[0].point} is not detected for this way")

    def authority(
        self, engine: int, where: Whereabouts, grant: Grant, run: Run, before: Grant | None
    ) -> None:
        """Checks the track of a grant that is new, or newly in Full Supervision."""
        # Whether a risk buffer must be clear, and whose it may be, is for Plan Execution's checks.
        ahead = [(where.max_front, grant.end if self._planned else grant.limit)]
        had = [(where.start, before.limit + grant.unit)] if before else []
        new = without(ahead, had)
        had_in_full = without(had, [(a + grant.unit, b - grant.unit) for a, b in _on_sight(before)])
        new_in_full = without(without(ahead, grant.on_sight), had_in_full)
        if new or new_in_full:
            self.no_stop(engine)
        if grant.leaves and (new or not (before and before.leaves)):
            self._may_leave(run, grant.end + grant.unit)
        routed = without(new, [(grant.end, grant.limit)]) if grant.has_overlap else new
        for at, piece in _pieces(run, routed):
            self._is_routed(engine, where, run, at, piece)
        for at, piece in _pieces(run, new):
            self._is_not_held(engine, piece, [(a - at, b - at) for a, b in grant.on_sight])
        for _, piece in _pieces(run, new_in_full):
            self._is_clear(engine, piece)
            self._is_on_no_sr_way(engine, piece.segment)

    def _may_leave(self, run: Run, end: int) -> None:
        inside = [segment for at, segment in run if segment.vss and at < end]
        if inside and not self._facts.may_leave_by(inside[-1]):
            raise Refusal("route", f"the border at the end of {inside[-1]} is not at proceed")

    def _is_routed(self, engine: int, where: Whereabouts, run: Run, at: int, piece: Piece) -> None:
        segment, facts = piece.segment, self._facts
        if segment in self._line.foreign:
            if not (facts.offer(engine) or any(each.vss for start, each in run if start < at)):
                return  # it is on its way in
            allowed, who = facts.offer(engine), "the next RBC has not offered"
        elif segment.vss is None:
            return
        elif self._planned:
            allowed, who = facts.permission(engine), "Plan Execution has not permitted"
        elif facts.has_route(segment) or segment.vss is where.path.at(where.front - 1)[1].vss:
            return  # a route may begin at the end of the VSS in which a train stands
        else:
            raise Refusal("route", f"no route is set over {segment}")
        if not (allowed and segment in allowed.segments and at + piece.end <= allowed.limit):
            raise Refusal("route", f"{who} {_text(piece)}")

    def _is_clear(self, engine: int, piece: Piece) -> None:
        segment, facts, ledger = piece.segment, self._facts, self._ledger
        ttd = segment.ttd
        if segment.vss is None or (ttd and facts.is_free(ttd)):
            return
        for other in ledger.stood_on.others(segment, engine):
            run, rear, front, time, cleared, _ = ledger.bodies[other]
            left = ttd and (ttd in cleared or facts.has_fallen_free(ttd, time - _REPORT_AGE))
            if not left and any(_meets(piece, each) for _, each in _pieces(run, [(rear, front)])):
                raise Refusal("train", f"train {other} has reported from {_text(piece)}")
        if not facts.is_proven_clear(engine, piece):
            raise Refusal("occupied", f"{_text(piece)} is not proven clear")

    def _is_not_held(
        self, engine: int, piece: Piece, on_sight: Sequence[tuple[int, int]] = ()
    ) -> None:
        """Refuses track that another train holds, unless one follows the other On Sight.

        `on_sight` counts from the start of the segment.
        """
        segment, ledger = piece.segment, self._ledger
        if segment.vss is None:
            return
        if (earlier_holder := ledger.inherited_by(segment.vss)) is not None:
            raise Refusal(
                "conflict", f"train {earlier_holder} may hold {segment.vss} from before the restart"
            )
        self._is_on_no_sr_way(engine, segment)
        for other, theirs, their_sight in self._held_by_others(engine, piece):
            shared = _meets(piece, theirs)
            assert shared
            if not (theirs.segment is segment and (their_sight or _covers(on_sight, 0, shared))):
                raise Refusal("conflict", f"train {other} holds {_text(theirs)}")
        for at, across, there in self._crossings.get(segment, ()):
            if piece.start < at < piece.end:
                for other, _, _ in self._held_by_others(engine, Piece(across, there, there + 1)):
                    raise Refusal("conflict", f"train {other} holds the track across {segment}")

    def _is_on_no_sr_way(self, engine: int, segment: Segment) -> None:
        for other in self._ledger.sr_ways.others(segment, engine) if segment.vss else ():
            raise Refusal("conflict", f"train {other} may run over {segment} in Staff Responsible")

    def _held_by_others(self, engine: int, piece: Piece) -> Iterator[tuple[int, Piece, bool]]:
        """Gives each other train that holds some of a piece ahead of itself.

        With it come what it holds there, and whether the shared part is On Sight.
        """
        for other in self._ledger.held.others(piece.segment, engine):
            holding, where = self._ledger.holdings[other], self._facts.whereabouts(other)
            start = where.max_front if where and where.path is holding.path else holding.rear
            for at, theirs in _pieces(holding.run, [(start, holding.held)]):
                if shared := _meets(theirs, piece):
                    yield other, theirs, _covers(holding.latest.on_sight, at, shared)

    def manoeuvre(self, run: Run, grant: Grant, speed: int) -> Grant:
        """Checks that an SM authorisation stays in its area, and gives it with its mode.

        Message 4 has no mode profile: at the sweeping speed, all of it is On Sight.
        """
        track = {segment.vss for at, segment in run if at < grant.end}
        for area in self._line.zones_of(ManoeuvreArea).values():
            if track.issubset(area.vss):
                sweeps = speed <= area.table.sweeping_speed
                return grant._replace(on_sight=[(run[0][0], grant.limit)] if sweeps else [])
        raise Refusal("area", "it leads out of the manoeuvre area")

    # Staff Responsible and Shunting

    def staff_responsible(self, engine: int, distance: int) -> list[Segment]:
        """Checks an SR authorisation, and gives the track that it lets the train run over."""
        self.no_stop(engine, unconditional_only=True)
        if start := self._facts.start(engine):
            segment = start.place.edge.segment_at(start.place.offset, start.sign)
            starts = [(segment, -abs(start.place.offset - segment.start) - start.beyond)]
        else:
            doubtful = (segment for vss in self._facts.in_doubt() for segment in vss.segments)
            starts = [(each, -each.length) for s in doubtful for each in (s, s.opposite)]
            starts += ((each, -each.length) for each in self._ledger.sr_ways.of(engine))
        reached = self._reach(starts, distance, as_points_lie=bool(start and not start.beyond))
        way = {segment: at for segment, at in reached.items() if at + segment.length >= 0}
        for segment, at in way.items():
            if segment in self._line.foreign and at > 0:
                raise Refusal("route", f"it leads onto {segment}, which is another RBC's")
            low = max(-at, 0) if start else 0
            self._is_not_held(engine, Piece(segment, low, min(distance - at, segment.length)))
        return list(way)

    def _reach(
        self, starts: list[tuple[Segment, int]], distance: int, as_points_lie: bool
    ) -> dict[Segment, int]:
        """Gives each segment within `distance`, with the least distance to its beginning."""
        reached = dict(starts)
        due = list(reached)
        for segment in due:
            at = reached[segment] + segment.length
            for way in segment.exits if at < distance else ():
                lies = self._facts.lies(way.point) if way.point and as_points_lie else None
                barred = len(segment.exits) > 1 and lies not in (None, way.leg)
                if not barred and at < reached.get(way.to, distance):
                    reached[way.to] = at
                    due.append(way.to)
        return reached

    def shunting(self, engine: int) -> None:
        """Checks that a train is in an active shunting area or on its approach.

        No other train may have Full Supervision in that area.
        """
        self.no_stop(engine, unconditional_only=True)
        start = self._facts.start(engine)
        for area in self._facts.shunting_areas() if start and not start.beyond else ():
            assert start
            place, sign, _ = start
            under = place.edge.segment_at(place.offset, -sign).opposite
            ahead = [(under, -abs(place.offset - under.start))]
            near = self._reach(ahead, centimetres(area.table.approach), as_points_lie=True)
            if any(each.segment in near or each.segment.opposite in near for each in area.pieces):
                for piece in area.pieces:
                    for other, theirs, on_sight in self._held_by_others(engine, piece):
                        if not on_sight:
                            raise Refusal("conflict", f"train {other} holds {_text(theirs)}")
                return
        raise Refusal("area", "the train is not at an active shunting area")


def _pieces(run: Run, spans: Spans) -> Iterator[tuple[int, Piece]]:
    """Gives the pieces of a run within these spans, each with the start of its segment."""
    for low, high in spans:
        for at, segment in run:
            if max(at, low) < min(at + segment.length, high):
                yield at, Piece(segment, max(low - at, 0), min(high - at, segment.length))


def _meets(own: Piece, other: Piece) -> Piece | None:
    """Gives the track that two pieces share, on the segment of the first."""
    other = other.reversed() if other.segment is own.segment.opposite else other
    start, end = max(own.start, other.start), min(own.end, other.end)
    return Piece(own.segment, start, end) if other.segment is own.segment and start < end else None


def _covers(spans: Sequence[tuple[int, int]], at: int, piece: Piece) -> bool:
    return not without([(at + piece.start, at + piece.end)], spans)


def _on_sight(grant: Grant | None) -> Spans:
    return grant.on_sight if grant else []


def _text(piece: Piece) -> str:
    segment = piece.segment
    return f"{segment.place(piece.start)} to {segment.place(piece.end)}"
