import pytest

from rbc.line import LineError, parse_line, warnings_for
from tests.handover.kit import AREAS, ROUTES, two_areas
from tests.rig import junction

WEST, EAST = AREAS


def test_an_rbc_sees_all_the_track_and_only_its_own_sections():
    line = parse_line(two_areas(), area="E")
    assert list(line.vss) == ["VSS31", "VSS32", "VSS33", "VSS41"]
    assert (list(line.ttds), list(line.routes)) == (["TTD30", "TTD40"], ["ON", "BACK"])
    assert (line.settings.rbc.nid_rbc, len(line.balise_groups)) == (2, 21)
    assert {segment.vss for segment in line.foreign} == {None}
    assert [area.id for area in line.area.neighbours] == ["W"]


def test_the_neighbours_track_draws_no_warning():
    assert "outside" not in str(warnings_for(parse_line(two_areas(), area="E")))


def test_without_an_area_one_rbc_has_it_all():
    line = parse_line(two_areas())
    assert (len(line.vss), line.area, line.foreign) == (10, None, {})
    assert line.own_numbers(range(127, 255)) == range(127, 255)


def test_neighbours_share_no_number():
    third = {"id": "X", "nid_rbc": 3, "track": ["main@4600..5200"]}
    text = two_areas(rbc_area=[WEST, EAST | {"track": ["main@3100..4600"]}, third], route=[])
    west, east, last = (set(parse_line(text, area=a).own_numbers(range(127, 255))) for a in "WEX")
    assert len(west) == len(east) == 64 and not (west & east or east & last)


def test_the_fingerprint_follows_what_the_neighbour_describes():
    def fingerprints(**tables):
        return [area.fingerprint for area in parse_line(two_areas(**tables)).areas.values()]

    before, slower = fingerprints(), fingerprints(speed=[[0, 160], [4000, 80]])
    assert before[0] == slower[0] and before[1] != slower[1]
    assert fingerprints(timers={"mute": 9}) == before


def split(at):
    return [WEST | {"track": [f"main@0..{at}"]}, EAST | {"track": [f"main@{at}..5200"]}]


AT_A_POINT = [
    {"id": "W", "nid_rbc": 1, "track": ["main", "left"]},
    {"id": "E", "nid_rbc": 2, "track": ["right"]},
]
WHOLE_EDGES = [{"id": name, "track": [name]} for name in ("main", "left", "right")]
PLANNED = {"separation": {"method": "moving_block"}, "authority": {"control": "plan_execution"}}
FAULTS = [
    (two_areas(rbc_area=[WEST]), "no area has VSS31, VSS32, VSS33, VSS41"),
    (two_areas(rbc_area=split(3000)), "covers only part of VSS23"),
    (two_areas(rbc_area=split(2600), route=[]), "[[ttd]] TTD20: it reaches from area W into E"),
    (two_areas(rbc_area=[WEST, EAST | {"track": ["main"]}]), "VSS01 is in area W too"),
    (two_areas(rbc_area=[WEST, EAST | {"nid_rbc": 1}]), "area W has the same NID_C and NID_RBC"),
    (two_areas(rbc_area=[WEST, EAST | {"nid_radio": "+41"}]), "must be up to 16 digits"),
    (two_areas(route=[*ROUTES, {"id": "ALL", "track": ["main"]}]), "[[route]] ALL: it reaches"),
    (two_areas(radio_hole=[{"id": "H", "track": ["main@3000..3200"]}]), "[[radio_hole]] H: it"),
    (two_areas(without_ttd=["30"]), "its border with W at main@3100 needs a TTD on VSS31"),
    (two_areas(**PLANNED), "no handover under"),
    (junction(rbc_area=AT_A_POINT, ttd=WHOLE_EDGES, vss=[], route=[]), "is at point P1"),
]


@pytest.mark.parametrize(("text", "cause"), FAULTS, ids=[cause for _, cause in FAULTS])
def test_a_fault_is_named(text, cause):
    with pytest.raises(LineError) as raised:
        parse_line(text)
    assert cause in str(raised.value)


def test_an_unknown_area_is_named():
    with pytest.raises(LineError, match='no \\[\\[rbc_area\\]\\] "X"; its areas are W, E'):
        parse_line(two_areas(), area="X")
