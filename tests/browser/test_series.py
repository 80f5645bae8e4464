"""Series over q and convergence studies."""

from playwright.sync_api import expect

from tests.browser.helpers import ALL, check_usable, click, saved, traces, visit
from tests.stack import TINY_JOB

WATERFALL, MAP = "#figures .plot:first-child", "#figures .plot:last-child"


def test_a_q_series_is_a_waterfall_and_a_map(page, series):
    visit(page, f"/jobs/{series['id']}")
    assert len(traces(page, WATERFALL)) == 2
    assert list(traces(page, MAP)) == [ALL]
    page.get_by_label("Method").select_option("rpa")
    page.get_by_label("To (eV)").fill("12")
    heatmap = traces(page, MAP)["RPA"]
    assert (heatmap["type"], len(heatmap["x"]), heatmap["y"][-1]) == ("heatmap", 2, 12)
    expect(page.locator("#spectra a")).to_have_count(2)
    assert b"BN, RPA" in saved(page, "SVG")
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
    expect(page.locator("#figures .plot:nth-child(4) .gtitle")).to_have_text(ALL)
