"""Estimates with chosen values, for what only shows or sends them."""

import math
from dataclasses import replace

import numpy as np

from kmef_ros.api import Network, Sensor
from kmef_ros.filter.biases import Biases
from kmef_ros.filter.table import Table
from kmef_ros.filter.tracks import TRACK, Tracks
from kmef_ros.tracking.estimate import Estimate, TrackSet, TrackStatus
from kmef_ros.tracking.parameters import Parameters

SENSORS = {"a": Sensor(position=(0, 0), noise_std={"range": 1})}
PARAMETERS = Parameters.of(Network(period=1, sensors=SENSORS))


def estimate(track, status="confirmed", label="", ambiguous=False, t=1.0, node="a"):
    """It is at x = `track`, and heads along +y."""
    info, places = np.zeros(1, TRACK), 1 + ambiguous
    info["number"], info["label"], info["log_odds"] = track, label, math.log(3)
    moments = np.tile([track, 2.0, 0.0, 3.0], (places, 1)), np.tile(np.eye(4), (places, 1, 1))
    tracks = Tracks(info, np.array([places]), np.full(places, 1 / places), *moments)
    table = Table(round(t), tracks, Biases.declared({}))
    return Estimate(t, node, TrackStatus(status), 2, table, 0, PARAMETERS)


def step(*tracks, t=1.0):
    """The first track is the one followed."""
    tracks = tuple(replace(each, t=t) for each in tracks)
    return TrackSet(t, "a", 2, tracks, tracks[0] if tracks else None)
