"""Which bands go into the BSE's set of transitions T."""

import numpy as np

from bseplus.arrays import Array
from bseplus.bloch.space_group import space_group
from bseplus.engine.states import BlochStates
from bseplus.errors import CalculationError
from bseplus.jobs.notices import Notice
from bseplus.jobs.plan import ResolvedSettings
from bseplus.planning.sparse import SEMICORE
from bseplus.response.bare import BandWindow
from bseplus.response.degeneracy import DEGENERATE, arbitrary_shares
from bseplus.units import HARTREE

_SIDES = ("valence", "conduction")
# The share of T's absorption that may be arbitrary. The ends of a band_window lie far from the
# gap, where a state's absorption is not magnified by an exciton.
_ARBITRARY_OF_A_COUNT, _ARBITRARY_OF_A_WINDOW = 0.01, 0.05
_MOST_ADDED = 3  # scalar bands, at each end


def choose_window(
    settings: ResolvedSettings, states: BlochStates, *, may_raise: bool = True
) -> tuple[BandWindow, list[Notice]]:
    """The window and its notices. With GPAW's ``screening_average`` it is as asked, like GPAW's."""
    occupied = states.ground.occupied
    window = asked = asked_window(settings, states.energy_kn, occupied)
    if may_raise and settings.screening_average != "gpaw":
        window = _whole_sets(asked, settings, states)
    notices = [
        Notice(
            code="bands_raised",
            field=f"settings.{side}_bands",
            message=f"The BSE takes {getattr(window, side)} {side} bands instead of "
            f"{getattr(asked, side)}, which would cut a degenerate set and so break the crystal's "
            "symmetry.",
        )
        for side in _SIDES
        if getattr(window, side) != getattr(asked, side)
    ]
    return window, notices + _cut_notices(window, states.energy_kn, occupied)


def asked_window(settings: ResolvedSettings, energy_kn: Array, occupied: int) -> BandWindow:
    """From the scalar bands of the coarse grid.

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
    return BandWindow(valence, conduction, settings.soc)


def _whole_sets(window: BandWindow, settings: ResolvedSettings, states: BlochStates) -> BandWindow:
    """The window, widened to whole degenerate sets if those that it cuts matter."""
    ground, per_band = states.ground, 2 if window.soc else 1
    valence, conduction = window.scalar_parts()[-1][1]
    if window.splits_spinors and _has_inversion(states):  # every band is a degenerate pair
        window = BandWindow(2 * valence, 2 * conduction, soc=True)

    def arbitrary(valence: int, conduction: int) -> Array:
        return arbitrary_shares(ground, states.coarse, valence, conduction, states.comm).round(4)

    def counts(least: int, most: int) -> range:
        return range(least, min(least + _MOST_ADDED, most) + 1)

    allowed = [
        _ARBITRARY_OF_A_COUNT if given else _ARBITRARY_OF_A_WINDOW
        for given in (settings.valence_bands, settings.conduction_bands)
    ]
    if (arbitrary(valence, conduction) <= allowed).all():
        return window
    empty = settings.rpa_bands - ground.occupied
    v = min(counts(valence, ground.occupied), key=lambda v: arbitrary(v, conduction)[0])
    c = min(counts(conduction, empty), key=lambda c: arbitrary(v, c)[1])
    return BandWindow(
        window.valence if v == valence else per_band * v,
        window.conduction if c == conduction else per_band * c,
        window.soc,
    )


def _has_inversion(states: BlochStates) -> bool:
    ground = states.ground
    rotation_scc, _ = space_group(ground.cell_cv, ground.position_ac, ground.kind_a, ground.layer)
    return bool((rotation_scc == -np.eye(3)).all(axis=(1, 2)).any())


def _cut_notices(window: BandWindow, energy_kn: Array, occupied: int) -> list[Notice]:
    notices, per_band = [], 2 if window.soc else 1
    for side, count, sign in zip(_SIDES, (window.valence, window.conduction), (-1, 1), strict=True):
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
        elif edge and np.min(energy_kn[:, edge] - energy_kn[:, edge - 1]) < DEGENERATE:
            notices.append(
                Notice(
                    code="split_degenerate_bands",
                    field=f"settings.{side}_bands",
                    message=f"The BSE's bands end inside a degenerate set of {side} bands at some "
                    "k-points. That can leave a false feature at the energy where they end; one "
                    "more or one fewer band may avoid it.",
                )
            )
    return notices


def valence_bands(energy_kn: Array, occupied: int) -> int:
    """The occupied bands above the semicore."""
    top_n = energy_kn[:, :occupied].max(axis=0) * HARTREE
    return int((top_n > top_n[-1] - SEMICORE).sum())
