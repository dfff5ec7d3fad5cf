"""A line, signalled in each of the ways that a study compares."""

from typing import Literal, NamedTuple

from rbc.lab.study.course import Course
from rbc.line.file.loader import line_from_tables
from rbc.line.input.textfile import parse_toml
from rbc.line.model.graph import Line

_ON_THE_WAY = 2  # seconds for which a report may be late: the monitor's cycle, and the radio


class Layout(NamedTuple):
    kind: Literal["ttd", "vss", "moving_block"]
    vss_length: float | None = None  # for "vss", None keeps those of the line file

    def __str__(self) -> str:
        if self.kind == "vss":
            return f"VSS of {self.vss_length:g} m" if self.vss_length else "VSS of the line"
        return "TTD alone" if self.kind == "ttd" else "Moving block"


def signalled(line: Line, course: Course, layout: Layout, period: int) -> Line:
    """The line in a layout, with one RBC, an interlocking, and timers that suit the period."""
    assert line.text is not None
    tables = parse_toml(line.text, line.name)
    tables.pop("rbc_area", None)
    if layout != Layout("vss"):
        undetected = {vss.id for vss in line.vss.values() if vss.ttd is None}
        tables["vss"] = [vss for vss in tables.get("vss", ()) if vss["id"].strip() in undetected]
        for table, ttd in zip(tables["ttd"], line.ttds.values(), strict=True):
            table.pop("vss_length", None)
            # ADD_0016: a point is in a TTD of one VSS.
            has_point = any(
                way.point and way.to.ttd is ttd
                for vss in ttd.vss
                for segment in vss.segments
                for way in (*segment.exits, *segment.opposite.exits)
            )
            if layout.vss_length and ttd.id in course.ttds and not has_point:
                table["vss_length"] = layout.vss_length
    timers = line.settings.timers
    changes: dict[str, dict[str, object]] = {
        "separation": {"method": "moving_block" if layout.kind == "moving_block" else "vss"},
        "authority": {"control": "interlocking"},
        "reporting": {"period": period},
        # D15.1 chapter 7: each of these has to outlast the time between two reports.
        "timers": {
            "wait_integrity": max(timers.wait_integrity, period + _ON_THE_WAY),
            "shadow_train": max(timers.shadow_train, period + _ON_THE_WAY),
            "mute": max(timers.mute, 2 * period),
            "session": max(timers.session, 3 * period),
        },
    }
    for name, values in changes.items():
        tables[name] = tables.get(name, {}) | values
    return line_from_tables(tables, line.name)
