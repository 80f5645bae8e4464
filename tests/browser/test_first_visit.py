"""An empty installation: its example, the manual and the API's docs."""

import io
import re

import numpy as np
import pytest
from playwright.sync_api import expect

from bseplus.analysis.convergence import judge_convergence
from bseplus.jobs.methods import PAPER_METHODS
from bseplus_store import jobs, spectra
from tests.analysis.samples import make_result, make_spectrum, pole
from tests.browser.helpers import check_usable, click, traces, visit
from tests.service.records import claim, done_job, finish, store_spectra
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
    assert list(traces(page, "#high-plot")) == ["BSE+", "Made-up example, not measured"]
    expect(page.locator("#high-notes")).to_contain_text("These points are made up")


def test_one_button_asks_whether_it_is_converged(page, empty):
    """Of the made-up spectra of the study, only that with more k-points differs."""
    with empty.database() as db:
        job = done_job(db, q=(0.07,))
    visit(page, f"/spectra/{empty.job(job)['spectra'][0]}")
    assert list(traces(page, "#high-plot")) == ["BSE+"]  # and not the example's made-up points
    with page.expect_navigation():
        click(page, "Is it converged?")
    expect(page.locator("#state .badge")).to_have_text("queued")
    with empty.database() as db:
        held = claim(db, int(page.url.rsplit("/", 1)[1]))
        with db.read() as session:
            plan = jobs.plan_of(jobs.get(session, held.job_id))
        made, energy = [], np.linspace(0, 10, 101)
        for index, member in enumerate(plan.variants):
            denser = member.settings.bse_kpts != plan.settings.bse_kpts
            x = dict.fromkeys(PAPER_METHODS, pole(energy, 2, 1.25 if denser else 1, 0.5))
            fields = {"index": index, "label": member.label, "settings": member.settings}
            made.append(make_spectrum(plan, energy, x, **fields))
            with db.write() as session:
                spectra.add(session, held, made[-1], io.BytesIO())
        answer = judge_convergence(plan, made)
        result = make_result(made).model_copy(update={"convergence": answer})
        finish(db, held, "done", result_json=result.model_dump_json(exclude={"spectra"}))
    expect(page.locator("#answer-summary")).to_have_text(f"not yet {answer.summary}")
    expect(page.locator("#answer tbody tr").first).to_contain_text(re.compile("k grid.*20.0%"))
    assert len(traces(page, "#figures .plot:last-child")) == len(made)
    with page.expect_navigation():
        click(page, "Compute the better job")
    better = empty.job(page.url.rsplit("/", 1)[1])["plan"]["variants"]
    assert [one["settings"]["bse_kpts"] > list(plan.settings.bse_kpts) for one in better] == [True]
    visit(page, f"/jobs/{job}")
    expect(page.locator("#converged")).to_contain_text(answer.summary)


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
