import math
from dataclasses import replace

import numpy as np
import pytest
from support.view import network_of, track

from kmef_ros.models.measurement import rotation_matrix
from kmef_ros.models.scan import Scan
from kmef_ros.settings.sections import Sensor
from kmef_ros.view.entries import Place, background_entry, encoded, readings_entry, track_entry


def readings(*scans, **sensor):
    sensors = {
        "a": Sensor(**{"position": (10, 20), "noise_std": {"range": 1}, **sensor}),
        "b": Sensor(position=(0, 0), noise_std={"range": 1}),
    }
    return readings_entry(network_of(sensors=sensors), scans)


def test_the_ellipse_holds_95_per_cent():
    covariance = np.array([[4.0, 1.5], [1.5, 1.0]])
    entry = track_entry(track(1, places=[Place(1.0, 0, 0, 4.0, 1.5, 1.0)]))
    ((_, _, long, short, angle, _),) = entry["ellipses"]
    drawn = np.random.default_rng(0).multivariate_normal([0, 0], covariance, 40_000) @ (1, 1j)
    turned = drawn * np.exp(-1j * angle)
    assert np.mean(np.hypot(turned.real / long, turned.imag / short) < 1) == pytest.approx(
        0.95, abs=0.005
    )


def test_a_track_has_a_box_only_if_its_size_is_known():
    assert "box" not in track_entry(track(1, box=(math.nan, math.nan, 0.3)))
    assert track_entry(track(1, box=(2.0, 1.0, math.nan)))["box"] == [2.0, 1.0, None]


def test_each_kind_of_detection_has_its_mark():
    nan = math.nan
    scan = Scan.of(0, "a", range=[5, 7, nan], bearing=[0, nan, 0.5])
    entry = readings(scan, Scan.of(0, "a", range_difference=3).against("b"), yaw=math.pi / 2)
    assert entry["points"] == [[10, 25]]
    assert entry["rings"] == [7]
    assert entry["rays"] == [pytest.approx(math.pi / 2 + 0.5, abs=1e-4)]
    assert entry["branches"] == [("b", 3)]


def test_a_range_from_above_is_drawn_where_it_meets_the_floor():
    assert readings(Scan.of(0, "a", range=5), position=(0, 0, 3))["rings"] == [4]
    steep = Scan.of(0, "a", range=10, bearing=0, elevation=math.pi / 3)
    assert readings(steep)["points"] == [[15, 20]]


def test_a_moving_sensor_is_where_its_scan_says():
    scan = Scan.of(0, "a", range=2, bearing=0)
    assert readings(scan, position=None) is None
    moved = replace(scan, position=np.array([1.0, 1, 0]), rotation=rotation_matrix(yaw=math.pi))
    entry = readings(moved, position=None)
    assert (entry["pose"]["at"], entry["points"]) == ([1, 1], [[-1, 1]])


def test_what_is_not_finite_is_left_out():
    scan = Scan.of(0, "a", range=[math.inf, 1e300, 1], bearing=[math.inf, math.nan, 0])
    assert readings(scan).keys() == {"pose", "points"}
    assert readings(replace(scan, position=np.full(3, np.nan))) is None
    assert encoded(background_entry(np.array([[1, 2, 0], [np.nan, 0, 0]]))) == b"[[1.0,2.0]]"


def test_a_large_background_is_thinned_all_over():
    kept = np.array(background_entry(np.random.default_rng(0).uniform(0, 100, (60_000, 3))))
    assert 2500 < len(kept) <= 5000
    assert kept.min() < 1 and kept.max(axis=0).min() > 99
