"""GPAW's BSEPlus as the oracle: its stored spectra, and a live run on crystals of low symmetry."""

import numpy as np
import pytest
from ase import Atoms
from ase.units import Bohr, Hartree

import bseplus
from tests.physics import jobs
from tests.physics.agreement import disagreement


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize("name", ["hbn", "si", "mos2_soc"])
def test_reference_spectra(name, ranks, tmp_path, stage_cache):
    """On two ranks every stage runs afresh. On one, other tests may have made some."""
    job = jobs.changed(jobs.reference(name), all_bands=ranks == 2)
    cache = stage_cache if ranks == 1 else tmp_path / "cache"
    result = bseplus.compute(job, tmp_path, ranks=ranks, cache=cache)
    assert result.ranks == ranks
    assert disagreement(name, tmp_path) <= 0.01


def stock_gpaw(job):
    """BSEPlus's whole matrices, shape (3 methods, energies, G, G), and their q + G."""
    from gpaw import GPAW, PW, FermiDirac
    from gpaw.response.bse import BSEPlus
    from gpaw.response.qpd import SingleQPWDescriptor

    settings, spectrum = job["settings"], job["spectrum"]
    atoms = Atoms(**job["material"]["structure"])
    atoms.calc = GPAW(
        mode=PW(settings["pw_cutoff"]),
        xc="PBE",
        kpts={"size": settings["bse_kpts"], "gamma": True},
        occupations=FermiDirac(0.01),
        nbands=settings["rpa_bands"] + 6,
        convergence={"density": 1e-6, "bands": settings["rpa_bands"]},
        txt=None,
    )
    atoms.get_potential_energy()
    atoms.calc.write("states.gpw", mode="all")
    edge, q_c = 8 if settings["soc"] else 4, job["q_points"][0]["reduced"]
    solver = BSEPlus(
        "states.gpw",
        range(edge - settings["valence_bands"], edge),
        range(edge, edge + settings["conduction_bands"]),
        settings["screening_bands"],
        "states.gpw",
        settings["rpa_bands"],
        np.arange(0, spectrum["energy_max"] + 1e-6, spectrum["energy_step"]),
        eshift=spectrum["scissors"],
        bse_add_soc=settings["soc"],
        eta=spectrum["eta0"],
        q_c=q_c,
        truncation=None if atoms.pbc.all() else "2D",
        ecut=settings["response_cutoff"],
    )
    solver.calculate_chi_wGG(
        optical=False, bsep_name="plus", save_chi_BSE="bse", save_chi_RPA="rpa"
    )
    channels = SingleQPWDescriptor.from_q(q_c, solver.ecut / Hartree, solver.gs.gd)
    chi = np.array([np.load(f"{name}.npy") for name in ("rpa", "bse", "plus")])
    return chi, channels.get_reciprocal_vectors(add_q=True)


def test_a_layer_without_a_mirror_plane(spectra, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    job = jobs.changed(
        jobs.BUCKLED, screening_average="gpaw", all_bands=False, spectrum={"energy_step": 0.2}
    )
    chi, _ = stock_gpaw(job)
    assert jobs.difference(jobs.curves(spectra(job)[0])[:3], 4 * np.pi * chi[..., 0, 0]) < 0.01


def test_q_beyond_the_first_zone_is_a_diagonal_element(spectra, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    structure = jobs.zincblende(["Al", "P"], 5.45, offset=(0.1, 0.1, 0.1))
    job = jobs.small(
        structure, [1 / 3, 0, 0], pw_cutoff=150, screening_average="gpaw", all_bands=False
    )
    job = jobs.changed(job, spectrum={"energy_step": 0.2})
    chi, K_Gv = stock_gpaw(job)
    for spectrum in spectra(jobs.changed(job, q=[(1 / 3, 0, 0), (1 / 3, 1, 0)])):
        q_v = np.array(spectrum.q.cartesian) * Bohr
        (G,) = np.flatnonzero(np.linalg.norm(K_Gv - q_v, axis=1) < 1e-6)
        assert (
            jobs.difference(jobs.curves(spectrum)[:3], 4 * np.pi / (q_v @ q_v) * chi[..., G, G])
            < 0.01
        )
