"""The page in moving block. Most states come from an RBC in memory, on tests/permissions/kit.py."""

import pytest
from playwright.async_api import expect

from protocol.etcs import Integrity
from rbc.line import load_line, parse_line
from rbc.sim.world import World
from tests.page.test_legibility import assert_labels_apart, boxes, show
from tests.page.test_procedures import find, send
from tests.page.test_watching import MARKUP, keep_picture
from tests.plan_execution.kit import EDGES, P1, P2, Railway, layout
from tests.rig import straight

pytestmark = pytest.mark.asyncio(loop_scope="module")

MOVING_BLOCK = {"separation": {"method": "moving_block"}}


async def offered(lab):
    await lab.button("Commands").click()
    options = lab.page.locator("dialog [name=type] option")
    kinds = set(await options.evaluate_all("all => all.map(e => e.value)"))
    await lab.button("Cancel").click()
    return {kind for kind in kinds if kind.startswith("request_") or "unresolved" in kind}


async def pictures(lab, name):
    for theme in ("dark", "light"):
        await lab.page.emulate_media(color_scheme=theme)
        await expect(lab.page.locator("html")).to_have_attribute("data-theme", theme)
        await keep_picture(lab.page, f"{name}-{theme}")


async def test_the_vss_mode_offers_nothing_of_moving_block(lab):
    await lab.start(World(load_line("demo")))
    await lab.open()
    await expect(lab.page.locator("#method")).to_have_text("Virtual sub-sections")
    await expect(lab.page.locator("#objects-list")).to_be_hidden()
    assert await offered(lab) == set()


async def test_an_object_is_created_explained_extended_and_removed(lab):
    page, dialog = lab.page, lab.page.get_by_role("dialog")
    await lab.start(World(parse_line(straight(**MOVING_BLOCK))))
    await lab.open()
    await expect(page.locator("#method")).to_have_text("Moving block")
    assert await offered(lab) == {"create_unresolved", "extend_unresolved", "remove_unresolved"}
    await expect(page.locator("#objects")).to_have_text("None.")

    await find(lab, "VSS22", "VSS22 is free")
    await lab.button("Create unresolved", "#details").click()
    await dialog.get_by_label("Id", exact=True).fill(MARKUP)
    await dialog.get_by_label("Track").fill("main@2200..2300")
    await dialog.get_by_label("Sweepable").select_option("no")
    await send(lab)
    await expect(page.locator("#details h2")).to_have_text("VSS22 is unknown")
    await page.keyboard.press("Escape")
    await lab.click(page.locator("#scene .object.barred .body"))
    await expect(page.locator("#details h2")).to_have_text(f"Unresolved object {MARKUP}")
    await expect(page.locator("#details .ways")).to_have_text("The dispatcher removes it.")
    await expect(page.locator("#alarms")).to_have_text(f"NoteUnresolved objects: {MARKUP}.")

    await lab.button("Extend unresolved", "#details").click()
    await dialog.get_by_label("Track").fill("main@2300..2350")
    await send(lab)
    await expect(page.locator("#details")).to_contain_text("main@2200..2350 (150 m)")
    await lab.button("Remove unresolved", "#details").click()
    await lab.button("Continue").click()
    await expect(dialog).to_contain_text("You vouch that no vehicle is on it")
    assert MARKUP in lab.rbc.state()["unresolved"]
    await send(lab)
    await expect(page.locator("#details")).to_contain_text("It is no longer there.")


async def test_objects_and_locations_are_drawn_to_the_metre(lab):
    rig, page = Railway(text=straight(without_ttd=["10", "20", "30"], **MOVING_BLOCK)), lab.page
    rig.parked(1000)
    rig.parked(3500, 2, length=200).end_mission()
    rig.parked(1900, 3).report(integrity=Integrity.LOST)
    rig.do("create_unresolved", id="rock", track=["main@2225..2350"], sweepable=False)
    (left,) = rig.rbc.state()["unresolved"].keys() - {"rock"}
    change = await show(lab, rig.line)
    await change(11, **shown(rig))
    await change(70)
    await pictures(lab, "moving-block")

    # VSS22 is main@2100..2600, and is drawn 2 px short at each end.
    ((vss,), (rock,)) = [
        await boxes(lab, f"#scene {s}") for s in ("path[data-id=VSS22]", ".barred .body")
    ]
    start, width = vss["left"] - 2, vss["right"] - vss["left"] + 4
    shares = [(rock[side] - start) / width for side in ("left", "right")]
    assert shares == pytest.approx([0.25, 0.5], abs=0.01)
    ((frame,), (shade,)) = [await boxes(lab, f"#graph {s}") for s in (".frame", ".shade.barred")]
    metres = 5200 / (frame["right"] - frame["left"])
    ends = [(shade[side] - frame["left"]) * metres for side in ("left", "right")]
    assert ends == pytest.approx([2225, 2350], abs=10)

    await expect(page.locator("#scene .vss:not(.free)")).to_have_count(0)
    await expect(page.locator("#scene .location.confirmed")).to_have_attribute("data-id", "1")
    await expect(page.locator("#scene .location.unconfirmed")).to_have_attribute("data-id", "3")
    labels = await page.locator("#scene .object text").all_text_contents()
    assert {"rock · not sweepable", f"{left} · train of 200 m · spreads in 5 min"} == set(labels)
    await assert_labels_apart(lab)
    await find(lab, f"object {left}", f"Unresolved object {left}")
    await expect(page.locator("#details")).to_contain_text("Recorded length200 mLeft bytrain 2")


def shown(rig):
    return {key: value for key, value in rig.rbc.state().items() if key != "time"}


async def test_permissions_and_moving_points(lab):
    third = {"id": "P3", "tip": "e.end", "left": "f.start", "right": "g.start"}
    text = layout(EDGES | {"f": (500, 40), "g": (500, 40)}, (P1, P2, third))
    rig, page = Railway({"P3": "right"}, text), lab.page
    rig.grant(rig.standing("w@1200"), "w@1000..2000 a@0..500", "a@500..600")
    rig.obstruct("e@900..1300")
    rig.do("request_point", id="P3", position="left")
    change = await show(lab, rig.line)
    await change(11, **shown(rig))
    await expect(page.locator("#method")).to_have_text("Moving block, Plan Execution")
    assert len(await offered(lab)) == 6
    await find(lab, "train 1", "Train 1")
    await lab.button("Fit").click()
    await pictures(lab, "plan-execution")

    ((extent,), (buffer,)) = [await boxes(lab, f"#scene {s}") for s in (".extent", ".buffer")]
    assert extent["right"] == pytest.approx(buffer["left"], abs=1) != buffer["right"]
    await expect(page.locator("#scene .risk-path text")).to_have_text("risk path to point P2")
    await expect(page.locator("#details")).to_contain_text("Risk buffera@500..600")
    await expect(page.locator("#details .ways")).to_contain_text("Risk path from P1")
    await expect(lab.drawn("point", "P3")).to_have_text("P3 moving left")
    await expect(page.locator("#alarms")).not_to_contain_text("not detected")
    await assert_labels_apart(lab)

    await lab.button("Request permission", "#details").click()
    await page.get_by_label("Extent").fill("w@0..900")
    await page.get_by_label("Modes").fill('[{"track": ["w@0..9", "w@9..900"], "mode": "OS"}]')
    await lab.button("Send").click()
    # It is well formed, and the RBC that serves the page has no such train.
    await expect(page.get_by_role("dialog")).to_contain_text("Refused (INCONSISTENT_WITH_TO)")
