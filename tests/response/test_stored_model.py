"""A stored response model opens after its classes have gained fields."""

from dataclasses import dataclass, make_dataclass
from pathlib import Path

import numpy as np
import pytest

from bseplus.arrays import assemble, flatten, load_arrays, with_scalars
from bseplus.response.correction import Correction
from bseplus.response.model import ResponseModel

STORED = Path(__file__).parents[1] / "release/stored_e8a5d50/result/model-0.npz"


@pytest.fixture
def values():
    return with_scalars(load_arrays(STORED))


@dataclass(frozen=True)
class Part:
    weight: float


def grown(kind, *added):
    return make_dataclass("Grown", added, bases=(kind,), frozen=True, kw_only=True)


def test_new_fields_get_their_defaults_at_any_depth(values):
    correction = grown(Correction, ("order", int, 3))
    added = ("correction", correction | None, None), ("part", Part | None), ("scale", float, 2.0)
    model = assemble(grown(ResponseModel, *added), values)
    assert (model.correction.order, model.part, model.scale) == (3, None, 2.0)
    assert model.f_sum(0.1) == ResponseModel.within(values).f_sum(0.1)


def test_a_missing_array_is_not_made_up(values):
    del values["correction.knot_j"]
    with pytest.raises(KeyError, match="correction.knot_j"):
        ResponseModel.within(values)


def test_arrays_keep_their_released_names(values):
    written = flatten(ResponseModel.within(values))
    assert set(values) - {"format"} <= set(written)
    np.testing.assert_array_equal(written["correction.doubt_djGG"], values["correction.doubt_djGG"])
