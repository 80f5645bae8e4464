"""From the CIF of a crystal that is not built in, through the form, to its GW gap and spectrum."""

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
    settle,
    traces,
    visit,
)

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
    computed = onset(page)
    check_usable(page)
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
