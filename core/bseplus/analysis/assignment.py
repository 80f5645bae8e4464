"""What each peak of a spectrum is, and which transitions make it. Energies are in eV."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, Field

from bseplus.analysis.contributions import Contributions, as_spectrum
from bseplus.arrays import Array
from bseplus.jobs.beam import Beam
from bseplus.jobs.materials import layer_spacing
from bseplus.jobs.methods import Method, MethodChoice
from bseplus.spectra.export import curve_of
from bseplus.spectra.peaks import summit
from bseplus.spectra.results import Spectrum

Kind = Literal["exciton", "interband", "plasmon"]

_FAINTEST = 0.01  # of the loss within _NEARBY: the least by which a peak stands out
_NEARBY = 0.5
_RESONANT = 0.6  # up to this far above the gap, a peak below its own bands' onset is an exciton
_WEAKLY_SCREENED = 1.5  # the largest |ε| at a plasmon
_BY_SCREENING = 0.25  # the least share of its curvature that 1/|ε|² gives a plasmon
_LEAST_SHARE = 0.005  # of an orbital that is listed


class AssignedPeak(BaseModel):
    energy: float
    height: float
    prominence: float = Field(description="Over the higher valley beside it, over its height")
    width: float = Field(description="Full width, halfway up from that valley")
    kind: Kind
    near: str | None = Field(
        description="The special point about which its transitions gather, if there is one",
        examples=["K"],
    )
    hole: dict[str, float] = Field(
        description="Shares by orbital, the largest first. They add up to one",
        examples=[{"Mo d": 0.8, "S p": 0.2}],
    )
    electron: dict[str, float]
    binding_energy: float | None = Field(description="Of the first peak, if it is below the gap")
    label: str = Field(examples=["exciton at K"])
    summary: str


def assign_peaks(
    spectrum: Spectrum | Any, method: MethodChoice = "recommended", recorded: bool | None = None
) -> list[AssignedPeak]:
    """The peaks of one curve by rising energy, each with its kind, place in the zone and orbitals.

    ``spectrum`` may also be the client's. The curve is what the microscope records in single
    scattering, if the job had one and ``recorded`` is not False, and else the loss.
    Raises InputError for an older result, which lacks what this needs.
    """
    from scipy import signal  # slow to import

    spectrum = as_spectrum(spectrum)
    parts = Contributions(spectrum, method)
    energy_w, value_w = (
        np.array(spectrum.curves.energy),
        np.array(curve_of(spectrum, parts.method, recorded)),
    )
    if record := None if recorded is False else spectrum.recorded:
        value_w = np.array(record.single[parts.method])
    index_p, found = signal.find_peaks(value_w, height=0, prominence=0, width=0)
    lowest = spectrum.excitons[0]
    edge = lowest.energy + lowest.binding_energy  # the lowest transition at this q

    peaks: list[AssignedPeak] = []
    for w, prominence, steps in zip(index_p, found["prominences"], found["widths"], strict=True):
        energy, width = summit(energy_w, value_w, w), steps * (energy_w[1] - energy_w[0])
        nearby = value_w[abs(energy_w - energy) <= _NEARBY].max()
        faint = prominence < max(_FAINTEST * nearby, 1e-6 * value_w.max())
        # No transition lies below the lowest exciton: a peak there is light, or an artefact.
        if faint or energy < parts.lowest - parts.broadening(energy):
            continue
        weight_e = parts.at(energy)
        kind: Kind = "interband"
        if energy < edge or (energy < edge + _RESONANT and parts.bound(energy, weight_e) > 0.5):
            kind = "exciton"
        elif _is_collective(_epsilon(spectrum, parts.method, energy, bool(record)), w, steps):
            kind = "plasmon"
        near = None if kind == "plasmon" else parts.near(weight_e)
        hole, electron = (_listed(shares) for shares in parts.orbitals(weight_e))
        binding = round(edge - energy, 4) if energy < edge and not peaks else None
        peaks.append(
            AssignedPeak(
                energy=round(energy, 4),
                height=value_w[w],
                prominence=round(prominence / value_w[w], 4),
                width=round(width, 4),
                kind=kind,
                near=near,
                hole=hole,
                electron=electron,
                binding_energy=binding,
                label=f"{kind} at {near}" if near else kind,
                summary=_summary(energy, kind, near, hole, electron, binding),
            )
        )
    return peaks


def _epsilon(spectrum: Spectrum, method: Method, energy: float, recorded: bool) -> Array:
    """The field that is applied over the field inside the crystal, at each energy.

    For layers that is the mean across a slab of their thickness. It tends to 1 with q, so under
    an aperture it is taken at a typical q for this energy loss.
    """
    X_w = np.array(spectrum.curves.re[method]) - 1j * np.array(spectrum.curves.loss[method])
    if spectrum.crystal.dimensions == 3:
        return 1 / (1 + X_w)
    sample = spectrum.sample
    thickness = sample.layers * (sample.spacing or 0) if sample else 0
    thickness = thickness or layer_spacing(spectrum.crystal)

    def coulomb(q: float) -> float:
        x = q * thickness
        return q / 2 if x < 1e-4 else (x + np.expm1(-x)) / (x * thickness)

    typical = q = spectrum.q.magnitude
    if recorded and spectrum.recorded:
        beam = Beam(spectrum.recorded.microscope.beam_kev)
        widest = min(max(spectrum.recorded.q_computed), 1.0)
        typical = max(q, float(np.sqrt(beam.along_per_ev * energy * widest)))
    return 1 - coulomb(typical) * X_w / (1 + coulomb(q) * X_w)


def _is_collective(epsilon_w: Array, w: int, steps: float) -> bool:
    """The loss is Im ε / |ε|². Its peak is a plasmon if the electrons move against the field
    there, so that Re ε < 1, and a dip of |ε| makes it at least in part, not Im ε alone."""
    reach = max(1, round(steps / 2))
    around_3 = epsilon_w[np.clip([w - reach, w, w + reach], 0, len(epsilon_w) - 1)]
    absorption, screening = (
        -np.diff(np.log(np.maximum(value_3, 1e-12)), 2)[0]
        for value_3 in (around_3.imag, abs(around_3) ** -2.0)
    )
    weak = epsilon_w[w].real < 1 and abs(epsilon_w[w]) < _WEAKLY_SCREENED
    return bool(weak and screening > _BY_SCREENING * (screening + absorption) > 0)


def _listed(shares: Mapping[str, float]) -> dict[str, float]:
    kept = {name: share for name, share in shares.items() if share >= _LEAST_SHARE}
    total = sum(kept.values())
    return {name: kept[name] / total for name in sorted(kept, key=lambda name: -kept[name])}


def _summary(
    energy: float,
    kind: Kind,
    near: str | None,
    hole: Mapping[str, float],
    electron: Mapping[str, float],
    binding: float | None,
) -> str:
    def leading(shares: Mapping[str, float]) -> str:
        most = max(shares.values())
        first = [f"{name} ({share:.0%})" for name, share in shares.items() if share >= most / 2]
        return " and ".join(first[:2])

    start, orbitals = f"The peak at {energy:.2f} eV is", f"{leading(hole)} to {leading(electron)}"
    where = f"near {near}" if near else "over much of the Brillouin zone"
    if kind == "plasmon":
        return (
            f"{start} a plasmon: the valence electrons oscillate together. It is damped by "
            f"transitions from {orbitals}."
        )
    if kind == "interband":
        return f"{start} made of interband transitions {where}, from {orbitals}."
    bound = f", bound by {binding:.2f} eV" if binding else ""
    return (
        f"{start} an exciton: an electron and the hole that it leaves{bound}. It is made of "
        f"transitions {where}, from {orbitals}."
    )
