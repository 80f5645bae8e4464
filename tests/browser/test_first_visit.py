"""An empty installation: its example, the manual and the API's docs."""

import re

import pytest
from playwright.sync_api import expect

from tests.browser.helpers import PAPER, check_usable, click, traces, visit
from tests.service.records import claim, finish, store_spectra
from tests.stack import Stack


@pytest.fixture(scope="module")
def empty(chromium, tmp_path_factory):
    with Stack(tmp_path_factory.mktemp("empty"), worker=False, login=True) as stack:
        stack.password = stack.use_account("ana")
        yield stack


@pytest.fixture
def page(open_page, empty):
    page = open_page(empty)
    page.request.post("/api/v1/session", data={"name": "ana", "password": empty.password})
    return page


def test_the_example_ends_on_a_spectrum(page, empty):
    """The test is the worker, and stores made-up curves."""
    visit(page, "/")
    expect(page.locator("#example")).to_contain_text("It takes about")
    click(page, "Compute the example")
    expect(page.locator("#example")).to_contain_text("No worker is running")
    page.reload()
    expect(page.locator("#example progress")).to_be_visible()
    check_usable(page)
    with empty.database() as db:
        held = claim(db, 1)
        store_spectra(db, held)
        finish(db, held, "done")
    expect(page).to_have_url(re.compile(r"/spectra/1\b"))
    assert set(PAPER) <= traces(page, "#high-plot").keys()


def test_a_control_leads_to_its_section_of_the_manual(page):
    visit(page, "/upload")
    link = page.locator('[data-field="q_unit"] a.manual').get_attribute("href")
    visit(page, link)
    expect(page.locator(":target")).to_be_in_viewport()
    expect(page.locator(":target")).to_contain_text("q_points")
    visit(page, "/help")
    page.wait_for_function("() => document.querySelector('article img').naturalWidth > 0")
    check_usable(page)


def test_the_docs_send_a_request_in_the_users_name(page):
    visit(page, "/docs")
    expect(page.locator(".opblock").first).to_be_visible()
    check_usable(page)
    operation = page.locator('[id$="-create_token"]')
    operation.locator(".opblock-summary-control").click()
    operation.get_by_role("button", name="Try it out").click()
    operation.get_by_role("button", name="Execute").click()
    expect(operation.locator(".live-responses-table tbody .response-col_status")).to_have_text(
        "201"
    )
