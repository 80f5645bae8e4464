"""The films that a sample lies on or under, such as a carbon support or an oxide."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BaseModel, BeforeValidator, Field, field_validator, model_validator

from bseplus.arrays import Array
from bseplus.jobs.beam import HBAR_C
from bseplus.jobs.fields import NUMERIC, PRINTABLE, Part

MAX_FILMS = 8  # on each side
MAX_TABLE_POINTS = 20_000
_LARGEST_EPSILON = 1e7  # a metal in the far infrared
_ROUNDING = 1e-9  # a negative ε₂ or k this small is a zero


@dataclass(frozen=True)
class BuiltinFilm:
    title: str
    source: str
    spellings: str  # a pattern, for a name in lower case with only its letters and digits


BUILTIN_FILMS = {
    "carbon": BuiltinFilm(
        "amorphous carbon",
        "Hagemann, Gudat and Kunz, J. Opt. Soc. Am. 65, 742 (1975)",
        "(a|am|amorphous)?(c|carbon)(amorphous|film)?",
    ),
    "SiO2": BuiltinFilm(
        "SiO₂",
        "Franta, Nečas, Ohlídal and Giglia, Proc. SPIE 9890, 989014 (2016)",
        "(a|amorphous|fused)?(sio2|silica|silicon(di)?oxide)(amorphous|film)?",
    ),
}

# What a table's columns may be called, in lower case with only letters and digits.
_COLUMNS = {
    "energy": "e|ev|omega|(photon)?energ(y|ies)(ev)?|eev",
    "um": "(wavelengths?|wl|lambda)(um|μm|microns?)",
    "nm": "(wavelengths?|wl|lambda)nm",
    "eps1": "(e|eps|epsilon|ε)(1|re|real)|(re|real)(eps|epsilon|ε)?",
    "eps2": "(e|eps|epsilon|ε)(2|im|imag|imaginary)|(im|imag|imaginary)(eps|epsilon|ε)?",
    "pairs": "eps|epsilon|ε",
    "n": "n",
    "k": "k|kappa",
    "name": "name|title|label",
    "unused": "intensity|error",  # the rest of a series, as the readers give it
}
_TABLE_HELP = (
    "A table has `energy` in eV (or `wavelength_nm`, `wavelength_um`), and either `eps1` and "
    "`eps2` or `n` and `k`; or it is rows of [energy, eps1, eps2]"
)


def _bare(word: object) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", str(word)[:100]).lower())


def _numbers(values: Any, name: str, *shape: int) -> Array:
    """One column, or with ``shape`` rows of that many numbers."""
    if not isinstance(values, list | tuple | np.ndarray):
        raise ValueError(f"The table's {name} must be a list. {_TABLE_HELP}")
    if not 2 <= len(values) <= MAX_TABLE_POINTS:
        raise ValueError(f"A table has 2 to {MAX_TABLE_POINTS} points, and this has {len(values)}")
    try:
        array = np.array(values, float)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"The table's {name} must be numbers. {_TABLE_HELP}") from None
    if array.shape[1:] != shape:
        raise ValueError(f"The table's {name} cannot be read. {_TABLE_HELP}")
    if not np.isfinite(array).all():
        raise ValueError(f"A number is missing or infinite in the table's {name}")
    return array


def _columns(table: Any) -> dict[str, Any]:
    """By the keys of ``_COLUMNS``, from columns by name, rows by name or plain rows."""
    if isinstance(table, BaseModel):
        table = dict(table)
    if isinstance(table, list | tuple) and table and all(isinstance(r, Mapping) for r in table):
        table = {key: [row.get(key) for row in table] for key in list(table[0])[: len(_COLUMNS)]}
    if not isinstance(table, Mapping):
        return dict(zip(("energy", "eps1", "eps2"), _numbers(table, "rows", 3).T, strict=True))
    found: dict[str, Any] = {}
    for given, values in table.items():
        key = next((k for k, names in _COLUMNS.items() if re.fullmatch(names, _bare(given))), None)
        if key is None or key in found:
            fault = "is given twice" if key else "is not known"
            raise ValueError(f"The column {str(given)[:40]!r} {fault}. {_TABLE_HELP}")
        if key == "name":
            found[key] = values
        elif key != "unused" and values is not None:
            found[key] = _numbers(values, str(given), *[2] * (key == "pairs"))
    return found


def _plain_table(table: Any) -> dict[str, Any]:
    """ε₁ and ε₂ by rising energy, however they were given."""
    found = _columns(table)
    name = found.pop("name", None) or ""
    if len({len(values) for values in found.values()}) > 1:
        raise ValueError("The table's columns differ in length")
    axes = [key for key in ("energy", "um", "nm") if key in found]
    parts = sorted(found.keys() - axes)
    if len(axes) != 1 or parts not in (["eps1", "eps2"], ["k", "n"], ["pairs"]):
        raise ValueError(_TABLE_HELP)
    energy_t = found[axes[0]]
    if energy_t.min() < 0 or (axes != ["energy"] and energy_t.min() < 1e-9):
        raise ValueError("A table's energies or wavelengths must be positive")
    if axes != ["energy"]:
        energy_t = 2 * np.pi * HBAR_C / (energy_t * {"um": 1e4, "nm": 10}[axes[0]])
    names = ("n", "k") if "n" in found else ("eps1", "eps2")
    real_t, imag_t = found["pairs"].T if "pairs" in found else (found[key] for key in names)
    largest = _LARGEST_EPSILON ** (0.5 if "n" in found else 1) * (0.7 if "n" in found else 1)
    if max(abs(real_t).max(), abs(imag_t).max()) > largest:
        raise ValueError("This table's values are larger than those of any material")
    for key, value_t in (("n", real_t),) * ("n" in found) + ((names[1], imag_t),):
        if value_t.min() < -_ROUNDING:
            raise ValueError(
                f"{key} is negative at {energy_t[value_t.argmin()]:.4g} eV. That is gain, and a "
                "film can only absorb. If the table's convention is n − ik, change the sign"
            )
    epsilon_t = (real_t + 1j * np.maximum(imag_t, 0)) ** (2 if "n" in found else 1)
    order_t = np.argsort(energy_t, kind="stable")
    energy_t, epsilon_t = energy_t[order_t], epsilon_t[order_t]
    if (clash_t := (np.diff(energy_t) == 0) & (np.diff(epsilon_t) != 0)).any():
        raise ValueError(f"The table has two values at {energy_t[clash_t.argmax()]:.4g} eV")
    if energy_t[0] == energy_t[-1]:
        raise ValueError("A table needs at least two energies")
    columns = {"energy": energy_t, "eps1": epsilon_t.real, "eps2": np.maximum(epsilon_t.imag, 0)}
    return {"name": name} | {key: values.tolist() for key, values in columns.items()}


class OpticalTable(Part, frozen=True):
    """A dielectric function. It may also be given by `n` and `k`, against `wavelength_nm` or
    `wavelength_um`, or as rows of [energy, eps1, eps2], in any order."""

    name: Annotated[str, Field(max_length=200), PRINTABLE] = Field(
        default="", description="What the film is called in captions."
    )
    energy: tuple[float, ...] = Field(description="In eV.")
    eps1: tuple[float, ...] = Field(description="The real part of ε.")
    eps2: tuple[float, ...] = Field(description="The imaginary part of ε, zero or more.")

    @model_validator(mode="before")
    @classmethod
    def _any_spelling(cls, table: Any) -> Any:
        return _plain_table(table)

    def at(self, energy_w: Array) -> Array:
        """ε, linear between the points. Below the first it stays as it is there. Above the last it
        tends to 1 as that of free electrons does: ε₁ − 1 as 1/E², and ε₂ as 1/E³."""
        fall_w = self.energy[-1] / np.maximum(energy_w, self.energy[-1])
        real_w, imag_w = (np.interp(energy_w, self.energy, eps) for eps in (self.eps1, self.eps2))
        return 1 + (real_w - 1) * fall_w**2 + 1j * imag_w * fall_w**3


@cache
def builtin_table(name: str) -> OpticalTable:
    rows = np.loadtxt(Path(__file__).with_name("film_tables") / f"{name}.csv", delimiter=",")
    return OpticalTable.model_validate(rows)


def builtin_film(spelling: str) -> str:
    """The key in ``BUILTIN_FILMS`` of a name as people write it: ``a-C``, ``silica``."""
    for name, film in BUILTIN_FILMS.items():
        if re.fullmatch(film.spellings, _bare(spelling)):
            return name
    raise ValueError(
        f"No film {spelling[:40]!r} is built in. Choose {' or '.join(BUILTIN_FILMS)}, or give "
        "its `epsilon` or a `table`"
    )


class Film(Part, frozen=True):
    """A uniform, isotropic film, with one of ``epsilon``, ``builtin`` and ``table``. As text,
    `carbon:5` is 5 nm of carbon and `2.1:10` is 10 nm with ε = 2.1."""

    thickness_nm: Annotated[float, Field(ge=0.01, le=2000), NUMERIC] = Field(
        description="Along the beam, in nm."
    )
    epsilon: Annotated[float, Field(le=10_000), NUMERIC] | None = Field(
        default=None, description="A real dielectric constant, the same at every energy."
    )
    builtin: str | None = Field(
        default=None, description="A built-in film.", examples=list(BUILTIN_FILMS)
    )
    table: OpticalTable | None = Field(default=None, description="Its dielectric function.")

    @model_validator(mode="before")
    @classmethod
    def _any_spelling(cls, film: Any) -> Any:
        if isinstance(film, str):
            film = _from_text(film)
        spelt_right = isinstance(film, Mapping) and film.keys() <= cls.model_fields.keys()
        if spelt_right and film.get("thickness_nm") in (None, "", 0):
            raise ValueError("A film needs a thickness above zero: give thickness_nm")
        return film

    @field_validator("epsilon")
    @classmethod
    def _no_less_than_vacuum(cls, epsilon: float | None) -> float | None:
        if epsilon is not None and epsilon < 1:
            raise ValueError(
                "No material has ε below 1 at every energy. For a metal or an absorbing film, "
                "give a table"
            )
        return epsilon

    @field_validator("builtin")
    @classmethod
    def _known(cls, spelling: str | None) -> str | None:
        return None if spelling is None else builtin_film(spelling)

    @model_validator(mode="after")
    def _of_one_material(self) -> Self:
        if len(given := self._given("epsilon", "builtin", "table")) != 1:
            fault = f", not {' and '.join(given)}" * bool(given)
            raise ValueError(f"Give a film one of epsilon, builtin and table{fault}")
        return self

    @property
    def tabulated(self) -> OpticalTable | None:
        return builtin_table(self.builtin) if self.builtin else self.table

    @property
    def material(self) -> str:
        if self.builtin:
            return BUILTIN_FILMS[self.builtin].title
        if self.table:
            return self.table.name or "a tabulated film"
        return f"a film with ε = {self.epsilon:g}"

    @property
    def text(self) -> str:
        return f"{self.thickness_nm:g} nm of {self.material}"

    def dielectric(self, energy_w: Array) -> Array:
        table = self.tabulated
        return table.at(energy_w) if table else np.full(len(energy_w), self.epsilon, complex)


def _from_text(text: str) -> dict[str, Any]:
    number, text = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?", text.strip()[:100]
    found = re.fullmatch(rf"(?P<of>.+?)\s*:\s*(?P<nm>{number})\s*(?:nm)?", text, re.I)
    found = found or re.fullmatch(rf"(?P<nm>{number})\s*nm\s+(?:of\s+)?(?P<of>.+)", text, re.I)
    if not found:
        raise ValueError("Give a film's material and its thickness in nm, as in carbon:5 or 2.1:10")
    constant = re.fullmatch(rf"(?:(?:eps|epsilon|ε)\s*=\s*)?({number})", found["of"], re.I)
    material = {"epsilon": float(constant[1])} if constant else {"builtin": found["of"]}
    return {"thickness_nm": float(found["nm"])} | material


def _listed(films: Any) -> Any:
    """One film needs no list. Text may name several, with commas between, or `none`."""
    if isinstance(films, str):
        films = [] if _bare(films) in ("", "none") else films.split(",", MAX_FILMS)
    elif isinstance(films, Mapping | Film):
        films = [films]
    if isinstance(films, list | tuple) and len(films) > MAX_FILMS:
        raise ValueError(f"Too many films: a sample may have at most {MAX_FILMS} on each side")
    return [] if films is None else films


Films = Annotated[
    tuple[Film, ...],
    BeforeValidator(_listed, json_schema_input_type=list[Film | str] | Film | str | None),
]
