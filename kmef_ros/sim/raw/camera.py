"""A fixed camera with an object detector, which misses, misnames and invents things."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.drivers.settings import CAMERA
from kmef_ros.settings.sections import Sensor
from kmef_ros.sim.raw.messages import header, maker
from kmef_ros.sim.raw.rays import Box, is_hidden

_LEVELS = np.array([0.1, 0.3, 0.5, 0.7, 0.9])  # of a body's height, at which it may be hidden
_SMALL = 20.0  # pixels: a box this tall is found half as often as a large one


@dataclass(frozen=True)
class Camera:
    classes: tuple[str, ...]
    pixels: tuple[int, int] = (1920, 1080)
    focal_length: float = 700.0  # pixels
    detection: float = 0.93  # the chance to find a large thing in plain view
    confusion: float = 0.05  # the chance of a wrong class
    false_boxes: float = 0.2  # in an image, on average
    jitter: float = 0.04  # of each side of a box, as a share of its size

    def info(self, t: float, frame: str) -> Any:
        (width, height), f = self.pixels, self.focal_length
        k = np.array([[f, 0, width / 2], [0, f, height / 2], [0, 0, 1]])
        return maker()(
            "sensor_msgs/msg/CameraInfo",
            header=header(t, frame),
            width=width,
            height=height,
            distortion_model="plumb_bob",
            d=np.zeros(5),
            k=k.ravel(),
            r=np.eye(3).ravel(),
            p=np.column_stack((k, np.zeros(3))).ravel(),
        )

    def detect(
        self,
        t: float,
        mount: Sensor,
        things: Sequence[tuple[str, Box]],
        obstacles: Sequence[Box],
        rng: np.random.Generator,
        frame: str,
    ) -> Any:
        """The `Detection2DArray` of the things, each with its class. A box holds what is seen."""
        found = []
        for index, (name, box) in enumerate(things):
            others = [*obstacles, *(each for k, (_, each) in enumerate(things) if k != index)]
            spine = np.array([(box.x, box.y, level * box.height) for level in _LEVELS])
            seen = _LEVELS[~is_hidden(mount.pose[0], spine, others).any(axis=1)]
            whole = self._bounds(mount, box, seen[0] - 0.1, seen[-1] + 0.1) if len(seen) else None
            if whole is None:
                continue
            bounds = np.clip(whole, 0, self.pixels)
            size = bounds[1] - bounds[0]
            share = len(seen) / len(_LEVELS) * size.prod() / (whole[1] - whole[0]).prod()
            ease = share * size.max() ** 2 / (size.max() ** 2 + _SMALL**2)
            if rng.random() >= self.detection * ease:
                continue
            if rng.random() < self.confusion:
                name, ease = rng.choice([x for x in self.classes if x != name] or [name]), ease / 2
            bounds += (1 + self.jitter * size) * rng.standard_normal((2, 2))
            found.append((bounds, name, rng.beta(2 + 8 * ease, 2)))
        for _ in range(rng.poisson(self.false_boxes)):
            centre, half = rng.uniform(0, self.pixels), rng.uniform(15, 60, 2)
            bounds = np.array([centre - half, centre + half])
            found.append((bounds, rng.choice(self.classes), rng.beta(2, 4)))
        stamped = header(t, frame)
        found.sort(key=lambda each: -each[2])
        return maker()(CAMERA, header=stamped, detections=[_box(stamped, *each) for each in found])

    def _bounds(self, mount: Sensor, box: Box, low: float, high: float) -> Array | None:
        """The least and the greatest pixel (2, 2) of the part between two shares of its height."""
        corners = [(*xy, share * box.height) for xy in box.corners for share in (low, high)]
        forward, left, up = ((corners - mount.pose[0]) @ mount.pose[1:4]).T
        if forward.min() <= 0:
            return None
        image = np.divide(self.pixels, 2) - self.focal_length * (np.array([left, up]) / forward).T
        return np.array([image.min(axis=0), image.max(axis=0)])


def _box(stamped: Any, bounds: Array, class_name: str, score: float) -> Any:
    def make(name: str, **fields: Any) -> Any:
        return maker()(f"vision_msgs/msg/{name}", **fields)

    (u, v), (width, height) = bounds.mean(axis=0).tolist(), np.ptp(bounds, axis=0).tolist()
    centre = make("Pose2D", position=make("Point2D", x=u, y=v))
    guess = make("ObjectHypothesis", class_id=str(class_name), score=float(score))
    return make(
        "Detection2D",
        header=stamped,
        results=[make("ObjectHypothesisWithPose", hypothesis=guess)],
        bbox=make("BoundingBox2D", center=centre, size_x=width, size_y=height),
    )
