"""Guesses what a table's columns are from their titles and their first rows."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.config.table_settings import ARRIVAL
from kmef_ros.io.names import listed, quoted
from kmef_ros.io.units import QUANTITY_UNITS, size_of
from kmef_ros.models.measurement import DIFFERENCE
from kmef_ros.recordings.drafting.columns import HINTS, NO_READING, UNITS, SampleColumn, TableSample
from kmef_ros.recordings.drafting.conventions import SIGN, TIME_UNITS, Conventions
from kmef_ros.recordings.drafting.naming import (
    TAG,
    Series,
    pairs_in,
    references_in,
    sensor_and_tag,
    tags_in,
    unless_detections_ids,
)
from kmef_ros.recordings.drafting.questions import Alternative, Answers, Question
from kmef_ros.recordings.drafting.survey import Description
from kmef_ros.recordings.tables.clocks import rate_of_clock
from kmef_ros.recordings.tables.header import unit_in
from kmef_ros.recordings.tables.titles import MissingColumn

_SENSOR_AXES = ("sensor_x", "sensor_y", "sensor_z")
_PLACING = ("range", "bearing", "elevation", DIFFERENCE)
_COUNTING = r"ping|pulse|blink|seq\w*|frame|count\w*"
_TRUE = r"true|truth|gt|actual|expected"  # A reading may have its true value beside it.
_SAME_POINT = 0.05  # the share by which a range may differ from that of the point beside it
_LEAST_RECEIVERS = 3  # whose arrival times place a target

_Readings = list[tuple[str, SampleColumn]]  # each column with its quantity


def describe(sample: TableSample, answers: Answers, *, may_be_truth: bool = False) -> Description:
    """Raises `MissingColumn` for a table that shows no times or no readings.

    If it `may_be_truth`, points alone are not taken for readings.
    """
    return _Describer(sample, answers).describe(may_be_truth)


class _Describer:
    """Moves columns from `_spare` to `_known`, and notes each guess."""

    def __init__(self, sample: TableSample, answers: Answers) -> None:
        self._sample, self._answers, self._description = sample, answers, Description()
        self._known, self._spare = dict(sample.known), list(sample.spare)
        self._conventions = Conventions(sample, self._description, answers)

    def describe(self, may_be_truth: bool) -> Description:
        known, spare = self._known, self._spare
        rising = [each for each in spare if "t" not in known and each.runs_forwards]
        rising.sort(key=lambda c: (c.hint not in ("", ARRIVAL), c.has_word(_COUNTING)))
        self._take("t", next(iter(rising), None), "by its rise")
        if "t" not in known:
            raise MissingColumn(f"{self._sample.place}: no column holds times; name one t")
        clocks = _clocks(known["t"].clock, spare)
        spare[:] = [each for each in spare if each not in clocks]
        clocks = [each for each in clocks if not each.has_word(_COUNTING)]
        readings = self._readings()
        self._take_names(readings, clocks)
        readings = [each for each in readings if each[1] in (*spare, known.get(each[0]))]
        has_points = self._take_points(readings, may_be_truth)
        self._take_boxes(has_points or {"range", "bearing"} <= dict(readings).keys())
        hints = Counter(each.hint for each in spare)
        for column in [c for c in spare if c.hint.startswith("sensor_") and hints[c.hint] == 1]:
            if column.hint not in known:
                self._take(column.hint, column, "by its title")
        if not has_points and (arrivals := self._arrivals(readings, clocks)):
            self._take_arrivals(arrivals)
        elif readings or has_points:
            readings = self._take_readings(readings)
            self._conventions.of_time(known["t"])
        else:
            titles = listed(self._sample.titles)
            problem = f"no column holds {listed(QUANTITY_UNITS)}; the columns are {titles}"
            raise MissingColumn(f"{self._sample.place}: {problem}")
        poses = [(name, column) for name, column in known.items() if name.startswith("sensor_")]
        meant = poses + (readings if "signal_speed" not in self._description.settings else [])
        for name in dict(meant):
            self._conventions.of(name, [column for each, column in meant if each == name])
        for column in spare:
            if column.may_be_names and column.count > 1 and "target" not in known:
                line = f"where: {{{column.title}: {column.cells[0]}}}"
                when = "to keep one kind of row; or name it as the column target"
                self._description.options[line] = when
        return self._description

    def _take(self, name: str, column: SampleColumn | None, why: str) -> None:
        if column is not None and self._known.get(name) is not column:
            self._known[name] = column
            self._spare[:] = [each for each in self._spare if each is not column]
            self._description.guess("columns", {name: column.title}, f"{name} {why}")

    def _ignore(self, columns: Sequence[SampleColumn], why: str) -> None:
        titles = [*self._description.settings.get("ignore", ()), *(c.title for c in columns)]
        self._description.guess("ignore", titles, why)
        self._spare[:] = [each for each in self._spare if each not in columns]

    def _readings(self) -> _Readings:
        """The columns that hold them by their titles or, failing that, by their values."""
        known = [(name, self._known[name]) for name in QUANTITY_UNITS if name in self._known]
        hinted = [(c.hint, c) for c in self._spare if c.hint in QUANTITY_UNITS]
        measured = {name for name, column in hinted if not column.has_word(_TRUE)}
        hinted = [(n, c) for n, c in hinted if n not in measured or not c.has_word(_TRUE)]
        counts = Counter(name for name, _ in hinted)
        if known:
            return known + [(n, c) for n, c in hinted if counts[n] == 1 and n not in self._known]
        return hinted or [("range", each) for each in self._spare if each.may_be_ranges]

    def _take_names(self, readings: _Readings, clocks: Sequence[SampleColumn]) -> None:
        known = self._known
        names = [each for each in self._spare if each.may_be_names and not each.is_qualifier]
        readings = [each for each in readings if each[1] not in names] or readings
        names = [each for each in names if each not in [column for _, column in readings]]
        titles = [c.title for name, c in readings if name == readings[0][0]]
        is_wide = len(clocks) >= _LEAST_RECEIVERS or (titles[1:] and _are_alike(titles))
        if is_wide and not tags_in(titles, only_if_said=True):
            tags = [c for c in names if c.count > 1 and c.is_titled_as_names]
            if len(tags) == len(titles) and _share_names(tags):
                raise MissingColumn(
                    f"{self._sample.place}: {listed(quoted(c.title) for c in tags)} each seem to "
                    "name the sensor of one reading in the row; save a row for each reading, with "
                    "the columns t, sensor and the reading"
                )
            if not known.keys() & {"sensor", "target"}:
                self._take("target", next(iter(tags), None), "by its few values")
            return
        if DIFFERENCE in dict(readings):
            self._take_pair([each for each in names if not each.has_word(TAG)])
            names = [each for each in names if each in self._spare]
        values = readings[0][1].values if readings else None
        is_polar = "bearing" in dict(readings) or not (readings or clocks)
        series = Series(known["t"].clock, values, is_polar or DIFFERENCE in dict(readings))
        sensor, tag, why = sensor_and_tag(
            names, known.get("sensor"), known.get("target"), series, self._answers
        )
        if sensor and series.is_polar and [word.lower() for word in sensor.words] == ["id"]:
            sensor, why = unless_detections_ids(sensor, self._answers)
        self._take("sensor", sensor, why)
        self._take("target", tag, "by its few values")

    def _take_pair(self, names: list[SampleColumn]) -> None:
        """The two sensors of a range difference, whose order gives its sign."""
        known = self._known
        names.sort(key=lambda each: not each.is_titled_as_names)
        sensor = known.get("sensor") or next((c for c in names if c.count > 1), None)
        reference = known.get("reference") or next((c for c in names if c is not sensor), None)
        why = "by its few values"
        if sensor and reference:
            is_open = not {"sensor", "reference", DIFFERENCE} <= self._sample.known.keys()
            alternatives = [
                Alternative(
                    f"the distance to {quoted(a.title)} less that to {quoted(b.title)}",
                    f"write `sensor: {a.title}, reference: {b.title}` under `columns`",
                    (a, b),
                    is_open,
                )
                for a, b in ((sensor, reference), (reference, sensor))
            ]
            question = Question(SIGN, "columns", alternatives)
            (sensor, reference), why = self._answers.ask(question, why)
        self._take("sensor", sensor, why)
        self._take("reference", reference, why)

    def _take_points(self, readings: _Readings, may_be_truth: bool) -> bool:
        """Whether the columns x, y and z are the detections. They may be the sensor's place too."""
        known, spare = self._known, self._spare
        hints = Counter(each.hint for each in spare)
        point = {c.hint[-1]: c for c in spare if c.hint in _SENSOR_AXES and hints[c.hint] == 1}
        if not {"x", "y"} <= point.keys() or "sensor_x" in known:
            return False
        columns, meant = list(point.values()), dict(readings)
        subject = f"what {listed(quoted(each.title) for each in columns)} are"
        if meant.keys().isdisjoint(_PLACING):
            if may_be_truth and "sensor" not in known and "range_rate" not in meant:
                return False
            alternatives = [
                Alternative(
                    "the detection in its sensor's axes", "give each sensor its pose", False
                ),
                Alternative("the detection in the world", "put every sensor at [0, 0, 0]", True),
            ]
            question = Question(subject, "columns", alternatives, True)
            self._description.is_in_world, _ = self._answers.ask(question, "")
            for axis, column in point.items():
                self._take(axis, column, "of the detection")
            return True
        if len(meant) < len(readings) and "sensor" not in known:
            self._ignore(columns, "one place cannot be that of all the sensors")
        elif "range" in meant and _is_at_range(columns, meant["range"]):
            self._ignore(columns, "they repeat the range and bearing")
        else:
            is_open = not _is_fixed(columns, known.get("sensor"))
            alternatives = [
                Alternative("the sensor's own position", "name them under `columns`", False),
                Alternative(
                    "the target's position, which is left out",
                    "move them from `columns` to `ignore`, and place the sensors",
                    True,
                    is_open,
                ),
            ]
            is_left, why = self._answers.ask(Question(subject, "columns", alternatives, True), "")
            if is_left:
                self._ignore(columns, why)
        return False

    def _take_boxes(self, is_located: bool) -> None:
        sides = {" ".join(c.words).lower(): c for c in self._spare if c.numbers is not None}
        if is_located and {"length", "width"} <= sides.keys():
            for side in ("length", "width"):
                if f"target_{side}" not in self._known:
                    self._take(f"target_{side}", sides[side], "by its title")
            if "height" in sides:
                self._ignore([sides["height"]], "a track has no height")

    def _take_readings(self, readings: _Readings) -> _Readings:
        """Gives those that are used."""
        quantities = dict(readings)
        if len(quantities) == len(readings):
            for name, column in readings:
                self._take(name, column, "by its title" if column.hint else "by its values")
        elif "sensor" not in self._known:
            self._guess_sensors(readings)
        elif tags := tags_in([_name_in(*each) for each in readings], only_if_said=True):
            for tag, (name, column) in zip(tags, readings, strict=True):
                own = self._description.targets.setdefault(tag, {})
                own.setdefault("columns", {})[name] = column.title
        else:
            return self._take_readings([*dict(reversed(readings)).items()][::-1])
        return readings

    def _guess_sensors(self, readings: _Readings) -> None:
        names = [_name_in(*each) for each in readings]
        if dict(readings).keys() == {DIFFERENCE} and (references := references_in(names)):
            self._description.references, names = references, list(references)
        pairs = pairs_in(names, "sensors", self._answers) if self._sample.has_header else None
        if pairs:
            for (sensor, tag), (quantity, column) in zip(pairs, readings, strict=True):
                own = self._description.targets.setdefault(tag, {}).setdefault("sensors", {})
                own.setdefault(sensor, {})[quantity] = column.title
            return
        sensors: dict[str, dict[str, str]] = {}
        for number, (name, (quantity, column)) in enumerate(zip(names, readings, strict=True), 1):
            if not self._sample.has_header or not name or quantity in sensors.get(name, ()):
                name = f"sensor_{number}"
            sensors.setdefault(name, {})[quantity] = column.title
        self._description.guess("sensors", sensors, "a column for each sensor")

    def _arrivals(self, readings: _Readings, clocks: list[SampleColumn]) -> list[SampleColumn]:
        """The columns of arrival times, if those are what the table holds."""
        known, time = self._known, self._known["t"]
        if any(column.hint or column in known.values() for _, column in readings):
            return []
        if "sensor" in known:
            titled = [each for each in (*clocks, time) if each.hint == ARRIVAL]
            is_log = not readings and known["sensor"].count >= _LEAST_RECEIVERS
            return (titled or [*clocks, *[time] * _is_in_bursts(time)] * is_log)[:1]
        is_receiver = "t" not in self._sample.known and (
            not self._sample.has_header or _are_alike([c.title for c in (time, *clocks)])
        )
        if is_receiver and not self._sample.has_header and clocks:
            # A time of sending, or a logger's, comes first in every row or in none.
            is_receiver = 0 < np.mean(time.clock < np.fmin.reduce([c.clock for c in clocks])) < 1
        columns = [time] * is_receiver + clocks
        return columns if len(columns) >= _LEAST_RECEIVERS else []

    def _take_arrivals(self, columns: list[SampleColumn]) -> None:
        time, first = self._known["t"], columns[0]
        unit = self._conventions.of_time(time, in_bursts=columns == [time])
        seconds = time.seconds(unit)
        rate = first.ticks_in(seconds)
        is_bare = self._sample.lacks_unit(first, "s")
        units: Sequence[str] = [unit_in(first.title, "s") or "s"]
        if is_bare:
            named = [each for each in TIME_UNITS if rate == 1 / (size_of(each, "s") or 1)]
            units = named or ([f"{1 / rate:.5g} s"] if rate else TIME_UNITS)
        if columns[1:]:
            self._guess_sensors([(ARRIVAL, each) for each in columns])
            times = np.array([each.clock for each in columns])
            gaps = np.fmax.reduce(times) - np.fmin.reduce(times)
        else:
            if first is not time:
                self._take(ARRIVAL, first, "by its title" if first.hint else "by its rise")
            gaps = np.abs(np.diff(first.clock[np.lexsort((first.clock, seconds))]))
        usual = float(np.median(np.nan_to_num(gaps))) if len(gaps) else 0.0
        unit = self._conventions.of_arrivals(columns, usual, units)
        if is_bare and unit != "s" and columns != [time]:
            why = "arrival times by their rise" if rate else "arrival times by their size"
            self._description.guess("units", {ARRIVAL: unit}, why)


def _clocks(t: Array, columns: Sequence[SampleColumn]) -> list[SampleColumn]:
    """Those that rise with the time, in whatever unit, or are titled as arrivals.

    A target may recede at one unit a second, though not from three sensors.
    """
    able = (each for each in columns if each.hint in ("", "range"))
    rising = [c for c in able if c.ticks_in(t) or rate_of_clock(c.clock, t)]
    rising = [each for each in rising if not each.hint or len(rising) >= _LEAST_RECEIVERS]
    return [each for each in columns if each in rising or each.hint == ARRIVAL]


def _is_in_bursts(time: SampleColumn) -> bool:
    """As a ping reaches the receivers: each at its own time, and all long before the next."""
    gaps = np.diff(np.sort(time.clock[np.isfinite(time.clock)]))
    return time.count > len(time.cells) / 2 and bool(np.median(gaps) < np.mean(gaps) / 4)


def _name_in(quantity: str, column: SampleColumn) -> str:
    """What is left of a title without its unit and its word for the quantity."""
    words = HINTS[quantity] + "|times?" * (quantity == ARRIVAL)
    rest = re.split(r"[(\[]", column.title[:200])[0]
    if unit := unit_in(rest, UNITS.get(quantity, "s")):
        rest = rest.removesuffix(unit) if unit not in column.words[-1:] else rest
    if column.hint or column.has_word("times?"):
        for word in column.words:
            if word != column.letter and re.fullmatch(words, word.lower()):
                rest = rest.replace(word, "", 1)
    return "_".join(re.findall(r"[^\W_]+", rest)) if rest != column.title else rest


def _are_alike(titles: Sequence[str]) -> bool:
    """As the titles of a column for each sensor are."""
    shapes = {re.sub(r"\d+", "0", title) for title in titles}
    ends = [re.findall(r"[^\W_]+", title.lower()) or [""] for title in titles]
    is_shared = any(len({words[at] for words in ends}) == 1 for at in (0, -1))
    return len(shapes) == 1 or is_shared or all(len(title) == 1 for title in titles)


def _share_names(columns: Sequence[SampleColumn]) -> bool:
    """Whether a name moves from one of them to another, as where a row lists what was heard."""
    counts = Counter(
        name for each in columns for name in set(each.cells) - set(map(str, NO_READING))
    )
    return max(counts.values(), default=0) > 1


def _is_fixed(point: Sequence[SampleColumn], sensor: SampleColumn | None) -> bool:
    """Whether each sensor has one such point throughout."""
    rows = zip(*(each.rows for each in point), *([sensor.rows] if sensor else []), strict=True)
    return len({row for row in rows if row[0]}) <= (sensor.count if sensor else 1)


def _is_at_range(point: Sequence[SampleColumn], ranges: SampleColumn) -> bool:
    """Whether the columns x, y and perhaps z are a point at that distance, in any unit."""
    if ranges.values is None:
        return False
    lengths = np.linalg.norm([np.asarray(each.values) for each in point], axis=0)
    is_given = np.isfinite(lengths) & (ranges.values > 0)
    shares = lengths[is_given] / ranges.values[is_given]
    errors = (np.abs(shares / unit - 1) for unit in (1, 1e-2, 1e-3, 1e2, 1e3))
    return bool(len(shares)) and any(np.quantile(each, 0.9) < _SAME_POINT for each in errors)
