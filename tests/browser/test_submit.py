"""The submit form, up to the point where a job would start."""

import re

from playwright.sync_api import expect

from tests.browser.helpers import choose_file, click, error_of, settle, visit, warning_of

SPLIT_LAYER = """WS2, split across the boundary of a 60 degree cell
1.0
3.1859 0 0
1.59295 2.759070 0
0 0 20
W S
1 2
Direct
0 0 0
0.3333333 0.3333333 0.07864
0.3333333 0.3333333 0.92136
"""
MOLECULE = "2\n\nN 0 0 0\nN 0 0 1.1\n"


def test_lists_and_ranges_of_q_appear_in_the_zone(page):
    visit(page, "/submit")
    expect(page.locator("#presets .cost")).to_have_text([re.compile(r"About .+ GB")] * 3)
    q = page.get_by_label("q (Å⁻¹)", exact=True)
    for typed, understood in {
        "0.1 to 0.4 step 0.1": ["0.1000", "0.2000", "0.3000", "0.4000"],
        "0,05; 0,2": ["0.0500", "0.2000"],
        "0,0.06, 0.3": ["0.0000", "0.0600", "0.3000"],
    }.items():
        q.fill(typed)
        expect(page.locator("#q-table td:first-child")).to_have_text(understood)
        expect(page.locator("#zone circle.q")).to_have_count(len(understood))

    page.refusals = {422}  # a number means nothing yet in a new unit
    for unit, typed, understood in [
        ("nm⁻¹", "0.6, 2", ["0.0600", "0.2000"]),
        ("reduced", "2/27 0 0; (0.1, 0)", ["0.1688", "0.2279"]),  # |b| = 4π/√3a
        ("mrad", "1", ["0.2505"]),  # λ = 2.508 pm
    ]:
        page.get_by_label("Unit", exact=True).select_option(label=unit)
        page.get_by_label(f"q ({unit})").fill(typed)
        if unit == "mrad":
            expect(error_of(page, "q_beam_kev")).to_contain_text("needs the beam energy")
            page.get_by_label("Angle at").fill("200")
        expect(page.locator("#q-table td:first-child")).to_have_text(understood)


def test_errors_stand_beside_their_field_and_keep_the_input(page, stack):
    page.refusals = {422}
    jobs = stack.http.get("/jobs").json()["total"]
    visit(page, "/submit")
    q = page.get_by_label("q (Å⁻¹)", exact=True)
    q.fill("0.o6")
    click(page, "Compute")
    expect(error_of(page, "q_points")).to_have_text("“0.o6” is not a number.")
    expect(q).to_be_focused()
    q.fill("0.06")
    page.get_by_label("Direction", exact=True).select_option("z")
    expect(error_of(page, "q_points")).to_contain_text("leaves the plane")
    page.get_by_label("Direction", exact=True).select_option("GK")

    page.get_by_text("Advanced settings").click()
    page.get_by_label("Plane-wave cutoff").fill("5")
    page.get_by_text("Advanced settings").click()
    click(page, "Compute")
    expect(error_of(page, "settings.pw_cutoff")).to_be_visible()
    expect(page.get_by_label("Plane-wave cutoff")).to_have_value("5")
    expect(q).to_have_value("0.06")
    assert stack.http.get("/jobs").json()["total"] == jobs


def test_structures_from_a_file_and_from_pasted_text(page):
    page.refusals = {422}
    visit(page, "/submit")
    page.get_by_role("radio", name="Other").check()
    choose_file(page, "POSCAR", SPLIT_LAYER.encode("utf-16"))
    understood = page.locator("#understood")
    expect(understood).to_contain_text(re.compile(r"WS₂.*Layer.*120\.0°.*3\.146 Å"))
    expect(understood.get_by_role("img")).to_have_count(2)
    expect(understood.locator(".notice").first).to_be_visible()
    gap = page.get_by_label("Band gap", exact=True)
    expect(gap.locator(":checked")).to_have_text("Automatic: computed, G₀W₀")
    expect(page.locator("#plan")).to_contain_text(re.compile("G₀W₀, computed.*Of that, the gap"))
    gap.select_option("pbe")
    expect(warning_of(page, "spectrum")).to_contain_text("PBE gaps are too small")
    expect(page.locator("#plan")).not_to_contain_text("Of that, the gap")
    expect(page.locator("#bulk-width")).to_be_hidden()

    page.get_by_label("Layer or bulk").select_option("3")
    expect(understood).to_contain_text("Bulk crystal")
    expect(gap.locator("option").first).to_have_text("Automatic: computed, GW₀")
    expect(page.locator("#bulk-width")).to_contain_text("a fit")
    click(page, "Use it")
    expect(page.get_by_label("Broadening η₂")).to_have_value("0.002")
    page.get_by_label("Layer or bulk").select_option("")
    page.get_by_label("Or paste its text").fill(MOLECULE)
    expect(error_of(page, "material")).to_contain_text("molecule")
    expect(understood).to_be_empty()
    choose_file(page, "picture.png", b"\x89PNG\0\0")
    expect(error_of(page, "material")).to_contain_text("not a text file")


def test_a_frozen_shell_is_named_and_its_data_set_offered(page, stack):
    visit(page, "/submit?builtin=MoTe2")
    page.get_by_text("Advanced settings").click()
    page.get_by_label("Highest energy").fill("50")
    frozen = warning_of(page, "settings.semicore")
    expect(frozen).to_contain_text(re.compile("Te 4d.*“Include shallow core shells”"))
    frozen.get_by_role("button", name="Include this shell").click()
    expect(page.get_by_label("Include shallow core shells")).to_have_value("true")
    expect(frozen).to_have_count(0)

    job = stack.submit({"material": {"builtin": "MoTe2"}, "q_points": [{"magnitude": 0.1}]})
    stack.http.post(f"/jobs/{job}/cancel")
    visit(page, f"/submit?job={job}&semicore=true")
    expect(page.get_by_label("Include shallow core shells")).to_have_value("true")


def test_the_form_works_by_keyboard(page):
    visit(page, "/submit")
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")  # the skip link
    page.keyboard.press("Tab")
    page.keyboard.press("ArrowRight")
    page.keyboard.press("Tab")
    page.keyboard.type("0.25")
    page.keyboard.press("Enter")
    expect(page.locator("#plan")).to_contain_text("MoSe₂")
    expect(page.locator("#q-table")).to_contain_text("0.2500")
    assert page.url.split("#")[0].endswith("/submit")


def test_back_and_reload_keep_an_uploaded_structure(page):
    visit(page, "/submit")
    page.get_by_role("radio", name="Other").check()
    choose_file(page, "POSCAR", SPLIT_LAYER)
    page.get_by_label("q (Å⁻¹)").fill("0.25")
    expect(page.locator("#plan")).to_contain_text("WS₂")
    page.goto("/help/jobs")
    for come_back in (page.go_back, page.reload):
        come_back()
        settle(page)
        expect(page.get_by_role("radio", name="Other")).to_be_checked()
        expect(page.locator("#own strong")).to_have_text("POSCAR")
        expect(page.locator("#plan")).to_contain_text("WS₂")
        expect(page.locator("#q-table")).to_contain_text("0.2500")


def test_a_warning_stands_beside_its_control_until_its_cause_is_gone(page):
    visit(page, "/submit")
    page.get_by_text("Advanced settings").click()
    grid = page.get_by_label("BSE k-point grid")
    grid.fill("20")
    expect(warning_of(page, "settings.bse_kpts")).to_contain_text("misses K")
    page.get_by_text("Advanced settings").click()
    click(page, "Show")
    expect(grid).to_be_focused()
    grid.fill("21")
    expect(page.locator(".field-notice")).to_have_count(0)
    expect(page.locator("#warnings")).to_be_hidden()


def test_running_again_keeps_reduced_q_and_takes_the_changes_in_the_address(page, series):
    visit(page, f"/submit?job={series['id']}&first_exciton=6.1&eta0=0.3")
    expect(page.get_by_label("q (reduced)")).to_have_value("1/6 0 0; 1/3 0 0")
    expect(page.locator("#plan")).to_contain_text("first peak at 6.1 eV")
    expect(page.get_by_label("Broadening η₀")).to_have_value("0.3")


def test_running_again_keeps_q_points_that_the_form_cannot_express(page, stack):
    points = [{"reduced": [1 / 6, 0, 0]}, {"magnitude": 0.2}]
    job = stack.submit({"material": {"builtin": "hBN"}, "q_points": points})
    stack.http.post(f"/jobs/{job}/cancel")
    visit(page, f"/submit?job={job}")
    expect(page.locator("#q-table td:first-child")).to_have_text(["0.4817", "0.2000"])
    click(page, "Enter other q-points")
    expect(page.locator("#q-table td:first-child")).to_have_text(["0.1000"])
