import codecs
import copy
import os
import tomllib
import zipfile
from functools import cache

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rbc.lab.scenario.file import load
from rbc.lab.scenario.file.load import find_scenarios, load_scenario
from rbc.lab.scenario.file.write import write_line
from rbc.line.input.textfile import InputError
from tests.lab.scenario.kit import HEAD, RUN_IN, TRAIN, WAGONS, save, step

LINE = 'format = 1\n[rbc]\nnid_c = 1\nnid_rbc = 1\n[[edge]]\nid = "e"\nlength = 900\nspeed = 80\n'
LATER = "[[train]]\nid = 3\n"
CAST = HEAD + TRAIN + WAGONS + LATER


def problems(folder, text):
    with pytest.raises(InputError) as caught:
        load_scenario(save(folder, text))
    return caught.value.problems


@pytest.mark.parametrize(
    ("action", "expected"),
    [
        ('do="rout", id="UP"', 'did you mean "route"?'),
        ('do="wait", second=1', 'unknown key "second"; did you mean "seconds"?'),
        ('do="route", id="UPP"', 'id: unknown route "UPP"; did you mean "UP"?'),
        ('do="point", id="P1", position="left"', 'id: unknown point "P1"; the line has none'),
        ('do="ttd", id="ttd10", failed=true', 'id: unknown TTD "ttd10"; did you mean "TTD10"?'),
        ('do="ttd", id="TTD10"', "it changes nothing; give one of failed, delay"),
        ('do="drive", train=9', "train: unknown train 9; the scenario has 1, 2, 3"),
        ('do="drive", train=2', "train: train 2 has no on-board"),
        ('do="move", train=3, metres=5', "train: train 3 is not on the track yet"),
        ('do="drive", train=1, to="mian@5"', 'to: unknown edge "mian"; did you mean "main"?'),
        ('do="drive", train=1, to="main@6000"', "main is 5200 m long"),
        ('do="place", train=1, at="main@900"', "train: train 1 is on the track already"),
        ('do="place", train=3, at="main@50"', "at: train 3: 100 m do not fit in rear of main@50"),
        ('do="split", train=1, keep=100, rest=3', "keep: train 1 is only 100 m long"),
        ('do="split", train=1, keep=50, rest=2', "rest: train 2 is on the track already"),
        ('do="join", train=1, other=1', "other: a train cannot be joined to itself"),
        ('do="join", train=1, other=8', "other: unknown train 8"),
        ('do="journey", train=1, legs=[["UP"], ["DWN"]]', 'legs: unknown route "DWN"'),
        ('do="command", command={train=1}', "command: type: missing"),
        ('do="command", command={type="authorise", train=7}', "command: train: unknown train 7"),
        ('do="wait_until", until={}', "until: it expects nothing"),
        ('do="wait_until", until={ttd={X="free"}}', 'until: ttd: unknown TTD "X"'),
    ],
)
def test_a_bad_action_is_named_by_step_action_and_key(tmp_path, action, expected):
    (found,) = problems(tmp_path, CAST + step() + step(f'{{do="wait", seconds=1}}, {{{action}}}'))
    assert found.startswith("step 2, action 2: ")
    assert expected in found


@pytest.mark.parametrize(
    ("expect", "expected"),
    [
        ('vss="FF"', "vss: the row has 2 states, but the table has 10 VSS, VSS01 to VSS41"),
        ('vss=""', "vss: the row has 0 states"),
        ('vss="F 0F FFF FFF F"', 'not "0"'),
        ('vss={VSS111="free"}', 'vss: unknown VSS "VSS111"; did you mean "VSS11"?'),
        ('rules={VSS11="#3A 11A"}', 'rules: VSS11: "11A" is not a rule number'),
        ('rules={V="#3A"}', 'rules: unknown VSS "V"'),
        ("reserved={up=true}", 'reserved: unknown route "up"; did you mean "UP"?'),
        ('timers=["gost TTD10"]', 'did you mean "ghost TTD10"?'),
        ('timers=["ghost VSS11"]', 'timers: unknown TTD "VSS11"'),
        ('timers=["ghost TTD10", "ghost TTD10"]', "listed more than once"),
        ("trains=[{id=1}]", "it expects nothing of the train"),
        ("trains=[{id=1, on_sight=[]}]", "it expects nothing of the train"),
        ('trains=[{id=2, mode="FS"}]', "mode: train 2 has no on-board"),
        ("trains=[{id=2, known=false}]", "known: train 2 has no on-board"),
        ("trains=[{id=3, not_received=[3]}]", "id: train 3 is not on the track yet"),
        ('trains=[{id=4, mode="FS"}]', "id: unknown train 4"),
        ("trains=[{id=1, not_received=[136]}]", "not 136"),
        ('trains=[{id=1, end_of_authority="far"}]', '"far" is not a place'),
        ('trains=[{id=1, on_sight=["x@1"]}]', 'on_sight: unknown edge "x"'),
        ('trains=[{id=1, located_on=["TTD10"]}]', 'located_on: unknown VSS "TTD10"'),
    ],
)
def test_an_expectation_that_cannot_be_checked_is_an_error(tmp_path, expect, expected):
    (found,) = problems(tmp_path, CAST + step(expect=expect))
    assert found.startswith("step 1: expect: ")
    assert expected in found


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("", "the file is empty"),
        ('format = 2\nnovelty = "x"', "the file is in format 2, but this version reads format 1"),
        ('format = 0\nline = "demo"', "format: must be the number 1"),
        ("format = 1", "line: missing"),
        (HEAD + "hazard = 0x" + "F" * 5000, "a number is far too long"),
        (LINE, "a line file, not a scenario"),
        (HEAD + TRAIN + TRAIN, "[[train]] number 2: id: another [[train]] has the id 1"),
        (HEAD + TRAIN + "length = 5000", "[[train]] number 1: length is 5000"),
        (HEAD + TRAIN + "odometry_error = 0.2", "[[train]] number 1: odometry_error 0.2"),
        (HEAD + TRAIN + LATER + 'at = "main@450"', "it would stand on train 1"),
        (HEAD + "[train]\nid = 1", "train: write each as [[train]], in double brackets"),
        (HEAD + 'show = ["VSS11", "VSS11"]', 'show: "VSS11" is listed more than once'),
        (HEAD + 'hazard = "collision"', "hazard: a scenario with no [[step]] cannot show one"),
        (HEAD + "[settings.timer]\nmute = 1", 'settings: unknown table "timer"; did you mean'),
        (HEAD + "[settings.edge]\nspeed = 1", 'settings: unknown table "edge"'),
        (HEAD + "[settings.timers]\nmute = 0", "settings: [timers]: mute: must be a number above"),
        ('format = 1\nline = "anex-a"', 'line "anex-a": no such file'),
        ('format = 1\nline = "bad.toml"', 'line "bad.toml": [[edge]] e: length: must be'),
        ("format = 1\n[line]", "line: the table is empty"),
        (
            CAST + step('{do="remove", train=1}', "trains=[{id=1, standing=true}]"),
            "standing: train 1 is no longer on the track",
        ),
    ],
    ids=lambda value: value[-30:],
)
def test_a_bad_file_is_told_why(tmp_path, text, expected):
    save(tmp_path, LINE.replace("900", "-1"), "bad.toml")
    (found,) = problems(tmp_path, text)
    assert expected in found


def test_every_error_comes_at_once_in_the_order_of_the_steps(tmp_path):
    text = HEAD + "[settings.timers]\nmutee = 5\n" + TRAIN + 'length = "long"\n'
    text += step('{do="drive", train=1, to="x@1", speed=-1}, {do="route", id="R"}', 'vss="F"')
    text += '[[step]]\naction = [{do="drive", train=5}]'
    assert [problem.split(": ")[:2] for problem in problems(tmp_path, text)] == [
        ["[[train]] number 1", "length"],
        ["settings", "[timers]"],
        ["step 1, action 1", "speed"],
        ["step 1, action 1", "to"],
        ["step 1, action 2", "id"],
        ["step 1", "expect"],
        ["step 2, action 1", "train"],
        ["step 2", 'unknown key "action"; did you mean "actions"?'],
    ]


@pytest.mark.parametrize(
    "steps",
    [
        "",
        step(),
        step('{do="place", train=7, at="main@3000"}, {do="move", train=7, metres=9}'),
        step('{do="split", train=1, keep=50, rest=3}', 'trains=[{id=3, mode="SB"}]'),
        step('{do="remove", train=1}', "trains=[{id=1, known=false}]"),
        step('{do="command", command={type="authorise", train=7}, refused="UNKNOWN_TRAIN"}'),
        step(expect='rules={VSS11="#3a UC_12_02 4.3", VSS12=""}, vss="f|..|fff|FFF|f"'),
    ],
)
def test_what_can_be_played_loads(tmp_path, steps):
    scenario, _ = load_scenario(save(tmp_path, CAST + steps))
    assert len(scenario.step) == bool(steps)


def test_settings_replace_the_line_s_own_key_by_key(tmp_path):
    _, line = load_scenario(save(tmp_path, HEAD + "[settings.timers]\nmute = 7"))
    assert (line.settings.timers.mute, line.settings.timers.ghost_propagation) == (7, 50)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_from_windows_finds_its_line(tmp_path, encoding):
    save(tmp_path, LINE, "lines/short.toml")
    path = tmp_path / "in" / "s.toml"
    path.parent.mkdir()
    path.write_bytes(codecs.encode("format = 1\r\nline = '..\\lines\\short.toml'\r\n", encoding))
    assert list(load_scenario(path)[1].edges) == ["e"]


def test_values_as_people_type_them(tmp_path):
    def text(actions, expect):
        return "# Zürich\n" + CAST + step(actions, expect)

    clean = text(
        '{do="route", id="UP", state="call_on"}, {do="desk", train=1, action="SH"},'
        '{do="command", command={type="authorise", train=1}, refused="NOTHING_TO_DECIDE"},'
        '{do="command", command={type="authorise", train=1}, refused="maybe"}',
        'vss={VSS11="free"}, timers=["ghost TTD10"],'
        'trains=[{id=1, mode="FS", end_of_authority="none", received=[3]}]',
    )
    typed = text(
        '{do="Route", id="UP ", state="Call-On"}, {do=" DESK", train=1.0, action="sh"},'
        '{do="command", command={type="authorise", train=1.0}, refused="nothing_to_decide"},'
        '{do="command", command={type="authorise", train=1}, refused="Maybe "}',
        'vss={"VSS11 "="Free"}, timers=["Ghost  TTD10"],\u00a0'
        'trains=[{id=1.0, mode="fs", end_of_authority=" None", received=[3.0]}]',
    )
    expected = load_scenario(save(tmp_path, clean))[0]
    assert expected.step[0].expect.timers == ["ghost TTD10"]
    assert [a.refused for a in expected.step[0].actions[2:]] == ["NOTHING_TO_DECIDE", "maybe"]
    assert load_scenario(save(tmp_path, typed))[0] == expected
    (tmp_path / "old.toml").write_bytes(clean.encode("cp1252"))
    assert load_scenario(tmp_path / "old.toml")[0] == expected


def test_a_pipe_is_refused_as_a_scenario_as_its_line_and_in_its_folder(tmp_path):
    os.mkfifo(tmp_path / "pipe.toml")
    save(tmp_path, 'format = 1\nline = "pipe.toml"')
    found = find_scenarios(str(tmp_path))
    assert len(found) == 2
    for source in found:
        with pytest.raises(InputError, match="a pipe or a device"):
            load_scenario(source)


def test_a_folder_gives_its_scenarios_in_number_order_and_not_its_lines(tmp_path):
    for name in ("10.toml", "2.TOML", "deep/1.toml", ".hidden.toml", "notes.txt"):
        save(tmp_path, HEAD, name)
    save(tmp_path, LINE, "line.toml")
    (tmp_path / "deep" / "loop").symlink_to(tmp_path)
    expected = [str(tmp_path / name) for name in ("2.TOML", "10.toml", "deep/1.toml")]
    assert find_scenarios(str(tmp_path)) == expected


def test_a_misspelt_bundled_name_gets_a_suggestion():
    with pytest.raises(InputError, match='did you mean "annex-a/1-normal-running"'):
        load_scenario("annex-a/1-normal-runing")


def test_a_bundled_scenario_finds_its_line_inside_an_archive(tmp_path, monkeypatch):
    with zipfile.ZipFile(tmp_path / "wheel.zip", "w") as wheel:
        wheel.writestr("scenarios/group/one.toml", 'format = 1\nline = "../lines/short.toml"')
        wheel.writestr("scenarios/lines/short.toml", LINE)
    monkeypatch.setattr(load, "files", lambda _: zipfile.Path(tmp_path / "wheel.zip"))
    monkeypatch.setattr(load, "_bundled", cache(load._bundled.__wrapped__))
    assert load.bundled_scenarios() == find_scenarios("group") == ["group/one"]
    assert load_scenario("group/one")[1].name == "short"


SOUND = tomllib.loads(
    HEAD
    + 'show = ["VSS11"]\n[settings.timers]\nmute = 9\n'
    + TRAIN
    + step(
        RUN_IN + ', {do="split", train=1, keep=50, rest=2}, {do="join", train=1, other=2},'
        '{do="wait_until", until={vss="O"}}, {do="journey", train=1, legs=[["UP"]]},'
        '{do="command", command={type="shorten", train=1, to="main@9"}},'
        '{do="place", train=3, at="main@3000"}',
        'rules={VSS11="#3A"}, timers=["ghost TTD10"], trains=[{id=1, on_sight=["main@5"]}]',
    )
)
JUNK = [
    0,
    -1,
    1e308,
    float("nan"),
    float("inf"),
    True,
    "",
    "\0",
    "a@",
    [],
    [[]],
    [{}],
    {},
    {"a": 1},
]


@settings(max_examples=100, deadline=None)
@given(st.data())
def test_whatever_a_value_is_changed_to_it_loads_or_is_refused(tmp_path_factory, data):
    document = holder = copy.deepcopy(SOUND)
    while True:
        keys = list(holder) if isinstance(holder, dict) else range(len(holder))
        key = data.draw(st.sampled_from(keys))
        if not isinstance(holder[key], dict | list) or data.draw(st.integers(0, 4)) == 4:
            break
        holder = holder[key]
    holder[key] = data.draw(st.sampled_from(JUNK))
    try:
        scenario, _ = load_scenario(save(tmp_path_factory.getbasetemp(), write_line(document)))
    except InputError as error:
        assert error.problems
    else:
        assert scenario.format == 1
