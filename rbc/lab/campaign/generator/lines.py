"""Random lines: two termini, a single track between them, and perhaps a passing loop.

| terminus | approach | open line ... P1 < north, south > P2 ... open line | approach | terminus |

Any edge may be drawn from its far end, and any open section or loop track may lack a TTD.
"""

from random import Random
from typing import Any, Literal, NamedTuple, get_args

from rbc.line.model.settings import SystemVersion

Method = Literal["vss", "moving_block", "plan_execution"]

TERMINUS = 300  # metres
START_AT = 230  # from the buffer stop to the front end of a train that is placed there
_REACTIONS = ("service_brake", "service_brake", "trip")
_APPROACH, _TOE, _LEG, _LOOP = 200, 60, 100, 700


class Way(NamedTuple):
    """What a train needs to run the line in one direction."""

    start: str
    direction: Literal["up", "down"]
    journeys: list[list[list[str]]]  # the legs, by each track of the loop


class _Edge(NamedTuple):
    """An edge, measured from its outer end (a loop track from the west), however it is drawn."""

    id: str
    length: int
    flipped: bool

    def at(self, metres: int) -> str:
        return f"{self.id}@{self.length - metres if self.flipped else metres}"

    def span(self, start: int, end: int) -> str:
        return f"{self.at(start)}..{self.at(end).partition('@')[2]}"

    def end(self, far: bool) -> str:
        return f"{self.id}.{'end' if far != self.flipped else 'start'}"


class PlainVss(NamedTuple):
    """A VSS on plain track."""

    vss: str
    edge: _Edge
    start: int
    length: int

    @property
    def track(self) -> str:
        return self.edge.span(self.start, self.start + self.length)


class Layout(NamedTuple):
    tables: dict[str, Any]
    ways: tuple[Way, ...]  # on a random line, eastbound and westbound
    plain_vss: list[PlainVss]


def random_layout(random: Random, method: Method = "vss") -> Layout:
    detected = 0.85 if method == "vss" else random.choice([1, 0.85, 0.5, 0])
    builder = _Builder(random, detected)
    has_loop = random.random() < 0.6
    west, east = (builder.half(name, has_loop) for name in ("west", "east"))
    if has_loop:
        builder.loop(west, east)
    else:
        builder.tables["join"] = [{"ends": [west.end(far=True), east.end(far=True)]}]
    ways = (builder.way(west, east, has_loop), builder.way(east, west, has_loop))
    settings = _settings(random)
    if method != "vss":
        settings["separation"] |= _moving_block(random)
    if method == "plan_execution":
        settings["authority"]["control"] = method
    return Layout(settings | builder.tables, ways, builder.plain_vss)


def _moving_block(random: Random) -> dict[str, Any]:
    return {
        "method": "moving_block",
        "rear_margin": random.choice([4, 10, 30]),
        "min_unresolved": random.choice([0, 0, 10]),  # the shortest vehicle has 15 m
    }


def _settings(random: Random) -> dict[str, Any]:
    choose, period = random.choice, random.randint(2, 6)
    reporting = {"period": period, "at_borders": random.random() < 0.15}
    if random.random() < 0.2:
        reporting["border_period"] = 1
    return {
        "format": 1,
        "name": "Random line",
        "rbc": {"nid_c": 1, "nid_rbc": 1, "system_version": choose(get_args(SystemVersion))},
        "separation": {
            "rear_margin": choose([0, 4, 30]),
            "max_authority": choose([800, 10_000, 10_000]),
            "driver_integrity": random.random() < 0.5,
            "optional_transitions": random.random() < 0.5,
            "border_detection": random.random() < 0.2,
        },
        "authority": {
            "min_extension": choose([0, 0, 400]),
            "min_interval": choose([0, 0, 8]),
            "unknown_ahead": choose(["restrict", "restrict", "on_sight", "withhold"]),
            "occupied_ahead": choose(["restrict", "restrict", "restrict", "withhold"]),
            "danger_point": choose([0, 0, 20]),
            "staff_responsible": choose(["automatic", "automatic", "ask"]),
            "sr_distance": choose([200, 500, 1000]),
        },
        "reporting": reporting,
        "national_values": {"v_nvonsight": 40, "m_nvcontact": choose(_REACTIONS)},
        "timers": {
            "mute": random.randint(10, 35),
            "wait_integrity": period * choose([1, 2, 3]),
            "shadow_train": random.randint(5, 10),
            "disconnect_propagation": random.randint(15, 90),
            "ghost_propagation": random.randint(10, 40),
            "integrity_loss_propagation": random.randint(15, 90),
            "interlocking_timeout": 20,
        },
    }


class _Builder:
    def __init__(self, random: Random, detected: float) -> None:
        """`detected` is the share of the open sections and loop tracks that get a TTD."""
        self.tables: dict[str, Any] = {
            kind: [] for kind in ("edge", "balise_group", "ttd", "vss", "route")
        }
        self.plain_vss: list[PlainVss] = []
        self._random = random
        self._detected = detected
        self._innermost: dict[str, dict[str, Any] | None] = {}  # the TTD next to each point
        self._tracks: list[_Edge] = []

    def half(self, name: str, has_loop: bool) -> _Edge:
        random = self._random
        sections = [
            [random.randrange(120, 400, 10) for _ in range(random.randint(1, 4))]
            for _ in range(random.choice([1, 1, 2]))
        ]
        length = TERMINUS + _APPROACH + sum(map(sum, sections)) + _TOE * has_loop
        edge = self._edge(name, length)
        label = name[0].upper()
        self._section(f"{label}T", edge, 0, [TERMINUS], detected=True)
        self._group(edge, TERMINUS - 30)
        self._section(f"{label}A", edge, TERMINUS, [_APPROACH], detected=True)
        at = TERMINUS + _APPROACH
        for number, lengths in enumerate(sections, 1):
            detected = random.random() < self._detected
            self._innermost[name] = self._section(f"{label}{number}", edge, at, lengths, detected)
            at += sum(lengths)
        return edge

    def loop(self, west: _Edge, east: _Edge) -> None:
        random = self._random
        self._tracks = north, south = [self._edge(name, _LOOP) for name in ("north", "south")]
        for track in self._tracks:
            inner = _LOOP - 2 * _LEG
            lengths = random.choice([[inner], [200, inner - 200]])
            detected = random.random() < self._detected
            self._section(track.id[0].upper(), track, _LEG, lengths, detected)
            for metres in (_LEG // 2, _LOOP - _LEG // 2):
                self._group(track, metres)
        self.tables["point"] = []
        for name, tip, far in (("P1", west, False), ("P2", east, True)):
            legs = {"left": north.end(far), "right": south.end(far)}
            self.tables["point"].append({"id": name, "tip": tip.end(far=True), **legs})
            span = (_LOOP - _LEG, _LOOP) if far else (0, _LEG)
            area = [tip.span(tip.length - _TOE, tip.length), north.span(*span), south.span(*span)]
            self.tables["vss"].append({"id": f"{name}.1", "track": area})
            shared = self._innermost[tip.id]
            if shared and random.random() < 0.3:
                shared["track"] += area
            else:
                self.tables["ttd"].append({"id": name, "track": area})

    def way(self, first: _Edge, last: _Edge, has_loop: bool) -> Way:
        toe, to = _TOE * has_loop, last.id
        out = self._route(f"{to} 1", first.span(0, first.length - toe))
        home = self._route(f"{to} 5", last.span(last.length - toe, 0))
        journeys = [[[out, home]]] if not has_loop else []
        for track in self._tracks if to == "east" else self._tracks[::-1]:
            marks = [0, _LEG, _LOOP - _LEG, _LOOP][:: 1 if to == "east" else -1]
            entry = (first.span(first.length - toe, first.length), track.span(*marks[:2]))
            exit_ = (track.span(*marks[2:]), last.span(last.length, last.length - toe))
            into = self._route(f"{to} 2 {track.id}", *entry)
            along = self._route(f"{to} 3 {track.id}", track.span(*marks[1:3]))
            journeys.append([[out, into, along], [self._route(f"{to} 4 {track.id}", *exit_), home]])
        return Way(first.at(START_AT), "down" if first.flipped else "up", journeys)

    def _edge(self, name: str, length: int) -> _Edge:
        random = self._random
        change = random.randrange(100, length - 100) + random.choice([0, 0.5])
        speed = [[0, random.choice([80, 100, 140])], [change, random.choice([60, 100, 123])]]
        gradient = [
            [0, random.uniform(-8, 8) // 1],
            [length - change, random.choice([0, 7.5, -12])],
        ]
        table = {"id": name, "length": length, "speed": speed, "gradient": gradient}
        self.tables["edge"].append(table)
        return _Edge(name, length, flipped=random.random() < 0.5)

    def _section(
        self, name: str, edge: _Edge, start: int, lengths: list[int], detected: bool
    ) -> dict[str, Any] | None:
        ttd = {"id": name, "track": [edge.span(start, start + sum(lengths))]} if detected else None
        self.tables["ttd"] += [ttd] if ttd else []
        for number, length in enumerate(lengths, 1):
            piece = PlainVss(f"{name}.{number}", edge, start, length)
            self.plain_vss.append(piece)
            self.tables["vss"].append({"id": piece.vss, "track": [piece.track]})
            if number == 1 or self._random.random() < 0.6:
                self._group(edge, start + self._random.randint(20, min(length - 20, 100)))
            start += length
        return ttd

    def _group(self, edge: _Edge, metres: int) -> None:
        groups, reverse = self.tables["balise_group"], self._random.random() < 0.5
        groups.append({"nid_bg": len(groups) + 1, "at": edge.at(metres), "reversed": reverse})

    def _route(self, name: str, *track: str) -> str:
        self.tables["route"].append({"id": name, "track": list(track)})
        return name
