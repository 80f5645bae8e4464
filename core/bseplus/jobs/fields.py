"""What the parts of a job are made of: numbers with their ranges, grids and text."""

import re
from collections.abc import Callable
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    WrapValidator,
)

from bseplus.jobs import spelling

MAX_BANDS = 20_000
Grid = tuple[int, int, int]


def _not_a_flag(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("Give a number, not true or false")
    return value


def _printable(text: str) -> str:
    if re.search(r"[\x00-\x08\x0b\x0e-\x1f\x7f]", text):
        raise ValueError("This text holds control characters")
    return text


class PlaneGrid(tuple[int, int, int]):
    """A grid given as two numbers. Its third is 1, which only a layer may leave unsaid."""


def _grid(value: Any, validate: Callable[[Any], Grid]) -> Grid:
    sizes = spelling.grid(_as_given(value))
    if isinstance(sizes, list | tuple) and len(sizes) == 2:
        return PlaneGrid(validate([*sizes, 1]))
    return validate(sizes)


def _as_given(numbers: tuple[Any, ...]) -> tuple[Any, ...]:
    return numbers[:2] if isinstance(numbers, PlaneGrid | PlanePoint) else numbers


ANY_CASE = BeforeValidator(lambda word: word.strip().lower() if isinstance(word, str) else word)
NUMERIC = BeforeValidator(_not_a_flag)
PRINTABLE = AfterValidator(_printable)
Coordinate = Annotated[float, Field(ge=-1000, le=1000), NUMERIC]
Triple = tuple[Coordinate, Coordinate, Coordinate]


class PlanePoint(tuple[float, float, float]):
    """A point given as two numbers. Its third is 0, which only a layer may leave unsaid."""


def _point(value: Any, validate: Callable[[Any], tuple[float, ...]]) -> tuple[float, ...]:
    value = _as_given(value)
    if isinstance(value, list | tuple) and len(value) == 2:
        return PlanePoint(validate([*value, 0]))
    return validate(value)


Reduced = Annotated[
    Triple,
    WrapValidator(_point, json_schema_input_type=Triple | tuple[Coordinate, Coordinate]),
    PlainSerializer(_as_given),
]
Points = Annotated[int, Field(ge=1, le=1000), NUMERIC]
KGrid = Annotated[
    tuple[Points, Points, Points],
    WrapValidator(
        _grid,
        json_schema_input_type=tuple[Points, Points, Points] | tuple[Points, Points] | str,
    ),
    PlainSerializer(_as_given),
]
Bands = Annotated[int, Field(ge=1, le=MAX_BANDS), NUMERIC]
Pairs = Annotated[int, Field(ge=100, le=200_000), NUMERIC]
Cutoff = Annotated[float, Field(ge=100, le=3000), NUMERIC]
ResponseCutoff = Annotated[float, Field(ge=1, le=500), NUMERIC]
Energy = Annotated[float, Field(gt=0, le=200), NUMERIC]
Shift = Annotated[float, Field(ge=-10, le=30), NUMERIC]
Width = Annotated[float, Field(ge=0.001, le=5), NUMERIC]
Growth = Annotated[float, Field(ge=0, le=1), NUMERIC]
_Wavenumber = Annotated[float, Field(ge=0, le=100), NUMERIC]
Magnitude = Annotated[
    _Wavenumber, BeforeValidator(spelling.magnitude, json_schema_input_type=_Wavenumber | str)
]


def _direction(value: Any, validate: Callable[[Any], Any]) -> Any:
    try:
        return validate(spelling.direction(value))
    except ValueError:
        raise ValueError(
            "Give GM, GK or another path from Γ, such as GX; zigzag or armchair; x, y or z; or a "
            "vector of three numbers, such as [1, 1, 0]"
        ) from None


Direction = Annotated[str | Triple | None, WrapValidator(_direction)]


class Part(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, revalidate_instances="always")

    def _given(self, *names: str) -> list[str]:
        return [name for name in names if getattr(self, name) is not None]
