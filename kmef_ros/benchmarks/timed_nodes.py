"""Prints the processor time of one node's step, in seconds: timed_nodes.py SCENE

It uses only what release 15de057 has too, so that `speed --against` can run it there.
"""

import gc
import sys

import numpy as np

from kmef_ros.benchmarks import radios
from kmef_ros.benchmarks.live import latency
from kmef_ros.ros.domain import private_environment
from kmef_ros.sim.scenarios.several import crowd

SCENES = {
    "pose": "live, one target, six nodes",
    "tracks": "live, 50 targets, six nodes at 5 Hz",
    "field": "simulated, 200 targets, 100 nodes",
}
_SECONDS = 12


def step_time(scene: str) -> float:
    if scene == "field":
        gc.disable()  # The other 99 nodes' garbage would be charged to the one that is timed.
        return float(str(radios.on_field(10, 200, 0)[-1])) / 1e3
    from kmef_ros.benchmarks.live.trials import observe_trackers  # needs rclpy

    if scene == "pose":
        run = latency._lengthened("a2", _SECONDS, 0)
    else:
        run = crowd(np.random.default_rng(0), _SECONDS, 0.2)
    with private_environment():
        seen = observe_trackers(run.network, run.scans, run.network.step_of(_SECONDS), scene)
    return seen.cpu * run.network.period


if __name__ == "__main__":
    print(step_time(sys.argv[1]))
