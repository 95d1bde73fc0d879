import math

import pytest

pytest.importorskip("rosbags")

from support import messages as m

from kmef_ros.recordings.bags.bag import open_bag
from kmef_ros.recordings.bags.schedule import routes_of, schedule


def scheduled(tmp_path, text, messages):
    file = m.one_sensor(tmp_path, "noise_std: {range: 0.1}\n" + text)
    with open_bag(m.record(tmp_path / "bag", messages)) as bag:
        found = schedule(bag, routes_of(bag, file, "s"))
        return [(round(t, 6), route.channel.topic) for t, route, _ in found]


def test_messages_are_due_at_their_stamps_whatever_the_recorders_clock_says(tmp_path):
    link = ("map", "laser", (0, 0), m.turn(0))
    fan = {"ranges": [1, 1, 1, 1], "time_increment": 0.0625}
    messages = [
        (900.0, "/tf", m.transforms(50.0, link)),
        (900.1, "/tf_static", m.transforms(7.0, link)),
        (900.2, "/scan", m.stamped("sensor_msgs/LaserScan", 50.0, **fan)),
        (900.3, "/tf", m.transforms(50.125, link)),
        (900.4, "/scan", m.stamped("sensor_msgs/LaserScan", 1e9)),  # A stray holds nothing up.
        (900.5, "/scan", b"\x00\x01damaged"),
        (900.6, "/other", m.single_range(50.0, 1.0)),
        (910.0, "/tf", m.transforms(60.0, link)),
    ]
    text = "pose: {tf: true}\ninput: {topic: /scan, type: sensor_msgs/LaserScan, stamp_offset: 1}"
    assert scheduled(tmp_path, text, messages) == [
        *((-math.inf, "/tf_static"), (50, "/tf"), (50.125, "/tf"), (51.25, "/scan")),
        *((60, "/tf"), (1e9 + 1, "/scan")),
    ]


def test_what_is_stamped_on_arrival_is_due_when_it_was_recorded(tmp_path):
    text = "position: [0, 0]\ninput: {topic: r, type: sensor_msgs/Range, stamp: arrival}"
    messages = [(900.5, "/robot/r", m.single_range(50.0, 1.0))]
    assert scheduled(tmp_path, text, messages) == [(900.5, "r")]
