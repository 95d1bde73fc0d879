"""Scores estimates against the truth. Errors are horizontal unless a name says otherwise."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from kmef_ros.analysis.wording import aligned, counted, figure, percent
from kmef_ros.arrays import Array
from kmef_ros.errors import InputError
from kmef_ros.recordings.tables.estimates import EstimateTable
from kmef_ros.recordings.truth import Truth
from kmef_ros.tracker.estimate import Estimate

ELLIPSE_95 = -2 * math.log(0.05)  # the squared Mahalanobis radius that holds 95 % in 2D
SETTLING_TIME = 5.0  # s
LONGEST_SILENCE = 2.0  # s
LEAST_AVAILABILITY = 0.98

_SLACK = 1e-6  # s; for the rounding of stamps
_SAME_PLACE = 1e-3  # m: nodes that are no farther apart do not differ


@dataclass(frozen=True)
class Score:
    """Over the scored steps of every node. None stands for what the data cannot tell."""

    steps: int  # scored, and with an estimate
    nodes: int
    rmse: float  # m
    aee: float  # m: the mean error
    max_error: float  # m
    anees: float | None  # 1 if the covariance is honest, more if it claims too much
    coverage: float | None  # the share of 95 % ellipses that hold the truth
    availability: float | None  # the share of the steps to be scored that have an estimate
    disagreement: float | None  # m: the farthest that two nodes were apart in any step
    vertical_rmse: float | None  # m
    velocity_rmse: float | None  # m/s
    ambiguous_steps: int = 0  # scored steps whose position is the mean of several peaks
    differing: float | None = None  # the share of the steps in which the nodes differ

    def lines(self) -> list[str]:
        """For people: each known figure, with what it means."""
        rows = [
            ("RMSE", self.rmse, "m", f"horizontal, over {counted(self.steps, 'step')}"),
            ("AEE", self.aee, "m", "the mean error"),
            ("max error", self.max_error, "m", ""),
            ("vertical RMSE", self.vertical_rmse, "m", ""),
            ("velocity RMSE", self.velocity_rmse, "m/s", ""),
            ("ANEES", self.anees, "", "1 is honest; more is overconfident"),
            ("coverage", self.coverage, "%", "of the 95 % ellipses hold the truth"),
            ("availability", self.availability, "%", "of the steps to score have an estimate"),
            *disagreement_rows(self.disagreement, self.differing, self.nodes),
        ]
        lines = figure_lines(rows)
        if self.ambiguous_steps:
            lines.append(
                f"In {self.ambiguous_steps:,} of these steps the readings fit several places. The "
                "error is then that of the peaks'\nmean, which may be far from each of them."
            )
        return lines


def disagreement_rows(
    gap: float | None, share: float | None, nodes: int
) -> list[tuple[str, float | str | None, str, str]]:
    """For `figure_lines`. A few steps in a long run must not be rounded to none."""
    text = None if share is None else f"{figure(100 * share)} %"
    how = f"of the steps have nodes over {1000 * _SAME_PLACE:g} mm apart, or one that lacks a track"
    return [
        ("disagreement", gap, "m", f"at most, between {nodes} nodes"),
        ("differing", text, "", how),
    ]


def figure_lines(rows: Iterable[tuple[str, float | str | None, str, str]]) -> list[str]:
    """Aligned lines of name, value, unit and meaning, without the unknown values."""

    def text(value: float | str, unit: str) -> str:
        if isinstance(value, str):
            return value
        return percent(value) if unit == "%" else f"{figure(value)} {unit}"

    return aligned(
        [(name, text(value, unit), says) for name, value, unit, says in rows if value is not None]
    )


def score(
    estimates: EstimateTable | Iterable[Estimate],
    truth: Truth,
    measured_at: ArrayLike | None = None,
    period: float | None = None,
) -> Score:
    """Score every estimate that lies within the truth's time span.

    Given the measurements' stamps, score only the steps that `is_scored` picks, and find
    `availability`. `period` defaults to the spacing of the estimates.
    """
    table = estimates if isinstance(estimates, EstimateTable) else EstimateTable.of(estimates)
    stamps = None if measured_at is None else np.unique(measured_at)
    if stamps is not None and not len(stamps):
        raise InputError("there is no measurement to choose the scored steps by")
    scored = table[is_scored(table.t, truth, stamps)]
    if not len(scored):
        raise InputError(why_nothing_to_score(table, truth))
    error = scored.position - truth.position_at(scored.t)
    distance, nees = np.hypot(error[:, 0], error[:, 1]), normalised_errors(scored, truth)
    steps = len(np.unique(scored.t))
    has_height = (scored.covariance[:, 2, 2] > 0).all() and not np.isnan(error[:, 2]).any()
    has_covariance = not np.isnan(nees).any()
    gap, differing = None, None
    if steps < len(scored):
        gap, times = differing_steps(scored, len(table.nodes))
        differing = len(times) / steps
    return Score(
        steps=steps,
        nodes=len(table.nodes),
        rmse=_rms(distance),
        aee=float(distance.mean()),
        max_error=float(distance.max()),
        anees=float(nees.mean() / 2) if has_covariance else None,
        coverage=float(np.mean(nees <= ELLIPSE_95)) if has_covariance else None,
        availability=None if stamps is None else _availability(table, truth, stamps, period),
        disagreement=gap,
        vertical_rmse=_rms(error[:, 2]) if has_height else None,
        velocity_rmse=_velocity_rmse(scored, truth),
        ambiguous_steps=len(np.unique(scored.t[scored.hypotheses > 1])),
        differing=differing,
    )


def is_scored(t: Array, truth: Truth, stamps: Array | None = None) -> Array:
    """Which of the times count: those within the truth's span.

    Given the measurements' sorted stamps, they must also be `SETTLING_TIME` or more after both
    measurements and truth begin, and at most `LONGEST_SILENCE` after some measurement.
    """
    inside = (t >= truth.t[0] - _SLACK) & (t <= truth.t[-1] + _SLACK)
    if stamps is None:
        return inside
    settled = t >= max(stamps[0], truth.t[0]) + SETTLING_TIME - _SLACK
    latest = stamps[np.maximum(np.searchsorted(stamps, t + _SLACK) - 1, 0)]
    return inside & settled & (t - latest <= LONGEST_SILENCE + _SLACK)


def normalised_errors(table: EstimateTable, truth: Truth) -> Array:
    """Each estimate's NEES in x and y: 2 on average if honest, NaN without a covariance."""
    return nees_of(table.position - truth.position_at(table.t), table.covariance)


def nees_of(errors: Array, covariance: Array) -> Array:
    dx, dy = errors[:, :2].T
    xx, xy, yy = (covariance[:, i, j] for i, j in ((0, 0), (0, 1), (1, 1)))
    determinant = xx * yy - xy**2
    with np.errstate(all="ignore"):
        nees = (yy * dx**2 - 2 * xy * dx * dy + xx * dy**2) / determinant
    return np.where((determinant <= 0) | (xx < 0), np.inf, nees)


def disagreement(table: EstimateTable) -> tuple[Array, Array]:
    """Each step's time, and the greatest distance between two nodes' positions then."""
    order = np.argsort(table.t, kind="stable")
    times, starts = np.unique(table.t[order], return_index=True)
    spread = np.zeros(len(times))
    for step, points in enumerate(np.split(table.position[order, :2], starts[1:])):
        # Nodes mostly agree exactly, which leaves few pairs to compare in a large network too.
        places = np.unique(points[:, 0] + 1j * points[:, 1])
        spread[step] = np.abs(places[:, None] - places).max()
    return times, spread


def differing_steps(track: EstimateTable, nodes: int) -> tuple[float, Array]:
    """Of one track: the greatest distance between two nodes, and the times of the steps in which
    they are apart or fewer than `nodes` have it."""
    times, spread = disagreement(track)
    _, rows = np.unique(track.t, return_counts=True)
    return float(spread.max()), times[(spread > _SAME_PLACE) | (rows < nodes)]


def spacing(t: Array) -> float | None:
    """The period of a grid that the times lie on, perhaps with gaps."""
    times = np.unique(t)
    if len(times) < 2:
        return None
    # Epoch times are rounded, so one gap alone would let the grid drift.
    gaps = np.diff(times)
    return float((times[-1] - times[0]) / np.rint(gaps / np.sort(gaps)[(len(gaps) - 1) // 2]).sum())


def _availability(
    table: EstimateTable, truth: Truth, stamps: Array, period: float | None
) -> float | None:
    times = np.unique(table.t)
    if (period := period or spacing(times)) is None:
        return None
    # The recording ends with the step that holds its last measurement.
    first, last = (math.ceil((t - times[0] - _SLACK) / period) for t in stamps[[0, -1]])
    steps = np.arange(first, last + 1)
    due = steps[is_scored(times[0] + steps * period, truth, stamps)]
    if not len(due):
        return None
    held = np.rint((table.t - times[0]) / period)
    # With one row a step the nodes stand in for each other. With more, each has to be there.
    each = [held[table.node == node] for node in table.nodes] if len(times) < len(table) else [held]
    return float(np.mean([np.isin(due, steps_held).mean() for steps_held in each]))


def _velocity_rmse(table: EstimateTable, truth: Truth) -> float | None:
    true = truth.velocity_at(table.t)
    if true is None or np.isnan(table.velocity[:, :2]).any():
        return None
    return _rms(np.linalg.norm((table.velocity - true)[:, :2], axis=1))


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def why_nothing_to_score(table: EstimateTable, truth: Truth) -> str:
    if not len(table):
        return "there is no estimate to score"
    if is_scored(table.t, truth).any():
        return (
            f"no estimate is {SETTLING_TIME:g} s or more after the start and within "
            f"{LONGEST_SILENCE:g} s of a measurement; score without the measurements"
        )
    is_apart = table.t.max() < truth.t[0] or table.t.min() > truth.t[-1]
    cure = "put both on one clock" if is_apart else "no estimate is in between; are they swapped?"
    return (
        f"the estimates run from t = {table.t.min():.15g} to {table.t.max():.15g} s, but the truth "
        f"from {truth.t[0]:.15g} to {truth.t[-1]:.15g} s; {cure}"
    )
