"""The stage cache: what is shared, resumed and evicted."""

import shutil

import pytest

from bseplus.bse import moments
from bseplus.bse.kernel import DirectKernel
from bseplus.bse.pair_hamiltonian import PairHamiltonian
from bseplus.engine.cache import StageCache, evict
from tests.physics.jobs import HBN, changed, difference


def stamps(cache, *stages):
    return {f: f.stat().st_mtime_ns for s in stages for f in cache.glob(f"{s}-*/*.npz")}


def test_an_interrupted_job_resumes(spectra, own_cache, monkeypatch):
    job, cache = changed(HBN, q=[(0.1, 0, 0)], all_bands=False), own_cache
    rows, calls = DirectKernel.rows, []

    def interrupted(self, tile, *rest):
        calls.append(tile)
        if len(calls) == 4:
            raise KeyboardInterrupt
        return rows(self, tile, *rest)

    monkeypatch.setattr(DirectKernel, "rows", interrupted)
    with pytest.raises(KeyboardInterrupt):
        spectra(job, cache)
    before = stamps(cache, "ground", "states", "screening", "holes")
    (resumed,) = spectra(job, cache)
    assert stamps(cache, "ground", "states", "screening", "holes") == before
    assert len(calls) == len(set(calls)) + 1  # only the interrupted panel is computed twice
    assert difference(resumed, spectra(job)[0]) < 0.002


def test_the_moments_resume(spectra, own_cache, tmp_path, monkeypatch):
    job, calls = changed(HBN, all_bands=False, spectrum={"eta0": 0.1}), []
    product = PairHamiltonian.__matmul__

    def counted(self, x_Sr):
        if list(own_cache.glob("kernel-*/moments-*")) and "interrupted" not in calls:
            calls.append("interrupted")
            raise KeyboardInterrupt
        calls.append(x_Sr.shape)
        return product(self, x_Sr)

    monkeypatch.setattr(moments, "CHECKPOINT_SECONDS", 0)
    monkeypatch.setattr(PairHamiltonian, "__matmul__", counted)
    shutil.copytree(own_cache, tmp_path / "plain")
    (expected,) = spectra(job, tmp_path / "plain")
    plain = len(calls)
    with pytest.raises(KeyboardInterrupt):
        spectra(job, own_cache)
    before = len(calls)
    (resumed,) = spectra(job, own_cache)
    assert len(calls) - before == pytest.approx(plain - 16, abs=3)
    assert difference(resumed, expected) < 0.002


def test_a_further_q_computes_no_shared_stage_again(spectra, own_cache):
    job = changed(HBN, all_bands=False)
    spectra(job, own_cache)
    before = stamps(own_cache, "ground", "states", "screening")
    models = stamps(own_cache, "model")
    spectra(changed(job, q=[(0.04, 0.09, 0)]), own_cache)
    assert stamps(own_cache, "ground", "states", "screening") == before
    assert len(stamps(own_cache, "model")) == len(models) + 1


def test_a_further_q_takes_the_electrons_side_of_the_kernel_as_it_is(spectra, own_cache):
    job = changed(HBN, all_bands=False, conduction_bands=2)
    spectra(changed(job, q=[(0.11, 0, 0)]), own_cache)
    before = stamps(own_cache, "electrons")
    (reused,) = spectra(changed(job, q=[(0.13, 0, 0)]), own_cache)
    assert before and stamps(own_cache, "electrons") == before
    (plain,) = spectra(changed(job, q=[(0.13, 0, 0)], symmetry=False))
    assert difference(reused, plain) < 0.003


def test_eviction_spares_what_a_run_holds(tmp_path):
    cache = StageCache(tmp_path)
    old, held, new = (cache.entry("stage", name) for name in ("old", "held", "new"))
    for folder in (old, held, new):
        (folder / "data").write_bytes(bytes(1000))
    cache.release(old)
    cache.release(new)
    assert evict(tmp_path, 3000) == 0
    assert evict(tmp_path, 3000, at_least=1) == 1000
    assert evict(tmp_path, 0) == 1000
    assert list(tmp_path.iterdir()) == [held]


def test_a_job_survives_the_eviction_of_any_stage(spectra, own_cache):
    job = changed(HBN, q=[(0.1, 0, 0)])
    (expected,) = spectra(job, own_cache)
    for stage in ("states", "holes", "screening"):
        for folder in [*own_cache.glob(f"{stage}-*"), *own_cache.glob("model-*")]:
            shutil.rmtree(folder)
        assert difference(spectra(job, own_cache)[0], expected) < 0.002
