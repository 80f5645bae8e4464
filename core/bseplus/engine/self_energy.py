"""The stage that gives the GW self-energy on one grid, at one cutoff or several."""

import uuid
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from bseplus.arrays import Array, assemble, flatten, load_arrays, save_arrays
from bseplus.bloch.bands import SPARE, Bands
from bseplus.bloch.edges import edge_bands
from bseplus.bloch.eigensolver import solve
from bseplus.bloch.hamiltonian import Hamiltonian
from bseplus.bloch.high_bands import with_high_bands
from bseplus.bloch.mesh import Mesh
from bseplus.bloch.store import StateStore
from bseplus.bloch.symmetry import Symmetry
from bseplus.engine.ground import GroundStage
from bseplus.engine.stage import Stage
from bseplus.gw.correlation import Correlation
from bseplus.gw.coulomb import TruncatedCoulomb
from bseplus.gw.exchange import Exchange
from bseplus.gw.plasmon_pole import FREQUENCY_w, correlation_part
from bseplus.gw.self_energy import SelfEnergy
from bseplus.jobs.plan import Grid
from bseplus.pairs.channels import matches
from bseplus.screening.long_wave import long_wave
from bseplus.screening.polarisability import Truncation, polarisability
from bseplus.screening.transfers import Transfers

_COMPRESSION = 1e-4  # of the occupied states' norm. W − V needs less than an exciton's W


@dataclass(frozen=True, eq=False)
class SelfEnergyStage(Stage):
    ground: GroundStage
    symmetry: Symmetry
    kpts: Grid
    truncations: tuple[Truncation, ...]  # rising
    # A stage on a denser grid, whose limit of χ⁰ at Q → 0 this one takes.
    dense: "SelfEnergyStage | None" = field(default=None)

    @cached_property
    def hamiltonian(self) -> Hamiltonian:
        return self.ground.hamiltonian(self.symmetry.mirror)

    @cached_property
    def mesh(self) -> Mesh:
        return Mesh(self.ground.state, self.kpts, self.symmetry.keeping(self.kpts))

    @cached_property
    def transfers(self) -> Transfers:
        return Transfers(self.ground.state, self.mesh, self.truncations[-1].cutoff)

    @cached_property
    def states(self) -> StateStore:
        store = StateStore(self.mesh, self.entry("gw-states"), self.truncations[-1].bands + SPARE)
        store.fill(lambda k_c, last: self._solve(k_c, last, store.count), self.comm)
        return store

    def low_bands(self, k_c: Array) -> Bands:
        """Those up to a few above the gap, at any k."""
        count = edge_bands(self.ground.state, soc=True)
        near = self.states.near(k_c, slice(count))
        on_grid = self.mesh.holds(k_c) and len(near) == count
        return near if on_grid else solve(self.hamiltonian, k_c, count, near)

    def at(self, k_c: Array, bands: range) -> SelfEnergy:
        """For some of the :meth:`low_bands`, in whole degenerate sets. k may lie off the grid."""
        file = self.entry("gw-sigma", k_c.round(8), [bands.start, bands.stop]) / "sigma.npz"
        if any(self.comm.missing([file])):
            ground, correlation = self.ground.state, self._correlation
            # Every rank must sum for the same states, of which a degenerate set is arbitrary.
            states = self.comm.broadcast(self.low_bands(k_c)[bands.start : bands.stop])
            data, mirror = self.ground.exchange_data, self.symmetry.mirror
            exchange = Exchange(ground, data, self._coulomb, states, mirror)
            sigma = SelfEnergy.summed(
                states,
                self._all_bands,
                self.mesh,
                exchange,
                correlation,
                ground.occupied,
                self.comm,
            )
            if self.comm.rank == 0:
                save_arrays(file, flatten(sigma))
            self.comm.barrier()
        return assemble(SelfEnergy, load_arrays(file))

    @cached_property
    def interaction(self) -> Array:
        """W − V, shape (c, w, q, G, G) for the truncations c and the two frequencies w."""
        comm, transfers, file = self.comm, self.transfers, self.entry("gw-screening") / "W.npz"
        if any(comm.missing([file])):
            scratch = self.work.entry("scratch", comm.broadcast(uuid.uuid4().hex))
            weight_K = self.mesh.weight_K
            W_cwqGG = polarisability(
                transfers,
                self.states,
                self.truncations,
                FREQUENCY_w,
                weight_K,
                scratch,
                comm,
                _COMPRESSION,
            )
            self.work.discard(scratch)
            for c, w in np.ndindex(W_cwqGG.shape[:2]):
                chi_qGG, (head_vv, wing_vG) = W_cwqGG[c, w].astype(complex), self._at_zero[w]
                W_cwqGG[c, w] = correlation_part(
                    transfers, chi_qGG, head_vv, wing_vG, self._coulomb, comm
                )
            if comm.rank == 0:
                save_arrays(file, {"W_cwqGG": W_cwqGG})
            comm.barrier()
        return load_arrays(file)["W_cwqGG"]

    @cached_property
    def _at_zero(self) -> list[tuple[Array, Array]]:
        """The head and the wings of χ⁰ as Q → 0, at each frequency."""
        if self.dense:
            theirs, ours = self.dense.transfers, self.transfers
            same_HG = matches(theirs.K_qGc[0], ours.K_qGc[0])
            same_HG &= np.outer(theirs.used_qG[0], ours.used_qG[0])
            return [(head_vv, wing_vH @ same_HG) for head_vv, wing_vH in self.dense._at_zero]
        bands = self.truncations[-1].bands
        limits = long_wave(self.transfers, self.states, bands, self.comm, FREQUENCY_w)
        return [(np.tensordot(self.mesh.weight_K, x.head_Kvv, 1), x.wing_vG) for x in limits]

    @cached_property
    def _coulomb(self) -> TruncatedCoulomb:
        return TruncatedCoulomb(self.ground.state, self.mesh.size_c)

    @cached_property
    def _correlation(self) -> Correlation:
        return Correlation(self.transfers, self.truncations, self.interaction)

    def _all_bands(self, k_c: Array) -> Bands:
        near = self.states.near(k_c, slice(None))
        return near if self.mesh.holds(k_c) else self._solve(k_c, near, self.states.count)

    def _solve(self, k_c: Array, neighbour: Bands | None, count: int) -> Bands:
        low = edge_bands(self.ground.state, soc=False)
        if self.dense:
            neighbour = self.dense.states.near(k_c, slice(None))
        start = None if neighbour is None else neighbour[: low + low // 4 + 4]
        return with_high_bands(self.hamiltonian, solve(self.hamiltonian, k_c, low, start), count)
