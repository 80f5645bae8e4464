"""The few q at which a response is computed, and how every other q follows from them.

The q lie on rays from the origin, in the plane across the beam. Along a ray the response is
interpolated linearly in ln(1 + q²/κ²), which is quadratic at small q as the response is. Between
rays it is taken to be a tensor, q̂·Y·q̂. As q → 0 that is exact, in any direction of space; so
there are as many directions as the crystal's symmetry leaves that tensor components.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bseplus.arrays import Array

LIMIT, UNUSED = -1, -2  # in place of a ray: a limit q → 0, and a q that is not interpolated
_KAPPA = 0.12  # Å⁻¹: about where a response starts to depend on q
_FIRST_STEP = 0.25  # Å⁻¹: the q are even in asinh(q/this)


def spaced(q: Array | float) -> Array:
    return np.arcsinh(np.divide(q, _FIRST_STEP))


def unspaced(place: Array | float) -> Array:
    return _FIRST_STEP * np.sinh(place)


def along_ray(q: Array | float) -> Array:
    """The variable in which a response is interpolated linearly."""
    return np.log1p(np.square(np.divide(q, _KAPPA)))


def invariant(rotation_ovv: Array, a_v: Array, b_v: Array) -> Array:
    """What a tensor with the crystal's symmetry can see of a·Y·b, as nine numbers."""
    outer_vv = np.einsum("ov,ou->vu", rotation_ovv @ a_v, rotation_ovv @ b_v) / len(rotation_ovv)
    return (outer_vv + outer_vv.T).ravel() / 2


@dataclass(frozen=True)
class Sampling:
    """Axis ``n`` runs over the computed q. The first is the spectrum's own."""

    q_n: Array  # |q| in Å⁻¹
    direction_nv: Array
    ray_n: Array
    frame_vv: Array  # the aperture's x and y, and the beam
    rotation_ovv: Array  # the crystal's point group
    near: float  # the range of |q| that it serves
    far: float
    half_angle: float  # and of directions about x

    @cached_property
    def rays(self) -> list[Array]:
        """The members of each, by rising q."""
        order_n = np.argsort(self.q_n, kind="stable")
        return [order_n[self.ray_n[order_n] == ray] for ray in range(self.ray_n.max() + 1)]

    @cached_property
    def limits(self) -> Array:
        return np.flatnonzero(self.ray_n == LIMIT)

    def with_q(self, q: float, direction_v: Array, ray: int) -> "Sampling":
        return replace(
            self,
            q_n=np.append(self.q_n, q),
            direction_nv=np.vstack([self.direction_nv, direction_v]),
            ray_n=np.append(self.ray_n, ray),
        )

    def without(self, n: int) -> "Sampling":
        return replace(self, ray_n=np.where(np.arange(len(self.q_n)) == n, UNUSED, self.ray_n))

    def neighbours(self) -> dict[int, tuple[float, float]]:
        """For each q that lies between two others of its ray, those two."""
        found = {}
        for members in self.rays:
            q_m = [0.0] * bool(len(self.limits)) + self.q_n[members].tolist()
            for n, low, high in zip(members[-2::-1], q_m[-3::-1], q_m[::-1], strict=False):
                found[int(n)] = low, high
        return found

    def _tensor(self, members: Array | list[int], a_v: Array, b_v: Array) -> Array:
        """The weights of these members that give a·Y·b."""
        own_mX = [invariant(self.rotation_ovv, d_v, d_v) for d_v in self.direction_nv[members]]
        return np.linalg.lstsq(np.transpose(own_mX), invariant(self.rotation_ovv, a_v, b_v))[0]

    def limit_weights(self, a_v: Array, b_v: Array) -> Array:
        """Of a·Y·b as q → 0, shape (n,)."""
        weight_n = np.zeros(len(self.q_n))
        if len(self.limits):
            weight_n[self.limits] = self._tensor(self.limits, a_v, b_v)
        return weight_n

    def weights(self, q_r: Array, direction_v: Array) -> tuple[Array, Array]:
        """Along one direction: the weight of each finite q, shape (r, n), and that of the limit.

        Beyond the last q of a ray, the response falls as 1/q⁴ at a fixed energy.
        """
        ends = [members[-1] for members in self.rays]
        share_y = self._tensor(ends, direction_v, direction_v) if len(ends) > 1 else np.ones(1)
        weight_rn = np.zeros((len(q_r), len(self.q_n) + 1))  # the last column is the limit's
        for share, members in zip(share_y, self.rays, strict=True):
            columns = [-1] * bool(len(self.limits)) + members.tolist()
            known_m = along_ray(np.append(self.q_n, 0)[columns])
            fall_r = (
                np.minimum(1, max(self.far, self.q_n[members[-1]]) / np.maximum(q_r, 1e-12)) ** 4
            )
            for column, unit_m in zip(columns, np.eye(len(columns)), strict=True):
                weight_rn[:, column] += share * fall_r * np.interp(along_ray(q_r), known_m, unit_m)
        return weight_rn[:, :-1], weight_rn[:, -1]
