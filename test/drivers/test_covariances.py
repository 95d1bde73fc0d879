"""The uncertainty that a pose's message states reaches the scan."""

import math

import numpy as np
import pytest
from support import messages as m

RANGE = "noise_std: {range: 0.1}\ninput: {topic: /r, type: sensor_msgs/Range}\n"
ODOMETRY = "pose: {topic: /p, type: nav_msgs/Odometry, %s}"


def odometry(t, variances, xy=0.0, yaw=0.0):
    covariance = np.diag([*variances[:2], 1e6, 1e6, 1e6, variances[2]])
    covariance[0, 1] = covariance[1, 0] = xy
    pose = m.pose((t, 0), m.turn(yaw))
    stated = m.make(
        "geometry_msgs/msg/PoseWithCovariance", pose=pose, covariance=covariance.ravel()
    )
    return m.stamped("nav_msgs/Odometry", t, "map", pose=stated)


def covariance_at(sensor, t, *poses):
    for pose in poses:
        sensor.send(pose)
    return sensor.send(m.single_range(t, 5))[0].pose_covariance


def test_it_is_interpolated_and_swings_with_the_mounting(rig):
    poses = [odometry(t, (v, 2, 0.01), 0.5, math.pi / 2) for t, v in ((99, 1), (100, 3))]
    found = covariance_at(rig(RANGE + ODOMETRY % "offset: [10, 0]"), 99.5, *poses)
    # The sensor is 10 m north of its carrier, so an error of yaw moves it west.
    assert found == pytest.approx(np.array([[3, 0.5, -0.1], [0.5, 2, 0], [-0.1, 0, 0.01]]))


@pytest.mark.parametrize("unknown", [0, -1, math.nan, math.inf, 9999, 1e9])
def test_what_a_driver_does_not_know_is_not_stated(rig, unknown):
    sensor = rig(RANGE + ODOMETRY % "")
    assert covariance_at(sensor, 99, odometry(99, [unknown] * 3)) is None
    found = covariance_at(sensor, 99.5, odometry(100, (4, unknown, unknown), xy=1))
    assert found.tolist() == np.diag([4, 0, 0]).tolist()


@pytest.mark.parametrize("xy", [5, math.nan, 1e308])
def test_a_correlation_that_cannot_be_is_left_out(rig, xy):
    found = covariance_at(rig(RANGE + ODOMETRY % ""), 100, odometry(100, (1, 1, 0.1), xy))
    assert found.tolist() == np.diag([1, 1, 0.1]).tolist()


def test_it_can_be_turned_off(rig):
    sensor = rig(RANGE + ODOMETRY % "covariance: false")
    assert covariance_at(sensor, 100, odometry(100, (1, 1, 0.1))) is None


def test_a_radar_has_it_beside_its_velocity(rig):
    radar = "noise_std: {range: 1, range_rate: 1}\ninput: {topic: /r, type: radar_msgs/RadarScan}\n"
    sensor = rig(radar + ODOMETRY % "")
    for t in (99, 100):
        sensor.send(odometry(t, (1, 2, 0.1)))
    (scan,) = sensor.send(m.radar_scan(100, (5, 0)))
    assert scan.velocity == pytest.approx([1, 0, 0])
    assert np.diag(scan.pose_covariance) == pytest.approx([1, 2, 0.1])
