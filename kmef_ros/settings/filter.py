"""The `filter:` section of a network file."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from kmef_ros.limits import MAX_SAMPLES
from kmef_ros.models.kernels import make_kernel
from kmef_ros.settings.declare import check_settings, setting

SAMPLING_METHODS = ("matched", "monte_carlo", "quasi_monte_carlo")


@dataclass(frozen=True, kw_only=True)
class FilterSettings:
    """The samples and how readings change them."""

    update: str = setting(
        "transport",
        "`transport` is a Kalman update of the mean and covariance. `weights` reweights samples, "
        "as the paper does. `kernel` updates a kernel density, which can be a ring or an arc.",
        choices=("transport", "weights", "kernel"),
    )
    samples: int | None = setting(
        None,
        "Samples per hypothesis. Default: 50, or more if many biases are estimated.",
        least=5,
        most=MAX_SAMPLES,
    )
    sampling: str | None = setting(
        None,
        "How noise is drawn. Default: `matched`, but `monte_carlo` for `weights` with a "
        "`resampling` that only copies samples, or with too few of them.",
        choices=SAMPLING_METHODS,
    )
    seed: int = setting(0, "Seeds the draws that all nodes share.", least=0, most=2**32 - 1)
    gate: float | None = setting(
        None,
        "The share of even the wide errors that the gate lets through. 1 trusts every "
        "reading. Default: 0.999, but 1 for `weights` with a prior and a `resampling` that only "
        "copies samples.",
        least=0.5,
        most=1,
    )
    iterate: bool | None = setting(
        None,
        "Iterate the update when one linear step is not enough. Default: on for `transport`.",
    )
    kernel: Any = setting("gaussian", "`gaussian`, `laplace`, `polynomial` or `module:Class`.")
    sigma: float | None = setting(
        None,
        "The paper's raw σ, on unscaled states. Default: a bandwidth from whitened samples.",
        above=0,
    )
    kernel_options: Mapping[str, Any] = setting(dict, "Keyword arguments of the kernel.")
    regularization: float = setting(
        1e-8, "Added to the Gram matrix's diagonal, as a share of its mean.", above=0
    )
    min_weight: float = setting(1e-6, "The paper's ε: the least weight of a sample.", least=0)
    resampling: str = setting(
        "density",
        "How `weights` resamples. `density` and `herding` draw new samples from a kernel density, "
        "with the moments that Γ and ξ imply. The others copy samples; the paper uses "
        "`multinomial`.",
        choices=("density", "herding", "systematic", "multinomial", "none"),
    )
    learn: bool | None = setting(
        None,
        "Learn each sensor's noise, its correlation and its detection probability, and the level "
        "of process noise. `false` keeps to the file's values. Default: on, unless `gate` is 1.",
    )

    def __post_init__(self) -> None:
        check_settings(self)
        make_kernel(self.kernel, self.sigma, self.kernel_options)  # A bad one is an error now.

    @property
    def smooths(self) -> bool:
        """Whether `weights` resamples from a kernel density."""
        return self.resampling in ("density", "herding")
