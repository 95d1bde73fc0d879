"""Tells the sensors from the tags: in two columns of names, in titles, or in the names of files."""

import itertools
import re
from collections.abc import Sequence

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.io.names import listed, quoted
from kmef_ros.recordings.drafting.columns import NO_READING, SampleColumn
from kmef_ros.recordings.drafting.questions import Alternative, Answers, Question
from kmef_ros.recordings.tables.cells import loosely

TAG = re.compile(r"tags?|targets?|tgt|fish|transmitter|tx|mobile")
_SENSOR = re.compile(
    r"anchors?|anc|an|sensors?|receiver|rx|beacon|station|base|bs|gateway|gw|hydrophone|mic|radar|"
    r"cam(era)?"
)
_OF_A_TARGET = re.compile(r"label|track|object")  # one sensor's own count of what it sees
_SMOOTHER = 0.5  # how much the steps between readings shrink, once a column tells things apart
_SUBJECT = "which names are the sensors'"
_AGAIN = "list those sensors in the table of positions"


def sensor_and_tag(
    names: Sequence[SampleColumn],
    sensor: SampleColumn | None,
    tag: SampleColumn | None,
    series: "Series",
    answers: Answers,
) -> tuple[SampleColumn | None, SampleColumn | None, str]:
    """Of a table with a row for each reading, from its columns of `names`; and the reason.

    A `sensor` or a `tag` that is given is known by its title.
    """
    names = [each for each in names if each.count > 1]
    tag = tag or next((each for each in names if each.has_word(TAG)), None)
    names = [each for each in names if each is not tag]
    sensor = sensor or next((each for each in names if each.has_word(_SENSOR)), None)
    is_open = sensor is None and tag is None
    if sensor is None:
        able = [c for c in names if not c.has_word(_OF_A_TARGET)]
        able = [c for c in able if c.is_titled_as_names or not series.is_smooth]
        able.sort(key=lambda c: (not c.is_titled_as_names, not series.is_split(c, able), -c.count))
        sensor = next(iter(able), None)
    if tag is None and not series.is_polar:  # A radar's ids are its own, and may be used again.
        others, given = [c for c in names if c is not sensor], [sensor] if sensor else []
        tags = (c for c in others if c.is_titled_as_names or series.is_split(c, given, False))
        tag = next(tags, None)
    if not (is_open and sensor and tag):
        return sensor, tag, "by its few values"
    alternatives = [
        Alternative(f"sensors in {quoted(a.title)} and tags in {quoted(b.title)}", _AGAIN, (a, b))
        for a, b in ((sensor, tag), (tag, sensor))
    ]
    (sensor, tag), why = answers.ask(
        Question(_SUBJECT, "columns", alternatives, True), "as there are seldom more tags"
    )
    return sensor, tag, why


def unless_detections_ids(
    column: SampleColumn, answers: Answers
) -> tuple[SampleColumn | None, str]:
    """A radar numbers what it sees, so a bare `id` names sensors only if those have positions."""
    alternatives = [
        Alternative("one sensor, and leaves the ids out", "remove `sensor`", None),
        Alternative("a sensor for each id", _AGAIN, column),
    ]
    if any(loosely(cell) in answers.placed for cell in set(column.cells)):
        return column, "by the table of positions"
    question = Question(f"what {quoted(column.title)} holds", "columns", alternatives, True)
    return answers.ask(question, "")


class Series:
    """One column of readings in time order, which runs smoothly while it is of one thing."""

    def __init__(self, t: Array, values: Array | None, is_polar: bool) -> None:
        self.is_polar = is_polar
        self._values = np.full(len(t), np.nan) if values is None else values
        order = np.argsort(t, kind="stable")
        self._rows = order[(np.isfinite(self._values) & ~np.isin(self._values, NO_READING))[order]]
        spread = np.std(self._values[self._rows]) if len(self._rows) else 0.0
        self.is_smooth = bool(self._step([]) < _SMOOTHER * spread)

    def is_split(
        self, column: SampleColumn, others: Sequence[SampleColumn], alone: bool = True
    ) -> bool:
        """Whether the column tells things apart: beside one of the `others`, or perhaps `alone`."""
        beside = [[each] for each in others[:4] if each is not column]
        beside += [[]] * (alone or not beside)
        return any(self._step([column, *each]) < _SMOOTHER * self._step(each) for each in beside)

    def _step(self, columns: Sequence[SampleColumn]) -> float:
        """The mean from one reading to the next with the same cells in those columns."""
        last: dict[tuple[str, ...], float] = {}
        steps = []
        for row, value in zip(self._rows.tolist(), self._values[self._rows].tolist(), strict=True):
            key = tuple(column.rows[row] for column in columns)
            if key in last:
                steps.append(abs(value - last[key]))
            last[key] = value
        return float(np.mean(steps)) if steps else np.inf


def pairs_in(names: Sequence[str], key: str, answers: Answers) -> list[tuple[str, str]] | None:
    """The sensor and the tag in each title or stem, such as `A1_T2`, if they have both."""
    varying = _varying_parts(names)
    if len(varying) != 2:
        return None
    counts = [len(set(parts)) for _, parts in varying]
    pairs = len(set(zip(*(parts for _, parts in varying), strict=True)))
    if pairs <= max(counts) or pairs < 0.75 * counts[0] * counts[1]:
        return None
    varying.sort(key=lambda each: (each[0], -len(set(each[1]))))
    (first_role, first), (second_role, second) = varying
    is_clear = first_role != second_role
    alternatives = [
        Alternative(
            f"the sensors {_few(a)} with the tags {_few(b)}",
            _AGAIN,
            list(zip(a, b, strict=True)),
            not is_clear,
        )
        for a, b in ((first, second), (second, first))
    ]
    # front_left and rear_right are no pairs.
    are_ids = is_clear or all(map(_has_digit, (*first, *second)))
    whole = Alternative(f"the sensors {_few(names)} with no tags", _AGAIN, None, False)
    if not are_ids:
        alternatives = [Alternative(a.meaning, a.edit, a.value, False) for a in alternatives]
    alternatives.insert(2 * are_ids, whole)
    found: list[tuple[str, str]] | None
    found, _ = answers.ask(Question(_SUBJECT, key, alternatives, True), "")
    return found


def references_in(names: Sequence[str]) -> dict[str, str]:
    """Each sensor's, from the titles of range differences if they are like `2_1` and `3_1`."""
    pairs = [name.split("_") for name in names]
    if all(len(each) == 2 and each[0] != each[1] for each in pairs):
        for found in (dict(pairs), {b: a for a, b in pairs}):
            is_chain = found.keys() & found.values()
            is_star = len(set(found.values())) == 1 and all(map(_has_digit, found.values()))
            if len(found) == len(names) and (is_chain or is_star):
                return found
    return {}


def _few(names: Sequence[str]) -> str:
    return listed(dict.fromkeys(names), 5)


def _has_digit(name: str) -> bool:
    return any(map(str.isdigit, name))


def tags_in(names: Sequence[str], *, only_if_said: bool = False) -> list[str] | None:
    """The one part in which some titles or stems differ, perhaps only if it reads like a tag."""
    varying = _varying_parts(names)
    if len(varying) != 1 or (only_if_said and varying[0][0] <= 0):
        return None
    return varying[0][1]


def _varying_parts(names: Sequence[str]) -> list[tuple[int, list[str]]]:
    """For each place at which they differ: −1 for sensors, 1 for tags, or 0; and its parts."""
    found: list[tuple[int, list[str]]] = []
    for pattern in (r"[^\W_]+", r"[^\W\d_]+\d*|\d+"):  # A1_T2, and then A1T2
        split = [re.findall(pattern, name) for name in names]
        if len(set(map(len, split))) != 1:
            continue
        places = [[""] * len(names), *map(list, zip(*split, strict=True))]
        varying = [_named(*each) for each in itertools.pairwise(places) if len(set(each[1])) > 1]
        if not found or (len(found) == 1 and len(varying) == 2 and all(x for x, _ in varying)):
            found = varying
    return found


def _named(before: list[str], parts: list[str]) -> tuple[int, list[str]]:
    """The word before a part, as in `tag_1`, says what it is."""
    word = before[0] if len(set(before)) == 1 else ""
    letters = {re.sub(r"\d+$", "", part).lower() for part in parts}
    own = letters.pop() if len(letters) == 1 else ""
    for role, pattern, initial in ((1, TAG, "t"), (-1, _SENSOR, "a")):
        if own == initial or pattern.fullmatch(own) or pattern.fullmatch(word.lower()):
            return role, parts
    return 0, parts
