"""Surveys a recording, as often as a trial asks with other answers to its open questions."""

import logging
import os
from collections.abc import Mapping, Sequence
from copy import deepcopy
from pathlib import Path

from kmef_ros.errors import InputError
from kmef_ros.io.names import listed
from kmef_ros.recordings.drafting.bags import survey_bags
from kmef_ros.recordings.drafting.columns import TableSample
from kmef_ros.recordings.drafting.description import describe
from kmef_ros.recordings.drafting.positioning import place_sensors
from kmef_ros.recordings.drafting.positions import (
    Positions,
    positions_among,
    read_positions,
)
from kmef_ros.recordings.drafting.questions import Alternative, Answers, Question
from kmef_ros.recordings.drafting.survey import Survey
from kmef_ros.recordings.drafting.tables import survey_tables
from kmef_ros.recordings.files import is_bag, tables_in
from kmef_ros.recordings.tables.cells import loosely
from kmef_ros.recordings.tables.titles import MissingColumn


class Drafter:
    """`tables` and `bags` are the inputs that hold readings."""

    def __init__(self, paths: Sequence[Path], positions: Path | None = None) -> None:
        self.bags = [path for path in paths if is_bag(path)]
        held = {path: tables_in(path) for path in paths if os.path.isdir(path)}
        others = [path for path in paths if path not in self.bags]
        tables = [table for path in others for table in held.get(path, [path])]
        beside_bags = [table for path in self.bags for table in held.get(path, [])]
        found = positions_among([*tables, *beside_bags])
        self.positions: Positions | None = read_positions(positions) if positions else None
        if found[1:] and not positions:
            names = listed(str(each.path) for each in found)
            raise InputError(f"{names} all hold positions; choose one with --positions")
        self.positions = self.positions or next(iter(found), None)
        tables = [path for path in tables if path not in [each.path for each in found]]
        if self.positions and not (tables or self.bags):
            raise InputError(f"{self.positions.path}: holds positions; name a recording too")
        self._is_folder = any(path in held for path in others)
        self._samples = self._with_readings(tables)
        self.tables = list(self._samples)
        self._of_bags = Survey()
        if self.bags:
            survey_bags(self.bags, self._of_bags)

    def survey(self, chosen: Mapping[str, str], last_line: int | None = None) -> Survey:
        """With those answers, and with tables that end at that line."""
        placed = set(map(loosely, self.positions.rows if self.positions else ()))
        survey, answers = deepcopy(self._of_bags), Answers(chosen, placed)
        if self._samples:
            descriptions = {
                path: describe(sample, answers, may_be_truth=self._is_folder)
                for path, sample in self._samples.items()
            }
            survey_tables(descriptions, survey, answers, last_line)
        if self.positions and not any(each.is_in_world for each in survey.descriptions.values()):
            place_sensors(survey, self.positions, answers)
        _ask_dimensions(survey, answers)
        survey.answers = answers
        return survey

    def _with_readings(self, tables: Sequence[Path]) -> dict[Path, TableSample]:
        """In a folder, the others are left out."""
        samples, refusals = {}, []
        for path in tables:
            try:
                sample = TableSample(path)
                describe(sample, Answers(), may_be_truth=self._is_folder)
                samples[path] = sample
            except MissingColumn as refusal:
                refusals.append(refusal)
        if refusals and not (self._is_folder and samples):
            raise refusals[0]
        for error in refusals:
            logging.getLogger(__name__).warning("left out %s", error)
        return samples


def _ask_dimensions(survey: Survey, answers: Answers) -> None:
    """Distances are slant, so they depend on the target's height beside the sensors'."""
    heights = [each.height for each in survey.sensors if each.height is not None]
    quantities = {name for each in survey.sensors for name in each.scatter}
    if len(heights) >= 3 and any(heights) and quantities.isdisjoint({"bearing", "elevation"}):
        alternatives = [
            Alternative("two", "set `height`", 2),
            Alternative("three dimensions, so z is estimated too", "write `dimensions: 3`", 3),
        ]
        question = Question("the dimensions", "dimensions", alternatives, is_quiet=True)
        survey.dimensions, _ = answers.ask(question, "")
        if survey.dimensions == 2:
            survey.placing.append(
                f"The target is taken to be at z = {survey.height:g}; if it is not, set `height`."
            )
