"""Stamps in a wrong unit, which show in how far the target strays from a straight line."""

import math
from dataclasses import replace

import numpy as np

from kmef_ros.analysis.diagnosis.finding import Finding
from kmef_ros.analysis.diagnosis.locating import normal_equations
from kmef_ros.analysis.diagnosis.trial import Trials, Verdict
from kmef_ros.analysis.diagnosis.windows import Sampler
from kmef_ros.analysis.readings import Readings
from kmef_ros.analysis.wording import figure

_UNITS = {1e-3: "ms", 1e-6: "us", 1e-9: "ns"}
_SPAN = 5  # windows to either side, over which a path bends by more than the noise
_CLEARLY = 5.0  # how many times better the motion must fit on the other clock


def time_unit_finding(readings: Readings, sampler: Sampler) -> Finding | None:
    """Tried only if the scans are far more than a period apart, or far less."""
    period = readings.columns.network.period
    thousands = round(math.log(period / sampler.interval, 1000))
    factor = 1000.0 ** min(max(thousands, -3), 3)
    if factor == 1 or 1 < period / sampler.interval < 200:
        return None
    other = Sampler(replace(readings, t=readings.t * factor))
    verdict = Trials(other).base
    if 4 * verdict.disagrees.sum() > verdict.windows.present.sum():
        return None
    if sampler.is_crowded and factor > 1:  # Between scans this close, noise passes for speed.
        return None
    measure = _pace if sampler.is_crowded else _roughness
    stated, scaled = (measure(verdict, other, each) for each in (1 / factor, 1.0))
    if not abs(math.log(stated)) > abs(math.log(scaled)) + math.log(_CLEARLY):
        return None
    problem = f"the scans are {figure(sampler.interval)} s apart, and the target's motion fits "
    if unit := _UNITS.get(float(f"{factor:.0e}")):
        cure = f"set `measurements: {{units: {{t: {unit}}}}}`, or else raise `period`"
        return Finding(
            "time_unit", (), f"{problem}only if the stamps are in {unit}", cure, ("period",)
        )
    problem += f"only if the stamps are {factor:,.0f} times too small"
    return Finding("time_unit", (), problem, "check the unit of the time column", ("period",))


def _pace(verdict: Verdict, sampler: Sampler, factor: float) -> float:
    """The targets' usual speed over `speed_std`, if the stamps are multiplied by `factor`."""
    usual = sampler.columns.network.track.speed_std
    speeds = np.linalg.norm(verdict.state[verdict.support > 0, 1], axis=1)
    if usual is None or 2 * len(speeds) < len(sampler.t):
        return 1.0
    return float(np.median(speeds)) / factor / usual + 1e-300


def _roughness(verdict: Verdict, sampler: Sampler, factor: float) -> float:
    """How far each window lies off the line between its neighbours, over how far the motion model
    and the noise let it, if the stamps are multiplied by `factor`."""
    d = sampler.columns.network.motion.dimensions
    _, information = normal_equations(verdict.misfit, np.ones(verdict.misfit.error.shape[:-1]))
    noise = np.einsum("mii->m", np.linalg.inv(information)[:, :d, :d])[_SPAN:-_SPAN]
    gaps, place = (sampler.t[_SPAN:] - sampler.t[:-_SPAN]) * factor, verdict.state[:, 0]
    first, last = slice(-2 * _SPAN), slice(2 * _SPAN, None)
    before, after = gaps[:-_SPAN], gaps[_SPAN:]
    same = (sampler.label[first] == sampler.label[last]) & (before > 0) & (after > 0)
    if not same.any():
        return 1.0
    before, after = before[same], after[same]
    share = (before / (before + after))[:, None]
    off = place[_SPAN:-_SPAN][same] - (1 - share) * place[first][same] - share * place[last][same]
    variance = (
        d * sampler.drift * (before * after) ** 2 / (3 * (before + after)) + 1.5 * noise[same]
    )
    return math.sqrt(np.median(np.sum(off**2, axis=1) / variance)) + 1e-300
