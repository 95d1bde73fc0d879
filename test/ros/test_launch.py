import importlib.util
import math
import os
import re
import shutil
import signal
import time
from pathlib import Path

import pytest

# Not importorskip: importing `launch` stops every later logger from propagating, in all tests.
if not (importlib.util.find_spec("launch_ros") and shutil.which("ros2")):
    pytest.skip("needs launch_ros and ros2", allow_module_level=True)

import numpy as np
from geometry_msgs.msg import PoseArray, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import PointCloud2
from support.rig import TARGET, Rig, scan_of, write_network
from support.several_rig import SeveralRig

from kmef_ros.digests import node_id
from kmef_ros.outputs.packed import packed_cloud
from kmef_ros.recordings.recording import read_recording
from kmef_ros.recordings.tables.measurements import write_measurements

ROBOT = Path(__file__).resolve().parents[2] / "examples" / "robot" / "robot.launch.py"
NETWORK = "$(find-pkg-share kmef_ros)/launch/network.launch.py"


def launch_network(live, folder, *words):
    words = ["network.launch.py", "config:=network.yaml", *words]
    return live.start("ros2", "launch", "kmef_ros", *words, cwd=folder)


def launch_own(live, folder, elements):
    """A user's own launch file."""
    (folder / "own.launch.xml").write_text(f"<launch>{elements}</launch>")
    return live.start("ros2", "launch", folder / "own.launch.xml", cwd=folder)


def pids_of(name, output):
    return [
        int(x) for x in re.findall(rf"\[{name}-\d+\]: process started with pid \[(\d+)", output)
    ]


def write_recording(folder, steps):
    write_network(folder / "network.yaml", "ab")
    write_measurements(folder / "in.csv", [scan_of(s, k / 5) for k in range(steps) for s in "ab"])


@pytest.mark.parametrize("words", [["scenario:=mirror"], ["scenario:=clutter", "paper:=true"]])
def test_the_demo_launch_file_tracks_and_ends_by_itself(live, words):
    poses = live.collect(PoseWithCovarianceStamped, "/kmef/east/pose")
    launch = live.start("ros2", "launch", "kmef_ros", "demo.launch.py", *words)
    assert live.finish(launch) == 0
    assert poses
    assert "ERROR" not in live.output(launch)


def test_the_network_launch_file_starts_only_the_named_sensors(live, tmp_path):
    rig = Rig(live, write_network(tmp_path / "my network.yaml", "abc"), "/fleet")
    for name in "ab":
        rig.watch(name)
    arguments = [f"config:={rig.file.path}", "only:=a,b", "namespace:=fleet"]
    launch = live.start("ros2", "launch", "kmef_ros", "network.launch.py", *arguments)
    rig.agreement("ab")
    assert not live.node.count_publishers("/fleet/c/pose")
    launch.send_signal(signal.SIGINT)
    assert live.finish(launch) == 0
    assert "Traceback" not in live.output(launch)


def test_the_network_launch_file_plays_a_recording_and_ends_with_it(live, tmp_path):
    write_network(tmp_path / "network.yaml", "ab")
    write_measurements(tmp_path / "in.csv", [scan_of(s, k / 5) for k in range(20) for s in "ab"])
    poses = live.collect(PoseWithCovarianceStamped, "/kmef/b/pose")
    words = ["network.launch.py", "config:=network.yaml", "replay:=in.csv"]
    assert live.finish(live.start("ros2", "launch", "kmef_ros", *words, cwd=tmp_path)) == 0
    position = poses[-1].pose.pose.position
    assert (position.x, position.y) == pytest.approx(TARGET, abs=0.2)


def test_the_network_launch_file_records_every_scan_and_replaces_no_bag(live, tmp_path):
    pytest.importorskip("rosbags")
    file = write_network(tmp_path / "network.yaml", "ab")
    write_measurements(tmp_path / "in.csv", [scan_of(s, k / 5) for k in range(10) for s in "ab"])
    words = ["network.launch.py", "config:=network.yaml", "replay:=in.csv", "record:=bag"]
    assert live.finish(live.start("ros2", "launch", "kmef_ros", *words, cwd=tmp_path)) == 0
    assert len(read_recording(tmp_path / "bag", file)) == 20
    assert (tmp_path / "bag" / "metadata.yaml").exists()

    again = live.start("ros2", "launch", "kmef_ros", *words, cwd=tmp_path)
    assert live.finish(again) == 1
    assert "bag: exists already" in live.output(again)
    assert "process started" not in live.output(again)


def test_the_network_launch_file_plays_a_bags_own_messages(live, tmp_path):
    pytest.importorskip("rosbags")
    from sensor_msgs.msg import Range
    from support import messages as m

    source = "input: {topic: /range, type: sensor_msgs/Range}"
    m.one_sensor(tmp_path, f"position: [0, 0]\nnoise_std: {{range: 0.1}}\n{source}")
    m.record(tmp_path / "bag", [(t, "/range", m.single_range(t, 4.5)) for t in (10, 10.5, 11)])
    ranges = live.collect(Range, "/range")
    words = ["network.launch.py", "config:=network.yaml", "replay:=bag", "raw:=true"]
    # It loops, since DDS may take longer to match this test's node than the bag lasts.
    launch = live.start("ros2", "launch", "kmef_ros", *words, "loop:=true", cwd=tmp_path)
    live.wait_for(lambda: ranges and "first reading: range 4.5" in live.output(launch))
    assert ranges[-1].range == 4.5
    launch.send_signal(signal.SIGINT)
    assert live.finish(launch) == 0


def test_two_robots_of_the_example_each_track_what_their_own_radars_see(live, tmp_path):
    places = {"one": (4.0, 1.0), "two": (3.0, -2.0)}
    people = {robot: live.collect(PoseArray, f"/{robot}/people") for robot in places}
    odometry = live.collect(Odometry, "/two/kmef/left/odometry")
    radars = [
        (
            live.node.create_publisher(PointCloud2, f"/{robot}/radar_{side}/points", 10),
            np.subtract((*place, 0), (0.4, y, 0)),
        )
        for robot, place in places.items()
        for side, y in (("left", 0.3), ("right", -0.3))
    ]
    rng = np.random.default_rng(0)

    def feed():
        for publisher, point in radars:
            publisher.publish(packed_cloud(time.time(), rng.normal([point], 0.05), "radar").data)

    def sees_its_own(robot):
        poses = people[robot][-1].poses if people[robot] else []
        found = [(each.position.x, each.position.y) for each in poses]
        return len(found) == 1 and math.dist(found[0], places[robot]) < 0.2

    include = f'<include file="{ROBOT}"><arg name="robot" value="{{}}"/></include>'
    launch = launch_own(live, tmp_path, "".join(map(include.format, places)))
    live.wait_for(lambda: odometry and all(map(sees_its_own, places)), feed, every=0.2)
    assert odometry[-1].child_frame_id == "person"
    assert not live.node.count_publishers("/two/kmef/right/odometry")
    launch.send_signal(signal.SIGINT)
    assert live.finish(launch) == 0
    assert "ignoring" not in live.output(launch)


def test_a_killed_node_comes_back_and_takes_up_the_same_ids(live, tmp_path):
    rig = SeveralRig(live, tmp_path / "network.yaml", "abc")
    for name in "abc":
        rig.watch(name)
    launch = launch_network(live, tmp_path, "respawn:=true", "viewer:=false")
    before = rig.same_ids("abc")
    rig.wait_for(lambda: live.output(launch).count(" confirmed: ") == len(before))
    for name in sorted("abc", key=node_id)[:2]:  # The first gives the ids and logs the events.
        os.kill(pids_of(name, live.output(launch))[-1], signal.SIGKILL)
        listening = f'sensor "{name}" listens'
        rig.wait_for(lambda line=listening: live.output(launch).count(line) == 2)
        assert rig.same_ids("abc") == before
    for number in before.values():
        assert live.output(launch).count(f"track {number} confirmed") == 1


@pytest.mark.parametrize("replay", ["in.csv", "network.yaml"])
def test_an_included_replay_ends_its_own_nodes_alone_and_leaks_no_default(live, tmp_path, replay):
    write_recording(tmp_path, 5)
    launch = launch_own(
        live,
        tmp_path,
        '<arg name="record" default="false"/>'
        f'<include file="{NETWORK}"><arg name="config" value="network.yaml"/>'
        f'<arg name="replay" value="{replay}"/></include>'
        '<arg name="namespace" default="users"/>'
        '<executable cmd="sleep 600" name="$(var namespace)"/>',
    )
    ended = re.compile(r"\[(\w+)-\d+\]: process has")
    ours = {"a", "b", "kmef_viewer", "kmef_replay"}
    live.wait_for(lambda: set(ended.findall(live.output(launch))) >= ours)
    (own,) = pids_of("users", live.output(launch))
    assert "[users-5]: sending signal" not in live.output(launch)
    assert launch.poll() is None
    os.kill(own, signal.SIGTERM)
    assert live.finish(launch) == (replay != "in.csv")


def test_a_wrong_parameter_ends_the_launch_with_an_error_and_no_restart(live, tmp_path):
    write_network(tmp_path / "network.yaml", "ab")
    (tmp_path / "wrong.yaml").write_text("/**:\n  ros__parameters: {publish_tf: 2}\n")
    launch = launch_network(live, tmp_path, "params_file:=wrong.yaml", "respawn:=true")
    assert live.finish(launch) == 1
    assert live.output(launch).count("publish_tf: must be true or false") == 2
    assert "no sensor's node is left" in live.output(launch)


@pytest.mark.parametrize(
    ("word", "cause"),
    [
        ("replay:=gone.csv", "no such file"),
        ("log_level:=warning", 'did you mean "warn"'),
        ("respawn:=yes", "must be true or false"),
    ],
)
def test_a_wrong_argument_starts_nothing(live, tmp_path, word, cause):
    write_network(tmp_path / "network.yaml", "ab")
    launch = launch_network(live, tmp_path, word)
    assert live.finish(launch) == 1
    assert cause in live.output(launch)
    assert "process started" not in live.output(launch)


def test_a_replay_in_simulated_time_plays_and_a_log_level_quietens_it(live, tmp_path):
    write_recording(tmp_path, 10)
    poses = live.collect(PoseWithCovarianceStamped, "/kmef/b/pose")
    words = "replay:=in.csv", "use_sim_time:=true", "log_level:=warn"
    launch = launch_network(live, tmp_path, *words)
    assert live.finish(launch) == 0
    assert poses
    assert "listens to" not in live.output(launch)
