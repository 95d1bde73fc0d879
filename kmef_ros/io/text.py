"""Reads a text file in whichever encoding it was saved."""

import codecs
import gzip
import io
import logging
import unicodedata
import zlib
from collections.abc import Iterable
from pathlib import Path

from kmef_ros.errors import InputError

_MARKS = (  # UTF-32 comes first, as its mark begins with UTF-16's.
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
    ((codecs.BOM_UTF8,), "utf-8"),
)
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"),
    *("cp932", "gb18030", "cp949", "cp950", "mac_roman", "cp850", "cp437", "cp866", "koi8_r"),
)
_GZIP = b"\x1f\x8b"
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or a zip archive; name a workbook .xlsx, or save it as plain text",
    b"\xd0\xcf\x11\xe0": "an old or encrypted workbook; save it as .xlsx or as plain text",
}


def read_text(path: Path, most_bytes: int, expected: Iterable[str] = ()) -> str:
    """The file's text, composed (NFC) and with plain line ends.

    A legacy code page is not marked in the file. It is told by the `expected` words.
    """
    data = _read_bytes(path, most_bytes)
    for mark, kind in _NOT_TEXT.items():
        if data.startswith(mark):
            raise InputError(f"{path}: the file is {kind}")
    encoding = _marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(
                f"{path}: byte {error.start} is not valid {encoding.upper()}; save it as UTF-8"
            ) from None
        text = _decode_legacy(path, data, expected)
    text = text.rstrip("\0") or text  # A cut in power leaves zeros at the end.
    if "\0" in text:
        raise InputError(f"{path}: the file is not text, or is damaged: it holds zero bytes")
    # Joined files have marks in the middle, and DOS ended a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return unicodedata.normalize("NFC", text)


def _read_bytes(path: Path, most: int) -> bytes:
    try:
        with path.open("rb") as file:
            # A pipe has no size, so the read is bounded too.
            if path.stat().st_size <= most and len(data := file.read(most + 1)) <= most:
                if data.startswith(_GZIP):
                    data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(most + 1)
                if len(data) <= most:
                    return data
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(
            f"{path}: cannot read it: {getattr(error, 'strerror', '') or error}"
        ) from None
    raise InputError(f"{path}: the file is over the limit of {most // 2**20} MiB; split it")


def _marked_encoding(data: bytes) -> str | None:
    for marks, encoding in _MARKS:
        if data.startswith(marks):
            return encoding
    # Unmarked UTF-16 shows in the zero half of each ASCII character.
    even, odd = data[:400:2], data[1:400:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and letters.count(0) < len(letters) / 10:
            return encoding
    return None


def _decode_legacy(path: Path, data: bytes, expected: Iterable[str]) -> str:
    text = data.decode("utf-8", "replace")
    damaged = text.count("\ufffd")
    # A code page seldom makes valid UTF-8 by chance, so this is UTF-8 with a few bad bytes.
    if len(text) - len(text.encode("ascii", "ignore")) >= 5 * damaged:
        line = text.count("\n", 0, text.index("\ufffd")) + 1
        logging.getLogger(__name__).warning("%s:%d: a byte is not valid UTF-8", path, line)
        return text
    words = sorted(word for word in expected if not word.isascii())[:20]

    def matches(page: str) -> int:
        return sum(word.encode(page, "replace") in data for word in words)

    page = max(_CODE_PAGES, key=matches)
    if not matches(page) and b"\0" not in data:
        logging.getLogger(__name__).warning(
            "%s: not UTF-8, so read as Windows-1252; save it as UTF-8 if names look wrong", path
        )
    return data.decode(page, "replace")
