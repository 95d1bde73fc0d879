"""Reads as much of a recording as a trial of its draft needs."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from kmef_ros.config.network_file import NetworkFile
from kmef_ros.config.table_settings import MeasurementSettings
from kmef_ros.drivers.drops import Dropped
from kmef_ros.drivers.feed import SensorFeed
from kmef_ros.models.scan import Scan
from kmef_ros.recordings.bags.bag import open_bag
from kmef_ros.recordings.recording import read_recording
from kmef_ros.settings.network import Network

_MOST_STEPS, _MOST_DETECTIONS = 200, 2_000
_MOST_MESSAGES = 20_000


def first_scans(
    tables: Sequence[Path], bags: Sequence[Path], file: NetworkFile, last_line: int
) -> list[Scan]:
    """In time order. Of a sensor that scans several times in a step, only the first is kept."""
    scans = list(_thinned(_of_bags(bags, file), file.network)) if bags else []
    if tables:
        lines = (1, last_line)
        sections = file.measurements or (MeasurementSettings(),)
        cut = replace(file, measurements=tuple(replace(each, lines=lines) for each in sections))
        scans += read_recording(tables, cut)
    return list(_thinned(sorted(scans, key=lambda scan: scan.t), file.network))


def _thinned(scans: Iterable[Scan], network: Network) -> Iterator[Scan]:
    seen, steps, detections = set(), set(), 0
    for scan in scans:
        step = network.step_of(scan.t)
        steps.add(step)
        if len(steps) > _MOST_STEPS or detections > _MOST_DETECTIONS:
            return
        if (key := (step, scan.sensor, scan.reference, scan.labels, scan.quantities)) not in seen:
            seen.add(key)
            detections += len(scan.values)
            yield scan


def _of_bags(paths: Sequence[Path], file: NetworkFile) -> Iterator[Scan]:
    """In the order of their arrival."""
    scans: list[Scan] = []
    feeds = [
        SensorFeed(file.network, name, inputs, file.poses.get(name), scans.append)
        for name, inputs in file.inputs.items()
    ]
    with open_bag(paths) as bag:
        routes = defaultdict(list)
        for feed in feeds:
            for channel in feed.channels:
                if topic := bag.find(channel.topic, [channel.type]):
                    routes[topic, channel.type].append((feed, channel))
        for count, (topic, kind, message, arrival) in enumerate(bag.messages(routes)):
            for feed, channel in () if isinstance(message, Dropped) else routes[topic, kind]:
                feed.receive(channel, message, arrival)
            yield from scans
            scans.clear()
            if count > _MOST_MESSAGES:
                break
    for feed in feeds:
        feed.release(math.inf)
    yield from scans
