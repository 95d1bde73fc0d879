"""The numbers that are published of each track."""

from kmef_ros.gaussian.matrix import Matrix, zeros
from kmef_ros.gaussian.mixture import sigmoid
from kmef_ros.tracker.constants import CONSTANTS
from kmef_ros.tracker.existence import clutter_probability
from kmef_ros.tracker.parameters import Parameters
from kmef_ros.tracker.track import Track, widened


def widening(track: Track, parameters: Parameters) -> float:
    """The factor on a track's reported covariance. An error that persists moves the track, so the
    residuals show less of it than there is. The paper's samples are reported as they are."""
    return 1.0 if parameters.on_samples else 1 + CONSTANTS.hidden * track.persistence


def as_reported(track: Track, parameters: Parameters) -> Track:
    return widened(track, widening(track, parameters))


def existence_of(track: Track) -> float:
    return sigmoid(track.log_odds) * (1 - clutter_probability(track))


def rows_of(
    tracks: list[Track], added: list[float], bias_covariance: Matrix, parameters: Parameters
) -> Matrix:
    """(T, 43): each one's existence, and its position, velocity and covariance in 3D. `added` is
    to the variance of each one's position."""
    rows, d = zeros(len(tracks), 43), parameters.d
    for row in range(len(tracks)):
        state = as_reported(tracks[row], parameters).marginal(bias_covariance)
        covariance = state.in_space(d, added[row])
        rows.set(row, 0, existence_of(tracks[row]))
        rows.set(row, 3, parameters.height)
        for i in range(d):
            rows.set(row, 1 + i, state.mean.get(i, 0))
            rows.set(row, 4 + i, state.mean.get(d + i, 0))
        for i in range(36):
            rows.set(row, 7 + i, covariance.at[i])
    return rows


def places_of(tracks: list[Track], bias_covariance: Matrix, parameters: Parameters) -> Matrix:
    """(components, 8): the place of its track in the list, its weight, the track's existence, its x
    and y, and their covariances xx, xy and yy."""
    count: int = 0
    for track in tracks:
        count += len(track.components)
    rows = zeros(count, 8)
    row: int = 0
    for index in range(len(tracks)):
        track = as_reported(tracks[index], parameters)
        for component in track.components:
            state = component.marginal(bias_covariance)
            rows.set(row, 0, index)
            rows.set(row, 1, component.weight)
            rows.set(row, 2, existence_of(track))
            for i in range(2):
                rows.set(row, 3 + i, state.mean.get(i, 0))
                rows.set(row, 5 + i, state.covariance.get(0, i))
            rows.set(row, 7, state.covariance.get(1, 1))
            row += 1
    return rows
