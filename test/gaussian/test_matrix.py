"""The small matrices against NumPy, on both sides of the size at which they hand over to it."""

import pickle

import numpy as np
import pytest

from kmef_ros.gaussian.matrix import from_array, zeros
from kmef_ros.gaussian.mixture import Gaussian, informed, merged

SIZES = [1, 2, 3, 7, 45]


def drawn(n):
    rng = np.random.default_rng(n)
    a, root = rng.normal(size=(n + 1, n)), rng.normal(size=(n, n + 2))
    return a, root @ root.T + np.eye(n)


@pytest.mark.parametrize("n", SIZES)
def test_products_roots_and_solutions(n):
    a, p = drawn(n)
    ours, covariance = from_array(a), from_array(p)
    assert ours.times(covariance).to_array() == pytest.approx(a @ p)
    assert ours.transposed_times(ours).to_array() == pytest.approx(a.T @ a)
    assert ours.spread(covariance).to_array() == pytest.approx(a @ p @ a.T)
    root, exact = covariance.cholesky(0.0), np.linalg.cholesky(p)
    assert root.to_array() == pytest.approx(exact)
    assert root.solve(ours.transposed()).to_array() == pytest.approx(np.linalg.solve(exact, a.T))
    assert 2 * root.log_diagonal() == pytest.approx(np.linalg.slogdet(p)[1])


@pytest.mark.parametrize("n", SIZES[:4])
def test_eigenvalues(n):
    p = drawn(n)[1]
    vectors = (values := from_array(p)).diagonalise().to_array()
    assert vectors * values.to_array().diagonal() @ vectors.T == pytest.approx(p)


def test_a_wrong_index_or_shape_is_an_error_and_no_stray_read():
    matrix = zeros(2, 3)
    for misuse in (
        lambda: matrix.get(2, 0),
        lambda: matrix.set(0, -1, 1.0),
        lambda: matrix.times(matrix),
        lambda: matrix.plus(zeros(3, 2), 1.0),
        lambda: matrix.block(1, 0, 2, 1),
        lambda: matrix.block(-1, 0, 1, 1),
        lambda: zeros(-1, 2),
    ):
        with pytest.raises(IndexError):
            misuse()


def test_a_new_matrix_keeps_nothing_of_those_that_are_done_with():
    kept = from_array(np.full((2, 3), 7.0))
    for rows, columns in [(2, 3), (3, 2), (6, 1), (0, 4), (8, 8), (9, 9)] * 2:
        made = [zeros(rows, columns) for _ in range(25_000 if rows == 6 else 10)]
        assert len(set(map(id, made))) == len(made)
        for each in made:
            assert np.array_equal(each.to_array(), np.zeros((rows, columns)))
            if rows:
                each.set(rows - 1, columns - 1, 1.0)
    assert np.array_equal(kept.to_array(), np.full((2, 3), 7.0))
    with pytest.raises(IndexError):
        zeros(-2, -3)


def test_a_matrix_survives_pickling():
    a = drawn(5)[0]
    assert np.array_equal(pickle.loads(pickle.dumps(from_array(a))).to_array(), a)


def test_the_update_by_gamma_and_xi_is_the_kalman_update():
    (h, p), z = drawn(4), np.arange(5.0)
    after = informed(
        Gaussian(1.0, zeros(4, 1), from_array(p)), *map(from_array, (h.T @ h, h.T @ z))
    )
    gain = p @ h.T @ np.linalg.inv(h @ p @ h.T + np.eye(5))
    assert after.mean.to_vector() == pytest.approx(gain @ z)
    assert after.covariance.to_array() == pytest.approx(p - gain @ h @ p)


def test_a_merged_mixture_has_the_spread_between_its_terms():
    one = from_array(np.ones(1))
    both = merged([Gaussian(1.0, one.scaled(-2.0), one), Gaussian(3.0, one.scaled(2.0), one)])
    assert (both.weight, both.mean.get(0, 0), both.covariance.get(0, 0)) == (4, 1, 4)
