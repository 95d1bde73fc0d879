"""Tells what kind of recording a path is, and which files make it up."""

import os
import re
from pathlib import Path

from kmef_ros.errors import InputError
from kmef_ros.io.limits import MAX_FILES
from kmef_ros.io.workbook import WORKBOOK_SUFFIXES

_STORAGE = re.compile(r".*\.(db3|mcap|bag)(\.active|\.zstd?)?", re.IGNORECASE | re.DOTALL)
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".csv.gz", *WORKBOOK_SUFFIXES)


def is_bag(path: str | Path) -> bool:
    """A folder is taken for a bag unless it holds tables and nothing of a bag."""
    path = Path(path)
    if not os.path.isdir(path):
        return bool(_STORAGE.fullmatch(path.name))
    return bool(storage_in(path)) or not tables_in(path)


def storage_in(folder: Path) -> list[Path]:
    """The files of bags in a folder, with `bag_2` before `bag_10`."""
    return [path for path in _files_in(folder) if _STORAGE.fullmatch(path.name)]


def tables_in(folder: Path) -> list[Path]:
    return [path for path in _files_in(folder) if path.name.lower().endswith(_TABLE_SUFFIXES)]


def _files_in(folder: Path) -> list[Path]:
    """Without hidden files, and those by which a spreadsheet marks a file as open."""
    try:
        names = [name for name in os.listdir(folder) if not name.startswith((".", "~$"))]
    except OSError as error:
        raise InputError(f"{folder}: cannot read it: {error.strerror}") from None
    if len(names) > MAX_FILES:
        raise InputError(f"{folder}: over the limit of {MAX_FILES:,} files; name some of them")
    names.sort(key=lambda name: re.sub(r"\d+", lambda digits: digits[0].zfill(20), name))
    return [folder / name for name in names if os.path.isfile(folder / name)]
