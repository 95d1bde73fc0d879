"""Our own bytes for `Evidence` are the ones that rclpy reads and writes."""

import pytest
from support.consensus import SETTINGS, Rig, gap

pytest.importorskip("rclpy")

from kmef_ros.msg import Evidence, Measurement
from rclpy.serialization import deserialize_message, serialize_message

from kmef_ros.benchmarks.scale import measurement_size
from kmef_ros.network.codec.messages import decode, encode
from kmef_ros.network.codec.scan_checks import Refused


def through_rclpy(message):
    return decode(serialize_message(deserialize_message(encode(message), Evidence)))


@pytest.mark.parametrize("method", SETTINGS)
def test_nodes_that_talk_through_rclpy_equal_the_central_filter(method):
    rig = Rig(method, 3, prior=None)
    rig.tamper = through_rclpy
    assert gap(rig.run(5), rig.best) < 1e-6


def test_another_protocol_version_is_named():
    with pytest.raises(Refused, match="protocol version 2"):
        decode(serialize_message(Evidence(version=2)))


def test_a_measurement_has_the_predicted_size():
    msg = Measurement(quantities=["range", "bearing"], values=[1.0, 2.0])
    msg.header.frame_id = "map"
    data, size = serialize_message(msg), measurement_size("map", msg.quantities, 2)
    assert deserialize_message(data[:size], Measurement) == msg
    with pytest.raises(RuntimeError):  # rclpy's buffer may end in unused bytes, but not these.
        deserialize_message(data[: size - 1], Measurement)
