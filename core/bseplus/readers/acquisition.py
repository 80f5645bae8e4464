"""How a spectrum was taken, and of what."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationError, ValidationInfo, field_validator

from bseplus.errors import InputError
from bseplus.jobs.fields import NUMERIC
from bseplus.jobs.microscope import Angle, BeamEnergy, Layers, Microscope, Thickness
from bseplus.jobs.plan import Frozen

WORST_RESOLUTION = 10.0  # eV
Kind = Literal["monolayer", "layers", "bulk"]


def kind_of(sample: Kind | None, layers: int | None, thickness_nm: float | None) -> Kind | None:
    """What a sample is: as stated, or as its layers or its thickness imply."""
    if sample or not (layers or thickness_nm):
        return sample
    return "bulk" if not layers else "layers" if layers > 1 else "monolayer"


class Acquisition(Frozen):
    """Whatever is unknown is None. Angles are semi-angles."""

    beam_kev: BeamEnergy | None = Field(None, description="the beam energy, in keV")
    convergence_mrad: Angle | None = Field(None, description="the convergence semi-angle, in mrad")
    collection_mrad: Annotated[Angle, Field(gt=0)] | None = Field(
        None, description="the collection semi-angle, in mrad"
    )
    slit_mrad: Annotated[Angle, Field(gt=0)] | None = Field(
        None, description="a slit's half-length across q, in mrad"
    )
    resolution_ev: Annotated[float, Field(ge=0, le=WORST_RESOLUTION), NUMERIC] | None = Field(
        None, description="the energy resolution: full width at half maximum, in eV"
    )
    sample: Literal["monolayer", "layers", "bulk"] | None = Field(
        None, description="one layer, several, or bulk"
    )
    layers: Layers | None = Field(None, description="the number of layers")
    thickness_nm: Thickness | None = Field(None, description="the thickness, in nm")
    kinematic_corrected: bool | None = Field(
        None, description="the intensity is already divided by the kinematic factor"
    )
    deconvolved: bool = Field(False, description="plural scattering is already removed")

    @field_validator("convergence_mrad", "collection_mrad", "slit_mrad")
    @classmethod
    def _in_mrad(cls, angle: float | None) -> float | None:
        return Microscope._in_mrad(angle)

    @field_validator("layers")
    @classmethod
    def _of_this_sample(cls, layers: int | None, info: ValidationInfo) -> int | None:
        sample = info.data.get("sample")
        if layers and sample == "bulk":
            raise ValueError("A bulk sample has no layers to count. Give its thickness")
        if layers and layers > 1 and sample == "monolayer":
            raise ValueError(f"A monolayer is not {layers} layers. Set the sample to 'layers'")
        return layers

    @classmethod
    def parse(cls, data: Mapping[str, Any]) -> Self:
        """Raises an InputError that names the field at fault."""
        try:
            return cls.model_validate(data)
        except ValidationError as error:
            raise first_fault(error) from None

    @classmethod
    def from_file(cls, stated: Mapping[str, Any], notes: list[str]) -> Self:
        """The usable ones of a header's values. Programs write zero for what they do not know."""
        values: dict[str, float] = {}
        for name, value in stated.items():
            if not isinstance(value, int | float) or not value:
                continue
            if name == "beam_kev" and value >= 5000:
                notes.append(f"The file's beam energy, {value:g}, was taken to be in eV.")
                value /= 1000
            try:
                cls.parse({name: value})
                values[name] = float(f"{value:.6g}")
            except InputError as error:
                notes.append(f"The file's value {value:g} was not used. {error}")
        return cls.parse(values)


def first_fault(error: ValidationError, within: str = "") -> InputError:
    fault = error.errors()[0]
    field = ".".join(str(part) for part in (within, *fault["loc"]) if part != "")
    return InputError(f"{field}: {fault['msg'].removeprefix('Value error, ').rstrip('.')}.", field)
