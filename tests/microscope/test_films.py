"""Films as a job states them, and what stored results make of them."""

from pathlib import Path

import numpy as np
import pytest

from bseplus import InputError, Result, cancellation, rebroaden
from bseplus.analysis import Measured, compare, film_table, methods_paragraph, scan
from bseplus.jobs.films import MAX_FILMS, Film
from bseplus.jobs.gaps import Gap, Gaps
from bseplus.jobs.notices import Notice
from bseplus.jobs.plan import Plan
from bseplus.planning.resolve import resolve
from tests.analysis.recordings import counted

STORED = Path(__file__).parents[1] / "release" / "stored_e8a5d50"
MICROSCOPE = {"beam_kev": 200, "collection_mrad": 5}
CARBON = {"thickness_nm": 5, "builtin": "carbon"}


def planned(material="Si", **sample):
    sample = ({"thickness_nm": 30} if material == "Si" else {}) | sample
    return resolve({"material": {"builtin": material}, "microscope": MICROSCOPE, "sample": sample})


def stored(name):
    return Result.load(STORED / name).spectra[0], STORED / name / "model-0.npz"


def notices(spectrum):
    return {notice.code: notice for notice in spectrum.notices}


@pytest.mark.parametrize(
    ("name", "spellings"),
    [
        ("carbon", ["carbon", "Amorphous carbon", "amorphous_carbon", "a-C", "aC", "C"]),
        ("SiO2", ["SiO2", "sio2", "SiO₂", "silica", "fused silica", "a-SiO2", "silicon dioxide"]),
    ],
)
def test_the_built_in_films_by_any_name(name, spellings):
    assert {Film(thickness_nm=1, builtin=spelling).builtin for spelling in spellings} == {name}


def test_the_built_in_films_have_their_known_index_and_plasmon():
    energy = np.arange(2.1, 40, 0.1)
    silica, carbon = (Film.model_validate(f"{m}:1").dielectric(energy) for m in ("SiO2", "carbon"))
    assert np.sqrt(silica[0]) == pytest.approx(1.46, abs=0.02)
    for epsilon in (silica, carbon):
        assert 20 < energy[(1 / epsilon).imag.argmin()] < 26


@pytest.mark.parametrize(
    "table",
    [
        {"energy": [1, 2], "eps1": [4, 3], "eps2": [0, 4]},
        {"energy_eV": [2, 1], "epsilon_real": [3, 4], "epsilon_imag": [4, 0]},
        {"Energy (eV)": np.array([1, 2]), "n": [2, 2], "k": [0, 1]},
        {"wavelength_nm": [619.921, 1239.842], "n": [2, 2], "k": [1, 0]},
        {"wavelength (µm)": [0.619921, 1.239842], "epsilon": [[3, 4], [4, 0]]},
        [[1, 4, 0], [2, 3, 4]],
        [{"E": 1, "re": 4, "im": 0}, {"E": 2, "re": 3, "im": 4}],
    ],
)
def test_a_table_in_any_spelling(table):
    plan = planned(below={"thickness_nm": 1, "table": table})
    got = plan.sample.below[0].dielectric(np.array([0.5, 1.5, 4]))
    np.testing.assert_allclose(got, [4, 3.5 + 2j, 1.5 + 0.5j], atol=1e-4)
    assert Plan.model_validate_json(plan.model_dump_json()) == plan


def test_a_table_from_a_file(tmp_path):
    (file := tmp_path / "nitride.csv").write_text("Energy (eV),n,k\n1,2,0\n2,2,1\n3,2,1\n")
    film = Film(thickness_nm=2, table=film_table(file))
    assert film.text == "2 nm of nitride.csv" and film.dielectric(np.array([2])) == 3 + 4j
    file.write_text("Energy (eV),counts\n1,5\n2,9\n3,4\n")
    with pytest.raises(InputError, match="optical constants"):
        film_table(file)


def test_films_as_text():
    sample = planned("MoS2", above="2.1:10, 5 nm of a-C", below="none").sample
    assert sample.above == (Film(thickness_nm=10, epsilon=2.1), Film(**CARBON)) and not sample.below


def tabled(**columns):
    return [{"thickness_nm": 1, "table": {"energy": [1, 2]} | columns}]


@pytest.mark.parametrize(
    ("films", "field", "words"),
    [
        ([{"builtin": "carbon"}], ".0", "needs a thickness"),
        ([CARBON, CARBON | {"thickness_nm": 0}], ".1", "needs a thickness"),
        ([CARBON | {"thickness_nm": -1}], ".0.thickness_nm", "greater than"),
        ([{"thickness_nm": 1}], ".0", "one of epsilon, builtin and table"),
        ([CARBON | {"epsilon": 2}], ".0", "not epsilon and builtin"),
        ([CARBON | {"builtin": "gold"}], ".0.builtin", "carbon or SiO2"),
        ([{"thickness_nm": 1, "epsilon": -2}], ".0.epsilon", "below 1"),
        ([{"thickness_nm": 1, "epsilon": float("nan")}], ".0.epsilon", "finite|less than"),
        (tabled(eps1=[2, 2], eps2=[0, -0.1]), ".0.table", "negative at 2 eV. That is gain"),
        (tabled(n=[2, 2], k=[-0.1, 0]), ".0.table", "gain"),
        (tabled(n=[2, 2], k=[0, 0, 0]), ".0.table", "differ in length"),
        (tabled(n=[2, None], k=[0, 0]), ".0.table", "missing"),
        (tabled(n=[2, 2]), ".0.table", "`n` and `k`"),
        (tabled(n=[2, 3], k=[0, 0], energy=[1, 1]), ".0.table", "two values at 1 eV"),
        (tabled(n=[2, 3], k=[0, 0], wavelength=[1, 2]), ".0.table", "'wavelength' is not known"),
        (["carbon"], ".0", "carbon:5"),
        ([CARBON] * (MAX_FILMS + 1), "", "Too many films"),
    ],
)
def test_a_bad_film_is_refused(films, field, words):
    with pytest.raises(InputError, match=words) as caught:
        planned(below=films)
    assert caught.value.field == f"sample.below{field}"


def test_films_need_a_slab_to_lie_on():
    with pytest.raises(InputError, match="thickness of Si") as caught:
        planned(thickness_nm=None, above=[CARBON])
    assert caught.value.field == "sample.thickness_nm"


@pytest.mark.parametrize("name", ["slab", "layers"])
def test_a_released_model_gets_surfaces_and_keeps_its_volume_term(name):
    old, model = stored(name)
    new, off = rebroaden(old, model), rebroaden(old, model, surfaces=False, below=[CARBON])
    for method, released in old.recorded.single.items():
        for same in (new.recorded.volume, off.recorded.volume, off.recorded.single):
            np.testing.assert_allclose(same[method], released, 1e-4, 1e-6 * max(released))
        assert abs(np.subtract(new.recorded.single[method], released)).max() > 0.01 * max(released)
    assert "older_numerics" in notices(old)
    if name == "slab":  # the layers are older for their bands too
        assert "older_numerics" not in notices(new)
    assert ("no_normal_response" in notices(new)) == (name == "layers")
    assert notices(off)["films_unused"].field == "sample.surfaces"
    assert "Maxwell" in methods_paragraph(new) and "left out" in methods_paragraph(off)
    assert "Maxwell" not in methods_paragraph(old) + methods_paragraph(off)


@pytest.mark.parametrize("name", ["slab", "layers"])
def test_films_come_and_go_with_their_warnings(name):
    old, model = stored(name)
    short = tabled(n=[2, 2], k=[0, 0])
    coated = rebroaden(rebroaden(old, model, above=short), model, below="carbon:5")
    bare = rebroaden(coated, model, above=[], below=[])
    assert bare.recorded == rebroaden(old, model).recorded
    assert coated.recorded.t_over_lambda["rpa"] > bare.recorded.t_over_lambda["rpa"]
    assert notices(coated).keys() - notices(bare).keys() == {"film_range", "film_screening"}
    lacking = notices(coated)["film_range"]
    assert lacking.field == "sample.above.0" and "covers 1–2 eV" in lacking.message
    assert all(w in methods_paragraph(coated) for w in ("on 5 nm of amorphous carbon", "Hagemann"))


def test_films_on_a_sharp_spectrum_are_said_to_be_unused():
    old, model = stored("result")
    size = {"thickness_nm": 20} if old.crystal.dimensions == 3 else {}
    coated = rebroaden(old, model, below=[CARBON], **size)
    assert coated.curves == rebroaden(old, model).curves and "films_unused" in notices(coated)


@pytest.mark.parametrize(("nm", "films"), [(6, ""), (90, ""), (4, "carbon:8")])
def test_the_thickness_of_a_slab_comes_back(nm, films):
    old, model = stored("slab")
    start = rebroaden(old, model, below=films, energy_max=45)
    truth = rebroaden(start, model, thickness_nm=nm).recorded.single["bse_plus"]
    measured = counted(np.array(start.curves.energy), truth, wings=0, seed=None)
    fit = compare(start, measured, fit_thickness=True)
    assert fit.thickness_nm["bse_plus"] == pytest.approx(nm, rel=0.02)
    found = scan(start, measured, "thickness_nm", window=(5, 8))
    assert found.best == pytest.approx(nm, rel=0.04) and found.window == fit.window
    if nm < 10:
        without = compare(rebroaden(start, model, surfaces=False), measured, fit_thickness=True)
        assert without.residuals["bse_plus"] > 3 * fit.residuals["bse_plus"]


def test_a_scan_reports_its_progress_and_can_be_stopped():
    old, model = stored("slab")
    measured = Measured(old.curves.energy, old.recorded.single["bse_plus"])

    seen = []

    class Leaves:
        def report(self, fraction, stage):
            seen.append(fraction)

        def check(self):
            if len(seen) == 3:
                raise cancellation.Cancelled("left")

    with cancellation.watched(Leaves()), pytest.raises(cancellation.Cancelled):
        scan(old, measured, "thickness_nm", [10, 20, 30, 40], model=model)
    assert seen == [0, 0.25, 0.5]


def test_the_methods_paragraph_says_which_gap_and_how():
    spectrum, pbe, wider = (
        stored("slab")[0],
        *(Gap(direct=x, fundamental=x - 2) for x in (2.6, 3.3)),
    )
    gaps = Gaps(pbe=pbe, kohn_sham=pbe, gw0=wider, default="gw0", kpts=(4, 4, 4), cutoff=60)
    gaps = gaps.model_copy(update={"error": 0.07, "extrapolated_from": (60, 150)})

    def text(source, gaps=gaps):
        changes = {"gap_source": source, "gaps": gaps, "scissors": 0.7}
        return methods_paragraph(spectrum.model_copy(update=changes))

    assert all(w in text("gw0") for w in ("GW₀", "4×4×4", "60 to 150 eV", "1.30 eV", "0.07 eV"))
    assert "TB09 states" in text("gw0", gaps.model_copy(update={"start": "tb09"}))
    closed = Notice(code="pbe_closes_gap", field=None, message="PBE closes the gap.")
    own = spectrum.model_copy(update={"gap_source": "tb09", "gaps": gaps, "scissors": 0})
    said = methods_paragraph(own.with_notices([closed]))
    assert "Tran and Blaha" in said and "TB09 itself" in said and "GW₀" not in said
    assert "stated" in text("direct_gap") and "GW₀" not in text("direct_gap")
    assert "stood in" in text("gllbsc", gaps.model_copy(update={"gllbsc": wider}))
