"""The gaps as a job gets them."""

from dataclasses import replace

import numpy as np
import pytest
from ase.build import bulk, niggli_reduce
from ase.spacegroup import crystal

import bseplus
from bseplus.engine import self_energy
from bseplus.errors import CalculationError, InputError
from bseplus.gw.reliability import notices, shallow_shells
from bseplus.gw.self_energy import SelfEnergy
from bseplus.jobs.gaps import Gap, Gaps
from bseplus.units import HARTREE
from tests.physics import jobs

PLAIN = {"kpts": [3, 3, 3], "cutoff": 40, "extrapolate": False}
SIC = jobs.small(jobs.zincblende(["Si", "C"], 4.358), [0.1, 0, 0], all_bands=False)


def unshifted(job, **gw):
    spectrum = {name: value for name, value in job["spectrum"].items() if name != "scissors"}
    return job | {"spectrum": spectrum} | ({"gw": gw} if gw else {})


def numbers(gaps):
    return [[gap.direct, gap.fundamental] for gap in (gaps.pbe, gaps.g0w0, gaps.gw0)]


def codes(noticed):
    return [notice.code for notice in noticed.notices]


@pytest.mark.parametrize(
    "job", [jobs.FLAT, jobs.BUCKLED, jobs.BULK, jobs.SILICON], ids=["flat", "buckled", "AlAs", "Si"]
)
def test_symmetry_does_not_change_them(gap_stage, job):
    job = job | {"gw": PLAIN | {"kpts": job["settings"]["ground_kpts"][:2] + [1], "cutoff": 30}}
    if all(job["material"]["structure"]["pbc"]):
        job["gw"]["kpts"] = [2, 2, 2]
    plain = gap_stage(jobs.changed(job, symmetry=False))
    assert len(plain.dense.mesh.irreducible) > len(gap_stage(job).dense.mesh.irreducible)
    np.testing.assert_allclose(numbers(gap_stage(job).gaps), numbers(plain.gaps), atol=0.01)


def test_ranks_do_not_change_them(gap_stage, own_cache):
    job = jobs.BULK | {"gw": {"kpts": [2, 2, 2], "cutoff": 30}}
    alone, stages = gap_stage(job).gaps, []
    shared = bseplus.compute_gaps(job, ranks=3, cache=own_cache, progress=stages.append)
    np.testing.assert_allclose(numbers(shared), numbers(alone), atol=0.01)
    assert "gaps" in [progress.stage for progress in stages]


def test_spin_orbit_coupling_takes_a_third_of_the_splitting(gap_stage):
    """AlAs's valence top is split by 0.3 eV."""
    job = jobs.BULK | {"gw": PLAIN}
    scalar = gap_stage(jobs.changed(job, soc=False, valence_bands=4, conduction_bands=4)).gaps
    change = np.subtract(numbers(scalar), numbers(gap_stage(job).gaps))
    np.testing.assert_allclose(change, 0.1, atol=0.02)


def test_an_edge_between_the_grids_points_counts_and_the_error_covers_a_finer_grid(gap_stage):
    rough, finer = (
        gap_stage(jobs.SILICON | {"gw": gw}).gaps
        for gw in ({"kpts": [3, 3, 3], "cutoff": 35}, {"kpts": [5, 5, 5], "cutoff": 50})
    )
    on_grid = gap_stage(jobs.SILICON | {"gw": PLAIN}).gaps
    assert rough.pbe.fundamental == pytest.approx(finer.pbe.fundamental, abs=0.005)
    assert rough.pbe.fundamental < on_grid.pbe.fundamental - 0.1
    change = abs(np.subtract(numbers(rough), numbers(finer))).max()
    assert change < rough.error < 10 * change
    assert finer.error < rough.error


def test_a_job_gets_gw_by_default_and_switches_between_its_gaps(spectra):
    (spectrum,) = spectra(unshifted(SIC, **PLAIN))
    gaps, model = spectrum.gaps, spectra.out / "model-0.npz"
    assert spectrum.gap_source == "gw0"
    assert spectrum.direct_gap == pytest.approx(gaps.gw0.direct, abs=0.002)
    assert gaps.gw0.direct > gaps.pbe.direct + 0.8
    (stated,) = spectra(jobs.changed(SIC, spectrum={"scissors": gaps.shift("g0w0")}))
    assert stated.gaps is None
    assert jobs.difference(bseplus.rebroaden(spectrum, model, gap="g0w0"), stated) < 1e-4


def test_a_run_resumes_and_a_second_job_reuses_the_gaps(gap_stage, own_cache, spectra, monkeypatch):
    job, summed, calls = unshifted(SIC, **PLAIN), SelfEnergy.summed, []

    def interrupted(*arguments):
        calls.append(arguments[0].k_c)
        if len(calls) == 2:
            raise KeyboardInterrupt
        return summed(*arguments)

    monkeypatch.setattr(SelfEnergy, "summed", interrupted)
    with pytest.raises(KeyboardInterrupt):
        _ = gap_stage(job, own_cache).gaps
    monkeypatch.delattr(self_energy, "polarisability")
    monkeypatch.delattr(self_energy, "with_high_bands")
    gaps = gap_stage(job, own_cache).gaps
    assert not any((k_c == calls[0]).all() for k_c in calls[1:])
    monkeypatch.delattr(SelfEnergy, "summed")
    assert spectra(jobs.changed(job, q=[[0, 0.2, 0]]), own_cache)[0].gaps == gaps


def test_gllbsc_stands_in_where_gw_does_not_fit(spectra, gap_stage):
    (spectrum,) = spectra(unshifted(SIC, kpts=[30, 30, 30], cutoff=100), memory_gb=1.5)
    gaps, gw = spectrum.gaps, gap_stage(SIC | {"gw": PLAIN}).gaps
    assert (spectrum.gap_source, gaps.gw0) == ("gllbsc", None)
    assert spectrum.direct_gap == pytest.approx(gaps.gllbsc.direct, abs=0.002)
    assert abs(gaps.gllbsc.direct - gw.gw0.direct) < (gw.gw0.direct - gw.pbe.direct) / 2
    assert "memory" in next(n.message for n in spectrum.notices if n.code == "gw_replaced")


@pytest.mark.parametrize(("symbols", "a"), [(["Ge", "Ge"], 5.658), (["In", "As"], 6.058)])
def test_a_gap_that_pbe_closes_is_opened_and_named(spectra, symbols, a):
    grid = {"ground_kpts": [3, 3, 3], "bse_kpts": [2, 2, 2], "rpa_kpts": [2, 2, 2]}
    job = jobs.small(jobs.zincblende(symbols, a), [0.1, 0, 0], **grid, all_bands=False)
    job = jobs.changed(job, soc=True, rpa_bands=16, screening_bands=16, conduction_bands=2)
    (spectrum,) = spectra(unshifted(job, **PLAIN))
    assert "pbe_closes_gap" in codes(spectrum)
    assert (spectrum.gaps.start, spectrum.gaps.pbe.direct) == ("tb09", 0)
    assert (spectrum.gap_source, spectrum.scissors) == ("tb09", 0)
    assert 0.2 < spectrum.direct_gap < 1.2  # 0.9 and 0.4 are measured
    opened = bseplus.rebroaden(spectrum, spectra.out / "model-0.npz", gap="gw0")
    aligned = bseplus.rebroaden(opened, spectra.out / "model-0.npz", direct_gap=0.9)
    warned = ["gw_frozen_d" in codes(one) for one in (spectrum.gaps, spectrum, opened, aligned)]
    assert warned == ["Ge" in symbols, False, "Ge" in symbols, False]
    assert "pbe_closes_gap" in codes(aligned)
    assert opened.direct_gap == pytest.approx(spectrum.gaps.gw0.direct, abs=0.02)
    with pytest.raises(InputError, match="PBE closes"):
        bseplus.rebroaden(spectrum, spectra.out / "model-0.npz", gap="pbe")
    with pytest.raises(CalculationError, match="PBE closes"):
        spectra(unshifted(job) | {"spectrum": {"gap": "pbe"}})


def test_black_phosphorus_whose_pbe_bands_cross_between_the_points_is_computed(gap_stage):
    cell = [3.314, 10.478, 4.376, 90, 90, 90]
    atoms = crystal("P", [(0, 0.1017, 0.0806)], spacegroup=64, cellpar=cell, primitive_cell=True)
    niggli_reduce(atoms)
    settings = {"pw_cutoff": 170, "ground_kpts": [3, 3, 3]}
    ground = gap_stage({"material": {"structure": atoms}, "settings": settings, "gw": PLAIN}).ground
    valence_k, conduction_k = replace(ground, functional="pbe").state.edge_k2.T * HARTREE
    assert conduction_k.min() - valence_k.max() > 0.05
    assert codes(ground) == ["pbe_closes_gap"]


def test_bands_that_touch_between_the_grids_points_are_refused(gap_stage):
    graphene = jobs.small(jobs.honeycomb(["C", "C"], 2.46, 8), [0.1, 0, 0], ground_kpts=[4, 4, 1])
    with pytest.raises(CalculationError, match="no band gap"):
        _ = gap_stage(graphene | {"gw": {"kpts": [4, 4]}}).gaps


@pytest.mark.parametrize(("formula", "a", "shallow"), [("ZnS", 5.41, [0]), ("GaP", 5.45, [])])
def test_a_shallow_d_shell_is_found_from_the_states(gap_stage, formula, a, shallow):
    structure = jobs.zincblende(bulk(formula, "zincblende", a).get_chemical_symbols(), a)
    dense = gap_stage(jobs.small(structure, [0.1, 0, 0], pw_cutoff=300) | {"gw": PLAIN}).dense
    assert list(shallow_shells(dense.ground.state, dense.low_bands(np.zeros(3)))) == shallow


@pytest.mark.parametrize(("metal", "expected"), [("Ti", ["gw_empty_d"]), ("Zr", [])])
def test_an_oxide_with_a_low_empty_d_shell_is_warned_of(gap_stage, metal, expected):
    a = {"Ti": 3.905, "Zr": 4.11}[metal]
    places = [[0, 0, 0], [1, 1, 1], [1, 1, 0], [1, 0, 1], [0, 1, 1]]
    structure = {
        "symbols": ["Sr", metal, "O", "O", "O"],
        "cell": (a * np.eye(3)).tolist(),
        "positions": (a / 2 * np.array(places)).tolist(),
        "pbc": [True] * 3,
    }
    job = {
        "material": {"structure": structure},
        "settings": {"pw_cutoff": 300, "ground_kpts": [2, 2, 2], "soc": False},
        "gw": PLAIN | {"kpts": [2, 2, 2], "cutoff": 30},
    }
    assert [notice.code for notice in gap_stage(job).gaps.notices] == expected


@pytest.mark.parametrize(
    ("start", "end", "z", "error", "expected"),
    [
        (2.5, 3.5, 0.77, 0.08, []),
        (0.3, 1.3, 0.77, 0.08, ["gw_small_gap"]),
        (0.6, 0.04, 0.66, 0.07, ["gw_narrows"]),  # pyrite
        (2.5, 3.5, 0.55, 0.08, ["gw_small_z"]),
        (2.5, 3.5, 0.77, 0.4, ["gw_uncertain"]),
    ],
)
def test_when_not_to_believe_it(start, end, z, error, expected):
    before, after = (Gap(direct=gap, fundamental=gap) for gap in (start, end))
    gaps = Gaps(
        pbe=before, kohn_sham=before, g0w0=after, gw0=after, default="gw0", z=z, error=error
    )
    assert [notice.code for notice in notices(gaps, ["Si"], {})] == expected
