"""A study of convergence: its plan, and its answer for a job with one poor setting."""

import json

import numpy as np
import pytest

from bseplus.analysis import changed_job
from bseplus.planning.estimate import estimate
from bseplus.planning.resolve import resolve
from bseplus.spectra.results import Result
from bseplus_cli import terminal
from bseplus_store.hashing import plan_hash
from tests.physics import jobs
from tests.service.records import job_json

STUDY = {"study": {"kind": "convergence"}}
VARIED = [
    "band_window",
    "response_cutoff",
    "screening_bands",
    "rpa_bands",
    "rpa_kpts",
    "bse_kpts",
    "ground_kpts",
    "pw_cutoff",
]


@pytest.mark.parametrize("material", ["MoS2", "Si"])
def test_each_member_is_a_job_with_one_setting_raised(material):
    job = job_json(material, q=(0.3, 0.1, 0.2), microscope={"beam_kev": 60, "collection_mrad": 1})
    plan, given = resolve(job | STUDY), resolve(job)
    assert plan.settings == given.settings and plan.microscope is None
    assert [q.magnitude for q in plan.q_points] == pytest.approx([0.3, 0.1])
    assert len({variant.label for variant in plan.variants}) == len(VARIED) + 1
    for name, variant, changes in zip(
        VARIED, plan.variants, plan.convergence.changes, strict=False
    ):
        differ = {key for key, value in variant.settings if value != getattr(given.settings, key)}
        assert differ == {name, *["rpa_kpts"] * (name == "bse_kpts")}
        assert np.prod(getattr(variant.settings, name)) > np.prod(getattr(given.settings, name))
        assert resolve(changed_job(job, json.loads(changes))).settings == variant.settings
    assert plan_hash(plan) == plan_hash(resolve(job | STUDY | {"name": "B"})) != plan_hash(given)
    alone = job_json(material)
    assert 4 < estimate(resolve(alone | STUDY)).seconds / estimate(resolve(alone)).seconds < 16


def test_the_answer_names_the_poor_setting_and_the_job_that_mends_it(spectra, capsys):
    # A layer's excitons need a far denser grid than this.
    job = jobs.small(
        jobs.honeycomb(["B", "N"], 2.51, 7), [0.1, 0, 0], pw_cutoff=150, all_bands=False
    )
    job["spectrum"] |= {"energy_step": 0.25, "eta0": 0.5}
    members = spectra(job | STUDY)
    result, folder = Result.load(spectra.out), spectra.out
    answer, worst = result.convergence, result.convergence.settings[0]
    assert (answer.converged, answer.limiting, answer.method) == (
        False,
        "settings.bse_kpts",
        "bse_plus",
    )
    assert "3×3 to 6×6" in answer.summary and f"{worst.change:.1%}" in answer.summary
    assert {notice.code for notice in result.notices} == {n.code for n in members[-1].notices}

    better = json.loads((folder / "better-job.json").read_text())
    assert better == answer.better.job and "study" not in better
    assert answer.better.seconds == pytest.approx(estimate(resolve(better)).seconds, abs=0.1)
    (before,), (after,) = spectra(job), spectra(better)
    old_w, new_w = (np.array(one.curves.loss["bse_plus"]) for one in (before, after))
    assert worst.change == pytest.approx(
        np.linalg.norm(new_w - old_w) / np.linalg.norm(new_w), 1e-3
    )
    assert worst.shift == pytest.approx(
        after.excitons[0].energy - before.excitons[0].energy, abs=1e-3
    )

    terminal.summarise(result, folder)
    assert answer.summary in capsys.readouterr().out
