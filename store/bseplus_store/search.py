"""Filters, sorting and paging, shared by jobs, spectra and measurements."""

import operator
import re
import unicodedata
from collections.abc import Callable, Sequence
from datetime import UTC, date, datetime, time
from functools import lru_cache
from typing import Any, Literal, NamedTuple

from pydantic import BaseModel, ConfigDict, Field
from sqlalchemy import ColumnElement, Connection, Integer, Row, Select, bindparam, func, or_, select
from sqlalchemy.orm import Session

from bseplus.errors import InputError
from bseplus_store.formulas import composition_key, element_symbol, find_formula, words_of
from bseplus_store.models import Searchable
from bseplus_store.names import Named, forms_in, names_in

Sort = Literal[
    "created", "-created", "name", "-name", "formula", "-formula", "submitter", "-submitter"
]
Query = Select[*tuple[Any, ...]]
Test = Callable[[ColumnElement[Any], ColumnElement[Any]], ColumnElement[bool]]

# The keywords begin with the name, folded, so that capitals do not sort apart.
_SORT_KEYS = {"created": ("id",), "name": ("keywords", "id")}
# The name of any other element finds its compounds.
_SEMICONDUCTORS = {"C", "Si", "Ge", "P", "Se", "Te"}


class Filter(NamedTuple):
    """The rows for which ``test(column, value)`` holds."""

    column: str
    value: object
    test: Test = operator.eq


class Search(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, str_max_length=200)

    formula: str = Field("", description="Any spelling: MoS2, S2Mo, hBN or molybdenum disulfide")
    element: str = Field("", description="Symbols that must all be present, such as `Mo,S`")
    dimensions: int | None = Field(None, ge=2, le=3, description="2 for layers, 3 for bulk")
    submitter: str = ""
    since: date | None = Field(None, description="The first day, in UTC")
    until: date | None = Field(None, description="The last day, in UTC")
    text: str = Field("", description="Words that must all occur, or name the material or its form")
    limit: int = Field(50, ge=1, le=200)
    offset: int = Field(0, ge=0, le=2**31 - 1)


class MomentumSearch(Search):
    q_min: float | None = Field(None, ge=0, description="Å⁻¹")
    q_max: float | None = Field(None, ge=0, description="Å⁻¹")
    sort: Literal[Sort, "q", "-q"] = "-created"


def fold(text: str) -> str:
    """The form in which text is compared: MoS₂ and mos2 are the same word."""
    return unicodedata.normalize("NFKC", text).casefold()


def describe(name: str, formula: str, submitter: str, *words: str) -> dict[str, str]:
    """The values of the columns of ``Searchable`` that follow from a record's text."""
    return {
        "name": name,
        "formula": formula,
        "submitter": submitter,
        "composition": composition_key(formula),
        "keywords": fold(" ".join((name, formula, submitter, *words))),
    }


def momentum_filters(search: MomentumSearch) -> list[Filter]:
    # A q that was asked for as 0.06 comes back from reduced coordinates with rounding errors.
    slack = 1e-6
    filters = []
    if search.q_min is not None:
        filters.append(Filter("q", search.q_min - slack, operator.ge))
    if search.q_max is not None:
        filters.append(Filter("q", search.q_max + slack, operator.le))
    return filters


def find(
    session: Session | Connection,
    table: type[Searchable],
    columns: Query,
    search: Search,
    sort: str,
    filters: Sequence[Filter],
) -> tuple[Sequence[Row[*tuple[Any, ...]]], int]:
    """One page of the rows that match, and the number of all that do.

    Give the same ``columns`` object each time, so that the statements made from it are reused.
    """
    groups = [*([f] for f in (*filters, *_common_filters(search))), *_text_filters(search.text)]
    if "dimensions" not in table.__table__.c:
        if search.dimensions:
            raise InputError("These records are not sorted into layers and bulk.", "dimensions")
        groups = [kept for g in groups if (kept := [f for f in g if f.column != "dimensions"])]
    tests = tuple(tuple((f.column, f.test) for f in group) for group in groups)
    page, count = _statements(table, columns, sort, tests)
    values = {f"value_{m}_{n}": f.value for m, g in enumerate(groups) for n, f in enumerate(g)}
    rows = session.execute(page, values | {"limit": search.limit, "offset": search.offset}).all()
    if len(rows) < search.limit and (rows or not search.offset):
        return rows, search.offset + len(rows)
    return rows, session.execute(count, values).scalar_one()


@lru_cache(maxsize=256)
def _statements(
    table: type[Searchable],
    columns: Query,
    sort: str,
    tests: tuple[tuple[tuple[str, Test], ...], ...],
) -> tuple[Query, Select[int]]:
    """The page and the count of one kind of search. Building them takes longer than most runs.

    One test of each group must hold.
    """
    column = table.__table__.c
    where = [
        or_(
            *(
                test(column[name], bindparam(f"value_{m}_{n}", type_=column[name].type))
                for n, (name, test) in enumerate(group)
            )
        )
        for m, group in enumerate(tests)
    ]
    by = sort.removeprefix("-")
    order = [column[name] for name in _SORT_KEYS.get(by, (by, "id"))]
    page = (
        columns.where(*where)
        .order_by(*(key.desc() if sort.startswith("-") else key for key in order))
        .limit(bindparam("limit", type_=Integer))
        .offset(bindparam("offset", type_=Integer))
    )
    return page, select(func.count()).select_from(table.__table__).where(*where)


def _text_filters(text: str) -> list[list[Filter]]:
    """For each word: it occurs in the record, or the record is of what it names."""
    text = unicodedata.normalize("NFKC", text)
    spans = list(re.finditer(r"\S+", text))
    meanings: list[dict[str, Filter]] = [{} for _ in spans]
    rest = text
    for form, found in forms_in(text):
        rest = rest[: found.start()] + " " * len(found[0]) + rest[found.end() :]
        for span, meaning in zip(spans, meanings, strict=True):
            if span.start() < found.end() and found.start() < span.end():
                meaning["form"] = Filter("dimensions", 3 if form == "bulk" else 2)
    parts = [(n, w) for n, span in enumerate(spans) for w in words_of(rest[slice(*span.span())])]
    for span, meaning in zip(spans, meanings, strict=True):
        word = rest[slice(*span.span())]
        # "Hexagonal" is the h of hBN. No record holds its lattice's name.
        if formula := "BN" if word.lower() == "hexagonal" else find_formula(word):
            meaning["material"] = Filter("composition", composition_key(formula))
    for named in names_in([word.lower() for _, word in parts]):
        for place in named.words:
            meanings[parts[place][0]]["material"] = _composition(named)
    return [
        [_containing("keywords", fold(span[0])), *either]
        for span, meaning in zip(spans, meanings, strict=True)
        for either in [[named] for named in meaning.values()] or [[]]
    ]


def _composition(named: Named) -> Filter:
    """A count that the name leaves open may be any."""
    terms = [f" {symbol.lower()}:{count or '_'}" for symbol, count in sorted(named.counts.items())]
    compounds = len(terms) == 1 and named.counts.keys().isdisjoint(_SEMICONDUCTORS)
    return Filter("composition", f"%{terms[0]}%" if compounds else "".join(terms), _like)


def _common_filters(search: Search) -> list[Filter]:
    filters = [Filter("dimensions", search.dimensions)] if search.dimensions else []
    if typed := search.formula.strip():
        if formula := find_formula(typed):
            filters.append(Filter("composition", composition_key(formula)))
        else:
            filters.append(Filter("formula", fold(typed), _equal_in_lower_case))
    for word in re.findall(r"[^\s,]+", search.element):
        if not (symbol := element_symbol(word)):
            raise InputError(f"{word!r} is not the symbol of an element.", "element")
        filters.append(_containing("composition", f" {symbol.lower()}:"))
    if search.submitter:
        filters.append(Filter("submitter", search.submitter))
    if search.since:
        start = datetime.combine(search.since, time.min, UTC)
        filters.append(Filter("created_at", start, operator.ge))
    if search.until:
        end = datetime.combine(search.until, time.max, UTC)
        filters.append(Filter("created_at", end, operator.le))
    return filters


def _containing(column: str, text: str) -> Filter:
    literal = re.sub("[/%_]", r"/\g<0>", text)
    return Filter(column, f"%{literal}%", _like)


def _like(column: ColumnElement[str], pattern: ColumnElement[str]) -> ColumnElement[bool]:
    return column.like(pattern, escape="/")


def _equal_in_lower_case(
    column: ColumnElement[str], text: ColumnElement[str]
) -> ColumnElement[bool]:
    return func.lower(column) == text
