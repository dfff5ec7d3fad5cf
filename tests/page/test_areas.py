import pytest
from playwright.async_api import expect

from rbc.line import parse_line
from rbc.service import Service
from tests.handover.kit import Pair
from tests.service.rig import FREE_PORTS

pytestmark = pytest.mark.asyncio(loop_scope="module")


@pytest.mark.parametrize(
    ("side", "other", "words"),
    [("west", "E", "handed over to RBC E"), ("east", "W", "accepted from RBC W")],
)
async def test_a_handover_and_a_lost_link(lab, side, other, words):
    """The page is served for the area, and shown the state of a core in mid-handover."""
    pair, page = Pair(), lab.page
    train = pair.approaching()
    rig = getattr(pair, side)
    await page.route("**/api/state*", lambda route: route.fulfill(json=rig.rbc.state()))
    line = parse_line(pair.text, area=rig.line.area.id)
    async with Service(line, **FREE_PORTS, neighbour_port=0) as service:
        lab.port = service.http_port
        await lab.open()
        await expect(page.locator("#area")).to_have_text(f"Area {line.area.id}")
        await expect(page.locator("#scene .other-area text")).to_have_text(f"Track of RBC {other}")
        await expect(page.locator(".area-border text")).to_have_text(f"RBC {other}: link up")
        await page.locator("#query").fill(f"train {train.engine}")
        await page.keyboard.press("Enter")
        await expect(page.locator("#details")).to_contain_text(f"{words} at main@3100")
        await expect(page.locator("#alarms")).not_to_contain_text("Train")
        await expect(page.locator("#trains")).not_to_contain_text("No contact")
        await page.keyboard.press("0")
        pair.cut()
        await expect(page.locator("#alarms")).to_contain_text(f"The link to RBC {other} is down")
        await expect(page.locator(".area-border text")).to_have_text(f"RBC {other}: link down")
