"""What the readers take and return. Units are eV and Å; columns and rows count from 1."""

from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import BaseModel, ConfigDict, Field

from bseplus.errors import InputError
from bseplus.jobs.plan import Crystal, Frozen, Vector
from bseplus.readers.acquisition import Acquisition

Matrix = tuple[Vector, Vector, Vector]
Position = Annotated[int, Field(ge=1)]
Unit = Literal["eV", "meV", "keV", "nm", "um", "angstrom", "m", "cm-1", "THz", "hartree", "rydberg"]


class Choice(Frozen):
    """One way to read an ambiguous file: add ``options`` to those given, and read it again."""

    label: str
    options: dict[str, Any]


class AmbiguousFileError(InputError):
    """A file with more than one reading. ``choices`` is empty where a value must be typed in."""

    def __init__(self, message: str, choices: list[Choice], field: str | None = None) -> None:
        super().__init__(message, field)
        self.choices = choices


class Options(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class MeasurementOptions(Options):
    """Answers to what a file leaves open. Whatever is left out is detected."""

    encoding: str | None = Field(None, description="code page of a text file, such as cp1251")
    separator: Literal["tab", "semicolon", "comma", "pipe", "space"] | None = Field(
        None, description="what stands between columns"
    )
    decimal: Literal["point", "comma"] | None = Field(None, description="the decimal mark")
    sheet: str | None = Field(None, description="the worksheet to read")
    kind: Literal["loss", "optical"] | None = Field(
        None, description="optical: the columns after the energy are n and k, or n alone"
    )
    unit: Unit | None = Field(None, description="unit of the energy or wavelength axis")
    energy_column: Position | None = Field(None, description="the column of energies")
    columns: tuple[Position, ...] | None = Field(
        None, min_length=1, description="the columns of intensities"
    )
    error_column: Position | None = Field(None, description="the column of uncertainties")
    offset: float | None = Field(None, description="energy of the first point, for counts alone")
    step: float | None = Field(None, gt=0, description="energy per point, for counts alone")
    rows: tuple[Position, ...] | None = Field(
        None, min_length=1, description="the spectra to keep, of a scan, a map or a table"
    )
    sum_rows: bool = Field(False, description="add the spectra up")
    centre_zero_loss: bool = Field(False, description="move the zero-loss peak to 0 eV")
    remove_zero_loss: bool = Field(False, description="centre, then subtract the peak's tail")
    tail_window: tuple[float, float] | None = Field(
        None, description="energies in eV between which the zero-loss tail is fitted"
    )


class StructureOptions(Options):
    """Answers to what a file leaves open. Whatever is left out is detected."""

    format: str | None = Field(None, description="a format such as cif, poscar or xyz")
    origin: Literal[1, 2] | None = Field(None, description="the origin choice of a CIF's group")
    dimensions: Literal[2, 3] | None = Field(None, description="2 for a layer, 3 for bulk")
    tolerance: float = Field(
        0.01, ge=1e-5, le=0.2, description="how far in Å an atom may be from its symmetric place"
    )


class Series(Frozen):
    """One spectrum, by rising energy. With ``n`` and ``k``, ``intensity`` is −Im 1/(n + ik)²."""

    name: str = ""
    energy: list[float]
    intensity: list[float]
    error: list[float] | None = None
    n: list[float] | None = None
    k: list[float] | None = None


class Measurement(Frozen):
    """The spectra of one file. ``notes`` says what was assumed, skipped or changed."""

    kind: Literal["loss", "optical"] = "loss"
    format: str
    title: str = ""
    series: list[Series]
    has_zero_loss: bool = False  # a zero-loss peak is there to be centred or removed
    notes: list[str] = []
    # Left out of dumps, since clients of version 0.1 refuse a key that they do not know.
    acquisition: Acquisition = Field(default_factory=lambda: Acquisition.parse({}), exclude=True)


class Structure(Frozen):
    """A crystal in its standard setting, and the way there from the file's setting."""

    formula: str
    dimensions: Literal[2, 3]
    cell: Matrix
    thickness: float | None  # between the outermost nuclei of a layer
    symbols: tuple[str, ...]
    positions: tuple[Vector, ...]
    point_group: str
    rotation: Matrix  # standard vector = rotation @ the file's vector
    transformation: Matrix  # the file's cell vectors, as rows, in units of the standard ones
    notes: list[str] = []

    @property
    def crystal(self) -> Crystal:
        return Crystal(**self.model_dump(include=set(Crystal.model_fields)))

    def direction(self, given: ArrayLike) -> NDArray[np.float64]:
        """A Cartesian vector of the file's frame, in the standard frame."""
        return np.asarray(np.array(self.rotation) @ np.asarray(given, float))

    def reduced(self, given: ArrayLike) -> NDArray[np.float64]:
        """A wave vector in the reciprocal basis of the file's cell, in that of the standard one."""
        return np.linalg.solve(np.array(self.transformation), np.asarray(given, float)).astype(
            float
        )
