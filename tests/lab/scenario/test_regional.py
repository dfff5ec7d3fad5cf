"""Each procedure, played against the real core on one plain line.

 outside | V1 ... V8, 500 m each, on TTD T1 and T2 | outside
0       2000                 4000                 6000     8000
"""

import pytest

from tests.lab.scenario.kit import played, save, step

GROUPS = ",".join(f'{{nid_bg={n}, at="main@{400 * n - 300}"}}' for n in range(1, 21))
LINE = f"""format = 1
[line]
format = 1
rbc = {{nid_c=1, nid_rbc=1}}
edge = [{{id="main", length=8000, speed=100}}]
balise_group = [{GROUPS}]
ttd = [{{id="T1", track=["main@2000..4000"]}}, {{id="T2", track=["main@4000..6000"]}}]
vss = [{",".join(f'{{id="V{n + 1}", track=["main@{2000 + 500 * n}..{2500 + 500 * n}"]}}' for n in range(8))}]
route = [{{id="A", track=["main@2000..4000"], overlap=100}}, {{id="B", track=["main@4000..6000"]}}]
border = [{{id="W", at="main@2000"}}, {{id="E", at="main@6000"}}]
"""  # noqa: E501
ROUTES = '{do="route", id="A"}, {do="route", id="B"}, '
START = '{do="desk", train=1, action="start_mission"}, '
WAIT = '{do="wait", seconds=20}, '


def drive(metres, more=""):
    return f'{{do="drive", train=1, to="main@{metres}"{more}}}, '


def desk(action):
    return f'{{do="desk", train=1, action="{action}"}}, '


def command(keys):
    return f'{{do="command", command={{{keys}}}}}, '


def train(facts):
    return f"trains=[{{id=1, {facts}}}]"


def zone(kind, more="", track="4600..4900"):
    return f'{kind} = [{{id="Z", track=["main@{track}"]{more}}}]\n'


IN = ROUTES + START + drive(2400)
LX = zone("level_crossing", track="4600..4620")
TSR = command('type="set_tsr", id="t", track=["main@4600..4900"], speed=40')
ACTIVATE = command('type="activate_area", id="Z"')
CASES = {
    "entry and exit": (
        "",
        (START + '{do="drive", train=1}, {do="wait", seconds=200}', train('front="main@1990"')),
        (ROUTES + drive(2400), train('mode="FS", level="3"')),
        (
            '{do="border", id="E"}, ' + drive(7000) + WAIT,
            train('mode="SN", session=false') + ', vss="FFFFFFFF"',
        ),
    ),
    "overlap": (
        "",
        ('{do="route", id="A"}, ' + START + drive(2400), train('supervised_location="main@4100"')),
        (drive(3990), train("overlap=false")),
    ),
    "TSR": (
        "",
        (IN + TSR + WAIT, train('tsr={"main@4700"=40}')),
        ('{do="restart"}, ' + WAIT, 'tsrs=["t"]'),
    ),
    "revoked TSR": (
        "",
        (TSR + IN + command('type="revoke_tsr", id="t"') + WAIT, train('tsr={"main@4700"="none"}')),
    ),
    "crossing": (
        LX,
        (
            IN + drive(5500) + WAIT,
            'crossings={Z="open"}, lines=[{type="level_crossing", request="close"}]',
        ),
    ),
    "degraded crossing": (
        LX,
        ('{do="level_crossing", id="Z", fault="degraded"}, ' + IN + drive(5500), ""),
    ),
    "failed crossing": (
        LX,
        ('{do="level_crossing", id="Z", fault="failed"}, ' + IN + drive(4520), ""),
        (desk("override") + drive(5500), train('mode="FS"')),
    ),
    "radio hole": (
        zone("radio_hole", track="3000..4200"),
        (IN, train('conditions={"main@3500"="radio_hole"}')),
        (drive(5500), train('mode="FS"')),
    ),
    "braking distance": (
        zone("braking_distance", ", distance=170"),
        (IN, train('braking_speed={"main@4700"=60}')),
    ),
    "suitability": (
        zone("route_suitability", ', loading_gauges=["GC"]'),
        (IN, train("packets=[70]")),
    ),
    "train data": (
        "trains = {max_length=50}\n",
        (
            START.replace("}", ', level="3"}') + WAIT,
            train("text='train length', session=false, not_received=[8]"),
        ),
    ),
    "working area": (zone("working_area"), (ACTIVATE + IN, train('end_of_authority="main@4500"'))),
    "shunting": (
        zone("shunting_area", track="2000..3000"),
        (IN + desk("request_shunting") + WAIT, train("received=[27]")),
        (
            '{do="route", id="A", state="call_on"}, '
            + desk("end_mission")
            + WAIT
            + ACTIVATE
            + START
            + WAIT
            + desk("request_shunting")
            + WAIT,
            train('mode="SH", session=false'),
        ),
        (
            drive(2800) + drive(2300, ", backwards=true") + desk("exit_shunting") + WAIT,
            train("session=true"),
        ),
    ),
    "shunting by order": (
        zone("shunting_area", ', entry="order", permanent=true', track="2500..4500"),
        (
            '{do="route", id="A", state="call_on"}, ' + START + drive(2800) + WAIT,
            train('mode="SH"'),
        ),
    ),
    "crossing with a stop": (
        zone("level_crossing", ", stop=true", track="4600..4620"),
        (
            '{do="level_crossing", id="Z", fault="degraded"}, ' + IN + drive(5500),
            train("not_received=[6]"),
        ),
    ),
    "crossing that fails late": (
        LX,
        (
            IN
            + drive(3800, ", wait=false")
            + '{do="wait_until", until={crossings={Z="protected"}}}',
            "",
        ),
        (
            '{do="level_crossing", id="Z", fault="failed"}, ' + WAIT,
            train('end_of_authority="main@4550"'),
        ),
    ),
    "exclusion": (
        zone("eoa_exclusion", track="5800..6000"),
        (IN, train('end_of_authority="main@5800"')),
    ),
    "temporary radio hole": (
        zone("radio_hole", ", permanent=false", track="3000..4200"),
        (
            IN + ACTIVATE + '{do="radio_hole", id="Z"}, ' + WAIT,
            train('conditions={"main@3500"="radio_hole"}'),
        ),
        (drive(5500), train('mode="FS"')),
    ),
    "unfitted train": (
        "",
        (
            ROUTES
            + '{do="move", train=1, metres=1500, signals=true, wait=false}, '
            + '{do="wait", seconds=300}',
            train('front="main@1990"'),
        ),
    ),
    "entry taken back": (
        "",
        (ROUTES + START + WAIT, "entry={W=true}"),
        (
            '{do="cancel_route", id="A"}, {do="route", id="A", state="unset"}, ' + WAIT,
            "entry={W=false}",
        ),
        (ROUTES + drive(2400), train('mode="FS"')),
    ),
    "reversing": (
        zone("reversing_area", ", distance=500"),
        (IN + drive(4800) + desk("reverse") + drive(4450, ", backwards=true"), train('mode="RV"')),
    ),
    "cancellation": (
        "",
        (
            IN + '{do="cancel_route", id="B"}, ' + WAIT,
            'routes={B="unset"}, ' + train("received=[9]"),
        ),
    ),
    "track ahead free": (
        "authority = {track_ahead_free=200}\n",
        (IN + desk("end_mission") + WAIT + START + WAIT, train('mode="FS", received=[34]')),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_a_procedure(tmp_path, name):
    tables, *steps = CASES[name]
    cast = '[[train]]\nid = 1\nat = "main@1200"\nlevel = "ntc"\n'
    outcome = played(save(tmp_path, LINE + tables + cast + "".join(step(*s) for s in steps)))
    last = outcome.steps[-1]
    assert outcome.passed, (last.number, last.time, last.mismatches, last.violation, last.error)
