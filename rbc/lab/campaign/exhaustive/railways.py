"""The small lines. Each is 1600 m long, and the same from either end.

plain    | 0..400 |          400..1200, four VSS          | 1200..1600 |
border   | 0..400 | 400..800, two VSS | 800..1200, two VSS | 1200..1600 |    an RBC on each side
loop     | 0..400 | points < north with no TTD, south with one > points | 1200..1600 |
"""

from functools import cache
from itertools import pairwise
from typing import Any, Literal, NamedTuple, get_args

from rbc.lab.scenario.file import format as do
from rbc.lab.scenario.file.load import line_of
from rbc.line import Line

Name = Literal["plain", "loop", "border"]
Method = Literal["vss", "moving_block"]
Direction = Literal["up", "down"]

LENGTH = 1600  # metres
UNIT = 100  # metres, of each train and of the wagon
ENTRY = 380  # where a train's front end is placed, from the end of the line behind it
TRAINS, WAGON = (1, 2), 9
LOOP = (500, 1100)  # from point to point
_GROUPS = (100, 250, 450, 650, 800, 950, 1150, 1350, 1500)
_SETTINGS: dict[str, Any] = {
    "format": 1,
    "rbc": {"nid_c": 1, "nid_rbc": 1},
    "authority": {"sr_distance": 600},
    "reporting": {"period": 4},
    "national_values": {"v_nvonsight": 60, "v_nvstff": 60},
    "timers": {
        "mute": 12,
        "disconnect_propagation": 16,
        "ghost_propagation": 12,
        "integrity_loss_propagation": 16,
        "interlocking_timeout": 40,
        "neighbour_timeout": 20,
    },
}


class Way(NamedTuple):
    """A way along the whole line. Distances count from its own beginning."""

    direction: Direction
    track: str | None  # of the loop

    def place(self, metres: float) -> str:
        return _place(metres if self.direction == "up" else LENGTH - metres, self.track)

    @property
    def limits(self) -> tuple[int, ...]:
        """The distances at which its routes begin and end."""
        return (0, 400, 600, 1000, 1200, LENGTH) if self.track else (0, 400, 800, 1200, LENGTH)

    @property
    def routes(self) -> list[str]:
        """The names of its routes. Those of the termini are the same for either track."""
        names = [f"{self.direction} {number}" for number in range(1, len(self.limits))]
        return [names[0], *(f"{n} {self.track or ''}".strip() for n in names[1:-1]), names[-1]]


class Railway(NamedTuple):
    name: Name
    method: Method

    def __str__(self) -> str:
        return f"{self.name} line, {self.method}"

    @property
    def stops(self) -> tuple[int, ...]:
        """Where a train halts: short of, across and beyond the line's points or border."""
        return (470, 560, 960) if self.name == "loop" else (560, 895, 960)

    def ways(self, direction: Direction) -> list[Way]:
        """The ways in a direction, with the usual one first."""
        tracks = ["north", "south"] if direction == "up" else ["south", "north"]
        return (
            [Way(direction, t) for t in tracks] if self.name == "loop" else [Way(direction, None)]
        )


RAILWAYS = [Railway(name, method) for name in get_args(Name) for method in get_args(Method)]


@cache
def scenario_and_line(railway: Railway) -> tuple[do.Scenario, Line]:
    tables = _SETTINGS | {"name": str(railway), "route": _routes(railway)}
    tables["separation"] = {"method": railway.method, "rear_margin": 10}
    tables |= _loop() if railway.name == "loop" else _plain(railway.name == "border")
    fleet = [
        do.TrainTable(id=n, length=UNIT, acceleration=0.9, service_brake=1.2, emergency_brake=1.3)
        for n in TRAINS
    ]
    fleet.append(do.TrainTable(id=WAGON, length=UNIT, onboard=False))
    scenario = do.Scenario(format=do.FORMAT, line=tables, time_step=2, train=fleet)
    return scenario, line_of(scenario, str(railway))


def _place(metres: float, track: str | None) -> str:
    west, east = LOOP
    if track is None:
        return f"main@{metres:g}"
    edge, start = (
        ("west", 0) if metres <= west else ("east", east) if metres >= east else (track, west)
    )
    return f"{edge}@{metres - start:g}"


def _track(start: int, end: int, track: str | None = None) -> list[str]:
    """The track between two distances, in either direction, as a stretch for each edge."""
    cuts = [at for at in LOOP if track and min(start, end) < at < max(start, end)]
    stretches = []
    for one, other in pairwise(sorted([start, *cuts, end], reverse=start > end)):
        edge, _, middle = _place((one + other) / 2, track).partition("@")
        origin = (one + other) / 2 - float(middle)
        stretches.append(f"{edge}@{one - origin:g}..{other - origin:g}")
    return stretches


def _routes(railway: Railway) -> list[dict[str, Any]]:
    routes = {}
    for way in (*railway.ways("up"), *railway.ways("down")):
        limits = [at if way.direction == "up" else LENGTH - at for at in way.limits]
        for name, (start, end) in zip(way.routes, pairwise(limits), strict=True):
            routes[name] = {"id": name, "track": _track(start, end, way.track)}
    return list(routes.values())


def _groups(places: list[str]) -> list[dict[str, Any]]:
    return [{"nid_bg": n, "at": at} for n, at in enumerate(dict.fromkeys(places), 1)]


def _plain(has_border: bool) -> dict[str, Any]:
    limits = (0, 400, 800, 1200, LENGTH) if has_border else (0, 400, 1200, LENGTH)
    sections = pairwise((0, *range(400, 1201, 200), LENGTH))
    tables: dict[str, Any] = {
        "edge": [{"id": "main", "length": LENGTH, "speed": 100}],
        "ttd": [{"id": f"T{n}", "track": _track(*s)} for n, s in enumerate(pairwise(limits), 1)],
        "vss": [{"id": f"V{n}", "track": _track(*s)} for n, s in enumerate(sections, 1)],
        "balise_group": _groups([_place(at, None) for at in _GROUPS]),
    }
    if has_border:
        tables["rbc_area"] = [
            {"id": "A", "nid_rbc": 1, "track": _track(0, 800)},
            {"id": "B", "nid_rbc": 2, "track": _track(800, LENGTH)},
        ]
    return tables


def _loop() -> dict[str, Any]:
    def points(start: int, end: int) -> list[str]:
        return list(dict.fromkeys(_track(start, end, "north") + _track(start, end, "south")))

    west, east = LOOP
    lengths = {"west": west, "north": east - west, "south": east - west, "east": LENGTH - east}
    ttds = {
        "W": _track(0, 400, "north"),
        "P1": points(400, 600),
        "S": _track(600, 1000, "south"),
        "P2": points(1000, 1200),
        "E": _track(1200, LENGTH, "north"),
    }
    return {
        "edge": [{"id": name, "length": metres, "speed": 100} for name, metres in lengths.items()],
        "point": [
            {"id": "P1", "tip": "west.end", "left": "north.start", "right": "south.start"},
            {"id": "P2", "tip": "east.start", "left": "north.end", "right": "south.end"},
        ],
        "ttd": [{"id": name, "track": track} for name, track in ttds.items()],
        "vss": [
            {"id": "N1", "track": _track(600, 800, "north")},
            {"id": "N2", "track": _track(800, 1000, "north")},
        ],
        "balise_group": _groups([_place(at, t) for t in ("north", "south") for at in _GROUPS]),
    }
