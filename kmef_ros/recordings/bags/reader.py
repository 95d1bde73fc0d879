"""Reads a network's scans from a bag, through the same feeds as the live nodes."""

import logging
import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.config.network_file import NetworkFile
from kmef_ros.config.table_settings import TruthSettings
from kmef_ros.drivers.drops import Dropped
from kmef_ros.drivers.feed import Channel, SensorFeed
from kmef_ros.errors import InputError
from kmef_ros.io.names import listed
from kmef_ros.models.scan import Scan
from kmef_ros.recordings.bags.bag import Bag, BagTopic, open_bag
from kmef_ros.recordings.bags.truth import read_bag_truths
from kmef_ros.recordings.span import warn_of_restart, without_strays
from kmef_ros.recordings.truth import Truth, only_truth

_log = logging.getLogger(__name__)

_OTHER_CLOCK = 60.0  # s between two inputs' delays; no driver is this slow

_Routes = dict[tuple[str, str], list[tuple[SensorFeed, Channel]]]


def list_topics(path: str | Path) -> list[BagTopic]:
    """Every topic, with its type and number of messages, whether or not the type is known."""
    with open_bag(path) as bag:
        return bag.topics


def read_bag(
    bags: str | Path | Sequence[Path],
    network_file: NetworkFile,
    on_background: Callable[[float, str, Array], None] | None = None,
) -> list[Scan]:
    """The scans in time order. Whatever was dropped or looks wrong is logged as a warning."""
    scans: list[Scan] = []
    network, inputs, poses = network_file.network, network_file.inputs, network_file.poses
    feeds = {
        name: SensorFeed(network, name, inputs.get(name, ()), poses.get(name), scans.append)
        for name in network.sensors
    }
    with open_bag(bags) as bag:
        path, (routes, problems) = bag.path, _route(bag, feeds)
        for topic, kind, message, arrival in bag.messages(routes):
            for feed, channel in routes[topic, kind]:
                if isinstance(message, Dropped):
                    feed.refuse(channel, message)
                else:
                    feed.receive(channel, message, arrival)
    for name, feed in feeds.items():
        feed.release(math.inf)
        problems += [f'sensor "{name}": {text}' for text in feed.problems(finished=True)]
    if not any(len(scan.values) for scan in scans):
        limits = "or `background`, `min` and `max` leave none"
        cause = problems[0] if problems else f"its topics hold no detection, {limits}"
        raise InputError(f"{path}: gave no reading: {cause}")
    _check_clocks(path, feeds)
    for name, feed in feeds.items():
        del feed.dropped["not_selected"]  # Those are another sensor's, on a shared topic.
        if feed.dropped:
            counts = listed(f"{count} {reason}" for reason, count in feed.dropped.most_common())
            problems.append(f'sensor "{name}": messages dropped: {counts}')
    for problem in problems:
        _log.warning("%s: %s", path, problem)
    return _in_order(path, scans, network.period)


def read_bag_truth(path: str | Path, topic: str, stamp: str = "header") -> Truth:
    """The positions on a topic of one target. `stamp` is "header" or "arrival"."""
    return only_truth(read_bag_truths(path, TruthSettings(topic=topic, stamp=stamp)), path)


def _in_order(path: str, scans: Sequence[Scan], period: float) -> list[Scan]:
    """Without those whose stamps are strays. `scans` are in the order of their arrival."""
    t = np.array([scan.t for scan in scans])
    kept = without_strays(t, period, lambda at: f'{path}: sensor "{scans[at].sensor}"')
    source = np.unique([scan.sensor for scan in scans], return_inverse=True)[1]
    cure = "use `stamp: arrival`, or cut the bag in two"
    warn_of_restart(
        t[kept], source[kept], lambda at: f'{path}: sensor "{scans[kept[at]].sensor}"', cure
    )
    return [scans[at] for at in kept[np.argsort(t[kept], kind="stable")]]


def _route(bag: Bag, feeds: Mapping[str, SensorFeed]) -> tuple[_Routes, list[str]]:
    """Who takes each topic and type, and what is missing."""
    routes: _Routes = defaultdict(list)
    missing = []
    for name, feed in feeds.items():
        for channel in feed.channels:
            topic = bag.find(channel.topic, [channel.type])
            if topic is not None:
                routes[topic, channel.type].append((feed, channel))
            elif not channel.optional:
                missing.append(f'sensor "{name}": {bag.lacks(channel.topic, [channel.type])}')
    return routes, missing


def _check_clocks(path: str | Path, feeds: Mapping[str, SensorFeed]) -> None:
    """The stamps may be far from the bag's clock, but only all together."""
    lags = [(c.lag, c.topic) for feed in feeds.values() for c in feed.channels if c.lag is not None]
    (least, one), (most, other) = min(lags), max(lags)
    if most - least > _OTHER_CLOCK:
        raise InputError(
            f"{path}: {other} is stamped {most - least:.0f} s before {one}, on another clock; "
            "use `stamp: arrival` or `stamp_offset`"
        )
