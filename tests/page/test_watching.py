import os
import re

import pytest
from playwright.async_api import expect

from rbc.lab.demo.faults import DemoFaults
from rbc.lab.demo.traffic import Traffic
from rbc.line import load_line, parse_line, parse_place
from rbc.sim.physics.stock import Equipment
from rbc.sim.world import World
from tests.page.lab import station

pytestmark = pytest.mark.asyncio(loop_scope="module")

MARKUP = "<img src=x onerror=alert(1)>&#?/"


def in_state(state):
    return re.compile(rf"\b{state}\b")


async def keep_picture(page, name):
    if folder := os.environ.get("SCREENSHOTS"):
        await page.screenshot(path=f"{folder}/{name}.png")


async def test_a_station_is_drawn_and_explained(lab):
    world, page = station(), lab.page
    await lab.start(world)
    await lab.open()
    await expect(page.locator("#scene path.vss[data-id]")).to_have_count(len(world.line.vss))
    await expect(page.locator("#scene .ttd")).to_have_count(len(world.line.ttds))
    await expect(lab.drawn("ttd", "TW")).to_have_class("ttd occupied")
    await expect(lab.drawn("route", "W-N")).to_have_class("route set")
    await expect(lab.drawn("point", "P1")).to_have_class("point left")
    await expect(lab.drawn("route", "W-S")).to_have_count(0)
    north, south = [await lab.drawn("vss", name).bounding_box() for name in ("N.1", "S.1")]
    assert south["y"] - north["y"] > 60  # seen from the tip, left is above

    # D15.1 #5A: it starts on unknown track, so that VSS is ambiguous and its MA On Sight.
    await expect(lab.drawn("vss", "TW")).to_have_class(in_state("ambiguous"))
    await expect(page.locator("#scene .caption")).to_have_text("7 · OS · 0 km/h · not integer")
    await expect(page.locator("#scene .authority path.on-sight")).to_have_count(1)
    await expect(page.locator("#scene .train .interval")).to_have_count(1)
    details = page.locator("#details")
    await lab.click(lab.drawn("vss", "TW"))
    await expect(details).to_contain_text("TW is ambiguous")
    for text in ("#5A", "train 7 is on it", " ago", "Free by #9A"):
        await expect(details).to_contain_text(text)

    await lab.click(page.locator("#scene .train .body"))
    await expect(details).to_contain_text("ends at north@700, 3650 m ahead: no route is set")
    await details.get_by_text("to train: 3 Movement authority").first.click()
    await expect(details.locator("details[open] pre")).to_contain_text("L_ENDSECTION")
    await keep_picture(page, "station")

    world.interlocking.lose_detection("P2")
    await expect(lab.drawn("point", "P2")).to_have_class("point unknown")
    await expect(page.locator("#alarms")).to_contain_text("Points not detected: P2")
    await expect(page.locator("#timers")).to_contain_text("integrity loss propagation, TW")
    await expect(details.locator("details[open]")).to_have_count(1)
    await expect(page.locator("#demo")).to_be_hidden()


async def test_the_states_differ_without_colour_in_both_themes(lab):
    await lab.start(station())
    await lab.page.emulate_media(color_scheme="dark")
    await lab.open()
    page, backgrounds = lab.page, []
    for other in ("Light", "Dark"):
        looks = await page.locator("#legend path.vss").evaluate_all(
            """paths => paths.map(getComputedStyle).map(
                it => it.strokeWidth + (it.stroke.startsWith("url") ? it.stroke : ""))"""
        )
        assert len(set(looks)) == 4
        colour = await page.evaluate("getComputedStyle(document.body).backgroundColor")
        backgrounds.append(sum(map(int, re.findall(r"\d+", colour))) / 3)
        await lab.button(other).click()
    assert backgrounds[0] < 50 < 200 < backgrounds[1]


async def test_it_says_when_it_is_stale_and_takes_up_another_line(lab):
    await lab.start(station())
    await lab.open()
    page = lab.page
    await expect(page.locator("#stale")).to_be_hidden()
    await lab.stop()
    await expect(page.locator("#stale")).to_contain_text("The data are stale")
    await expect(page.locator("#link")).to_contain_text("Stale")
    await keep_picture(page, "stale")
    await lab.start(World(load_line("annex-a")))
    await expect(lab.drawn("vss", "VSS11")).to_have_class(in_state("free"))
    await expect(page.locator("#stale")).to_be_hidden()
    await expect(page.locator("#events")).to_contain_text("None since")
    await page.wait_for_timeout(2000)  # for the stream, which has no history
    lab.world.interlocking.disconnect()
    await expect(page.locator("#alarms")).to_contain_text("The interlocking is not connected")
    await expect(page.locator("#events")).to_contain_text("Interlocking down")


async def test_an_rbc_that_hangs_is_stale_too(lab):
    await lab.start(station())
    await lab.open()
    held = []
    await lab.page.route("**/api/state*", lambda route: held.append(route))
    await expect(lab.page.locator("#stale")).to_be_visible(timeout=6000)  # before it gives up
    await lab.page.unroute_all()
    await expect(lab.page.locator("#link")).to_have_text("Live")


async def test_names_from_the_line_file_stay_text(lab):
    line = parse_line(f"""
        format = 1
        name = "{MARKUP}"
        rbc = {{ nid_c = 1, nid_rbc = 1 }}
        edge = [{{ id = "<b>..", length = 2000, speed = 100 }}]
        balise_group = [{{ nid_bg = 1, at = "<b>..@20" }}]
        ttd = [{{ id = "__proto__", track = ["<b>.."] }}]
        vss = [{{ id = "{MARKUP}", track = ["<b>.."] }}]
    """)
    world = World(line)
    world.add_train("1", "<b>..@300", Equipment(nid_engine=1)).cab.open_desk()
    await lab.start(world)
    await lab.open()
    await lab.click(lab.drawn("vss", MARKUP))
    await expect(lab.page.locator("#details h2")).to_have_text(f"{MARKUP} is ambiguous")
    await expect(lab.page.locator("#details")).to_contain_text("__proto__ is occupied")
    await expect(lab.page.locator("h1")).to_contain_text(MARKUP)
    assert await lab.page.locator("img").count() == 0


async def test_ten_thousand_vss_by_pan_zoom_and_search(lab):
    ttds = (
        f'{{ id = "T{n}", track = ["main@{n * 4000}..{n * 4000 + 4000}"], vss_length = 200 }}'
        for n in range(500)
    )
    line = parse_line(f"""
        format = 1
        rbc = {{ nid_c = 1, nid_rbc = 1 }}
        timers = {{ interlocking_timeout = 60 }}
        edge = [{{ id = "main", length = 2_000_000, speed = 100 }}]
        ttd = [{", ".join(ttds)}]
    """)
    world, page = World(line), lab.page
    world.add_vehicle("wagon", "main@1001000")
    await lab.start(world, speed=1)
    await lab.open()
    await expect(page.locator("#legend")).to_contain_text("free 9980")
    await expect(page.locator("#scene .vss.merged.unknown")).to_have_attribute("d", re.compile("M"))
    assert await page.locator("#scene *").count() < 100
    await keep_picture(page, "long-line")

    await page.get_by_role("searchbox").fill("t250.7")
    await page.keyboard.press("Enter")
    await expect(page.locator("#details h2")).to_have_text("T250.7 is unknown")
    await expect(page.locator('#scene text[data-id="T250.7"]')).to_be_in_viewport()
    await keep_picture(page, "long-line-near")
    target = lab.drawn("vss", "T250.7")
    left = "e => Math.round(e.getBoundingClientRect().x)"
    before = await target.evaluate(left)
    await page.mouse.move(900, 90)
    await page.mouse.down()
    await page.mouse.move(600, 90, steps=3)
    await page.mouse.up()
    await page.wait_for_function(
        f"([e, x]) => Math.abs(({left})(e) - x) < 3",
        arg=[await target.element_handle(), before - 300],
    )
    await expect(page.locator("#details h2")).to_have_text(
        "T250.7 is unknown"
    )  # a drag is no click
    await page.mouse.wheel(0, 3000)
    await expect(target).to_have_count(0)


async def test_the_demo_loses_integrity_at_a_click(lab):
    traffic = Traffic(World(load_line("demo")))
    faults, page = DemoFaults(traffic), lab.page
    world = traffic.world

    def wait_for_the_page():
        """However slow the browser is, no train leaves or sweeps, and the fault does not pass."""
        if len(world.trains) < 2:
            traffic.step()
            return
        first, second = world.trains.values()
        goal = "main@1600" if first.body.intact else "main@3500"
        first.driver.stop_at = parse_place(world.line, goal)
        second.driver.stop_at = parse_place(world.line, "main@1000")

    await lab.start(world, 20, [wait_for_the_page], faults=faults.all)
    await page.emulate_media(color_scheme="dark")
    await lab.open()
    await expect(page.locator("#scene .caption")).to_contain_text(["1 · FS", "2 · "])
    await lab.button("Lose integrity").click()
    await expect(page.locator("#demo")).to_contain_text("Train 1 reports its integrity lost for")
    await expect(page.locator("#alarms")).to_contain_text("Train 1 reports its integrity lost")
    await expect(page.locator("#events")).to_contain_text("unknown by #10A")
    await expect(page.locator("#graph .run")).to_have_count(2)
    await expect(page.locator("#graph .shade.unknown")).to_have_attribute("d", re.compile("M"))
