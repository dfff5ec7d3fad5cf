"""What the page draws, measured in the browser. Each test feeds it states of its own."""

from itertools import combinations

import pytest
from playwright.async_api import expect

from rbc.line import load_line, parse_line
from rbc.sim.world import World
from tests.line.layouts import build, double_track, ladder
from tests.rig import line_text

pytestmark = pytest.mark.asyncio(loop_scope="module")

BOXES = """all => all.map(e => {
    const { left, right, top, bottom } = e.getBoundingClientRect();
    return { left, right, top, bottom, text: e.textContent };
})"""


def train(number, edge, front, **changes):
    position = {
        "front": f"{edge}@{front}",
        "track": [f"{edge}@{max(front - 100, 0)}..{front}"],
        "interval": [f"{edge}@{front - 10}..{front + 10}"],
    }
    return {
        "nid_engine": number, "mode": "FS", "speed": 100, "connected": True, "report_age": 0,
        "integer": True, "integrity": "confirmed", "authority": None, "timers": [], "vss": [],
        "position": position, "reason": "", "stops": [], "staff_responsible_way": [],
    } | changes  # fmt: skip


async def show(lab, line, **scene):
    """Gives a function that changes the state, and waits until the page has drawn it."""
    await lab.start(World(line), speed=1)
    url = f"http://127.0.0.1:{lab.port}/api/state"
    state = await (await lab.page.request.get(url)).json()
    await lab.page.route("**/api/state*", lambda route: route.fulfill(json=state))

    async def change(time, vss=(), ttd=(), **others):
        state.update(others, time=time)
        state["vss"].update(vss)
        state["ttd"].update(ttd)
        if lab.page.url == "about:blank":
            await lab.open()
        clock = f"0:{time // 60:02}:{time % 60:02}"
        await lab.page.wait_for_function("t => clock.textContent === t", arg=clock)

    state["vss"] = dict.fromkeys(state["vss"], "free")
    await change(10, **{"timers": []} | scene)
    return change


async def boxes(lab, selector):
    return await lab.page.locator(selector).evaluate_all(BOXES)


def overlap(one, other, slack=0):
    across = one["left"] < other["right"] and other["left"] < one["right"]
    return across and one["top"] + slack < other["bottom"] and other["top"] + slack < one["bottom"]


async def assert_labels_apart(lab):
    pairs = combinations(await boxes(lab, "#scene text"), 2)
    assert [(a["text"], b["text"]) for a, b in pairs if overlap(a, b, slack=3)] == []


async def test_close_trains_keep_their_labels_and_old_data_are_marked(lab):
    def shadow(remaining, **changes):
        timers = [{"timer": "shadow train", "remaining": remaining}]
        return [lost, train(2, "main", 1488, timers=timers, **changes)]

    page, lost = lab.page, train(1, "main", 1874, connected=False, report_age=49)
    await page.set_viewport_size({"width": 1280, "height": 650})
    unknown = {f"C.{n}": "unknown" for n in range(1, 11)}
    change = await show(lab, load_line("demo"), trains=shadow(9), vss=unknown)
    labels, bodies = await boxes(lab, "#scene .caption"), await boxes(lab, ".train .body")
    assert [label["text"][:6] for label in labels] == ["1 · FS", "2 · FS"]
    over = [[a["left"] < b["right"] and b["left"] < a["right"] for b in bodies] for a in labels]
    assert over == [[True, False], [False, True]]
    await assert_labels_apart(lab)
    await expect(page.locator("#trains .old")).to_contain_text(["Train 1"])
    await expect(page.locator("#trains .age")).to_have_text("No contact, last report 49 s ago")

    await change(12, trains=shadow(9))
    await expect(page.locator("#timers")).to_contain_text("train 2, renewed by its last report")
    await change(14, trains=shadow(7))
    await expect(page.locator("#timers")).to_have_text("7 sshadow train, train 2")

    await page.set_viewport_size({"width": 420, "height": 800})
    ((alarms,), (details,)) = await boxes(lab, "#alarms"), await boxes(lab, "#details")
    assert alarms["bottom"] < min(details["top"], 800)


async def test_twelve_tracks_show_everything_at_fit(lab):
    trains = [train(n, f"t{n}", 500) for n in (6, 7, 8)]
    timers = [
        {"timer": "disconnect propagation", "section": name, "directions": ["up"], "remaining": 90}
        for name in ("t6.1", "t7.4")
    ]
    vss = {"t6.1": "unknown", "t7.4": "unknown", "t7.3": "ambiguous"}
    ttd = {f"t{n}": "occupied" for n in (6, 7, 8)}
    line = build(*ladder(11), 200)
    change = await show(lab, line, trains=trains, timers=timers, vss=vss, ttd=ttd)
    await change(20)
    for selector, count in ((".interval", 3), (".caption", 3), (".timer", 2)):
        await expect(lab.page.locator(f"#scene {selector}")).to_have_count(count)
    await assert_labels_apart(lab)
    lines = await boxes(lab, '#scene .ttd[data-id^="t"] path')
    labels = await boxes(lab, "#scene .caption, #scene .timer, #scene text[data-id^='t']")
    assert [a["text"] for a in labels if any(overlap(a, b) for b in lines)] == []
    own, following = [(await boxes(lab, f'path[data-id="t{n}.2"]'))[0]["top"] for n in (6, 7)]
    (detection,) = await boxes(lab, '.ttd[data-id="t6"] path')
    assert 0 < detection["top"] - own < (following - own) / 4
    assert not overlap(*await boxes(lab, "#track, .zoom"))

    # The time-distance diagram follows one of the parallel tracks.
    full = lab.page.locator("#graph .run:not(.aside)")
    await expect(full).to_have_attribute("data-train", "6")
    await expect(lab.page.locator(".shade.ambiguous")).to_have_attribute("d", "")
    await lab.click(lab.page.locator('path[data-id="t7.1"]'))
    await expect(full).to_have_attribute("data-train", "7")
    await expect(lab.page.locator(".shade.ambiguous")).not_to_have_attribute("d", "")


async def test_far_out_no_state_hides_another_and_the_rows_close_up(lab):
    vss = {f"a5.{n}": "unknown" for n in range(1, 21)} | {"a5.10": "ambiguous"}
    await show(lab, build(*double_track(12), 200), vss=vss)
    (box,) = await boxes(lab, "#scene .merged.ambiguous")
    on_top = "([x, y]) => document.elementFromPoint(x, y).getAttribute('class')"
    middle = (box["left"] + box["right"]) / 2
    found = [await lab.page.evaluate(on_top, [middle + dx, box["top"]]) for dx in (-6, 0, 6)]
    assert [each.split()[-1] for each in found] == ["unknown", "ambiguous", "unknown"]
    (rails,) = await boxes(lab, "#scene .rail")
    assert rails["bottom"] - rails["top"] < 170  # four rows at full height span 336 px


async def test_a_lap_of_a_ring_draws_no_line_back(lab):
    change = await show(lab, build({"a": 4000}, ["a> <a"]), trains=[train(1, "a", 3900)])
    astride = train(1, "a", 40)
    astride["position"]["track"] = ["a@3940..4000", "a@0..40"]
    await change(15, trains=[astride])
    await change(20, trains=[train(1, "a", 180)])
    (frame,), bands = await boxes(lab, "#graph .frame"), await boxes(lab, ".run .body")
    assert len(bands) == 2
    assert all(b["right"] - b["left"] < (frame["right"] - frame["left"]) / 10 for b in bands)


async def test_a_diamond_ties_its_two_tracks_together(lab):
    text = line_text(
        edge=[{"id": name, "length": 1000, "speed": 100} for name in "ab"],
        ttd=[{"id": "T", "track": ["a", "b"]}],
        diamond=[{"id": "X", "at": ["a@500", "b@500"]}],
    )
    await show(lab, parse_line(text))
    (track,), (tie,) = await boxes(lab, "#scene path.vss"), await boxes(lab, ".diamond .tie")
    assert track["bottom"] - track["top"] > 20
    assert (tie["top"], tie["bottom"]) == pytest.approx((track["top"], track["bottom"]), abs=3)
    assert tie["left"] == pytest.approx((track["left"] + track["right"]) / 2, abs=3)
