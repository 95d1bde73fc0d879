import dataclasses
import math

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from support import messages as m

from kmef_ros.limits import MAX_POINTS

INF, NAN = math.inf, math.nan
PLACE = "position: [0, 0]\n"
POLAR = PLACE + "noise_std: {range: 0.1, bearing: 0.01}\n"
RANGE = PLACE + "noise_std: {range: 0.1}\ninput: {topic: /r, type: sensor_msgs/Range}"


def near(*rows, within=1e-4):
    return pytest.approx(np.array(rows), abs=within, nan_ok=True)


@pytest.mark.parametrize(
    ("distance", "least", "most"),
    [
        (INF, 0.2, 9),
        (-INF, 0.2, 9),
        (NAN, 0.2, 9),
        (0.1, 0.2, 9),
        (10, 0.2, 9),
        (0, 0, 0),
        (2, 2, 2),
    ],
)
def test_a_range_that_is_no_distance_is_counted(rig, distance, least, most):
    sensor = rig(RANGE)
    assert not len(sensor.values(m.single_range(100, distance, min_range=least, max_range=most)))
    assert sensor.feed.dropped == {"no_return": 1}


def test_a_max_range_of_zero_is_no_limit(rig):
    assert rig(RANGE).values(m.single_range(100, 250.0)) == near([250])


def test_a_ranges_variance_is_passed_on_if_it_is_known(rig):
    sensor = rig(RANGE)
    assert sensor.send(m.single_range(100, 3, variance=0.25))[0].noise_std == near(0.5)
    for unknown in (0, -1, NAN):
        assert sensor.send(m.single_range(100, 3, variance=unknown))[0].noise_std is None


def cloud_sensor(rig, more=""):
    return rig(
        PLACE + "noise_std: {range: 0.1, bearing: 0.01, elevation: 0.01, range_rate: 0.1}\n"
        f"input: {{topic: /c, type: sensor_msgs/PointCloud2, {more}}}"
    )


@pytest.mark.parametrize("order", "<>")
def test_an_organised_cloud_with_odd_types_and_padded_rows_is_read(rig, order):
    points = [
        {"x": 3, "y": 4, "z": 12, "Doppler": -2},
        {"x": NAN, "y": 1, "z": 0},
        {"x": 0, "y": 0, "z": 0},
        {"x": 0, "y": -2, "z": 0, "Doppler": 1},
    ]
    cloud = m.cloud(
        100, "id:B x:d 1x y:h z:f Doppler:b", points, order=order, rows=2, row_padding=3
    )
    expected = near([13, 0.9273, 1.1760, -2], [2, -math.pi / 2, 0, 1])
    assert cloud_sensor(rig).values(cloud) == expected


def test_the_doppler_field_and_its_sign_can_be_set(rig):
    cloud = m.cloud(100, "x:f y:f velocity:f closing:f", [{"x": 1, "y": 0, "closing": 2}])
    sensor = cloud_sensor(rig, "doppler_field: closing, doppler_sign: -1")
    assert sensor.values(cloud) == near([1, 0, 0, -2])


def test_a_cloud_without_doppler_is_used_and_reported(rig):
    sensor = cloud_sensor(rig)
    (scan,) = sensor.send(m.cloud(100, "x:f y:f", [{"x": 1, "y": 0}]))
    assert scan.quantities == ("range", "bearing", "elevation")
    assert "set `doppler_field`" in sensor.feed.problems()[0]


def test_a_doppler_field_that_is_not_there_lists_those_that_are(rig):
    sensor = cloud_sensor(rig, "doppler_field: speed")
    assert not sensor.send(m.cloud(100, "x:f y:f vr:f", [{}]))
    assert 'no field "speed"; it has x, y, vr' in sensor.feed.problems()[0]


@pytest.mark.parametrize("damage", [{"width": 3}, {"point_step": 4}, {"height": 2**31}])
def test_a_cloud_shorter_than_its_layout_is_counted(rig, damage):
    sensor = cloud_sensor(rig)
    assert not sensor.send(dataclasses.replace(m.cloud(100, "x:f y:f", [{}, {}]), **damage))
    assert sensor.feed.dropped == {"bad_message": 1}


def test_an_empty_cloud_is_an_empty_scan_and_no_fault(rig):
    sensor = cloud_sensor(rig, "min: {amplitude: 3}, cluster: 1")
    assert sensor.values(m.stamped("sensor_msgs/PointCloud2", 100)).shape == (0, 4)
    assert not sensor.feed.dropped


def test_a_cloud_that_claims_the_networks_frame_is_reported(rig):
    cloud = m.cloud(100, "x:f y:f v:f", [{"x": 1, "y": 0}], frame="map")
    unsure, sure = cloud_sensor(rig), cloud_sensor(rig, "frame_id: map")
    unsure.send(cloud), sure.send(cloud)
    assert "set `frame_id`" in unsure.feed.problems()[0]
    assert sure.feed.problems() == []


def test_the_points_of_one_object_become_one_detection(rig):
    points = [{"x": x, "y": 0, "v": v} for x, v in ((10, 1), (30, 5), (10.8, 2), (11.6, 3))]
    values = cloud_sensor(rig, "cluster: 1").values(m.cloud(100, "x:f y:f v:f", points))
    assert values == near([10.8, 0, 0, 2], [30, 0, 0, 5])


def fan(ranges, first=0.0, step=0.1, **fields):
    return m.stamped(
        "sensor_msgs/LaserScan", 100, angle_min=first, angle_increment=step, ranges=ranges, **fields
    )


def lidar(rig, more=""):
    return rig(POLAR + f"input: {{topic: /scan, type: sensor_msgs/LaserScan, {more}}}")


def test_neighbouring_returns_join_unless_a_gap_or_a_step_parts_them(rig):
    scan = fan([0, 20, 20.2, 20.4, 9, INF, 9, NAN, 0.1, 99], range_min=0.5, range_max=50)
    assert lidar(rig).values(scan) == near([20.2, 0.2], [9, 0.4], [9, 0.6])
    assert len(lidar(rig, "cluster: 0").values(scan)) == 5


def test_an_object_across_the_seam_of_a_full_circle_is_one_detection(rig):
    ranges = [5, *[0] * 358, 5]
    scan = fan(ranges, first=math.radians(-179.5), step=math.radians(1))
    assert np.abs(lidar(rig).values(scan)) == near([5, math.pi])
    assert len(lidar(rig).values(fan(ranges, step=math.radians(0.5)))) == 2


@pytest.mark.parametrize(
    ("setting", "t"),
    [
        ("", 100.01),
        ("stamped_at_end: true", 99.97),
        ("stamp: arrival", 100.97),
        ("sweep_time: 5", 101),
    ],
)
def test_a_scan_is_stamped_with_the_time_of_its_echo(rig, setting, t):
    (scan,) = lidar(rig, setting).send(fan([0, 4, 0, 0, 0], time_increment=0.01), arrival=101)
    assert scan.t == pytest.approx(t)


def test_faint_returns_go_before_the_rest_are_joined(rig):
    scan = fan([5, 5, 5], intensities=[1, 90, 90])
    assert lidar(rig, "min: {amplitude: 50}").values(scan) == near([5, 0.15])


def test_a_sonars_transmit_angle_is_up_and_its_receive_angle_to_starboard(rig):
    sensor = rig(
        "position: [0, 0, 0]\nnoise_std: {range: 0.1, bearing: 0.01, elevation: 0.01}\n"
        "input: {topic: /s, type: marine_acoustic_msgs/SonarDetections}"
    )
    # 2 m up, 3 m to starboard and 6 m along the boresight: 7 m, or 10 ms there and back.
    ping = m.stamped(
        "marine_acoustic_msgs/SonarDetections",
        100,
        ping_info=m.make("marine_acoustic_msgs/msg/PingInfo", sound_speed=1400),
        two_way_travel_times=[0.01],
        tx_angles=[math.asin(2 / 7)],
        rx_angles=[math.asin(3 / 7)],
        tx_delays=[0.002],
    )
    (scan,) = sensor.send(ping)
    assert scan.values == near([7, math.atan2(-3, 6), math.asin(2 / 7)])
    assert scan.t == pytest.approx(100.007)


def camera(rig, more=""):
    return rig(
        PLACE + "noise_std: {bearing: 0.01, elevation: 0.01}\n"
        f"input: {{topic: /d, type: vision_msgs/Detection2DArray, camera_info: /i, {more}}}"
    )


def test_a_pixel_right_of_and_above_the_centre_is_right_and_up(rig):
    sensor = camera(rig)
    sensor.send(m.camera_info())
    assert sensor.values(m.boxes(100, (820, 240, "", 1), (320, -260, "", 1))) == near(
        [-math.pi / 4, 0], [0, math.pi / 4]
    )


def test_binning_and_a_region_of_interest_are_undone(rig):
    sensor = camera(rig)
    region = m.make("sensor_msgs/msg/RegionOfInterest", x_offset=120, y_offset=40)
    sensor.send(m.camera_info(binning_x=2, binning_y=4, roi=region))
    assert sensor.values(m.boxes(100, (100, 50, "", 1))) == near([0, 0])


@pytest.mark.parametrize(
    ("model", "d", "pixel"),
    [
        # The ray (0.3, 0.4, 1) has r² = 0.25, and is 0.46365 rad off the axis.
        ("plumb_bob", [-0.2, 0.08, 0.01, -0.02, 0], (432.12, 393.16)),
        ("rational_polynomial", [0.4, 0, 0, 0, 0, 1, 0, 0], (425.6, 380.8)),
        ("equidistant", [0.1, 0, 0, 0], (433.668, 391.557)),
    ],
)
def test_distortion_is_removed_from_raw_pixels(rig, model, d, pixel):
    sensor = camera(rig, "rectified: false")
    sensor.send(m.camera_info(distortion_model=model, d=d))
    expected = near([-math.atan(0.3), -math.atan(0.4 / math.sqrt(1.09))])
    assert sensor.values(m.boxes(100, (*pixel, "", 1))) == expected


def test_boxes_are_counted_until_a_calibration_comes(rig):
    sensor = camera(rig)
    sensor.send(m.boxes(100, (1, 1, "", 1)))
    sensor.send(m.make("sensor_msgs/msg/CameraInfo"))
    sensor.send(m.boxes(100, (1, 1, "", 1)))
    assert sensor.feed.dropped == {"no_camera_info": 2}


def test_a_class_that_looks_like_a_number_can_be_selected(rig):
    sensor = camera(rig, "where: {detections.results.hypothesis.class_id: [8, boat]}")
    sensor.send(m.camera_info())
    assert len(sensor.values(m.boxes(100, *[(1, 1, name, 1) for name in ("8", "0", "boat")]))) == 2


def measurement(**fields):
    fields = {"version": 1, "quantities": ["bearing", "range"], "values": [0.5, 3], **fields}
    return m.stamped("kmef_ros/Measurement", 100, fields.pop("frame", ""), **fields)


def test_a_measurement_brings_its_rows_and_its_pose(rig):
    pose, velocity = m.pose((1, 2, 3), m.turn(math.pi / 2)), m.vector(4, 5, 6)
    message = measurement(
        values=[0.5, 3, NAN, 7], has_pose=True, sensor_pose=pose, sensor_velocity=velocity
    )
    (scan,) = rig("noise_std: {range: 0.1, bearing: 0.01}").send(message)
    assert (scan.t, scan.quantities) == (100, ("range", "bearing"))
    assert scan.values == near([3, 0.5], [7, NAN])
    assert [*scan.position, *scan.velocity] == [1, 2, 3, 4, 5, 6]
    assert scan.rotation == near([0, -1, 0], [1, 0, 0], [0, 0, 1])


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"version": 2}, "unknown_version"),
        ({"values": [1, 2, 3]}, "bad_message"),
        ({"noise_std": [1.0]}, "bad_message"),
        ({"quantities": []}, "bad_message"),
        ({"quantities": ["range", "range"]}, "bad_message"),
        ({"quantities": ["rnage", "baering"]}, "bad_message"),
        ({"values": [45, 3]}, "bad_message"),
        ({"values": [NAN, INF]}, "no_return"),
        ({"has_pose": True}, "bad_pose"),
        ({"has_pose": True, "sensor_pose": m.pose((NAN, 0))}, "bad_pose"),
        ({"has_pose": True, "sensor_pose": m.pose((0, 0)), "frame": "odom"}, "wrong_frame"),
    ],
)
def test_a_bad_measurement_is_counted_and_the_next_is_used(rig, fields, reason):
    sensor = rig(POLAR)
    assert not any(len(scan.values) for scan in sensor.send(measurement(**fields)))
    assert sensor.feed.dropped == {reason: 1}
    assert sensor.values(measurement()) == near([3, 0.5])
    assert sensor.feed.problems() == []


@settings(max_examples=60, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck))
@given(st.lists(st.floats(width=32), min_size=12, max_size=12))
def test_no_numbers_make_a_feed_raise_or_pass_on_a_stamp_that_is_not_finite(rig, numbers):
    a, b, c, d = numbers[:4]
    points = [dict(zip("xyzv", numbers[i : i + 4], strict=True)) for i in (0, 4, 8)]
    ping = {"two_way_travel_times": numbers[:3], "rx_angles": numbers[3:6], "tx_delays": [d]}
    for message in (
        fan(numbers[4:], a, b, time_increment=c, range_max=d),
        m.cloud(100, "x:f y:f z:f v:f", points),
        m.radar_scan(100, numbers[:4], numbers[4:8], numbers[8:]),
        m.stamped("marine_acoustic_msgs/SonarDetections", 100, **ping),
        measurement(values=numbers),
    ):
        sensor = rig(POLAR + f"input: {{topic: /t, type: {message.__msgtype__}, cluster: 0.5}}")
        scans = sensor.send(message)
        assert scans or sensor.feed.dropped
        assert all(math.isfinite(scan.t) for scan in scans)


def test_a_cloud_past_the_limit_is_refused_and_counted(rig):
    sensor, width = cloud_sensor(rig), MAX_POINTS + 1
    data = np.zeros(2 * width, np.uint8)
    assert not sensor.send(
        dataclasses.replace(m.cloud(100, "x:b y:b", [{}]), width=width, data=data)
    )
    assert sensor.feed.dropped == {"too_large": 1}
    assert f"{width:,} points, over the limit of {MAX_POINTS:,}" in sensor.feed.problems()[0]
