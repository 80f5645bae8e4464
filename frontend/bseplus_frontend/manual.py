"""The manual: the Markdown pages of docs/, as HTML."""

import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from markdown_it import MarkdownIt
from markdown_it.token import Token

_HERE = Path(__file__).parent
# A wheel carries its own copy of the checkout's folder.
FOLDER = _HERE / "docs" if (_HERE / "docs").is_dir() else _HERE.parents[1] / "docs"
_FIRST = [
    "walkthrough",
    "accuracy",
    "glossary",
    "peaks",
    "files",
    "jobs",
    "microscope",
    "comparison",
    "warnings",
    "method",
    "validation",
]


@dataclass(frozen=True)
class Chapter:
    title: str
    html: str
    sections: dict[str, str]  # anchor → heading, of the second level


@cache
def titles() -> dict[str, str]:
    """Each page's name and first heading, with the users' pages first."""
    found = {path.stem: path.read_text(encoding="utf-8") for path in sorted(FOLDER.glob("*.md"))}
    names = dict.fromkeys([*(name for name in _FIRST if name in found), *found])
    return {name: found[name].partition("\n")[0].lstrip("# ") for name in names}


@cache
def chapter(name: str) -> Chapter:
    markdown = MarkdownIt("js-default")  # tables, and no raw HTML
    tokens = markdown.parse((FOLDER / f"{name}.md").read_text(encoding="utf-8"))
    anchors: list[str] = []
    sections = {}
    for number, token in enumerate(tokens):
        if token.type == "heading_open":
            heading = "".join(part.content for part in tokens[number + 1].children or ())
            # As on GitHub, so that one link serves both.
            anchor = re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-")
            token.attrSet("id", f"{anchor}-{anchors.count(anchor)}".removesuffix("-0"))
            anchors.append(anchor)
            if token.tag == "h2":
                sections[str(token.attrs["id"])] = heading
        if name == "glossary" and token.type == "tr_open" and tokens[number + 2].content:
            token.attrSet("id", term_anchor(tokens[number + 2].content))
        for part in token.children or ():
            _point_here(part)
    html = markdown.renderer.render(tokens, markdown.options, {})
    # What may scroll sideways must be reachable by the keyboard.
    html = html.replace("<table>", '<div class="scroll" tabindex="0"><table>')
    html = html.replace("</table>", "</table></div>").replace("<pre>", '<pre tabindex="0">')
    return Chapter(titles()[name], html, sections)


def term_anchor(names: str) -> str:
    """Of a row of the glossary, from its first cell."""
    return "term-" + "-".join(re.findall(r"\w+", names.replace("+", " plus").lower()))


def _point_here(token: Token) -> None:
    if token.type == "link_open":
        target = str(token.attrs["href"])
        token.attrSet("href", re.sub(r"^(\w+)\.md\b", r"/help/\1", target))
        if target.startswith("made-up/"):  # the walkthrough's files
            token.attrs |= {"href": f"/help/{target}", "download": ""}
    elif token.type == "image":
        token.attrSet("src", f"/help/{token.attrs['src']}")
