"""The material of a job: a built-in one, atoms in a cell, or a structure file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from ase import Atoms
from pydantic import Field, field_validator, model_validator

from bseplus.errors import InputError
from bseplus.jobs import sites
from bseplus.jobs.fields import PRINTABLE, Coordinate, Part, Triple
from bseplus.jobs.materials import BUILTINS, builtin_name

MAX_ATOMS = 1000


class Structure(Part):
    """Atoms in a cell, used as given. In Python an ``ase.Atoms`` may stand in its place."""

    symbols: list[Annotated[str, Field(max_length=10)]] = Field(
        min_length=1, max_length=MAX_ATOMS, description="The chemical symbol of each atom."
    )
    cell: tuple[Triple, Triple, Triple] = Field(description="The three cell vectors, in Å.")
    positions: list[Triple] = Field(
        min_length=1, max_length=MAX_ATOMS, description="Cartesian positions, in Å."
    )
    pbc: tuple[bool, bool, bool] = Field(
        description="Which cell vectors are periodic: two for a layer, three for bulk."
    )
    magmoms: list[Coordinate] | None = Field(
        default=None,
        max_length=MAX_ATOMS,
        description="Magnetic moments. Each must be below 0.1 µB: magnets cannot be computed.",
    )

    @model_validator(mode="before")
    @classmethod
    def _from_atoms(cls, value: Any) -> Any:
        if isinstance(value, Mapping) and "ase" in value:
            value = _as_atoms(value)
        if not hasattr(value, "get_chemical_symbols"):
            return value
        try:
            sites.check_atoms(value)
        except InputError as error:
            raise ValueError(f"In these atoms, {error}") from None
        except (TypeError, ValueError):
            raise ValueError("Masses, charges and occupancies take one number an atom") from None
        # A calculation's moments overrule those that it started from.
        found = (sites.moments(value, name) for name in ("magmoms", "initial_magmoms"))
        moments = next((sizes for sizes in found if sizes is not None), None)
        return {
            "symbols": value.get_chemical_symbols(),
            "cell": value.cell[:].tolist(),
            "positions": value.positions.tolist(),
            "pbc": value.pbc.tolist(),
            "magmoms": moments.tolist() if moments is not None and moments.any() else None,
        }

    @model_validator(mode="after")
    def _one_row_per_atom(self) -> Self:
        for name in self._given("positions", "magmoms"):
            if (rows := len(getattr(self, name))) != len(self.symbols):
                raise ValueError(f"There are {len(self.symbols)} symbols but {rows} {name}")
        return self


def _as_atoms(sent: Mapping[str, Any]) -> Atoms:
    """The client sends, in ``ase``, the ``info`` and ``arrays`` of the atoms that it was given."""
    plain = Structure.model_validate({key: item for key, item in sent.items() if key != "ase"})
    try:
        atoms = Atoms(plain.symbols, plain.positions, cell=plain.cell, pbc=plain.pbc)
        atoms.info = dict(sent["ase"].get("info", {}))
        for name, values in sent["ase"].get("arrays", {}).items():
            atoms.new_array(name, np.array(values, int if name == "spacegroup_kinds" else float))
    except (AttributeError, KeyError, OverflowError, RuntimeError, TypeError, ValueError):
        raise ValueError("`ase` must hold the info and the arrays of these atoms") from None
    if plain.magmoms and "magmoms" not in atoms.arrays:
        atoms.arrays["magmoms"] = np.array(plain.magmoms)
    return atoms


class Material(Part):
    """Exactly one of ``builtin``, ``structure``, ``file`` and ``text``."""

    builtin: str | None = Field(
        default=None,
        max_length=40,
        description=f"A built-in material: {', '.join(BUILTINS)}.",
        examples=["MoS2"],
    )
    structure: Structure | None = Field(default=None, description="Atoms in a cell, used as given.")
    file: Annotated[str, Field(min_length=1, max_length=4096), PRINTABLE] | None = Field(
        default=None,
        description="Path of a structure file, for the command and the library. "
        "A server never reads a path: send it `text`.",
    )
    text: Annotated[str, Field(min_length=1, max_length=2_000_000), PRINTABLE] | None = Field(
        default=None, description="The content of a structure file."
    )
    format: Annotated[str, Field(pattern=r"^[A-Za-z.-]{1,20}$")] | None = Field(
        default=None,
        description="The format of `text` or `file`: cif, vasp, extxyz, json, espresso-in, "
        "espresso-out, abinit, castep, aims or xsf. Left out, it is recognised from the content.",
    )
    dimensions: Literal[2, 3] | None = Field(
        default=None,
        description="2 for a layer, 3 for bulk. Left out, it follows from a file's geometry "
        "or from the `pbc` of a `structure`.",
    )

    @field_validator("builtin")
    @classmethod
    def _known(cls, name: str | None) -> str | None:
        return None if name is None else builtin_name(name)

    @field_validator("file", mode="before")
    @classmethod
    def _from_path(cls, value: object) -> object:
        return str(value) if isinstance(value, Path) else value

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if len(self._given("builtin", "structure", "file", "text")) != 1:
            raise ValueError("Give exactly one of builtin, structure, file and text")
        if self.format and not self._given("file", "text"):
            raise ValueError("format goes with file or text only")
        return self
