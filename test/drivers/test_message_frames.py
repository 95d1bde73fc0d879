"""Points in a frame that is not the sensor's, and frames that hide a mounting."""

import math

import numpy as np
import pytest
from support import messages as m

POLAR = "noise_std: {range: 0.1, bearing: 0.01}\n"
# It faces +y from (2, 1), so (2, 5) of the map is 4 m straight ahead.
FIXED = POLAR + f"position: [2, 1]\nyaw: {math.pi / 2}\n"
AHEAD = pytest.approx(np.array([[4, 0]]), abs=1e-6)


def points(more=""):
    return f"input: {{topic: /t, type: geometry_msgs/PointStamped, {more}}}\n"


def point(frame, x, y, t=100):
    return m.stamped("geometry_msgs/PointStamped", t, frame, point=m.point(x, y))


def fix(sensor, frame, x, y, yaw=0.0):
    sensor.send(m.transforms(0, ("map", frame, (x, y, 0), m.turn(yaw))), topic="/tf_static")


@pytest.mark.parametrize(
    ("frame", "setting"), [("odom", ""), ("boat/odom", ""), ("quay", "transform: true")]
)
def test_points_in_a_frame_on_the_ground_are_placed_by_tf(rig, frame, setting):
    sensor = rig(FIXED + points(setting))
    fix(sensor, frame, 10, 5, math.pi)
    assert sensor.values(point(frame, 8, 0)) == AHEAD
    assert sensor.feed.problems() == []


def test_points_wait_for_a_moving_frame_to_be_discovered(rig):
    sensor = rig(FIXED + points())
    assert not sensor.send(point("odom", 1, 5))
    moved = m.transforms(100, ("map", "odom", (1, 0, 0), m.turn(0)))
    assert sensor.send(moved, 102, "/tf")[0].values == AHEAD


def test_a_frame_on_the_ground_that_tf_lacks_is_named(rig):
    sensor = rig(FIXED + points())
    sensor.send(point("odom", 4, 0))
    sensor.feed.release(110)
    assert sensor.scans[0].values == AHEAD
    assert 'in "odom", to which tf has no path' in sensor.feed.problems()[0]


@pytest.mark.parametrize(("place", "warned"), [((2.1, 1, math.pi / 2), False), ((9, 1, 0), True)])
def test_a_frame_that_tf_puts_elsewhere_than_the_sensor_is_named(rig, place, warned):
    sensor = rig(FIXED + points())
    fix(sensor, "quay", *place)
    assert sensor.values(point("quay", 4, 0)) == AHEAD
    assert ('"quay" 7 m and 90° from it' in "".join(sensor.feed.problems())) == warned
    assert len(sensor.feed.problems()) == warned


def test_tf_is_wanted_only_once_points_call_for_it(rig):
    sensor = rig(FIXED + points())

    def wanted():
        return {each.topic for each in sensor.feed.channels if each.wanted and each.wanted()}

    sensor.send(point("map", 1, 1))
    assert not wanted()
    sensor.send(point("radar", 1, 1))
    assert wanted() == {"/tf_static"}
    sensor.send(point("odom", 1, 1))
    assert wanted() == {"/tf", "/tf_static"}


@pytest.mark.parametrize(
    ("settings", "warned"),
    [
        (points() + "pose: {tf: true}", True),
        (points() + "pose: {tf: true, offset: [1, 0]}", False),
        (points("frame_id: base_link") + "pose: {tf: true}", False),
    ],
)
def test_a_sensor_that_names_the_vehicles_frame_is_asked_for_its_mounting(rig, settings, warned):
    sensor = rig(POLAR + settings)
    fix(sensor, "base_link", 0, 0)
    assert sensor.values(point("base_link", 4, 0)) == AHEAD
    assert ("give its mounting" in "".join(sensor.feed.problems())) == warned


def test_points_in_the_vehicles_frame_are_seen_from_the_mounted_sensor(rig):
    sensor = rig(POLAR + points("transform: true") + "pose: {tf: true, offset: [3, 1]}")
    fix(sensor, "base_link", 20, 30, 1.0)
    assert sensor.values(point("base_link", 7, 1)) == AHEAD


@pytest.mark.parametrize("wanted", ["north", "/north"])
def test_where_selects_a_frame_with_a_leading_slash_or_without(rig, wanted):
    sensor = rig(FIXED + points(f"where: {{header.frame_id: {wanted}}}, transform: false"))
    frames = ("north", "/north", "/south")
    sent = [point(frame, 4 + t, 0, 100 + t) for t, frame in enumerate(frames)]
    assert [len(sensor.send(each, 100 + t)) for t, each in enumerate(sent)] == [1, 1, 0]
