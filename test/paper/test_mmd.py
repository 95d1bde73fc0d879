import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import literal

from kmef_ros.paper import mmd

FLOOR = 1e-4


def problem(seed, kernel=literal.laplace, parameters=(2.0,), spread=0.05):
    rng = np.random.default_rng(seed)
    gram = mmd.Gram.of(literal.gram(kernel, rng.normal(size=(3, 30)), *parameters), 1e-8)
    change = rng.normal(0, spread, 30)
    return gram, 1 / 30 + change - change.mean()


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("solve", mmd.SOLVERS)
def test_each_solver_meets_the_optimality_conditions(solve, seed):
    gram, target = problem(seed)
    assert literal.optimality_gap(gram.matrix, target, solve(gram, target, FLOOR), FLOOR) < 1e-10


@pytest.mark.parametrize("seed", range(8))
def test_the_exact_solvers_agree_with_cvxopt(seed):
    gram, target = problem(seed)
    pivoted, least_squares, interior = (solve(gram, target, FLOOR) for solve in mmd.SOLVERS)
    assert_allclose(pivoted, least_squares, rtol=0, atol=1e-12)
    assert_allclose(pivoted, interior, rtol=0, atol=1e-8)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("spread", [0.05, 1e4])
@pytest.mark.parametrize("shape", [(literal.gaussian, (100.0,)), (literal.polynomial, (1.0, 2))])
def test_a_nearly_singular_gram_matrix_gets_the_optimum_or_nothing(shape, spread, seed):
    gram, target = problem(seed, *shape, spread)
    answers = [solve(gram, target, FLOOR) for solve in mmd.SOLVERS]
    assert answers[1] is not None
    for weights in (each for each in answers if each is not None):
        gap = literal.optimality_gap(gram.matrix, target, weights, FLOOR)
        assert gap < 1e-8 * max(spread, 1) * gram.matrix.max()


@pytest.mark.parametrize("floor", [0, FLOOR, 0.033])
@pytest.mark.parametrize("spread", [0.001, 0.1, 1e12])
def test_the_projection_is_the_optimum_for_an_identity_gram_matrix(floor, spread):
    _, target = problem(0, spread=spread)
    weights = mmd.project_to_simplex(target, floor)
    assert weights.sum() == pytest.approx(1, abs=1e-12)
    assert weights.min() >= floor
    assert literal.optimality_gap(np.eye(30), target, weights, floor) < 1e-12 * max(spread, 1)


@pytest.mark.parametrize("values", [-np.eye(3), np.full((3, 3), np.nan), 2 - np.eye(3)])
def test_values_that_no_kernel_could_give_make_no_gram_matrix(values):
    assert mmd.Gram.of(values, 1e-8) is None
