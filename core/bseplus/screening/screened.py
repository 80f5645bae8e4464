"""The screened interaction W = √V ε⁻¹ √V on the grid, before its singularity is treated."""

from dataclasses import dataclass

import numpy as np

from bseplus.arrays import Array
from bseplus.pairs.channels import coulomb
from bseplus.parallel import Communicator
from bseplus.screening.transfers import Transfers


@dataclass(frozen=True)
class Screened:
    """At Q = 0 (q = 0, whose first channel is K = 0), V₀ is left out and ε⁻¹ is its body's."""

    root_qG: Array  # √V
    inverse_qGG: Array  # ε⁻¹
    # Along a unit vector d, the head of χ⁰ with local fields is −q² d·polarisability·d.
    polarisability_vv: Array
    dressed_wing_vG: Array  # χ⁰_0G √V ε⁻¹

    @classmethod
    def solve(
        cls,
        transfers: Transfers,
        chi_qGG: Array,
        head_vv: Array,
        wing_vG: Array,
        comm: Communicator,
    ) -> "Screened":
        root_qG = np.array([coulomb(transfers.ground, K_Gc) ** 0.5 for K_Gc in transfers.K_qGc])
        root_qG *= transfers.used_qG
        inverse_qGG = np.zeros_like(chi_qGG)
        for q in comm.share(range(len(chi_qGG))):
            scaled_GG = chi_qGG[q] * np.outer(root_qG[q], root_qG[q])
            inverse_qGG[q] = np.linalg.inv(np.eye(len(scaled_GG)) - scaled_GG)
        comm.sum(inverse_qGG)
        scaled_vG = wing_vG * root_qG[0]
        dressed_vG = scaled_vG @ inverse_qGG[0]
        polarisability_vv = -(head_vv + dressed_vG @ scaled_vG.conj().T).real
        return cls(root_qG, inverse_qGG, polarisability_vv, dressed_vG)

    def interaction(self) -> Array:
        return self.inverse_qGG * self.root_qG[:, :, None] * self.root_qG[:, None]

    def inverse_at_zero(self, direction_dv: Array, weight_d: Array) -> Array:
        """ε⁻¹ of a bulk crystal as Q → 0, averaged over directions, in which its wings are odd."""
        along_d = np.einsum("dv,vu,du->d", direction_dv, self.polarisability_vv, direction_dv)
        share_d = weight_d / weight_d.sum() / (1 + 4 * np.pi * along_d)
        wing_dG = direction_dv @ self.dressed_wing_vG
        inverse_GG = self.inverse_qGG[0] + 4 * np.pi * (wing_dG.conj().T * share_d) @ wing_dG
        inverse_GG[0, 0] = share_d.sum()
        return inverse_GG

    def bulk_limit(self, direction_dv: Array, weight_d: Array) -> tuple[float, Array]:
        """ε⁻¹₀₀ and the body of W in that limit."""
        inverse_GG = self.inverse_at_zero(direction_dv, weight_d)
        return float(inverse_GG[0, 0].real), inverse_GG * np.outer(self.root_qG[0], self.root_qG[0])
