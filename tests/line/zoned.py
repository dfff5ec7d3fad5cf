"""A line with every kind of zone, for the page, the service and the fuzzers.

0   400   800         1600              2800        3600        4400   5000
....|  A  | B.1 : B.2 | C.1 : C.2 : C.3 | D.1 : D.2 | E.1 : E.2 |.......
  WEST                        LX1                              EAST
"""

from tests.rig import line_text


def zoned(**tables):
    def zone(name, start, end, **keys):
        return {"id": name, "track": [f"main@{start}..{end}"], **keys}

    layout = {
        "edge": [{"id": "main", "length": 5000, "speed": 100}],
        "balise_group": [{"nid_bg": 101 + n, "at": f"main@{20 + 250 * n}"} for n in range(20)],
        "ttd": [
            zone("A", 400, 800),
            zone("B", 800, 1600, vss_length=400),
            zone("C", 1600, 2800),
            zone("D", 2800, 3600, vss_length=400),
            zone("E", 3600, 4400, vss_length=400),
        ],
        "vss": [zone("C.1", 1600, 2000), zone("C.2", 2000, 2200), zone("C.3", 2200, 2800)],
        "route": [
            zone("IN", 400, 1600, overlap=100),
            zone("OUT", 1600, 4400),
            zone("DOWN", 4400, 400),
        ],
        "border": [{"id": "WEST", "at": "main@400"}, {"id": "EAST", "at": "main@4400"}],
        "level_crossing": [zone("LX1", 2095, 2105)],
        "shunting_area": [
            zone("SIDING", 4000, 4400, entry="order"),
            zone("YARD", 0, 400, permanent=True),
        ],
        "working_area": [zone("BRIDGE", 3600, 4000)],
        "radio_hole": [
            zone("TUNNEL", 2400, 2700),
            zone("MAST", 3250, 3500, permanent=False, timer=60),
        ],
        "reversing_area": [zone("ESCAPE", 3000, 3150, distance=200, margin=100)],
        "non_stopping_area": [zone("VIADUCT", 1650, 1800)],
        "eoa_exclusion": [zone("GAP", 1850, 1900)],
        "platform": [zone("HALT", 900, 1100)],
        "coupling_area": [zone("JOIN", 400, 800)],
        "berth": [zone("ONE", 400, 800)],
        "braking_distance": [zone("SLOPE", 1250, 1550, distance=400)],
        "route_suitability": [zone("WEAK", 2820, 2950, axle_load="D4")],
    }
    return line_text(**(layout | tables))
