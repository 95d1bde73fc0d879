"""Places a draft's sensors by a table of positions."""

import math
import re
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from kmef_ros.geometry.geodesy import GEODETIC_UNITS
from kmef_ros.io.names import listed
from kmef_ros.io.units import size_of, squash
from kmef_ros.models.measurement import rotation_matrix
from kmef_ros.recordings.drafting.positions import KIND_OF_SENSOR, Positions
from kmef_ros.recordings.drafting.questions import Alternative, Answers, Question
from kmef_ros.recordings.drafting.survey import FoundSensor, Survey
from kmef_ros.recordings.tables.cells import loosely
from kmef_ros.settings.sections import Origin

_TURNS = ("roll", "pitch", "yaw")


def place_sensors(survey: Survey, positions: Positions, answers: Answers) -> None:
    """A sensor whose pose comes with its data keeps that."""
    fixed = [each.name for each in survey.sensors if not each.is_moving]
    matches = _matches(survey.sensors, list(positions.rows))
    used = {name: positions.rows[matches[name]] for name in fixed if name in matches}
    name, notes = positions.path.name, survey.placing
    size = 1.0
    if any("x" in row for row in used.values()) and not positions.has_length_unit:
        alternatives = [
            Alternative(unit, f"add _{unit} to the titles in {name}", unit, False)
            for unit in ("m", "mm", "cm")
        ]
        unit, _ = answers.ask(Question("the unit of the positions", "position", alternatives), "")
        size = float(size_of(unit, "m") or 1)
    for row in used.values():
        if "x" not in row and survey.origin is None:
            survey.origin = Origin(**{key: row[key] for key in GEODETIC_UNITS if key in row})
    survey.sensors[:] = [
        _placed(each, used[each.name], size, name) if each.name in used else each
        for each in survey.sensors
    ]
    if heights := list(_heights_of_targets(survey.sensors, used)):
        survey.height = round(float(np.median(heights)), 2) + 0.0
    if used:
        _drop_made_up_places(survey)
        guessed = f" (guessed: {'; '.join(positions.guesses)})" * bool(positions.guesses)
        notes.append(f"Placed {listed(used)} by {name}{guessed}.")
    if loose := [f"{each} to the row {matches[each]}" for each in used if each != matches[each]]:
        notes.append(f"Matched {listed(loose)}.")
    if moving := [each for each in matches if each not in fixed]:
        notes.append(
            f"The recording has the pose of {listed(moving)}, so {name} is not used there."
        )
    if lacking := [each.name for each in survey.sensors if not each.has_pose]:
        notes.append(f"{name} has no position for {listed(lacking)}.")
    if spare := [each for each in positions.rows if each not in matches.values()]:
        notes.append(f"No sensor of the recording is named {listed(spare)}, as in {name}.")


def _matches(sensors: Sequence[FoundSensor], rows: Sequence[str]) -> dict[str, str]:
    """Each sensor's row. A looser spelling counts only where it is the only one on both sides."""

    def number(name: str) -> Hashable:
        digits = re.fullmatch(r"\D*(\d{1,18})\D*", name)
        return int(digits[1]) if digits else name

    def bare(name: str) -> Hashable:
        return loosely(squash(KIND_OF_SENSOR.sub("", name)))

    def name_of(sensor: FoundSensor) -> list[str]:
        return [sensor.name]

    if len(sensors) == len(rows) == 1:
        return {sensors[0].name: rows[0]}
    found: dict[str, str] = {}
    for key in (str, loosely, bare):
        found |= _only_pairs(sensors, rows, found, name_of, key)
    found |= _only_pairs(sensors, rows, found, _parts_of_topics, bare)
    # Beside A1 and A2, the row B3 is not that of A3.
    return found or _only_pairs(sensors, rows, found, name_of, number)


def _parts_of_topics(sensor: FoundSensor) -> list[str]:
    """A user may well call the sensor of /drivers/east/scan by that topic, or just east."""
    topics = [each["topic"] for each in sensor.inputs]
    return [*topics, *(part for topic in topics for part in topic.split("/") if part)]


def _only_pairs(
    sensors: Sequence[FoundSensor],
    rows: Sequence[str],
    found: Mapping[str, str],
    names_of: Callable[[FoundSensor], list[str]],
    key: Callable[[str], Hashable],
) -> dict[str, str]:
    """Of the sensors and rows that are not yet `found`, those that fit each other alone."""
    own: dict[Hashable, set[str]] = {}
    for sensor in sensors:
        for name in names_of(sensor) if sensor.name not in found else ():
            own.setdefault(key(name), set()).add(sensor.name)
    theirs: dict[str, list[str]] = {}
    for row in set(rows) - set(found.values()):
        if len(fitting := own.get(key(row), set())) == 1:
            theirs.setdefault(min(fitting), []).append(row)
    return {name: fitting[0] for name, fitting in theirs.items() if len(fitting) == 1}


def _heights_of_targets(
    sensors: Sequence[FoundSensor], rows: Mapping[str, Mapping[str, float]]
) -> Iterable[float]:
    """Where the returns of what moves lie, for each sensor that the table gives an x, y and z."""
    for sensor in sensors:
        row = rows.get(sensor.name, {})
        if sensor.middle is not None and sensor.height is not None and "x" in row:
            rotation = rotation_matrix(*(row.get(name, 0.0) for name in _TURNS))
            yield sensor.height + float(rotation[2] @ sensor.middle)


def _placed(sensor: FoundSensor, row: Mapping[str, float], size: float, file: str) -> FoundSensor:
    place: dict[str, Any] = {}
    if "x" in row:
        place["position"] = [round(size * row.get(axis, 0.0), 6) for axis in "xyz"]
    else:
        place["position"] = {key: row[key] for key in GEODETIC_UNITS if key in row}
    for name in _TURNS:
        if name in row and (row[name] or "bearing" in sensor.scatter):
            place[name] = _in_degrees(row[name])
        elif name not in row and name in sensor.place:
            place[name] = sensor.place[name]
    if row.get("position_std"):  # Of x and y, as flat ground shows little of a sensor's height.
        place["position_std"] = [round(size * row["position_std"], 6)] * 2
    if row.get("yaw_std") and "bearing" in sensor.scatter:
        place["yaw_std"] = _in_degrees(row["yaw_std"])
    height = size * row.get("z", 0.0) if "x" in row else row.get("altitude")
    return replace(
        sensor, has_pose=True, is_active=True, place=place, placed_by=file, height=height
    )


def _in_degrees(angle: float) -> str:
    return f"{round(math.degrees(angle), 4) + 0.0:.10g} deg"


def _drop_made_up_places(survey: Survey) -> None:
    """One that was put at the origin for want of anything better would spoil the others."""
    for index, each in enumerate(survey.sensors):
        if each.is_placed_at_will:
            each = replace(each, has_pose=False, place={})
        if each.inputs and not each.has_pose:
            each = replace(each, is_active=False)
        survey.sensors[index] = each
    survey.cautions[:] = [each for each in survey.cautions if "does not place" not in each]
