"""What needs no ROS: the list of processes, the RViz file and what is said where ROS is absent."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from support import UNDER_TEST

from kmef_ros.config.network_file import NetworkFile, dump_network
from kmef_ros.errors import InputError
from kmef_ros.ros.domain import private_environment
from kmef_ros.ros.processes import choose_sensors, network_processes
from kmef_ros.ros.rviz import write_rviz_config
from kmef_ros.ros.settings import unread_parameters
from kmef_ros.ros.supervisor import Supervisor
from kmef_ros.ros.topics import absolute_namespace
from kmef_ros.settings.network import Network
from kmef_ros.settings.sections import Sensor

ROOT = Path(__file__).parents[2]
NAMES = ("7", "Süd, 1", "north")
NETWORK = Network(
    frame_id="harbour",
    period=1.0,
    sensors={
        name: Sensor(position=(1000.0 * x, 0.0), noise_std={"range": 1.0})
        for x, name in enumerate(NAMES)
    },
)
FILE = NetworkFile(Path("my: #net.yaml"), NETWORK)


def test_each_sensor_gets_a_valid_node_name_and_the_path_stays_text():
    processes = network_processes(FILE, namespace="a/b", viewer=True)
    assert [each.name for each in processes] == ["sensor_7", "Sud_1", "north", "kmef_viewer"]
    *_, namespace, _, config = processes[0].command()
    assert namespace == "__ns:=/a/b"
    assert yaml.safe_load(config.removeprefix("config:=")) == str(FILE.path.resolve())


@pytest.mark.parametrize(
    ("given", "pushed", "whole"),
    [
        ("kmef", "", "/kmef"),
        ("kmef", "/", "/kmef"),
        ("kmef", "/fleet/one", "/fleet/one/kmef"),
        ("/kmef", "/one", "/kmef"),
        ("", "/one", "/one"),
        ("", "", "/"),
        ("one", "/one", "/one"),
        ("one/kmef", "/one", "/one/kmef"),
        ("one_more", "/one", "/one/one_more"),
    ],
)
def test_a_relative_namespace_goes_under_the_pushed_one_but_not_twice(given, pushed, whole):
    assert absolute_namespace(given, pushed) == whole


def test_a_parameter_that_no_node_reads_is_named_with_its_cure():
    sensor, viewer = ("use_drivers", "publish_tf", "noise_std.range"), ("rate",)
    given = ["period", "motion.noise_density", "publish_ft", "rate", "noise_std.rang"]
    misplaced, unknown = unread_parameters(given, sensor)
    assert misplaced.endswith('network file: "period", "motion.noise_density"')
    assert unknown.endswith(
        ': "publish_ft" (did you mean "publish_tf"?), '
        '"noise_std.rang" (did you mean "noise_std.range"?)'
    )
    assert unread_parameters([*sensor, *viewer], viewer) == []


@pytest.mark.parametrize(
    ("only", "chosen"),
    [
        ([""], NAMES),
        (["north, 7"], ("7", "north")),
        (["Süd, 1"], NAMES[1:2]),
        (["Sud_1"], NAMES[1:2]),
    ],
)
def test_sensors_are_chosen_by_either_name(only, chosen):
    assert choose_sensors(NETWORK, only) == list(chosen)


def test_a_wrong_sensor_or_namespace_is_refused():
    with pytest.raises(InputError, match='did you mean "north"'):
        network_processes(FILE, ["nroth"])
    with pytest.raises(InputError, match="namespace"):
        network_processes(FILE, namespace="/1st")


def test_private_domains_differ_and_leave_the_environment_as_it_was():
    before = dict(os.environ)
    with private_environment() as one, private_environment() as other:
        assert one != other == os.environ["ROS_DOMAIN_ID"]
    assert dict(os.environ) == before


def test_the_rviz_file_is_fitted_to_the_network(tmp_path):
    write_rviz_config(tmp_path / "a.rviz", ROOT / "config" / "kmef.rviz", NETWORK, "/fleet")
    manager = yaml.safe_load((tmp_path / "a.rviz").read_text())["Visualization Manager"]
    topics = [each["Topic"]["Value"] for each in manager["Displays"] if "Topic" in each]
    assert topics == ["/fleet/markers", "/fleet/sensor_7/pose"]
    assert manager["Global Options"]["Fixed Frame"] == "harbour"
    assert manager["Views"]["Current"]["Focal Point"]["X"] == 1000
    assert manager["Views"]["Current"]["Distance"] > 2000


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
@pytest.mark.parametrize(("name", "starts"), [("SEGV", 4), ("KILL", 1)])
def test_a_crash_is_restarted_a_few_times_and_a_kill_is_respected(tmp_path, name, starts):
    script = f'ulimit -c 0; echo >> "$0"; kill -{name} $$'
    with Supervisor() as supervisor:
        supervisor.start("node", ["sh", "-c", script, str(tmp_path / "starts")])
        while not (ended := supervisor.reap()):
            supervisor.running["node"].wait()
    assert ended == {"node": -getattr(signal, f"SIG{name}")}
    assert len((tmp_path / "starts").read_text()) == starts


def kmef_without_ros(folder, *arguments):
    # None in sys.modules makes an import fail, as it does where the package is not installed.
    code = "import sys; sys.modules['rclpy'] = None; from kmef_ros.cli.main import main; "
    command = [sys.executable, "-c", code + "sys.exit(main())", *arguments]
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join([UNDER_TEST, *sys.path])}
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


def test_without_ros_the_demo_runs_in_one_process_and_says_so(tmp_path):
    done = kmef_without_ros(tmp_path, "demo", "mirror")
    assert done.returncode == 0, done.stderr
    assert "ROS 2 is not available" in done.stdout
    assert "one process" in done.stdout
    assert (tmp_path / "kmef_demo" / "report.png").is_file()


def test_without_ros_a_live_command_says_what_is_needed(tmp_path):
    (tmp_path / "network.yaml").write_text(dump_network(NETWORK), encoding="utf-8")
    done = kmef_without_ros(tmp_path, "run", "network.yaml")
    assert done.returncode == 2
    (line,) = done.stderr.splitlines()
    assert "colcon build" in line
