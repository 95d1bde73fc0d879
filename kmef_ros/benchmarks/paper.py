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

_RESAMPLES = 1000  # of the runs, for confidence intervals
_NETWORKED_RUNS = 4
_MOST_NEES, _MOST_RATIO = 10.0, 3.0  # over a run that has not diverged
_COLUMNS = (
    "filter",
    "position RMSE (m)",
    "velocity RMSE (m/s)",
    "position AEE (m)",
    "velocity AEE (m/s)",
    "position RMSE ÷ particle filter's",
    "ANEES",
    "runs diverged",
    "bytes per node and step",
    "ms per step",
)


@dataclass(frozen=True, eq=False)
class Summary:
    """One filter over all runs. Row 0 of `scores` is for the runs as they are, the rest for
    resamples of them; its columns are position and velocity RMSE, then their AEE."""

    scores: Array
    rmse_by_step: Array  # (steps, 2)
    anees: float | None
    milliseconds: float | None
    solver_failures: int

    @classmethod
    def of(cls, errors: Sequence[runs.Errors]) -> "Summary":
        squared, shares = np.array([each.squared for each in errors]), resampled_shares(len(errors))
        rmse = np.sqrt(np.tensordot(shares, squared, 1))
        aee = shares @ np.sqrt(squared).mean(axis=1)
        nees = [each.nees for each in errors if each.nees is not None]
        seconds = [each.seconds for each in errors if each.seconds is not None]
        return cls(
            np.concatenate((rmse.mean(axis=1), aee), axis=1),
            rmse[0],
            float(np.mean(nees)) if nees else None,
            1e3 * float(np.median(seconds)) if seconds else None,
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
    seeds, label = options.seeds(example.runs), example.title.partition(":")[0]
    errors = monte_carlo(partial(runs.measure_errors, example), seeds, options, label)
    traffic = monte_carlo(
        partial(runs.measure_traffic, example), seeds[:_NETWORKED_RUNS], options, f"{label} traffic"
    )
    summaries = {name: Summary.of([each[name] for each in errors]) for name in errors[0]}
    if options.output:
        from kmef_ros.benchmarks.paper_figures import draw_example  # Needs matplotlib.

        curves = {name: summary.rmse_by_step for name, summary in summaries.items()}
        draw_example(example, seeds, curves, options.output / f"paper_{example.scenario}.png")
    rows: list[Sequence[object]] = [
        [f"printed in the paper: {name}", *figures, *[None] * 5]
        for name, figures in example.printed.items()
    ]
    for name, summary in summaries.items():
        sent = [each[name].bytes for each in traffic if name in each]
        diverged = sum(has_diverged(each[name], each[runs.PARTICLES]) for each in errors)
        rows.append([name, *_cells(summary, summaries[runs.PARTICLES], diverged, sent)])
    return Table(example.title, _COLUMNS, rows, _note(example, len(seeds), summaries, traffic))


def _cells(
    summary: Summary, reference: Summary, diverged: int, sent: Sequence[float]
) -> list[object]:
    scores = [interval(column) for column in summary.scores.T]
    ratio = interval(summary.scores[:, 0] / reference.scores[:, 0])
    return [
        *scores[:2],
        *([None, None] if summary.anees is None else scores[2:]),  # A bound says nothing of AEE.
        "1" if summary is reference else ratio,
        summary.anees,
        None if summary.anees is None else diverged,
        round(float(np.mean(sent))) if sent else None,
        summary.milliseconds,
    ]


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
    best = np.min(list(example.printed.values()), axis=0)
    beaten = min(int(np.sum(summaries[name].scores[0] < best)) for name in runs.DEFAULTS)
    gaps = {name: max(each[name].gap or 0.0 for each in traffic) for name in traffic[0]}
    return (
        f"Runs: {count}; ± is a 95 % interval. With their defaults, all three updates are below "
        f"the best printed figure in {beaten} of 4 columns. Run as networks, the nodes were within "
        f"{cell(gaps[runs.TRANSPORT])} m of the central filter by default, and within "
        f"{cell(max(gaps.values()))} m in every row. MMD solver failures: "
        f"{sum(each.solver_failures for each in summaries.values())}."
        + ("" if has_stone_soup() else " Install `stonesoup` for two more rows.")
    )
