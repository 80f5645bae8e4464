"""The materials that have spectra or measurements."""

from pydantic import BaseModel, Field
from sqlalchemy import func, select
from sqlalchemy.orm import Session

from bseplus_store.models import ExperimentRow, SpectrumRow


class Holding(BaseModel):
    """What is stored of one composition, as layers and as bulk."""

    formula: str = Field(examples=["MoS2"])
    spectra: int = 0
    measurements: int = 0


def holdings(session: Session) -> list[Holding]:
    found: dict[str, Holding] = {}
    for name, table in (("spectra", SpectrumRow), ("measurements", ExperimentRow)):
        query = select(table.composition, func.min(table.formula), func.count())
        for composition, formula, count in session.execute(query.group_by(table.composition)):
            setattr(found.setdefault(composition, Holding(formula=formula)), name, count)
    return sorted(found.values(), key=lambda holding: holding.formula.casefold())
