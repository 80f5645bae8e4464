"""A stored spectrum at each of its computed gaps. The gaps here are made up."""

import io

import numpy as np
import pytest

from bseplus import InputError, Result, Spectrum, rebroaden
from bseplus.export import spectra_csv, spectrum_msa
from bseplus.jobs.gaps import Gap, Gaps
from bseplus.jobs.notices import Notice
from bseplus.spectra.scissors import with_gaps
from tests.planning.jobs import atoms_of, plan_for
from tests.release.files import FOLDERS

FOLDER = FOLDERS["e8a5d50"] / "pbe_gap"
MODEL = FOLDER / "model-0.npz"
CAVEAT = Notice(code="other", field=None, message="Made up.")
PBE, G0W0, GW0 = (Gap(direct=gap, fundamental=gap - 0.5) for gap in (2.0, 2.8, 3.0))
GAPS = Gaps(pbe=PBE, g0w0=G0W0, gw0=GW0, kohn_sham=PBE, default="gw0", notices=(CAVEAT,))


def stored(gaps):
    spectrum = Result.load(FOLDER).spectra[0].model_copy(update={"gaps": gaps})
    return Spectrum.model_validate_json(spectrum.model_dump_json())


def test_a_gap_is_the_shift_that_gives_it():
    spectrum = stored(GAPS)
    for kind, shift in (("G0W0", 0.8), ("pbe", 0), ("gw0", 1.0)):
        spectrum, stated = (
            rebroaden(spectrum, MODEL, gap=kind),
            rebroaden(spectrum, MODEL, scissors=shift),
        )
        np.testing.assert_allclose(spectrum.curves.loss["bse"], stated.curves.loss["bse"], 1e-6)
        assert (spectrum.scissors, spectrum.gaps) == (pytest.approx(shift), GAPS)
        assert (spectrum.gap_source, stated.gap_source) == (kind.lower(), "scissors")
        assert ("pbe_gap" in {notice.code for notice in spectrum.notices}) == (kind == "pbe")
        assert spectrum.notices.count(CAVEAT) == 1
    broader = rebroaden(spectrum, MODEL, eta0=0.6)
    assert (broader.gap_source, broader.scissors) == ("gw0", spectrum.scissors)


def test_exports_name_the_gaps():
    spectrum = rebroaden(stored(GAPS), MODEL, gap="gw0")
    table = np.genfromtxt(io.StringIO(spectra_csv([spectrum])), delimiter=",", names=True)[-1]
    assert [table[f"direct_gap_{kind}_eV"] for kind in ("pbe", "g0w0", "gw0")] == [2, 2.8, 3]
    assert table["direct_gap_eV"] == pytest.approx(spectrum.direct_gap)
    assert f"{spectrum.direct_gap:.3f} eV: the computed GW0 gap".replace(":", " -") in spectrum_msa(
        spectrum
    )


def test_what_stands_in_for_gw_is_named():
    cheaper = GAPS.model_copy(update={"g0w0": None, "gw0": None, "gllbsc": G0W0})
    spectrum = rebroaden(stored(cheaper), MODEL, gap="gw0")
    assert (spectrum.gap_source, spectrum.gap_text) == ("gllbsc", "the computed GLLB-SC gap")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"gap": "gw0"}, "GW₀ gap was not computed"),
        ({"gap": "hse"}, "'pbe', 'g0w0' or 'gw0'"),
        ({"gap": "pbe", "scissors": 1}, "only one"),
    ],
)
def test_a_gap_that_cannot_be_had_is_refused(change, words):
    with pytest.raises(InputError, match=words):
        rebroaden(stored(None), MODEL, **change)


def test_states_that_are_not_pbes_have_no_pbe_gap():
    closed = Notice(code="pbe_closes_gap", field="material", message="Made up.")
    spectrum = stored(None).with_notices((*stored(None).notices, closed))
    assert "pbe_gap" not in {notice.code for notice in spectrum.notices}
    assert rebroaden(spectrum, MODEL, scissors=1).gap_text == "TB09's gap with a stated shift"
    with pytest.raises(InputError, match="PBE closes the gap"):
        rebroaden(spectrum, MODEL, gap="pbe")


@pytest.mark.parametrize(
    ("start", "stated", "source", "shift"),
    [("pbe", {}, "gw0", 1), ("tb09", {}, "tb09", 0), ("tb09", {"gap": "gw0"}, "gw0", 1)],
)
def test_tb09_keeps_its_own_gap_unless_gw_is_asked_for(start, stated, source, shift):
    asked = plan_for(atoms_of("Si"), spectrum=stated).spectrum
    wanted = with_gaps(asked, GAPS.model_copy(update={"start": start}))
    assert (wanted.source, wanted.scissors) == (source, shift)
