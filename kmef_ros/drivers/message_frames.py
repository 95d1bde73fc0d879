"""What the frame in a message's header means: the sensor's own, or one that tf must place."""

import math
import re

import numpy as np

from kmef_ros.drivers.drops import Dropped
from kmef_ros.drivers.frames import FrameTree
from kmef_ros.drivers.poses import IDENTITY, SensorPose, fixed_pose
from kmef_ros.drivers.settings import CLOUD, POINT_TYPES, InputSettings, PoseSettings
from kmef_ros.io.names import quoted
from kmef_ros.settings.sections import Sensor

# The names of REP 105 and their usual variants, perhaps behind a robot's prefix.
_GROUND = re.compile(r"(.*[/_])?(map|odom|world|earth|utm)(_ned|_enu|_combined)?")
_BODY = re.compile(r"(.*[/_])?base_(link|footprint)")

_DISCOVERY = 5.0  # s from the first points until tf is given up
_CHECK_EVERY = 1.0  # s
_FAR, _TURNED = 1.0, 0.2  # m and rad between tf and the file that no survey's error explains


def may_have_points(settings: InputSettings) -> bool:
    return "x" in settings.mapped if settings.mapped else settings.type in POINT_TYPES


def is_foreign(frame: str, world: str, settings: InputSettings) -> bool:
    """Whether points in that frame are relative to something other than the sensor."""
    return frame == world or settings.transform or bool(_GROUND.fullmatch(frame))


class MessageFrames:
    """For one input of one sensor. `note` sees each message, and `origin` places its points."""

    def __init__(
        self,
        settings: InputSettings,
        sensor: Sensor,
        pose: PoseSettings | None,
        world: str,
        tree: FrameTree,
    ) -> None:
        self._settings, self._pose, self._world, self._tree = settings, pose, world, tree
        self._fixed = None if sensor.position is None else fixed_pose(sensor)
        self._frame = ""  # of the last points
        self._foreign_since = math.inf
        self._checked = -math.inf
        self._notes: dict[str, str] = {}

    def problems(self) -> list[str]:
        return [note for note in self._notes.values() if note]

    def wants_tf(self, static: bool) -> bool:
        """Static transforms cost nothing, and serve to check the file's pose against."""
        return self._foreign_since < math.inf or (static and self._frame not in ("", self._world))

    def awaits_tf(self, now: float) -> bool:
        """Whether a path to the frame of the points is missing, and may yet be discovered."""
        soon = 0 <= now - self._foreign_since < _DISCOVERY
        return soon and not self._tree.connects(self._frame, self._world)

    def note(self, t: float, frame: str, has_points: bool, arrival: float) -> None:
        foreign = is_foreign(frame, self._world, self._settings)
        if has_points:
            self._frame = frame
            if foreign and frame != self._world:
                self._foreign_since = min(self._foreign_since, arrival)
        if self._settings.frame_id is not None or abs(arrival - self._checked) < _CHECK_EVERY:
            return
        self._checked = arrival
        if self._pose and self._pose.tf:
            self._notes["mounting"] = _lost_mounting(frame, self._world, self._pose)
        if foreign and self._settings.type == CLOUD and not self._settings.transform:
            self._notes["cloud"] = (
                f"the cloud says it is in {quoted(frame)}, which some radar drivers write "
                "wrongly; set `frame_id` to the frame that it is truly in"
            )
        if has_points and frame and not foreign and self._fixed:
            self._notes["file"] = self._against_file(t, frame, self._fixed)

    def origin(self, t: float, frame: str, now: float) -> SensorPose | None:
        """That frame in the network's, or None if it is the sensor's. Raises `Dropped`."""
        if frame == self._world:
            return IDENTITY
        if not is_foreign(frame, self._world, self._settings):
            return None
        known = self._tree.connects(frame, self._world)
        if known or self._settings.transform or self.awaits_tf(now):
            self._notes["path"] = ""
            return self._tree.pose(frame, self._world, t)
        self._notes["path"] = (
            f"its points are in {quoted(frame)}, to which tf has no path, so they are taken as "
            f"relative to the sensor; if it is the network's frame, add `frame_id: {self._world}`"
        )
        return None

    def _against_file(self, t: float, frame: str, fixed: SensorPose) -> str:
        try:
            placed = self._tree.pose(frame, self._world, t)
        except Dropped:
            return ""
        apart = float(np.linalg.norm((placed.position - fixed.position)[:2]))
        cosine = (np.trace(placed.rotation.T @ fixed.rotation) - 1) / 2
        turned = math.acos(np.clip(cosine, -1, 1))
        if apart < _FAR and turned < _TURNED:
            return ""
        return (
            f"its points are taken as relative to the sensor, but tf puts their frame "
            f"{quoted(frame)} {apart:.3g} m and {math.degrees(turned):.0f}° from it; set "
            f"`transform: true` if tf is right, and `frame_id: {frame}` if the file is"
        )


def _lost_mounting(frame: str, world: str, pose: PoseSettings) -> str:
    mounted = any((*pose.offset, pose.roll, pose.pitch, pose.yaw))
    if mounted or not (frame == world or _BODY.fullmatch(frame) or _GROUND.fullmatch(frame)):
        return ""
    return (
        f"its frame is {quoted(frame)}, so the sensor is taken to be at that frame's origin; set "
        "`frame_id` to the sensor's own frame, or give its mounting under `pose`"
    )
