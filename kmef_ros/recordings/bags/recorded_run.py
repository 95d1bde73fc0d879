"""Reads what the nodes of a run were given, from the `<sensor>/input` topics of a bag."""

import dataclasses
import itertools
import json
import logging
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.drivers.adapters.point_cloud import read_field
from kmef_ros.drivers.drops import Dropped
from kmef_ros.drivers.header import seconds
from kmef_ros.errors import InputError
from kmef_ros.io.names import listed, quoted, topic_name
from kmef_ros.limits import MAX_MAGNITUDE
from kmef_ros.models.arrival import HEARD, START, Act, Arrival
from kmef_ros.models.scan import Scan
from kmef_ros.recordings.bags.bag import Bag
from kmef_ros.recordings.bags.node_input import (
    BACKGROUND,
    CLOUD,
    INPUT,
    NODE_INPUT,
    VERSION,
    scan_of,
)
from kmef_ros.settings.network import Network
from kmef_ros.tracker.sensor.buffer import DROP_REASONS
from kmef_ros.tracker.stamps import stray_reason

OnBackground = Callable[[float, str, Array], None]

_log = logging.getLogger(__name__)

_OTHER_CLOCK = 60.0  # s between a stamp and its arrival, beyond all that a node accepts


@dataclasses.dataclass
class _Life:
    """What a node was given from one start on, by the `sequence` of each message."""

    scans: dict[int, list[tuple[Scan, float, int]]] = dataclasses.field(default_factory=dict)
    acts: dict[int, list[Act]] = dataclasses.field(default_factory=dict)


def input_topics(bag: Bag, network: Network) -> tuple[dict[str, str], list[str]]:
    """The topic of each sensor that has any input recorded, and the topics of other sensors."""
    topics = [each.name for each in bag.topics if each.type == NODE_INPUT and each.count]
    own = {}
    for name in network.sensors:
        ending = f"{topic_name(name)}/{INPUT}"
        if any(each.endswith(f"/{ending}") for each in topics):
            own[name] = bag.find(ending, [NODE_INPUT]) or ""
    endings = tuple(f"/{topic_name(name)}/{INPUT}" for name in own)
    return own, [each for each in topics if not each.endswith(endings)]


def read_inputs(
    bag: Bag, network: Network, topics: Mapping[str, str], on_background: OnBackground | None
) -> list[Scan]:
    """The scans of those sensors' `topics`, each with its `arrival`, in the order that they came.

    A message that two bags both hold counts once. Whatever is missing is logged as a warning.
    """
    sensors = {(topic, NODE_INPUT): name for name, topic in topics.items()}
    if on_background:
        sensors |= {(x.removesuffix(INPUT) + BACKGROUND, CLOUD): name for name, x in topics.items()}
    lives: dict[tuple[str, int], _Life] = defaultdict(_Life)
    damaged: Counter[str] = Counter()
    for topic, kind, message, _ in bag.messages(sensors):
        name = sensors[topic, kind]
        if isinstance(message, Dropped):
            damaged[topic] += 1
            continue
        try:
            if kind == NODE_INPUT:
                _take(message, name, lives)
                continue
            background = seconds(message.header.stamp), name, _points(message)
        except (AttributeError, TypeError, ValueError, RecursionError, Dropped) as error:
            cause = error if isinstance(error, InputError) else f"is malformed: {error}"
            raise InputError(f"{bag.path}: a message on {topic} {cause}") from None
        if on_background:
            on_background(*background)
    for topic, count in damaged.items():
        _log.warning("%s: left out %s damaged messages on %s", bag.path, f"{count:,}", topic)
    acts: list[Act] = []
    for (name, started), life in lives.items():
        acts += _acts_of(name, started, life)
        for line in _gaps(life):
            _log.warning("%s: sensor %s: %s", bag.path, quoted(name), line)
    shared = tuple(sorted(acts, key=lambda act: act.time))
    scans = [
        dataclasses.replace(scan, arrival=Arrival(time, step, shared))
        for life in lives.values()
        for sequence in sorted(life.scans)
        for scan, time, step in life.scans[sequence]
    ]
    return _on_the_clock(bag.path, scans, network)


def _take(message: Any, name: str, lives: dict[tuple[str, int], _Life]) -> None:
    if message.version != VERSION:
        raise InputError(f"is of version {message.version}, not {VERSION}; upgrade kmef_ros")
    if topic_name(message.node) != topic_name(name):
        raise InputError(f"is from the sensor {quoted(message.node)}")
    started, sequence = int(message.started), int(message.sequence)
    life = lives[name, started]
    life.scans[sequence] = [(scan_of(each, name), *_moment(each)) for each in message.scans]
    life.acts[sequence] = [
        Act(name, started, *_moment(each), str(each.kind), _arguments(each))
        for each in message.operations
    ]


def _moment(entry: Any) -> tuple[float, int]:
    if not abs(entry.arrival) < MAX_MAGNITUDE:
        raise ValueError(f"{entry.arrival:g} is no time of arrival")
    return float(entry.arrival), int(entry.step)


def _arguments(operation: Any) -> dict[str, Any]:
    if not isinstance(arguments := json.loads(operation.arguments), dict):
        raise ValueError("an operation's arguments are not a JSON object")
    kinds = type(arguments.get("sender")), type(arguments.get("step"))
    if operation.kind == HEARD and kinds != (str, int):
        raise ValueError(f'"{HEARD}" needs a `sender` and a `step`')
    return arguments


def _points(cloud: Any) -> Array:
    if not cloud.width * cloud.height:
        return np.empty((0, 3))
    try:
        return np.column_stack([read_field(cloud, axis) for axis in "xyz"])
    except InputError as error:
        raise ValueError(error) from None


def _acts_of(name: str, started: int, life: _Life) -> list[Act]:
    """From its start, or from its first input if the recorder came later.

    What was asked before, or while a simulated clock still read 0, is put at the start.
    """
    acts = [act for sequence in sorted(life.acts) for act in life.acts[sequence]]
    times = [act.time for act in acts if act.kind in (START, HEARD)]
    times += [time for sequence in life.scans for _, time, _ in life.scans[sequence]]
    begun = min(filter(None, times or [act.time for act in acts]), default=0.0)
    asked = [act if act.time >= begun else act._replace(time=begun, step=None) for act in acts]
    return [Act(name, started, begun, None, START, {}), *(x for x in asked if x.kind != START)]


def _gaps(life: _Life) -> Iterator[str]:
    numbers = sorted(life.scans)
    if numbers[0]:
        yield "its node ran before the recording began, so tracks and ids may differ from the run's"
    after = [b for a, b in itertools.pairwise(numbers) if b > a + 1]
    if after:
        times = [time for n in numbers if n >= after[0] for _, time, _ in life.scans[n][:1]]
        end = f"ends at {times[0]:.15g} s" if times else "is at its end"
        yield (
            f"the recording has {len(after):,} gap{'s' * (len(after) > 1)} in its input, so tracks "
            f"and ids may differ from the run's; the first {end}"
        )


def _on_the_clock(path: str, scans: Collection[Scan], network: Network) -> list[Scan]:
    """Without those stamped so far from their node's clock that they would stretch the run."""
    kept, strays = [], defaultdict[str, Counter[str]](Counter)
    reach = _OTHER_CLOCK + network.track.late_window + network.period + network.latency
    for scan in scans:
        assert scan.arrival
        if reason := stray_reason(scan.t, scan.arrival.time - reach, scan.arrival.time + reach):
            strays[reason][scan.sensor] += 1
        else:
            kept.append(scan)
    for reason, counts in strays.items():
        _log.warning(
            "%s: left out %s of the scans of %s, as the live nodes did: %s",
            *(path, f"{sum(counts.values()):,}", listed(counts), DROP_REASONS[reason]),
        )
    return kept
