"""Structure files that leave something open, contradict themselves or come from other codes."""

import subprocess

import numpy as np
import pytest
from ase.build import bulk
from ase.io import write
from ase.units import Bohr

from bseplus.errors import InputError
from bseplus.readers import AmbiguousFileError, is_structure, read_structure
from tests.readers.helpers import SAMPLES, as_text, layer, read, said, structure
from tests.readers.test_structure_formats import CIF, POSCAR


def cif(group, cell, sites, more=""):
    names = "length_a length_b length_c angle_alpha angle_beta angle_gamma"
    sizes = "".join(
        f"_cell_{n} {x}\n" for n, x in zip(names.split(), [*cell, 90, 90, 90], strict=False)
    )
    tags = "".join(f"_atom_site_{tag}\n" for tag in ("label", "fract_x", "fract_y", "fract_z"))
    named = f"_symmetry_space_group_name_H-M {group}\n" if group else ""
    return f"data_x\n{sizes}{named}{more}\nloop_\n{tags}{sites}\n"


SPINEL = ("'F d -3 m'", [8.08] * 3, "Mg .125 .125 .125\nAl .5 .5 .5\nO .2624 .2624 .2624")
CUPRITE = ("Pn-3m", [4.27] * 3, "Cu 0 0 0\nO .25 .25 .25")
SILICON = ([5.43] * 3, "Si 0 0 0")
SI_CLAIMS = "_chemical_formula_sum Si\n_cell_formula_units_Z 8"
NUMBERED = "loop_ _space_group_symop_id _space_group_symop_operation_xyz\n1 +x, y, z\n2 -x,-y,-z"
GROUPS = {
    "origin by formula": (cif(*SPINEL, "_chemical_formula_sum 'Al2 Mg O4'"), 14, "m-3m"),
    "origin by density": (cif(*CUPRITE, "_exptl_crystal_density_diffrn 6.1"), 6, "m-3m"),
    "origin in words": (cif("'F d -3 m (origin choice 2)'", *SPINEL[1:]), 14, "m-3m"),
    "origin 1 by count": (cif("P4/nmm", [3.97, 3.97, 5.02], "Pb 0 .5 .237\nO 0 0 0"), 4, "4/mmm"),
    "origin 2 by count": (
        cif("P4/nmm", [3.97, 3.97, 5.02], "Pb .25 .25 .237\nO .75 .25 0"),
        4,
        "4/mmm",
    ),
    "number alone": (cif("", *SILICON, "_space_group_IT_number 227"), 2, "m-3m"),
    "full symbol": (cif("'F 41/d -3 2/m'", *SILICON), 2, "m-3m"),
    "no quotes": (cif("F d 3 m S", *SILICON), 2, "m-3m"),
    "no bar": (cif("F43m", [5.65] * 3, "Ga 0 0 0\nAs 1/4 1/4 1/4"), 2, "-43m"),
    "screw in brackets": (
        cif("P4(2)/mnm", [4.59, 4.59, 2.96], "Ti 0 0 0\nO .305 .305 0"),
        6,
        "4/mmm",
    ),
    "full orthorhombic": (
        cif("'C 2/m 2/c 21/e'", [3.31, 10.48, 4.38], "P 0 .1017 .0806"),
        4,
        "mmm",
    ),
    "unique axis c": (cif("P21/n", [5, 6, 7, 90, 90, 99], "Mg .25 .03 .28\nO 0 .2 .1"), 8, "2/m"),
    "rhombohedral axes": (cif("R-3m", [4.75] * 3 + [57.2] * 3, "Bi .234 .234 .234"), 2, "-3m"),
    "hexagonal axes": (cif("R-3m", [4.55, 4.55, 11.86, 90, 90, 120], "Bi 0 0 .234"), 2, "-3m"),
    "numbered operations": (
        cif("", [5, 6, 7, 80, 85, 99], "Mg .25 .03 .28\nO 0 .2 .1", NUMBERED),
        4,
        "-1",
    ),
    "operations with no quotes": (
        cif(
            "",
            [5, 6, 7, 80, 85, 99],
            "Mg .25 .03 .28\nO 0 .2 .1",
            "loop_\n_symmetry_equiv_pos_as_xyz\nx, y, z\n-x, -y, -z",
        ),
        4,
        "-1",
    ),
}


@pytest.mark.parametrize(("text", "atoms", "group"), GROUPS.values(), ids=GROUPS)
def test_space_groups(text, atoms, group):
    found = structure(text)
    assert (len(found.symbols), found.point_group) == (atoms, group)


def test_an_origin_that_nothing_settles_is_asked_about():
    with pytest.raises(AmbiguousFileError, match="two origins") as caught:
        structure(cif(*CUPRITE))
    formulas = [structure(cif(*CUPRITE), **c.options).formula for c in caught.value.choices]
    assert formulas == ["CuO2", "Cu2O"]


def test_z_and_the_density_are_checked():
    wrong = cif("Fd-3m:2", *SILICON, SI_CLAIMS + "\n_exptl_crystal_density_diffrn 2.33")
    assert said(structure(wrong), "Si16, but the file says Z = 8")
    assert said(structure(wrong), "4.66 g/cm³, but the file says 2.33")
    assert not said(structure(wrong.replace(":2", ":1")), "Check")


def sample(name):
    return (SAMPLES / name).read_text()


PW, PYMATGEN = sample("pw.out"), sample("record_with_structure.json")
BARE = POSCAR.replace("Mo_pv/1a2b S\n", "")
SITES = "Mo 0 0 .5\nS 2/3 1/3 .578\nS 2/3 1/3 .422\n"
ALAT = f"CELL_PARAMETERS (alat= {3.18 / Bohr})\n1 0 0\n-.5 .8660254 0\n0 0 6.289308\n"
LAYERS = {
    "pw.x, one step": PW.split("Begin")[0],
    "pw.x, fixed cell": PW.split("Begin")[0] + "ATOMIC_POSITIONS (crystal)\n" + SITES,
    "pw.x, the last of several": PW.replace("0.578000", "0.6")
    + ALAT
    + "ATOMIC_POSITIONS crystal\n"
    + SITES,
    "cards in alat": ALAT + "\nATOMIC_POSITIONS (crystal)\n" + SITES + "End final coordinates\n",
    "ABINIT by hand": f"acell 2*{3.18 / Bohr} 40 # Bohr\nrprim 1 0 0 -1/2 sqrt(0.75) 0 0 0 1\n"
    "natom=3 ntypat 2 typat 1 2*2 znucl 42 16\n"
    "xcart 0 0 0 1.59 0.918 1.56 1.59 0.918 -1.56 Angstrom\necut 30\n",
    "CASTEP by hand": "%block lattice_abc\nnm\n.318 .318 2\n90 90 120\n%endblock lattice_abc\n"
    "%block positions_frac\nMo 0 0 .5\nS .66667 .33333 .578 ! top\nS .66667 .33333 .422\n"
    "%endblock positions_frac\nkpoints_mp_grid 6 6 1\n",
    "aims with constraints": sample("geometry.in")
    + "constrain_relaxation .true.\n"
    + "symmetry_n_params 1 1 0\nsymmetry_params a\n"
    + "symmetry_lv a, 0, 0\n" * 6,
    "XSF of a slab": "# a comment\n" + sample("layer.xsf").replace("CRYSTAL", "SLAB"),
    "a list of records": f"[{PYMATGEN}]",
    "relaxed before initial": PYMATGEN[:-1]
    + ', "initial_structure": '
    + PYMATGEN.replace("0.578", "0.6").partition('"structure": ')[2],
    "OPTIMADE, two vectors": sample("optimade.json").replace(
        "[0.0, -0.0, 20.0]", "[null, null, null]"
    ),
    "Tv lines not counted": "3" + sample("Tv_vectors.xyz")[1:],
    "two Tv lines": "5" + sample("Tv_vectors.xyz")[1:].rsplit("Tv", 1)[0],
    "labels after flags": sample("POSCAR_labels_on_atoms")
    .replace("Direct", "Selective\nDirect")
    .replace(" Mo", " F F F ! Mo1")
    .replace(" S\n", " T T F S2-\n"),
    **{
        title: sample("POSCAR_title_with_word").replace("MoS2 monolayer", title)
        for title in ("monolayer 1H-MoS2 (PBE)", "Mo1 S2 relaxed", "SCF of Mo2S4")
    },
    "capitals in the formula": sample("labels_Sa_Sb.cif").replace("Mo S2", "MO S2"),
}


@pytest.mark.parametrize("text", LAYERS.values(), ids=LAYERS)
def test_the_same_layer(text):
    assert is_structure(text.encode())
    found = structure(text)
    assert (found.formula, found.thickness, found.cell[0][0]) == (
        "MoS2",
        3.12,
        pytest.approx(3.18, abs=2e-4),
    )


@pytest.mark.parametrize("format", ["xsf", "aims", "castep-cell", "abinit-in", "traj"])
@pytest.mark.filterwarnings("ignore")
def test_bulk_as_ase_writes_it(format, tmp_path, monkeypatch):
    crystal = bulk("ZnO", "wurtzite", a=3.25, c=5.2)
    images = [bulk("ZnO", "wurtzite", a=3, c=5), crystal] if format == "traj" else crystal
    write(path := tmp_path / "file", images, format=format)
    monkeypatch.delattr(subprocess, "Popen")  # no reader runs a program
    assert read_structure(path.read_bytes()).crystal == structure(crystal).crystal


def test_a_title_that_contradicts_the_symbols_is_pointed_out():
    assert said(structure(sample("POSCAR_title_order").replace("2 1\n", "Mo S\n2 1\n")), "Check")


def test_equal_angles_in_abinit_put_the_threefold_axis_along_z():
    text = "acell 3*7.26 angdeg 3*60 natom 2 typat *1 znucl 14 xred 3*0 3*1/4"
    found = structure(text)
    assert (found.formula, found.point_group) == ("Si", "m-3m")
    np.testing.assert_allclose(abs(found.direction([0, 0, 1])), 3**-0.5)


MIXED = '"species": [{"name": "S", "chemical_symbols": ["S", "Se"], "concentration": [0.5, 0.5]}], '
REFUSED = {
    "gives no space group.*Z = 8": cif("", *SILICON, SI_CLAIMS),
    "does not have the shape": cif("Fm-3m", [4, 4, 6], "Mg 0 0 0\nO .5 .5 .5"),
    "neither fits": cif(*CUPRITE, "_chemical_formula_sum 'Cu O'"),
    "'Sb' may be the element": sample("labels_Sa_Sb.cif").replace("_chemical_formula_sum", "_x"),
    "add up to MoS2.*'W S2'": CIF.replace("Mo S2", "W S2"),
    "'Wat1'.*hydrogens": cif("P1", [4] * 3, "Mg 0 0 0\nWat1 .5 .5 .5"),
    "'CO3' is a group": sample("ammonium.cif").replace("NH4", "CO3"),
    "line 18 of the CIF: '0.5x'": CIF.replace("0.57825", "0.5x"),
    "line 18 of the CIF: '\\?'": CIF.replace("0.57825", "?"),
    "line 11 of the CIF.*incomplete": CIF.replace("0.57825", ""),
    "partial occupancy of 0.5": CIF.replace("S1 1.0", "S1 1/2"),
    "line 11 of the POSCAR: '0.O7825'": POSCAR.replace("0.07825", "0.O7825"),
    "does not name its elements": BARE.replace("Mo S", "MoS2 on WSe2"),
    "'S' has a partial": sample("optimade.json").replace('"species_at', MIXED + '"species_at'),
    "Mo a magnetic": as_text(layer(), "json").replace(
        '"numbers"', '"magmoms": [1, 0, 0], "numbers"'
    ),
    "charged": PYMATGEN.replace('"charge": 0', '"charge": 1'),
    "magnetisation": PW + "     absolute magnetization    =     2.10 Bohr mag/cell\n",
    "CELL_PARAMETERS is missing": "ATOMIC_POSITIONS crystal\n" + SITES,
    "acell2 is not read": sample("abinit.abi") + "acell2 6 6 30\n",
    "9 number.s. after xred": sample("abinit.abi")[:-10],
    "no chemical element": sample("abinit.abi").replace("znucl 42", "znucl -76"),
    "add up to MoS2.*H": CIF.replace("Mo S2", "Mo (S H)2"),
    "ONETEP": sample("castep.cell") + "%block species\nMo Mo 42 9 8.0\n%endblock species\n",
    "MIXTURE": sample("castep.cell").replace("8.440000", "8.44 MIXTURE=(1 0.5)"),
}


@pytest.mark.parametrize(("message", "text"), REFUSED.items(), ids=REFUSED)
def test_refusals(message, text):
    with pytest.raises(InputError, match=message):
        structure(text)


@pytest.mark.parametrize(
    ("format", "name"),
    [("proteindatabank", "PDB"), ("gen", "DFTB"), ("lammps-data", "LAMMPS"), ("cube", "cube")],
)
def test_a_format_that_is_not_read_is_named_and_is_no_spectrum(format, name, tmp_path):
    write(path := tmp_path / "file", layer(), format=format)
    with pytest.raises(InputError, match=f"{name}.*ase convert"):
        structure(path.read_text())
    with pytest.raises(InputError, match="a structure file"):
        read(path.read_text())
