"""The numerical checks of docs/validation.md that are too long for the tests.

python benchmarks/accuracy.py NAME WORK_DIR [CASE ...]
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
from harness import REFERENCE, builtin, mos2, reference_job
from numpy.typing import ArrayLike

import bseplus
from bseplus.analysis import find_peaks, first_peak, journal_figure, loss_figure
from bseplus.figures import style
from bseplus.figures.captions import loss_title
from bseplus.jobs.datasets import valence_electrons
from bseplus.jobs.methods import LABELS
from bseplus.jobs.presets import PRESETS
from bseplus.spectra.results import Curves

# The valence bands above the semicore.
VALENCE = {"hbn": 4, "hbn18": 4, "sic": 4, "mos2": 9, "si": 4, "diamond": 4, "lif": 4}


def _run(job: dict[str, Any], work: Path) -> list[bseplus.Spectrum]:
    return bseplus.compute(job, work / "out", cache=work / "cache").spectra


def _rms(got: ArrayLike, expected: ArrayLike) -> float:
    return float(np.linalg.norm(np.subtract(got, expected)) / np.linalg.norm(expected))


def _largest_difference(got: Curves, expected: Curves) -> float:
    """As a share of a curve's peak: in the loss, the loss below 5 eV, and the real part."""
    low = np.array(expected.energy) <= 5
    pairs = []
    for method in expected.loss:
        ours, theirs = np.array(got.loss[method]), np.array(expected.loss[method])
        real = np.array(got.re[method]), np.array(expected.re[method])
        pairs += [(ours, theirs), (ours[low], theirs[low]), real]
    return max(float(abs(a - b).max() / abs(b).max()) for a, b in pairs)


def fast_routes(work: Path, cases: list[str]) -> None:
    """`quick` jobs against the same with no shortcuts and no symmetry."""
    print("material, largest difference")
    for name in cases or ("MoS2", "hBN", "Si", "diamond", "LiF", "GaAs"):
        fast, plain = (
            _run(builtin(name) | {"settings": {"all_bands": False, **off}}, work)[0].curves
            for off in ({}, {"shortcuts": False, "symmetry": False})
        )
        print(name, f"{_largest_difference(fast, plain):.2%}", flush=True)


def all_bands(work: Path, cases: list[str]) -> None:
    """The all-band curve against the same job with every band in the BSE. That is solved only if
    its CSV is missing from tests/reference/all_bands/."""
    print("job, sparse grid, BSE+, all bands, near the gap, estimate, within twice it, least loss")
    for name in cases or VALENCE:
        job, file = reference_job(f"all_bands/{name}"), REFERENCE / "all_bands" / f"{name}.csv"
        (spectrum,) = _run(job, work)
        if not file.exists():
            empty = job["settings"]["rpa_bands"] - valence_electrons(spectrum.crystal.symbols) // 2
            bands = {"valence_bands": VALENCE[name], "conduction_bands": empty, "all_bands": False}
            curves = _run(job | {"settings": job["settings"] | bands}, work)[0].curves
            table = np.column_stack([curves.energy, curves.loss["bse_plus"], curves.re["bse_plus"]])
            header = "energy_eV,loss_bse_all,re_bse_all"
            np.savetxt(file, table, "%.6g", ",", header=header, comments="")
        energy, limit, _ = np.loadtxt(file, delimiter=",", skiprows=1).T
        loss, record, peak = spectrum.curves.loss, spectrum.all_bands, first_peak(energy, limit)
        assert record and peak
        ours, low = np.array(loss["bse_all"]), energy <= peak.energy + 1
        covered = abs(ours - limit) < 2 * np.array(record.loss_error) + 1e-4 * limit.max()
        shares = _rms(loss["bse_plus"], limit), _rms(ours, limit), _rms(ours[low], limit[low])
        cells = (f"{share:.1%}" for share in (*shares, record.error, covered.mean()))
        print(name, record.kpts, *cells, f"{ours[1:].min() / ours.max():.0e}", flush=True)


def small_q(work: Path, cases: list[str]) -> None:
    """The relative step where the formula for q → 0 gives way to that for finite q."""
    print("material, static value, first exciton, f-sum")
    for name in cases or ("MoS2", "WSe2", "hBN", "GaAs"):
        grid = [4, 4, 4] if name == "GaAs" else [6, 6, 1]
        job = {
            "material": {"builtin": name},
            "q_points": [{"magnitude": q, "direction": "x"} for q in (0.003779, 0.003780)],
            "settings": {"bse_kpts": grid, "rpa_kpts": grid, "all_bands": False},
            "spectrum": {"eta0": 0.1},
        }
        values = []
        for s in _run(job, work):
            static, peak = (
                s.curves.re["bse_plus"][0],
                first_peak(s.curves.energy, s.curves.loss["bse"]),
            )
            assert peak
            bulk = s.crystal.dimensions == 3
            values.append([1 / (1 + static) if bulk else static, peak.height, s.f_sum["bse_plus"]])
        print(name, *(f"{ratio - 1:+.2%}" for ratio in np.divide(*values)), flush=True)


def presets(work: Path, cases: list[str]) -> None:
    """MoS₂ with each preset against the finest, and WORK_DIR/presets.png. It shares the caches of
    speed.py's benchmarks of the same names."""
    spectra = {name: _run(mos2(name), work / name)[0] for name in cases or PRESETS}
    finest = max(spectra, key=lambda name: np.prod(spectra[name].settings.bse_kpts))
    best = spectra[finest]
    print("preset, bands, binding, first two peaks, tallest peak, error; r.m.s. of", *best.methods)
    for name, s in spectra.items():
        assert s.all_bands
        peaks = find_peaks(s.curves.energy, s.curves.loss["bse_all"])
        shown = [*peaks[:2], max(peaks, key=lambda peak: peak.height)]
        print(
            f"{name} {s.settings.valence_bands}+{s.settings.conduction_bands}",
            f"{s.excitons[0].binding_energy:.3f}",
            *(f"{peak.energy:.3f} ({peak.height:.3g})" for peak in shown),
            f"{s.all_bands.error:.1%}",
            *(f"{_rms(s.curves.loss[m], best.curves.loss[m]):.1%}" for m in best.methods),
        )
    near, whole = (1.8, 3.6), (0.0, 30.0)
    panels = [loss_figure(best, energy_range=whole, title=f"MoS₂, {finest}")]
    for window in (near, whole):
        lines = [
            style.series_line(s.curves.energy, s.curves.loss["bse_all"], name, number)
            for number, (name, s) in enumerate(spectra.items())
        ]
        panels.append(style.panel(lines, LABELS["bse_all"], window, loss_title(best)))
    (work / "presets.png").write_bytes(journal_figure(panels, "png"))


if __name__ == "__main__":
    checks = {check.__name__: check for check in (fast_routes, all_bands, small_q, presets)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", choices=checks)
    parser.add_argument("work", type=Path)
    parser.add_argument("cases", nargs="*")
    args = parser.parse_args()
    checks[args.name](args.work, args.cases)
