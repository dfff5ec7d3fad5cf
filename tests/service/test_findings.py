"""The plausibility checks and the gate, as the service shows them."""

import json

import pytest

from protocol.etcs import Mode, Msg
from rbc.authority.planning.planner import Planner
from rbc.safety.checks import CHECKS
from rbc.service import Service, limits
from rbc.service.monitoring.log import configure_logging, log
from rbc.trains.plausibility.findings import Code
from tests.planting import edit
from tests.rig import straight
from tests.service.http.test_openapi import errors
from tests.service.journal.recordings import rbc as command
from tests.service.rig import until
from tests.service.wired import PATIENT, wired


async def findings(rig, query=""):
    status, answer = await rig.clients.json("GET", f"/api/findings{query}")
    assert status == 200
    return answer["findings"]


@pytest.mark.parametrize(
    ("in_file", "chosen", "mode"),
    [
        ("enforce", None, "enforce"),
        ("report", None, "report"),
        ("enforce", "report", "report"),
        ("report", "enforce", "enforce"),
    ],
)
async def test_the_choice_overrides_the_line_and_replays(in_file, chosen, mode, logged, tmp_path):
    text = straight(timers=PATIENT, safety={"plausibility": in_file})
    async with wired(text, plausibility=chosen, data=tmp_path) as rig:
        train = await rig.authorised()
        rig.interlocking.send(type="ttd", id="TTD10", state="occupied")
        train.report(1500, mode=Mode.OS)
        await until(lambda: logged("finding"))
        state, [finding] = await rig.clients.state(), await findings(rig)
    enforced = mode == "enforce"
    assert (state["plausibility"], finding["enforced"]) == (mode, enforced)
    assert bool(state["trains"][0]["distrusted"]) == enforced
    assert len(logged("plausibility_not_enforced")) == (not enforced)

    records = command("journal", tmp_path, "--kind", "plausibility", "--json").stdout.splitlines()
    assert [json.loads(each)["text"] for each in records] == ([chosen] if chosen else [])
    replayed = command("replay", tmp_path, "--until", state["time"])
    assert replayed.exit_code == 0
    assert json.loads(replayed.stdout)["findings"] == [finding]


def test_a_mode_that_does_not_exist_is_refused(line):
    with pytest.raises(ValueError, match="'off'; use 'enforce' or 'report'"):
        Service(line, plausibility="off")


async def test_a_finding_is_listed_once_and_counted_each_time(logged):
    async with wired() as rig:
        metric = rig.clients.metric
        assert await findings(rig) == []
        assert {await metric("rbc_findings_total", code=code) for code in Code} == {0}
        train = await rig.authorised()
        for front in (1500, 1501, 1502):
            train.report(front, mode=Mode.OS)
        await until(lambda: len(logged("finding")) == 3)

        [finding] = await findings(rig)
        assert errors({"$ref": "#/components/schemas/Finding"}, finding) == []
        assert (finding["train"], finding["code"], finding["count"]) == (1, "position_jump", 3)
        assert "1100 m from main@400" in finding["message"]
        assert finding["clause"].startswith("SUBSET-026")
        assert (await findings(rig, "?train=1"), await findings(rig, "?train=2")) == ([finding], [])
        assert await metric("rbc_findings_total", code="position_jump") == 3
        assert await metric("rbc_trains_distrusted") == 1


async def test_the_state_has_only_the_latest_findings(logged):
    async def without_a_length(engine):
        train = await rig.train(engine, length=0)
        train.start(None, status=2)
        await until(lambda: any(each["train"] == engine for each in logged("finding")))
        return train

    async with wired() as rig:
        trains = [await without_a_length(engine) for engine in range(1, 104)]
        before = len(logged("finding"))
        trains[0].train_data()
        await until(lambda: len(logged("finding")) > before)
        state = await rig.clients.state()
        assert [each["train"] for each in state["findings"]] == [1, *range(5, 104)]
        assert state["findings_left_out"] == 3
        assert [each["train"] for each in await findings(rig)] == list(range(1, 104))
        assert [each["code"] for each in await findings(rig, "?train=2")] == ["train_length_zero"]


def test_a_flood_of_one_finding_does_not_hide_another_in_the_log(logged, monkeypatch):
    monkeypatch.setattr(limits, "LOGGED_ABOUT_PEERS", limits.Rate(2, 0.001))
    configure_logging("json")
    for code in ["stale_report"] * 5 + ["position_jump"]:
        log.warning("finding", code=code)
    assert [each["code"] for each in logged("finding")] == ["stale_report"] * 2 + ["position_jump"]


async def test_a_refusal_of_the_gate_is_counted_by_its_check(monkeypatch, logged):
    async with wired() as rig:
        metric = rig.clients.metric
        assert {await metric("rbc_gate_refusals_total", check=check) for check in CHECKS} == {0}
        train = await rig.authorised()
        edit(Planner._walk, "if route is None and not", "if False and not")(monkeypatch)
        train.request()
        await until(lambda: train.received(Msg.UNCONDITIONAL_STOP))
        assert train.ma.end == 1600
        assert await metric("rbc_gate_refusals_total", check="route") == 1
        assert await metric("rbc_emergency_stops_total", kind="unconditional", cause="gate") == 1
        assert [each["check"] for each in logged("gate_refused")] == ["route"]
