"""The paper's three examples, and the figures that it prints."""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Example:
    scenario: str
    title: str
    # By filter: position RMSE, velocity RMSE, position AEE, velocity AEE.
    printed: Mapping[str, tuple[float, float, float, float]]


EXAMPLES = (
    Example(
        "a1",
        "Example A.1: ten bearing sensors",
        printed={
            "DKF": (702.14, 118.22, 324.57, 63.88),
            "DNF-RKHS, Gaussian": (739.93, 60.24, 291.70, 37.92),
            "DNF-RKHS, Laplace": (435.21, 87.91, 240.92, 56.32),
        },
    ),
    Example(
        "a2",
        "Example A.2: six range and bearing sensors",
        printed={
            "DKF": (6.80, 8.25, 4.03, 5.45),
            "DNF-RKHS, Gaussian": (4.49, 5.34, 3.98, 4.82),
            "DNF-RKHS, Laplace": (4.26, 5.37, 3.63, 4.88),
        },
    ),
    Example(
        "b",
        "Example B: a turning aircraft, eight radars with range rate",
        printed={
            "DKF": (89.83, 58.40, 80.48, 50.08),
            "DNF-RKHS, Gaussian": (75.96, 40.85, 66.28, 35.57),
            "DNF-RKHS, Laplace": (67.90, 36.99, 61.99, 32.82),
        },
    ),
)
