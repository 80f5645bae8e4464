"""The hash by which a job is found to have been computed already."""

import hashlib
import json
from typing import Any

from pydantic import BaseModel

from bseplus.jobs.plan import Plan
from bseplus.jobs.released import PLAN_KEYS, Shape, released_formula

# These keys count even at their defaults, as they did in the released hashes.
_ALWAYS = {key: shape for key, shape in PLAN_KEYS["e8a5d50"].items() if key != "shortcuts"}


def plan_hash(plan: Plan) -> str:
    """Equal for jobs that compute the same, whatever their names and rounding errors.

    A field that no release had counts only away from its default, so adding one changes no hash.
    """
    # A stored plan of the first release does not state the keys that the second added.
    stated = plan.model_fields_set | PLAN_KEYS["801b049"].keys()
    values = _counted(plan, {key: shape for key, shape in _ALWAYS.items() if key in stated})
    values["crystal"]["formula"] = released_formula(plan.crystal.symbols)
    values["spectrum"].pop("source", None)
    for descriptive in ("name", "warnings", "notices"):
        values.pop(descriptive, None)
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()


def _counted(value: Any, always: Shape) -> Any:
    if isinstance(value, BaseModel):
        fields = type(value).model_fields
        return {
            key: _counted(item, always.get(key) or {})
            for key, item in value
            if key in always or item != fields[key].get_default(call_default_factory=True)
        }
    if isinstance(value, dict):
        return {key: _counted(item, {}) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_counted(item, always) for item in value]
    return round(value, 9) + 0.0 if isinstance(value, float) else value
