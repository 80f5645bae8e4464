"""The core's names and labels, for the templates and, through static/js/lib/vocabulary.js, for
the scripts. The pages keep no list of their own."""

from dataclasses import asdict
from typing import Any

from bseplus.analysis.proposal import BULK_ETA2
from bseplus.jobs.films import BUILTIN_FILMS, MAX_FILMS
from bseplus.jobs.gaps import GAP_LABELS
from bseplus.jobs.methods import PAPER_METHODS, TABLE
from bseplus_frontend import advanced, glossary


def vocabulary() -> dict[str, Any]:
    controls = [control for group in advanced.groups().values() for control in group]
    return {
        "methods": [asdict(row) | {"paper": name in PAPER_METHODS} for name, row in TABLE.items()],
        "gaps": GAP_LABELS,
        "films": {name: film.title for name, film in BUILTIN_FILMS.items()},
        "most_films": MAX_FILMS,
        "bulk_eta2": BULK_ETA2,
        "fields": {control.name: control.label for control in controls},
        "terms": glossary.terms(),
    }
