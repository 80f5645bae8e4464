"""A symmetry operation of the crystal, and how it acts on everything that has a wave vector.

The operation {R|τ} takes the reduced position x to Rx + τ, and a state to ψ′(x) = ψ(R⁻¹(x − τ)).
Time reversal may follow, which conjugates the state and turns its spin over. With the upper sign
for no time reversal, and * only with it:

    wave vectors      K′ = ±R⁻ᵀ K                    for k, G, and K = k + G
    plane waves       c′(K′) = exp(−iK′·τ) c(K)*
    pair densities    ρ′(K′) = exp(−iK′·τ) ρ(K)*     between the images of the two states
    responses         χ′(K′₁, K′₂) = exp(−i(K′₁ − K′₂)·τ) χ(K₁, K₂)*
    projections       P′(b) = [D exp(ik·T) P(a)]*    where R⁻¹(x_b − τ) = x_a + T

a and b are atoms, T is a lattice vector, and D turns the real harmonics: Y(Rx) = D Y(x).
With a mirror plane the functions along z are real (:mod:`bseplus.bloch.waves`), so time reversal
keeps the third label.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag
from scipy.spatial.transform import Rotation

from bseplus.arrays import Array
from bseplus.bloch.bands import Bands
from bseplus.bloch.ground import GroundState
from bseplus.bloch.space_group import is_primitive, space_group
from bseplus.bloch.waves import locate

_FLIP_cc = np.diag([1, 1, -1])


@dataclass(frozen=True, eq=False)
class Operation:
    ground: GroundState = field(compare=False, repr=False)
    rotation_cc: Array  # R
    translation_c: Array  # τ
    reverses_time: bool = False
    mirror: bool = False  # whether states and channels are labelled by their parity

    @cached_property
    def matrix_cc(self) -> Array:
        """K′ = matrix K, on reduced wave vectors and on the labels of a basis."""
        reversal_cc = -_FLIP_cc if self.mirror else -np.eye(3, dtype=int)
        return reversal_cc @ self._inverse_cc.T if self.reverses_time else self._inverse_cc.T

    @cached_property
    def matrix_vv(self) -> Array:
        """The same on Cartesian ones."""
        return self._cartesian(self.matrix_cc)

    def wave_vectors(self, K_xc: Array) -> Array:
        """The images of reduced wave vectors, which lie along the last axis."""
        image_xc = K_xc @ self.matrix_cc.T.astype(float)  # BLAS has no integers
        return image_xc.astype(int) if K_xc.dtype.kind == "i" else image_xc

    def inverse_wave_vectors(self, image_xc: Array) -> Array:
        return image_xc @ np.rint(np.linalg.inv(self.matrix_cc)).T

    def vectors(self, vector_xv: Array) -> Array:
        """The same for Cartesian vectors that turn like k, such as velocities."""
        return vector_xv @ self.matrix_vv.T

    def tensors(self, tensor_xvv: Array) -> Array:
        return self.matrix_vv @ tensor_xvv @ self.matrix_vv.T

    def state(self, bands: Bands) -> Bands:
        """The states at the image of k."""
        D_II, T_Ic = self._on_projectors
        phase_I = np.exp(2j * np.pi * (T_Ic @ bands.k_c)).astype(np.complex64)
        P_nsI = (bands.P_nsI.reshape(-1, len(D_II)) @ D_II.T * phase_I).reshape(bands.P_nsI.shape)
        k_c, G_Gc = self.wave_vectors(bands.k_c), self.wave_vectors(bands.G_Gc)
        c_nsG, P_nsI, odd_n = self._conjugate(bands.c_nsG), self._conjugate(P_nsI), bands.odd_n
        if self.translation_c.any():
            c_nsG = c_nsG * self._phases(G_Gc + k_c)
        if c_nsG.shape[1] == 2:
            c_nsG, P_nsI = self._spin_ss @ c_nsG, self._spin_ss @ P_nsI
            # The two components have opposite parities, and may have changed places.
            odd_n = odd_n ^ (self.mirror and abs(self._spin_ss[0, 1]) > 0.5)
        return Bands(k_c, G_Gc, bands.energy_n, odd_n, c_nsG, P_nsI)

    def pair(self, holes: Bands, electrons: Bands, q_c: Array) -> tuple[Bands, Bands]:
        """The images of electron-hole pairs of a momentum q that it keeps.

        Their phase leaves ρ(q) as it is, or conjugates it. So a lattice translation does nothing,
        and the operations multiply as their rotations do.
        """
        return self.state(holes), self.state(electrons).times(self.phase_at(q_c))

    def phase_at(self, q_c: Array) -> np.complex64:
        """exp(iq·τ)."""
        return np.complex64(np.exp(2j * np.pi * (q_c @ self.translation_c)))

    def on_channels(self, K_Gc: Array) -> "ChannelAction":
        """Its action within a set of channels K = q + G that it turns into itself."""
        image_Gc = self.wave_vectors(K_Gc)
        source_G = locate(*(np.rint(x_Gc - K_Gc[0]).astype(int) for x_Gc in (K_Gc, image_Gc)))
        # Rounding can leave one member of the outermost shell without its partners.
        source_G = np.where(source_G < 0, np.arange(len(K_Gc)), source_G)
        return self._action(source_G, K_Gc)

    def onto_images(self, K_Gc: Array) -> "ChannelAction":
        """Its action from any channels to their images, ``wave_vectors(K_Gc)``."""
        return self._action(None, self.wave_vectors(K_Gc))

    def keeps(self, grid: Sequence[int]) -> bool:
        """Whether it turns a Γ-centred grid of k-points into itself."""
        return _whole(self.matrix_cc * np.divide.outer(grid, grid))

    def _action(self, source_G: Array | None, image_Gc: Array) -> "ChannelAction":
        phase_G = self._phases(image_Gc) if self.translation_c.any() else None
        return ChannelAction(source_G, phase_G, self.reverses_time)

    def _phases(self, image_Gc: Array) -> Array:
        return np.exp(-2j * np.pi * (image_Gc @ self.translation_c)).astype(np.complex64)

    def _conjugate(self, array: Array) -> Array:
        return array.conj() if self.reverses_time else array

    def _cartesian(self, matrix_cc: Array) -> Array:
        return self.ground.reciprocal_cv.T @ matrix_cc @ self.ground.cell_cv / (2 * np.pi)

    @cached_property
    def _inverse_cc(self) -> Array:
        return np.rint(np.linalg.inv(self.rotation_cc)).astype(int)

    @cached_property
    def _on_projectors(self) -> tuple[Array, Array]:
        """D between all projectors, and the T of each."""
        ground = self.ground
        source_ac = (ground.position_ac - self.translation_c) @ self._inverse_cc.T
        source_a = _nearest_atoms(ground, source_ac)
        # D of each l is fitted to the harmonics at some arbitrary points and at their images.
        point_pv = np.random.default_rng(0).normal(size=(40, 3)) @ ground.reciprocal_cv
        before_pL = ground.harmonics(point_pv, 3)
        after_pL = ground.harmonics(point_pv @ self._cartesian(self._inverse_cc.T).T, 3)
        shells = (slice(ell**2, (ell + 1) ** 2) for ell in range(4))
        D_lmm = [np.linalg.lstsq(before_pL[:, L], after_pL[:, L])[0].T for L in shells]
        size = len(ground.overlap_II)
        D_II, T_Ic = np.zeros((size, size), np.float32), np.zeros((size, 3))
        for b, (species, rows) in enumerate(ground.atoms):
            D_II[rows, ground.atoms[source_a[b]][1]] = block_diag(*(D_lmm[n] for n in species.l_j))
            T_Ic[rows] = np.rint(source_ac[b] - ground.position_ac[source_a[b]])
        return D_II, T_Ic

    @cached_property
    def _spin_ss(self) -> Array:
        """On a spinor's components, after time reversal has conjugated them."""
        R_vv = self._cartesian(self._inverse_cc.T)
        x, y, z, w = Rotation.from_matrix(R_vv * np.linalg.det(R_vv)).as_quat()
        U_ss = np.array([[w - 1j * z, -y - 1j * x], [y - 1j * x, w + 1j * z]], np.complex64)
        return (
            np.array([[0, 1], [-1, 0]], np.complex64) @ U_ss.conj() if self.reverses_time else U_ss
        )


@dataclass(frozen=True)
class ChannelAction:
    """An :class:`Operation` with its permutation and phases worked out for one set of channels."""

    source_G: Array | None  # the channel that goes to each one; None if they keep their order
    phase_G: Array | None  # exp(−iK′·τ); None if τ = 0
    conjugates: bool

    def within(self, channels: slice) -> "ChannelAction":
        """On a range of channels that keep their order."""
        assert self.source_G is None
        return self if self.phase_G is None else replace(self, phase_G=self.phase_G[channels])

    def densities(self, rho_xG: Array, axis: int = -1) -> Array:
        """Pair densities, whose channels lie along ``axis``."""
        image = rho_xG if self.source_G is None else rho_xG.take(self.source_G, axis)
        image = image.conj() if self.conjugates else image
        if self.phase_G is None:
            return image
        return np.moveaxis(np.moveaxis(image, axis, -1) * self.phase_G, -1, axis)

    def inverse_densities(self, image_xG: Array) -> Array:
        """The reverse of :meth:`densities`."""
        if self.phase_G is not None:
            image_xG = image_xG * self.phase_G.conj()
        return ChannelAction(self._target_G, None, self.conjugates).densities(image_xG)

    def matrix(self, chi_xGG: Array) -> Array:
        """Hermitian responses Σ ρρ†, such as the static χ⁰ and W."""
        if self.source_G is not None:
            chi_xGG = chi_xGG[..., self.source_G[:, None], self.source_G]
        image_xGG = chi_xGG.conj() if self.conjugates else chi_xGG
        return image_xGG if self.phase_G is None else image_xGG * self._phase_GG

    def inverse_matrix(self, image_xGG: Array) -> Array:
        """The reverse of :meth:`matrix`."""
        if self.phase_G is not None:
            image_xGG = image_xGG * self._phase_GG.conj()
        return ChannelAction(self._target_G, None, self.conjugates).matrix(image_xGG)

    def packed(self, packed_jGG: Array) -> Array:
        """Hermitian matrices A that are stored as Re A + Im A, so that A* is the transpose."""
        image_jGG = packed_jGG.reshape(len(packed_jGG), -1).take(self._element_GG, axis=1)
        if self.phase_G is None:
            return image_jGG
        return image_jGG * self._phase_GG.real + image_jGG.swapaxes(1, 2) * self._phase_GG.imag

    @cached_property
    def _element_GG(self) -> Array:
        assert self.source_G is not None
        element_GG = self.source_G[:, None] * len(self.source_G) + self.source_G
        return element_GG.T.copy() if self.conjugates else element_GG

    @property
    def _target_G(self) -> Array | None:
        return None if self.source_G is None else np.argsort(self.source_G)

    @property
    def _phase_GG(self) -> Array:
        assert self.phase_G is not None
        return np.outer(self.phase_G, self.phase_G.conj())


@dataclass(frozen=True, eq=False)
class Symmetry:
    """A group of operations. A layer's mirror plane is not among them: it acts as parity."""

    operations: tuple[Operation, ...]  # the identity first
    mirror: bool

    def trivial(self) -> "Symmetry":
        return Symmetry((replace(self.operations[0], mirror=False),), mirror=False)

    def identity(self) -> "Symmetry":
        """No operation, but still the parities of a mirror."""
        return replace(self, operations=self.operations[:1])

    def fixing(self, k_c: Array) -> "Symmetry":
        """The subgroup that leaves a wave vector exactly as it is."""
        kept = (o for o in self.operations if abs(o.wave_vectors(k_c) - k_c).max() < 1e-8)
        return replace(self, operations=tuple(kept))

    def keeping(self, grid: Sequence[int]) -> "Symmetry":
        """The subgroup that turns a Γ-centred grid of k-points into itself."""
        return replace(self, operations=tuple(o for o in self.operations if o.keeps(grid)))

    @property
    def inversion_with_time(self) -> Operation | None:
        """The time reversal that leaves every k in place, if there is one."""
        axes = 3 - self.operations[0].ground.layer
        unit_cc = np.eye(3)[:axes]
        found = (o for o in self.operations if (o.wave_vectors(unit_cc) == unit_cc).all())
        return next((o for o in found if o.reverses_time), None)

    def star(self, k_xc: Array) -> Array:
        """The image of wave vectors under each operation, along a new first axis."""
        return np.array([operation.wave_vectors(k_xc) for operation in self.operations])


def detect(
    ground: GroundState, grids: Iterable[Sequence[int]], *, translations: bool = False
) -> Symmetry:
    """The operations that keep the atoms, the potential's grid and each of the k grids.

    Those with a translation, such as screw axes and glide planes, are left out unless asked for.
    They need not keep the potential's grid, and so hold only to within its egg-box error. A
    supercell never gets them, since there a product of two could be a third times a translation
    that does more to a state than change its phase.
    """
    points_c = np.array(ground.potential_R.shape)
    found = space_group(ground.cell_cv, ground.position_ac, ground.kind_a, ground.layer)
    translations = translations and is_primitive(found[0])
    plain = [
        (R_cc, tau_c)
        for R_cc, tau_c in zip(*found, strict=True)
        if (translations or not tau_c.any()) and _whole(R_cc * np.divide.outer(points_c, points_c))
    ]
    mirror = ground.layer and any((_FLIP_cc == R).all() and not tau.any() for R, tau in plain)
    operations = (
        Operation(ground, R_cc, tau_c, reverses_time, mirror)
        for reverses_time in (False, True)
        for R_cc, tau_c in plain
        if R_cc[2, 2] == 1 or not mirror
    )
    symmetry = Symmetry(tuple(operations), mirror)
    for grid in grids:
        symmetry = symmetry.keeping(grid)
    return symmetry


def _whole(numbers: Array) -> bool:
    return bool(abs(numbers - numbers.round()).max() < 1e-9)


def _nearest_atoms(ground: GroundState, image_ac: Array) -> Array:
    gap_abc = image_ac[:, None] - ground.position_ac
    return np.linalg.norm((gap_abc - gap_abc.round()) @ ground.cell_cv, axis=2).argmin(axis=1)
