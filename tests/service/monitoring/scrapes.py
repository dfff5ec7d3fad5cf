"""Times a scrape with 1,000 trains and 10,000 VSS: python -m tests.service.monitoring.scrapes"""

from statistics import median
from time import process_time

from prometheus_client import generate_latest

from rbc.service.monitoring.metrics import Metrics
from tests.rig import Rig, line_text

TRAINS = 1000


def main():
    """Each train has a track of its own with 10 VSS, and an authority."""
    edges = [f"e{number}" for number in range(TRAINS)]
    text = line_text(
        edge=[{"id": edge, "length": 4000, "speed": 100} for edge in edges],
        balise_group=[{"nid_bg": n + 1, "at": f"{edge}@20"} for n, edge in enumerate(edges)],
        ttd=[{"id": f"T{edge}", "track": [edge], "vss_length": 400} for edge in edges],
        route=[{"id": f"R{edge}", "track": [edge]} for edge in edges],
        timers={"mute": float("inf")},
        national_values={"t_nvcontact": float("inf")},
    )
    rig = Rig(text, occupied={f"T{edge}" for edge in edges})
    for engine, edge in enumerate(edges, 1):
        rig.route(f"R{edge}", "call_on")
        rig.parked(300, engine, edge=edge).request()
    metrics, times = Metrics(rig.rbc, lambda: rig.now, lambda: TRAINS, lambda: False), []
    for _ in range(200):
        began = process_time()
        body = generate_latest(metrics.registry)
        times.append(process_time() - began)
    series = sum(not line.startswith(b"#") for line in body.splitlines())
    print(f"VSS {rig.rbc.vss_counts()}, authorities {rig.rbc.statistics().authorities}")
    print(f"{series} series, {len(body)} bytes, median {median(times) * 1000:.1f} ms")


if __name__ == "__main__":
    main()
