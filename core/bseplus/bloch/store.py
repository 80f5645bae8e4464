"""Bloch states on a mesh, kept on disk with one file for each irreducible point."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path

import numpy as np

from bseplus.arrays import Array, load_arrays, save_arrays
from bseplus.bloch.bands import SPARE, Bands
from bseplus.bloch.mesh import Mesh
from bseplus.parallel import Communicator


@dataclass(frozen=True)
class StateStore:
    """Files are named by their k, so that meshes with points in common can share a folder."""

    mesh: Mesh
    folder: Path
    count: int

    def _file(self, K: int) -> Path:
        digits = np.rint(self.mesh.k_Kc[self.mesh.parent_K[K]] * 1e7).astype(int)
        return self.folder / ("k" + "_".join(map(str, digits)) + ".npz")

    def at(self, K: int, bands: slice) -> Bands:
        stored = Bands(**load_arrays(self._file(K)))[bands]
        # A view would keep the whole file mapped, once more for each of its k-points.
        copied = Bands(**{name: array.copy() for name, array in vars(stored).items()})
        return self.mesh.operation(K).state(copied)

    def lowest(self, K: int, count: int) -> Bands:
        """See :meth:`Bands.lowest`."""
        return self.at(K, slice(count + SPARE)).lowest(count)

    def near(self, k_c: Array, bands: slice) -> Bands:
        """The states at the grid point nearest to ``k_c``, for a store with no shift."""
        return self.at(int(self.mesh.nearest(k_c)), bands).near(k_c)

    def projections(self, K: int) -> Bands:
        """The states at an irreducible point, with one plane wave: far less to read."""
        stored = Bands(**load_arrays(self._file(K)))
        return replace(stored, G_Gc=stored.G_Gc[:1], c_nsG=stored.c_nsG[:, :, :1])

    def energies(self) -> Array:
        """Shape (irreducible points, bands)."""
        files = (load_arrays(self._file(K)) for K in self.mesh.irreducible)
        return np.array([arrays["energy_n"].copy() for arrays in files])

    def fill(self, solver: Callable[[Array, Bands | None], Bands], comm: Communicator) -> None:
        """Solve for the points that are missing. ``solver`` gets each k and the states before."""
        points = self.mesh.path()
        missing = list(compress(points, comm.missing([self._file(K) for K in points])))
        bands = None
        with comm.together():
            for K in comm.track(comm.share(missing)):
                bands = solver(self.mesh.k_Kc[K], bands)
                save_arrays(self._file(K), vars(bands))
