"""Where a moving sensor was at a given time, from a topic of poses or fixes, or from tf2."""

import contextlib
import dataclasses
from typing import Any

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.drivers import covariances
from kmef_ros.drivers.drops import Dropped
from kmef_ros.drivers.fixes import pack_fix, pack_orientation
from kmef_ros.drivers.frames import FrameTree
from kmef_ros.drivers.header import frame_of, stamp_of
from kmef_ros.drivers.poses import PoseHistory, SensorPose, pack, with_covariance
from kmef_ros.drivers.settings import PoseSettings
from kmef_ros.models.measurement import rotation_matrix
from kmef_ros.settings.network import Network

_SPANS = (-0.1, 0.1, -0.01, 0.01)  # s to difference over; longer is less noisy, past is at hand


class Locator:
    """It keeps `keep` seconds of a pose topic. Velocity is found only `with_velocity`."""

    def __init__(
        self,
        settings: PoseSettings,
        network: Network,
        tree: FrameTree,
        keep: float,
        with_velocity: bool,
    ) -> None:
        self._settings, self._with_velocity = settings, with_velocity
        self._world, self._origin = network.frame_id, network.origin
        self._tree, self._keep = tree, keep
        self.forget_motion()
        self._mount = SensorPose(
            np.array((*settings.offset, 0.0)[:3]),
            rotation_matrix(settings.roll, settings.pitch, settings.yaw),
        )

    def add_pose(self, message: Any, arrival: float) -> None:
        if self._settings.is_geodetic:
            assert self._origin is not None
            packed = pack_fix(message, self._origin)
        else:
            packed = self._pack_pose(message)
        self._history.add(stamp_of(message, arrival, self._settings), packed, arrival)

    def add_orientation(self, message: Any, arrival: float) -> None:
        t = stamp_of(message, arrival, self._settings)
        self._orientations.add(t, pack_orientation(message), arrival)

    def _pack_pose(self, message: Any) -> Array:
        frame = frame_of(message, self._settings.frame_id)
        if frame not in ("", self._world):
            raise Dropped(
                "wrong_frame",
                f'its poses are in "{frame}", not "{self._world}"; use `tf: true`, or add '
                f"`frame_id: {self._world}` under `pose` if the two are the same frame",
            )
        if not hasattr(message.pose, "covariance"):
            return pack(message.pose.position, message.pose.orientation)
        packed = pack(message.pose.pose.position, message.pose.pose.orientation)
        return with_covariance(packed, covariances.of_pose(message.pose))

    def forget_motion(self) -> None:
        self._history = PoseHistory(self._keep, self._settings.max_gap)
        self._orientations = PoseHistory(self._keep, self._settings.max_gap)

    def at(self, t: float, frame: str, axes: Any = None) -> SensorPose:
        """The pose of a sensor whose message is in `frame`, where its own axes are `axes`."""
        pose = self._mounted(t, frame, axes)
        if not self._settings.covariance:
            pose = dataclasses.replace(pose, covariance=None)
        if not self._with_velocity:
            return pose
        # Differencing the sensor's own path includes its swing about the carrier.
        for span in _SPANS:
            with contextlib.suppress(Dropped):
                velocity = (self._mounted(t + span, frame, axes).position - pose.position) / span
                return dataclasses.replace(pose, velocity=velocity)
        raise Dropped("no_pose", "one pose alone does not give the sensor's velocity")

    def _mounted(self, t: float, frame: str, axes: Any) -> SensorPose:
        if self._settings.orientation_topic is not None:
            return self._history.at(t) @ self._orientations.at(t) @ self._mount
        if not self._settings.tf:
            return self._history.at(t) @ self._mount
        if not frame:
            raise Dropped("no_pose", "the message names no frame; add `frame_id` under `input`")
        pose = self._tree.pose(frame, self._world, t)
        if axes is not None:
            pose = pose @ SensorPose(np.zeros(3), axes)
        return pose @ self._mount
