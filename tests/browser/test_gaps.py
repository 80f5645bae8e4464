"""From the CIF of a crystal that is not built in, through the form, to its GW gap and spectrum;
and with a raw measurement, to a PDF with labelled peaks."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from bseplus.analysis import first_peak
from tests.browser.helpers import (
    check_usable,
    choose_file,
    click,
    fill_settings,
    follow,
    saved,
    settle,
    show_curves,
    traces,
    visit,
)
from tests.figures.files import pdf_texts
from tests.service.apertures import as_msa, zero_loss

# Rock-salt LiH, in its primitive cell.
CIF = """data_LiH
_cell_length_a 2.887
_cell_length_b 2.887
_cell_length_c 2.887
_cell_angle_alpha 60
_cell_angle_beta 60
_cell_angle_gamma 60
_symmetry_space_group_name_H-M 'P 1'
loop_
_atom_site_label
_atom_site_type_symbol
_atom_site_fract_x
_atom_site_fract_y
_atom_site_fract_z
Li1 Li 0 0 0
H1 H 0.5 0.5 0.5
"""
SMALL = {
    "settings": {
        "pw_cutoff": 200,
        "ground_kpts": [4, 4, 4],
        "bse_kpts": [2, 2, 2],
        "rpa_kpts": [2, 2, 2],
        "response_cutoff": 30,
        "screening_bands": 8,
        "rpa_bands": 8,
        "valence_bands": 1,
        "conduction_bands": 1,
        "all_bands": False,
    },
    "spectrum": {"energy_max": 15, "energy_step": 0.05, "eta0": 0.2},
    "gw": {"kpts": [2, 2, 2], "cutoff": 60},
}


def onset(page):
    curve = traces(page, "#high-plot")["RPA"]
    return first_peak(np.array(curve["x"]), curve["y"]).energy


def check_from_a_raw_file_to_labelled_peaks(page, stack, spectrum):
    curves = spectrum["curves"]
    energy = np.arange(-60, 300) * 0.05
    loss = np.interp(energy, curves["energy"], curves["loss"]["bse_plus"])
    follow(page, "Add a measurement")
    counts = 1e6 * zero_loss(energy) + 1e4 * loss / loss.max()
    choose_file(page, "run 7.msa", as_msa(energy, counts, beam=False))
    expect(page.locator("#summary")).to_contain_text("360 points")
    with page.expect_navigation():
        click(page, "Save")
    assert list(traces(page, "#high-plot")) == ["BSE+", "run 7"]
    expect(page.locator("#crystal")).to_contain_text(re.compile("Li.*H"))

    first = stack.http.get(f"/spectra/{spectrum['id']}/assignments").json()[0]
    row = page.locator("#peak-list tbody tr").first
    expect(row).to_contain_text(re.compile(f"{first['energy']:.2f}.eV.*H s"))
    page.locator("#high-plot .annotation", has_text=first["label"]).first.click()
    expect(page.locator("#origin-summary")).to_have_text(first["summary"])
    expect(page.locator("#bands-plot .gtitle")).to_contain_text(f"{spectrum['direct_gap']:.2f} eV")
    lit = traces(page, "#bands-plot")
    assert max(lit["Hole"]["y"]) < 0.1 and min(lit["Electron"]["y"]) > spectrum["scissors"]
    assert "H s" in traces(page, "#dos-plot") and traces(page, "#zone-plot")["Weight"]["x"]
    assert "Hole" in pdf_texts(saved(page, "PDF", "#origin"))

    label = first["label"].replace("Γ", "?")
    assert {label, "run 7", "BSE+"} <= set(pdf_texts(saved(page, "PDF", "#downloads")))
    page.get_by_label("Label them in the figure").uncheck()
    expect(page.locator("#high-plot .annotation", has_text=first["label"])).to_have_count(0)


def test_a_new_crystal_gets_a_gw_gap_and_its_spectrum_can_take_the_others(page, stack):
    visit(page, "/submit")
    page.get_by_role("radio", name="Other").check()
    choose_file(page, "LiH.cif", CIF)
    expect(page.locator("#plan")).to_contain_text(re.compile("LiH, bulk.*GW₀, computed"))
    page.refusals = {422}  # a half-filled form may contradict itself
    fill_settings(page, SMALL)
    settle(page)
    page.refusals = set()
    click(page, "Compute")
    expect(page.locator("#stages li", has_text="Gaps")).to_have_count(1)
    expect(page.locator("#state .badge")).to_have_text("done")
    job = stack.job(page.url.rsplit("/", 1)[1])
    assert job["request"]["gw"] == SMALL["gw"]
    spectrum = stack.http.get(f"/spectra/{job['spectra'][0]}").json()
    gaps = spectrum["gaps"]
    pbe, gw0 = gaps["pbe"]["direct"], gaps["gw0"]["direct"]
    assert pbe + 1 < gw0 and spectrum["scissors"] == pytest.approx(gw0 - pbe, abs=1e-3)

    follow(page, "Open the spectrum")
    in_use = page.locator("#gaps tr", has_text="in use")
    expect(in_use).to_contain_text(f"GW₀ in use{gw0:.2f} ± ")
    for notice in gaps["notices"]:
        expect(page.locator(f'#view [data-code="{notice["code"]}"]').first).to_be_visible()
    check_from_a_raw_file_to_labelled_peaks(page, stack, spectrum)
    check_usable(page)
    show_curves(page, "The paper’s three")
    computed = onset(page)
    page.get_by_label("Set by").select_option("pbe")
    expect(in_use).to_contain_text("PBE")
    expect(page.locator('#view [data-code="pbe_gap"]')).to_be_visible()
    assert computed - onset(page) == pytest.approx(gw0 - pbe, abs=0.3)
    page.get_by_label("Set by").select_option("g0w0")
    expect(in_use).to_contain_text("G₀W₀")
    page.reload()
    expect(in_use).to_contain_text("G₀W₀")

    follow(page, "Run again with changes")
    expect(page.get_by_label("Band gap", exact=True)).to_have_value("g0w0")
    expect(page.get_by_label("GW cutoff")).to_have_value("60")
    visit(page, "/materials/LiH")
    expect(page.locator(".gaps")).to_contain_text(re.compile(f"PBE{pbe:.2f}.*GW₀{gw0:.2f} ± "))
    check_usable(page)
    stack.http.delete(f"/jobs/{job['id']}")
