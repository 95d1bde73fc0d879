"""A UWB anchor, which reads long and less often where something blocks its line to a tag."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.sim.raw.messages import header, maker
from kmef_ros.sim.raw.rays import Box, is_hidden

RANGE = "sensor_msgs/msg/Range"


@dataclass(frozen=True)
class Anchor:
    noise_std: float = 0.08  # m
    answers: float = 0.95  # the chance that an exchange succeeds,
    blocked_answers: float = 0.6  # and the same with no line of sight
    detour: float = 0.3  # m: the mean excess with no line of sight

    def measure(
        self,
        t: float,
        place: Array,
        tag: Array,
        obstacles: Sequence[Box],
        rng: np.random.Generator,
        tag_name: str,
    ) -> Any | None:
        """A `Range` whose frame is the tag's name, or None if the tag did not answer."""
        blocked = is_hidden(place, tag[None], obstacles).any()
        if rng.random() >= (self.blocked_answers if blocked else self.answers):
            return None
        error = rng.normal(0, self.noise_std) + blocked * rng.exponential(self.detour)
        distance = float(np.float32(np.linalg.norm(tag - place) + error))
        return maker()(RANGE, header=header(t, tag_name), max_range=100.0, range=distance)
