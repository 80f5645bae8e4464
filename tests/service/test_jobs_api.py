import csv

import pytest

from bseplus.jobs.methods import METHODS
from bseplus.planning.estimate import estimate
from bseplus.planning.resolve import resolve
from bseplus.spectra.results import Progress, Result
from bseplus_api.schemas import released
from bseplus_api.schemas.jobs import JobOut
from bseplus_store import attempts, jobs, workers
from tests.service.records import claim, done_job, finish, job_json, store_spectra, submit


def announce(db, name="node", memory_gb=64, lease=600):
    with db.write() as session:
        workers.announce(session, name, 2, memory_gb, lease)


def test_the_same_job_again_returns_the_existing_one(api):
    first = api.post("/jobs", json=job_json())
    assert (first.status_code, first.json()) == (201, {"id": 1, "state": "queued", "reused": False})
    respelled = job_json("mos₂", name="Another title", preset="quick")
    again = api.post("/jobs", json=respelled)
    assert (again.status_code, again.json()) == (200, {"id": 1, "state": "queued", "reused": True})
    assert api.get("/jobs/1").json()["request"] == job_json()


def test_a_refusal_names_the_field_and_the_remedy(api, tmp_path):
    cases = [
        (job_json(settings={"pw_cutof": 300}), "settings.pw_cutof", "settings.pw_cutoff"),
        (job_json("graphene"), "material.builtin", "MoS2"),
        (job_json(q=[-1]), "q_points.0.magnitude", "greater than or equal to 0"),
        (job_json() | {"material": {"file": str(tmp_path)}}, "material.file", "reads no paths"),
        (job_json(q=[0.001 * n for n in range(201)]), "q_points", "limit of 200"),
        (
            job_json(spectrum={"energy_max": 60, "energy_step": 0.001}),
            "spectrum.energy_step",
            "limit of 50000",
        ),
    ]
    for job, field, remedy in cases:
        response = api.post("/jobs", json=job)
        assert response.status_code == 422
        [fault] = response.json()["detail"]
        assert fault["field"] == field and remedy in fault["msg"]
    broken = api.post("/jobs", content="{oops", headers={"Content-Type": "application/json"})
    assert "not JSON" in broken.json()["detail"][0]["msg"]
    assert api.get("/jobs").json()["total"] == 0


def test_limits_follow_the_settings(make_api):
    api = make_api(max_atoms=2, max_queued_jobs=1, max_json_mb=0.001)
    assert api.get("/limits").json()["max_atoms"] == 2
    assert "3 atoms are over the limit of 2" in api.post("/jobs", json=job_json()).text
    assert api.post("/jobs", json=job_json("hBN")).status_code == 201
    assert api.post("/jobs", json=job_json("Si")).status_code == 429
    assert api.post("/jobs", json=job_json(q=[0.1] * 100)).status_code == 413
    undeclared = api.post("/jobs", content=iter([b" " * 600] * 2))
    assert (undeclared.status_code, undeclared.json()["detail"][:11]) == (413, "The request")


def test_a_job_that_fits_no_worker_is_refused_with_settings_that_would(db, api, make_api):
    announce(db, memory_gb=3, lease=0)
    large = job_json(settings={"bse_kpts": [120, 120, 1], "rpa_kpts": [120, 120, 1]})
    response = api.post("/jobs", json=large)
    assert response.status_code == 422
    assert "would fit with settings.bse_kpts" in response.json()["detail"][0]["msg"]
    assert make_api(max_job_memory_gb=1e4).post("/jobs", json=large).status_code == 201


def test_a_job_says_why_it_waits(db, api):
    def waiting(job_id):
        job = api.get(f"/jobs/{job_id}").json()
        return job["queue_position"], job["waiting_reason"]

    first, second, third = (submit(db, q=[q]) for q in (0.1, 0.2, 0.3))
    assert waiting(third) == (3, "No worker is running. Start one with `bseplus worker`.")
    announce(db, "small", memory_gb=0.01)
    assert "more memory" in waiting(first)[1]
    announce(db, "large")
    assert waiting(first) == (1, "A worker is about to take it.")
    claim(db, first, "large")
    assert waiting(first) == (None, None)
    assert waiting(second)[1].endswith("busy. This job is next in the queue.")
    assert waiting(third)[1].endswith("busy. 1 job is ahead in the queue.")
    assert {w["name"]: w["job_id"] for w in api.get("/health").json()["workers"]} == {
        "large": first,
        "small": None,
    }


def test_a_running_job_shows_progress_log_and_finished_spectra(db, api):
    held = claim(db, submit(db, q=[0.1, 0.2]))
    progress = Progress(stage="kernel", fraction=0.4, seconds_left=90)
    with db.write() as session:
        attempts.beat(session, held, 600, progress, "iteration 1\x00")
    store_spectra(db, held, order=lambda made: made[:1])
    job = api.get("/jobs/1").json()
    assert (job["state"], job["progress"]) == ("running", progress.model_dump())
    assert (job["spectra"], job["spectra_expected"]) == ([1], 2)
    assert api.get("/jobs/1/attempts/1/log").text == "iteration 1\ufffd"
    assert api.get("/jobs/1/attempts/2/log").status_code == 404
    assert api.get("/jobs/1/spectra.csv").text.count("\n") == 22
    assert api.get("/jobs/1/result.json").status_code == 409
    assert api.delete("/jobs/1").status_code == 409
    assert api.post("/jobs/1/retry").status_code == 409

    assert api.post("/jobs/1/cancel").json()["cancel_requested"]
    finish(db, held, "cancelled")
    assert api.post("/jobs/1/retry").json()["state"] == "queued"
    assert api.post("/jobs/1/cancel").json()["state"] == "cancelled"


def test_a_finished_job_is_exported_and_deleted_with_its_spectra(db, api):
    job_id = done_job(db, "ana", q=[0.1, 0.2], name="Two q")
    result = Result.model_validate_json(api.get(f"/jobs/{job_id}/result.json").content)
    assert [s.q.magnitude for s in result.spectra] == pytest.approx([0.1, 0.2])
    spectrum = api.get("/spectra/2").json()
    assert (spectrum["submitter"], spectrum["name"], spectrum["job_id"]) == ("ana", "Two q", job_id)
    assert spectrum["curves"] == result.spectra[1].curves.model_dump()
    assert api.get("/spectra/2.json").json() == spectrum
    assert api.post(f"/jobs/{job_id}/cancel").status_code == 409

    assert api.delete(f"/jobs/{job_id}").status_code == 204
    for path in (f"/jobs/{job_id}", "/spectra/2", "/spectra/2.csv", "/spectra/2?eta0=0.3"):
        assert api.get(path).status_code == 404


def test_a_plan_travels_as_its_released_keys_and_the_rest(db, api):
    reply = api.get(f"/jobs/{submit(db, spectrum={'energy_step': 0.5})}")
    sent = reply.json()
    assert not {"all_bands", "notices"} & sent["plan"].keys()
    assert sent["plan_additions"]["all_bands"] is True
    assert [notice["code"] for notice in sent["notices"]][0] == "coarse_energy_step"
    assert sent["warnings"] == [notice["message"] for notice in sent["notices"]]
    assert JobOut.model_validate_json(reply.content).plan == resolve(sent["request"])


def test_a_key_added_at_any_depth_of_a_plan_goes_beside_it():
    plan = resolve(job_json(q=[0.1, 0.2])).model_dump(mode="json")
    before = released.known(plan, released.PLAN)
    plan["sample"], plan["crystal"]["spin"], plan["q_points"][1]["weight"] = None, [0], 2
    plan["variants"][0]["settings"]["extra"] = {"a": 1}
    assert released.known(plan, released.PLAN) == before
    assert released.joined(before, released.added(plan, released.PLAN)) == plan


@pytest.mark.parametrize("path", ["/jobs", "/views/plan"])
def test_huge_grids_are_refused_before_any_cost_is_estimated(api, path, monkeypatch):
    monkeypatch.setattr("bseplus.planning.estimate._costs", None)
    huge = [999, 999, 1]
    for fields, field in (
        ({"settings": {"bse_kpts": huge}}, "settings.bse_kpts"),
        ({"settings": {"bse_kpts": [300, 300, 1]}}, "settings.rpa_kpts"),
        ({"settings": {"ground_kpts": huge}}, "settings.ground_kpts"),
        ({"study": {"kind": "kgrid", "grids": [[6, 6, 1], huge]}}, "study.grids"),
    ):
        [fault] = api.post(path, json=job_json(**fields)).json()["detail"]
        assert fault["field"] == field and "k-points are over the limit of 250000" in fault["msg"]


def test_a_response_model_comes_back_whole(db, api, monkeypatch):
    monkeypatch.setattr("bseplus_store.spectra.CHUNK_BYTES", 100)
    done_job(db, q=[0.1, 0.2], model=bytes(range(256)))
    reply = api.get("/spectra/2/model.npz")
    assert (reply.content, reply.headers["Content-Length"]) == (bytes(range(256)), "256")
    assert "model-1.npz" in reply.headers["Content-Disposition"]
    done_job(db, model=b"")
    assert [api.get(f"/spectra/{n}/model.npz").status_code for n in (3, 4)] == [404, 404]


def test_the_fourth_curve_is_stored_and_exported(db, api):
    done_job(db, methods=METHODS)
    done_job(db, q=[0.1])
    curve = api.get("/spectra/1").json()["curves"]["loss_bse_all"]
    assert max(curve) == pytest.approx(4 / 0.5, rel=0.02)
    for path in ("/spectra/1.csv", "/jobs/1/spectra.csv"):
        rows = csv.DictReader(api.get(path).text.splitlines())
        assert [float(row["loss_bse_all"]) for row in rows] == pytest.approx(curve)
    assert f"{max(curve):.7e}" in api.get("/spectra/1.msa?method=bse_all").text
    [fault] = api.get("/spectra/2.msa?method=bse_all").json()["detail"]
    assert fault["field"] == "method" and "settings.all_bands" in fault["msg"]


def test_an_msa_file_that_is_too_long_says_so_in_the_reply(db, api, monkeypatch):
    monkeypatch.setattr("bseplus.spectra.export.MSA_POINTS", 20)
    done_job(db)
    assert api.get("/spectra/1.msa").headers["X-Notice"].startswith("msa_too_long: ")
    fitted = api.get("/spectra/1.msa?max_points=20")
    assert "X-Notice" not in fitted.headers and "#NPOINTS     : 10" in fitted.text


def test_a_job_that_an_older_engine_ran_is_not_reused(db, api):
    held = claim(db, submit(db))
    store_spectra(db, held, versions={"numerics": "1"})
    assert api.get("/jobs/1").json()["notices"][0]["code"] == "older_numerics"
    assert api.post("/jobs", json=job_json()).json() == {
        "id": 2,
        "state": "queued",
        "reused": False,
    }


def test_a_worker_leaves_alone_a_job_of_later_numerics(db):
    job_id = submit(db)
    with db.write() as session:
        jobs.get(session, job_id).numerics += 1
        assert not jobs.queue(session)
    assert claim(db, job_id) is None


def test_the_remedies_for_a_job_that_is_too_large_take_few_estimates(make_api, monkeypatch):
    estimated = []

    def counting(plan, *args):
        estimated.extend(plan.q_points)
        return estimate(plan, *args)

    monkeypatch.setattr("bseplus.planning.estimate.estimate", counting)
    settings = {"bse_kpts": [240, 240, 1], "conduction_bands": 400, "valence_bands": 2}
    job = job_json(q=[0.01 * n for n in range(20)], settings=settings)
    assert "would fit with" in make_api(max_job_memory_gb=8).post("/jobs", json=job).text
    assert 20 < len(estimated) < 100  # each size in turn, at each q, would be thousands
