"""One kind of a sensor's scans: makes readings of them, and learns from their association."""

from math import sqrt
from typing import Any

from kmef_ros.digests import node_id
from kmef_ros.gaussian.matrix import Matrix, zeros
from kmef_ros.gaussian.mixture import bounded_exp, sigmoid
from kmef_ros.limits import MAX_TRACKS
from kmef_ros.models.measurement import ANGLES
from kmef_ros.settings.sections import Sensor
from kmef_ros.tracker.association import Association
from kmef_ros.tracker.constants import CONSTANTS
from kmef_ros.tracker.existence import clutter_probability, visibility_after
from kmef_ros.tracker.extent import size_of
from kmef_ros.tracker.parameters import Parameters
from kmef_ros.tracker.reading import Quantities, Reading, new_reading
from kmef_ros.tracker.sensor.buffer import Checked
from kmef_ros.tracker.sensor.clutter import Clutter
from kmef_ros.tracker.sensor.detection import Acquaintance, Detection
from kmef_ros.tracker.sensor.features import Describer
from kmef_ros.tracker.sensor.noise import Noise, Variance
from kmef_ros.tracker.sensor.streams import Stream, fresh_share
from kmef_ros.tracker.site import Site
from kmef_ros.tracker.track import Sighting

_ALIKE: float = 3.0  # standard deviations within which a step's scans are averaged
_STUCK_WEIGHT: float = 1e-6
_MISFITS: int = 10  # scans, before a sensor is named as stuck
_SCANS_APART: float = 5.0  # steps after which a scan tells of existence anew, however it errs


class Channel:
    sensor: Sensor
    origin: int
    parameters: Parameters
    quantities: Quantities
    correlation_time: float
    has_biases: bool  # that are estimated
    noise: Noise
    clutter: Clutter
    detection: Detection
    describer: Any  # a `Describer`, which is not compiled
    streams: dict[Any, Stream]
    known: dict[int, Acquaintance]  # by the key of each track
    outliers: int  # scans none of whose detections was a track's, since this was last read
    run: int  # of equal scans, when the latest was stuck
    misfits: int  # of those, the ones that fitted no track
    repeats: int  # the present `run` if that many have not, and else 0,
    most_repeats: int  # and the longest

    def __init__(
        self,
        sensor: Sensor,
        origin: int,
        names: Any,
        parameters: Parameters,
        sensors: int,
    ) -> None:
        self.sensor, self.origin, self.parameters = sensor, origin, parameters
        angles = tuple(getattr(sensor.built, "angles", ANGLES))
        self.quantities = Quantities(names, sensor.built is not None, angles)
        self.correlation_time, self.noise = sensor.correlation_time, Noise(len(names))
        self.clutter = Clutter(sensor, self.quantities, parameters.d)
        self.detection = self._first_detection(sensors)
        self.has_biases = origin in [node_id(each.sensor) for each in parameters.biases]
        self.describer = Describer(parameters.target_size, sensor.position is None)
        self.streams, self.known = {}, {}
        self.outliers = self.run = self.misfits = self.repeats = self.most_repeats = 0

    def retune(self, parameters: Parameters) -> None:
        self.parameters, self.describer.size = parameters, parameters.target_size

    def adjust(self, sensor: Sensor, sensors: int) -> None:
        """It forgets what it has learnt beside a setting that changes."""
        old, self.sensor, self.correlation_time = self.sensor, sensor, sensor.correlation_time
        is_turned = sensor.field_of_view != old.field_of_view
        if is_turned or sensor.clutter_rate != old.clutter_rate:
            self.clutter = Clutter(sensor, self.quantities, self.parameters.d)
        if is_turned or sensor.detection_probability != old.detection_probability:
            self.detection = self._first_detection(sensors)
        for index in range(self.quantities.count):
            name = self.quantities.names[index]
            if sensor.noise_std[name] != old.noise_std[name]:
                self.noise.variances[index] = Variance()
                self.clutter.std.set(index, 0, sensor.noise_std[name])

    def _first_detection(self, sensors: int) -> Detection:
        sensor, d = self.sensor, self.parameters.d
        declared, has_view = sensor.detection_probability or 0.0, sensor.field_of_view is not None
        needed = (1.0 if self.quantities.fix_position(d) else d + 1.0) / sensors
        return Detection(declared, has_view, min(needed, CONSTANTS.visible))

    def read(self, scan: Checked, reference: int, step: int) -> Reading:
        """With its weight by the file's correlation time."""
        values, std = scan.values, scan.std
        if scan.max_doppler != self.quantities.max_rate:
            self.quantities = self.quantities.wrapping_at(scan.max_doppler)
        reading = new_reading(self.origin, scan.t, self.quantities, values, std, scan.pose)
        reading.labels, reading.reference, gap = list(scan.labels), reference, 1e300
        reading.pose_error, is_stuck = scan.pose_error, False
        if scan.features is not None:
            reading.features, reading.descriptions = scan.features, self.describer.describe(scan)
        for label in reading.labels or [""]:
            stream = self._stream(reference, label)
            if label or gap == 1e300 or stream.t != reading.t:
                stream.note_time(reading.t, step)
            gap, reading.interval = min(gap, stream.gap), max(reading.interval, stream.interval)
        if not self.parameters.trusting:
            stream = self._stream(reference, reading.label_of(0))
            stream.note_values(values, std)
            is_stuck = stream.is_stuck()
            self.run = stream.run + 1 if is_stuck else self.run
        correlation_time = self.correlation_time * (2 if self._chooses() else 1)
        reading.weight = _STUCK_WEIGHT if is_stuck else fresh_share(gap, correlation_time)
        reading.is_stuck = is_stuck
        return reading

    def averaged(self, readings: list[Reading]) -> list[Reading]:
        """A step's readings, with each run of lone detections that agree as one. Its weight is
        their sum, and may pass 1."""
        result: list[Reading] = []
        latest: dict[Any, Reading] = {}
        for reading in readings:
            key = reading.reference, reading.label_of(0)
            mean = latest.get(key)
            if mean is None or not self._add_to(mean, reading):
                result.append(reading)
                latest[key] = reading
        return result

    def finish(self, reading: Reading) -> None:
        """Fills in what has been learnt."""
        parameters, weight = self.parameters, reading.weight
        reading.interval = max(
            reading.interval, min(reading.scans * reading.interval, parameters.period)
        )
        pace = min(reading.interval / parameters.period, 1.0)
        # Errors that persist move the track and leave no residual, so they cannot be learnt away:
        # those that the file declares, and biases that nothing estimates.
        correlation = max(1 - weight, 0.0) / (1 + weight)
        learnable = (1 - correlation * correlation) * (
            1 if self.has_biases else 1 - CONSTANTS.unseen
        )
        reading.std = self.noise.scaled(reading.std, 1 - learnable)
        if weight > 1:
            reading.std = reading.std.scaled(1 / sqrt(weight))
        reading.weight = min(weight, self.noise.independent())
        reading.credit = min(max(weight, pace / _SCANS_APART), 1.0)
        reading.detection = self.detection.probability()
        reading.shaded = self.detection.shaded_probability()
        reading.visible = self.detection.visible_share()
        self.clutter.fill(reading)
        for row in range(len(reading.descriptions)):
            reading.clutter.at[row] *= bounded_exp(-reading.descriptions[row].signal)
        if reading.is_stuck:  # It may hold a track that nothing else sees, and proves nothing.
            reading.std, reading.credit = reading.std.scaled(sqrt(CONSTANTS.wide)), _STUCK_WEIGHT

    def acquaintance(self, key: int) -> Acquaintance:
        known = self.known.get(key)
        if known is None:
            known = self.known[key] = Acquaintance()
        return known

    def learn(self, reading: Reading, association: Association, bodies: Matrix) -> None:
        """`bodies` (J, 1) is the part of the scan's background that is no clutter."""
        count, is_missed, has_tracks = reading.values.rows, False, False
        shared = 0.0
        free, taken = zeros(count, 1), zeros(count, 1)
        for row in range(count):
            share = 1 - bodies.get(row, 0) / association.scan.background.get(row, 0)
            free.at[row] = share * association.unassociated(row)
        for site in association.sites:
            belief = site.belief
            if belief.track.confirmed:
                trust = sigmoid(belief.log_odds + belief.log_likelihood)
                has_tracks = True
                for candidate in site.candidates:
                    taken.add(candidate.detection, 0, trust * candidate.probability)
                if association.scan.fixes_position or belief.hits - site.hits > 0.5:
                    shared += (
                        trust * site.hits
                    )  # One range or bearing alone fits some track anyhow.
                is_hit = belief.hits - site.hits > 0.5 and site.factor.in_view > 0.5
                is_missed = is_missed or (is_hit and site.hits < 0.5)
                if not reading.is_stuck:
                    self._learn_from(site, trust, reading, association)
        is_stray = count > 0 and sum(taken.values()) < 0.5
        self.outliers += reading.scans if is_stray and has_tracks else 0
        self._note_repeats(reading, association)
        if not reading.is_stuck:
            self.clutter.learn(reading, free)
            if reading.features and self.parameters.learn:
                self._learn_strengths(reading, association, free)
            if self.parameters.learn and count > 0 and has_tracks:
                self.noise.note_scan(count == 1 and shared < 0.5 and is_missed)

    def forget_all_but(self, keys: Any) -> None:
        if len(self.known) > 2 * len(keys) + 16:
            self.known = {key: each for key, each in self.known.items() if key in keys}

    def _learn_strengths(self, reading: Reading, association: Association, free: Matrix) -> None:
        """`free` (J, 1) is the probability that each detection was clutter that no track has."""
        target, clutter = zeros(free.rows, 1), free.copy()
        for site in association.rivals:
            belief = site.belief
            trust = sigmoid(belief.log_odds + belief.log_likelihood)
            false = clutter_probability(belief.track)
            for candidate in site.candidates:
                clutter.add(candidate.detection, 0, false * trust * candidate.probability)
                if belief.track.confirmed:
                    target.add(candidate.detection, 0, (1 - false) * trust * candidate.probability)
        self.describer.learn(reading.features, target.to_vector(), clutter.to_vector())

    def _note_repeats(self, reading: Reading, association: Association) -> None:
        """A reading that repeats does no harm for as long as its target stands still."""
        if not reading.is_stuck:
            self.misfits = 0
        elif not _fits_a_track(association, self.parameters.gate):
            self.misfits += reading.scans
        self.repeats = self.run if self.misfits >= _MISFITS else 0
        self.most_repeats = max(self.most_repeats, self.repeats)

    def _learn_from(
        self, site: Site, trust: float, reading: Reading, association: Association
    ) -> None:
        known, factor = self.acquaintance(site.factor.key), site.factor
        visible = visibility_after(site, association.scan)
        known.sighting = Sighting(visible, 0.0)
        if size_of(site.belief.track, self.parameters) > 0 and trust > 0.1:
            extras, body = 0.0, factor.body
            for index in range(len(factor.detections)):
                row: int = factor.detections[index]
                density = 0.0 if body is None else body.get(index, 0) * known.extras.value
                share = density / association.scan.background.get(row, 0)
                extras += min(share, 1.0) * association.unassociated(row)
            known.extras.add(extras * factor.in_view, factor.in_view)
        if not self.parameters.learn:
            return
        self.detection.learn(site, visible, trust * reading.credit)
        is_outvoted = self.noise.is_outvoted() and site.belief.hits - site.hits < 0.5
        if site.hits > 0.1 and not (site.is_seed or is_outvoted):
            self.noise.learn(site, trust, known)

    def _chooses(self) -> bool:
        """Whether a track picks one of its many detections, with nothing to allow for which. The
        same wrong bearing, or the same part of a hull, is then picked again and again."""
        is_point = self.parameters.target_size == 0 or self.quantities.count == 1
        return is_point and self.clutter.is_crowded()

    def _stream(self, reference: int, label: str) -> Stream:
        stream = self.streams.get((reference, label))
        if stream is None:
            if len(self.streams) >= 2 * MAX_TRACKS:
                del self.streams[next(iter(self.streams))]
            stream = self.streams[reference, label] = Stream()
        return stream

    def _add_to(self, mean: Reading, reading: Reading) -> bool:
        """Whether the reading agrees with the mean so far, which then takes it in."""
        if mean.values.rows != reading.values.rows or reading.values.rows > 1:
            return False
        if mean.is_stuck != reading.is_stuck or not mean.std.equals(reading.std):
            return False
        if not mean.pose.equals(reading.pose):
            return False
        gaps = zeros(reading.values.rows, self.quantities.count)
        for i in range(gaps.rows * gaps.columns):
            gaps.at[i] = self.quantities.minus(i, reading.values.at[i], mean.values.at[i])
            if abs(gaps.at[i]) > _ALIKE * reading.std.at[i] * sqrt(1 + 1.0 / mean.scans):
                return False
        mean.scans, mean.weight = mean.scans + 1, mean.weight + reading.weight
        mean.values = mean.values.plus(gaps, 1.0 / mean.scans)
        mean.t += (reading.t - mean.t) / mean.scans
        mean.interval = reading.interval
        return True


def _fits_a_track(association: Association, gate: float) -> bool:
    """Of a stuck scan, by the noise that it had before it was widened."""
    for site in association.rivals:
        for candidate in site.candidates:
            distance = site.distance(candidate, 1 / CONSTANTS.wide, 0.0)
            if site.belief.track.confirmed and distance < gate * site.variance.rows:
                return True
    return False
