import pytest
from ase.formula import Formula

from bseplus.jobs.formula import formula_of

WRITTEN = (
    "AlAs GaSb ZnTe MgSe CuI AlP SiC BN MoS2 WSe2 MoSSe Bi2Te3 BiOCl CsPbBr3 LiNbO3 SrTiO3 PbTiO3 "
    "BiVO4 CuInSe2 SiGe InGaN2 In2O3 LiH NaCl PbI2 C3N4 ThO2 Si"
)


@pytest.mark.parametrize("written", WRITTEN.split())
def test_a_formula_is_written_as_people_write_it(written):
    assert formula_of(2 * list(Formula(written))[::-1]) == written
