"""A scanning 2D lidar, with the flaws of a real one."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.sim.raw.messages import header, maker
from kmef_ros.sim.raw.rays import cast

LASER_SCAN = "sensor_msgs/msg/LaserScan"

_EDGE = (0.1, 2.0)  # m: two surfaces this far apart can blur into one echo


@dataclass(frozen=True)
class Lidar:
    beams: int = 1081
    view: float = math.radians(270)
    reach: float = 30.0  # m
    noise_std: float = 0.01  # m nearby, and twice that at its reach
    dropouts: float = 0.005  # the share of the beams whose echo is lost
    mixed: float = 0.3  # the chance that a beam at an edge reads between the two surfaces

    def scan(
        self,
        t: float,
        pose: tuple[float, float, float],
        segments: Array,
        rng: np.random.Generator,
        frame: str = "laser",
    ) -> Any:
        """The `LaserScan` from x, y and yaw. All its beams are of the time `t`."""
        step = self.view / (self.beams - 1)
        # The mirror does not come round to quite the same angles.
        first = pose[2] - self.view / 2 + rng.normal(0, step / 10)
        ranges = cast(pose[:2], first + step * np.arange(self.beams), segments)
        ranges = np.minimum(ranges, 2 * self.reach)
        jump = np.diff(ranges)
        edges = np.flatnonzero((np.abs(jump) > _EDGE[0]) & (np.abs(jump) < _EDGE[1]))
        edges = edges[rng.random(len(edges)) < self.mixed]
        between = ranges[edges] + rng.random(len(edges)) * jump[edges]
        ranges[edges + rng.integers(0, 2, len(edges))] = between
        ranges += self.noise_std * (1 + ranges / self.reach) * rng.standard_normal(self.beams)
        ranges[(ranges > self.reach) | (rng.random(self.beams) < self.dropouts)] = np.inf
        return maker()(
            LASER_SCAN,
            header=header(t, frame),
            angle_min=_as_sent(-self.view / 2),
            angle_max=_as_sent(self.view / 2),
            angle_increment=_as_sent(step),
            range_min=_as_sent(0.1),
            range_max=_as_sent(self.reach),
            ranges=ranges,
        )


def _as_sent(value: float) -> float:
    """The fields have 32 bits, and a bag must give the same scans as these messages."""
    return float(np.float32(value))
