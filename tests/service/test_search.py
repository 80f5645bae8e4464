from datetime import UTC, datetime, timedelta

import pytest

from bseplus_api.schemas.common import Page
from bseplus_api.schemas.spectra import SpectrumSummary
from bseplus_store.formulas import composition_key, find_formula, formula_in_title
from tests.service.records import done_job, submit, upload


@pytest.mark.parametrize(
    ("text", "formula"),
    [
        ("MoS₂", "MoS2"),
        ("mos2", "MoS2"),
        ("S4Mo2", "MoS2"),
        ("1L-MoS2", "MoS2"),
        ("In-plane WSe2 on Si3N4", "WSe2"),
        ("h-BN", "BN"),
        ("hBN", "BN"),
        ("Diamond film", "C"),
        ("rutile", "TiO2"),
        ("CO", "OC"),
        ("Molybdenum disulphide flake", "MoS2"),
        ("tungsten sulfide", "WS2"),
        ("hexagonal boron nitride", "BN"),
        ("aluminum oxide", "Al2O3"),
        ("silicon nitride", "Si3N4"),
        ("tin(IV) sulfide", "SnS2"),
        ("antimony trioxide", "Sb2O3"),
        ("vanadium pentoxide", "V2O5"),
        ("carbon-doped ZnO", "ZnO"),
        ("germanium", "Ge"),
    ],
)
def test_spellings_of_one_material_agree(text, formula):
    assert composition_key(find_formula(text)) == composition_key(formula)


def test_other_materials_differ():
    keys = [composition_key(formula) for formula in ("MoS2", "MoSe2", "MoS3", "Co", "CO")]
    assert len(set(keys)) == len(keys)
    assert find_formula("unknown flake") is find_formula("gallium selenide on Si") is None
    assert find_formula("graphene on copper") is None


def test_a_title_names_a_material_only_where_it_is_one():
    titles = {"AlN_LowLoss_V_6": "AlN", "BN_(hex)": "BN", "NIO EELS OK SHELL": None, "run c": None}
    assert {title: formula_in_title(title) for title in titles} == titles


def test_search_by_what_people_say(db, api):
    for material in ("MoS2", "MoS2-bulk", "Si", "hBN", "MoSe2"):
        done_job(db, material=material, name="A job")
    for material in ("1L molybdenum disulfide", "MoS₂ (bulk)", "silicon", "h-BN", "SiC"):
        upload(api, material=material)

    def found(kind, **query):
        return [item["id"] for item in api.get(f"/{kind}", params=query).json()["items"]][::-1]

    for kind in ("spectra", "jobs", "experiments"):
        assert found(kind, text="Molybdenum Disulfide") == found(kind, formula="MoS2") == [1, 2]
        assert found(kind, text="single layer molybdenum sulphide") == [1]
        assert found(kind, text="monolayer-MoS2") == [1]
        assert found(kind, text="bulk") == found(kind, dimensions=3) == [2, 3]
        assert found(kind, text="silicon") == [3]
        assert found(kind, text="hBN") == found(kind, text="hexagonal boron nitride") == [4]
    assert found("spectra", text="molybdenum") == [1, 2, 5]
    assert found("experiments", text="silicon carbide") == [5]
    assert {"formula": "MoS2", "spectra": 2, "measurements": 2} in api.get("/materials").json()
    for route in ("/spectra/2/experiments", "/experiments/2/spectra"):
        assert [item["dimensions"] for item in api.get(route).json()] == [3, 2]


def test_spectra_are_filtered_sorted_and_paged(db, api):
    done_job(db, "ana", material="MoS2", q=[0.06, 0.3], name="b: 100% Größe")
    done_job(db, "bo", material="MoSe2", q=[0.1], name="A_sheet", preset="standard")
    done_job(db, "bo", material="Si", q=[0.2], name="Crystal")
    today = datetime.now(UTC).date()

    def found(**query):
        page = Page[SpectrumSummary].model_validate(api.get("/spectra", params=query).json())
        assert page.total == len(page.items)
        return [item.id for item in page.items]

    assert found() == [4, 3, 2, 1]
    assert found(formula="S2Mo") == found(formula="mos₂") == [2, 1]
    assert found(element="S") == [2, 1]  # neither Se nor Si
    assert found(element="mo, Se") == [3]
    assert found(q_min=0.06, q_max=0.2) == [4, 3, 1]
    assert found(preset="standard") == [3]
    assert found(submitter="bo", element="Mo") == [3]
    assert found(job_id=1) == found(text="GRÖSSE mos2") == found(text="%") == [2, 1]
    assert found(text="_") == [3]
    assert found(text="' OR 1=1 --") == found(text="\x00") == []
    assert found(since=today - timedelta(1), until=today) == [4, 3, 2, 1]
    assert found(since=today + timedelta(1)) == found(until=today - timedelta(2)) == []
    assert found(sort="q") == [1, 3, 4, 2]
    assert found(sort="-q") == [2, 4, 3, 1]
    assert found(sort="name") == [3, 1, 2, 4]

    for offset, ids in ((0, [4, 3, 2]), (3, [1]), (9, [])):
        page = api.get("/spectra", params={"limit": 3, "offset": offset}).json()
        assert ([item["id"] for item in page["items"]], page["total"]) == (ids, 4)
    for field, value in (("element", "Xx"), ("sort", "id;"), ("limit", 201), ("formla", "Si")):
        response = api.get("/spectra", params={field: value})
        assert (response.status_code, response.json()["detail"][0]["field"]) == (422, field)


def test_the_longest_name_is_stored_and_found(db, api):
    """PostgreSQL indexes 2,700 compressed bytes at most, and folding expands ligatures."""
    ligatures = [chr(code) for code in range(0x3300, 0x3358)]
    name = "".join((ligatures * 3)[:200])
    done_job(db, name=name)
    [found] = api.get("/spectra", params={"text": name[-9:]}).json()["items"]
    assert found["name"] == name


def test_jobs_are_filtered_by_state(db, api):
    done, queued = done_job(db), submit(db, material="hBN")
    for query, ids in (({"state": "done"}, [done]), ({"formula": "hBN"}, [queued])):
        assert [job["id"] for job in api.get("/jobs", params=query).json()["items"]] == ids
    assert [job["spectra"] for job in api.get("/jobs").json()["items"]] == [[], [1]]
