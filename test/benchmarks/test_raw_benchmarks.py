from dataclasses import replace

import numpy as np
import pytest

pytest.importorskip("rosbags")

from kmef_ros.benchmarks import raw, raw_constants, raw_scenes
from kmef_ros.benchmarks.detection import Scene, memory
from kmef_ros.benchmarks.warehouse import measure
from kmef_ros.models.scan import Scan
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


def test_a_lidar_whose_odometry_drifts_tracks_people_and_not_the_shelves():
    simulation = raw_scenes.moving_lidar(np.random.default_rng(0))
    control = simulation.raw.with_background(None).scans(simulation.network)
    assert measure(simulation).score.mota > 0.3 > -1 > measure(simulation, control).score.mota


def test_a_change_to_a_constant_of_raw_sensors_takes_effect_and_is_undone():
    changes = [("echo", 1), ("echo", 0.01), ("echo", 1)]
    usual, blind, again = raw_constants.gospa(changes, ("radar", 0))
    assert blind > 1.2 * usual
    assert again == usual


def test_a_threshold_drops_whole_detections_and_keeps_those_with_no_score():
    scan = Scan.of(0, "s", range=[1, 2, 3]).classified("a", "b", "c")
    kept = raw.above(scan.with_features(score=[0.1, 0.5, np.nan]), 0.5)
    assert (kept.values.tolist(), kept.classes) == ([[2], [3]], ("b", "c"))
    assert kept.features["score"][0] == 0.5
