"""One input's returns become detections: limits, the background, and then clusters."""

import numpy as np

from kmef_ros.drivers.detections import BEAM, CLASS, LABEL, Detections
from kmef_ros.drivers.poses import SensorPose
from kmef_ros.drivers.returns.clusters import BEAM_GAP, cluster, warm_up
from kmef_ros.drivers.returns.doppler import DopplerCheck
from kmef_ros.drivers.selection import within_limits
from kmef_ros.drivers.settings import LEARN, InputSettings
from kmef_ros.models.scan import FEATURES, Scan
from kmef_ros.settings.network import Network

_OF_CLUSTERS = ("extent", "points")  # the limits that hold after clustering,
_OF_THE_WORLD = ("speed", "height")  # and those that take the sensor's pose


class Detector:
    """Give it a sensor's scans in the order of their times."""

    def __init__(
        self, settings: InputSettings, network: Network, name: str, quantities: tuple[str, ...]
    ) -> None:
        self._settings, self._name, self._quantities = settings, name, quantities
        limited = list({**settings.min, **settings.max})
        self._return_limits = [each for each in limited if each not in _OF_CLUSTERS]
        self._cluster_limits = [each for each in limited if each in _OF_CLUSTERS]
        self.learns = settings.background == LEARN
        self.needs_pose = bool(settings.background) or any(x in _OF_THE_WORLD for x in limited)
        self._doppler = DopplerCheck(network.sensors[name].noise_std.get("range", 0.1))
        if settings.cluster or settings.background:
            warm_up()

    def problems(self) -> list[str]:
        """What looks wrong, although scans come out."""
        if not self._doppler.contradicted:
            return []
        sign = -self._settings.doppler_sign
        return [f"Doppler contradicts the change in range; set `doppler_sign: {sign}`"]

    def detect(self, t: float, returns: Detections, pose: SensorPose | None) -> Detections:
        """The returns are valid, and in the sensor's quantities. The `pose` is the sensor's in the
        world, and may be None unless it `needs_pose`."""
        settings, found = self._settings, returns
        if len(found) and self._return_limits:
            found = found.only(within_limits(found, settings, self._return_limits))
        gap = settings.cluster
        if gap is None:
            gap = BEAM_GAP if BEAM in found.columns else 0.0
        if len(found) and (gap or self._cluster_limits):
            found = cluster(found, gap)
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
            *((pose.position, pose.rotation, pose.velocity) if pose else (None, None, None)),
            noise_std=reported if found.noise_std else None,
            labels=labels if any(labels) else None,
            reference=reference,
            classes=classes if any(classes) else None,
            features=features if features and len(found) else None,
            pose_covariance=pose.covariance if pose else None,
            max_doppler=self._settings.max_doppler,
        )
