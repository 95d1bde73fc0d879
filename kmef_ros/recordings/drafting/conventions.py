"""Guesses the units and the senses in which a table gives its readings."""

import re
from collections.abc import Sequence

import numpy as np

from kmef_ros.config.table_settings import SIGNAL_SPEEDS
from kmef_ros.io.names import quoted
from kmef_ros.io.units import MOST_RADIANS, size_of, stated_size
from kmef_ros.models.measurement import DIFFERENCE
from kmef_ros.recordings.drafting.columns import NO_READING, UNITS, SampleColumn, TableSample
from kmef_ros.recordings.drafting.questions import Alternative, Answers, Question
from kmef_ros.recordings.drafting.survey import Description
from kmef_ros.recordings.tables.header import unit_in

SIGN = "the sign of the differences"
TIME_UNITS = ("s", "ms", "us", "ns", "ps")
_SIGNALS = {"water": "sound in water", "air": "sound in air", "light": "light or radio"}
_LEAST_REACH, _MOST_REACH = 0.02, 1e6  # m, of range differences in any network
_SLOW = 20.0  # s between scans, which is likelier to be ms
_TOO_SMALL = 0.2  # Differences of arrival under this are seconds sooner than metres.
_SENSES = {
    "anticlockwise": "anticlockwise bearings",
    "clockwise": "clockwise bearings",
    "compass": "bearings from north",
}


class Conventions:
    """Each method adds its guesses to the `description`."""

    def __init__(self, sample: TableSample, description: Description, answers: Answers) -> None:
        self._sample, self._description, self._answers = sample, description, answers

    def of_time(self, column: SampleColumn, *, in_bursts: bool = False) -> str:
        """Gives the unit, if it is stated or guessed."""
        if not self._sample.lacks_unit(column, "s"):
            return unit_in(column.title, "s")
        values = np.abs(np.asarray(column.numbers))
        usual, steps = float(np.median(values)), np.diff(np.unique(values))
        if usual >= 1e11 or 1e9 < usual < 2.2e9 or not len(steps):
            return ""
        step = float(np.quantile(steps, 0.95 if in_bursts else 0.5))
        if not column.is_whole:
            return self._unit("t", "s", "s", ["ms"], "", True) if step >= _SLOW else ""
        for least, unit in ((2e6, "ns"), (2e3, "us"), (2, "ms")):
            if step >= least:
                others = [TIME_UNITS[TIME_UNITS.index(unit) - 1]]
                return self._unit("t", "s", unit, others, f"t rises by {step:g} at a time")
        return ""

    def of(self, name: str, columns: Sequence[SampleColumn]) -> None:
        """Of the columns that hold one of our names, other than the time."""
        bare = [each for each in columns if self._sample.lacks_unit(each, UNITS[name])]
        if name == "range":
            found = {x for c in columns if c.numbers is not None for x in c.numbers.tolist()}
            if codes := found & set(NO_READING):
                self._description.guess("missing", sorted(map(int, codes)), "no real range is that")
        if bare:
            values = np.abs(np.concatenate([np.asarray(each.numbers) for each in bare]))
            usual, is_whole = float(np.median(values)), all(each.is_whole for each in bare)
            length = "m" if not is_whole or usual < 100 else "cm" if usual < 1000 else "mm"
            why = f"{name.replace('_', ' ')}s are whole numbers near {usual:g}"
            if name == "range" and (unit := unit_in(bare[0].title, "s")):
                self._of_flights(bare, usual, unit)
            elif name == "range":
                self._unit(name, "m", length, ("m", "mm", "cm", "ft"), why)
            elif name == DIFFERENCE:
                self._of_differences(bare[0], float(np.quantile(values, 0.9)), length, why)
            elif UNITS[name] == "rad":
                is_wide = values.max() > (np.pi if name == "elevation" else MOST_RADIANS)
                others = ["deg"] * (name in ("bearing", "elevation"))
                why = f"{name} reaches {values.max():g}"
                self._unit(name, "rad", "deg" if is_wide else "rad", others, why)
        if name == "bearing":
            self._of_bearings()
        elif name == "sensor_yaw" and "yaw" not in columns[0].title.lower():
            self._of_headings(columns[0].title)

    def of_arrivals(
        self, columns: Sequence[SampleColumn], usual: float, units: Sequence[str]
    ) -> str:
        """`usual` is the size of their differences, in one of the `units`. Gives that one."""
        alternatives = [
            Alternative(
                _SIGNALS[signal] + f", timed in {unit}" * (len(units) > 1),
                f"write `signal_speed: {signal}`" + f" and the unit {unit}" * (len(units) > 1),
                (unit, signal),
                reach=reach,
            )
            for unit, signal, reach in _signals(columns, usual, units)
        ]
        question = Question("the signal's speed", "signal_speed", alternatives)
        (unit, signal), why = self._answers.ask(question, "by the size of the differences")
        self._description.guess("signal_speed", signal, why)
        return str(unit)

    def _unit(
        self,
        name: str,
        si: str,
        first: str,
        others: Sequence[str],
        reason: str,
        is_open: bool = False,
    ) -> str:
        alternatives = [
            Alternative(f"{name} in {unit}", f"write `{name}: {unit}` under `units`", unit, is_open)
            for unit in dict.fromkeys((first, *others))
        ]
        question = Question(f"the unit of {name}", "units", alternatives, is_of_motion=name == "t")
        unit, why = self._answers.ask(question, reason)
        if unit != si:
            self._description.guess("units", {name: unit}, why)
        return str(unit)

    def _of_flights(self, columns: Sequence[SampleColumn], usual: float, unit: str) -> None:
        """Ranges that are given as times of flight in that unit."""
        ways = {
            f"{unit} of {_SIGNALS[signal]}, {trip}": _way(unit, signal, share)
            for _, signal, _ in _signals(columns, usual, [unit])
            for trip, share in (("one way", 1.0), ("there and back", 0.5))
        }
        alternatives = [
            Alternative(meaning, f"write `range: {way}` under `units`", way)
            for meaning, way in ways.items()
        ]
        question = Question("the unit of range", "units", alternatives)
        way, why = self._answers.ask(question, alternatives[0].meaning)
        self._description.guess("units", {"range": way}, why)

    def _of_differences(self, column: SampleColumn, usual: float, length: str, why: str) -> None:
        """They may be times, whose unit is then the way that the signal goes in one."""
        stated = unit_in(column.title, "s")
        may_be_times = column.has_word("tdoa|time")
        are_times = bool(stated) or (may_be_times and usual < _TOO_SMALL)
        options = [
            (unit, unit, usual * float(size_of(unit, "m") or 1), False)
            for unit in dict.fromkeys((length, "m", "mm", "cm"))
            if not stated
        ]
        times = []
        for unit, signal, reach in _signals([column], usual, [stated] if stated else TIME_UNITS):
            is_likely = are_times and unit == (stated or "s")
            times.append((f"{unit} of {_SIGNALS[signal]}", _way(unit, signal), reach, is_likely))
        options = times + options if are_times else options + times * may_be_times
        alternatives = [
            Alternative(meaning, f"write `{DIFFERENCE}: {unit}` under `units`", unit, likely, reach)
            for meaning, unit, reach, likely in options
        ]
        question = Question("the unit of the differences", "units", alternatives)
        unit, why = self._answers.ask(question, options[0][0] if are_times else why)
        if self._description.references:  # With a column for each, the two cannot change places.
            turned = f"-{unit}" if unit[0].isdigit() else f"-1 {unit}"
            ways = (
                ("each sensor's distance less its reference's", unit),
                ("each reference's distance less the sensor's", turned),
            )
            alternatives = [
                Alternative(meaning, f"write `{DIFFERENCE}: {each}` under `units`", each)
                for meaning, each in ways
            ]
            unit, why = self._answers.ask(Question(SIGN, "units", alternatives), why)
        if unit != "m":
            self._description.guess("units", {DIFFERENCE: unit}, why)

    def _of_bearings(self) -> None:
        alternatives = [
            Alternative(meaning, f"write `bearings: {word}`", word)
            for word, meaning in _SENSES.items()
        ]
        question = Question("the sense of the bearings", "bearings", alternatives)
        word, why = self._answers.ask(question, "")
        if why:
            self._description.guess("bearings", word, why)
        else:
            self._description.options["bearings: compass"] = "if from north; or clockwise"

    def _of_headings(self, title: str) -> None:
        alternatives = [
            Alternative("angles from +x towards +y", "remove `headings`", None),
            Alternative("compass headings", "write `headings: compass`", "compass"),
        ]
        question = Question(f"the sense of {quoted(title)}", "headings", alternatives)
        word, why = self._answers.ask(question, "")
        if word:
            self._description.guess("headings", word, why)
        else:
            self._description.options["headings: compass"] = (
                f"if {quoted(title)} is clockwise from north"
            )


def _way(unit: str, signal: str, share: float = 1.0) -> str:
    """That share of the length that the signal goes in a unit of time."""
    return f"{share * SIGNAL_SPEEDS[signal] * float(size_of(unit, 's') or 1):.7g} m"


def _signals(
    columns: Sequence[SampleColumn], usual: float, units: Sequence[str]
) -> list[tuple[str, str, float]]:
    """Each unit and signal that makes differences of that size a possible length, with that."""
    are_microphones = any(re.match("mic", each.title.lower()) for each in columns)
    signals = sorted(_SIGNALS, key=lambda each: not (are_microphones and each == "air"))
    found = [
        (
            unit,
            signal,
            usual * float(stated_size({"t": unit}, "t", "s") or 1) * SIGNAL_SPEEDS[signal],
        )
        for unit in units
        for signal in signals
    ]
    return [each for each in found if _LEAST_REACH < each[2] < _MOST_REACH] or found[-1:]
