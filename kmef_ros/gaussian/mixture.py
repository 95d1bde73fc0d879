"""One Gaussian, mixtures of them, and the functions of one number that go with them."""

from math import erf, exp, floor, log, log1p

from kmef_ros.gaussian.matrix import Matrix, zeros

_TURN: float = 6.283185307179586


class Gaussian:
    """One term of a mixture."""

    weight: float
    mean: Matrix
    covariance: Matrix

    def __init__(self, weight: float, mean: Matrix, covariance: Matrix) -> None:
        self.weight, self.mean, self.covariance = weight, mean, covariance

    def in_space(self, d: int, added: float) -> Matrix:
        """The covariance (6, 6) of position and velocity in three dimensions, of which it has the
        first `d`. The position's variance is `added` to along each of those."""
        full = zeros(6, 6)
        for i in range(2 * d):
            row = i if i < d else i + 3 - d
            for j in range(2 * d):
                column = j if j < d else j + 3 - d
                full.at[6 * row + column] = self.covariance.get(i, j)
            if i < d:
                full.at[7 * i] += added
        return full


def merged(terms: list[Gaussian]) -> Gaussian:
    """With the mixture's weight, mean and covariance."""
    first = terms[0]
    if len(terms) == 1:
        return first
    n, total = first.mean.rows, 0.0
    for term in terms:
        total += term.weight
    # About one term, so that large coordinates lose no digits.
    mean, covariance = first.mean.copy(), zeros(n, n)
    for term in terms:
        for i in range(n):
            mean.at[i] += term.weight / total * (term.mean.at[i] - first.mean.at[i])
    for term in terms:
        share = term.weight / total
        for i in range(n):
            offset = term.mean.at[i] - mean.at[i]
            for j in range(n):
                between = offset * (term.mean.at[j] - mean.at[j])
                covariance.at[i * n + j] += share * (term.covariance.at[i * n + j] + between)
    return Gaussian(total, mean, covariance)


def informed(prior: Gaussian, gamma: Matrix, xi: Matrix) -> Gaussian:
    """After the likelihood exp(ξᵀδ − δᵀΓδ / 2) of the offset δ from the mean. The weight is the
    logarithm of that likelihood's expected value."""
    upper = prior.covariance.cholesky(0.0).transposed()
    inner = upper.spread(gamma)
    for i in range(inner.rows):
        inner.at[i * (inner.rows + 1)] += 1.0
    root = inner.cholesky(1.0)
    half = root.solve(upper)
    covariance = half.transposed_times(half)
    move = covariance.times(xi)
    return Gaussian(xi.dot(move) / 2 - root.log_diagonal(), prior.mean.plus(move, 1.0), covariance)


def squared_distance(offset: Matrix, covariance: Matrix) -> float:
    """Mahalanobis's."""
    white = covariance.cholesky(0.0).solve(offset)
    return white.dot(white)


def log_density(offset: Matrix, covariance: Matrix) -> float:
    root = covariance.cholesky(0.0)
    white = root.solve(offset)
    return -(white.dot(white) + offset.rows * log(_TURN)) / 2 - root.log_diagonal()


def normal_cdf(x: float) -> float:
    return 1.0 if x > 6 else 0.0 if x < -6 else 0.5 + 0.5 * erf(x * 0.7071067811865476)


def sigmoid(log_odds: float) -> float:
    return 1 / (1 + bounded_exp(-log_odds))


def bounded_exp(x: float) -> float:
    """Never 0 nor infinite, and nor is the product of two of them."""
    return exp(min(max(x, -200.0), 200.0))


def log_sum(a: float, b: float) -> float:
    """log(exp(a) + exp(b))."""
    return max(a, b) + log1p(bounded_exp(-abs(a - b)))


def wrapped(angle: float) -> float:
    """The same angle in [−π, π)."""
    return angle if abs(angle) < 3.14 else angle - _TURN * floor(angle / _TURN + 0.5)
