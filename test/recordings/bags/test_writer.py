"""The bag of several targets."""

from collections import defaultdict

import numpy as np
import pytest
from rosbags.highlevel import AnyReader
from support.estimates import described, estimate

from kmef_ros.api import Network, Sensor
from kmef_ros.recordings.bags.writer import write_bag


def messages_in(path):
    read = defaultdict(list)
    with AnyReader([path]) as reader:
        for connection, _, data in reader.messages():
            read[connection.topic].append(reader.deserialize(data, connection.msgtype))
    return read


def test_a_bag_of_several_targets_holds_every_track_and_says_when_none_is_left(tmp_path):
    sensors = {"a": Sensor(position=(0, 0), noise_std={"range": 1})}
    network = Network(period=1, targets="many", sensors=sensors)
    tracks = [estimate(1), estimate(2, label="tug"), estimate(3, "tentative"), estimate(4, t=5.0)]
    write_bag(tmp_path / "bag", network, tracks)

    read = messages_in(tmp_path / "bag")
    steps = {m.header.stamp.sec: [t.track_id for t in m.tracks] for m in read["/kmef/a/tracks"]}
    assert steps == {1: [1, 2, 3], 2: [], 5: [4]}
    assert [pose.position.x for pose in read["/kmef/a/poses"][0].poses] == [1, 2]
    assert [m.pose.pose.position.x for m in read["/kmef/a/target_tug/pose"]] == [2]
    texts = [[m.text for m in each.markers if m.ns == "ids"] for each in read["/kmef/markers"]]
    assert texts == [["1", "2: tug"], [], ["4"]]


@pytest.mark.parametrize("targets", ["one", "many"])
def test_a_bag_holds_each_tracks_class_and_box_as_an_object_and_as_markers(tmp_path, targets):
    sensors = {"a": Sensor(position=(0, 0), noise_std={"range": 1})}
    van = described(estimate(7), (4.0, 2.0), np.pi / 2, van=6, car=1)
    write_bag(tmp_path / "bag", Network(period=1, targets=targets, sensors=sensors), [van])

    read = messages_in(tmp_path / "bag")
    (found,) = read["/kmef/a/objects"][0].objects
    assert (found.track_id, found.length, found.width, found.heading) == (7, 4, 2, np.pi / 2)
    assert [each.name for each in found.classes] == ["van", "car"]
    assert [each.probability for each in found.classes] == pytest.approx([0.75, 0.125])
    markers = read["/kmef/markers"][0].markers
    assert sum("van" in each.text for each in markers) == 1
    (box,) = (each for each in markers if each.ns == "boxes")
    front = box.pose.position
    corners = {(round(front.x + p.x, 9), round(front.y + p.y, 9)) for p in box.points}
    assert corners == {(6, 0), (8, 0), (8, 4), (6, 4), (7, 4), (7, 2)}
