"""When a GW gap is not to be believed, whatever its numerical error."""

from collections.abc import Iterable, Sequence

import numpy as np

from bseplus.bloch.bands import Bands
from bseplus.bloch.ground import GroundState
from bseplus.bloch.orbitals import Orbitals
from bseplus.jobs.gaps import Gaps
from bseplus.jobs.notices import Notice
from bseplus.units import HARTREE

_NEARLY_CLOSED = 0.55  # eV, of the direct gap. GaAs is below it
_SMALL_Z = 0.65  # ordinary semiconductors have 0.7 to 0.9
_SHALLOW = 11.0  # eV below the valence top. Zn 3d and Cd 4d are above it, and Ga 3d is not
_FROZEN_D = {"Ga", "Ge"}  # their 3d lies within 30 eV, and no data set has it in the valence
_EARLY_METALS = {"Ti", "V", "Cr", "Nb", "Mo", "Ta", "W", "Re"}  # not Zr or Hf, whose d lies higher
_UNCERTAIN = 0.15, 0.05  # in eV, and as a share of the gap: an error above both


def shallow_shells(ground: GroundState, bands: Bands) -> dict[int, float]:
    """The atoms that have a full d or f shell close under the valence top, and its depth in eV.

    A shell is full if nearly all of its first projectors' weight lies in the occupied bands. The
    weight of a bound partial wave's projector is then about one for each of its orbitals.
    """
    occupied, found = bands[: ground.occupied], {}
    depth_n = (occupied.energy_n[-1] - occupied.energy_n) * HARTREE
    for a, (species, rows) in enumerate(ground.atoms):
        for ell in {2, 3}.intersection(species.l_j.tolist()):
            shell_i = species.j_i == np.flatnonzero(species.l_j == ell)[0]
            weight_n = np.square(abs(occupied.P_nsI[:, 0, rows][:, shell_i])).sum(axis=1)
            depth = float(weight_n @ depth_n / (weight_n.sum() + 1e-9))
            if weight_n.sum() > 0.85 * (2 * ell + 1) and depth < _SHALLOW:
                found[a] = depth
    return found


def empty_d_shells(data_sets: Sequence[str], top: Bands, bottom: Bands) -> list[str]:
    """The metals of a d⁰ oxide, whose gap is from oxygen's p to their d shell, and otherwise none.

    ``top`` and ``bottom`` are the states at the edges of the valence and the conduction band.
    """
    orbitals = Orbitals(data_sets)
    hole, electron = (
        dict(zip(orbitals.names, orbitals.shares(edge.P_nsI).mean(axis=0), strict=True))
        for edge in (top, bottom)
    )
    metals = {name: electron.get(f"{name} d", 0) for name in sorted(_EARLY_METALS)}
    if hole.get("O p", 0) < 0.5 or sum(metals.values()) < 0.5:
        return []
    return [name for name, share in metals.items() if share > 0.1]


def notices(
    gaps: Gaps, symbols: Iterable[str], shallow: dict[str, float], empty_d: Sequence[str] = ()
) -> list[Notice]:
    """``shallow`` has the depth of each element's shallow shell."""
    remedy = "If the gap or the first exciton has been measured, state that instead."
    before, after, found = gaps.kohn_sham, getattr(gaps, gaps.default), {}
    if before.direct < _NEARLY_CLOSED:
        found["gw_small_gap"] = (
            f"The gap that GW starts from is nearly closed, at {before.direct:.2f} eV. The "
            f"result then depends on that start, and can be 0.5 eV off either way. {remedy}"
        )
    elif after.fundamental < before.fundamental:
        found["gw_narrows"] = (
            f"GW narrows the gap from {before.fundamental:.2f} to {after.fundamental:.2f} eV, "
            "where it nearly always widens it. Such a gap is likely too small, in pyrite by "
            f"0.9 eV. {remedy}"
        )
    if shallow:
        shells = " and ".join(f"{name}, {depth:.0f} eV down" for name, depth in shallow.items())
        found["gw_shallow_d"] = (
            f"A full d or f shell lies close under the top of the valence band ({shells}). PBE "
            f"puts such shells too high, and the GW gap is then too small, in ZnO by 1 eV. {remedy}"
        )
    if frozen := sorted(_FROZEN_D.intersection(symbols)):
        found["gw_frozen_d"] = (
            f"GPAW's data freeze the 3d shell of {' and '.join(frozen)}, so it takes no part in "
            f"the screening. The GW gap can then be too large, in GaAs by 0.3 eV. {remedy}"
        )
    if empty_d:
        found["gw_empty_d"] = (
            f"The gap is from oxygen to the empty d shell of {' and '.join(empty_d)}. In such "
            "oxides the GW gap is too large: in TiO₂ and SrTiO₃ by about 0.9 eV with GW₀, and by "
            f"0.5 eV with G₀W₀. {remedy}"
        )
    if gaps.z is not None and gaps.z < _SMALL_Z:
        found["gw_small_z"] = (
            f"A band edge has a quasiparticle weight of only {gaps.z:.2f}. It is hardly a single "
            f"particle, and the GW gap may be far off. {remedy}"
        )
    listed = [Notice(code=code, field="spectrum.gap", message=text) for code, text in found.items()]
    if gaps.error and gaps.error > max(_UNCERTAIN[0], _UNCERTAIN[1] * after.direct):
        message = (
            f"The GW gap is uncertain by {gaps.error:.2f} eV from its grid and cutoff, and every "
            "peak with it. A denser gw.kpts or a higher gw.cutoff lessens that, and takes longer."
        )
        listed.append(Notice(code="gw_uncertain", field="gw.kpts", message=message))
    return listed
