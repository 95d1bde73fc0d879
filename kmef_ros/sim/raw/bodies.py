"""A person or a vehicle over time, and the shape that it shows to a sensor."""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.recordings.truth import Truth
from kmef_ros.sim.raw.rays import Box

PERSON = "person"

_ARM = 0.09  # m across
_STRIDE = 1.4  # m, in which an arm swings forward and back
_SWING = 0.12  # m either way, for each m/s


@dataclass(frozen=True, eq=False)
class Body:
    """It is at `place` (x + iy) and faces along `yaw`, which is not wrapped, at the times `t`."""

    class_name: str
    length: float
    width: float
    height: float
    t: Array
    place: Array
    yaw: Array

    def box(self, t: float) -> Box:
        place, yaw = np.interp(t, self.t, self.place), float(np.interp(t, self.t, self.yaw))
        return Box(place.real, place.imag, self.length, self.width, yaw, self.height)

    def polygons(self, t: float) -> list[Array]:
        """Its section at the height of a waist: a box, or a person's trunk and swinging arms."""
        box = self.box(t)
        if self.class_name != PERSON:
            return [box.corners]
        steps = np.abs(np.diff(self.place[: np.searchsorted(self.t, t) + 1]))
        speed = steps[-1] / (self.t[1] - self.t[0]) if len(steps) else 0.0
        swing = _SWING * speed * math.sin(2 * math.pi * steps.sum() / _STRIDE)
        arm = complex(swing, (self.width - _ARM) / 2) * cmath.exp(1j * box.yaw)
        arms = [Box(box.x + each.real, box.y + each.imag, _ARM, _ARM) for each in (arm, -arm)]
        trunk = box._replace(width=self.width - 2 * _ARM)
        return [trunk.ellipse(), *(each.ellipse(6) for each in arms)]

    def truth(self, z: float) -> Truth:
        velocity = np.gradient(self.place, self.t)
        return Truth(
            self.t,
            np.column_stack((self.place.real, self.place.imag, np.full(len(self.t), z))),
            np.column_stack((velocity.real, velocity.imag, np.zeros(len(self.t)))),
            class_name=self.class_name,
            length=self.length,
            width=self.width,
        )
