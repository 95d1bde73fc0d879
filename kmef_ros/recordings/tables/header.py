"""Tells which of a table's titles are the wanted columns, and in which units."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from kmef_ros.config.table_settings import ARRIVAL
from kmef_ros.io.units import size_of, squash
from kmef_ros.recordings.tables.synonyms import ALIASES, SYNONYMS

# Columns that may hold a part of the time, beside `t`.
TIME_PARTS = {"subsecond": "s", "date": "", "minute": ""}
_BRACKETED = re.compile(r"([^(\[]*)[(\[]([^(\[]*)[)\]]")
_UNIT_START = re.compile(r"[\s_/.-]+(?:in\s)?|(?=°)|(?<=[a-z])(?=[A-Z])")
_LONGEST_TITLE = 200
_WIDE_BRACKETS = str.maketrans("（）［］【】", "()[][]")


class Column(NamedTuple):
    place: int
    title: str
    unit: str  # as written; empty if there is none
    rank: int = 0  # 0 for the column's own name, 1 for an alias, 2 for a synonym


class Header:
    """Made from the SI unit of each wanted column, by name; "" for a column that has none."""

    def __init__(self, units: Mapping[str, str]) -> None:
        self._units = units
        self._names: dict[str, tuple[str, int]] = {}
        for rank, words in ((2, SYNONYMS), (1, ALIASES)):
            for name in units:
                self._names |= {squash(word): (name, rank) for word in words.get(name, "").split()}
        self._names |= {squash(name): (name, 0) for name in units}

    def match(self, titles: Sequence[str]) -> dict[str, list[Column]]:
        """For each name that is there, the columns that claim it. Its own name beats any other."""
        found: dict[str, list[Column]] = {}
        for place, title in enumerate(titles):
            for base, unit, is_stated in splits_of(title):
                name, rank = self._names.get(base, ("", 0))
                if name and (is_stated or size_of(unit, self._units[name])):
                    found.setdefault(name, []).append(Column(place, title.strip(), unit, rank))
                    break
        self._set_subseconds_apart(titles, found)
        best = {name: min(column.rank for column in columns) for name, columns in found.items()}
        return {
            name: [column for column in columns if column.rank == best[name]]
            for name, columns in found.items()
        }

    def _set_subseconds_apart(self, titles: Sequence[str], found: dict[str, list[Column]]) -> None:
        """Beside a time in seconds, `usec` or `stamp_nanosec` is its fraction and no rival."""
        times = found.get("t", [])
        times = [column for column in times if self._may_matter(column.unit)] or times
        times = [column for column in times if column.rank < 2] or times
        fine = [column for column in times if _is_subsecond(column.unit)]
        if whole := [column for column in times if column not in fine]:
            named = ((at, x.strip()) for at, x in enumerate(titles) if self._may_matter(x.strip()))
            fine += [Column(at, title, title) for at, title in named if _is_subsecond(title)]
            found["t"] = whole
            if fine:
                found["subsecond"] = fine
        elif times:
            found["t"] = times

    def _may_matter(self, unit: str) -> bool:
        """Only arrival times need picoseconds, so elsewhere `ps` may be a pressure."""
        return ARRIVAL in self._units or size_of(unit, "s") != size_of("ps", "s")


def splits_of(title: str) -> Iterator[tuple[str, str, bool]]:
    """Each way to read a title as a squashed name and a unit, and whether that is surely one."""
    title = title.strip()[:_LONGEST_TITLE].translate(_WIDE_BRACKETS)
    yield squash(title), "", True
    if bracketed := _BRACKETED.fullmatch(title):
        yield squash(bracketed[1]), bracketed[2].strip(), True
    for gap in _UNIT_START.finditer(title):
        yield squash(title[: gap.start()]), title[gap.end() :], False


def unit_in(title: str, si: str) -> str:
    """The unit of that kind at the end of any title, or nothing."""
    return next((unit for _, unit, _ in splits_of(title) if unit and size_of(unit, si)), "")


def _is_subsecond(unit: str) -> bool:
    return (size_of(unit, "s") or 1) < 1
