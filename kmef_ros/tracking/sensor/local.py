"""All that one sensor knows and the others do not: its scans, and what it has learnt of itself."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.consensus.lineage import node_id
from kmef_ros.filter.evidence import Reading
from kmef_ros.limits import MAX_MAGNITUDE, MAX_TRACKS
from kmef_ros.models.measurement import DIFFERENCE
from kmef_ros.tracking.mirror import layout_plane
from kmef_ros.tracking.network import Network
from kmef_ros.tracking.sensor.buffer import Checked, ScanBuffer
from kmef_ros.tracking.sensor.clutter import ClutterMap
from kmef_ros.tracking.sensor.health import SensorHealth
from kmef_ros.tracking.sensor.visibility import Visibility


class Fit(NamedTuple):
    """How N readings of one kind, padded to J detections, fitted the confirmed tracks."""

    readings: Sequence[Reading]
    explained: list[list[float]]  # (N, J): the probability that the detection is a track's
    nis: list[list[float]]  # (N, J): per quantity, for the nearest track that is being detected


class LocalSensor:
    """`begin` takes a step's scans as `readings`. Weighing them leaves a `lesson`, which is learnt
    only when the next step begins, since they may be weighed again against another table."""

    def __init__(self, network: Network, name: str) -> None:
        self.name, self.origin = name, node_id(name)
        self.settings = network.sensors[name]
        self.buffer = ScanBuffer(network, name)
        self.biases = {
            key: std for key, std in network.layout.biases.items() if key.rpartition("/")[0] == name
        }
        self.mirror, self._points = layout_plane(network), not network.track.target_size
        # With fewer sensors the track would absorb their errors, and the innovations not show them.
        self._redundant = len(network.sensors) > network.motion.dimensions
        self._blind = network.targets == "many" or network.prior is None
        self.clear()

    def clear(self) -> None:
        """Forget everything but the counts, as after a jump in time."""
        self.buffer.clear()
        self.readings: Sequence[Reading] = ()
        self.lesson: tuple[Visibility, list[Fit], bool] | None = None
        self.searching = self._blind
        self.memory = math.inf  # seconds; the longest correlation time that matters
        self.health, self.visibility = SensorHealth(), Visibility.initial()
        self._clutter: dict[tuple[str, ...], ClutterMap] = {}
        self._pace: dict[tuple[object, ...], tuple[float, float]] = {}  # stamp, interval

    @property
    def detection_probability(self) -> float:
        return self.visibility.detection_probability(self.settings)

    @property
    def clutter_rate(self) -> float:
        return max((each.rate for each in self._clutter.values()), default=math.nan)

    def begin(self, step: int) -> None:
        if self.lesson is not None:
            self._learn(*self.lesson)
        detection, trust = self.detection_probability, self.health.trust
        self.lesson = None
        scans, nearby = self.buffer.take(step), {}
        for quantities in {each.quantities: None for each in scans}:
            if quantities not in self._clutter:
                self._clutter[quantities] = ClutterMap(self.settings, quantities)
            alike = [each.values for each in scans if each.quantities == quantities]
            nearby[quantities] = self._clutter[quantities].nearby(alike)
        scale = self.health.information_scale if self._redundant else 1.0
        self.readings = [
            self._reading(scan, next(nearby[scan.quantities]), detection, trust, scale)
            for scan in scans
        ]

    def _reading(
        self, scan: Checked, nearby: list[float], detection: float, trust: float, scale: float
    ) -> Reading:
        sensor = self.settings
        if scan.reference:
            baseline = math.dist(scan.pose[0], scan.pose[5])
            self._clutter[scan.quantities].allow(scan.quantities.index(DIFFERENCE), baseline)
        clutter, birth = self._clutter[scan.quantities].densities(
            scan.values, scan.labels, nearby, self.searching
        )
        gap, interval = self._timing(scan)
        # The share of a reading's information that its predecessor's error does not repeat. For
        # first-order Gauss-Markov errors that is tanh(Δt / 2τ).
        # A cluttered sensor's choice among its detections persists too: the same wrong bearing,
        # or the same part of a hull. `target_size` allows for the hull if it is given.
        choosing = self.health.cluttered and (self._points or len(scan.quantities) == 1)
        tau = min(sensor.correlation_time, self.memory) * (2 if choosing else 1)
        fresh = math.tanh(gap / (2 * tau)) if tau else 1.0
        std = self._with_biases(scan) if sensor.bias_std and not self.biases else scan.std
        return Reading(
            self.origin,
            scan.t,
            scan.quantities,
            scan.values,
            scan.labels,
            std if trust == 1 else np.minimum(std / math.sqrt(trust), MAX_MAGNITUDE),
            scan.pose,
            min(max(fresh, 1e-9) * scale, 1.0),
            interval,
            detection,
            birth,
            clutter,
            sensor.field_of_view.limits if sensor.field_of_view else None,
            self.mirror,
            sensor.built is not None,
            node_id(scan.reference) if scan.reference else 0,
        )

    def _timing(self, scan: Checked) -> tuple[float, float]:
        """Seconds since the last scan of the same targets, and how many that usually is."""
        least, usual = math.inf, 0.0
        for label in set(scan.labels) if scan.labels else ("",):
            last, interval = self._pace.pop(
                key := (scan.quantities, scan.reference, label), (-math.inf, 0.0)
            )
            least = min(least, gap := abs(scan.t - last))
            if 0 < gap < math.inf:  # Near a running median, so that a pause hardly moves it.
                interval = interval * min(max(gap / interval, 0.5), 2) ** 0.3 if interval else gap
            self._pace[key] = max(scan.t, last), interval
            usual = max(usual, interval)
        while len(self._pace) > MAX_TRACKS:
            del self._pace[next(iter(self._pace))]
        return least, usual

    def _with_biases(self, scan: Checked) -> Array:
        """The noise, with biases that are declared but not estimated."""
        variance, bias = scan.std**2, self.settings.bias_std
        for column, name in enumerate(scan.quantities):
            size = np.abs(scan.values[:, column]).max(initial=0.0)
            variance[column] += bias.get(name, 0) ** 2 + (bias.get(f"{name}_scale", 0) * size) ** 2
        return np.sqrt(variance)

    def _learn(self, visibility: Visibility, fits: list[Fit], judged: bool) -> None:
        self.visibility, trust = visibility, self.health.trust
        for fit in fits:
            false, true, strays, nis, chances = 0.0, 0.0, [], [], []
            cluttered, outliers = False, 0
            for reading, explained, distances in zip(
                fit.readings, fit.explained, fit.nis, strict=True
            ):
                count = len(reading.values)
                anonymous = [j for j in range(count) if not (reading.labels and reading.labels[j])]
                cluttered |= len(anonymous) > 1
                for j in anonymous:
                    true += reading.weight * explained[j]
                    false += (mass := reading.weight * (1 - explained[j]))
                    if explained[j] < 0.5:
                        strays.append((reading.values[j], mass))
                nis += [each / trust for each in distances[:count]]
                chances += explained[:count]
                outliers += count > 0 and sum(explained) < 0.5
            scans = sum([each.weight for each in fit.readings])
            self._clutter[fit.readings[0].quantities].learn(scans, false, true, strays)
            if judged and nis:
                self.health.learn(nis, chances, cluttered)
                if outliers:
                    self.buffer.dropped["outlier"] += outliers
