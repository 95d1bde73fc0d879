"""The `consensus:` section of a network file."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kmef_ros.errors import SettingError
from kmef_ros.graph import Graph, components
from kmef_ros.settings.declare import check_settings, setting


@dataclass(frozen=True, kw_only=True)
class ConsensusSettings:
    """How the nodes agree on Γ and ξ."""

    method: str = setting(
        "auto",
        "`gossip` also counts late evidence. `flood`, `tree` (for large networks) and `average` "
        "(the paper's Algorithm 1) must finish within a step. `auto` is `gossip`, or `flood` with "
        "`update: weights` or `kernel`.",
        choices=("auto", "gossip", "flood", "tree", "average"),
    )
    truncation: float = setting(
        1e-4,
        "With `update: weights` or `kernel`, `tree` leaves out directions in which a sum adds less "
        "than this to Γ. 0 is exact.",
        least=0,
        most=0.1,
    )
    rounds: int = setting(300, "Most rounds of `average` in a step.", least=1, most=100_000)
    tolerance: float = setting(
        1e-6, "`average` stops once all sensors' shares are equal to within this.", least=0
    )
    accelerate: bool = setting(
        False, "Let `average` choose its weights each round, in place of fixed ones."
    )
    matrix: tuple[tuple[float, ...], ...] | None = setting(
        None,
        "Doubly stochastic weights for `average`, in the order of `sensors`. Default: Metropolis.",
        least=0,
        most=1,
    )
    window: float | None = setting(
        None,
        "How late `gossip` still counts evidence. Default: four times the longest lag measured, "
        "and at least 3 s and 10 steps.",
        unit="s",
        above=0,
    )
    bandwidth: float | None = setting(
        None,
        "The most that a node sends under `gossip`, without the headers of DDS and IP. Each node's "
        "file may have its own. Default: it is learnt from the delay, where a link queues.",
        unit="bit/s",
        least=100,
    )

    def __post_init__(self) -> None:
        check_settings(self)


def check_matrix(matrix: Sequence[Sequence[float]] | None, graph: Graph) -> None:
    """Raise `SettingError` unless averaging with the user's weights reaches the mean."""
    if matrix is not None and (problem := _matrix_fault(matrix, graph)):
        raise SettingError(("consensus", "matrix"), problem)


def _matrix_fault(matrix: Sequence[Sequence[float]], graph: Graph) -> str:
    names = list(graph)
    if len(matrix) != len(names) or any(len(row) != len(names) for row in matrix):
        return f"needs {len(names)} rows of {len(names)} weights, one for each sensor"
    weights = np.array(matrix, dtype=float)
    for axis, line in ((1, "row"), (0, "column")):
        for name, total in zip(names, weights.sum(axis=axis), strict=True):
            if abs(total - 1) > 1e-6:
                return f'the {line} of "{name}" sums to {total:.7g}; it must sum to 1'
    for row, column in zip(*np.nonzero(weights), strict=True):
        if row != column and names[column] not in graph[names[row]]:
            return f'"{names[row]}" gives weight to "{names[column]}", but they have no link'
    # Each separate group of sensors has one eigenvalue of 1. Any other of that size never dies out.
    if np.sum(np.abs(np.linalg.eigvals(weights)) > 1 - 1e-9) > len(components(graph)):
        return "averaging would never settle; give weight to every link and to the diagonal"
    return ""
