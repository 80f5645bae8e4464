"""The controls and the downloads of the spectrum page."""

import csv
import io
import json
from xml.etree import ElementTree

import numpy as np
import pytest
from playwright.sync_api import expect

from bseplus.analysis import first_peak
from bseplus.analysis.comparison import blurred_loss
from bseplus.jobs.job import Job
from bseplus.spectra.results import Spectrum
from tests.browser.helpers import (
    ALL,
    CURVES,
    PAPER,
    RECOMMENDED,
    as_table,
    check_usable,
    click,
    error_of,
    follow,
    measured_like,
    saved,
    settle,
    show_curves,
    store,
    traces,
    visit,
)

MARKUP = '=1+1 <img src=x onerror="alert(1)"><a href="/x">b</a> %{x} &amp;'


def peak_of(trace):
    return first_peak(trace["x"], trace["y"]).energy


def test_one_click_aligns_and_the_url_holds_the_view(page, stack, series, spectrum):
    page.refusals = {422}
    measurement = store(stack, measured_like(spectrum, shift=0.3), name="Shifted")
    visit(page, f"/spectra/{spectrum['id']}?curves=all")
    before = traces(page, "#low-plot")
    click(page, "Align with the measured first peak")
    expect(page.get_by_label("Set by")).to_have_value("first_exciton")
    after = traces(page, "#low-plot")
    assert peak_of(after["BSE"]) - peak_of(before["BSE"]) == pytest.approx(0.3, abs=0.03)
    expect(page.locator("#low-residuals strong")).to_contain_text("BSE ")

    page.get_by_label("Scale by").select_option("absolute")
    page.get_by_label("Resolution (eV)").fill("0,6")
    page.get_by_label("η₀").fill("-1")
    expect(error_of(page, "eta0")).to_be_visible()
    page.get_by_label("η₀").fill("0.3")
    page.locator("#high_spectrum").select_option(str(series["spectra"][1]))
    shown = [traces(page, plot) for plot in ("#low-plot", "#high-plot")]
    changes = {"first_exciton": page.get_by_label("Energy (eV)", exact=True).input_value()}
    expected = stack.http.get(f"/spectra/{spectrum['id']}", params=changes | {"eta0": 0.3}).json()
    blurred = blurred_loss(Spectrum.model_validate(expected), "bse", 0.6)
    assert shown[0]["BSE"]["y"] == pytest.approx(blurred, abs=1e-6)
    expect(page.locator("#high-plot .gtitle")).to_contain_text("0.963")
    expect(page.locator("#high-notes")).to_contain_text("0.482 Å⁻¹ and the calculation at 0.963")
    expect(page.locator("#methods")).to_contain_text("Gaussian of 0.6 eV")

    link = page.url
    page.reload()
    assert [traces(page, plot) for plot in ("#low-plot", "#high-plot")] == shown
    follow(page, "Reset the view")
    show_curves(page, "All curves")
    assert traces(page, "#low-plot") == before

    stack.http.delete(f"/experiments/{measurement}")
    visit(page, link)
    assert list(traces(page, "#low-plot")) == CURVES
    expect(page.locator("#low-notes")).to_contain_text(f"no measurement {measurement}")


def test_optical_quantities_of_a_layer_are_shown_at_zero_q_alone(page, stack, spectrum):
    table = as_table([2, 4, 6, 8], [2.1, 2.3, 3, 1], [0, 0, 1, 0.5], header="Energy (eV),n,k")
    store(stack, table, name="Ellipsometry", q=0)
    visit(page, f"/spectra/{spectrum['id']}")
    expect(page.locator("#excitons tbody tr")).to_have_count(len(spectrum["excitons"]))
    expect(page.locator("#optical")).to_be_hidden()
    follow(page, "Set up the same job at q = 0")
    page.get_by_label("Name (optional)").fill("Optical limit")
    page.get_by_label("BSE with all bands").select_option("false")  # half of the job's time
    click(page, "Compute")
    expect(page.locator("#state .badge")).to_have_text("done")
    follow(page, "Open the spectrum")
    page.get_by_label("Quantity").select_option("alpha2")
    page.get_by_label("Table of n and k").select_option(label="Ellipsometry")
    page.reload()
    assert traces(page, "#optical-plot")["Ellipsometry"]["x"] == [2, 4, 6, 8]
    expect(page.locator("#optical-plot .ytitle")).to_have_text("Im α (Å)")
    expect(page.locator("#optical-notes")).to_contain_text("a film 3.10 Å thick")
    check_usable(page)


def test_downloads_follow_the_view_and_users_text_stays_text(page, stack, series, spectrum):
    labels = {"name": MARKUP, "citation": MARKUP, "filename": "<b>bold.csv"}
    measurement = store(stack, measured_like(spectrum), **labels)
    visit(page, f"/spectra/{spectrum['id']}?energy_max=15&curves=all")
    expect(page.locator("#low-plot .legendtext").nth(4)).to_have_text(MARKUP)
    settle(page)

    points = csv.DictReader(io.StringIO(saved(page, "Plotted points").decode()))
    assert {row["curve"] for row in points} == {*CURVES, f"'{MARKUP}"}
    page.locator("#plots").get_by_text("Labels and colours").click()
    edits = {
        "Label of RPA": "<i>$R$</i>",
        "Title (b)": "<b>T</b>",
        "Label of Peak 1": "<u>%{y}</u>",
    }
    for control, text in (edits | {"Colour of RPA": "#123456"}).items():
        page.get_by_label(control, exact=True).fill(text)
    settle(page)
    page.reload()
    assert traces(page, "#high-plot")["RPA"]["line"]["color"] == "#123456"
    for text in edits.values():
        expect(page.locator("#high-plot").get_by_text(text, exact=True)).to_be_visible()
    picture = saved(page, "SVG", "#downloads")
    texts = set(ElementTree.fromstring(picture).itertext())
    assert {"BSE+", ALL, MARKUP, "<i>$R$</i>", "(b) <b>T</b>", "<u>%{y}</u>"} <= texts
    assert "RPA" not in texts and b"#123456" in picture
    assert np.loadtxt(io.BytesIO(saved(page, "CSV")), delimiter=",", skiprows=1)[-1, 1] == 15
    assert Job.parse(json.loads(saved(page, "The job’s JSON"))) == Job.parse(
        series["request"] | {"spectrum": series["request"]["spectrum"] | {"energy_max": 15}}
    )
    methods = saved(page, "Download").decode()
    assert "Phys. Rev. Lett. 133, 026403" in methods and MARKUP in methods

    for path in (f"/measurements/{measurement}", "/measurements", "/"):
        visit(page, path)
        expect(page.get_by_text(MARKUP, exact=True).first).to_be_visible()
        expect(page.locator("main img, main b")).to_have_count(0)


def test_the_recommended_curve_leads_and_the_others_are_one_click_away(page, stack, spectrum):
    curves = spectrum["curves"]
    store(stack, as_table(curves["energy"], np.multiply(curves["loss_bse_all"], 70)), "flake 7.csv")
    visit(page, f"/spectra/{spectrum['id']}")
    drawn = traces(page, "#high-plot")
    assert list(drawn) == [*RECOMMENDED, "flake 7"]
    for name in (ALL, "flake 7"):  # which is scaled to it
        assert drawn[name]["y"] == pytest.approx(curves["loss_bse_all"], abs=1e-4)
    expect(page.locator("#high-residuals")).not_to_contain_text("BSE+")
    expect(page.locator("[data-msa]:visible")).to_have_text([f"MSA, {ALL}"])
    assert b"BSE (all bands) loss" in saved(page, f"MSA, {ALL}")
    top, bottom = (page.locator(part).bounding_box() for part in ("#eta0", "#low-plot"))
    assert 0 < bottom["y"] + bottom["height"] - top["y"] < 700  # on one screen

    show_curves(page, "All curves")
    expect(page.locator("#trust")).to_contain_text(f"{spectrum['all_bands']['error']:.1%}")
    show_curves(page, "The paper’s three")
    for plot in ("#low-plot", "#high-plot"):
        assert list(traces(page, plot)) == [*PAPER, "flake 7"]
    expect(page.locator("#methods")).not_to_contain_text("all bands")

    # A comparison that was saved before there was this choice opens as its figure is drawn.
    earlier = f"/spectra/{spectrum['id']}?low_measurement=none&high_measurement=none"
    for more, names in (("", CURVES), ("&paper_only=1", PAPER)):
        visit(page, earlier + more)
        assert list(traces(page, "#high-plot")) == names
        expect(page.locator("#label_peaks")).not_to_be_checked()
