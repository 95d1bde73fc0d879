"""Nodes that start one after another, while the drivers already publish."""

import random

import pytest

from kmef_ros.sim.network import SimulatedNetwork
from kmef_ros.sim.scenarios import demonstration
from kmef_ros.tracker.ids import COUNTED


@pytest.mark.parametrize("scenario", ["crossing", "tags"])
def test_ids_are_counted_from_1_whichever_node_starts_last(scenario):
    simulation = demonstration(scenario, 0, False)[1]
    scans = [(each.t, each.sensor, each) for each in simulation.scans if each.t < 3]
    for seed in range(20):
        rng, ids = random.Random(seed), set()
        sim = SimulatedNetwork(simulation.network, delay=0.001, jitter=0.01, seed=seed)
        starts = [(rng.uniform(0, 1.6), name, None) for name in sim.nodes]
        for t, name, scan in sorted(starts + scans, key=lambda each: each[0]):
            ids.update(each.track for each in sim.run_until(t))
            if scan is None:
                sim.start(name)
            else:
                sim.add_scan(scan)
        assert 0 < max(ids) < COUNTED
