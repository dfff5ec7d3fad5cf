"""Each rule with a case that breaks it and a near miss."""

from pathlib import Path

import pytest

from rbc.line import warnings_for
from rbc.line.checks.layout_rules import LAYOUT_RULES
from rbc.line.checks.zone_rules import ZONE_RULES
from tests.line.tables import FORK, edge, group, join, line, route, table, ttd, vss

DOCS = (Path(__file__).parents[2] / "docs/reference/line-file.md").read_text("utf-8")


def setting(table, key, broken, sound):
    return [f"[{table}]\n{key} = {value}\n{edge()}" for value in (broken, sound)]


def both(make, broken, sound):
    return make(broken), make(sound)


def two_ttds(extra=""):
    return edge(length=3000) + ttd("A", "main@0..1000", extra=extra) + ttd("B", "main@1000..3000")


def ghost(timer):  # 1,000 m at 40 km/h take 90 s
    return two_ttds(f"timers = {{ ghost_propagation = {timer} }}")


def diamond(fouling):
    crossing = table("diamond", id="X", at=["main@500", "b@500"], fouling=fouling)
    return edge() + edge("b") + ttd("T", "main", "b@0..600") + crossing


def drawn(y):
    edges = edge(draw=[[0, 0], [5, 0]]) + edge("b", draw=[[5, y], [9, y]])
    return edges + join("main.end", "b.start")


def rear_group(at):  # (50 - 5 - 1) * 20 = 880 m
    return two_ttds() + route("R", "main") + group(1, f"main@{at}")


def own_timer(seconds):
    return two_ttds(f"timers = {{ disconnect_propagation = {{ up = {seconds} }} }}")


def legs(length, kind=ttd):
    return FORK + kind("X", "main@990..1000", "north@0..50", f"south@0..{length}")


def divided(length):  # 72 km/h for 5 s is 100 m
    return edge(speed=72) + ttd("T", "main", vss_length=length)


def beyond(at):
    return edge() + ttd("T", "main@0..100") + group(1, f"main@{at}")


def opposed(sections):
    return edge() + sections + route("U", "main@0..500") + route("D", "main@1000..500")


def zone(kind, *track, sections=None, **keys):
    return edge() + (sections or HALVES) + table(kind, id="Z", track=track, **keys)


def approach(metres, start=700):
    return zone("shunting_area", f"main@{start}..1000", approach=metres)


def yard(start):
    return zone("shunting_area", f"main@{start}..1000", sections=THIRDS, permanent=True)


def reversing(distance):
    return zone("reversing_area", "main@900..950", distance=distance, margin=400)


def hole(end, sections=None):
    return zone("radio_hole", f"main@0..{end}", sections=sections)


def crossing(length, road="main@100..110"):
    return zone("level_crossing", road, sections=ttd("T", "main", vss_length=length))


def second_crossing(at):
    return crossing(250) + table("level_crossing", id="Y", track=[f"main@{at}..{at + 9}"])


def stop_after(end, kind="eoa_exclusion", head=""):
    return head + zone(kind, f"main@100..{end}") + route("R", "main@0..500")


def tunnel(length):  # over the point, where the two legs do not add up
    track = ["main@900..1000", f"north@0..{length - 100}", "south@0..300"]
    return f"[separation]\nmax_authority = 500\n{FORK}" + table("radio_hole", id="Z", track=track)


def short_exit(at):
    text = LONG + edge() + ttd("T", "main@0..700") + group(1, f"main@{at}")
    return text + table("border", id="B", at="main@700")


HALVES = ttd("T", "main", vss_length=500)
THIRDS = ttd("A", "main@0..600", vss_length=300) + ttd("B", "main@600..1000")
BARE = vss("V", "main@0..500") + vss("W", "main@500..1000")
STUB = edge() + ttd("T", "main@0..900")
LONG = "[trains]\nmax_length = 200\n"
CASES = [
    ("MuteTimer-1", "shorter", *setting("timers", "mute", 300, 299)),
    ("MuteTimer-1", "until [timers] session", *setting("timers", "mute", "inf", 300)),
    ("MuteTimer-1", "for ever", *setting("timers", "mute", "inf\nsession = inf", "inf")),
    ("MuteTimer-1", "two reports", *setting("timers", "mute", 5, 6)),
    ("ENG-LossComms-1", "longer", *setting("timers", "mute", 20, 21)),
    ("ENG-LossComms-1", "below", *setting("national_values", "t_nvcontact", "inf", 254)),
    ("ENG-LossComms-2", "", *setting("national_values", "m_nvcontact", '"none"', '"trip"')),
    ("ENG-Generic-8", "", *setting("authority", "linking_reaction", '"none"', '"trip"')),
    ("interlocking", "", *setting("timers", "interlocking_timeout", "inf", 60)),
    ("WaitIntegrityTimer-1", "", *setting("timers", "wait_integrity", 4.9, 5)),
    ("WaitIntegrityTimer-1", "", *setting("timers", "wait_integrity", 26, 25)),
    ("ShadowTrainTimer-1", "outside", *setting("timers", "shadow_train", 4.9, 5)),
    ("ShadowTrainTimer-1", "outside", *setting("timers", "shadow_train", 10.1, 10)),
    ("ShadowTrainTimer-1", "two reports", *setting("reporting", "period", 8, 7)),
    ("TrainIntegrity-1", "", *setting("separation", "driver_integrity", "true", "false")),
    ("ENG-Generic-5", "", *setting("separation", "rear_margin", 3.9, 4)),
    ("ADD_0025", "", *setting("separation", "length_tolerance", 10, 9)),
    ("DisconnectPropagationTimer-1", "", *setting("timers", "disconnect_propagation", 299, 300)),
    ("DisconnectPropagationTimer-1", "VSS A", *both(own_timer, 901, 900)),
    (
        "IntegrityLossPropagationTimer-1",
        "",
        *setting("timers", "integrity_loss_propagation", 901, 900),
    ),
    ("GhostTrainPropagationTimer-1", "A (", *both(ghost, 91, 90)),
    ("GhostTrainPropagationTimer-1", "A (", *both(ghost, "inf", "{ up = 90, down = inf }")),
    ("ShadowTrainTimer-2", "main@1000 going up", *both(rear_group, 119, 120)),
    ("VSS-2", "T.1", *both(divided, 99, 100)),
    ("StartOfMission-1", "located", edge() + HALVES, edge() + HALVES + group(1, "main@900")),
    (
        "StartOfMission-1",
        "group: T.1",
        *(edge() + HALVES + group(1, f"main@{m}") for m in (501, 9)),
    ),
    ("EndOfMission-1", "V", *(edge() + kind("V", "main") for kind in (vss, ttd))),
    ("LevelTransition-1", "V", *(edge() + kind("V", "main@0..9") for kind in (vss, ttd))),
    ("ENG-Generic-14", "main@100", *both(beyond, 849, 850)),
    ("ENG-FVB-1", "one VSS: P", FORK + ttd("T", "main") + ttd("U", "north", "south"), legs(50)),
    ("ENG-FVB-1", "P (39 m)", legs(39, vss), legs(40, vss)),
    ("ENG-TTD-1", "P (", *both(legs, 39, 40)),
    ("ENG-PTS-2", "X", *both(diamond, 101, 100)),
    ("ENG-PTS-3", "P", *both(legs, 151, 150)),
    ("ADD_0016", "one VSS: P", legs(50, vss), legs(50)),
    ("ADD_0016", "one VSS: P", FORK + ttd("T", "main", "north", "south", vss_length=300), legs(50)),
    (
        "ADD_0016",
        "U and D at main@500",
        *both(opposed, HALVES, ttd("A", "main@0..500") + ttd("B", "main@500..1000")),
    ),
    ("ENG-Generic-6", "R at", *(edge() + HALVES + route("R", f"main@0..{m}") for m in (499, 500))),
    ("ENG-Generic-14", "main@700 (200 m)", *both(short_exit, 899, 900)),
    ("ENG-Generic-14", "main@900", STUB + table("border", id="B", at="main@900"), STUB),
    ("VSS-3", "Z", *both(approach, 201, 200)),
    ("VSS-3", "Z", approach(301, 600), approach(500, 500)),
    (
        "SplittingJoining-1",
        "Z",
        *(zone("coupling_area", f"main@{t}", sections=THIRDS) for t in ("0..300", "600..1000")),
    ),
    ("Shunting-1", "Z at main@300", *both(yard, 300, 600)),
    ("Shunting-1", "Z at", *both(yard, 601, 600)),
    ("Shunting-1", "Z at", yard(601), approach(0, 601)),
    (
        "Shunting-1",
        "Z at",
        *(
            zone(
                "shunting_area", "main@500..900", sections=kind("V", "main@0..500"), permanent=True
            )
            for kind in (vss, ttd)
        ),
    ),
    (
        "SupervisedManoeuvre-1",
        "Z at main@",
        *(
            'system_version = "3.0"\n' + zone("manoeuvre_area", f"main@{t}", sections=THIRDS)
            for t in ("600..1000", "0..600")
        ),
    ),
    ("Reversing-1", "Z", *both(reversing, 51, 50)),
    ("RadioHoles-1", "Z", *both(hole, 501, 500)),
    ("ENG-FVB-3", "Z in V", hole(499, BARE), hole(500, BARE)),
    ("ENG-FVB-3", "Z in", hole(499, BARE), hole(499)),
    ("crossing", "T.1 is 311 m", *both(crossing, 311, 310)),
    (
        "crossing",
        "over a VSS limit",
        crossing(200, "main@195..205"),
        crossing(200, "main@190..200"),
    ),
    ("crossing", "Y (shares T.1 with Z)", *both(second_crossing, 241, 250)),
    ("ENG-Generic-2", "R (Z)", *both(stop_after, 451, 450)),
    ("ENG-Generic-2", "R (Z)", *(stop_after(m, "radio_hole", LONG) for m in (301, 300))),
    ("ENG-Generic-2", "max_authority", *both(tunnel, 451, 450)),
    ("area", "main@9..1000", *(edge() + ttd("T", f"main@0..{m}") for m in (9, 1000))),
    (
        "area",
        "north@0..1000",
        *(
            FORK + ttd("T", "main@100..900") + table("border", id="B", at=f"main@{m}")
            for m in (100, 900)
        ),
    ),
    ("balises", "main@5", *(edge() + group(1, "main@5") + group(2, f"main@{m}") for m in (5, 6))),
    ("draw", "b.start [5, 1] and main.end [5, 0]", *both(drawn, 1, 0)),
    ("routes", "", edge() + HALVES, edge() + HALVES + route("R", "main")),
]


def messages(text, rule):
    return [finding.message for finding in warnings_for(line(text)) if finding.rule == rule]


@pytest.mark.parametrize(("rule", "words", "broken", "sound"), CASES, ids=[c[0] for c in CASES])
def test_rule(rule, words, broken, sound):
    assert any(words in message for message in messages(broken, rule))
    assert not any(words in message for message in messages(sound, rule))
    assert f"| {rule} |" in DOCS


def test_a_mute_timer_that_is_switched_off_breaks_the_rule_of_d15_1_only():
    text = f"[timers]\nmute = inf\n{edge()}"
    assert (len(messages(text, "MuteTimer-1")), messages(text, "ENG-LossComms-1")) == (1, [])


def test_every_layout_rule_has_a_case():
    assert {rule for rule, _, _ in (*LAYOUT_RULES, *ZONE_RULES)} <= {case[0] for case in CASES}


def test_many_culprits_make_one_finding():
    [message] = messages(divided(10), "VSS-2")
    assert message.endswith("T.5 (10 m, under 100 m) and 95 more")
