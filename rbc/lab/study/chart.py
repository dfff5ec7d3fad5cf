"""A study as an SVG bar chart. A bar has a position, a pattern and a label besides its colour."""

from collections.abc import Iterator, Sequence
from html import escape
from math import ceil, floor, log10
from textwrap import shorten

from rbc.lab.study.report import caption, in_b
from rbc.lab.study.study import Case, Study
from rbc.line.input.textfile import printable

_LEFT, _PLOT, _PANEL = 140, 200, 370  # widths: the layouts' names, the axis, a panel with labels
_BAR, _GAP, _MARGIN = 16, 14, 16
_ACROSS = 3  # panels
_INK = "#1a1a1a"
_COLOURS = ("#17508c", "#b35900", "#1a1a1a", "#7a9a3a")  # one for each round of the patterns
_PATTERNS = (
    "M0 3h6",  # drawn as wide as the tile, so solid
    "M-1 1l2-2M0 6l6-6M5 7l2-2",
    "",
    "M3 0v6",
    "M0 0l6 6M0 6l6-6",
    "M0 3h6",
)


def as_svg(study: Study, cases: Sequence[Case]) -> str:
    """A panel for each report period, a group for each layout, and a bar for each share."""
    title, *about = (shorten(printable(text), 110) for text in caption(study, cases))
    figures = (case.figure(share, study.vehicle) for case in cases for share in study.shares)
    ticks = _ticks(max(figure.seconds for figure in figures if figure))
    across = min(len(study.periods), _ACROSS)
    width = max(_LEFT + across * _PANEL, 760)
    parts = [_text(_MARGIN, 28, title, 'font-size="17" font-weight="bold"')]
    parts += [_text(_MARGIN, 50 + 18 * n, text) for n, text in enumerate(about)]
    parts.append(_text(_MARGIN, 96, "Trains with integrity monitoring:"))
    room = (width - 240) // 85
    for n, share in enumerate(study.shares):
        x, y = 240 + 85 * (n % room), 84 + 22 * (n // room)
        parts += [_bar(x, y, 24, n), _text(x + 30, y + 12, f"{share:g} %")]
    top = 110 + 22 * ceil(len(study.shares) / room)
    height = len(study.layouts) * _group(study) + 85
    for n, period in enumerate(study.periods):
        x, y = _LEFT + _PANEL * (n % across), top + height * (n // across)
        own = [case for case in cases if case.period == period]
        parts.append(f'<g transform="translate({x} {y})">')
        parts += [*_panel(study, own, ticks, named=not n % across), "</g>"]
    bottom = top + height * ceil(len(study.periods) / across)
    patterns = map(_pattern, range(len(study.shares)))
    return "\n".join(
        [
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{bottom}" '
            f'viewBox="0 0 {width} {bottom}" role="img" font-family="Arial, sans-serif" '
            f'font-size="13" fill="{_INK}">',
            f"<title>{escape(title)}</title>",
            f"<defs>{''.join(patterns)}</defs>",
            '<rect width="100%" height="100%" fill="#fff"/>',
            *parts,
            "</svg>\n",
        ]
    )


def _panel(study: Study, cases: list[Case], ticks: list[int], named: bool) -> Iterator[str]:
    scale, group = _PLOT / ticks[-1], _group(study)
    axis = 22 + len(cases) * group
    yield _text(0, 12, f"A report every {cases[0].period} s", 'font-weight="bold"')
    yield f'<path d="M0 22V{axis}H{_PLOT}" fill="none" stroke="{_INK}"/>'
    for tick in ticks:
        yield f'<path d="M{tick * scale:.1f} {axis}v5" stroke="{_INK}"/>'
        yield _text(tick * scale, axis + 19, str(tick), 'text-anchor="middle"')
    yield _text(_PLOT / 2, axis + 37, "Headway in seconds", 'text-anchor="middle"')
    for row, case in enumerate(cases):
        top = 22 + _GAP // 2 + row * group
        if named:
            yield _text(-10, top + (group - _GAP) / 2 + 4, str(case.layout), 'text-anchor="end"')
        for n, share in enumerate(study.shares):
            y, length, label = top + n * _BAR, 0.0, "none"
            if figure := case.figure(share, study.vehicle):
                seconds, trains, distances, _ = figure
                length = seconds * scale
                label = f"{round(seconds, 1):g} s, {trains:.0f} trains/h, {in_b(distances)} B"
                yield _bar(0, y, length, n)
            yield _text(length + 5, y + 11, label, 'font-size="11"')


def _group(study: Study) -> int:
    return len(study.shares) * _BAR + _GAP


def _ticks(most: float) -> list[int]:
    unit = 10 ** max(floor(log10(most / 5)), 0)
    step = next(unit * factor for factor in (1, 2, 5, 10) if unit * factor * 5 >= most)
    return [step * n for n in range(ceil(most / step) + 1)]


def _colour(number: int) -> str:
    return _COLOURS[number // len(_PATTERNS) % len(_COLOURS)]


def _pattern(number: int) -> str:
    kind = number % len(_PATTERNS)
    return (
        f'<pattern id="p{number}" width="6" height="6" patternUnits="userSpaceOnUse">'
        f'<rect width="6" height="6" fill="#fff"/><path d="{_PATTERNS[kind]}" '
        f'stroke="{_colour(number)}" stroke-width="{1.2 if kind else 7}"/></pattern>'
    )


def _bar(x: float, y: float, length: float, number: int) -> str:
    return (
        f'<rect x="{x}" y="{y}" width="{length:.1f}" height="{_BAR - 2}" '
        f'fill="url(#p{number})" stroke="{_colour(number)}"/>'
    )


def _text(x: float, y: float, text: str, attributes: str = "") -> str:
    tag = f'text x="{x:g}" y="{y:g}" {attributes}'.rstrip()
    return f"<{tag}>{escape(text)}</text>"
