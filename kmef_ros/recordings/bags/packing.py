"""Unpacks the compressed files, chunks and messages of bags: within limits, and if cut, in part."""

import bz2
import contextlib
import io
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import lz4.frame

from kmef_ros.errors import InputError
from kmef_ros.io.limits import MAX_CHUNK_BYTES, MAX_PACKING_RATIO

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"

_OPENERS: dict[str, Callable[[Any], Any]] = {
    "zstd": zstd.open,
    "lz4": lz4.frame.open,
    "bz2": bz2.open,
}


def unpack_file(path: Path, target: Path) -> None:
    """Of a bag recorded with `--compression-mode file`."""
    most = max(MAX_PACKING_RATIO * path.stat().st_size, MAX_CHUNK_BYTES)
    with path.open("rb") as packed, target.open("wb") as file:
        file.writelines(_pieces(zstd.open(packed), most))


def unpacked_chunk(data: bytes, compression: str) -> bytes:
    if compression in ("", "none"):
        return data
    if compression not in _OPENERS:
        raise InputError(f"its compression, {compression[:20]!r}, is not known")
    return b"".join(_pieces(_OPENERS[compression](io.BytesIO(data)), MAX_CHUNK_BYTES))


def _pieces(stream: Any, most: int) -> Iterator[bytes]:
    total = 0
    while piece := _next_piece(stream):
        if (total := total + len(piece)) > most:
            raise InputError(f"it unpacks to more than the limit of {most // 2**20:,} MiB")
        yield piece


def _next_piece(stream: Any) -> bytes:
    """Nothing where the data ends, is cut or is damaged."""
    with contextlib.suppress(EOFError, OSError, RuntimeError, zstd.ZstdError):
        return bytes(stream.read1(2**16))
    return b""
