"""The lines that the core is fuzzed on, and the values that their settings take."""

from functools import partial

from tests.line.zoned import zoned
from tests.rig import junction, line_text, straight


def ring(**tables):
    sections = [[f"main@{at}..{at + 500}"] for at in range(0, 2000, 500)]
    return line_text(
        edge=[{"id": "main", "length": 2000, "speed": [[0, 80], [700, 40]]}],
        join=[{"ends": ["main.end", "main.start"]}],
        balise_group=[{"nid_bg": n, "at": f"main@{20 + 600 * n}"} for n in range(3)],
        ttd=[{"id": f"T{n}", "track": s, "vss_length": 250} for n, s in enumerate(sections)],
        route=[{"id": "ROUND", "track": ["main"]}, {"id": "BACK", "track": ["main@2000..0"]}],
        **tables,
    )


LAYOUTS = [
    straight,
    partial(straight, without_ttd=["20"]),
    junction,
    partial(junction, one_ttd=True),
    ring,
    zoned,
    zoned,
]
SETTINGS = {
    "rbc": {"nid_c": [1], "nid_rbc": [1], "system_version": ["2.0", "2.1"]},
    "separation": {
        "max_authority": [400, 1500, 10_000],
        "rear_margin": [0, 0, 30],
        "optional_transitions": [True, False],
        "driver_integrity": [True, False],
        "border_detection": [True, False],
        "integrity_recovery": [True, False],
    },
    "authority": {
        "min_extension": [0, 0, 700],
        "min_interval": [0, 0, 4],
        "without_integrity": ["allow", "allow", "allow", "withhold", "ask"],
        "occupied_ahead": ["restrict", "withhold", "ask"],
        "unknown_ahead": ["on_sight", "on_sight", "restrict", "withhold", "ask"],
        "danger_point": [0, 0, 50],
        "call_on": ["whole_route", "where_needed"],
        "track_ahead_free": [0, 200],
    },
    "trains": {"max_length": [float("inf"), float("inf"), 350]},
    "reporting": {"at_borders": [False, False, True]},
    "timers": {
        "interlocking_timeout": [10, 1000, 1000],
        "mute": [12, 30],
        "session": [40, 300],
        "ttd_occupied": [30, float("inf")],
        "disconnect_propagation": [0, 20, 300],
        "ghost_propagation": [0, 120, 1000],
        "integrity_loss_propagation": [20, 300],
    },
    "restart": {"reuse_within": [0, 60, 60], "confirm": [True, False]},
}


def any_line(random):
    tables = {
        table: {key: random.choice(values) for key, values in keys.items()}
        for table, keys in SETTINGS.items()
    }
    return random.choice(LAYOUTS)(**tables)
