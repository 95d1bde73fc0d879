import math
from dataclasses import replace

import numpy as np
import pytest

from kmef_ros.api import Network, Scan, Sensor
from kmef_ros.limits import MAX_DETECTIONS, MAX_PENDING_SCANS
from kmef_ros.tracker.sensor.buffer import DROP_REASONS, ScanBuffer

NOW = 100.0
GOOD = Scan.of(NOW, "s", range=5.0, bearing=0.1)


def buffer(**settings):
    sensor = Sensor(**{"position": (0, 0), "noise_std": {"range": 1, "bearing": 0.1}, **settings})
    return ScanBuffer(Network(period=0.5, sensors={"s": sensor}), "s")


@pytest.mark.parametrize(
    ("scan", "reason"),
    [
        (replace(GOOD, t=math.nan), "bad_stamp"),
        (replace(GOOD, t=0.0), "zero_stamp"),
        (replace(GOOD, t=NOW - 5), "too_late"),
        (replace(GOOD, t=NOW + 5), "future"),
        (replace(GOOD, values=np.ones((1, 3))), "bad_shape"),
        (replace(GOOD, noise_std=np.ones(5)), "bad_shape"),
        (Scan.of(NOW, "s", range=math.inf, bearing=math.nan), "bad_value"),
        (Scan.of(NOW, "s", range=1e308), "bad_value"),
        (Scan.of(NOW, "s", elevation=0.2), "bad_value"),
        (Scan.of(NOW, "s", range=np.ones(MAX_DETECTIONS + 1)), "too_many_detections"),
        (replace(GOOD, position=np.array([0, math.nan, 0])), "bad_pose"),
        (GOOD.labelled("x" * 65), "bad_label"),
        (replace(GOOD, position=np.zeros(2)), "bad_pose"),
        (replace(GOOD, rotation=np.zeros((3, 3))), "bad_pose"),
    ],
)
def test_a_bad_scan_is_counted_by_its_reason(scan, reason):
    way_in = buffer()
    assert way_in.add(scan, NOW) == reason
    assert way_in.dropped == {reason: 1}
    assert reason in DROP_REASONS
    assert not way_in.take(1000)


def test_a_sensor_with_no_position_needs_one_with_each_scan():
    way_in = buffer(position=None)
    assert way_in.add(GOOD, NOW) == "no_pose"
    assert not way_in.add(replace(GOOD, position=np.array([1, 2, 3.0])), NOW)
    assert way_in.take(200)[0].pose.to_array()[0] == pytest.approx([1, 2, 3])


def test_each_scan_comes_out_once_in_time_order_in_its_own_step():
    way_in = buffer()
    for t in (100.2, 99.7, 100.0, 99.6):
        way_in.add(replace(GOOD, t=t), NOW)
    assert [r.t for r in way_in.take(200)] == [99.6, 99.7, 100.0]
    assert way_in.add(GOOD, NOW) == "duplicate"
    assert [r.t for r in way_in.take(201)] == [100.2]


def test_range_and_bearing_may_come_apart_under_one_stamp():
    way_in = buffer()
    way_in.add(Scan.of(NOW, "s", bearing=0.1), NOW)
    way_in.add(Scan.of(NOW, "s", range=5.0), NOW)
    found = {each.quantities: each.values.get(0, 0) for each in way_in.take(200)}
    assert found == {("range",): 5, ("bearing",): 0.1}


def test_two_tags_may_share_a_stamp_and_an_empty_scan_is_kept():
    way_in = buffer()
    scans = GOOD.labelled("a"), GOOD.labelled("b"), Scan.of(NOW - 0.1, "s", range=[])
    assert [way_in.add(scan, NOW) for scan in scans] == [""] * 3
    assert [each.labels for each in way_in.take(200)] == [(), ("a",), ("b",)]


@pytest.mark.parametrize(("given", "used"), [(3, 3), (0.1, 1), (math.nan, 1), (1e308, 1)])
def test_a_drivers_own_noise_can_only_raise_the_networks(given, used):
    way_in = buffer()
    way_in.add(replace(GOOD, noise_std=np.array([given, math.nan])), NOW)
    assert way_in.take(200)[0].std.values() == [used, 0.1]


def test_a_flood_of_scans_is_bounded():
    way_in = buffer()
    for index in range(MAX_PENDING_SCANS + 3):
        way_in.add(replace(GOOD, t=NOW - 1e-5 * index), NOW)
    assert way_in.dropped == {"overflow": 3}
