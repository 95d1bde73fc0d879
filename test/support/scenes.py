"""Scans of targets whose places a test writes out."""

import numpy as np

from kmef_ros.api import Scan

RADAR = {"range": 0.3, "bearing": 0.01}


def scans_of(network, targets, steps, clutter=0.0, reach=np.inf, labels=False, seed=0):
    """`targets` gives the positions at a time, by name."""
    rng, scans = np.random.default_rng(seed), []
    for t in network.period * np.arange(1, steps + 1):
        present = targets(t)
        for name, sensor in network.sensors.items():
            false = sensor.position + rng.uniform(-1, 1, (rng.poisson(clutter), 2)) * min(reach, 60)
            x, y = (np.vstack((*present.values(), false)) - sensor.position).T
            seen, exact = (
                np.hypot(x, y) < reach,
                {"range": np.hypot(x, y), "bearing": np.arctan2(y, x)},
            )
            values = {q: rng.normal(exact[q], std)[seen] for q, std in sensor.noise_std.items()}
            scan = Scan.of(t, name, **values)
            scans.append(scan.labelled(*present) if labels else scan)
    return scans


def errors(estimates, targets, name="x"):
    return np.array([np.hypot(*(e.position[:2] - targets(e.t)[name])) for e in estimates])
