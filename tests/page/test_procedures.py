"""Zones, restrictions and their alarms, on the line of tests/line/zoned.py."""

import pytest
from playwright.async_api import expect

from rbc.line import parse_line
from rbc.line.model.zone_tables import ZONES
from rbc.sim.world import World
from tests.line.zoned import zoned
from tests.page.test_legibility import assert_labels_apart, boxes, show, train
from tests.page.test_watching import keep_picture

pytestmark = pytest.mark.asyncio(loop_scope="module")

LINE = parse_line(zoned())
SOUND = {"in_session": True, "length": 100, "vss": ["B.2"]}


async def find(lab, text, heading):
    await lab.page.locator("#query").fill(text)
    await lab.page.keyboard.press("Enter")
    await expect(lab.page.locator("#details h2")).to_have_text(heading)


async def send(lab):
    dialog = lab.page.get_by_role("dialog")
    while not await dialog.locator(".accepted, .refused").count():
        await lab.page.evaluate("document.querySelector('dialog [type=submit]')?.click()")
    await expect(dialog).to_contain_text("Done: ")
    await lab.button("Close").click()


async def test_every_zone_is_drawn_found_and_commanded(lab):
    page, name = lab.page, "<b>x</b>"
    await lab.start(World(LINE))
    await lab.open()
    for kind, table in ZONES.items():
        for each in LINE.zones_of(table):
            await expect(lab.drawn(kind, each)).to_have_count(1)
    await expect(page.locator("#legend")).to_contain_text("PBD braking distance")
    await find(lab, "lx 1", "Level crossing LX1: open")
    await expect(page.locator("#details")).to_contain_text("Closing time30 s")
    await find(lab, "east", "Border EAST: exit stop")

    await lab.drawn("working_area", "BRIDGE").locator("text").click()
    await lab.button("Activate area", "#details").click()
    await send(lab)
    await expect(page.locator("#details h2")).to_have_text("Working area BRIDGE: active")
    await lab.button("Deactivate area", "#details").click()
    await send(lab)
    await expect(lab.drawn("working_area", "BRIDGE")).to_have_class("mark working_area handed_back")

    await lab.button("E.1", "#details").click()
    await lab.button("Reset VSS", "#details").click()
    await page.get_by_label("TTD failed").select_option("no")
    await send(lab)
    await expect(page.locator("#details h2")).to_have_text("E.1 is free")

    await lab.button("Set TSR", "#details").click()
    await page.get_by_role("dialog").get_by_label("Id", exact=True).fill(name)
    await page.get_by_label("Speed").fill("40")
    await page.get_by_role("dialog").get_by_label("Track").fill("main@3700..3800, main@3900..3950,")
    await send(lab)
    assert lab.rbc.state()["tsrs"][name]["track"] == ["main@3700..3800", "main@3900..3950"]
    await expect(lab.drawn("tsr", name)).to_have_count(1)
    await find(lab, "tsr <b>", f"Temporary speed restriction {name}: 40 km/h")
    await lab.button("Revoke TSR", "#details").click()
    await send(lab)
    await expect(page.locator("#details")).to_contain_text("no longer in force")


async def test_states_differ_in_shape_and_raise_their_alarms(lab):
    def crossing(state, unproven=False):
        return {"LX1": {"state": state, "request": "close", "trains": [], "unproven": unproven}}

    authority = {"end": "main@2045", "danger_point": "main@2200", "overlap": True}
    authority |= {"track": ["main@1500..2045"], "on_sight_track": [], "remaining": 545}
    hole = [{"timer": "radio hole", "remaining": 20}]
    trains = [
        train(1, "main", 1500, **SOUND, authority=authority),
        train(2, "main", 2450, **SOUND, connected=False, timers=hole, report_age=12),
        train(4, "main", 4900, **SOUND | {"vss": []}),
    ]
    change = await show(lab, LINE, trains=trains, interlocking=True)
    alarms = lab.page.locator("#alarms")
    await expect(alarms).to_have_text("None.")
    ((end,), (overlap,)) = [await boxes(lab, f"#scene path.{part}") for part in ("end", "overlap")]
    assert overlap["left"] == pytest.approx(end["left"], abs=3) != overlap["right"]

    looks = set()
    for time, state in enumerate(("open", "protected", "degraded", "failed"), 11):
        await change(time, level_crossings=crossing(state))
        shapes = "all => all.map(e => e.getAttribute('d') + getComputedStyle(e).strokeDasharray)"
        looks.add(
            str(await lab.drawn("level_crossing", "LX1").locator("path").evaluate_all(shapes))
        )
    assert len(looks) == 4

    trains[1]["timers"] = []
    waiting = {
        "position": None,
        "unplaced": "its position is unknown",
        "assigned": "main@600",
        "refused": "it is too long",
    }
    await change(
        20,
        trains=[*trains, train(3, "main", 600, **SOUND | waiting)],
        level_crossings=crossing("failed", unproven=True),
        tsrs={"slow": {"track": ["main@2850..3300"], "speed": 40, "unacknowledged": [2]}},
        ttds_to_clear=["D"],
        cancellations={"IN": "asked"},
        misfits=[{"kind": "tsr", "id": "old"}],
    )
    await keep_picture(lab.page, "procedures")
    for text in (
        "LX1 has failed",
        "LX1 is held closed: no train is proven to have cleared it.Release level crossing",
        "TSR slow is not acknowledged by train 2",
        "train 3 are refused: it is too long",
        "TTD D has been occupied for too long",
        "Route IN is being cancelled",
        "TSR old no longer fits the line, so no authority is given.Revoke TSR",
        "Train 2 is out of radio contact, and overdue at radio hole TUNNEL",
    ):
        await expect(alarms).to_contain_text(text)
    await expect(lab.page.locator("#scene .assigned")).to_have_text("3 assigned")
    await expect(lab.drawn("tsr", "slow").locator("text")).to_contain_text("40 km/h")
    await assert_labels_apart(lab)
