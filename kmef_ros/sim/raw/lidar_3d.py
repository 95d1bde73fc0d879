"""A spinning lidar with many rings, among upright things on a level floor."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.drivers.settings import CLOUD
from kmef_ros.sim.raw.messages import header, maker
from kmef_ros.sim.raw.rays import cast

_FIELDS = ("x", "y", "z", "intensity")
_FLOAT32 = 7  # as `PointField` numbers the types


@dataclass(frozen=True)
class Lidar3D:
    rings: int
    columns: int
    height: float = 1.2  # m above the floor
    view: float = math.radians(45)  # from the lowest ring to the highest
    noise_std: float = 0.02  # m

    def scan(
        self,
        t: float,
        pose: tuple[float, float, float],
        prisms: Sequence[tuple[Array, float]],
        rng: np.random.Generator,
        frame: str = "lidar",
    ) -> Any:
        """The `PointCloud2` from x, y and yaw. A prism is its segments and its height, which must
        be above the sensor's. The tallest holds up the ceiling."""
        bearings = np.linspace(-np.pi, np.pi, self.columns, endpoint=False)
        slopes = np.tan(np.linspace(-self.view / 2, self.view / 2, self.rings))[:, None]
        headroom = max(top for _, top in prisms) - self.height
        with np.errstate(divide="ignore"):
            level = np.where(slopes < 0, self.height, headroom) / np.abs(slopes)
        for segments, top in prisms:
            distance = cast(pose[:2], pose[2] + bearings, segments)
            is_below = slopes < (top - self.height) / distance
            level = np.minimum(level, np.where(is_below, distance, np.inf))
        level = level + self.noise_std * rng.standard_normal(level.shape)
        axes = level * np.cos(bearings), level * np.sin(bearings), level * slopes
        points = np.stack((*axes, np.full(level.shape, 100.0)), axis=-1).astype("<f4")
        fields = [
            maker()("sensor_msgs/msg/PointField", name=x, offset=4 * k, datatype=_FLOAT32, count=1)
            for k, x in enumerate(_FIELDS)
        ]
        return maker()(
            CLOUD,
            header=header(t, frame),
            height=self.rings,
            width=self.columns,
            fields=fields,
            point_step=points[0, 0].nbytes,
            row_step=points[0].nbytes,
            data=points.view(np.uint8).ravel(),
        )
