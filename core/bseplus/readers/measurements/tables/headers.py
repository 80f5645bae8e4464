"""What a column's heading says: its role and its unit."""

import re
import unicodedata
from collections.abc import Sequence
from enum import Enum
from itertools import chain, cycle, pairwise

from bseplus.errors import InputError
from bseplus.readers.measurements.curves import WAVELENGTHS, ask_unit
from bseplus.readers.measurements.tables.cells import Kind, Row, kind
from bseplus.readers.text import quote


class Role(Enum):
    AXIS = "axis"
    INTENSITY = "intensity"
    ERROR = "error"
    CHANNEL = "channel"  # or any other column that is left out
    GROUP = "group"  # tells apart the spectra of a long table
    N = "n"
    K = "k"
    EPS1 = "eps1"
    EPS2 = "eps2"
    OTHER = "other"


_UNITS = {
    "meV": "m ?e ?v|milli ?electron ?volts?|мэв",
    "keV": "k ?e ?v|kilo ?electron ?volts?|кэв",
    "eV": "e ?v|electron ?volts?|эв",
    "nm": "nm|nanomet(?:er|re)s?|нм",
    "um": "[uμ]m|microns?|micromet(?:er|re)s?|мкм",
    "cm-1": r"cm ?\^? ?[-−] ?1|1 ?/ ?cm|wave ?numbers?",
    "m": r"(?<=[(\[/])m(?=[)\]]|$)|met(?:er|re)s?|(?<=length )m",
    "THz": "thz",
    "hartree": "ha|hartrees?",
    "rydberg": "ry|rydbergs?",
    "angstrom": r"(?<!/ )(?<!1/)(?:å|angstroms?)(?! ?\^? ?[-−] ?1)",
}
_END = r"(?![^\W\d_])"
# After a number a unit belongs to a setting (80 keV), and after "per" to a density.
_ALONE = r"(?<![^\W_])(?<!\d )(?<!per )(?<!counts/)(?<!1/)"
_UNIT = {
    unit: re.compile(rf"{_ALONE}(?:{words}){_END}(?! ?\^? ?[-−] ?1)")
    for unit, words in _UNITS.items()
}
_LIST_OF_COLUMNS = r"(?i)^col(umn)?s?\s*:\s*"
_EPSILON = r"(?:eps(?:ilon)?o?|[εϵ]|e|(?:rel\w* )?permittivity|dielectric(?: function| constant)?)"
_ALONG = r"(?:o|e|[xyz]{1,2}|[abcps]|ord|ext|par|perp|ip|op|eff|[∥⊥]|\d)?"
# A name may go on with an axis of the crystal or a model: n_o, ke, e1 Gen-Osc, EPS-Im[2].
_OPTICAL = {
    Role.K: rf"^(?:[kκ]|kappa){_ALONG}\b(?!.*(?:1 ?/|[-−]1|inv))|extinction|\w k$|^im\w*\W*n\b",
    Role.N: rf"^n{_ALONG}\b|refractive.index|\w n$|index of refr|^re\w*\W*n\b",
    Role.EPS2: rf"^{_EPSILON}\W*(?:2|i|im|imag\w*){_ALONG}\b|^{_EPSILON} ?(?:''|′′)",
    Role.EPS1: rf"^{_EPSILON}\W*(?:1|r|re|real){_ALONG}\b|^{_EPSILON} ?['′]",
}
_OPTICAL[Role.EPS2] += rf"|^im(?:ag\w*)?(?: part)?(?: of)?(?: the)?\W*{_EPSILON}{_ALONG}\b(?!\W*1)"
_OPTICAL[Role.EPS1] += rf"|^re(?:al)?(?: part)?(?: of)?(?: the)?\W*{_EPSILON}{_ALONG}\b(?!\W*1)"
# The first pattern that a heading matches gives its role.
_ROLES = {
    Role.ERROR: r"\berr|error|sigma|σ|\bstd|\bsd\b|\bsem\b|uncert|fehler|±|\+/-|^[dδ][yi]\b",
    Role.CHANNEL: (
        r"^(channel|chan|ch|kanal|index|idx|pixel|px|point|no|nr|id|row|unnamed: 0)\b"
        r"\W*+(no|number)?\W*$|^eel\W?re\b"
    ),
    Role.INTENSITY: (
        r"intensit|count|\bcts|\bcps|signal|function|probab|\barb|\ba\.? ?u\b|\bim\b|\belf\b"
        rf"|^[yi]{_END}|интенс|强度|強度"
    ),
    Role.GROUP: (
        r"^\|?(q ?[xyz]?|k ?[xyz]|theta|θ|angle)\|?\s*([(\[/].*)?$|^[qk] \W?(inv|1/|å)|^momentum"
        r"|^(series|sample|dataset|label)$"
    ),
    Role.AXIS: (
        rf"[eé]nerg|^e ?loss|^(e|x|δe|de|wl|λ|ω|[ħℏh] ?[ωνwv]){_END}|omega|wavel|wellenl|lambda"
        "|энерг|能量|エネルギー"
    ),
}


def _plain(text: str) -> str:
    text = re.sub(
        r"(?<=[a-z])(?=(?:Me|Ke|E)[Vv]\b)|(?<=[a-z]{3})(?<![mk])(?=[mk]?eV)", " ", text[:300]
    )
    return unicodedata.normalize("NFKC", text).lower().replace("_", " ").strip(' "')


def unit_of(text: str) -> str | None:
    plain = _plain(text)
    return next((unit for unit, pattern in _UNIT.items() if pattern.search(plain)), None)


def axis_unit(heading: str, above: Sequence[Row]) -> str | None:
    """The unit in an axis's heading or, failing that, in a line above such as "Units: meV"."""
    if scaled := re.search(r"(?i)(10\s*\^?\s*[-−⁻]\s*\d|1e-?\d|[x×]\s*10+)\s*[mk]?eV", heading):
        raise InputError(f"the unit {quote(scaled[0])} has a factor. Set the unit.", "unit")
    if unit := unit_of(heading):
        return unit
    if unknown := re.search(r"[(\[]([^\d()\[\]]{1,8})[)\]]$", heading):
        doubt = f"the unit {quote(unknown[1])} of {quote(heading)} is unknown"
        raise ask_unit(doubt, names_wavelength(heading))
    for row in reversed(above):
        for phrase in re.split(r"[;.] |, (?=\w+ )", str(row)[:300]):
            about_axis = re.search(r"(?i)unit|energ|loss|wavel|\b(e|x|vs)\b", phrase)
            setting = re.search(
                r"(?i)beam|primary|incident|resol|dispers|fwhm|step|[:=,;\t]\s*[-+.\d]", phrase
            )
            unit = unit_of(phrase) if about_axis and not setting else None
            if unit and (unit not in WAVELENGTHS or re.search("(?i)wavel|const.* vs", phrase)):
                return unit
    return None


def names_wavelength(heading: str) -> bool:
    return heading.lower().startswith(("wl", "wavel", "wellenl", "lambda", "λ"))


def optical_role(name: str) -> Role | None:
    """The constant that a heading may name. Its neighbours decide: N and E1 have other uses."""
    plain = re.sub(r"[<>⟨⟩$\\{}]|^pseudo\W?|var(?=eps)", "", _plain(name.replace('"', "''")))
    if unit_of(name) or role(name) is Role.ERROR:
        return None
    return next((found for found, pattern in _OPTICAL.items() if re.search(pattern, plain)), None)


def role(name: str) -> Role:
    plain = _plain(name)
    if re.search(r"(beam|primary|incident) energy", plain):
        return Role.OTHER
    if re.fullmatch(r"energy\W*\(a\.? ?u\.?\)", plain):
        return Role.AXIS  # arbitrary or atomic units: the user is asked
    for found, pattern in _ROLES.items():
        if re.search(pattern, plain):
            of_axis = found is Role.ERROR and re.search(r"energy|\b[ex]\b", plain)
            return Role.CHANNEL if of_axis else found
    if unit_of(name) not in (None, "angstrom", "m") and not re.search("thick|resol|fwhm", plain):
        return Role.AXIS
    return Role.INTENSITY if re.search("eels|spectr", plain) else Role.OTHER


def headings(
    above: Sequence[Row], columns: Sequence[int], width: int, spaced: bool
) -> list[dict[int, str]]:
    """The header rows right above the data, top first, each as text by column."""
    found: list[dict[int, str]] = []
    for unit, row in pairwise(above[-4:]):  # Woollam's files have a line for each
        if parts := re.fullmatch(r"(?i)(n|e1)(k|e2)", str(row)):
            return [dict(zip(columns, chain([f"x ({unit})"], cycle(parts.groups())), strict=False))]
    for row in [row for row in above if re.search(r"[^\s,;|=*_+:\"-]", str(row))][:-5:-1]:
        cells = _heading_cells(row, width, spaced)
        names = {column: text for column, text in enumerate(cells) if text}
        if len(names) == len(columns) and len(cells) != width:  # indented unlike the data
            names = dict(zip(columns, names.values(), strict=True))
        on_columns = bool(names.keys() & set(columns))
        if found and _names_axis(found[0]):
            # Above the row that names the axis, only names of spectra belong to the header.
            if on_columns and not row.comment and _over_pairs(names, found[0]):
                found.insert(0, names)
            break
        if on_columns and len(cells) >= len(columns) and not _is_title(row, names, columns):
            found.insert(0, names)
        elif found or not row.comment:
            break
    return found


def _is_title(row: Row, names: dict[int, str], columns: Sequence[int]) -> bool:
    """A title or a setting, such as "Beam energy, 80", that happens to fit the columns."""
    first, *rest = names.values()
    if row.comment and re.search(
        "[:=]", first if role(first) is Role.OTHER else first.split("(")[0]
    ):
        return True
    if row.comment and any(text.endswith(":") or ": " in text for text in rest):
        return True
    if len(rest) == 1 and len(columns) == 2:
        setting = kind(rest[0]) is Kind.NUMBER and role(first) is not Role.AXIS
        return setting or bool(re.fullmatch(r"(?i)x?.?units?:?", first))
    return len(columns) > 1 and list(names) == [columns[0]] and not are_units(names)


def _names_axis(names: dict[int, str]) -> bool:
    axes = [text for text in names.values() if role(text) is Role.AXIS]
    return bool(axes) and (not are_units({0: axes[0]}) or any(map(optical_role, names.values())))


def are_units(names: dict[int, str]) -> bool:
    first = re.sub(r"[^\w]", "", names[min(names)])
    return len(first) <= 3 and unit_of(first) is not None


def _over_pairs(names: dict[int, str], below: dict[int, str]) -> bool:
    axes = [text for text in below.values() if role(text) is Role.AXIS and not optical_role(text)]
    return (len(axes) > 1 and len(names) > 1) or (list(below.values()) == ["X", "Y"])


def _heading_cells(row: Row, width: int, spaced: bool) -> list[str]:
    """A header need not be separated as the data are: try each way that gives the right count."""
    cells = [cell if isinstance(cell, str) else f"{cell:g}" for cell in row.cells]
    if not row.text or (not spaced and len(cells) > 1):
        return cells
    text = re.sub(_LIST_OF_COLUMNS, "", row.text)
    words = re.findall(r'"[^"]*"|[(\[][^)\]]*[)\]]|[^\s(\["]+', text[:5000])
    joined: list[str] = []
    for word in words:
        follows = re.match(
            r"(?i)[(\[/]|(loss|in|function|index|coefficient|units?|a\.u\.|arb\.)$", word
        )
        if joined and (
            follows
            or re.search(r"(?i)/$|^(re|im)$", joined[-1])
            or (unit_of(word) and len(word) <= 3)
        ):
            joined[-1] += " " + word
        else:
            joined.append(word)
    for parts in (
        re.split(r"\t+|\s{2,}", text),
        re.split(r"[;|]|,(?![^(]*\))", text),
        cells,
        joined,
    ):
        balanced = all(
            part.count("(") == part.count(")") and part[:1] not in ("(", "[") for part in parts
        )
        if len(parts) == width and (
            parts is joined or balanced or are_units(dict(enumerate(parts)))
        ):
            return [part.strip(' "') for part in parts]
    return [] if spaced else cells
