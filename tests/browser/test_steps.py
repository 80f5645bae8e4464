"""The steps for a raw spectrum, on the walkthrough's made-up file."""

import numpy as np
import pytest
from playwright.sync_api import expect

from bseplus_frontend.manual import FOLDER
from tests.browser.helpers import check_usable, choose_file, click, traces, visit

RAW = FOLDER / "made-up" / "made_up_silicon_raw.msa"  # its gain triples at 24 eV


def points(page):
    [trace] = traces(page, "#plot").values()
    return np.array(trace["x"]), np.array(trace["y"])


def test_a_change_of_gain_is_warned_of_corrected_and_cropped(page):
    page.refusals = {422}
    warning = page.locator('#notes .warning [data-code="gain_change"]')
    visit(page, "/upload")
    choose_file(page, RAW.name, RAW.read_bytes())
    expect(warning).to_contain_text("at 24 eV")
    with page.expect_navigation():
        click(page, "Save")
    energy, raw = points(page)
    expect(page.get_by_label("Next step")).to_have_value("gain")
    expect(page.get_by_label("Change at")).to_have_attribute("placeholder", "24")
    check_usable(page)
    click(page, "Apply")
    expect(warning).to_have_count(0)
    assert points(page)[1] == pytest.approx(raw / np.where(energy < 23.95, 1, 3), rel=0.02)

    page.get_by_label("Next step").select_option("crop")
    click(page, "Apply")
    expect(page.locator("#new-step .field-error")).to_be_visible()
    page.get_by_label("Keep up to").fill("20,5")
    click(page, "Apply")
    expect(page.locator("#summary")).to_contain_text("to 20.5 eV")
    expect(page.locator("#steps")).to_contain_text("Crop up to 20.5 eV")


def test_a_saturated_peak_is_warned_of(page):
    lines = RAW.read_text().splitlines()
    clipped = [line if "#" in line else f"{min(int(line[:-1]), 500_000)}," for line in lines]
    visit(page, "/upload")
    choose_file(page, RAW.name, "\n".join(clipped))
    expect(page.locator('#notes .warning [data-code="saturated_zero_loss"]')).to_be_visible()
