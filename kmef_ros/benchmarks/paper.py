"""`kmef benchmark paper`: the paper's three examples, beside other filters and the bound."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.benchmarks import paper_runs as runs
from kmef_ros.benchmarks.harness import (
    Options,
    Table,
    cell,
    has_stone_soup,
    monte_carlo,
    plus_minus,
)
from kmef_ros.benchmarks.paper_examples import EXAMPLES, Example

_RUNS = 50  # of each example; the paper makes 100 of the first two
_RESAMPLES = 1000  # of the runs, for confidence intervals
_NETWORKED_RUNS = 4
_MOST_NEES, _MOST_RATIO = 10.0, 3.0  # over a run that has not diverged
_COLUMNS = (
    "filter",
    "RMSE (m)",
    "÷ particle filter's",
    "velocity RMSE (m/s)",
    "ANEES",
    "runs diverged",
    "bytes",
)


@dataclass(frozen=True, eq=False)
class Summary:
    """One filter over all runs. Row 0 of `scores` is for the runs as they are, the rest for
    resamples of them; its columns are position and velocity RMSE, then their AEE."""

    scores: Array
    rmse_by_step: Array  # (steps, 2)
    anees: float | None
    solver_failures: int

    @classmethod
    def of(cls, errors: Sequence[runs.Errors]) -> "Summary":
        squared, shares = np.array([each.squared for each in errors]), resampled_shares(len(errors))
        rmse = np.sqrt(np.tensordot(shares, squared, 1))
        aee = shares @ np.sqrt(squared).mean(axis=1)
        nees = [each.nees for each in errors if each.nees is not None]
        return cls(
            np.concatenate((rmse.mean(axis=1), aee), axis=1),
            rmse[0],
            float(np.mean(nees)) if nees else None,
            sum(each.solver_failures for each in errors),
        )


def resampled_shares(count: int) -> Array:
    """Each run's share in a mean: as they are in row 0, and then in resamples of them."""
    # One seed for all filters, so that their resamples pair up.
    drawn = np.random.default_rng(0).multinomial(count, [1 / count] * count, _RESAMPLES)
    return np.concatenate((np.ones((1, count)), drawn)) / count


def has_diverged(errors: runs.Errors, reference: runs.Errors) -> bool:
    """Whether a run's error is far beyond its stated covariance, or beyond the reference's."""
    error, least = (each.squared[:, 0].mean() for each in (errors, reference))
    return not ((errors.nees or 0.0) <= _MOST_NEES and error <= _MOST_RATIO**2 * least)


def run(options: Options) -> list[Table]:
    return [_run_example(example, options) for example in EXAMPLES]


def _run_example(example: Example, options: Options) -> Table:
    seeds, label = options.seeds(_RUNS), example.title.partition(":")[0]
    errors = monte_carlo(partial(runs.measure_errors, example), seeds, options, label)
    traffic = monte_carlo(
        partial(runs.measure_traffic, example), seeds[:_NETWORKED_RUNS], options, f"{label} traffic"
    )
    summaries = {name: Summary.of([each[name] for each in errors]) for name in errors[0]}
    if options.output:
        from kmef_ros.benchmarks.paper_figures import draw_example  # Needs matplotlib.

        curves = {name: summary.rmse_by_step for name, summary in summaries.items()}
        draw_example(example, seeds, curves, options.output / f"paper_{example.scenario}.png")
    position, velocity, *_ = _best_printed(example)
    rows: list[Sequence[object]] = [["the paper's best", position, None, velocity, *[None] * 3]]
    for name, summary in summaries.items():
        sent = [each[name].bytes for each in traffic if name in each]
        diverged = sum(has_diverged(each[name], each[runs.PARTICLES]) for each in errors)
        rows.append([name, *_cells(summary, summaries[runs.PARTICLES], diverged, sent)])
    return Table(example.title, _COLUMNS, rows, _note(example, len(seeds), summaries, traffic))


def _cells(
    summary: Summary, reference: Summary, diverged: int, sent: Sequence[float]
) -> list[object]:
    ratio = interval(summary.scores[:, 0] / reference.scores[:, 0])
    return [
        interval(summary.scores[:, 0]),
        "1" if summary is reference else ratio,
        summary.scores[0, 1],
        summary.anees,
        None if summary.anees is None else diverged,
        round(float(np.mean(sent))) if sent else None,
    ]


def _best_printed(example: Example) -> Array:
    return np.asarray(np.min(list(example.printed.values()), axis=0))


def interval(values: Array) -> str:
    if values.min() == values.max():  # A single run.
        return cell(values[0])
    return plus_minus(values[0], 1.96 * values[1:].std())


def _note(
    example: Example,
    count: int,
    summaries: Mapping[str, Summary],
    traffic: Sequence[Mapping[str, runs.Traffic]],
) -> str:
    beaten = int(np.sum(summaries[runs.TRANSPORT].scores[0] < _best_printed(example)))
    gap = max(each.gap or 0.0 for of_run in traffic for each in of_run.values())
    failures = sum(each.solver_failures for each in summaries.values())
    return (
        f"{count} runs. The default beats {beaten} of the paper's 4 best figures, its mean errors "
        f"included. Nodes were within {cell(gap)} m of the central filter."
        + (f" The MMD solver failed {failures:,} times." if failures else "")
        + ("" if has_stone_soup() else " Install `stonesoup` for two more rows.")
    )
