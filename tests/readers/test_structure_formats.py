"""The five structure formats, as their programs and their users write them."""

import numpy as np
import pytest
from ase.build import bulk
from ase.io.jsonio import encode
from ase.units import Bohr

from bseplus.errors import InputError
from bseplus.readers import is_structure
from bseplus.readers.structures.espresso import parse_espresso
from tests.readers.helpers import as_text, layer, structure, table

ESPRESSO = f"""&control
  pseudo_dir = '/somewhere/else'
/&end
&SYSTEM
  ibrav = 4, celldm(1) = {3.18 / Bohr:.8f}d0, ! Bohr
  celldm(3) = {20 / 3.18:.8f}
  nat = 3, ntyp = 2
/
ATOMIC_SPECIES
Mo 95.94 Mo.upf
S1 32.07 S.upf
atomic_positions {{ crystal }}
Mo 1/3 2/3 0
S1 2/3 1/3 0.07825 0 0 1
S1 2/3 1/3 -0.07825
"""
POSCAR = """Mo S
3.18
1 0 0
-0.5 0.8660254 0
0 0 6.2893082
Mo_pv/1a2b S
1 2
Selective dynamics
direct
0 0 0 F F F
0.3333 0.6667 0.07825 T T T ! top
0.3333 0.6667 0.92175 T T T
"""
CIF = """# für später
data_layer
_chemical_formula_sum 'Mo S2'
_cell_length_a 3.18(1)
_cell_length_b 3.18(1)
_cell_length_c 20
_cell_angle_alpha 90
_cell_angle_beta 90
_cell_angle_gamma 120
_symmetry_space_group_name_H-M 'P -6 m 2'
loop_
_atom_site_label
_atom_site_occupancy
_atom_site_fract_x
_atom_site_fract_y
_atom_site_fract_z
MO1 1.0 0 0 0.5
S1 1.0 0.333 0.667 0.57825
"""
TWO_VECTORS = """3

Mo 0 0 0
S 0 1.835974 1.565
S 0 1.835974 -1.565
VEC1 3.18 0 0
VEC2 -1.59 2.753961 0
"""


def flat():
    atoms = layer()
    atoms.cell[2], atoms.pbc = 0, (True, True, False)
    return atoms


SAME = {
    **{name: as_text(layer(), name) for name in ("vasp", "cif", "json")},
    "ASE's encoding of Atoms": encode(layer()),
    "JSON with no height": as_text(flat(), "json"),
    "XYZ with no height": as_text(flat()),
    "XYZ with VEC lines": TWO_VECTORS,
    "XYZ trajectory": as_text(layer(a=3.3)) + as_text(layer()),
    "ibrav 4": ESPRESSO,
    "A and C": ESPRESSO.replace("celldm(1)", "A = 3.18, C = 20 !").replace("celldm(3)", "!"),
    "ibrav 0": ESPRESSO.replace("= 4", "= 0")
    + "CELL_PARAMETERS alat\n"
    + "\n".join(POSCAR.split("\n")[2:5]),
    "POSCAR": POSCAR,
    "POSCAR from Windows": "\ufeff" + POSCAR.replace("\n", "\r\n"),
    "POSCAR with no symbols": POSCAR.replace("Mo_pv/1a2b S\n", ""),
    "POSCAR pasted with no title": POSCAR.removeprefix("Mo S\n"),
    "POSCAR pasted with blank lines": "\n\n" + POSCAR,
    "CIF with rounded sites": CIF,
    "CIF with a Hall symbol": CIF.replace("H-M 'P -6 m 2'", "Hall 'P -6 2'"),
    "celldm as a list": ESPRESSO.replace("(1)", "").replace("! Bohr\n  celldm(3) =", "0,"),
}


@pytest.fixture(scope="module")
def expected():
    return structure(layer())


@pytest.mark.parametrize("text", SAME.values(), ids=SAME)
def test_every_format_gives_the_same_crystal(text, expected):
    assert is_structure(text.encode())
    assert structure(text).crystal == expected.crystal


@pytest.mark.parametrize(
    "text", [table("{e} {i} 0.1", "E I err\n"), table("{e} {i} 1", "Run\n8\n", "done\n")]
)
def test_a_table_is_not_taken_for_a_structure(text):
    assert not is_structure(text.encode(), "spectrum.dat")


@pytest.mark.parametrize(
    ("group", "site"), [("F d -3 m :1", "0 0 0"), ("F d -3 m Z", "0.125 0.125 0.125")]
)
def test_cif_origin_choices(group, site):
    lengths = "".join(f"_cell_length_{axis} 5.43\n" for axis in "abc")
    angles = "".join(f"_cell_angle_{name} 90\n" for name in ("alpha", "beta", "gamma"))
    tags = "".join(f"_atom_site_{tag}\n" for tag in ("label", "fract_x", "fract_y", "fract_z"))
    text = (
        f"data_x\n{lengths}{angles}_space_group_name_H-M_alt '{group}'\nloop_\n{tags}SI1 {site}\n"
    )
    assert structure(text).crystal == structure(bulk("Si", a=5.43)).crystal


S = 0.96**0.5  # the sine that goes with a cosine of 0.2
LATTICES = {
    1: [[4, 0, 0], [0, 4, 0], [0, 0, 4]],
    2: [[-2, 0, 2], [0, 2, 2], [-2, 2, 0]],
    3: [[2, 2, 2], [-2, 2, 2], [-2, -2, 2]],
    6: [[4, 0, 0], [0, 4, 0], [0, 0, 8]],
    7: [[2, -2, 4], [2, 2, 4], [-2, -2, 4]],
    8: [[4, 0, 0], [0, 6, 0], [0, 0, 8]],
    9: [[2, 3, 0], [-2, 3, 0], [0, 0, 8]],
    10: [[2, 0, 4], [2, 3, 0], [0, 3, 4]],
    11: [[2, 3, 4], [-2, 3, 4], [-2, -3, 4]],
    12: [[4, 0, 0], [1.2, 6 * S, 0], [0, 0, 8]],
    -12: [[4, 0, 0], [0, 6, 0], [1.6, 0, 8 * S]],
    13: [[2, 0, -4], [1.2, 6 * S, 0], [2, 0, 4]],
}


def lattice(ibrav, sizes="A=4, B=6, C=8, cosAB=0.2, cosAC=0.2, cosBC=0.5"):
    text = f"&system ibrav={ibrav}, {sizes}, nat=1 /\nATOMIC_POSITIONS alat\nSi 0.25 0 0\n"
    return parse_espresso(text, [])


@pytest.mark.parametrize(("ibrav", "cell"), LATTICES.items())
def test_ibrav(ibrav, cell):
    atoms = lattice(ibrav)
    np.testing.assert_allclose(atoms.cell[:], cell, atol=1e-12)
    np.testing.assert_allclose(atoms.positions, [[1, 0, 0]])


@pytest.mark.parametrize(("ibrav", "axis"), [(5, (0, 0, 1)), (-5, (1, 1, 1))])
def test_trigonal_ibrav(ibrav, axis):
    cell = lattice(ibrav).cell
    np.testing.assert_allclose(cell[:] @ cell[:].T, 16 * (0.2 + 0.8 * np.eye(3)))
    np.testing.assert_allclose(np.cross(cell[:].sum(axis=0), axis), 0, atol=1e-12)


def test_triclinic_ibrav_from_celldm():
    sizes = ", ".join(f"celldm({n})={x}" for n, x in enumerate((4 / Bohr, 1.5, 2, 0.5, 0, -0.5), 1))
    np.testing.assert_allclose(lattice(14, sizes).cell.cellpar(), [4, 6, 8, 60, 90, 120])


REFUSED = {
    "partial occupancy of 0.5": CIF.replace("S1 1.0", "S1 0.5"),
    "_chemical_formula_sum": CIF.split("S1 1.0")[0],
    "no atom sites": CIF.split("loop_")[0],
    "fewer than 3 positions": POSCAR.rsplit("0.3333", 1)[0],
    "does not name its elements": "relaxed\n" + SAME["POSCAR with no symbols"].split("\n", 1)[1],
    "a file may have 1 to 1000": POSCAR.replace("1 2\n", "1 2000000000\n"),
    "fewer than 3 atoms": as_text(layer()).rsplit("S ", 1)[0],
    "more atoms than the 2": "2" + as_text(layer())[1:],
    "ATOMIC_POSITIONS is missing or cut off": ESPRESSO.rsplit("S1", 1)[0],
    "lacks celldm.3.": ESPRESSO.replace("celldm(3)", "!"),
    "charged": ESPRESSO.replace("nat", "tot_charge = 1, nat"),
    "ends too early": as_text(layer(), "json")[:-40],
    "It reads CIF, POSCAR": "HEADER    a protein\n",
    "is empty": "\n",
}


@pytest.mark.parametrize(("message", "text"), REFUSED.items(), ids=REFUSED)
def test_refusals_name_the_cause(message, text):
    with pytest.raises(InputError, match=message):
        structure(text)


def test_only_known_formats_can_be_asked_for():
    with pytest.raises(InputError, match="format 'py' is not one"):
        structure(POSCAR, format="py")
