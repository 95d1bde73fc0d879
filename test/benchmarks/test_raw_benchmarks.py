from dataclasses import replace

import numpy as np
import pytest

pytest.importorskip("rosbags")

from kmef_ros.benchmarks.detection import Scene, memory
from kmef_ros.benchmarks.warehouse import measure
from kmef_ros.sim.raw.lidar_3d import Lidar3D
from kmef_ros.sim.scenarios.warehouse import warehouse, workers


def test_the_background_takes_the_false_tracks_out_of_a_warehouse():
    simulation = warehouse(np.random.default_rng(0), 4.0)
    control = simulation.raw.with_background(None).scans(simulation.network)
    learnt, unlearnt = measure(simulation), measure(simulation, control)
    assert learnt.score.mota > 0.5 > 0 > unlearnt.score.mota
    assert 4 * learnt.score.false_tracks < unlearnt.score.false_tracks
    renamed = {name: replace(each, class_name="cat") for name, each in simulation.truths.items()}
    assert measure(replace(simulation, truths=renamed))[1:] == (0, 0)


@pytest.mark.parametrize("is_moving", [False, True])
def test_a_3d_lidar_finds_the_people_and_its_background_stops_growing(is_moving):
    rng = np.random.default_rng(0)
    scene = Scene(workers(rng, 20.0), Lidar3D(8, 400), is_moving, rng)
    own, (filled, later), _ = memory(scene, np.arange(0.3, 9, 0.3), np.arange(9, 18, 0.3))
    assert 1 < np.mean(own.detections[-20:]) < 20
    assert later < 1.25 * filled
