"""The terms of docs/glossary.md, to which the pages link their words."""

import re
from functools import cache
from typing import TypedDict

from bseplus_frontend import manual


class Term(TypedDict):
    href: str
    meaning: str


@cache
def terms() -> dict[str, Term]:
    """By each of the names in a row's first cell."""
    text = (manual.FOLDER / "glossary.md").read_text(encoding="utf-8")
    found: dict[str, Term] = {}
    for names, meaning in re.findall(r"^\| (\S.*?) \| (.+) \|$", text, re.MULTILINE):
        plain = re.sub(r"\[(.*?)\]\(.*?\)", r"\1", meaning).replace("**", "").replace("`", "")
        term = Term(href=f"/help/glossary#{manual.term_anchor(names)}", meaning=plain)
        found |= dict.fromkeys(names.split(", "), term)
    return found
