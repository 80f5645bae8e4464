"""Chromium against the real stack. Any error on the console fails the test."""

import re
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.browser.helpers import WIDE
from tests.stack import TINY_JOB, Stack

TIMEOUT = 60_000  # ms; only a failure should reach it
# No page needs an emulated graphics card, or the address bar that Chromium builds for each window.
LEAN = [
    "--disable-gpu",
    "--disable-software-rasterizer",
    "--disable-features=WebUIOmniboxPopup,WebUIOmniboxAimPopup,SpareRendererForSitePerProcess",
]


@pytest.fixture(scope="package")
def chromium():
    """Playwright's driver, and the options that start the system's Chromium."""
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if not path:
        pytest.skip("needs chromium on the PATH")
    expect.set_options(timeout=TIMEOUT)
    with sync_playwright() as playwright:
        yield playwright.chromium, {"executable_path": path, "args": LEAN}


@pytest.fixture(scope="package")
def browser(chromium):
    """For the tests with accounts or a stack of their own, whose pages must share nothing."""
    driver, options = chromium
    return driver.launch(**options)


@pytest.fixture(scope="package")
def profile(chromium, stack, tmp_path_factory):
    """All pages of ``stack`` share one profile, whose cache keeps Plotly compiled. That stack has
    no login, and the pages store nothing that outlives a tab."""
    driver, options = chromium
    folder = tmp_path_factory.mktemp("profile")
    return driver.launch_persistent_context(folder, base_url=stack.url, viewport=WIDE, **options)


@pytest.fixture(scope="package")
def stack(chromium, tmp_path_factory):
    with Stack(tmp_path_factory.mktemp("pages")) as running:
        yield running


@pytest.fixture(scope="package")
def series(stack):
    """A finished job with two q-points."""
    points = [{"reduced": [1 / 6, 0, 0]}, {"reduced": [1 / 3, 0, 0]}]
    return stack.run(TINY_JOB | {"name": "Two q", "q_points": points})


@pytest.fixture
def spectrum(stack, series):
    return stack.http.get(f"/spectra/{series['spectra'][0]}").json()


@pytest.fixture
def open_page(chromium, request):
    """Opens pages on a stack. A test lists in ``page.refusals`` the statuses that it provokes."""
    to_close, faults = [], []

    def opened(stack, profile=None):
        context = profile or request.getfixturevalue("browser").new_context(
            base_url=stack.url, viewport=WIDE
        )
        context.set_default_timeout(TIMEOUT)
        page = context.new_page()
        to_close.append(page if profile else context)
        page.refusals = set()

        def on_console(message):
            status = re.search(r"responded with a status of (\d+)", message.text)
            if message.type == "error" and not (status and int(status[1]) in page.refusals):
                faults.append(f"{message.text} at {message.location['url']}")

        def on_request(sent):
            if not sent.url.startswith((stack.url, "blob:", "data:")):
                faults.append(f"a request for {sent.url}")

        page.on("console", on_console)
        page.on("request", on_request)
        page.on("pageerror", lambda error: faults.append(error.stack or error.message))
        page.on("dialog", lambda box: box.accept() if box.type == "confirm" else faults.append(box))
        return page

    yield opened
    for page_or_context in to_close:
        page_or_context.close()
    assert not faults


@pytest.fixture
def page(open_page, stack, profile):
    yield open_page(stack, profile)
    # A measurement left behind would be offered on the spectra of the next test.
    for item in stack.http.get("/experiments", params={"limit": 200}).json()["items"]:
        stack.http.delete(f"/experiments/{item['id']}")
