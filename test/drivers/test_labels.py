"""Ids that drivers give their detections."""

import numpy as np
import pytest
from support import messages as m

from kmef_ros.errors import InputError

RANGE = "position: [0, 0]\nnoise_std: {range: 0.1}\n"
POLAR = "position: [0, 0]\nnoise_std: {range: 0.1, bearing: 0.01}\n"


def scan_of(rig, message, more, sensor=POLAR):
    fed = rig(sensor + f"input: {{topic: /t, type: {message.__msgtype__}, {more}}}")
    (scan,) = fed.send(message)
    return scan


@pytest.mark.parametrize(("track_id", "labels"), [(0, None), (7, ("7", "7"))])
def test_a_measurements_track_id_labels_its_detections_unless_it_is_zero(rig, track_id, labels):
    fields = {"version": 1, "track_id": track_id, "quantities": ["range"], "values": [3, 4]}
    message = m.stamped("kmef_ros/Measurement", 100, **fields)
    assert scan_of(rig, message, "", RANGE).labels == labels


def test_each_id_stays_with_its_detection_when_others_are_left_out(rig):
    heard = ((4, 0.0), (0, 2.0), (9, 70.0), (5, 3.0))
    nodes = [m.make(f"{m.NLINK}Node2", id=number, dis=distance) for number, distance in heard]
    more = "fields: {range: nodes.dis, id: nodes.id}, max: {range: 50}"
    scan = scan_of(rig, m.make(f"{m.NLINK}Nodeframe2", nodes=nodes), more, RANGE)
    assert (scan.labels, scan.values.tolist()) == (("0", "5"), [[2], [3]])


def test_an_id_alone_adds_to_what_the_adapter_reads(rig):
    scan = scan_of(rig, m.single_range(100, 4, "tag é"), "fields: {id: header.frame_id}", RANGE)
    assert (scan.labels, scan.values.tolist()) == (("tag é",), [[4]])


def test_an_id_that_its_flag_disowns_is_no_label(rig):
    message = m.stamped("seatrac_interfaces/ModemRec", 100, src_id=3, range_dist=9)
    more = "fields: {range: range_dist, id: {path: src_id, valid: includes_usbl}}"
    assert scan_of(rig, message, more, RANGE).labels is None


def test_a_uuid_is_spelt_in_hexadecimal_and_zeros_are_unknown(rig):
    def track(*uuid):
        name = m.make("unique_identifier_msgs/msg/UUID", uuid=np.array(uuid * 8, np.uint8))
        return m.make("radar_msgs/msg/RadarTrack", uuid=name, position=m.point(3, 4))

    message = m.stamped("radar_msgs/RadarTracks", 100, tracks=[track(1, 255), track(0, 0)])
    assert scan_of(rig, message, "fields: {id: tracks.uuid.uuid}").labels == ("01ff" * 8, "")


def test_close_points_of_a_cloud_are_joined_only_if_their_ids_agree(rig):
    points = [{"x": x, "y": 0, "who": who} for x, who in ((5, 1), (5.2, 2), (5.4, 1), (9, -1))]
    scan = scan_of(rig, m.cloud(100, "x:f y:f who:h", points), "fields: {id: who}, cluster: 1")
    found = dict(zip(scan.labels, scan.values[:, 0], strict=True))
    assert found == pytest.approx({"1": 5.2, "2": 5.2, "": 9})


@pytest.mark.parametrize("frame", ["a\nb", "x" * 101])
def test_an_id_that_cannot_be_shown_is_refused(rig, frame):
    sensor = rig(
        RANGE + "input: {topic: /t, type: sensor_msgs/Range, fields: {id: header.frame_id}}"
    )
    assert not sensor.send(m.single_range(100, 4, frame))
    assert "at most 100 printable characters" in sensor.feed.problems()[0]


def test_each_of_a_sensors_topics_can_have_its_own_label(rig):
    inputs = [f"{{topic: /{x}, type: sensor_msgs/Range, label: {x}}}" for x in ("t1", "t2")]
    fed = rig(RANGE + f"input: [{', '.join(inputs)}]")
    for channel, distance in zip(fed.feed.channels, (4, 5), strict=True):
        fed.feed.receive(channel, m.single_range(100, distance), 100)
    assert [(x.labels, x.values.item()) for x in fed.scans] == [(("t1",), 4), (("t2",), 5)]


@pytest.mark.parametrize(
    ("more", "problem"),
    [("label: ''", "printable"), ("label: a, fields: {id: header.frame_id}", "either this or")],
)
def test_a_label_that_is_empty_or_stands_beside_an_id_is_refused(rig, more, problem):
    with pytest.raises(InputError, match=problem):
        rig(RANGE + f"input: {{topic: /t, type: sensor_msgs/Range, {more}}}")
