"""The gaps at an infinite cutoff, from a dense grid at a low one and a sparse grid at several."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bseplus.gw.band_gaps import Quasiparticles, gap_of
from bseplus.gw.self_energy import SelfEnergy

# The error of a grid falls as this power of its supercell's width, by the crystal's dimensions.
_POWER = {2: 2.0, 3: 2.4}
_LEAST_AT_20_A = {2: 0.07, 3: 0.025}  # eV, in case the two grids agree by chance
_OF_THE_TAIL = 0.35  # the share of what lies beyond the highest cutoff that counts as error
_OF_THE_CHANGE = 0.15  # and of all that the sparse grid adds


def extrapolated(
    dense: Quasiparticles,
    sparse: Sequence[SelfEnergy],
    bands_c: Sequence[int],
    widths: tuple[float, float],
) -> tuple[Quasiparticles, float]:
    """The edges with what the sparse grid adds to its lowest cutoff, and their gaps' error in eV.

    ``bands_c`` belong to its cutoffs, and ``widths`` are those of the two supercells in Å.
    """

    def raised(higher: list[SelfEnergy]) -> Quasiparticles:
        parts = zip(dense.sigmas, higher, sparse, strict=True)
        return replace(dense, sigmas=[own.plus(high, less=low.at(0)) for own, high, low in parts])

    last = len(bands_c) - 1
    best, lower = (
        raised([sigma.extrapolated(bands_c, (c - 1, c)) for sigma in sparse])
        for c in (last, last - 1)
    )
    top = raised([sigma.at(last) for sigma in sparse])
    coarse = replace(dense, sigmas=[sigma.at(0) for sigma in sparse])

    dimensions = 3 - dense.hamiltonian.ground.layer
    ratio = min((widths[1] / widths[0]) ** _POWER[dimensions], 0.5)
    least = _LEAST_AT_20_A[dimensions] * (20 / widths[0]) ** _POWER[dimensions]
    of_grid = max(least, _distance(dense, coarse) * ratio / (1 - ratio))
    of_limit = max(_distance(best, lower), _OF_THE_TAIL * _distance(best, top))
    error = np.linalg.norm([of_grid, of_limit, _OF_THE_CHANGE * _distance(best, dense)])
    print(
        f"The GW gaps' error is {of_grid:.3f} eV from the grid and {of_limit:.3f} from the cutoff."
    )
    return best, round(float(error), 3)


def _distance(one: Quasiparticles, other: Quasiparticles) -> float:
    """The largest difference in any of the gaps."""
    pairs = (
        (gap_of(kind(one)), gap_of(kind(other)))
        for kind in (Quasiparticles.g0w0, Quasiparticles.gw0)
    )
    return max(max(abs(a.direct - b.direct), abs(a.fundamental - b.fundamental)) for a, b in pairs)
