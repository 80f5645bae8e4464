"""The methods, each a choice of P in the Dyson equation."""

from typing import Literal

Method = Literal["rpa", "bse", "bse_plus"]
METHODS: tuple[Method, ...] = ("rpa", "bse", "bse_plus")
