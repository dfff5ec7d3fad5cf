"""The first release ends the link on any line that it does not know, so it is sent none."""

import json

from protocol import handover as wire
from protocol.etcs import Mode
from rbc.outputs import SendNeighbour
from tests.handover.kit import Pair

_OF_A_HANDOVER = {
    "pre_announcement": "track data stamp report stops_unheard",
    "progress": "stamp report data",
    "route_information": "serial reason track danger_point release_speed on_sight conditions "
    "tsrs crossings",
    "confirmation": "serial reach at_border",
    "approach": "full_supervision",
    "stops": "by_dispatcher held",
    **dict.fromkeys(["announcement", "taking_over", "cancellation"], ""),
    **dict.fromkeys(["not_handing_over", "not_accepting"], ""),
}
_PARTS = {
    "report": "lrbg previous_lrbg distance side orientation doubt_over doubt_under integrity "
    "confirmed_length speed backwards mode level",
    "data": "length max_speed loading_gauge axle_load traction",
}
KNOWN = {
    "agreement": "track numbers",
    "heartbeat": "",
    **{kind: f"train handover {fields}" for kind, fields in _OF_A_HANDOVER.items()},
}


def is_known(line):
    fields = json.loads(wire.encode_line(line))
    kind = fields.pop("type")
    parts = (set(fields[name]) == set(_PARTS[name].split()) for name in _PARTS.keys() & fields)
    return kind in KNOWN and set(fields) == set(KNOWN[kind].split()) and all(parts)


class Mixed(Pair):
    """The west RBC stands in for an older one: it says only the lines that that has."""

    def carry(self, side, outputs):
        if side is self.west:
            lines = (each for each in outputs if type(each) is SendNeighbour)
            new = [o for o in lines if o.line == wire.KNOWS_BORDERS or not is_known(o.line)]
            outputs = [each for each in outputs if each not in new]
        super().carry(side, outputs)


def test_it_gets_no_line_that_it_does_not_know():
    pair = Mixed(timers={"disconnect_propagation": 20})
    train = pair.approaching()
    twin = pair.second_radio(train)
    pair.run(3300, train, twin)
    twin.report(3150, mode=Mode.PT, backwards=True)
    twin.end_mission()
    pair.west.wait(30)
    assert pair.east.notes("handover_completed") and pair.east.rbc.neighbours_up() == {"W": True}
    assert all(is_known(sent.line) for sent in pair.east.of(SendNeighbour))


def test_the_line_that_shows_a_newer_one_comes_after_the_agreement_and_names_no_handover():
    first, second = (sent.line for sent in Pair().east.of(SendNeighbour)[:2])
    assert type(first) is wire.Agreement and is_known(second)
    assert (type(second), second.handover) == (wire.NotAccepting, 0)


def test_the_state_and_the_log_say_so_until_it_is_replaced():
    pair = Mixed()
    pair.west.wait(3)
    assert pair.east.rbc.state()["neighbours"]["W"]["outdated"]
    assert [each["area"] for each in pair.east.notes("neighbour_outdated")] == ["W"]
    pair.cut()
    pair.carry = super(Mixed, pair).carry
    pair.connect()
    assert pair.east.rbc.state()["neighbours"] == {"W": {"up": True, "fault": None}}
