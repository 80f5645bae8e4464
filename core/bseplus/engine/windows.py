"""Which bands go into T."""

import numpy as np

from bseplus.arrays import Array
from bseplus.errors import CalculationError
from bseplus.jobs.notices import Notice
from bseplus.jobs.plan import ResolvedSettings
from bseplus.planning.sparse import SEMICORE
from bseplus.response.bare import BandWindow
from bseplus.units import HARTREE

_DEGENERATE = 1e-3  # eV


def choose_window(
    settings: ResolvedSettings, energy_kn: Array, occupied: int
) -> tuple[BandWindow, list[Notice]]:
    """The window and its notices, from the scalar bands of the coarse grid.

    ``band_window`` takes every band that comes that close to its band edge, with both spinors.
    """
    energy_kn = energy_kn * HARTREE
    top_n = energy_kn[:, :occupied].max(axis=0)
    bottom_n = energy_kn[:, occupied : settings.rpa_bands].min(axis=0)
    per_band = 2 if settings.soc else 1
    reach = settings.band_window or 0.0
    valence = settings.valence_bands or per_band * int((top_n >= top_n[-1] - reach).sum())
    conduction = settings.conduction_bands or per_band * int(
        (bottom_n <= bottom_n[0] + reach).sum()
    )
    if valence > per_band * occupied or conduction > per_band * len(bottom_n):
        raise CalculationError(
            f"The BSE needs {valence} valence and {conduction} conduction bands, but there are "
            f"only {per_band * occupied} and {per_band * len(bottom_n)}. Ask for fewer, or raise "
            "the number of RPA bands.",
            "input",
        )

    notices = []
    for side, count, sign in (("valence", valence, -1), ("conduction", conduction, 1)):
        edge = occupied + sign * (count // per_band)
        if count % per_band:
            notices.append(
                Notice(
                    code="split_spinor_pair",
                    field=f"settings.{side}_bands",
                    message=f"The BSE takes one member of a pair of spin-split {side} bands. Where "
                    "the two are degenerate, the choice is arbitrary. An even number avoids it.",
                )
            )
        elif edge and np.min(energy_kn[:, edge] - energy_kn[:, edge - 1]) < _DEGENERATE:
            notices.append(
                Notice(
                    code="split_degenerate_bands",
                    field=f"settings.{side}_bands",
                    message=f"The BSE's bands end inside a degenerate set of {side} bands at some "
                    "k-points. That can leave a false feature at the energy where they end; one "
                    "more or one fewer band may avoid it.",
                )
            )
    return BandWindow(valence, conduction, settings.soc), notices


def valence_bands(energy_kn: Array, occupied: int) -> int:
    """The occupied bands above the semicore."""
    top_n = energy_kn[:, :occupied].max(axis=0) * HARTREE
    return int((top_n > top_n[-1] - SEMICORE).sum())
