"""The stages of one q, up to its response models."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from bseplus.arrays import Array, load_arrays, save_arrays
from bseplus.bloch.bands import SPARE, Bands
from bseplus.bloch.store import StateStore
from bseplus.bse.excitons import Excitons, excitons, lowest_states
from bseplus.bse.kernel import KEPT_BYTES, DirectKernel, electron_side_bytes
from bseplus.bse.moments import chebyshev_moments, product_count
from bseplus.bse.pair_hamiltonian import PairHamiltonian, write_panels
from bseplus.bse.pair_space import PairSpace
from bseplus.bse.sectors import LittleGroup
from bseplus.engine.clock import Clock
from bseplus.engine.electronic import ElectronicStructure
from bseplus.errors import CalculationError
from bseplus.jobs.plan import Momentum, ResolvedSpectrum
from bseplus.pairs.bins import Resolution
from bseplus.pairs.transitions import MomentumTransfer
from bseplus.response.bare import BandWindow, bare_response
from bseplus.response.model import ResponseModel
from bseplus.spectra.scissors import check_stable, stated_scissors
from bseplus.units import BOHR

_TILE = 24  # k-points at most


class MomentumStages:
    """One kernel, for the widest of the windows, serves them all."""

    def __init__(
        self,
        system: ElectronicStructure,
        q: Momentum,
        windows: list[BandWindow],
        wanted: ResolvedSpectrum,
        clock: Clock,
        detail: str = "",
    ) -> None:
        self.system, self.windows, self._wanted = system, windows, wanted
        self._stage = lambda name: clock.stage(name, detail)
        self._comm = system.comm
        self.widest = BandWindow(
            max(w.valence for w in windows), max(w.conduction for w in windows), windows[0].soc
        )
        self.transfer = MomentumTransfer(
            system.ground,
            system.symmetry,
            np.array(q.reduced),
            np.array(q.direction),
            system.cutoff,
            momentum=system.settings.screening_average == "gpaw",
        )
        keeping_q = self.transfer.keeping_q
        # Sectors mix degenerate pairs, which a narrower window or half a spinor pair would part.
        if len(windows) > 1 or self.widest.splits_spinors:
            keeping_q = keeping_q.identity()
        self.group = LittleGroup.within(keeping_q)
        pairs = len(system.coarse.mesh) * self.widest.valence * self.widest.conduction
        self._resolution = Resolution.serving(wanted, pairs / (1 + system.symmetry.mirror))
        self._q_key = np.round([q.reduced, q.direction], 10).tolist()
        if self.transfer.velocity:
            self._q_key.append("velocity")
        self._kernel_key = [
            system.screening_key,
            bool(system.reduced_basis),
            self._q_key,
            vars(self.widest),
        ]
        self._bare_key = [
            system.fine.folder.name,
            system.settings.model_dump(include={"rpa_kpts", "rpa_bands", "response_cutoff"}),
            self._q_key,
            vars(self._resolution),
            [vars(window) for window in windows],
        ]
        self.key = [self._kernel_key, self._bare_key]

    def models(self, W_qGG: Array, memory: float) -> list[Path]:
        """Each window's model file. ``memory`` is a rank's bytes for panels of H."""
        system, comm = self.system, self._comm
        folder = system.entry("model", *self.key)
        files = [folder / f"model-{number}.npz" for number in range(len(self.windows))]
        if not any(missing := comm.missing(files)):
            return files

        with self._stage("holes"):
            coarse_holes = self.coarse_holes()
            fine_holes = self._holes(system.fine, system.ground.occupied)
        with self._stage("bare response"):
            bare = self._bare_response(fine_holes)
        with self._stage("kernel"):
            with comm.part(0, 0.1):
                space = self.pair_space(coarse_holes)
            with comm.part(0.1, 1):
                write_panels(
                    space, DirectKernel(space, system.transfers, W_qGG, self._kept()), comm
                )
        for number, (window, file) in enumerate(zip(self.windows, files, strict=True)):
            if missing[number]:
                sector = partial(self._sector, space, window, memory)
                # Beside the states that it was made from, and named by all else that it depends on.
                checkpoint = space.folder / f"moments-{folder.name}-{number}.npz"
                self._make_model(sector, bare / "all.npz", bare / f"{number}.npz", checkpoint, file)
        # The models hold all that these two were for.
        system.discard(space.folder)
        system.discard(bare)
        return files

    def coarse_holes(self) -> Callable[[int], Bands]:
        """Spinor holes must mix the same bands as the electrons, to be orthogonal to them."""
        system = self.system
        mixed = system.mixed_bands(self.widest) + SPARE
        return self._holes(system.coarse, mixed if self.widest.soc else system.ground.occupied)

    def _holes(self, grid: StateStore, count: int) -> Callable[[int], Bands]:
        """The lowest scalar states at k − q, for each point of a grid."""
        return self.system.shifted_states(
            grid.mesh, -self.transfer.shift_c, count, self.transfer.symmetry
        )

    def _bare_response(self, holes: Callable[[int], Bands]) -> Path:
        system = self.system
        folder = system.entry("bare", self._bare_key)
        names = [*map(str, range(len(self.windows))), "all"]
        if any(self._comm.missing([folder / "all.npz"])):
            occupied, count = system.ground.occupied, system.settings.rpa_bands
            sets = bare_response(
                self.transfer,
                system.fine.mesh,
                lambda K: (holes(K), system.fine.lowest(K, count)[occupied:]),
                self.windows,
                self._resolution,
                self._comm,
            )
            for name, arrays in zip(names, sets[1:] + sets[:1], strict=False):
                save_arrays(folder / f"{name}.npz", arrays)
        return folder

    def pair_space(self, holes: Callable[[int], Bands]) -> PairSpace:
        system, window, comm = self.system, self.widest, self._comm

        def states(K: int) -> tuple[Bands, Bands]:
            return (
                system.edge_states(holes(K), window, window.valence, 0),
                system.edge_states(system.electrons(K, window), window, 0, window.conduction),
            )

        mesh = system.coarse.mesh
        # Enough tiles to balance the ranks, and to waste little on the diagonal ones.
        most = int(np.clip(len(mesh) // len(self.group) // max(9, 4 * comm.size), 1, _TILE))
        folder = system.entry("kernel", self._kernel_key, self.group.symmetry.key, most)
        return PairSpace.build(self.transfer, self.group, mesh.size_c, states, most, folder, comm)

    def _kept(self) -> Path | None:
        """The folder for the electrons' side of the kernel, if that is small enough to keep."""
        system, conduction = self.system, self.widest.conduction
        points, channels = len(system.coarse.mesh), system.transfers.used_qG.shape[1]
        moving = len({o.matrix_cc.tobytes() for o in self.group.symmetry.operations})
        if electron_side_bytes(points, moving, channels, conduction) > KEPT_BYTES:
            return None
        return system.entry("electrons", system.screening_key, self.group.symmetry.key, conduction)

    def _sector(
        self, space: PairSpace, window: BandWindow, memory: float, sector: int
    ) -> PairHamiltonian:
        hamiltonian = PairHamiltonian.load(space, sector, memory, self._comm)
        return hamiltonian.within(window.valence, window.conduction)

    def _make_model(
        self,
        sector: Callable[[int], PairHamiltonian],
        every: Path,
        inside: Path,
        checkpoint: Path,
        file: Path,
    ) -> None:
        system, transfer, ground = self.system, self.transfer, self.system.ground
        exchange_G = transfer.truncation_G.copy()
        if transfer.at_zero:
            exchange_G[0] = 0  # the excitons that light sees
        with self._stage("excitons"):
            # One sector at a time is in memory, and the driven one last.
            found = [
                excitons(sector(number), exchange_G, transfer.channel)
                for number in range(1, self.group.sectors)
            ]
            hamiltonian = sector(0)
            if not len(hamiltonian):
                raise CalculationError(
                    "No transition between these bands can be driven by this q. "
                    "Raise settings.valence_bands or settings.conduction_bands.",
                    "input",
                )
            direct_gap = system.direct_gap(self.widest)
            (lowest, *_), start_Sr = hamiltonian.drive(lambda H: lowest_states(hamiltonian, H, 4))
            found.append(excitons(hamiltonian, exchange_G, transfer.channel, start_Sr))
            listed = Excitons.lowest(found)
            lowest_of_all = min(lowest, listed.energy_r[0])
            if self._wanted.first_exciton is None:
                check_stable(lowest_of_all, stated_scissors(self._wanted, direct_gap))
        with self._stage("moments"):
            count = partial(product_count, len(hamiltonian), resolution=self._resolution)
            moments = chebyshev_moments(hamiltonian, transfer, lowest, count, checkpoint)
            if self._comm.rank == 0:
                total, part = load_arrays(every), load_arrays(inside)
                ResponseModel(
                    moments=moments,
                    resolution=self._resolution,
                    node_j=total["node_j"],
                    packed_jGG=total["packed_jGG"],
                    window_node_j=part["node_j"],
                    window_packed_jGG=part["packed_jGG"],
                    truncation_G=transfer.truncation_G,
                    channel=transfer.channel,
                    height=ground.height * BOHR if ground.layer else 1.0,
                    plasma_squared=8 * np.pi * ground.occupied / ground.volume,
                    direct_gap=direct_gap,
                    lowest_transition=listed.lowest_transition,
                    lowest_eigenvalue=lowest_of_all,
                    window_end=float(part["end"]),
                    valid_up_to=system.valid_up_to,
                    exciton_energy_r=listed.energy_r,
                    exciton_strength_r=listed.strength_r,
                ).save(file)
