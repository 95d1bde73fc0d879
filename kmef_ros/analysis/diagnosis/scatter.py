"""What is left when no one change makes the sensors agree: noise set too low, or no known cause."""

import numpy as np

from kmef_ros.analysis.diagnosis.finding import Finding
from kmef_ros.analysis.diagnosis.locating import scene_size
from kmef_ros.analysis.diagnosis.trial import Trials
from kmef_ros.analysis.diagnosis.windows import Misfit
from kmef_ros.analysis.error_model import MEDIAN_SIZE, most_error
from kmef_ros.analysis.wording import figure
from kmef_ros.arrays import Array
from kmef_ros.io.names import listed, quoted

_LEAST_FACTOR = 2.0  # by which a noise must be too low to be named
_CLEAR_FACTOR = 3.0  # the same, where no other sensor disagrees
_SUSPECT = 0.35  # of the largest plausible error. Past it a mistake is likelier than such noise.
_PERSISTENT = 0.6  # the share of neighbouring errors' spread that they have in common


def scatter_finding(trials: Trials, suspect: int | None) -> Finding:
    """`suspect` is the one sensor without which the others agree, if there is one."""
    columns, base = trials.sampler.columns, trials.base
    active = np.flatnonzero(base.count(base.windows.present))
    own = active if suspect is None else np.array([suspect])
    names = tuple(columns.names[index] for index in own)
    factors, misfit = _noise_factors(trials, own)
    wider = trials.judge(base.windows.noisier(factors), base.state)
    persists = _persistence(misfit, np.isin(base.windows.sensor, own)) > _PERSISTENT
    finding = _noise_finding(trials, own, factors, persists)
    if finding is None or 3 * wider.disagrees.sum() > base.disagrees.sum():
        who = listed(map(quoted, names))
        problem = f"{who} contradict each other" if names[1:] else f"{who} contradicts the others"
        cure = "no one change that was tried explains it, so check poses, ids, units and clocks"
        return Finding(
            "contradiction", names, problem, cure, ("sensors", *names[: len(names) == 1])
        )
    return finding


def jitter_finding(trials: Trials, factors: Array) -> Finding | None:
    """For the sensors whose own readings jump about by far more than their `noise_std`."""
    own = np.flatnonzero(factors.max(axis=1) > _CLEAR_FACTOR)
    return _noise_finding(trials, own, factors, False) if len(own) else None


def _noise_finding(trials: Trials, own: Array, factors: Array, persists: bool) -> Finding | None:
    """None unless the `factors` call for more noise, and for no more than a sensor may have."""
    columns, size = trials.sampler.columns, scene_size(trials.base.windows)
    names, factors = tuple(columns.names[index] for index in own), factors[own]
    noise = (columns.table("noise_std")[own] * factors).max(axis=0)
    most = _SUSPECT * np.array([most_error(quantity, size) for quantity in columns.quantities])
    is_low = factors.max(axis=0) > _LEAST_FACTOR
    if not is_low.any() or (noise > most)[is_low].any():
        return None
    pairs = zip(np.array(columns.quantities)[is_low], noise[is_low], strict=True)
    setting = (
        f"`noise_std` to about `{{{', '.join(f'{q}: {figure(std, 2)}' for q, std in pairs)}}}`"
    )
    whose = f"the errors of {listed(map(quoted, names))}"
    problem = (
        f"{whose} are {figure(factors.max(), 2)} times `noise_std`, so the covariance is too small"
    )
    cure = f"raise {setting}"
    if persists:
        cure = (
            "they persist, so if a pose or clock may be a little off run `kmef calibrate`, or "
            f"else set `correlation_time` and {cure}"
        )
    return Finding("noise", names, problem, cure, ("sensors", names[0], "noise_std"))


def _noise_factors(trials: Trials, own: Array) -> tuple[Array, Misfit]:
    """(sensors, quantities): what makes the errors of those sensors as large as they claim."""
    windows, state, columns = trials.base.windows, trials.base.state, trials.sampler.columns
    factors, is_own = np.ones(columns.is_angle.shape), np.isin(windows.sensor, own)
    if len(own) == 1:
        state = trials.without(own[0]).state if is_own.sum() < windows.present.sum() else state
    for _ in range(5):
        misfit = windows.noisier(factors).misfit(state, trials.sampler.drift)
        spare = 1.0  # The fit takes up a share of the errors.
        if windows.true is None and is_own.all():
            used = columns.network.motion.dimensions * len(state) / misfit.measured[:, :, 0].sum()
            spare = 1 - used * (1 if _persistence(misfit, is_own) > _PERSISTENT else 0.6)
        for column in range(len(columns.quantities)):
            errors = misfit.error[is_own][..., column][misfit.measured[is_own][..., column]]
            if len(errors):
                factors[own, column] *= (
                    np.median(np.abs(errors)) / MEDIAN_SIZE / max(spare, 0.1) ** 0.5
                )
        factors = np.maximum(factors, 1.0)
        state = trials.locator.refine(windows.noisier(factors), state)
    return factors, misfit


def _persistence(misfit: Misfit, is_own: Array) -> float:
    """About the correlation of each error with the next one's, whatever the outliers."""
    both = misfit.measured[is_own][:, 0] & misfit.measured[is_own][:, 1]
    first, second = (misfit.error[is_own][:, scan][both] for scan in (0, 1))
    if not len(first):
        return 0.0
    together, apart = (np.median(np.abs(each)) ** 2 for each in (first + second, first - second))
    return float((together - apart) / (together + apart + 1e-300))
