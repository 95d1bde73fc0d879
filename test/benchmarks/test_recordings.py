"""The real recordings, each with its own network file and the default filter."""

import pytest

from kmef_ros.api import CentralFilter, InputError, score
from kmef_ros.benchmarks import field, recordings
from kmef_ros.benchmarks.harness import Options

# The most RMSE in metres, and the least share of 95 % ellipses that hold the truth.
GOALS = {
    "uwb8_fast": (0.075, 0.85),
    "uwb_outdoor_los_a1": (0.90, 0.85),
    "uwb_outdoor_los_b3": (0.45, 0.85),
    "plaza_2": (1.0, 0.85),
    "mrclam6_robot1": (0.50, 0.75),
    "mrclam6_robot4": (0.18, 0.75),
    "ble_aoa_path1_run1": (1.2, 0.75),
    "ble_aoa_path3_run1": (1.4, 0.70),
    "autoferry_2": (5.2, 0.70),
    "autoferry_16": (10, 0.70),
}


@pytest.mark.parametrize("name", GOALS)
def test_the_default_filter_holds_the_target(data_dir, name):
    network, scans, truth = recordings.load(data_dir / name)
    result = score(CentralFilter(network).run(scans), truth, [s.t for s in scans], network.period)
    assert result.rmse <= GOALS[name][0]
    assert result.coverage >= GOALS[name][1]
    assert result.availability >= 0.98


def test_the_benchmark_has_a_row_for_each_recording_it_finds(data_dir, tmp_path, monkeypatch):
    monkeypatch.setenv("KMEF_DATA", str(tmp_path))
    with pytest.raises(InputError, match="KMEF_DATA"):
        recordings.run(Options(jobs=1))
    (tmp_path / "plaza").symlink_to(data_dir / "plaza_2")
    (table,) = recordings.run(Options(jobs=1))
    ((name, ours, best, _, ungated, *_),) = table.rows
    assert name == "plaza"
    assert ours < 1 < ungated
    assert f"{ours / best:.2f} times the best EKF's" in table.note
    assert ("wins 1 of 1 (`plaza`)" in table.note) == (best < ours)


def test_the_field_benchmark_finds_the_samples_nearer_the_exact_posterior_than_a_ukf():
    _, cases = field.run(Options(runs=1, jobs=1))
    discrepancies = [row[2:4] for row in cases.rows if "MMD" in row[1]]
    assert len(discrepancies) == 2
    assert all(ours < theirs / 3 for ours, theirs in discrepancies)
