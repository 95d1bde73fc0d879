"""One input topic: a message becomes detections, and with the sensor's pose a scan."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.drivers import camera
from kmef_ros.drivers.adapters import ADAPTERS, mapping
from kmef_ros.drivers.checks import quantities_of
from kmef_ros.drivers.clusters import BEAM_GAP, cluster, warm_up
from kmef_ros.drivers.detections import BEAM, DELAY, LABEL, Detections, angles
from kmef_ros.drivers.doppler import DopplerCheck
from kmef_ros.drivers.drops import Dropped
from kmef_ros.drivers.header import frame_of, stamp_of
from kmef_ros.drivers.labels import with_names
from kmef_ros.drivers.message_frames import is_foreign
from kmef_ros.drivers.poses import SensorPose, fixed_pose
from kmef_ros.drivers.repeats import RepeatCheck
from kmef_ros.drivers.selection import selected, within_limits
from kmef_ros.drivers.settings import CLOUD, InputSettings
from kmef_ros.errors import InputError
from kmef_ros.io.units import MOST_RADIANS
from kmef_ros.limits import MAX_MAGNITUDE
from kmef_ros.models.measurement import ANGLES
from kmef_ros.models.scan import Scan
from kmef_ros.settings.network import Network


@dataclass(frozen=True, eq=False)
class Decoded:
    """A message's detections at time `t`. If `needs_pose`, they are still points in its frame."""

    t: float
    frame: str
    found: Detections
    needs_pose: bool = False
    empty_because: str = ""  # a drop reason, if the message had returns and none is left
    reference: str = ""


class Decoder:
    """`decode` needs no pose, so a scan can wait between it and `scan`."""

    def __init__(self, settings: InputSettings, network: Network, name: str) -> None:
        self.settings = settings
        self._name, self._world = name, network.frame_id.lstrip("/")
        self._sensor = sensor = network.sensors[name]
        self._quantities = quantities_of(settings, sensor)
        self._adapter = mapping.decode if settings.mapped else ADAPTERS[settings.type].decode
        self._limited = [key for key in {**settings.min, **settings.max} if key != "extent"]
        self._camera_info: Any = None
        self._doppler = DopplerCheck(sensor.noise_std.get("range", 0.1))
        self._repeats = RepeatCheck(settings)
        self._notes: dict[str, str] = {}
        if settings.cluster:
            warm_up()

    def set_camera_info(self, message: Any, arrival: float) -> None:
        self._camera_info = message

    def problems(self) -> list[str]:
        """What looks wrong, although scans come out."""
        found = [note for note in self._notes.values() if note]
        if self._doppler.contradicted:
            sign = -self.settings.doppler_sign
            found.append(f"Doppler contradicts the change in range; set `doppler_sign: {sign}`")
        return found

    def decode(self, message: Any, arrival: float) -> list[Decoded]:
        """One for each reference in the message, and so usually one."""
        settings = self.settings
        found = self._adapter(message, settings)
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
            return [Decoded(t, frame, found)]
        found = with_names(found, message, settings).only(keep)
        if not np.any(keep):
            return [Decoded(t, frame, found, empty_because="not_selected")]
        parts = found.by_reference().items()
        return [replace(self._as_read(t, frame, part), reference=name) for name, part in parts]

    def _as_read(self, t: float, frame: str, found: Detections) -> Decoded:
        """In the sensor's quantities, unless that takes its pose."""
        settings = self.settings
        if found.has_points and "x" not in self._quantities:
            if is_foreign(frame, self._world, settings) or settings.absolute_velocity:
                return Decoded(t, frame, found, needs_pose=True)
            found = _polar(found, found.stacked("x", "y", "z"), found.stacked("vx", "vy", "vz"))
        return self._sift(t, frame, found)

    def scan(
        self, decoded: Decoded, pose: SensorPose | None, origin: SensorPose | None = None
    ) -> tuple[Scan, str]:
        """The scan, and a drop reason if it is empty for one.

        No `pose` means the file's. `origin` is the frame of the points, unless it is the sensor's.
        """
        reference = decoded.reference or None
        if decoded.needs_pose:
            seen = _seen_from(decoded.found, pose or self._fixed_pose(), origin)
            decoded = self._sift(decoded.t, decoded.frame, seen)
        elif pose and pose.velocity is not None and "vx" in decoded.found.columns:
            self._note_unstated_velocity()
        found = decoded.found
        names = tuple(name for name in self._quantities if name in found.columns)
        if len(found) and found.columns.keys() >= {"range", "range_rate"} and "range_rate" in names:
            self._doppler.add(decoded.t, found.stacked("range", "bearing", "range_rate"))
        names = names or self._quantities
        reported = np.array([found.noise_std.get(name, np.nan) for name in names])
        labels = tuple(found.columns.get(LABEL, ()))
        scan = Scan(
            decoded.t,
            self._name,
            names,
            found.stacked(*names),
            noise_std=reported if found.noise_std else None,
            labels=labels if any(labels) else None,
            reference=reference,
            **(vars(pose) if pose else {}),
        )
        return scan, decoded.empty_because

    def _sift(self, t: float, frame: str, found: Detections) -> Decoded:
        """Drop what is invalid or outside the limits, and join what is one object."""
        settings = self.settings
        found = found.only(self._usable(found))
        if not len(found):
            return Decoded(t, frame, found, empty_because="no_return")
        if self._limited:
            found = found.only(within_limits(found, settings, self._limited))
        gap = settings.cluster
        if gap is None:
            gap = BEAM_GAP if BEAM in found.columns else 0.0
        sized = "extent" in settings.min or "extent" in settings.max
        if gap or sized:
            found = cluster(found, gap)
            found = found.only(within_limits(found, settings, ["extent"] * sized))
        if not len(found):
            return Decoded(t, frame, found, empty_because="outside_limits")
        if DELAY in found.columns:
            t += float(found.columns[DELAY].mean())
        if not abs(t) < MAX_MAGNITUDE:
            raise InputError("the times of its returns are not finite")
        return Decoded(t, frame, found)

    def _usable(self, found: Detections) -> Array:
        names = [name for name in self._quantities if name in found.columns]
        if not names:
            raise InputError(f"it has none of {', '.join(self._quantities)}")
        if self.settings.type == CLOUD:
            lacking = "range_rate" in self._quantities and "range_rate" not in names
            cure = "set `doppler_field`, or remove range_rate from noise_std"
            self._notes["doppler"] = f"the cloud has no usual Doppler field; {cure}" * lacking
        sizes = np.abs(found.stacked(*names))
        finite = sizes < MAX_MAGNITUDE
        for index, name in enumerate(names):
            if name in ANGLES and (sizes[finite[:, index], index] > MOST_RADIANS).any():
                raise InputError(
                    f"a {name} is over 2π; for degrees use `fields` with `degrees: true`"
                )
        return np.asarray(finite.any(axis=1))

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


def _seen_from(found: Detections, pose: SensorPose, origin: SensorPose | None) -> Detections:
    """The velocities are over ground, along the axes of `origin`."""
    origin = origin or pose
    points = found.stacked("x", "y", "z") @ origin.rotation.T + (origin.position - pose.position)
    velocities = found.stacked("vx", "vy", "vz") @ origin.rotation.T
    if pose.velocity is not None:
        velocities = velocities - pose.velocity
    return _polar(found, points @ pose.rotation, velocities @ pose.rotation)


def _polar(found: Detections, points: Array, velocities: Array) -> Detections:
    """Add what a sensor reads of points (n, 3) in its own axes. Its origin marks no return."""
    distance = np.linalg.norm(points, axis=1)
    columns = {"range": distance, **angles(*points.T)}
    if "vx" in found.columns:
        columns["range_rate"] = (points * velocities).sum(axis=1) / distance
    placed = found.with_columns(**(columns | dict(found.columns)))
    return placed.only((distance > 0) & (distance < MAX_MAGNITUDE))
