"""The paper's MMD programme: the proper weights whose embedding is nearest to that of ν.

    minimise (x − ν)ᵀ K (x − ν)  subject to  Σ x = 1  and  x ≥ ε

Each solver takes K, ν and ε, and gives None if it fails. If all do, as with a kernel that is not
positive definite, ν is projected onto the simplex and a solver failure is counted.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import nnls

from kmef_ros.arrays import Array

_OPTIMAL = 1e-9  # how far a solution may break the optimality conditions, beside the gradient


@dataclass(frozen=True, eq=False)
class Gram:
    """A regularised Gram matrix K + λI, with its upper Cholesky factor."""

    matrix: Array
    root: Array
    ridge: float  # λ

    @classmethod
    def of(cls, values: Array, regularization: float) -> "Gram | None":
        """None if the kernel's values are not finite and positive definite."""
        # In proportion to the diagonal, which is 1 for the Gaussian and Laplace kernels.
        ridge = regularization * float(values.trace()) / len(values)
        matrix = values.copy()
        matrix.flat[:: len(matrix) + 1] += ridge
        root, failed = lapack.dpotrf(matrix.T)
        return None if failed or not np.isfinite(root.trace()) else cls(matrix, root, ridge)


def solve_by_pivoting(gram: Gram, target: Array, floor: float) -> Array | None:
    """The exact optimum, by a primal-dual active set that changes many bounds at a time.

    A well-conditioned K takes two or three passes. It gives up when a pass makes no progress.
    """
    m = len(target)
    sides = np.array((gram.matrix @ (target - floor), np.ones(m))).T
    free, changes = target > floor, m + 1
    while True:
        rows = gram.matrix[free]
        _, solved, failed = lapack.dposv(rows[:, free], sides[free])
        if failed:
            return None
        totals = solved.sum(axis=0)
        multiplier = (1 - m * floor - totals[0]) / totals[1]
        spare = solved[:, 0] + multiplier * solved[:, 1]
        wanted = spare @ rows - sides[:, 0] < multiplier
        wanted[free] = spare > 0
        changes, before = int(np.count_nonzero(wanted != free)), changes
        if not changes:
            weights = np.full(m, float(floor))
            weights[free] += spare * ((1 - m * floor) / spare.sum())
            return weights
        if changes >= before or not wanted.any():
            return None
        free = wanted


def solve_by_least_squares(gram: Gram, target: Array, floor: float) -> Array | None:
    """The exact optimum, by Lawson and Hanson's non-negative least squares.

    With x = ε + (1 − mε) z the cost is ‖A z‖² over the simplex. That is homogeneous in z, so the
    z ≥ 0 that minimises ‖A z‖² + (Σ z − 1)² is a multiple of the optimum.
    """
    m, root = len(target), gram.root
    system, wanted = np.ones((m + 1, m)), np.zeros(m + 1)
    system[:m] = (1 - m * floor) * root - (root @ (target - floor))[:, None]
    system[:m] /= np.abs(system[:m]).max()
    wanted[m] = 1.0
    try:
        shares = nnls(system, wanted, maxiter=10 * m)[0]
    except (RuntimeError, ValueError):  # Out of iterations, or singular.
        return None
    if not shares.sum() > 0:
        return None
    shares /= shares.sum()
    # At the optimum, no sample's gradient is below that of the samples with spare weight.
    gradient = system[:m].T @ (system[:m] @ shares)
    if not shares @ gradient - gradient.min() <= _OPTIMAL * np.abs(gradient).max() + 1e-14:
        return None
    return floor + (1 - m * floor) * shares


def solve_by_interior_point(gram: Gram, target: Array, floor: float) -> Array | None:
    """The optimum by cvxopt, as the paper suggests. Slower, and exact only to a tolerance."""
    from cvxopt import matrix, solvers, spdiag  # Slow to import, and seldom wanted.

    m, scaled = len(target), gram.matrix / gram.matrix.diagonal().max()
    try:
        solution = solvers.qp(
            matrix(scaled),
            matrix(-scaled @ target),
            spdiag([-1.0] * m),
            matrix(-float(floor), (m, 1)),
            matrix(1.0, (1, m)),
            matrix(1.0),
            options={"show_progress": False, "abstol": 1e-13, "reltol": 1e-12, "feastol": 1e-10},
        )
    except (ArithmeticError, ValueError):  # Singular, or of too low a rank.
        return None
    if solution["status"] != "optimal":
        return None
    return project_to_simplex(np.array(solution["x"]).ravel(), floor)


SOLVERS = (solve_by_pivoting, solve_by_least_squares, solve_by_interior_point)  # fastest first


def project_to_simplex(target: Array, floor: float) -> Array:
    """The optimum for K = I, by sorting. It cannot fail."""
    spare, total = target - target.max(), 1 - len(target) * floor
    levels = (np.cumsum(np.sort(spare)[::-1]) - total) / np.arange(1, len(target) + 1)
    return floor + np.maximum(spare - levels.max(), 0.0)
