"""Bags of ROS 1, and bags as a crash leaves them."""

import contextlib
import shutil
import sqlite3

import numpy as np
import pytest
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore
from support import messages as m
from support.files import refusal

from kmef_ros.errors import InputError
from kmef_ros.recordings.bags import packing
from kmef_ros.recordings.bags.bag import open_bag
from kmef_ros.recordings.bags.messages import MessageMaker
from kmef_ros.recordings.recording import read_recording

UWB = "position: [0, 0]\nnoise_std: {range: 0.1}\ninput: {topic: /uwb, type: sensor_msgs/Range}"
RANGE = "sensor_msgs/msg/Range"
ROS1 = MessageMaker(get_typestore(Stores.ROS1_NOETIC))


def sent(first, count):
    return [(100 + k, "/uwb", m.single_range(100 + k, k)) for k in range(first, first + count)]


@pytest.fixture
def read(tmp_path):
    file = m.one_sensor(tmp_path, UWB)
    return lambda path: [int(scan.values[0, 0]) for scan in read_recording(path, file)]


def stored(folder, messages, storage="MCAP"):
    return next(m.record(folder, messages, storage).glob(f"{folder.name}*"))


def ros1_bag(path, count, compression=None):
    writer = rosbag1.Writer(path)
    writer.chunk_threshold = 500
    if compression:
        writer.set_compression(writer.CompressionFormat[compression])
    with writer:
        connection = writer.add_connection("uwb", RANGE, typestore=ROS1.store)
        for k in range(1, count + 1):
            header = ROS1(
                "std_msgs/msg/Header", stamp=ROS1("builtin_interfaces/msg/Time", sec=100 + k)
            )
            message = ROS1(RANGE, header=header, range=float(k))
            writer.write(connection, (100 + k) * 10**9, ROS1.store.serialize_ros1(message, RANGE))
    return path


def ros2_bag(folder, mode, storage):
    writer = rosbag2.Writer(folder, version=8, storage_plugin=rosbag2.StoragePlugin[storage])
    writer.set_compression(rosbag2.CompressionMode[mode], rosbag2.CompressionFormat.ZSTD)
    with writer:
        connection = writer.add_connection("/uwb", RANGE, typestore=m.STORE)
        for t, _, message in sent(1, 3):
            writer.write(connection, t * 10**9, m.STORE.serialize_cdr(message, RANGE))
    return folder


@pytest.mark.parametrize("compression", [None, "BZ2", "LZ4"])
def test_a_ros1_bag_opens_directly(tmp_path, read, caplog, compression):
    assert read(ros1_bag(tmp_path / "old.bag", 3, compression)) == [1, 2, 3]
    assert not caplog.messages


def test_a_ros1_calibration_has_the_field_names_of_ros2(tmp_path):
    kind = "sensor_msgs/msg/CameraInfo"
    with rosbag1.Writer(tmp_path / "old.bag") as writer:
        data = ROS1.store.serialize_ros1(ROS1(kind, K=np.arange(9.0)), kind)
        writer.write(writer.add_connection("/info", kind, typestore=ROS1.store), 1, data)
    with open_bag(tmp_path / "old.bag") as bag:
        ((_, _, info, _),) = bag.messages([("/info", kind)])
    assert info.k.tolist() == list(range(9))


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
def test_split_files_need_no_metadata_and_an_empty_last_one_is_named(
    tmp_path, read, caplog, storage
):
    (folder := tmp_path / "left").mkdir()
    for part in (10, 2):
        file = stored(tmp_path / f"p{part}", sent(part, 2), storage)
        file.rename(folder / f"run_{part}{file.suffix}")
    (folder / f"run_11{file.suffix}").touch()
    assert read(folder) == [2, 3, 10, 11]
    (warning,) = caplog.messages
    assert "run_11" in warning and "it is empty" in warning


def test_several_bags_are_one_recording(tmp_path, read):
    assert read([m.record(tmp_path / "b", sent(4, 1)), ros1_bag(tmp_path / "a.bag", 2)]) == [
        1,
        2,
        4,
    ]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("storage_identifier: mcap", "storage_identifier: ''"),
        ("offered_qos_profiles: ''", "offered_qos_profiles: '- {history: 3}'"),
        ("rosbag2_bagfile_information:", "{{"),
    ],
)
def test_metadata_at_odds_with_the_storage_loses_nothing(tmp_path, read, caplog, old, new):
    metadata = m.record(tmp_path / "bag", sent(1, 3)) / "metadata.yaml"
    assert old in metadata.read_text()
    metadata.write_text(metadata.read_text().replace(old, new))
    assert read(tmp_path / "bag") == [1, 2, 3]
    assert not caplog.messages


def test_fewer_messages_than_the_metadata_counts_and_files_it_does_not_list_are_named(
    tmp_path, read, caplog
):
    file = stored(tmp_path / "bag", sent(1, 3))
    file.rename(file.with_name("copy.mcap"))
    stored(tmp_path / "short", sent(1, 2)).rename(file)
    assert read(tmp_path / "bag") == [1, 2]
    assert "/uwb gave 2 of the 3 messages" in caplog.text
    assert "does not list it: copy.mcap" in caplog.text


@pytest.mark.parametrize(
    ("mode", "storage"),
    [("FILE", "MCAP"), ("FILE", "SQLITE3"), ("MESSAGE", "SQLITE3"), ("STORAGE", "MCAP")],
)
def test_a_compressed_file_needs_no_metadata(tmp_path, read, mode, storage):
    folder = ros2_bag(tmp_path / "bag", mode, storage)
    assert read(folder) == read(next(folder.glob("bag*"))) == [1, 2, 3]


@pytest.mark.parametrize("kind", ["MCAP", "SQLITE3", "ROS1", "LZ4"])
def test_a_file_cut_anywhere_gives_its_first_messages_or_one_line(tmp_path, read, caplog, kind):
    count = 400 if kind == "SQLITE3" else 40
    if kind in ("ROS1", "LZ4"):
        file = ros1_bag(tmp_path / "old.bag.active", count, "LZ4" if kind == "LZ4" else None)
    else:
        file = stored(tmp_path / "bag", sent(1, count), kind)
    whole, kept = file.read_bytes(), []
    for size in np.linspace(20, len(whole) - 10, 25).astype(int):
        file.write_bytes(whole[:size])
        try:
            found = read(file)
        except InputError as error:
            assert "\n" not in str(error)
        else:
            assert found == list(range(1, len(found) + 1))
            kept.append(len(found))
    assert kept == sorted(kept) and len(set(kept)) > 3 and kept[-1] > 0.8 * count
    assert "was cut or never closed" in caplog.text


def test_messages_that_are_still_in_a_databases_journal_are_read(tmp_path, read):
    file = stored(tmp_path / "bag", sent(1, 1), "SQLITE3")
    (left := tmp_path / "left").mkdir()
    with contextlib.closing(sqlite3.connect(file)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        data = bytes(m.STORE.serialize_cdr(m.single_range(102, 2), RANGE))
        database.execute("INSERT INTO messages VALUES (2, 1, 102000000000, ?)", [data])
        database.commit()
        for suffix in ("", "-wal"):
            shutil.copy(f"{file}{suffix}", left)
    before = {path: path.read_bytes() for path in left.iterdir()}
    assert read(left) == [1, 2]
    assert before == {path: path.read_bytes() for path in left.iterdir()}


def test_a_file_that_unpacks_without_end_is_refused(tmp_path, read, monkeypatch):
    monkeypatch.setattr(packing, "MAX_CHUNK_BYTES", 2**20)
    (tmp_path / "x.mcap.zstd").write_bytes(packing.zstd.compress(bytes(2**23)))
    assert "more than the limit of 1 MiB" in refusal(read, tmp_path / "x.mcap.zstd")


def test_messages_from_before_the_clock_was_set_are_dropped_and_counted(tmp_path, read, caplog):
    stamps = [3, *(1.7e9 + k for k in range(5))]
    messages = [(t, "/uwb", m.single_range(t, k + 1)) for k, t in enumerate(stamps)]
    assert read(m.record(tmp_path / "bag", messages)) == [2, 3, 4, 5, 6]
    assert "dropped 1 far before the rest" in caplog.text


def test_a_clock_that_starts_again_in_a_bag_is_named(tmp_path, read, caplog):
    messages = [(100 + k, "/uwb", m.single_range(100 + k % 20, 1)) for k in range(40)]
    read(m.record(tmp_path / "bag", messages))
    assert 'sensor "s": time starts again, at 100 after 119' in caplog.text


def test_other_sensors_messages_on_a_shared_topic_are_no_warning(tmp_path, caplog):
    file = m.one_sensor(tmp_path, UWB.replace("Range}", "Range, where: {range: 2}}"))
    assert len(read_recording(m.record(tmp_path / "bag", sent(1, 3)), file)) == 1
    assert not caplog.messages
