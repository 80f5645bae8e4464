"""From the form, through the real worker, to a plot with a measurement on it."""

import re

from playwright.sync_api import expect

from tests.browser.helpers import (
    CURVES,
    RECOMMENDED,
    check_usable,
    choose_file,
    click,
    fill_settings,
    follow,
    measured_like,
    settle,
    show_curves,
    traces,
    visit,
)
from tests.stack import TINY_JOB


def test_form_to_every_curve_and_a_measurement(page, stack):
    visit(page, "/")
    follow(page, "Compute a spectrum")
    page.get_by_role("radio", name="hBN monolayer").check()
    page.get_by_label("q (Å⁻¹)").fill("0.5")
    page.get_by_label("Move each q").check()
    page.get_by_text("Advanced settings").click()
    page.refusals = {422}  # a half-filled form may contradict itself
    fill_settings(page, TINY_JOB)
    page.get_by_label("Name (optional)").fill("From the form")
    expect(page.locator("#q-table")).to_contain_text("(0.1667, 0, 0)")
    check_usable(page)
    page.refusals = set()

    click(page, "Compute")
    expect(page.locator("#state .badge")).to_have_text("done")
    page.get_by_text("Attempts and log").click()
    expect(page.locator("#log")).to_contain_text("ground state")
    assert list(traces(page, "#figures .plot:last-child")) == RECOMMENDED
    check_usable(page)
    job = stack.job(page.url.rsplit("/", 1)[1])
    assert job["plan"]["variants"][0]["settings"].items() >= TINY_JOB["settings"].items()

    follow(page, "Open the spectrum")
    follow(page, "Add a measurement")
    spectrum = stack.http.get(f"/spectra/{job['spectra'][0]}").json()
    choose_file(page, "mine.csv", measured_like(spectrum))
    expect(page.locator("#summary")).to_contain_text("201 points from 0 to 20 eV")
    page.get_by_label("Source (optional)").fill("Mine")
    with page.expect_navigation():
        click(page, "Save")
    settle(page)
    assert list(traces(page, "#high-plot")) == [*RECOMMENDED, "Mine"]
    expect(page.locator("#high-notes")).to_contain_text("BSE comes closer here")
    show_curves(page, "All curves")
    for plot in ("#low-plot", "#high-plot"):
        drawn = traces(page, plot)
        assert list(drawn) == [*CURVES, "Mine"]
        expect(page.locator(f"{plot} .scatterlayer .trace")).to_have_count(len(CURVES) + 1)
        assert len({drawn[name]["line"]["dash"] for name in ("RPA", "BSE", "BSE+")}) == 3
    check_usable(page)

    follow(page, "Run again with changes")
    expect(page.get_by_label("BSE k-point grid")).to_have_value("6x6x1")
    expect(page.get_by_label("Move each q")).to_be_checked()
    click(page, "Compute")
    expect(page.locator("#reused")).to_be_visible()
    assert f"/jobs/{job['id']}?" in page.url


def test_a_running_job_shows_its_stage_and_can_be_cancelled(page):
    visit(page, "/submit?builtin=WSe2&q=0.06")
    click(page, "Compute")
    expect(page.locator("#stages [aria-current]")).to_have_text("Ground state")
    expect(page.locator("#time")).to_have_text(re.compile(r"\d+%, about .* left"))
    click(page, "Cancel")
    expect(page.locator("#state .badge")).to_have_text("cancelled")
    expect(page.get_by_role("button", name="Retry")).to_be_visible()
