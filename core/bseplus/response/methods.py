"""The methods, each a choice of P in the Dyson equation."""

from typing import Literal

Method = Literal["rpa", "bse", "bse_plus", "bse_all"]
# Every spectrum has the three of the BSE+ paper. ``bse_all``, the limit of BSE+, is our extension.
PAPER_METHODS: tuple[Method, ...] = ("rpa", "bse", "bse_plus")
METHODS: tuple[Method, ...] = (*PAPER_METHODS, "bse_all")
