"""From a measurement to the form: layer or bulk, the direction, and the units of q."""

import numpy as np
from playwright.sync_api import expect

from tests.browser.helpers import (
    as_table,
    choose_file,
    click,
    error_of,
    follow,
    settle,
    store,
    visit,
    warning_of,
)
from tests.service.apertures import as_msa, zero_loss
from tests.service.records import TABLE


def compute_for(page, stack, **labels):
    visit(page, f"/submit?measurement={store(stack, TABLE, q=0.07, **labels)}")


def test_a_bulk_sample_never_becomes_a_monolayer_without_a_word(page, stack):
    compute_for(page, stack, material="bulk molybdenum disulfide")
    expect(page.get_by_role("radio", name="bulk MoS₂")).to_be_checked()
    expect(page.locator("#plan")).to_contain_text("MoS₂, bulk")
    page.get_by_role("radio", name="MoS₂ monolayer").check()
    expect(warning_of(page, "material")).to_contain_text("of bulk, and this material is a layer")

    compute_for(page, stack, material="WSe2 bulk crystal")  # only its monolayer is built in
    expect(warning_of(page, "material").first).to_contain_text("The measurement is of bulk")

    compute_for(page, stack, material="WS2")
    expect(warning_of(page, "material")).to_contain_text("whether the sample is a layer or bulk")
    page.get_by_role("radio", name="bulk WS₂").check()
    expect(warning_of(page, "material")).to_have_count(0)

    visit(page, "/measurements")
    materials = page.locator("#results td:nth-child(3)")
    expect(materials).to_have_text(["WS₂ layer or bulk not stated", "WSe₂ bulk", "MoS₂ bulk"])


def test_a_direction_is_understood_or_asked_for(page, stack):
    page.refusals = {422}
    for words, label in {"gamma K": "Γ–K", "zigzag": "Γ–K"}.items():
        compute_for(page, stack, material="1L-WSe₂", direction=words)
        expect(page.get_by_role("radio", name="WSe₂")).to_be_checked()
        expect(page.locator("#q-table td")).to_contain_text(["0.0700", label])
        expect(warning_of(page, "direction")).to_have_count(0)
    compute_for(page, stack, material="1L-WSe₂", direction="100")
    click(page, "Compute")
    expect(error_of(page, "direction")).to_contain_text("two directions")
    page.get_by_label("Direction", exact=True).select_option("GM")
    expect(page.locator("#q-table td")).to_contain_text(["0.0700", "Γ–M"])


def test_an_upload_takes_a_reduced_q_and_a_vacuum_spectrum_in_another_unit(page):
    energy = np.arange(-30, 100) * 0.1
    counts = 1e6 * zero_loss(energy) + 1e3 * np.exp(-((energy - 6) ** 2))
    visit(page, "/upload")
    choose_file(page, "hBN_monolayer.msa", as_msa(energy, counts))
    expect(page.get_by_label("Sample")).to_have_value("monolayer")
    page.get_by_label("Unit", exact=True).select_option("reduced")
    page.get_by_label("q (reduced)").fill("1/30 1/30")
    with page.expect_navigation():
        click(page, "Save")
    settle(page)
    expect(page.locator("#subtitle")).to_contain_text("0.167 Å⁻¹ along Γ–K")  # 4π/3a ÷ 10

    page.get_by_label("Next step").select_option("vacuum")
    peak = zero_loss(energy)
    choose_file(page, "hole.csv", as_table(1000 * energy, peak, peak, header="E,A,B"))
    page.get_by_text("Read it differently").click()
    page.get_by_label("Unit of the axis").select_option("meV")
    page.get_by_label("Add them up").check()
    click(page, "Apply")
    expect(page.locator("#steps")).to_contain_text("hole.csv")
    follow(page, "BN")
    expect(page.locator("#forms h2")).to_have_text(["Layers"])
    expect(page.locator("#forms")).to_contain_text("hBN_monolayer.msa")
