"""Field mapping, stamps, limits and what a feed says when something is wrong."""

import math

import numpy as np
import pytest
from support import messages as m

from kmef_ros.config.network_file import load_network_file
from kmef_ros.errors import InputError
from kmef_ros.network.tracker import Tracker

PLACE = "position: [0, 0]\n"
RANGE = PLACE + "noise_std: {range: 0.1}\n"
RADAR = PLACE + "noise_std: {range: 0.1, bearing: 0.01, range_rate: 0.1}\n"


def mapped(rig, type_name, more, sensor=RANGE):
    return rig(sensor + f"input: {{topic: /t, type: {type_name}, {more}}}")


def anchors(*found):
    nodes = [m.make(f"{m.NLINK}Node2", id=number, dis=distance) for number, distance in found]
    return m.make(f"{m.NLINK}Nodeframe2", nodes=nodes)


def test_scale_sign_and_offset_turn_a_compass_bearing_into_ours(rig):
    field = "fields: {bearing: {path: data, scale: 0.1, sign: -1, offset: 90, degrees: true}}"
    sensor = mapped(rig, "std_msgs/Int16", field, PLACE + "noise_std: {bearing: 0.1}\n")
    (scan,) = sensor.send(m.make("std_msgs/msg/Int16", data=300), arrival=77.0)
    assert (scan.t, scan.values[0, 0]) == (77, pytest.approx(math.radians(60)))


def test_a_false_flag_removes_only_its_own_quantity(rig):
    fields = "{range: {path: range_dist, valid: includes_range}, "
    fields += "bearing: {path: usbl_azimuth, valid: includes_usbl}}"
    polar = PLACE + "noise_std: {range: 0.1, bearing: 0.1}\n"
    sensor = mapped(rig, "seatrac_interfaces/ModemRec", f"fields: {fields}", polar)
    values = sensor.values(
        m.stamped("seatrac_interfaces/ModemRec", 100, range_dist=9, includes_range=True)
    )
    assert values[0] == pytest.approx([9, math.nan], nan_ok=True)


def test_selection_follows_the_id_wherever_it_is_in_the_list(rig):
    sensor = mapped(rig, f"{m.NLINK}Nodeframe2", "fields: {range: nodes.dis}, where: {nodes.id: 3}")
    for message in (anchors((3, 5), (1, 9)), anchors((1, 9)), anchors((1, 9), (2, 8), (3, 6))):
        sensor.send(message)
    assert [scan.values.tolist() for scan in sensor.scans] == [[[5]], [], [[6]]]
    assert sensor.feed.dropped == {"not_selected": 1}


def test_sensors_that_share_a_topic_are_told_apart_by_frame(rig):
    sensor = mapped(rig, "sensor_msgs/Range", "where: {header.frame_id: north}")
    assert not sensor.send(m.single_range(100, 4, "south"))
    assert sensor.values(m.single_range(100, 5, "north")).tolist() == [[5]]


def test_an_index_past_the_end_of_a_list_is_no_return(rig):
    sensor = mapped(rig, f"{m.NLINK}Nodeframe2", "fields: {range: 'nodes[1].dis'}")
    assert sensor.values(anchors((1, 9), (2, 8))).tolist() == [[8]]
    assert not len(sensor.values(anchors((1, 9))))


def test_mapped_coordinates_become_a_range(rig):
    sensor = mapped(rig, "geometry_msgs/Vector3", "fields: {x: y, y: x, z: {path: z, sign: -1}}")
    assert sensor.values(m.vector(2, 3, 6)).tolist() == [[7]]


@pytest.mark.parametrize(
    ("path", "cause"),
    [
        ("rnage", 'no "rnage"; the fields there are header, radiation_type'),
        ("header", "is a message, not a value; add one of stamp, frame_id"),
        ("header.frame_id", "is text"),
        ("range.real", "that is a plain value"),
        ("header.frame_id.upper", "that is a plain value"),
        ("INFRARED", 'no "INFRARED"'),
    ],
)
def test_a_path_reaches_only_the_numbers_in_a_message(rig, path, cause):
    sensor = mapped(rig, "sensor_msgs/Range", f"fields: {{range: {path}}}")
    assert not sensor.send(m.single_range(100, 4))
    assert cause in sensor.feed.problems()[0]


def test_an_angle_in_degrees_is_refused_with_the_cure(rig):
    sensor = mapped(
        rig, "std_msgs/Float64", "fields: {bearing: data}", PLACE + "noise_std: {bearing: 0.1}\n"
    )
    assert not sensor.send(m.make("std_msgs/msg/Float64", data=45.0))
    assert "`degrees: true`" in sensor.feed.problems()[0]


@pytest.mark.parametrize(
    ("setting", "t"),
    [("", 99), ("stamp_offset: -0.25", 98.75), ("stamp: arrival, stamp_offset: -0.25", 99.75)],
)
def test_the_stamp_is_the_headers_or_the_arrival_plus_the_offset(rig, setting, t):
    assert mapped(rig, "sensor_msgs/Range", setting).send(m.single_range(99, 4))[0].t == t


def test_scans_that_arrive_in_one_tick_of_a_coarse_clock_all_reach_the_tracker(rig, tmp_path):
    sensor = mapped(rig, "sensor_msgs/Range", "stamp: arrival")
    tracker = Tracker(load_network_file(tmp_path / "network.yaml").network, "s")
    for k in range(100):  # 100 Hz under a clock of 40 Hz
        tick = 1.7e9 + math.floor(0.4 * k) / 40
        (scan,) = sensor.send(m.single_range(0, 4 + k / 100), tick)
        assert scan.t == pytest.approx(tick, rel=0, abs=1e-5)
        assert tracker.add_scan(scan, tick) == ""


def test_a_stamp_of_zero_is_a_fault_unless_the_clock_has_just_started(rig):
    sensor = mapped(rig, "sensor_msgs/Range", "")
    assert sensor.send(m.single_range(0, 4), arrival=0.01)
    assert not sensor.send(m.single_range(0, 4), arrival=1.7e9)
    assert "use `stamp: arrival`" in sensor.feed.problems()[0]


@pytest.mark.parametrize(
    ("limits", "kept"),
    [
        ("min: {range: 2}, max: {range: 3}", [2, 3]),
        ("min: {bearing: -0.5}, max: {bearing: 0.5}", [1, 4]),
        ("min: {bearing: 2.5}, max: {bearing: -2.5}", [2, 3]),
        ("max: {bearing: 0}", [3, 4]),
        ("min: {amplitude: 25}", [3, 4]),
        ("min: {speed: 0.5}", [2, 3]),
        ("max: {range_rate: -0.5}", [3]),
    ],
)
def test_limits_keep_what_is_inside(rig, limits, kept):
    scan = m.radar_scan(
        100, (1, 0.2, 0, 0, 10), (2, 3, 0, 1, 20), (3, -3, 0, -1, 30), (4, 6.1, 0, 0, 40)
    )
    assert mapped(rig, "radar_msgs/RadarScan", limits, RADAR).values(scan)[:, 0].tolist() == kept


def test_limits_that_keep_nothing_are_reported_until_something_is_kept(rig):
    sensor = mapped(rig, "sensor_msgs/Range", "max: {range: 3}")
    for _ in range(10):
        sensor.send(m.single_range(100, 4))
    assert "outside `min` and `max`" in sensor.feed.problems()[0]
    for distance in [2] + [4] * 20:
        sensor.send(m.single_range(100, distance))
    assert sensor.feed.problems() == []


def test_each_of_two_topics_gives_only_its_own_quantities(rig):
    sensor = rig(
        RADAR + "input: [{topic: /r, type: sensor_msgs/Range}, "
        "{topic: /b, type: radar_msgs/RadarScan, quantities: [bearing, range_rate]}]"
    )
    sensor.send(m.single_range(100, 4))
    sensor.send(m.radar_scan(100, (9, 0.5, 0, 2)))
    found = [(scan.quantities, scan.values.tolist()) for scan in sensor.scans]
    assert found == [(("range",), [[4]]), (("bearing", "range_rate"), [[0.5, 2]])]


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("seed", range(3))
def test_a_wrong_doppler_sign_is_noticed_among_noise_and_clutter(rig, sign, seed):
    rng, sensor = np.random.default_rng(seed), mapped(rig, "radar_msgs/RadarScan", "", RADAR)
    warned = []
    for t in np.arange(0, 10, 0.05):
        target = np.array([20 - t, 0.3, 0, -sign]) + rng.normal(0, [0.1, 0.01, 0, 0.1])
        clutter = rng.uniform([1, -1, 0, -3], [50, 1, 0, 3], (5, 4))
        sensor.send(m.radar_scan(100 + t, target, *clutter), 100 + t)
        warned.append(sensor.feed.problems())
    if sign == 1:
        assert not any(warned)
    else:
        assert warned[-1] == ["/t: Doppler contradicts the change in range; set `doppler_sign: -1`"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (RANGE + "input: {topic: /t, type: std_msgs/Float64}", "no adapter; add `fields`"),
        (RANGE + "input: {topic: /t, type: Range}", "not a message type"),
        (RANGE + "input: {topic: /uwb-1}", "not a ROS topic name"),
        (RANGE + "input: {topic: /t, fields: {range: __class__}}", "is not a path"),
        (RANGE + "input: {topic: /t, fields: {range: 'data * 2'}}", "is not a path"),
        (RANGE + "input: {topic: /t, fields: {rnage: data}}", "rnage: is not one of"),
        (RANGE + "input: {topic: /t, fields: {x: data}}", "both x and y"),
        (RANGE + "input: {topic: /t, doppler_sign: 2}", "1 or -1"),
        (RANGE + "input: {topic: /t, max: {bearing: 400 deg}}", "more than a full turn"),
        (RANGE + "input: {topic: /t, min: {range: 5}, max: {range: 1}}", "nothing would be kept"),
        (RANGE + "input: {topic: /t, type: vision_msgs/Detection2DArray}", "add `camera_info"),
        (RANGE + "input: {topic: /t, type: geometry_msgs/Vector3Stamped}", "gives nothing"),
        (RANGE + "input: {topic: /t, type: sensor_msgs/Rnage}", 'mean "sensor_msgs/msg/Range"?'),
        (RANGE + "input: {topic: /t, fields: {id: {path: a, scale: 2}}}", "only `path` and"),
        (RANGE + "input: {topic: /t, type: std_msgs/Int8, fields: {id: data}}", "no adapter"),
        (RANGE + "input: {topic: /t, sequence: 'a b'}", "is not a path"),
        ("noise_std: {range: 1}\npose: {tf: true, tf_namespace: /a-b}", "not a ROS topic name"),
        (RANGE + "pose: {tf: true}", "a mounting goes in pose.offset"),
        ("noise_std: {range: 1}\npose: {tf: true, topic: /p}", "either"),
        (
            "noise_std: {range: 1}\ninput: {topic: /t, type: sensor_msgs/Range}",
            "add `position` or `pose`",
        ),
    ],
)
def test_a_set_up_that_cannot_work_is_refused_when_the_file_is_read(rig, text, message):
    with pytest.raises(InputError, match=r"network\.yaml:\d+") as refused:
        rig(text)
    assert message in str(refused.value)
