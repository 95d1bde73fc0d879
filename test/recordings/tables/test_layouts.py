"""Tables as other programs and people lay them out all give the plain form's scans."""

import datetime
import gzip
import math
import zipfile

import numpy as np
import openpyxl
import pytest
from support.files import refusal, saved

from kmef_ros.config.network_file import load_network_file
from kmef_ros.io import workbook
from kmef_ros.io.limits import MAX_UNPACKED_BYTES
from kmef_ros.models.measurement import rotation_matrix
from kmef_ros.recordings.recording import read_recording
from kmef_ros.recordings.tables import grid

ANCHORS = """\
period: 0.1
defaults: {noise_std: {range: 0.1}}
sensors: {door: {position: [0, 0]}, A1: {position: [9, 0]}, A10: {position: [0, 9]}}
"""
RADAR = "period: 0.1\nsensors:\n  r: {noise_std: {range: 1, bearing: 0.1}, position: [0, 0], %s}\n"
EXPECTED = [(1, "door", 2), (1, "A1", 3), (1, "A10", 4), (2, "door", 2.5), (2, "A10", 4.5)]
LONG = "1,door,2\n1,A1,3\n1,A10,4\n2,door,2.5\n2,A10,4.5\n"
WIDE = "1,2,3,4\n2,2.5,,4.5\n"


@pytest.fixture
def read(tmp_path):
    def read(files, settings="", network=ANCHORS):
        file = load_network_file(saved(tmp_path / "n.yaml", network + settings))
        files = files if isinstance(files, dict) else {"m.csv": files}
        return read_recording([saved(tmp_path / name, files[name]) for name in files], file)

    return read


def ranges(scans):
    return [(scan.t, scan.sensor, *scan.values[:, 0].tolist()) for scan in scans]


@pytest.mark.parametrize(
    ("text", "settings"),
    [
        ("Timestamp,Anchor ID,Distance (m)\n" + LONG, ""),
        ("t,door,A1,A10\n" + WIDE, ""),
        ("time,door_range,dist A1,anchor_a10 [m]\n" + WIDE, ""),
        ("t;d_door_mm;dA1 (cm);A10\ns;;;m\n1;2000;300;4\n2;2500;;4,5\n", ""),
        ("Zeit,Anker,Abstand\n" + LONG, "columns: {t: zeit, sensor: Anker, range: Abstand}"),
        ("Lauf 3\nZeit,Anker,Abstand\n" + LONG, "columns: {t: 1, sensor: 2, range: 3}"),
        ("Zeit,Anker,Abstand\n" + LONG, "header: [t, sensor, range]"),
        (LONG, "columns: {t: 1, sensor: 2, range: 3}"),
        ("# made by a logger\n" + WIDE.replace(",", "\t"), "header: [t, door, A1, A10]"),
        ("t,u,v,w\n" + WIDE, "sensors: {door: u, A1: {range: v}, A10: {range: 4}}"),
        ("t,sensor,range\n" + LONG.replace("door", "0x1F"), "sensors: {door: 0x1F}"),
        (
            "t,door,A1,A10\n1000,20,30,40\n2000,25,0,45\n",
            "units: {t: ms, length: 0.1 m}, missing: [0]",
        ),
        ("t,door,A1,A10\n11,2,3,4\n12,2.5,,4.5\n", "stamp_offset: -10"),
        ("t,door,A1,A10\n0,9,9,9\n" + WIDE + "3,9,9,9\n", "lines: [3, 4]"),
        ("t,door,A1,A10,yaw\n1,2,3,4,0\n2,2.5,,4.5,1\n", "ignore: [yaw]"),
        ("t,door,A1,A10,tag\n1,2,3,4,7.0\n1,9,9,9,8\n2,2.5,,4.5,7\n", "where: {target: 7}"),
        (
            "UWB,1,2,3,4\nIMU,1,0,0,9.8,0,0\nUWB,2,2.5,,4.5\n",
            "header: [kind, t, door, A1, A10], where: {kind: uwb}",
        ),
        ("t,door,A1,A10\n1,2 m,300cm,4\n2,2.5 m,,4.5\n", ""),
        ("t,door\uff08mm\uff09,A1,A10\n1,2000,3,4\n2,2500,,\uff14\uff0e\uff15\n", ""),
        ("t,sensor,range\n" + LONG.replace("door", "the\u00a0door"), "sensors: {door: the door}"),
        (gzip.compress(f"t,sensor,range\n{LONG}".encode(), mtime=0), ""),
        ("t,sensor,range\n" + LONG + "\0" * 100, ""),
    ],
)
def test_a_layout_gives_the_same_scans_with_no_warning(read, caplog, text, settings):
    assert ranges(read(text, f"measurements: {{{settings}}}")) == EXPECTED
    assert not caplog.messages


@pytest.mark.parametrize(
    ("text", "titles"), [(LONG, "t, sensor, range"), (WIDE, "t, door, A1, A10")]
)
def test_a_file_with_no_header_is_told_how_it_was_read(read, caplog, text, titles):
    assert ranges(read(text)) == EXPECTED
    assert f"no header, so its columns are read as {titles};" in caplog.text


def test_a_file_for_each_sensor_is_known_by_its_name(read):
    files = {
        "run_door.csv": "t,range\n1,2\n2,2.5\n",
        "uwb-a1.txt": "t dist_mm\n1 3000\n",
        "A10 (copy).csv": "t,range\n1,4\n2,4.5\n",
    }
    assert ranges(read(files)) == EXPECTED


def test_each_file_may_have_its_own_description(read):
    files = {"door.csv": "t,range\n1,200\n", "A1.csv": "t,range\n1,3\n"}
    settings = "measurements: [{files: 'DOOR*', units: {range: cm}}, {}]"
    assert ranges(read(files, settings)) == EXPECTED[:2]


def test_a_folder_is_read_without_its_other_tables_but_not_silently(read, tmp_path, caplog):
    read({"door.csv": "t,range\n1,2\n", "A1.csv": "t,range\n2,3\n"})
    saved(tmp_path / "truth.csv", "t,x,y\n1,2,3\n")
    scans = read_recording(tmp_path, load_network_file(tmp_path / "n.yaml"))
    assert ranges(scans) == [(1, "door", 2), (2, "A1", 3)]
    assert "left out" in caplog.text and "truth.csv" in caplog.text


def as_workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path.read_bytes()


def test_a_workbook_keeps_its_dates_and_the_numbers_of_its_rows(read, tmp_path, caplog):
    noon = datetime.datetime(2024, 3, 1, 12, 0, 0, 250_000)
    log = [["Trial"], [], ["time", "door"], [noon, 1.234]]
    data = as_workbook(tmp_path / "x", log=log, bad=[*log, [noon, "far\naway"]])
    assert ranges(read({"m.xlsx": data})) == [(1709294400.25, "door", 1.234)]
    assert 'read sheet "log" and not bad' in caplog.text
    assert 'm.xlsx:5: column "door"' in refusal(
        read, {"m.xlsx": data}, "measurements: {sheet: bad}"
    )
    assert 'did you mean "log"' in refusal(read, {"m.xlsx": data}, "measurements: {sheet: lgo}")
    assert "is damaged" in refusal(read, {"m.xlsx": data[:-100]})


def test_packed_and_sparse_files_past_the_limits_are_refused(read, tmp_path, monkeypatch):
    with zipfile.ZipFile(tmp_path / "x", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("part", "")
        archive.filelist[0].file_size = MAX_UNPACKED_BYTES + 1
    assert "over the limit" in refusal(read, {"m.xlsx": (tmp_path / "x").read_bytes()})
    monkeypatch.setattr(workbook, "MAX_SHEET_CELLS", 5)
    data = as_workbook(tmp_path / "x", log=[["t", "door"], [1, 2], [2, 3]])
    assert "or 5 cells in a sheet" in refusal(read, {"m.xlsx": data})
    monkeypatch.setattr(grid, "MAX_CSV_CELLS", 50)
    assert "50 cells" in refusal(read, "t,door" + "," * 200 + "\n1,2" * 90)
    monkeypatch.setattr(grid, "MAX_CSV_BYTES", 2**20)
    assert "limit of 1 MiB" in refusal(read, gzip.compress(b"1" * 2**21))


@pytest.mark.parametrize(
    ("text", "settings", "expected"),
    [
        ("1,2,3\n2,3,4\n", "", "no header; add one, or give its titles as `measurements: {header:"),
        ("when,door\n1,2\n", "", "add `measurements: {columns: {t: TITLE}}` to the network file"),
        ("t,range\n1,2\n", "", 'no column "sensor"; the columns are t, range'),
        ("t,door,door_range\n1,2,3\n", "", 'both give the range of "door"'),
        ("t,sensor,dist,distance\n1,A1,2,3\n", "", "`measurements: {columns: {range: dist}}`"),
        ("t,sensor,dist\n1,A1,2\n", "columns: {range: dust}", 'did you mean "dist"'),
        ("t,sensor,dist\n1,A1,2\n", "columns: {rnage: dist}", 'did you mean "range"'),
        ("t,sensor,dist\n1,A1,2\n", "units: {range: deg}", "'deg' is no unit of range"),
        ("t,sensor,dist_cm\n1,A1,2\n", "units: {range: mm}", "is in cm, but `units` says mm"),
        ("t,sensor,dist\n1,A1,2\n", "where: {sensor: A2}", "no rows that `where` and `lines`"),
        ("t,door\n1,0\n", "missing: [0]", "every reading is empty or `missing`"),
        ("", "sensors: {dor: x}", "n.yaml:4: measurements.sensors.dor: the network has no such"),
        ("", "sensors: {door: x, A1: x}", '"x" stands for "door" already'),
        ("", "sensors: {door: {bearing: b}}", "is not in the sensor's noise_std"),
        ("", "axes: nnu", "is not three axes"),
        ("", "lines: [5, 2]", "must be [first] or [first, last]"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_named_with_the_cure(read, text, settings, expected):
    assert expected in refusal(read, text, f"measurements: {{{settings}}}")


@pytest.mark.parametrize(
    ("text", "settings", "expected"),
    [
        ("t,sensor,range,heading,rssi,id\n1,A1,2,3,4,5\n", "", "not used: columns heading, id;"),
        ("t,door,A1\n1,2,3\n", "", "no column is that of A10"),
        ("t,sensor,range,tag_id\n1,A1,2,p\n2,A1,3,q\n", "", "holds several targets (p, q)"),
        ("t,sensor,range,tag\n1,A1,2,p\n", "track: {label: z}", '"z", but it holds only p'),
        ("t,sensor,range\n1,A1,2\n", "measurements: {files: x*}", "no `files` under"),
        ("t,sensor,range\n" + LONG + "3,do", "", "m.csv:7: the last row is cut short"),
    ],
)
def test_what_is_left_out_is_named(read, caplog, text, settings, expected):
    read(text, settings)
    (warning,) = caplog.messages
    assert expected in warning


def direction_of(scan, sensor_rotation):
    rotation = sensor_rotation if scan.rotation is None else scan.rotation
    bearing = scan.values[0, 1]
    return rotation @ [math.cos(bearing), math.sin(bearing), 0]


@pytest.mark.parametrize(
    ("settings", "mount", "columns", "cells"),
    [
        ("", {}, "", "30"),
        ("bearings: clockwise", {"yaw": 1.0}, "", f"{math.degrees(1) - 30}"),
        ("bearings: compass", {}, "", "60"),
        ("bearings: compass", {"yaw": 2.0, "pitch": 0.4}, "", "60"),
        ("bearings: compass", {}, ",sensor_yaw", "60,200"),
        ("bearings: clockwise, headings: compass", {}, ",sensor_yaw", "70,350"),
        ("axes: ned", {}, ",sensor_yaw", "15,45"),
        ("axes: nwu", {}, ",sensor_yaw", "-15,-45"),
    ],
)
def test_every_convention_of_bearings_gives_the_same_direction(
    read, settings, mount, columns, cells
):
    network = RADAR % ", ".join(f"{key}: {value}" for key, value in mount.items())
    settings = f"measurements: {{units: {{angle: deg}}, {settings}}}"
    (scan,) = read(f"t,range,azimuth{columns}\n1,5,{cells}\n", settings, network)
    assert direction_of(scan, rotation_matrix(**mount)) == pytest.approx([0.75**0.5, 0.5, 0])


def test_a_pose_in_north_east_down_is_the_same_pose(read):
    titles = "t,range,bearing,sensor_x,sensor_y,sensor_z,sensor_roll,sensor_pitch,sensor_yaw"
    text = f"{titles},sensor_vx,sensor_vy,sensor_vz\n1,5,0,1,2,3,0.1,0.2,0.3,4,5,6\n"
    (scan,) = read(text, "measurements: {axes: NED}", RADAR % "")
    swap = np.array([[0, 1, 0], [1, 0, 0], [0, 0, -1]])
    assert (scan.position.tolist(), scan.velocity.tolist()) == ([2, 1, -3], [5, 4, -6])
    assert scan.rotation == pytest.approx(
        swap @ rotation_matrix(0.1, 0.2, 0.3) @ np.diag([1, -1, -1])
    )


def test_an_inputs_offset_and_limits_hold_for_a_table_too(read, caplog):
    network = RADAR % "input: {topic: /r, stamp_offset: -0.25, max: {range: 10}}"
    text, applied = "t,range,bearing\n1,5,0\n1,50,0\n2,60,0\n", [(0.75, "r", 5), (1.75, "r")]
    assert ranges(read(text, "measurements: {as_input: true}", network)) == applied
    assert ranges(read(text, "measurements: {as_input: false}", network))[0] == (1, "r", 5, 50)
    assert not caplog.messages
    assert ranges(read(text, "", network)) == applied
    assert 'applied to the table too: input.stamp_offset, of "r"' in caplog.text


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ("{topic: /r, where: {a: 2}, min: {amplitude: 3}}", "input.where, input.min.amplitude"),
        ("[{topic: /r, stamp_offset: 1}, {topic: /s}]", "input.stamp_offset"),
    ],
)
def test_an_inputs_setting_that_cannot_hold_for_a_table_is_named(read, caplog, settings, named):
    assert ranges(read("t,range,bearing\n1,5,0\n", "", RADAR % f"input: {settings}")) == [
        (1, "r", 5)
    ]
    assert f'not applied to a table: {named}, of "r"' in caplog.text


def log_of(stamps):
    return "t,sensor,range\n" + "".join(f"{t},A1,2\n" for t in stamps)


@pytest.mark.parametrize(
    ("start", "strays", "counted"),
    [
        (1.7e9, [0] * 90, "dropped 90 stamped 0"),
        (1.7e9, [3.1, 3.2, 4e9, 1.8e19], "2 far before the rest, 1 far after the rest, 1 with no"),
        (5000, [0], "dropped 1 stamped 0"),
    ],
)
def test_stray_stamps_are_dropped_and_counted(read, caplog, start, strays, counted):
    good = [start + k / 4 for k in range(100)]
    assert [scan.t for scan in read(log_of([*good[:5], *strays, *good[5:]]))] == good
    (warning,) = caplog.messages
    assert "m.csv:7: " in warning and counted in warning


def test_a_pause_and_a_start_at_zero_are_no_strays(read, caplog):
    stamps = [*range(40), *range(4000, 4010)]
    assert [scan.t for scan in read(log_of(stamps))] == stamps
    assert not caplog.messages


def test_time_that_starts_again_is_named_and_one_run_can_be_chosen(read, caplog):
    text = log_of([*range(30), *np.arange(0.5, 20)])
    read(text)
    assert "m.csv:32: time starts again, at 0.5 after 29" in caplog.text
    caplog.clear()
    assert len(read(text, "measurements: {lines: [32]}")) == 20
    assert not caplog.messages


def test_rows_in_another_order_are_no_restart(read, caplog):
    read(log_of([*range(30, 60), *range(30)]))
    read(log_of(np.random.default_rng(0).permutation(5000)))
    read(log_of(range(30)) + log_of(range(30)).replace("A1", "door"))
    assert not caplog.messages


@pytest.mark.parametrize("date", ["14/03/2024", "3/14/2024", "14 Mar 2024", "14-March-2024"])
def test_a_date_that_can_be_read_only_one_way_is_read(read, date):
    assert read(f"t,door\n{date} 10:00:01.5,2\n")[0].t == 1710410401.5


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("t,door\n1,2 m\n2,2500 mm\n", ':3: column "door"'),
        ("t,door\n1,2000 mm\n2,2.5\n", ':3: column "door"'),
        ("t,door (m)\n1,2000 mm\n", "its cells are in mm"),
        ("t,door\n01/02/2024 10:00:00,2\n", "nothing here tells the day from the month"),
    ],
)
def test_cells_of_mixed_units_and_dates_of_unknown_order_are_refused(read, text, expected):
    assert expected in refusal(read, text)


def test_one_bad_byte_does_not_turn_utf_8_into_a_code_page(read, caplog):
    text = ("t,sensor,range,note\n" + "".join(f"{t},Tür,2,\n" for t in range(9))).encode()
    scans = read(text + b"9,A1,3,\xe9\n", "measurements: {sensors: {door: Tür}}")
    assert len(scans) == 10 and "m.csv:11: a byte is not valid UTF-8" in caplog.text


def test_times_of_day_run_on_past_midnight(read):
    assert [scan.t for scan in read(log_of(["23:59:59", "00:00:01"]))] == [86399, 86401]
