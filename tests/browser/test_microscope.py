"""One real job through an aperture: over REST, and on the pages."""

import io
import re

import numpy as np
import pytest
from playwright.sync_api import expect

from bseplus_cli.client import Client
from tests.browser.helpers import (
    as_table,
    check_usable,
    choose_file,
    click,
    error_of,
    fill_settings,
    follow,
    saved,
    settle,
    store,
    traces,
    visit,
)
from tests.figures.files import pdf_size
from tests.service.apertures import APERTURE_JOB, BEAM, as_msa, recorded_like, zero_loss


@pytest.fixture(scope="module")
def job(stack):
    done = stack.run(APERTURE_JOB)
    yield done
    stack.http.delete(f"/jobs/{done['id']}")


@pytest.fixture
def path(job):
    return f"/spectra/{job['spectra'][0]}"


def test_from_a_raw_file_to_a_pdf_with_nothing_typed_that_the_file_says(page):
    """Only the settings of the tiniest job are typed. The tests below reuse this job."""
    energy = np.arange(-30, 201) * 0.1
    counts = 1e6 * zero_loss(energy) + 50 * np.exp(-((energy - 7) ** 2))
    visit(page, "/")
    follow(page, "Upload a measurement")
    choose_file(page, "run7.msa", as_msa(energy, counts, title="hBN monolayer, low loss"))
    expect(page.locator("#from-file")).to_be_visible()
    with page.expect_navigation():
        click(page, "Save")
    follow(page, "Compute for this measurement")
    expect(page.locator("#plan")).to_contain_text("BN, monolayer")
    expect(page.locator("#plan")).to_contain_text("60 keV, convergence 0.5 mrad, collection 2 mrad")
    expect(page.locator("#plan")).to_contain_text("0–20 eV")

    page.refusals = {422}  # a half-filled form may contradict itself
    fill_settings(page, APERTURE_JOB | {"spectrum": {"energy_step": 0.1, "eta0": 0.2}})
    page.get_by_text("Slit, zone axis").click()
    page.get_by_label("Tolerance").fill("0.2")
    click(page, "Compute")
    expect(page.locator("#state .badge")).to_have_text("done")
    follow(page, "Open the spectrum")
    *curves, points = traces(page, "#high-plot").values()
    assert (len(curves), points["mode"]) == (1, "markers")
    assert points["x"][np.argmax(points["y"])] == pytest.approx(7, abs=0.15)
    assert pdf_size(saved(page, "PDF", "#downloads"))[0] > 150  # mm: two columns


def test_rest_records_varies_compares_and_scans(stack, job, path, tmp_path):
    def get(route, **query):
        return stack.http.get(route, params=query).raise_for_status()

    def single(**changes):
        text = get(f"{path}/recorded.csv", **changes).text
        return np.genfromtxt(io.StringIO(text), delimiter=",", names=True)["recorded_bse_plus"]

    one = single()
    assert one == pytest.approx(get(path).json()["recorded"]["single"]["bse_plus"])
    assert single(layers=1) == pytest.approx(one, abs=1e-3 * one.max())
    assert single(collection_mrad=1).sum() < one.sum() < single(layers=3).sum()
    refused = {
        "collection_mrad": (30, "new job"),
        "beam_kev": (60_000, "keV: 60"),
        "thickness_nm": (9, "layers"),
    }
    for name, (value, words) in refused.items():
        assert words in stack.http.get(path, params={name: value}).json()["detail"][0]["msg"]
    [listed] = get("/spectra", job_id=job["id"]).json()["items"]
    assert (listed["collection_mrad"], listed["layers"]) == (2, 1)
    stack.cli("download", str(job["id"]), "--out", str(tmp_path))
    assert (tmp_path / "recorded.csv").read_text() == get(f"/jobs/{job['id']}/recorded.csv").text

    measurement = store(stack, recorded_like(get(path, layers=3).json()), q="")
    with Client(stack.url) as client:
        spectrum = job["spectra"][0]
        right, wrong = (
            client.compare(spectrum, measurement, scaling="absolute", layers=n) for n in (3, 1)
        )
        assert right.residuals["bse_plus"] < 0.1 < wrong.residuals["bse_plus"]
        client.add_step(measurement, "remove_zero_loss", method="mirror")
        assert client.processed(measurement).zero_loss_width == pytest.approx(0.3, abs=0.03)
        assert client.scan(spectrum, measurement, "layers", range(1, 5)).best == 3
        assert client.undo_step(measurement, 1).steps == []
        assert client.job_for(measurement).job["microscope"] == BEAM
        assert client.spectrum(spectrum).recorded["bse_plus"] == pytest.approx(one)
    stack.http.delete(f"/experiments/{measurement}")


def check_a_scan_shows_its_progress_and_stops(page):
    """The test holds the scan back, and answers for the server how far it is."""
    page.route("**/scan?*", lambda route: None, times=1)
    half = {"state": "running", "ahead": 0, "fraction": 0.5, "stage": "scan"}
    page.route("**/views/requests/*", lambda route: route.fulfill(json=half))
    with page.expect_request("**/scan?*") as scan, page.expect_request("**/requests/*") as asked:
        click(page, "Scan")
    assert asked.value.url.endswith("/" + scan.value.headers["x-request-id"])
    expect(page.locator("#scan-progress")).to_contain_text("Scan: 50%")
    with page.expect_event("requestfailed", lambda request: request == scan.value):
        click(page, "Stop")
    expect(page.locator("#scan-progress")).to_be_hidden()
    page.unroute_all()
    assert page.request.get(asked.value.url).json() is None


def test_films_go_from_the_spectrum_to_the_form_with_their_table(page, stack, job, path):
    page.refusals = {422}
    table = as_table([0.1, 10, 40], [1.5, 1.6, 0.9], [0, 0.6, 0.2], header="Energy (eV),n,k")
    store(stack, table, name="<b>Grid</b>", material="Si3N4", q="")
    visit(page, path)
    bare, recorded = traces(page, "#surfaces-plot"), stack.http.get(path).json()["recorded"]
    for name, key in (("Recorded", "single"), ("Volume alone", "volume")):
        assert bare[name]["y"] == pytest.approx(recorded[key]["bse_plus"], abs=1e-9)

    click(page, "Add a film above")
    page.get_by_label("Film 1 above: material").select_option("epsilon")
    click(page, "Add a film below")
    page.get_by_label("Film 1 below: material").select_option(label="Si3N4: <b>Grid</b>")
    page.get_by_label("Film 1 below: thickness").fill("")
    expect(error_of(page, "below")).to_contain_text("thickness")
    page.get_by_label("Film 1 below: thickness").fill("2,5")
    order = re.compile(r"5 nm ε = 2.1, then BN, 1 layer, then 2.5 nm Si3N4: <b>Grid")
    expect(page.locator("#beam-drawing svg")).to_have_attribute("aria-label", order)
    coated = traces(page, "#surfaces-plot")
    assert coated["Volume alone"] == bare["Volume alone"]
    assert sum(coated["Recorded"]["y"]) > 1.5 * sum(bare["Recorded"]["y"])
    expect(page.locator('#coating [data-code="film_screening"]')).to_be_visible()
    exported = np.genfromtxt(io.BytesIO(saved(page, "Recorded (CSV)")), delimiter=",", names=True)
    page.reload()
    assert traces(page, "#surfaces-plot") == coated
    shown = traces(page, "#high-plot")["BSE+"]["y"]
    columns = [exported[name] for name in exported.dtype.names]
    assert any(column == pytest.approx(shown, abs=1e-8) for column in columns)
    check_usable(page)

    page.get_by_label("Surfaces and retardation").uncheck()
    expect(page.locator("#surface-losses")).to_be_hidden()
    page.get_by_label("Surfaces and retardation").check()
    settle(page)
    follow(page, "Run again with changes")
    expect(page.locator("#plan")).to_contain_text(re.compile("5 nm of ε = 2.1.*2.5 nm of .*Grid"))
    check_usable(page)
    click(page, "Compute")
    expect(page.locator("#state .badge")).to_have_text("done")
    with_films = page.url.rsplit("/", 1)[1]
    follow(page, "Open the spectrum")
    assert traces(page, "#high-plot")["BSE+"]["y"] == pytest.approx(shown, abs=1e-3 * max(shown))
    page.get_by_label("Film 1 below: thickness").fill("10")  # of the job's own table
    assert sum(traces(page, "#high-plot")["BSE+"]["y"]) > 1.5 * sum(shown)
    follow(page, "Run again with changes")
    expect(page.locator("#plan")).to_contain_text(re.compile("10 nm of .*Grid"))
    stack.http.delete(f"/jobs/{with_films}")


def test_from_a_raw_file_to_its_number_of_layers(page, stack, job, path):
    page.refusals = {422}
    visit(page, "/upload")
    choose_file(page, "flake.msa", recorded_like(stack.http.get(f"{path}?layers=3").json()))
    expect(page.get_by_label("Collection (mrad)")).to_have_value("2")
    page.get_by_label("Material").fill("hBN")
    page.get_by_label("Beam energy").fill("60000")
    click(page, "Save")
    expect(error_of(page, "beam_kev")).to_contain_text("keV: 60")
    page.get_by_label("Beam energy").fill("60")
    with page.expect_navigation():
        click(page, "Save")
    expect(page.locator("#subtitle")).to_contain_text("mrad about the beam")
    measurement = page.url

    raw = traces(page, "#plot")["Spectrum 1"]["y"]
    page.get_by_label("Next step").select_option("mirror")
    click(page, "Apply")
    expect(page.locator("#notes")).to_contain_text("t/λ")
    assert max(traces(page, "#plot")["Spectrum 1"]["y"]) < 0.1 * max(raw)
    check_usable(page)
    click(page, "Undo")
    expect(page.locator("#notes")).not_to_contain_text("t/λ")
    assert traces(page, "#plot")["Spectrum 1"]["y"] == raw

    follow(page, "Compute for this measurement")
    expect(page.get_by_label("q (Å⁻¹)")).to_have_value("")
    expect(page.locator("#plan")).to_contain_text("60 keV, convergence 0.5 mrad, collection 2 mrad")

    visit(page, measurement)
    with page.expect_navigation():
        page.locator("#nearby a").first.click()
    settle(page)
    assert path in page.url
    expect(page.locator("#recording")).to_contain_text("Beyond the cutoff")
    one = traces(page, "#high-plot")["BSE+"]["y"]
    page.get_by_label("Vary").select_option("layers")
    check_a_scan_shows_its_progress_and_stops(page)
    click(page, "Scan")
    expect(page.locator("#scan-summary")).to_contain_text("fit")
    check_usable(page)
    click(page, "Show the spectrum with this fit")
    expect(page.get_by_label("Layers", exact=True)).to_have_value("3")
    assert sum(traces(page, "#high-plot")["BSE+"]["y"]) > 1.5 * sum(one)

    follow(page, "Run again with changes")
    layers = page.get_by_label("Layers", exact=True)
    expect(layers).to_have_value("3")  # the fit goes along
    layers.fill("")
    click(page, "Compute")
    expect(page.locator("#reused")).to_be_visible()
    assert f"/jobs/{job['id']}?" in page.url
