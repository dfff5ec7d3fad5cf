"""Small layouts in RailJSON."""

import json
from itertools import count

from rbc.lab.scenario.file.write import write_line
from rbc.line import parse_line
from rbc.line.importers.railjson import Options, import_railjson

UP, DOWN = "START_TO_STOP", "STOP_TO_START"
PORTS = {
    "link": ["A", "B"],
    "point_switch": ["A", "B1", "B2"],
    "crossing": ["A1", "A2", "B1", "B2"],
    "single_slip_switch": ["A1", "A2", "B1", "B2"],
    "double_slip_switch": ["A1", "A2", "B1", "B2"],
    "three_way": ["A", "B1", "B2", "B3"],
}
THREE_WAY = {
    "id": "three_way",
    "ports": PORTS["three_way"],
    "groups": {f"A_{b}": [{"src": "A", "dst": b}] for b in ("B1", "B2", "B3")},
}


def imported(layout, **options):
    """The line as it loads from the written file, and the notes."""
    tables, notes = import_railjson(json.dumps(layout), "x.json", Options(**options))
    return parse_line(write_line(tables)), notes


def counts(notes):
    return {kind: note.count for kind, note in notes.items()}


def at(name, track, position):
    return {"id": name, "track": track, "position": position}


def end(track, endpoint):
    return {"track": track, "endpoint": endpoint}


def route(name, entry, exit_, direction=UP, **switches):
    def point(name):
        return {"type": "BufferStop" if name.startswith("stop") else "Detector", "id": name}

    return {
        "id": name,
        "entry_point": point(entry),
        "exit_point": point(exit_),
        "entry_point_direction": direction,
        "switches_directions": switches,
    }


def plain(length=1000, **more):
    return {"track_sections": [{"id": "t", "length": length}]} | more


def star(kind, ways=(), detector=60):
    """Switch S with 600 m of track at each port. `ways` are (from, to, group), run both ways."""
    ports, routes = PORTS[kind], []
    for a, b, group in ways:
        for one, other in ((a, b), (b, a)):
            routes.append(route(f"{one}>{other}", f"stop {one}", f"stop {other}", DOWN, S=group))
    return {
        "version": "3.4.12",
        "track_sections": [{"id": port, "length": 600} for port in ports],
        "extended_switch_types": [THREE_WAY],
        "switches": [
            {"id": "S", "switch_type": kind, "ports": {p: end(p, "BEGIN") for p in ports}}
        ],
        "detectors": [at(f"d {port}", port, detector) for port in ports],
        "buffer_stops": [at(f"stop {port}", port, 600) for port in ports],
        "routes": routes,
    }


def tangle(random):
    """Tracks of any length, joined at random, with detectors and routes anywhere."""
    lengths = [0, 0.004, 0.11, 3, 50, 333.333, 1000, 4100]
    tracks = {f"t{n}": random.choice(lengths) for n in range(random.randint(1, 9))}
    ends = [end(track, side) for track in tracks for side in ("BEGIN", "END")]
    random.shuffle(ends)
    switches, numbers = [], count()
    while len(PORTS[kind := random.choice(list(PORTS))]) <= len(ends):
        ports = {port: ends.pop() for port in PORTS[kind]}
        switches.append({"id": f"s{next(numbers)}", "switch_type": kind, "ports": ports})
    places = [
        at(f"{random.choice(['d', 'd', 'd', 'stop'])}{next(numbers)}", track, length * share)
        for track, length in tracks.items()
        for share in random.choices([0, 0.3, 0.3001, 1], k=random.randrange(4))
    ]
    groups = ["STATIC", "A_B1", "A_B2", "A_B3", "A1_B1", "A1_B2", "A2_B1", "A2_B2"]
    routes = [
        route(
            f"r{number}",
            *(random.choice(places)["id"] for _ in "ab"),
            random.choice([UP, DOWN]),
            **{s["id"]: random.choice(groups) for s in switches if random.random() < 0.5},
        )
        for number in range(30 if places else 0)
    ]
    return {
        "track_sections": [{"id": name, "length": length} for name, length in tracks.items()],
        "extended_switch_types": [THREE_WAY],
        "switches": switches,
        "detectors": [place for place in places if place["id"][0] == "d"],
        "buffer_stops": [place for place in places if place["id"][0] == "s"],
        "routes": routes,
    }
