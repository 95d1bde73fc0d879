"""Reads what the nodes of a run were given, from the `<sensor>/input` topics of a bag."""

import bisect
import dataclasses
import json
import logging
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping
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
from kmef_ros.recordings import sorting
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
class _Stretch:
    """Messages whose `sequence` runs on without a gap."""

    first: int
    last: int
    time: float | None  # when its first scan came


@dataclasses.dataclass
class _Life:
    """What is known of a node from one start on."""

    stretches: list[_Stretch] = dataclasses.field(default_factory=list)  # in order
    acts: dict[int, list[Act]] = dataclasses.field(default_factory=dict)  # by `sequence`
    earliest: float = math.inf  # when a scan came, but for 0, which a simulated clock may read
    has_scans: bool = False

    def is_new(self, sequence: int, times: list[float]) -> bool:
        """Notes the message, whose scans came at those times."""
        stretches = self.stretches
        at = bisect.bisect_right(stretches, sequence, key=lambda each: each.first)
        if at and sequence <= stretches[at - 1].last:
            return False
        stretches.insert(at, _Stretch(sequence, sequence, times[0] if times else None))
        for index in (at, at - 1):
            if (
                0 <= index < len(stretches) - 1
                and stretches[index].last + 1 == stretches[index + 1].first
            ):
                one, other = stretches[index], stretches.pop(index + 1)
                one.last, one.time = other.last, other.time if one.time is None else one.time
        self.earliest = min([self.earliest, *filter(None, times)])
        self.has_scans |= bool(times)
        return True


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


class RecordedRun:
    """The scans of those sensors' `topics` in time order, each with its `arrival`.

    A message that two bags both hold counts once. Whatever is missing is logged as a warning.
    """

    def __init__(
        self,
        bag: Bag,
        network: Network,
        topics: Mapping[str, str],
        on_background: OnBackground | None,
        held: bool,
    ) -> None:
        lives: dict[tuple[str, int], _Life] = defaultdict(_Life)
        strays = defaultdict[str, Counter[str]](Counter)
        order: dict[str, int] = {}  # in which the sensors first come
        self._scans = sorting.SortedScans(lambda scan: (scan.t, order[scan.sensor]), held=held)
        scans = _on_the_clock(_scans_in(bag, topics, lives, on_background), network, strays)
        for batch in sorting.batched(scans):
            order |= {name: k for k, name in enumerate(dict.fromkeys(name for name, _ in lives))}
            self._scans.extend(batch)
        acts: list[Act] = []
        for (name, started), life in lives.items():
            acts += _acts_of(name, started, life)
            for line in _gaps(life):
                _log.warning("%s: sensor %s: %s", bag.path, quoted(name), line)
        self._acts = tuple(sorted(acts, key=lambda act: act.time))
        for reason, counts in strays.items():
            _log.warning(
                "%s: left out %s of the scans of %s, as the live nodes did: %s",
                *(bag.path, f"{sum(counts.values()):,}", listed(counts), DROP_REASONS[reason]),
            )

    def __iter__(self) -> Iterator[Scan]:
        for scan in self._scans:
            assert scan.arrival
            arrival = Arrival(scan.arrival.time, scan.arrival.step, self._acts)
            yield dataclasses.replace(scan, arrival=arrival)


def _scans_in(
    bag: Bag,
    topics: Mapping[str, str],
    lives: dict[tuple[str, int], _Life],
    on_background: OnBackground | None,
) -> Iterator[Scan]:
    """In the order that they came. All else that the nodes were given goes into `lives`."""
    sensors = {(topic, NODE_INPUT): name for name, topic in topics.items()}
    if on_background:
        sensors |= {(x.removesuffix(INPUT) + BACKGROUND, CLOUD): name for name, x in topics.items()}
    damaged: Counter[str] = Counter()
    for topic, kind, message, _ in bag.messages(sensors):
        name = sensors[topic, kind]
        if isinstance(message, Dropped):
            damaged[topic] += 1
            continue
        try:
            if kind == NODE_INPUT:
                yield from _take(message, name, lives)
                continue
            background = seconds(message.header.stamp), name, _points(message)
        except (AttributeError, TypeError, ValueError, RecursionError, Dropped) as error:
            cause = error if isinstance(error, InputError) else f"is malformed: {error}"
            raise InputError(f"{bag.path}: a message on {topic} {cause}") from None
        if on_background:
            on_background(*background)
    for topic, count in damaged.items():
        _log.warning("%s: left out %s damaged messages on %s", bag.path, f"{count:,}", topic)


def _take(message: Any, name: str, lives: dict[tuple[str, int], _Life]) -> list[Scan]:
    if message.version != VERSION:
        raise InputError(f"is of version {message.version}, not {VERSION}; upgrade kmef_ros")
    if topic_name(message.node) != topic_name(name):
        raise InputError(f"is from the sensor {quoted(message.node)}")
    started, sequence = int(message.started), int(message.sequence)
    scans = [(scan_of(each, name), _moment(each)) for each in message.scans]
    acts = [
        Act(name, started, *_moment(each), str(each.kind), _arguments(each))
        for each in message.operations
    ]
    life = lives[name, started]
    if not life.is_new(sequence, [time for _, (time, _) in scans]):
        return []
    if acts:
        life.acts[sequence] = acts
    return [dataclasses.replace(scan, arrival=Arrival(*moment)) for scan, moment in scans]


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
    times += [life.earliest if life.earliest < math.inf else 0.0] * life.has_scans
    begun = min(filter(None, times or [act.time for act in acts]), default=0.0)
    asked = [act if act.time >= begun else act._replace(time=begun, step=None) for act in acts]
    return [Act(name, started, begun, None, START, {}), *(x for x in asked if x.kind != START)]


def _gaps(life: _Life) -> Iterator[str]:
    first, *after = life.stretches
    if first.first:
        yield "its node ran before the recording began, so tracks and ids may differ from the run's"
    if after:
        times = [each.time for each in after if each.time is not None]
        end = f"ends at {times[0]:.15g} s" if times else "is at its end"
        yield (
            f"the recording has {len(after):,} gap{'s' * (len(after) > 1)} in its input, so tracks "
            f"and ids may differ from the run's; the first {end}"
        )


def _on_the_clock(
    scans: Iterator[Scan], network: Network, strays: Mapping[str, Counter[str]]
) -> Iterator[Scan]:
    """Without those stamped so far from their node's clock that they would stretch the run, which
    are counted by reason and sensor."""
    reach = _OTHER_CLOCK + network.track.late_window + network.period + network.latency
    for scan in scans:
        assert scan.arrival
        if reason := stray_reason(scan.t, scan.arrival.time - reach, scan.arrival.time + reach):
            strays[reason][scan.sensor] += 1
        else:
            yield scan
