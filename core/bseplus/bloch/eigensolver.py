"""The lowest bands at one k, by LOBPCG in single precision, started from a neighbouring k."""

import numpy as np
from scipy.linalg import eigh
from scipy.linalg.blas import cgemm, cherk

from bseplus.arrays import Array
from bseplus.bloch.bands import Bands
from bseplus.bloch.hamiltonian import Block, Hamiltonian
from bseplus.bloch.waves import locate
from bseplus.errors import CalculationError

# Residual norms in Hartree. An overlap at small q is first order in an occupied state's error; an
# energy is second order, which puts the highest bands within about 1 meV.
OCCUPIED_TOLERANCE = 1e-4
EDGE_TOLERANCE = 4e-4
HIGH_TOLERANCE = 2e-3
MIXING_TOLERANCE = 6e-3  # bands that only lend a little to spinors
_SPARE_TOLERANCE = 2e-2
_EDGE_WIDTH = 0.25  # Hartree above the lowest empty band

_MAX_ITERATIONS = 200
# Search directions can be nearly dependent. A small extra norm, at a high energy, keeps the
# subspace problem well posed; its effect vanishes with their coefficients.
_RIDGE = 2e-5
_RIDGE_ENERGY = 20.0
# It must outweigh the rounding errors, which grow with the largest eigenvalue of the PAW overlap.
# That is below this for most elements, and 600 for zinc.
_USUAL_OVERLAP = 40


class _Search:
    """The iteration in one block. A stack's rows are the vectors, H times them, and projections."""

    def __init__(self, block: Block, start_Gn: Array, plane_waves: int, ridge: float) -> None:
        self.block, self._ridge = block, np.float32(ridge)
        self.size = len(block.kinetic_G)
        self.stack = np.empty((2 * self.size + len(block.overlap_II), 0), np.complex64)
        self.directions = self.stack
        start_Gn = start_Gn[:, abs(start_Gn).max(axis=0) > 1e-6]
        self.trials = [block.apply(start_Gn), block.apply_to_slowest(plane_waves)]
        self.rayleigh_ritz()

    def _matrices(self) -> tuple[Array, Array]:
        """The transposes of the overlap and the Hamiltonian, right in their lower triangles."""
        stacks = [stack for stack in (self.stack, *self.trials) if stack.size]
        P_nI = np.vstack([stack[2 * self.size :].T for stack in stacks])
        overlap_nn = P_nI @ self.block.overlap_II @ P_nI.conj().T
        matrix_nn = np.zeros_like(overlap_nn)
        before: list[tuple[slice, Array]] = []
        for stack in stacks:
            c_nG, Hc_nG = stack[: self.size].T, stack[self.size : 2 * self.size].T
            first = before[-1][0].stop if before else 0
            own = slice(first, first + len(c_nG))
            overlap_nn[own, own] += cherk(1, c_nG, lower=1)
            matrix_nn[own, own] = cgemm(1, Hc_nG, c_nG, trans_b=2)
            for other, c_mG in before:
                overlap_nn[own, other] += cgemm(1, c_nG, c_mG, trans_b=2)
                matrix_nn[own, other] = cgemm(1, Hc_nG, c_mG, trans_b=2)
            before.append((own, c_nG))
        return overlap_nn, matrix_nn

    def rayleigh_ritz(self) -> None:
        overlap_nn, matrix_nn = self._matrices()
        scale_n = (overlap_nn.diagonal().real + 1e-30) ** -0.5
        ridge_nn = np.diag(self._ridge * (np.arange(len(scale_n)) >= self.stack.shape[1]))
        scale_nn = np.outer(scale_n, scale_n)
        try:
            self.energy_n, vector_nn = eigh(
                matrix_nn * scale_nn + _RIDGE_ENERGY * ridge_nn,
                overlap_nn * scale_nn + ridge_nn,
                check_finite=False,
            )
        except np.linalg.LinAlgError as error:
            raise CalculationError(
                "The bands could not be solved, since their PAW overlap is not positive. Check "
                "that no two atoms are too close.",
                "no_convergence",
            ) from error
        self._vector_nn = (vector_nn.conj() * scale_n[:, None]).astype(np.complex64)

    def keep(self, count: int) -> None:
        """Form the lowest Ritz vectors, and the step that led to each."""
        ends = np.cumsum([stack.shape[1] for stack in (self.stack, *self.trials[:-1])])
        old_nm, first_nm, *rest = np.split(self._vector_nn[:, :count], ends)
        step = self.trials[0] @ first_nm
        for trial, part_nm in zip(self.trials[1:], rest, strict=True):
            step += trial @ part_nm
        if self.stack.size:
            self.stack, self.directions = self.stack @ old_nm, step
            self.stack += step
        else:
            self.stack = step
        self.energy_n = self.energy_n[:count]

    def improve(self, tolerance_n: Array) -> bool:
        """One step for the states that miss their tolerance. False if there are none."""
        block, count = self.block, len(tolerance_n)
        c_Gn, Hc_Gn, P_In = np.split(self.stack[:, :count], [self.size, 2 * self.size])
        residual_Gn = block.projector_GI @ (block.overlap_II @ P_In)
        residual_Gn += c_Gn
        residual_Gn *= -self.energy_n[:count].astype(np.float32)
        residual_Gn += Hc_Gn
        active = np.flatnonzero(_column_weights(residual_Gn).sum(axis=0) > tolerance_n**2)
        if not len(active):
            return False
        kinetic_n = block.kinetic_G @ _column_weights(c_Gn.take(active, axis=1))
        x_Gn = block.kinetic_G[:, None] / (1.5 * kinetic_n + 0.1)
        # The preconditioner of Teter, Payne and Allan.
        series_Gn = 27 + x_Gn * (18 + x_Gn * (12 + 8 * x_Gn))
        damping_Gn = series_Gn / (series_Gn + 16 * np.square(np.square(x_Gn)))
        self.trials = [block.apply(residual_Gn.take(active, axis=1) * damping_Gn)]
        if self.directions.size:
            self.trials.append(self.directions.take(active, axis=1))
        self.rayleigh_ritz()
        return True


def _column_weights(c_Gn: Array) -> Array:
    return np.square(c_Gn.real) + np.square(c_Gn.imag)


def tolerances(own_n: Array, every_n: Array, occupied: int, holes: bool = False) -> Array:
    """The residual that each of some states may have. ``every_n`` is all energies, in order."""
    tolerance_n = np.full(len(own_n), MIXING_TOLERANCE if holes else HIGH_TOLERANCE)
    if not holes:
        tolerance_n[own_n < every_n[occupied] + _EDGE_WIDTH] = EDGE_TOLERANCE
    tolerance_n[own_n <= every_n[occupied - 1]] = OCCUPIED_TOLERANCE
    return tolerance_n


def solve(
    hamiltonian: Hamiltonian,
    k_c: Array,
    count: int,
    neighbour: Bands | None = None,
    *,
    holes: bool = False,
    margin: float = 0,
) -> Bands:
    """The lowest ``count`` bands. For ``holes`` the empty ones are converged only loosely.

    ``margin`` widens the sphere of plane waves.
    """
    occupied = hamiltonian.ground.occupied
    G_Gc, blocks = hamiltonian.at(k_c, margin)
    if len(G_Gc) * len(blocks) < 4 * count:
        raise CalculationError(
            f"The plane-wave cutoff is too low for {count} bands. "
            "Raise settings.pw_cutoff, or ask for fewer bands.",
            "input",
        )
    ridge, each = (
        _RIDGE * max(1, hamiltonian.largest_overlap / _USUAL_OVERLAP),
        count // len(blocks),
    )
    searches = [
        _Search(block, *_start(block, bool(odd), k_c, G_Gc, each, neighbour, holes), ridge)
        for odd, block in enumerate(blocks)
    ]
    moving = searches
    for _ in range(_MAX_ITERATIONS):
        energy_n = np.sort(np.concatenate([search.energy_n for search in searches]))
        # The spare states past the cut are improved too: one may yet come down below it.
        below = [int(np.searchsorted(s.energy_n, energy_n[count - 1], "right")) for s in searches]
        still_moving = []
        for search, wanted in zip(searches, below, strict=True):
            if search in moving:
                search.keep(wanted + max(2 if holes else 5, wanted // 8))
            tolerance_n = tolerances(search.energy_n, energy_n, occupied, holes)
            tolerance_n[wanted:] = _SPARE_TOLERANCE
            if search.improve(tolerance_n):
                still_moving.append(search)
        moving = still_moving
        if not moving:
            return _collect(k_c, G_Gc, searches, count)
    raise CalculationError(
        f"The bands at k = {np.round(k_c, 4).tolist()} did not converge. "
        "Raise settings.pw_cutoff, or ask for fewer bands.",
        "no_convergence",
    )


def _start(
    block: Block,
    odd: bool,
    k_c: Array,
    G_Gc: Array,
    count: int,
    neighbour: Bands | None,
    holes: bool,
) -> tuple[Array, int]:
    """The neighbour's states, and a count of slow plane waves for the bands that it lacks."""
    if neighbour is None:
        return block.projector_GI / np.square(1 + block.kinetic_G)[:, None], 3 * count + 30
    neighbour = neighbour.near(k_c)
    source_G = locate(G_Gc[block.rows_G], neighbour.G_Gc)
    known_nG = neighbour.c_nsG[neighbour.odd_n == odd, 0].take(source_G, axis=1) * (source_G >= 0)
    return known_nG.T, 4 if holes else count + count // 3 + 8


def _collect(k_c: Array, G_Gc: Array, searches: list[_Search], count: int) -> Bands:
    energy_n = np.concatenate([search.energy_n for search in searches]).astype(float)
    odd_n = np.concatenate([np.full(len(s.energy_n), bool(i)) for i, s in enumerate(searches)])
    c_nG = np.zeros((len(energy_n), len(G_Gc)), np.complex64)
    for odd, search in enumerate(searches):
        c_nG[np.ix_(odd_n == odd, search.block.rows_G)] = search.stack[: search.size].T
    P_nI = np.vstack([search.stack[2 * search.size :].T for search in searches])
    bands = Bands(k_c, G_Gc, energy_n, odd_n, c_nG[:, None], P_nI[:, None])
    return bands[np.argsort(energy_n, kind="stable")[:count]]
