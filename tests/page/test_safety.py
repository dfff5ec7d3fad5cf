"""Orders and their answers, findings, the gate and SR ways. The states are a real core's."""

import pytest
from playwright.async_api import expect

from protocol.etcs import Mode
from rbc.authority.planning.planner import Planner
from rbc.service.journal.salvage import HOLD
from tests.page.test_legibility import assert_labels_apart, boxes, show
from tests.page.test_moving_block import shown
from tests.page.test_procedures import find
from tests.page.test_watching import MARKUP, keep_picture
from tests.planting import edit
from tests.procedures.kit import restarted
from tests.rig import Rig, straight
from tests.service.rig import until
from tests.service.wired import wired

pytestmark = pytest.mark.asyncio(loop_scope="module")


async def watching(lab, rig):
    """Gives a function that has the page draw a rig's state, with train 1 selected."""
    change, times = await show(lab, rig.line), iter(range(100, 200))

    async def draw(rig=rig):
        await change(next(times), **shown(rig))

    await draw()
    await find(lab, "train 1", "Train 1")
    await lab.button("Fit").click()
    return draw


async def says(lab, **texts):
    """By the id of a part of the page."""
    for part, text in texts.items():
        await expect(lab.page.locator(f"#{part}")).to_contain_text(text)


async def test_a_stop_is_ordered_sent_overdue_and_acknowledged(lab):
    rig = Rig(enforce=True)
    train = rig.running(900)
    train.hang_up()
    rig.command("emergency_stop", train=1)
    draw, page = await watching(lab, rig), lab.page
    await says(
        lab,
        alarms="Train 1 is ordered to stop (not yet sent) by command.",
        scene="stop ordered",
        trains="Emergency stop: not yet sent",
    )
    train.connect()
    train.report()
    await draw()
    await says(lab, scene="stop sent", details="Stop 1unconditional: sent, not yet acknowledged")
    await expect(page.locator("#alarms .alarm")).to_have_count(1)

    rig.wait(7, train)
    await draw()
    await expect(page.locator("#alarms .alarm").first).to_have_text(
        "AlarmTrain 1 has not answered its emergency stop. It may still be moving."
    )
    await says(lab, scene="stop unanswered", details="(sent, and its answer is overdue)")
    await expect(page.locator("body")).not_to_contain_text("stopped")
    await keep_picture(page, "stop-unanswered")

    train.mode = Mode.TR
    train.answer_stop(2)
    await draw()
    await says(lab, scene="stop acknowledged", alarms="is ordered to stop (acknowledged)")
    await expect(page.locator("#alarms .alarm")).to_have_count(1)


async def test_a_stop_that_cannot_be_sent_or_is_for_a_train_that_has_yet_to_call(lab):
    rig = Rig(enforce=True)
    rig.running(900).hang_up()
    rig.command("emergency_stop", train=1)
    rig.wait(7)
    draw = await watching(lab, rig)
    await says(lab, alarms="The emergency stop of train 1 cannot be sent. It may still be moving.")
    await draw(restarted(rig, ["TTD10"]))
    await expect(lab.page.locator("#alarms")).not_to_contain_text("cannot be sent")
    await says(lab, alarms="Train 1 is ordered to stop (not yet sent) by command.")


async def test_an_ma_is_sent_overdue_and_acknowledged(lab):
    rig = Rig(enforce=True)
    train = rig.running(900, route="A")
    train.deaf = True
    rig.route("B")
    draw, alarms = await watching(lab, rig), lab.page.locator("#alarms")
    await says(lab, trains="main@3100 sent", details="MAsent, not yet acknowledged")
    await expect(alarms).to_have_text("None.")
    rig.wait(7, train)
    await draw()
    await says(lab, trains="main@3100 unanswered", alarms="Train 1 has not acknowledged its MA.")
    train.acknowledge(train.authorities[-1])
    await draw()
    await says(lab, details="MAacknowledged")
    await expect(alarms).to_have_text("None.")


async def test_a_refusal_of_the_gate(lab, monkeypatch):
    rig = Rig(enforce=True)
    train, rig.faulty = rig.running(900, route="A"), True
    edit(Planner._walk, "if route is None and not", "if False and not")(monkeypatch)
    train.request()
    await watching(lab, rig)
    await says(
        lab,
        alarms="The safety gate refused a grant for train 1 at 0:00:",
        details="by its check “route”: no route is set over",
    )
    await keep_picture(lab.page, "gate")


async def test_a_train_that_jumps_is_distrusted_and_names_stay_text(lab):
    rig = Rig(straight().replace("main", MARKUP), enforce=True)
    train = rig.running(1800, edge=MARKUP)
    train.report(2900)
    train.report(2910)
    await watching(lab, rig)
    figures = f"it reports {MARKUP}@2900, 1100 m from {MARKUP}@1800, after 0.1 s"
    await says(
        lab,
        alarms=f"The reports of train 1 are not believed: it reports {MARKUP}@2910",
        findings=f"Train 1, position jump: {figures}",
        details=f"Position jump: {figures}",
        trains="Its reports are not believed. Emergency stop: sent",
    )
    await says(lab, findings="2 times since 0:0", details="SUBSET-026 3.6.4.1")
    await keep_picture(lab.page, "distrusted")
    await expect(lab.page.locator("#plausibility")).to_be_hidden()
    assert await lab.page.locator("img").count() == 0


async def test_the_way_of_a_train_in_staff_responsible(lab):
    rig = Rig(occupied=["TTD20"], enforce=True)
    train = rig.train()
    train.start(None, status=2)
    train.request()
    draw, page = await watching(lab, rig), lab.page

    async def covers(first, last):
        [way] = await boxes(lab, "#scene .sr-way path")
        [[left], [right]] = [await boxes(lab, f'path.vss[data-id="{n}"]') for n in (first, last)]
        assert [way["left"], way["right"]] == pytest.approx([left["left"], right["right"]], abs=6)
        await assert_labels_apart(lab)

    await covers("VSS11", "VSS32")
    await says(lab, scene="Reserved for 1 in SR", details="SR authorisationacknowledged")
    await keep_picture(page, "sr-way")
    train.report(2530, mode=Mode.SR, speed=30)
    await draw()
    await covers("VSS22", "VSS31")
    await says(lab, details="Reserved for SRVSS22, VSS23, VSS31", legend="reserved for SR")
    await keep_picture(page, "sr-way-located")


async def test_a_salvaged_journal_is_not_called_a_misfit(lab):
    before = Rig()
    before.outputs.append(HOLD)
    rig = restarted(before, ["TTD00"])
    rig.route("A")
    rig.parked(400).request()
    unlocated = rig.train(2)
    unlocated.start(None, status=2)
    unlocated.request()
    await watching(lab, rig)
    await says(
        lab,
        alarms="No authority is given until you deactivate journal-loss.",
        details="It has no authority: the journal has been salvaged",
    )
    await says(lab, alarms="Train 2 waits to move")
    await expect(lab.page.locator("body")).not_to_contain_text("fits")
    await lab.button("Deactivate area", "#alarms").click()
    id_field = lab.page.get_by_role("dialog").get_by_label("Id", exact=True)
    await expect(id_field).to_have_value("journal-loss")


async def test_report_mode_and_more_findings_than_the_state_holds(lab):
    page = lab.page
    async with wired(plausibility="report") as rig:
        for engine in range(1, 104):
            (await rig.train(engine, length=0)).start(None, status=2)
        await until(lambda: rig.service.state()["findings_left_out"] == 3)
        lab.port = rig.service.http_port
        await lab.open()
        await expect(page.locator("#plausibility")).to_be_visible()
        await expect(page.locator("#findings li")).to_have_count(11)
        await says(lab, findings="and 93 more")
        await find(lab, "train 1", "Train 1")
        await says(
            lab, details="Train length zero: its train data have L_TRAIN = 0; it is believed"
        )
        await keep_picture(page, "findings")
