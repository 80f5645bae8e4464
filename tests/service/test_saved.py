"""Saved comparisons, and the figures of them."""

from contextlib import closing

import numpy as np

from bseplus_store import comparisons
from bseplus_store.backup import back_up, restore
from bseplus_store.database import Database
from tests.figures.files import svg_texts
from tests.service.records import done_job, upload

SOURCE = "Author, Other and Third, A Journal With A Long Name 12, 345 (2020)"
TABLE = "energy (eV),counts\n" + "".join(
    f"{e},{1 / (1 + (e - 4) ** 2)}\n" for e in np.arange(1, 10)
)


def test_a_comparison_is_checked_found_drawn_and_backed_up(db, api, tmp_path):
    job = done_job(db, q=(0.06, 0.12))
    measurement = upload(api, TABLE, citation=SOURCE).json()["id"]
    choices = {"high_measurement": measurement, "high_log": True, "panels": "b"}
    body = {"name": "Figure 2", "subject_id": 1, "choices": choices}
    for fault in ({"eta": 1}, {"view": "[1]"}, {"low_measurement": 99}):
        assert api.post("/comparisons", json=body | {"choices": fault}).status_code == 422
    assert api.post("/comparisons", json=body | {"subject_id": 99}).status_code == 404
    saved = api.post("/comparisons", json=body).json()
    assert saved["page"].startswith("/spectra/1?low_measurement=none&high_measurement=1&high_log=1")
    series = api.post("/comparisons", json={"name": "All q", "kind": "job", "subject_id": job})
    assert series.json()["choices"] == {"measurements": str(measurement)}
    assert api.get("/comparisons?text=figure+author&formula=MoS₂").json()["items"] == [saved]

    figure = f"/comparisons/{saved['id']}/figure?format=svg"
    assert "Author (2020)" in svg_texts(api.get(figure).content)
    api.delete(f"/experiments/{measurement}")
    assert f"no measurement {measurement}" in api.get(figure).json()["detail"][0]["msg"]

    back_up(db, tmp_path / "backup")
    with closing(Database.at(tmp_path / "restored.sqlite")) as restored:
        restored.migrate()
        restore(restored, tmp_path / "backup", tmp_path)
        with restored.read() as session:
            assert comparisons.get(session, saved["id"]).choices == saved["choices"]


def test_the_aligned_job_replaces_the_gap_that_it_had(db, api, monkeypatch):
    done_job(db, q=(0.06, 0.12), spectrum={"scissors": 0.5, "eta0": 0.1})
    service = api.app.state.service
    monkeypatch.setattr(service, "_rebroadened", lambda number, _: service.spectrum_json(number))
    first, second = (api.get(f"/spectra/{n}/job?first_exciton=1.9").json() for n in (1, 2))
    assert first["spectrum"] == {"eta0": 0.1, "first_exciton": 1.9}
    assert second["spectrum"] == {"eta0": 0.1, "direct_gap": 2.5}
