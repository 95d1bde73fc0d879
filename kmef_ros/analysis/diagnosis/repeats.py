"""Leaves out what a stuck sensor repeats, which would pass for a mistake in its pose."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator

import numpy as np

from kmef_ros.gaussian.matrix import Matrix, from_array
from kmef_ros.models.scan import Scan
from kmef_ros.settings.network import Network
from kmef_ros.tracker.sensor.streams import Stream


def without_repeats(network: Network, scans: Iterable[Scan]) -> Iterator[Scan]:
    """By the tracker's own test. The tracker also names the sensor."""
    streams: dict[Hashable, Stream] = defaultdict(Stream)
    noise: dict[Hashable, Matrix] = {}
    for scan in scans:
        sensor, kind = network.sensors.get(scan.sensor), (scan.sensor, scan.quantities)
        if sensor is not None and scan.values.shape[1:] == (len(scan.quantities),):
            if kind not in noise:
                std = [sensor.noise_std.get(name, np.inf) for name in scan.quantities]
                noise[kind] = from_array(np.array(std))
            stream = streams[kind, scan.reference, scan.labels[0] if scan.labels else ""]
            stream.note_values(from_array(scan.values), noise[kind])
            if stream.is_stuck():
                continue
        yield scan
