"""Reading a text file in whatever encoding an editor or a spreadsheet saved it."""

import codecs
from pathlib import Path

from ..errors import InputError

_LARGEST_FILE = 4 * 2**30
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def _encoding_of(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    start = raw[:200]
    if start.count(0) > len(start) // 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return "utf-8"


def read_text(path: Path) -> str:
    """The file's text, with plain newlines and no byte-order mark."""
    try:
        if path.stat().st_size > _LARGEST_FILE:
            raise InputError(f"{path}: is over {_LARGEST_FILE >> 30} GiB; split it into several files")
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror}); check the name and the folder"
        ) from None
    try:
        text = raw.decode(_encoding_of(raw))
    except UnicodeError:
        text = raw.decode("cp1252", errors="replace")
    if "\0" in text or raw.startswith(b"PK\3\4"):
        raise InputError(f"{path}: is not a text file; save or export it as plain text, such as CSV")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
