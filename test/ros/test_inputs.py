"""Driver messages over real DDS, from a process of their own."""

import math
from pathlib import Path

import numpy as np
import pytest
import yaml
from support import drivers, interfaces
from support import messages as m

from kmef_ros.analysis.metrics import score
from kmef_ros.config.network_file import load_network_file
from kmef_ros.errors import InputError
from kmef_ros.recordings.bags.reader import read_bag, read_bag_truth
from kmef_ros.recordings.tables.estimates import read_estimates

pytest.importorskip("rclpy")

from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.parameter import Parameter
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Float64
from support.rig import Rig, write_network

from kmef_ros.ros.loop import EXECUTOR_VARIABLE
from kmef_ros.ros.node.inputs import SensorInputs, message_class

ROOT = Path(__file__).parents[2]
POLAR = "noise_std: {range: 0.1, bearing: 0.01}\n"


def publish(live, folder, messages, best_effort=()):
    bag = m.record(folder / "bag", [(100, topic, message) for topic, message in messages.items()])
    live.python(ROOT / "test" / "support" / "publish.py", bag, *best_effort)


def listen(live, folder, text):
    scans = []
    return SensorInputs(live.node, m.one_sensor(folder, text), "s", scans.append), scans


def test_standard_messages_come_from_reliable_and_best_effort_publishers(live, tmp_path):
    fan = {"angle_min": 1.0, "angle_increment": -0.25, "ranges": [0, 6, 6.25, math.inf]}
    messages = {
        "/range": m.single_range(100, 4.5, variance=0.25),
        "/cloud": m.cloud(100, drivers.UPO, [{"x": 3, "y": 4, "z": 0, "v": -2}]),
        "/scan": m.stamped("sensor_msgs/LaserScan", 100, **fan),
        "/mapped": m.make("std_msgs/msg/Int32MultiArray", data=[7, 2500]),
        "/pose": m.pose_stamped(100, (1, 2), m.turn(math.pi / 2)),
    }
    publish(live, tmp_path, messages, best_effort=["/cloud", "/scan"])
    fixed = "position: [0, 0]\n"
    sensors = {
        "noise_std: {range: 0.1}\npose: {topic: /pose, offset: [1, 0]}\n"
        "input: {topic: /range, type: sensor_msgs/Range}": [4.5],
        fixed + "noise_std: {range: 0.1, bearing: 0.01, range_rate: 0.1}\n"
        "input: {topic: /cloud, type: sensor_msgs/PointCloud2}": [5, math.atan2(4, 3), -2],
        fixed + POLAR + "input: {topic: /scan, type: sensor_msgs/LaserScan}": [6.125, 0.625],
        fixed + "noise_std: {range: 0.1}\ninput: {topic: /mapped, type: std_msgs/Int32MultiArray, "
        "fields: {range: {path: data.1, scale: 0.001}}}": [2.5],
    }
    heard = [listen(live, tmp_path, text)[1] for text in sensors]
    live.wait_for(lambda: all(heard))
    for scans, expected in zip(heard, sensors.values(), strict=True):
        assert scans[0].values == pytest.approx(np.array([expected]))
    assert [*heard[0][0].position, *heard[0][0].noise_std] == pytest.approx([1, 3, 0, 0.5])


def test_topics_for_each_tag_give_one_sensor_its_labels(live, tmp_path):
    publish(live, tmp_path, {"/t1": m.single_range(100, 4.5), "/t2": m.single_range(100, 2.5)})
    start = "position: [0, 0]\nnoise_std: {range: 0.1}\ninput: "
    inputs = [f"{{topic: /{x}, type: sensor_msgs/Range, label: {x}}}" for x in ("t1", "t2")]
    _, scans = listen(live, tmp_path, f"{start}[{', '.join(inputs)}]")
    live.wait_for(lambda: len({each.labels for each in scans}) == 2)
    assert {(*x.labels, x.values.item()) for x in scans} == {("t1", 4.5), ("t2", 2.5)}
    with pytest.raises(InputError, match="ROS 2 does not allow the topic name /uwb/77"):
        listen(live, tmp_path, start + "{topic: /uwb/77, type: sensor_msgs/Range}")


def test_a_fix_and_an_imu_place_a_sensor(live, tmp_path):
    messages = {
        "/range": m.single_range(100, 4.5),
        "/fix": m.stamped("sensor_msgs/NavSatFix", 100, latitude=0.001, longitude=20.0),
        "/imu": m.stamped("sensor_msgs/Imu", 100, orientation=m.turn(math.pi / 2)),
    }
    publish(live, tmp_path, messages)
    (path := tmp_path / "network.yaml").write_text(
        "period: 1\norigin: {latitude: 0, longitude: 20}\nsensors:\n  s:\n"
        "    noise_std: {range: 0.1}\n    input: {topic: /range, type: sensor_msgs/Range}\n"
        "    pose: {topic: /fix, type: sensor_msgs/NavSatFix, "
        "orientation_topic: /imu, offset: [1, 0]}"
    )
    scans = []
    SensorInputs(live.node, load_network_file(path), "s", scans.append)
    live.wait_for(lambda: scans)
    assert scans[0].position == pytest.approx([0, 111.574, 0], abs=0.01)


def test_a_node_tracks_a_radar_scan_whose_pose_is_in_tf(live, tmp_path, request, monkeypatch):
    for package in ("radar_msgs", "tf2_msgs"):
        interfaces.provide(package, request.config.cache, monkeypatch)
    messages = {
        "/tf_static": m.transforms(0, ("base", "radar", (1, 0, 0), m.turn(0))),
        "/tf": m.transforms(100, ("map", "base", (10, 20, 0), m.turn(math.pi / 2))),
        "/radar": m.radar_scan(100, (5, math.atan2(3, 4), 0, 0, 30)),
    }
    publish(live, tmp_path, messages, best_effort=["/radar"])
    # So that /tf_static is sent before the node is there to hear it.
    live.wait_for(lambda: live.node.count_publishers("/radar"))
    network_file = m.one_sensor(
        tmp_path,
        POLAR + "pose: {tf: true, stamp: arrival}\n"
        "input: {topic: /radar, type: radar_msgs/RadarScan, stamp: arrival}",
    )
    poses = live.collect(PoseWithCovarianceStamped, "/kmef/s/pose")
    live.kmef("run", network_file.path, "--no-viewer")
    live.wait_for(lambda: len(poses) >= 10)
    position = poses[-1].pose.pose.position
    # The radar is at (10, 21) and faces +y. The target is 4 m ahead of it and 3 m to its left.
    assert [position.x, position.y] == pytest.approx([7, 25], abs=0.1)


def test_a_fixed_sensor_turns_to_tf_when_its_points_come_in_odom(
    live, tmp_path, request, monkeypatch
):
    interfaces.provide("tf2_msgs", request.config.cache, monkeypatch)
    messages = {
        "/boat/tf_static": m.transforms(0, ("map", "odom", (10, 20, 0), m.turn(0))),
        "/boat/point": m.stamped("geometry_msgs/PointStamped", 100, "odom", point=m.point(1, 2)),
    }
    publish(live, tmp_path, messages)
    source = "input: {topic: /boat/point, type: geometry_msgs/PointStamped, stamp: arrival}"
    network_file = m.one_sensor(tmp_path, f"{POLAR}position: [5, 15]\n{source}")
    poses = live.collect(PoseWithCovarianceStamped, "/kmef/s/pose")
    live.kmef("run", network_file.path, "--no-viewer")
    live.wait_for(lambda: len(poses) >= 10)
    position = poses[-1].pose.pose.position
    assert [position.x, position.y] == pytest.approx([11, 22], abs=0.1)


def test_a_drivers_id_gives_its_target_a_frame_in_tf(live, tmp_path, request, monkeypatch):
    interfaces.provide("tf2_msgs", request.config.cache, monkeypatch)
    point = m.stamped("geometry_msgs/PointStamped", 100, "tug", point=m.point(3, 4))
    publish(live, tmp_path, {"/point": point})
    source = "topic: /point, type: geometry_msgs/PointStamped, stamp: arrival"
    sensor = f"{POLAR}position: [10, 0]\ninput: {{{source}, fields: {{id: header.frame_id}}}}"
    words = "--no-viewer --ros-args -p publish_tf:=true -p target_frame:=boat"
    live.kmef("run", m.one_sensor(tmp_path, sensor).path, *words.split())
    echo = live.python(ROOT / "test" / "support" / "echo_tf.py")
    live.wait_for(lambda: "map boat_tug 13.0 4.0" in live.output(echo))
    assert "map boat 13.0 4.0" in live.output(echo)


@pytest.mark.parametrize("executor", ["", "waitset"])
def test_poses_at_1_khz_starve_neither_the_scans_nor_the_neighbour(
    live, tmp_path, monkeypatch, executor
):
    monkeypatch.setenv(EXECUTOR_VARIABLE, executor)
    path = write_network(tmp_path / "network.yaml", "ab").path
    settings = yaml.safe_load(path.read_text())
    settings["sensors"]["a"].update(position=None, pose={"topic": "/mocap"})
    path.write_text(yaml.safe_dump(settings))
    rig = Rig(live, load_network_file(path))
    live.python(ROOT / "test" / "support" / "poses.py", "/mocap", 1000)
    for name in "ab":
        rig.start(name)
    rig.wait_for(lambda: [each.sensors_fused for each in rig.tracks["a"][-10:]] == [2] * 10)


def test_a_silent_input_says_whether_its_topic_is_absent_or_of_another_type(live, tmp_path):
    live.node.set_parameters([Parameter("use_sim_time", value=True)])
    clock = live.node.create_publisher(Clock, "/clock", 1)
    live.node.create_publisher(Float64, "/quiet", 1)
    publish(live, tmp_path, {"/other": m.make("std_msgs/msg/Float32")})
    mapped = "type: std_msgs/Float64, fields: {range: data}"
    topics = ", ".join(f"{{topic: {name}, {mapped}}}" for name in ("/absent", "/other", "/quiet"))
    inputs, _ = listen(
        live, tmp_path, f"position: [0, 0]\nnoise_std: {{range: 1}}\ninput: [{topics}]"
    )
    live.wait_for(lambda: live.node.count_publishers("/other"))

    def problems_at(t):
        tick = Clock()
        tick.clock.sec = t
        live.wait_for(
            lambda: live.node.get_clock().now().to_msg().sec == t, lambda: clock.publish(tick)
        )
        return inputs.problems()

    assert problems_at(1000) == problems_at(1004) == []
    absent, other, quiet = problems_at(1006)
    assert "/absent is silent: nothing publishes it" in absent
    assert "it is std_msgs/msg/Float32, not std_msgs/msg/Float64" in other
    assert "its publisher sends nothing" in quiet


def test_a_missing_message_package_names_what_to_install(monkeypatch):
    monkeypatch.setenv("ROS_DISTRO", "jazzy")
    with pytest.raises(InputError, match="apt install ros-jazzy-no-such-msgs"):
        message_class("no_such_msgs/msg/Fix")
    with pytest.raises(InputError, match='did you mean "Range"'):
        message_class("sensor_msgs/msg/Rnage")


def test_live_nodes_track_the_tiers_bag_within_60_cm(live, tmp_path, data_dir):
    config, bag = ROOT / "config/inputs/tiers_uwb.yaml", data_dir / "tiers_uwb_rosbag2/bag"
    output = tmp_path / "estimates.csv"
    # Slowed, so that the nodes keep up on a busy computer.
    options = ("--speed", 0.4, "--all-nodes", "--no-viewer")
    process = live.kmef("run", config, "--replay", bag, "-o", output, *options)
    assert live.finish(process) == 0, live.output(process)
    network_file = load_network_file(config)
    result = score(
        read_estimates(output),
        read_bag_truth(bag, "/vrpn_client_node/turtlebot1_cap/pose", "arrival"),
        measured_at=[scan.t for scan in read_bag(bag, network_file)],
        period=network_file.network.period,
    )
    assert result.rmse <= 0.6
    assert result.availability >= 0.98
