"""A bag's own messages, played over DDS to nodes that read them with their `input:`."""

import math

import numpy as np
import pytest

pytest.importorskip("rclpy")
pytest.importorskip("rosbags")

from rclpy.serialization import serialize_message
from rosbags.typesys import get_types_from_msg, get_typestore
from rosbags.typesys.stores import Stores
from sensor_msgs.msg import LaserScan
from support import messages as m

from kmef_ros.cli.main import main
from kmef_ros.recordings.bags.messages import MessageMaker
from kmef_ros.recordings.tables.estimates import read_estimates
from kmef_ros.ros.restamping import restamped
from kmef_ros.sim.raw.lidar import Lidar
from kmef_ros.sim.raw.rays import Box, outline

NETWORK = """\
period: 0.1
targets: many
track: {speed_std: 1, target_size: 0.5}
sensors:
  lidar:
    noise_std: {range: 0.1, bearing: 0.02}
    input: {topic: /scan, type: sensor_msgs/LaserScan, background: learn}
    pose: {topic: /pose}
  tag:
    position: [0, 4]
    noise_std: {range: 0.2}
    input: {topic: /ping, type: absent_msgs/Ping, fields: {range: range, id: name}}
"""


def examples(t):
    poses = [m.pose_stamped(t + 1, (1.0, 2.0)), m.pose_stamped(0, (3.0, 4.0))]
    return [
        m.stamped("sensor_msgs/LaserScan", t, "laser", angle_min=0.5, ranges=[1.5, math.inf]),
        m.cloud(t, "x:f y:f", [{"x": 3, "y": 4}]),
        m.stamped("nav_msgs/Path", t, "map", poses=poses),
        m.stamped(
            "sensor_msgs/JointState",
            t,
            name=["a", "b"],
            velocity=[1, 2],
            effort=[3, 4],
            position=[5, 6],
        ),
        m.camera_info(d=[0.1, 0.2], width=640),
        m.make("std_msgs/msg/ByteMultiArray", data=[1, -2]),
        m.make("diagnostic_msgs/msg/DiagnosticStatus", level=2),
    ]


def test_a_recorded_message_keeps_all_but_its_stamps():
    for recorded, moved in zip(examples(100.75), examples(1100.25), strict=True):
        kind = recorded.__msgtype__
        sent = m.STORE.deserialize_cdr(serialize_message(restamped(recorded, kind, 999.5)), kind)
        assert m.STORE.serialize_cdr(sent, kind) == m.STORE.serialize_cdr(moved, kind)


def test_a_message_of_another_release_is_played_too():
    kind = "sensor_msgs/msg/Range"
    older = MessageMaker(get_typestore(Stores.ROS2_HUMBLE))(kind, range=2.5)
    assert restamped(older, kind, 1.0).range == 2.5


def test_only_a_bag_can_be_played_raw(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["simulate", "mirror", "-o", "."]) == 0
    assert main(["run", "network.yaml", "--raw"]) == 2
    assert "--raw needs --replay" in capsys.readouterr().err
    assert main(["run", "network.yaml", "--raw", "--replay", "measurements.csv"]) == 2
    assert "measurements.csv: is not a bag" in capsys.readouterr().err


def test_a_walker_is_tracked_from_laser_scans_and_a_missing_package_is_named(live, tmp_path):
    store, ping = get_typestore(Stores.ROS2_JAZZY), "absent_msgs/msg/Ping"
    store.register(get_types_from_msg("float32 range\nstring name", ping))
    rng, messages = np.random.default_rng(0), []
    for t in (100.02 + np.arange(40) / 10).tolist():
        walker = Box(3, t - 102, 0.3, 0.3)
        room = outline(Box(2, 0, 8, 9).corners, walker.ellipse())
        messages += [
            (t, "/pose", m.pose_stamped(t, (0.0, 0.0), m.turn(0.5))),
            (t, "/scan", Lidar().scan(t, (0, 0, 0.5), room, rng)),
            (t, "/ping", store.types[ping](math.hypot(3, walker.y - 4), "badge")),
        ]
    m.record(tmp_path / "bag", messages, store=store)
    (tmp_path / "network.yaml").write_text(NETWORK)
    scans = live.collect(LaserScan, "/scan")
    words = ["--replay", "bag", "--raw", "--no-viewer", "-o", "out.csv"]
    run = live.kmef("run", "network.yaml", *words, cwd=tmp_path)

    assert live.finish(run) == 0
    assert len(scans[0].ranges) == 1081
    assert 'sensor "lidar" listens to /pose, /scan' in live.output(run)
    assert 'sensor "tag" is played as decoded scans' in live.output(run)
    table = read_estimates(tmp_path / "out.csv")
    table = table[table.status == "confirmed"]
    assert len(set(table.track)) == 1
    assert table.label[-1] == "badge"
    assert np.median(table.position[:, 0]) == pytest.approx(3, abs=0.2)
    assert np.median(table.position[:, 1] - (table.t - 102)) == pytest.approx(0, abs=0.08)
