"""The first rows of a table by column, and what each column's title and cells suggest."""

import contextlib
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.config.table_settings import ARRIVAL, TableSettings
from kmef_ros.io.units import size_of
from kmef_ros.recordings.tables.cells import CellError, is_absent, read_numbers, read_times
from kmef_ros.recordings.tables.clocks import rate_of_clock
from kmef_ros.recordings.tables.details import DETAIL_UNITS
from kmef_ros.recordings.tables.grid import Grid
from kmef_ros.recordings.tables.header import TIME_PARTS, Header, unit_in
from kmef_ros.recordings.tables.measurements import MEASUREMENT_UNITS
from kmef_ros.recordings.tables.synonyms import is_harmless

UNITS = {"t": "s", **TIME_PARTS, **MEASUREMENT_UNITS, **DETAIL_UNITS}
NO_READING = (0, -1, 65_535)
# Words of a title that hint at a meaning, but are too loose to be read so unasked.
HINTS = {
    "range_rate": r"doppler|radial|rangerate|rate|vr",
    "range_difference": r"tdoa|diff(erence)?",
    ARRIVAL: r"toa|arriv\w*",
    "range": r"dis(t\w*)?|rang\w*|rng|rho|[dr]",
    "elevation": r"el(ev\w*)?",
    "bearing": r"bear\w*|az(i\w*)?|angle|aoa|doa|theta|brg",
    "sensor_latitude": r"lat(itude)?",
    "sensor_longitude": r"lon(g|gitude)?|lng",
    "sensor_altitude": r"alt(itude)?",
    "sensor_yaw": r"yaw|heading|hdg",
    **{f"sensor_{axis}": axis for axis in "xyz"},
}
_ROWS = 5_000
_MOST_COLUMNS = 1_000  # that are looked at
_MOST_NAMES = 200  # different cells in a column of sensors' names
_MOST_COUNTED = 100  # Whole numbers under this that repeat are counts or codes, and no ranges.
_FAST = 1e6  # ticks a second; no range in any unit changes so fast
_NAMING = re.compile(
    r"id|name|node|src|source|dst|dest\w*|from|to|peer|addr\w*|mac|device|serial|anchor|sensor|"
    r"receiver|hydrophone|tag|transmitter|label|track|object"
)
_COUNTER = r"(msg|message|packet|pkt|seq(uence)?|sample|cycle|round|scan)(id|no|num(ber)?)"
_QUALIFYING = r"std(dev)?|stdev|sigma|var(iance)?|err(or)?|quality|conf(idence)?|status"
_OF_THE_SIGNAL = r"rssi?|snr|power|n?los|valid|flags?"  # `rssi_distance` is still a range.


@dataclass(frozen=True, eq=False)
class SampleColumn:
    title: str
    rows: list[str]  # empty where a row has nothing
    values: Array | None  # of those, with NaN; None unless it holds numbers
    letter: str = ""  # a word of its title that is a name and no hint, as in a, b, c, d

    @cached_property
    def cells(self) -> list[str]:
        return [cell for cell in self.rows if cell]

    @cached_property
    def numbers(self) -> Array | None:
        return None if self.values is None else self.values[np.isfinite(self.values)]

    @cached_property
    def count(self) -> int:
        """Of different cells."""
        return len(set(self.cells))

    @cached_property
    def words(self) -> list[str]:
        """Of the title, without its unit."""
        bare = re.split(r"[(\[]", self.title[:200])[0]
        words = re.findall(r"[A-Z]?[a-z]+|\d+|[A-Z]+(?![a-z])|[^\W\d_]+", bare)
        is_unit = words[1:] and any(size_of(words[-1], si) for si in ("m", "rad", "m/s"))
        is_time = words[1:] and (size_of(words[-1], "s") or 1) < 1
        return words[:-1] if is_unit or is_time else words

    def has_word(self, pattern: str | re.Pattern[str]) -> bool:
        return any(re.fullmatch(pattern, x.lower()) for x in self.words if x != self.letter)

    @property
    def is_qualifier(self) -> bool:
        """Whether it only tells about a reading, as `range_std` and `packet_id` do."""
        if re.fullmatch(_COUNTER, "".join(self.words).lower()):
            return True
        words = [x.lower() for x in self.words if x[1:] and not x.isdigit()]
        return self.has_word(_QUALIFYING) or any(
            re.fullmatch(_OF_THE_SIGNAL, x) for x in words[-1:]
        )

    @cached_property
    def hint(self) -> str:
        """The name that the title hints at, if it holds numbers."""
        found = (name for name, pattern in HINTS.items() if self.has_word(pattern))
        return next(found, "") if self.numbers is not None and not self.is_qualifier else ""

    @property
    def is_whole(self) -> bool:
        return self.numbers is not None and bool((self.numbers == np.round(self.numbers)).all())

    @property
    def may_be_names(self) -> bool:
        is_few = 0 < self.count <= min(_MOST_NAMES, len(self.cells) / 2)
        return is_few and (self.numbers is None or self.is_whole) and not self.hint

    @property
    def is_titled_as_names(self) -> bool:
        return self.has_word(_NAMING)

    @property
    def may_be_ranges(self) -> bool:
        is_named = self.is_titled_as_names and self.may_be_names
        if self.numbers is None or self.hint or self.is_qualifier or is_named:
            return False
        values = self.numbers[~np.isin(self.numbers, NO_READING)]
        if self.may_be_names and values.max(initial=0) < _MOST_COUNTED:
            return False
        return bool(len(set(values)) > 1 and (values > 0).all() and (np.diff(values) != 1).any())

    @cached_property
    def clock(self) -> Array:
        """Its numbers, or its dates in seconds. NaN for anything else, and for a code."""
        if self.values is not None:
            return np.where(np.isin(self.values, NO_READING[1:]), np.nan, self.values)
        are_dates = any(":" in cell for cell in self.cells[:3])
        return self.seconds("") if are_dates else np.full(len(self.rows), np.nan)

    def seconds(self, unit: str) -> Array:
        """Of a column of times, in that unit if one is given."""
        times = np.full(len(self.rows), np.nan)
        with contextlib.suppress(CellError):
            found = read_times(self.cells, size_of(unit, "s"), lambda: ".")
            times[list(map(bool, self.rows))] = found
        return times

    def ticks_in(self, t: Array) -> float | None:
        """If it rises with those times, how much for each unit of them. A counter may wrap."""
        if rate := rate_of_clock(t, self.clock):
            return rate
        is_given = np.isfinite(t) & np.isfinite(self.clock)
        t, first = np.unique(t[is_given], return_index=True)
        values, lag = self.clock[is_given][first], len(t) // 20
        if not lag:
            return None
        rates = (values[lag:] - values[:-lag]) / (t[lag:] - t[:-lag])
        rate = float(np.median(rates))
        return rate if rate > _FAST and np.median(np.abs(rates / rate - 1)) < 0.02 else None

    @property
    def runs_forwards(self) -> bool:
        """Like times, and not like a count of the rows."""
        steps = np.diff(self.clock[np.isfinite(self.clock)])
        is_count = (steps == 1).all() and not re.search(r"time|stamp|zeit|sec", self.title.lower())
        return bool((steps > 0).any() and (steps >= 0).mean() > 0.95 and not is_count)


class TableSample:
    """`known` has the columns that the readers recognise, by our names, and `spare` the others."""

    def __init__(self, path: Path) -> None:
        header = Header(UNITS)

        def likeness(titles: Sequence[str]) -> float:
            found = header.match(titles)
            if sum(each.count(",") + each.count(";") for each in titles) > 1:  # split at its spaces
                return 0.0
            return ("t" in found) * (1.0 if len(found) > 1 else 0.5)

        grid = Grid(path, TableSettings(), likeness)
        self.place, self.titles = grid.place(None), grid.titles
        self.has_header, self.has_unit_row = grid.has_header, grid.has_unit_row
        columns, found = _columns_of(grid), header.match(grid.titles[:_MOST_COLUMNS])
        self.known = {name: columns[claims[0].place] for name, claims in found.items()}
        self._stated = {claims[0].title for claims in found.values() if claims[0].unit}
        taken = {each.place for claims in found.values() for each in claims}
        self.spare = [
            column
            for at, column in enumerate(columns)
            if at not in taken and column.cells and not is_harmless(column.title)
        ]

    def lacks_unit(self, column: SampleColumn, si: str) -> bool:
        """Whether it holds bare numbers, of which the file does not say what they count."""
        is_stated = self.has_unit_row or column.title in self._stated or unit_in(column.title, si)
        return column.numbers is not None and not is_stated


def _columns_of(grid: Grid) -> list[SampleColumn]:
    rows, columns = grid.sample(_ROWS), []
    titles = set(map(str.strip, grid.titles))
    for place, title in enumerate(map(str.strip, grid.titles[:_MOST_COLUMNS])):
        cells = [
            "" if place >= len(row) or is_absent(row[place]) else row[place].strip() for row in rows
        ]
        values = None
        with contextlib.suppress(CellError):
            values = read_numbers(cells, lambda: "," if grid.delimiter == ";" else ".")
        if values is not None and not np.isfinite(values).any():
            values = None
        columns.append(SampleColumn(title, cells, values, _letter_in(title, titles)))
    return columns


def _letter_in(title: str, titles: set[str]) -> str:
    """A lone d or r is a word for the range, unless it is one of c and d, or of l and r."""
    for found in re.finditer(r"(?<![A-Za-z])[dDrR](?![A-Za-z])", title[:200]):
        other = found[0].translate(str.maketrans("dDrR", "cClL"))
        if title[: found.start()] + other + title[found.end() :] in titles:
            return found[0]
    return ""
