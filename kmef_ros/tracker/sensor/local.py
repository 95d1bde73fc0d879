"""All that one sensor knows and the others do not: its scans, and what it has learnt of itself."""

from collections import Counter
from math import hypot
from typing import Any

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.digests import node_id
from kmef_ros.gaussian.biases import POSE_KINDS
from kmef_ros.gaussian.matrix import Matrix, from_array
from kmef_ros.limits import MAX_READINGS, MAX_UNASSOCIATED
from kmef_ros.settings.network import Network
from kmef_ros.settings.sections import Sensor
from kmef_ros.tracker.association import Association
from kmef_ros.tracker.constants import CONSTANTS
from kmef_ros.tracker.mirror import Mirror, layout_plane
from kmef_ros.tracker.observation import offset_of
from kmef_ros.tracker.parameters import Context, Parameters
from kmef_ros.tracker.reading import Reading
from kmef_ros.tracker.record import Record
from kmef_ros.tracker.rounds import Rounds
from kmef_ros.tracker.scene import Scene
from kmef_ros.tracker.sensor.buffer import Checked, ScanBuffer
from kmef_ros.tracker.sensor.candidates import Offer
from kmef_ros.tracker.sensor.channel import Channel
from kmef_ros.tracker.sensor.detection import Share
from kmef_ros.tracker.table import Prediction, Table


class LocalSensor:
    """`begin` takes a step's scans, and `record` sets them against a prediction. It learns from
    them only in the next step, when the other sensors' evidence is in the table."""

    name: str
    origin: int
    network: Network
    settings: Sensor
    parameters: Parameters
    buffer: ScanBuffer
    biases: dict[str, float]  # its own that the table is to estimate
    has_other_biases: bool  # they are declared and not estimated, and so count as noise
    view: Matrix | None
    plane: Matrix | None  # in which the whole network is symmetric
    mirror: Mirror | None
    many: bool
    channels: dict[Any, Channel]  # by their quantities
    scans: list[Checked]  # of the step that has begun,
    readings: list[Reading] | None  # and what it has made of them
    offers: list[Offer]  # in its latest record,
    scene: Scene | None  # which was against this prediction,
    offered: int  # of this step
    late: dict[int, Share]  # by the id of each reference, the recent share of its gross errors
    disagreeing: float  # the recent share of steps in which it contradicted the followed track
    twice: str  # a label that a scan has given to several detections,
    twice_step: int  # and when

    def __init__(self, network: Network, name: str, parameters: Parameters) -> None:
        self.name, self.origin, self.network = name, node_id(name), network
        self.settings, self.parameters = network.sensors[name], parameters
        self.buffer, self.many = ScanBuffer(network, name), network.targets == "many"
        declared = network.layout.biases.items()
        self.biases = {key: std for key, std in declared if key.rpartition("/")[0] == name}
        self.has_other_biases = bool(self.settings.bias_std) and not self.biases
        view, self.plane = self.settings.field_of_view, layout_plane(network)
        self.view = None if view is None else from_array(view.limits)
        self.mirror = None if self.plane is None else Mirror(self.plane, parameters)
        self.clear()

    def clear(self) -> None:
        """Forget everything but the counts, as after a jump in time."""
        self.buffer.clear()
        self.channels, self.scans, self.readings, self.offers, self.offered = {}, [], None, [], 0
        self.scene, self.late, self.twice, self.twice_step = None, {}, "", 0
        self.disagreeing = 0.0

    def retune(self, parameters: Parameters) -> None:
        """The network's tuning has changed."""
        self.parameters = parameters
        self.buffer.adjust(parameters.network, self.settings)
        for channel in self.channels.values():
            channel.retune(parameters)

    def adjust(self, settings: Sensor) -> None:
        """Its own settings have changed, but for its pose, its biases and what it measures."""
        view, self.settings = settings.field_of_view, settings
        self.view = None if view is None else from_array(view.limits)
        self.buffer.adjust(self.parameters.network, settings)
        for channel in self.channels.values():
            channel.adjust(settings, len(self.network.sensors))

    def note_jump(self) -> None:
        """The clock has jumped forward, so the gap since the last scan says nothing of its rate."""
        for channel in self.channels.values():
            channel.streams = {}

    def begin(self, step: int) -> None:
        self.scans, self.readings = self.buffer.take(step), None

    def record(self, prediction: Prediction, given: set[int]) -> Record:
        """It may be asked again in the same step, against another prediction."""
        scene: Scene = prediction.scene
        step = scene.context.step
        if self.readings is None:
            self._learn(prediction.before, scene)
            self.readings = self._read(
                scene.context, self.many or len(scene.tentative) == len(scene.tracks)
            )
        rounds = Rounds(scene.context, [], scene.labels)
        self.offers, self.scene, self.offered = [], scene, step
        if not self.readings:
            return Record(self.origin, step)
        for reading in self.readings:
            offer = Offer(reading, self.channels[reading.quantities.names])
            offer.fill(rounds, scene, given, self.mirror)
            self.offers.append(offer)
        rounds.open_sites()
        scans, room, detected, searched = [], MAX_UNASSOCIATED, False, False
        for index in range(len(self.offers)):
            offer, association = self.offers[index], rounds.scans[index]
            association.associate(True, self.parameters.trusting)
            room -= offer.pass_on(association, room)
            if offer.scan.factors or offer.scan.rest is not None:
                scans.append(offer.scan)
            detected = detected or offer.reading.values.rows > 0
            searched = searched or not (offer.reading.is_of_tags() or offer.reading.is_stuck)
        disagreement = 0.0 if self.many else self._disagreement(prediction)
        if detected:
            self.disagreeing += ((disagreement > 0) - self.disagreeing) / CONSTANTS.trust
        return Record(self.origin, step, True, detected, searched, tuple(scans), (), disagreement)

    def first_round(self) -> list[Association]:
        """Of each of the `offers`, against the prediction alone."""
        scene = self.scene
        if scene is None:
            return []
        rounds = Rounds(scene.context, [], scene.labels)
        rounds.add_scans(self.origin, [each.scan for each in self.offers], scene.by_key)
        rounds.first_round()
        return rounds.scans

    def _read(self, context: Context, is_searching: bool) -> list[Reading]:
        by_channel: dict[Any, list[Reading]] = {}
        step = context.step
        for scan in self.scans:
            channel = self._channel(scan.quantities)
            reference = node_id(scan.reference) if scan.reference else 0
            if len(scan.labels) > 1 and len(set(scan.labels)) < len(scan.labels):
                self._drop_shared_labels(scan, step)
            if self.has_other_biases:
                scan.std = from_array(_with_biases(scan, self.settings))
            reading = channel.read(scan, reference, step)
            reading.view, reading.mirror = self.view, self.plane
            if reading.pose_error is not None:
                self._allow_for_pose(reading, reading.pose_error, context)
            by_channel.setdefault(scan.quantities, []).append(reading)
        readings: list[Reading] = []
        for names, alike in by_channel.items():
            channel = self.channels[names]
            if not is_searching:
                channel.clutter.expect_no_other()
            if len(alike) > 1 and not self.parameters.trusting:
                alike = channel.averaged(alike)
            if len(alike) > MAX_READINGS:  # More would add little.
                alike = alike[:: len(alike) // MAX_READINGS + 1]
            for reading in alike:
                reading.number = len(readings)
                channel.finish(reading)
                readings.append(reading)
        return readings

    def _allow_for_pose(self, reading: Reading, root: Matrix, context: Context) -> None:
        """It asks the table to estimate the pose's error. Until that does, the error is noise."""
        if not self.parameters.on_samples:
            for kind in POSE_KINDS:
                self.biases[f"{self.name}/{kind}"] = 1.0
        columns = context.bias_columns.get(self.origin)
        if columns is None or columns[len(columns) - 1] < 0:
            reading.std, reading.pose_error = _with_pose_error(reading, root), None

    def _channel(self, names: Any) -> Channel:
        channel = self.channels.get(names)
        if channel is None:
            count = len(self.network.sensors)
            channel = Channel(self.settings, self.origin, names, self.parameters, count)
            self.channels[names] = channel
        return channel

    def _drop_shared_labels(self, scan: Checked, step: int) -> None:
        """A label that several detections have names none of them."""
        counts = Counter(scan.labels)
        shared = [label for label, count in counts.items() if label and count > 1]
        if shared:
            self.twice, self.twice_step = shared[0], step
        labels = tuple(["" if counts[label] > 1 else label for label in scan.labels])
        scan.labels = labels if any(labels) else ()

    def _learn(self, table: Table, scene: Scene) -> None:
        """From the table's association of its latest record, or else from its own first round."""
        rounds: Rounds | None = None if self.parameters.summed else table.rounds
        found: list[Association] = []
        if rounds is not None and rounds.context.step == self.offered:
            found = rounds.by_origin.get(self.origin, found)
            for reference, is_late in rounds.late_references.items():
                self.late.setdefault(reference, Share(0.0, CONSTANTS.trust)).add(is_late, 1.0)
        own: list[Association] = []
        done: int = 0
        for index in range(len(self.offers)):
            offer = self.offers[index]
            if done < len(found) and found[done].scan is offer.scan:
                association, done = found[done], done + 1
            else:
                own = own or self.first_round()
                association = own[index]
            offer.channel.learn(offer.reading, association, offer.bodies)
            offer.channel.forget_all_but(scene.by_key)
            if offer.channel.outliers:
                self.buffer.dropped["outlier"] += offer.channel.outliers
                offer.channel.outliers = 0

    def _disagreement(self, prediction: Prediction) -> float:
        """Metres, by most of its scans that have one detection, which should be the target's."""
        scene: Scene = prediction.scene
        track, offsets = scene.by_key.get(prediction.table.followed), []
        if track is None or not track.confirmed or self.parameters.trusting:
            return 0.0
        for offer in self.offers:
            reading, clutter = offer.reading, offer.channel.clutter
            is_lone = reading.values.rows == 1 and reading.label_of(0) in ("", track.label)
            is_lone = is_lone and not clutter.is_crowded()
            if is_lone and not (reading.quantities.own_model or reading.is_stuck):
                offsets.append(offset_of(track, reading, clutter.std, scene.context))
        return sorted(offsets)[(len(offsets) - 1) // 2] if offsets else 0.0


def _with_pose_error(reading: Reading, root: Matrix) -> Matrix:
    """The noise, with what the pose's error does to the nearest detection."""
    quantities, std, covariance = reading.quantities, reading.std.copy(), root.times(root)
    shift, nearest = (covariance.trace(0, 2) / 2) ** 0.5, 1e12
    if quantities.range >= 0:
        std.at[quantities.range] = hypot(std.at[quantities.range], shift)
        for row in range(reading.values.rows):
            nearest = min(nearest, max(reading.values.get(row, quantities.range), shift, 1e-9))
    if quantities.bearing >= 0:
        turn = hypot(covariance.get(2, 2) ** 0.5, shift / nearest)
        std.at[quantities.bearing] = hypot(std.at[quantities.bearing], turn)
    return std


def _with_biases(scan: Checked, sensor: Sensor) -> Array:
    """The noise, with biases that are declared but not estimated."""
    variance, bias = scan.std.to_vector() ** 2, sensor.bias_std
    for column, name in enumerate(scan.quantities):
        size = np.abs(scan.values.to_array()[:, column]).max(initial=0.0)
        variance[column] += bias.get(name, 0) ** 2 + (bias.get(f"{name}_scale", 0) * size) ** 2
    return np.sqrt(variance)
