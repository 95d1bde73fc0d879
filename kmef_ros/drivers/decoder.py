"""One input topic: a message becomes detections, and with the sensor's pose a scan."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.drivers import adapters, camera, descriptions
from kmef_ros.drivers.checks import quantities_of
from kmef_ros.drivers.detections import DELAY, Detections, angles
from kmef_ros.drivers.drops import Dropped
from kmef_ros.drivers.header import frame_of, stamp_of
from kmef_ros.drivers.labels import with_names
from kmef_ros.drivers.message_frames import is_foreign
from kmef_ros.drivers.poses import SensorPose, fixed_pose
from kmef_ros.drivers.repeats import RepeatCheck
from kmef_ros.drivers.returns.detector import Detector
from kmef_ros.drivers.selection import selected
from kmef_ros.drivers.settings import CLOUD, InputSettings
from kmef_ros.errors import InputError
from kmef_ros.io.units import MOST_RADIANS
from kmef_ros.limits import MAX_MAGNITUDE
from kmef_ros.models.measurement import ANGLES
from kmef_ros.models.scan import Scan
from kmef_ros.settings.network import Network
from kmef_ros.settings.sections import Sensor


@dataclass(frozen=True, eq=False)
class Decoded:
    """A message's detections at time `t`.

    If `is_raw`, they are still returns that wait for the sensor's pose. If `has_foreign_points`
    too, they are points that the pose has yet to bring to the sensor's axes.
    """

    t: float
    frame: str
    found: Detections
    is_raw: bool = False
    has_foreign_points: bool = False
    empty_because: str = ""  # a drop reason, if the message had returns and none is left
    reference: str = ""
    is_relative: bool = False  # it had velocities, which were taken as relative to the sensor


class Decoder:
    """`decode` needs no pose, so a scan can wait between it and `detect` or `scan`."""

    def __init__(self, settings: InputSettings, network: Network, name: str) -> None:
        self.settings = settings
        self._world = network.frame_id
        self._sensor = sensor = network.sensors[name]
        self._quantities = quantities_of(settings, sensor)
        self._detector = Detector(settings, network, name, self._quantities)
        self._camera_info: Any = None
        self._repeats = RepeatCheck(settings)
        self._notes: dict[str, str] = {}

    def set_camera_info(self, message: Any, arrival: float) -> None:
        self._camera_info = message

    def adjust(self, settings: InputSettings, network: Network, sensor: Sensor) -> None:
        self.settings = settings
        self._detector.adjust(settings, network, sensor)

    def background(self) -> Array:
        return self._detector.left_out.points()

    def problems(self) -> list[str]:
        """What looks wrong, although scans come out."""
        return [note for note in self._notes.values() if note] + self._detector.problems()

    def decode(self, message: Any, arrival: float) -> list[Decoded]:
        """One for each reference in the message, and so usually one."""
        settings = self.settings
        found = adapters.decode(message, settings)
        keep = selected(message, settings.where, len(found))
        t, frame = stamp_of(message, arrival, settings), frame_of(message, settings.frame_id)
        self._repeats.check(message, found)
        if found.pose is not None and frame not in ("", self._world):
            raise Dropped("wrong_frame", f'its pose is in "{frame}", not "{self._world}"')
        if settings.camera_info is not None:
            found = camera.with_angles(found, self._camera_info, settings.rectified)
        if "range_rate" in found.columns:
            found = found.with_columns(
                range_rate=settings.doppler_sign * found.columns["range_rate"]
            )
        if not len(found):
            return [Decoded(t, frame, found, is_raw=self._detector.learns)]
        found = with_names(found, message, settings).only(keep)
        found, problem = descriptions.checked(found, self._quantities)
        self._notes["description"] = self._notes.get("description") or problem
        if keep is not True and not np.any(keep):
            return [Decoded(t, frame, found, empty_because="not_selected")]
        parts = found.by_reference().items()
        is_relative = "vx" in found.columns and not is_foreign(frame, self._world, settings)
        return [
            replace(self._as_read(t, frame, part), reference=name, is_relative=is_relative)
            for name, part in parts
        ]

    def detect(
        self, raw: Decoded, pose: SensorPose | None, origin: SensorPose | None = None
    ) -> Decoded:
        """No `pose` means the file's. `origin` is the points' frame, unless it is the sensor's."""
        found, pose = raw.found, pose or self._fixed_pose()
        if not len(found) and found.rays is None:  # That nothing was there is worth learning.
            return replace(raw, found=self._detector.detect(raw.t, found, pose), is_raw=False)
        if raw.has_foreign_points:
            found = _seen_from(found, pose, origin)
        decoded = self._detected(raw.t, raw.frame, found, pose)
        return replace(decoded, reference=raw.reference, is_relative=raw.is_relative)

    def scan(self, decoded: Decoded, pose: SensorPose | None) -> Scan:
        if pose and pose.velocity is not None and decoded.is_relative:
            self._note_unstated_velocity()
        return self._detector.scan(decoded.t, decoded.found, pose, decoded.reference or None)

    def _as_read(self, t: float, frame: str, found: Detections) -> Decoded:
        """As detections in the sensor's quantities, unless that takes its pose."""
        settings = self.settings
        if found.has_points and "x" not in self._quantities:
            if is_foreign(frame, self._world, settings) or settings.absolute_velocity:
                return Decoded(t, frame, found, is_raw=True, has_foreign_points=True)
            found = _polar(found, found.stacked("x", "y", "z"), found.stacked("vx", "vy", "vz"))
        if not self._detector.needs_pose:
            return self._detected(t, frame, found, None)
        middle = _mean_time(t, found)  # The pose that suits a sweep best is that of its middle.
        if DELAY in found.columns:
            found = found.with_columns(**{DELAY: found.columns[DELAY] - (middle - t)})
        return Decoded(middle, frame, found, is_raw=True)

    def _detected(
        self, t: float, frame: str, found: Detections, pose: SensorPose | None
    ) -> Decoded:
        returns = found.only(self._usable(found))
        found = self._detector.detect(t, returns, pose)
        if not len(found):
            # A scan that shows only its background has done its job.
            reason = "" if self.settings.background else "outside_limits"
            return Decoded(t, frame, found, empty_because=reason if len(returns) else "no_return")
        return Decoded(_mean_time(t, found), frame, found)

    def _usable(self, found: Detections) -> Array:
        names = [name for name in self._quantities if name in found.columns]
        if not names:
            raise InputError(f"it has none of {', '.join(self._quantities)}")
        if self.settings.type == CLOUD:
            lacking = "range_rate" in self._quantities and "range_rate" not in names
            cure = "set `doppler_field`, or remove range_rate from noise_std"
            self._notes["doppler"] = f"the cloud has no usual Doppler field; {cure}" * lacking
        usable = np.zeros(len(found), bool)
        for name in names:
            sizes = np.abs(found.columns[name])
            is_finite = sizes < MAX_MAGNITUDE
            usable |= is_finite
            if name in ANGLES and np.count_nonzero(is_finite & (sizes > MOST_RADIANS)):
                raise InputError(
                    f"a {name} is over 2π; for degrees use `fields` with `degrees: true`"
                )
        return usable

    def _fixed_pose(self) -> SensorPose:
        if self._sensor.position is None:
            raise Dropped("no_pose", "the sensor has neither `position` nor `pose`")
        return fixed_pose(self._sensor)

    def _note_unstated_velocity(self) -> None:
        if self.settings.absolute_velocity is None:
            self._notes["velocity"] = (
                "its velocities are taken as relative to the moving radar, but some drivers give "
                "them over ground; set `absolute_velocity` to true or false"
            )


def _mean_time(t: float, found: Detections) -> float:
    if DELAY in found.columns and len(found):
        t += float(found.columns[DELAY].sum()) / len(found)
    if not abs(t) < MAX_MAGNITUDE:
        raise InputError("the times of its returns are not finite")
    return t


def _seen_from(found: Detections, pose: SensorPose, origin: SensorPose | None) -> Detections:
    """The velocities are over ground, along the axes of `origin`."""
    origin = origin or pose
    points = found.stacked("x", "y", "z") @ origin.rotation.T + (origin.position - pose.position)
    velocities = found.stacked("vx", "vy", "vz") @ origin.rotation.T
    if pose.velocity is not None:
        velocities = velocities - pose.velocity
    if (heading := found.columns.get("target_heading")) is not None:
        x, y, _ = (pose.rotation.T @ origin.rotation)[:, :2] @ (np.cos(heading), np.sin(heading))
        found = found.with_columns(target_heading=np.arctan2(y, x))
    return _polar(found, points @ pose.rotation, velocities @ pose.rotation)


def _polar(found: Detections, points: Array, velocities: Array) -> Detections:
    """Add what a sensor reads of points (n, 3) in its own axes. Its origin marks no return."""
    distance = np.sqrt(np.einsum("ij,ij->i", points, points))
    columns = {"range": distance, **angles(*points.T)}
    if "vx" in found.columns:
        columns["range_rate"] = (points * velocities).sum(axis=1) / distance
    placed = found.with_columns(**(columns | dict(found.columns)))
    return placed.only((distance > 0) & (distance < MAX_MAGNITUDE))
