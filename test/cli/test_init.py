"""`kmef init` describes a file so that the draft reads it as its plain form would be read."""

import re
from pathlib import Path

import numpy as np
import pytest

from kmef_ros.api import load_network_file, read_recording

T = np.arange(1, 121) / 10
NAMES = ("a", "b", "c", "d")


def ranges(index, noise=0.2):
    return 6 + index + np.sin(T / 2) + np.random.default_rng(index).normal(0, noise, len(T))


def save(name, header, rows, delimiter=","):
    lines = [header] * bool(header) + [delimiter.join(map(str, row)) for row in rows]
    Path(name).write_text("\n".join(lines) + "\n")


def draft(kmef, inputs="m.csv"):
    """What it said, and the draft once its sensors are given positions."""
    said, path = kmef(f"init {inputs}"), Path("network.yaml")
    path.write_text(path.read_text().replace("# position: [0, 0, 0]", "position: [0, 0, 0]"))
    return said, load_network_file(path)


def series(scans, name):
    return np.array([(scan.t, *scan.values[0]) for scan in scans if scan.sensor == name])


@pytest.mark.parametrize(
    "header, names",
    [
        ("t,a,b,c,d", NAMES),
        ("time,dist_n,dist_e,dist_s,dist_w", "nesw"),
        ("t,d0,d1,d2,d3", "0123"),
        ("", [f"sensor_{k}" for k in range(1, 5)]),
    ],
)
def test_each_column_of_a_wide_table_becomes_a_sensor(kmef, header, names):
    save("m.csv", header, zip(T, *map(ranges, range(4)), strict=True))
    said, file = draft(kmef)
    assert "a column for each sensor" in said
    assert list(file.network.sensors) == list(names)
    scans = read_recording("m.csv", file)
    for index, name in enumerate(names):
        assert series(scans, name) == pytest.approx(np.c_[T, ranges(index)])


def test_odd_titles_units_and_a_mark_for_no_reading_are_guessed_and_said(kmef):
    rows = [
        (round(1000 * t), f"0x{k}F", round(1000 * ranges(k)[at]) * (at != 7))
        for at, t in enumerate(T)
        for k in range(3)
    ]
    save("m.csv", "tick;src;raw dist", rows, ";")
    said, file = draft(kmef)
    assert "columns: {t: tick, sensor: src, range: raw dist}" in said
    assert "units: {t: ms, range: mm}" in said and "missing: [0]" in said
    found = series([s for s in read_recording("m.csv", file) if len(s.values)], "0x2F")
    assert found == pytest.approx(np.delete(np.c_[T, ranges(2)], 7, axis=0), abs=1e-3)


def test_a_file_for_each_sensor_gives_their_names(kmef):
    for index, name in enumerate(NAMES):
        save(f"log_{name}.csv", "t,distance", zip(T, ranges(index), strict=True))
    paths = [f"log_{name}.csv" for name in NAMES]
    said, file = draft(kmef, " ".join(paths))
    assert "Guessed" not in said
    assert series(read_recording(paths, file), "c") == pytest.approx(np.c_[T, ranges(2)])


def test_degrees_are_guessed_but_a_compass_is_only_offered(kmef):
    save("m.csv", "t,sensor,bearing", [(t, "a", 200 + t) for t in T])
    said, file = draft(kmef)
    assert "units: {bearing: deg}" in said
    assert file.measurements[0].bearings is None
    assert "# bearings: compass" in file.path.read_text()


def test_labels_suggest_several_targets_and_each_is_scattered_alone(kmef):
    rows = [(t, "a", tag, ranges(k)[at]) for at, t in enumerate(T) for k, tag in ((0, 7), (5, 9))]
    save("m.csv", "t,anchor,tag_id,range", rows)
    said, file = draft(kmef)
    assert "targets: many, as the readings name 7, 9" in said
    assert file.network.targets == "many"
    assert file.network.sensors["a"].noise_std["range"] == pytest.approx(0.2, rel=0.3)


def test_crowded_scans_suggest_several_targets_and_a_view_that_holds_every_detection(kmef):
    rows = [(t, "r", 900 + 50 * k + t, 3 + 0.15 * k) for t in T for k in range(3)]
    save("m.csv", "t,sensor,range,bearing", rows)
    _, file = draft(kmef)
    assert file.network.targets == "many"
    file.path.write_text(re.sub("# (field_of_view)", r"\1", file.path.read_text()))
    sensor = load_network_file(file.path).network.sensors["r"]
    assert sensor.field_of_view.limits[:2] == pytest.approx(
        np.array([[0, 1012], [3, 3.3]]), abs=0.02
    )
    assert sensor.noise_std["range"] == 10


def test_one_detection_at_a_time_suggests_one_target(kmef):
    save("m.csv", "t,range", zip(T, ranges(0), strict=True))
    assert draft(kmef)[1].network.targets == "one"


def test_a_small_scatter_is_not_taken_for_accuracy(kmef):
    save("m.csv", "t,range", zip(T, ranges(0, noise=0.005), strict=True))
    _, file = draft(kmef)
    sensor = file.network.sensors["m"]
    assert sensor.noise_std == {"range": 0.1} and sensor.correlation_time > 0
    assert "leaves out errors that last" in file.path.read_text()


def test_fast_motion_at_uneven_times_is_not_taken_for_noise(kmef):
    rng = np.random.default_rng(0)
    t = np.cumsum(rng.uniform(10, 120, 200))
    save(
        "m.csv",
        "t,range",
        zip(t, 5000 + 900 * np.sin(t / 900) + rng.normal(0, 2, 200), strict=True),
    )
    assert draft(kmef)[1].network.sensors["m"].noise_std["range"] == pytest.approx(2, rel=0.25)


def test_a_table_with_no_readings_is_refused_and_nothing_is_written(kmef):
    save("m.csv", "t,note", [(t, "fine") for t in T])
    assert "no column holds range" in kmef("init m.csv", 2)
    assert not Path("network.yaml").exists()


@pytest.mark.parametrize("titles", ["x,y,range,azimuth", "x,y", "pos_x,pos_y"])
def test_a_detections_x_and_y_are_not_taken_for_the_sensors(kmef, titles):
    x, y = 1 + T, 5 + 0 * T
    columns = [x, y, np.hypot(x, y), np.arctan2(y, x)][: titles.count(",") + 1]
    save("m.csv", f"t,{titles}", zip(T, *columns, strict=True))
    kmef("init m.csv")
    file = load_network_file("network.yaml")
    scans = read_recording("m.csv", file)
    assert file.network.sensors["m"].position == (0, 0, 0)
    assert all(scan.position is None for scan in scans)
    assert series(scans, "m") == pytest.approx(np.c_[T, np.hypot(x, y), np.arctan2(y, x)])


def test_x_and_y_beside_another_range_are_the_sensors(kmef):
    save("m.csv", "t,x,y,range", zip(T, T, T, ranges(0), strict=True))
    assert "sensor_x: x" in draft(kmef)[0]


def test_a_class_is_not_taken_for_a_sensor_and_a_box_gives_the_size(kmef):
    rows = [(t, 9 + k, 0.1, "van" if k else "car", 0.9, 4.5, 1.8, 1.5) for t in T for k in (0, 9)]
    save("m.csv", "t,range,bearing,class,score,length,width,height", rows)
    _, file = draft(kmef)
    assert list(file.network.sensors) == ["m"] and file.network.track.target_size == 1.8
    scan = read_recording("m.csv", file)[0]
    assert scan.classes == ("car", "van")
    assert scan.features.keys() == {"score", "target_length", "target_width"}


def test_a_list_of_scans_holds_neither_ranges_nor_arrival_times(kmef):
    rows = [(t, NAMES[at % 4], at % 3 * 2) for at, t in enumerate(T)]
    save("m.csv", "t,sensor,detections", rows)
    assert "no column holds range" in kmef("init m.csv", 2)
