"""The SROS 2 policy, against what real nodes do. The wheels' DDS cannot enforce it."""

from fnmatch import fnmatchcase
from xml.etree import ElementTree

import pytest

from kmef_ros.cli.main import main

NETWORK = """\
period: 0.2
links: line
origin: {latitude: 63.44, longitude: 10.39}
defaults: {noise_std: {range: 0.1, bearing: 0.02}}
sensors:
  a: {position: [0, 0]}
  b:
    input: {topic: /boat/points, type: geometry_msgs/PoseArray}
    pose: {topic: mocap}
  Süd: {position: [9, 9]}
"""


@pytest.fixture
def allows(tmp_path):
    (tmp_path / "network.yaml").write_text(NETWORK, encoding="utf-8")
    files = [str(tmp_path / "network.yaml"), "-o", str(tmp_path / "policy.xml")]
    assert main(["policy", *files, "--namespace", "fleet", "--tf", "Sud"]) == 0
    root = ElementTree.parse(tmp_path / "policy.xml")

    def allows(enclave, action, name):
        for profile in root.iterfind(f".//enclave[@path='/fleet/{enclave}']//profile"):
            for rule in profile.iterfind(f"*[@{action}='ALLOW']/*"):
                pattern = rule.text.replace("~", profile.get("node"))
                if fnmatchcase(name, pattern if pattern[0] == "/" else f"/fleet/{pattern}"):
                    return True
        return False

    return allows


def test_a_node_can_speak_for_no_other_and_hears_only_its_neighbours(allows):
    assert allows("a", "publish", "/fleet/a/evidence")
    assert allows("a", "publish", "/fleet/a/target_7/pose")
    for topic in ("b/evidence", "b/tracks", "b/target_7/pose", "a/measurement", "Sud/join"):
        assert not allows("a", "publish", f"/fleet/{topic}")
    assert allows("a", "subscribe", "/fleet/b/evidence")
    for topic in ("Sud/evidence", "b/consensus"):
        assert not allows("a", "subscribe", f"/fleet/{topic}")
    assert [allows(name, "publish", "/tf") for name in ("a", "b", "Sud")] == [False, False, True]


def test_only_the_operator_can_call_a_service_and_it_can_publish_no_evidence(allows):
    callers = ("a", "b", "kmef_viewer", "kmef_operator")
    assert [name for name in callers if allows(name, "request", "/fleet/b/reset")] == [callers[-1]]
    assert not allows("kmef_operator", "publish", "/fleet/b/evidence")


def test_the_policy_allows_all_that_running_nodes_do(live, allows, tmp_path):
    from visualization_msgs.msg import MarkerArray

    words = ["--namespace", "fleet", "--ros-args", "-p", "publish_odometry:=true"]
    live.kmef("run", tmp_path / "network.yaml", *words, "-p", "use_sim_time:=true")
    pictures, node = live.collect(MarkerArray, "/fleet/markers"), live.node
    queries = {
        "publish": node.get_publisher_names_and_types_by_node,
        "subscribe": node.get_subscriber_names_and_types_by_node,
        "reply": node.get_service_names_and_types_by_node,
        "request": node.get_client_names_and_types_by_node,
    }
    sensors = ("a", "b", "Sud")
    enclaves = {name: name for name in (*sensors, "kmef_viewer")} | {"kmef_run": "a"}
    live.wait_for(lambda: pictures and enclaves.keys() <= set(node.get_node_names()))

    def used():
        return {
            (enclave, action, name)
            for each, enclave in enclaves.items()
            for action, query in queries.items()
            for name, _ in query(each, "/fleet")
        }

    last = {(name, "reply", f"/fleet/{name}/follow") for name in sensors}  # made last by a node
    live.wait_for(lambda: {*last, ("kmef_viewer", "subscribe", "/fleet/Sud/track")} <= used())
    assert {("b", "subscribe", "/fleet/mocap"), ("a", "publish", "/fleet/a/fix")} <= used()
    assert [each for each in used() if not allows(*each)] == []


def test_a_node_that_cannot_be_secured_refuses_to_run_open_and_says_so(live, tmp_path, monkeypatch):
    (tmp_path / "network.yaml").write_text(NETWORK, encoding="utf-8")
    (tmp_path / "enclaves" / "kmef" / "a").mkdir(parents=True)  # with no keys in it
    settings = {"KEYSTORE": tmp_path, "ENABLE": "true", "STRATEGY": "Enforce"}
    for name, value in {**settings, "ENCLAVE_OVERRIDE": "/kmef/a"}.items():
        monkeypatch.setenv(f"ROS_SECURITY_{name}", str(value))
    run = live.kmef("run", tmp_path / "network.yaml", "--only", "a")
    assert live.finish(run) == 2
    assert "kmef: ROS 2 cannot start" in live.output(run)
    assert "Traceback" not in live.output(run)
