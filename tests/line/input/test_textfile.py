"""The limits that keep the cost of a TOML file in step with its size."""

import tomllib

import pytest

from rbc.controller_file import load_controllers
from rbc.lab.scenario.file.load import load_scenario
from rbc.line import load_line
from rbc.line.input.textfile import InputError, parse_toml
from rbc.line.keys import load_keys

DOTS = "a." * 2000 + "a"


def problem(text):
    with pytest.raises(InputError) as error:
        parse_toml(text, "file")
    (only,) = error.value.problems
    return only


@pytest.mark.parametrize("form", ["{} = 1", "[{}]", " [[ {} ]]", "x = [{{ y = 1.5, {} = 1 }}]"])
@pytest.mark.parametrize("part", ["a", "1", "-", '""', '"a.#\\""', "'a.\\'"])
@pytest.mark.parametrize("dot", [".", " \t. "])
def test_a_key_may_have_eight_parts(form, part, dot):
    eight, nine = ("s = '''\n'''\n" + form.format(dot.join([part] * n)) for n in (8, 9))
    assert parse_toml(eight, "file") == tomllib.loads(eight)
    column = form.format("@").index("@") + 1
    assert problem(nine) == f"line 3, column {column}: a key has 9 dotted parts; the limit is 8"


def test_a_no_break_space_hides_no_part():
    assert "9 dotted parts" in problem("\u00a0.".join("a" * 9) + " = 1")


@pytest.mark.parametrize(
    "text",
    [
        f"# {DOTS}\nx = 1 # it's {DOTS}",
        f'x = "\\"{DOTS}"',
        f"x = ['\\', '{DOTS}']",
        f'x = """\n[{DOTS}]\n""\\"\n{DOTS} = 1""""\ny = "{DOTS}"',
        f"x = '''\n[{DOTS}]\n''\n{DOTS}''''\ny = '{DOTS}'",
        f'"{DOTS}" = 1',
        f"x = [\n[{'1.5,' * 2000}],\n[07:32:00.5, 1979-05-27T07:32:00.25-07:00, -1.5e-3]]",
    ],
    ids=range(7),
)
def test_dots_in_strings_comments_and_numbers_do_not_count(text):
    assert parse_toml(text, "file") == tomllib.loads(text)


@pytest.mark.parametrize("form", ["[{}]", "[['{}']]", '[a."{}"]', "x = {}", "x = 0.{}", "{} = 1"])
def test_a_header_or_a_number_may_not_be_long(form):
    short = form.format("1" * 990)
    assert parse_toml(short, "file") == tomllib.loads(short)
    assert problem(form.format("1" * 1001)).endswith("the limit is 1,000 characters")


def test_dotted_keys_in_inline_tables_nest_at_most_a_hundred_levels():
    text = "x = " + "{ a.a.a.a = " * 25 + "@" + " }" * 25
    assert parse_toml(text.replace("@", "1"), "file") == tomllib.loads(text.replace("@", "1"))
    assert problem(text.replace("@", "[]")) == "a value is too deep; the limit is 100 levels"


def test_many_keys_just_under_the_limit_are_refused():
    text = "".join(f"k{n}.a.a.a.a.a.a.a = 1\n" for n in range(20_000))
    assert problem(text).startswith("line 14286, column 1: keys of three or more parts pass")


@pytest.mark.parametrize(
    ("load", "cause"),
    [
        (load_line, "a key has 20,000 dotted parts"),
        (load_scenario, "a key has 20,000 dotted parts"),
        (load_controllers, "a key has 20,000 dotted parts"),
        (load_keys, "each on-board takes three lines"),
    ],
)
def test_every_kind_of_file_is_refused_unparsed(tmp_path, monkeypatch, load, cause):
    monkeypatch.delattr(tomllib, "loads")
    (tmp_path / "file.toml").write_text(".".join("a" * 20_000) + " = 1\n")
    with pytest.raises(InputError, match=f"line 1, column 1: .*{cause}"):
        load(str(tmp_path / "file.toml"))
