"""Searching, paging and comparing."""

from playwright.sync_api import expect

from tests.browser.helpers import (
    check_usable,
    click,
    follow,
    measured_like,
    settle,
    store,
    traces,
    visit,
)


def test_search_sort_and_page(page, stack):
    for n in range(27):
        material = "WS2" if n % 9 == 0 else "MoS2"
        store(stack, "1,2\n2,5\n3,1\n", name=f"Run {n:02}", material=material, q=n / 100)
    names = page.locator("#results td:nth-child(2) a")
    visit(page, "/measurements")
    expect(names).to_have_count(25)
    click(page, "Next")
    expect(names).to_have_text(["Run 01", "Run 00"])
    page.get_by_label("Element").fill("W")
    page.get_by_label("Sort by").select_option("q")
    expect(names).to_have_text(["Run 00", "Run 09", "Run 18"])
    page.get_by_label("q from").fill("0,05")
    expect(names).to_have_text(["Run 09", "Run 18"])
    page.reload()
    expect(names).to_have_text(["Run 09", "Run 18"])
    check_usable(page)
    for label, value in [("Search", "%"), ("Submitter", "nobody"), ("To date", "2001-01-01")]:
        page.get_by_label(label, exact=True).fill(value)
        click(page, "Clear the search")
        expect(names).to_have_count(25)


def test_a_selection_from_both_lists_goes_on_one_plot(page, stack, spectrum):
    store(stack, measured_like(spectrum), name="<b>Mine</b>")
    visit(page, "/")
    check_usable(page)
    follow(page, "BN")
    expect(page.locator("#forms h2")).to_have_text(["Layers", "Not stated whether layer or bulk"])
    check_usable(page)
    follow(page, "Spectra")
    page.get_by_label("Search").fill("two q boron nitride monolayer")
    page.get_by_label("Preset").select_option("quick")
    settle(page)  # the list may have held just these two before the search, and is drawn anew
    expect(page.locator("#results td:nth-child(2) a")).to_have_text(["Two q"] * 2)
    outlines = page.locator("#results .thumbnail polyline")
    expect(outlines).to_have_count(2)
    assert len({line.get_attribute("points") for line in outlines.all()}) == 2
    for box in page.get_by_label("Select Two q").all():
        box.check()
    check_usable(page)
    follow(page, "Measurements")
    page.get_by_label("Select <b>Mine</b>").check()
    expect(page.locator("#selection")).to_contain_text("2 spectra and 1 measurement selected")
    follow(page, "Compare on one plot")
    assert len(traces(page, "#plot")) == 3
    expect(page.locator("#plot .legendtext").last).to_have_text("<b>Mine</b>")
    expect(page.get_by_label("Scale each curve")).to_be_checked()
    check_usable(page)
    follow(page, "Remove <b>Mine</b>")
    assert len(traces(page, "#plot")) == 2
    expect(page.get_by_label("Scale each curve")).not_to_be_checked()
    expect(page.locator("#plot .ytitle")).to_have_text("Loss (Å)")


def test_a_page_that_names_nothing_says_so(page):
    page.refusals = {404}
    visit(page, "/spectra/99999")
    expect(page.locator("main")).to_contain_text("There is no spectrum 99999.")
