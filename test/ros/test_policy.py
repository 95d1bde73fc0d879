"""The SROS 2 policy, against what real nodes do. The wheels' DDS cannot enforce it."""

from fnmatch import fnmatchcase
from importlib.util import find_spec
from xml.etree import ElementTree

import pytest

from kmef_ros.cli.main import main
from kmef_ros.config.network_file import load_network_file
from kmef_ros.ros.processes import network_processes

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
    assert allows("b", "subscribe", "/fleet/b/measurement")  # as with `use_drivers:=false`
    for topic in ("Sud/evidence", "b/consensus", "b/input", "b/measurement"):
        assert not allows("a", "subscribe", f"/fleet/{topic}")
    assert [allows(name, "publish", "/tf") for name in ("a", "b", "Sud")] == [False, False, True]


def test_only_the_operator_can_call_a_service_and_it_can_publish_no_evidence(allows):
    callers = ("a", "b", "kmef_viewer", "kmef_operator")
    assert [name for name in callers if allows(name, "request", "/fleet/b/reset")] == [callers[-1]]
    assert not allows("kmef_operator", "publish", "/fleet/b/evidence")


def used_by(live, node):
    """What the node of that name publishes, subscribes to, answers and calls."""
    queries = {
        "publish": live.node.get_publisher_names_and_types_by_node,
        "subscribe": live.node.get_subscriber_names_and_types_by_node,
        "reply": live.node.get_service_names_and_types_by_node,
        "request": live.node.get_client_names_and_types_by_node,
    }
    if node not in live.node.get_node_names():
        return set()
    return {(action, name) for action, ask in queries.items() for name, _ in ask(node, "/fleet")}


def test_the_policy_allows_all_that_running_nodes_do(live, allows, tmp_path):
    from support.view import answer, url_in
    from visualization_msgs.msg import MarkerArray

    start = "run", tmp_path / "network.yaml", "--namespace", "fleet"
    more = "--ros-args", "-p", "publish_odometry:=true", "-p", "use_sim_time:=true"
    extras = "--viewer", "--view", "--port", 0, "-o", tmp_path / "tracks.csv"
    records = ("--record", tmp_path / "bag") * bool(find_spec("rosbags"))
    run = live.kmef(*start, "--only", "a", *extras, *records, *more)
    file = load_network_file(tmp_path / "network.yaml")
    for process in network_processes(file, ["b", "Süd"], namespace="fleet"):
        live.start(*process.command(more[1:]))
    live.collect(MarkerArray, "/fleet/markers")
    url = live.wait_for(lambda: url_in(live.output(run)))

    # Each node with its enclaves, and with what it makes last or only when it is watched.
    nodes = {name: ([name], "reply", f"{name}/retire") for name in ("a", "b", "Sud")} | {
        "kmef_run": (["a"], "subscribe", "a/objects"),
        "kmef_viewer": (["a", "kmef_viewer"], "subscribe", "Sud/objects"),
        "kmef_view": (["a", "kmef_operator"], "subscribe", "Sud/background"),
    }
    if records:
        nodes["kmef_record"] = ["a", "kmef_operator"], "subscribe", "a/background"

    def is_whole():
        last = ((x, (action, f"/fleet/{name}")) for x, (_, action, name) in nodes.items())
        follows = any(name.endswith("/zones") for _, name in used_by(live, "kmef_view"))
        return follows and all(each in used_by(live, node) for node, each in last)

    live.wait_for(is_whole, lambda: answer(url, "/api/state"), every=0.2)
    assert ("subscribe", "/fleet/mocap") in used_by(live, "b")
    assert ("publish", "/fleet/a/fix") in used_by(live, "a")
    used = [
        (enclave, *each)
        for node, (enclaves, *_) in nodes.items()
        for enclave in enclaves
        for each in used_by(live, node)
    ]
    assert [each for each in used if not allows(*each)] == []


def test_the_policy_allows_all_that_the_operators_commands_do(live, allows, tmp_path):
    awaited = {  # With no node to answer, each command waits where the test can see it.
        ("status",): ("subscribe", "/fleet/Sud/health"),
        ("set", "a", "noise_std.range=0.2"): ("request", "/fleet/a/list_parameters"),
        ("reload",): ("request", "/fleet/Sud/retune"),
        ("retire", "b"): ("request", "/fleet/a/retire"),
    }
    patiently = "--namespace", "fleet", "--timeout", 100
    for command, *words in awaited:
        live.kmef(command, tmp_path / "network.yaml", *words, *patiently)

    def found():
        names = [x for x in live.node.get_node_names() if x.startswith("kmef_operator_")]
        # Under SROS 2 the name has no number.
        used = {(a, x.replace(n, "kmef_operator")) for n in names for a, x in used_by(live, n)}
        return used if used >= {*awaited.values()} else None

    later = {("request", f"/fleet/a/{x}") for x in ("get_parameters", "set_parameters_atomically")}
    used = live.wait_for(found) | later
    assert [each for each in used if not allows("kmef_operator", *each)] == []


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
