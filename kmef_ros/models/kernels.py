"""Kernels: how alike two states are. They define the space that distributions are embedded in."""

import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.errors import InputError, SettingError
from kmef_ros.models.plugins import load_plugin


class Kernel(Protocol):
    """A positive definite function of two states.

    One with `whiten = True` is given states that are centred on the samples, decorrelated, and
    scaled so that two samples are 1 apart in root mean square. Any other gets them as they are.
    """

    def __call__(self, a: Array, b: Array) -> Array:
        """The values (p, q) between states a (p, n) and b (q, n)."""


def _check_positive(name: str, value: Any) -> None:
    if not (isinstance(value, numbers.Real) and 0 < float(value) < math.inf):
        raise InputError(f"a kernel's {name} must be a number above 0, not {value!r}")


@dataclass(frozen=True)
class _DistanceKernel:
    sigma: float | None = None  # the paper's σ, on unscaled states
    width: float = 1.0  # without `sigma`: the σ on whitened states

    def __post_init__(self) -> None:
        _check_positive("width", self.width)
        if self.sigma is not None:
            _check_positive("sigma", self.sigma)

    @property
    def whiten(self) -> bool:
        return self.sigma is None

    def _decay(self, a: Array, b: Array, metric: str) -> Array:
        from scipy.spatial.distance import cdist  # Slow to import, and `transport` needs none.

        # The cap keeps the values, and products of them, clear of slow subnormal numbers.
        return np.exp(np.maximum(cdist(a, b, metric) * (-1 / (self.sigma or self.width)), -100.0))


class GaussianKernel(_DistanceKernel):
    """exp(−‖x − x′‖² / σ)."""

    def __call__(self, a: Array, b: Array) -> Array:
        return self._decay(a, b, "sqeuclidean")


class LaplaceKernel(_DistanceKernel):
    """exp(−‖x − x′‖₁ / σ)."""

    def __call__(self, a: Array, b: Array) -> Array:
        return self._decay(a, b, "cityblock")


@dataclass(frozen=True)
class PolynomialKernel:
    """(⟨x, x′⟩ + c)^d, which tells distributions apart by their first d moments alone."""

    degree: int = 2
    offset: float = 1.0
    whiten: bool = True

    def __post_init__(self) -> None:
        _check_positive("offset", self.offset)
        _check_positive("degree", self.degree)
        if self.degree % 1:
            raise InputError(f"a kernel's degree must be a whole number, not {self.degree}")

    def __call__(self, a: Array, b: Array) -> Array:
        return (a @ b.T + self.offset) ** int(self.degree)


KERNELS = {"gaussian": GaussianKernel, "laplace": LaplaceKernel, "polynomial": PolynomialKernel}


@dataclass(frozen=True, eq=False)
class _Whitened:
    kernel: Kernel
    centre: Array
    transform: Array

    def __call__(self, a: Array, b: Array) -> Array:
        white = (a - self.centre) @ self.transform
        return self.kernel(white, white if b is a else (b - self.centre) @ self.transform)


def fit_kernel(kernel: Kernel, mean: Array, covariance: Array) -> Kernel:
    """The kernel on unscaled states, with its bandwidth fixed by these moments if it takes one."""
    if not getattr(kernel, "whiten", False):
        return kernel
    from scipy.linalg import lapack  # Slow to import; its bare routines have little overhead.

    # The ridge keeps a flat or collapsed ensemble from magnifying its own rounding errors.
    ridge = 1e-9 * covariance.diagonal() + (1e-12 * mean) ** 2 + 1e-100
    root, _ = lapack.dpotrf(covariance + np.diag(ridge))
    return _Whitened(kernel, mean, lapack.dtrtri(root)[0] / math.sqrt(2 * len(mean)))


def make_kernel(kernel: Any, sigma: float | None, options: Mapping[str, Any]) -> Kernel:
    """From the settings of these names. `kernel` is a name, `module:Class` or an object."""
    if not isinstance(kernel, str):
        if isinstance(kernel, type) or not callable(kernel):
            raise SettingError(("kernel",), "must be a name, or an object to call as kernel(a, b)")
        if sigma is not None or options:
            raise SettingError(("kernel",), "an object takes no `sigma` or `kernel_options`")
        return kernel
    if kernel not in KERNELS and ":" not in kernel:
        raise SettingError(("kernel",), f'"{kernel}" is not {", ".join(KERNELS)} or module:Class')
    options = dict(options) if sigma is None else {**options, "sigma": sigma}
    if kernel in KERNELS:
        known = KERNELS[kernel].__dataclass_fields__  # type: ignore[attr-defined]
        for name in options.keys() - known.keys():
            path = (name,) if name == "sigma" and sigma else ("kernel_options", name)
            raise SettingError(path, f"the {kernel} kernel takes only {', '.join(known)}")
    try:
        if kernel in KERNELS:
            return KERNELS[kernel](**options)
        return load_plugin(kernel, options, "__call__")
    except InputError as error:
        key = "kernel_options" if kernel in KERNELS else "kernel"
        raise SettingError((key,), str(error)) from error


def evaluate_kernel(kernel: Kernel, a: Array, b: Array) -> Array:
    """`kernel(a, b)`, checked for its shape, since it may be a user's."""
    values = np.asarray(kernel(a, b), dtype=float)
    if values.shape != (len(a), len(b)):
        raise InputError(
            f"the kernel gave shape {values.shape} for {len(a)} and {len(b)} states; "
            "it must give one value for each pair"
        )
    return values
