"""Clients of version 0.1 refuse a plan with a key that they do not know.

So a plan travels in two parts of the same nesting: the keys named here, and whatever else it has.
This table never grows.
"""

from typing import Any

Shape = dict[str, Any]  # key → the shape of its object, or of each in its list; None for a value


def _keys(names: str, **nested: Shape) -> Shape:
    return dict.fromkeys(names.split()) | nested


PLAN = _keys(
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


def known(value: Any, shape: Shape | None) -> Any:
    """The part of ``value`` that ``shape`` names."""
    if shape is None:
        return value
    if isinstance(value, dict):
        return {key: known(item, shape[key]) for key, item in value.items() if key in shape}
    return [known(item, shape) for item in value]


def added(value: Any, shape: Shape) -> Any:
    """The rest of it, without the branches that have nothing new."""
    if not isinstance(value, dict):
        items = [added(item, shape) for item in value]
        return items if any(items) else []
    inner = {key: added(item, shape[key]) for key, item in value.items() if shape.get(key)}
    new = {key: item for key, item in value.items() if key not in shape}
    return {key: item for key, item in inner.items() if item} | new


def joined(first: Any, second: Any) -> Any:
    """The whole, from ``known`` and ``added``."""
    if not isinstance(first, dict):
        return [joined(a, b) for a, b in zip(first, second, strict=True)]
    return first | {k: joined(first[k], item) if k in first else item for k, item in second.items()}
