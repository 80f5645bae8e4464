"""The bands behind a spectrum, with its gap: along a path, as a density, and over the zone.

Energies are in eV from the top of the valence bands, and wave vectors in Å⁻¹.
"""

from typing import Any

import numpy as np
from pydantic import BaseModel, Field

from bseplus.analysis.contributions import Contributions, as_spectrum
from bseplus.arrays import Array
from bseplus.jobs.methods import MethodChoice
from bseplus.spectra.results import Spectrum

_FAINTEST = 0.02  # of the strongest transition
_DENSITY_STEP = 0.05


class Tick(BaseModel):
    name: str = Field(examples=["Γ"])
    distance: float


class Transition(BaseModel):
    """Both ends are given at the electron's k, whatever the spectrum's q."""

    distance: float
    hole: float
    electron: float
    weight: float = Field(description="1 for the strongest")


class BandStructure(BaseModel):
    distance: list[float] = Field(description="Along the path, in Å⁻¹")
    ticks: list[Tick]
    valence: list[list[float]] = Field(description="Each band's energies, in eV")
    conduction: list[list[float]] = Field(description="With the scissors")
    direct_gap: float
    scissors: float
    soc: bool
    transitions: list[Transition] = Field(description="Those of the loss at the energy asked for")


class DensityOfStates(BaseModel):
    energy: list[float]
    total: list[float] = Field(description="States of both spins in a cell, per eV")
    orbitals: dict[str, list[float]] = Field(description="They add up to the total")


class NamedPoint(BaseModel):
    name: str
    x: float
    y: float


class ZoneWeights(BaseModel):
    """The first zone of the primitive crystal, seen along its main axis."""

    x: list[float]
    y: list[float]
    weight: list[float] = Field(description="1 for the largest")
    spacing: float = Field(description="Between neighbouring points")
    outline: list[tuple[float, float]] = Field(description="A closed polygon")
    points: list[NamedPoint]
    projected: bool = Field(description="In bulk, the weights are summed along the line of sight")


def band_structure(
    spectrum: Spectrum | Any, energy: float | None = None, method: MethodChoice = "recommended"
) -> BandStructure:
    """The bands within 15 eV of the gap, interpolated from the fine grid. With the ``energy`` of a
    peak, also its transitions at the points of the coarse grid that lie on the path."""
    parts = Contributions(spectrum := as_spectrum(spectrum), method)
    distance_x = parts.levels.distance_x.round(5)
    valence_nx, conduction_nx = np.split(parts.levels.energy_xn.T, [int(parts.levels.valence)])
    valence_nx, conduction_nx = valence_nx.round(3), (conduction_nx + spectrum.scissors).round(3)
    lit: dict[tuple[int, int, int], float] = {}
    if energy is not None:
        weights, share_el = parts.weights, parts.on_the_path(parts.at(energy))
        for x, star in zip(weights.place_m.tolist(), weights.star_m, strict=True):
            for (v, c), share in zip(
                weights.bands_el2[:, star].tolist(), share_el[:, star], strict=True
            ):
                if v < len(valence_nx) and c < len(conduction_nx):
                    lit[x, v, c] = lit.get((x, v, c), 0.0) + share
    strongest = max(lit.values(), default=0.0)
    return BandStructure(
        distance=distance_x.tolist(),
        ticks=[Tick(name=name, distance=distance_x[x]) for name, x in parts.origins.corners],
        valence=valence_nx.tolist(),
        conduction=conduction_nx.tolist(),
        direct_gap=spectrum.direct_gap,
        scissors=spectrum.scissors,
        soc=spectrum.settings.soc,
        transitions=[
            Transition(
                distance=distance_x[x],
                hole=valence_nx[-1 - v, x],
                electron=conduction_nx[c, x],
                weight=round(share / strongest, 3),
            )
            for (x, v, c), share in lit.items()
            if share > _FAINTEST * strongest
        ],
    )


def density_of_states(spectrum: Spectrum | Any) -> DensityOfStates:
    """By orbital, within 15 eV of the gap, under a Gaussian of standard deviation 0.15 eV."""
    parts = Contributions(spectrum := as_spectrum(spectrum))
    energy_bd, density_bdo = (
        parts.levels.energy_bd + [[0], [spectrum.scissors]],
        parts.levels.density_bdo,
    )
    top = energy_bd[1, np.isfinite(density_bdo[1, :, 0])].max()
    energy_w = (
        np.arange(round(energy_bd.min() / _DENSITY_STEP), top / _DENSITY_STEP) * _DENSITY_STEP
    )
    density_ow = sum(
        np.array([np.interp(energy_w, energy_d, one_d, left=0, right=0) for one_d in density_do.T])
        for energy_d, density_do in zip(energy_bd, np.nan_to_num(density_bdo), strict=True)
    )
    density_ow = np.round(density_ow, 4)
    return DensityOfStates(
        energy=energy_w.round(4).tolist(),
        total=density_ow.sum(axis=0).round(4).tolist(),
        orbitals=dict(zip(parts.origins.orbitals, density_ow.tolist(), strict=True)),
    )


def zone_weights(
    spectrum: Spectrum | Any, energy: float, method: MethodChoice = "recommended"
) -> ZoneWeights:
    """Where in the zone the electrons of the loss at this energy lie, averaged over the crystal's
    symmetry. For an exciton that is the square of its wave function."""
    from scipy.spatial import ConvexHull, KDTree, Voronoi  # slow to import

    parts = Contributions(spectrum := as_spectrum(spectrum), method)
    dimensions, plane_v2 = spectrum.crystal.dimensions, _plane(parts)
    # A point on the zone's surface is drawn at each of its equivalents.
    image_Pov = parts.images(parts.k_Pv)
    length_Po = np.linalg.norm(image_Pov, axis=2)
    P_x, o_x = np.nonzero(length_Po < length_Po.min(axis=1, keepdims=True) + 1e-4)
    seen_x2 = image_Pov[P_x, o_x] @ plane_v2
    # Equivalents that lie behind one another count once.
    keys = np.unique(
        np.column_stack([np.rint(seen_x2 * 1e3 + 0.123), P_x]), axis=0, return_index=True
    )
    _, first_y, y_x = np.unique(keys[0][:, :2], axis=0, return_index=True, return_inverse=True)
    weight_y = np.bincount(y_x, parts.zone(parts.at(energy))[P_x[keys[1]]])
    seen_y2 = seen_x2[keys[1]][first_y].round(4)

    lattice_ov = parts.images(np.zeros((1, 3)))[0, :, :dimensions]
    cells = Voronoi(lattice_ov)
    corner_xv = cells.vertices[cells.regions[cells.point_region[len(lattice_ov) // 2]]]
    corner_x2 = corner_xv @ plane_v2[:dimensions]
    ring = ConvexHull(corner_x2).vertices
    named: dict[tuple[float, float], str] = {}
    normal_v = np.cross(*plane_v2.T)
    for name, point_sv in parts.special_points.items():
        if len(flat_sv := point_sv[abs(point_sv @ normal_v) < 1e-3]):
            x, y = max((flat_sv @ plane_v2).round(4).tolist(), key=lambda at: at[0] + 0.3 * at[1])
            named.setdefault((x, y), name)
    apart_y = KDTree(seen_y2).query(seen_y2, 2)[0][:, 1]
    return ZoneWeights(
        x=seen_y2[:, 0].tolist(),
        y=seen_y2[:, 1].tolist(),
        weight=(weight_y / weight_y.max()).round(4).tolist(),
        spacing=round(min(float(np.median(apart_y)), parts.size ** (1 / dimensions)), 4),
        outline=corner_x2[[*ring, ring[0]]].round(4).tolist(),
        points=[NamedPoint(name=name, x=x, y=y) for (x, y), name in named.items()],
        projected=dimensions == 3,
    )


def _plane(parts: Contributions) -> Array:
    """Two axes across the lattice's rotation of highest order, the nearest to z among equals."""
    lattice, normal_v = parts.lattice, np.eye(3)[2]
    turns = []
    for u_cc in lattice.rotations_scc if lattice.periodic_c[2] else ():
        if np.linalg.det(u_cc) > 0 and np.trace(u_cc) < 2.5:
            axis_v = np.linalg.svd(u_cc - np.eye(3))[0][:, 2] @ lattice.reciprocal_cv
            turns.append((round(np.trace(u_cc)), axis_v / np.linalg.norm(axis_v)))
    if turns:
        normal_v = max(turns, key=lambda turn: (turn[0], abs(turn[1][2])))[1]
        normal_v = normal_v * (-1 if normal_v[2] < 0 else 1)
    first_v = np.eye(3)[int(abs(normal_v[0]) > 0.9)]
    first_v = first_v - normal_v * (normal_v @ first_v)
    first_v /= np.linalg.norm(first_v)
    return np.column_stack([first_v, np.cross(normal_v, first_v)])
