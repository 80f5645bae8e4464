"""A job keeps the hash that a release gave it, whatever fields a plan gains."""

import json

import pytest
from pydantic import create_model

from bseplus.jobs.plan import Plan, ResolvedSample, ResolvedSettings, Variant
from bseplus.resolve import resolve
from bseplus_store.hashing import plan_hash
from tests.release.files import FOLDERS, rows, unpack

LINES = (FOLDERS["e8a5d50"] / "hashes.jsonl").read_text(encoding="utf-8").splitlines()
HASHED = [json.loads(line) for line in LINES]


@pytest.mark.parametrize(("digest", "job"), HASHED, ids=[digest[:6] for digest, _ in HASHED])
def test_a_job_has_its_released_hash(digest, job):
    assert plan_hash(resolve(job)) == digest


@pytest.mark.parametrize("release", FOLDERS)
def test_a_stored_plan_has_its_stored_hash(release, tmp_path):
    jobs = rows(unpack("bseplus.sqlite", tmp_path, release), "jobs")
    hashes = [plan_hash(Plan.model_validate_json(job["plan_json"])) for job in jobs]
    assert jobs and hashes == [job["plan_hash"] for job in jobs]


def test_a_new_field_counts_only_away_from_its_default():
    def grown(base, **fields):
        return create_model(base.__name__, __base__=base, dummy=(float, 1.5), **fields)

    variant = grown(Variant, settings=(grown(ResolvedSettings), ...))
    later = grown(Plan, variants=(tuple[variant, ...], ...), sample=(grown(ResolvedSample), ...))
    digest, job = HASHED[-1]
    values = resolve(job).model_dump()
    hashes = [plan_hash(later.model_validate(values))]
    assert hashes == [digest]
    for part in (values, values["sample"], values["variants"][0]["settings"]):
        part["dummy"] = 2.5
        hashes.append(plan_hash(later.model_validate(values)))
    assert len(set(hashes)) == 4


def test_what_changes_a_result_changes_the_hash():
    job = {"material": {"builtin": "MoTe2"}, "q_points": [{"magnitude": 0.1}]}
    changes = [
        {},
        {"gw": {}},
        {"gw": {"extrapolate": False}},
        {"settings": {"semicore": True, "rpa_bands": 60, "screening_bands": 60}},
        {"settings": {"rpa_bands": 60, "screening_bands": 60}},
        *({"spectrum": {"gap": kind}} for kind in ("pbe", "g0w0", "gw0")),
    ]
    assert len({plan_hash(resolve(job | change)) for change in changes}) == len(changes)
