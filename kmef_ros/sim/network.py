"""A whole network in one process: the real trackers, on simulated links and clocks."""

import heapq
import itertools
import math
import random
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

from kmef_ros.errors import InputError
from kmef_ros.graph import diameter
from kmef_ros.limits import MAX_MAGNITUDE, MAX_WINDOW
from kmef_ros.models.scan import Scan
from kmef_ros.network.codec.messages import encode
from kmef_ros.network.local import LocalFilter
from kmef_ros.network.message import Message
from kmef_ros.network.schedule import DEADLINE, window_for
from kmef_ros.network.status import NodeStatus
from kmef_ros.network.tracker import Tracker
from kmef_ros.settings.network import Network
from kmef_ros.sim.links import Links
from kmef_ros.sim.replay import Replay
from kmef_ros.sim.sharing import SharingFilter
from kmef_ros.tracker.estimate import Estimate, TrackSet

MakeFilter = Callable[[Network, str], LocalFilter]

_FROZEN_QUEUE = 100  # messages that wait for a frozen node, as in a subscription's queue


@dataclass
class Traffic:
    """Totals over all nodes. A message to all of a node's neighbours counts once."""

    messages: int = 0
    bytes: int = 0  # serialised; counted only with `count_bytes` or a bandwidth
    retries: int = 0  # messages that asked for something
    lost: int = 0  # copies that a link did not deliver


@dataclass(eq=False)
class Node:
    name: str
    listeners: list["Node"] = field(default_factory=list)
    tracker: Tracker | None = None  # None while it is dead
    offset: float = 0.0  # its clock less the simulator's
    backlog: list[Message] | None = None  # not None while it is frozen
    alarm: float = math.inf
    busy_until: float = -math.inf  # with what it has sent, on a narrow link
    starts: int = 0


class SimulatedNetwork:
    """Deterministic for a seed. Time moves only in `run_until`; faults go in between calls.

    By default the links are fast enough for any step to finish, and the nodes share the
    predictions and updates that they have in common. `make_filter=LocalFilter` turns that off.
    """

    def __init__(
        self,
        network: Network,
        *,
        loss: float = 0.0,
        seed: int = 0,
        delay: float | None = None,
        jitter: float = 0.0,
        bandwidth: float | None = None,
        clocks: Mapping[str, float] | None = None,
        links: Links | None = None,
        make_filter: MakeFilter | None = None,
        count_bytes: bool = False,
    ) -> None:
        if not 0 <= loss <= 1:
            raise InputError(f"loss must be from 0 to 1, not {loss:g}")
        for name, seconds in (("delay", delay or 0.0), ("jitter", jitter)):
            if not 0 <= seconds <= MAX_WINDOW * network.period:
                most = MAX_WINDOW * network.period
                raise InputError(f"{name} must be from 0 to {most:g} s, not {seconds:g}")
        if bandwidth is not None and not bandwidth >= 1:
            raise InputError(f"bandwidth must be at least 1 bit a second, not {bandwidth:g}")
        self.network = network
        self.links = links or Links(delay or fast_delay(network), jitter, loss, bandwidth=bandwidth)
        self.traffic = Traffic()
        self.now = self.started = -math.inf  # when `run` had its first scan
        self.nodes = {name: Node(name) for name in network.sensors}
        for name, offset in (clocks or {}).items():
            if not abs(offset) < MAX_MAGNITUDE / 10:
                raise InputError(f'the clock of "{name}" cannot be {offset:g} s out')
            self._node(name).offset = offset
        self.on_send: Callable[[Message], Message] | None = None  # may watch, or tamper
        self.on_receive: Callable[[str, Message], None] | None = None  # after a node has it
        self.intercepts: Callable[[str, Message], bool] | None = None  # before it has it
        self.on_poll: Callable[[], None] | None = None
        self.on_step: Callable[[TrackSet], None] | None = None  # every step of every node
        for name, others in network.neighbours.items():
            self.nodes[name].listeners = [self.nodes[other] for other in others]
        self._make_filter = make_filter or partial(SharingFilter, results={})
        self._count_bytes = count_bytes
        self._rng = random.Random(seed)
        self._times: list[float] = []
        self._events: dict[float, list[tuple[Node, Message | None]]] = {}

    def run(self, scans: Iterable[Scan]) -> Iterator[Estimate]:
        """Every node's estimates, up to the step of the last of the time-ordered scans.

        The nodes are up before the first scan, and a sensor stamps by its own node's clock. Scans
        of a recorded run are given as they were then; see `Replay`.
        """
        network, scans = self.network, iter(scans)
        if (first := next(scans, None)) is None:
            return
        if first.arrival:
            yield from Replay(self, first.arrival.acts, first).run(itertools.chain([first], scans))
            return
        step = network.step_of(first.t)
        self.start_all(self.opening(step - 1 - self._lead()))
        self.finish(step - 1)
        self.started, self.traffic = self.now, Traffic()
        for scan in itertools.chain([first], scans):
            due = network.step_of(scan.t)
            while step < due:
                yield from self.finish(step)
                step += 1
            self.add_scan(self.by_own_clock(scan))
        yield from self.finish(step)

    def opening(self, step: int) -> float:
        return step * self.network.period + self.network.latency

    def end_of(self, step: int) -> float:
        """Just before the next step opens."""
        return self.opening(step) + 0.99 * self.network.period

    def finish(self, step: int) -> list[Estimate]:
        return self.run_until(self.end_of(step))

    def run_until(self, end: float) -> list[Estimate]:
        """The estimates published on the way."""
        estimates: list[Estimate] = []
        while self._times and self._times[0] <= end:
            self.now = now = heapq.heappop(self._times)
            stirred: dict[Node, Tracker] = {}
            for node, message in self._events.pop(now):
                if node.tracker is None or (message is None and node.alarm != now):
                    continue
                if node.backlog is not None:
                    if message is not None:
                        node.backlog = [*node.backlog[-_FROZEN_QUEUE:], message]
                    continue
                if message is not None:
                    if self.intercepts and self.intercepts(node.name, message):
                        continue
                    node.tracker.receive(message, now + node.offset)
                    if self.on_receive:
                        self.on_receive(node.name, message)
                stirred[node] = node.tracker
            for node, tracker in stirred.items():
                estimates += self._poll(node, tracker)
        self.now = max(self.now, end)
        return estimates

    def add_scan(self, scan: Scan) -> None:
        """A dead node's scans are lost."""
        node = self._node(scan.sensor)
        if node.tracker is not None:
            node.tracker.add_scan(scan, self.now + node.offset)

    def by_own_clock(self, scan: Scan) -> Scan:
        offset = self._node(scan.sensor).offset
        return replace(scan, t=scan.t + offset) if offset else scan

    def start_all(self, now: float) -> None:
        self.now = now
        for name in self.nodes:
            self.start(name)

    def start(self, name: str, network: Network | None = None, started: int | None = None) -> None:
        """Start a node with no memory. With a `network` of its own, it may be a new sensor."""
        network = network or self.network
        node = self.nodes.setdefault(name, Node(name))
        node.backlog, node.starts, node.busy_until = None, node.starts + 1, -math.inf
        life = node.starts if started is None else started
        node.tracker = Tracker(network, name, self._make_filter(network, name), life)
        node.tracker.on_step = self._note_step
        for other in (self.nodes[each] for each in network.neighbours[name]):
            if other not in node.listeners:
                node.listeners.append(other)
                other.listeners.append(node)
        for other in node.listeners:
            node.tracker.add_neighbour(other.name)
            if other.tracker is not None:
                other.tracker.add_neighbour(name)
        self._poll(node, node.tracker)

    def kill(self, name: str) -> None:
        self.nodes[name].tracker = None

    def freeze(self, name: str) -> None:
        self.nodes[name].backlog = self.nodes[name].backlog or []

    def thaw(self, name: str) -> None:
        node = self.nodes[name]
        backlog, node.backlog = node.backlog or [], None
        for message in backlog:
            self.deliver(message, name)
        self._set_alarm(node, self.now)

    def set_clock(self, name: str, offset: float) -> None:
        """Put a node's clock `offset` seconds ahead of the simulator's."""
        self.nodes[name].offset = offset
        self._set_alarm(self.nodes[name], self.now)

    def deliver(self, message: Message, name: str, delay: float = 0.0) -> None:
        self._schedule(self.now + delay).append((self.nodes[name], message))

    def status(self) -> dict[str, NodeStatus]:
        """Of each living node."""
        living = [(node, node.tracker) for node in self.nodes.values() if node.tracker]
        return {node.name: tracker.status(self.now + node.offset) for node, tracker in living}

    @property
    def dropped(self) -> dict[str, Counter[str]]:
        """For each sensor, how many scans were not used, by reason."""
        return {name: Counter(status.scans_dropped) for name, status in self.status().items()}

    @property
    def warnings(self) -> tuple[str, ...]:
        """Where the readings have not borne the network file out, in one line each."""
        trackers = (node.tracker for node in self.nodes.values() if node.tracker)
        return tuple(dict.fromkeys(line for each in trackers for line in each.warnings(ever=True)))

    @property
    def missing(self) -> str:
        """Why there is no estimate yet; empty if there is one."""
        return min((each.missing for each in self.status().values()), default="there are no scans")

    def _node(self, name: str) -> Node:
        if name not in self.nodes:
            raise InputError(f'the network has no sensor "{name}"')
        return self.nodes[name]

    def _note_step(self, step: TrackSet) -> None:
        if self.on_step:
            self.on_step(step)

    def _lead(self) -> int:
        """Steps in which nodes on poor links find each other."""
        links, network = self.links, self.network
        if links.perfect and links.delay <= fast_delay(network) and links.bandwidth is None:
            return 0
        lag = diameter(network.neighbours) * (links.delay + links.jitter) / network.period
        return window_for(lag, network.period, None)

    def _poll(self, node: Node, tracker: Tracker) -> list[Estimate]:
        messages, estimates, _ = tracker.poll(self.now + node.offset)
        if self.on_poll:
            self.on_poll()
        for message in messages:
            self._send(node, self.on_send(message) if self.on_send else message)
        alarm = tracker.next_wakeup() - node.offset
        if alarm <= self.now:  # Rounding between the two clocks.
            alarm = self.now + max(math.ulp(self.now), math.ulp(node.offset), 1e-12)
        if alarm != node.alarm:
            self._set_alarm(node, alarm)
        return estimates

    def _send(self, node: Node, message: Message) -> None:
        traffic, links = self.traffic, self.links
        traffic.messages += 1
        traffic.retries += message.waiting
        size = len(encode(message)) if self._count_bytes or links.bandwidth else 0
        traffic.bytes, wait = traffic.bytes + size, 0.0
        if links.bandwidth:
            node.busy_until = max(node.busy_until, self.now) + 8 * size / links.bandwidth
            wait = node.busy_until - self.now
        if links.perfect:
            arrivals = self._schedule(self.now + wait + links.delay)
            arrivals.extend([(to, message) for to in node.listeners])
            return
        for listener in node.listeners:
            delays = links.delays(node.name, listener.name, self._rng)
            traffic.lost += not delays
            for delay in delays:
                self.deliver(message, listener.name, wait + delay)

    def _set_alarm(self, node: Node, when: float) -> None:
        node.alarm = when
        self._schedule(when).append((node, None))

    def _schedule(self, when: float) -> list[tuple[Node, Message | None]]:
        if when not in self._events:
            self._events[when] = []
            heapq.heappush(self._times, when)
        return self._events[when]


def fast_delay(network: Network) -> float:
    """A link delay at which the longest exchange takes a small part of a step."""
    consensus = network.consensus
    hops = len(network.sensors) + (consensus.rounds if network.method == "average" else 0)
    return DEADLINE * network.period / (16 * max(hops, 10))


def track(
    network: Network,
    scans: Iterable[Scan],
    *,
    loss: float = 0.0,
    seed: int = 0,
    delay: float | None = None,
    jitter: float = 0.0,
    bandwidth: float | None = None,
    clocks: Mapping[str, float] | None = None,
) -> Iterator[Estimate]:
    """Every node's estimates in time order, as it would have published them.

    Each link loses a share `loss` of its messages. The rest take `delay` seconds, by default next
    to none, and up to `jitter` more. Each node can send `bandwidth` bits a second, and `clocks`
    puts those of some sensors so many seconds ahead.
    """
    return SimulatedNetwork(
        network,
        loss=loss,
        seed=seed,
        delay=delay,
        jitter=jitter,
        bandwidth=bandwidth,
        clocks=clocks,
    ).run(scans)
