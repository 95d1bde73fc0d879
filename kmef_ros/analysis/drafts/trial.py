"""Loads a draft as a user's file, and tracks the first part of the recording with it."""

import contextlib
import logging
import re
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from kmef_ros.analysis.drafts.fit import Fit, fit_of
from kmef_ros.config.network_file import load_network_file
from kmef_ros.errors import InputError
from kmef_ros.models.scan import Scan
from kmef_ros.recordings.drafting.drafter import Drafter
from kmef_ros.recordings.drafting.first_part import first_scans
from kmef_ros.recordings.drafting.survey import Survey
from kmef_ros.recordings.drafting.template import network_template
from kmef_ros.settings.network import Network

DRAFT = "\0"  # stands for the draft's name in a `problem`


@dataclass(frozen=True, eq=False)
class Trial:
    """It has a `fit`, unless the draft has a `problem` or leaves sensors `unplaced`."""

    survey: Survey | None
    fit: Fit | None = None
    problem: str = ""
    unplaced: Sequence[str] = ()
    network: Network | None = None
    scans: Sequence[Scan] = field(default=(), repr=False)

    def is_same(self, other: "Trial") -> bool:
        """Whether the drafts differ only in their comments."""
        drafts = (network_template(each.survey) for each in (self, other) if each.survey)
        bare = [re.sub(r"\s+# .*", "", each) for each in drafts]
        return len(bare) == 2 and bare[0] == bare[1]

    @property
    def diameter(self) -> float:
        """Of the sensors' layout, if all of them are fixed; or else 0."""
        sensors = list(self.network.sensors.values()) if self.network else []
        if not sensors or any(each.position is None for each in sensors):
            return 0.0
        return float(np.linalg.norm(np.ptp([each.pose[0] for each in sensors], axis=0)))


def try_draft(drafter: Drafter, chosen: Mapping[str, str], last_line: int) -> Trial:
    """With those answers to the open questions."""
    survey = None
    with tempfile.TemporaryDirectory() as folder, unheard():
        path = Path(folder) / "draft.yaml"
        try:
            survey = drafter.survey(chosen, last_line)
            path.write_text(network_template(survey), encoding="utf-8")
            file = load_network_file(path)
            if unplaced := [x.name for x in survey.sensors if x.is_active and not x.has_pose]:
                return Trial(survey, unplaced=unplaced)
            scans = first_scans(drafter.tables, drafter.bags, file, last_line)
        except InputError as error:
            return Trial(survey, problem=str(error).replace(str(path), DRAFT))
        with np.errstate(all="ignore"):  # A wrong unit may send the target to infinity.
            fit = fit_of(file.network, scans, is_rival=bool(chosen))
        return Trial(survey, fit, network=file.network, scans=scans)


@contextlib.contextmanager
def unheard() -> Iterator[None]:
    """A warning on a draft that is not kept, or on a part of the recording, would mislead."""
    before = logging.root.manager.disable
    logging.disable(logging.WARNING)
    try:
        yield
    finally:
        logging.disable(before)
