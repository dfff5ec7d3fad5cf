"""Track layouts for the schematic. "a>" is the end of edge a, and "<a" its start."""

from rbc.line.file.loader import line_from_tables


def _end(text):
    return f"{text[1:]}.start" if text[0] == "<" else f"{text[:-1]}.end"


def build(lengths, links, vss_length=400, **keys):
    """A link is "tip left right" or the two ends of a join. `keys` are by edge, such as speed."""
    tables = {"format": 1, "rbc": {"nid_c": 1, "nid_rbc": 1}, "point": [], "join": []}
    tables["edge"] = [
        {"id": name, "length": length, "speed": 100}
        | {key: values[name] for key, values in keys.items() if name in values}
        for name, length in lengths.items()
    ]
    tables["ttd"] = [{"id": name, "track": [name], "vss_length": vss_length} for name in lengths]
    for number, link in enumerate(links):
        ends = [_end(text) for text in link.split()]
        if len(ends) == 2:
            tables["join"].append({"ends": ends})
        else:
            keyed = dict(zip(("tip", "left", "right"), ends, strict=True))
            tables["point"].append({"id": f"P{number}", **keyed})
    return line_from_tables(tables, "test")


def ladder(tracks, through=True):
    lengths, links = {"w0": 1200}, []
    for n in range(tracks):
        lengths |= {f"t{n}": 800, f"w{n + 1}": 40}
        links.append(f"w{n}> <t{n} <w{n + 1}")
        if through:
            lengths |= {f"e{n + 1}": 40}
            links.append(f"<e{n} e{n + 1}> t{n}>")
    lengths["last"] = 800
    links.append(f"w{tracks}> <last")
    if through:
        lengths["e0"] = 1200
        links.append(f"last> <e{tracks}")
    return lengths, links


def double_track(stations, between=4000, ring=False):
    """Tracks a and b. Each station has two crossovers, and a loop beside each track."""
    lengths, links = {}, []
    for n in range(stations):
        m = (n + 1) % stations if ring else n + 1
        lengths |= {f"a{n}": between, f"b{n}": between + 100, f"x{n}": 100, f"y{n}": 100}
        lengths |= {f"c{n}": 200, f"d{n}": 700, f"e{n}": 200, f"n{n}": 700}
        lengths |= {f"f{n}": 100, f"g{n}": 700, f"h{n}": 100, f"s{n}": 700}
        links += [f"a{n}> <c{n} <x{n}", f"c{n}> <n{n} <d{n}", f"<e{n} d{n}> n{n}>"]
        links += [f"<f{n} b{n}> x{n}>", f"f{n}> <g{n} <s{n}", f"<h{n} s{n}> g{n}>"]
        links += [f"h{n}> <y{n} <b{m}", f"<a{m} y{n}> e{n}>"]
    if not ring:
        lengths |= {f"a{stations}": between, f"b{stations}": between}
    return lengths, links


LOOP = {"w": 1200, "n": 800, "s": 800, "e": 1200}, ["w> <n <s", "<e s> n>"]

# Each can be drawn with no crossing, and with every leg on its true side.
PLANAR = {
    "loop": LOOP,
    "loop written backwards": (LOOP[0], ["w> n> <s", "e> s> <n"]),
    "ladder": ladder(5),
    "fan": ladder(5, through=False),
    "double track": double_track(2, 1600),
    "double ring": double_track(2, 1600, ring=True),
    "sidings": (
        {"a": 2000, "b": 100, "c": 900, "d": 100, "e": 2000} | dict.fromkeys("pqrs", 500),
        ["a> <p <b", "b> <q <c", "<d r> c>", "<e s> d>"],
    ),
    "junction": (
        {"a": 2000, "b": 3000, "c": 800, "n": 600, "s": 600, "d": 500},
        ["a> <b <c", "c> <n <s", "<d s> n>"],
    ),
    "ring of one edge": ({"a": 4000}, ["a> <a"]),
    "ring with a loop": (LOOP[0], [*LOOP[1], "e> <w"]),
    "reversing loop": ({"a": 1200, "b": 2400}, ["a> <b b>"]),
    "two reversing loops": ({"b": 1600, "a": 1200, "c": 1600}, ["a> <b b>", "<a <c c>"]),
    "triangle": (
        dict.fromkeys("abcpqr", 800),
        ["a> <p <q", "<b r> p>", "<c q> <r"],
    ),
    "apart": (LOOP[0] | {"z": 30, "long": 10_000}, LOOP[1]),
}
SCISSORS = (
    dict.fromkeys(("a", "b", "e", "f"), 1200) | dict.fromkeys("cdxy", 100),
    ["a> <c <x", "b> <y <d", "<e y> c>", "<f d> x>"],
)
