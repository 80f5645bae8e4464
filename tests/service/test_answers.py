"""The recommended curve, peaks, remedies and convergence, over REST and from the command."""

import json

import pytest

from bseplus.analysis import assign_peaks
from bseplus.analysis.convergence import judge_convergence
from bseplus.jobs.methods import METHODS
from bseplus_cli.main import main
from bseplus_store import jobs as stored_jobs
from bseplus_store.database import Database
from tests.analysis.samples import make_result
from tests.physics.jobs import HBN
from tests.service.records import claim, done_job, finish, store_folder, store_spectra, upload


@pytest.fixture
def empty_db(tmp_path):
    """Nothing here depends on the kind of database."""
    db = Database.at(tmp_path / "test.sqlite")
    yield db
    db.close()


@pytest.fixture(scope="module")
def folder(spectra):
    spectra(HBN)
    (spectra.out / "engine-job.json").write_text(json.dumps(HBN))
    return spectra.out


def test_peaks_and_bands_over_rest_are_the_librarys(db, api, folder):
    (spectrum,) = store_folder(db, folder).spectra
    peaks = api.get("/spectra/1/assignments").json()
    assert peaks == [peak.model_dump() for peak in assign_peaks(spectrum)]
    moved = api.get("/spectra/1/assignments", params={"scissors": 3}).json()
    assert moved[0]["energy"] - peaks[0]["energy"] == pytest.approx(1, abs=0.1)
    at_peak = {"energy": peaks[0]["energy"]}
    assert api.get("/spectra/1/bands", params=at_peak).json()["transitions"]
    assert api.get("/spectra/1/bands").json()["transitions"] == []
    assert max(api.get("/spectra/1/zone", params=at_peak).json()["weight"]) == 1
    assert "N p" in api.get("/spectra/1/dos").json()["orbitals"]
    assert api.get("/spectra/1/zone", params={"energy": 21}).status_code == 422
    assert api.post("/jobs/1/recompute").json()["reused"]


def test_the_command_prints_them(folder, capsys):
    assert main(["peaks", str(folder)]) == 0
    assert "exciton    K     N p" in capsys.readouterr().out.splitlines()[2]
    assert main(["peaks", str(folder), "--json", "--method", "bse_plus", "--direct-gap", "9"]) == 0
    (listed,) = json.loads(capsys.readouterr().out)
    assert listed["method"] == "bse_plus" and 6 < listed["peaks"][0]["energy"] < 9
    assert main(["peaks", str(folder), "--index", "1"]) == 1


def test_a_result_without_origins_is_refused_and_then_computed_again(db, api):
    done_job(db)
    refused = api.get("/spectra/1/assignments")
    assert refused.status_code == 422 and "computed again" in refused.text
    assert api.post("/jobs/1/recompute").json() == {"id": 2, "state": "queued", "reused": False}
    assert api.post("/jobs/1/recompute").json() == {"id": 2, "state": "queued", "reused": True}


def test_recommended_is_asked_for_and_the_default_stays(db, api):
    done_job(db, methods=METHODS)
    done_job(db, material="hBN")
    msa = {m: api.get("/spectra/1.msa", params={"method": m}) for m in ("recommended", "bse_all")}
    assert msa["recommended"].text == msa["bse_all"].text != api.get("/spectra/1.msa").text
    assert "spectrum-1-bse_all.msa" in msa["recommended"].headers["content-disposition"]
    assert "BSE+ loss" in api.get("/spectra/1.msa").text
    assert "BSE+ loss" in api.get("/spectra/2.msa", params={"method": "recommended"}).text
    query = {"measurement": upload(api).json()["id"], "scaling": "least_squares"}
    fits = [api.get("/spectra/1/comparison", params=query | {"method": m}).json() for m in msa]
    assert fits[0] == fits[1] != api.get("/spectra/1/comparison", params=query).json()


def test_a_warnings_changes_make_a_job_without_it(db, api):
    job_id = done_job(db, settings={"bse_kpts": [6, 6, 1]})
    queued = api.post(f"/jobs/{job_id}/recompute", json={"changes": {"spectrum": {"gap": "pbe"}}})
    warned = {
        one["code"]: one for one in api.get(f"/jobs/{queued.json()['id']}").json()["explained"]
    }
    assert warned.keys() == {"pbe_gap", "coarse_grid"} and "too low" in warned["pbe_gap"]["meaning"]
    changes = warned["coarse_grid"]["remedy"]["changes"]
    mended = api.post(f"/jobs/{job_id}/recompute", json={"changes": changes}).json()
    assert api.get(f"/jobs/{mended['id']}").json()["explained"] == []
    wrong = api.post(f"/jobs/{job_id}/recompute", json={"changes": {"settings": {"soc": "often"}}})
    assert wrong.status_code == 422 and "settings.soc" in wrong.text


def test_a_study_of_convergence_is_queued_estimated_and_answered(db, api):
    done_job(db)
    assert api.get("/jobs/1/convergence").status_code == 409
    study = api.post("/jobs/1/recompute", json={"changes": {"study": {"kind": "convergence"}}})
    job, given = (api.get(f"/jobs/{n}").json() for n in (study.json()["id"], 1))
    assert (
        job["spectra_expected"] == 9 and job["estimate"]["seconds"] > given["estimate"]["seconds"]
    )
    assert api.get("/jobs/2/convergence").status_code == 409

    held = claim(db, 2)
    (base,) = store_spectra(db, held, methods=METHODS)
    with db.read() as session:
        plan = stored_jobs.plan_of(stored_jobs.get(session, 2))
    members = [base.model_copy(update=dict(v) | {"index": n}) for n, v in enumerate(plan.variants)]
    result = make_result(members).model_copy(
        update={"convergence": judge_convergence(plan, members)}
    )
    finish(db, held, "done", result_json=result.model_dump_json(exclude={"spectra"}))
    answer = api.get("/jobs/2/convergence").json()
    # No member differs, so only the 4% that the curve with all bands estimates is left.
    assert (answer["converged"], answer["limiting"]) == (True, "settings.all_bands_pairs")
    assert api.post("/jobs", json=answer["better"]["job"]).status_code == 201
