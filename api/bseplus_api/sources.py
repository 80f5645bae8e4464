"""A measurement as a legend names it: by its name and its source, or else by its file."""

import re
import textwrap
from dataclasses import replace
from pathlib import PurePath

from bseplus_api.measured import Picked, pick
from bseplus_api.service import Service
from bseplus_store import experiments
from bseplus_store.models import ExperimentRow

_LONGEST = 48  # characters of a citation that a legend takes whole


def legend_name(row: ExperimentRow) -> str:
    given = row.name if row.name != row.filename else ""
    source = " ".join(row.citation.split())
    if given and (not source or source in given):
        return given
    if len(source) > _LONGEST:
        start = textwrap.shorten(re.split("[,;]", source)[0], 36, placeholder="…")
        years = re.findall(r"\(((?:19|20)\d\d)\)", source)
        source = (start if start != "…" else source[:35] + "…") + (
            f" ({years[-1]})" if years else ""
        )
    return ", ".join(filter(None, (given, source))) or PurePath(row.filename).stem or row.name


def sourced(service: Service, name: str, remove_zero_loss: bool = False) -> Picked:
    """``pick``, with that name as the label."""
    picked = pick(service, name, remove_zero_loss)
    with service.db.read() as session:
        row = experiments.get(session, int(name.partition("-")[0]))
    label = legend_name(row) + picked.label.removeprefix(row.name)
    return replace(picked, measured=replace(picked.measured, label=label))
