"""What each release knew of a plan. Its clients refuse any other key, and its hashes hold these.

Nothing here ever changes: a later release adds an entry.
"""

from collections.abc import Sequence
from typing import Any

from ase.formula import Formula

Shape = dict[str, Any]  # key → the shape of its object, or of each in its list; None for a value


def _keys(names: str, **nested: Shape) -> Shape:
    return dict.fromkeys(names.split()) | nested


_FIRST = _keys(
    "name preset warnings",
    crystal=_keys("symbols cell positions dimensions formula"),
    q_points=_keys("reduced cartesian magnitude direction label"),
    variants=_keys(
        "label",
        settings=_keys(
            "pw_cutoff ground_kpts bse_kpts rpa_kpts response_cutoff screening_bands rpa_bands soc "
            "screening_average band_window valence_bands conduction_bands symmetry"
        ),
    ),
    spectrum=_keys("energy_max energy_step eta0 eta2 eta_min scissors direct_gap first_exciton"),
)
_SECOND = _FIRST | _keys(
    "notices all_bands all_bands_pairs shortcuts",
    microscope=_keys("beam_kev convergence_mrad collection_mrad slit_mrad direction tolerance"),
    sample=_keys("layers spacing thickness_nm"),
)
PLAN_KEYS: dict[str, Shape] = {"801b049": _FIRST, "e8a5d50": _SECOND}


def released_formula(symbols: Sequence[str]) -> str:
    """As both releases spelled it: AsAl for AlAs."""
    return format(Formula.from_list(list(symbols)).reduce()[0], "periodic")
