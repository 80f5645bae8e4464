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
from bseplus.planning.gw_costs import bands_within
from bseplus.screening.long_wave import long_wave
from bseplus.screening.polarisability import Truncation, polarisability
from bseplus.screening.transfers import Transfers
from bseplus.units import HARTREE

# The tolerances of the pair densities. Tighter ones change a gap by under 0.01 eV.
_COMPRESSION, _AUGMENTATION = 3e-4, 2e-3


@dataclass(frozen=True, eq=False)
class SelfEnergyStage(Stage):
    ground: GroundStage
    symmetry: Symmetry
    kpts: Grid
    cutoffs: tuple[float, ...]  # eV, rising. Each has as many bands as plane waves
    # A stage on a denser grid, whose limit of χ⁰ at Q → 0 this one takes.
    dense: "SelfEnergyStage | None" = field(default=None)

    @cached_property
    def hamiltonian(self) -> Hamiltonian:
        return self.ground.hamiltonian(self.symmetry.mirror)

    @cached_property
    def mesh(self) -> Mesh:
        return Mesh(self.ground.state, self.kpts, self.symmetry.keeping(self.kpts))

    @cached_property
    def truncations(self) -> list[Truncation]:
        return [
            Truncation(
                bands_within(self.ground.crystal, cutoff),
                Transfers(self.ground.state, self.mesh, cutoff / HARTREE, _AUGMENTATION),
            )
            for cutoff in self.cutoffs
        ]

    @cached_property
    def states(self) -> StateStore:
        store = StateStore(self.mesh, self.entry("gw-states"), self.truncations[-1].bands + SPARE)
        store.fill(lambda k_c, last: self._solve(k_c, last, store.count), self.comm)
        return store

    def start_near(self, k_c: Array) -> Bands:
        """The :meth:`low_bands` at the nearest point of the grid."""
        return self.states.near(k_c, slice(edge_bands(self.ground.state, soc=True)))

    def low_bands(self, k_c: Array) -> Bands:
        """Those up to a few above the gap, at any k."""
        count, near = edge_bands(self.ground.state, soc=True), self.start_near(k_c)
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

    def interactions(self) -> list[list[Array]]:
        """W − V for each cutoff and both frequencies, shape (q, G, G)."""
        comm, folder = self.comm, self.entry("gw-screening")
        files = {
            (c, w): folder / f"W-{c}-{w}.npz"
            for c, w in np.ndindex(len(self.cutoffs), len(FREQUENCY_w))
        }
        if any(comm.missing(list(files.values()))):
            scratch = self.work.entry("scratch", comm.broadcast(uuid.uuid4().hex))
            states, truncations, at_zero = self.states, self.truncations, self._at_zero
            responses = polarisability(
                states, truncations, FREQUENCY_w, self.mesh.weight_K, scratch, comm, _COMPRESSION
            )
            self.work.discard(scratch)
            for c, w in list(files)[comm.rank :: comm.size]:
                transfers, (head_vv, wing_vH) = truncations[c].transfers, at_zero[w]
                wing_vG = wing_vH @ self._same_channels(transfers)
                chi_qGG = responses[c][w].astype(complex)
                W_qGG = correlation_part(transfers, chi_qGG, head_vv, wing_vG, self._coulomb)
                save_arrays(files[c, w], {"W_qGG": W_qGG.astype(np.complex64)})
            comm.barrier()
        return [
            [load_arrays(files[c, w])["W_qGG"] for w in range(len(FREQUENCY_w))]
            for c in range(len(self.cutoffs))
        ]

    def _same_channels(self, ours: Transfers) -> Array:
        """Between those of the wings and ``ours``, at Q = 0."""
        theirs = (self.dense or self).truncations[-1].transfers
        return matches(theirs.K_qGc[0], ours.K_qGc[0]) & np.outer(
            theirs.used_qG[0], ours.used_qG[0]
        )

    @cached_property
    def _at_zero(self) -> list[tuple[Array, Array]]:
        """The head and the wings of χ⁰ as Q → 0, at each frequency."""
        if self.dense:
            return self.dense._at_zero
        widest = self.truncations[-1]
        limits = long_wave(widest.transfers, self.states, widest.bands, self.comm, FREQUENCY_w)
        return [(np.tensordot(self.mesh.weight_K, x.head_Kvv, 1), x.wing_vG) for x in limits]

    @cached_property
    def _coulomb(self) -> TruncatedCoulomb:
        return TruncatedCoulomb(self.ground.state, self.mesh.size_c)

    @cached_property
    def _correlation(self) -> Correlation:
        return Correlation(self.truncations, self.interactions())

    def _all_bands(self, k_c: Array) -> Bands:
        near = self.states.near(k_c, slice(None))
        return near if self.mesh.holds(k_c) else self._solve(k_c, near, self.states.count)

    def _solve(self, k_c: Array, neighbour: Bands | None, count: int) -> Bands:
        low = edge_bands(self.ground.state, soc=False)
        if self.dense:
            neighbour = self.dense.states.near(k_c, slice(None))
        start = None if neighbour is None else neighbour[: low + low // 4 + 4]
        return with_high_bands(self.hamiltonian, solve(self.hamiltonian, k_c, low, start), count)
