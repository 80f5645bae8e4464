"""Short ways to state a job."""

import pytest
from ase import Atoms

from bseplus.errors import InputError
from bseplus.jobs.materials import BUILTINS
from bseplus.planning.resolve import resolve


def atoms_of(name):
    builtin = BUILTINS[name]
    pbc = (True, True, builtin.dimensions == 3)
    return Atoms(builtin.symbols, builtin.positions, cell=builtin.cell, pbc=pbc)


def plan_for(material="MoS2", q=None, **fields):
    if isinstance(material, str):
        material = {"builtin": material}
    elif isinstance(material, Atoms):
        material = {"structure": material}
    return resolve({"material": material, "q_points": [q or {"magnitude": 0.06}]} | fields)


def momentum(material, **q):
    return plan_for(material, q).q_points[0]


def refusal(match, *args, **fields):
    """The field that the refusal names."""
    with pytest.raises(InputError, match=match) as caught:
        plan_for(*args, **fields)
    return caught.value.field
