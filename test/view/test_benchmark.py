import numpy as np
import pytest
from support import UNDER_TEST

from kmef_ros.benchmarks.browser import missing_browser
from kmef_ros.benchmarks.view import recording_table, throng


def test_the_throng_has_about_200_targets_that_come_and_go():
    network, scans = throng(20, seed=0)
    assert network.period == 0.1
    assert np.mean([len(each.values) for each in scans]) / 0.95 == pytest.approx(202, abs=2)


def test_a_recording_is_measured_with_nodes_and_without(tmp_path, monkeypatch):
    monkeypatch.chdir(UNDER_TEST)  # `python -m` looks there first.
    if missing := missing_browser():
        pytest.skip(missing)
    rows = recording_table(tmp_path, 4, seed=0).rows
    assert len(rows) == 2
    assert all(0 < first <= whole and megabytes > 10 for _, first, whole, _, megabytes in rows)
