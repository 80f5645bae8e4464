"""The pages on a database that the release wrote."""

from playwright.sync_api import expect

from tests.browser.helpers import check_usable, click, follow, traces, visit
from tests.release.files import unpack
from tests.stack import Stack


def test_an_older_result_says_so_and_is_computed_again_in_one_step(open_page, tmp_path):
    unpack("bseplus.sqlite", tmp_path / "data")
    with Stack(tmp_path, worker=False) as stack:
        page = open_page(stack)
        visit(page, "/spectra")
        expect(page.locator(".badge.older")).to_have_count(3)
        visit(page, "/jobs/1")
        expect(page.locator("#older")).to_contain_text("older result")
        visit(page, "/spectra/1")
        assert list(traces(page, "#low-plot")) == ["BSE+"]
        expect(page.locator("#no-origins")).to_contain_text("must be computed again")
        expect(page.locator("#peak-list")).to_be_hidden()
        expect(page.locator("#all-bands")).to_be_hidden()
        expect(page.locator('#warnings [data-code="coarse_grid"]')).to_be_visible()
        expect(page.locator('[data-code="split_degenerate_bands"]')).to_contain_text("BSE’s bands")
        check_usable(page)
        click(page, "Compute again")
        expect(page).to_have_url(f"{stack.url}/jobs/4")
        expect(page.locator("#state .badge")).to_have_text("queued")
        expect(page.locator("#older")).to_be_hidden()

        follow(page, "Run again with changes")
        expect(page.locator("#plan")).to_contain_text("CurveBSE (all bands)")
        page.get_by_label("BSE with all bands").select_option("false")
        expect(page.locator("#plan")).not_to_contain_text("all bands")
        click(page, "Compute")
        expect(page).to_have_url(f"{stack.url}/jobs/5")
        assert stack.job(5)["plan_additions"]["all_bands"] is False
        page.close()  # it polls the job
