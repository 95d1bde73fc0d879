"""A small simulated network that a test steps through by hand."""

import numpy as np

from kmef_ros.gaussian.matrix import from_array
from kmef_ros.gaussian.mixture import Gaussian
from kmef_ros.network.local import LocalFilter
from kmef_ros.network.message import Notice
from kmef_ros.settings.consensus import ConsensusSettings
from kmef_ros.sim.layouts import circle_network, wander
from kmef_ros.sim.links import Links
from kmef_ros.sim.network import SimulatedNetwork
from kmef_ros.tracker.central import CentralFilter
from kmef_ros.tracker.track import Component

SETTINGS = {
    "gossip": ConsensusSettings(),
    "flood": ConsensusSettings(method="flood"),
    "tree": ConsensusSettings(method="tree", truncation=0),
    "average": ConsensusSettings(method="average", accelerate=True, tolerance=1e-12, rounds=40),
}


class Rig:
    """Nodes s0, s1, ... with a period of 1 s unless given. They share no results, and links take
    2 ms for each second of it."""

    def __init__(self, consensus="gossip", count=4, seed=0, **settings):
        consensus = SETTINGS.get(consensus, consensus) if isinstance(consensus, str) else consensus
        self.network = circle_network(count, consensus=consensus, **settings)
        period = self.network.period
        self.sim = SimulatedNetwork(
            self.network, seed=seed, links=Links(0.002 * period), make_filter=LocalFilter
        )
        self.central = CentralFilter(self.network)
        self.sent = []
        self.blind = set()  # sensors that have no readings
        self.tamper = lambda message: message
        self.step = 0
        self._path = wander(self.network, np.random.default_rng(seed))
        self.sim.on_send = self._on_send
        self.sim.start_all(0.5 * period)

    def run(self, steps=1):
        """The last step's estimates by node. `best` is the central one, `sent` the evidence."""
        for _ in range(steps):
            self.step += 1
            self.sent = []
            self.truth, self.scans = next(self._path)
            for scan in self.scans:
                if scan.sensor not in self.blind:
                    self.sim.add_scan(scan)
                    self.central.add_scan(scan)
            self.best = self.central.advance(self.step * self.network.period)
            estimates = self.sim.run_until((self.step + 0.99) * self.network.period)
        return {estimate.node: estimate for estimate in estimates}

    def status(self, name):
        return self.sim.status()[name]

    def faults(self, name):
        """Its problems, without their cures."""
        return [each.partition(";")[0] for each in self.status(name).problems]

    def tracker(self, name):
        return self.sim.nodes[name].tracker

    def _on_send(self, message):
        if isinstance(message, Notice):
            return message
        self.sent.append(message)
        return self.tamper(message)


def changed_modes(tracks, name, change):
    """Copies of the tracks, with each mode's `mean` or `covariance` array changed."""
    copies = tuple(each.copy() for each in tracks)
    for track in copies:
        (old,) = track.components
        modes = [Gaussian(each.weight, each.mean, each.covariance) for each in old.modes]
        track.components = [component := Component(1.0, modes, old.sensitivity)]
        for mode in modes if component.state in modes else [*modes, component.state]:
            setattr(mode, name, from_array(change(getattr(mode, name).to_array())))
    return copies


def gap(estimates, other):
    """The most that any of the estimates differs from `other`, in mean or covariance."""
    return max(
        max(
            np.abs(e.position - other.position).max(), np.abs(e.covariance - other.covariance).max()
        )
        for e in estimates.values()
    )


def disagreement(estimates):
    return gap(estimates, next(iter(estimates.values())))
