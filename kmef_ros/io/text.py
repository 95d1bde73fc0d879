"""Reads a text file in whichever encoding it was saved."""

import codecs
import gzip
import itertools
import logging
import os
import re
import unicodedata
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any

from kmef_ros.errors import InputError
from kmef_ros.io.limits import MAX_GZIP_RATIO, MAX_UNPACKED_BYTES
from kmef_ros.io.spill import Spool

_log = logging.getLogger(__name__)

PIECE_BYTES = 2**18  # that are read at a time
_MARKS = (  # UTF-32 comes first, as its mark begins with UTF-16's.
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
    ((codecs.BOM_UTF8,), "utf-8"),
)
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"),
    *("cp932", "gb18030", "cp949", "cp950", "mac_roman", "cp850", "cp437", "cp866", "koi8_r"),
)
_END = "\n"
_BAD_BYTE = re.compile("[\udc80-\udcff]")  # as `surrogateescape` decodes it
_LONGEST_WORD = 400  # bytes
_GZIP = b"\x1f\x8b"
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or a zip archive; name a workbook .xlsx, or save it as plain text",
    b"\xd0\xcf\x11\xe0": "an old or encrypted workbook; save it as .xlsx or as plain text",
}


def read_text(path: Path, most_bytes: int, expected: Iterable[str] = ()) -> str:
    """The whole of a `Text`."""
    return "".join(Text(path, most_bytes, most_bytes, expected))


class Text:
    """A file's text, composed (NFC) and with plain line ends, in pieces of whole lines.

    It can be gone through many times. A line has at most `longest` characters. A legacy code page
    is not marked in the file, and is told by the `expected` words.
    """

    def __init__(
        self, path: Path, most_bytes: int, longest: int, expected: Iterable[str] = ()
    ) -> None:
        self._path, self._most, self._longest = path, most_bytes, longest
        self._piped: Spool[bytes] | None = None
        if os.path.exists(path) and not os.path.isfile(path):  # A pipe can be read only once.
            self._piped = Spool(self._with_line_ends(self._bytes()))
        start = next(self._bytes(), b"")
        for mark, kind in _NOT_TEXT.items():
            if start.startswith(mark):
                raise InputError(f"{path}: the file is {kind}")
        self._marked = _marked_encoding(start)
        self._encoding = self._marked or self._unmarked_encoding(expected)

    def __iter__(self) -> Iterator[str]:
        rest, lines = "", 0
        for piece in self._without_final_zeros():
            # Joined files have marks in the middle.
            text = rest + piece.replace("\ufeff", "")
            end = max(text.rfind("\n"), text.rstrip("\r").rfind("\r")) + 1
            text, rest = _tidied(text[:end]), text[end:]
            if max(len(rest), text.find("\n")) > self._longest:
                raise self._too_long(f":{lines + 1 + text.count(_END) * (len(rest) > end)}")
            lines += text.count(_END)
            yield text
        yield _tidied(rest.rstrip("\x1a"))  # DOS ended a file with Ctrl-Z.

    def _without_final_zeros(self) -> Iterator[str]:
        """A cut in power leaves zeros at the end."""
        damage = InputError(
            f"{self._path}: the file is not text, or is damaged: it holds zero bytes"
        )
        has_ended = has_text = False
        for piece in self._decoded(self._encoding, "strict" if self._marked else "replace"):
            text = piece.rstrip("\0")
            if "\0" in text or (text and has_ended):
                raise damage
            has_ended, has_text = has_ended or text != piece, has_text or bool(text)
            yield text
        if has_ended and not has_text:
            raise damage

    def _decoded(self, encoding: str, errors: str) -> Iterator[str]:
        decoder, read = codecs.getincrementaldecoder(encoding)(errors), 0
        for data in itertools.chain(self._bytes(), [b""]):
            read += len(data)
            try:
                yield decoder.decode(data, final=not data)
            except UnicodeDecodeError as error:
                byte = read - len(error.object) + error.start
                raise InputError(
                    f"{self._path}: byte {byte} is not valid {encoding.upper()}; save it as UTF-8"
                ) from None

    def _bytes(self) -> Iterator[bytes]:
        if self._piped is not None:
            yield from self._piped
            return
        try:
            with self._path.open("rb") as file:
                size = self._path.stat().st_size
                is_packed = file.peek(2).startswith(_GZIP)
                source: Any = gzip.GzipFile(fileobj=file) if is_packed else file
                yield from self._within_limits(source, size, is_packed)
        except (OSError, EOFError, zlib.error) as error:
            cause = getattr(error, "strerror", "") or error
            raise InputError(f"{self._path}: cannot read it: {cause}") from None

    def _within_limits(self, source: IO[bytes], size: int, is_packed: bool) -> Iterator[bytes]:
        read = 0
        while max(read, size) <= self._most:
            if is_packed and read > max(MAX_UNPACKED_BYTES, MAX_GZIP_RATIO * size):
                raise InputError(
                    f"{self._path}: it unpacks to over the limit of {MAX_UNPACKED_BYTES // 2**20} "
                    f"MiB or {MAX_GZIP_RATIO} times its size; unpack it first"
                )
            if not (data := source.read(PIECE_BYTES)):
                return
            read += len(data)
            yield data
        most = f"{self._most // 2**20:,} MiB"
        raise InputError(f"{self._path}: the file is over the limit of {most}; split it")

    def _with_line_ends(self, pieces: Iterable[bytes]) -> Iterator[bytes]:
        """So that an endless line does not fill the disk before it is refused."""
        unended = 0
        for data in pieces:
            unended = 0 if b"\n" in data or b"\r" in data else unended + len(data)
            if unended > 4 * self._longest:
                raise self._too_long("")
            yield data

    def _too_long(self, line: str) -> InputError:
        limit = f"the limit of {self._longest:,} characters"
        return InputError(f"{self._path}{line}: a line is over {limit}; is it the right file?")

    def _unmarked_encoding(self, expected: Iterable[str]) -> str:
        if all(data.isascii() for data in self._bytes()):
            return "utf-8"
        damaged = foreign = lines = first = 0
        for text in self._decoded("utf-8", "surrogateescape"):
            foreign += len(text) - len(text.encode("ascii", "ignore"))
            if bad := _BAD_BYTE.search(text):
                damaged += len(_BAD_BYTE.findall(text))
                first = first or lines + text.count(_END, 0, bad.start()) + 1
            lines += text.count(_END)
        # A code page seldom makes valid UTF-8 by chance, so this is UTF-8 with a few bad bytes.
        if foreign < 5 * damaged:
            return self._code_page(expected)
        if damaged:
            _log.warning("%s:%d: a byte is not valid UTF-8", self._path, first)
        return "utf-8"

    def _code_page(self, expected: Iterable[str]) -> str:
        words = sorted(word for word in expected if not word.isascii())[:20]
        spelled = {page: [word.encode(page, "replace") for word in words] for page in _CODE_PAGES}
        unseen, before = {b"\0"}.union(*spelled.values()), b""
        for data in self._bytes():
            joined, before = before + data, data[-_LONGEST_WORD:]
            unseen = {word for word in unseen if word not in joined}
        matches = {page: sum(word not in unseen for word in own) for page, own in spelled.items()}
        page = max(matches, key=matches.__getitem__)
        if not matches[page] and b"\0" in unseen:
            cure = "save it as UTF-8 if names look wrong"
            _log.warning("%s: not UTF-8, so read as Windows-1252; %s", self._path, cure)
        return page


def _tidied(text: str) -> str:
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return unicodedata.normalize("NFC", text)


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
