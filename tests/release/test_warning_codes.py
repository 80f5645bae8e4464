"""Scripts act on the codes of warnings, so the manual must list them all."""

import ast
import re
from pathlib import Path

from bseplus.jobs.shells import FROZEN_SHELL
from bseplus.spectra import evaluation

ROOT = Path(__file__).parents[2]


def codes_in(source):
    """Text that is passed to a ``Notice`` as ``code=``, or assigned to a variable of that name."""
    for node in ast.walk(ast.parse(source)):
        pairs = []
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "Notice":
            pairs = [(keyword.arg, keyword.value) for keyword in node.keywords]
        elif isinstance(node, ast.Assign):
            sides = (getattr(side, "elts", [side]) for side in (node.targets[0], node.value))
            pairs = [(getattr(name, "id", ""), value) for name, value in zip(*sides, strict=False)]
        for value in (value for name, value in pairs if name == "code"):
            if isinstance(value, ast.Constant) and isinstance(value.value, str):
                yield value.value


def test_the_manual_lists_every_code():
    files = [file for package in ROOT.glob("*/bseplus*/") for file in package.rglob("*.py")]
    sources = (file.read_text(encoding="utf-8") for file in files)
    found = {code for source in sources if "Notice(" in source for code in codes_in(source)}
    found |= {*evaluation.CODES, FROZEN_SHELL}
    manual = (ROOT / "docs" / "warnings.md").read_text(encoding="utf-8")
    assert {"pbe_gap", "different_gaps", "cartesian_direction"} <= found
    assert found - set(re.findall(r"(?m)^\| `(\w+)` \|", manual)) == set()
