from pathlib import Path

import numpy as np
import pytest
from support.small_blocks import use_small_blocks

from kmef_ros.config.network_file import load_network_file
from kmef_ros.geometry.geodesy import to_geodetic
from kmef_ros.recordings.tables.measurements import write_measurements
from kmef_ros.settings.network import Network
from kmef_ros.settings.sections import Origin, Sensor
from kmef_ros.sim.scenarios.mistakes import restamped
from kmef_ros.sim.scenarios.simulation import sense
from kmef_ros.sim.scenarios.sites import roaming

FILE = """\
# The hall, by tape.
period: 0.2
origin: {{latitude: 63, longitude: 10}}
defaults:
  noise_std: {{range: 0.1}}
sensors:
  a:
    position: [-8, -8]  # by the door
    noise_std: &shared {{range: 0.4}}
  b: {{position: [8, -8], clock_std: 0.3}}

  c:
    position: {{latitude: {:.9f}, longitude: {:.9f}}}
    position_std: [0.5, 0.5]
  # The newest.
  d:
    position: [-8, 8]
    noise_std: *shared
"""


@pytest.fixture
def hall(kmef):
    """Anchor c stands 0.6 m from its place in the file, and the clock of b is 0.3 s ahead."""
    places = {"a": (-8, -8), "b": (8, -8), "c": (8, 8), "d": (-8, 8)}
    noise = {name: {"range": 0.4 if name == "d" else 0.1} for name in places}
    sensors = {name: Sensor(position=at, noise_std=noise[name]) for name, at in places.items()}
    rng = np.random.default_rng(0)
    simulation = sense(
        Network(period=0.2, sensors=sensors), roaming(np.arange(200) / 5, 10, rng), rng
    )
    write_measurements(Path("m.csv"), restamped(simulation, ["b"], 1, 0.3).scans)
    text = FILE.format(*to_geodetic(Origin(latitude=63, longitude=10), (8.6, 8, 0)))
    Path("n.yaml").write_bytes(text.replace("\n", "\r\n").encode())


def test_the_file_is_mended_in_place_and_keeps_its_form(kmef, hall):
    assert "± (95 %)" in kmef("calibrate n.yaml m.csv -o n.yaml --plot layout.png")
    file, text = load_network_file("n.yaml"), Path("n.yaml").read_bytes().decode()
    sensors = file.network.sensors
    assert sensors["c"].position[:2] == pytest.approx((8, 8), abs=0.15)
    assert file.inputs["b"][0].stamp_offset == pytest.approx(-0.3, abs=0.05)
    assert sensors["a"].noise_std["range"] < 0.2 < 0.3 < sensors["d"].noise_std["range"]
    assert text.startswith("# The hall, by tape.\r\nperiod")
    for kept in (
        "[-8, -8]  # by the door",
        "}\r\n\r\n  c:\r\n    position: {latitude",
        "# The newest.",
    ):
        assert kept in text
    assert Path("layout.png").stat().st_size > 10_000
    assert "warning" not in kmef("track n.yaml m.csv -o e.csv")


def test_a_long_recording_is_calibrated_from_its_temporary_file(kmef, hall, monkeypatch):
    said = kmef("calibrate n.yaml m.csv")
    use_small_blocks(monkeypatch, 400)
    assert kmef("calibrate n.yaml m.csv") == said


def test_without_an_output_nothing_is_written(kmef, hall):
    before = Path("n.yaml").read_bytes()
    assert "add -o" in kmef("calibrate n.yaml m.csv")
    assert Path("n.yaml").read_bytes() == before


def test_a_fit_that_is_no_better_is_refused(kmef):
    kmef("simulate harbour -o .")
    assert "no better" in kmef("calibrate network.yaml measurements.csv -o new.yaml", 1)
    assert not Path("new.yaml").exists()


def test_the_recording_is_not_overwritten(kmef, hall):
    assert "is also an input" in kmef("calibrate n.yaml m.csv -o m.csv", 2)
