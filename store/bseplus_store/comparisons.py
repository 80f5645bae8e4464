"""Comparisons that are saved under a name, for the whole group to find."""

from collections.abc import Iterable

from sqlalchemy import select
from sqlalchemy.orm import Session

from bseplus_store.database import now
from bseplus_store.errors import NotFound
from bseplus_store.models import ComparisonKind, ComparisonRow
from bseplus_store.search import Search, Sort, describe, find

_ALL = select(ComparisonRow)


class ComparisonSearch(Search):
    sort: Sort = "-created"


def add(
    session: Session,
    name: str,
    submitter: str,
    kind: ComparisonKind,
    subject_id: int | None,
    choices: dict[str, str],
    formula: str,
    words: Iterable[str],
) -> ComparisonRow:
    """``words`` are more that a search finds it by."""
    found_by = describe(name, formula, submitter, *words)
    row = ComparisonRow(
        kind=kind, subject_id=subject_id, choices=choices, created_at=now(session), **found_by
    )
    session.add(row)
    session.flush()
    return row


def get(session: Session, comparison_id: int) -> ComparisonRow:
    if (row := session.get(ComparisonRow, comparison_id)) is None:
        raise NotFound(f"There is no saved comparison {comparison_id}.")
    return row


def search(session: Session, query: ComparisonSearch) -> tuple[list[ComparisonRow], int]:
    rows, total = find(session, ComparisonRow, _ALL, query, query.sort, [])
    return [row[0] for row in rows], total
