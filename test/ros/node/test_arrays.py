"""The tracks in other packages' messages, over real DDS."""

import importlib.util
from dataclasses import replace

import numpy as np
import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import PoseArray
from kmef_ros.msg import Tracks
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import PointCloud2
from support import interfaces
from support.estimates import described, estimate, step
from support.rig import Rig, write_network
from support.several_rig import SeveralRig, ids_of

from kmef_ros.outputs.radar_codes import uuid_ending
from kmef_ros.ros.node.outputs import Outputs
from kmef_ros.ros.settings import SensorNodeSettings
from kmef_ros.ros.wire import stamp_of

COSTMAPS = QoSProfile(depth=50, reliability=ReliabilityPolicy.BEST_EFFORT)  # as Nav2 subscribes


def points_of(cloud):
    layout = [(each.name, each.offset, each.datatype == each.FLOAT32) for each in cloud.fields]
    assert layout == [("x", 0, True), ("y", 4, True), ("z", 8, True)]
    assert cloud.height * cloud.width * cloud.point_step == cloud.row_step == len(cloud.data)
    return np.frombuffer(cloud.data, "<f4").reshape(-1, 3)


def test_footprints_are_empty_only_while_a_sensor_looks_and_a_pause_leaves_none_behind(
    live, tmp_path
):
    network = write_network(tmp_path / "network.yaml", "a").network
    settings = SensorNodeSettings(config="-", footprint_spacing=0.5, publish_ambiguous=False)
    made = Outputs(live.node, network, "a", settings)
    clouds = live.collect(PointCloud2, "a/footprints")
    live.wait_for(lambda: clouds, lambda: made.publish_arrays(step()))
    assert (len(points_of(clouds[0])), clouds[0].header.frame_id) == (0, "map")

    doubtful = estimate(1, "tentative"), estimate(2, "lost"), estimate(3, ambiguous=True)
    for each in (
        step(described(estimate(9), (1.0, 0.5), 0.0), *doubtful, t=2.0),
        replace(step(estimate(4, "coasting"), t=10.0), sensors_fused=0),
        replace(step(estimate(4, "lost"), t=11.0), sensors_fused=0),
        step(estimate(5), t=12.0),
        step(t=13.0),
    ):
        made.publish_arrays(each)
    live.wait_for(lambda: stamp_of(clouds[-1]) == 13)
    found = {stamp_of(each): points_of(each)[:, 0].tolist() for each in clouds}
    assert found == {1: [], 2: [9.5, 9, 8.5, 8.5, 9, 9.5, 3, 3], 10: [4], 12: [5, 4], 13: []}


def test_a_node_with_no_readings_says_that_all_is_clear_while_its_neighbour_looks(live, tmp_path):
    rig = Rig(live, write_network(tmp_path / "network.yaml", "ab", targets="many"))
    clouds = live.collect(PointCloud2, "/kmef/b/footprints", COSTMAPS)
    poses = live.collect(PoseArray, "/kmef/b/poses")
    node = [rig.start(name) for name in "ab"][1]
    live.wait_for(lambda: rig.value("b", "links", "link to a") == "up")
    assert not clouds

    def scan_nothing():
        message = rig.message("a", rig.now())
        message.values = []
        rig.inputs["a"].publish(message)

    live.wait_for(lambda: len(clouds) >= 3, scan_nothing, every=0.1)
    assert not poses and not any(each.width for each in clouds)
    assert "is not published" not in live.output(node)
    for package, ending in (("vision_msgs", "detections"), ("radar_msgs", "radar_tracks")):
        if importlib.util.find_spec(package) is None:
            live.collect(PoseArray, f"/kmef/b/{ending}")  # The node cannot tell of which type.
            cause = f"needs the package {package}"
            live.wait_for(lambda cause=cause: rig.says("b", "input", cause), scan_nothing, 0.1)


def test_a_driver_keeps_a_topic_that_has_the_name_of_an_output(live, tmp_path):
    source = {"topic": "a/footprints", "type": "geometry_msgs/PoseArray"}
    sensor = {"position": [0, 0], "noise_std": {"range": 0.1, "bearing": 0.02}, "input": source}
    rig = Rig(live, write_network(tmp_path / "network.yaml", "", sensors={"a": sensor}))
    driver = live.node.create_publisher(PoseArray, "/kmef/a/footprints", 1)
    node = rig.start("a")
    live.wait_for(lambda: driver.get_subscription_count() and rig.reports)
    assert "/kmef/a/footprints is a sensor's input, so no tracks go there" in live.output(node)
    assert live.node.count_publishers("/kmef/a/footprints") == 1


def test_other_networks_track_the_detections_and_the_radar_tracks(
    live, tmp_path, request, monkeypatch
):
    for package in ("radar_msgs", "vision_msgs"):
        interfaces.provide(package, request.config.cache, monkeypatch)
    rig = SeveralRig(live, tmp_path / "network.yaml", "a")
    rig.start("a")
    heard = {}
    for ending, kind, path in (
        ("detections", "vision_msgs/Detection3DArray", "detections.id"),
        ("radar_tracks", "radar_msgs/RadarTracks", "tracks.uuid.uuid"),
    ):
        source = {"topic": f"/kmef/a/{ending}", "type": kind, "fields": {"id": path}}
        sensor = {"position": [0, 0], "noise_std": {"range": 0.1, "bearing": 0.02}, "input": source}
        file = write_network(tmp_path / f"{ending}.yaml", "", sensors={"a": sensor}, targets="many")
        heard[ending] = live.collect(Tracks, f"/{ending}/a/tracks")
        Rig(live, file, f"/{ending}").start("a")
    ids = rig.same_ids("a")

    def labels(ending):
        message = heard[ending][-1] if heard[ending] else Tracks()
        named = {each.track_id: each.label for each in message.tracks}
        return {target: named[track] for target, track in ids_of(message).items()}

    rig.wait_for(lambda: labels("detections") == {x: str(track) for x, track in ids.items()})
    uuids = {x: f"{track:08x}{uuid_ending('/kmef').hex()}" for x, track in ids.items()}
    rig.wait_for(lambda: labels("radar_tracks") == uuids)
