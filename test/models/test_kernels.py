import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import literal

from kmef_ros.api import FilterSettings, GaussianKernel, InputError, PolynomialKernel
from kmef_ros.models.kernels import evaluate_kernel, fit_kernel, make_kernel

SAMPLES = np.random.default_rng(0).normal(size=(30, 3))


def gram(kernel, samples):
    fitted = fit_kernel(kernel, samples.mean(axis=0), np.cov(samples.T, bias=True))
    return evaluate_kernel(fitted, samples, samples)


@pytest.mark.parametrize(
    ("settings", "formula", "parameters"),
    [
        (("gaussian", 2.0, {}), literal.gaussian, (2.0,)),
        (("laplace", 0.7, {}), literal.laplace, (0.7,)),
        (
            ("polynomial", None, {"degree": 3, "offset": 2, "whiten": False}),
            literal.polynomial,
            (2, 3),
        ),
    ],
)
def test_raw_kernels_are_the_papers(settings, formula, parameters):
    expected = literal.gram(formula, SAMPLES.T, *parameters)
    assert_allclose(gram(make_kernel(*settings), SAMPLES), expected, atol=1e-12)


def test_whitened_samples_are_one_bandwidth_apart_where_the_papers_sigma_sees_nothing():
    wide = SAMPLES @ [[300, 100, 0], [0, 200, 5], [0, 0, 40]] + 5000
    assert_allclose(gram(GaussianKernel(sigma=1), wide), np.eye(30), atol=1e-20)
    assert -np.log(gram(GaussianKernel(), wide)).mean() == pytest.approx(1)
    assert -np.log(gram(GaussianKernel(width=4), wide)).mean() == pytest.approx(0.25)


def test_a_users_kernel_sees_raw_states_unless_it_asks_for_whitened_ones():
    class Linear:
        def __call__(self, a, b):
            return a @ b.T

    kernel, shifted = Linear(), SAMPLES + 7
    assert_allclose(gram(kernel, shifted), shifted @ shifted.T)
    kernel.whiten = True
    assert_allclose(gram(kernel, shifted).sum(axis=0), 0, atol=1e-9)


def test_a_kernel_of_the_wrong_shape_is_named():
    with pytest.raises(InputError, match="one value for each pair"):
        gram(lambda a, b: np.sum(a * b, axis=1), SAMPLES)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"kernel": "gauss"}, 'kernel: "gauss" is not gaussian, laplace, polynomial or module'),
        ({"kernel": "no_such_module:Kernel"}, "kernel: cannot load"),
        ({"kernel": "collections:Counter"}, 'has no "__call__"'),
        ({"kernel": 3}, "kernel: must be a name"),
        ({"kernel": GaussianKernel}, "kernel: must be a name"),
        ({"kernel": PolynomialKernel(), "sigma": 1}, "an object takes no `sigma`"),
        ({"kernel": "polynomial", "sigma": 1}, "sigma: the polynomial kernel takes only degree"),
        ({"kernel_options": {"widht": 1}}, "kernel_options.widht: .* takes only sigma, width"),
        ({"kernel_options": {"width": 0}}, "kernel_options: .*width must be a number above 0"),
        ({"kernel_options": {"width": "wide"}}, "width must be a number"),
        ({"kernel": "polynomial", "kernel_options": {"degree": 1.5}}, "whole number"),
    ],
)
def test_bad_kernel_settings_are_refused_with_their_place(settings, message):
    with pytest.raises(InputError, match=message):
        FilterSettings(**settings)
