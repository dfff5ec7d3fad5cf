"""The railway as immutable data, and the file that describes it."""

from rbc.line.engineering import Finding, warnings_for
from rbc.line.loader import LineError, bundled_lines, load_line, parse_line
from rbc.line.model import Line
from rbc.line.notation import Stretch, parse_place, parse_track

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
