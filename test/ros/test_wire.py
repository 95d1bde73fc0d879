import math
import re
from dataclasses import astuple, fields, replace
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("rclpy")

from kmef_ros.msg import Track, TrackedObject, TrackState
from rclpy.serialization import deserialize_message, serialize_message
from std_msgs.msg import String

from kmef_ros.drawing.markers import marker_array
from kmef_ros.drawing.scene import Scene
from kmef_ros.drawing.targets import Target
from kmef_ros.drivers.feed import SensorFeed
from kmef_ros.errors import InputError
from kmef_ros.models.measurement import rotation_matrix
from kmef_ros.models.scan import Scan
from kmef_ros.outputs.packed import packed_objects, packed_pose, packed_poses, packed_tracks
from kmef_ros.outputs.poses import pose_with_covariance
from kmef_ros.outputs.tracks import STATUS_CODES
from kmef_ros.recordings.tables.estimates import EstimateRow
from kmef_ros.ros import bursts, wire
from kmef_ros.ros.node.inputs import message_class
from kmef_ros.settings.network import Network
from kmef_ros.settings.sections import Motion, Prior, Sensor
from kmef_ros.sim.scenarios import simulate
from kmef_ros.tracker.central import CentralFilter
from kmef_ros.tracker.estimate import TrackSet

NETWORK = Network(
    period=0.5,
    motion=Motion(model="coordinated_turn", height=2.0),
    prior=Prior(position=(10, 0), position_std=1, velocity=(0, 5), velocity_std=(0.1, 0.5)),
    sensors={
        "a/b": Sensor(position=(0, 0), yaw=0.5, noise_std={"range": 1}, bias_std={"range": 1})
    },
)


def sent(message):
    return deserialize_message(serialize_message(message), type(message))


def unpacked(packed):
    message = deserialize_message(packed.data, message_class(packed.type))
    assert 0 <= len(serialize_message(message)) - len(packed.data) < 4  # DDS may pad the end.
    return message


@pytest.fixture(scope="module")
def estimate():
    return next(CentralFilter(NETWORK).run([Scan.of(1.7e9 + 0.5, "a/b", range=11)]))


def rows_sent(estimate):
    step = TrackSet(estimate.t, estimate.node, estimate.sensors_fused, (estimate,), estimate)
    return wire.rows_of(unpacked(packed_objects(step, "map")))


def test_the_status_codes_are_those_of_the_messages():
    for kind in (Track, TrackState, TrackedObject):
        assert {status: getattr(kind, status.name) for status in STATUS_CODES} == STATUS_CODES


def test_a_track_carries_the_whole_estimate(estimate):
    track = unpacked(wire.packed_track_of(estimate, "map"))
    (row,), expected = rows_sent(estimate), EstimateRow.of(estimate)
    np.testing.assert_equal(tuple(row), tuple(expected))
    assert list(row.biases) == ["a/b/range"]
    assert (track.biases[0].sensor, track.biases[0].kind) == ("a/b", "range")
    assert list(track.state_names) == ["x", "y", "vx", "vy", "turn_rate"]
    assert np.array_equal(track.state, estimate.posterior.mean[:5])
    assert np.reshape(track.state_covariance, (5, 5))[:2, :2] == pytest.approx(
        row.covariance[:2, :2]
    )
    assert wire.target_of(track).samples.mean(axis=0) == pytest.approx(estimate.position)


@pytest.mark.parametrize("scenario", ["tags", "drone", "manoeuvre", "mirror"])
@pytest.mark.parametrize("frame", ["", "map", "Süd/odom"])
def test_packed_messages_hold_every_track_whatever_the_lengths_of_their_names(scenario, frame):
    simulation = simulate(scenario)
    central = CentralFilter(simulation.network)
    *_, last = central.run(scan for scan in simulation.scans if scan.t < 3)
    step = TrackSet(last.t, frame, last.sensors_fused, central.tracks, last)
    tracks, objects = (unpacked(pack(step, frame)) for pack in (packed_tracks, packed_objects))
    for each in (tracks, objects):
        assert (each.header.frame_id, each.node, each.followed) == (frame, frame, last.track)
    assert tracks.biases == objects.biases
    for row, each in zip(wire.rows_of(objects), central.tracks, strict=True):
        np.testing.assert_equal(row[2:], EstimateRow.of(each)[2:])
    for ours, theirs, each in zip(tracks.tracks, objects.objects, central.tracks, strict=True):
        for name in ("track_id", "label", "status", "existence", "hypotheses"):
            assert getattr(ours, name) == getattr(theirs, name)
        assert ours.position == theirs.pose.pose.position
        assert ours.velocity == theirs.twist.twist.linear
        assert np.array_equal(ours.covariance, each.covariance.ravel())
    poses = [sent(pose_with_covariance(wire.make, each)) for each in central.tracks]
    assert [unpacked(packed_pose(each, frame)).pose for each in central.tracks] == poses
    assert unpacked(packed_poses(last.t, central.tracks, frame)).poses == [x.pose for x in poses]


def test_a_track_carries_both_sides_of_a_mirror():
    simulation = simulate("mirror")
    early = [scan for scan in simulation.scans if scan.t < 2]
    *_, estimate = CentralFilter(simulation.network).run(early)
    assert sorted(np.sign(y) for _, _, y, _ in rows_sent(estimate)[0].peaks) == [-1, 1]
    sides = wire.target_of(unpacked(wire.packed_track_of(estimate, "map"))).hypotheses
    assert sorted(np.sign(each.position[1]) for each in sides) == [-1, 1]


@pytest.mark.parametrize(
    "fields",
    [
        {"version": 2},
        {"status": 9},
        {"sample_positions": [1.0]},
        {"sample_positions": [math.nan] * 3},
    ],
)
def test_a_spoiled_track_is_refused(estimate, fields):
    track = unpacked(wire.packed_track_of(estimate, "map"))
    for name, value in fields.items():
        setattr(track, name, value)
    with pytest.raises(InputError):
        wire.target_of(track)


def test_an_object_of_infinite_size_is_refused(estimate):
    message = unpacked(packed_objects(TrackSet(1.0, "a", 1, (estimate,), None), "map"))
    message.objects[0].length = math.inf
    with pytest.raises(InputError):
        wire.targets_of(message)


def test_a_scan_of_integers_with_half_a_pose_arrives_whole():
    scan = Scan(12.25, "a/b", ("range",), np.array([[3], [4]]), position=np.array([1, 2, 3]))
    scan, scans = replace(scan, noise_std=np.array([2])), []
    feed = SensorFeed(NETWORK, "a/b", (), None, scans.append)
    feed.receive(feed.channels[0], sent(wire.measurement_message(scan, NETWORK)), 12.3)
    (got,) = scans
    assert (got.t, got.values.tolist(), got.position.tolist()) == (12.25, [[3], [4]], [1, 2, 3])
    assert got.rotation == pytest.approx(rotation_matrix(yaw=0.5))
    assert got.noise_std.tolist() == [2]


@pytest.mark.parametrize(
    ("labels", "track_id"),
    [
        (("", ""), 0),
        (("7", "7"), 7),
        (("4294967295",) * 2, 2**32 - 1),
        *(((label, label), None) for label in ("0", "07", "tug", "4294967296")),
        (("7", ""), None),
    ],
)
def test_labels_fit_a_measurement_only_if_they_come_back_the_same(labels, track_id):
    assert wire.track_id_of(Scan.of(1.0, "a", range=[1, 2]).labelled(*labels)) == track_id


def test_a_burst_gives_back_its_scans():
    pose = {"position": np.ones(3), "rotation": rotation_matrix(yaw=1), "velocity": np.zeros(3)}
    scans = [
        Scan.of(1.0, "a", range=[1, 2, 3], bearing=[3, math.nan, 0.1]).labelled('é,"', "", 0),
        replace(Scan.of(1.0, "a", range=[]), **pose),
        replace(Scan.of(1.5, "a", bearing=6), noise_std=np.array([math.nan])),
        replace(Scan.of(2.0, "a", range=[1, 2]), pose_covariance=np.eye(3), max_doppler=4.0)
        .classified("person", "")
        .with_features(points=[12, 3], score=[math.nan, 0.5]),
    ]
    assert all(
        any(getattr(s, each.name) is not None for s in scans)
        for each in fields(Scan)
        if each.name not in ("reference", "arrival")  # A live replay goes by the stamps.
    )
    assert [len(wire.beyond_measurement(scan)) for scan in scans] == [1, 0, 0, 4]
    for got, scan in zip(bursts.unpack(sent(bursts.pack(scans, 100.0)), "a"), scans, strict=True):
        np.testing.assert_equal(astuple(got), astuple(replace(scan, t=scan.t + 100)))


@pytest.mark.parametrize(
    "text", ["", "7", "[[1]]", '[[1, ["a", "b"], [1], null, {}]]', '[[1, ["a"], [1], [], {}]]']
)
def test_what_is_no_burst_gives_no_scan(text):
    assert bursts.unpack(String(data=text), "a") == []


def test_a_reference_travels_in_a_measurement_and_in_a_burst():
    sensor = Sensor(position=(0, 0), noise_std={"range_difference": 0.1})
    network = Network(period=0.1, sensors={"a": sensor, "b: 2": sensor})
    scan, heard = Scan.of(100, "a", range_difference=-1.5).against("b: 2"), []
    feed = SensorFeed(network, "a", (), None, heard.append)
    feed.receive(feed.channels[0], sent(wire.measurement_message(scan, network)), 100)
    heard += bursts.unpack(bursts.pack([scan], 0), "a")
    found = [(each.quantities, each.reference, each.values.item()) for each in heard]
    assert found == [(("range_difference",), "b: 2", -1.5)] * 2


def test_pose_odometry_and_transform_agree_and_the_twist_is_in_the_targets_frame(estimate):
    pose = unpacked(packed_pose(estimate, "map")).pose
    odometry = sent(wire.odometry_message(estimate, "map", "boat"))
    transform = sent(wire.transform_message(estimate, "map", "boat")).transform
    assert odometry.pose.pose == pose.pose
    assert (transform.rotation, transform.translation.z) == (pose.pose.orientation, 2.0)
    assert np.reshape(pose.covariance, (6, 6))[:2, :2] == pytest.approx(estimate.covariance[:2, :2])

    linear = odometry.twist.twist.linear
    assert (linear.x, linear.y) == pytest.approx((np.linalg.norm(estimate.velocity), 0))
    # It heads along the map's y, so that axis's variance is now the first.
    assert odometry.twist.covariance[0] == pytest.approx(estimate.covariance[4, 4], rel=0.05)


def test_markers_survive_the_wire(estimate):
    scene = Scene(NETWORK)
    scene.add_target(Target.of(estimate))
    clear, *markers = sent(marker_array(wire.make, scene.shapes(estimate.t), 5.0, "map")).markers
    assert clear.action == clear.DELETEALL
    assert len({(marker.ns, marker.id) for marker in markers}) == len(markers)
    (arrow,) = (marker for marker in markers if marker.ns == "velocity")
    assert (arrow.type, arrow.pose.position.x) == (arrow.ARROW, estimate.position[0])


def test_every_field_of_every_message_has_a_comment():
    root = Path(__file__).parents[2]
    for path in [*root.glob("msg/*.msg"), *root.glob("srv/*.srv")]:
        lines = path.read_text(encoding="utf-8").splitlines()
        for before, line in zip(["", *lines], lines, strict=False):
            assert not re.match(r"\w", line) or before.startswith("#"), f"{path.name}: {line}"
