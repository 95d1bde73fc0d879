import math
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from support import UNDER_TEST, drivers
from support import messages as m

from kmef_ros.analysis.metrics import score
from kmef_ros.config.network_file import load_network_file
from kmef_ros.errors import InputError
from kmef_ros.models.scan import Scan
from kmef_ros.recordings.bags.bag import BagTopic
from kmef_ros.recordings.bags.messages import MessageMaker
from kmef_ros.recordings.bags.reader import list_topics, read_bag, read_bag_truth
from kmef_ros.recordings.bags.writer import write_bag
from kmef_ros.sim.network import track

ROOT = Path(__file__).parents[3]
RANGE = "position: [0, 0]\nnoise_std: {range: 0.1}\n"
UWB = RANGE + "input: {topic: /uwb, type: sensor_msgs/Range}"
RANGES = [(100 + k, "/uwb", m.single_range(100 + k, 5 + k)) for k in range(3)]


def ranges_in(bag, folder, text=UWB):
    return [scan.values[0, 0] for scan in read_bag(bag, m.one_sensor(folder, text))]


def as_humble_records(path, messages, **options):
    """One sqlite3 file with no type definitions."""
    file = next(m.record(path, messages, "SQLITE3", **options).glob("*.db3"))
    with closing(sqlite3.connect(file)) as database:
        database.executescript(
            "DROP TABLE message_definitions; UPDATE schema SET schema_version = 3"
        )
    return file


@pytest.mark.parametrize(("storage", "suffix"), [("MCAP", "mcap"), ("SQLITE3", "db3")])
def test_a_bag_is_read_as_a_folder_or_as_its_one_file(tmp_path, storage, suffix):
    bag = m.record(tmp_path / "bag", RANGES, storage)
    for path in (bag, next(bag.glob(f"*.{suffix}"))):
        assert ranges_in(path, tmp_path) == [5, 6, 7]
        assert list_topics(path) == [BagTopic("/uwb", "sensor_msgs/msg/Range", 3)]


@pytest.mark.parametrize("release", [Stores.ROS2_HUMBLE, Stores.ROS2_JAZZY])
def test_both_layouts_of_range_are_read_from_a_bag_without_definitions(tmp_path, release):
    make = MessageMaker(get_typestore(release))
    message = make("sensor_msgs/msg/Range", header=m.header(100), range=5.0)
    bag = as_humble_records(tmp_path / "bag", [(100, "/uwb", message)], store=make.store)
    assert ranges_in(bag, tmp_path) == [5]


def test_radar_msgs_need_no_definitions_and_unknown_types_are_skipped(tmp_path):
    unknown = (100, "/modem_rec", drivers.seatrac(drivers.START)["/modem_rec"])
    bag = as_humble_records(tmp_path / "bag", [unknown, (100, "/radar", m.radar_scan(100, (5, 0)))])
    assert ranges_in(
        bag, tmp_path, RANGE + "input: {topic: /radar, type: radar_msgs/RadarScan}"
    ) == [5]


def test_a_vendors_type_is_found_by_its_msg_files(tmp_path, monkeypatch):
    sent = drivers.nooploop(drivers.START)["/nlink_linktrack_nodeframe2"]
    bag = as_humble_records(tmp_path / "bag", [(100, "/t", sent)])
    text = (
        RANGE + f"input: {{topic: /t, type: {m.NLINK}Nodeframe2, fields: {{range: nodes.1.dis}}}}"
    )
    with pytest.raises(InputError, match="set KMEF_MSG_PATH"):
        ranges_in(bag, tmp_path, text)
    for name, fields in m.VENDOR_LAYOUTS.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / f"{name}.msg").write_text(fields.replace("; ", "\n"))
    monkeypatch.setenv("KMEF_MSG_PATH", str(tmp_path))
    assert ranges_in(bag, tmp_path, text) == [5]


def test_the_built_in_layout_of_measurement_is_that_of_its_msg_file():
    name = "kmef_ros/msg/Measurement"
    defined = get_types_from_msg((ROOT / "msg" / "Measurement.msg").read_text(), name)
    assert m.STORE.fielddefs[name][1] == defined[name][1]


def test_measurements_are_found_in_any_one_namespace(tmp_path):
    def bag(name, *topics):
        fields = {"version": 1, "quantities": ["range"]}
        sent = [m.stamped("kmef_ros/Measurement", 100, values=[k], **fields) for k in (1, 2)]
        return m.record(tmp_path / name, [(100, *each) for each in zip(topics, sent, strict=False)])

    assert ranges_in(bag("one", "/boat/s/measurement"), tmp_path, RANGE) == [1]
    assert ranges_in(bag("ours", "/a/s/measurement", "/kmef/s/measurement"), tmp_path, RANGE) == [2]
    with pytest.raises(InputError, match="could be /a/s/measurement or /b/s/measurement"):
        ranges_in(bag("two", "/a/s/measurement", "/b/s/measurement"), tmp_path, RANGE)


def test_a_damaged_message_is_counted_and_the_rest_are_read(tmp_path, caplog):
    bag = m.record(tmp_path / "bag", [RANGES[0], (100.5, "/uwb", b"\0\1\0\0junk"), *RANGES[1:]])
    assert ranges_in(bag, tmp_path) == [5, 6, 7]
    assert "1 bad_message" in caplog.text


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("topic: /uvb, type: sensor_msgs/Range", 'no topic /uvb; did you mean "/uwb"'),
        ("topic: /uwb, type: sensor_msgs/LaserScan", "/uwb is sensor_msgs/msg/Range, not"),
        ("topic: /uwb, type: sensor_msgs/Range, max: {range: 1}", "outside `min` and `max`"),
    ],
)
def test_a_bag_that_gives_no_reading_says_why(tmp_path, setting, message):
    with pytest.raises(InputError, match=message):
        ranges_in(m.record(tmp_path / "bag", RANGES), tmp_path, RANGE + f"input: {{{setting}}}")


def test_inputs_on_different_clocks_are_refused(tmp_path):
    bag = m.record(
        tmp_path / "bag",
        [(5000, "/a", m.single_range(5000, 1)), (5000, "/b", m.single_range(20, 1))],
    )
    text = (
        RANGE
        + "input: [{topic: /a, type: sensor_msgs/Range}, {topic: /b, type: sensor_msgs/Range}]"
    )
    with pytest.raises(InputError, match="/b is stamped 4980 s before /a"):
        ranges_in(bag, tmp_path, text)


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
def test_a_bag_that_was_cut_short_is_one_line_of_error(tmp_path, storage):
    bag = m.record(tmp_path / "bag", RANGES, storage)
    file = next(bag.glob("bag*"))
    file.write_bytes(file.read_bytes()[:300])
    with pytest.raises(InputError, match=r"^[^\n]*damaged[^\n]*$"):
        ranges_in(bag, tmp_path)


def test_what_is_not_a_bag_is_refused_with_the_cause(tmp_path):
    with pytest.raises(InputError, match="holds no table, and no"):
        list_topics(tmp_path)
    (tmp_path / "old.bag").write_text("#ROSBAG V1.2")
    for name, cause in (("old.bag", "is not MCAP, SQLite or ROS 1"), ("x.mcap", "no such bag")):
        with pytest.raises(InputError, match=cause):
            list_topics(tmp_path / name)


def test_rosbags_is_not_imported_until_a_bag_is_opened():
    code = "import sys; from kmef_ros.recordings.bags import reader, writer"
    code += "; exit('rosbags' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=UNDER_TEST).returncode == 0


@pytest.fixture
def tracked(tmp_path):
    network = m.one_sensor(
        tmp_path, "position: [0, 0]\nnoise_std: {range: 0.1, bearing: 0.02}"
    ).network
    scans = [Scan.of(100 + k / 10, "s", range=5, bearing=k / 100) for k in range(10)]
    return network, list(track(network, scans)), scans


@pytest.mark.parametrize("name", ["out", "out.mcap", "out.db3"])
def test_a_written_bag_holds_each_pose_and_the_picture(tmp_path, tracked, name):
    network, estimates, scans = tracked
    write_bag(tmp_path / name, network, iter(estimates), scans)
    with AnyReader([tmp_path / name]) as reader:
        found = [(c.topic, reader.deserialize(data, c.msgtype)) for c, _, data in reader.messages()]
    poses = [message.pose for topic, message in found if topic == "/kmef/s/pose"]
    pictures = [message for topic, message in found if topic == "/kmef/markers"]
    assert [p.pose.position.y for p in poses] == [e.position[1] for e in estimates]
    assert poses[-1].covariance[0] == pytest.approx(estimates[-1].covariance[0, 0])
    assert len(pictures) == len(estimates)
    assert "s" in [marker.text for marker in pictures[-1].markers]
    assert {path.name for path in tmp_path.iterdir()} == {name, "network.yaml"}


def test_a_bag_is_never_replaced_nor_left_half_written(tmp_path, tracked):
    network, estimates, scans = tracked

    def interrupted():
        yield from estimates
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write_bag(tmp_path / "out", network, interrupted(), scans)
    assert [path.name for path in tmp_path.iterdir()] == ["network.yaml"]
    with pytest.raises(InputError, match="exists already"):
        write_bag(tmp_path, network, estimates, scans)


def test_truth_is_sorted_and_without_gaps_of_nan(tmp_path):
    sent = [(100, "/truth", m.pose_stamped(t, (x, 0))) for t, x in ((3, 6), (2, math.nan), (1, 2))]
    assert read_bag_truth(m.record(tmp_path / "bag", sent), "/truth").position_at(2)[0] == 4


@pytest.fixture(scope="module")
def tiers(data_dir):
    network_file = load_network_file(ROOT / "config" / "inputs" / "tiers_uwb.yaml")
    folder = data_dir / "tiers_uwb_rosbag2"
    return folder, network_file.network, read_bag(folder / "bag", network_file)


def test_the_tiers_bag_gives_the_ranges_and_poses_of_an_independent_conversion(tiers):
    folder, _, scans = tiers
    rows = np.genfromtxt(
        folder / "measurements.csv", delimiter=",", names=True, dtype=None, encoding="utf-8"
    )
    assert len(rows) - 1 <= len(scans) <= len(rows)  # The last range comes after the last pose.
    for scan, row in zip(scans, rows, strict=False):
        assert scan.sensor == row["sensor"]
        expected = [row["range"], row["sensor_x"], row["sensor_y"]]
        assert [scan.values[0, 0], *scan.position[:2]] == pytest.approx(expected, abs=1e-3)


def test_the_tiers_bag_is_tracked_within_60_cm(tiers):
    folder, network, scans = tiers
    truth = read_bag_truth(folder / "bag", "/vrpn_client_node/turtlebot1_cap/pose", "arrival")
    result = score(
        list(track(network, scans)), truth, measured_at=[s.t for s in scans], period=network.period
    )
    assert result.rmse <= 0.6
    assert result.availability >= 0.98
