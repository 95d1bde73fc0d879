"""A long recording is read in blocks. Their size changes nothing, and bounds the memory."""

import dataclasses
import gc
import gzip
import math
import os
import random
import tempfile
import threading
import tracemalloc

import numpy as np
import pytest
from support.files import refusal, saved
from support.small_blocks import use_small_blocks

from kmef_ros.api import Scan, load_network_file, open_recording, read_truths
from kmef_ros.errors import InputError
from kmef_ros.recordings.recording import excerpts, first_part, thinned
from kmef_ros.recordings.span import Stamps

NETWORK = """\
period: 0.1
targets: many
origin: {latitude: 50, longitude: 8}
sensors:
  a: {position: [0, 0], noise_std: {range: 1}}
  b: {position: [30, 0], noise_std: {range: 1}}
  Süd: {position: [0, 9], noise_std: {range: 1}}
  Юг: {position: [0, 7], noise_std: {range: 1}}
  boat: {noise_std: {range: 1, bearing: 0.1, range_rate: 1}}
  lidar:
    position: [0, 0]
    noise_std: {range: 1, bearing: 0.1}
    input: {topic: /p, type: sensor_msgs/msg/PointCloud2, cluster: 0.5, background: learn}
  d1: {position: [0, 0], noise_std: {range_difference: 1}}
  d2: {position: [30, 0], noise_std: {range_difference: 1}}
  d3: {position: [0, 20], noise_std: {range_difference: 1}}
"""
COUNT = 60
BOAT = "t,sensor,range,bearing,range_rate,"


def table(header, row, end="\n"):
    return end.join([header, *map(row, range(COUNT)), ""])


def shuffled(text):
    header, *rows = text.splitlines()
    random.Random(0).shuffle(rows)
    return "\n".join([header, *rows, ""])


def late(k, usual, other):
    """What settles a matter comes blocks after the rows that depend on it."""
    return other if k == COUNT - 7 else usual


PLAIN = table("t,sensor,range", lambda k: f"{k // 9},{'ab'[k % 2]},{k}")
# Each has the table, and what the reader is to say of it.
TABLES = {
    "scans across blocks": (PLAIN, ""),
    "out of order": (shuffled(PLAIN), ""),
    "packed": (gzip.compress(PLAIN.encode()), ""),
    "wide": (table("t,a,b", lambda k: f"{k},{k},{late(k, '', 3)}"), "no column is that of"),
    "line ends": (table("t,sensor,range", lambda k: f"{k},Su\u0308d,{k}", "\r\r\n"), ""),
    "utf-16": (table("t,sensor,range", lambda k: f"{k},Süd,1", "\r").encode("utf-16"), ""),
    "code page": (
        table("t,sensor,range", lambda k: f"{k},{late(k, 'a', 'Юг')},1").encode("cp1251"),
        "",
    ),
    "final zeros": (PLAIN + "\0" * 300, ""),
    "inner zeros": (PLAIN + "\0" * 300 + "9,a,1", "holds zero bytes"),
    "cut row": (PLAIN + "7,a", ":62: the last row is cut short"),
    "decimal comma": (table("t;sensor;range", lambda k: f"{k};a;{late(k, '1.234', '2,5')}"), ""),
    "thousands": (table("t,sensor,range", lambda k: f"{k},a,{late(k, '1.234', '1.234.567')}"), ""),
    "two marks": (table("t;sensor;range", lambda k: f"{k};a;{late(k, '1.5', '2,5')}"), ":55: col"),
    "unit in cells": (table("t,sensor,range", lambda k: f"{k},a,{late(k, '4 mm', 4)}"), ":55: col"),
    "row of units": (table("t,sensor,range\nms,,cm", lambda k: f"{k},a,{k}"), ""),
    "day first": (
        table(
            "t,sensor,range",
            lambda k: f"{'12/02/2024 23:59' if k < 50 else '13/02/2024 00:00'}:{k:02},a,1",
        ),
        "",
    ),
    "midnight": (
        table("t,sensor,range", lambda k: f"{'23:59' if k < 40 else '00:00'}:{k:02},a,1"),
        "",
    ),
    "epoch": (
        table("t,sensor,range", lambda k: f"{(k > 9) * (1_700_000_000_000 + k)},a,1"),
        "10 stamped 0",
    ),
    "stray": (
        table("t,sensor,range", lambda k: f"{late(k, k, 900)},a,1"),
        ":55: time 900 is a stray",
    ),
    "two days": (
        table("t,sensor,range", lambda k: f"{k + 86400 * (k > 39)},a,1"),
        ":42: time 86440",
    ),
    "restart": (table("t,sensor,range", lambda k: f"{k % 30},a,{k}"), ":32: time starts again"),
    "bad cell": (
        table("t,sensor,range,note", lambda k: f'{k},a,{late(k, 1, "x")},"1\n2"'),
        ":108: col",
    ),
    "unknown": (
        table("t,sensor,range", lambda k: f"{k},{late(k, 'a', 'c')},1"),
        ":55: the network has",
    ),
    "unused": (
        table("t,sensor,range,gain", lambda k: f"{k},a,1,{late(k, '', 3)}"),
        "not used: column gain",
    ),
    "rare quantity": (table("t,sensor,range", lambda k: f"{k},a,{late(k, '', 3)}"), ""),
    "rare score": (table("t,sensor,range,score", lambda k: f"{k},a,1,{late(k, '', 3)}"), ""),
    "bad score": (
        table("t,sensor,range,score", lambda k: f"{k},a,1,{late(k, 3, 'x')}"),
        "no score is used",
    ),
    "NA": (
        table("t,sensor,range,target", lambda k: f"{k},a,1,{late(k, 'NA', 'JB')}"),
        "read as a label",
    ),
    "zeros": (
        table("t,sensor,range,target", lambda k: f"{k},{late(k, 'a,1,7', 'b,1,007')}"),
        "one label",
    ),
    "own velocity": (
        table(
            BOAT + "sensor_x,sensor_y",
            lambda k: f"{k**1.1},boat,9,0,1," + (f"{k * k},0" if k % 20 < 9 else ","),
        ),
        "",
    ),
    "no heading": (
        table(
            BOAT + "sensor_x,sensor_y,sensor_yaw_deg",
            lambda k: f"{k},boat,9,0,1,0,0,{400 if k > 29 else k}",
        ),
        ":32: the pose",
    ),
    "turning on": (
        table(BOAT + "sensor_x,sensor_y,sensor_yaw_deg", lambda k: f"{k},boat,9,0,1,0,0,{20 * k}"),
        "",
    ),
    "no latitude": (
        table(
            BOAT + "sensor_latitude,sensor_longitude",
            lambda k: f"{k},boat,9,0,1,{91 if 9 < k < 30 else 50},8",
        ),
        "dropped 20 of its 60",
    ),
    "raw returns": (
        table(
            "t,sensor,range,bearing",
            lambda k: f"{k // 4},lidar,{9 - (k % 4 > 1) * k / 9},{k % 4 / 99}",
        ),
        "applied to the table",
    ),
    "references": (
        table("t,sensor,reference,range_difference", lambda k: f"{k // 2},d1,d{2 + k % 2},{k / 9}"),
        "",
    ),
}
DESCRIBED = {
    "codes": (
        table(
            BOAT + "sensor_x,sensor_y",
            lambda k: f"{k},boat,9,0,1,{99 if k < 9 else 2 * k},{99 if k > 56 else 0}",
        ),
        "dropped 3 of its 60",
        "measurements: {missing: [99]}",
    ),
    "pings across blocks": (
        table(
            "t,sensor,toa",
            lambda k: f"{k // 3 + k % 3 / 99},d{k % 3 + 1},{k // 3 + (k + 1) % 3 / 200:.6f}",
        ),
        "",
        "measurements: {signal_speed: 1500}",
    ),
}


def outcome(path, file, caplog):
    caplog.clear()
    try:
        scans = sorted(open_recording(path, file), key=lambda scan: scan.t)
    except InputError as error:
        return [], [str(error)]
    return [dataclasses.asdict(scan) for scan in scans], caplog.messages.copy()


@pytest.fixture
def file(tmp_path):
    return load_network_file(saved(tmp_path / "n.yaml", NETWORK))


@pytest.mark.parametrize("case", [*TABLES, *DESCRIBED])
def test_the_size_of_the_blocks_changes_nothing(case, tmp_path, monkeypatch, caplog):
    content, said, *settings = (TABLES | DESCRIBED)[case]
    file = load_network_file(saved(tmp_path / "n.yaml", "".join([NETWORK, *settings])))
    path = saved(tmp_path / "m.csv", content)
    scans, messages = outcome(path, file, caplog)
    assert said in "".join(messages) if said else scans and not messages
    use_small_blocks(monkeypatch, 40)
    np.testing.assert_equal(outcome(path, file, caplog), (scans, messages))


def test_a_truth_is_the_same_in_small_blocks(tmp_path, monkeypatch):
    rows = table(
        "t;x;y;target",
        lambda k: f"10:00:{k:02};1,234;{late(k, 1, '0,5')};{k % 2}" if k % 25 > 9 else ";;;",
    )
    path = saved(tmp_path / "truth.csv", rows)
    whole = {name: dataclasses.asdict(each) for name, each in read_truths(path).items()}
    assert whole["1"]["position"][0, 0] == 1.234
    use_small_blocks(monkeypatch)
    np.testing.assert_equal({k: dataclasses.asdict(x) for k, x in read_truths(path).items()}, whole)


def test_a_recording_knows_itself_and_can_be_gone_through_again(tmp_path, file, monkeypatch):
    use_small_blocks(monkeypatch)
    (folder := tmp_path / "run").mkdir()
    saved(folder / "a.csv", table("t,range,target", lambda k: f"{k + 1},{k},x"))
    saved(folder / "b.csv", shuffled(table("t,range,target", lambda k: f"{k + 1.5},{k},y")))
    recording = open_recording(folder, file)
    assert (len(recording), recording.start, recording.end) == (120, 1, 60.5)
    assert (recording.sensors, recording.labels) == ({"a": 60, "b": 60}, ["x", "y"])
    both = [(one.t, other.t) for one, other in zip(recording, recording, strict=True)]
    assert both == [(1 + k / 2, 1 + k / 2) for k in range(120)]
    first, few = first_part(recording), thinned(recording)
    assert [scan.t for scan in first] == [t for t, _ in both[: len(first)]]
    assert max(len(first), len(few)) < 30
    assert (few[0].t, few[-1].t, len({x.sensor for x in few[:4]})) == (1, 60.5, 2)


def test_thinning_keeps_each_of_the_tags_that_take_turns(tmp_path, file, monkeypatch):
    use_small_blocks(monkeypatch)
    text = table("t,sensor,range,target", lambda k: f"{k},a,{k},{'wxyz'[k % 4]}")
    few = thinned(open_recording(saved(tmp_path / "m.csv", text), file))
    assert len(few) < COUNT / 2 and {x.labels[0] for x in few} == set("wxyz")


def test_excerpts_of_a_long_recording_are_stretches_within_the_span(tmp_path, file, monkeypatch):
    path = saved(tmp_path / "m.csv", table("t,sensor,range", lambda k: f"{k},a,{k}"))
    assert len(excerpts(open_recording(path, file), 20, 30)) == COUNT
    use_small_blocks(monkeypatch)
    recording = open_recording(path, file)
    assert [x.t for x in excerpts(recording, 20, 30)] == list(range(20, 31))
    assert [x.t for x in excerpts(recording, 10, 99)] == [t for t in range(10, 60) if t % 5 < 2]
    assert not excerpts(recording, 70, 80)


def test_a_pipe_is_read_like_a_file(tmp_path, file, monkeypatch):
    use_small_blocks(monkeypatch)
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=saved, args=(pipe, PLAIN), daemon=True).start()
    assert sum(len(scan.values) for scan in open_recording(pipe, file)) == COUNT


def test_no_room_for_the_temporary_file_is_named(tmp_path, file, monkeypatch):
    use_small_blocks(monkeypatch)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
    assert "set TMPDIR" in refusal(open_recording, saved(tmp_path / "m.csv", PLAIN), file)


def peak_of(path, file, count):
    tracemalloc.start()
    try:
        assert sum(1 for _ in open_recording(path, file)) == count
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("arrange", [str, shuffled])
def test_a_table_four_times_as_long_takes_hardly_more_memory(arrange, tmp_path, file, monkeypatch):
    use_small_blocks(monkeypatch, 1500)
    monkeypatch.setattr("kmef_ros.io.spill.PAGES_IN_A_RUN", 50)
    peaks = []
    for count in (2_000, 8_000):
        text = "t,sensor,range\n" + "".join(f"{k / 8},{'ab'[k % 2]},5\n" for k in range(count))
        peaks.append(peak_of(saved(tmp_path / "m.csv", arrange(text)), file, count))
    assert peaks[1] < 1.3 * peaks[0]


@pytest.mark.parametrize("is_of_nodes", [False, True])
def test_a_bag_is_the_same_in_small_blocks_and_is_not_held(
    is_of_nodes, tmp_path, monkeypatch, caplog
):
    pytest.importorskip("rosbags")
    from support import messages as m
    from support.recorded import node_input, write_run

    text = "{position: [0, 0], noise_std: {range: 1}, input: {topic: /r, type: sensor_msgs/Range}}"
    file, bag = m.one_sensor(tmp_path, text), tmp_path / "bag"
    stamps = [100 + (k ^ 5) / 10 for k in range(200)]
    if is_of_nodes:
        scans = [(Scan.of(t, "s", range=t), t + 0.01, math.ceil(10 * t)) for t in stamps]
        write_run(bag, [node_input("s", k, [each]) for k, each in enumerate(scans)])
    else:
        m.record(bag, [(100 + k / 10, "/r", m.single_range(t, t)) for k, t in enumerate(stamps)])
    scans_before = sum(isinstance(each, Scan) for each in gc.get_objects())
    whole = outcome(bag, file, caplog)
    assert [scan["t"] for scan in whole[0]] == pytest.approx(sorted(stamps))
    use_small_blocks(monkeypatch, 40)
    np.testing.assert_equal(outcome(bag, file, caplog), whole)
    recording = open_recording(bag, file)
    assert len(recording) == 200
    assert sum(isinstance(each, Scan) for each in gc.get_objects()) < scans_before + 50


@pytest.mark.parametrize("size", [7, 1000])
def test_a_span_leaves_out_a_few_far_stamps_but_not_a_second_recording(size):
    def span_of(*parts):
        stamps, t = Stamps(str), np.random.default_rng(0).permutation(np.concatenate(parts))
        for block in np.split(t, range(size, len(t), size)):
            stamps.add(block, np.zeros(len(block), int), np.arange(len(block)))
        return stamps.drop_strays(0.1)

    body = 1e6 + np.arange(100.0)
    assert span_of(body, [7, 8, 2e6, np.inf]) == (1e6, 1e6 + 99)
    assert span_of(body, body + 1e6) == (1e6, 2e6 + 99)
    # Without its tails it lasts 90 s, and ten times that is far.
    assert span_of(body, [1e6 + 99 + 899]) == (1e6, 1e6 + 99 + 899)
    assert span_of(body, [1e6 + 99 + 901]) == (1e6, 1e6 + 99)
