"""Which bands go into the BSE's set of transitions T."""

from functools import partial

import numpy as np

from bseplus.arrays import Array
from bseplus.bloch.space_group import space_group
from bseplus.engine.states import BlochStates
from bseplus.errors import CalculationError
from bseplus.jobs.notices import Notice
from bseplus.jobs.plan import ResolvedSettings
from bseplus.response.bare import BandWindow
from bseplus.response.degeneracy import DEGENERATE, arbitrary_shares
from bseplus.units import HARTREE

_SIDES = ("valence", "conduction")
# The share of T's absorption that may be arbitrary. The ends of a band_window lie far from the
# gap, where a state's absorption is not magnified by an exciton.
_ARBITRARY_OF_A_COUNT, _ARBITRARY_OF_A_WINDOW = 0.01, 0.05
_MOST_ADDED = 3  # scalar bands, at each end
_WINDOW_STEP = 0.05  # eV
_NEGLIGIBLE_SOC = 0.04 / HARTREE  # the default line width


def choose_window(
    settings: ResolvedSettings, states: BlochStates, *, may_raise: bool = True
) -> tuple[BandWindow, list[Notice]]:
    """The window and its notices. With GPAW's ``screening_average`` it is as asked, like GPAW's."""
    occupied = states.ground.occupied
    window = asked = _affordable_window(settings, states)
    if may_raise and settings.screening_average != "gpaw":
        window = _whole_sets(asked, settings, states)
    stated = {side: bool(getattr(settings, f"{side}_bands")) for side in _SIDES}
    notices = [
        Notice(
            code="bands_raised",
            field=f"settings.{side}_bands",
            message=f"The BSE takes {getattr(window, side)} {side} bands instead of "
            f"{getattr(asked, side)}, which would cut a degenerate set and so break the crystal's "
            "symmetry.",
        )
        for side in _SIDES
        if stated[side] and getattr(window, side) != getattr(asked, side)
    ]
    matters = stated
    if not all(stated.values()):
        share_s = _arbitrary(states, *window.scalar_parts()[-1][1])
        cut = dict(zip(_SIDES, share_s > _ARBITRARY_OF_A_WINDOW, strict=True))
        matters = {side: stated[side] or cut[side] for side in _SIDES}
    return window, notices + _cut_notices(window, states.energy_kn, occupied, matters)


def _affordable_window(settings: ResolvedSettings, states: BlochStates) -> BandWindow:
    """The asked window, or the widest within the job's budget of pairs."""
    savings, points = states.savings, len(states.coarse.mesh) / (1 + states.symmetry.mirror)

    def window(**changes: object) -> BandWindow:
        changed = settings.model_copy(update=changes)
        return asked_window(changed, states.energy_kn, states.ground.occupied)

    def fits(found: BandWindow) -> bool:
        return points * found.valence * found.conduction <= (savings.pairs or np.inf)

    if fits(asked := window()) or not settings.band_window:
        return asked
    soc = settings.soc and not (savings.optional_soc and _soc_shift(states) < _NEGLIGIBLE_SOC)
    reaches = np.arange(settings.band_window, 0, -_WINDOW_STEP)
    narrower = [window(soc=soc, band_window=reach) for reach in reaches]
    return next(filter(fits, narrower), narrower[-1])


def _soc_shift(states: BlochStates) -> float:
    """What SOC does to the transitions between the bands at the gap: their r.m.s. change over the
    zone, or the change of the direct gap if that is larger."""
    occupied, mesh, comm = states.ground.occupied, states.coarse.mesh, states.comm
    each = min(2, occupied, states.rpa_bands - occupied)
    window, square = BandWindow(2 * each, 2 * each, soc=True), np.zeros(1)
    for K in comm.share(mesh.irreducible):
        scalar = states.electrons(K, window)
        shift_n = states.edge_states(scalar, window, 2 * each, 2 * each).energy_n
        shift_n = shift_n - scalar.energy_n[occupied - each : occupied + each].repeat(2)
        square += mesh.weight_K[K] * np.square(np.subtract.outer(*np.split(shift_n, 2))).mean()
    gaps = [states.direct_gap(BandWindow(2, 2, soc)) for soc in (False, True)]
    return comm.broadcast(max(float(comm.sum(square)[0] ** 0.5), abs(gaps[1] - gaps[0])))


def _arbitrary(states: BlochStates, valence: int, conduction: int) -> Array:
    return arbitrary_shares(states.ground, states.coarse, valence, conduction, states.comm).round(4)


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

    arbitrary = partial(_arbitrary, states)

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


def _cut_notices(
    window: BandWindow, energy_kn: Array, occupied: int, matters: dict[str, bool]
) -> list[Notice]:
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
        elif matters[side] and edge and np.diff(energy_kn)[:, edge - 1].min() < DEGENERATE:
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


def valence_bands(energy_kn: Array, occupied: int, depth: float) -> int:
    """The occupied bands that come within so many eV of the valence edge."""
    top_n = energy_kn[:, :occupied].max(axis=0) * HARTREE
    return int((top_n > top_n[-1] - depth).sum())
