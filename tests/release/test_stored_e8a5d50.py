"""What release e8a5d50 stored opens whole, and is older only where today's code differs.

Its jobs: 1 hBN with bands that cut a degenerate set, 2 two layers of it through an aperture, 3 AlAs
with PBE's gap by default, 4 a slab of it through an aperture, 5 the same with no thickness, 6 with
scissors; 7 is half done, and 8 queued.
"""

import json
import re

import numpy as np
import pytest

import bseplus
from bseplus.export import spectra_csv
from bseplus_store import backup
from tests.release.files import FOLDERS, assert_holds, codes, rows, unpack
from tests.service.records import client

RELEASE = "e8a5d50"
STORED = FOLDERS[RELEASE]
OLDER = {1: True, 2: True, 3: True, 4: True, 5: False, 6: False}
RESULTS = {"result": True, "layers": True, "pbe_gap": True, "slab": True}


def respelled(text, keys="formula|name"):
    return json.loads(re.sub(rf'"({keys})":"AsAl"', r'"\1":"AlAs"', text or "null"))


def assert_served(api, original):
    for job in rows(original, "jobs"):
        reply = api.get(f"/jobs/{job['id']}").json()
        assert (reply["name"], reply["state"]) == (
            job["name"].replace("AsAl", "AlAs"),
            job["state"],
        )
        assert reply["older"] == OLDER.get(job["id"], job["id"] == 7)
        assert ("older_numerics" in codes(reply)) == reply["older"]
        for key in ("request", "result"):
            assert_holds(reply[key], respelled(job[f"{key}_json"]), key)
        assert_holds(reply["plan_additions"] | reply["plan"], respelled(job["plan_json"]), "plan")
    for body in rows(original, "spectrum_bodies"):
        reply = api.get(f"/spectra/{body['spectrum_id']}").json()
        assert_holds(reply, respelled(body["data"].decode()))
        assert reply["older"] == ("older_numerics" in codes(reply)) == OLDER.get(reply["job_id"], 1)
        assert reply["versions"]["bseplus"] == "0.1.0" != bseplus.__version__
    for chunk in rows(original, "model_chunks"):
        assert api.get(f"/spectra/{chunk['spectrum_id']}/model.npz").content == chunk["data"]
    [upload] = rows(original, "experiment_bodies")
    reply = api.get("/experiments/1").json()
    assert_holds(reply["measurement"], json.loads(upload["measurement_json"]))
    assert api.get("/experiments/1/file").content == upload["original"]
    [saved] = rows(original, "comparisons")
    assert api.get("/comparisons/1").json()["choices"] == json.loads(saved["choices"])


def test_an_upgrade_changes_no_cell_but_for_the_order_of_a_formula(upgraded, original):
    spelled = {"name", "formula", "keywords", "plan_json", "result_json"}
    for table in {fact.split(".")[0] for fact in (STORED / "columns.txt").read_text().split()}:
        before = [
            {k: v for k, v in row.items() if row.get("formula") != "AsAl" or k not in spelled}
            for row in rows(original, table)
        ]
        assert_holds(rows(upgraded.url.database, table), before, table)


def test_the_database_is_served(api, original):
    assert_served(api, original)


def test_the_backup_is_restored(db, valkey, original, tmp_path):
    counts = backup.restore(db, unpack("backup", tmp_path, RELEASE), tmp_path)
    assert counts == {"jobs": 8, "spectra": 8, "experiments": 1, "accounts": 1}
    assert_served(client(db, valkey), original)


def test_only_a_result_that_is_not_older_answers_the_same_job(api):
    for number, older in OLDER.items():
        reply = api.post("/jobs", json=api.get(f"/jobs/{number}").json()["request"]).json()
        assert (reply["reused"], reply["id"] == number) == (not older, not older)


def test_a_formula_is_respelled_and_found_by_either_spelling(api):
    for kind in ("jobs", "spectra"):
        for query in ("formula=AsAl", "formula=AlAs", "text=AsAl", "text=asal", "text=alas"):
            found = api.get(f"/{kind}?{query}&sort=name").json()["items"]
            assert [each["formula"] for each in found] == ["AlAs"] * 4
            assert [each["name"] for each in found] == ["AlAs"] * 3 + ["Mine"]
    assert "AsAl" not in api.get("/materials").text + api.get("/spectra/4.msa").text


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_folder_opens_whole(name):
    result = bseplus.Result.load(STORED / name)
    stored = respelled((STORED / name / "result.json").read_text(encoding="utf-8"), "formula")
    assert_holds(json.loads(result.model_dump_json()), stored)
    assert result.older == RESULTS[name]
    assert spectra_csv(result.spectra) == (STORED / name / "spectra.csv").read_text()
    assert bseplus.Job.load(STORED / name / "engine-job.json")


@pytest.mark.parametrize(("name", "format"), [("result", 2), ("layers", 3), ("slab", 3)])
def test_a_response_model_gives_the_released_spectrum_again(name, format):
    old, model = bseplus.Result.load(STORED / name).spectra[0], STORED / name / "model-0.npz"
    with np.load(model) as arrays:
        assert arrays["format"] == format
    new = bseplus.rebroaden(old, model)
    assert new.methods == old.methods
    assert ("older_numerics" in codes(new.model_dump())) == (name != "slab")
    for method in old.methods:
        np.testing.assert_allclose(new.curves.loss[method], old.curves.loss[method], 1e-5, 1e-8)
    for method, single in old.recorded.single.items() if old.recorded else ():
        np.testing.assert_allclose(new.recorded.volume[method], single, 1e-5, 1e-12)


def test_a_gap_that_was_pbes_by_default_is_older_until_one_is_chosen():
    old, model = bseplus.Result.load(STORED / "pbe_gap").spectra[0], STORED / "pbe_gap/model-0.npz"
    for change, older in (({"eta0": 0.5}, True), ({"scissors": 1}, False), ({"gap": "pbe"}, False)):
        new = bseplus.rebroaden(old, model, **change)
        assert ("older_numerics" in codes(new.model_dump())) == older


def test_a_cut_set_on_a_dense_grid_is_not_older_and_a_closed_gap_is():
    cut = bseplus.Result.load(STORED / "result").spectra[0]
    for change in ({"bse_kpts": (18, 18, 1), "band_window": 1}, {"screening_average": "gpaw"}):
        kept = cut.model_copy(update={"settings": cut.settings.model_copy(update=change)})
        assert cut.superseded() and not kept.superseded()
    assert kept.model_copy(update={"direct_gap": kept.scissors + 1e-5}).superseded()
