import numpy as np
import pytest
from support.files import refusal, rows_of, saved, table_of

from kmef_ros.analysis.metrics import is_scored, score
from kmef_ros.recordings.tables.estimates import EstimateTable, read_estimates
from kmef_ros.recordings.truth import Truth

STILL = Truth(np.array([0.0, 100.0]), np.zeros((2, 3)))


def test_errors_are_horizontal_and_against_interpolated_truth():
    truth = Truth(np.array([0.0, 4.0]), np.array([[0, 0, 9], [8, 0, 9]]))
    found = score(table_of([1, 2, 5], [(5, 4), (4, 1), (99, 99)]), truth)
    assert (found.steps, found.rmse, found.aee, found.max_error) == (2, 13**0.5, 3, 5)
    assert (found.anees, found.coverage) == (6.5, 0.5)
    assert found.availability is found.disagreement is found.vertical_rmse is None


def test_an_honest_covariance_scores_one_and_covers_95_percent():
    covariance = np.array([[4, -1.5], [-1.5, 1]])
    errors = np.random.default_rng(0).multivariate_normal([0, 0], covariance, 5000)
    table = table_of(np.linspace(0, 100, 5000), errors)
    table.covariance[:, :2, :2] = covariance
    found = score(table, STILL)
    assert found.anees == pytest.approx(1, abs=0.05)
    assert found.coverage == pytest.approx(0.95, abs=0.01)


def test_the_rule_skips_the_first_five_seconds_and_long_silences():
    t = np.arange(30.0)
    truth = Truth(np.array([2.0, 22.0]), np.zeros((2, 3)))
    stamps = np.array([0, 6, 8.5, 20, 21, 25])
    assert t[is_scored(t, truth, stamps)].tolist() == [7, 8, 9, 10, 20, 21, 22]


@pytest.mark.parametrize("start", [0.0, 1.7e9])
@pytest.mark.parametrize("period", [None, 0.1])
def test_availability_counts_the_steps_that_lack_an_estimate(start, period):
    steps = np.arange(0, 1050)
    kept = (steps >= 100) & ((steps < 500) | (steps >= 550))
    truth = Truth(start + np.array([0.0, 200.0]), np.zeros((2, 3)))
    table = table_of(start + steps[kept] / 10, (0, 0))
    assert score(table, truth, start + steps / 10, period).availability == pytest.approx(0.9)


def test_nodes_that_take_turns_leave_no_step_out():
    rows = rows_of(range(0, 20, 2), (0, 0), node="a") + rows_of(range(1, 20, 2), (0, 0), node="b")
    found = score(EstimateTable.of(rows), STILL, range(20))
    assert (found.availability, found.disagreement) == (1, None)


def test_disagreement_is_the_widest_gap_between_two_nodes():
    places = {"a": [(0, 0), (0, 0)], "b": [(0, 0), (3, 0)], "c": [(1, 0), (0, 4)]}
    rows = [row for node, xy in places.items() for row in rows_of([1, 2], xy, node=node)]
    found = score(EstimateTable.of(rows), STILL)
    assert (found.nodes, found.steps, found.disagreement) == (3, 2, 5)


def test_nodes_differ_in_the_steps_in_which_they_are_apart_or_one_has_no_estimate():
    first = rows_of(range(10), (0, 0), node="a")
    second = rows_of(range(9), [(0, 0)] * 6 + [(1e-5, 0), (0.01, 0), (7, 0)], node="b")
    found = score(EstimateTable.of(first + second), STILL)
    assert (found.disagreement, found.differing) == (7, 0.3)
    assert found.lines()[-1].split()[:3] == ["differing", "30", "%"]
    assert score(EstimateTable.of(first), STILL).differing is None


def test_estimates_without_a_covariance_get_errors_only(tmp_path):
    found = score(read_estimates(saved(tmp_path / "e.csv", "t,x,y\n1,3,4")), STILL)
    assert (found.rmse, found.anees, found.coverage) == (5, None, None)
    assert [line.split()[0] for line in found.lines()] == ["RMSE", "AEE", "max"]


def test_truth_on_another_clock_is_refused():
    assert "put both on one clock" in refusal(score, table_of([1.7e9], (0, 0)), STILL)
