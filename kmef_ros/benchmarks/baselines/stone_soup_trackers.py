"""Stone Soup's global nearest neighbour and JPDA trackers, for scans of range and bearing.

They are built from stock parts: extended Kalman filters, a track confirmed by a count of
detections, and ended by a time without one. Importing this module needs Stone Soup, which is
optional.
"""

import itertools
import math
from collections.abc import Iterable
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from stonesoup.dataassociator.neighbour import GNNWith2DAssignment
from stonesoup.dataassociator.probability import JPDA
from stonesoup.deleter.time import UpdateTimeDeleter
from stonesoup.functions import gm_reduce_single
from stonesoup.hypothesiser.distance import DistanceHypothesiser
from stonesoup.hypothesiser.probability import PDAHypothesiser
from stonesoup.initiator.simple import MultiMeasurementInitiator
from stonesoup.measures import Mahalanobis
from stonesoup.models.measurement.nonlinear import CartesianToBearingRange
from stonesoup.models.transition import linear
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.types.angle import Bearing
from stonesoup.types.array import StateVector, StateVectors
from stonesoup.types.detection import Detection
from stonesoup.types.state import GaussianState
from stonesoup.types.update import GaussianStateUpdate
from stonesoup.updater.kalman import ExtendedKalmanUpdater

from kmef_ros.benchmarks.baselines.planar import PlanarScan, planar_row
from kmef_ros.benchmarks.baselines.tuning import Tuning
from kmef_ros.errors import InputError
from kmef_ros.models.scan import Scan
from kmef_ros.recordings.tables.estimates import EstimateRow
from kmef_ros.settings.network import Network

_ORDER = [0, 2, 1, 3]  # Stone Soup's state is x, vx, y, vy.
_GATE_PROBABILITY = 0.999


class StoneSoupGnn:
    name = "gnn"

    def __init__(self, network: Network, tuning: Tuning) -> None:
        if tuning.life is None:
            raise InputError("Stone Soup's trackers need the rules of a track's life")
        self._network, self._tuning = network, tuning
        axis = linear.ConstantVelocity(network.motion.noise_density * tuning.motion_factor)
        self._predictor = KalmanPredictor(
            linear.CombinedLinearGaussianTransitionModel([axis, axis])
        )
        self._updater = ExtendedKalmanUpdater(measurement_model=None)
        hits, tentative_for, confirmed_for = tuning.life
        self._deleter = UpdateTimeDeleter(timedelta(seconds=confirmed_for))
        nearest = DistanceHypothesiser(
            self._predictor, self._updater, Mahalanobis(), missed_distance=math.sqrt(tuning.gate)
        )
        self._associator = GNNWith2DAssignment(nearest)
        self._initiator = MultiMeasurementInitiator(
            prior_state=GaussianState(np.zeros(4), np.diag([0, 1, 0, 1]) * tuning.speed_std**2),
            deleter=UpdateTimeDeleter(timedelta(seconds=tentative_for)),
            data_associator=self._associator,
            updater=self._updater,
            min_points=hits,
        )
        self._tracks: dict[Any, int] = {}  # each one's number
        self._numbers = itertools.count(1)

    def run(self, scans: Iterable[Scan]) -> list[EstimateRow]:
        """The confirmed tracks at the end of every step before the last scan."""
        network, rows, step = self._network, [], None
        for given in scans:
            step = network.step_of(given.t) if step is None else step
            if {"range", "bearing"} != set(network.sensors[given.sensor].quantities):
                continue
            while step < network.step_of(given.t):
                rows += self._report(step * network.period)
                step += 1
            self._take(PlanarScan(network, given, self._tuning), _moment(given.t))
        return rows

    def _report(self, t: float) -> list[EstimateRow]:
        for track in self._deleter.delete_tracks(set(self._tracks), timestamp=_moment(t)):
            del self._tracks[track]
        rows = []
        for track, number in self._tracks.items():
            state = self._predictor.predict(track.state, timestamp=_moment(t))
            mean = np.array(state.state_vector, dtype=float)[_ORDER, 0]
            covariance = np.array(state.covar, dtype=float)[np.ix_(_ORDER, _ORDER)]
            rows.append(planar_row(t, self.name, number, mean, covariance))
        return rows

    def _take(self, scan: PlanarScan, moment: datetime) -> None:
        yaw = math.atan2(scan.rotation[1, 0], scan.rotation[0, 0])
        model = CartesianToBearingRange(
            ndim_state=4,
            mapping=(0, 2),
            noise_covar=np.diag(scan.std[::-1] ** 2),
            translation_offset=StateVector(scan.position[:2]),
            rotation_offset=StateVector([0, 0, yaw]),
        )
        detections = {
            Detection([Bearing(bearing), distance], timestamp=moment, measurement_model=model)
            for distance, bearing in scan.values
        }
        gated = self._update(detections, scan, moment) if detections else set()
        for track in self._initiator.initiate(detections - gated, moment):
            self._tracks[track] = next(self._numbers)

    def _update(self, detections: set[Any], scan: PlanarScan, moment: datetime) -> set[Any]:
        """Returns the detections that went to some track."""
        chosen = self._associator.associate(set(self._tracks), detections, moment)
        for track, hypothesis in chosen.items():
            if hypothesis:
                track.append(self._updater.update(hypothesis))
        return {each.measurement for each in chosen.values() if each}


class StoneSoupJpda(StoneSoupGnn):
    name = "jpda"

    def _update(self, detections: set[Any], scan: PlanarScan, moment: datetime) -> set[Any]:
        """Returns the detections that fell in some track's gate."""
        hypothesiser = PDAHypothesiser(
            self._predictor,
            self._updater,
            clutter_spatial_density=scan.detector.clutter_density,
            prob_detect=scan.detector.probability,
            prob_gate=_GATE_PROBABILITY,
        )
        gated = set()
        associations = JPDA(hypothesiser).associate(set(self._tracks), detections, moment)
        for track, hypotheses in associations.items():
            if not (own := {each.measurement for each in hypotheses if each}):
                continue
            gated |= own
            states = [self._updater.update(h) if h else h.prediction for h in hypotheses]
            mean, covariance = gm_reduce_single(
                StateVectors([each.state_vector for each in states]),
                np.dstack([each.covar for each in states]),
                np.array([each.probability for each in hypotheses], dtype=float),
            )
            track.append(GaussianStateUpdate(mean, covariance, hypotheses, moment))
        return gated


def _moment(t: float) -> datetime:
    return datetime(1970, 1, 1) + timedelta(seconds=t)
