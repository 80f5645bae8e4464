"""The system's fonts for letters that Matplotlib's own lacks, such as Chinese and Japanese."""

import unicodedata
from contextlib import suppress
from dataclasses import dataclass
from functools import cache

from matplotlib import font_manager
from matplotlib.ft2font import FT2Font

USUAL = "DejaVu Sans"  # it comes with Matplotlib
_NORMAL_WEIGHT = 400
_PLACEHOLDERS = "last resort"  # fonts of this name have a box for every letter


@dataclass(frozen=True)
class Lettering:
    families: tuple[str, ...]  # each letter is taken from the first that has it
    missing: str  # the letters that none has
    truetype: bool  # False if one has PostScript outlines, which a PDF cannot embed as TrueType


@dataclass(frozen=True)
class _Font:
    family: str
    path: font_manager.FontPath
    truetype: bool


def lettering(text: str) -> Lettering:
    """The fonts that this text needs."""
    wanted = {letter for letter in text if letter.isprintable() and ord(letter) not in _usual()}
    chosen = []
    for font in _installed() if wanted else ():
        with suppress(OSError, RuntimeError):  # it has been removed since
            face = _face(font.path)
            if found := {letter for letter in wanted if face.get_char_index(ord(letter))}:
                chosen.append(font)
                wanted -= found
        if not wanted:
            break
    return Lettering(
        (USUAL, *(font.family for font in chosen)),
        "".join(letter for letter in dict.fromkeys(text) if letter in wanted),
        all(font.truetype for font in chosen),
    )


def width_of(text: str) -> int:
    """In Latin letters. A Chinese or Japanese one is twice as wide."""
    return sum(1 + (unicodedata.east_asian_width(letter) in "WF") for letter in text)


def _face(path: font_manager.FontPath) -> FT2Font:
    """Not Matplotlib's own copy, with which another thread may be drawing."""
    return FT2Font(path.path, face_index=path.face_index)


@cache
def _usual() -> frozenset[int]:
    return frozenset(_face(font_manager.findfont(USUAL)).get_charmap())


@cache
def _installed() -> list[_Font]:
    """The upright face of each family, TrueType and sans serif first."""
    manager = font_manager.fontManager
    # Matplotlib's list dates from its first use on this machine.
    for path in set(font_manager.findSystemFonts()) - {entry.fname for entry in manager.ttflist}:
        with suppress(OSError, RuntimeError):  # a bitmap font, or a damaged file
            manager.addfont(path)
    faces: dict[str, font_manager.FontEntry] = {}
    for entry in sorted(manager.ttflist, key=_unusualness):
        if _PLACEHOLDERS not in entry.name.lower() and not entry.name.startswith(("cm", "STIX")):
            faces.setdefault(entry.name, entry)
    fonts = []
    for family, entry in faces.items():
        with suppress(OSError, RuntimeError):
            path = font_manager.FontPath(entry.fname, entry.index)
            profile = _face(path).get_sfnt_table("maxp")  # of version 0.5 with PostScript outlines
            fonts.append(_Font(family, path, bool(profile and profile["version"][0] == 1)))
    return sorted(fonts, key=lambda font: (not font.truetype, "Serif" in font.family, font.family))


def _unusualness(entry: font_manager.FontEntry) -> tuple[bool, int]:
    weight = font_manager.weight_dict.get(str(entry.weight)) or int(entry.weight)
    return entry.style != "normal", abs(weight - _NORMAL_WEIGHT)
