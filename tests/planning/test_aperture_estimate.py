"""What an aperture adds to the estimate."""

from bseplus.planning.estimate import estimate, least_memory_gb, visits
from tests.planning.jobs import plan_for


def test_each_rank_holds_the_models_of_an_aperture():
    """Without the shortcuts, which confine the models to a few local fields."""
    plain, aperture = {"shortcuts": False}, {"beam_kev": 60, "collection_mrad": 20}
    through = plan_for(q={"magnitude": 0}, microscope=aperture, settings=plain)
    sharp = plan_for(q={"magnitude": 0.06}, settings=plain)
    more = [estimate(through, n).memory_gb - estimate(sharp, n).memory_gb for n in (1, 4)]
    assert 0.05 < more[0] < more[1] / 3
    # They are mapped from files, which the system can drop, so they never refuse a job.
    assert least_memory_gb(through) - least_memory_gb(sharp) < more[0] / 2
    assert visits(through)["bare response"] == visits(through)["kernel"] + 1
