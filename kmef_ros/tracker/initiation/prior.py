"""The track that a `prior` begins."""

import numpy as np

from kmef_ros.gaussian.matrix import from_array, zeros
from kmef_ros.gaussian.mixture import Gaussian
from kmef_ros.settings.sections import Prior
from kmef_ros.tracker.existence import CERTAIN
from kmef_ros.tracker.parameters import Parameters
from kmef_ros.tracker.track import Component, Track, new_track


def prior_track(prior: Prior, key: int, parameters: Parameters) -> Track:
    """Confirmed, and not yet detected. It knows of no biases."""
    mean, std = parameters.layout.moments(prior)
    moments = from_array(mean), from_array(np.diag(std**2))
    modes = [Gaussian(share, *moments) for share in parameters.first_usage]
    component = Component(1.0, modes, zeros(parameters.n, 0))
    track = new_track(key, 0, [component], CERTAIN, parameters.d)
    track.confirmed = track.is_prior = True
    return track
