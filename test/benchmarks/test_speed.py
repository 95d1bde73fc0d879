import pytest

from kmef_ros.benchmarks import speed, speed_of_several
from kmef_ros.benchmarks.harness import Options
from kmef_ros.benchmarks.several import recording_folders


def test_speeds_are_compared_at_equal_error(monkeypatch):
    monkeypatch.setattr(speed, "_WEIGHTS_STEPS", {50: 10})
    monkeypatch.setattr(speed, "_TARGETS", (5, 10))
    libraries, dense, counts = speed.run(Options(runs=1, quick=True))
    ours = libraries.rows[0][-1]
    assert [row[-1] for row in libraries.rows] == pytest.approx([ours] * len(libraries.rows), 0.1)
    assert max(row[-1] for row in dense.rows) < 1e-8
    assert [row[1] for row in counts.rows] == pytest.approx([5, 10], abs=1)


@pytest.mark.skipif(not recording_folders(), reason="KMEF_DATA names no recordings")
def test_each_tracker_of_several_targets_is_timed_on_the_same_steps(monkeypatch):
    monkeypatch.setattr(speed_of_several, "_STEPS", {"autoferry_2": 12})
    rows = speed_of_several.table().rows
    assert [row[2] for row in rows[:2]] == ["kmef_ros", "GNN"]
    assert {row[:2] for row in rows} == {("autoferry_2", 12)} and rows[0][-1] == 1
