"""A time-distance diagram in SVG: distance runs across, and time down. html.py styles it."""

from collections.abc import Iterator
from html import escape
from math import ceil, floor, log10

from rbc.lab.report.axis import Axis
from rbc.lab.scenario.outcome import Outcome
from rbc.lab.scenario.trace import Band, Trace
from rbc.line.input.textfile import printable
from rbc.line.model.graph import Edge, Place, Segment

_COLOURS = 6  # the classes c0 to c5

_WIDTH, _LEFT, _RIGHT, _TOP, _BOTTOM = 1100, 58, 84, 48, 46
_LETTER = 6.8  # the greatest width of a letter in a label
_LINE = 13  # the height of a label


def text(value: str) -> str:
    """Escape a user's words for an element or an attribute."""
    return escape(printable(value))


def diagram(outcome: Outcome, trace: Trace) -> str:
    """The drawing and its legend; nothing if no time has passed."""
    return _Diagram(outcome, trace).html() if trace.duration else ""


class _Diagram:
    def __init__(self, outcome: Outcome, trace: Trace) -> None:
        self._outcome = outcome
        self._trace = trace
        self._axis = Axis(outcome.line, outcome.shown, trace, _LEFT, _WIDTH - _LEFT - _RIGHT)
        self._height = min(max(420, 56 * len(outcome.steps)), 1400)
        names = dict.fromkeys(band.vehicle for band in trace.bands)
        self._colours = {name: f"c{index % _COLOURS}" for index, name in enumerate(names)}

    def html(self) -> str:
        parts = [
            *self._states(),
            *self._sections(),
            *self._scales(),
            *self._steps(),
            *self._authorities(),
            *map(self._band, self._trace.bands),
            *self._vehicle_labels(),
        ]
        size = f"0 0 {_WIDTH} {_TOP + self._height + _BOTTOM}"
        return (
            f'<figure><div class="scroll"><svg class="diagram" viewBox="{size}" role="img" '
            f'aria-label="Time-distance diagram">\n{chr(10).join(parts)}\n</svg></div>'
            f"<figcaption>{''.join(self._legend())}</figcaption></figure>"
        )

    def _y(self, time: float) -> float:
        return _TOP + time / self._trace.duration * self._height

    def _spans(self, segments: list[Segment]) -> list[tuple[float, float]]:
        """The left end and the width of each run of segments that is drawn."""
        pieces = []
        for segment in segments:
            if drawn := self._axis.drawn_edges.get(segment.edge):
                low, high = max(segment.start, drawn.low), min(segment.end, drawn.high)
                if low < high:
                    pieces.append(self._axis.span(segment.edge, low, high))
        joined: list[tuple[float, float]] = []
        for left, width in sorted(pieces):
            if joined and left - sum(joined[-1]) < 0.01:
                joined[-1] = (joined[-1][0], joined[-1][1] + width)
            else:
                joined.append((left, width))
        return joined

    def _states(self) -> Iterator[str]:
        for name, state_periods in self._trace.state_periods().items():
            for left, width in self._spans(list(self._outcome.line.vss[name].segments)):
                for start, end, state, rule in state_periods:
                    top, bottom = self._y(start), self._y(end)
                    why = f" by {rule}" if rule else ""
                    hint = f"{name}: {state}{why}, {start:.1f} to {end:.1f} s"
                    yield _rect(state, left, top, width, bottom - top, hint)

    def _sections(self) -> Iterator[str]:
        line = self._outcome.line
        rows = (
            ("vss", _TOP - 19, [(v.id, list(v.segments)) for v in line.vss.values()]),
            (
                "ttd",
                _TOP - 38,
                [(t.id, [s for v in t.vss for s in v.segments]) for t in line.ttds.values()],
            ),
        )
        for kind, top, sections in rows:
            yield _label(_LEFT - 6, top + 13, kind.upper(), "end")
            for name, segments in sections:
                for left, width in self._spans(segments):
                    yield _rect(kind, left, top, width, _TOP + self._height - top)
                    yield _rect("head", left, top, width, 19, name)
                    if len(name) * _LETTER <= width:
                        yield _label(left + width / 2, top + 13, name, "middle", "name")

    def _scales(self) -> Iterator[str]:
        duration, bottom = self._trace.duration, _TOP + self._height
        tick = _round_step(duration * 45 / self._height)
        for index in range(floor(duration / tick) + 1):
            y = self._y(index * tick)
            yield f'<path class="tick" d="M{_LEFT - 4} {y:.1f}h4"/>'
            yield _label(_LEFT - 7, y + (4 if index else 9), f"{index * tick:g} s", "end")
        for edge, drawn in self._axis.drawn_edges.items():
            left, width = self._axis.span(edge, drawn.low, drawn.high)
            yield f'<path class="tick" d="M{left:.1f} {bottom + 36}V{bottom}h{width:.1f}v36"/>'
            if (len(edge.id) + 4) * _LETTER <= width:
                yield _label(left + width / 2, bottom + 34, f"{edge.id} (m)", "middle", "name")
            yield from self._metres(edge, left, width, bottom)

    def _metres(self, edge: Edge, left: float, width: float, y: float) -> Iterator[str]:
        drawn, tick = self._axis.drawn_edges[edge], _round_step(50 / self._axis.scale)
        for index in range(ceil(drawn.low / tick), floor(drawn.high / tick) + 1):
            x, label = self._axis.at(edge, round(index * tick)), f"{index * tick / 100:g}"
            if min(x - left, left + width - x) > len(label) * _LETTER / 2:
                yield f'<path class="tick" d="M{x:.1f} {y}v4"/>'
                yield _label(x, y + 16, label, "middle")

    def _steps(self) -> Iterator[str]:
        """Draw a line at the end of each step. Steps that are too close together share a label."""
        right, steps = _WIDTH - _RIGHT, self._outcome.steps
        first = None
        for step, following in zip(steps, [*steps[1:], None], strict=True):
            y, kind = self._y(step.time), "step" if step.passed else "step failed"
            yield f'<path class="{kind}" d="M{_LEFT} {y:.1f}H{right + 4}"/>'
            first = first or step
            if following is None or self._y(following.time) - y >= _LINE:
                numbers = f"{first.number}-{step.number}" if first is not step else step.number
                yield _label(
                    right + 7, y + 4, f"step {numbers}", "start", "" if step.passed else "bad"
                )
                first = None

    def _authorities(self) -> Iterator[str]:
        for name, ends in self._trace.authorities.items():
            path, last = [], None
            until = [*(time for time, _ in ends[1:]), self._trace.duration]
            for (start, place), end in zip(ends, until, strict=True):
                if place:
                    move = "L" if last and self._strip(last) == self._strip(place) else "M"
                    path.append(f"{move}{self._axis.at(*place):.1f} {self._y(start):.1f}")
                    path.append(f"V{self._y(end):.1f}")
                last = place
            if path and name in self._colours:
                hint = f"<title>End of authority of train {text(name)}</title>"
                yield f'<path class="eoa {self._colours[name]}" d="{"".join(path)}">{hint}</path>'

    def _strip(self, place: Place) -> int:
        return self._axis.drawn_edges[place.edge].strip

    def _band(self, band: Band) -> str:
        corners = [(sample.low, sample.time) for sample in band.samples]
        corners += [(sample.high, sample.time) for sample in reversed(band.samples)]
        points = (f"{self._axis.at(band.edge, at):.1f},{self._y(time):.1f}" for at, time in corners)
        kind = f"band {self._colours[band.vehicle]}{'' if band.onboard else ' mute'}"
        return (
            f'<polygon class="{kind}" points="{" ".join(dict.fromkeys(points))}">'
            f"<title>{text(_called(band))}</title></polygon>"
        )

    def _vehicle_labels(self) -> Iterator[str]:
        """Label a vehicle once on each strip that it visits, so that colour is not needed."""
        longest: dict[tuple[str, int], Band] = {}
        for band in sorted(self._trace.bands, key=lambda b: b.samples[-1].time - b.samples[0].time):
            longest[band.vehicle, self._axis.drawn_edges[band.edge].strip] = band
        for band in longest.values():
            first, last = band.samples[0], band.samples[-1]
            time = (first.time + last.time) / 2
            after = next(sample for sample in band.samples if sample.time >= time)
            before = next(sample for sample in reversed(band.samples) if sample.time <= time)
            share = (time - before.time) / (after.time - before.time or 1)
            middle = (1 - share) * (before.low + before.high) + share * (after.low + after.high)
            x = self._axis.at(band.edge, round(middle / 2))
            yield _label(x, self._y(time) + 4, band.vehicle, "middle", "vehicle")

    def _legend(self) -> Iterator[str]:
        def entry(shape: str, label: str) -> str:
            swatch = f'<svg width="28" height="14" aria-hidden="true">{shape}</svg>'
            return f"<span>{swatch} {text(label)}</span>"

        for state in ("free", "occupied", "ambiguous", "unknown"):
            yield entry(_rect(state, 0, 0, 28, 14) + _rect("ttd", 0, 0, 28, 14), state)
        for name, band in {band.vehicle: band for band in self._trace.bands}.items():
            kind = f"band {self._colours[name]}{'' if band.onboard else ' mute'}"
            yield entry(f'<path class="{kind}" d="M2 1h12l12 12h-12z"/>', _called(band))
        yield entry('<path class="eoa" d="M0 7h28"/>', "end of authority, in its train's colour")
        yield entry('<path class="step" d="M0 7h28"/>', "end of a step")


def _called(band: Band) -> str:
    return f"train {band.vehicle}" if band.onboard else f"vehicle {band.vehicle}, no on-board"


def _round_step(least: float) -> float:
    power: float = 10.0 ** floor(log10(least))
    return next(power * factor for factor in (1, 2, 5, 10) if power * factor >= least)


def _rect(kind: str, x: float, y: float, width: float, height: float, hint: str = "") -> str:
    title = f"<title>{text(hint)}</title>" if hint else ""
    size = f'x="{x:.1f}" y="{y:.1f}" width="{width:.1f}" height="{height:.1f}"'
    return f'<rect class="{kind}" {size}>{title}</rect>'


def _label(x: float, y: float, label: str, anchor: str, kind: str = "") -> str:
    place = f'x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}"'
    return f'<text class="{kind}" {place}>{text(label)}</text>'
