import os
import shutil

import pytest
import pytest_asyncio
from playwright.async_api import async_playwright

from rbc.service import configure_logging
from tests.page.lab import Lab

NAMES = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable")
FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def browser():
    path = os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, NAMES)), None)
    if path is None:
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop("no Chromium is on PATH or in $CHROMIUM, so the page is not tested")
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=path, args=FLAGS)
        yield browser
        await browser.close()


@pytest_asyncio.fixture(loop_scope="module")
async def lab(browser):
    """No test may end with an error in the page's scripts, or a request to another host."""
    configure_logging("console", "error")
    context = await browser.new_context(viewport={"width": 1600, "height": 900})
    lab = Lab(await context.new_page())
    try:
        yield lab
    finally:
        await context.close()
        await lab.stop()
    assert lab.errors == []
    assert lab.hosts <= {f"127.0.0.1:{lab.port}"}
