"""How the loss at one energy divides among orbitals, k-points and bands. In eV and Å."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from ase.geometry import minkowski_reduce
from pydantic import ValidationError

from bseplus.arrays import Array
from bseplus.errors import InputError
from bseplus.jobs.methods import LABELS, MethodChoice
from bseplus.planning.band_path import GAMMA, named_lattice
from bseplus.planning.lattice import Lattice
from bseplus.spectra.export import loss_of
from bseplus.spectra.origins import LEVELS
from bseplus.spectra.results import Spectrum

# A special point's neighbourhood is a Gaussian of this many radii of the zone, by the dimensions.
_NEIGHBOURHOOD = {2: 0.2, 3: 0.25}
# There the weight is at least so many times its mean over the zone, and this share of the whole.
_DENSITY, _SHARE = 2.0, 0.25


def as_spectrum(given: Spectrum | Any) -> Spectrum:
    """Also from what either client returns, and from a spectrum's JSON object."""
    found = getattr(given, "info", given)
    if isinstance(found, Spectrum):
        return found
    try:
        return Spectrum.model_validate(dict(found) if isinstance(found, Mapping) else found)
    except ValidationError:
        message = "Give one spectrum, such as result.spectra[0] or client.spectrum(id)."
        raise InputError(message, "spectrum") from None


class Contributions:
    """A spectrum's ``origins``, at its gap and broadening. See :mod:`bseplus.response.tallies`."""

    def __init__(self, spectrum: Spectrum, method: MethodChoice = "recommended") -> None:
        if not spectrum.origins:
            raise InputError(
                "This is an older result, which did not keep the transitions behind its peaks. "
                "It must be computed again to assign them, or to show its bands.",
                "origins",
            )
        self.spectrum, self.origins, self.method = (
            spectrum,
            spectrum.origins,
            spectrum.method(method),
        )
        loss_of(spectrum, self.method)
        if self.method not in ("bse_plus", "bse_all"):
            raise InputError(
                f"Peaks are assigned in BSE+ and the BSE with all bands, not in the "
                f"{LABELS[self.method]}, which leaves out excitons or bands.",
                "method",
            )
        parts = self.origins.unpacked()
        self.weights, self.levels = parts.weights, parts.levels
        own_e = self.weights.lowered_e if self.method == "bse_all" else self.weights.energy_e
        self._energy_e = own_e + spectrum.scissors
        self.lowest = min(float(self._energy_e.min()), spectrum.excitons[0].energy)

    def broadening(self, energy: float) -> float:
        spectrum = self.spectrum
        return max(spectrum.eta0 + spectrum.eta2 * energy**2, spectrum.eta_min)

    def at(self, energy: float) -> Array:
        """The share of each stored energy in the loss at this one."""
        highest = self.spectrum.curves.energy[-1]
        if not 0 <= energy <= highest:
            raise InputError(f"Give an energy of the spectrum, 0 to {highest:g} eV.", "energy")
        z = energy + 1j * self.broadening(energy)
        weight_e = self.weights.weight_e * -(self._energy_e / (z**2 - self._energy_e**2)).imag
        weight_e = weight_e if energy else self.weights.weight_e / self._energy_e**3
        return weight_e / weight_e.sum()

    def bound(self, energy: float, weight_e: Array) -> float:
        """The share on pairs of bands that are nowhere along the path as close as this energy."""
        valence_xn, conduction_xn = np.split(self.levels.energy_xn, [int(self.levels.valence)], 1)
        onset_vc = (conduction_xn[:, None] - valence_xn[:, ::-1, None]).min(axis=0)
        v_el, c_el = np.minimum(self.weights.bands_el2, np.subtract(onset_vc.shape, 1)).transpose(
            2, 0, 1
        )
        share_el = self.on_the_path(weight_e)
        above_el = onset_vc[v_el, c_el] + self.spectrum.scissors > energy
        return float(share_el[above_el].sum() / max(share_el.sum(), 1e-300))

    def orbitals(self, weight_e: Array) -> list[dict[str, float]]:
        """The shares of the hole, and of the electron."""
        return [
            dict(zip(self.origins.orbitals, (weight_e @ share_eo).tolist(), strict=True))
            for share_eo in (self.weights.hole_eo, self.weights.electron_eo)
        ]

    def zone(self, weight_e: Array) -> Array:
        """The share of each point of the primitive zone."""
        star_P = self.weights.star_P
        share_es = np.square(self.weights.root_es / LEVELS)
        return (weight_e / (share_es @ np.bincount(star_P)) @ share_es)[star_P]

    def on_the_path(self, weight_e: Array) -> Array:
        """The share of one point of each star that the path meets, shape (e, l)."""
        weights = self.weights
        return weight_e[:, None] * np.square(weights.root_el / LEVELS) * weights.largest_e[:, None]

    def near(self, weight_e: Array) -> str | None:
        """The special point around which the weight is densest, if it gathers there."""
        weight_P = self.zone(weight_e)
        density, share, name = max(
            (around_P @ weight_P / around_P.mean(), around_P @ weight_P, name)
            for name, around_P in self._neighbourhoods.items()
        )
        return name if density >= _DENSITY and share >= _SHARE else None

    @cached_property
    def lattice(self) -> Lattice:
        """Of the primitive crystal."""
        folds = len(self.weights.star_P) // int(np.prod(self.spectrum.settings.bse_kpts))
        return named_lattice(self.spectrum.crystal, folds)

    @cached_property
    def k_Pv(self) -> Array:
        reciprocal_cv = 2 * np.pi * np.linalg.inv(self.spectrum.crystal.cell).T
        return self.weights.step_Pc / self.spectrum.settings.bse_kpts @ reciprocal_cv

    @cached_property
    def special_points(self) -> dict[str, Array]:
        """The Cartesian vectors of each, with all their images."""
        points = {GAMMA: np.zeros(3)} | self.lattice.special_points
        return {
            name: np.unique(self.lattice.star(k_c).round(7), axis=0) for name, k_c in points.items()
        }

    def images(self, k_xv: Array) -> Array:
        """The equivalents of each wave vector that can be its shortest, shape (x, o, 3)."""
        periodic_c = self.lattice.periodic_c
        basis_cv = np.array(minkowski_reduce(self.lattice.reciprocal_cv, periodic_c)[0])
        offset_oc = np.indices(1 + 2 * periodic_c).reshape(3, -1).T - periodic_c
        k_xc = k_xv @ np.linalg.inv(basis_cv)
        return (k_xc - k_xc.round())[:, None] @ basis_cv + offset_oc @ basis_cv

    @cached_property
    def size(self) -> float:
        """The primitive zone's area or volume."""
        dimensions = self.spectrum.crystal.dimensions
        return abs(float(np.linalg.det(self.lattice.reciprocal_cv[:dimensions, :dimensions])))

    @cached_property
    def _neighbourhoods(self) -> dict[str, Array]:
        """How far each point of the zone belongs to each special point: 1 for the nearest."""
        dimensions = self.spectrum.crystal.dimensions
        radius = (self.size / (np.pi if dimensions == 2 else 4 * np.pi / 3)) ** (1 / dimensions)
        found = {}
        for name, point_sv in self.special_points.items():
            square_sP = np.array(
                [
                    np.square(self.images(self.k_Pv - k_v)).sum(axis=2).min(axis=1)
                    for k_v in point_sv
                ]
            )
            around_P = np.exp(
                -square_sP.min(axis=0) / (2 * (_NEIGHBOURHOOD[dimensions] * radius) ** 2)
            )
            found[name] = around_P / around_P.max()
        return found
