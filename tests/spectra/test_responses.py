"""A new sample or aperture solves no Dyson equation again, and never uses one that does not fit."""

import shutil
from dataclasses import replace

import pytest

from bseplus import Result, rebroaden
from bseplus.jobs.job import Job
from bseplus.parallel import Communicator
from bseplus.resolve import resolve
from bseplus.spectra import broadening, evaluation, responses
from bseplus.spectra.models import Models
from tests.release.files import FOLDERS

FOLDER = FOLDERS["e8a5d50"] / "slab"
MODEL = FOLDER / "model-0.npz"


@pytest.fixture
def spectrum():
    return Result.load(FOLDER).spectra[0]


@pytest.fixture
def solved(monkeypatch):
    """Grows by one for each model that is solved."""
    calls = []

    def counted(*args, **options):
        calls.append(args)
        return responses.solve(*args, **options)

    broadening._latest.cache_clear()
    monkeypatch.setattr(evaluation, "solve", counted)
    return calls


def test_the_last_solution_serves_any_copy_of_its_file(spectrum, solved, tmp_path):
    count = len(Models.load(MODEL).at_q)
    first = rebroaden(spectrum, MODEL, eta0=0.6, thickness_nm=50)
    copy = shutil.copy(MODEL, tmp_path)
    assert rebroaden(rebroaden(first, copy, thickness_nm=9), copy, thickness_nm=50) == first
    assert len(solved) == count
    for number, change in enumerate(({"eta0": 0.61}, {"eta0": 0.61, "scissors": 1}), 2):
        assert rebroaden(first, copy, **change).curves != first.curves
        assert len(solved) == number * count


def test_the_jobs_solution_is_stored_with_its_models(spectrum, solved, tmp_path, monkeypatch):
    models, wanted = Models.load(MODEL), resolve(Job.load(FOLDER / "engine-job.json")).spectrum
    job = evaluation.Evaluation(
        spectrum.crystal, models.own, wanted, spectrum.scissors, Communicator()
    )
    for model in models.at_q[1:]:
        job.add(model)
    replace(models, responses=job.responses).save(tmp_path / "model.npz")
    expected = rebroaden(spectrum, MODEL, thickness_nm=50)
    solved.clear()
    assert rebroaden(spectrum, tmp_path / "model.npz", thickness_nm=50) == expected
    assert solved == []
    monkeypatch.setattr(responses, "NUMERICS", responses.NUMERICS + 1)
    rebroaden(spectrum, tmp_path / "model.npz")
    assert len(solved) == len(models.at_q)
