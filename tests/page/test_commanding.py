import pytest
from playwright.async_api import expect

from protocol.etcs import Mode
from tests.page.lab import station
from tests.service.rig import until

pytestmark = pytest.mark.asyncio(loop_scope="module")


async def with_an_authority(lab, **options):
    await lab.start(station(), **options)
    await lab.open()
    await expect(lab.page.locator("#trains")).to_contain_text("OS0not integerwest@350north@700")
    return lab.page.get_by_role("dialog")


async def test_a_dangerous_command_waits_for_confirmation(lab):
    dialog, page = await with_an_authority(lab), lab.page
    await lab.button("Train 7").click()
    await lab.button("Emergency stop").click()
    await expect(dialog).to_contain_text("The train is tripped at once")
    await page.keyboard.press("Enter")  # a slip of the finger cancels it
    await expect(dialog).to_be_hidden()
    assert lab.rbc.state()["stopped"] == []

    await lab.button("Emergency stop").click()
    await lab.button("Confirm and send").click()
    await expect(dialog).to_contain_text("train 7 has been ordered to stop")
    await until(lambda: lab.world.trains["7"].onboard.mode in (Mode.TR, Mode.PT))
    await lab.button("Close").click()
    await lab.button("Revoke emergency stop", "#alarms").click()
    await lab.button("Confirm and send").click()
    await expect(dialog).to_contain_text("is revoked")
    assert lab.rbc.state()["stopped"] == []


async def test_by_keyboard_alone_with_a_refusal_on_the_way(lab):
    dialog, keys = await with_an_authority(lab), lab.page.keyboard
    heading = lab.page.locator("#details h2")
    for _ in range(4):  # past the search, Commands and the theme
        await keys.press("Tab")
    await expect(lab.page.locator("#track")).to_be_focused()
    for key, chosen in (("ArrowRight", "TW is"), ("ArrowRight", "WA is"), ("ArrowLeft", "TW is")):
        await keys.press(key)
        await expect(heading).to_contain_text(chosen)
    await keys.press("/")
    await keys.type("N.1\n")
    await expect(heading).to_contain_text("N.1 is")
    await keys.press("ArrowDown")
    await expect(heading).to_contain_text("S.1 is")
    await keys.press("t")
    await expect(heading).to_have_text("Train 7")

    await keys.press("c")
    await keys.type("west@9000\n")
    await expect(dialog.get_by_role("alert")).to_contain_text("west is 3300 m long")
    await expect(dialog.get_by_label("To", exact=True)).to_be_focused()
    await keys.press("Control+a")
    await keys.type("west@2000\n")
    await expect(dialog).to_contain_text("has been asked to accept west@2000")
    await keys.press("Enter")
    await expect(lab.page.locator("#details")).to_contain_text("ends at west@2000")
    await expect(lab.page.locator("#track")).to_be_focused()


async def test_it_asks_for_the_token(lab):
    dialog = await with_an_authority(lab, token="open-sesame")
    await lab.button("Commands").click()
    await dialog.get_by_label("Train").fill("7")
    for token, answer in ((None, "needs"), ("wrong", "is wrong"), ("open-sesame", "ordered to")):
        if token:
            await dialog.get_by_label("Token").fill(token)
        assert lab.rbc.state()["stopped"] == []
        await lab.button("Continue").click()
        await lab.button("Confirm and send").click()
        await expect(dialog).to_contain_text(answer)
    assert lab.rbc.state()["stopped"] == [7]


async def test_a_command_with_no_answer_is_not_called_refused(lab):
    dialog = await with_an_authority(lab)
    await lab.stop()
    await lab.button("Train 7").click()
    await lab.button("Emergency stop").click()
    await lab.button("Confirm and send").click()
    await expect(dialog).to_contain_text("It may or may not have been carried out")
