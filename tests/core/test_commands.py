"""Commands as people type them, and as their tools send them."""

import pytest

from rbc.core import events
from rbc.outputs import CommandAnswer
from tests.rig import Rig

STOP = '{"type": "emergency_stop", "train": 1}'


def answer_to(body):
    rig = Rig()
    train = rig.running(900, route="A")
    rig.handle(events.Command(body))
    (answer,) = rig.of(CommandAnswer)
    return answer, train.state


@pytest.mark.parametrize(
    "body",
    [
        *(STOP.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-32")),
        f"\r\n {STOP} \r\n".encode(),
        b'{"type": " Emergency_Stop ", "train": 1.0}',
        b'{"train": 1, "type": "emergency stop", "train": 1}',
    ],
)
def test_each_spelling_of_a_stop_stops_the_train(body):
    answer, train = answer_to(body)
    assert (answer.error, train["emergency_stop"]) == (None, True)


def test_a_place_may_have_spaces_and_a_fraction():
    answer, train = answer_to(b'{"type": "SHORTEN", "train": 1, "to": " main @ 1500.0 "}')
    assert (answer.error, train["authority"]["shortening_to"]) == (None, "main@1500")


def test_null_stands_for_a_key_that_may_be_left_out():
    body = b'{"type": "staff_responsible", "train": 1, "to": "main@1500", "from": null}'
    assert answer_to(body)[0].error == "NOT_READY"


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (b'{"type": "emergency_stop", "train": 1.5}', "train: must be a whole number"),
        (b'{"type": "emergency_stop", "train": true}', "not true"),
        (b'{"type": "emergency_stop", "train": null}', "not null"),
        (b'{"type": "emergency_stop", "train": NaN}', "not nan"),
        (b'{"type": "emergency_stop", "Train": 1}', 'did you mean "train"?'),
        (b'{"type": "emergency_stop", "train": 2, "train": 1}', '"train" is given twice'),
        (b'{"type": "authorise", "type": "emergency_stop", "train": 1}', '"type" is given twice'),
        (b'{"type": "shorten", "train": 1, "to": "S\xfcd@5"}', "not UTF-8 (byte 40)"),
        (rb'{"type": "shorten", "train": 1, "to": "\ud800\u001b@5"}', r'edge "\ud800\x1b"'),
        (b'{"type": "shorten", "train": 1, "to": "%s"}' % (b"x" * 9999), 'to: "xxx'),
        (b"{%s}" % b",".join(b'"%d": 0' % n for n in range(21)), "over 20 keys"),
        (b'{"train": %s}' % (b"9" * 5000), "too long"),
        (b"[" * 50_000, "too deep"),
        (b"[]", "not an object"),
        (b"{'type': 'emergency_stop'}", "double quotes"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_doubtful_command_is_refused_with_its_cause(body, cause):
    answer, train = answer_to(body)
    assert (answer.error, train["emergency_stop"]) == ("BAD_COMMAND", False)
    assert cause in answer.message
    assert answer.message.isprintable() and len(answer.message) <= 500
