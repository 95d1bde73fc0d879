"""`kmef run` and `kmef demo`, as real processes."""

import os
import signal
import sys

import numpy as np
import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import PoseWithCovarianceStamped
from support.live import group_is_alive
from support.rig import PERIOD, Rig, scan_of, write_network

from kmef_ros.recordings.tables.estimates import read_estimates
from kmef_ros.recordings.tables.measurements import write_measurements


def test_the_demo_has_a_node_for_each_sensor_and_ends_with_a_summary_and_a_picture(live, tmp_path):
    names = ("west", "east", "late")
    poses = [live.collect(PoseWithCovarianceStamped, f"/kmef/{name}/pose") for name in names]
    demo = live.kmef("demo", "mirror", "--speed", "2", cwd=tmp_path)
    live.wait_for(lambda: all(poses))
    # A GID starts with the 12 bytes of its DDS participant, and a process has one participant.
    writers = [live.node.get_publishers_info_by_topic(f"/kmef/{name}/pose") for name in names]
    assert len({bytes(each.endpoint_gid[:12]) for (each,) in writers}) == 3

    assert live.finish(demo) == 0
    assert not group_is_alive(demo)
    assert "RMSE" in live.output(demo)
    assert (tmp_path / "kmef_demo" / "report.png").read_bytes().startswith(b"\x89PNG")
    assert set(read_estimates(tmp_path / "kmef_demo" / "estimates.csv").nodes) == set(names)


def test_two_replays_side_by_side_each_write_their_own_track_in_its_own_time(live, tmp_path):
    write_network(tmp_path / "network.yaml", "ab")
    runs = {}
    for name, start, y in (("one", 100.0, 4.0), ("two", 1.6e9, -6.0)):
        stamps = start + np.arange(0.025, 5, 0.05)  # often enough to go in bursts
        scans = [scan_of(s, t, (3 + t - start, y)) for t in stamps for s in "ab"]
        write_measurements(tmp_path / f"{name}.csv", scans)
        words = ["--replay", f"{name}.csv", "-o", f"{name}_out.csv", "--namespace", name]
        runs[name] = live.kmef("run", "network.yaml", "--no-viewer", *words, cwd=tmp_path), start, y

    for name, (process, start, y) in runs.items():
        assert live.finish(process) == 0
        table = read_estimates(tmp_path / f"{name}_out.csv")
        t = table.t - start
        assert t / PERIOD == pytest.approx(np.round(t / PERIOD), abs=1e-4)
        assert 0 < t[0] < t[-1] < 5.001
        assert len(set(t)) == len(t)
        # The target moves 0.2 m in a step, so a shift by one would show.
        assert np.median(table.position[:, 0] - (3 + t)) == pytest.approx(0, abs=0.08)
        assert np.median(table.position[:, 1]) == pytest.approx(y, abs=0.08)


def interrupt_twice(process):
    os.killpg(process.pid, signal.SIGINT)  # A terminal signals the whole group.
    os.killpg(process.pid, signal.SIGINT)


@pytest.mark.parametrize("end", [interrupt_twice, lambda process: process.terminate()])
def test_a_signal_ends_a_run_quietly_with_its_estimates_saved(live, tmp_path, end):
    rig = Rig(live, write_network(tmp_path / "network.yaml", "ab"))
    rig.watch("b")
    run = live.kmef("run", "network.yaml", "--only", "b", "-o", "out.csv", cwd=tmp_path)
    rig.agreement("b")
    rig.wait_for(lambda: "the first estimate has come" in live.output(run))
    assert not live.node.count_publishers("/kmef/a/pose")
    end(run)

    assert live.finish(run) == 0
    assert not group_is_alive(run)
    assert "Traceback" not in live.output(run)
    assert read_estimates(tmp_path / "out.csv").nodes == ["b"]


def test_ctrl_c_while_the_nodes_start_is_quiet(live, tmp_path):
    write_network(tmp_path / "network.yaml", "ab")
    run = live.kmef("run", "network.yaml", cwd=tmp_path)
    live.wait_for(lambda: ("kmef_run", "/kmef") in live.node.get_node_names_and_namespaces())
    interrupt_twice(run)
    assert live.finish(run) == 0
    assert not group_is_alive(run)
    _, *logged = live.output(run).splitlines()
    assert all(line.startswith("[INFO]") for line in logged)


def test_the_nodes_end_if_the_command_is_killed_outright(live, tmp_path):
    write_network(tmp_path / "network.yaml", "a")
    run = live.kmef("run", "network.yaml", "--no-viewer", cwd=tmp_path)
    live.wait_for(lambda: live.node.count_publishers("/kmef/a/pose"))
    run.kill()
    live.wait_for(lambda: not live.node.count_publishers("/kmef/a/pose"))


def test_a_node_that_cannot_start_stops_the_run_and_says_why(live, tmp_path):
    path = tmp_path / "network.yaml"
    path.write_text(
        "period: 1\nsensors:\n  b: {position: [0, 0], noise_std: {range: 1}}\n"
        "  a:\n    position: [1, 0]\n    noise_std: {range: 1}\n"
        "    input: {topic: /r, type: absent_msgs/msg/Ping, fields: {range: data}}\n"
    )
    run = live.kmef("run", path, "--no-viewer")
    assert live.finish(run) == 2
    assert not group_is_alive(run)
    assert "needs the package absent_msgs" in live.output(run)


def test_a_node_imports_nothing_that_draws(live):
    check = "import sys, kmef_ros.ros.sensor_node; sys.exit('matplotlib' in sys.modules)"
    assert live.finish(live.start(sys.executable, "-c", check)) == 0
