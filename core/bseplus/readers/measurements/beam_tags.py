"""The beam energy and the semi-angles among a microscope's own tags.

Programs and their versions put a tag at different depths, so it is sought by its name alone.
"""

import re
from collections.abc import Iterator
from typing import Any

# A tag's name in lower case and letters only; the field of Acquisition; the factor to keV or mrad.
# Earlier rows are preferred.
_TAGS = (
    ("beamenergykev", "beam_kev", 1),  # DigitalMicrograph's ELP Fields
    ("hightension", "beam_kev", 1e-3),  # Nion
    ("hightensionv", "beam_kev", 1e-3),
    ("eht", "beam_kev", 1e-3),
    ("accelerationvoltage", "beam_kev", 1e-3),  # Velox
    ("microscopeinfovoltage", "beam_kev", 1e-3),  # DigitalMicrograph
    ("convergencesemianglemrad", "convergence_mrad", 1),
    ("convergenceanglerad", "convergence_mrad", 1e3),  # Nion
    ("probeha", "convergence_mrad", 1e3),
    ("collectionsemianglemrad", "collection_mrad", 1),
)


def beam_in(tags: Any) -> dict[str, float]:
    """By the names of Acquisition."""
    numbers = list(_numbers(tags, ("", "")))
    found: dict[str, float] = {}
    for name, field, factor in _TAGS:
        for (group, tag), value in numbers:
            if name in (tag, group + tag):
                in_kv = field == "beam_kev" and value < 1000  # no microscope runs below 1 kV
                found.setdefault(field, value if in_kv else value * factor)
    return found


def _numbers(tags: Any, names: tuple[str, str]) -> Iterator[tuple[tuple[str, str], float]]:
    """Each positive number, with the names of its group and its tag."""
    if isinstance(tags, dict):
        for key, member in tags.items():
            yield from _numbers(member, (names[1], re.sub("[^a-z]", "", str(key).lower())))
    elif isinstance(tags, str | int | float) and not isinstance(tags, bool):
        try:
            value = float(tags)
        except (ValueError, OverflowError):
            return
        if value > 0:
            yield names, value
