"""Reading a text file in whatever encoding an editor or a spreadsheet saved it."""

import codecs
import gzip
import io
import re
import zlib
from pathlib import Path

from ...errors import InputError

# A file of more bytes than this, packed or unpacked, is refused.
_LARGEST_FILE = 4 * 2**30
# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
# The encodings among which to guess, for text that is neither Unicode nor Western.
_CODE_PAGES = [
    "cp1251",
    "cp932",
    "gb18030",
    "cp949",
    "big5",
    "cp1253",
    "cp1255",
    "cp1256",
    "cp874",
    "koi8_r",
    "euc_jp",
]


def _unicode_of(raw: bytes) -> str:
    """The Unicode encoding to try, by a byte-order mark or else by where the zero bytes lie."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if raw.startswith(mark):
            return encoding
    start = raw[:200]
    if start.count(0) > len(start) // 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return "utf-8"


def _code_page_of(words: bytes) -> str:
    """Guess the code page of some words that are not Unicode.

    Western text has its accents one or two at a time, while other scripts come in whole words.
    """
    if sum(map(len, re.findall(rb"[\x80-\xff]{3,}", words))) > sum(byte > 127 for byte in words) / 3:
        from charset_normalizer import from_bytes

        if best := from_bytes(words, cp_isolation=_CODE_PAGES).best():
            return best.encoding
    return "cp1252"


def decoded(name: str, raw: bytes, notes: list[str]) -> str:
    """A file's bytes as text, with plain newlines and no byte-order mark. A guessed encoding is noted."""
    try:
        text = raw.decode(_unicode_of(raw))
    except UnicodeError:
        found = re.finditer(rb"[\x80-\xff][^\x00-\x1f\"',;]{0,60}", raw)
        words = b" ".join(word[0] for word, _ in zip(found, range(500), strict=False))
        encoding = _code_page_of(words)
        text, sample = (part.decode(encoding, errors="replace") for part in (raw, words))
        notes.append(
            f"{name}: is not UTF-8; read it as {encoding}, so that it holds {sample[:20]!r}. "
            "If that is garbled, save it as UTF-8"
        )
    if "\0" in text or raw.startswith(b"PK\3\4"):
        raise InputError(f"{name}: is not a text file; save or export it as plain text, such as CSV")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def read_bytes(path: Path) -> bytes:
    """The bytes of a file, unpacked if it is gzipped."""
    too_large = InputError(f"{path}: is over {_LARGEST_FILE >> 30} GiB; split it into several files")
    try:
        if path.stat().st_size > _LARGEST_FILE:
            raise too_large
        if (raw := path.read_bytes()).startswith(b"\x1f\x8b"):
            with gzip.open(io.BytesIO(raw)) as packed:
                if packed.seek(_LARGEST_FILE) == _LARGEST_FILE:
                    raise too_large
            return gzip.decompress(raw)
    except (OSError, EOFError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be read ({cause}); check the name and the folder") from None
    return raw


def read_text(path: Path, notes: list[str]) -> str:
    return decoded(str(path), read_bytes(path), notes)
