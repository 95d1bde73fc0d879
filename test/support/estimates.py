"""Estimates with chosen values, for what only shows or sends them."""

import math
from dataclasses import replace

import numpy as np

from kmef_ros.api import Network, Sensor, TrackSettings
from kmef_ros.gaussian.matrix import from_array, identity, zeros
from kmef_ros.gaussian.mixture import Gaussian
from kmef_ros.tracker.estimate import Estimate, TrackSet, TrackStatus
from kmef_ros.tracker.step import Engine
from kmef_ros.tracker.track import Component, new_track

SENSORS = {"a": Sensor(position=(0, 0), noise_std={"range": 1})}
ENGINE = Engine(Network(period=1, sensors=SENSORS))


def estimate(track, status="confirmed", label="", ambiguous=False, t=1.0, node="a"):
    """It is at x = `track`, and heads along +y."""
    places = 1 + ambiguous
    state = Gaussian(1.0, from_array(np.array([track, 2.0, 0.0, 3.0])), identity(4))
    components = [Component(1 / places, [state], zeros(4, 0)) for _ in range(places)]
    made = new_track(track, round(t), components, math.log(3), 2)
    made.id, made.label = track, label
    table = replace(ENGINE.initial(round(t)), tracks=(made,))
    return Estimate(t, node, TrackStatus(status), 2, table, made, ENGINE.parameters)


def described(estimate, size=None, heading=None, **classes):
    """A copy with that length and width, that heading, and those odds of each class."""
    track = estimate._track.copy()
    track.extent = size and Gaussian(1.0, from_array(np.array(size)), identity(2))
    track.heading, track.has_heading = heading or 0.0, heading is not None
    track.classes = {name: math.log(odds) for name, odds in classes.items()}
    return replace(estimate, _track=track)


def step(*tracks, t=1.0):
    """The first track is the one followed."""
    tracks = tuple(replace(each, t=t) for each in tracks)
    return TrackSet(t, "a", 2, tracks, tracks[0] if tracks else None)


def with_target_size(estimate, size):
    """A copy from a network with that `target_size`."""
    network = Network(period=1, sensors=SENSORS, track=TrackSettings(target_size=size))
    return replace(estimate, _parameters=Engine(network).parameters)
