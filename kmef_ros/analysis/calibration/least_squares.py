"""SciPy's sparse least squares, on variables that make a path's problem well conditioned.

A path's knots give a banded information matrix, and the sensors' settings add a few dense rows.
With its Cholesky factor R, the variables z = R x are independent and of one size. LSMR then needs
a few iterations in place of thousands, and R also gives the covariances.
"""

from collections.abc import Callable

import numpy as np
from scipy import linalg, optimize, sparse
from scipy.sparse.linalg import LinearOperator

from kmef_ros.arrays import Array

_EVALUATIONS = 6  # in one solve, after which the weights are due for renewal
_SETTLED = 0.1  # a fall in χ² below which a solve ends
_FIRST_REACH = 1e4  # standard deviations: the first trust region


class Factor:
    """R = [[U, W], [0, S]] of JᵀJ, whose first `count` columns have `width` upper diagonals."""

    def __init__(self, jacobian: sparse.csr_matrix, count: int, width: int) -> None:
        information = (jacobian.T @ jacobian).tocsr()
        own, self._count = information[:count, :count], count
        bands = np.array([np.pad(own.diagonal(k), (k, 0)) for k in range(width, -1, -1)])
        bands[-1] *= 1 + 1e-12  # for rounding, in a piece that hardly any reading holds
        self._bands = linalg.cholesky_banded(bands)
        self._coupling = self._banded(information[:count, count:].toarray(), "T")
        rest = information[count:, count:].toarray() - self._coupling.T @ self._coupling
        self._inverse = np.linalg.inv(np.linalg.cholesky(rest)).T

    @property
    def covariance(self) -> Array:
        """Of the variables after the first `count`."""
        return self._inverse @ self._inverse.T

    def solve(self, z: Array) -> Array:
        """R⁻¹ z"""
        last = self._inverse @ z[self._count :]
        return np.concatenate((self._banded(z[: self._count] - self._coupling @ last, "N"), last))

    def solve_transposed(self, g: Array) -> Array:
        first = self._banded(g[: self._count], "T")
        return np.concatenate(
            (first, self._inverse.T @ (g[self._count :] - self._coupling.T @ first))
        )

    def _banded(self, values: Array, transpose: str) -> Array:
        if not values.size:
            return values
        columns = values.reshape(len(values), -1)
        return linalg.lapack.dtbtrs(self._bands, columns, trans=transpose)[0].reshape(values.shape)


def minimise(
    residuals: Callable[[Array], Array],
    jacobian: Callable[[Array], sparse.csr_matrix],
    start: Array,
    count: int,
    width: int,
) -> tuple[Array, sparse.csr_matrix, Factor]:
    """The best variables, and the Jacobian and its factor there."""
    latest = jacobian(start)
    factor = Factor(latest, count, width)

    def whitened(z: Array) -> LinearOperator:
        nonlocal latest
        own = latest = jacobian(start + factor.solve(z)) if z.any() else latest
        return LinearOperator(
            own.shape,
            lambda v: own @ factor.solve(v),
            lambda u: factor.solve_transposed(own.T @ u),
            dtype=float,
        )

    result = optimize.least_squares(
        lambda z: residuals(start + factor.solve(z)),
        np.zeros(len(start)),
        whitened,
        ftol=_SETTLED / latest.shape[0],
        x_scale=_FIRST_REACH,
        max_nfev=_EVALUATIONS,
        tr_solver="lsmr",
        tr_options={"regularize": False, "atol": 1e-4, "btol": 1e-4, "maxiter": 50},
    )
    return start + factor.solve(result.x), latest, Factor(latest, count, width)
