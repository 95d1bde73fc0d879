"""A calibration in words: each change with its uncertainty, and what could not be determined."""

import math
from collections.abc import Iterator

import numpy as np

from kmef_ros.analysis.calibration import Calibration
from kmef_ros.analysis.calibration.settings import rounded
from kmef_ros.analysis.calibration.unknowns import LAYOUT, Unknowns, layout_std
from kmef_ros.analysis.corrections import CLOCK, YAW, Corrections, X, Y, Z
from kmef_ros.analysis.error_model import LEAST_READINGS
from kmef_ros.analysis.wording import aligned, counted, figure, percent
from kmef_ros.arrays import Array
from kmef_ros.io.names import listed, quoted
from kmef_ros.io.units import QUANTITY_UNITS

INTERVAL = 1.96  # standard deviations that hold 95 %

_UNDETERMINED = 0.5  # the share of its prior variance that an unknown still has
_DEGREES = 180 / math.pi
# For each kind of unknown: its name for people, its unit, and the factor to that unit.
_KINDS = {
    **{axis: (axis, "m", 1.0) for axis in "xyz"},
    "yaw": ("yaw", "deg", _DEGREES),
    "clock": ("clock", "s", 1.0),
    "range": ("range bias", "m", 1.0),
    "range_scale": ("range scale", "%", 100.0),
    **{angle: (f"{angle} bias", "deg", _DEGREES) for angle in ("bearing", "elevation")},
}


def summary(result: Calibration) -> Iterator[str]:
    fit = result.fit
    yield (
        f"Fitted {counted(fit.paired, 'detection')}, {percent(fit.paired / result.detections)} of "
        f"all, along {counted(len(fit.paths.labels), 'path')}."
    )
    if result.misfit_before is not None:
        yield (
            f"Their error falls from {figure(result.misfit_before, 2)} to "
            f"{figure(fit.misfit, 2)} times the sensors' noise."
        )
    elif result.found.is_layout.any():
        yield "Other poses and clocks fit no better than chance allows, so these stay as they are."
    else:
        yield "No pose or clock was free to move: see `position_std`, `yaw_std` and `clock_std`."
    rows = [row for index in range(len(result.before.sensors)) for row in _rows(result, index)]
    if rows:
        yield from ("", *aligned([("sensor", "setting", "was", "found", "± (95 %)", ""), *rows]))
    if limits := list(_limits(result)):
        yield from ("", *limits)


def _rows(result: Calibration, index: int) -> Iterator[tuple[str, ...]]:
    found, noise = result.found, result.fit.noise
    name = found.columns.names[index]
    old, new = result.before.sensors[name], result.after.sensors[name]
    was = dict(zip(LAYOUT, (*old.pose[0].tolist(), old.yaw, 0.0), strict=True))
    for n in np.flatnonzero(found.sensor == index):
        title, unit, factor = _KINDS[found.kind[n]]
        start, size = factor * was.get(found.kind[n], 0.0), factor * found.std[n]
        margin = INTERVAL * size * found.covariance[n, n] ** 0.5
        values = (rounded(each, margin) for each in (start, start + size * found.mean[n], margin))
        yield name, title, *(f"{each:.12g}" for each in values), unit
    for quantity, before in old.noise_std.items():
        cell = index, found.columns.quantities.index(quantity)
        if noise.independent[cell]:
            std, after = noise.std[cell], new.noise_std[quantity]
            margin = INTERVAL * std / math.sqrt(2 * noise.independent[cell])
            values_ = figure(before), figure(std, 2), figure(margin, 1)
            outcome = "kept" if after == before else f"set to {figure(after)}"
            yield (
                name,
                f"{quantity} noise",
                *values_,
                f"{QUANTITY_UNITS.get(quantity, '')} ({outcome})".strip(),
            )
    if old.correlation_time != new.correlation_time:
        times = figure(old.correlation_time), figure(new.correlation_time)
        # Sokal's error of a summed autocorrelation, whose sum spans about three such times.
        share = math.sqrt(12 / max(noise.independent[index].max(), 12))
        margin_ = (
            figure(INTERVAL * share * new.correlation_time, 1) if new.correlation_time else "-"
        )
        yield name, "correlation time", *times, margin_, "s"


def _limits(result: Calibration) -> Iterator[str]:
    found, columns = result.found, result.found.columns
    is_used = result.fit.counts >= LEAST_READINGS
    if unused := [
        quoted(name) for name, used in zip(columns.names, is_used, strict=True) if not used
    ]:
        yield f"Too few detections of {listed(unused)} fit a track to say anything of them."
    is_unmeasured = (result.fit.noise.independent == 0) & (columns.table("noise_std") > 0)
    if noisy := [
        quoted(columns.names[n]) for n in np.flatnonzero(is_unmeasured.any(axis=1) & is_used)
    ]:
        yield f"The noise of {listed(noisy)} cannot be told from clutter or from the motion."
    is_vague = (found.covariance.diagonal() > _UNDETERMINED) & is_used[found.sensor]
    for kind in dict.fromkeys(found.kind[is_vague]):
        names = [quoted(columns.names[n]) for n in found.sensor[is_vague & (found.kind == kind)]]
        yield f"The recording does not determine the {_KINDS[kind][0]} of {listed(names)}."
    if free := [name for name, change in _common_changes(found) if _is_free(found, change)]:
        yield (
            f"Readings cannot show {listed(free)} of the whole network, which stays about as the "
            "file has it. To fix it, leave the uncertainty off the sensors that you know best."
        )
    marked = np.array([layout_std(columns, index) for index in range(len(is_used))]) > 0
    fitted = found.corrections(np.ones(len(found))).table[:, : len(LAYOUT)] > 0
    is_left = (marked & ~fitted)[:, :CLOCK].any(axis=1) & is_used
    if left := [quoted(columns.names[index]) for index in np.flatnonzero(is_left)]:
        yield (
            f"Part of the pose of {listed(left)} is marked, and was not fitted: it comes with the "
            "data, or it is a yaw that no reading depends on."
        )


def _common_changes(found: Unknowns) -> Iterator[tuple[str, Array]]:
    """Tables of `Corrections` that move the sensors as one, about those that are fixed."""
    columns = found.columns
    places = np.array([each.pose[0] for each in columns.sensors])
    is_fixed = ~np.isin(np.arange(len(places)), found.sensor[found.column == X])
    places -= places[is_fixed if is_fixed.any() else slice(None)].mean(axis=0)
    changes = {
        "a shift in x": {X: 1.0},
        "a shift in y": {Y: 1.0},
        "a shift in z": {Z: 1.0},
        "a turn": {X: -places[:, 1], Y: places[:, 0], YAW: 1.0},
        "a scaling": {X: places[:, 0], Y: places[:, 1]},
        "a clock offset": {CLOCK: 1.0},
    }
    for name, change in changes.items():
        table = Corrections.none(columns).table
        for column, values in change.items():  # type: ignore[attr-defined]
            table[:, column] = values
        yield name, table


def _is_free(found: Unknowns, change: Array) -> bool:
    """Whether the readings say less about that change than the file does."""
    way = change[found.sensor, found.column] / found.std
    if len(np.unique(found.sensor[way != 0])) < 2:
        return False
    return bool(way @ found.covariance @ way > _UNDETERMINED * way @ way)
