"""A threshold with a constant rate of false alarms, from two order statistics of the noise.

The noise is taken to be Weibull, of unknown scale and shape. That holds for Rayleigh speckle
under any gain, and any power to which a sonar raises it for display.
"""

import numpy as np

from kmef_ros.arrays import Array

_CELLS = 4096  # in a band, which gives a threshold to within about 4 %
_GOLDEN = (5**0.5 - 1) / 2


def threshold(image: Array) -> Array:
    """For each row of an image (ranges, beams), a level that noise passes about once an image.

    The noise is learnt in bands of neighbouring ranges, since it changes with the range.
    """
    samples, is_whole = image.astype(np.float32), image.dtype.kind != "f"
    if is_whole:  # Spread each value evenly over its step, or the quantiles would be too coarse.
        samples += (np.arange(image.shape[1]) * _GOLDEN % 1 - 0.5).astype(np.float32)
    else:  # A cell with no echo is -inf in decibels.
        is_finite = np.isfinite(samples)
        samples[~is_finite] = samples[is_finite].min() if is_finite.any() else 0.0
    rows = min(-(-_CELLS // image.shape[1]), len(image))
    starts = np.linspace(0, len(image) - rows, -(-len(image) // rows)).astype(int)
    members = starts[:, None] + np.arange(rows)
    bands = np.sort(samples[members].reshape(len(starts), -1))
    # The median and the upper quartile, so that targets may fill nearly a quarter of a band. Where
    # the sonar has cut the median off at 0, both are taken further up.
    below = np.clip((image == 0).mean(axis=1)[members].mean(axis=1), 0.5, 0.75)
    shares = np.array([below, (1 + below) / 2])
    low, high = bands[np.arange(len(bands)), (shares * bands.shape[1]).astype(int)].astype(float)
    levels = _extrapolated(low, high, shares, image.size, is_decibels=bool(image.min() < 0))
    if is_whole:  # A saturated cell is bright, unless the noise saturates too.
        full = np.iinfo(image.dtype).max - 0.5
        levels = np.where(high < full, np.minimum(levels, full), levels)
    return np.interp(np.arange(len(image)), starts + (rows - 1) / 2, levels)


def _extrapolated(low: Array, high: Array, shares: Array, cells: int, is_decibels: bool) -> Array:
    """From the noise's quantiles at those `shares`, to the level that one of the `cells` passes."""
    # The same three levels of an exponential, of which Weibull noise is a power.
    (first, second), wanted = -np.log(1 - shares), np.log(max(cells, 8))
    steps = np.log(wanted / first) / np.log(second / first)
    if is_decibels:
        return np.asarray(low + steps * (high - low))
    with np.errstate(all="ignore"):
        weibull = np.where(low > 0, low * (high / low) ** steps, np.inf)
    # Noise that the sonar has clipped at 0 would seem to have an endless tail.
    return np.minimum(weibull, low + (wanted - first) / (second - first) * (high - low))
