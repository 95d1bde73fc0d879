"""`kmef init` on a bag of ranges makes a sensor of each anchor, and a label of each tag."""

import itertools
import math

import numpy as np
import pytest

pytest.importorskip("rosbags")

from support import anchors as site
from support import messages as m

from kmef_ros.recordings.drafting import sampling


def ranges(topic, frame="", **counts):
    def make(a, k, t, distance):
        return topic.format(a=a, k=k), m.single_range(t, distance, frame.format(a=a, k=k))

    return site.each_pair(make, **counts)


@pytest.mark.parametrize(
    ("topic", "frame", "sensor", "label", "why"),
    [
        ("/tag{k}/anchor{a}", "", "anchor{}", "tag{}", "what they are called"),
        ("/uwb/a{a}/t{k}/range", "map", "a{}", "t{}", "their initials"),
        ("/uwb/tag_{k}_anchor_{a}", "pair{k}{a}", "anchor_{}", "tag_{}", "what they are called"),
        ("/cart{k}/ranges", "post{a}", "post{}", "cart{}", "more anchors than tags"),
        ("/post{a}/ranges", "cart{k}", "post{}", "cart{}", "more anchors than tags"),
        ("/ranges", "tag{k}/anchor{a}", "anchor{}", "tag{}", "what they are called"),
    ],
)
def test_each_layout_gives_a_sensor_for_each_anchor_and_tracks_each_tag(
    kmef, topic, frame, sensor, label, why
):
    said, file = site.drafted(kmef, ranges(topic, frame))
    assert list(file.network.sensors) == [sensor.format(at) for at in range(4)]
    assert file.network.targets == "many" and why in said and "does not place" in said
    assert max(site.errors_by_label(kmef, [label.format(at) for at in range(2)])) < 0.1


def test_fixed_frames_tell_and_place_the_anchors_although_there_are_more_tags(kmef):
    rows = ranges("/p{k}/q{a}", tags=4, anchors=3) + site.fixed_frames("q{}")
    said, file = site.drafted(kmef, rows)
    assert [x.position for x in file.network.sensors.values()] == site.ANCHORS[:3]
    assert "tf holds their frames still" in said and "does not place" not in said


def test_as_many_of_each_with_no_other_sign_are_said_to_be_open(kmef):
    said, _ = site.drafted(kmef, ranges("/p{k}/q{a}", tags=3, anchors=3))
    assert "nothing in the bag tells which are which" in said


def test_anchors_take_neither_the_pose_nor_the_frame_of_their_tag(kmef):
    rows = ranges("/tag0/anchor{a}", "tag0", tags=1)
    for t in site.T:
        place = site.tag_at(0, t)
        rows.append((t, "/tag0/pose", m.pose_stamped(t, place)))
        rows.append((t, "/tf", m.transforms(t, ("map", "tag0", place, m.turn(0)))))
    said, file = site.drafted(kmef, rows)
    assert not file.poses and file.network.targets == "one" and "does not place" in said


def test_an_anchor_that_moves_takes_the_pose_topic_of_its_name(kmef):
    rows = ranges("/tag{k}/ranges", "anchor{a}")
    rows += [(100, f"/{x}/pose", m.pose_stamped(100, (1, 2))) for x in ("anchor2", "tag1")]
    _, file = site.drafted(kmef, rows)
    assert {name: x.topic for name, x in file.poses.items()} == {"anchor2": "/anchor2/pose"}


@pytest.mark.parametrize("topic", ["/robot{k}/sonar{a}", "/{k}/{a}"])
def test_the_rangefinders_of_robots_are_not_taken_for_anchors_and_tags(kmef, topic):
    names = [(k, a) for k in (("front", "rear") if topic == "/{k}/{a}" else "12") for a in "lr"]
    rows = [(100, topic.format(k=k, a=a), m.single_range(100, 2.0)) for k, a in names]
    _, file = site.drafted(kmef, rows)
    assert len(file.network.sensors) == 4 and file.network.targets == "one"


@pytest.mark.parametrize("is_moving", [True, False])
def test_of_devices_that_all_range_to_each_other_those_at_rest_are_anchors(kmef, is_moving):
    rows = []
    for t in site.T:
        places = [*site.ANCHORS[:2], site.tag_at(0, t if is_moving else 100), *site.ANCHORS[2:]]
        for a, b in itertools.combinations(range(5), 2):
            rows.append((t, f"/n{a}/n{b}", m.single_range(t, math.dist(places[a], places[b]))))
    said, file = site.drafted(kmef, rows)
    if is_moving:
        assert list(file.network.sensors) == ["n0", "n1", "n3", "n4"]
        assert max(site.errors_by_label(kmef, [""])) < 0.1
    else:
        assert "does not tell which are anchors" in said


def test_only_the_start_of_a_long_bag_is_read_and_its_tf_is_then_followed(kmef, monkeypatch):
    monkeypatch.setattr(sampling, "LONGEST", 2.0)
    rows = ranges("/uwb/a{a}", "tag{k}") + site.fixed_frames("anchor_{}", "/tf", site.T)
    said, file = site.drafted(kmef, rows)
    assert "Only the first 2 s" in said and all(file.poses[f"a{at}"].tf for at in range(4))
    assert max(site.errors_by_label(kmef, ["tag0", "tag1"])) < 0.1


def test_directions_to_tags_are_labelled_too_and_an_imus_vectors_are_none(kmef):
    def make(a, k, t, _):
        x, y, _ = np.subtract(site.tag_at(k, t), site.ANCHORS[a])
        message = m.stamped("geometry_msgs/Vector3Stamped", t, f"a{a}", vector=m.vector(x, y))
        return f"/locator{a}/tag{k}", message

    rows = site.each_pair(make) + site.fixed_frames("a{}")
    rows += [(100, topic, rows[0][2]) for topic in ("/imu/mag", "/filter/free_acceleration")]
    _, file = site.drafted(kmef, rows)
    assert list(file.network.sensors) == [f"locator{at}" for at in range(4)]
    assert max(site.errors_by_label(kmef, ["tag0", "tag1"])) < 0.15


def test_anchors_that_each_count_time_from_their_own_start_are_stamped_on_arrival(kmef):
    def make(a, k, t, distance):
        return f"/anchor{a}", m.single_range(t + 500 * a, distance, f"tag{k}")

    _, file = site.drafted(kmef, site.each_pair(make))
    assert [own[0].stamp for own in file.inputs.values()] == ["header"] + ["arrival"] * 3
    assert max(site.errors_by_label(kmef, ["tag0", "tag1"])) < 0.1
