"""A moving sensor's pose, from a topic and from tf2."""

import math

import numpy as np
import pytest
from support import messages as m

QUARTER = math.pi / 2
RANGE = "noise_std: {range: 0.1}\ninput: {topic: /r, type: sensor_msgs/Range}\n"
RADAR = "noise_std: {range: 0.1, range_rate: 0.1}\ninput: {topic: /r, type: radar_msgs/RadarScan}\n"


def near(*values):
    return pytest.approx(np.array(values), abs=1e-6)


def test_a_scan_waits_for_its_pose_and_gets_that_of_its_own_time(rig):
    sensor = rig(RANGE + "pose: {topic: /p, offset: [1, 0, 0.5]}")
    sensor.send(m.pose_stamped(100, (0, 0)), 100)
    assert not sensor.send(m.single_range(100.1, 5), 100.15)
    (scan,) = sensor.send(m.pose_stamped(100.3, (3, 6), m.turn(QUARTER)), 100.3)
    # A third of the way, and turned by 30°.
    assert scan.position == near(1 + math.sqrt(3) / 2, 2.5, 0.5)
    assert scan.rotation[:, 0] == near(math.sqrt(3) / 2, 0.5, 0)


@pytest.mark.parametrize("kind", ["nav_msgs/Odometry", "geometry_msgs/PoseWithCovarianceStamped"])
def test_a_pose_may_come_with_a_covariance(rig, kind):
    sensor = rig(RANGE + f"pose: {{topic: /p, type: {kind}}}")
    pose = m.make("geometry_msgs/msg/PoseWithCovariance", pose=m.pose((1, 2, 3)))
    sensor.send(m.stamped(kind, 100, "map", pose=pose))
    assert sensor.send(m.single_range(100, 5))[0].position == near(1, 2, 3)


def test_a_turn_through_half_a_circle_is_interpolated_the_short_way(rig):
    sensor = rig(RANGE + "pose: {topic: /p}")
    sensor.send(m.pose_stamped(99, (0, 0), m.turn(3)))
    sensor.send(m.pose_stamped(100, (0, 0), m.turn(-3)))
    assert sensor.send(m.single_range(99.5, 5))[0].rotation[:, 0] == near(-1, 0, 0)


def test_a_mounting_turns_with_a_tilted_carrier(rig):
    sensor = rig(RANGE + f"pose: {{topic: /p, offset: [2, 0], yaw: {QUARTER}}}")
    sensor.send(m.pose_stamped(100, (0, 0, 1), m.turn(-math.pi / 6, "y")))  # climbing at 30°
    (scan,) = sensor.send(m.single_range(100, 5))
    assert scan.position == near(math.sqrt(3), 0, 2)
    assert (
        near([0, 1, 0], [-math.sqrt(3) / 2, 0, -0.5], [-0.5, 0, math.sqrt(3) / 2])
        == scan.rotation.T
    )


def test_the_sensors_velocity_includes_its_swing_about_the_carrier(rig):
    sensor = rig(RADAR + "pose: {topic: /p, offset: [2, 0]}")
    for t in (-0.5, 0.5):
        sensor.send(m.pose_stamped(100 + t, (3 * t, 0), m.turn(0.1 * t)))
    (scan,) = sensor.send(m.radar_scan(100, (5, 0, 0, 1)))
    assert scan.velocity == pytest.approx([3, 0.2, 0], abs=2e-3)


@pytest.mark.parametrize(
    ("stamps", "cause"),
    [
        ((), "no pose has come"),
        ((90,), "newest pose is 10 s older"),
        ((103,), "oldest pose is 3 s newer"),
        ((97, 101), "4 s apart, over `max_gap`"),
    ],
)
def test_a_scan_whose_pose_never_comes_is_dropped_with_the_cause(rig, stamps, cause):
    sensor = rig(RANGE + "pose: {topic: /p}")
    for t in stamps:
        sensor.send(m.pose_stamped(t, (0, 0)))
    for _ in range(10):
        sensor.send(m.single_range(100, 5))
    sensor.feed.release(100.4)
    assert not sensor.feed.dropped
    sensor.feed.release(100.6)
    assert (sensor.scans, sensor.feed.dropped) == ([], {"no_pose": 10})
    assert cause in sensor.feed.problems()[0]


def test_bad_poses_and_wild_stamps_do_not_spoil_the_good_ones(rig):
    sensor = rig(RANGE + "pose: {topic: /p}")
    sensor.send(m.pose_stamped(100, (2, 0)))
    sensor.send(m.pose_stamped(2e9, (9, 9)))
    sensor.send(m.pose_stamped(99.6, (math.nan, 0)))
    sensor.send(m.pose_stamped(99.4, (9, 9), m.make("geometry_msgs/msg/Quaternion")))
    sensor.send(m.pose_stamped(99, (0, 0)))
    assert sensor.send(m.single_range(99.5, 5))[0].position == near(1, 0, 0)
    assert sensor.feed.dropped == {"bad_pose": 2}


def test_poses_in_another_frame_are_refused_unless_it_is_overridden(rig):
    strict, told = rig(RANGE + "pose: {topic: /p}"), rig(RANGE + "pose: {topic: /p, frame_id: map}")
    for sensor in (strict, told):
        sensor.send(m.pose_stamped(100, (1, 0), frame="odom"))
        sensor.send(m.single_range(100, 5))
    assert (len(strict.scans), len(told.scans)) == (0, 1)
    assert 'in "odom", not "map"' in strict.feed.problems()[0]


def test_points_in_the_networks_frame_are_seen_from_the_moving_sensor(rig):
    sensor = rig(
        "noise_std: {range: 0.1, bearing: 0.01, range_rate: 0.1}\npose: {topic: /p}\n"
        "input: {topic: /t, type: radar_msgs/RadarTracks}"
    )
    for t in (-0.5, 0.5):
        sensor.send(m.pose_stamped(100 + t, (10, 20 + t), m.turn(QUARTER)))
    track = m.make("radar_msgs/msg/RadarTrack", position=m.point(7, 24), velocity=m.vector(0, 6))
    values = sensor.values(m.stamped("radar_msgs/RadarTracks", 100, "map", tracks=[track]))
    assert values == near([5, math.atan2(3, 4), 4])


def test_tf_is_followed_up_and_down_the_tree(rig):
    sensor = rig(RANGE + "pose: {tf: true}")
    fixed = ("earth", "map", (10, 0, 0), m.turn(QUARTER)), ("base", "uwb", (1, 0, 0), m.turn(0))
    sensor.send(m.transforms(0, *fixed), topic="/tf_static")
    sensor.send(m.transforms(99, ("/earth", "base", (10, 0, 0), m.turn(0))), topic="/tf")
    assert not sensor.send(m.single_range(99.5, 5, "/uwb"))
    (scan,) = sensor.send(m.transforms(100, ("earth", "base", (10, 4, 0), m.turn(0))), topic="/tf")
    assert scan.position == near(2, -1, 0)
    assert scan.rotation[:, 0] == near(0, -1, 0)


@pytest.mark.parametrize(
    ("frame", "cause"), [("", "add `frame_id`"), ("a", 'no path from "map" to "a"')]
)
def test_a_frame_that_tf_cannot_reach_is_named_even_if_it_is_in_a_loop(rig, frame, cause):
    sensor = rig(RANGE + "pose: {tf: true, wait: 0}")
    loop = ("a", "b", (1, 0, 0), m.turn(0)), ("b", "a", (1, 0, 0), m.turn(0))
    sensor.send(m.transforms(0, *loop), topic="/tf_static")
    assert not sensor.send(m.single_range(100, 5, frame))
    assert cause in sensor.feed.problems(finished=True)[0]


def test_a_cameras_optical_frame_in_tf_becomes_its_body_frame(rig):
    sensor = rig(
        "noise_std: {bearing: 0.01}\npose: {tf: true}\n"
        "input: {topic: /d, type: vision_msgs/Detection2DArray, camera_info: /i}"
    )
    optical = m.make("geometry_msgs/msg/Quaternion", x=-0.5, y=0.5, z=-0.5, w=0.5)
    sensor.send(m.transforms(0, ("map", "optical", (0, 0, 1), optical)), topic="/tf_static")
    sensor.send(m.camera_info())
    assert sensor.send(m.boxes(100, (320, 240, "", 1)))[0].rotation == near(*np.eye(3))


def test_after_the_clock_jumps_back_old_motion_is_gone_and_static_frames_stay(rig):
    sensor = rig(RANGE + "pose: {tf: true}")
    sensor.send(m.transforms(0, ("base", "uwb", (1, 0, 0), m.turn(0))), 99, "/tf_static")
    for t in (99, 100, 101):
        sensor.send(m.transforms(t, ("map", "base", (50, 0, 0), m.turn(0))), t, "/tf")
    assert not sensor.send(m.single_range(99.5, 5, "uwb"), 99.5)
    (scan,) = sensor.send(m.transforms(99.5, ("map", "base", (2, 0, 0), m.turn(0))), 99.6, "/tf")
    assert scan.position == near(3, 0, 0)


def test_waiting_scans_are_bounded_while_the_clock_stands_still(rig):
    sensor = rig(RANGE + "pose: {topic: /p}")
    for _ in range(300):
        sensor.send(m.single_range(100, 5))
    assert sensor.feed.dropped["no_pose"] == 100


@pytest.mark.parametrize("parent", ["", "uwb"])
def test_a_transform_that_tf2_would_ignore_leaves_the_good_link_alone(rig, parent):
    sensor = rig(RANGE + "pose: {tf: true}")
    sensor.send(m.transforms(0, ("map", "uwb", (1, 2, 0), m.turn(0))), topic="/tf_static")
    sensor.send(m.transforms(100, (parent, "uwb", (9, 9, 0), m.turn(0))), topic="/tf")
    assert sensor.send(m.single_range(100, 5, "uwb"))[0].position == near(1, 2, 0)


def test_tf_in_the_namespace_of_an_input_is_found_and_outranks_another_robots(rig):
    sensor = rig(RANGE.replace("/r,", "/fleet/one/r,") + "pose: {tf: true}")
    for topic, x in (("/tf_static", 7), ("/fleet/one/tf_static", 3), ("/tf_static", 7)):
        sensor.send(m.transforms(0, ("map", "uwb", (x, 0, 0), m.turn(0))), topic=topic)
    assert sensor.send(m.single_range(100, 5, "uwb"))[0].position == near(3, 0, 0)


def test_tf_in_any_other_namespace_can_be_named(rig):
    sensor = rig(RANGE + "pose: {tf: true, tf_namespace: /base/}")
    assert {each.topic for each in sensor.feed.channels} == {"/r", "/base/tf", "/base/tf_static"}


def test_an_empty_scan_has_the_pose_from_which_nothing_was_seen(rig):
    sensor = rig(RADAR + "pose: {topic: /p}")
    for t in (99, 101):
        sensor.send(m.pose_stamped(t, (t - 100, 4), m.turn(QUARTER)))
    (scan,) = sensor.send(m.radar_scan(100))
    assert (scan.values.shape, scan.position) == ((0, 2), near(0, 4, 0))
    assert not sensor.feed.dropped


@pytest.mark.parametrize(
    ("setting", "rate"), [("", 6), ("absolute_velocity: false", 6), ("absolute_velocity: true", 4)]
)
def test_a_velocity_over_ground_loses_the_radars_own(rig, setting, rate):
    sensor = rig(
        "noise_std: {range: 0.1, range_rate: 0.1}\npose: {topic: /p}\n"
        f"input: {{topic: /t, type: radar_msgs/RadarTracks, {setting}}}"
    )
    for t in (-0.5, 0.5):
        sensor.send(m.pose_stamped(100 + t, (0, 2 * t), m.turn(QUARTER)))
    ahead = m.make("radar_msgs/msg/RadarTrack", position=m.point(9, 0), velocity=m.vector(6, 0))
    values = sensor.values(m.stamped("radar_msgs/RadarTracks", 100, "radar", tracks=[ahead]))
    assert values == near([9, rate])
    assert ("absolute_velocity" in "".join(sensor.feed.problems())) == (not setting)
