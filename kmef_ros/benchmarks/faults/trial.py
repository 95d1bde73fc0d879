"""Seeded random fault schedules, with the network's promise checked after every step."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np

from kmef_ros.benchmarks.faults.audit import Audit, expect, same_table
from kmef_ros.benchmarks.faults.promises import Identities, LateRecords
from kmef_ros.graph import components, hops_from
from kmef_ros.network.filtering import State
from kmef_ros.network.message import Entry, GossipMessage, Message
from kmef_ros.network.schedule import DEADLINE
from kmef_ros.settings.consensus import ConsensusSettings
from kmef_ros.settings.sections import Motion, Prior, TrackSettings
from kmef_ros.sim.layouts import Crowd, circle_network, random_links
from kmef_ros.sim.links import Links
from kmef_ros.sim.network import SimulatedNetwork
from kmef_ros.tracker.table import Table

HEALING_STEPS = 3  # `gossip` may take its window longer

_STEPS = 22
_DELAY = 0.004  # of a period, as are the other times here
_FAULTS = (
    *("loss", "burst", "slow", "jitter", "duplicates", "one_way", "partition", "garble"),
    *("kill", "restart", "freeze", "skew", "reset"),
)


class Trial:
    """One schedule: a random graph of 3 to 6 nodes, with 1 to 4 targets in clutter. `run` raises
    `BrokenPromise`, and does so again for the same method and seed."""

    def __init__(self, method: str, seed: int) -> None:
        self.counts: Counter[str] = Counter()  # of faults applied and checks made
        self._rng = rng = np.random.default_rng(seed)
        count, targets, self._window = (int(rng.integers(*x)) for x in ((3, 7), (1, 5), (4, 8)))
        self._gossip = method == "gossip"
        # A short window, so that some partitions outlast it.
        consensus = ConsensusSettings(
            method=method,
            rounds=int(rng.integers(2, 7)),
            accelerate=bool(rng.integers(2)),
            window=self._window,
        )
        network = circle_network(
            count,
            consensus=consensus,
            links=random_links(count, int(rng.integers(count + 1)), rng),
            prior=None,
            motion=Motion(noise_density=0.02),
            track=TrackSettings(speed_std=1.0, lost_after=2 * _STEPS),
            targets="many" if targets > 1 else "one",
        )
        self._crowd = Crowd(network, targets, rng)
        prior = Prior(position=tuple(self._crowd.positions(0)[0]), position_std=5, velocity_std=1)
        self._network = replace(network, prior=prior) if targets == 1 and seed % 3 else network
        self._names = list(network.sensors)
        self._audit = Audit(self._network)
        self._late, self._ids = (
            LateRecords(self._audit, self.counts),
            Identities(self._audit, self.counts),
        )
        self._sim = sim = SimulatedNetwork(
            self._network, seed=seed, links=Links(_DELAY), make_filter=self._audit.make_filter
        )
        sim.on_send, sim.on_receive, sim.on_poll = self._garbled, self._note, self._check_published
        self._garbler, self._turning_away = "", False
        self._resyncs: Counter[str] = Counter()
        self._degraded: Counter[str] = Counter()
        self._changed = 0.0  # when a fault last began or ended
        self._healing = HEALING_STEPS + self._window * self._gossip
        self._running = dict.fromkeys(self._names, 0.0)  # since when each has run undisturbed
        self._states: dict[str, dict[int, State]] = {name: {} for name in self._names}

    def run(self) -> Counter[str]:
        sim, rng = self._sim, self._rng
        for node in sim.nodes.values():
            node.offset = rng.uniform(-0.02, 0.02)
        sim.start_all(0.5)
        for name in self._names:
            if rng.random() < 0.1:  # It starts late, or never.
                self._kill(name)
        stormy = True
        for step in range(1, _STEPS + 1):
            sim.run_until(step)
            for scan in self._crowd.scans(step):
                if rng.random() < 0.9:
                    sim.add_scan(scan)
            # Half of all faults strike in the few milliseconds when messages are in flight.
            times = sim.opening(step) + rng.random(2) * rng.choice([0.04, 0.8], 2)
            for t in (
                np.sort(times[rng.random(2) < 0.6 - 0.2 * self._gossip]).tolist() if stormy else ()
            ):
                sim.run_until(t)
                self._strike(_FAULTS[rng.integers(len(_FAULTS))], str(rng.choice(self._names)))
            sim.run_until(step + 0.99)
            self._check_punctuality()
            self._check_agreement(step)
            if stormy and rng.random() < 1.2 / self._healing:
                self._calm()
                stormy = False
            elif not stormy:
                stormy = sim.now - self._changed > self._healing - 0.5
        self._count_fused()
        return self.counts

    def _note(self, name: str, message: Message) -> None:
        """Of a message that the node has no cause to turn away."""
        step = math.floor(self._sim.now + self._sim.nodes[name].offset - self._network.latency)
        self._note_resyncs(name, step)
        if isinstance(message, GossipMessage) and not self._turning_away:
            self._late.note(name, message.entries, step - self._window)

    def _note_resyncs(self, name: str, step: int) -> None:
        tracker = self._sim.nodes[name].tracker
        if tracker and tracker.counts["resyncs"] != self._resyncs[name]:
            self._resyncs[name] = tracker.counts["resyncs"]
            self._late.forget(name, step)

    def _check_published(self) -> None:
        for state, tracks in self._audit.published:
            name, step, earlier = tracks.node, state.table.step, self._states[tracks.node]
            expect(step > max(earlier, default=-1), f'"{name}" went back to step {step}')
            earlier[step] = state
            self._audit.check(name, state)
            self.counts["tables"] += 1
            self._note_resyncs(name, step + 1)
            prompt = step == math.floor(self._sim.now - self._network.latency + 0.1)
            if not self._was_degraded(name) and self._gossip and prompt:
                self._late.check(name, state)
            if self._gossip and self._network.targets == "many":
                self._ids.check(state, tracks, self._crowd.positions(step))
            if not self._gossip:
                self.counts["fused"] += state.fused
                self.counts["fusable"] += len(self._audit.speakers(step))
        self._audit.published.clear()

    def _was_degraded(self, name: str) -> bool:
        """Whether the node had fallen behind, and so has just published before catching up."""
        tracker, before = self._sim.nodes[name].tracker, self._degraded[name]
        self._degraded[name] = tracker.counts["degraded"] if tracker else 0
        return self._degraded[name] > before

    def _count_fused(self) -> None:
        """For `gossip`, which may fuse a record after its step: what is in the last tables."""
        for states in self._states.values() if self._gossip else ():
            for step, origins in self._audit.history(states[max(states)]) if states else ():
                self.counts["fused"] += len(origins)
                self.counts["fusable"] += len(self._audit.speakers(step))

    def _strike(self, fault: str, name: str) -> None:
        sim, links, rng = self._sim, self._sim.links, self._rng
        node = sim.nodes[name]
        self.counts["faults"] += 1
        self._changed = max(self._changed, sim.now)
        if fault in ("loss", "burst"):
            links.loss = rng.uniform(0.05, 0.6) if fault == "loss" else 1.0
        elif fault == "slow":
            links.jitter = rng.uniform(0.1, 3.0)
        elif fault == "jitter":
            links.jitter = 2 * _DELAY
        elif fault == "duplicates":
            links.duplication = 0.5
        elif fault == "one_way":
            links.cut.add((name, str(rng.choice(self._network.neighbours[name]))))
        elif fault == "partition":
            side = {each for each in self._names if rng.random() < 0.5}
            links.partition(side, set(self._names) - side)
        elif fault == "garble":
            self._garbler, self._turning_away = name, True
        elif fault == "kill":
            self._kill(name)
        elif fault == "restart":
            self._restart(name)
        elif fault == "freeze":
            sim.freeze(name)
            self._running[name] = math.inf
        elif fault == "skew":
            self._turning_away = True
            sim.set_clock(name, min(node.offset + rng.uniform(0.1, 3.0), 3.0))
            self._running[name] = max(self._running[name], sim.now)
        elif node.tracker is not None and node.backlog is None:
            node.tracker.reset(sim.now + node.offset, self._network.prior)
            self._changed = max(self._changed, sim.now + 1)  # It takes effect in the next step.

    def _calm(self) -> None:
        """End the faults under which agreement is not promised, and some of the others."""
        sim, links, rng = self._sim, self._sim.links, self._rng
        slow = links.jitter > 2 * _DELAY
        self._changed = max(self._changed, sim.now)
        links.loss, links.jitter, self._garbler = 0.0, 0.0 if slow else links.jitter, ""
        if rng.random() < 0.5:
            links.cut.clear()
        for name, node in sim.nodes.items():
            if node.offset > 0.05:
                # Its clock is put right, and it waits out the steps that it has already had.
                self._changed = max(self._changed, sim.now + node.offset)
                self._running[name] = max(self._running[name], sim.now + node.offset)
                sim.set_clock(name, 0.0)
            elif node.tracker is None and rng.random() < 0.5:
                self._restart(name)
            elif node.tracker is not None and node.backlog is not None and rng.random() < 0.7:
                sim.thaw(name)
                self._running[name] = sim.now

    def _kill(self, name: str) -> None:
        self._sim.kill(name)
        self._running[name] = math.inf

    def _restart(self, name: str) -> None:
        self._sim.start(name)
        self._resyncs[name] = self._degraded[name] = 0
        self._late.forget(name, math.ceil(self._sim.now) - self._window)
        self._ids.forget(name)
        self._running[name] = self._sim.now

    def _garbled(self, message: Message) -> Message:
        """The faulty node's message, with NaN in place of its evidence and its tracks."""
        if message.sender != self._garbler:
            return message
        if isinstance(message, GossipMessage):
            return message._replace(entries=tuple(map(_garbled_entry, message.entries)))
        table, iterate = message.table and _garbled_table(message.table), message.iterate
        shares = [replace(s, evidence=replace(s.evidence, sensors=np.nan)) for s in message.shares]
        if iterate is not None:
            iterate = replace(iterate, values=iterate.values * np.nan)
        return message._replace(table=table, shares=tuple(shares), iterate=iterate)

    def _check_punctuality(self) -> None:
        sim = self._sim
        for name, node in sim.nodes.items():
            step = math.floor(sim.now + node.offset - self._network.latency - DEADLINE - 1e-9)
            earlier = self._states[name].get(step - 1)
            awake = earlier and not earlier.table.is_idle and not self._audit.bases[name].is_idle
            if awake and sim.opening(step) - node.offset > self._running[name]:
                expect(step in self._states[name], f'"{name}" missed the deadline of step {step}')
                self.counts["deadlines"] += 1

    def _check_agreement(self, step: int) -> None:
        """Once the network has had its time to heal, and from then on."""
        sim = self._sim
        skewed = any(node.offset > 0.05 for node in sim.nodes.values())
        if sim.links.loss or sim.links.jitter > 2 * _DELAY or self._garbler or skewed:
            return
        if self._changed > sim.opening(step - self._healing + 1) - 0.05:
            return
        method = self._network.consensus.method
        for group in self._groups():
            first, *others = group
            resting = any(step not in self._states[name] for name in group)
            if resting or (self._gossip and self._is_fed(group)):
                continue
            for other in others:
                if method == "average" or (method == "flood" and self._is_fed(group)):
                    agree = same_table(self._audit.bases[first], self._audit.bases[other])
                else:
                    agree = self._states[first][step].version == self._states[other][step].version
                expect(agree, f'in step {step}, "{first}" and "{other}" still disagree')
                self.counts["agreements"] += 1

    def _is_fed(self, group: tuple[str, ...]) -> bool:
        """Whether the group hears a node that it cannot reach, whose belief may win at any time."""
        return any(
            other not in group
            and self._running[other] < math.inf
            and (other, name) not in self._sim.links.cut
            for name in group
            for other in self._network.neighbours[name]
        )

    def _groups(self) -> list[tuple[str, ...]]:
        """Nodes that can reach each other: for `flood` by any way, else by two-way links."""
        cut, up = self._sim.links.cut, [n for n in self._names if self._running[n] < math.inf]
        out = {
            a: [b for b in self._network.neighbours[a] if b in up and (a, b) not in cut] for a in up
        }
        if self._network.consensus.method == "flood":
            out = {name: list(hops_from(out, name)) for name in up}
        return components({a: [b for b in out[a] if a in out[b]] for a in up})


def _garbled_entry(entry: Entry) -> Entry:
    scans = tuple(each.with_factors(each.factors) for each in entry.record.scans)
    for scan in scans:
        scan.weight = np.nan
    return Entry.of(replace(entry.record, scans=scans), entry.gap, entry.checkpoint)


def _garbled_table(table: Table) -> Table:
    tracks = tuple(each.copy() for each in table.tracks)
    for track in tracks:
        track.log_odds = np.nan
    return replace(table, tracks=tracks)
