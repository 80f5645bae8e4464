"""The engine as users meet it: ranks, studies, refusals."""

import numpy as np
import pytest

import bseplus
from bseplus.bse.kernel import DirectKernel
from bseplus.bse.pair_hamiltonian import PairHamiltonian, write_panels
from bseplus.engine.windows import asked_window
from bseplus.errors import CalculationError, InputError
from bseplus.parallel import Communicator
from bseplus.planning.estimate import check_fits, estimate, least_memory_gb
from bseplus.planning.resolve import resolve
from bseplus.planning.sizes import Sizes
from tests.physics import jobs
from tests.physics.jobs import HBN, changed, difference


@pytest.mark.parametrize(("job", "ranks"), [(HBN, 2), (jobs.FLAT, 3), (jobs.FLAT, 4)])
def test_uneven_divisions(job, ranks, spectra, tmp_path):
    job = changed(job, q=[(0.05, 0.05, 0)])  # FLAT's grids have three irreducible points
    result = bseplus.compute(job, tmp_path, ranks=ranks, cache=tmp_path / "cache")
    assert difference(result.spectra[0], spectra(job)[0]) < 0.003


def test_no_rank_holds_all_of_the_hamiltonian_and_panels_can_stay_on_disk(stages):
    stage = stages(HBN)
    space = stage.pair_space(stage.coarse_holes())
    kernel = DirectKernel(space, stage.screening.transfers, stage.screening.interaction())
    write_panels(space, kernel, Communicator())
    whole = PairHamiltonian.load(space, 0, np.inf, Communicator())
    x_Sr = np.random.default_rng(0).normal(size=(len(whole), 3)).astype("c8")
    diagonal_Sr = whole.transitions.energy_S[:, None] * x_Sr
    total_Sr = diagonal_Sr.astype(complex)
    for rank in range(2):
        comm = Communicator()
        comm.rank, comm.size = rank, 2
        part = PairHamiltonian.load(space, 0, 0, comm)
        assert sum(panel.matrix().size for panel in part.panels) < 0.32 * len(whole) ** 2
        assert not any(panel.integer_SSp.flags.owndata for panel in part.panels)
        total_Sr += part @ x_Sr - diagonal_Sr
    np.testing.assert_allclose(total_Sr, whole @ x_Sr, atol=1e-5)


def test_a_band_series_is_the_separate_jobs(spectra, monkeypatch):
    # A study keeps counts that cut a degenerate set, so the separate jobs must too.
    monkeypatch.setattr("bseplus.engine.windows._ARBITRARY_OF_A_COUNT", 1)
    job = changed(jobs.FLAT, q=[(0.1, 0.03, 0)], screening_bands=7)
    study = changed(job) | {"study": {"kind": "bands", "counts": [1, 2, 3]}}
    del study["settings"]["valence_bands"], study["settings"]["conduction_bands"]
    series = spectra(study)
    assert [s.settings.valence_bands for s in series] == [1, 2, 3]
    assert any("one member" in text for text in series[2].warnings)
    warned = [any(n.code == "all_bands_one_spinor" for n in s.notices) for s in series]
    assert warned == [True, False, False]
    for n in (2, 3):
        (alone,) = spectra(changed(job, valence_bands=n, conduction_bands=n))
        assert difference(series[n - 1], alone) < 0.005


def test_one_member_of_a_spinor_pair_removes_half_of_its_band(spectra):
    def removed(valence):
        (s,) = spectra(changed(jobs.FLAT, valence_bands=valence))
        return s.f_sum["rpa"] + s.f_sum["bse"] - s.f_sum["bse_plus"]

    assert removed(6) > 1.02 * removed(4)
    assert removed(5) == pytest.approx((removed(4) + removed(6)) / 2, rel=1e-4)


def test_a_series_of_grids(spectra):
    grids = [[3, 3, 1], [6, 6, 1]]
    study = changed(HBN) | {"study": {"kind": "kgrid", "grids": grids}}
    del study["settings"]["bse_kpts"], study["settings"]["rpa_kpts"]
    series = spectra(study)
    assert [list(s.settings.bse_kpts) for s in series] == grids
    (alone,) = spectra(changed(HBN, rpa_kpts=list(series[1].settings.rpa_kpts)))
    assert difference(series[1], alone) < 0.002


def test_band_window_keeps_spinor_pairs_whole_and_warns_of_a_degeneracy(spectra):
    job = changed(jobs.BULK, band_window=0.01, rpa_bands=8)
    del job["settings"]["valence_bands"], job["settings"]["conduction_bands"]
    (spectrum,) = spectra(job)
    assert spectrum.settings.valence_bands == 6  # threefold at Γ
    assert spectrum.settings.conduction_bands == 2
    assert not any("degenerate" in text for text in spectrum.warnings)
    (cut,) = spectra(changed(jobs.BULK, valence_bands=2, conduction_bands=2))
    assert any("valence bands instead of 2" in text for text in cut.warnings)
    assert spectrum.valid_up_to < 20
    assert any(f"{spectrum.valid_up_to:.1f} eV" in text for text in spectrum.warnings)


@pytest.mark.parametrize(
    ("structure", "kind", "words"),
    [
        (jobs.honeycomb(["C", "C"], 2.46, 8), "no_gap", "metal"),
        (jobs.zincblende(["Mn", "P"], 5.7), "magnetic", "Mn carries"),
    ],
)
def test_metals_and_magnets_are_refused(structure, kind, words, tmp_path):
    job = jobs.small(structure, [1 / 3, 0, 0], pw_cutoff=250, screening_bands=16, rpa_bands=16)
    with pytest.raises(CalculationError, match=words) as caught:
        bseplus.compute(job, tmp_path, ranks=2, cache=tmp_path / "cache")
    assert caught.value.kind == kind
    assert not list(tmp_path.glob("cache/states-*"))


def test_an_exciton_below_zero_is_refused(spectra):
    with pytest.raises(CalculationError, match="at or below zero") as caught:
        spectra(changed(HBN, spectrum={"direct_gap": 1.0}))
    assert caught.value.kind == "unstable_exciton"


@pytest.mark.parametrize(("job", "reach"), [(HBN, 1), (HBN, 2), (jobs.BULK, 3)])
def test_the_cost_model_foresees_the_size_of_t(job, reach, stages):
    states = stages(job).states
    counts = {"band_window": reach, "valence_bands": None, "conduction_bands": None}
    settings = resolve(job).settings.model_copy(update=counts)
    real = asked_window(settings, states.energy_kn, states.ground.occupied)
    valence, conduction = Sizes(resolve(job).crystal, settings).window(settings)
    assert 2 / 3 <= valence * conduction / (real.valence * real.conduction) <= 3 / 2


def test_a_job_that_cannot_fit_is_told_what_would(tmp_path):
    job = {
        "material": {"builtin": "MoS2"},
        "q_points": [{"reduced": [0.02, 0.007, 0]}],  # no symmetry keeps it
        "preset": "paper",
    }
    assert least_memory_gb(resolve(job)) > 8  # or it would run
    with pytest.raises(InputError, match=r"bse_kpts = \[(\d+)") as caught:
        bseplus.compute(job, tmp_path / "out", memory_gb=8)
    assert not (tmp_path / "out").exists()
    size = int(str(caught.value).split("bse_kpts = [")[1].split(",")[0])
    smaller = resolve(job | {"settings": {"bse_kpts": [size, size, 1]}})
    check_fits(smaller, 8)
    assert 4 < estimate(smaller).memory_gb <= 8
