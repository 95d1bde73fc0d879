import math

import pytest

from kmef_ros.benchmarks.harness import (
    Options,
    Table,
    cell,
    mean_with_margin,
    monte_carlo,
    plus_minus,
    span,
    which,
)


@pytest.mark.parametrize("jobs", [1, 2])
def test_results_come_in_the_order_of_their_tasks(jobs):
    results = monte_carlo(math.factorial, range(6), Options(jobs=jobs), "test")
    assert results == [1, 1, 2, 6, 24, 120]


def test_a_workers_error_reaches_the_caller():
    with pytest.raises(ValueError, match="negative"):
        monte_carlo(math.factorial, [1, -1, 2], Options(jobs=2), "test")


def test_runs_and_seed_choose_the_seeds():
    assert list(Options().seeds(3)) == [0, 1, 2]
    assert list(Options(runs=2, seed=7).seeds(100)) == [7, 8]


def test_numbers_are_shown_to_three_figures():
    values = [73.24, 0.9996, 12345.6, 0.0, 3.2e-9, math.inf, 20000, None]
    texts = ["73.2", "1.00", "12,346", "0", "3.2e-09", "inf", "20,000", "–"]
    assert [cell(value) for value in values] == texts
    assert plus_minus(3.271, 0.0849) == "3.27 ± 0.08"


def test_a_table_is_markdown_with_no_padding():
    table = Table("Title", ("name", "x"), [("a|b", 1.5), ("longer", None)], "A note.")
    assert table.markdown().splitlines() == [
        "**Title**",
        "",
        "| name | x |",
        "| --- | --- |",
        "| a\\|b | 1.50 |",
        "| longer | – |",
        "",
        "A note.",
    ]
    assert Table("", ("x",), [], "A note.").markdown() == "A note."


def test_a_summary_has_its_range_its_margin_and_its_losses():
    assert (span([0.991, 0.73, 0.8]), span([1.001, 0.999])) == ("0.73 to 0.99", "1.00")
    assert (mean_with_margin([1.0, 3.0]), mean_with_margin([2.0])) == ("2.00 ± 12.71", "2.00")
    assert (which("ab", 5), which([], 5)) == ("2 of 5 (`a`, `b`)", "none of 5")
