"""Real nodes that track several targets."""

import math

import pytest

pytest.importorskip("rclpy")

from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseArray, PoseWithCovarianceStamped
from kmef_ros.msg import Track
from kmef_ros.srv import FollowTrack
from support.several_rig import LABEL, SeveralRig, place_of

from kmef_ros.ros.wire import stamp_of


def is_at(target, message, point):
    return math.dist(place_of(target, stamp_of(message)), (point.x, point.y)) < 0.5


def test_nodes_keep_the_same_ids_as_targets_and_nodes_come_and_go(live, tmp_path):
    rig = SeveralRig(live, tmp_path / "network.yaml", "abc", links="line")
    nodes = {name: rig.start(name) for name in "abc"}
    first = rig.same_ids("abc")

    nodes["c"].kill()
    rig.present = ["ferry", "tug", "pilot"]
    later = rig.same_ids("ab")
    assert (later["ferry"], later["tug"]) == (first["ferry"], first["tug"])
    assert later["pilot"] not in first.values()

    rig.start("c")
    assert rig.same_ids("abc") == later


def test_a_label_gets_a_pose_and_a_service_picks_the_track_on_every_node(live, tmp_path):
    rig = SeveralRig(live, tmp_path / "network.yaml", "ab")
    rig.labelled = True
    tug = live.collect(PoseWithCovarianceStamped, f"/kmef/b/target_{LABEL}/pose")
    poses, followed = live.collect(PoseArray, "/kmef/b/poses"), live.collect(Track, "/kmef/b/track")
    for name in "ab":
        rig.start(name)
    ids = rig.same_ids("ab")
    rig.wait_for(lambda: tug and is_at("tug", tug[-1], tug[-1].pose.pose.position))
    rig.wait_for(lambda: poses and len(poses[-1].poses) == 3)

    for target in ("yacht", "ferry"):
        request = FollowTrack.Request(track_id=ids[target])
        assert rig.call(FollowTrack, "/kmef/a/follow", request).success
        rig.wait_for(lambda wanted=ids[target]: followed and followed[-1].track_id == wanted)
        assert is_at(target, followed[-1], followed[-1].position)

    refusal = rig.call(FollowTrack, "/kmef/a/follow", FollowTrack.Request(track_id=2**32 - 1))
    assert not refusal.success
    assert "no track 4294967295" in refusal.message


def test_once_all_targets_have_left_a_node_says_so_and_does_not_warn(live, tmp_path):
    rig = SeveralRig(live, tmp_path / "network.yaml", "a")
    poses = live.collect(PoseArray, "/kmef/a/poses")
    rig.start("a")
    rig.same_ids("a")
    rig.wait_for(lambda: rig.says("a", "track", "tracks held"))
    rig.present = []
    rig.wait_for(lambda: not poses[-1].poses)
    rig.reports.clear()
    rig.wait_for(lambda: rig.says("a", "track", "held"))
    assert rig.reports["a: track"].level == DiagnosticStatus.OK
