"""Gaps, films and surfaces in REST and in the client give what the library does."""

import json
from contextlib import closing

import numpy as np
import pytest

from bseplus import Job, rebroaden
from bseplus.spectra.broadening import CHANGEABLE
from bseplus_client import Client, InputError
from bseplus_store.database import Database
from tests.service.records import client, store_folder, upload
from tests.service.slab import FILM_FILE, FILM_TABLE, as_table, slab_with_gaps

CARBON = {"thickness_nm": 5, "builtin": "carbon"}
TABULATED = {"thickness_nm": 8, "table": FILM_TABLE}


@pytest.fixture(scope="module")
def slab(tmp_path_factory):
    folder = tmp_path_factory.mktemp("changes") / "slab"
    spectrum = slab_with_gaps(folder)

    def changed(**changes):
        return rebroaden(spectrum, folder / "model-0.npz", **changes)

    changed.folder = folder
    return changed


@pytest.fixture(scope="module")
def api(slab, valkey):
    """Measurement 1 is a film's table, and 2 is what the slab records on carbon."""
    with closing(Database.at(slab.folder.parent / "test.sqlite")) as db:
        db.migrate()
        store_folder(db, slab.folder)
        api = client(db, valkey)
        upload(api, FILM_FILE, material="SiO2", q="", name="Resist").raise_for_status()
        labels = {"material": "AlAs", "q": "", "deconvolved": True}
        upload(api, as_table(slab(below=[CARBON])), **labels).raise_for_status()
        yield api


@pytest.fixture
def plain(api, monkeypatch):
    """The client, with that API in place of the network."""
    monkeypatch.setattr("httpx.Client", lambda **_: api)
    return Client()


def assert_same(recorded, spectrum):
    assert recorded["bse_plus"] == pytest.approx(spectrum.recorded.single["bse_plus"], rel=1e-6)


def test_whatever_the_library_changes_is_a_parameter(api):
    for route in ("", ".csv", "/comparison", "/scan", "/figure"):
        operation = api.app.openapi()["paths"][f"/api/v1/spectra/{{spectrum_id}}{route}"]["get"]
        assert CHANGEABLE.keys() <= {parameter["name"] for parameter in operation["parameters"]}


def test_the_gap_is_switched_and_written_into_the_job(api, plain):
    spectrum = plain.spectrum(1, gap="G0W0")
    assert (spectrum.info.scissors, spectrum.info.gap_source) == (pytest.approx(0.9), "g0w0")
    assert spectrum.info.direct_gap == pytest.approx(spectrum.gaps.g0w0.direct)
    job = api.get("/spectra/1/job?gap=gw0").json()
    assert job["spectrum"]["gap"] == "gw0" and "direct_gap" not in job["spectrum"]
    for wrong in ({"gap": "hse"}, {"gap": "gw0", "scissors": 1}):
        with pytest.raises(InputError, match="gap"):
            plain.spectrum(1, **wrong)


def test_films_by_text_by_table_and_by_upload(api, plain, slab):
    coated = slab(above=[{"thickness_nm": 2, "epsilon": 2.1}], below=[CARBON])
    assert_same(plain.spectrum(1, above="2.1:2", below="carbon:5").recorded, coated)
    uploaded = {"thickness_nm": 8, "measurement": 1}
    for film in (TABULATED, uploaded, plain.film(1, 8)):
        assert_same(plain.spectrum(1, below=[film]).recorded, slab(below=[TABULATED]))
    job = Job.parse(api.get("/spectra/1/job", params={"below": json.dumps([uploaded])}).json())
    assert (job.sample.below[0].text, job.sample.thickness_nm) == ("8 nm of Resist", 30)


def test_without_surfaces_the_volume_term_is_left(plain):
    bare, infinite = plain.spectrum(1, below="none"), plain.spectrum(1, surfaces=False)
    assert infinite.recorded["bse_plus"] == pytest.approx(bare.volume["bse_plus"])
    assert not np.allclose(bare.recorded["bse_plus"], bare.volume["bse_plus"], rtol=0.05, atol=0)


def test_comparisons_and_scans_take_films(plain):
    options = {"scaling": "least_squares", "fit_thickness": False}
    coated = plain.compare(1, 2, below=[CARBON], **options).residuals["bse_plus"]
    assert coated < 1e-3 < plain.compare(1, 2, below=[], **options).residuals["bse_plus"]
    scan = plain.scan(1, 2, "thickness_nm", [10, 30, 90], below=[CARBON], **options)
    assert scan.best == 30 and scan.best_residual < 1e-3


def test_a_saved_comparison_keeps_a_false_and_a_list(api):
    choices = {"surfaces": False, "below": [CARBON]}
    saved = api.post("/comparisons", json={"name": "Bare", "subject_id": 1, "choices": choices})
    kept = saved.json()["choices"]
    assert (kept["surfaces"], json.loads(kept["below"])) == ("false", [CARBON])


@pytest.mark.parametrize(
    ("below", "words"),
    [
        ("[{", "not valid JSON"),
        ("carbon", "thickness"),
        ("gold:5", "No film 'gold'"),
        (",".join(["carbon:1"] * 9), "Too many films"),
        ([{"measurement": 1}], "needs a thickness"),
        ([{"measurement": 2, "thickness_nm": 1}], "loss spectrum"),
        ([{"measurement": 9, "thickness_nm": 1}], "no measurement 9"),
        ([{"measurement": "one", "thickness_nm": 1}], "the id of"),
        ([{"measurement": 1, "epsilon": 2, "thickness_nm": 1}], "only thickness_nm"),
        ([{"like": "below.0", "thickness_nm": 1}], "no film 'below.0'"),
    ],
)
def test_a_bad_film_is_named(plain, below, words):
    with pytest.raises(InputError, match=words) as error:
        plain.spectrum(1, below=below)
    assert error.value.field.startswith("sample.below")


def test_a_stored_film_is_named_to_change_its_thickness(db, make_api, slab, tmp_path):
    from_job = slab_with_gaps(tmp_path / "coated")
    result = json.loads((tmp_path / "coated/result.json").read_bytes())
    result["spectra"] = [slab(below=[TABULATED]).model_dump(mode="json")]
    (tmp_path / "coated/result.json").write_text(json.dumps(result))
    store_folder(db, tmp_path / "coated")
    thinner = json.dumps({"like": "below.0", "thickness_nm": 3})
    reply = make_api().get("/spectra/1", params={"below": thinner}).json()
    assert reply["sample"]["thickness_nm"] == from_job.sample.thickness_nm
    assert_same(reply["recorded"]["single"], slab(below=[TABULATED | {"thickness_nm": 3}]))
