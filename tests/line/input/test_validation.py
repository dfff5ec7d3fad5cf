from msgspec import Struct

from rbc.line.input.validation import read_fields, read_struct


class Wait(Struct, tag="wait", tag_field="do"):
    seconds: float


class Expect(Struct, tag="expect", tag_field="do"):
    states: dict[str, int] = {}


class Plan(Struct):
    name: str
    steps: tuple[Wait | Expect, ...] = ()


def test_nested_and_tagged_tables():
    raw = {"name": " a ", "steps": [{"do": "Wait", "seconds": 2}, {"do": "expect"}]}
    assert read_struct(raw, Plan, "plan", []) == Plan("a", (Wait(2.0), Expect({})))


def test_every_error_is_collected_and_sound_fields_are_kept():
    raw = {"name": "a", "steps": [{"do": "wiat"}, {}, {"do": "expect", "states": {"x": 1.5}}]}
    problems = []
    assert read_fields(raw, Plan, "plan", problems) == {"name": "a"}
    assert problems == [
        'plan: steps: item 1: do: must be "wait" or "expect", not "wiat"; did you mean "wait"?',
        "plan: steps: item 2: do: missing",
        "plan: steps: item 3: states: x: must be a whole number, not 1.5",
    ]
    assert read_struct(raw, Plan, "plan", []) is None
