import numpy as np
from support import UNDER_TEST

from kmef_ros.benchmarks.pace import pace_table, to_and_fro
from kmef_ros.models.scan import Scan

NETWORK = """
period: 0.5
sensors:
  radar: {position: [0, 0], noise_std: {range: 0.3, bearing: 0.02}}
"""


def test_each_lap_starts_where_the_last_one_ended():
    scans = [Scan(t, "a", ("range",), np.array([[r]])) for t, r in ((1, 5.0), (2, 6.0), (4, 8.0))]
    longer = to_and_fro(scans, 3)
    assert [scan.values[0, 0] for scan in longer] == [5, 6, 8, 8, 6, 5, 5, 6, 8]
    np.testing.assert_allclose(np.diff([s.t for s in longer]), [1, 2, 0.01, 2, 1, 0.01, 1, 2])


def test_the_recording_is_timed_once_for_each_lap_of_the_long_input(tmp_path, monkeypatch):
    monkeypatch.chdir(UNDER_TEST)  # `python -m` looks there first.
    (tmp_path / "network.yaml").write_text(NETWORK)
    rows = [f"{t},radar,{20 + t},0.5" for t in range(1, 9)]
    (tmp_path / "measurements.csv").write_text("\n".join(["t,sensor,range,bearing", *rows]))
    rows = pace_table(tmp_path, laps=3, repeats=1).rows
    assert [(scans, runs) for _, scans, _, runs, *_ in rows] == [(8, 1), (8, 1), (24, 1), (8, 3)]


def test_a_missing_recording_is_reported_and_not_measured(tmp_path):
    assert "Not measured" in pace_table(tmp_path / "absent").markdown()
