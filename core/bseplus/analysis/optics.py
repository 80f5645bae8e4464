"""Optical quantities from X = re − i loss, the head of (4π/q²) χ (times the height of a layer).

Bulk has 1/ε_M = 1 + X. A sheet of polarisability α answers χ = −q²α / (1 + 2πqα), so that
α = −(X/4π) / (1 + qX/2), in Å.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import BaseModel

from bseplus.errors import InputError
from bseplus.jobs.materials import INTERLAYER_GAP
from bseplus.jobs.methods import Method
from bseplus.jobs.notices import Notice, Noticed
from bseplus.spectra.peaks import Array, Window, sorted_points
from bseplus.spectra.results import Spectrum

HBAR_C = 1973.2698  # eV Å
OPTICAL_Q = 0.01  # Å⁻¹ up to which a spectrum may stand for q = 0
TITLES = {
    "eps1": "Re ε",
    "eps2": "Im ε",
    "n": "Refractive index n",
    "k": "Extinction coefficient k",
    "alpha1": "Re α (Å)",
    "alpha2": "Im α (Å)",
    "absorbance": "Absorbance (%)",
}


class Quantity(BaseModel):
    title: str  # with its unit
    values: dict[Method, list[float]]  # at the energies of the spectrum


class OpticalComparison(Noticed):
    """A table of n and k as the quantities of ``optical_quantities``. Nothing is scaled."""

    label: str
    energy: list[float]
    values: dict[str, list[float]]
    # The root mean square of table − computed, over that of the table; absent if that is zero.
    residuals: dict[str, dict[Method, float]]
    warnings: list[str] = []


def has_optics(spectrum: Spectrum) -> bool:
    """At finite q a layer is no thin sheet, and the sheet's formula would give false peaks."""
    return spectrum.crystal.dimensions == 3 or spectrum.q.magnitude <= OPTICAL_Q


def optical_quantities(spectrum: Spectrum) -> dict[str, Quantity]:
    """Bulk: ``eps1``, ``eps2``, ``n``, ``k``. A layer: ``alpha1``, ``alpha2``, ``absorbance``."""
    if not has_optics(spectrum):
        raise InputError(
            f"A layer's polarisability and absorbance need q ≤ {OPTICAL_Q} Å⁻¹, and this spectrum "
            f"is at {spectrum.q.magnitude:.3f} Å⁻¹. Compute it at q = 0."
        )
    curves, parts = spectrum.curves, {}
    for method in spectrum.methods:
        x_w = np.array(curves.re[method]) - 1j * np.array(curves.loss[method])
        if spectrum.crystal.dimensions == 3:
            parts[method] = _bulk(1 / (1 + x_w))
        else:
            alpha_w = -x_w / (4 * np.pi) / (1 + x_w * spectrum.q.magnitude / 2)
            parts[method] = _sheet(np.array(curves.energy), alpha_w)
    return {
        name: Quantity(title=TITLES[name], values={m: parts[m][name].tolist() for m in parts})
        for name in parts["rpa"]
    }


def _bulk(eps_w: NDArray[np.complex128]) -> dict[str, Array]:
    index_w = np.sqrt(eps_w)
    return {"eps1": eps_w.real, "eps2": eps_w.imag, "n": index_w.real, "k": abs(index_w.imag)}


def _sheet(energy_w: Array, alpha_w: NDArray[np.complex128]) -> dict[str, Array]:
    """A free sheet transmits 1/(1 + s) and reflects −s/(1 + s), with s = −2πi (ω/c) α."""
    s_w = -2j * np.pi * energy_w / HBAR_C * alpha_w
    absorbed_w = 2 * s_w.real / abs(1 + s_w) ** 2
    return {"alpha1": alpha_w.real, "alpha2": alpha_w.imag, "absorbance": 100 * absorbed_w}


def compare_optical(
    spectrum: Spectrum,
    energy: ArrayLike,
    n: ArrayLike,
    k: ArrayLike | None = None,
    *,
    label: str = "Measured",
    thickness: float | None = None,
) -> OpticalComparison:
    """Compare with optical constants. A layer's table assumes a ``thickness``, in Å.

    Without ``k``, only n is compared in bulk; a layer has no n, so there k is taken as zero.
    """
    energy_m, n_m = np.asarray(energy, float), np.asarray(n, float)
    k_m = np.zeros_like(n_m) if k is None else np.asarray(k, float)
    if not energy_m.shape == n_m.shape == k_m.shape:
        raise InputError("The table needs one n and one k for each energy.")
    energy_w = spectrum.curves.energy
    shared_m = (energy_m > 0) & (energy_m <= energy_w[-1]) & np.isfinite(n_m + k_m)
    if not shared_m.any():
        raise InputError(f"The table has no point in the computed range, 0–{energy_w[-1]:g} eV.")
    rows = np.flatnonzero(shared_m)[np.argsort(energy_m[shared_m])]
    energy_m, eps_m = energy_m[rows], (n_m[rows] + 1j * abs(k_m[rows])) ** 2

    notices = []
    if spectrum.q.magnitude > OPTICAL_Q:
        message = (
            f"Optical constants belong to q = 0, and this spectrum is at "
            f"{spectrum.q.magnitude:.3f} Å⁻¹."
        )
        notices.append(Notice(code="optics_at_finite_q", field="q_points", message=message))
    n_alone = k is None and spectrum.crystal.dimensions == 3
    if not np.nan_to_num(k_m).any():
        message = "The table has n alone, so " + (
            "only n is compared."
            if n_alone
            else "k was taken as zero, which holds only below the gap."
        )
        notices.append(Notice(code="table_without_k", field="table", message=message))
    if spectrum.crystal.dimensions == 3:
        table = {"n": n_m[rows]} if n_alone else _bulk(eps_m)
    else:
        if thickness is None:
            thickness = (
                float(np.ptp([z for _, _, z in spectrum.crystal.positions])) + INTERLAYER_GAP
            )
            message = f"The table is taken to describe a film {thickness:.2f} Å thick."
            notices.append(Notice(code="thickness_assumed", field="thickness", message=message))
        if not 0 < thickness < np.inf:
            raise InputError("The thickness must be a positive number of Å.", "thickness")
        table = _sheet(energy_m, thickness * (eps_m - 1) / (4 * np.pi))

    residuals = {}
    for name, quantity in optical_quantities(spectrum).items():
        if size := np.linalg.norm(table.get(name, 0)):
            residuals[name] = {
                method: float(np.linalg.norm(table[name] - np.interp(energy_m, energy_w, y)) / size)
                for method, y in quantity.values.items()
            }
    return OpticalComparison(
        label=label,
        energy=energy_m.tolist(),
        values={name: value_m.tolist() for name, value_m in table.items()},
        residuals=residuals,
        notices=tuple(notices),
    )


def static_index(energy: ArrayLike, n: ArrayLike, window: Window) -> float:
    """The electronic refractive index at zero energy, from a table.

    One oscillator makes 1/(n² − 1) linear in ω². It is fitted over ``window``, which should lie
    above the phonons and well below the gap.
    """
    energy_m, n_m = sorted_points(energy, n)
    inside_m = (energy_m >= window[0]) & (energy_m <= window[1]) & (n_m > 1)
    if len(np.unique(energy_m[inside_m])) < 2:
        raise InputError(
            f"The table needs two points with n > 1 between {window[0]:g} and {window[1]:g} eV."
        )
    _, intercept = np.polyfit(energy_m[inside_m] ** 2, 1 / (n_m[inside_m] ** 2 - 1), 1)
    if intercept <= 0:
        raise InputError("The table is not that of a transparent material in this window.")
    return float(np.sqrt(1 + 1 / intercept))
