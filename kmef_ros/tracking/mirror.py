"""Range sensors in one plane, or in 2D on one line, cannot tell a target from its mirror image.

That is a property of the layout and not of the readings. So the two images are kept exactly
opposite, and their odds unchanged, until a sensor off the plane detects the target.
"""

from collections.abc import Iterable

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.filter.evidence import Reading
from kmef_ros.filter.gaussian import identity, mahalanobis
from kmef_ros.filter.tracks import Tracks
from kmef_ros.tracking.network import Network
from kmef_ros.tracking.parameters import Parameters

_FLAT = 0.05  # of the range noise: a sensor this near the plane is in it
_NEAR = 16.0  # squared Mahalanobis distance between the images at which one may become the other
_RANGES = {"range", "range_rate", "range_difference"}


def plane_through(positions: Array, noise: float) -> Array | None:
    """The normal (3) and offset of the one plane that holds the positions (N, d), if one does."""
    d, centre = positions.shape[1], positions.mean(axis=0)
    values, vectors = np.linalg.eigh((positions - centre).T @ (positions - centre))
    normal = vectors[:, 0] * np.sign(vectors[np.abs(vectors[:, 0]).argmax(), 0])
    if np.abs((positions - centre) @ normal).max() > _FLAT * noise or values[1] < noise**2:
        return None
    return np.concatenate((normal, [0.0] * (3 - d), [normal @ centre]))


def layout_plane(network: Network) -> Array | None:
    if network.filter.update == "kernel" and network.prior:  # Its density holds both images.
        return None
    sensors = network.sensors.values()
    if any(s.built or s.position is None or set(s.quantities) - _RANGES for s in sensors):
        return None
    positions = np.array([each.pose[0, : network.motion.dimensions] for each in sensors])
    return plane_through(positions, min(min(each.std) for each in sensors))


def plane_of(readings: Iterable[Reading], d: int) -> Array | None:
    readings = list(readings)
    if not all(map(_only_ranges, readings)):
        return None
    positions = np.concatenate([each.places[:, :d] for each in readings])
    return plane_through(positions, min(each.std.min() for each in readings))


def is_blind(reading: Reading, planes: Array) -> Array:
    """(T,): whether the reading is the same for both sides of each plane (T, 4)."""
    offset = np.abs(reading.places @ planes[:, :3].T - planes[:, 3]).max(axis=0)
    return _only_ranges(reading) & (offset <= 2 * _FLAT * reading.std.min())


def is_near(tracks: Tracks, plane: Array, parameters: Parameters) -> Array:
    """(T,): whether the track could as well be on the other side."""
    size = 2 * parameters.d
    mean, covariance = tracks.moments(size)
    image, _ = reflected(mean, covariance, plane, parameters)
    return mahalanobis(image - mean, covariance)[0] < _NEAR


def reflected(
    mean: Array, covariance: Array, plane: Array, parameters: Parameters
) -> tuple[Array, Array]:
    d, names = parameters.d, parameters.layout.names[: mean.shape[-1]]
    normal, turn = plane[:d], np.eye(mean.shape[-1])
    flip = identity(d) - 2 * np.outer(normal, normal)
    for start in (names.index(name) for name in ("x", "vx", "ax") if name in names):
        turn[start : start + d, start : start + d] = flip
    if "turn_rate" in names and abs(plane[2]) < 0.5:
        turn[names.index("turn_rate")] *= -1
    image = mean @ turn.T
    image[..., :d] += 2 * plane[3] * normal
    return image, turn @ covariance @ turn.T


def split(tracks: Tracks, track: int, plane: Array, parameters: Parameters) -> Tracks:
    """With the track's one hypothesis and its image, equally likely."""
    weight, mean, covariance = tracks.state_of(track)
    image = reflected(mean, covariance, plane, parameters)
    tracks.info["mirror"][track] = plane
    both = (np.concatenate(pair) for pair in zip((mean, covariance), image, strict=True))
    return tracks.with_state(track, np.tile(weight, 2), *both)


def kept_opposite(tracks: Tracks, before: Tracks, parameters: Parameters) -> None:
    """Undoes, in place, what rounding and linearisation have made of the images since `before`."""
    modes, d = len(parameters.modes), parameters.d
    for track in np.flatnonzero(tracks.info["mirror"].any(axis=1)).tolist():
        weight, mean, covariance = tracks.by_hypothesis(track, modes)
        plane, odds = tracks.info["mirror"][track], np.full(2, 0.5)
        spreads = np.trace(covariance[:, 0, :d, :d], axis1=1, axis2=2)
        best = int(spreads[1] < 0.9 * spreads[0])
        mean[1 - best], covariance[1 - best] = reflected(
            mean[best], covariance[best], plane, parameters
        )
        gap = (mean[0, 0] - mean[1, 0])[: 2 * d]
        apart = mahalanobis(gap, covariance[0, 0, : 2 * d, : 2 * d])[0] > _NEAR
        if apart and track < len(before) and before.sizes[track] == 2 * modes:
            odds = before.state_of(track)[0].reshape(2, modes).sum(axis=1)
        weight[:] = np.outer(odds, weight[best] / weight[best].sum())


def _only_ranges(reading: Reading) -> bool:
    sector = reading.view is not None and (np.ptp(reading.view[1:], axis=1) < (6.28, 3.14)).any()
    return not (reading.own_model or sector or set(reading.quantities) - _RANGES)
