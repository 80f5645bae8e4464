"""A measurement's beam data, its steps, and the job for it."""

import numpy as np
import pytest

from tests.service.apertures import BEAM, as_msa, zero_loss
from tests.service.records import done_job, job_json, upload

ENERGY = np.arange(-50, 600) * 0.1
T_OVER_LAMBDA = 0.5


def thick_sample():
    """A plasmon at 15 eV, excited up to three times."""
    shares = enumerate((1, T_OVER_LAMBDA, T_OVER_LAMBDA**2 / 2, T_OVER_LAMBDA**3 / 6))
    peaks = (share * zero_loss(ENERGY - 15 * n, np.sqrt(0.25 + 9 * n)) for n, share in shares)
    return as_msa(ENERGY, 1e5 * sum(peaks))


def fault(response):
    assert response.status_code == 422, response.text
    [first] = response.json()["detail"]
    return first["field"], first["msg"]


def test_beam_data_come_from_the_file_and_can_be_changed(api):
    stored = upload(api, thick_sample(), q="", sample="bulk", collection_mrad=3).json()
    wanted = BEAM | {"collection_mrad": 3, "sample": "bulk", "q": 0, "q_stated": False}
    assert stored.items() >= wanted.items()
    assert upload(api, thick_sample(), beam_from_file=False).json()["beam_kev"] is None

    changed = api.patch("/experiments/1", json={"convergence_mrad": None, "name": "Mine"}).json()
    assert changed.items() >= (wanted | {"convergence_mrad": None, "name": "Mine"}).items()
    assert api.patch("/experiments/1", json={"q": 0.1}).json()["q_stated"]
    assert api.patch("/experiments/1", json={"q": None}).json()["q"] == 0.1
    assert not api.patch("/experiments/1", json={"q_stated": False}).json()["q_stated"]

    assert "keV: 200" in fault(upload(api, beam_kev=200_000))[1]
    assert "radians" in fault(upload(api, collection_mrad=0.005))[1]
    assert fault(api.patch("/experiments/1", json={"layers": 3}))[0] == "layers"
    assert api.get("/experiments").json()["total"] == 2


def test_steps_act_and_are_undone(api):
    as_read = upload(api, thick_sample(), q="").json()["measurement"]

    def height(energy):
        points = api.get("/experiments/1/processed").json()
        return np.interp(energy, points["energy"], points["intensity"])

    def vacuum(step):
        energy = np.arange(-5, 10, step)
        file = ("hole.msa", as_msa(energy, zero_loss(energy, 0.5)))
        return api.post("/experiments/1/steps/vacuum", files={"file": file})

    peak, twice = height(0), height(30)
    assert "dispersion" in fault(vacuum(0.05))[1]
    assert vacuum(0.1).json()["steps"][0]["vacuum"] == {"label": "hole.msa"}
    assert abs(height(0)) < 0.01 * peak
    assert "Undo it first" in fault(vacuum(0.1))[1]
    assert api.post("/experiments/1/steps", json={"step": "fourier_log"}).status_code == 201
    assert abs(height(30)) < 0.02 * twice
    found = api.get("/experiments/1/processed").json()["t_over_lambda"]
    assert found == pytest.approx(T_OVER_LAMBDA, rel=0.02)
    assert "about the beam" in fault(api.patch("/experiments/1", json={"q": 0.5}))[1]

    assert [s["step"] for s in api.delete("/experiments/1/steps/1").json()["steps"]] == [
        "fourier_log"
    ]
    assert api.delete("/experiments/1/steps/2").status_code == 404
    assert api.delete("/experiments/1/steps/1").json()["measurement"] == as_read
    assert (height(0), height(30)) == (peak, twice)
    assert api.get("/experiments/1/file").content == thick_sample()


def test_a_change_of_gain_is_named_and_undone_and_a_crop_keeps_the_rest(api):
    energy = np.arange(-50, 600) * 0.1
    true = 1e6 * (zero_loss(energy, 0.5) + 0.5 * zero_loss(energy - 20, 15)) + 100
    raw = np.random.default_rng(1).poisson(true) * np.where(energy > 39.95, 20, 1)
    assert [n["code"] for n in upload(api, as_msa(energy, raw), q="").json()["notices"]] == [
        "gain_change"
    ]
    assert api.get("/experiments/1/processed").json()["notices"][0]["code"] == "gain_change"
    assert api.post("/experiments/1/steps", json={"step": "gain"}).json()["notices"] == []
    api.post("/experiments/1/steps", json={"step": "crop", "high": 45.05}).raise_for_status()
    points = api.get("/experiments/1/processed").json()
    assert points["energy"][-1] == pytest.approx(45)
    assert sum(points["intensity"][450:]) == pytest.approx(true[450:501].sum(), rel=0.1)


def test_an_aperture_is_offered_on_the_q_that_it_covers(db, api):
    done_job(db, q=[0.9, 3.1])
    for labels in ({}, {"beam_kev": 60, "collection_mrad": 10}, {"q": 0.9}):  # 10 mrad: 1.3 Å⁻¹
        upload(api, **{"q": ""} | labels).raise_for_status()

    def ids(path):
        return [item["id"] for item in api.get(path).json()]

    assert (ids("/spectra/1/experiments"), ids("/spectra/2/experiments")) == ([3, 2, 1], [1])
    assert (ids("/experiments/1/spectra"), ids("/experiments/2/spectra")) == ([1, 2], [1])


def test_the_job_for_a_measurement(api):
    upload(api, thick_sample(), material="BN flake", q="", sample="bulk", thickness_nm=40)
    job = api.post("/experiments/1/job").json()["job"]
    assert (job["material"], job["microscope"]) == ({"builtin": "hBN-bulk"}, BEAM)
    assert job["sample"] == {"thickness_nm": 40}
    wanted = {"material": {"file": "POSCAR"}}
    assert fault(api.post("/experiments/1/job", json=wanted))[0] == "material.file"


def test_q_in_other_units(api):
    def q_of(**fields):
        found = upload(api, **fields).json()
        return round(found["q"], 4), found["direction"]

    assert q_of(q="0.6 nm^-1") == (0.06, "")
    assert q_of(q="1 mrad", beam_kev=200) == (0.2505, "")
    assert q_of(q="", q_reduced="2/27 0") == (0.1688, "Γ–M")
    assert api.patch("/experiments/2", json={"q": "2 mrad"}).json()["q"] == pytest.approx(
        0.501, 1e-3
    )
    assert fault(upload(api, q="1 mrad"))[0] == "beam_kev"
    for wrong in ({"q": -1}, {"q": "nan"}, {"q_reduced": "1 0"}, {"q": "", "q_reduced": "1/0 0"}):
        assert fault(upload(api, **wrong))[0] == "q"
    assert "needs the cell" in upload(api, material="AlN", q="", q_reduced="0.1 0 0").text


def test_the_limit_counts_the_q_of_an_aperture(make_api):
    api, job = make_api(max_q_points=2), job_json(q=[0])
    assert fault(api.post("/jobs", json=job | {"microscope": BEAM}))[0] == "microscope"
    assert api.post("/jobs", json=job).status_code == 201
    assert api.get("/jobs/1/recorded.csv").status_code == 409
