"""What a line file cannot say about a crossing, and `rbc check` therefore cannot warn of."""

from rbc.line.railjson.notes import Notes
from rbc.line.railjson.runs import Run
from rbc.line.railjson.sections import plain_part, shared_vss
from rbc.line.railjson.sets import Sets
from rbc.line.railjson.switches import Junction, Switches
from rbc.line.railjson.tracks import Spot

_FOULING = 40  # metres, as for a point


def note_crossings(runs: list[Run], switches: Switches, notes: Notes) -> None:
    """A crossing is a junction with tracks that it does not connect.

    Moving block knows it only as a VSS whose parts are not connected.
    """
    same_vss, connected = shared_vss(runs), Sets[tuple[Junction, Spot]]()
    ports: dict[Junction, list[Spot]] = {}

    def connect(junction: Junction, *spots: Spot) -> None:
        vss = same_vss.find(junction)
        for spot in spots[1:]:
            connected.unite((vss, spots[0]), (vss, spot))

    def tracks(junction: Junction) -> int:
        return len({connected.find((same_vss.find(junction), port)) for port in ports[junction]})

    for port, junction in switches.junctions.items():
        ports.setdefault(junction, []).append(port)
        connect(junction, port, *(way.to for way in switches.ways[port]))
    crossings = {junction: count for junction in ports if (count := tracks(junction)) > 1}
    cramped = set()
    for run in runs:
        if (own := run.junctions[0] or run.junctions[1]) and not plain_part(run):
            links = (end for end in run.ends if end not in switches.junctions)
            connect(own, *run.ends, *(w.to for end in links for w in switches.ways.get(end, ())))
            if not all(run.junctions) and run.length < _FOULING * 100 and _leads_on(run, switches):
                cramped.add(own)
    for junction, count in crossings.items():
        if junction in cramped:  # ENG-PTS-2
            notes.assume(
                f"crossings taken as clear at a detector under {_FOULING} m away", junction.id
            )
        if tracks(junction) < count:
            notes.assume("crossings that moving block would leave to the interlocking", junction.id)


def _leads_on(run: Run, switches: Switches) -> bool:
    """Whether there is track beyond the end that has no junction."""
    end = run.ends[1 if run.junctions[0] else 0]
    return 0 < end.at < end.track.length or end in switches.ways
