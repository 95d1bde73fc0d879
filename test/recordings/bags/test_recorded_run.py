"""The bag of a run's input: how it is written, and what is read of it."""

import dataclasses
import re
import resource
import signal
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("rosbags")

from rosbags.rosbag2 import Reader
from rosbags.typesys import get_types_from_msg
from support import messages as m
from support.recorded import make, node_input, write_run

from kmef_ros.config.network_file import load_network_file
from kmef_ros.errors import InputError
from kmef_ros.models.scan import Scan
from kmef_ros.recordings.bags.journal import Journal
from kmef_ros.recordings.bags.node_input import CLOUD, INPUT_LAYOUTS, NODE_INPUT
from kmef_ros.recordings.recording import read_recording

NETWORK = """\
period: 0.1
sensors:
  a:
    noise_std: {range: 0.1}
    input: {topic: /range, type: sensor_msgs/Range}
    position: [0, 0]
  b: {position: [5, 0], noise_std: {range: 0.1}}
"""


@pytest.fixture
def file(tmp_path):
    (tmp_path / "network.yaml").write_text(NETWORK)
    return load_network_file(tmp_path / "network.yaml")


def ranges(name, sequences, **fields):
    """A message for each step, with one scan."""
    scans = {
        k: (Scan.of(100 + k / 10, name, range=k), 100.01 + k / 10, 1000 + k) for k in sequences
    }
    return [node_input(name, k, [each], **fields) for k, each in scans.items()]


def both(sequences):
    return [*ranges("a", sequences), *ranges("b", sequences)]


def test_the_layouts_are_those_of_the_message_files():
    for name, fields in INPUT_LAYOUTS.items():
        text = (Path(__file__).parents[3] / f"{name.removeprefix('kmef_ros/')}.msg").read_text()
        ours = get_types_from_msg(fields.replace("; ", "\n"), name)
        assert ours[name][1] == get_types_from_msg(text, name)[name][1]


def test_every_field_of_a_scan_comes_back_whatever_the_sensors_input_is(tmp_path, file):
    rng = np.random.default_rng(0)
    full = Scan(
        *(100.0, "a", ("range", "bearing"), np.array([[1, np.nan], [2, 0.5], [3, 0.1]])),
        *(rng.random(3), rng.random((3, 3)), rng.random(3), rng.random(2), ("x", "", "ž"), "b"),
        *(("person", "", "cart"), {"score": rng.random(3), "points": rng.random(3)}),
        *(rng.random((3, 3)), 4.0),
    )
    empty = Scan(100.1, "a", ("range",), np.empty((0, 1)))
    bag = write_run(tmp_path / "bag", [node_input("a", 0, [(empty, 100.2, 9), (full, 100.3, 8)])])

    read = read_recording(bag, file)
    assert [(each.arrival.time, each.arrival.step) for each in read] == [(100.3, 8), (100.2, 9)]
    for field in dataclasses.fields(Scan)[:-1]:
        assert getattr(full, field.name) is not None
        for given, scan in zip((full, empty), read, strict=True):
            np.testing.assert_equal(getattr(scan, field.name), getattr(given, field.name))
    assert read[1].values.shape == (0, 1)


def test_the_bag_is_an_ordinary_one_in_any_namespace(tmp_path, file, caplog):
    bag = write_run(tmp_path / "my #1 bag", both(range(5)), "/fleet/one")
    with Reader(bag) as reader:
        assert set(reader.topics) == {"/fleet/one/a/input", "/fleet/one/b/input"}
        assert len(list(reader.messages())) == reader.message_count == 10
    assert len(read_recording(bag, file)) == 10
    assert not caplog.records


def test_a_bag_that_is_cut_anywhere_gives_its_whole_messages(tmp_path, file, caplog):
    bag = write_run(tmp_path / "bag", ranges("a", range(20)), close=False)
    (storage,) = bag.iterdir()
    whole, counts = storage.read_bytes(), []
    for cut in range(0, 700, 37):
        storage.write_bytes(whole[: len(whole) - cut])
        values = [each.values.item() for each in read_recording(bag, file)]
        assert values == list(range(len(values)))
        counts.append(len(values))
    assert sorted(set(counts)) == list(range(counts[-1], 21))
    assert "was cut or never closed" in caplog.text


def test_writing_takes_no_more_memory_as_it_goes_on(tmp_path):
    journal = Journal(tmp_path / "bag", {"/a/input": NODE_INPUT})
    tracemalloc.start()
    for at in range(20_000):
        journal.write("/a/input", at, bytes(300))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    journal.close()
    assert peak < 20_000


def test_a_disk_that_takes_no_more_is_named_and_the_bag_keeps_its_start(tmp_path, file):
    limits, action = resource.getrlimit(resource.RLIMIT_FSIZE), signal.getsignal(signal.SIGXFSZ)
    messages = ranges("a", range(200))
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, limits[1]))
    try:
        with pytest.raises(InputError, match="bag: cannot write it: File too large; it keeps"):
            write_run(tmp_path / "bag", messages)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, action)
    assert 50 < len(read_recording(tmp_path / "bag", file)) < 200


def test_a_bag_is_never_replaced(tmp_path):
    write_run(tmp_path / "bag", ranges("a", [0]))
    with pytest.raises(InputError, match="exists already"):
        write_run(tmp_path / "bag", ranges("a", [0]))


@pytest.mark.parametrize(
    ("messages", "warning"),
    [
        (both([0, 1, 4, 5, 7]), r"has 2 gaps in its input.*the first ends at 100.41 s"),
        (both([3, 4]), "its node ran before the recording began"),
        (ranges("a", range(3)), "holds no input of b"),
        (
            [*both([0]), node_input("b", 1, [(Scan.of(5.0, "b", range=1), 100.0, 999)])],
            "left out 1 of the scans of b, as the live nodes did: it is older",
        ),
    ],
)
def test_what_the_bag_lacks_is_named(tmp_path, file, caplog, messages, warning):
    assert min(each.t for each in read_recording(write_run(tmp_path / "x", messages), file)) >= 100
    assert re.search(warning, caplog.text)


def test_a_damaged_message_is_counted(tmp_path, file, caplog):
    messages = [(at, f"/kmef/{each.node}/input", each) for at, each in enumerate(both(range(3)))]
    m.record(tmp_path / "bag", [*messages, (9, "/kmef/a/input", b"\0\1\0\0x")], store=make.store)
    assert len(read_recording(tmp_path / "bag", file)) == 6
    assert "left out 1 damaged messages on /kmef/a/input" in caplog.text


def ragged():
    (message,) = ranges("a", [0])
    message.scans[0].quantities.append("bearing")
    return message


@pytest.mark.parametrize(
    ("message", "error"),
    [
        (ranges("a", [0], version=2)[0], "is of version 2, not 1; upgrade"),
        (ranges("c", [0])[0], "sensors that the network lacks, on /kmef/c/input"),
        (ragged(), "on /kmef/a/input is malformed: a scan has 1 numbers for 2 names"),
        (node_input("a", 0, operations=[("reset", [], 1.0, 1)]), "not a JSON object"),
        (node_input("a", 0, operations=[("heard", {}, 1.0, 1)]), "needs a `sender`"),
        (node_input("a", 0, operations=[("reset", {}, np.nan, 1)]), "nan is no time"),
        (node_input("a", 0, operations=[("start", {}, 1.0, 0)]), "records had no detection"),
    ],
)
def test_a_malformed_or_foreign_bag_is_refused(tmp_path, file, message, error):
    with pytest.raises(InputError, match=error):
        read_recording(write_run(tmp_path / "bag", [message]), file)


def test_another_sensors_input_can_be_skipped(tmp_path, file):
    bag = write_run(tmp_path / "bag", [*both([0]), *ranges("c", [0])])
    with pytest.raises(InputError, match="--skip-unknown-sensors"):
        read_recording(bag, file)
    assert [each.sensor for each in read_recording(bag, file, skip_unknown=True)] == ["a", "b"]


def test_the_bags_of_two_computers_are_one_run_and_what_both_hold_counts_once(tmp_path, file):
    one = write_run(tmp_path / "one", [*ranges("a", range(4)), *ranges("b", range(2))])
    two = write_run(tmp_path / "two", ranges("b", range(4)))
    scans = read_recording([one, two], file)
    assert sorted((x.sensor, x.values.item()) for x in scans) == [
        (name, k) for name in "ab" for k in range(4)
    ]
    assert [(act.sensor, act.kind) for act in scans[0].arrival.acts] == [
        ("a", "start"),
        ("b", "start"),
    ]


def test_a_drivers_own_topic_comes_before_its_nodes_input(tmp_path, file):
    driver = m.record(tmp_path / "driver", [(100.05, "/range", m.single_range(100.05, 4.5))])
    scans = read_recording([write_run(tmp_path / "bag", both([0, 1])), driver], file)
    assert [(x.sensor, x.values.item()) for x in scans] == [("b", 0), ("a", 4.5), ("b", 1)]
    assert all(each.arrival.acts for each in scans)


def test_a_recorded_background_is_passed_on_by_its_stamp(tmp_path, file):
    points = np.array([[1, 2, 0], [3, 4, 0.5]], np.float32)
    fields = [
        make("sensor_msgs/msg/PointField", name=axis, offset=4 * at, datatype=7, count=1)
        for at, axis in enumerate("xyz")
    ]
    cloud = make(CLOUD, height=1, width=2, fields=fields, point_step=12, data=[*points.tobytes()])
    cloud.header.stamp.sec = 101
    messages = [(0, f"/kmef/{each.node}/input", each) for each in both([0])]
    m.record(tmp_path / "bag", [*messages, (1, "/kmef/a/background", cloud)], store=make.store)
    seen = []
    read_recording(tmp_path / "bag", file, on_background=lambda *each: seen.append(each))
    np.testing.assert_equal(seen, [(101.0, "a", points)])


def test_a_raw_bags_background_is_passed_on_every_two_seconds(tmp_path):
    source = "input: {topic: /scan, type: sensor_msgs/LaserScan, background: learn}"
    file = m.one_sensor(
        tmp_path, f"position: [0, 0]\nnoise_std: {{range: 0.1, bearing: 0.02}}\n{source}"
    )
    messages = []
    for t in np.arange(100, 112, 0.1):
        beams = np.full(90, 5.0)
        beams[int(t * 10) % 80 :][:5] = 3.0 if t > 108 else 5.0
        scan = m.make("sensor_msgs/msg/LaserScan", header=m.header(t), ranges=beams, range_max=9.0)
        scan.angle_increment = 0.01
        messages.append((t, "/scan", scan))
    seen = []
    bag = m.record(tmp_path / "bag", messages)
    read_recording(bag, file, on_background=lambda *each: seen.append(each))
    times, names, clouds = zip(*seen, strict=True)
    assert np.diff(times) == pytest.approx(2, abs=0.11)
    assert set(names) == {"s"}
    assert np.linalg.norm(clouds[-1], axis=1) == pytest.approx(5, abs=0.3)
