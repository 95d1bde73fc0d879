"""What is left when no one change makes the sensors agree: several small mistakes, noise set too
low, or no known cause. More noise would hide any mistake, so it is advised last."""

import numpy as np

from kmef_ros.analysis.corrections import CLOCK, YAW, X, Y, Z
from kmef_ros.analysis.diagnosis.finding import Finding
from kmef_ros.analysis.diagnosis.locating import scene_size
from kmef_ros.analysis.diagnosis.trial import Suspicion, Trials, Verdict
from kmef_ros.analysis.diagnosis.windows import Misfit
from kmef_ros.analysis.error_model import MEDIAN_SIZE, most_error
from kmef_ros.analysis.wording import figure
from kmef_ros.arrays import Array
from kmef_ros.io.names import listed, quoted

_LEAST_FACTOR = 2.0  # by which a noise must be too low to be named
_CLEAR_FACTOR = 3.0  # the same, where no other sensor disagrees
_SUSPECT = 0.35  # of the largest plausible error. Past it a mistake is likelier than such noise.
_PERSISTENT = 0.6  # the share of neighbouring errors' spread that they have in common
_EXPLAINED = 0.5  # the most that may be left of the errors' size, if small mistakes explain them
_SMALL = 0.03  # the usual size of such a mistake, in radians or as a share of the scene
_MOST_FITTED = 12  # sensors whose small mistakes are fitted together; the worst are taken


def scatter_finding(trials: Trials, suspect: int | None) -> Finding:
    """`suspect` is the one sensor without which the others agree, if there is one."""
    columns, base = trials.sampler.columns, trials.base
    active = np.flatnonzero(base.count(base.windows.present))
    own = active if suspect is None else np.array([suspect])
    names = tuple(columns.names[index] for index in own)
    factors, misfit = _noise_factors(trials, own)
    wider = trials.judge(base.windows.noisier(factors), base.state)
    persists = _persistence(misfit, np.isin(base.windows.sensor, own)) > _PERSISTENT
    if persists and (finding := _small_mistakes(trials, own)):
        return finding
    why = "no other pose or clock that was tried explains them"
    finding = _noise_finding(trials, own, factors, why, persists)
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
    why = "they jump from scan to scan, which no offset of a pose or clock would cause"
    return _noise_finding(trials, own, factors, why, False) if len(own) else None


def _small_mistakes(trials: Trials, own: Array) -> Finding | None:
    """Fits those sensors' poses, clocks and range offsets all at once."""
    columns, base, none = trials.sampler.columns, trials.base, trials.none
    worst = own[np.argsort(-base.count(base.disagrees)[own], kind="stable")[:_MOST_FITTED]]
    ways, stds, length = [], [], _SMALL * scene_size(base.windows)
    for index in worst.tolist():
        quantities = columns.sensors[index].quantities
        free = dict.fromkeys((X, Y, Z)[: columns.network.motion.dimensions], length)
        free[CLOCK] = trials.sampler.interval
        if "bearing" in quantities:
            free[YAW] = _SMALL
        if "range" in quantities:
            free[none.offset("range")] = length
        for column, std in free.items():
            stds.append(std)
            ways.append(np.zeros_like(none.table))
            ways[-1][index, column] = 1.0
    names = tuple(columns.names[index] for index in own)
    problem = (
        "small changes to poses, clocks and biases together remove most of the errors of "
        f"{listed(map(quoted, names))}"
    )
    cure = "measure the poses again, or give `position_std`, `yaw_std` and `clock_std` and run "
    keys = ("sensors", *names[: len(names) == 1])
    finding = Finding("layout", names, problem, f"{cure}`kmef calibrate`", keys)
    start = np.zeros((1, len(ways)))
    suspicion = Suspicion(none.table, lambda _: finding, np.array(ways), start, (), np.array(stds))
    fitted = trials.fit(suspicion)
    is_explained = fitted and _size(fitted[1], worst) <= _EXPLAINED * _size(base, worst)
    return finding if is_explained else None


def _size(verdict: Verdict, own: Array) -> float:
    """Of those sensors' errors. Not the median, as half of the sensors may fit any state."""
    distance = verdict.misfit.distance[np.isin(verdict.windows.sensor, own)]
    distance = distance[~np.isnan(distance)]
    return float(np.sqrt(np.quantile(distance, 0.75))) if len(distance) else np.inf


def _noise_finding(
    trials: Trials, own: Array, factors: Array, why: str, persists: bool
) -> Finding | None:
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
    problem = f"{whose} are {figure(factors.max(), 2)} times `noise_std`, and {why}"
    cure = f"{'they persist, so set `correlation_time` and ' * persists}raise {setting}"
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
