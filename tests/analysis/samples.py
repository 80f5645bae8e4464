"""Spectra for the tests: GPAW's reference curves, and curves with a known answer."""

import json
from pathlib import Path

import numpy as np

from bseplus.jobs.methods import PAPER_METHODS
from bseplus.planning.resolve import resolve
from bseplus.spectra.results import AllBands, Curves, Exciton, Result, Spectrum

REFERENCE = Path(__file__).parents[1] / "reference"


def make_spectrum(plan, energy, x, q_index=0, **changes):
    """``x`` maps each method to re − i loss. ``bse_all`` is given an error of 4%."""
    fields = {
        "index": q_index,
        "q_index": q_index,
        "q": plan.q_points[q_index],
        "crystal": plan.crystal,
        "settings": plan.settings,
        "curves": Curves(
            energy=energy.tolist(),
            loss={method: (-x[method].imag).tolist() for method in x},
            re={method: x[method].real.tolist() for method in x},
        ),
        "scissors": 0.8,
        "eta0": 0.1,
        "eta2": 0.0,
        "eta_min": 0.1,
        "direct_gap": 2.5,
        "window_end": 4.0,
        "valid_up_to": 40.0,
        "excitons": [Exciton(energy=2.0, binding_energy=0.5, strength=0.1)],
        "f_sum": dict.fromkeys(x, 0.9),
    }
    if "bse_all" in x:
        fields["all_bands"] = AllBands(
            kpts=(6, 6, 1),
            valence_bands=7,
            conduction_bands=20,
            error=0.04,
            loss_error=(0.04 * abs(x["bse_all"].imag)).tolist(),
            departures=[(3.5, 5.0), (11.0, 18.0)],
        )
    return Spectrum(**fields | changes)


def reference_spectra(name):
    plan = resolve(json.loads((REFERENCE / f"{name}.json").read_text()))
    table = np.loadtxt(REFERENCE / f"{name}.csv", delimiter=",", skiprows=1)
    spectra = []
    for q_index in range(len(plan.q_points)):
        rows = table[table[:, 0] == q_index]
        x = {method: rows[:, 5 + m] - 1j * rows[:, 2 + m] for m, method in enumerate(PAPER_METHODS)}
        spectra.append(make_spectrum(plan, rows[:, 1], x, q_index))
    return spectra


def pole(energy, centre, strength, eta):
    """A resonance whose loss, −Im, is a Lorentzian of area π × strength."""
    z = energy + 1j * eta
    return strength * (1 / (z - centre) - 1 / (z + centre))


def model_spectrum(q=0.06, direction="GM", all_bands=False, **changes):
    """Excitons at 1.9 and 2.1 eV, a broad plasmon, and in BSE a false one thirty times taller."""
    point = {"magnitude": q, "direction": direction}
    plan = resolve({"material": {"builtin": "MoS2"}, "q_points": [point]})
    energy = np.linspace(0, 30, 1501)
    excitons = pole(energy, 1.9, 0.02, 0.04) + pole(energy, 2.1, 0.03, 0.04)
    plasmon = pole(energy, 15 + 10 * q, 40, 2)
    x = {
        "rpa": plasmon,
        "bse": excitons + pole(energy, 8.5, 60, 0.1),
        "bse_plus": 1.2 * excitons + plasmon,
    }
    if all_bands:
        x["bse_all"] = 1.3 * excitons + pole(energy, 13 + 10 * q, 44, 2)
    return make_spectrum(plan, energy, x, **changes)


def make_result(spectra, name="A job", warnings=()):
    return Result(
        name=name,
        preset="quick",
        settings=spectra[-1].settings.model_dump(),
        versions={},
        warnings=list(warnings),
        q_points=[spectrum.q for spectrum in spectra],
        seconds={},
        ranks=1,
        peak_memory_gb=0.1,
        spectra=spectra,
    )
