"""Which gap a job gets, and when that costs a GW calculation."""

import pytest

from bseplus import InputError, Job
from bseplus.planning.estimate import estimate, estimate_gaps, visits
from bseplus.resolve import resolve
from tests.planning.jobs import atoms_of, plan_for, refusal

LAYER, BULK = atoms_of("hBN"), atoms_of("Si")


@pytest.mark.parametrize(
    ("material", "fields", "source", "computed"),
    [
        (BULK, {}, "gw0", True),
        (LAYER, {}, "g0w0", True),
        ("Si", {}, "tabulated", False),
        ("Si", {"spectrum": {"gap": " G0W0"}}, "g0w0", True),
        ("Si", {"gw": {}}, "tabulated", True),
        (BULK, {"spectrum": {"gap": "PBE"}}, "pbe", False),
        (BULK, {"spectrum": {"scissors": 0}}, "scissors", False),
        (BULK, {"spectrum": {"direct_gap": 3.4}}, "direct_gap", False),
        (LAYER, {"spectrum": {"first_exciton": 6}}, "first_exciton", False),
        (BULK, {"spectrum": {"scissors": 1}, "gw": {"cutoff": 60}}, "scissors", True),
    ],
)
def test_the_gap_of_a_job(material, fields, source, computed):
    plan = plan_for(material, **fields)
    assert (plan.spectrum.source, plan.gw is not None) == (source, computed)
    assert [notice.code for notice in plan.notices] == ["pbe_gap"] * (source == "pbe")
    assert ("gaps" in estimate(plan).stages) == computed
    assert estimate(plan).stages.keys() <= visits(plan).keys()


def test_a_gap_is_one_way_to_state_the_shift():
    assert refusal("only one", spectrum={"gap": "gw0", "scissors": 1}) == "spectrum"
    assert refusal("'pbe', 'g0w0' or 'gw0'", spectrum={"gap": "hse"}) == "spectrum.gap"
    assert refusal("closest is gw.extrapolate", extrapolate=False) == "extrapolate"


def test_the_gaps_alone_need_no_q_and_are_those_of_the_whole_job():
    bare = {"material": {"structure": BULK}}
    with pytest.raises(InputError, match="at least 1 q-point"):
        Job.parse(bare)
    whole = bare | {"microscope": {"beam_kev": 60, "collection_mrad": 5}}
    expected = resolve(whole)
    for job in (bare, whole, Job.parse(whole), bare | {"spectrum": {"scissors": 1}}):
        alone = Job.parse(job, for_gaps=True)
        plan = resolve(Job.model_validate_json(alone.model_dump_json(exclude_unset=True)))
        assert (plan.gw, plan.settings, plan.microscope) == (expected.gw, expected.settings, None)
    stages = estimate_gaps(plan).stages
    assert stages == {name: estimate(expected).stages[name] for name in ("ground state", "gaps")}
    with pytest.raises(InputError, match="gw.cutoff"):
        Job.parse(bare | {"gw": {"cutoff": -1}}, for_gaps=True)
