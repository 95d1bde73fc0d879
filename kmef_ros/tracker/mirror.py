"""Range sensors in one plane, or in 2D on one line, cannot tell a target from its mirror image.

That is a property of the layout and not of the readings. So the two images are a track's two
components, kept exactly opposite and at unchanged odds.
"""

import math
from collections.abc import Sequence

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.gaussian.matrix import Matrix, from_array, identity, zeros
from kmef_ros.gaussian.mixture import Gaussian, normal_cdf, squared_distance
from kmef_ros.settings.network import Network
from kmef_ros.tracker.parameters import Parameters
from kmef_ros.tracker.reading import Reading
from kmef_ros.tracker.track import Component, Track

_FLAT = 0.05  # of the range noise: a sensor this near the plane is in it
_NEAR = 16.0  # squared Mahalanobis distance between the images at which one may become the other
_RANGES = {"range", "range_rate", "range_difference"}


class Mirror:
    """A plane, given by its normal (3) and its offset."""

    def __init__(self, plane: Matrix, parameters: Parameters) -> None:
        d, names = parameters.d, parameters.layout.names
        self._size, self._offset = 2 * d, plane.get(3, 0)
        self._normal, self._turn = zeros(parameters.n, 1), identity(parameters.n)
        for i in range(d):
            self._normal.set(i, 0, plane.get(i, 0))
        for start in (names.index(name) for name in ("x", "vx", "ax") if name in names):
            for i in range(d):
                for j in range(d):
                    self._turn.add(start + i, start + j, -2 * plane.get(i, 0) * plane.get(j, 0))
        if "turn_rate" in names and abs(plane.get(2, 0)) < 0.5:
            self._turn.set(names.index("turn_rate"), names.index("turn_rate"), -1.0)

    def image_of(self, state: Gaussian) -> Gaussian:
        mean = self._turn.times(state.mean).plus(self._normal, 2 * self._offset)
        return Gaussian(state.weight, mean, self._turn.spread(state.covariance))

    def is_near(self, state: Gaussian) -> bool:
        """Whether its target could as well be on the other side."""
        size, gap = self._size, self.image_of(state).mean.plus(state.mean, -1.0)
        spread = state.covariance.block(0, 0, size, size)
        return squared_distance(gap.block(0, 0, size, 1), spread) < _NEAR

    def keep_images(self, track: Track, predicted: Track) -> None:
        """Undoes, in place, what rounding and linearisation have made of a track's images."""
        components, d = track.components, self._size // 2
        sides = [self._height_of(each.state) > 0 for each in components]
        if len(components) == 1 and self.is_near(components[0].state):
            best, weight = self._folded(components[0]), 0.5
        elif len(components) == 2 and sides[0] != sides[1]:
            spreads = [each.state.covariance.trace(0, d) for each in components]
            best = components[spreads[1] < 0.9 * spreads[0]]
            weight, side = best.weight, self._height_of(best.state) > 0
            same = [x for x in predicted.components if (self._height_of(x.state) > 0) == side]
            if self.is_near(best.state):
                weight = 0.5
            elif len(same) == 1 and len(predicted.components) == 2:
                weight = same[0].weight
        else:
            return
        images = [self.image_of(each) for each in best.modes]
        both = [
            Component(weight, best.modes, best.sensitivity),
            Component(1 - weight, images, self._turn.times(best.sensitivity)),
        ]
        track.components = both if weight >= 0.5 else both[::-1]

    def _height_of(self, state: Gaussian) -> float:
        return self._normal.dot(state.mean) - self._offset

    def _folded(self, component: Component) -> Component:
        """With all of it that lies on the other side reflected onto this one."""
        modes, side = [], 1.0 if self._height_of(component.state) >= 0 else -1.0
        for mode in component.modes:
            cross, height = mode.covariance.times(self._normal), self._height_of(mode)
            variance = max(self._normal.dot(cross), 1e-30)
            z = height / math.sqrt(variance)
            mean = math.sqrt(2 * variance / math.pi) * math.exp(-z * z / 2)
            mean += height * (2 * normal_cdf(z) - 1)
            shrink = (height * height - mean * mean) / variance / variance
            covariance = mode.covariance.plus(cross.times(cross.transposed()), shrink)
            moved = mode.mean.plus(cross, (side * mean - height) / variance)
            modes.append(Gaussian(mode.weight, moved, covariance))
        return Component(component.weight, modes, component.sensitivity)


def layout_plane(network: Network) -> Matrix | None:
    if network.filter.update == "kernel" and network.prior:  # Its density holds both images.
        return None
    sensors = network.sensors.values()
    if any(s.built or s.position is None or set(s.quantities) - _RANGES for s in sensors):
        return None
    if any(s.field_of_view and _is_sector(s.field_of_view.limits) for s in sensors):
        return None
    positions = np.array([each.pose[0, : network.motion.dimensions] for each in sensors])
    return _plane_through(positions, min(min(each.std) for each in sensors))


def plane_of(readings: Sequence[Reading], d: int) -> Matrix | None:
    if any(r.quantities.own_model or set(r.quantities.names) - _RANGES for r in readings):
        return None
    if any(each.view is not None and _is_sector(each.view.to_array()) for each in readings):
        return None
    positions = np.concatenate([each.pose.to_array()[::5, :d] for each in readings])
    return _plane_through(positions, min(min(each.std.values()) for each in readings))


def _plane_through(positions: Array, noise: float) -> Matrix | None:
    """The one plane that holds the positions (N, d), if one does."""
    d, centre = positions.shape[1], positions.mean(axis=0)
    values, vectors = np.linalg.eigh((positions - centre).T @ (positions - centre))
    normal = vectors[:, 0] * np.sign(vectors[np.abs(vectors[:, 0]).argmax(), 0])
    if np.abs((positions - centre) @ normal).max() > _FLAT * noise or values[1] < noise**2:
        return None
    return from_array(np.concatenate((normal, [0.0] * (3 - d), [normal @ centre])))


def _is_sector(view: Array) -> bool:
    return bool((np.ptp(view[1:], axis=1) < (6.28, 3.14)).any())
