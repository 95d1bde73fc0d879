"""Finds the sensors' poses, clocks, biases and noise from a recording, with no truth.

The targets' paths and the settings are fitted together, as in a bundle adjustment.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from kmef_ros.analysis.calibration.adjustment import Adjustment, Fit
from kmef_ros.analysis.calibration.fitting import NoFit, fit_recording, widened, with_noise
from kmef_ros.analysis.calibration.settings import corrected_network, stamp_offsets
from kmef_ros.analysis.calibration.unknowns import Unknowns, layout_std, usual_range
from kmef_ros.analysis.corrections import CLOCK, YAW, X
from kmef_ros.analysis.diagnosis import Finding, diagnose, lines_of
from kmef_ros.analysis.error_model import LEAST_READINGS, most_error
from kmef_ros.analysis.readings import Readings
from kmef_ros.analysis.wording import figure
from kmef_ros.io.names import quoted
from kmef_ros.models.scan import Scan
from kmef_ros.recordings.recording import Recording
from kmef_ros.settings.network import Network

__all__ = ["Calibration", "NoFit", "calibrate"]

_MOST_DETECTIONS = 200_000  # Past this, scans are left out evenly.
_MARKS = {"position": X, "yaw": YAW, "clock": CLOCK}


@dataclass(frozen=True, eq=False)
class Calibration:
    before: Network
    after: Network
    stamp_offsets: dict[str, float]  # to add to each sensor's stamps
    fit: Fit
    found: Unknowns  # as in `fit`, and also the poses and clocks if they did not need a change
    detections: int
    misfit_before: float | None  # as `fit.misfit`, with the old poses and clocks if they changed

    @property
    def is_better(self) -> bool:
        return self.after != self.before or any(self.stamp_offsets.values())


def calibrate(
    network: Network, scans: Sequence[Scan] | Recording, path: Path | None = None
) -> Calibration:
    """Raises `NoFit` if there is no fit that can be trusted. `path` is named in its advice."""
    scans = _thinned(scans)
    readings = Readings.of(network, scans)
    if len(np.unique(readings.t)) < LEAST_READINGS:
        raise NoFit(f"it has usable detections at fewer than {LEAST_READINGS} times")
    findings = diagnose(with_noise(network, widened(readings)), scans)
    if findings and not any(_is_fitted(each, readings) for each in findings):
        raise NoFit(f"mend this first: {'; '.join(lines_of(findings, path))}")
    try:
        fit = fit_recording(readings, scans)
        found, misfit_before = fit.unknowns, None
        if found.are_real(found.is_layout):
            misfit_before = Adjustment(readings, fit).misfit_without(found.is_layout)
    except np.linalg.LinAlgError:
        raise NoFit("the readings leave the fit singular; check `noise_std`") from None
    for problem in _absurdities(readings, fit):
        raise NoFit(f"{problem}; check its pose, id, units and clock")
    kept = found.without(found.is_layout) if misfit_before is None else found
    after = corrected_network(kept, fit.noise)
    return Calibration(
        network, after, stamp_offsets(kept), fit, found, len(readings), misfit_before
    )


def _thinned(scans: Sequence[Scan] | Recording) -> Sequence[Scan]:
    stride = math.ceil(sum(len(each.values) for each in scans) / _MOST_DETECTIONS)
    kept, counts = [], Counter[object]()
    for scan in scans:
        counts[stream := (scan.sensor, frozenset(scan.labels or ()))] += 1
        if stride < 2 or counts[stream] % stride == 1:
            kept.append(scan)
    return kept


def _is_fitted(finding: Finding, readings: Readings) -> bool:
    """Whether it is a mistake that the calibration itself may mend."""
    if finding.cause in _MARKS:
        allowed = layout_std(readings.columns, readings.columns.names.index(finding.sensors[0]))
        return bool(allowed[_MARKS[finding.cause]])
    return finding.is_error_model


def _absurdities(readings: Readings, fit: Fit) -> Iterator[str]:
    """A fit can always be had by calling a mistake noise."""
    columns, size = readings.columns, usual_range(readings)
    for sensor, column in np.argwhere(fit.noise.std > 2 * columns.table("noise_std")).tolist():
        quantity, std = columns.quantities[column], fit.noise.std[sensor, column]
        if std > most_error(quantity, size) / 2:
            name = quoted(columns.names[sensor])
            yield f"{name} fits only with a {quantity} noise as large as {figure(std, 2)}"
