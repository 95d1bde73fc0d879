"""Classes, features and points in a table, and raw returns that become detections."""

import math
from dataclasses import replace

import numpy as np
import pytest
from support.files import refusal, saved

from kmef_ros.config.network_file import load_network_file
from kmef_ros.limits import MAX_DETECTIONS
from kmef_ros.models.scan import FEATURES, Scan
from kmef_ros.recordings.recording import read_recording
from kmef_ros.recordings.tables.measurements import write_measurements

POLAR = "noise_std: {range: 0.1, bearing: 0.01}, position: [0, 0]"
RADAR = "noise_std: {range: 0.1, bearing: 0.01, range_rate: 0.1}"
CONFIRMED = "measurements: {as_input: true}"


@pytest.fixture
def load(tmp_path):
    def load(sensor=POLAR, source=None, settings=""):
        sensor += "" if source is None else f", input: {{topic: /r, {source}}}"
        text = f"period: 0.1\ntargets: many\nsensors: {{r: {{{sensor}}}}}\n{settings}"
        return load_network_file(saved(tmp_path / "n.yaml", text))

    return load


@pytest.fixture
def read(tmp_path, load):
    return lambda text, *args, **more: read_recording(
        saved(tmp_path / "m.csv", text), load(*args, **more)
    )


def table(titles, rows):
    return "\n".join([titles, *(",".join(map(str, row)) for row in rows)]) + "\n"


def test_classes_features_and_the_poses_covariance_survive_a_round_trip(tmp_path, load, caplog):
    features = {name: [index + 1.5, math.nan] for index, name in enumerate(FEATURES)}
    scan = Scan.of(1, "r", range=[2, 3], bearing=[0, 1]).classified("=fork lift", "").labelled(7, 8)
    covariance = np.array([[4, 1, 0.1], [1, 9, -0.2], [0.1, -0.2, 0.01]])
    scan = replace(scan.with_features(**features), pose_covariance=covariance, max_doppler=4.0)
    write_measurements(path := tmp_path / "m.csv", [scan, Scan.of(2, "r", range=[], bearing=[])])
    first, second = read_recording(path, load())
    assert (first.classes, first.max_doppler) == (scan.classes, 4)
    np.testing.assert_equal(dict(first.features), features)
    np.testing.assert_equal(first.pose_covariance, covariance)
    assert (second.classes, second.pose_covariance, second.max_doppler) == (None, None, None)
    assert path.read_text().startswith("t,sensor,range,bearing,target,class,points,")
    assert not caplog.text


def test_the_order_of_rows_that_differ_only_in_class_does_not_matter(read):
    rows = [(1, 5, 0, "car", 0.5), (1, 5, 0, "bus", 0.5)]
    both = [read(table("t,range,bearing,class,score", each))[0] for each in (rows, rows[::-1])]
    assert both[0].classes == both[1].classes


@pytest.mark.parametrize(
    ("title", "cell", "named"),
    [
        ("score", "good", 'm.csv:3: column "score": "good" is not a number'),
        ("score", "inf", 'm.csv:3: column "score": inf is too large'),
        ("class", "x" * 65, 'm.csv:3: column "class": the class "xxx'),
    ],
)
def test_a_bad_column_is_named_and_refused_only_if_it_is_asked_for(
    read, caplog, title, cell, named
):
    text = f"t,range,bearing,{title}\n1,5,0,1\n1,6,0,{cell}\n"
    (scan,) = read(text)
    assert (len(scan.values), scan.features, scan.classes) == (2, None, None)
    (line,) = caplog.messages
    assert named in line
    assert named in refusal(read, text, settings=f"measurements: {{columns: {{{title}: {title}}}}}")


def test_a_score_that_is_limited_must_be_a_number(read):
    text = "t,range,bearing,score\n1,5,0,good\n"
    assert '"good" is not a number' in refusal(read, text, source="min: {score: 1}")


@pytest.mark.parametrize(
    ("axes", "point", "heading"), [("enu", "3,4,12", 0.5), ("ned", "3,-4,-12", -0.5)]
)
def test_a_detection_may_be_a_point_in_the_sensors_axes(read, caplog, axes, point, heading):
    sensor = "noise_std: {range: 1, bearing: 0.1, elevation: 0.1}, position: [9, 9], yaw: 1"
    text = f"t,x,y,z,target_heading\n1,{point},{heading}\n2,,,,\n"
    seen, empty = read(text, sensor, settings=f"measurements: {{axes: {axes}}}")
    assert seen.values == pytest.approx(np.array([[13, 0.9273, 1.1760]]), abs=1e-4)
    assert seen.features["target_heading"] == pytest.approx([0.5])
    assert (len(empty.values), caplog.text) == (0, "")


def test_x_and_y_beside_a_range_are_no_detection(read, caplog):
    (scan,) = read("t,range,bearing,x,y\ns,m,rad,px,px\n1,5,0,30,40\n")
    assert scan.values.tolist() == [[5, 0]]
    assert "not used: columns x, y" in caplog.text
    assert 'no column "bearing"' in refusal(read, "t,range,x,y\n1,5,30,40\n")


def test_the_truth_in_a_folder_is_not_taken_for_points(tmp_path, load, caplog):
    (folder := tmp_path / "run").mkdir()
    saved(folder / "r.csv", "t,x,y\n1,3,4\n")
    saved(folder / "truth.csv", "t,x,y\n2,30,40\n")
    assert [scan.values[0, 0] for scan in read_recording(folder, load())] == [5]
    assert "left out" in caplog.text


def test_a_sensor_may_be_named_like_a_column(tmp_path):
    text = "period: 1\nsensors: {x: &s {noise_std: {range: 1}, position: [0, 0]}, score: *s}"
    file = load_network_file(saved(tmp_path / "n.yaml", text))
    scans = read_recording(saved(tmp_path / "m.csv", "t,x,score\n1,2,3\n"), file)
    assert [(scan.sensor, scan.values.item()) for scan in scans] == [("x", 2), ("score", 3)]


def test_raw_returns_are_clustered_and_limited_as_a_topics_are(read, caplog):
    body = [(1, 5, 0.1 * i / MAX_DETECTIONS, 1) for i in range(MAX_DETECTIONS + 1)]
    rows = [*body, (1, 9, 3, 1), *((1, 2, 0.1 * i, 0.1) for i in range(5))]
    source = "cluster: 0.5, min: {points: 3, height: 0.5}"
    (scan,) = read(table("t,x,y,z", rows), source=source)
    assert scan.values == pytest.approx(np.array([[math.hypot(5, 1), 0.01]]), abs=1e-3)
    assert scan.features["points"].tolist() == [len(body)]
    assert "applied to the table too: input.cluster" in caplog.text
    assert "over the limit" in refusal(read, table("t,x,y,z", rows), source="max: {range: 99}")


def test_rows_with_points_are_detections_already(read, caplog):
    text = "t,range,bearing,points\n1,5,0,9\n1,5.1,0,4\n1,8,0,2\n"
    (scan,) = read(text, source="cluster: 1, background: learn, min: {points: 3}")
    assert (scan.values[:, 0].tolist(), caplog.text) == ([5, 5.1], "")


def test_a_background_is_learnt_from_a_table(read):
    rows = [(t / 10, *place) for t in range(30) for place in ((9, 0, 0), (2 + t / 10, 3, 0))]
    scans = read(table("t,x,y,range_rate", rows), RADAR + ", position: [0, 0]", "background: learn")
    assert scans[-1].values[:, 0] == pytest.approx([math.hypot(4.9, 3)])


def test_a_least_speed_is_over_ground(read):
    text = (
        "t,range,bearing,range_rate,sensor_x,sensor_y,sensor_vx\n1,50,0,-3,0,0,3\n1,20,0,0,0,0,3\n"
    )
    (scan,) = read(text, RADAR, "min: {speed: 0.5}, max_doppler: 8", CONFIRMED)
    assert (scan.values.tolist(), scan.max_doppler) == ([[20, 0, 0]], 8)
    assert (scan.velocity.tolist(), scan.rotation) == ([3, 0, 0], None)


@pytest.mark.parametrize(
    ("rate", "named"), [(-6, "doppler_sign: -1"), (-2, "max_doppler"), (6, "")]
)
def test_doppler_is_checked_in_the_table_of_a_sensor_with_no_input(read, caplog, rate, named):
    rows = [(t / 50, 5 + 6 * t / 50, 0, rate) for t in range(500)]
    read(table("t,range,bearing,range_rate", rows), RADAR + ", position: [0, 0]")
    assert named in caplog.text
    assert bool(caplog.text) == bool(named)
