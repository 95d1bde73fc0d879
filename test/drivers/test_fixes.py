"""A moving sensor that is placed by a satellite receiver."""

import csv
import math

import numpy as np
import pytest
from support import messages as m

from kmef_ros.api import InputError, load_network_file
from kmef_ros.cli.main import main
from kmef_ros.config.table_settings import TruthSettings
from kmef_ros.recordings.bags.bag import open_bag
from kmef_ros.recordings.bags.truth import read_bag_truths

EAST, NORTH = 111_319.5, 110_574.3  # metres in a degree at the equator
FIXES = "topic: /boat/fix, type: sensor_msgs/NavSatFix"


def fix(t, east, north, altitude=math.nan, status=0):
    status = m.make("sensor_msgs/msg/NavSatStatus", status=status)
    place = {"latitude": north / NORTH, "longitude": 20 + east / EAST, "altitude": altitude}
    return m.stamped("sensor_msgs/NavSatFix", t, "antenna", status=status, **place)


@pytest.fixture
def load(tmp_path):
    def load(pose=FIXES, origin="origin: {latitude: 0, longitude: 20, altitude: 5}"):
        (path := tmp_path / "network.yaml").write_text(
            f"{origin}\nperiod: 1\nmotion: {{noise_density: 1e-6}}\n"
            "prior: {position: [25, 15], position_std: 5, velocity_std: 0.01}\n"
            "sensors:\n  s:\n    noise_std: {range: 0.1}\n"
            f"    input: {{topic: /boat/range, type: sensor_msgs/Range}}\n    pose: {{{pose}}}\n"
        )
        return load_network_file(path)

    return load


def test_a_scan_waits_for_the_next_fix_and_is_placed_between_the_two(load):
    rig = m.Rig(load())
    rig.send(fix(100, 10, 20, 7))
    assert not rig.send(m.single_range(100.25, 5.0), 100.25)
    rig.feed.release(101.0)
    (scan,) = rig.send(fix(101, 14, 20, 7), 101.1)
    assert scan.position == pytest.approx([11, 20, 2], abs=1e-3)


@pytest.mark.parametrize(
    "bad",
    [
        fix(101, 9, 9, status=-1),
        fix(101, -20 * EAST, 0),
        fix(101, -20 * EAST, 0, status=-2),
        fix(101, math.nan, 0),
    ],
)
def test_a_message_with_no_fix_is_counted_and_does_not_move_the_sensor(load, bad):
    rig = m.Rig(load())
    for message in (fix(100, 10, 20), bad, fix(102, 10, 20)):
        rig.send(message)
    (scan,) = rig.send(m.single_range(101, 5.0))
    assert scan.position == pytest.approx([10, 20, 0], abs=1e-3)
    assert rig.feed.dropped == {"no_pose": 1}


@pytest.mark.parametrize(
    ("kind", "field"),
    [("sensor_msgs/Imu", "orientation"), ("geometry_msgs/QuaternionStamped", "quaternion")],
)
def test_an_orientation_turns_the_sensor_and_its_offset(load, caplog, kind, field):
    rig = m.Rig(load(f"{FIXES}, offset: [2, 0], orientation_topic: /o, orientation_type: {kind}"))
    rig.send(fix(100, 10, 20))
    rig.send(m.stamped(kind, 100, **{field: m.turn(math.pi / 2)}))
    (scan,) = rig.send(m.single_range(100, 5.0))
    assert scan.position == pytest.approx([10, 22, 0], abs=1e-3)
    assert scan.rotation[:, 0] == pytest.approx([0, 1, 0], abs=1e-4)
    assert not caplog.text


def test_a_missing_origin_or_heading_is_named(load, caplog):
    with pytest.raises(InputError, match=r"network.yaml:9: .*a fix needs an origin"):
        load(origin="")
    with pytest.raises(InputError, match="only for a topic of sensor_msgs/msg/NavSatFix"):
        load("topic: /pose, orientation_topic: /imu")
    load(f"{FIXES}, offset: [2, 0]")
    assert "a fix has no heading" in caplog.text


def test_a_status_that_was_never_set_is_a_fix_live_in_a_draft_and_as_truth(load, tmp_path):
    fixes = [fix(t, 10, 20, status=-2) for t in (100, 101, 102)]
    rig = m.Rig(file := load())
    rig.send(fixes[0])
    (scan,) = rig.send(m.single_range(100, 5.0))
    assert scan.position == pytest.approx([10, 20, 0], abs=1e-3)

    unfilled = fix(99, -20 * EAST, 0, status=-2)
    messages = [(t, "/boat/fix", each) for t, each in enumerate([unfilled, *fixes], 99)]
    messages += [(t, "/boat/range", m.single_range(t, 5.0)) for t in (100, 101, 102)]
    m.record(bag := str(tmp_path / "bag"), sorted(messages, key=lambda each: each[0]))
    assert main(["init", bag, "-o", str(draft := tmp_path / "draft.yaml")]) == 0
    assert load_network_file(draft).network.origin.longitude == fixes[0].longitude
    (truth,) = read_bag_truths(bag, TruthSettings(topic="/boat/fix"), 0, file.network).values()
    assert truth.t.tolist() == [100, 101, 102]


def test_a_boat_that_circles_a_buoy_gives_its_place_in_degrees(load, tmp_path):
    messages = []
    for t in range(100, 160):
        east, north = 40 * math.cos(t / 8), 40 * math.sin(t / 8)
        reading = m.single_range(t, math.hypot(east - 20, north - 10), max_range=99)
        messages += [(t, "/boat/fix", fix(t, east, north)), (t, "/boat/range", reading)]
    bag, table, out = (str(tmp_path / name) for name in ("bag", "e.csv", "out"))
    m.record(bag, messages)
    assert main(["track", str(load().path), bag, "-o", table, "--bag", out]) == 0
    with open(table) as file:
        *_, row = csv.DictReader(file)
    with open_bag(out) as written:
        *_, (_, _, last, _) = written.messages([("/kmef/s/fix", "sensor_msgs/msg/NavSatFix")])
    for place in ([row["latitude"], row["longitude"]], [last.latitude, last.longitude]):
        assert (np.array(place, float) - (0, 20)) * (NORTH, EAST) == pytest.approx(
            [10, 20], abs=0.1
        )
    assert float(row["altitude"]) == pytest.approx(5, abs=1e-3)

    draft = tmp_path / "draft.yaml"
    assert main(["init", bag, "-o", str(draft)]) == 0
    drafted = load_network_file(draft)
    assert drafted.poses["boat_range"].is_geodetic
    assert drafted.network.origin.longitude == messages[0][2].longitude


@pytest.mark.parametrize(("kind", "east", "north"), [(2, 4, 9), (0, 0, 0)])
def test_the_variances_of_a_fix_and_of_a_compass_add_up_at_the_sensor(load, kind, east, north):
    rig = m.Rig(load(FIXES + ", orientation_topic: /imu, offset: [10, 0]"))
    place = fix(100, 10, 20)
    place.position_covariance, place.position_covariance_type = np.diag([4.0, 9, 99]).ravel(), kind
    spread = np.diag([1, 1, 0.01]).ravel()
    rig.send(place)
    rig.send(
        m.stamped("sensor_msgs/Imu", 100, orientation=m.turn(0), orientation_covariance=spread)
    )
    (scan,) = rig.send(m.single_range(100, 5.0))
    expected = [[east, 0, 0], [0, north + 1, 0.1], [0, 0.1, 0.01]]
    assert scan.pose_covariance == pytest.approx(np.array(expected), abs=1e-4)
