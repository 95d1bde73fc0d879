"""The bag of several targets."""

from collections import defaultdict

from rosbags.highlevel import AnyReader
from support.estimates import estimate

from kmef_ros.api import Network, Sensor
from kmef_ros.recordings.bags.writer import write_bag


def test_a_bag_of_several_targets_holds_every_track_and_says_when_none_is_left(tmp_path):
    sensors = {"a": Sensor(position=(0, 0), noise_std={"range": 1})}
    network = Network(period=1, targets="many", sensors=sensors)
    tracks = [estimate(1), estimate(2, label="tug"), estimate(3, "tentative"), estimate(4, t=5.0)]
    write_bag(tmp_path / "bag", network, tracks)

    read = defaultdict(list)
    with AnyReader([tmp_path / "bag"]) as reader:
        for connection, _, data in reader.messages():
            read[connection.topic].append(reader.deserialize(data, connection.msgtype))
    steps = {m.header.stamp.sec: [t.track_id for t in m.tracks] for m in read["/kmef/a/tracks"]}
    assert steps == {1: [1, 2, 3], 2: [], 5: [4]}
    assert [pose.position.x for pose in read["/kmef/a/poses"][0].poses] == [1, 2]
    assert [m.pose.pose.position.x for m in read["/kmef/a/target_tug/pose"]] == [2]
    texts = [[m.text for m in each.markers if m.ns == "ids"] for each in read["/kmef/markers"]]
    assert texts == [["1", "2: tug"], [], ["4"]]
