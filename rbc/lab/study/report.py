"""A study's figures as a table and as CSV."""

import csv
import io
from collections.abc import Sequence

from rbc.lab.study.study import PAIRS, Case, Pair, Study
from rbc.sim.physics.stock import KMH

_KINDS = {True: "monitored", False: "unmonitored"}
_FORMULA = ("=", "+", "-", "@", "\t", "\r")  # a spreadsheet reads these as a formula
_HEADINGS = ("Layout", "Reports", "Monitored", "Headway", "Trains/h", "In B", "Gap in B")


def caption(study: Study, cases: Sequence[Case]) -> list[str]:
    vehicle, course = study.vehicle, study.course
    routes = course.routes
    over = ", ".join(routes) if len(routes) <= 6 else f"{routes[0]} to {routes[-1]}"
    top = max(case.top_speed for case in cases)
    return [
        f"{study.line.name}: shortest headway without braking",
        f"Route{'s' * (len(routes) > 1)} {over}, for {course.goal:.0f} m from {course.start}.",
        f"Trains of {vehicle.length:g} m reach {top / KMH:.0f} km/h. At {vehicle.braking:g} m/s2, "
        f"their braking distance B is {vehicle.braking_distance(top):.0f} m.",
    ]


def in_b(distances: float) -> str:
    """Format a number of braking distances. A half always rounds up, so equal steps look equal."""
    return f"{distances + 1e-9:.2f}"


def table(study: Study, cases: Sequence[Case]) -> list[str]:
    rows = [[*_HEADINGS, "Binds at"]]
    for case in cases:
        for number, share in enumerate(study.shares):
            row = ["", ""] if number else [str(case.layout), f"{case.period} s"]
            row.append(f"{share:g} %")
            if figure := case.figure(share, study.vehicle):
                seconds, trains, distances, gap = figure
                row += [f"{seconds:.1f} s", f"{trains:.1f}", in_b(distances), in_b(gap)]
            else:
                row += ["none", "", "", ""]
            rows.append([*row, _binds_at(case, share)])
    widths = [max(len(row[n]) for row in rows) for n in range(len(_HEADINGS))]
    lines = [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:]), row[-1]]).rstrip()
        for row in rows
    ]
    return [*lines, *obstacles(cases)]


def obstacles(cases: Sequence[Case]) -> list[str]:
    """Why there is no headway, once for each cause."""
    causes: dict[str, str] = {}
    for case in cases:
        for pair, cause in case.stuck.items():
            causes.setdefault(cause, f"{case.layout}, reports every {case.period} s, {_name(pair)}")
    return [f"No headway ({first}): {cause}" for cause, first in causes.items()]


def as_csv(study: Study, cases: Sequence[Case]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(
        [
            *("layout", "vss_length_m", "report_period_s", "monitored_percent", "headway_s"),
            *("trains_an_hour", "headway_b", "gap_b", "top_speed_kmh", "b_m", "binds_at"),
            *(f"{_name(pair).replace(' ', '_')}_s" for pair in PAIRS),
        ]
    )
    for case in cases:
        kind, length = case.layout
        speed = [case.top_speed / KMH, study.vehicle.braking_distance(case.top_speed)]
        pairs = [case.headways[pair].seconds if pair in case.headways else "" for pair in PAIRS]
        for share in study.shares:
            figure = case.figure(share, study.vehicle)
            numbers = [f"{round(each, 3):g}" for each in (*figure, *speed)] if figure else [""] * 6
            place = _binds_at(case, share)
            place = f"'{place}" if place.startswith(_FORMULA) else place
            setting = [kind, f"{length:g}" if length else "", case.period, f"{share:g}"]
            writer.writerow([*setting, *numbers, place, *pairs])
    return text.getvalue()


def _binds_at(case: Case, share: float) -> str:
    """The place that limits the headway. There is one only if all trains are of one kind."""
    alike = case.headways.get((share == 100, share == 100))
    return alike.binds_at if alike and share in (0, 100) else ""


def _name(pair: Pair) -> str:
    return f"{_KINDS[pair[1]]} behind {_KINDS[pair[0]]}"
