from types import SimpleNamespace

import pytest

from kmef_ros.benchmarks import several
from kmef_ros.benchmarks.harness import Options


@pytest.mark.parametrize(
    ("name", "gospa", "idf1"),
    [("cmc_1", 0.1585, 0.986), ("autoferry_3", 11.24, 0.849), ("murp_13", 1.020, 0.961)],
)
def test_the_gnn_tracker_gives_the_reference_trackers_figures(several_dir, name, gospa, idf1):
    score = several.on_recording(several_dir / name, "GNN")
    assert (score.gospa, score.idf1) == pytest.approx((gospa, idf1), rel=1e-3)


def test_jpda_tracks_the_ferrys_boats_and_takes_no_angles_alone(several_dir):
    pytest.importorskip("stonesoup")
    assert several.on_recording(several_dir / "autoferry_3", "JPDA").idf1 > 0.75
    assert several.on_recording(several_dir / "cmc_1", "JPDA") is None


def test_the_gnn_tracker_keeps_the_ids_of_a_crossing_with_an_honest_covariance():
    score, kept = several.on_crossing("radars", "GNN", 0)
    assert kept
    assert score.coverage > 0.9


def test_with_no_recordings_the_crossings_still_run(tmp_path, monkeypatch):
    monkeypatch.setenv("KMEF_DATA", str(tmp_path / "data"))
    recordings, crossings = several.run(Options(runs=1, jobs=1, quick=True))
    assert "set KMEF_DATA" in recordings.note
    assert [row[0] for row in crossings.rows] == ["radars", "ranges", "bearings", "radars"]


def test_the_summary_names_each_loss():
    figures = {"won": (1, 4, 0.9, 0.5), "lost": (2, 1, 0.4, 0.5), "tied": (1, 1, 0.971, 0.974)}
    pairs = {
        name: (SimpleNamespace(gospa=a, idf1=c), SimpleNamespace(gospa=b, idf1=d))
        for name, (a, b, c, d) in figures.items()
    }
    assert several.summary("GNN", pairs) == (
        "kmef's GOSPA is 0.25 to 2.00 times the GNN's, 0.79 in the geometric mean, and worse on "
        "1 of 3 (`lost`). Its IDF1 is better on 1, and worse on 1 of 3 (`lost`)."
    )
