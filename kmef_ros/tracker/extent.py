"""A target's extent: a box with a length, a width and a heading.

A sensor sees how wide the box is across its line of sight, whichever side faces it. That span is
length × |sin α| + width × |cos α|, where α is the heading's angle to the line. It is linear in the
two sizes, so the sensors' Γ and ξ for them add up as they do for the state.
"""

from math import atan2, cos, log, sin, sqrt

from kmef_ros.gaussian.matrix import Matrix, zeros
from kmef_ros.gaussian.mixture import Gaussian, bounded_exp, informed, wrapped
from kmef_ros.tracker.constants import CONSTANTS
from kmef_ros.tracker.description import Description
from kmef_ros.tracker.parameters import Parameters
from kmef_ros.tracker.track import Track

_LEAST: float = 0.01  # m
_RIGHT_ANGLE: float = 1.5707963267948966


def size_of(track: Track, parameters: Parameters) -> float:
    """Its longer side."""
    extent = track.extent
    return parameters.target_size if extent is None else max(extent.mean.at[0], extent.mean.at[1])


def size_along(track: Track, x: float, y: float, parameters: Parameters) -> float:
    """In the direction (x, y), of the ellipse in its box."""
    extent, square = track.extent, x * x + y * y
    if extent is None or square == 0 or not track.has_heading:
        return size_of(track, parameters)
    ahead = extent.mean.at[0] * (x * cos(track.heading) + y * sin(track.heading))
    aside = extent.mean.at[1] * (y * cos(track.heading) - x * sin(track.heading))
    return sqrt((ahead * ahead + aside * aside) / square)


def hidden_depth(track: Track, description: Description) -> float:
    """How far the target's centre lies behind the middle of returns from its near side. If they
    are its own and span more than it was thought to, it is that much deeper too."""
    extent = track.extent
    if extent is None or description.span == 0 or description.depth < 0:
        return 0.0
    depth = _slopes(track, description.direction + _RIGHT_ANGLE).dot(extent.mean)
    depth *= max(description.span / _slopes(track, description.direction).dot(extent.mean), 1.0)
    return max(depth - description.depth, 0.0) / 2


def size_fit(track: Track, description: Description) -> float:
    """The likelihood of a detection's size for a track, beside that of the best size."""
    extent, seen = track.extent, description.length or description.span
    if extent is None or seen == 0:
        return 1.0
    expected = extent.mean.at[0]
    if description.length == 0:
        expected = _slopes(track, description.direction).dot(extent.mean)
        if description.is_truncated and seen < expected:
            return 1.0
    error = log(seen / expected) / (2 * CONSTANTS.size_noise)
    return CONSTANTS.confusion + (1 - CONSTANTS.confusion) * bounded_exp(-error * error / 2)


def add_sizes(
    gamma: Matrix, xi: Matrix, track: Track, description: Description, weight: float, guess: float
) -> None:
    """To Γ (2, 2) and ξ (2, 1), which is taken about 0. `guess` is the size of a new track."""
    for axis in range(2):
        slopes, seen = zeros(2, 1), description.width if axis else description.length
        slopes.at[axis] = 1.0
        _add_size(gamma, xi, track, slopes, seen, weight, weight, 0.0)
    if description.span > 0:
        # Returns often show less than the whole target, and seldom more.
        across, short = _slopes(track, description.direction), weight * CONSTANTS.partial
        short *= 0.0 if description.is_truncated else min(bounded_exp(description.signal), 1.0)
        _add_size(gamma, xi, track, across, description.span, weight, short, guess)
        along = _slopes(track, description.direction + _RIGHT_ANGLE)
        _add_size(gamma, xi, track, along, description.depth, weight, 0.0, description.span)


def _add_size(
    gamma: Matrix,
    xi: Matrix,
    track: Track,
    slopes: Matrix,
    seen: float,
    if_longer: float,
    if_shorter: float,
    guess: float,
) -> None:
    """With one weight if it is longer than expected, and another if it is not."""
    if seen <= 0:
        return
    extent, expected, error = track.extent, max(seen, guess), 0.0
    if extent is not None:
        expected = slopes.dot(extent.mean)
        error = seen - expected
    # Clusters split and merge, so a size that is far off counts for little: a Student's t.
    noise = CONSTANTS.size_noise * max(seen, expected)
    precision = (if_shorter if seen < expected else if_longer) / (noise * noise + error * error)
    for i in range(2):
        xi.at[i] += precision * slopes.at[i] * seen
        for j in range(2):
            gamma.at[2 * i + j] += precision * slopes.at[i] * slopes.at[j]


def extent_after(
    extent: Gaussian | None, gamma: Matrix, xi: Matrix, guess: float
) -> Gaussian | None:
    """Its mean is the length and the width. A new one is round, and as uncertain as it is large.
    It is no smaller than the `guess`, for a target often shows a sliver of itself at first."""
    total = sum(gamma.values())
    if total <= 0:
        return extent
    mean, covariance, drift = zeros(2, 1), zeros(2, 2), 1.0
    seen = max(sum(xi.values()) / total, _LEAST)
    if extent is None:
        mean.at[0] = mean.at[1] = max(seen, guess)
    else:
        mean, covariance = extent.mean, extent.covariance.copy()
        drift = CONSTANTS.size_noise / CONSTANTS.run
    for i in range(2):
        change = drift * max(mean.at[i], seen)
        covariance.at[3 * i] += change * change
    # A box that is only ever seen from one side has its other size from a faint pull to a square.
    pull, gamma = 1 / (CONSTANTS.lasting * mean.dot(mean)), gamma.copy()
    for i in range(4):
        gamma.at[i] += pull if i % 3 == 0 else -pull
    after = informed(Gaussian(1.0, mean, covariance), gamma, xi.plus(gamma.times(mean), -1.0))
    for i in range(2):
        after.mean.at[i] = max(after.mean.at[i], mean.at[i] / 4, _LEAST)
    return Gaussian(1.0, after.mean, after.covariance)


def follow_velocity(track: Track, d: int) -> None:
    """A target heads where it moves, and keeps its heading while it stands."""
    state = track.likeliest()
    vx, vy = state.mean.at[d], state.mean.at[d + 1]
    square, doubt = vx * vx + vy * vy, state.covariance.trace(d, d + 2)
    if square > (1 if track.has_heading or track.has_moved else 2) * doubt:
        _turn(track, atan2(vy, vx), square / (square + doubt), True)


def follow_boxes(track: Track, along: float, across: float) -> None:
    """The sums of the cosine and sine of twice the heading of detectors' boxes. Those often mistake
    a target's back for its front, so they turn it by at most a right angle."""
    weight = sqrt(along * along + across * across)
    _turn(track, atan2(across, along) / 2, weight / (weight + 1), False)


def _turn(track: Track, heading: float, gain: float, may_reverse: bool) -> None:
    turn = wrapped(2 * (heading - track.heading)) / 2
    if may_reverse or not track.has_heading:
        track.heading = heading - turn
    track.heading = wrapped(track.heading + turn * (gain if track.has_heading else 1.0))
    track.has_heading = True


def _slopes(track: Track, direction: float) -> Matrix:
    """(2, 1): of the span across that direction, by the length and the width."""
    slopes = zeros(2, 1)
    slopes.at[0] = abs(sin(track.heading - direction)) if track.has_heading else 0.5
    slopes.at[1] = abs(cos(track.heading - direction)) if track.has_heading else 0.5
    return slopes
