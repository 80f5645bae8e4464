"""Release 801b049's database, backup, results and response models open whole, as older ones."""

import json

import numpy as np
import pytest

import bseplus
from bseplus.export import spectra_csv
from bseplus_cli.main import main
from bseplus_store import backup
from bseplus_store.models import Base
from tests.release.files import STORED, assert_holds, codes, rows, unpack
from tests.service.records import claim, client, finish, store_spectra

RELEASE = "801b049"
FOLDER = STORED / "result"


def assert_served(api, original):
    for job in rows(original, "jobs"):
        reply = api.get(f"/jobs/{job['id']}").json()
        assert (reply["name"], reply["state"]) == (job["name"], job["state"])
        for key in ("request", "plan", "result"):
            assert_holds(reply[key], json.loads(job[f"{key}_json"] or "null"), key)
    for body in rows(original, "spectrum_bodies"):
        reply = api.get(f"/spectra/{body['spectrum_id']}").json()
        assert_holds(reply, json.loads(body["data"]))
        assert reply["older"] and codes(reply)[0] == "older_numerics"
    for chunk in rows(original, "model_chunks"):
        assert api.get(f"/spectra/{chunk['spectrum_id']}/model.npz").content == chunk["data"]
    [upload] = rows(original, "experiment_bodies")
    reply = api.get("/experiments/1").json()
    assert_holds(reply["measurement"], json.loads(upload["measurement_json"]))
    assert (reply["q"], reply["citation"]) == (0.48, "Made up")
    assert api.get("/experiments/1/file").content == upload["original"]


def test_an_upgrade_keeps_every_cell(upgraded, original):
    for table in {fact.split(".")[0] for fact in (STORED / "columns.txt").read_text().split()}:
        assert table in Base.metadata.tables
        assert_holds(rows(upgraded.url.database, table), rows(original, table), table)


def test_the_database_is_served(api, original):
    assert_served(api, original)
    assert [job["older"] for job in api.get("/jobs?sort=created").json()["items"]] == [1, 1, 0]
    assert [each["older"] for each in api.get("/spectra").json()["items"]] == [True] * 3
    assert "older_numerics" in codes(api.get("/jobs/1/result.json").json())
    broader = api.get("/spectra/1?eta0=0.8").json()
    assert (broader["eta0"], broader["older"], codes(broader)[0]) == (0.8, True, "older_numerics")
    assert "An older result" in api.get("/spectra/1.msa").text


def test_the_backup_is_restored(db, valkey, original, tmp_path):
    counts = backup.restore(db, unpack("backup", tmp_path), tmp_path)
    assert counts == {"jobs": 3, "spectra": 3, "experiments": 1, "accounts": 1}
    assert_served(client(db, valkey), original)


def test_an_older_result_is_computed_again_and_stays(api):
    again = api.post("/jobs/1/recompute")
    assert (again.status_code, again.json()["id"]) == (201, 4)
    request = api.get("/jobs/1").json()["request"]
    for reply in (api.post("/jobs", json=request), api.post("/jobs/1/recompute")):
        assert (reply.status_code, reply.json()["id"]) == (200, 4)
    assert api.get("/jobs/1").json()["spectra"] == [1, 2]
    assert api.post("/jobs/9/recompute").status_code == 404


@pytest.mark.parametrize("retried", [False, True])
def test_a_half_finished_job_starts_afresh_and_its_older_spectrum_stays(upgraded, api, retried):
    if retried:
        api.post("/jobs/2/cancel")
        assert api.post("/jobs/2/retry").json()["spectra"] == []
    held = claim(upgraded, 2)
    store_spectra(upgraded, held)
    finish(upgraded, held, "done")
    job, aside = api.get("/jobs/2").json(), api.get("/jobs/4").json()
    assert (job["spectra"], job["older"], job["plan_additions"]["all_bands"]) == ([4, 5], 0, True)
    assert (aside["spectra"], aside["older"], aside["state"]) == ([3], True, "cancelled")
    assert api.get("/spectra/3?eta0=0.8").json()["job_id"] == 4
    assert api.post("/jobs", json=job["request"]).json()["id"] == 2
    assert api.post("/jobs/4/retry").status_code == 409
    assert api.get("/jobs").json()["total"] == 4


def test_the_result_folder_opens_whole():
    result = bseplus.Result.load(FOLDER)
    dumped = json.loads(result.model_dump_json())
    assert_holds(dumped, json.loads((FOLDER / "result.json").read_bytes()))
    assert codes(dumped)[0] == "older_numerics" and "other" not in codes(dumped)
    assert spectra_csv(result.spectra) == (FOLDER / "spectra.csv").read_text()
    assert bseplus.Job.load(FOLDER / "engine-job.json").name == result.name


def test_the_response_models_give_the_released_spectra_again(tmp_path, capsys):
    assert main(["rebroaden", str(FOLDER), "--out", str(tmp_path), "--eta0", "0.4"]) == 0
    said = capsys.readouterr().err
    assert "[older_numerics]" in said and "engine-job.json --out" in said
    new, old = (
        np.loadtxt(f / "spectra.csv", delimiter=",", skiprows=1) for f in (tmp_path, FOLDER)
    )
    np.testing.assert_allclose(new, old, rtol=1e-4, atol=1e-5)
    assert "older_numerics" in (tmp_path / "spectra.html").read_text(encoding="utf-8")
