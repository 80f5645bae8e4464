"""The microscope and the sample, as a job states them."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field, field_validator

from bseplus.jobs.fields import NUMERIC, Direction, Part
from bseplus.jobs.films import Films

MAX_LAYERS = 200
_LEAST_ANGLE, _MOST_ANGLE = 0.01, 300  # mrad
_FINEST_WHOLE_BEAM = 0.25  # mrad; a smaller number, with no q beside it, was probably in radians


def _in_kev(value: Any) -> Any:
    if isinstance(value, int | float) and 5000 <= value <= 5e6:
        raise ValueError(f"This looks like eV. Give the beam energy in keV: {value / 1000:g}")
    return value


BeamEnergy = Annotated[float, Field(ge=5, le=3000), NUMERIC, BeforeValidator(_in_kev)]
Angle = Annotated[float, Field(ge=0), NUMERIC]
Layers = Annotated[int, Field(ge=1, le=MAX_LAYERS), NUMERIC]
Spacing = Annotated[float, Field(gt=0, le=1000), NUMERIC]
Thickness = Annotated[float, Field(ge=0.1, le=2000), NUMERIC]


class Microscope(Part):
    """Angles are semi-angles. The aperture is centred on each q-point, or else on the beam."""

    beam_kev: BeamEnergy = Field(description="The beam energy, in keV.")
    convergence_mrad: Angle = Field(
        default=0.0, description="The convergence semi-angle, in mrad; 0 is a parallel beam."
    )
    collection_mrad: Annotated[Angle, Field(gt=0)] = Field(
        description="The collection semi-angle, in mrad. For a slit, its half-width along q."
    )
    slit_mrad: Annotated[Angle, Field(gt=0)] | None = Field(
        default=None, description="Makes the aperture a slit of this half-length across q, in mrad."
    )
    direction: Direction = Field(
        default=None,
        description="The beam's direction in a bulk crystal, written like that of a q-point. The "
        "default is z, or another direction across every q.",
    )
    tolerance: Annotated[float, Field(ge=0.002, le=0.2), NUMERIC] = Field(
        default=0.025,
        description="More q are computed until the estimated r.m.s. error of the interpolation "
        "between them is below this share.",
    )

    @field_validator("convergence_mrad", "collection_mrad", "slit_mrad")
    @classmethod
    def _in_mrad(cls, angle: float | None) -> float | None:
        if angle and angle < _LEAST_ANGLE:
            raise ValueError(f"This looks like radians. Give it in mrad: {1000 * angle:g}")
        if angle and angle > _MOST_ANGLE:
            raise ValueError(
                f"No lens passes {angle:g} mrad. If this is in µrad, give {angle / 1000:g}"
            )
        return angle

    def looks_like_radians(self) -> bool:
        """For an aperture on the beam. Momentum-resolved work does use such angles."""
        return max(self.collection_mrad, self.convergence_mrad) < _FINEST_WHOLE_BEAM


class Sample(Part):
    """``layers`` and ``spacing`` are for a layer, and ``thickness_nm`` for bulk. Either may have
    films on it."""

    layers: Layers = Field(
        default=1, description="The number of layers, coupled by the Coulomb interaction alone."
    )
    spacing: Spacing | None = Field(
        default=None,
        description="From one layer to the next, in Å. The default is that of the bulk crystal "
        "for a built-in material, and otherwise a typical van der Waals distance.",
    )
    thickness_nm: Thickness | None = Field(
        default=None, description="The thickness of a bulk sample along the beam, in nm."
    )
    above: Films = Field(
        default=(), description="The films that the beam meets before the crystal, in that order."
    )
    below: Films = Field(
        default=(), description="The films that the beam meets after the crystal, in that order."
    )
    surfaces: bool = Field(
        default=True,
        description="Include the sample's surfaces, its films and retardation in the recorded "
        "spectrum. Off gives an infinite crystal, or bare sheets, with an instantaneous force.",
    )
