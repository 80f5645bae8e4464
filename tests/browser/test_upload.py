"""The preview of a measured file, and the page of a stored one."""

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.browser.helpers import (
    as_table,
    check_usable,
    choose_file,
    click,
    error_of,
    saved,
    traces,
    visit,
)

ENERGY = np.arange(-2, 12, 0.05)
EXCITON = 40 * np.exp(-((ENERGY - 6.3) ** 2) / 0.1)


def only_trace(page):
    [trace] = traces(page, "#plot").values()
    return np.array(trace["x"]), np.array(trace["y"])


def test_rows_of_a_scan_are_summed_and_the_zero_loss_peak_removed(page):
    counts = EXCITON + 1e4 / (1 + ((ENERGY - 0.3) / 0.08) ** 2)
    text = as_table(ENERGY, counts, 2 * counts, 4 * counts, header="Energy (eV),A,B,C")
    visit(page, "/upload")
    choose_file(page, "scan.csv", text)
    assert list(traces(page, "#plot")) == ["A", "B", "C"]
    page.get_by_label("Spectra to keep").fill("1-2")
    page.get_by_label("Add them up").check()
    assert only_trace(page)[1].max() == pytest.approx(3e4, rel=1e-3)
    page.get_by_label("Remove the zero-loss peak").check()
    energy, intensity = only_trace(page)
    assert energy[intensity.argmax()] == pytest.approx(6.0, abs=0.03)
    expect(page.locator("#notes")).to_contain_text("zero-loss")
    check_usable(page)

    page.get_by_label("Material").fill("hBN")
    page.get_by_label("q (Å⁻¹)").fill("0,05")
    with page.expect_navigation():
        click(page, "Save")
    assert only_trace(page)[1].tolist() == intensity.tolist()
    expect(page.locator("#subtitle")).to_contain_text("0.050")
    assert saved(page, "Original file") == text.encode()
    check_usable(page)

    page.get_by_text("Edit", exact=True).click()
    page.get_by_label("Name (optional)").fill("Renamed")
    click(page, "Save changes")
    expect(page.locator("h1")).to_have_text("Renamed")
    click(page, "Delete")
    expect(page.locator("#results")).to_contain_text("No measurements yet")


def test_files_that_need_an_answer_or_cannot_be_read(page):
    page.refusals = {422}
    visit(page, "/upload")
    choose_file(page, "empty.csv", "")
    expect(page.locator("#reading .field-error")).to_contain_text("empty")

    choose_file(page, "counts.txt", as_table(EXCITON + 1))
    expect(error_of(page, "step")).to_be_visible()
    page.get_by_label("First energy").fill("-2")
    page.get_by_label("Step (eV)").fill("0.05")
    assert only_trace(page)[0] == pytest.approx(ENERGY, abs=1e-6)

    choose_file(page, "commas.txt", "1\t2,500\n2\t7,250\n3\t1,125\n")
    expect(page.locator("#choices button")).to_have_count(2)
    expect(page.locator("#preview")).to_be_hidden()
    page.get_by_role("button", name="Decimal comma").click()
    assert only_trace(page)[1].tolist() == [2.5, 7.25, 1.125]
