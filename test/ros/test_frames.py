"""tf2 refuses to look up a frame whose name begins with a slash."""

import pytest

pytest.importorskip("rclpy")

from nav_msgs.msg import Odometry
from support.rig import Rig, write_network


def test_nodes_that_spell_a_frame_both_ways_agree_and_publish_it_with_no_slash(live, tmp_path):
    rig = Rig(live, write_network(tmp_path / "a.yaml", "ab", frame_id="/quay"))
    rig.start("a", "-p", "publish_odometry:=true", "-p", "target_frame:=/boat")
    rig.start("b", file=write_network(tmp_path / "b.yaml", "ab", frame_id="quay"))
    odometry = live.collect(Odometry, "/kmef/a/odometry")
    assert rig.agreement("ab").header.frame_id == "quay"
    message, *_ = rig.wait_for(lambda: odometry)
    assert (message.header.frame_id, message.child_frame_id) == ("quay", "boat")
