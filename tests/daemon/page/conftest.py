import pytest
from playwright.sync_api import sync_playwright

from support.browser import QUIET
from support.needs import program


# Playwright holds the thread's event loop while it runs. It stops with each module, so an asyncio test never meets it.
@pytest.fixture(scope="module")
def browser():
    chromium = program("chromium")
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=chromium, args=QUIET) as browser:
        yield browser
