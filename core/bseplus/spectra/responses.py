"""Response models solved at a spectrum's frequencies: the slow part of making a spectrum.

It does not depend on the sample or the aperture, so it is kept, and those change at once.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bseplus import cancellation
from bseplus.arrays import Array
from bseplus.jobs.methods import METHODS, Method
from bseplus.parallel import Communicator
from bseplus.response.model import ResponseModel
from bseplus.spectra.results import NUMERICS


@dataclass(frozen=True)
class Response:
    """X = (4π/q²) χ₀₀ of one model at the complex frequencies ``z_w``. In Hartree."""

    z_w: Array
    scissors: float
    by_method: dict[Method, Array]
    perturbed_dw: Array  # ``bse_all`` with its correction changed by each estimate of its error

    def serves(self, model: ResponseModel, z_w: Array, scissors: float) -> bool:
        return (
            self.by_method.keys() == set(model.methods)
            and abs(self.scissors - scissors) < 1e-12
            and self.z_w.shape == z_w.shape
            and np.allclose(self.z_w, z_w, rtol=1e-8, atol=0)
        )

    def arrays(self, prefix: str) -> dict[str, Any]:
        """Its part of a model file."""
        own = {name: value for name, value in vars(self).items() if name != "by_method"}
        named = [("numerics", NUMERICS), *own.items(), *self.by_method.items()]
        return {f"{prefix}{name}": value for name, value in named}

    @classmethod
    def within(cls, values: Mapping[str, Any], prefix: str) -> "Response | None":
        """None unless the file has it, and from today's numerics."""
        if values.get(f"{prefix}numerics") != NUMERICS:
            return None
        by_method = {m: values[prefix + m] for m in METHODS if prefix + m in values}
        own = (values[prefix + name] for name in ("z_w", "scissors", "perturbed_dw"))
        z_w, scissors, perturbed_dw = own
        return cls(z_w, scissors, by_method, perturbed_dw)


def solve(
    model: ResponseModel, z_w: Array, scissors: float, comm: Communicator, with_errors: bool
) -> Response:
    """Each method's Dyson equation. The ranks share the frequencies, and all get the result."""
    methods, correction = model.methods, model.correction
    errors = correction.error_djGG if correction and with_errors else ()
    value_mw = np.zeros((len(methods), len(z_w)), complex)
    perturbed_dw = np.zeros((len(errors), len(z_w)), complex)
    own = np.array(comm.share(range(len(z_w))), int)
    for batch in comm.track(model.batches(len(own))):
        cancellation.check()
        w = own[batch]
        P = model.irreducible(z_w[w], scissors, methods)
        value_mw[:, w] = [model.dyson(P[method]) for method in methods]
        for d, error_jGG in enumerate(errors):
            assert correction
            change_wGG = correction.response(z_w[w], scissors, error_jGG)
            perturbed_dw[d, w] = model.dyson(P["bse_all"] + change_wGG)
    comm.sum(value_mw)
    if len(errors):
        comm.sum(perturbed_dw)
    return Response(z_w, scissors, dict(zip(methods, value_mw, strict=True)), perturbed_dw)
