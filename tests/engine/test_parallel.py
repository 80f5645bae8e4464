"""What the ranks decide together."""

import pytest

from bseplus.errors import CalculationError
from bseplus.parallel import Communicator


class Second(Communicator):
    """Rank 1 of two, to which rank 0 sends a given value."""

    rank, size = 1, 2

    def __init__(self, sent):
        self.sent = sent

    def broadcast(self, value):
        return self.sent

    def allgather(self, value):
        return [self.sent, value]


def test_only_rank_0_looks_for_files(tmp_path):
    (tmp_path / "here").touch()
    files = [tmp_path / "here", tmp_path / "absent"]
    assert Communicator().missing(files) == [False, True]
    assert Second([True, False]).missing(files) == [True, False]


def test_one_ranks_error_is_raised_on_all():
    with pytest.raises(CalculationError, match="rank 0") as caught:  # noqa: SIM117
        with Second(("on rank 0", "no_convergence")).together():
            pass
    assert caught.value.kind == "no_convergence"


def test_progress_in_parts_fills_their_ranges():
    comm, seen = Communicator(), []
    comm.report = seen.append
    with comm.part(0.5, 1), comm.part(0, 0.5):
        list(comm.track([1, 2]))
    comm.report(1)
    assert seen == [0.625, 0.75, 1]
