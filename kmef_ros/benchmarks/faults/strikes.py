"""The faults of a schedule: what each does to the simulated network, and how they end."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from kmef_ros.network.codec.entries import Entry, entry_of
from kmef_ros.network.message import GossipMessage, Message, StepMessage
from kmef_ros.settings.network import Network
from kmef_ros.sim.network import SimulatedNetwork
from kmef_ros.tracker.table import Table

DELAY = 0.004  # of a period, as are the other times here
KINDS = (
    *("loss", "burst", "slow", "jitter", "narrow", "duplicates", "one_way", "partition", "garble"),
    *("kill", "restart", "freeze", "skew", "wrong_clock", "all_clocks", "reset"),
)
_RIGHT = 0.05  # A clock that is out by less is right.
_STRAGGLING = 10.0
_WAITED_OUT = 4.0  # A node waits out a step back of this.


class Faults:
    """`on_start` is told of each node that is started."""

    def __init__(
        self, sim: SimulatedNetwork, rng: np.random.Generator, on_start: Callable[[str], None]
    ) -> None:
        self.changed = 0.0  # when a fault last began or ended
        self.running = dict.fromkeys(sim.nodes, 0.0)  # since when each has run undisturbed
        self._gone_back = dict.fromkeys(sim.nodes, 0.0)
        self._sim, self._rng, self._on_start = sim, rng, on_start
        self._left_at: dict[str, list[float]] = {name: [] for name in sim.nodes}  # by each clock
        self._garbler, self._common = "", 0.0  # by which all right clocks are ahead
        has_partial_files = rng.random() < 0.3
        self._files = {
            name: _own_file(sim.network, name, rng) if has_partial_files else sim.network
            for name in sim.nodes
        }
        sim.on_send = self._garbled

    @property
    def allow_agreement(self) -> bool:
        links, nodes = self._sim.links, self._sim.nodes.values()
        is_poor = links.loss or links.jitter > 2 * DELAY or links.bandwidth or self._garbler
        return not is_poor and all(abs(x.offset - self._common) <= _RIGHT for x in nodes)

    def gone_back(self, name: str) -> float:
        """How far its clock has in all, less what the node is still waiting out."""
        return self._gone_back[name] - self._waiting(name)

    def start_all(self, now: float) -> None:
        sim, rng = self._sim, self._rng
        sim.now = now
        for name, node in sim.nodes.items():
            is_wrong = rng.random() < 0.03
            node.offset = self._large_offset() if is_wrong else rng.uniform(-0.02, 0.02)
            sim.start(name, self._files[name])
        for name in sim.nodes:
            if rng.random() < 0.1:  # It starts late, or never.
                self._kill(name)

    def strike(self, fault: str, name: str) -> None:
        sim, rng = self._sim, self._rng
        node, self.changed = sim.nodes[name], max(self.changed, sim.now)
        if fault == "garble":
            self._garbler = name
        elif fault == "kill":
            self._kill(name)
        elif fault == "restart":
            self._restart(name)
        elif fault == "freeze":
            sim.freeze(name)
            self.running[name] = math.inf
        elif fault in ("skew", "wrong_clock"):
            offset = rng.uniform(-3.0, 3.0) if fault == "skew" else self._large_offset()
            self._set_clock(name, self._common + offset)
        elif fault == "all_clocks":
            jump = float(rng.choice([-60, -7, -5, -1, 2, 7, 60]))
            self._common += jump
            for each in sim.nodes.values():
                self._set_clock(each.name, each.offset + jump)
        elif fault != "reset":
            self._strike_links(fault, name)
        elif node.tracker is not None and node.backlog is None:
            node.tracker.reset(sim.now + node.offset, sim.network.prior)
            # It takes effect in the next step that the node runs.
            self.changed = max(self.changed, max(sim.now, self.running[name]) + 1)

    def calm(self) -> None:
        """End the faults under which agreement is not promised, and some of the others."""
        sim, links, rng = self._sim, self._sim.links, self._rng
        in_flight = max(sim.now, *(each.busy_until for each in sim.nodes.values()))
        self.changed, self._garbler = max(self.changed, in_flight), ""
        links.loss, links.bandwidth = 0.0, None
        links.jitter = 0.0 if links.jitter > 2 * DELAY else links.jitter
        if rng.random() < 0.5:
            links.cut.clear()
        for name, node in sim.nodes.items():
            if abs(node.offset - self._common) > _RIGHT:
                self._set_clock(name, self._common)
            elif node.tracker is None and rng.random() < 0.5:
                self._restart(name)
            elif node.tracker is not None and node.backlog is not None and rng.random() < 0.7:
                sim.thaw(name)
                self.running[name] = sim.now
                self._wait_for(name)

    def _strike_links(self, fault: str, name: str) -> None:
        links, rng, names = self._sim.links, self._rng, set(self._sim.nodes)
        if fault in ("loss", "burst"):
            links.loss = rng.uniform(0.05, 0.6) if fault == "loss" else 1.0
        elif fault in ("slow", "jitter"):
            links.jitter = rng.uniform(0.1, 3.0) if fault == "slow" else 2 * DELAY
        elif fault == "narrow":
            links.bandwidth = rng.uniform(2000, 10_000)
        elif fault == "duplicates":
            links.duplication = 0.5
        elif fault == "one_way":
            links.cut.add((name, str(rng.choice(self._sim.network.neighbours[name]))))
        else:
            side = {each for each in self._sim.nodes if rng.random() < 0.5}
            links.partition(side, names - side)

    def _large_offset(self) -> float:
        return float(self._rng.choice([-1, 1]) * self._rng.choice([5.5, 60.5, 1e6]))

    def _set_clock(self, name: str, offset: float) -> None:
        sim, node = self._sim, self._sim.nodes[name]
        self._gone_back[name] += max(node.offset - offset, 0.0)
        self._left_at[name].append(sim.now + node.offset)
        for left_at in self._left_at[name]:  # Steps come again, and old messages fit them.
            if 0 < left_at - sim.now - offset < _STRAGGLING:
                self.changed = max(self.changed, left_at - offset)
        sim.set_clock(name, offset)
        self._wait_for(name)

    def _wait_for(self, name: str) -> None:
        until = self._sim.now + self._waiting(name)
        self.changed, self.running[name] = max(self.changed, until), max(self.running[name], until)

    def _waiting(self, name: str) -> float:
        """A node waits until its clock is back at the latest time that it has seen."""
        node = self._sim.nodes[name]
        ahead = node.tracker.now - self._sim.now - node.offset if node.tracker else 0.0
        return ahead if 0 < ahead <= _WAITED_OUT else 0.0

    def _kill(self, name: str) -> None:
        self._sim.kill(name)
        self.running[name] = math.inf

    def _restart(self, name: str) -> None:
        self._on_start(name)
        self._sim.start(name, self._files[name])
        self.running[name] = self._sim.now

    def _garbled(self, message: Message) -> Message:
        """The faulty node's message, with NaN in place of its evidence and its tracks."""
        if message.sender == self._garbler and isinstance(message, GossipMessage):
            return message._replace(entries=tuple(map(_garbled_entry, message.entries)))
        if message.sender != self._garbler or not isinstance(message, StepMessage):
            return message
        table, iterate = message.table and _garbled_table(message.table), message.iterate
        shares = [replace(s, evidence=replace(s.evidence, sensors=np.nan)) for s in message.shares]
        if iterate is not None:
            iterate = replace(iterate, values=iterate.values * np.nan)
        return message._replace(table=table, shares=tuple(shares), iterate=iterate)


def _own_file(network: Network, name: str, rng: np.random.Generator) -> Network:
    """With only the sensor and its neighbours, in any order; or else with all."""
    names = [name, *network.neighbours[name]]
    links = tuple((name, each) for each in names[1:])
    if rng.random() < 0.5:
        names, links = list(network.sensors), tuple(network.edges)
    sensors = {each: network.sensors[each] for each in rng.permutation(names).tolist()}
    return replace(network, sensors=sensors, links=links)


def _garbled_entry(entry: Entry) -> Entry:
    if not entry.record.scans:
        return entry
    scans = tuple(each.with_factors(each.factors) for each in entry.record.scans)
    for scan in scans:
        scan.weight = np.nan
    return entry_of(replace(entry.record, scans=scans), entry.gap, entry.limit)


def _garbled_table(table: Table) -> Table:
    tracks = tuple(each.copy() for each in table.tracks)
    for track in tracks:
        track.log_odds = np.nan
    return replace(table, tracks=tracks)
