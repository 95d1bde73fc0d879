import importlib.util
import shutil
import signal

import pytest

# Not importorskip: importing `launch` stops every later logger from propagating, in all tests.
if not (importlib.util.find_spec("launch_ros") and shutil.which("ros2")):
    pytest.skip("needs launch_ros and ros2", allow_module_level=True)

from geometry_msgs.msg import PoseWithCovarianceStamped
from support.rig import TARGET, Rig, scan_of, write_network

from kmef_ros.recordings.recording import read_recording
from kmef_ros.recordings.tables.measurements import write_measurements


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
    launch = live.start("ros2", "launch", "kmef_ros", *words, cwd=tmp_path)
    assert live.finish(launch) == 0
    assert ranges[-1].range == 4.5
    assert "first reading: range 4.5" in live.output(launch)
