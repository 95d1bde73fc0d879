"""A node's outputs over real DDS, of steps with chosen tracks."""

import math

import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import PoseArray, PoseWithCovarianceStamped
from kmef_ros.msg import TrackedObjects, Tracks
from sensor_msgs.msg import NavSatFix
from support.estimates import described, estimate, step
from support.rig import write_network

from kmef_ros.ros.collector import Collector
from kmef_ros.ros.node.outputs import Outputs
from kmef_ros.ros.settings import SensorNodeSettings
from kmef_ros.tracker.estimate import TrackSet


@pytest.fixture
def outputs(live, tmp_path):
    network = write_network(tmp_path / "network.yaml", "a").network
    return lambda **more: Outputs(live.node, network, "a", SensorNodeSettings(config="-", **more))


def unfollowed(*tracks):
    return TrackSet(1.0, "a", 2, tracks, None)


def test_the_followed_track_is_a_fix_if_there_is_an_origin(live, tmp_path):
    origin = {"latitude": 0, "longitude": 20, "altitude": 5}
    network = write_network(tmp_path / "network.yaml", "a", origin=origin).network
    made = Outputs(live.node, network, "a", SensorNodeSettings(config="-"))
    fixes = live.collect(NavSatFix, "a/fix")
    live.wait_for(lambda: fixes, lambda: made.publish_step(step(estimate(1113))))
    fix = fixes[0]
    # At the equator a degree is 111,319.5 m to the east and 110,574.3 m to the north.
    expected = 2 / 110_574.3, 20 + 1113 / 111_319.5
    assert (fix.latitude, fix.longitude) == pytest.approx(expected, abs=1e-7)
    assert (fix.status.status, fix.position_covariance_type) == (0, fix.COVARIANCE_TYPE_KNOWN)
    assert fix.position_covariance[::4] == pytest.approx([1, 1, 0], abs=1e-6)

    made.publish_step(step(estimate(1, "lost"), t=2.0))
    live.wait_for(lambda: fixes[-1].header.stamp.sec == 2)
    assert fixes[-1].status.status == fix.status.STATUS_NO_FIX


def test_all_tracks_go_on_tracks_the_established_on_poses_and_a_label_on_its_own(live, outputs):
    made = outputs()
    tracks, poses = live.collect(Tracks, "a/tracks"), live.collect(PoseArray, "a/poses")
    tug = live.collect(PoseWithCovarianceStamped, "a/target_tug/pose")
    one = step(
        estimate(1, "tentative"),
        estimate(2, "coasting", ambiguous=True),
        estimate(3, "lost"),
        estimate(4, label="tug"),
    )
    live.wait_for(lambda: tracks and poses and tug, lambda: made.publish_step(one))

    states = [(e.track_id, e.status, e.label, len(e.hypotheses)) for e in tracks[0].tracks]
    assert states == [(1, 0, "", 0), (2, 2, "", 2), (3, 3, "", 0), (4, 1, "tug", 0)]
    assert (tracks[0].followed, tracks[0].tracks[0].existence) == (1, 0.75)
    assert [pose.position.x for pose in poses[0].poses] == [2, 4]
    assert tug[0].pose.pose.position.x == 4

    made.publish_step(step(t=2.0))
    live.wait_for(lambda: tracks[-1].header.stamp.sec == poses[-1].header.stamp.sec == 2)
    assert (len(tracks[-1].tracks), tracks[-1].followed, len(poses[-1].poses)) == (0, 0, 0)


def test_class_size_and_heading_go_on_objects_and_into_the_collectors_rows(live, outputs, tmp_path):
    made, heard = outputs(), live.collect(TrackedObjects, "a/objects")
    network = write_network(tmp_path / "many.yaml", "a", targets="many").network
    collector = Collector(live.node, network, ["a"], all_nodes=False)
    one = step(described(estimate(1), (2.4, 1.2), math.pi, Förderer=6, x=1), estimate(2))
    live.wait_for(lambda: heard and collector.rows(), lambda: made.publish_step(one))

    known, bare = heard[0].objects
    assert [each.name for each in known.classes] == ["Förderer", "x"]
    assert [each.probability for each in known.classes] == pytest.approx([0.75, 0.125])
    # The first points along its heading, and the second along its velocity.
    turns = [each.pose.pose.orientation.z for each in (known, bare)]
    assert turns == pytest.approx([1, math.sqrt(0.5)])
    assert (bare.twist.twist.linear.y, bare.twist.covariance[7]) == (3, 1)
    first, second = collector.rows()
    assert first[-4:] == ("Förderer", 2.4, 1.2, math.pi)
    assert second.class_name == "" and all(map(math.isnan, second[-3:]))


@pytest.mark.parametrize(
    ("settings", "published"),
    [
        ({}, [2, 3, 4, 5]),
        ({"publish_lost": False}, [3, 4, 5]),
        ({"publish_ambiguous": False}, [2, 4, 5]),
        ({"publish_tentative": False}, [2, 3, 5]),
    ],
)
def test_a_doubtful_pose_is_withheld_on_request(live, outputs, settings, published):
    made = outputs(**settings)
    heard = [live.collect(PoseWithCovarianceStamped, f"a/{t}") for t in ("pose", "target_7/pose")]
    live.wait_for(lambda: all(heard), lambda: made.publish_step(step(estimate(1, label="7"))))
    doubts = {2: {"status": "lost"}, 3: {"ambiguous": True}, 4: {"status": "tentative"}, 5: {}}
    for track, doubt in doubts.items():
        made.publish_step(step(estimate(track, label="7", **doubt)))
    live.wait_for(lambda: all(poses[-1].pose.pose.position.x == 5 for poses in heard))
    for poses in heard:
        assert [x for each in poses if (x := each.pose.pose.position.x) > 1] == published


def test_label_topics_are_bounded_and_a_label_that_has_gone_makes_room(live, outputs):
    made = outputs(max_labels=2)

    def after(labels):
        made.publish_step(unfollowed(*(estimate(k, label=each) for k, each in enumerate(labels))))
        topics = [publisher.topic_name for publisher in live.node.publishers]
        return "".join(sorted(topic[10] for topic in topics if "target_" in topic))

    assert after("pq") == after("rqp") == "pq"
    assert "labels r; raise `max_labels`" in made.problems()[0]
    assert after("q") == "pq"
    assert after("r") == "qr"
    assert made.problems() == []
