import math

import pytest

pytest.importorskip("rclpy")

from support.estimates import described, estimate, step
from support.rig import TARGET, Rig, write_network
from visualization_msgs.msg import MarkerArray

from kmef_ros.config.network_file import load_network_file
from kmef_ros.ros.node.outputs import Outputs
from kmef_ros.ros.processes import network_processes
from kmef_ros.ros.settings import SensorNodeSettings


def test_markers_cost_nothing_unwatched_and_outlive_the_first_sensor(live, tmp_path):
    rig = Rig(live, write_network(tmp_path / "network.yaml", "ab"))
    first, _ = rig.start("a"), rig.start("b")
    rig.run(*network_processes(rig.file, viewer=True)[-1].command())
    rig.wait_for(lambda: live.node.count_publishers("/kmef/markers"))
    rig.agreement("ab")
    assert not live.node.count_subscribers("/kmef/b/scan")

    pictures = []
    watcher = live.node.create_subscription(MarkerArray, "/kmef/markers", pictures.append, 1)

    def shown(group):
        return [marker for each in pictures[-1:] for marker in each.markers if marker.ns == group]

    def ellipse_is_at(place):
        corners = [marker.pose.position for marker in shown("ellipse")]
        return any(math.dist((each.x, each.y), place) < 0.6 for each in corners)

    rig.wait_for(lambda: ellipse_is_at(TARGET) and shown("readings") and shown("samples"))
    first.kill()
    rig.target = (6.0, 7.0)
    rig.wait_for(lambda: ellipse_is_at((6, 7)) and "a\n(down)" in [m.text for m in shown("labels")])

    live.node.destroy_subscription(watcher)
    rig.wait_for(lambda: not live.node.count_subscribers("/kmef/b/scan"))


@pytest.mark.parametrize("targets", ["one", "many"])
def test_a_track_is_drawn_as_a_box_with_its_class(live, tmp_path, targets):
    rig = Rig(live, write_network(tmp_path / "network.yaml", "a", targets=targets))
    rig.run(*network_processes(rig.file, namespace="/", viewer=True)[-1].command())
    outputs = Outputs(live.node, rig.file.network, "a", SensorNodeSettings(config="-"))
    pictures = live.collect(MarkerArray, "markers")

    def is_drawn():
        markers = [marker for each in pictures[-1:] for marker in each.markers]
        return any(m.ns == "boxes" for m in markers) and any("van" in m.text for m in markers)

    van = step(described(estimate(1), (4.0, 2.0), 0.0, van=9))
    live.wait_for(is_drawn, lambda: outputs.publish_step(van))
    (box,) = (marker for marker in pictures[-1].markers if marker.ns == "boxes")
    assert {point.y for point in box.points} == {-1, 0, 1}


def test_a_wrong_yaw_is_named_on_diagnostics_with_its_line(live, tmp_path):
    path = tmp_path / "network.yaml"
    write_network(path, "abc")
    path.write_text(path.read_text().replace("  c:\n", "  c:\n    yaw: 30 deg\n"))
    line = path.read_text().splitlines().index("    yaw: 30 deg") + 1
    rig = Rig(live, load_network_file(path))
    for name in "abc":
        rig.start(name)
    rig.run(*network_processes(rig.file, viewer=True)[-1].command())
    said = f'network.yaml:{line}: the bearings of "c" are off: adding -30 deg'
    rig.wait_for(lambda: rig.says("kmef_viewer", "set-up", said))
    rig.wait_for(lambda: not live.node.count_subscribers("/kmef/c/scan"))
