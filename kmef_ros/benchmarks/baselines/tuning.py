"""What the rival trackers for several targets are told, beyond the network file.

The values are from `baseline.py`, the reference tracker that comes with the recordings, and were
tuned there for each family on these same files. kmef gets none of them.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple


class Detector(NamedTuple):
    probability: float
    clutter_density: float  # false detections per unit of measurement space
    reach: float  # m


@dataclass(frozen=True, kw_only=True)
class Tuning:
    """A score is a track's log-likelihood ratio against clutter."""

    detectors: Mapping[str, Detector]  # by sensor; "" stands for the rest
    speed_std: float  # m/s, of a new track
    report_for: float  # s after its last detection
    keep_for: float
    spacing: float  # m: no track starts this near another, and twins half as near are merged
    motion_factor: float = 1.0  # on the network's noise density
    noise_factor: float = 1.0  # on its sensors' standard deviations
    drag_time: float = math.inf  # s in which the velocity decays
    gate: float = 14.0  # squared Mahalanobis distance
    confirm_score: float = 6.0
    most_score: float = 20.0
    drop_score: float = -4.0
    half_view: float = math.pi
    extent: float = 0.0  # m: the standard deviation of the detected point about a target's centre
    unused: tuple[str, ...] = ()  # sensors that do more harm than good
    # For Stone Soup: the detections that confirm a track, and the seconds without one that end a
    # tentative and a confirmed track.
    life: tuple[int, float, float] | None = None
    suits_jpda: bool = True

    def detector(self, sensor: str) -> Detector:
        return self.detectors.get(sensor) or self.detectors[""]


FAMILIES = {
    "autoferry": Tuning(
        detectors={"lidar": Detector(0.6, 1e-3, 110), "radar": Detector(0.8, 2e-3, 500)},
        speed_std=3,
        report_for=6,
        keep_for=12,
        spacing=30,
        confirm_score=9,
        most_score=25,
        extent=2,
        unused=("ir", "eo"),
        life=(6, 2, 6),
    ),
    "mrclam": Tuning(
        detectors={"": Detector(0.4, 1e-3, 7)},
        speed_std=0.06,
        report_for=3,
        keep_for=math.inf,
        spacing=0.3,
        noise_factor=1.5,
        drag_time=20,
        gate=20,
        confirm_score=0,
        drop_score=-math.inf,
        half_view=0.55,
        life=(2, 2, 4),
    ),
    "cmc": Tuning(
        detectors={"": Detector(0.75, 1.0, 8)},
        speed_std=0.7,
        report_for=0.5,
        keep_for=2,
        spacing=0.3,
        confirm_score=10,
        half_view=0.73,
    ),
    "murp": Tuning(
        detectors={"": Detector(0.99, 1e-3, 12)},
        speed_std=0.5,
        report_for=3,
        keep_for=math.inf,
        spacing=0,
        motion_factor=3,
        drag_time=3,
        gate=9,
        drop_score=-math.inf,
    ),
    "solent": Tuning(
        detectors={"": Detector(0.8, 4e-4, 2000)},
        speed_std=7,
        report_for=12,
        keep_for=30,
        spacing=30,
        life=(4, 4, 12),
        suits_jpda=False,  # With 16 ships it takes over a second a step.
    ),
}


def tuning_for(recording: str) -> Tuning | None:
    """By the start of the recording's name."""
    return next((each for name, each in FAMILIES.items() if recording.startswith(name)), None)
