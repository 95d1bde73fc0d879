"""Nodes on a computer whose first slots are taken, as by other ROS processes."""

import os
import socket
from contextlib import ExitStack, suppress
from importlib import metadata
from pathlib import Path

import pytest

pytest.importorskip("rclpy")

from support.rig import Rig, write_network

from kmef_ros.ros.discovery import profile_settings
from kmef_ros.ros.domain import slot_port

PROFILES = Path(__file__).resolve().parents[2] / "config" / "middleware"
VARIABLES = ("FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE")
IS_KILTED = int(metadata.version("rclpy").partition(".")[0]) >= 9  # Jazzy knows only the second.
LOCALHOST = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}


@pytest.fixture(autouse=True)
def no_profile(monkeypatch):
    from rclpy.utilities import get_rmw_implementation_identifier

    if "fastrtps" not in get_rmw_implementation_identifier():
        pytest.skip("the limits are those of Fast DDS")
    if os.environ.get("ROS_DISTRO") == "humble":
        pytest.skip("Humble finds others by multicast")
    for name in (*VARIABLES, "FASTDDS_BUILTIN_TRANSPORTS", "ROS_LOCALHOST_ONLY"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture
def crowded(live, tmp_path):
    """Two nodes' rig. 105 slots are taken. The test has an early one, so all find it."""
    with ExitStack() as stack:
        domain = live.context.get_domain_id()
        for port in range(slot_port(domain, 0), slot_port(domain, 105)):
            with suppress(OSError):  # It is the test's own.
                stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)).bind(("127.0.0.1", port))
        yield Rig(live, write_network(tmp_path / "network.yaml", "ab"))


def test_nodes_behind_a_hundred_other_processes_find_each_other(crowded):
    nodes = [crowded.start(name) for name in "ab"]
    crowded.agreement("ab")
    for node in nodes:
        assert "[WARN]" not in crowded.live.output(node)


def test_a_users_profile_is_kept_and_what_it_hides_names_the_cause(crowded, monkeypatch, tmp_path):
    shipped = (PROFILES / "fastdds_localhost.xml").read_text()
    (own := tmp_path / "own.xml").write_text(shipped.replace(">120<", ">40<"))
    for name in VARIABLES:
        monkeypatch.setenv(name, str(own))
    node, live = crowded.start("a"), crowded.live
    cause = "looks for only the first 40, so others may not find it; raise maxInitialPeersRange"
    crowded.wait_for(lambda: crowded.says("a", "links", cause))
    assert "this is ROS process 106 on its computer" in live.output(node)
    asked = [
        live.kmef(command, crowded.file.path, *more, "--timeout", "1")
        for command, *more in (["status"], ["retire", "b"])
    ]
    for process in asked:
        assert live.finish(process) == 1
        assert cause in live.output(process)


@pytest.mark.parametrize(
    ("settings", "profile"),
    [
        ({}, None),
        (LOCALHOST, "fastdds_localhost.xml"),
        ({"ROS_STATIC_PEERS": "north"}, None),
        ({**LOCALHOST, "ROS_STATIC_PEERS": "north"}, None),
        ({**LOCALHOST, "ROS_DISCOVERY_SERVER": "north"}, None),
        ({**LOCALHOST, "FASTDDS_BUILTIN_TRANSPORTS": "LARGE_DATA"}, None),
        ({**LOCALHOST, VARIABLES[0]: "own.xml"}, None if IS_KILTED else "fastdds_localhost.xml"),
        ({**LOCALHOST, VARIABLES[1]: "own.xml"}, None),
    ],
)
def test_a_profile_is_picked_only_for_traffic_within_one_computer(monkeypatch, settings, profile):
    for name in ("ROS_STATIC_PEERS", "ROS_AUTOMATIC_DISCOVERY_RANGE"):
        monkeypatch.delenv(name, raising=False)
    for name, value in settings.items():
        monkeypatch.setenv(name, value)
    picked = [Path(each).name for each in profile_settings().values()]
    assert picked == [profile] * bool(profile)


def test_a_profile_in_the_working_directory_is_the_users_own(monkeypatch, tmp_path):
    monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
    monkeypatch.chdir(tmp_path)
    assert profile_settings()
    (tmp_path / "DEFAULT_FASTDDS_PROFILES.xml").touch()
    assert not profile_settings()
