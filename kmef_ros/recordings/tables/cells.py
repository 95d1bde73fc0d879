"""Reads a CSV column's cells as numbers or times, however they are spelled."""

import contextlib
import re
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta, timezone
from decimal import Context, Decimal, InvalidOperation
from fractions import Fraction

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.geometry.geodesy import read_degrees
from kmef_ros.io.names import quoted
from kmef_ros.io.units import scaled, size_of

_ABSENT = frozenset(("", "nan", "na", "n/a", "#n/a", "null", "none", "-", "–", "—"))
_SWITCHES = dict.fromkeys(("true", "yes", "y"), "1") | dict.fromkeys(("false", "no", "n"), "0")
_NUMERIC = re.compile(r"[-+−]?[.,]?\d[-+\d.,:/TZeE]*( \d\d?:[-+\d.,:Z]*)?")
_WITH_UNIT = re.compile(r"[-+−]?[\d.,]+ ?([^\d\s.,]+)")
_DAY = 86_400
_WHOLE_WITH_POINT = re.compile(r"^(-?\d+)[.,]0$")
_TIDY = str.maketrans({"−": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "’": "'"})
_TIDY |= {wide: chr(wide - 0xFEE0) for wide in range(0xFF01, 0xFF5F)}  # East Asian full width
_OTHER_MARK = {".": ",", ",": "."}
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # 1.234 and 1,234
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(\d*|[1-9]\d{{0,2}}([{other} ']\d{{3}})+)([{mark}]\d*)?([eE][-+]?\d+)?"
    )
    for mark, other in _OTHER_MARK.items()
}
_DOTTED_DATE = re.compile(r"^(\d\d?)\.(\d\d?)\.(\d{4})")  # With dots, the day comes first.
_SLASHED_DATE = re.compile(r"^(\d\d?)/(\d\d?)/(\d{4})")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_WORDED_DATE = re.compile(
    rf"^(\d\d?)[ -]({'|'.join(_MONTHS)})[a-z]{{0,6}}[ -](\d{{4}})", re.I | re.A
)
_DATE_AND_TIME = re.compile(
    r"(?:(\d{4})[-/](\d\d?)[-/](\d\d?)[Tt _]+)?(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d{1,18}))?)?"
    r" ?(?:[Zz]|UTC|GMT|([-+])(\d\d):?(\d\d)?)?"
)
# Stamps this large are dates after 1973 in that unit, and past the year 5000 in the next.
_EPOCH_UNITS = ((1e17, Fraction(1, 10**9)), (1e14, Fraction(1, 10**6)), (1e11, Fraction(1, 1000)))
_SERIAL_DATES = (36_526, 73_051)  # the years 2000 and 2100


class CellError(ValueError):
    def __init__(self, row: int, problem: str) -> None:
        super().__init__(problem)
        self.row = row


def is_absent(cell: str) -> bool:
    return cell.strip().lower() in _ABSENT


def is_numeric(cell: str) -> bool:
    """Whether it looks like a number, a time or a date."""
    return bool(_NUMERIC.fullmatch(cell.strip()[:100]))


def loosely(name: str) -> str | float:
    """A spreadsheet turns the name 007 into 7 or 7.0, and people vary the case."""
    with contextlib.suppress(ValueError):
        if name.lstrip("-")[:1].isdigit() and len(name) < 16:
            return float(name.replace(",", "."))
    return name.casefold()


def in_decimal_degrees(cells: Sequence[str], name: str) -> list[str]:
    """The cells of a latitude or longitude, with any that are like 63°26'24"N written plainly."""
    found = (None if is_numeric(cell) else read_degrees(cell, name) for cell in cells)
    return [c if d is None else f"{d:.12f}" for c, d in zip(cells, found, strict=True)]


def without_unit(cells: list[str], si: str) -> tuple[list[str], str]:
    """Cells like `4.06 m` as numbers and their unit, if the first has one of that kind."""
    first = _WITH_UNIT.fullmatch(next((c for c in cells if not is_absent(c)), "").strip()[:100])
    if not first or si == "deg" or not size_of(unit := first[1], si):
        return cells, ""
    # A cell in another unit, or in none, stays as it is or gets a mark, and so is no number.
    return [
        bare.removesuffix(unit) if bare.endswith(unit) or is_absent(bare) else f"{bare} (no {unit})"
        for bare in map(str.strip, cells)
    ], unit


def read_label(cell: str) -> str:
    """Empty for no label, which detectors write as -1. pandas writes the id 7 as 7.0."""
    label = _WHOLE_WITH_POINT.sub(r"\1", cell)
    return "" if is_absent(label) or label == "-1" else label


def read_switches(cells: Sequence[str]) -> Array:
    """True where a cell is empty. A share, such as how much of a target shows, is true above 0."""
    found = {cell: _SWITCHES.get(cell.strip().lower(), cell) for cell in set(cells)}
    return ~(read_numbers([found[cell] for cell in cells], lambda: None) <= 0)


def decimal_marks(cells: Sequence[str]) -> dict[str, int]:
    """Each mark that some cell can only be using for decimals, and the first such row."""
    found: dict[str, int] = {}
    for row, cell in enumerate(cells):
        cell = cell.translate(_TIDY).strip()
        if not _EITHER.fullmatch(cell):
            marks = [mark for mark, number in _NUMBER.items() if number.fullmatch(cell)]
            if len(marks) == 1:
                found.setdefault(marks[0], row)
    return found


def read_numbers(cells: Sequence[str], mark_of_file: Callable[[], str | None]) -> Array:
    """NaN where a cell is empty. `mark_of_file` settles 1,234 if its own column does not."""
    try:
        filled = [cell or "nan" for cell in cells] if "" in cells else cells
        values = np.fromiter(map(float, filled), float, len(cells))
    except ValueError:
        tidy = [cell.translate(_TIDY).strip() for cell in cells]
        mark = _decimal_mark(tidy, mark_of_file)
        return np.array([_number(row, cell, mark) for row, cell in enumerate(tidy)])
    if all(_EITHER.fullmatch(cell) for cell in cells if "." in cell) and mark_of_file() == ",":
        _decimal_mark(cells, mark_of_file)  # Among decimal commas, 1.234 may be a whole number.
    return values


def read_times(
    cells: Sequence[str], size: Fraction | None, mark_of_file: Callable[[], str | None]
) -> Array:
    """Seconds. Without the `size` of a unit, that of an epoch stamp is told by its magnitude."""
    if any(":" in cell for cell in cells[:3]):
        seconds: dict[str, float] = {}
        slashed = _order_of_slashed(cells)
        for row, cell in enumerate(cells):
            if cell not in seconds:
                seconds[cell] = _instant(row, cell.strip(), slashed)
        values = np.array([seconds[cell] for cell in cells])
        return _past_midnight(values) if 0 <= values.min() <= values.max() < _DAY else values
    values = read_numbers(cells, mark_of_file)
    if size is None:
        _refuse_serial_dates(cells, values)
        size = _size_of_epoch(np.nan_to_num(values))
    if size < 1 and all(cell.strip().isdecimal() and len(cell) < 40 for cell in cells):
        # Nanoseconds since 1970 have more digits than a float.
        return np.array([int(cell) * size.numerator / size.denominator for cell in cells])
    return scaled(values, size)


def read_exact_times(
    cells: Sequence[str],
    size: Fraction | None,
    mark_of_file: Callable[[], str | None],
    missing: Sequence[float] = (),
) -> list[Decimal]:
    """Like `read_times`, with every digit that is written."""
    exact, times = Context(prec=50), []
    if any(":" in cell for cell in cells[:100]):
        slashed = _order_of_slashed(cells)
        for row, cell in enumerate(map(str.strip, cells)):
            digits = re.search(r":\d\d:\d\d[.,](\d+)", cell)
            part = Decimal(f"0.{digits[1] if digits else 0}")
            whole = np.round(_instant(row, cell, slashed) - float(part))
            times.append(exact.add(Decimal(whole), part))
        return times
    values = read_numbers(cells, mark_of_file)
    is_given = np.isfinite(values) & ~np.isin(values, missing)
    size = size or (_size_of_epoch(values[is_given]) if is_given.any() else Fraction(1))
    unit = exact.divide(size.numerator, size.denominator)
    for cell, value, given in zip(cells, values.tolist(), is_given, strict=True):
        time = Decimal(repr(value) if given else "nan")
        with contextlib.suppress(InvalidOperation):
            if given and float(written := Decimal(cell.replace(",", "."))) == value:
                time = written
        times.append(exact.multiply(time, unit))
    return times


def _size_of_epoch(stamps: Array) -> Fraction:
    typical = np.median(stamps)
    return next((unit for least, unit in _EPOCH_UNITS if typical > least), Fraction(1))


def _past_midnight(times_of_day: Array) -> Array:
    steps = np.diff(times_of_day, prepend=times_of_day[0])
    days = np.cumsum(-np.sign(steps) * (np.abs(steps) > 0.95 * _DAY))
    return times_of_day + _DAY * (days - days.min())


def _refuse_serial_dates(cells: Sequence[str], values: Array) -> None:
    """A spreadsheet keeps a date as days since 1900, so its times seem to creep."""
    first, last = values.min(), values.max()
    is_in_range = _SERIAL_DATES[0] < first < last < min(first + 30, _SERIAL_DATES[1])
    if is_in_range and np.median(np.diff(np.unique(values))) < 5e-4:
        raise CellError(
            0,
            f"{quoted(cells[0])} looks like a spreadsheet's count of days; save the times as "
            'ISO dates, or name the column "t_s" if they are seconds',
        )


def _decimal_mark(cells: Sequence[str], mark_of_file: Callable[[], str | None]) -> str:
    marks = decimal_marks(cells)
    if len(marks) == 2:
        first, second = sorted(marks.values())
        raise CellError(
            second,
            f"{quoted(cells[second])} has another decimal mark than {quoted(cells[first])} "
            "above it; use one throughout",
        )
    if marks:
        return next(iter(marks))
    for row, cell in enumerate(cells):
        if _EITHER.fullmatch(cell) and cell[-4] != mark_of_file():
            raise CellError(
                row,
                f"{quoted(cell)} may be {cell[:-4]}.{cell[-3:]} or {cell[:-4]}{cell[-3:]}; "
                "save numbers with a decimal point and no thousands separator",
            )
    return mark_of_file() or "."


def _number(row: int, cell: str, mark: str) -> float:
    if cell.lower() in _ABSENT:
        return np.nan
    plain = cell
    if _NUMBER[mark].fullmatch(cell):
        plain = re.sub(f"[{_OTHER_MARK[mark]} ']", "", cell).replace(",", ".")
    try:
        return float(plain)
    except ValueError:
        raise CellError(row, f"{quoted(cell)} is not a number") from None


def _order_of_slashed(cells: Sequence[str]) -> str:
    """The template that makes an ISO date of 14/03/2024 or 3/14/2024, if a day over 12 tells."""
    dates = filter(None, map(_SLASHED_DATE.match, {cell.lstrip()[:10] for cell in cells}))
    days = {place for date in dates for place in (1, 2) if int(date[place]) > 12}
    return r"\3-\2-\1" if days == {1} else r"\3-\1-\2" if days == {2} else r"\g<0>"


def _instant(row: int, cell: str, slashed: str) -> float:
    """A time with no zone is UTC, and one with no date counts from midnight."""
    if cell.lower() in _ABSENT:
        return np.nan
    if cell == "0":  # never set
        return 0.0
    problem = f"{quoted(cell)} is not a time; use seconds, or a date like 2024-03-01T12:00:00.5Z"
    iso = cell
    if not cell[:4].isdigit():
        iso = _SLASHED_DATE.sub(slashed, _DOTTED_DATE.sub(r"\3-\2-\1", cell))
        iso = _WORDED_DATE.sub(lambda m: f"{m[3]}-{_MONTHS.index(m[2].lower()) + 1}-{m[1]}", iso)
    if _SLASHED_DATE.match(iso):
        problem += ", since nothing here tells the day from the month"
    match = _DATE_AND_TIME.fullmatch(iso)
    if not match or not (match[1] or match[6]):  # 12:30 may be hours or minutes.
        raise CellError(row, problem)
    year, month, day = (int(part) for part in (match.group(1, 2, 3) if match[1] else (1970, 1, 1)))
    hour, minute, second, zone_hours, zone_minutes = (
        int(part or 0) for part in match.group(4, 5, 6, 9, 10)
    )
    offset = timedelta(hours=zone_hours, minutes=zone_minutes)
    try:
        zone = timezone(-offset if match[8] == "-" else offset)
        whole = datetime(year, month, day, hour, minute, second, tzinfo=zone).timestamp()
    except (ValueError, OverflowError):
        raise CellError(row, problem) from None
    return float(int(whole) + Fraction(f"0.{match[7] or 0}"))
