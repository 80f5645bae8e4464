import json
import subprocess
import sys

import pytest

from bseplus.errors import InputError
from bseplus.jobs.job import Job
from tests.planning.jobs import atoms_of, plan_for, refusal


@pytest.mark.parametrize(
    ("fields", "field", "words"),
    [
        ({"setings": {}}, "setings", "closest is settings"),
        ({"settings": {"eta0": 0.1}}, "settings.eta0", "closest is spectrum.eta0"),
        ({"spectrum": {"eta0": float("nan")}}, "spectrum.eta0", "finite"),
        ({"spectrum": {"scissors": True}}, "spectrum.scissors", "not true or false"),
        ({"spectrum": {"scissors": 0, "direct_gap": 2}}, "spectrum", "only one"),
        ({"spectrum": {"eta_min": 0.1}}, "spectrum", "cannot exceed eta0"),
        ({"spectrum": {"energy_max": 200, "energy_step": 0.001}}, "spectrum", "energies"),
        ({"settings": {"bse_kpts": [0, 6, 1]}}, "settings.bse_kpts.0", "greater"),
        ({"q_points": []}, "q_points", "at least 1"),
        ({"q_points": [0.06]}, "q_points.0", "named fields"),
        ({"q": {"magnitude": 0.1, "reduced": [0, 0, 0]}}, "q_points.0", "exactly one"),
        ({"q": {"magnitude": 0.1, "direction": "up"}}, "q_points.0.direction", "GM, GK"),
        ({"material": {"builtin": "MoS3"}}, "material.builtin", "Choose from MoS2"),
        ({"material": {"builtin": "Si", "text": "x"}}, "material", "exactly one"),
        ({"study": {"kind": "bands"}}, "study", "takes counts"),
        ({"name": "a\0b"}, "name", "control characters"),
    ],
)
def test_a_bad_field_is_named(fields, field, words):
    assert refusal(words, **fields) == field


def test_usual_spellings_give_the_same_plan():
    plan = plan_for("MoS2", {"magnitude": 0.1, "direction": "GK"})
    for direction in ("Γ–K", "g-k", "ΓK"):
        assert plan_for(" mos₂", {"magnitude": 0.1, "direction": direction}) == plan


def test_a_job_survives_json():
    job = Job.parse({"material": {"structure": atoms_of("hBN")}, "q_points": [{"magnitude": 0}]})
    assert Job.parse(json.loads(job.model_dump_json())) == job


def test_a_job_that_was_changed_in_python_is_checked_again():
    job = Job.parse({"material": {"builtin": "Si"}, "q_points": [{"magnitude": 0}]})
    assert Job.parse(job).model_dump(exclude_unset=True).keys() == {"material", "q_points"}
    job.spectrum.eta0 = -1
    with pytest.raises(InputError, match="spectrum.eta0"):
        Job.parse(job)


def test_every_field_has_a_line_of_help():
    schema = Job.model_json_schema()
    fields = [f for part in (schema, *schema["$defs"].values()) for f in part["properties"].items()]
    assert len(fields) > 40
    assert [name for name, field in fields if not field.get("description")] == []


def test_a_structure_file_is_found_beside_the_job(tmp_path):
    path = tmp_path / "job.json"
    job = {"material": {"file": "POSCAR"}, "q_points": [{"magnitude": 0}]}
    path.write_text(json.dumps(job), encoding="utf-8-sig")
    assert Job.load(path).material.file == str(tmp_path / "POSCAR")
    with pytest.raises(InputError, match="Cannot read"):
        Job.load(tmp_path / "absent.json")


def test_resolving_needs_neither_gpaw_nor_mpi():
    code = (
        "import sys; from bseplus.planning.resolve import resolve;"
        "resolve({'material': {'builtin': 'WS2'}, 'q_points': [{'magnitude': 0}]});"
        "print(sorted({'gpaw', 'mpi4py'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
