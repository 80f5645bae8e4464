"""Series over q and convergence studies."""

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.browser.helpers import ALL, as_table, check_usable, click, saved, store, traces, visit
from tests.figures.files import pdf_size
from tests.stack import TINY_JOB

WATERFALL, MAP, DISPERSION = (f"#figures .plot:nth-child({number})" for number in (1, 2, 3))
SOURCE = "A. Author (2020)"


def test_a_q_series_goes_with_its_measurements_to_a_pdf(page, stack, series):
    tops = []
    for number in series["spectra"]:
        spectrum = stack.http.get(f"/spectra/{number}").json()
        energy, loss = np.array(spectrum["curves"]["energy"]), spectrum["curves"]["loss"]["rpa"]
        text = as_table(energy + 0.2, np.multiply(loss, 900))
        store(stack, text, q=round(spectrum["q"]["magnitude"], 3), citation=SOURCE)
        tops.append(energy[np.argmax(loss)])
    visit(page, f"/jobs/{series['id']}")
    assert list(traces(page, MAP)) == [ALL, SOURCE]
    page.get_by_label("Curve", exact=True).select_option("rpa")
    heatmap = traces(page, MAP)["RPA"]
    assert (heatmap["type"], len(heatmap["x"])) == ("heatmap", 2)
    assert len(page.locator(WATERFALL).evaluate("plot => plot.data")) == 4
    *branches, measured = traces(page, DISPERSION).values()
    assert any(abs(branch["y"][-1] - tops[1]) < 0.06 for branch in branches)
    assert pytest.approx(tops[1] + 0.2, abs=0.1) in measured["y"]
    expect(page.locator("#peak-table")).to_contain_text(f"0.963 Å⁻¹: {SOURCE}")
    expect(page.locator("#spectra a")).to_have_count(2)

    page.get_by_label("0.482 Å⁻¹").uncheck()
    page.get_by_label("To (eV)").fill("12")
    assert traces(page, MAP)["RPA"]["y"][-1] == 12
    assert len(page.locator(WATERFALL).evaluate("plot => plot.data")) == 3
    page.get_by_label("Width").select_option("1")
    page.get_by_label("Panels").select_option("ac")
    width, height = pdf_size(saved(page, "PDF"))
    assert width == 86 and 120 < height < 180
    check_usable(page)


def test_a_band_study_made_by_changing_an_earlier_job(page, stack):
    page.refusals = {422}  # until the band counts are cleared
    earlier = stack.submit(TINY_JOB | {"spectrum": TINY_JOB["spectrum"] | {"energy_max": 19}})
    stack.http.post(f"/jobs/{earlier}/cancel")
    visit(page, f"/submit?job={earlier}")
    page.get_by_label("Series").select_option("bands")
    page.get_by_label("Members").fill("1, 2")
    page.get_by_label("Valence bands").fill("")
    page.get_by_label("Conduction bands").fill("")
    page.get_by_label("Name (optional)").fill("<i>Bands</i>")
    click(page, "Compute")
    expect(page.locator("#state .badge")).to_have_text("done")
    expect(page.locator("h1")).to_have_text("<i>Bands</i>")
    expect(page.locator("#figures .plot")).to_have_count(5)
    assert list(traces(page, "#figures .plot:nth-child(2)")) == ["n = 1", "n = 2", "RPA"]
    expect(page.locator("#figures .plot:nth-child(4) .gtitle")).to_have_text(f"(d) {ALL}")
