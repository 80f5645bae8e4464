"""Warnings that a page or a script can act on: a stable code, a field and a sentence."""

from collections.abc import Iterable
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator


class Notice(BaseModel):
    """A code never changes its meaning. The sentence may be reworded."""

    model_config = ConfigDict(frozen=True)

    code: str = Field(examples=["pbe_gap"])
    field: str | None = Field(
        description="The dotted path of what to change", examples=["spectrum.direct_gap"]
    )
    message: str


# Results of numerics 1 hold sentences alone. These words tell which warning each one was.
_UNCODED = {
    "PBE gaps are too small": ("pbe_gap", "spectrum.direct_gap"),
    "is wider than the broadening": ("coarse_energy_step", "spectrum.energy_step"),
    "less than twice the layer's electron cloud": ("low_cell", "material"),
    "This looks like a layer in vacuum": ("layer_as_bulk", "material.dimensions"),
    "grid breaks the symmetry": ("asymmetric_grid", "settings"),
    "grid misses K": ("grid_misses_k", "settings.bse_kpts"),
    "binding energy of a layer is not converged": ("coarse_grid", "settings.bse_kpts"),
    "Snapping to the grid moved q": ("q_snapped", "q_points"),
    "one member of a valence": ("split_spinor_pair", "settings.valence_bands"),
    "one member of a conduction": ("split_spinor_pair", "settings.conduction_bands"),
    "degenerate set of valence": ("split_degenerate_bands", "settings.valence_bands"),
    "degenerate set of conduction": ("split_degenerate_bands", "settings.conduction_bands"),
    "The bands reach only": ("too_few_bands", "settings.rpa_bands"),
    "The kept response model": ("broadening_raised", "spectrum.eta0"),
}


def _coded(sentence: str) -> Notice:
    known = (value for words, value in _UNCODED.items() if words in sentence)
    code, field = next(known, ("other", None))
    return Notice(code=code, field=field, message=sentence)


class Noticed(BaseModel):
    """Gives a model ``notices``, and their sentences as ``warnings``. Either may be passed."""

    notices: tuple[Notice, ...] = ()

    @model_validator(mode="before")
    @classmethod
    def _in_step(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        notices = [Notice.model_validate(notice) for notice in data.get("notices", ())]
        said = {notice.message for notice in notices}
        notices += [_coded(text) for text in data.get("warnings", ()) if text not in said]
        return data | _both(notices)

    def with_notices(self, notices: Iterable[Notice]) -> Self:
        """A copy that has these and no others."""
        return self.model_validate(dict(self) | _both(notices))

    def _set_notices(self, notices: Iterable[Notice]) -> None:
        for name, value in _both(notices).items():
            setattr(self, name, value)

    def notices_but(self, *codes: str) -> list[Notice]:
        return [notice for notice in self.notices if notice.code not in codes]


def _both(notices: Iterable[Notice]) -> dict[str, Any]:
    distinct = tuple(dict.fromkeys(notices))
    return {"notices": distinct, "warnings": list(dict.fromkeys(n.message for n in distinct))}
