"""A warning says what it means, and its changed job is without it."""

import re
from pathlib import Path

import pytest

from bseplus import rebroaden
from bseplus.analysis import changed_job, explain
from bseplus.analysis.meanings import MEANINGS
from bseplus.jobs.notices import Notice
from bseplus.planning.resolve import resolve
from tests.physics import jobs
from tests.service.records import job_json

FLAT_BOX = jobs.honeycomb(["B", "N"], 2.51, 14) | {"pbc": [True] * 3}
PLANNED = {
    "low_cell": {"material": {"builtin": None, "structure": jobs.honeycomb(["B", "N"], 2.51, 6.5)}},
    "layer_as_bulk": {"material": {"builtin": None, "structure": FLAT_BOX}},
    "pbe_gap": {"spectrum": {"gap": "pbe"}},
    "frozen_shell": {"material": {"builtin": "MoTe2"}, "spectrum": {"energy_max": 45}},
    "coarse_energy_step": {"spectrum": {"energy_step": 0.1}},
    "asymmetric_grid": {"settings": {"bse_kpts": [18, 21], "rpa_kpts": [36, 42]}},
    "grid_misses_k": {"settings": {"bse_kpts": [20, 20]}},
    "coarse_grid": {"settings": {"bse_kpts": [6, 6], "rpa_kpts": [12, 12]}},
    "q_snapped": {"q_points": [{"magnitude": 0.09, "snap": True}]},
}


def codes(holder):
    return {notice.code for notice in holder.notices}


def remedy_for(code, notices, *case):
    return next(one for one in explain(notices, *case) if one.code == code).remedy


def test_every_code_in_the_manual_has_a_meaning():
    manual = (Path(__file__).parents[2] / "docs" / "warnings.md").read_text(encoding="utf-8")
    assert set(re.findall(r"(?m)^\| `(\w+)` \|", manual)) == set(MEANINGS)


@pytest.mark.parametrize("code", PLANNED)
def test_the_changed_job_is_planned_with_no_warning(code):
    job = changed_job(job_json(), PLANNED[code])
    remedy = remedy_for(code, resolve(job).notices, job)
    assert codes(resolve(changed_job(job, remedy.changes))) == set()


@pytest.mark.parametrize(
    "code, changes",
    [
        ("too_few_bands", {"spectrum": {"energy_max": 25}}),
        ("split_degenerate_bands", {"settings": {"valence_bands": 1, "screening_average": "gpaw"}}),
        ("all_bands_left_out", {"settings": {"all_bands": True, "all_bands_pairs": 100}}),
    ],
)
def test_the_changed_job_is_computed_without_the_warning(code, changes, spectra):
    job = changed_job(
        jobs.changed(jobs.HBN, all_bands=False, bse_kpts=[3, 3, 1], rpa_kpts=[3, 3, 1]), changes
    )
    (spectrum,) = spectra(job)
    remedy = remedy_for(code, spectrum.notices, job, spectrum)
    assert code not in codes(spectra(changed_job(job, remedy.changes))[0])


def test_a_broadening_that_the_model_lacks_is_computed(spectra):
    job = jobs.changed(jobs.HBN, all_bands=False, bse_kpts=[3, 3, 1], rpa_kpts=[3, 3, 1])
    sharper = rebroaden(spectra(job)[0], spectra.out / "model-0.npz", eta0=0.1)
    remedy = remedy_for("broadening_raised", sharper.notices, job, sharper)
    (spectrum,) = spectra(changed_job(job, remedy.changes))
    assert remedy.new_job and spectrum.eta0 == 0.1 and "broadening_raised" not in codes(spectrum)


def test_no_remedy_is_made_up():
    job = job_json("GaAs")
    (frozen,) = (notice for notice in resolve(job).notices if notice.code == "frozen_shell")
    unknown = Notice(code="of_a_later_version", field=None, message="Something.")
    gap = Notice(code="pbe_gap", field=None, message="Too small.")
    assert [(bool(e.meaning), e.remedy) for e in explain([frozen, unknown], job)] == [
        (True, None),
        (False, None),
    ]
    assert explain([gap])[0].remedy is explain([gap], {"material": {}})[0].remedy is None
