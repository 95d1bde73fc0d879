"""One input's returns become detections: the background, the limits, and then clusters."""

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.drivers.detections import BEAM, CLASS, LABEL, Detections
from kmef_ros.drivers.poses import SensorPose
from kmef_ros.drivers.returns import clusters, outlines
from kmef_ros.drivers.returns.background import LearntBackground
from kmef_ros.drivers.returns.constants import CONSTANTS
from kmef_ros.drivers.returns.doppler import DopplerCheck, over_ground
from kmef_ros.drivers.returns.keyframes import Kind, PointSets, RangeImages
from kmef_ros.drivers.returns.left_out import LeftOut
from kmef_ros.drivers.returns.occupancy_map import MappedBackground, read_map
from kmef_ros.drivers.selection import within_limits
from kmef_ros.drivers.settings import LEARN, InputSettings
from kmef_ros.errors import InputError
from kmef_ros.models.scan import FEATURES, Scan
from kmef_ros.settings.network import Network
from kmef_ros.settings.sections import Sensor

BEAM_GAP = 0.5  # m; the default between neighbouring beams

_PERSON = 0.5  # m; the `target_size` if none is given
_OF_CLUSTERS = ("extent", "points")  # the limits that hold after clustering


class Detector:
    """Give it a sensor's scans in the order of their times."""

    def __init__(
        self, settings: InputSettings, network: Network, name: str, quantities: tuple[str, ...]
    ) -> None:
        self._name, self._quantities, self.left_out = name, quantities, LeftOut()
        self.adjust(settings, network, network.sensors[name])
        self._doppler = DopplerCheck(self._std["range"], settings.max_doppler)
        self._background: LearntBackground | MappedBackground | None = None
        if settings.background and not self.learns:
            margin = CONSTANTS.margin * self._std["range"]
            self._background = MappedBackground(read_map(settings.background), margin)

    def adjust(self, settings: InputSettings, network: Network, sensor: Sensor) -> None:
        """The background keeps the margins that it began with."""
        self._settings, self._sensor = settings, sensor
        self._size = network.track.target_size or _PERSON
        self._std = {"range": 0.1, "bearing": 0.01, **self._sensor.noise_std}
        limited = list({**settings.min, **settings.max})
        self._return_limits = [each for each in limited if each not in _OF_CLUSTERS]
        self._cluster_limits = [each for each in limited if each in _OF_CLUSTERS]
        self.learns = settings.background == LEARN
        is_moving = self._sensor.position is None
        self.needs_pose = bool(settings.background) or "height" in limited
        self.needs_pose |= is_moving and "speed" in limited
        if settings.cluster or settings.background:
            clusters.warm_up()

    def problems(self) -> list[str]:
        """What looks wrong, although scans come out."""
        found = self._doppler.problems(self._settings.doppler_sign)
        if isinstance(self._background, MappedBackground) and self._background.is_misplaced():
            found.append(
                f"it is outside the free space of {self._settings.background}, so its returns may "
                "all count as background; check its pose, and the map's `origin` and `negate`"
            )
        return found

    def detect(self, t: float, returns: Detections, pose: SensorPose | None) -> Detections:
        """The returns are valid, and in the sensor's quantities. The `pose` is the sensor's in the
        world, and may be None unless it `needs_pose`."""
        settings, gap = self._settings, self._gap(returns)
        if gap or self._cluster_limits or settings.background or "height" in self._return_limits:
            returns = _placed(returns)
        found = self._within_limits(returns, pose)
        if settings.background:
            assert pose is not None
            found = self._foreground(t, found, returns, pose)
        if len(found) and (gap or self._cluster_limits):
            found = self._clustered(found, gap)
            found = found.only(within_limits(found, settings, self._cluster_limits))
        return found

    def scan(
        self, t: float, found: Detections, pose: SensorPose | None, reference: str | None = None
    ) -> Scan:
        """Of what `detect` has found. No `pose` means the file's."""
        names = tuple(name for name in self._quantities if name in found.columns)
        if len(found) and "range" in found.columns and "range_rate" in names:
            self._doppler.add(t, found.stacked("range", "bearing", "range_rate"))
        names = names or self._quantities
        reported = np.array([found.noise_std.get(name, np.nan) for name in names])
        labels, classes = (tuple(found.columns.get(each, ())) for each in (LABEL, CLASS))
        own = FEATURES.keys() - set(names)
        features = {name: column for name, column in found.columns.items() if name in own}
        return Scan(
            t,
            self._name,
            names,
            found.stacked(*names),
            position=pose.position if pose else None,
            rotation=pose.rotation if pose else None,
            velocity=pose.velocity if pose else None,
            noise_std=reported if found.noise_std else None,
            labels=labels if any(labels) else None,
            reference=reference,
            classes=classes if any(classes) else None,
            features=features if features and len(found) else None,
            pose_covariance=pose.covariance if pose else None,
            max_doppler=self._settings.max_doppler,
        )

    def _within_limits(self, returns: Detections, pose: SensorPose | None) -> Detections:
        if not (len(returns) and self._return_limits):
            return returns
        measured = returns
        if "speed" in self._return_limits and "range_rate" in returns.columns:
            speed = np.abs(over_ground(returns, pose, self._settings.max_doppler))
            measured = measured.with_columns(speed=speed)
        if "height" in self._return_limits and pose is not None:
            height = pose.rotation[2] @ _points(returns) + pose.position[2]
            measured = measured.with_columns(height=height)
        return returns.only(within_limits(measured, self._settings, self._return_limits))

    def _foreground(
        self, t: float, found: Detections, returns: Detections, pose: SensorPose
    ) -> Detections:
        """Of those that were `found` within the limits. All the `returns` show free space."""
        if self._background is None:
            if not len(returns) and returns.rays is None:  # It does not yet show what kind it is.
                return found
            kind = self._kind_of_keyframes(returns)
            self._background = LearntBackground(kind, self._settings.background_time)
        points = _points(found)
        keep = self._background.foreground(t, points, pose)
        if self._sensor.position is None and BEAM in found.columns and keep.any():
            keep &= self._is_on_mostly(keep, found)
        if isinstance(self._background, LearntBackground):
            self._background.learn(
                t, returns, points if found is returns else _points(returns), pose
            )
        if "range_rate" in found.columns and "range_rate" in self._std:
            rate = over_ground(found, pose, self._settings.max_doppler)
            keep |= self.learns & (np.abs(rate) > 2 * CONSTANTS.margin * self._std["range_rate"])
        self.left_out.add(points, keep, pose)
        return found.only(keep)

    def _is_on_mostly(self, marked: Array, returns: Detections) -> Array:
        """Whether most of the surface that each return lies on is `marked`. To a sensor that moves,
        a part of a wall may seem new."""
        fan, gap = (returns.columns[BEAM], returns.columns["range"]), CONSTANTS.gap / 2
        surfaces = clusters.Clusters(clusters.along_fan(*fan, gap, returns.full_circle))
        return (surfaces.mean(1.0 * marked) > 0.5)[surfaces.of]

    def _kind_of_keyframes(self, returns: Detections) -> Kind:
        margin, turn = (CONSTANTS.margin * self._std[each] for each in ("range", "bearing"))
        if self._sees_surfaces(returns):
            return RangeImages(self._sensor, returns, margin)
        # Both the return and the keyframe's have the noise, and in two directions.
        return PointSets(self._sensor, 2 * margin, 2 * turn)

    def _sees_surfaces(self, returns: Detections) -> bool:
        if self._settings.first_return is not None:
            return self._settings.first_return
        return returns.first_return and "range_rate" not in returns.columns

    def _gap(self, returns: Detections) -> float:
        if self._settings.cluster is not None:
            return self._settings.cluster
        if self._settings.background or returns.spacing:
            return max(CONSTANTS.gap, 2 * returns.spacing)  # Speckle leaves an image's cells dark.
        return BEAM_GAP if BEAM in returns.columns else 0.0

    def _clustered(self, returns: Detections, gap: float) -> Detections:
        points, has_background = _points(returns), bool(self._settings.background)
        if not gap:
            groups = np.arange(len(returns))
        elif BEAM in returns.columns and not has_background:
            fan = returns.columns[BEAM], returns.columns["range"]
            groups = clusters.along_fan(*fan, gap, returns.full_circle)
        else:
            groups = clusters.in_space(points, gap)
        grouped = clusters.Clusters(clusters.apart_by_name(groups, returns))
        found = clusters.merged(returns, points, grouped)
        if not gap or "points" in returns.columns:
            return found
        if not self._sees_surfaces(returns):
            return outlines.of_scatterers(found, returns, grouped, self._std["bearing"], self._size)
        if has_background:
            return outlines.of_surfaces(found, returns, grouped, self._size)
        # It may be a wall, or a target and the wall behind it, so its width is no target's size.
        distance = returns.columns["range"]
        return found.with_columns(
            down_range_extent=grouped.most(distance) - grouped.least(distance)
        )


def _placed(returns: Detections) -> Detections:
    """Those that are at a known place."""
    if not len(returns):
        return returns
    if not {"range", "bearing"} <= returns.columns.keys():
        raise InputError(
            "`background`, `cluster` and the limits on `extent`, `points` and `height` need a "
            "range and a bearing on the same topic"
        )
    columns = returns.columns
    is_placed = np.isfinite(columns["range"] + columns["bearing"] + columns.get("elevation", 0.0))
    return returns if is_placed.all() else returns.only(is_placed)


def _points(returns: Detections) -> Array:
    """(3, n), in the sensor's axes."""
    if not len(returns):
        return np.zeros((3, 0))
    distance, bearing = returns.columns["range"], returns.columns["bearing"]
    elevation = returns.columns.get("elevation", 0.0)
    level = distance * np.cos(elevation)
    return np.array(
        [level * np.cos(bearing), level * np.sin(bearing), distance * np.sin(elevation)]
    )
