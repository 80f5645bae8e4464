"""Which sparse k grids the BSE with all bands can afford, and its warnings."""

from bseplus.engine.states import BlochStates
from bseplus.engine.windows import valence_bands
from bseplus.errors import CalculationError
from bseplus.jobs.notices import Notice
from bseplus.jobs.plan import ResolvedSettings
from bseplus.planning.estimate import sparse_memory_gb
from bseplus.planning.sparse import SEMICORE, SHALLOW, Sparse, SparseChoice
from bseplus.response.bare import BandWindow

_BUDGET = "settings.all_bands_pairs"


def choose_grids(
    states: BlochStates,
    settings: ResolvedSettings,
    window: BandWindow,
    budget: int | None,
    memory_gb: float,
    own: bool,
) -> tuple[Sparse, ...]:
    """The sparse grids for the widest T of a job. Raises if none can be afforded.

    ``own`` tells a spectrum's own q from the others of its aperture.
    """
    ground = states.source.ground
    occupied, ranks = ground.state.occupied, states.comm.size
    choice = SparseChoice(
        ground.crystal,
        settings,
        occupied,
        valence_bands(states.energy_kn, occupied, SEMICORE),
        window.scalar_parts()[-1][1],
        1 + ground.symmetry().mirror,
        valence_bands(states.energy_kn, occupied, SHALLOW),
        bool(ground.symmetry(translations=True).inversion_with_time),
        states.savings.sparse_pairs,
    )
    grids = choice.within(budget) if own else choice.for_aperture(budget)
    if grids is None:
        raise CalculationError(
            f"It needs a budget of pairs of {choice.pairs(choice.least())} or more."
        )
    needed = sparse_memory_gb(ground.crystal, settings, grids[0], ranks)
    if needed > memory_gb:
        raise CalculationError(
            f"It needs {needed:.1f} GB of memory, and there are {memory_gb:.1f} GB. Give the job "
            "more, or take fewer ranks or a smaller budget of pairs."
        )
    return grids


def left_out(cause: CalculationError) -> Notice:
    message = f"The BSE with all bands is left out. {cause}"
    return Notice(code="all_bands_left_out", field=_BUDGET, message=message)


def window_notices(window: BandWindow) -> list[Notice]:
    """The sparse grid has no SOC, so it cannot tell which member of a spinor pair T holds."""
    if not window.soc or min(window.valence, window.conduction) > 1:
        return []
    side = "valence" if window.valence == 1 else "conduction"
    message = (
        f"With a single {side} spinor band, the BSE with all bands misses excitons and can show "
        "false peaks near the gap, which its error does not cover. Take at least two."
    )
    return [Notice(code="all_bands_one_spinor", field=f"settings.{side}_bands", message=message)]
