"""Each file in config/inputs, on messages in its driver's layout."""

import re
from pathlib import Path

import numpy as np
import pytest
from support import drivers
from support.drivers import START
from support.messages import Rig, record

from kmef_ros.config.network_file import load_network_file
from kmef_ros.recordings.bags.reader import read_bag
from kmef_ros.sim.network import track

CONFIGS = Path(__file__).parents[2] / "config" / "inputs"

# Each sensor's readings, in the order of its noise_std, of a target at (4, 3, 0) going (0.5, 0, 0).
# From the origin: a 3-4-5 triangle, so 5 m, atan(3/4) = 0.6435 and 0.5 × 4/5 = 0.4 m/s.
EXPECTED = {
    "ti_mmwave": {
        "with_doppler": [5, 0.6435, 0.4],
        "without_doppler": [7.2801, 0.2783],  # 7 m ahead, 2 m left
    },
    "smartmicro": {"umrr": [5, 0.6435, 0.4]},
    "ars548": {
        "nebula_scan": [5, 0.6435, 0.4],
        "nebula_cloud": [8.0623, -1.0517, 0.2481],  # 4 m ahead, 7 m right
        "nebula_objects": [13.6015, 1.2723, 0.1470],  # 4 m ahead, 13 m left
        "upo_cloud": [14.3178, 0.2111, 0.4889],  # 14 m ahead, 3 m left
    },
    "ars408": {"ars408": [5, 0.6435]},
    "bosch": {"bosch": [5, -0.6435, -0.3]},  # 4 m ahead, 3 m right, and being overtaken
    "navtech": {"navtech": [5, 0.6435]},
    "ping360": {"ping360": [5, 0.6435]},
    "ping1d": {"port": [4.4721], "starboard": [5.6569]},
    "multibeam": {"multibeam": [5, -0.9273]},  # 3 m ahead, 4 m right
    "seatrac": {"usbl": [5.1, -5.6392, 0.1972]},  # 51, 3231 and 113 tenths
    "nooploop": {"by_id": [5], "by_index": [5], "with_angle": [7, 0]},
    # 3.6223 m along the lens, 2.2648 m below it, and 2 m right or 8 m left.
    "cameras": {"left": [-0.5045, -0.5008], "right": [1.1456, -0.2524]},
    "detector_3d": {"detector": [5.3141, 0.6435, -0.3456]},  # 1.8 m below it
    "plain_messages": {
        "two_topics": [5, 0.6435],
        "point": [6.7082, -0.4636],  # 6 m ahead, 3 m right
        "people": [8.0623, 1.6952],  # 1 m behind, 8 m left
    },
}
# These learn their background first, so one message alone gives no reading.
RAW = ("rplidar", "velodyne", "oculus")
# Seconds from the echo to its message: half a turn, and 69 beams of 40 ms.
DELAYS = {"navtech": 0.125, "ping360": 2.76}


def test_every_example_config_is_tested():
    assert {path.stem for path in CONFIGS.iterdir()} == {*EXPECTED, *RAW, "tiers_uwb"}


@pytest.mark.parametrize("driver", [*EXPECTED, *RAW])
def test_an_example_names_its_drivers_repository_and_branch(driver):
    lines = (CONFIGS / f"{driver}.yaml").read_text(encoding="utf-8").splitlines()
    named = [line for line in lines if line.startswith("# Driver: ")]
    assert named
    assert all(re.search(r" [\w-]+/[\w.-]+( 4\.x)?, branch \w", line) for line in named)


@pytest.mark.parametrize("driver", EXPECTED)
def test_a_drivers_messages_give_the_readings_worked_out_by_hand(driver):
    network_file = load_network_file(CONFIGS / f"{driver}.yaml")
    sent = START + DELAYS.get(driver, 0)
    assert network_file.network.sensors.keys() == EXPECTED[driver].keys()
    for name, expected in EXPECTED[driver].items():
        rig = Rig(network_file, name)
        for t in (sent - 0.2, sent, sent + 0.2):
            for topic, message in getattr(drivers, driver)(t).items():
                rig.send(message, t, topic)
        scans = [scan for scan in rig.scans if abs(scan.t - START) < 0.01]
        assert np.hstack([scan.values for scan in scans]) == pytest.approx(
            np.array([expected]), abs=2e-4
        )
        assert rig.feed.problems() == []


@pytest.mark.parametrize("driver", EXPECTED)
def test_a_bag_of_a_drivers_messages_is_tracked(driver, tmp_path, caplog):
    network_file = load_network_file(CONFIGS / f"{driver}.yaml")
    interval = 4 if driver == "ping360" else network_file.network.period
    times = START + interval * np.arange(1, 9 if driver == "ping360" else 31)
    bag = record(
        tmp_path / "bag",
        [(t, *sent) for t in times.tolist() for sent in getattr(drivers, driver)(t).items()],
    )
    *_, last = track(network_file.network, read_bag(bag, network_file))
    assert np.linalg.norm(last.position - drivers.target(last.t)) < 0.25
    assert last.velocity == pytest.approx([0.5, 0, 0], abs=0.15)
    assert "Doppler" not in caplog.text


@pytest.mark.parametrize("driver", RAW)
def test_a_raw_sensors_example_tracks_the_target_and_not_the_room(driver, tmp_path, caplog):
    network_file = load_network_file(CONFIGS / f"{driver}.yaml")
    times = (START + 0.1 * np.arange(-20, 25)).tolist()
    sent = [(t, *each) for t in times for each in getattr(drivers, driver)(t).items()]
    scans = read_bag(record(tmp_path / "bag", sent), network_file)
    confirmed = [each for each in track(network_file.network, scans) if each.status == "confirmed"]
    assert len({each.track for each in confirmed}) == 1
    last = confirmed[-1]
    assert last.t > times[-3]
    assert np.linalg.norm(last.position[:2] - drivers.target(last.t)[:2]) < 0.25
    assert not caplog.text
