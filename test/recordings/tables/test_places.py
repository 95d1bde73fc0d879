import math

import numpy as np
import pytest
from support.files import refusal, saved

from kmef_ros.config.network_file import dump_network, load_network_file
from kmef_ros.geometry.geodesy import read_degrees, to_geodetic, to_local
from kmef_ros.recordings.recording import read_recording
from kmef_ros.recordings.tables.truth_csv import read_truth
from kmef_ros.settings.sections import Origin

ORIGIN = "origin: {latitude: 60, longitude: 10, altitude: 40}\n"
SHIP = "period: 1\nsensors: {ship: {noise_std: {range: 1, bearing: 0.1}}}\n"
# The lengths of a thousandth of a degree at 60° N on WGS 84.
NORTH, EAST = 111.412, 55.800


@pytest.fixture
def load(tmp_path):
    return lambda text: load_network_file(saved(tmp_path / "n.yaml", text))


def test_degrees_and_metres_convert_both_ways_also_across_the_date_line():
    origin = Origin(latitude=60, longitude=179.9995)
    local = to_local(origin, [[60.001, 179.9995, 0], [60, -179.9995, 7]])
    assert local == pytest.approx(np.array([[0, NORTH, 0], [EAST, 0, 7]]), abs=2e-3)
    assert to_geodetic(origin, local[1]) == pytest.approx([60, -179.9995, 7], abs=1e-6)


@pytest.mark.parametrize(
    ("text", "degrees"),
    [
        ("63°26'24\"N", 63.44),
        ("S 63 26.4", -63.44),
        ("-63.44°", -63.44),
        ("63.44 E", None),
        ("63 61", None),
    ],
)
def test_a_latitude_may_have_minutes_seconds_and_a_hemisphere(text, degrees):
    assert read_degrees(text, "latitude") == pytest.approx(degrees)


def test_a_network_file_may_give_positions_in_degrees(load):
    network = load(
        f"{ORIGIN}period: 1\ndefaults: {{noise_std: {{range: 1}}}}\n"
        "prior: {position: {latitude: 60, longitude: 9.999}, position_std: 5}\n"
        "sensors: {a: {position: {latitude: 60.001 N, longitude: 10, altitude: 50}}}\n"
    ).network
    assert network.sensors["a"].position == pytest.approx((0, NORTH, 10), abs=2e-3)
    assert network.prior.position == pytest.approx((-EAST, 0, 0), abs=2e-3)
    assert load(dump_network(network)).network == network


@pytest.mark.parametrize(
    ("origin", "position", "expected"),
    [
        ("", "latitude: 60, longitude: 10", "needs an origin; add `origin:"),
        (
            ORIGIN,
            "latitude: 10, longitude: 60",
            "km from the origin; check the signs and the order",
        ),
        (ORIGIN, "latitude: 91, longitude: 10", "latitude: must be at most 90"),
        (ORIGIN, "x: 1, y: 2", "write metres as a list"),
    ],
)
def test_a_wrong_position_in_degrees_is_named(load, origin, position, expected):
    text = (
        f"{origin}period: 1\nsensors: {{a: {{noise_std: {{range: 1}}, position: {{{position}}}}}}}"
    )
    assert expected in refusal(load, text)


def test_a_moving_sensor_may_be_placed_in_degrees_and_has_no_place_without_a_fix(load, tmp_path):
    text = "t,range,bearing,sensor_lat,sensor_lon\n1,5,0,60.001,10\n2,5,0,0,0\n"
    text += "3,5,0,60°N,10°0'3.6\"E\n"
    north, lost, east = read_recording(saved(tmp_path / "m.csv", text), load(ORIGIN + SHIP))
    assert north.position == pytest.approx([0, NORTH, 0], abs=2e-3)
    assert east.position == pytest.approx([EAST, 0, 0], abs=2e-3)
    assert lost.position is None
    assert "need an origin" in refusal(read_recording, tmp_path / "m.csv", load(SHIP))
    saved(tmp_path / "m.csv", text.replace("60.001", "6000.06"))
    assert ":2: 6000.06 is no latitude" in refusal(
        read_recording, tmp_path / "m.csv", load(ORIGIN + SHIP)
    )


def test_a_compass_far_from_the_origin_points_to_its_own_north(load, tmp_path):
    text = "t,range,bearing,sensor_latitude,sensor_longitude\n1,5,0,60,11\n"
    file = load(f"{ORIGIN}{SHIP}measurements: {{bearings: compass}}")
    (scan,) = read_recording(saved(tmp_path / "m.csv", text), file)
    convergence = math.sin(math.radians(60))  # degrees for each degree of longitude
    assert math.degrees(scan.values[0, 1]) == pytest.approx(90 + convergence, abs=1e-3)


def test_the_truth_may_be_in_degrees(load, tmp_path):
    path = saved(tmp_path / "t.csv", "time,lat,lon\n0,600010000,100000000\n1,600000000,100010000\n")
    file = load(f"{ORIGIN}{SHIP}truth: {{units: {{latitude: degE7, longitude: 1e-7 deg}}}}")
    expected = np.array([[0, NORTH, 2], [EAST, 0, 2]])
    assert read_truth(path, 2.0, file).position == pytest.approx(expected, abs=2e-3)
    assert "need an origin" in refusal(read_truth, path)


@pytest.mark.parametrize(
    ("titles", "good", "bad", "missing"),
    [
        ("sensor_lat,sensor_lon", "60,10", "91,181", "[]"),
        ("sensor_lat,sensor_lon", "60,10", "60,-1", "[-1]"),
        ("sensor_x,sensor_y", "-1,0", "-1,-1", "[0, -1]"),
        ("sensor_x,sensor_y", "3,4", "-9999,4", "[-9999]"),
        ("sensor_x,sensor_y,sensor_yaw_deg", "0,0,0", "0,0,511", "[0]"),
        ("sensor_x,sensor_y,sensor_yaw", "0,0,0", "0,0,999", "[999]"),
    ],
)
def test_a_scan_with_a_missing_or_impossible_pose_is_dropped_and_counted(
    load, tmp_path, caplog, titles, good, bad, missing
):
    rows = [f"1,5,1,{good}", f"2,5,1,{bad}", "2,7,1" + "," * len(good.split(",")), f"3,5,1,{good}"]
    path = saved(tmp_path / "m.csv", "\n".join([f"t,range,bearing,{titles}", *rows, ""]))
    scans = read_recording(path, load(f"{ORIGIN}{SHIP}measurements: {{missing: {missing}}}"))
    assert [scan.t for scan in scans] == [1, 3]
    assert (
        'm.csv:3: the pose of sensor "ship" is `missing` or impossible; dropped 2 of' in caplog.text
    )


def test_a_heading_may_count_on_through_turns_but_no_row_may_do_without_one(load, tmp_path):
    def read(headings):
        rows = [f"{t},5,1,0,0,{each}\n" for t, each in enumerate(headings, 1)]
        text = "t,range,bearing,sensor_x,sensor_y,sensor_yaw_deg\n" + "".join(rows)
        return read_recording(saved(tmp_path / "m.csv", text), load(SHIP))

    assert read(range(270, 900, 90))[-1].rotation[1, 0] == pytest.approx(1)
    assert [len(read(each)) for each in ([405] * 3, range(0, 720, 90), [340, 350, 511])] == [
        3,
        8,
        2,
    ]
    assert "impossible in every row" in refusal(read, [511, 511])


def test_a_pose_may_pass_through_a_number_of_missing_or_stay_there(load, tmp_path, caplog):
    rows = [f"{t},a,5,1,-1,-1,2,{t - 3}\n{t},b,5,1,7,7,-9999,0\n" for t in range(1, 5)]
    text = "t,sensor,range,bearing,sensor_x,sensor_y,sensor_z,sensor_yaw_deg\n" + "".join(rows)
    sensors = SHIP.replace("sensors: {ship: ", "sensors: {a: {}, b: {}}\ndefaults: ")[:-2]
    file = load(sensors + "\nmeasurements: {missing: [0, -1, -9999]}")
    scans = read_recording(saved(tmp_path / "m.csv", text), file)
    assert [scan.position.tolist() for scan in scans] == [[-1, -1, 2], [7, 7, 0]] * 4
    assert not caplog.text


def test_compass_bearings_need_no_heading(load, tmp_path):
    text = "t,range,bearing_deg,sensor_x,sensor_y,sensor_yaw_deg\n1,5,90,0,0,30\n2,5,90,0,0,511\n"
    file = load(SHIP + "measurements: {bearings: compass, headings: compass}")
    known, unknown = read_recording(saved(tmp_path / "m.csv", text), file)
    assert math.degrees(known.values[0, 1]) == pytest.approx(-60)
    assert (unknown.rotation, unknown.values[0, 1]) == (None, pytest.approx(0))


def test_the_truths_columns_may_end_before_the_others(load, tmp_path):
    text = "range,t,x,y\n5,,,\n5,12:00:01,1,2\n5,12:00:02,2,2\n5,,,\n"
    assert read_truth(saved(tmp_path / "t.csv", text)).position[:, 0].tolist() == [1, 2]
    assert ":5: " in refusal(read_truth, saved(tmp_path / "t.csv", text[:-3] + ",3,2\n"))
