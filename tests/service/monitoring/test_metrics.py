"""What the metrics say after the core has been driven in memory, on the lines of tests/rig.py."""

import asyncio
import re
import time
from pathlib import Path

import pytest

from protocol.etcs import Mode
from rbc.authority.reasons import Cause
from rbc.core import events
from rbc.outputs import Note, Rejected
from rbc.service.monitoring.metrics import Metrics
from rbc.service.monitoring.rejections import REJECTIONS
from tests.handover.kit import Pair
from tests.line.zoned import zoned
from tests.plan_execution.kit import Railway, asking
from tests.rig import LOST, Rig, junction

ROOT = Path(__file__).parents[3]


def families(rig):
    """With the notes since the rig last forgot its outputs."""
    metrics = Metrics(rig.rbc, lambda: rig.now, lambda: 0, lambda: False)
    for note in rig.of(Note):
        metrics.noted(note)
    metrics.rejected.update((each.source, each.cause) for each in rig.of(Rejected))
    return list(metrics.registry.collect())


def read(rig, name):
    """The series that are not 0, by their label values."""
    samples = [s for family in families(rig) for s in family.samples if s.name == f"rbc_{name}"]
    assert samples, name
    return {" ".join(s.labels.values()): s.value for s in samples if s.value}


def on_routes(**settings):
    """A train at main@1400, with an MA over the routes A, B and C to main@4600."""
    rig = Rig(**settings)
    rig.route("B")
    rig.route("C")
    return rig, rig.running(1400, route="A")


class TestTrack:
    def test_each_vss_is_as_old_as_its_latest_becoming_unknown(self):
        rig = Rig(occupied=["TTD10"], timers={"ghost_propagation": float("inf")})
        rig.wait(50)
        rig.occupy("TTD30")
        rig.wait(20)
        assert read(rig, "vss") == {"free": 5, "unknown": 5}
        assert read(rig, "vss_unknown_oldest_seconds") == {"": pytest.approx(70)}
        assert read(rig, "vss_unknown_longer_than") == {"10": 5, "60": 2}
        rig.free("TTD10")
        rig.occupy("TTD10")
        assert read(rig, "vss_unknown_oldest_seconds") == {"": pytest.approx(20)}
        assert read(rig, "vss_unknown_longer_than") == {"10": 3}
        rig.free("TTD10", "TTD30")
        assert read(rig, "vss_unknown_oldest_seconds") == {}


class TestProcedures:
    def test_tsrs_and_areas(self):
        rig = Rig(zoned())
        assert read(rig, "areas_active") == {"shunting_area": 1, "radio_hole": 1}
        rig.command("set_tsr", id="slow", track=["main@500..900"], speed=40)
        rig.command("activate_area", id="BRIDGE")
        assert (read(rig, "tsrs"), read(rig, "areas_active")["working_area"]) == ({"": 1}, 1)
        rig.wait(20)
        assert (read(rig, "vss")["unknown"], read(rig, "vss_unknown_oldest_seconds")) == (1, {})
        rig.command("deactivate_area", id="BRIDGE")
        assert read(rig, "vss_unknown_longer_than") == {"10": 1}

    def test_a_crossing_is_held_for_a_train_and_then_for_want_of_proof(self):
        rig = Rig(zoned(), occupied=["C"])
        assert (read(rig, "level_crossings"), read(rig, "level_crossings_held")) == (
            {"open": 1},
            {},
        )
        rig.route("OUT", "call_on")
        train = rig.parked(1950)
        train.request()
        rig.tell(type="level_crossing", id="LX1", state="protected")
        assert read(rig, "level_crossings") == {"protected": 1}
        assert read(rig, "level_crossings_held") == {"train": 1}
        train.report(2150, mode=Mode.OS, speed=0)
        train.end_mission()
        assert read(rig, "level_crossings_held") == {"unproven": 1}

    def test_a_train_in_a_radio_hole_is_not_out_of_contact_until_it_is_overdue(self):
        rig = Rig(zoned(), occupied=["C"])
        rig.route("OUT", "call_on")
        train = rig.parked(2350)
        train.request()
        train.report(2380, mode=Mode.OS, speed=20)
        train.hang_up()
        rig.wait(40)
        assert read(rig, "trains_by_link") == {"radio_hole": 1}
        rig.wait(160)
        assert read(rig, "trains_by_link") == {"no_link": 1}


class TestMovingBlock:
    def test_objects_are_counted_and_their_track_only_once(self):
        rig = Railway()
        rig.obstruct("w@100..300")
        rig.obstruct("w@250..400", name="other")
        rig.do("create_unresolved", id="rock", track=["e@10..22.5"], sweepable=False)
        assert read(rig, "unresolved_objects") == {"yes": 2, "no": 1}
        assert read(rig, "unresolved_meters") == {"yes": 300, "no": 12.5}
        rig.wait(20)
        assert read(rig, "vss")["unknown"] == 2
        assert read(rig, "vss_unknown_longer_than") == {"10": 1}  # no sweep would free the other

    def test_permissions_and_requests(self):
        rig = Railway()
        train = rig.standing("w@500")
        rig.command("request_permission", **asking("w@300..1000", "w@1000..1001"))
        rig.command("request_point", id="P1")
        rig.command("shorten", train=9, to="w@700")
        assert read(rig, "permissions") == {}
        rig.grant(train, "w@300..1000", "w@1000..1050")
        rig.do("request_point", id="P2", position="left")
        assert read(rig, "permissions") == {"": 1}
        outcomes = {"granted": 2, "risk_buffer_too_short": 1, "syntax": 1}
        assert read(rig, "plan_requests_total") == outcomes


def test_a_controller_that_has_not_answered_is_down():
    given = b"""[{"id": "OC1", "type": "tds", "rbc": "RBC", "version": 1, "checksum": null,
        "ttds": {"10": "TTD10"}, "point": null}]"""
    rig = Rig(first=events.ControllersAssigned(given))
    (links,) = [each.samples for each in families(rig) if each.name == "rbc_controller_up"]
    assert [(each.labels, each.value) for each in links] == [({"controller": "OC1"}, 0)]
    assert read(rig, "controllers_down") == read(rig, "interlocking_needed") == {"": 1}


class TestTrains:
    def test_modes(self):
        rig, _ = on_routes()
        rig.train(2).open_session()
        assert read(rig, "trains_by_mode") == {"FS": 1, "none": 1}
        assert read(rig, "trains_by_integrity") == {"integer": 1, "unconfirmed": 1}

    def test_integrity(self):
        rig, train = on_routes()
        train.report(integrity=LOST)
        assert read(rig, "trains_by_integrity") == {"lost": 1}
        rig = Rig(occupied=["TTD00"])
        rig.parked(400)  # on an ambiguous VSS, so another vehicle may be with it
        assert read(rig, "trains_by_integrity") == {"confirmed": 1}

    def test_links(self):
        rig, train = on_routes(timers={"mute": 20})
        assert read(rig, "trains_by_link") == {"connected": 1}
        rig.wait(21)
        assert read(rig, "trains_by_link") == {"mute": 1}
        train.hang_up()
        assert read(rig, "trains_by_link") == {"no_link": 1}

    def test_a_question_waits_until_it_is_answered(self):
        rig, _ = on_routes(authority={"unknown_ahead": "ask"})
        rig.occupy("TTD30")
        assert read(rig, "decisions_waiting") == {"unknown": 1}
        rig.command("authorise", train=1)
        assert read(rig, "decisions_waiting") == {}

    def test_so_does_a_train_without_a_position(self):
        rig = Rig(authority={"staff_responsible": "ask"})
        train = rig.train()
        train.start(None, status=2)
        train.request()
        assert read(rig, "decisions_waiting") == {"staff_responsible": 1}
        rig.command("staff_responsible", train=1, to="main@500", **{"from": "main@400"})
        assert read(rig, "decisions_waiting") == {}
        assert read(rig, "sr_authorisations_total") == {"": 1}


class TestAuthorities:
    def test_held_and_sent(self):
        rig = Rig(occupied=["TTD00"])
        rig.route("A")
        rig.parked(400).request()
        assert read(rig, "authorities") == {"on_sight": 1}
        assert read(rig, "authorities_sent_total") == {"first on_sight": 1}
        rig, _ = on_routes()
        rig.route("C", "unset")
        rig.route("C")
        assert read(rig, "authorities") == {"full_supervision": 1}
        sent = {"shortened full_supervision": 1, "extended full_supervision": 1}
        assert read(rig, "authorities_sent_total") == sent

    @pytest.mark.parametrize(
        ("cause", "act"),
        [
            ("route", lambda rig: rig.route("C", "unset")),
            ("route", lambda rig: rig.route("C", "call_on")),
            ("unknown_vss", lambda rig: rig.occupy("TTD30")),
            ("interlocking", lambda rig: rig.tell(type="route", id="C", state="?")),
        ],
    )
    def test_a_shortening_has_its_cause(self, cause, act):
        rig, _ = on_routes()
        act(rig)
        assert read(rig, "shortenings_total") == {cause: 1}
        assert read(rig, "emergency_stops_total") == {}

    def test_on_sight_is_put_down_to_its_own_cause_and_not_to_what_ends_the_authority(self):
        rig, train = on_routes(authority={"unknown_ahead": "on_sight"})
        rig.occupy("TTD20")
        assert (train.ma.end, train.state["reason"]) == (4600, "no route is set further on")
        assert read(rig, "shortenings_total") == {"unknown_vss": 1}

    def test_a_point(self):
        rig = Rig(junction(), occupied=["TW"])
        rig.point("P1", "left")
        rig.route("TO_LEFT")
        rig.parked(400).request()
        rig.point("P1", "unknown")
        assert read(rig, "shortenings_total") == {"point": 1}

    def test_a_co_operative_shortening_counts_once_it_is_granted(self):
        rig, train = on_routes()
        rig.command("shorten", train=1, to="main@3000")
        assert read(rig, "shortenings_total") == {}
        train.send(137, train.position(), T_TRAIN_REF=train.received(9)[-1]["T_TRAIN"])
        assert read(rig, "shortenings_total") == {"dispatcher": 1}


class TestEmergencyStops:
    def test_the_dispatchers(self):
        rig, _ = on_routes()
        rig.command("emergency_stop", train=1)
        assert read(rig, "emergency_stops_total") == {"unconditional dispatcher": 1}
        assert read(rig, "trains_stopped") == {"": 1}
        rig.command("revoke_emergency_stop", train=1)
        assert read(rig, "trains_stopped") == {}

    def test_a_conditional_one_that_comes_too_late(self):
        rig, train = on_routes()
        rig.route("A", "unset")
        train.answer_stop(3)
        stops = {"conditional route": 1, "unconditional stop_passed": 1}
        assert read(rig, "emergency_stops_total") == stops

    def test_a_lost_interlocking(self):
        rig, _ = on_routes()
        rig.handle(events.InterlockingClosed())
        assert read(rig, "emergency_stops_total") == {"conditional interlocking": 1}

    def test_an_authority_that_the_rbc_has_not_given(self):
        rig = Rig(occupied=["TTD00"])
        train = rig.train()
        train.open_session()
        train.report(400, mode=Mode.FS)
        assert read(rig, "emergency_stops_total") == {"unconditional unknown_authority": 1}


class TestUnansweredOrders:
    def test_a_stop_counts_from_when_its_answer_is_overdue_until_it_comes(self):
        rig, train = on_routes()
        rig.command("emergency_stop", train=1)
        assert read(rig, "orders_unanswered") == {}
        rig.wait(7, train)
        assert read(rig, "orders_unanswered") == {"stop": 1}
        train.mode = Mode.TR
        train.answer_stop(2)
        assert read(rig, "orders_unanswered") == {}

    def test_so_does_an_authority(self):
        rig, train = on_routes()
        train.deaf = True
        rig.route("C", "unset")
        rig.route("C")
        assert read(rig, "orders_unanswered") == {}
        rig.wait(7, train)
        assert read(rig, "orders_unanswered")["authority"] == 1
        train.acknowledge(train.authorities[-1])
        assert "authority" not in read(rig, "orders_unanswered")


async def test_counters_start_at_zero_and_the_service_counts_notes(rbc):
    stops = "rbc_emergency_stops_total", {"kind": "unconditional", "cause": "dispatcher"}
    for name, labels in [
        stops,
        ("rbc_shortenings_total", {"cause": "point"}),
        ("rbc_vss_transitions_total", {"rule": "#1A"}),
        ("rbc_rejected_total", {"source": "radio", "cause": "wrong_mac"}),
    ]:
        assert await rbc.metric(name, **labels) == 0
    await (await rbc.train(1)).open_session()
    await rbc.json("POST", "/api/commands", json={"type": "emergency_stop", "train": 1})
    assert await rbc.metric(stops[0], **stops[1]) == 1


async def test_a_blocked_event_loop_shows_as_lag(rbc):
    time.sleep(0.3)  # noqa: ASYNC251
    await asyncio.sleep(0.01)
    assert await rbc.metric("rbc_event_loop_lag_seconds_sum") >= 0.2  # less the probe's period


def test_each_cause_of_a_rejection_in_the_source_starts_at_zero():
    calls = r'(?:reject|refuse|_object|RefusedError|_refuse)\(\s*(?:request, \d+, )?"(\w+)"'
    parts = ("authority", "core", "procedures", "service", "trains")
    texts = (file.read_text() for part in parts for file in (ROOT / "rbc" / part).rglob("*.py"))
    found = {word.lower() for text in texts for word in re.findall(calls, text)}
    texts = (file.read_text() for file in (ROOT / "rbc/procedures").rglob("*.py"))
    kinds = (kind for text in texts for kind in re.findall(r'named\(.*, "([\w ]+)"\)', text))
    found |= {f"unknown_{kind.lower().replace(' ', '_')}" for kind in kinds}
    assert {"unknown_tsr", "malformed", "no_way", "foreign_host", "bad_line"} <= found
    assert found <= {cause for causes in REJECTIONS.values() for cause in causes}


def test_the_manual_has_every_metric_and_cause():
    manual = (ROOT / "docs/reference/metrics.md").read_text("utf-8")
    ours = [f for f in families(Rig()) if f.name.startswith("rbc_")]
    names = {f.name + "_total" * (f.type == "counter") for f in ours}
    assert set(re.findall(r"^\| `(rbc_\w+)", manual, re.MULTILINE)) == names
    assert [f.name for f in ours if not f.documentation.endswith(".")] == []
    assert [cause for cause in Cause if f"\n| `{cause}` |" not in manual] == []


def test_handovers_and_links():
    pair = Pair()
    pair.west.forget = lambda: None
    train = pair.approaching()
    assert read(pair.west, "neighbour_up") == {"E": 1}
    assert read(pair.west, "handovers_total") == {"handing_over started": 1}
    pair.run(3200, train, pair.second_radio(train))
    assert read(pair.east, "handovers_total") == {"accepting started": 1, "accepting completed": 1}
    pair.cut()
    assert read(pair.west, "neighbour_up") == {}
