"""The client of the first release refuses a plan with a key that it does not know.

So a plan travels in two parts of the same nesting: the keys of that release, and all others.
"""

from typing import Any

from bseplus.jobs.released import PLAN_KEYS, Shape

PLAN = PLAN_KEYS["801b049"]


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
