"""Range differences and their references, from tables, messages and bags."""

import pytest
from support import messages as m
from support.files import refusal, saved

from kmef_ros.api import load_network_file, read_recording
from kmef_ros.cli.main import main
from kmef_ros.recordings.tables.measurements import write_measurements

NETWORK = """\
period: 0.1
defaults: {noise_std: {range_difference: 0.1}%s}
sensors: {"1": {position: [0, 0]%s}, "2": {position: [9, 0]}, "3": {position: [0, 9]}, boat: {}}
"""
HEADER = "t,sensor,reference,range_difference\n"
EXPECTED = [(1, "1", "2", 0.5), (1, "1", "3", -1.5), (2, "1", "3", 2.5)]


@pytest.fixture
def load(tmp_path):
    def load(defaults="", first="", more=""):
        return load_network_file(saved(tmp_path / "n.yaml", NETWORK % (defaults, first) + more))

    return load


def seen(scans):
    return [(scan.t, scan.sensor, scan.reference, *scan.values[:, 0]) for scan in scans]


@pytest.mark.parametrize(
    ("text", "more"),
    [
        (HEADER + "2,1,3,2.5\n1,1,3,-1.5\n1,1,2,0.5\n1,1,1,0\n", ""),
        ("time,anchor,ref,dist_diff (mm)\n1,1,2.0,500\n1,1,03,-1500\n2,1,3,2500\n", ""),
        (HEADER + "1,1,B,0.5\n1,1,3,-1.5\n2,1,3,2.5\n", "measurements: {sensors: {2: B}}"),
    ],
)
def test_each_reference_makes_a_scan_of_its_own(load, tmp_path, caplog, text, more):
    file = load(more=more)
    scans = read_recording(saved(tmp_path / "m.csv", text), file)
    assert seen(scans) == EXPECTED and not caplog.text
    write_measurements(tmp_path / "again.csv", scans)
    assert seen(read_recording(tmp_path / "again.csv", file)) == EXPECTED


def test_a_wide_table_takes_the_networks_reference(load, tmp_path):
    file = load(", reference: 1")
    scans = read_recording(saved(tmp_path / "m.csv", "t,anchor_2,anchor_3\n1,0.5,-1.5\n"), file)
    assert [(s.sensor, file.network.reference_of(s)) for s in scans] == [("2", "1"), ("3", "1")]


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ("1,1,,0.5", "has no reference; add a column"),
        ("1,1,7,0.5", 'the reference "7" is no sensor'),
        ("1,1,1,0.5", "is its own reference"),
        ("1,1,boat,0.5", '"boat" needs a fixed `position`'),
    ],
)
def test_a_bad_reference_is_named_with_its_line(load, tmp_path, row, expected):
    path = saved(tmp_path / "m.csv", f"{HEADER}0.5,1,2,0.5\n{row}\n")
    message = refusal(read_recording, path, load())
    assert "m.csv:3" in message and expected in message


def test_rows_against_an_unknown_sensor_can_be_skipped(load, tmp_path, caplog):
    path = saved(tmp_path / "m.csv", f"{HEADER}1,1,2,0.5\n1,1,7,0.5\n")
    assert seen(read_recording(path, load(), skip_unknown=True)) == EXPECTED[:1]
    assert 'skipped rows of "1" against 7' in caplog.text


def test_a_drivers_list_of_references_is_split_in_a_bag(load, tmp_path):
    kind = f"{m.NLINK}Nodeframe2"
    fields = "fields: {range_difference: nodes.dis, reference: nodes.id}"
    file = load(first=f", input: {{topic: /tdoa, type: {kind}, {fields}}}")

    def frame(*pairs):
        return m.make(kind, nodes=[m.make(f"{m.NLINK}Node2", id=i, dis=d) for i, d in pairs])

    messages = [(1, "/tdoa", frame((2, 0.5), (3, -1.5))), (2, "/tdoa", frame((3, 2.5)))]
    scans = read_recording(m.record(tmp_path / "bag", messages), file)
    assert [(round(t, 3), *rest) for t, *rest in seen(scans)] == EXPECTED


def test_fields_with_no_reference_are_refused(load):
    first = ", input: {topic: /d, type: std_msgs/Float64, fields: {range_difference: data}}"
    assert "needs `reference`" in refusal(load, "", first)


def test_init_lists_a_reference_that_reads_nothing_itself(tmp_path):
    rows = "".join(f"{k},{name},m,{k % 7}\n" for k in range(40) for name in "ab")
    path, draft = saved(tmp_path / "m.csv", f"t,id,other id,tdoa\n{rows}"), tmp_path / "draft.yaml"
    assert main(["init", str(path), "-o", str(draft)]) == 0
    file = load_network_file(draft)
    assert [name for name, s in file.network.sensors.items() if s.needs_reference] == list("abm")
    assert file.measurements[0].columns["reference"] == "other id"
    assert file.network.targets == "one"
