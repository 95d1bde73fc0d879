"""Reads a CSV column's cells as numbers or times, however they are spelled."""

import contextlib
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime, timedelta, timezone
from decimal import Context, Decimal, InvalidOperation
from fractions import Fraction

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.geometry.geodesy import read_degrees
from kmef_ros.io.names import quoted
from kmef_ros.io.spill import Spool
from kmef_ros.io.units import scaled, size_of

Cells = Callable[[], Iterable[Sequence[str]]]  # gives all of a column's cells, block by block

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
_GROUPED_BY_POINTS = re.compile(r"\.\d{3}[. ']")  # 1.234.567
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
_SERIAL_SAMPLE = 200_000  # stamps that show how far apart they are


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


def unit_of(cells: Iterable[str], si: str) -> str:
    """Of cells like `4.06 m`, if the first has one of that kind."""
    first = _WITH_UNIT.fullmatch(next((c for c in cells if not is_absent(c)), "").strip()[:100])
    return first[1] if first and si != "deg" and size_of(first[1], si) else ""


def without_unit(cells: list[str], si: str) -> tuple[list[str], str]:
    """A whole column's numbers, and the `unit_of` them."""
    unit = unit_of(cells, si)
    return stripped_of(cells, unit) if unit else cells, unit


def stripped_of(cells: Sequence[str], unit: str) -> list[str]:
    # A cell in another unit, or in none, stays as it is or gets a mark, and so is no number.
    return [
        bare.removesuffix(unit) if bare.endswith(unit) or is_absent(bare) else f"{bare} (no {unit})"
        for bare in map(str.strip, cells)
    ]


def read_label(cell: str) -> str:
    """Empty for no label, which detectors write as -1. pandas writes the id 7 as 7.0."""
    label = _WHOLE_WITH_POINT.sub(r"\1", cell)
    return "" if is_absent(label) or label == "-1" else label


def as_numbers(switches: Sequence[str]) -> list[str]:
    """Cells such as yes and false, as 1 and 0."""
    found = {cell: _SWITCHES.get(cell.strip().lower(), cell) for cell in set(switches)}
    return [found[cell] for cell in switches]


def decimal_marks(cells: Iterable[str]) -> dict[str, tuple[int, str]]:
    """Each mark that some cell can only be using for decimals, and the first such row and cell."""
    found: dict[str, tuple[int, str]] = {}
    for row, cell in enumerate(cells):
        cell = cell.translate(_TIDY).strip()
        if not _EITHER.fullmatch(cell):
            marks = [mark for mark, number in _NUMBER.items() if number.fullmatch(cell)]
            if len(marks) == 1:
                found.setdefault(marks[0], (row, cell))
    return found


def mark_of(column: Cells, mark_of_file: Callable[[], str | None]) -> str | None:
    """The column's decimal mark. It may be None if Python reads every cell as it is.

    `mark_of_file` settles 1,234 if the column does not.
    """
    if mark_of_file() == "." and not any(map(_may_use_a_comma, column())):
        return "."
    try:
        for cells in column():
            numbers_of(cells, None)
    except ValueError:
        return _decimal_mark(column, mark_of_file)
    if mark_of_file() == "," and all(_EITHER.fullmatch(x) for x in _each(column) if "." in x):
        _decimal_mark(column, mark_of_file)  # Among decimal commas, 1.234 may be a whole number.
    return None


def numbers_of(cells: Sequence[str], mark: str | None) -> Array:
    """Of any cells of a column, given `mark_of` it. NaN where one is empty."""
    try:
        if mark != ",":
            filled = [cell or "nan" for cell in cells] if "" in cells else cells
            return np.fromiter(map(float, filled), float, len(cells))
    except ValueError:
        if mark is None:
            raise
    return np.array(
        [_number(k, x.translate(_TIDY).strip(), str(mark)) for k, x in enumerate(cells)]
    )


def read_numbers(cells: Sequence[str], mark_of_file: Callable[[], str | None]) -> Array:
    """`numbers_of` a whole column."""
    return numbers_of(cells, mark_of(lambda: [cells], mark_of_file))


def read_times(
    cells: Sequence[str], size: Fraction | None, mark_of_file: Callable[[], str | None]
) -> Array:
    """`times_of` a column of one block."""
    return next(times_of(lambda: [cells], size, mark_of_file))


def times_of(
    column: Cells, size: Fraction | None, mark_of_file: Callable[[], str | None]
) -> Iterator[Array]:
    """Seconds, for each block. Without the `size` of a unit, that of an epoch stamp is told by its
    magnitude."""
    if any(":" in cell for cell in itertools.islice(_each(column), 3)):
        slashed = _order_of_slashed(_each(column))
        values = Spool(converted(column, lambda cells: _instants(cells, slashed)))
        is_of_day = all(0 <= each.min() <= each.max() < _DAY for each in values)
        return _past_midnight(values) if is_of_day else iter(values)
    mark = mark_of(column, mark_of_file)
    values = Spool(converted(column, lambda cells: numbers_of(cells, mark)))
    if size is None:
        _refuse_serial_dates(column, values)
    unit = size or _size_of_epoch(values)
    if unit < 1 and all(cell.strip().isdecimal() and len(cell) < 40 for cell in _each(column)):
        # Nanoseconds since 1970 have more digits than a float.
        over, under = unit.numerator, unit.denominator
        return (np.array([int(cell) * over / under for cell in cells]) for cells in column())
    return (scaled(each, unit) for each in values)


def notation_of_times(
    column: Cells,
    size: Fraction | None,
    mark_of_file: Callable[[], str | None],
    missing: Sequence[float],
) -> tuple[str | None, Fraction | None]:
    """The decimal mark and the size of the unit; for dates, the order of their parts and None."""
    if any(":" in cell for cell in itertools.islice(_each(column), 100)):
        return _order_of_slashed(_each(column)), None
    mark = mark_of(column, mark_of_file)
    values = converted(column, lambda cells: numbers_of(cells, mark))
    return mark, size or _size_of_epoch(x[np.isfinite(x) & ~np.isin(x, missing)] for x in values)


def read_exact_times(
    cells: Sequence[str], notation: tuple[str | None, Fraction | None], missing: Sequence[float]
) -> list[Decimal]:
    """Seconds with every digit that is written, given the `notation_of_times` in their column."""
    exact, times, (spelling, size) = Context(prec=50), [], notation
    if size is None:
        for row, cell in enumerate(map(str.strip, cells)):
            digits = re.search(r":\d\d:\d\d[.,](\d+)", cell)
            part = Decimal(f"0.{digits[1] if digits else 0}")
            whole = np.round(_instant(row, cell, str(spelling)) - float(part))
            times.append(exact.add(Decimal(whole), part))
        return times
    values = numbers_of(cells, spelling)
    is_given = np.isfinite(values) & ~np.isin(values, missing)
    unit = exact.divide(size.numerator, size.denominator)
    for cell, value, given in zip(cells, values.tolist(), is_given, strict=True):
        time = Decimal(repr(value) if given else "nan")
        with contextlib.suppress(InvalidOperation):
            if given and float(written := Decimal(cell.replace(",", "."))) == value:
                time = written
        times.append(exact.multiply(time, unit))
    return times


def _may_use_a_comma(cells: Sequence[str]) -> bool:
    text = "\0".join(cells)
    return "," in text or not text.isascii() or bool(_GROUPED_BY_POINTS.search(text))


def _each(column: Cells) -> Iterator[str]:
    return itertools.chain.from_iterable(column())


def converted(column: Cells, convert: Callable[[Sequence[str]], Array]) -> Iterator[Array]:
    """Each block. An error has its row in the whole column."""
    above = 0
    for cells in column():
        try:
            yield convert(cells)
        except CellError as error:
            raise CellError(above + error.row, str(error)) from None
        above += len(cells)


def _size_of_epoch(stamps: Iterable[Array]) -> Fraction:
    """The finest unit that half of them are large enough for."""
    counts = np.zeros(1 + len(_EPOCH_UNITS))
    for each in stamps:
        counts += [len(each), *(int((each > least).sum()) for least, _ in _EPOCH_UNITS)]
    is_usual = 2 * counts[1:] >= max(counts[0], 1)
    return _EPOCH_UNITS[is_usual.argmax()][1] if is_usual.any() else Fraction(1)


def _past_midnight(times_of_day: Spool[Array]) -> Iterator[Array]:
    def days() -> Iterator[Array]:
        last, day = times_of_day[0][0], 0.0
        for t in times_of_day:
            steps = np.diff(t, prepend=last)
            own = day + np.cumsum(-np.sign(steps) * (np.abs(steps) > 0.95 * _DAY))
            last, day = t[-1], own[-1]
            yield own

    first = min(each.min() for each in days())
    return (t + _DAY * (own - first) for t, own in zip(times_of_day, days(), strict=True))


def _refuse_serial_dates(column: Cells, values: Spool[Array]) -> None:
    """A spreadsheet keeps a date as days since 1900, so its times seem to creep."""
    ends = np.array([(each.min(), each.max()) for each in values])
    first, last = ends.min(), ends.max()
    if not _SERIAL_DATES[0] < first < last < min(first + 30, _SERIAL_DATES[1]):
        return
    sample = [first, last, *itertools.islice(itertools.chain.from_iterable(values), _SERIAL_SAMPLE)]
    if np.median(np.diff(np.unique(sample))) < 5e-4:
        raise CellError(
            0,
            f"{quoted(next(_each(column)))} looks like a spreadsheet's count of days; save the "
            'times as ISO dates, or name the column "t_s" if they are seconds',
        )


def _decimal_mark(column: Cells, mark_of_file: Callable[[], str | None]) -> str:
    marks = decimal_marks(_each(column))
    if len(marks) == 2:
        (_, first), (row, second) = sorted(marks.values())
        raise CellError(
            row,
            f"{quoted(second)} has another decimal mark than {quoted(first)} above it; use one "
            "throughout",
        )
    if marks:
        return next(iter(marks))
    for row, cell in enumerate(each.translate(_TIDY).strip() for each in _each(column)):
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


def _order_of_slashed(cells: Iterable[str]) -> str:
    """The template that makes an ISO date of 14/03/2024 or 3/14/2024, if a day over 12 tells."""
    starts = {cell.lstrip()[:10] for cell in cells if "/" in cell}
    dates = filter(None, map(_SLASHED_DATE.match, starts))
    days = {place for date in dates for place in (1, 2) if int(date[place]) > 12}
    return r"\3-\2-\1" if days == {1} else r"\3-\1-\2" if days == {2} else r"\g<0>"


def _instants(cells: Sequence[str], slashed: str) -> Array:
    seconds: dict[str, float] = {}
    for row, cell in enumerate(cells):
        if cell not in seconds:
            seconds[cell] = _instant(row, cell.strip(), slashed)
    return np.array([seconds[cell] for cell in cells])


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
