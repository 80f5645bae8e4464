"""Σᶜ of a few states (Hybertsen and Louie, Phys. Rev. B 34, 5390 (1986)).

    ⟨n|Σᶜ(ω)|n⟩ = 1/(N_k Ω) Σ_Q [ Σ_occupied ρ† S(ω − ε_m) ρ − Σ_empty ρ† S(ε_m − ω) ρ ]

with ρ = ρ_nm(G) for m at k + Q, and the S of :mod:`bseplus.gw.plasmon_pole`. The two sums are kept
apart, each as a function of how far its bands are moved away from the state. That gives Z, and GW₀.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from bseplus.arrays import Array
from bseplus.bloch.bands import Bands
from bseplus.gw.plasmon_pole import at_nodes, between_nodes
from bseplus.pairs.densities import Bra
from bseplus.pairs.planes import PlaneBasis, Tile
from bseplus.screening.polarisability import Truncation

OPENING_s = np.array([-0.04, -0.02, 0, 0.02, 0.05, 0.1, 0.18, 0.3, 0.5])  # Hartree


class Correlation:
    """``interactions`` has W − V for each truncation and both frequencies, shape (q, G, G)."""

    def __init__(
        self, truncations: Sequence[Truncation], interactions: Sequence[Sequence[Array]]
    ) -> None:
        self._truncations, self._interactions = truncations, interactions
        self._transfers = truncations[-1].transfers
        self._poles = lru_cache(1)(self._poles)  # type: ignore[method-assign]

    def zeros(self, states: int) -> Array:
        return np.zeros((states, len(self._truncations), 2, len(OPENING_s)))

    def with_bands(self, states: Bands, Q: int, others: Bands) -> Array:
        """The term of one Q, times N_k, shape (n, c, occupied and empty, s).

        ``others`` are at k + Q. It is fastest to go through the Q star by star.
        """
        transfers, ground = self._transfers, self._transfers.ground
        others = others.near(states.k_c + transfers.mesh.k_Kc[Q])
        rho_nmG = self._densities(states, Q, others)
        sigma_ncos = self.zeros(len(states))
        for c, blocks in enumerate(self._poles(int(transfers.q_Q[Q]))):
            share_m = others.shares(self._truncations[c].bands)
            count = np.count_nonzero(share_m)
            value_nmj = np.zeros((len(states), count, len(blocks[0][1])))
            for odd, (channel_G, S_jGG) in enumerate(blocks):
                pairs = np.nonzero((states.odd_n[:, None] ^ others.odd_n[:count]) == odd)
                rho_SG = rho_nmG[pairs][:, channel_G]
                value_nmj[pairs] = ((rho_SG.conj() @ S_jGG) * rho_SG).real.sum(axis=2).T
            value_nmj *= share_m[:count, None]
            below, above = slice(ground.occupied), slice(ground.occupied, count)
            for n, energy in enumerate(states.energy_n):
                for side, (m, sign) in enumerate(((below, 1), (above, -1))):
                    x_sm = OPENING_s[:, None] + sign * (energy - others.energy_n[m])
                    sigma_ncos[n, c, side] = sign * between_nodes(value_nmj[n, m], x_sm)
        return sigma_ncos / ground.volume

    def _poles(self, q: int) -> list[list[tuple[Array, Array]]]:
        """For each truncation and parity: its channels, and S at the nodes."""
        found = []
        for truncation, both in zip(self._truncations, self._interactions, strict=True):
            own, blocks = truncation.transfers, []
            place_G, used_G = self._transfers.places(own, q), np.flatnonzero(own.used_qG[q])
            for parity in own.parities:
                of_G = (used_G >= parity.start) & (used_G < parity.stop)
                used = slice(parity.start, parity.start + of_G.sum())
                blocks.append((place_G[of_G], at_nodes(*(W_qGG[q, used, used] for W_qGG in both))))
            found.append(blocks)
        return found

    def _densities(self, states: Bands, Q: int, others: Bands) -> Array:
        """Shape (n, m, G), on the channels of Q's irreducible parent."""
        transfers = self._transfers
        planes = PlaneBasis.enough(transfers.ground, transfers.cutoff, transfers.mirror, states)
        planes = planes.on_columns_of(others.G_Gc)
        (rho_Gnm,) = Bra.from_bands(states, planes, transfers.augmentation).densities(
            Tile.pack(planes, [others]), transfers.K_QGc[[Q]], transfers.factor_QGa[[Q]]
        )
        return transfers.densities_to_parent(Q, rho_Gnm.transpose(1, 2, 0))
