"""Radars round a square, on simulated links, and two targets that walk in it."""

from collections import defaultdict

import numpy as np

from kmef_ros.api import Motion, Network, Scan, Sensor
from kmef_ros.network.local import LocalFilter
from kmef_ros.sim.network import SimulatedNetwork

NAMES = ["r0", "r1", "r2", "r3"]
_PLACES = [(0, 0), (30, 0), (15, 30), (0, 30)]
_NOISE = {"range": 0.15, "bearing": 0.015}
_LINKS = ("delay", "jitter", "loss", "bandwidth", "clocks", "seed")


class Radars:
    """The first `count` of them, in a ring. Other settings go to the links or to the network.

    `seen` has the true time, the node, the nearest target and the estimate, for each one that is
    confirmed. `files` are by sensor, where they differ.
    """

    def __init__(self, count, period=0.1, arrivals=None, files=None, **settings):
        links = {name: settings.pop(name) for name in _LINKS if name in settings}
        pairs = zip(NAMES[:count], _PLACES, strict=False)
        self.network = Network(
            period=period,
            sensors={name: Sensor(position=at, noise_std=_NOISE) for name, at in pairs},
            motion=Motion(noise_density=5e-4 / period**3),
            **{"targets": "many"} | settings,
        )
        self.sim = SimulatedNetwork(
            self.network, make_filter=LocalFilter, count_bytes=True, **links
        )
        self.seen, self.step, self._arrivals = [], 0, arrivals or {"A": 0.0, "B": 0.0}
        self.blind = {}  # by sensor, the targets that it cannot see
        self._rng, self.sim.now = np.random.default_rng(links.get("seed", 0)), -period
        for name in self.network.sensors:
            self.sim.start(name, files and files(self.network, name))

    def places(self):
        angle, t = 0.01 * self.step, self.step * self.network.period
        turn = np.array([np.cos(angle), np.sin(angle)])
        places = {"A": (20, 10) + 4 * turn, "B": (10, 20) - 4 * turn}
        return {name: places[name] for name, since in self._arrivals.items() if t >= since}

    def run(self, seconds):
        sim, period = self.sim, self.network.period
        for _ in range(round(seconds / period)):
            self.step += 1
            t, places = self.step * period, self.places()
            self._note(sim.run_until(t), t, places)
            for name, sensor in self.network.sensors.items():
                clutter = self._rng.uniform(0, 30, (self._rng.poisson(0.5), 2))
                visible = [
                    at for each, at in places.items() if each not in self.blind.get(name, ())
                ]
                x, y = (np.vstack([*visible, clutter]) - sensor.position).T
                noise = self._rng.normal(size=(2, len(x))) * np.reshape(sensor.std, (2, 1))
                ranges, bearings = noise + np.array([np.hypot(x, y), np.arctan2(y, x)])
                sim.add_scan(sim.by_own_clock(Scan.of(t, name, range=ranges, bearing=bearings)))
            self._note(sim.run_until(t + 0.99 * period), t, places)

    def step_clocks(self, seconds):
        for name, node in self.sim.nodes.items():
            self.sim.set_clock(name, node.offset + seconds)

    def latest(self):
        """The ids of the last step, by node."""
        found = defaultdict(set)
        for t, node, _, estimate in self.seen:
            if t == self.seen[-1][0]:
                found[node].add(estimate.track)
        return found

    def _note(self, estimates, t, places):
        for each in (each for each in estimates if each.status == "confirmed" and places):
            target = min(places, key=lambda name: np.hypot(*(each.position[:2] - places[name])))
            self.seen.append((t, each.node, target, each))
            vars(each)["error"] = each.position[:2] - places[target]


def ids_by_target(seen):
    found = defaultdict(set)
    for _, _, target, estimate in seen:
        found[target].add(estimate.track)
    return found
