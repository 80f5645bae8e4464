"""A server with accounts and no worker: login, roles, tokens and the queue."""

import httpx
import pytest
from playwright.sync_api import expect

from tests.browser.helpers import check_usable, click, error_of, follow, settle, visit
from tests.stack import Stack


@pytest.fixture(scope="module")
def guarded(chromium, tmp_path_factory):
    with Stack(tmp_path_factory.mktemp("accounts"), login=True, worker=False) as running:
        yield running


def log_in(page, name, password):
    page.get_by_label("Name").fill(name)
    page.get_by_label("Password").fill(password)
    with page.expect_navigation():
        page.keyboard.press("Enter")
    settle(page)


def test_login_first_visit_token_and_logout(open_page, guarded):
    password = guarded.add_account("first")
    page = open_page(guarded)
    page.refusals = {401}
    page.goto("/account")
    page.get_by_label("Name", exact=True).fill("first")
    page.get_by_label("Password").fill("a wrong password")
    click(page, "Log in")
    expect(error_of(page, "password")).to_contain_text("wrong")
    check_usable(page)
    page.refusals = set()
    log_in(page, "first", password)
    assert page.url.endswith("/account")

    page.get_by_label("Name of a new token").fill("laptop")
    click(page, "Create token")
    expect(page.locator("#tokens")).to_contain_text("laptop")
    check_usable(page)
    bearer = {"Authorization": f"Bearer {page.locator('#secret').inner_text()}"}
    with httpx.Client(base_url=guarded.url, headers=bearer, trust_env=False) as script:
        assert script.get("/api/v1/jobs").status_code == 200
        click(page, "Revoke laptop")
        expect(page.locator("#tokens")).to_have_text("You have no tokens.")
        assert script.get("/api/v1/jobs").status_code == 401

    visit(page, "/")
    expect(page.get_by_text("There is no spectrum here yet")).to_be_visible()
    check_usable(page)
    follow(page, "first (member)")
    click(page, "Log out")
    expect(page.get_by_label("Password")).to_be_visible()
    page.goto("/spectra")
    expect(page.get_by_label("Password")).to_be_visible()


def test_only_the_owner_cancels_retries_and_deletes(open_page, guarded):
    guarded.use_account("other")
    guarded.submit()
    owner, viewer = open_page(guarded), open_page(guarded)
    owner.goto("/submit")
    log_in(owner, "owner", guarded.add_account("owner"))
    click(owner, "Compute")
    expect(owner.locator("#state")).to_contain_text("Number 2 in the queue")
    expect(owner.locator("#messages")).to_contain_text("No worker")
    check_usable(owner)

    viewer.goto("/jobs")
    log_in(viewer, "viewer", guarded.add_account("viewer", "viewer"))
    expect(viewer.get_by_role("link", name="Compute a spectrum")).to_have_count(0)
    check_usable(viewer)
    follow(viewer, "MoS")
    expect(viewer.locator(".heading").first.get_by_role("button")).to_have_count(0)

    click(owner, "Cancel")
    expect(viewer.locator("#state .badge")).to_have_text("cancelled")
    click(owner, "Retry")
    expect(owner.locator("#state .badge")).to_have_text("queued")
    click(owner, "Cancel")
    click(owner, "Delete")
    expect(owner.locator("#results a")).to_have_text(["hBN", "BN"])  # the job, its material
