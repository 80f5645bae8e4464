"""GPAW 26.11's G0W0, on the same grid and cutoff. tests/reference/gw/ has its terms, in eV, for the
two bands at the gap. For the layer it has the full frequency dependence, and in bulk one pole."""

import numpy as np
import pytest

from bseplus.gw.band_gaps import bands_to_correct
from bseplus.units import HARTREE
from tests.physics import jobs

CASES = ["si", "diamond", "lif", "mos2"]


def table(name):
    return np.genfromtxt(jobs.REFERENCE / "gw" / f"{name}.csv", delimiter=",", names=True)


@pytest.mark.parametrize("name", CASES)
def test_the_gaps(gap_stage, name):
    gaps, rows = gap_stage(jobs.reference(f"gw/{name}")).gaps, table(name)
    for ours, column, tolerance in ((gaps.pbe, "pbe", 0.005), (gaps.g0w0, "quasiparticle", 0.05)):
        valence_k, conduction_k = rows[column].reshape(-1, 2).T
        assert ours.direct == pytest.approx((conduction_k - valence_k).min(), abs=tolerance)
        assert ours.fundamental == pytest.approx(
            conduction_k.min() - valence_k.max(), abs=tolerance
        )
    assert gaps.gw0.direct > gaps.g0w0.direct + 0.05
    assert gaps.error is None


@pytest.mark.parametrize("name", CASES)
def test_each_term(gap_stage, name):
    dense = gap_stage(jobs.reference(f"gw/{name}")).dense
    occupied = dense.ground.state.occupied
    for row in table(name)[[0, 1, -2, -1]]:
        k_c = np.rint(np.array([row["k1"], row["k2"], row["k3"]]) * dense.kpts) / dense.kpts
        bands = bands_to_correct(dense.low_bands(k_c).energy_n, occupied)
        sigma, n = dense.at(k_c, bands), int(row["band"]) - bands.start
        assert sigma.exchange_n[n] * HARTREE == pytest.approx(
            row["exchange"] - row["vxc"], abs=0.01
        )
        if name != "mos2":
            assert sigma.correlation()[n] * HARTREE == pytest.approx(row["correlation"], abs=0.03)
            assert sigma.weights()[n] == pytest.approx(row["z"], abs=0.015)
