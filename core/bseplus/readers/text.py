"""From bytes to text, for every reader."""

import codecs
import re
from collections.abc import Iterator
from contextlib import contextmanager

from bseplus.errors import InputError
from bseplus.readers.limits import MAX_TEXT_BYTES

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or an office document",
    b"\x1f\x8b": "a gzip archive; unpack it first",
    b"BZh9": "a bzip2 archive; unpack it first",
    b"\xfd7zXZ": "an xz archive; unpack it first",
    b"\xd0\xcf\x11\xe0": "an old or password-protected Office file; save it as plain xlsx or CSV",
    b"JK\x00\x02": "a TIA .emi file, which only points to the data; give the .ser file beside it",
    b"CPYA 4.": "an Origin project; export the worksheet as CSV",
    b"SQLite format": "a database; export one structure as CIF, or one spectrum as CSV",
    b"- of Ulm": "a file of ASE or GPAW, and no spectrum; `ase convert` gives its structure",
    b"\x80\x04\x95": "a Python pickle, which could run code; save the arrays with numpy.savez",
    b"II*\x00": "a TIFF picture; export the spectrum as EMSA/MSA",
    b"%PDF": "a PDF document",
    b"\x89PNG": "a picture; digitise the curve first",
    b"\xff\xd8\xff": "a picture; digitise the curve first",
    b"{\\rtf": "rich text; save it as plain text",
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060]")


@contextmanager
def naming(name: str) -> Iterator[None]:
    """Put the file's name before the message of any refusal."""
    try:
        yield
    except InputError as error:
        error.args = (f"{name}: {error}" if name else str(error),)
        raise


def check_size(size: int, limit: int) -> None:
    if size > limit:
        raise InputError(f"the file holds more than {limit // 2**20} MB, the limit for its kind.")


def quote(text: object, width: int = 60) -> str:
    """A piece of the user's file, short enough for a message."""
    short = " ".join(str(text)[: 4 * width].split())
    return f"'{short}'" if len(short) <= width else f"'{short[:width]}…'"


def decode(data: bytes, notes: list[str], encoding: str | None = None) -> str:
    """The text of a file, with ``\\n`` line ends. A guessed code page is added to ``notes``."""
    check_size(len(data), MAX_TEXT_BYTES)
    for start, what in _NOT_TEXT.items():
        if data.startswith(start):
            raise InputError(f"this is not a text file but {what}.")
    encoding = _unicode_form(data) or encoding
    try:
        text = data.decode(encoding) if encoding else _guess(data, notes)
    except UnicodeError:
        raise InputError(
            f"the file is not valid {encoding} text: it is cut off, binary or in another encoding."
        ) from None
    except (LookupError, ValueError):
        raise InputError(f"{quote(encoding)} is not an encoding; try cp1252.", "encoding") from None
    text = _INVISIBLE.sub("", text).rstrip("\x00\x1a")  # padding, and DOS's end-of-file mark
    if _CONTROL.search(text) or (data and not data.strip(b"\x00")):
        raise InputError(
            "this is a binary file, of no format that bseplus reads. Export a spectrum as "
            "EMSA/MSA or a text table, and a structure as CIF."
        )
    if not text.strip():
        raise InputError("the file is empty.")
    text = re.sub("\r\r?\n|[\r\x0c\u2028\u2029]", "\n", text)
    # Text copied from a web page may come with its code fence. Line numbers are kept.
    return re.sub(r"(?m)^```[\w-]*[ \t]*$", "", text)


def _unicode_form(data: bytes) -> str | None:
    """The encoding shown by a byte-order mark, or by the zero bytes of unmarked UTF-16."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _guess(data: bytes, notes: list[str]) -> str:
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        pass
    # Digits are the same in every code page, so only a unit's spelling can change the numbers.
    page = "cp1251" if "эВ".encode("cp1251") in data else "cp1252"
    notes.append(
        f"The file is not UTF-8 and was read as Windows-{page[2:]}. "
        "If names look wrong, give the encoding."
    )
    if page == "cp1251":
        return data.decode(page, errors="replace")
    # What is valid UTF-8 stays so: files that were edited in two programs hold both.
    strays = {0xDC00 + byte: bytes([byte]).decode(page, "replace") for byte in range(128, 256)}
    return data.decode("utf-8", "surrogateescape").translate(strays)
