"""Seeded random fault schedules, with the network's promise checked after every step."""

import math
from collections import Counter
from dataclasses import replace
from functools import cache

import numpy as np

from kmef_ros.benchmarks.faults.audit import Audit, Published, expect, same_table
from kmef_ros.benchmarks.faults.promises import Identities, LateRecords
from kmef_ros.benchmarks.faults.strikes import DELAY, KINDS, Faults
from kmef_ros.graph import components, hops_from
from kmef_ros.network.message import GossipMessage, Message
from kmef_ros.network.schedule import AHEAD, DEADLINE
from kmef_ros.settings.consensus import ConsensusSettings
from kmef_ros.settings.sections import Motion, Prior, TrackSettings
from kmef_ros.sim.layouts import Crowd, circle_network, random_links
from kmef_ros.sim.links import Links
from kmef_ros.sim.network import SimulatedNetwork

HEALING_STEPS = 3  # `gossip` may take its window longer

_STEPS = 22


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
            track=TrackSettings(speed_std=1.0, lost_after=float(rng.choice([8, 2 * _STEPS]))),
            targets="many" if targets > 1 else "one",
        )
        self._crowd = Crowd(network, targets, rng)
        prior = Prior(position=tuple(self._crowd.positions(0)[0]), position_std=5, velocity_std=1)
        self._network = replace(network, prior=prior) if targets == 1 and seed % 3 else network
        self._places = cache(self._crowd.positions)  # Every node asks for each step's.
        self._audit = Audit(self._network)
        self._late = LateRecords(self._audit, self.counts)
        self._ids = Identities(self._network, self._audit, self.counts)
        self._sim = sim = SimulatedNetwork(
            self._network, seed=seed, links=Links(DELAY), make_filter=self._audit.make_filter
        )
        self._faults = Faults(sim, rng, self._note_start)
        sim.on_receive, sim.on_poll = self._note, self._check_published
        self._healing = HEALING_STEPS + self._window * self._gossip
        self._seen: dict[str, tuple[int, int]] = {}  # each node's adoptions and fresh starts
        self._published: dict[str, dict[int, Published]] = {name: {} for name in sim.nodes}

    def run(self) -> Counter[str]:
        sim, rng, faults, stormy = self._sim, self._rng, self._faults, True
        faults.start_all(0.5)
        for step in range(1, _STEPS + 1):
            sim.run_until(step)
            for scan in self._crowd.scans(step):
                if rng.random() < 0.9:
                    sim.add_scan(sim.by_own_clock(scan))
            # Half of all faults strike in the few milliseconds when messages are in flight.
            times = sim.opening(step) + rng.random(2) * rng.choice([0.04, 0.8], 2)
            times = np.sort(times[rng.random(2) < (0.6 - 0.2 * self._gossip) * stormy])
            for t in times.tolist():
                sim.run_until(t)
                self.counts["faults"] += 1
                faults.strike(KINDS[rng.integers(len(KINDS))], str(rng.choice(list(sim.nodes))))
            sim.run_until(step + 0.99)
            self._check_punctuality()
            self._check_agreement(step)
            if stormy and rng.random() < 1.2 / self._healing:
                faults.calm()
                stormy = False
            elif not stormy:
                stormy = sim.now - faults.changed > self._healing - 0.5
        self._count_fused()
        return self.counts

    def _note_start(self, name: str) -> None:
        self._seen.pop(name, None)
        self._audit.note_going_back(name, self._step_of(name))
        self._late.forget(name, self._step_of(name) - self._window)
        self._ids.note_start(name, self._sim.now)

    def _step_of(self, name: str) -> int:
        """By its own clock."""
        return math.floor(self._sim.now + self._sim.nodes[name].offset - self._network.latency)

    def _note(self, name: str, message: Message) -> None:
        """A node says whom it refuses, and whose clock is out. All else must count."""
        tracker = self._sim.nodes[name].tracker
        self._note_changes(name)
        if tracker and isinstance(message, GossipMessage) and tracker.takes_from(message.sender):
            entries = message.entries if message.step <= tracker.step + AHEAD else ()
            self._late.note(name, entries, tracker.step - self._window)

    def _note_changes(self, name: str) -> None:
        if tracker := self._sim.nodes[name].tracker:
            before, counts = self._seen.get(name, (0, 0)), tracker.counts
            self._seen[name] = counts["resyncs"], counts["time_jumps"]
            if counts["time_jumps"] != before[1]:
                self._late.forget(name, tracker.step)
                self._ids.note_jump(name)
            elif counts["resyncs"] != before[0]:
                self._late.note_adoption(name, tracker.step)
        for each in self._audit.gone_back:
            self._published[each] = {}
        self._audit.gone_back.clear()

    def _check_published(self) -> None:
        sim = self._sim
        self._ids.check_given()
        for published in self._audit.published:
            (state, _, tracks, _), clock = published, math.floor(sim.now - self._network.latency)
            name, step, node = tracks.node, state.table.step, sim.nodes[tracks.node]
            self._note_changes(name)
            earlier = self._published[name]
            expect(step > max(earlier, default=-math.inf), f'"{name}" went back to step {step}')
            earlier[step] = published
            self._audit.check(name, state)
            self.counts["tables"] += 1
            # One that has woken late publishes first, until it has had time to spare.
            if self._gossip and self._was_running(name, step - 1) and self._was_running(name, step):
                self._late.check(name, state)
            assert node.tracker is not None
            self._ids.check(published, node.tracker, tracks.t + 2 * self._faults.gone_back(name))
            self._ids.note_places(published, self._places(clock).tolist())
            if not self._gossip:
                self.counts["fused"] += state.fused
                self.counts["fusable"] += len(self._audit.speakers(step))
        self._audit.published.clear()

    def _was_running(self, name: str, step: int) -> bool:
        """From the step's opening on."""
        opening = self._sim.opening(step) - self._sim.nodes[name].offset
        return self._faults.running[name] < opening <= self._sim.now + 1e-6

    def _count_fused(self) -> None:
        """For `gossip`, which may fuse a record after its step: what is in the last tables."""
        for each in self._published.values() if self._gossip else ():
            for step, records in self._audit.history(each[max(each)].state) if each else ():
                self.counts["fused"] += len(records)
                self.counts["fusable"] += len(self._audit.speakers(step))

    def _check_punctuality(self) -> None:
        sim = self._sim
        for name, node in sim.nodes.items():
            step = math.floor(sim.now + node.offset - self._network.latency - DEADLINE - 1e-6)
            earlier = self._published[name].get(step - 1)
            is_idle = not earlier or earlier.state.table.is_idle or self._audit.bases[name].is_idle
            if not is_idle and self._was_running(name, step):
                expect(
                    step in self._published[name], f'"{name}" missed the deadline of step {step}'
                )
                self.counts["deadlines"] += 1

    def _check_agreement(self, step: int) -> None:
        """Once the network has had its time to heal, and from then on."""
        sim, faults, method = self._sim, self._faults, self._network.consensus.method
        if (
            not faults.allow_agreement
            or faults.changed > sim.opening(step - self._healing + 1) - 0.05
        ):
            return
        if any(each.tracker and each.tracker.is_sparing for each in sim.nodes.values()):
            return
        for group in self._groups():
            first, *others = group
            step = self._step_of(first)
            resting = any(step not in self._published[name] for name in group)
            if resting or (self._gossip and self._is_fed(group)):
                continue
            for other in others:
                ours, theirs = self._published[first][step], self._published[other][step]
                if method == "average" or (method == "flood" and self._is_fed(group)):
                    agree = same_table(self._audit.bases[first], self._audit.bases[other])
                else:
                    agree = ours.state.version == theirs.state.version
                expect(agree, f'in step {step}, "{first}" and "{other}" still disagree')
                self.counts["agreements"] += 1

    def _is_fed(self, group: tuple[str, ...]) -> bool:
        """Whether the group hears a node that it cannot reach, whose belief may win at any time."""
        return any(
            other not in group
            and self._faults.running[other] < math.inf
            and (other, name) not in self._sim.links.cut
            for name in group
            for other in self._network.neighbours[name]
        )

    def _groups(self) -> list[tuple[str, ...]]:
        """Nodes that can reach each other: for `flood` by any way, else by two-way links."""
        cut, up = self._sim.links.cut, [n for n, t in self._faults.running.items() if t < math.inf]
        out = {
            a: [b for b in self._network.neighbours[a] if b in up and (a, b) not in cut] for a in up
        }
        if self._network.consensus.method == "flood":
            out = {name: list(hops_from(out, name)) for name in up}
        return components({a: [b for b in out[a] if a in out[b]] for a in up})
