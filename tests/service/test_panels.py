"""The views behind a spectrum's page and a material's, on made-up results."""

import io
import re
from urllib.parse import unquote

import numpy as np
import pytest

from bseplus.figures import fonts
from bseplus.jobs.gaps import Gap, Gaps
from bseplus_store import spectra
from tests.analysis.recordings import MICROSCOPE, silicon, slab
from tests.analysis.samples import model_spectrum
from tests.service.records import claim, submit, upload

pytestmark = pytest.mark.parametrize("empty_db", ["sqlite"], indirect=True)


def stored(db, *members, **job):
    """Their ids, as the spectra of one new job."""
    held = claim(db, submit(db, q=[0.1 * n for n in range(len(members))], **job))
    with db.write() as session:
        for index, spectrum in enumerate(members):
            spectra.add(session, held, spectrum.model_copy(update={"index": index}), io.BytesIO())
        return spectra.ids_by_job(session, [held.job_id])[held.job_id]


def uploaded(api, energy, counts, **labels):
    stream = io.BytesIO()
    np.savetxt(stream, np.c_[energy, counts], "%.6f,%.6g", header="Energy (eV),Counts", comments="")
    return upload(api, stream.getvalue(), **labels).raise_for_status().json()["id"]


def test_a_measurement_has_one_thickness_in_both_panels(db, api):
    short, whole = stored(db, silicon(energy_max=8), silicon(), material="Si")
    raw = slab(70)
    # Losses near the gap that the calculation lacks, as a thin slab's surfaces give.
    counts = raw.intensity + 3e3 * np.exp(-(((raw.energy - 4) / 0.8) ** 2))
    measurement = uploaded(api, raw.energy, counts, material="Si", q="", **MICROSCOPE)
    for low in (whole, short):
        query = {"low_measurement": measurement, "high_measurement": measurement}
        view = api.get(f"/views/spectra/{whole}/panels", params=query | {"low_spectrum": low})
        a, b = (view.json()[side]["comparison"]["thickness_nm"] for side in ("low", "high"))
        assert a == b and b["bse_plus"] == pytest.approx(70, rel=0.05)


def test_a_long_measurement_is_thinned_for_the_page_and_whole_in_the_csv(db, api):
    spectrum = model_spectrum()
    energy = np.linspace(1, 30, 20_000)
    counts = np.interp(energy, spectrum.curves.energy, spectrum.curves.loss["bse_plus"])
    query = {"high_measurement": uploaded(api, energy, counts, name="Long")}
    views = f"/views/spectra/{stored(db, spectrum)[0]}"
    drawn = api.get(f"{views}/panels", params=query).json()["high"]["figure"]["data"]
    assert 1000 < max(len(trace["x"]) for trace in drawn) < 5000
    assert api.get(f"{views}/figure.csv", params=query).text.count(",Long,") == len(energy)


def test_a_pdf_says_which_letters_no_font_has(db, api, monkeypatch):
    monkeypatch.setattr(fonts, "_installed", list)
    measurement = uploaded(api, [1, 2, 3], [1, 3, 2], name="試料")
    response = api.get("/overlay/figure", params={"measurements": measurement})
    assert response.headers["X-Notice"] == "missing_font"
    assert re.search("letters 試料.*boxes", unquote(response.headers["X-Figure-Warning"]))


def test_only_spectra_with_computed_gaps_are_listed(db, api):
    pbe = Gap(direct=1.6, fundamental=1.5)
    gaps = Gaps(pbe=pbe, kohn_sham=pbe, g0w0=Gap(direct=2.5, fundamental=2.4), default="g0w0")
    plain, computed = stored(db, model_spectrum(), model_spectrum(gaps=gaps))
    found = api.get("/views/gaps", params={"spectra": f"{plain},{computed},999"}).json()
    assert found == {str(computed): gaps.model_dump(mode="json")}


def test_a_thumbnail_has_the_peaks_of_the_recommended_curve(db, api):
    [number] = stored(db, spectrum := model_spectrum(all_bands=True))
    [found] = api.get("/views/thumbnails", params={"spectra": f"{number},999"}).json().values()
    top = spectrum.curves.energy[np.argmax(spectrum.curves.loss["bse_all"])]
    middle = np.flatnonzero(np.equal(found["heights"], 100)).mean() + 0.5
    assert found["method"] == "bse_all"
    assert middle / len(found["heights"]) * found["energy_max"] == pytest.approx(top, abs=0.4)


def test_an_overlay_says_when_its_curves_must_be_scaled(db, api):
    layer, other, bulk = stored(db, model_spectrum(), model_spectrum(0.1), silicon())
    for ids, scaled in ((f"{layer},{other}", False), (f"{layer},{bulk}", True)):
        view = api.get("/views/overlay", params={"spectra": ids}).json()
        assert view["must_normalise"] == ("maximum" in str(view["figure"]["layout"])) == scaled
