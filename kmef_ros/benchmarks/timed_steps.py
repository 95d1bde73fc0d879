"""Times central steps through the public interface alone, so that any release can run this file.

    timed_steps.py TARGETS FALSE_DETECTIONS STEPS

It prints the CPU seconds of each step as JSON, and then the mean error in metres at the end.
"""

import json
import sys
import time

import numpy as np

from kmef_ros.api import CentralFilter, Motion, Network, Scan, Sensor

_PERIOD, _DENSITY = 0.1, 0.1
_NOISE = {"range": 0.3, "bearing": 0.004}


def timed(targets: int, false: int, steps: int) -> tuple[list[float], float]:
    """Six radars stand round a square of 120 m. In clutter they detect nine targets in ten."""
    rng, angles = np.random.default_rng(0), np.arange(6) + 0.3
    places = {f"s{i}": 150 * np.array([np.cos(x), np.sin(x)]) for i, x in enumerate(angles)}
    network = Network(
        period=_PERIOD,
        targets="many" if targets > 1 else "one",
        motion=Motion(noise_density=_DENSITY),
        sensors={k: Sensor(position=tuple(at), noise_std=_NOISE) for k, at in places.items()},
    )
    central, seconds = CentralFilter(network), []
    position, velocity = rng.uniform(-60, 60, (targets, 2)), rng.normal(0, 0.5, (targets, 2))
    for step in range(1, steps + 1):
        kick = rng.normal(0, (_DENSITY * _PERIOD) ** 0.5, (targets, 2))
        position, velocity = position + _PERIOD * (velocity + kick / 2), velocity + kick
        read = {}
        for name, at in places.items():
            seen = position[rng.random(targets) < (0.9 if false else 1.0)]
            x, y = (np.vstack((seen, rng.uniform(-70, 70, (false, 2)))) - at).T
            exact = {"range": np.hypot(x, y), "bearing": np.arctan2(y, x)}
            read[name] = {each: rng.normal(exact[each], std) for each, std in _NOISE.items()}
        start = time.process_time()
        for name, values in read.items():
            central.add_scan(Scan.of(step * _PERIOD, name, **values))
        central.advance(step * _PERIOD)
        seconds.append(time.process_time() - start)
    found = np.array([each.position[:2] for each in central.tracks])
    return seconds, float(np.linalg.norm(position[:, None] - found, axis=2).min(axis=1).mean())


if __name__ == "__main__":
    print(json.dumps(timed(*map(int, sys.argv[1:]))))
