"""A state diagram as SVG, with straight arrows between states at fixed places."""

from cmath import phase
from collections.abc import Mapping
from math import degrees

# Points are complex numbers, so that a product with 1j is a quarter turn.
_RADIUS = 44
_BESIDE = 10  # how far an arrow runs from the line between two centres, to pass its opposite
_LABEL_FROM_CENTRE = 115

# The diagram has a background of its own, as an image cannot see the colours of its page.
_STYLE = """<style>
text { font: 14px sans-serif; fill: #1a1a1a; text-anchor: middle; dominant-baseline: central }
circle { fill: #e8eaf6; stroke: #3f51b5; stroke-width: 1.5 }
line { stroke: #667; marker-end: url(#head) }
rect { fill: #fff }
</style>
<marker id="head" markerWidth="11" markerHeight="8" refX="11" refY="4" orient="auto">
<path d="M0 0 11 4 0 8z" fill="#445"/>
</marker>
<rect width="100%" height="100%" rx="8"/>"""


def draw(places: Mapping[str, tuple[int, int]], labels: Mapping[tuple[str, str], str]) -> str:
    """`labels` has the text of each arrow, by the states at its start and its end."""
    centres = {state: complex(*place) for state, place in places.items()}
    width, height = (min(axis) + max(axis) for axis in zip(*places.values(), strict=True))
    arrows = [(*_ends(centres[a], centres[b]), text) for (a, b), text in labels.items()]
    lines = (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}"'
        f' viewBox="0 0 {width} {height}">',
        _STYLE,
        *(f"<line {_at(start, 'x1', 'y1')} {_at(end, 'x2', 'y2')}/>" for start, end, _ in arrows),
        *(_label(*arrow) for arrow in arrows),
        *(_state(name, centre) for name, centre in centres.items()),
        "</svg>\n",
    )
    return "\n".join(lines)


def _ends(source: complex, target: complex) -> tuple[complex, complex]:
    ahead = (target - source) / abs(target - source)
    aside = ahead * 1j * _BESIDE
    return source + aside + ahead * _RADIUS, target + aside - ahead * _RADIUS


def _label(start: complex, end: complex, text: str) -> str:
    """The text runs along its arrow, and is never upside down."""
    ahead = (end - start) / abs(end - start)
    centre = start + ahead * (_LABEL_FROM_CENTRE - _RADIUS)
    angle = (degrees(phase(ahead)) + 90) % 180 - 90
    width = 10 * len(text) + 4
    return (
        f'<g transform="translate({centre.real:.0f} {centre.imag:.0f}) rotate({angle:.0f})">'
        f'<rect x="{-width // 2}" y="-8" width="{width}" height="16"/><text>{text}</text></g>'
    )


def _state(name: str, centre: complex) -> str:
    return f'<circle {_at(centre, "cx", "cy")} r="{_RADIUS}"/><text {_at(centre)}>{name}</text>'


def _at(point: complex, x: str = "x", y: str = "y") -> str:
    return f'{x}="{point.real:.0f}" {y}="{point.imag:.0f}"'
