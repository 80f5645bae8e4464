"""The methods, each a choice of the irreducible response P in the Dyson equation χ = P + P V χ.

This is their one table. A new curve takes a name and a row here, and its P in
``response/model.py``. Results, exports, the store, the API, figures and pages follow from those.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

Method = Literal["rpa", "bse", "bse_plus", "bse_all"]
MethodChoice = Literal[Method, "recommended"]  # see ``Spectrum.method``


@dataclass(frozen=True)
class MethodInfo:
    name: Method
    label: str
    colour: str
    order: int  # in legends and tables; the higher, the more complete the method
    dash: str = "solid"  # Plotly's name. With the width, it tells curves apart in black and white
    width: int = 2
    setting: str | None = None  # the job's field that turns it on, if a spectrum can lack it


_ROWS = (
    MethodInfo("rpa", "RPA", "#1f77b4", 10, "dashdot"),
    MethodInfo("bse", "BSE", "#2ca02c", 20, "dash"),
    MethodInfo("bse_plus", "BSE+", "#ff7f0e", 30),
    MethodInfo("bse_all", "BSE (all bands)", "#542788", 40, width=3, setting="settings.all_bands"),
)

TABLE: dict[Method, MethodInfo] = {row.name: row for row in sorted(_ROWS, key=lambda r: r.order)}
METHODS: tuple[Method, ...] = tuple(TABLE)
LABELS: dict[Method, str] = {name: row.label for name, row in TABLE.items()}
# Those of the BSE+ paper, which every spectrum has. ``bse_all``, the limit of BSE+, is ours.
PAPER_METHODS: tuple[Method, ...] = ("rpa", "bse", "bse_plus")


def in_order(methods: Iterable[Method]) -> tuple[Method, ...]:
    """As in legends and tables."""
    return tuple(sorted(methods, key=lambda method: TABLE[method].order))


def most_complete(methods: Iterable[Method]) -> Method:
    """The one to believe among these."""
    return max(methods, key=lambda method: TABLE[method].order)
