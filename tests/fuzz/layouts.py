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


def loop(**tables):
    """A passing loop with flank protection, and a TTD only at its points."""
    lengths = {"main": 1500, "a": 800, "b": 800, "e": 1500}
    flank = {"search": True, "points_only": False, "protects": True, "max_speed": 60}
    first = {"id": "P1", "tip": "main.end", "left": "a.start", "right": "b.start", "fouling": 60}
    second = {"id": "P2", "tip": "e.start", "left": "b.end", "right": "a.end"}
    points = {"T1": ["main@1400..1500", "a@0..100", "b@0..100"]}
    points["T2"] = ["a@700..800", "b@700..800", "e@0..100"]
    plain = ["main@0..700", "main@700..1400", "a@100..700", "b@100..700", "e@100..1500"]
    places = [f"{name}@{at}" for name, metres in lengths.items() for at in (150, metres - 150)]
    return line_text(
        edge=[{"id": name, "length": metres, "speed": 100} for name, metres in lengths.items()],
        point=[first | {"left_flank": flank}, second | {"right_flank": {"points_only": True}}],
        balise_group=[{"nid_bg": n, "at": at} for n, at in enumerate(places, 1)],
        ttd=[{"id": name, "track": track} for name, track in points.items()],
        vss=[{"id": f"V{n}", "track": [stretch]} for n, stretch in enumerate(plain)],
        route=[{"id": f"VIA_{leg}", "track": ["main", leg, "e"]} for leg in "ab"],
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
MOVING_BLOCK = {
    "separation": {
        "method": ["moving_block"],
        "min_unresolved": [0, 0, 10],
        "length_tolerance": [0, 5],
    },
}
PLAN_EXECUTION = MOVING_BLOCK | {
    "authority": {"control": ["plan_execution"]},
    "permissions": {
        "min_risk_buffer": [0, 6, 40],
        "clear_risk_buffer": [True, False],
        "exclusive_risk_buffer": [True, False],
    },
    "flank_protection": {
        "search": [True, True, False],
        "max_search_distance": [100, 1000],
        "at_permission": [True, False],
        "at_train": [True, False],
        "after_max_distance": [True, True, False],
        "at_unresolved": [True, False],
        "max_speed_at_unresolved": [40, 160],
        "min_length_at_unresolved": [[], [[40, 20], [160, 200]]],
    },
}
METHODS = {"vss": {}, "moving_block": MOVING_BLOCK, "plan_execution": PLAN_EXECUTION}


def any_line(random, method):
    tables = {}
    for table, keys in (*SETTINGS.items(), *METHODS[method].items()):
        chosen = {key: random.choice(values) for key, values in keys.items()}
        tables[table] = tables.get(table, {}) | chosen
    return random.choice(LAYOUTS if method == "vss" else [*LAYOUTS, loop, loop])(**tables)
