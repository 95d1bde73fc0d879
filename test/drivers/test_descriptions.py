"""Classes, scores and boxes, from adapters and from `fields`."""

import dataclasses
import math

import numpy as np
import pytest
from support import messages as m

POLAR = "noise_std: {range: 0.1, bearing: 0.01}\n"
PLACED = "position: [0, 0]\n" + POLAR
BOXES = "input: {topic: /d, type: vision_msgs/Detection3DArray, %s}"
CAMERA = (
    "position: [0, 0]\nnoise_std: {bearing: 0.01}\n"
    "input: {topic: /d, type: vision_msgs/Detection2DArray, camera_info: /c, %s}"
)


def features_of(scan):
    return {name: pytest.approx(list(each), nan_ok=True) for name, each in scan.features.items()}


@pytest.mark.parametrize("limit", ["score", "amplitude"])
def test_a_2d_box_has_its_class_and_a_score_that_is_limited_under_either_name(rig, limit):
    sensor = rig(CAMERA % f"min: {{{limit}: 0.5}}")
    sensor.send(m.camera_info())
    (scan,) = sensor.send(m.boxes(100, (9, 9, "dog", 0.4), (320, 240, " person", 0.9)))
    assert scan.classes == ("person",)
    assert features_of(scan) == {"score": [0.9]}


def test_a_3d_box_has_its_place_size_heading_and_best_hypothesis(rig):
    guesses = ("van", math.nan), ("car", 0.3), ("truck", 0.6)
    message = m.boxes_3d(100, m.box((3, 4, 0), (5, 2, 2), 0.7, *guesses), m.box((0, -2, 0)))
    (scan,) = rig(PLACED + BOXES % "").send(message)
    assert scan.values == pytest.approx(np.array([[5, 0.9273], [2, -math.pi / 2]]), abs=1e-4)
    assert (scan.classes, scan.labels) == (("truck", ""), None)
    assert features_of(scan) == {
        "score": [0.6, math.nan],
        "target_length": [5, math.nan],
        "target_width": [2, math.nan],
        "target_heading": [0.7, math.nan],
    }


def test_a_box_that_is_left_at_the_origin_is_where_its_hypothesis_is(rig):
    found = m.box((0, 0, 0), (1, 1, 1), 0.0, ("cup", 0.9))
    placed = m.make("geometry_msgs/msg/PoseWithCovariance", pose=m.pose((2, 0)))
    found.results[0] = dataclasses.replace(found.results[0], pose=placed)
    assert rig(PLACED + BOXES % "").values(m.boxes_3d(100, found)).tolist() == [[2, 0]]


@pytest.mark.parametrize(("mount", "heading"), [("yaw: 0.5", 0.2), ("roll: 180 deg", -0.7)])
def test_the_heading_of_a_box_in_the_world_is_turned_to_the_sensors_axes(rig, mount, heading):
    sensor = rig(f"{PLACED}{mount}\n" + BOXES % "")
    (scan,) = sensor.send(m.boxes_3d(100, m.box((3, 4, 0), (5, 2, 2), 0.7), frame="map"))
    assert scan.features["target_heading"] == pytest.approx([heading])


@pytest.mark.parametrize(
    ("guess", "named", "classes", "score"),
    [
        (("x" * 65, 0.5), 'the class "xxx', None, 0.5),
        (("a\nb", 0.5), r'the class "a\nb"', None, 0.5),
        (("car", math.inf), "the score inf", ("car",), math.nan),
    ],
)
def test_a_bad_class_or_score_is_named_and_the_box_is_kept(rig, guess, named, classes, score):
    sensor = rig(PLACED + BOXES % "")
    (scan,) = sensor.send(m.boxes_3d(100, m.box((3, 4, 0), (1, 1, 1), 0.0, guess)))
    (line,) = sensor.feed.problems()
    assert line.startswith(f"/d: {named}")
    assert (scan.classes, features_of(scan)["score"]) == (classes, [score])


def test_fields_add_a_class_and_a_size_to_an_adapters_detections(rig):
    fields = "class: tracks.classification, target_length: tracks.size.x"
    sensor = rig(
        PLACED + f"input: {{topic: /t, type: radar_msgs/RadarTracks, fields: {{{fields}}}}}"
    )
    tracks = [
        m.make("radar_msgs/msg/RadarTrack", position=m.point(x, 0), size=m.vector(size, 1), **more)
        for x, size, more in ((5, 4.5, {"classification": 32001}), (9, -1, {}))
    ]
    (scan,) = sensor.send(m.stamped("radar_msgs/RadarTracks", 100, tracks=tracks))
    assert scan.classes == ("32001", "0")
    assert features_of(scan) == {"target_length": [4.5, math.nan]}


def test_a_clouds_fields_give_a_class_a_score_and_a_heading(rig):
    fields = "class: kind, score: {path: p, scale: 0.01}, target_heading: {path: a, degrees: true}"
    sensor = rig(
        PLACED + f"input: {{topic: /c, type: sensor_msgs/PointCloud2, fields: {{{fields}}}}}"
    )
    points = [{"x": 1, "kind": 2, "p": 80, "a": 90}, {"x": 2, "kind": -1, "p": 5, "a": 0}]
    (scan,) = sensor.send(m.cloud(100, "x:f y:f kind:b p:B a:f", points))
    assert scan.classes == ("2", "")
    assert features_of(scan) == {"score": [0.8, 0.05], "target_heading": [math.pi / 2, 0]}


def test_a_message_with_no_adapter_gives_a_class_and_a_score_by_fields(rig):
    fields = "range: nodes.dis, class: nodes.role, score: nodes.fp_rssi"
    kind = f"{m.NLINK}Nodeframe2"
    sensor = rig(PLACED + f"input: {{topic: /n, type: {kind}, fields: {{{fields}}}}}")
    node = m.make(f"{m.NLINK}Node2", role=2, dis=4.0, fp_rssi=-80.0)
    (scan,) = sensor.send(m.make(kind, nodes=[node]))
    assert (scan.classes, features_of(scan)) == (("2",), {"score": [-80]})


@pytest.mark.parametrize(
    ("field", "named"),
    [
        ("score: header.frame_id", '"header.frame_id" is text'),
        ("class: detections.results.hypothesis.class_id", "`class` goes through two lists"),
    ],
)
def test_a_path_that_gives_no_class_or_score_is_named(rig, field, named):
    sensor = rig(PLACED + BOXES % f"fields: {{{field}}}")
    assert not sensor.send(m.boxes_3d(100, m.box((3, 4, 0), (1, 1, 1), 0.0, ("car", 1.0))))
    assert named in sensor.feed.problems()[0]


def test_a_measurement_may_carry_features_as_quantities(rig):
    names = ["range", "score", "bearing"]
    message = m.stamped("kmef_ros/Measurement", 100, version=1, quantities=names, values=[3, 9, 1])
    (scan,) = rig(PLACED).send(message)
    assert (scan.values.tolist(), features_of(scan)) == ([[3, 1]], {"score": [9]})
