"""CIF: gemmi reads the tags and knows the space groups. Rounded sites are expanded here."""

import re
from contextlib import suppress
from itertools import chain
from unicodedata import normalize

import gemmi
import numpy as np
from ase import Atoms
from ase.cell import Cell

from bseplus.errors import InputError
from bseplus.jobs.datasets import SMALLEST_MOMENT
from bseplus.jobs.sites import check_occupancy
from bseplus.readers.models import AmbiguousFileError, Choice
from bseplus.readers.structures import checks, geometry
from bseplus.readers.structures.words import element, elements, formula, number
from bseplus.readers.text import quote

_SAME_SITE = 0.2  # Å: images of one site that are this close differ by rounding alone
_CELL = ("length_a", "length_b", "length_c", "angle_alpha", "angle_beta", "angle_gamma")
# What people write and the standard forbids, mended line for line.
_REPAIRS = {
    r"^([ \t]*+_\w+)\.": r"\1_",  # _cell.length_a
    r"^[ \t]*+data_.*": "data_x",
    r"^([ \t]*+_\S++[ \t]++)([^\s'\"#]\S*+[ \t]++[^\s_#][^#\n]*)": r"\1'\2'",  # no quotes
    r"^(?=.*, )([ \t]*+(?:\d++[ \t]++)?+)((?:[-+xyz\d/. ]++,){2}[-+xyz\d/. ]++)$": r"\1'\2'",
}


def parse_cif_text(text: str, notes: list[str], origin: int | None = None) -> Atoms:
    block = _block(text, notes)
    _check_kind(block)
    sizes = [number(size) for name in _CELL for size in _column(block, f"_cell_{name}")]
    if len(sizes) != 6:
        raise InputError(
            "the CIF lacks a length or an angle of the cell. Molecules cannot be computed."
        )
    cell = Cell.new(sizes)
    stated = "".join(_column(block, "_chemical_formula_sum"))
    stated = re.sub(r"\b(?!NO)[A-Z]{2}(?=\d|\b)", _one_element, stated)
    symbols, sites = _sites(block, cell, stated, notes)
    claims = checks.Claims(
        stated,
        _value(block, "_cell_formula_units_z"),
        _value(block, "_exptl_crystal_density_diffrn", "_exptl_crystal_density_meas"),
        _value(block, "_cell_volume"),
    )
    settings = _settings(block, cell, origin, notes)
    if len(settings) > 1:
        return _choose_origin([_expand(symbols, sites, cell, s) for s in settings], claims, notes)
    atoms = _expand(symbols, sites, cell, settings[0] if settings else [gemmi.Op()])
    conflicts = claims.conflicts(atoms)
    if conflicts and not settings:
        raise InputError(f"the CIF gives no space group, and {conflicts[0]} Add the group.")
    notes += [f"Check the structure: {conflict}" for conflict in conflicts]
    return atoms


def _check_kind(block: gemmi.cif.Block) -> None:
    """Magnetic and modulated structures have tags of their own, beside an ordinary set of sites."""
    axes = [f"crystalaxis_{x}" for x in "xyz"] + [f"cartn_{x}" for x in "xyz"] + ["magnitude"]
    moments = [m for axis in axes for m in _column(block, f"_atom_site_moment_{axis}")]
    if any(abs(number(moment)) >= SMALLEST_MOMENT for moment in moments if moment not in "?."):
        raise InputError("the CIF gives atoms a magnetic moment, and magnets cannot be computed.")
    if _column(block, "_space_group_symop_magn_operation_xyz", "_space_group_magn_name_bns"):
        raise InputError("the CIF has a magnetic space group, and magnets cannot be computed.")
    if _value(block, "_cell_modulation_dimension"):
        raise InputError("the structure is modulated. Only periodic crystals can be computed.")
    if "dum" in _column(block, "_atom_site_calc_flag"):
        raise InputError("a site is a dummy (dum), with no true position. Place it, or remove it.")


def _occupancy(word: str) -> float:
    """A refined value such as 0.99(1) is one, within its error."""
    share = 1 if word in "?." else number(word)
    found = re.fullmatch(r"\d*\.(\d+)\((\d+)\)", word)
    error = int(found[2]) / 10 ** len(found[1]) if found else 0
    return 1 if abs(share - 1) <= min(2 * error, 0.02) + 1e-9 else share


def _one_element(word: re.Match[str]) -> str:
    """SI in an old file's formula is silicon, but BN is boron nitride."""
    return word[0].capitalize() if formula(word[0].capitalize()) else word[0]


def _block(text: str, notes: list[str]) -> gemmi.cif.Block:
    text = re.sub(r"(\d)[\u0304\u0305]", r"-\1", normalize("NFKC", text)).replace("–", "-")  # P3̄m1
    for pattern, repair in _REPAIRS.items():
        text = re.sub(pattern, repair, text, flags=re.I | re.M)
    before, found, rest = text.encode("ascii", "replace").decode().partition("data_x")
    source = "\n" * before.count("\n") + found + rest if found else f"data_x {before}"
    try:
        document = gemmi.cif.read_string(source, check_level=0)
    except ValueError as error:
        line = int(str(error).split(":")[1])
        fault = "starts a loop whose last row is incomplete" if "loop" in str(error) else ""
        shown = quote(text.split("\n")[line - 1])
        raise InputError(
            f"line {line} of the CIF, {shown}, {fault or 'is malformed'}. The file is cut off, or "
            "a value or a quote is missing."
        ) from None
    blocks = [b for b in document if _column(b, "_atom_site_fract_x", "_atom_site_cartn_x")]
    if not blocks:
        raise InputError("the CIF has no atom sites: it is cut off, or holds no structure.")
    if len(blocks) > 1:
        notes.append(f"The file holds {len(blocks)} structures; the first was read.")
    return blocks[0]


def _column(block: gemmi.cif.Block, *tags: str) -> list[str]:
    """The values of the first of these tags that has any. A dot is zero for a coordinate."""
    for tag in tags:
        words = [word.strip("'\"; \n") for word in block.find_values(tag)]
        if re.search("_(fract|cartn)_", tag):
            words = ["0" if word == "." else word for word in words]
        if set(words) - {"?", ".", ""}:
            return words
    return []


def _value(block: gemmi.cif.Block, *tags: str) -> float:
    return float(np.nan_to_num(gemmi.cif.as_number("".join(_column(block, *tags)))))


def _sites(
    block: gemmi.cif.Block, cell: Cell, stated: str, notes: list[str]
) -> tuple[list[str], np.ndarray]:
    types = _column(block, "_atom_site_type_symbol")
    labels = types or _column(block, "_atom_site_label")
    checks.check_count(len(labels))
    shares = map(_occupancy, _column(block, "_atom_site_occupancy"))
    check_occupancy(zip(labels, shares, strict=False))
    for group in filter(re.compile(r"(CN|[NC]O3|[SP]O4|SCN)(\d?-)?").fullmatch, types):
        raise InputError(f"the site {quote(group)} is a group. Give every atom a site of its own.")
    # A label is free text, so the formula settles whether Sb is antimony. A type symbol is not.
    symbols = elements(labels, () if types else dict(formula(stated)))
    for label, symbol in zip(_column(block, "_atom_site_label"), symbols, strict=False):
        if (
            types
            and re.fullmatch(r"[A-Z][a-z]?\d*", label)
            and formula(label)
            and element(label) != symbol
        ):
            notes.append(f"The site {quote(label)} was read as {symbol}, by its type symbol.")
    if set(_column(block, "_atom_site_attached_hydrogens")) - set("0.?") and "H" not in symbols:
        raise InputError("the attached hydrogens have no positions. Give each a site of its own.")
    kind = "fract" if _column(block, "_atom_site_fract_x") else "cartn"
    sites = np.array([[*map(number, _column(block, f"_atom_site_{kind}_{x}"))] for x in "xyz"]).T
    return symbols, sites if kind == "fract" else cell.scaled_positions(sites)


def _expand(names: list[str], sites: np.ndarray, cell: Cell, operations: list[gemmi.Op]) -> Atoms:
    def apart(points: np.ndarray, point: np.ndarray) -> np.ndarray:
        return np.linalg.norm((points - point - (points - point).round()) @ cell.array, axis=1)

    seitz = np.array([operation.float_seitz() for operation in operations])
    symbols: list[str] = []
    scaled = np.empty((0, 3))
    for symbol, site in zip(names, sites, strict=True):
        images = seitz[:, :3] @ [*site, 1]
        if len(seitz) > 1 and (apart(scaled[np.array(symbols, str) == symbol], site) < 0.05).any():
            continue  # some programs list every atom and the operations too
        while len(images):
            same = apart(images, images[0]) < _SAME_SITE
            shifts = images[same] - images[0]
            scaled = np.vstack([scaled, images[0] + (shifts - shifts.round()).mean(axis=0)])
            symbols.append(symbol)
            images = images[1:][~same[1:]]
        checks.check_count(len(symbols))
    return Atoms(symbols, scaled_positions=scaled, cell=cell, pbc=True)


def _settings(
    block: gemmi.cif.Block, cell: Cell, origin: int | None, notes: list[str]
) -> list[list[gemmi.Op]]:
    """The operations: none if the file has no group, and two sets if it leaves the origin open."""
    listed = _column(block, "_space_group_symop_operation_xyz", "_symmetry_equiv_pos_as_xyz")
    if len(listed) > 192:
        raise InputError("the CIF lists more symmetry operations than any space group has.")
    if listed:
        return [[gemmi.Op(text) for text in listed]]
    for hall in _column(block, "_space_group_name_hall", "_symmetry_space_group_name_hall"):
        with suppress(RuntimeError):
            return [list(gemmi.symops_from_hall(hall))]
    names = _column(block, "_space_group_name_h-m_alt", "_symmetry_space_group_name_h-m")
    names += _column(block, "_space_group_it_number", "_symmetry_int_tables_number")
    if not names:
        return []
    names[0] = _plain_symbol(names[0])
    name, suffix = re.split(r"\s*:\s*|\s*(?=[SZHR]$|O[12]$|\(origin)|$", names[0], maxsplit=1)
    groups = _named(name) or _named(names[-1])
    if not groups:
        raise InputError(f"the space group {quote(names[0])} is unknown. List its operations.")

    # The cell tells hexagonal axes from rhombohedral ones, and which axis is the unique one.
    unit = gemmi.UnitCell(*cell.cellpar())
    for slack in (1e-3, 0.1, 0.01 * cell.lengths().max() ** 2):  # Å² in the metric
        if fitting := [g for g in groups if unit.is_compatible_with_spacegroup(g, slack)]:
            break
    else:
        raise InputError(f"the cell does not have the shape that {quote(names[0])} demands.")
    codes = _column(
        block, "_space_group_it_coordinate_system_code", "_symmetry_space_group_setting"
    )
    choice = {"S": "1", "Z": "2"}.get(suffix, re.sub(r"\D", "", suffix))
    for code in filter(None, (str(origin or ""), choice, *codes)):
        fitting = [g for g in fitting if code in (g.ext, g.qualifier)] or fitting
    if not _named(name) or (name.isdigit() and fitting[-1].hm != fitting[0].hm):
        notes.append(f"The space group was taken from its number, in the setting {fitting[0].hm}.")
    return [list(group.operations()) for group in fitting if group.hm == fitting[0].hm]


def _plain_symbol(name: str) -> str:
    """A space group's symbol without the markup of LaTeX, HTML or CIF, or its number behind it."""
    name = re.sub(r"\\(?:bar|overline) ?\{? ?", "-", name)
    name = re.sub(r"\\(?:math|text)[a-z]*|</?[a-z]+>|[{}$~\\]", "", name)
    return re.sub(
        r"(?i)(?<=\S)(?: +\(|,? *\(?(?:no\.?|#) *)(?![12]\b)\d{1,3}\)?$", "", name
    ).strip()


def _named(name: str) -> list[gemmi.SpaceGroup]:
    """The settings that a number or a Hermann–Mauguin symbol (short, full or old) can mean."""

    def key(symbol: str) -> str:
        return re.sub(r"^(\w) (?:1 )*(\S+)(?: 1)*$", r"\1 \2", symbol)  # P 1 21/n 1 is P 21/n

    table, name = list(gemmi.spacegroup_table_itb()), re.sub("[_()]", "", name)
    if name.isdigit():
        return [group for group in table if str(group.number) == name]
    short = re.sub(r"(?<![46])21?/|4[12]?/(?=\w ?-?3)", "", name)
    unbarred = (g for g in table if re.sub("[- ]", "", g.hm) == name.replace(" ", ""))
    named = (gemmi.find_spacegroup_by_name(each) for each in (name, short))
    if not (found := next(filter(None, chain(named, unbarred)), None)):
        return []
    others = [g for g in table if g.number == found.number and key(g.hm) == key(found.hm)]
    return sorted(others, key=lambda group: group.hm != found.hm) or [found]


def _choose_origin(readings: list[Atoms], claims: checks.Claims, notes: list[str]) -> Atoms:
    """In the wrong origin, sites leave their special positions: there are too many atoms."""
    sound: dict[int, Atoms] = {}
    faults = []
    for origin, atoms in enumerate(readings, 1):
        try:
            checks.check_overlap(geometry.compact(geometry.periodic(atoms, [])))
            if not (conflicts := claims.conflicts(atoms)):
                sound[origin] = atoms
            faults += conflicts
        except InputError as error:
            faults.append(str(error))
    sizes = [len(atoms) for atoms in sound.values()]
    if sizes and sizes.count(min(sizes)) == 1:
        origin = min(sound, key=lambda origin: len(sound[origin]))
        why = f"In the other, {faults[0]}" if faults else f"The other gives {max(sizes)} atoms."
        notes.append(
            f"The CIF does not say which origin its space group has. Origin choice {origin} was "
            f"taken, which gives {sound[origin].get_chemical_formula()} in the cell. {why}"
        )
        return sound[origin]
    raise AmbiguousFileError(
        f"the space group has two origins, and {'both fit' if sound else 'neither fits'} the rest "
        f"of the CIF{'.' if sound else ': ' + faults[0]} Write :1 or :2 after the group's name.",
        [
            Choice(label=f"Origin {n}: {atoms.get_chemical_formula()}", options={"origin": n})
            for n, atoms in enumerate(readings, 1)
        ],
        "origin",
    )
