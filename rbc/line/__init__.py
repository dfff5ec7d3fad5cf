"""The railway as immutable data, and the file that describes it."""

from rbc.line.checks.engineering import Finding, warnings_for
from rbc.line.file.loader import LineError, bundled_lines, load_line, parse_line
from rbc.line.model.graph import Line
from rbc.line.model.notation import Stretch, parse_place, parse_track

__all__ = [
    "Finding",
    "Line",
    "LineError",
    "Stretch",
    "bundled_lines",
    "load_line",
    "parse_line",
    "parse_place",
    "parse_track",
    "warnings_for",
]
