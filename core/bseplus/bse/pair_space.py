"""The holes and electrons of T, compressed and kept on disk, one file for each tile of k-points."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from math import ceil
from pathlib import Path

import numpy as np
from scipy import sparse

from bseplus.arrays import Array, assemble, load_arrays, save_arrays, with_scalars
from bseplus.bloch.bands import Bands
from bseplus.bloch.mesh import Mesh, spread
from bseplus.bse.sectors import LittleGroup, Orbit
from bseplus.pairs.planes import PlaneBasis, Tile, compress
from bseplus.pairs.transitions import MomentumTransfer, Transitions, join
from bseplus.parallel import Communicator

_COMPRESSION = 3e-5
_SAMPLE = 800  # states, from all over the zone, from which the basis of each plane is found
_CSR = ("data", "indices", "indptr")


@dataclass(frozen=True)
class PairTile:
    """A few neighbouring k-points, each with its orbit: its images under the little group of q.

    X runs over the pairs of even parity: those of the points themselves, then of each image.
    """

    images: list[tuple[Tile, Tile]]  # holes, electrons
    coefficient_sXu: list[sparse.csr_array]  # the states of each sector
    count_S: Array  # of the images that each of the points' own pairs has


@dataclass(frozen=True)
class PairSpace:
    """The electron-hole pairs of the BSE at one q, in tiles of neighbouring k-points.

    Each solve gives a Bloch state an arbitrary phase, and the kernel and the pair densities must
    have the same. So a tile's file holds both its states and the transitions made from them.
    """

    folder: Path
    plane_bases: tuple[PlaneBasis, PlaneBasis]  # holes, electrons
    count: int
    group: LittleGroup

    @classmethod
    def build(
        cls,
        transfer: MomentumTransfer,
        group: LittleGroup,
        size_c: Array,
        states: Callable[[int], tuple[Bands, Bands]],
        most: int,
        folder: Path,
        comm: Communicator,
    ) -> "PairSpace":
        """A tile has at most ``most`` orbits."""
        ground = transfer.ground
        mesh = Mesh(ground, size_c.tolist(), group.symmetry)
        tiles = mesh.tiles(most, irreducible=True)
        mine = comm.share(range(len(tiles)))

        def orbit(K: int) -> Orbit:
            return Orbit.of(ground, group, size_c, states(K))

        files, sample = [folder / f"plane-basis-{side}.npz" for side in range(2)], {}
        if any(comm.missing(files)):
            typical = comm.broadcast(states(int(tiles[-1][0])))
            each = len(group) * min(bands.c_nsG[..., 0].size for bands in typical)
            chosen = set(spread(tiles, ceil(_SAMPLE / each)))
            sample = {K: orbit(K) for number in mine for K in tiles[number] if K in chosen}
            for side, shift_c in enumerate([transfer.shift_c, 0]):
                bands = (pair[side] for one in sample.values() for pair in one.images.values())
                plane_basis = PlaneBasis.enough(
                    ground, transfer.cutoff, transfer.mirror, typical[side]
                )
                plane_basis = compress(
                    ground, plane_basis, mesh.k_Kc - shift_c, bands, _COMPRESSION, comm
                )
                if comm.rank == 0:
                    save_arrays(files[side], vars(plane_basis))
            comm.barrier()
        holes, electrons = (PlaneBasis(**with_scalars(load_arrays(file))) for file in files)

        space = cls(folder, (holes, electrons), len(tiles), group)
        missing = comm.missing([space._file(number) for number in range(len(tiles))])
        for number in comm.track(mine):
            if missing[number]:
                orbits = [sample.pop(K) if K in sample else orbit(K) for K in tiles[number]]
                save_arrays(space._file(number), space._arrays(transfer, orbits, 1 / len(mesh)))
        comm.barrier()
        return space

    def _arrays(
        self, transfer: MomentumTransfer, orbits: list[Orbit], weight: float
    ) -> dict[str, Array]:
        used = sorted({g for orbit in orbits for g in orbit.images})
        own = [transfer.transitions(*orbit.images[0], weight) for orbit in orbits]
        counts = [len(orbit.images) for orbit in orbits]
        arrays = {
            "images": np.array(len(used)),
            "count_S": np.repeat(counts, [len(part.energy_S) for part in own]),
        }
        # The tile's pairs S, image by image, less the images that an orbit does without.
        kept_gS = np.repeat(
            [[g in orbit.images for orbit in orbits] for g in used],
            [len(part.energy_S) for part in own],
            axis=1,
        )
        for number, g in enumerate(used):
            for side, plane_basis in enumerate(self.plane_bases):
                tile = Tile.pack(plane_basis, [o.images[g][side] for o in orbits if g in o.images])
                arrays |= {f"{number}.{side}.{name}": value for name, value in vars(tile).items()}
        operations = self.group.symmetry.operations
        every = join([transfer.image(join(own), operations[g]) for g in used])
        for sector in range(self.group.sectors):
            by_orbit = [orbit.coefficients[sector] for orbit in orbits]
            blocks = [sparse.block_diag([b.get(g, b[0] * 0) for b in by_orbit]) for g in used]
            matrix_Xu = sparse.csr_array(sparse.vstack(blocks), dtype=np.complex64)
            matrix_Xu.eliminate_zeros()
            combined = every.combined(matrix_Xu)
            matrix_Xu = matrix_Xu[np.flatnonzero(kept_gS)]
            arrays |= {f"sector-{sector}.{name}": getattr(matrix_Xu, name) for name in _CSR}
            arrays |= {f"sector-{sector}.{name}": value for name, value in vars(combined).items()}
        return arrays

    def _file(self, number: int) -> Path:
        return self.folder / f"tile-{number}.npz"

    def tile(self, number: int) -> PairTile:
        arrays = load_arrays(self._file(number))
        images = [
            (assemble(Tile, arrays, f"{image}.0."), assemble(Tile, arrays, f"{image}.1."))
            for image in range(arrays["images"])
        ]
        coefficient_sXu = []
        for sector in range(self.group.sectors):
            parts = tuple(arrays[f"sector-{sector}.{name}"].copy() for name in _CSR)
            shape = len(parts[2]) - 1, len(arrays[f"sector-{sector}.energy_S"])
            coefficient_sXu.append(sparse.csr_array(parts, shape))
        return PairTile(images, coefficient_sXu, arrays["count_S"])

    def transitions(self, sector: int) -> list[Transitions]:
        """Those of each tile."""
        names = [f"sector-{sector}.{field.name}" for field in fields(Transitions)]
        files = (load_arrays(self._file(number)) for number in range(self.count))
        return [Transitions(*(arrays[name].copy() for name in names)) for arrays in files]
