"""The TTDs, VSS and balise groups of the runs."""

from collections import Counter
from collections.abc import Iterator
from math import ceil, floor
from typing import Any

from rbc.line.importers.railjson.notes import Ids, Notes
from rbc.line.importers.railjson.runs import Run
from rbc.line.importers.railjson.sets import DisjointSets
from rbc.line.importers.railjson.switches import Junction
from rbc.line.importers.railjson.tracks import Span, Spot
from rbc.line.model.graph import CM_PER_SECOND, format_metres
from rbc.line.model.settings import NationalValues, Reporting, Timers

_Table = dict[str, Any]

# Centimetres
_ARM = 100_00  # of a junction's VSS along each track: between ENG-FVB-1 and ENG-PTS-3
_SHORTEST_PLAIN_VSS = 200_00  # a shorter rest of an arm stays in the junction's VSS
_FROM_LIMIT = 20_00  # to a balise group
_SPACING = 800_00  # between groups: under the 880 m of ShadowTrainTimer-2

_GROUPS = 16_383  # under one NID_C


def sections(runs: list[Run], step: int, notes: Notes) -> tuple[list[_Table], list[_Table]]:
    """Returns the [[ttd]] tables and the [[vss]] tables."""
    same_ttd, same_vss = DisjointSets[Junction](), _shared_vss(runs)
    for run in runs:
        first, last = run.junctions
        if first and last:
            same_ttd.unite(first, last)
    members: dict[Junction | Run, list[Run]] = {}
    for run in runs:
        junction = run.junctions[0] or run.junctions[1]
        members.setdefault(same_ttd.find(junction) if junction else run, []).append(run)
    ids, numbers = Ids(notes), Counter[str]()
    ttds, vss = [], []
    for key, own in members.items():
        if isinstance(key, Run):
            track = key.spans[0].track.id
            numbers[track] += 1
            name = ids.make(f"{track}/{numbers[track]}")
        else:
            name = ids.make(key.id)
        junctions = dict.fromkeys(each for run in own for each in run.junctions if each)
        inner = {j: [Spot(track, 0).inwards for track in j.inner] for j in junctions}
        spans = [span for part in (*(run.spans for run in own), *inner.values()) for span in part]
        ttds.append({"id": name, "track": list(map(str, spans))} | _ghost_timer(own))
        parts = _divide(own, inner, same_vss, step)
        if len(parts) > 1:
            vss += [(f"{name}.{number}", part) for number, part in enumerate(parts, 1)]
    return ttds, [{"id": ids.make(name), "track": list(map(str, part))} for name, part in vss]


def _shared_vss(runs: list[Run]) -> DisjointSets[Junction]:
    """The junctions that lie too close together for a VSS between them."""
    same = DisjointSets[Junction]()
    for run in runs:
        first, last = run.junctions
        if first and last and not _plain_part(run):
            same.unite(first, last)
    return same


def _plain_part(run: Run) -> tuple[int, int] | None:
    """Returns the part of a run that lies outside the VSS of its junctions, if any."""
    first, last = run.junctions
    low, high = _ARM * bool(first), run.length - _ARM * bool(last)
    return (low, high) if high - low >= _SHORTEST_PLAIN_VSS or not (first or last) else None


def _divide(
    runs: list[Run], inner: dict[Junction, list[Span]], same_vss: DisjointSets[Junction], step: int
) -> list[list[Span]]:
    parts: dict[object, list[Span]] = {}
    for run in runs:
        first, last = run.junctions
        cuts = [0, run.length]
        if plain := _plain_part(run):
            low, high = plain
            cuts = sorted({*cuts, high, *range(low, high - _least_rest(run, step) + 1, step), low})
        for number, part in enumerate(run.parts(cuts), 1):
            junction = (first if number == 1 else None) or (
                last if number == len(cuts) - 1 else None
            )
            parts.setdefault(same_vss.find(junction) if junction else object(), []).extend(part)
    for junction, spans in inner.items():
        parts[same_vss.find(junction)] += spans
    return list(parts.values())


def _least_rest(run: Run, step: int) -> int:
    """A shorter rest joins the last VSS, so that no train passes it unreported (VSS-2)."""
    speed = max(speed for span in run.spans for _, speed in span.track.speeds)
    return min(max(step // 2, ceil(speed * CM_PER_SECOND * Reporting().period)), step)


def _ghost_timer(runs: list[Run]) -> _Table:
    """Applies GhostTrainPropagationTimer-1 to the shortest way: the TTD's two shortest arms."""
    arms = sorted(run.length for run in runs if not all(run.junctions))
    if len(arms) < len(runs):  # a reversing loop may lead out by the way in
        arms = arms[:1] * 2
    national = NationalValues()
    speed = max(national.v_nvstff, national.v_nvshunt) * CM_PER_SECOND
    seconds = floor((sum(arms[:2]) - 1) / speed * 10) / 10
    needed = arms and seconds < Timers().ghost_propagation
    return {"timers": {"ghost_propagation": seconds}} if needed else {}


def balise_groups(runs: list[Run], step: int, nid_c: int, notes: Notes) -> list[_Table]:
    groups = []
    places = dict.fromkeys(place for run in runs for place in _places(run, step))
    for number, place in enumerate(places):
        region, nid_bg = divmod(number + 1, _GROUPS)
        group: _Table = {"nid_bg": nid_bg, "at": place}
        if region:
            group["nid_c"] = (nid_c + region) % 1024
            notes.assume("balise groups under a further NID_C, as NID_BG ran out")
        groups.append(group)
    return groups


def _places(run: Run, step: int) -> Iterator[str]:
    """Yields places for balise groups: near each end (StartOfMission-1), and in between."""
    margin, length = min(_FROM_LIMIT, step // 4), run.length
    if length >= 3 * margin:
        reach = length - 2 * margin
        gaps = ceil(reach / _SPACING)
        distances = [margin + reach * number // gaps for number in range(gaps + 1)]
    else:
        distances = [max(length // 2, 1)]
    for part in run.parts([0, *distances]):
        yield f"{part[-1].track.id}@{format_metres(part[-1].stop)}"
