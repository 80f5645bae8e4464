"""What each peak is: against dense eigenvectors, sum rules, and what must leave it unchanged."""

import json

import numpy as np
import pytest

from bseplus import InputError, rebroaden
from bseplus.analysis import assign_peaks, band_structure, density_of_states, zone_weights
from bseplus.analysis.contributions import Contributions
from bseplus.bloch.eigensolver import solve
from bseplus.bloch.interpolation import interpolated
from bseplus.bloch.orbitals import Orbitals
from bseplus.bse.kernel import DirectKernel
from bseplus.bse.pair_hamiltonian import PairHamiltonian, write_panels
from bseplus.planning.band_path import band_path
from bseplus.planning.resolve import resolve
from bseplus.spectra.results import Spectrum
from bseplus.units import HARTREE
from bseplus_client.records import Record, SpectrumArrays
from tests.analysis.samples import reference_spectra
from tests.physics import jobs
from tests.physics.jobs import HBN, changed


@pytest.fixture(scope="module")
def hbn(spectra):
    (spectrum,) = spectra(HBN)
    return spectrum, spectra.out / "model-0.npz"


def shares(spectrum, energy):
    """Of the hole's orbitals, the electron's, and the points of the zone."""
    parts = Contributions(spectrum, "bse_plus")
    weight_e = parts.at(energy)
    return *(np.array([*side.values()]) for side in parts.orbitals(weight_e)), parts.zone(weight_e)


def test_the_first_peak_of_hbn_is_an_exciton_from_nitrogen_to_boron(hbn):
    peaks = assign_peaks(hbn[0])
    first = peaks[0]
    assert (first.kind, first.near, first.label) == ("exciton", "K", "exciton at K")
    assert first.hole["N p"] > 0.8 and first.electron["B p"] > 0.8
    assert [peak.energy for peak in peaks] == sorted(peak.energy for peak in peaks)
    assert all(peak.kind != "exciton" for peak in peaks if peak.energy > hbn[0].direct_gap + 2)
    for peak in peaks:
        assert [sum(peak.hole.values()), sum(peak.electron.values())] == pytest.approx([1, 1])


def test_the_plasmon_of_silicon_is_where_epsilon_passes_zero(spectra):
    (spectrum,) = spectra(
        changed(
            jobs.SILICON, q=[(0, 0, 0)], spectrum={"eta0": 1.0, "energy_max": 30}, all_bands=False
        )
    )
    tallest = max(assign_peaks(spectrum), key=lambda peak: peak.height)
    energy_w = np.array(spectrum.curves.energy)
    X_w = np.array(spectrum.curves.re["bse_plus"]) - 1j * np.array(spectrum.curves.loss["bse_plus"])
    assert tallest.energy == pytest.approx(energy_w[(1 / (1 + X_w)).real < 0].max(), abs=1.5)
    assert (tallest.kind, tallest.near) == ("plasmon", None)


def test_the_weights_are_those_of_the_dense_eigenvectors(spectra, stages):
    """Without symmetry, the states of H are the pairs themselves."""
    job = changed(HBN, symmetry=False, all_bands=False)
    stage = stages(job)
    space = stage.pair_space(stage.coarse_holes())
    kernel = DirectKernel(space, stage.screening.transfers, stage.screening.interaction())
    write_panels(space, kernel, stage.comm)
    hamiltonian = PairHamiltonian.load(space, 0, np.inf, stage.comm)
    energy_n, vector_Sn = np.linalg.eigh(hamiltonian @ np.eye(len(hamiltonian)))
    rho_S = hamiltonian.transitions.rho_SG[:, stage.transfer.channel]
    strength_n = abs(rho_S @ vector_Sn) ** 2
    bright = np.flatnonzero(strength_n > 0.1 * strength_n.max())[0]
    level_n = abs(energy_n - energy_n[bright]) < 0.05 / HARTREE
    amplitude_S = vector_Sn[:, level_n] @ (rho_S @ vector_Sn[:, level_n]).conj()
    weight_Kv = abs(amplitude_S.reshape(-1, 4)) ** 2 / strength_n[level_n].sum()

    orbitals = Orbitals(("B", "N"))
    sides = [space.tile(number).images[0] for number in range(space.count)]
    P_KvsI = np.concatenate([holes.P_Istm.transpose(2, 3, 1, 0) for holes, _ in sides])
    hole_o = sum(w_v @ orbitals.shares(P) for w_v, P in zip(weight_Kv, P_KvsI, strict=True))
    k_Kc = np.concatenate([electrons.k_tc for _, electrons in sides])
    at_k = weight_Kv[(abs(k_Kc @ stage.states.ground.reciprocal_cv) ** 2).sum(1) > 0.77].sum()

    sharp = spectra(HBN)[0].model_copy(update={"eta0": 0.01, "eta_min": 0.01})
    ours_o, _, ours_P = shares(sharp, energy_n[bright] * HARTREE + sharp.scissors)
    assert ours_o == pytest.approx(hole_o, abs=0.01)
    assert 2 / 36 < at_k == pytest.approx(ours_P[[14, 28]].sum(), abs=0.03)  # K and K′


@pytest.mark.parametrize("job", [HBN, jobs.BULK], ids=["layer", "bulk with SOC"])
def test_the_weights_exhaust_the_f_sum(job, spectra):
    (spectrum,) = spectra(job)
    weights = spectrum.origins.unpacked().weights
    plasma_squared = 4 * np.pi * 14.3996 * 7.61996 * 8 / np.linalg.det(spectrum.crystal.cell)
    moment = 2 * weights.weight_e @ (weights.energy_e + spectrum.scissors) / plasma_squared
    assert moment == pytest.approx(spectrum.f_sum["bse_plus"], rel=0.01)


@pytest.mark.parametrize("job", [jobs.FLAT, jobs.BULK], ids=["flat", "bulk"])
def test_symmetry_changes_no_share(job, spectra):
    job = changed(job, q=[(1 / 3, 0, 0), (0.05, 0.05, 0)], all_bands=False)
    for on, off in zip(spectra(job), spectra(changed(job, symmetry=False)), strict=True):
        for energy in (on.excitons[0].energy, 7, 12):
            for ours, theirs in zip(shares(on, energy), shares(off, energy), strict=True):
                assert ours == pytest.approx(theirs, abs=0.01)


def test_a_turned_supercell_has_the_peak_of_the_primitive_cell(hbn, spectra):
    grids = dict.fromkeys(("bse_kpts", "rpa_kpts"), [3, 6, 1]) | {"ground_kpts": [2, 3, 1]}
    counts = {"valence_bands": 8, "conduction_bands": 2, "screening_bands": 24, "rpa_bands": 24}
    job = changed(HBN, q=[(1 / 3, 0, 0)], all_bands=False, **grids, **counts)
    structure, turn_vv = (
        job["material"]["structure"],
        np.array([[0.6, 0.8, 0], [-0.8, 0.6, 0], [0, 0, 1]]),
    )
    cell_cv, position_av = np.array(structure["cell"]), np.array(structure["positions"])[::-1]
    structure |= {
        "symbols": ["N", "B"] * 2,
        "cell": (cell_cv * [[2], [1], [1]] @ turn_vv).tolist(),
        "positions": (np.vstack([position_av, position_av + cell_cv[0]]) @ turn_vv).tolist(),
    }
    (spectrum,) = spectra(job)
    ours, theirs = (assign_peaks(one, "bse_plus")[0] for one in (spectrum, hbn[0]))
    assert (ours.kind, ours.near) == ("exciton", "K")
    assert ours.hole["N p"] == pytest.approx(theirs.hole["N p"], abs=0.01)
    assert ours.electron["B p"] == pytest.approx(theirs.electron["B p"], abs=0.01)

    def by_distance(spectrum, peak):
        """The supercell has fewer rotations to average over, so whole shells are compared."""
        parts = Contributions(spectrum, "bse_plus")
        length_P = np.linalg.norm(parts.images(parts.k_Pv), axis=2).min(axis=1).round(3)
        return np.bincount(
            np.unique(length_P, return_inverse=True)[1], parts.zone(parts.at(peak.energy))
        )

    assert by_distance(spectrum, ours) == pytest.approx(by_distance(hbn[0], theirs), abs=0.015)


def test_peaks_and_bands_follow_a_new_gap(hbn):
    spectrum, moved = hbn[0], rebroaden(*hbn, scissors=3.5, eta0=0.25)
    before, after = assign_peaks(spectrum)[0], assign_peaks(moved)[0]
    assert after.energy - before.energy == pytest.approx(1.5, abs=0.1)
    assert (after.kind, after.near) == (before.kind, before.near)
    assert after.hole["N p"] == pytest.approx(before.hole["N p"], abs=0.01)

    bands = band_structure(moved, after.energy)
    gap_x = np.subtract(bands.conduction[0], bands.valence[-1])
    at_k = next(tick.distance for tick in bands.ticks if tick.name == "K")
    assert [tick.name for tick in bands.ticks] == list("ΓMKΓ")
    assert gap_x[bands.distance.index(at_k)] == pytest.approx(moved.direct_gap, abs=0.01)
    strongest = max(bands.transitions, key=lambda transition: transition.weight)
    assert strongest.distance == at_k and strongest.hole == pytest.approx(0, abs=0.01)

    zone = zone_weights(moved, after.energy)
    heaviest = np.argmax(zone.weight)
    assert np.hypot(zone.x[heaviest], zone.y[heaviest]) == pytest.approx(4 * np.pi / 3 / 2.51, 1e-3)
    assert len(zone.outline) == 7 and {point.name for point in zone.points} == set("ΓMK")


def test_the_density_of_states_holds_the_valence_electrons(spectra):
    (spectrum,) = spectra(jobs.BULK)
    dos = density_of_states(spectrum)
    energy_w, total_w = np.array(dos.energy), np.array(dos.total)
    assert total_w[energy_w < 1.2].sum() * 0.05 == pytest.approx(8, abs=0.02)
    assert np.sum([*dos.orbitals.values()], axis=0) == pytest.approx(total_w, abs=1e-3)
    deep_w = energy_w < -8
    assert np.array(dos.orbitals["As s"])[deep_w].sum() > 0.6 * total_w[deep_w].sum()


def test_interpolated_bands_meet_those_that_are_solved(stages):
    states = stages(HBN).states
    mesh, k_xc = states.fine.mesh, np.array([[0.08, 0.03, 0], [0.21, 0.4, 0], [1 / 6, 0.5, 0]])
    energy_Kn = states.fine.energies()[np.searchsorted(mesh.irreducible, mesh.parent_K), :1]
    ours_xn = interpolated(states.ground, mesh.size_c, energy_Kn, k_xc)
    solved_x = [solve(states.source.hamiltonian, k_c, 4).energy_n[0] for k_c in k_xc]
    assert abs(ours_xn[:, 0] - solved_x).max() * HARTREE < 0.03


@pytest.mark.parametrize(
    "name, corners", [("Si", "ΓXWKΓLUW"), ("rutile", "ΓXMΓZRAZ"), ("hBN-bulk", "ΓMKΓALHA")]
)
def test_the_path_has_the_usual_points(name, corners):
    crystal = resolve({"material": {"builtin": name}, "q_points": [{"magnitude": 0}]}).crystal
    assert "".join(name for name, _ in band_path(crystal).corners) == corners


def test_a_stored_and_a_clients_spectrum_serve(hbn):
    text = hbn[0].model_dump_json()
    for given in (Spectrum.model_validate_json(text), SpectrumArrays.of(Record(json.loads(text)))):
        assert assign_peaks(given) == assign_peaks(hbn[0])


def test_what_cannot_be_assigned_is_refused_with_the_reason(hbn):
    spectrum = hbn[0]
    damaged = spectrum.origins.model_copy(update={"arrays": {"weights.energy_e": "AAAA"}})
    for call, words in (
        (lambda: assign_peaks(reference_spectra("si")[0]), "must be computed again"),
        (lambda: assign_peaks(spectrum.model_copy(update={"origins": damaged})), "damaged"),
        (lambda: assign_peaks(spectrum, "rpa"), "not in the RPA"),
        (lambda: assign_peaks(spectrum, recorded=True), "no microscope"),
        (lambda: assign_peaks([spectrum]), "Give one spectrum"),
        (lambda: zone_weights(spectrum, float("nan")), "0 to 20 eV"),
    ):
        with pytest.raises(InputError, match=words):
            call()
