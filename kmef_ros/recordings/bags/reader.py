"""Reads a network's scans from a bag, through the same feeds as the live nodes."""

import heapq
import logging
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from kmef_ros.config.network_file import NetworkFile
from kmef_ros.config.table_settings import TruthSettings
from kmef_ros.drivers.drops import Dropped
from kmef_ros.drivers.feed import Channel, SensorFeed
from kmef_ros.errors import InputError
from kmef_ros.io.names import listed, quoted
from kmef_ros.models.scan import Scan
from kmef_ros.recordings import sorting
from kmef_ros.recordings.bags.bag import Bag, BagTopic, open_bag
from kmef_ros.recordings.bags.recorded_run import OnBackground, RecordedRun, input_topics
from kmef_ros.recordings.bags.truth import read_bag_truths
from kmef_ros.recordings.span import ScanStamps
from kmef_ros.recordings.truth import Truth, only_truth
from kmef_ros.settings.network import Network

_log = logging.getLogger(__name__)

_OTHER_CLOCK = 60.0  # s between two inputs' delays; no driver is this slow
_BACKGROUND_PERIOD = 2.0  # s

_Routes = dict[tuple[str, str], list[tuple[SensorFeed, Channel]]]


def list_topics(path: str | Path) -> list[BagTopic]:
    """Every topic, with its type and number of messages, whether or not the type is known."""
    with open_bag(path) as bag:
        return bag.topics


def read_bag(
    bags: str | Path | Sequence[Path],
    network_file: NetworkFile,
    on_background: OnBackground | None = None,
    skip_unknown: bool = False,
) -> list[Scan]:
    """The scans in time order. Whatever was dropped or looks wrong is logged as a warning.

    A sensor's scans come from its drivers' topics, or else from the recorded input of its node.
    """
    return list(scans_in_bag(bags, network_file, on_background, skip_unknown, held=True))


def scans_in_bag(
    bags: str | Path | Sequence[Path],
    network_file: NetworkFile,
    on_background: OnBackground | None,
    skip_unknown: bool,
    held: bool,
) -> Iterator[Scan]:
    """Those of `read_bag`, one by one. Unless they are to be `held`, few are in memory at once."""
    scans: list[Scan] = []  # as the feeds give them, until they are sorted
    network, inputs, poses = network_file.network, network_file.inputs, network_file.poses
    feeds = {
        name: SensorFeed(network, name, inputs.get(name, ()), poses.get(name), scans.append)
        for name in network.sensors
    }
    with open_bag(bags) as bag:
        path, topics = bag.path, _recorded_inputs(bag, network, feeds, skip_unknown)
        feeds = {name: feed for name, feed in feeds.items() if name not in topics}
        routes, problems = _route(bag, feeds)
        if topics and not routes:
            absent = (
                f"holds no input of {listed(feeds)}, so tracks and ids may differ from the run's"
            )
            feeds, problems = {}, [absent] if feeds else []
        recorded = RecordedRun(bag, network, topics, on_background, held) if topics else ()
        in_order, stamps = sorting.SortedScans(held=held), ScanStamps(path, network.sensors)
        backgrounds = _Backgrounds(feeds, on_background) if on_background else None
        for _ in _play(bag, routes, scans, backgrounds):
            _move(scans, in_order, stamps)
    for name, feed in feeds.items():
        feed.release(math.inf)
        problems += [f'sensor "{name}": {text}' for text in feed.problems(finished=True)]
    _move(scans, in_order, stamps)
    if not any(len(scan.values) for source in (in_order, recorded) for scan in source):
        limits = "or `background`, `min` and `max` leave none"
        cause = problems[0] if problems else f"its topics hold no detection, {limits}"
        cause = "the nodes that it records had no detection" if topics else cause
        raise InputError(f"{path}: gave no reading: {cause}")
    _check_clocks(path, feeds)
    problems += _offsets(feeds, max(network.track.late_window, network.period))
    for name, feed in feeds.items():
        del feed.dropped["not_selected"]  # Those are another sensor's, on a shared topic.
        if feed.dropped:
            counts = listed(f"{count} {reason}" for reason, count in feed.dropped.most_common())
            problems.append(f'sensor "{name}": messages dropped: {counts}')
    for problem in problems:
        _log.warning("%s: %s", path, problem)
    earliest, latest = stamps.drop_strays(network.period)
    stamps.warn_of_restart("use `stamp: arrival`, or cut the bag in two")
    kept = (scan for scan in in_order if earliest <= scan.t <= latest)
    return iter(heapq.merge(kept, recorded, key=lambda scan: scan.t))


def read_bag_truth(path: str | Path, topic: str, stamp: str = "header") -> Truth:
    """The positions on a topic of one target. `stamp` is "header" or "arrival"."""
    return only_truth(read_bag_truths(path, TruthSettings(topic=topic, stamp=stamp)), path)


class _Backgrounds:
    """Tells of each sensor's background now and then, by the time of its latest scan."""

    def __init__(self, feeds: Mapping[str, SensorFeed], on_background: OnBackground) -> None:
        self._feeds, self._on_background = feeds, on_background
        self._told = dict.fromkeys(feeds, -math.inf)
        self._has_any: set[str] = set()

    def note(self, scan: Scan) -> None:
        name = scan.sensor
        if abs(scan.t - self._told[name]) >= _BACKGROUND_PERIOD:
            self._told[name], points = scan.t, self._feeds[name].background()
            if len(points) or name in self._has_any:
                self._has_any.add(name)
                self._on_background(scan.t, name, points)


def _recorded_inputs(
    bag: Bag, network: Network, feeds: Mapping[str, SensorFeed], skip_unknown: bool
) -> dict[str, str]:
    """The topic of each sensor that is to be read from its node's input."""
    topics, others = input_topics(bag, network)
    if not (topics or others):
        return {}
    held = {each.name for each in bag.topics if each.count}
    driven = {
        name
        for name, feed in feeds.items()
        if all(x.optional or bag.find(x.topic, [x.type]) in held for x in feed.channels)
    }
    if others and not driven and not (skip_unknown and topics):
        raise InputError(
            f"{bag.path}: has the input of sensors that the network lacks, on {listed(others)}; "
            f"use the network file of that run{', or add --skip-unknown-sensors' * bool(topics)}"
        )
    return {name: topic for name, topic in topics.items() if name not in driven}


def _play(
    bag: Bag, routes: _Routes, scans: list[Scan], backgrounds: _Backgrounds | None
) -> Iterator[None]:
    """The feeds add to `scans`. It pauses whenever those make a batch."""
    for topic, kind, message, arrival in bag.messages(routes):
        for feed, channel in routes[topic, kind]:
            count = len(scans)
            if isinstance(message, Dropped):
                feed.refuse(channel, message)
            else:
                feed.receive(channel, message, arrival)
            if backgrounds and len(scans) > count:
                backgrounds.note(scans[-1])
        if len(scans) >= sorting.BATCH:
            yield


def _move(scans: list[Scan], in_order: sorting.SortedScans, stamps: ScanStamps) -> None:
    stamps.add_scans(scans)
    in_order.extend([scan for scan in scans if not math.isnan(scan.t)])  # NaN has no order.
    scans.clear()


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
    if not lags:
        return
    (least, one), (most, other) = min(lags), max(lags)
    if most - least > _OTHER_CLOCK:
        raise InputError(
            f"{path}: {other} is stamped {most - least:.0f} s before {one}, on another clock; "
            "use `stamp: arrival` or `stamp_offset`"
        )


def _offsets(feeds: Mapping[str, SensorFeed], tolerance: float) -> list[str]:
    """Names the sensors whose stamps are further from the others' than a late reading may be.

    The sensor whose clock is nearest the bag's is taken for right.
    """
    lags = {
        name: min(known)
        for name, feed in feeds.items()
        if (known := [each.lag for each in feed.channels if each.lag is not None])
    }
    right = min(lags, key=lambda name: abs(lags[name]), default="")
    groups = defaultdict(list)
    for name, lag in lags.items():
        if abs(ahead := lags[right] - lag) > tolerance:
            groups[round(ahead, 1)].append(quoted(name))
    return [
        f"the stamps of {listed(names)} are {abs(ahead):g} s {'later' if ahead > 0 else 'earlier'} "
        f"than those of {quoted(right)}, by the bag's clock; if that is no delay, use "
        f"`stamp: arrival`, or add {-ahead:g} to `stamp_offset`"
        for ahead, names in groups.items()
    ]
