"""What `rbc demo` shows in the terminal: a live picture, or a line for each event."""

from collections import deque

import typer
from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from rbc.outputs import Note, Output, Rejected, VssChanged
from rbc.sim.world import Train, World

_LETTERS = {"free": ".", "occupied": "O", "ambiguous": "A", "unknown": "U"}
_STYLES = {
    "free": "green",
    "occupied": "bold white on red",
    "ambiguous": "bold black on yellow",
    "unknown": "bold white on magenta",
}
LEGEND = "  ".join(f"{letter} {state}" for state, letter in _LETTERS.items())


class DemoView:
    """The VSS as the RBC announces them, and the trains as their on-boards see themselves."""

    def __init__(self, world: World) -> None:
        self.rejected = self.findings = self.refusals = 0
        self._world = world
        self._vss = dict.fromkeys(world.line.vss, "unknown")
        self._trains: dict[str, str] = {}
        self._latest: deque[str] = deque(maxlen=7)
        self._unprinted: deque[str] = deque(maxlen=1000)

    def observe(self, outputs: list[Output]) -> None:
        for output in outputs:
            if isinstance(output, VssChanged):
                self._vss[output.vss] = output.state
                self._add_event(f"{output.vss} {output.state} by {output.rule}: {output.cause}")
            elif isinstance(output, Rejected):
                self.rejected += 1
                self._add_event(f"the RBC rejected {output.source} input: {output.message!r}")
            elif isinstance(output, Note) and output.event == "finding":
                self.findings += 1
                self._add_event("finding for train {train}: {message}".format_map(output.details))
            elif isinstance(output, Note) and output.event == "gate_refused":
                self.refusals += 1
                self._add_event(
                    "the gate refused train {train}: {reason}".format_map(output.details)
                )

    def watch_trains(self) -> None:
        before, self._trains = self._trains, {}
        for name, train in self._world.trains.items():
            end = self._end_of_authority(train)
            text = train.onboard.mode.name + ("" if end is None else f", authority to {end} m")
            self._trains[name] = text
            if before.get(name) != text:
                self._add_event(f"train {name} at {train.body.front_place.offset // 100} m: {text}")

    def _end_of_authority(self, train: Train) -> int | None:
        """Returns metres along the line's only edge, which every train runs up."""
        authority, lrbg = train.onboard.authority, train.onboard.odometry.lrbg
        if authority is None or lrbg is None:
            return None
        group = self._world.line.balise_groups[lrbg.nid]
        return round(group.place.offset / 100 + authority.eoa - lrbg.at)

    def _add_event(self, event: str) -> None:
        ttds, time = self._world.line.ttds.values(), f"{self._world.now:5.0f} s"
        row = "|".join("".join(_LETTERS[self._vss[vss.id]] for vss in ttd.vss) for ttd in ttds)
        self._latest.append(f"{time}  {event}")
        self._unprinted.append(f"{time}  |{row}|  {event}")

    def print_events(self) -> None:
        while self._unprinted:
            typer.echo(self._unprinted.popleft())

    def picture(self) -> RenderableType:
        world = self._world
        ttds, states, fronts = Text("TTD    "), Text("VSS    "), Text("Train  ")
        for ttd in world.line.ttds.values():
            occupied = world.railway.occupied(ttd)
            width = 5 * len(ttd.vss) - 1
            label = ttd.id.center(width, "=" if occupied else "-")
            ttds.append(label, _STYLES["occupied" if occupied else "free"]).append(" ")
            for vss in ttd.vss:
                state = self._vss[vss.id]
                states.append(_LETTERS[state] * 4, _STYLES[state]).append(" ")
                here = [n for n, t in world.trains.items() if t.body.path.last.vss is vss]
                fronts.append(f"{here[0]}>".center(5) if here else " " * 5, "bold")
        table = Table(box=None, pad_edge=False)
        for heading in ("Train", "Radio", "Mode", "km/h", "Front (m)", "End of authority (m)"):
            table.add_column(heading, justify="left" if heading in ("Train", "Radio") else "right")
        for name, train in world.trains.items():
            end = self._end_of_authority(train)
            cells = (
                name,
                train.onboard.equipment.framing,
                train.onboard.mode.name,
                f"{train.body.speed * 3.6:.0f}",
                str(train.body.front_place.offset // 100),
                "" if end is None else str(end),
            )
            table.add_row(*map(Text, cells))
        legend = Text(f"       {LEGEND}    = TTD occupied    {world.now:.0f} s", "dim")
        events = [Text(line, no_wrap=True, overflow="ellipsis") for line in self._latest]
        return Group(Text(), ttds, states, fronts, legend, Text(), table, Text(), *events)
