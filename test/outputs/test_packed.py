"""The bytes of the other packages' messages, as rosbags decodes them."""

import math
import uuid

import numpy as np
import pytest
from support import messages as m
from support.estimates import described, estimate, with_target_size

from kmef_ros.api import CentralFilter, Motion, Network, Prior, Scan, Sensor
from kmef_ros.outputs.footprints import footprints
from kmef_ros.outputs.packed import packed_detections, packed_radar_tracks
from kmef_ros.outputs.radar_codes import classification_of, uuid_ending

ENDING = uuid_ending("/kmef")
TRACKS = [
    described(estimate(1), (2.4, 1.2), 0.5, Car=6, Förderer=1),
    estimate(300),
    with_target_size(estimate(0), 0.6),
]


def decoded(packed):
    message = m.STORE.deserialize_cdr(packed.data, packed.type)
    assert bytes(m.STORE.serialize_cdr(message, packed.type)) == packed.data
    return message


def xyz(vector):
    return [vector.x, vector.y, vector.z]


@pytest.mark.parametrize("frame", ["map", "odom", "a/b/site"])
def test_a_detection_has_its_id_classes_size_and_covariance(frame):
    message = decoded(packed_detections(1.5, TRACKS, frame))
    known, bare, nameless = found = message.detections
    assert [each.id for each in found] == ["1", "300", ""]
    assert all(each.header == message.header == m.header(1.5, frame) for each in found)
    assert [xyz(each.bbox.size) for each in found] == [[2.4, 1.2, 0], [0, 0, 0], [0.6, 0.6, 0]]
    turns = [2 * math.asin(each.bbox.center.orientation.z) for each in (known, bare)]
    assert turns == pytest.approx([0.5, math.pi / 2])

    # Each exists with a probability of 0.75.
    guesses = [(x.hypothesis.class_id, x.hypothesis.score) for x in known.results + bare.results]
    assert dict(guesses) == pytest.approx({"Car": 0.75 * 6 / 8, "Förderer": 0.75 / 8, "": 0.75})
    (result,) = nameless.results
    assert result.pose.pose == nameless.bbox.center
    assert result.pose.covariance == pytest.approx(np.diag([1, 1, 0, 0, 0, 1 / 9]).ravel())


@pytest.mark.parametrize("frame", ["map", "odom", "a/b/site"])
def test_a_radar_track_has_its_id_class_size_and_velocity(frame):
    known, bare, _ = found = decoded(packed_radar_tracks(1.5, TRACKS, frame, ENDING)).tracks
    names = [uuid.UUID(bytes=each.uuid.uuid.tobytes()) for each in found]
    assert [(each.time_low, each.version) for each in names] == [(1, 5), (300, 5), (0, 5)]
    assert uuid_ending("/robot2/kmef") != ENDING
    assert [each.classification for each in found] == [32001, 0, 0]
    assert [xyz(each.size) for each in found] == [[2.4, 1.2, 0], [0, 0, 0], [0.6, 0.6, 0]]
    assert (xyz(bare.position), xyz(bare.velocity)) == ([300, 2, 0], [0, 3, 0])
    assert known.size_covariance.tolist() == [1, 0, 0, 1, 0, 0]
    assert not (bare.size_covariance.any() or any(xyz(bare.acceleration)))


@pytest.mark.parametrize(
    ("name", "code"), [("person", 32007), ("32010", 32010), ("1", 0), ("65536", 0), ("²", 0)]
)
def test_only_a_vendors_number_or_a_known_name_is_a_classification(name, code):
    assert classification_of(name) == code


def test_in_3d_every_covariance_is_in_its_place():
    prior = Prior(position=(3, 4, 5), position_std=1, velocity=(1, 2, 3), velocity_std=(1, 2, 3))
    sensors = {"a": Sensor(position=(0, 0, 0), noise_std={"range": 0.1})}
    network = Network(period=1, motion=Motion(dimensions=3), prior=prior, sensors=sensors)
    *_, track = CentralFilter(network).run([Scan.of(t, "a", range=7 + 3.7 * t) for t in (1, 2)])
    joint = track.covariance
    (radar,) = decoded(packed_radar_tracks(2, [track], "map", ENDING)).tracks
    for upper, block in (
        (radar.position_covariance, joint[:3, :3]),
        (radar.velocity_covariance, joint[3:, 3:]),
    ):
        (xx, xy, xz), (_, yy, yz), (_, _, zz) = block
        assert upper == pytest.approx([xx, xy, xz, yy, yz, zz]) and len(set(upper)) == 6
    (box,) = decoded(packed_detections(2, [track], "map")).detections
    assert box.results[0].pose.covariance.reshape(6, 6)[:3, :3] == pytest.approx(joint[:3, :3])
    places = [xyz(radar.position), xyz(box.bbox.center.position), *footprints([track], 0.1)]
    assert np.allclose(places, track.position) and track.position[2] > 5


def test_no_track_is_an_empty_list():
    assert decoded(packed_detections(1, [], "map")).detections == []
    assert decoded(packed_radar_tracks(1, [], "map", ENDING)).tracks == []


def test_another_network_reads_the_detections_with_their_ids_classes_and_sizes(tmp_path):
    source = "topic: /d, type: vision_msgs/Detection3DArray, fields: {id: detections.id}"
    text = f"position: [0, 0]\nnoise_std: {{range: 0.1, bearing: 0.01}}\ninput: {{{source}}}"
    rig = m.Rig(m.one_sensor(tmp_path, text))
    (scan,) = rig.send(decoded(packed_detections(100, TRACKS[:2], "map")))
    assert (scan.labels, scan.classes) == (("1", "300"), ("Car", ""))
    assert scan.values[:, 0] == pytest.approx([math.hypot(1, 2), math.hypot(300, 2)])
    box = [scan.features[f"target_{each}"] for each in ("length", "width", "heading")]
    assert np.transpose(box).ravel() == pytest.approx([2.4, 1.2, 0.5, *[math.nan] * 3], nan_ok=True)
