import math

import numpy as np
import pytest
from support.files import refusal, saved

from kmef_ros.config.network_file import load_network_file
from kmef_ros.io.limits import MAX_CSV_BYTES
from kmef_ros.models.measurement import rotation_matrix
from kmef_ros.models.scan import Scan
from kmef_ros.recordings.tables.measurements import read_measurements, write_measurements
from kmef_ros.recordings.tables.truth_csv import read_truth
from kmef_ros.settings.network import Network
from kmef_ros.settings.sections import Sensor


class Thermometer:
    def measure(self, states, position, rotation):
        return {"Heat": states[:, 0]}


FIXED = Sensor(position=(0, 0, 2), pitch=0.1, noise_std={"range": 1})
NETWORK = Network(
    period=0.1,
    sensors={
        "a": FIXED,
        "Süd": Sensor(position=(5, 0), noise_std={"bearing": 0.1, "range": 1}),
        "007": FIXED,
        "север": FIXED,
        "=1+1": FIXED,
        "boat": Sensor(noise_std={"range_rate": 1}),
        "probe": Sensor(model=Thermometer(), noise_std={"Heat": 1}),
    },
)
PLAIN = "t,sensor,range,bearing\n0.1,a,4.5,\n0.1,Süd,2,0.5\n0.1,Süd,3,-0.5\n0.25,a,1234.5,\n"


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        return read_measurements(saved(tmp_path / "m.csv", content), NETWORK, **options)

    return read


def contents(scans):
    return [(scan.t, scan.sensor, scan.quantities, scan.values.tolist()) for scan in scans]


def test_rows_of_one_time_and_sensor_are_one_scan(read):
    assert contents(read(PLAIN)) == [
        (0.1, "a", ("range",), [[4.5]]),
        (0.1, "Süd", ("bearing", "range"), [[-0.5, 3], [0.5, 2]]),
        (0.25, "a", ("range",), [[1234.5]]),
    ]


@pytest.mark.parametrize(
    "content",
    [
        PLAIN.encode("utf-16-le"),
        PLAIN.encode("mac_roman").replace(b"\n", b"\r"),
        PLAIN.replace("ü", "u\u0308"),
        PLAIN.replace("Süd", "SÜD").replace("-0.5", "−0.5"),
        "sep=;\n" + PLAIN.replace(",", ";").replace(".", ",").replace("1234", "1.234"),
        PLAIN.replace("1234.5", '"1,234.5"'),
        PLAIN.replace(",\n", "\n"),
        PLAIN.replace(",\n", ",N/A\n").replace(",", " "),
        "The time of each sensor reading\n\n# " + PLAIN + "# the end\n,,,\n",
        PLAIN.replace("bearing\n", "bearing\n[s],-,[m],[rad]\n"),
        PLAIN.replace("0.25", "t,sensor,range,bearing\n0.25"),
        PLAIN.replace("t,sensor,range,bearing", "Time (s),Sensor ID,range_m,Bearing [rad]"),
    ],
)
def test_the_way_a_file_was_saved_does_not_matter(read, content):
    assert contents(read(content)) == contents(read(PLAIN))


def test_tags_at_one_time_are_one_scan_with_a_label_for_each_detection(read):
    rows = ["1,a,2,b", "1,a,3,7.0", "1,a,4,", "1,a,5,-1", "2,a,2,N/A"]
    for order in (rows, rows[::-1]):
        both, anonymous = read("\n".join(["t,sensor,range,target", *order]))
        assert both.values.tolist() == [[4], [5], [3], [2]]
        assert both.labels == ("", "", "7", "b")
        assert anonymous.labels is None


def test_a_row_with_no_values_is_an_empty_scan_with_its_pose(read):
    text = "t,sensor,range,bearing,sensor_x,sensor_y\n1,Süd,,,3,4\n2,Süd,,,5,6\n2,Süd,1,0,,"
    empty, single = read(text)
    assert (empty.values.shape, empty.position.tolist()) == ((0, 2), [3, 4, 0])
    assert (single.values.tolist(), single.position.tolist()) == ([[0, 1]], [5, 6, 0])


def test_a_row_with_only_another_quantity_does_not_claim_that_nothing_was_seen(read):
    assert read("t,sensor,range,bearing\n1,a,,0.5\n2,a,1,")[0].values.shape == (1, 1)


def test_labels_and_empty_scans_read_back_the_same(tmp_path):
    scans = [
        Scan.of(0.1, "a", range=[]),
        Scan.of(0.2, "a", range=[3, 2, 1]).labelled("", 12, "=tag"),
        Scan.of(0.3, "a", range=1),
    ]
    write_measurements(tmp_path / "m.csv", scans)
    again = read_measurements(tmp_path / "m.csv", NETWORK)
    assert contents(again) == contents(scans)
    assert [scan.labels for scan in again] == [scan.labels for scan in scans]


def test_a_code_page_is_told_by_the_sensors_names(read):
    assert read("t,sensor,range\n1,север,2".encode("cp1251"))[0].sensor == "север"


def test_a_numeric_name_survives_a_spreadsheet(read):
    assert [scan.sensor for scan in read("t,sensor,range\n1,7,2\n2,7.0,2")] == ["007", "007"]


@pytest.mark.parametrize(
    ("title", "cell"),
    [
        ("t", "1709294400.25"),
        ("t", "1709294400250"),
        ("t", "1709294400250000"),
        ("stamp", "1709294400250000000"),
        ("t", "01.03.2024 12:00:00.25"),
        ("t_ms", "1709294400250"),
        ("t", "2024-03-01T12:00:00.25Z"),
        ("t", "2024-03-01 12:00:00.250000000"),
        ("Timestamp (UTC)", "2024-03-01T06:30:00.25-05:30"),
    ],
)
def test_every_form_of_a_time_gives_the_same_seconds(read, title, cell):
    assert read(f"{title},sensor,range\n{cell},a,1")[0].t == 1709294400.25


@pytest.mark.parametrize(
    ("titles", "cells"),
    [
        ("sec,nanosec", "1709294400,250000000"),
        ("stamp_sec,stamp_nanosec", "1709294400,250000000"),
        ("stamp.sec,stamp.nanosec", "1709294400,250000000"),
        ("header.stamp.secs,header.stamp.nsecs", "1709294400,250000000"),
        ("sec,usec", "1709294400,250000"),
        ("date,time", "2024-03-01,12:00:00.25"),
        ("Date,Time,ms", "1.3.2024,12:00:00,250"),
        ("date,t,nanosec", "2024-03-01,1709294400.25,250000000"),
    ],
)
def test_a_time_that_is_split_over_columns_is_joined(read, titles, cells):
    assert read(f"{titles},sensor,range\n{cells},a,1")[0].t == 1709294400.25


@pytest.mark.parametrize(
    ("titles", "cells", "expected"),
    [
        ("sec,usec", "7,7250000", 'no fraction of a second to add to "sec"'),
        ("date,time", "01/03/2024,12:00:00", "is not a time"),
        ("hour,min,sec", "12,30,7", "split into minutes and seconds"),
    ],
)
def test_a_split_time_that_cannot_be_joined_is_refused(read, titles, cells, expected):
    assert expected in refusal(read, f"{titles},sensor,range\n{cells},a,1")


def test_a_quantity_that_a_sensor_never_has_is_a_warning(read, caplog):
    read("t,sensor,range,bearing\n1,Süd,2,\n2,Süd,,0.5")
    assert not caplog.messages
    read("t,sensor,range,bearing\n1,Süd,2,\n2,Süd,3,\n2,a,1,0.5")
    (warning,) = caplog.messages
    assert 'sensor "Süd" never has a bearing' in warning


def test_an_unknown_sensor_among_known_ones_is_told_how_to_be_skipped(read):
    assert "--skip-unknown-sensors" in refusal(read, "t,sensor,range\n1,a,2\n1,zz,2")


def test_units_in_the_header_are_converted(read):
    (scan,) = read("t,sensor,range (mm),bearing_deg\n1,Süd,4060,90")
    assert scan.values.tolist() == [[pytest.approx(math.pi / 2), 4.06]]


def test_a_custom_quantity_is_a_column(read):
    assert contents(read("t,sensor,heat\n1,probe,21.5")) == [(1, "probe", ("Heat",), [[21.5]])]


def test_the_network_fills_in_the_pose_that_a_row_leaves_out(read):
    moved, still = read("t,sensor,range,sensor_x,sensor_y,sensor_yaw\n1,a,2,3,4,0.5\n2,a,2,,,")
    assert moved.position.tolist() == [3, 4, 2]
    assert moved.rotation == pytest.approx(rotation_matrix(0, 0.1, 0.5))
    assert (still.position, still.rotation) == (None, None)


def test_a_moving_doppler_sensor_gets_its_velocity_from_its_path(read):
    scans = read("t,sensor,range_rate,sensor_x,sensor_y\n1,boat,0,0,0\n3,boat,0,4,-2")
    assert [scan.velocity.tolist() for scan in scans] == [[2, -1, 0]] * 2


@pytest.mark.parametrize("pitch", [0.3, math.pi / 2])
def test_written_scans_read_back_the_same(tmp_path, pitch):
    rotation = rotation_matrix(0.2, pitch, -2.0)
    scans = [
        Scan(0.1, "boat", ("range_rate",), np.array([[1 / 3]]), np.ones(3), rotation, np.ones(3)),
        Scan.of(0.2, "Süd", bearing=[0.1, 7.5], range=[1e-7, 2e9]),
        Scan.of(0.3, "=1+1", range=2),
        Scan.of(0.4, "probe", Heat=2),
    ]
    write_measurements(tmp_path / "m.csv", scans)
    again = read_measurements(tmp_path / "m.csv", NETWORK)
    assert contents(again) == contents(scans)
    assert again[0].rotation == pytest.approx(rotation)
    assert again[0].velocity.tolist() == again[0].position.tolist() == [1, 1, 1]
    assert ",'=1+1," in (tmp_path / "m.csv").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("", ": the file is empty"),
        (b"PK\x03\x04", ": the file is a workbook"),
        ("0.1,a,4.5\n", ":1: no header"),
        ("t,sensor,range\n\n", ":1: there are no rows"),
        ("Log\nt,sensr,range\n1,a,2", ':2: no column "sensor"; rename "sensr"'),
        ("t,sensor,far\n1,a,2", ':1: no column "range", which sensor "a" has in its noise_std'),
        ("t,sensor,range_rate\n1,boat,2", ':1: sensor "boat" has no `position`; set that'),
        ("t,sensor,range,range_mm\n1,a,2,3", 'columns "range" and "range_mm" both give range'),
        ("t,sensor,range (deg)\n1,a,2", ':1: unknown unit in "range (deg)"'),
        ("t,sensor,range\n\n1,a,2\n\n2,a,far", ':5: column "range": "far" is not a number'),
        ('t,sensor,range,note\n1,a,2,"x\ny"\n,a,2,', ':4: column "t": "" is not a usable time'),
        ('t,sensor,range,note\n1,a,2,"oops\n2,a,3,\n', ":2: a quote is never closed"),
        ("t,sensor,range\n1,a,2\n#REF!,a,3", ':3: column "t": "#REF!" is not a number'),
        ("t,sensor,range\ns,,mm\n1,a,far", ':3: column "range": "far" is not a number'),
        ("t,sensor,range\n1,a,2,5", ":2: 4 cells, but the header has 3"),
        ('t,sensor,range\n1,a,"1,234"', ':2: column "range": "1,234" may be 1.234 or 1234'),
        ("t;sensor;range\n1;a;1,5\n2;a;1.5", ':3: column "range": "1.5" has another decimal mark'),
        ("t;sensor;range\n0,5;a;1.234\n1;a;987", ':2: column "range": "1.234" may be'),
        ("t,sensor,range\n01/02/2024 10:00:00,a,1", ':2: column "t": "01/02/2024 10:00:00" is not'),
        ("t,sensor,range\n45352.5,a,1\n45352.50001,a,1", "a spreadsheet's count of days"),
        ("t,sensor,range\n1,Sud,2", ':2: the network has no sensor "Sud"; did you mean "Süd"?'),
        ("t,sensor,range\n1,a,2\n2,,2", ":3: no sensor is named"),
        ("t,sensor,range,sensor_x\n1,a,2,3", ":2: give both sensor_x and sensor_y"),
        (PLAIN.replace("-0.5", "-45"), ':4: column "bearing": -45 looks like degrees'),
        (PLAIN + "1700000000,a,1,\n" * 2, ":6: time 1700000000 is 1.7e+09 s from the rest"),
    ],
)
def test_a_mistake_is_named_with_its_line(read, content, expected):
    assert expected in refusal(read, content).partition("m.csv")[2]


def test_files_past_the_limits_are_refused(read, tmp_path):
    assert "1,000 detections in a scan" in refusal(read, "t,sensor,range\n" + "1,a,2\n" * 1001)
    slow = "".join(f"{9000 * k},a,2\n" for k in range(300))
    assert "limit of 20,000,000 steps" in refusal(read, "t,sensor,range\n" + slow)
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(MAX_CSV_BYTES + 1)
    assert "over the limit of" in refusal(read_measurements, tmp_path / "big.csv", NETWORK)


def test_unknown_sensors_can_be_skipped_but_not_silently(read, caplog):
    assert contents(read(PLAIN + "1,new,2,\n", skip_unknown=True)) == contents(read(PLAIN))
    assert "skipped rows of new" in caplog.text


def test_a_misspelt_optional_column_gets_a_warning(read, caplog):
    read("t,sensor,range,sensor_yw\n1,a,2,3")
    assert 'column "sensor_yw" is not used; did you mean "sensor_yaw"?' in caplog.text


def test_every_real_recording_loads_with_no_row_lost(data_dir, caplog):
    paths = sorted(data_dir.glob("*/network.yaml"))
    assert paths
    for path in paths:
        csv = path.with_name("measurements.csv")
        scans = read_measurements(csv, load_network_file(path).network)
        assert sum(len(scan.values) for scan in scans) == len(csv.read_text().splitlines()) - 1
        assert np.all(np.diff(read_truth(path.with_name("truth.csv")).t) > 0)
    assert not caplog.text
