"""Ways in which the spectrum and compare pages could lead to a wrong conclusion."""

import io
import json

import numpy as np
import pytest
from playwright.sync_api import expect

from bseplus.analysis.comparison import blurred_loss
from bseplus.planning.resolve import resolve
from bseplus.spectra.results import Spectrum
from tests.browser.helpers import (
    ALL,
    PAPER,
    click,
    follow,
    measured_like,
    saved,
    settle,
    store,
    traces,
    visit,
)
from tests.figures.files import svg_texts


def warning(page, within, code):
    return page.locator(f'{within} [data-code="{code}"]')


def test_least_squares_draws_what_it_judges_and_an_unlike_sample_is_said(page, stack, spectrum):
    labels = {"sample": "bulk", "direction": "gamma K", "citation": "A. Author (2020)"}
    measurement = store(stack, measured_like(spectrum, shift=0.2), **labels)
    visit(page, f"/spectra/{spectrum['id']}?curves=all&scaling=least_squares&fit_from=3&fit_to=15")
    drawn = traces(page, "#high-plot")
    energy, points = (np.array(drawn["A. Author (2020)"][axis]) for axis in "xy")
    judged = (energy >= 3) & (energy <= 15)
    for name in (*PAPER, ALL):
        left = points - np.interp(energy, drawn[name]["x"], drawn[name]["y"])
        residual = 100 * np.linalg.norm(left[judged]) / np.linalg.norm(points[judged])
        expect(page.locator("#high-residuals")).to_contain_text(f"{name} {residual:.3g}%")
        assert (" × " in drawn[name]["name"]) == (name != "BSE+")
    page.locator("#high-peaks summary").click()
    expect(page.locator("#high-peaks tbody tr").first).to_be_visible()

    def check_said(within):
        sample = "of a bulk sample, and the calculation of a monolayer"
        expect(warning(page, within, "different_sample")).to_contain_text(sample)
        direction = "along Γ–K, and the calculation along Γ–M"
        expect(warning(page, within, "different_direction")).to_contain_text(direction)

    check_said("#high-notes")
    visit(page, f"/compare?spectra={spectrum['id']}&measurements={measurement}")
    check_said("#entries")


def test_a_warning_stands_by_its_control_and_the_fix_goes_into_the_next_job(page, spectrum):
    visit(page, f"/spectra/{spectrum['id']}?eta0=0.02")
    step = page.locator('fieldset:has(#eta0) [data-code="coarse_energy_step"]')
    expect(step).to_contain_text("affects the whole range shown")
    step.get_by_role("button", name="Use steps of 0.01 eV").click()
    expect(step).to_have_count(0)
    assert "energy_step=0.01" in page.url
    page.get_by_label("Step (eV)").fill("")
    coarse = warning(page, "#warnings", "coarse_grid")
    expect(coarse).to_contain_text("This affects")
    changes = {"eta0": 0.3, "shift": 6, "layers": 2, "low_from": 9, "low_to": 12, "high_from": 9}
    for control, value in changes.items():
        page.locator(f"#{control}").fill(str(value))
    expect(coarse).to_contain_text("does not affect the range shown")
    expect(step).to_have_count(0)
    expect(warning(page, "#setup", "stack_model")).to_be_visible()

    job = json.loads(saved(page, "The job’s JSON"))
    assert (job["spectrum"]["direct_gap"], job["sample"]["layers"]) == (6, 2)
    follow(page, "Run again with changes")
    expect(page.locator('[name="shift_by"]')).to_have_value("direct_gap")
    expect(page.locator('[name="shift"]')).to_have_value("6")
    expect(page.locator('[name="sample.layers"]')).to_have_value("2")


def test_a_warnings_button_starts_the_changed_job(page, stack, series, spectrum):
    visit(page, f"/spectra/{spectrum['id']}?direct_gap=6")
    coarse = warning(page, "#warnings", "coarse_grid")
    expect(coarse).to_contain_text("The first peaks lie too low")
    page.route("**/api/v1/jobs", lambda route: route.fulfill(json={"id": series["id"]}))  # costly
    with page.expect_request("**/api/v1/jobs") as sent, page.expect_navigation():
        coarse.get_by_role("button", name="18×18").click()
    job = sent.value.post_data_json
    assert (job["settings"]["bse_kpts"], job["spectrum"]["direct_gap"]) == ([18, 18, 1], 6)
    assert "coarse_grid" not in {notice.code for notice in resolve(job).notices}
    settle(page)


def test_the_files_and_a_saved_comparison_are_the_view_on_the_screen(page, stack, spectrum):
    visit(page, f"/spectra/{spectrum['id']}?curves=all&resolution=0.6&panels=b&high_log=1")
    plot = page.locator("#high-plot")
    plot.locator(".legend .traces", has_text="RPA").locator(".legendtoggle").click()
    page.wait_for_url("**hidden**")
    settle(page)
    box = plot.locator(".nsewdrag").bounding_box()
    page.mouse.move(box["x"] + 0.51 * box["width"], box["y"] + 0.1 * box["height"])
    page.mouse.down()
    page.mouse.move(box["x"] + 0.69 * box["width"], box["y"] + 0.6 * box["height"], steps=3)
    page.mouse.up()
    page.wait_for_url("**%22x%22**")
    settle(page)
    shown = "plot => [plot.layout.xaxis.range, plot.layout.yaxis.range, plot.data[0].visible]"
    zoom = plot.evaluate(shown)
    assert zoom[0] == pytest.approx([10.2, 13.8], abs=0.1) and zoom[2] == "legendonly"

    texts = svg_texts(saved(page, "SVG", "#downloads"))
    ticks = [float(text) for text in texts[: texts.index("Energy loss (eV)")]]
    assert zoom[0][0] <= ticks[0] < ticks[-1] <= zoom[0][1]
    assert "BSE+" in texts and "RPA" not in texts and "10⁰" in texts
    lines = saved(page, "MSA, BSE+").decode().splitlines()
    loss = np.loadtxt(io.StringIO("\n".join(lines)), delimiter=",")[:, 1]
    blurred = blurred_loss(Spectrum.model_validate(spectrum), "bse_plus", 0.6)
    assert loss == pytest.approx(blurred, abs=1e-6)

    page.get_by_label("Name of this comparison").fill("<b>Figure 2</b>")
    click(page, "Save")
    store(stack, measured_like(spectrum), name="Later")
    page.locator("#saved a").click()
    page.wait_for_url("**/comparisons")
    follow(page, "<b>Figure 2</b>")
    assert "Later" not in traces(page, "#high-plot")
    assert plot.evaluate(shown) == zoom
    plot.locator(".nsewdrag").dblclick()
    page.wait_for_function("() => !location.search.includes('%22x%22')")
    settle(page)
    assert plot.evaluate(shown)[::2] == [[0, 20], "legendonly"]
