import csv
import json

import pytest

from tests.service.records import TABLE, done_job, upload


def test_an_upload_keeps_its_points_labels_and_original(api):
    content = "Énergie (meV);Intensité\n2500,5;3\n1500;-1\n3500;2\n".encode("utf-16")
    response = upload(api, content, "C:\\data\\Mesure é.csv", material="1L-MoS₂", citation="Ours")
    assert response.status_code == 201
    stored = api.get("/experiments/1").json()
    assert stored == response.json()
    [series] = stored["measurement"]["series"]
    assert series["energy"] == pytest.approx([1.5, 2.5005, 3.5])
    assert series["intensity"] == [-1, 3, 2]
    assert (stored["formula"], stored["name"]) == ("MoS2", "Mesure é.csv")
    file = api.get("/experiments/1/file")
    assert file.content == content
    assert file.headers["content-disposition"].endswith("filename*=UTF-8''Mesure%20%C3%A9.csv")


def test_options_reach_the_readers(api):
    counts = b"5\n7\n9\n4\n"
    assert upload(api, counts).json()["detail"][0]["field"] == "step"
    stored = upload(api, counts, options=json.dumps({"offset": 1, "step": 0.5})).json()
    assert stored["measurement"]["series"][0]["energy"] == [1, 1.5, 2, 2.5]
    assert stored["options"] == {"offset": 1, "step": 0.5}


def test_a_bad_upload_is_refused_and_leaves_nothing(make_api):
    api = make_api(max_upload_mb=0.1)
    assert upload(api, b"").status_code == 422
    assert upload(api, bytes(range(256)) * 4).status_code == 422
    for field, value in (("q", "nan"), ("q", -1), ("material", " "), ("options", "[1]")):
        assert upload(api, **{field: value}).json()["detail"][0]["field"] == field
    assert upload(api, TABLE * 5000).status_code == 413
    assert api.get("/experiments").json()["total"] == 0


def test_a_series_name_stays_text_in_the_csv(api):
    upload(api, b"Energy (eV),=cmd(),second\n1,2,3\n2,4,5\n3,1,9\n")
    rows = list(csv.reader(api.get("/experiments/1.csv").text.splitlines()))
    assert rows[:2] == [["energy_eV", "intensity", "series"], ["1.0", "2.0", "'=cmd()"]]
    assert len(rows) == 7


def test_measurements_are_offered_on_spectra_of_their_material_and_q(db, api):
    done_job(db, q=[0.13])
    for material, q in (("MoS2", 0.06), ("mos2 flake", 0.12), ("MoS2", 0.9), ("MoSe2", 0.13)):
        upload(api, material=material, q=q)

    def offered(**query):
        return [item["id"] for item in api.get("/spectra/1/experiments", params=query).json()]

    assert offered() == [2, 1]
    assert offered(tolerance=0.01) == [2]
    api.patch("/experiments/4", json={"material": "MoS2", "citation": "Thesis"})
    assert offered() == [4, 2, 1]
    assert [e["id"] for e in api.get("/experiments?text=thesis&q_max=0.2").json()["items"]] == [4]
    assert api.delete("/experiments/4").status_code == 204
    assert offered() == [2, 1]
    assert api.get("/experiments/4/file").status_code == 404


def test_a_table_of_n_alone_is_shown_and_compared_as_n(db, api):
    done_job(db, material="Si", q=[0])
    table = b"Energy (eV),n,k\n" + b"".join(b"%d,3.%d,0\n" % (n, n) for n in range(1, 9))
    upload(api, table, material="Si", q=0).raise_for_status()
    assert [t["name"] for t in api.get("/views/measurements/1").json()["figure"]["data"]] == ["n"]
    view = api.get("/views/spectra/1/optical?table=1&quantity=eps2").json()
    assert (view["quantity"], view["notices"][0]["code"]) == ("n", "table_without_k")
    assert "n alone" in api.get("/views/first-peak?measurement=1").text
