"""What a structure states beyond its atoms: by file, as text, as ``ase.Atoms`` and as JSON."""

import json

import numpy as np
import pytest
from ase.calculators.singlepoint import SinglePointCalculator
from ase.io import read, write

from bseplus.errors import InputError
from bseplus.planning.resolve import resolve
from bseplus.readers import read_structure
from tests.planning.jobs import plan_for
from tests.readers.helpers import AWKWARD, SAMPLES, as_text, layer, said, structure
from tests.readers.test_structure_formats import CIF, ESPRESSO, POSCAR, TWO_VECTORS

ABINIT, CASTEP, AIMS, OUTPUT, PYMATGEN = (
    (SAMPLES / name).read_text()
    for name in ("abinit.abi", "castep.cell", "geometry.in", "pw.out", "pymatgen.json")
)
BRACES = (AWKWARD / "group_braces.cif").read_text()
MOMENTS = "loop_\n_atom_site_moment.label\n_atom_site_moment.crystalaxis_z\nMO1 {}\n"


def system(settings):
    return ESPRESSO.replace("ntyp = 2", f"ntyp = 2, {settings}")


def species(row):
    return ESPRESSO.replace("S1 32.07 S.upf", row).replace("S1", row.split()[0])


def printed(row, electrons=26):
    table = f"  number of electrons = {electrons}.00\n  Mo 14.00 95.95000 Mo( 1.00)\n  {row}\n"
    return OUTPUT.replace("     site n.", f"{table}\n     site n.")


def block(name, row):
    return f"{CASTEP}%BLOCK {name}\n{row}\n%ENDBLOCK {name}\n"


REFUSED = [
    ("mixture", (AWKWARD / "virtual_alloy.abi").read_text()),
    ("mixture", species("S 55.5 S0.5Se0.5.upf")),
    ("mixture", species("S 55.5 NewPseudo.UPF")),
    ("mixture", printed("S 6.50 32.06000 Xx( 1.00)", 27)),
    ("mixture", POSCAR.replace("Mo_pv/1a2b", "Mo/W")),
    ("mixture", TWO_VECTORS.replace("Mo ", "MoTa ")),
    ("mixture", CIF.replace("MO1", "Mo0.7W0.3")),
    ("partial occupancy", CIF.replace("S1 1.0", "S1 0.93(1)")),
    ("fractional nuclear", ABINIT.replace("42 16", "42 16.5")),
    ("'H1.25' is a pseudo-hydrogen", (AWKWARD / "POSCAR_pseudo_hydrogen").read_text()),
    ("pseudo-hydrogen", species("H 1.008 H.75.pbe.UPF")),
    ("pseudo-hydrogen", AIMS.replace(" S\n", " H_0.5\n")),
    ("pseudo-hydrogen", TWO_VECTORS.replace("S ", "H.66 ")),
    ("empty site", TWO_VECTORS.replace("Mo ", "Bq ")),
    ("core hole", species("S 32.06 S.star1s-pbe.UPF")),
    ("pseudocore", AIMS + "pseudocore 0 0 0 Na\n"),
    ("pseudopotential of Se", species("S 32.06 Se.upf")),
    ("mass of Se", species("S 78.971 chalcogen.upf")),
    ("pseudopotential of Se", ABINIT + 'pseudos "PBE/Mo.psp8, PBE/Se.psp8"\n'),
    ("mass of Se", ABINIT + "amu 95.95 78.97\n"),
    ("mass of Se", block("SPECIES_MASS", "S 78.97")),
    ("pseudopotential of Se", block("SPECIES_POT", "S Se_00PBE.usp")),
    ("magnet", (AWKWARD / "stated_magnet.pwi").read_text()),
    ("magnet", system("nspin = 2, starting_magnetization = 2*0.05").replace("Mo", "Cr")),
    ("magnet", ABINIT + "nsppol 2 spinmagntarget 2\n"),
    ("magnet", CIF + MOMENTS.format("2.1(3)")),
    ("magnet", json.dumps({"total_magnetization": 2.0, "structure": json.loads(PYMATGEN)})),
    ("magnet", PYMATGEN.replace('"Mo",', '"Cr", "spin": 3,', 1)),
    ("charged", ABINIT + "ndtset 2 cellcharge2 1\n"),
    ("charged", AIMS + "initial_charge 1\n"),
    ("charged", printed("S 6.00 32.06000 S ( 1.00)", 27)),
    ("modulated", CIF + "_cell_modulation_dimension 1\n"),
]
READ = [
    ("MoSe2", "mass and its pseudopotential", (AWKWARD / "label_against_mass.pwi").read_text()),
    ("MoSe2", "mass and its pseudopotential", printed("S 6.00 78.97100 Se( 1.00)")),
    ("MoSe2", "by its pseudopotential", species("X1 1.0 34-Se.GGA.fhi")),
    ("MoS2", "has the mass of Se", species("S 78.971 s_pbe_v1.4.uspp.F.UPF")),
    ("MoS2", "", species("Sb 32.06 S.pbe-n-kjpaw_psl.1.0.0.UPF")),
    ("MoS2", "", species("S 1.0 S_ONCV_PBE-1.0.upf")),
    ("MoS2", "", species("S 33.968 sulfur.upf")),
    ("MoS2", "", system("tot_charge = 1d-9, tot_magnetization = -1")),
    ("MoS2", "were ignored", system("nspin = 2, starting_magnetization = 0.5, 0")),
    ("MoS2", "", ABINIT + 'spinmagntarget -99.99 pseudos "42mo.pspnc, S.xml"\n'),
    ("MoS2", "", block("SPECIES_POT", "S C19")),
    ("MoS2", "empty sites", AIMS.replace(" S\n", " S_top\n", 1) + "empty 0 0 1 S\n"),
    ("MoS2", "", CIF.replace("S1 1.0", "S1 0.99(1)") + MOMENTS.format("0.0")),
    ("MoS2", "", PYMATGEN.replace('"charge": 0', '"charge": 2e-16')),
    ("AlAs", "", (AWKWARD / "formula_order.cif").read_text()),
]


@pytest.mark.parametrize(("words", "text"), REFUSED, ids=[words for words, _ in REFUSED])
def test_what_cannot_be_computed_is_refused_by_name(words, text):
    with pytest.raises(InputError, match=words):
        structure(text)


@pytest.mark.parametrize(("formula", "words", "text"), READ, ids=range(len(READ)))
def test_what_is_harmless_or_settled_is_read(formula, words, text):
    found = structure(text)
    assert found.formula == formula and said(found, words)


@pytest.mark.parametrize(
    "name", ["P6_{3}/mmc", "$P6_3/mmc$", "P6₃/mmc", "P6<sub>3</sub>/mmc", "P6~3~/mmc (No. 194)"]
)
def test_a_screw_axis_may_be_typeset(name):
    found = structure(BRACES.replace("P6_{3}/mmc", name))
    assert (found.formula, found.dimensions, len(found.symbols)) == ("MoS2", 3, 6)


@pytest.mark.parametrize("name", [r"P\bar{6}m2", r"$P\overline{6}m2$", "P6̄m2", "P–6m2 (187)"])
def test_a_bar_may_be_typeset(name):
    assert structure(CIF.replace("P -6 m 2", name)).point_group == "-6m2"


def stating(info=None, computed=None, **arrays):
    atoms = layer()
    atoms.info |= info or {}
    atoms.arrays |= {name: np.array(values, float) for name, values in arrays.items()}
    if computed:
        atoms.calc = SinglePointCalculator(atoms, **computed)
    return atoms


def by_way(way, atoms, folder):
    if way == "atoms":
        return plan_for(atoms).crystal
    if way == "extxyz":
        return plan_for({"text": as_text(atoms)}).crystal
    write(path := folder / f"layer.{way}", atoms)
    return read_structure(path.read_bytes())


WAYS = ["atoms", "extxyz", "traj", "json"]


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(
    ("words", "atoms"),
    [
        ("magnet", stating(computed={"magmoms": [2, 0, 0]})),
        ("magnet", stating(computed={"magmom": 2.0})),
        ("charged", stating(initial_charges=[1, 0, 0])),
        ("mass of Se", stating(masses=[95.95, 78.971, 78.971])),
    ],
)
def test_every_way_in_refuses_alike(words, atoms, way, tmp_path):
    with pytest.raises(InputError, match=words):
        by_way(way, atoms, tmp_path)


@pytest.mark.parametrize("way", WAYS[:3])  # ASE's JSON keeps no occupancies
def test_an_alloy_that_ase_has_read_is_still_an_alloy(way, tmp_path):
    with pytest.raises(InputError, match="partial occupancy"):
        by_way(way, read(AWKWARD / "partial_occupancy.cif"), tmp_path)


@pytest.mark.parametrize("way", WAYS)
def test_every_way_in_accepts_what_a_relaxation_leaves(way, tmp_path):
    atoms = stating(
        computed={"magmoms": [0.003, -0.001, 0], "magmom": 0.002},
        initial_magmoms=[2, 0, 0],
        initial_charges=[0.667, -0.333, -0.333],
        masses=[97.9, 33.97, 33.97],
    )
    assert by_way(way, atoms, tmp_path).formula == "MoS2"


def test_a_job_may_have_tiny_moments():
    job = json.loads((AWKWARD / "job_tiny_moments.json").read_text())
    assert resolve(job).crystal.formula == "MoS2"
